import msprime
import numpy as np
import pytest

from nsigma.spectra import Design, Spectrum, read_sfs, statistics
from nsigma.spectra.checks import warnings_for
from nsigma.spectra.transforms import fold


@pytest.mark.parametrize("n", [4, 25, 60])
def test_statistics_match_tskit(n):
    trees = msprime.sim_ancestry(n, ploidy=1, random_seed=n)
    trees = msprime.sim_mutations(trees, rate=30, discrete_genome=False, random_seed=n)
    x = read_sfs(trees)
    per_locus = {"span_normalise": False}
    for polarised, counts in ((True, x.counts), (False, fold(x.counts))):
        theirs = trees.allele_frequency_spectrum(polarised=polarised, **per_locus)
        assert counts.tolist() == theirs[1 : len(counts) + 1].tolist()
        ours = statistics.summarise(counts, Design(n, folded=not polarised))
        assert ours["S"] == pytest.approx(trees.segregating_sites(**per_locus))
        assert ours["pi"] == pytest.approx(trees.diversity(**per_locus))
        assert ours["tajimas_d"] == pytest.approx(trees.Tajimas_D())
    theta_h = trees.sample_count_stat(
        [trees.samples()],
        lambda i: 2 * i**2 * (i < n) / (n * (n - 1)),
        1,
        polarised=True,
        **per_locus,
    )
    h = trees.diversity(**per_locus) - theta_h[0]
    assert statistics.fay_wu_h(x.counts, x.design) == pytest.approx(h)


def test_statistics_broadcast_and_are_nan_where_undefined():
    loci = np.array([[[4, 2, 1], [0, 0, 0]]] * 5)
    d = statistics.tajimas_d(loci, Design(4))
    assert d.shape == (5, 2)
    assert np.isfinite(d[:, 0]).all()
    assert np.isnan(d[:, 1]).all()
    assert np.isnan(statistics.tajimas_d([4, 2], Design(3)))
    assert np.isnan(statistics.fay_wu_h([4, 2], Design(4, folded=True)))


def test_masked_bins_do_not_count():
    assert statistics.segregating_sites([4, 2, 1], Design(4, masked=(1,))) == 3


def test_counts_of_another_design_are_refused():
    with pytest.raises(ValueError, match="2 bins"):
        statistics.pi([4, 2, 1], Design(4, folded=True))


def test_warnings_find_bad_data_and_spare_neutral_genealogies():
    n, rng = 50, np.random.default_rng(1)
    false_alarms, filtered, misoriented = [], [], []

    def warned(counts):
        return " ".join(warnings_for(Spectrum(counts, n)))

    for trees in msprime.sim_ancestry(n, ploidy=1, num_replicates=400, random_seed=1):
        lengths = trees.allele_frequency_spectrum(mode="branch", polarised=True)[1:-1]
        counts = rng.poisson(50 * lengths)
        flipped = rng.binomial(counts, 0.4)
        false_alarms.append(bool(warned(counts)))
        filtered.append("mask=[1]" in warned(np.r_[0, counts[1:]]))
        misoriented.append("fold=True" in warned(counts - flipped + flipped[::-1]))
    assert np.mean(false_alarms) < 0.05
    assert np.mean(filtered) > 0.99
    assert np.mean(misoriented) > 0.5


@pytest.mark.parametrize(("n", "masked"), [(10, ()), (14, ()), (20, ()), (50, (49,))])
def test_mispolarisation_is_rarely_claimed_of_neutral_loci(n, masked):
    rng, warned = np.random.default_rng(n), []
    for trees in msprime.sim_ancestry(n, ploidy=1, num_replicates=1000, random_seed=1):
        lengths = trees.allele_frequency_spectrum(mode="branch", polarised=True)[1:-1]
        spectrum = Spectrum(rng.poisson(50 * lengths), n, masked=masked, allow_empty=True)
        warned.append("fold=True" in " ".join(warnings_for(spectrum)))
    assert np.mean(warned) < 0.05 + 2 * np.sqrt(0.05 * 0.95 / len(warned))


def test_mispolarisation_shows_although_the_last_bin_is_masked():
    expected = 1000 / np.arange(1, 50)
    mirrored = 0.6 * expected + 0.4 * expected[::-1]
    assert "fold=True" in warnings_for(Spectrum(mirrored, 50, masked=(1, 49)))[0]
