"""The shipped examples with the signal taken out: validation/negative_controls.py, in brief."""

from dataclasses import replace

import negative_controls as controls
import numpy as np
import pytest
from scipy import stats

import nsigma
from nsigma.spectra.dates import Dates
from nsigma.spectra.site_classes import SiteClass

RUNS = 30


@pytest.fixture(scope="module", params=["humans", "zika"])
def example(request):
    return nsigma.example(request.param)


def assert_nothing_is_found(found):
    """No more often than a test of the right size would, but for one time in a thousand."""
    assert found
    for asked, runs in found.items():
        assert sum(runs) <= stats.binom.isf(0.001, len(runs), controls.LEVEL), asked


@pytest.mark.parametrize("control", [controls.relabelled_synonymous, controls.random_halves])
def test_relabelled_mutations_and_random_halves(example, control):
    assert_nothing_is_found(control(example, RUNS, np.random.default_rng(1)))


def test_shuffled_labels():
    humans = nsigma.example("humans")
    assert_nothing_is_found(controls.shuffled_labels(humans, RUNS, np.random.default_rng(1)))


def test_shuffled_sites(example):
    """The examples have no sequences, so each bin gets an even share of the possible changes."""
    rng = np.random.default_rng(1)
    whole = controls.merged([x for x in example.classes if x.name in controls.NONSYNONYMOUS])
    bin_of = rng.integers(controls.BINS, size=example.site.max() + 1)[example.site[whole.rows]]
    bins = tuple(
        SiteClass("bin", "own", whole.rows[bin_of == k], whole.genes, whole.changes / controls.BINS)
        for k in range(controls.BINS)
    )
    found = controls.shuffled_sites(replace(example, own_classes=bins), RUNS, rng)
    assert found.pop("one label differs from all the changes") == [False]
    assert_nothing_is_found(found)


@pytest.mark.parametrize("control", [controls.shuffled_dates, controls.parts_of_the_window])
def test_the_clock(control):
    zika = nsigma.example("zika")

    def redated(dates):
        """Without the sequences, the tree keeps its root."""
        years = tuple(map(dates.get, zika.tree.names))
        return replace(zika, dates=Dates(years, years, gave_root=True))

    assert_nothing_is_found(control(zika, redated, RUNS, np.random.default_rng(1)))
