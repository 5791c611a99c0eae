"""Folding, projection and round trips, over seeded random spectra."""

import json
import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import hypergeom

from nsigma.spectra import Design, Spectrum, read_sfs, statistics, write_sfs
from nsigma.spectra.transforms import fold, project

seeded = settings(
    max_examples=60,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
counts = st.lists(st.integers(0, 5000), min_size=1, max_size=40).map(np.array)


@st.composite
def spectra(draw):
    n = draw(st.integers(2, 30))
    folded, sites = draw(st.booleans()), draw(st.sampled_from(["all", "neutral", "split"]))
    bins = Design(n, folded=folded).bins
    masked = draw(st.sets(st.integers(1, bins), max_size=bins - 1))
    source = draw(st.none() | st.integers(n + 1, 99))
    design = Design(n, sites, folded, tuple(masked), source)
    value = st.floats(0, 1e9) if source else st.integers(0, 10**9)
    row = st.lists(value, min_size=bins, max_size=bins)
    return Spectrum.from_design([draw(row) for _ in range(design.channels)], design)


@seeded
@given(counts)
def test_folding_keeps_the_sites_and_forgets_the_ancestor(x):
    n = len(x) + 1
    assert fold(x).sum() == x.sum()
    assert fold(x).tolist() == fold(x[::-1]).tolist()
    assert statistics.pi(fold(x), Design(n, folded=True)) == pytest.approx(
        statistics.pi(x, Design(n))
    )


@seeded
@given(counts, st.data())
def test_projection_composes_keeps_pi_and_commutes_with_folding(x, data):
    n = len(x) + 1
    m = data.draw(st.integers(2, n))
    k = data.draw(st.integers(2, m))
    assert_allclose(project(x, n), x)
    assert_allclose(project(project(x, m), k), project(x, k))
    assert_allclose(statistics.pi(project(x, m), Design(m)), statistics.pi(x, Design(n)))
    folded_first = Spectrum(fold(x), n, folded=True, allow_empty=True).project(m)
    assert_allclose(folded_first.counts, fold(project(x, m)))


def test_projection_is_the_mean_over_all_subsamples():
    genotypes = np.random.default_rng(1).random((40, 8)) < 0.3

    def spectrum(columns):
        return np.bincount(columns.sum(axis=1), minlength=columns.shape[1] + 1)[1:-1]

    subsamples = [spectrum(genotypes[:, list(kept)]) for kept in combinations(range(8), 5)]
    assert_allclose(project(spectrum(genotypes), 5), np.mean(subsamples, axis=0))


def test_many_loci_project_as_one_does():
    loci = np.random.default_rng(2).poisson(1, (5, 2, 99))
    assert_allclose(project(loci, 30), [[project(row, 30) for row in locus] for locus in loci])


def test_the_largest_sample_projects_accurately_in_little_memory():
    x = np.zeros(99_999)
    x[[0, 29_999]] = 1
    tracemalloc.start()
    projected = project(x, 50_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    j = np.array([1, 14_900, 15_000])
    exact = sum(hypergeom.pmf(j, 100_000, copies, 50_000) for copies in (1, 30_000))
    assert_allclose(projected[j - 1], exact, rtol=1e-7)


@seeded
@given(x=spectra(), suffix=st.sampled_from([".csv", ".fs", ".json"]))
def test_what_is_written_reads_back_exactly(tmp_path, x, suffix):
    path = tmp_path / f"x{suffix}"
    if suffix == ".json":
        path.write_text(json.dumps(x.to_dict()))
    first, *second = [path] if suffix == ".json" else write_sfs(x, path, overwrite=True)
    assert read_sfs(first, selected=second[0] if second else None, allow_empty=True) == x
