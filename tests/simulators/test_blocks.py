"""Loci with crossovers, against msprime, fwdpy11 and the limits of no and of free recombination."""

from dataclasses import replace

import msprime
import numpy as np
import pytest

import nsigma
from nsigma import Parameters
from nsigma.models import SizeHistory, independent_sites
from nsigma.simulators import Coarse, Exact
from nsigma.simulators.blocks import MOST_BLOCKS, Blocks

POINT = Parameters(10, 40, 60, NR=30)


def summaries(spectra):
    """Sites, singletons and diversity."""
    i = np.arange(1, n := spectra.shape[-1] + 1)
    return np.stack(
        [spectra.sum(-1), spectra[..., 0], spectra @ (i * (n - i)) * 2 / n / (n - 1)], -1
    )


def both(loci):
    return np.concatenate([summaries(loci.neutral), summaries(loci.selected)], axis=-1)


@pytest.mark.parametrize("simulator", [None, "exact"])
def test_without_crossovers_nothing_changes(simulator):
    p = Parameters(5, 10, 10)
    plain, zero = (
        nsigma.simulate(x, 8, replicates=4, simulator=simulator, seed=1)
        for x in (p, replace(p, NR=0))
    )
    assert np.array_equal(plain.neutral, zero.neutral)
    assert np.array_equal(plain.selected, zero.selected)


@pytest.mark.parametrize(("NR", "growth"), [(3, 1), (20, 8)])
def test_without_selection_means_and_variances_are_msprimes(NR, growth):
    # The constants of the noise were fitted to other sample sizes, and to another growth.
    n, loci, time = 40, 1000, 0.4
    sizes = msprime.Demography()
    sizes.add_population(initial_size=growth, growth_rate=np.log(growth) / time)
    sizes.add_population_parameters_change(time, initial_size=1, growth_rate=0)
    trees = msprime.sim_ancestry(
        n,
        demography=sizes,
        ploidy=1,
        sequence_length=1,
        recombination_rate=NR,
        discrete_genome=False,
        num_replicates=loci,
        random_seed=7,
    )
    lengths = [x.allele_frequency_spectrum(mode="branch", polarised=True)[1:n] for x in trees]
    theirs = summaries(np.random.default_rng(0).poisson(200 * np.array(lengths)))
    p = Parameters(0, 0, 200, growth, time, NR=NR)
    ours = summaries(nsigma.simulate(p, n, replicates=loci, seed=1).neutral)
    error = np.sqrt((2 * ours.var(axis=0) + theirs.var(axis=0)) / loci)
    assert np.all(np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 3.5 * error)
    # Each deviation has a standard error of about 4%.
    assert ours.std(axis=0) == pytest.approx(theirs.std(axis=0), rel=0.2)


# Sites, singletons and diversity of both spectra at n = 40, from validation/recombining_loci.py.
# Their standard errors are at most 2%.
FWDPY11 = [
    (Parameters(Ns=10.0, NUd=40.0, NUn=60.0, NR=30.0), [265.8, 97.36, 46.81, 86.72, 50.4, 8.731]),
    (Parameters(Ns=10.0, NUd=40.0, NUn=60.0, NR=300.0), [430.2, 112.5, 96.22, 90.8, 54.11, 8.145]),
    (Parameters(Ns=20.0, NUd=150.0, NUn=60.0, NR=100.0), [176.1, 75.18, 28.38, 192.4, 131.2, 16.1]),
    (
        Parameters(Ns=10.0, NUd=40.0, NUn=60.0, growth=5.0, growth_time=0.1, NR=30.0),
        [337.6, 169.4, 48.98, 112.1, 82.4, 8.87],
    ),
    (
        Parameters(Ns=20.0, NUd=100.0, NUn=60.0, dfe_shape=0.5, NR=30.0),
        [218.0, 84.3, 37.58, 211.9, 106.8, 28.69],
    ),
]


@pytest.mark.parametrize(("p", "expected"), FWDPY11)
def test_means_are_fwdpy11s(p, expected):
    assert both(nsigma.expected_sfs(p, 40, replicates=1200, seed=1)) == pytest.approx(
        expected, 0.07
    )


@pytest.mark.parametrize("simulator", ["coarse", "exact"])
def test_loci_average_to_the_expected_spectrum(simulator):
    p, options = replace(POINT, NR=80), {"simulator": simulator, "seed": 2}
    loci = both(nsigma.simulate(p, 20, replicates=480, **options))
    mean = both(nsigma.expected_sfs(p, 20, replicates=8000, **options))
    assert np.all(np.abs(loci.mean(axis=0) - mean) < 4.5 * loci.std(axis=0) / np.sqrt(len(loci)))


def test_far_apart_sites_are_independent_and_cost_no_more_blocks():
    p = Parameters(8, 40, 60, NR=1e7)
    mean, free = nsigma.expected_sfs(p, 20, seed=1), independent_sites(replace(p, NR=0), 20, T2=1)
    # The blocks hold some 2,000 selected singletons.
    assert both(mean) == pytest.approx(both(free), rel=0.07)
    layout = Blocks(Exact()).layout(replace(p, NR=[0, 1, 10, 1e3, 1e7]))
    assert layout.blocks.tolist() == [1, 3, 5, MOST_BLOCKS, MOST_BLOCKS]


def test_selected_sites_are_not_noisier_than_neutral_ones_for_being_spread_over_blocks():
    loci = nsigma.simulate(
        Parameters(0, 30, 30, NR=60), 20, replicates=1000, simulator="coarse", seed=3
    )
    neutral, selected = summaries(loci.neutral), summaries(loci.selected)
    assert selected.mean(axis=0) == pytest.approx(neutral.mean(axis=0), rel=0.03)
    assert selected.std(axis=0) == pytest.approx(neutral.std(axis=0), rel=0.12)


def test_a_known_history_is_the_same_as_growth():
    grown = nsigma.simulate(replace(POINT, growth=5, growth_time=0.2), 10, replicates=8, seed=1)
    known = nsigma.simulate(
        POINT, 10, replicates=8, seed=1, demography=SizeHistory.of_growth(5, 0.2)
    )
    assert np.array_equal(grown.neutral, known.neutral)
    assert np.array_equal(grown.selected, known.selected)


def test_the_equivalent_size_gives_pairs_their_mean_time():
    history = SizeHistory([(0.3, 4, 4)])
    apart = np.exp(-0.3 / (4 * 0.5))
    assert history.equivalent_size(0.5) == pytest.approx(4 * (1 - apart) + apart)


@pytest.mark.parametrize("inner", [Coarse(), Exact()])
def test_loci_do_not_depend_on_how_the_work_is_cut(inner):
    rows = replace(POINT, NUn=np.arange(1.0, 49), NR=np.repeat([0, 3, 30], 16))
    whole, last = (Blocks(inner).run(rows[first:], 10, 5, first) for first in (0, 32))
    assert np.array_equal(whole.neutral[32:], last.neutral)
    assert np.array_equal(whole.selected[32:], last.selected)
    assert len(set(whole.trajectory)) == 48 // inner.group_size


@pytest.mark.parametrize("simulator", ["structured", "wright-fisher"])
def test_a_reference_simulator_is_not_approximated(simulator):
    with pytest.raises(ValueError, match=r"cannot simulate NR\. Use coarse or exact"):
        nsigma.simulate(POINT, 10, simulator=simulator)


@pytest.mark.parametrize("simulator", [Coarse(), Exact()])
def test_a_simulator_by_itself_does_not_pass_over_crossovers(simulator):
    with pytest.raises(ValueError, match="cannot simulate NR"):
        simulator.check(POINT, 10)
