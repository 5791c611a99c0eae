"""Tree sequences hold the simulators' own loci, on genealogies of the right shape."""

import msprime
import numpy as np
import pytest
from scipy.stats import ks_2samp, kstest

import nsigma
from nsigma import Parameters
from nsigma.simulators import Coarse, Exact
from nsigma.simulators.events import LoggedLocus
from nsigma.simulators.trees import tree_sequence

ONE = {"threads": 1, "cache": False}
CASES = {
    "coarse": ("coarse", Parameters(5, 50, 30)),
    "structured, with a long log": ("structured", Parameters(1, 40, 30)),
    "exact": ("exact", Parameters(5, 50, 30)),
    "exact, with a long log": ("exact", Parameters(0.1, 1500, 3)),
    "growth and strong costs": ("exact", Parameters(200, 300, 30, 5, 0.1, 0.4)),
    "no selection": ("exact", Parameters(0, 10, 10)),
}


def spectra(trees):
    """The neutral and the selected spectrum, from the genotypes."""
    copies = trees.genotype_matrix().sum(axis=1)
    selected = np.array([site.metadata["selected"] for site in trees.sites()], bool)
    counts = [np.bincount(copies[x], minlength=trees.num_samples) for x in (~selected, selected)]
    return np.array(counts)[:, 1:]


@pytest.mark.parametrize(("simulator", "population"), CASES.values(), ids=CASES)
def test_they_are_the_loci_that_simulate_gives(simulator, population):
    options = {"replicates": 12, "simulator": simulator, "seed": 4, **ONE}
    loci = nsigma.simulate(population, 15, **options)
    for k, trees in enumerate(nsigma.simulate_trees(population, 15, **options)):
        np.testing.assert_array_equal(spectra(trees), [loci.neutral[k], loci.selected[k]])
        assert (trees.num_trees, trees.num_nodes, trees.time_units) == (1, 29, "N generations")
        assert all(m.metadata == trees.site(m.site).metadata for m in trees.mutations())
        if loci.measured:
            assert trees.max_root_time == pytest.approx(loci.measured["TMRCA"][k])
            assert trees.diversity(mode="branch") == pytest.approx(2 * loci.measured["T2"][k])


@pytest.mark.parametrize("simulator", ["coarse", Exact(group_size=1)], ids=["coarse", "exact"])
def test_their_mean_spectrum_is_the_expected_one(simulator):
    population, n, count = Parameters(5, 50, 30), 8, 500
    options = {"simulator": simulator, **ONE}
    mean = nsigma.expected_sfs(population, n, replicates=4 * count, seed=1, **options)
    trees = nsigma.simulate_trees(population, n, replicates=count, seed=2, **options)
    branches = [t.allele_frequency_spectrum(mode="branch", polarised=True)[1:n] for t in trees]
    for found, expected in (
        (np.array([spectra(t) for t in trees]), [mean.neutral, mean.selected]),
        (population.NUn * np.array(branches), mean.neutral),
    ):
        error = found.std(axis=0) * np.sqrt(1.25 / count)
        assert np.abs((found.mean(axis=0) - expected) / error).max() < 3.5


def shape_and_linkage(trees):
    tree, genotypes = trees.first(), trees.genotype_matrix()
    r2 = np.corrcoef(genotypes)[np.triu_indices(trees.num_sites, 1)] ** 2
    # Samples are exchangeable, so the first two are a random pair.
    return tree.colless_index(), tree.sackin_index(), tree.tmrca(0, 1), r2.mean()


