import json
from pathlib import Path

import msprime
import numpy as np
import pytest
from scipy.stats import ks_2samp, poisson

from nsigma import Parameters, expected_sfs, predict, simulate
from nsigma.models import T2_moments
from nsigma.simulators import Coarse

REFERENCE = json.loads((Path(__file__).parents[1] / "reference.json").read_text())


def assert_mean(samples, expected, slack=0.0):
    """Within 4.5 standard errors, and a relative `slack` for the error of `expected` itself."""
    error = samples.std(axis=0) / np.sqrt(len(samples))
    assert np.all(np.abs(samples.mean(axis=0) - expected) <= 4.5 * error + slack * np.abs(expected))


@pytest.mark.parametrize("row", REFERENCE["structured_spectra"])
def test_spectra_match_the_reference(row):
    p, options = Parameters(row["Ns"], row["NUd"], 1), {"n": row["n"], "simulator": "structured"}
    loci = simulate(p, replicates=200_000, seed=1, **options)
    assert_mean(loci.neutral, row["branch_length"], slack=0.003)
    assert_mean(loci.selected, row["deleterious"], slack=0.003)
    means = [expected_sfs(p, replicates=10_000, seed=seed, **options) for seed in range(40)]
    assert_mean(np.array([mean.neutral for mean in means]), row["branch_length"], slack=0.003)
    assert_mean(np.array([mean.selected for mean in means]), row["deleterious"], slack=0.003)


@pytest.mark.parametrize("simulator", ["coarse", "structured"])
@pytest.mark.parametrize(("Ns", "NUd"), [(0, 0), (0, 4), (30, 0)])
def test_neutral_spectrum_is_theta_over_i(simulator, Ns, NUd):
    loci = simulate(Parameters(Ns, NUd, 10), 20, replicates=50_000, simulator=simulator, seed=2)
    assert_mean(loci.neutral, 2 * 10 / np.arange(1, 20))
    assert_mean(loci.selected, 2 * NUd / np.arange(1, 20))


@pytest.mark.parametrize(("Ns", "NUd"), [(5, 10), (361, 2770), (30, 3), (0.5, 450)])
def test_pairs_follow_the_T2_recursion(Ns, NUd):
    replicates = 100_000 if NUd / Ns < 100 else 4000
    loci = simulate(
        Parameters(Ns, NUd, 1e8), 2, replicates=replicates, simulator="structured", seed=3
    )
    mean, relative_variance = T2_moments(Ns, NUd)
    times = loci.neutral[:, 0] / 2e8
    assert_mean(times, mean)
    assert_mean(times**2, mean**2 * (1 + relative_variance))


def msprime_locus(Ns, NUd, NUn, n, rng):
    """Fitness classes as demes; a migration is a deleterious mutation."""
    sampled = np.bincount(rng.poisson(NUd / Ns, n))
    demography = msprime.Demography.isolated_model(poisson.pmf(np.arange(len(sampled)), NUd / Ns))
    for k in range(1, len(sampled)):
        demography.set_migration_rate(k, k - 1, Ns * k)
    genealogy = msprime.sim_ancestry(
        dict(enumerate(sampled.tolist())),
        demography=demography,
        ploidy=1,
        record_migrations=True,
        random_seed=rng.integers(1, 2**31),
    )
    tree = genealogy.first()
    sizes = [tree.num_samples(node) for node in genealogy.migrations_node]
    lengths = genealogy.allele_frequency_spectrum(mode="branch", polarised=True)[1:n]
    return rng.poisson(NUn * lengths), np.bincount(sizes, minlength=n + 1)[1:n]


@pytest.mark.parametrize(("Ns", "NUd"), [(5, 10), (20, 15)])
def test_distribution_matches_msprime(Ns, NUd):
    n, NUn, rng = 12, 200, np.random.default_rng(4)
    theirs = np.array([msprime_locus(Ns, NUd, NUn, n, rng) for _ in range(800)])
    loci = simulate(Parameters(Ns, NUd, NUn), n, replicates=30_000, simulator="structured", seed=4)
    i = np.arange(1, n)

    def statistics(neutral, selected):
        for counts in (neutral, selected):
            yield from (counts.sum(1), counts[:, 0], counts @ (i * (n - i)), counts @ i**2)
            yield np.count_nonzero(counts, axis=1)
        # These two depend on both spectra lying on one genealogy.
        yield selected.sum(1) / (neutral.sum(1) + 1)
        yield np.sum((neutral > 0) & (selected > 0), axis=1)

    pairs = zip(
        statistics(loci.neutral, loci.selected), statistics(*theirs.swapaxes(0, 1)), strict=True
    )
    assert min(ks_2samp(ours, peer, method="asymp").pvalue for ours, peer in pairs) > 1e-3


def test_coarse_is_structured_at_the_effective_parameters():
    p = Parameters(1, 50, 20)
    theory = predict(p)
    effective = Parameters(theory.Ns_eff, theory.NUd_eff, theory.NUn_eff)
    coarse = expected_sfs(p, 15, seed=5)
    structured = expected_sfs(effective, 15, simulator="structured", seed=5)
    assert coarse.neutral + coarse.selected == pytest.approx(
        structured.neutral + structured.selected
    )
    assert coarse.neutral == pytest.approx(structured.neutral * 20 / theory.NUn_eff)
    loci = simulate(p, 15, replicates=40_000, seed=6)
    precise = expected_sfs(p, 15, replicates=1_000_000, seed=7)
    assert_mean(loci.selected, precise.selected)


def test_a_seed_gives_the_same_on_any_number_of_threads():
    p = Parameters(5, 50, 50)
    one, three = (simulate(p, 200, replicates=6000, seed=8, threads=t) for t in (1, 3))
    assert np.array_equal(one.neutral, three.neutral)
    assert np.array_equal(one.selected, three.selected)
    assert not np.array_equal(one.neutral, simulate(p, 200, replicates=6000, seed=9).neutral)
    means = [expected_sfs(p, 200, seed=8, threads=t).neutral for t in (1, 3)]
    assert np.array_equal(*means)


def test_each_replicate_has_its_own_parameters_and_stream():
    p = Parameters(np.geomspace(0.1, 500, 40), 30, np.tile([0, 100], 20))
    whole, tail = Coarse().run(p, 10, 1, 0), Coarse().run(p[25:], 10, 1, 25)
    assert np.array_equal(whole.selected[25:], tail.selected)
    assert not whole.neutral[::2].any()
    assert whole.neutral[1::2].any(axis=1).all()


def test_extreme_parameters_give_sane_counts():
    extremes = [0, 1e-300, 1e-8, 1e8]
    Ns, NUd, NUn = (axis.ravel() for axis in np.meshgrid(extremes, extremes, extremes))
    loci = simulate(Parameters(Ns, NUd, NUn), 50, seed=1)
    assert loci.neutral.min() >= 0
    assert loci.selected.min() >= 0
    assert np.array_equal(loci.neutral.any(axis=1), NUn == 1e8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 1}, "whole number from 2"),
        ({"n": 10.5}, "whole number from 2"),
        ({"replicates": 0}, "replicates must be"),
        ({"replicates": 10**13}, "GB of memory"),
        ({"seed": -1}, "seed must be"),
        ({"threads": 0}, "threads must be"),
        ({"simulator": "slim"}, "No simulator is called"),
        ({"simulator": "structured"}, "Use the coarse simulator"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        simulate(Parameters(1e-4, 100, 1), **{"n": 10} | options)