@pytest.mark.parametrize("simulator", ["coarse", Exact(group_size=1)], ids=["coarse", "exact"])
def test_neutral_trees_have_the_shape_and_the_linkage_of_msprimes(simulator):
    n, count = 30, 300
    ours = nsigma.simulate_trees(
        Parameters(0, 0, 8), n, replicates=count, simulator=simulator, seed=1, **ONE
    )
    theirs = (
        msprime.sim_mutations(t, 8, discrete_genome=False, model="binary", random_seed=k + 1)
        for k, t in enumerate(
            msprime.sim_ancestry(n, ploidy=1, num_replicates=count, random_seed=1)
        )
    )
    found, expected = (np.array([*map(shape_and_linkage, x)]) for x in (ours, theirs))
    assert ks_2samp(found, expected).pvalue.min() > 0.002


def test_a_pair_of_samples_is_a_random_pair_under_selection_too():
    population = Parameters(30, 60, 0)
    trees = nsigma.simulate_trees(population, 20, replicates=400, seed=1, **ONE)
    # The kernel lists the genomes by their load. The first must carry no more than the last.
    loads = np.array([t.genotype_matrix().sum(axis=0) for t in trees])
    gap = loads[:, 0] - loads[:, -1]
    assert abs(gap.mean()) < 3.5 * gap.std() / np.sqrt(len(gap))


def test_simultaneous_mergers_are_resolved_as_kingman_would():
    # Four lineages that merge at once make a balanced tree a third of the time.
    events, none = np.array([[1.0, 1, 0], [1, 2, 0], [1, 3, 0]]), np.zeros(3, int)
    rng, count = np.random.default_rng(1), 600
    trees = (tree_sequence(LoggedLocus(events, none, none), rng) for _ in range(count))
    balanced = np.mean([t.first().colless_index() == 0 for t in trees])
    assert balanced == pytest.approx(1 / 3, abs=3.5 * np.sqrt(2 / 9 / count))


def test_sites_fall_by_branch_length_and_costly_ones_are_young():
    # Two cherries, at the times 1 and 3, under a root at 4. No branch has three descendants.
    events, none = np.array([[1.0, 1, 0], [3, 3, 2], [4, 2, 0]]), np.zeros(3, int)
    locus = LoggedLocus(events, np.array([0, 2000, 0]), none, np.array([2000, 0, 1]), 20.0)
    trees = tree_sequence(locus, np.random.default_rng(1))
    np.testing.assert_array_equal(spectra(trees), [locus.neutral, locus.strong])
    selected, times = trees.tables.mutations.metadata.astype(bool), trees.mutations_time
    assert np.mean(times[~selected] < 3) == pytest.approx(0.5, abs=3.5 * 0.5 / np.sqrt(2000))
    assert kstest(20 * times[selected & (times > 0)], "expon").pvalue > 0.002


class Small(Coarse):
    def chunk_size(self, n):
        return 5


def test_they_do_not_depend_on_threads_and_each_row_has_its_population():
    rows = Parameters(5, 5, np.repeat([0.0, 20.0], 12))
    one, two = (
        nsigma.simulate_trees(rows, 10, simulator=Small(), seed=1, threads=k) for k in (1, 2)
    )
    assert one == two
    assert [spectra(t)[0].any() for t in one] == [False] * 12 + [True] * 12


def test_nsigma_reads_them():
    (trees,) = nsigma.simulate_trees(Parameters(5, 50, 30), 12, seed=1, **ONE)
    np.testing.assert_array_equal(nsigma.read_sfs(trees).counts, spectra(trees).sum(axis=0))


@pytest.mark.parametrize(
    ("population", "options", "message"),
    [
        (Parameters(5, 5, 5, NR=3), {}, "no tree sequence. Leave out NR"),
        (Parameters(5, 5, 5), {"simulator": "wright-fisher"}, "keeps no trees. Use exact"),
        (Parameters(5, 5, 5), {"replicates": 10**12}, "Ask for fewer"),
        (Parameters([5, 6], 5, 5), {"replicates": 3}, "do not match"),
    ],
)
def test_what_has_no_tree_is_refused(population, options, message):
    with pytest.raises(ValueError, match=message):
        nsigma.simulate_trees(population, 10, **options)
