"""The tree builder and the placing of mutations, against tskit and against known trees."""

import msprime
import numpy as np
import pytest
import tskit

from nsigma.genomes.genealogy import building, parsimony
from nsigma.genomes.genealogy.building import build_tree
from nsigma.genomes.values.bases import GAP
from nsigma.spectra.mutation_types import BASES
from nsigma.spectra.tree import Tree


def history(size, seed, growth=0):
    demography = msprime.Demography.isolated_model([1], growth_rate=[growth])
    return msprime.sim_ancestry(
        size, ploidy=1, demography=demography, sequence_length=400, random_seed=seed
    )


def genomes(ancestry, mutations, *, recurrent):
    rate = mutations / 400 / ancestry.first().total_branch_length
    trees = msprime.sim_mutations(ancestry, rate, discrete_genome=recurrent, random_seed=1)
    return trees.genotype_matrix(alleles=tuple(BASES)).T.astype(np.uint8)


def topology(tree):
    tips = {k: k for k in tree.samples()}
    return Tree.from_edges(tree.root, list(tree.parent_dict.items()), tips)


def length(tree, rows):
    return len(parsimony.place(tree, rows.T, np.full(rows.shape[1], GAP)).site)


@pytest.mark.parametrize("growth", [0, 100, 1e6])
@pytest.mark.parametrize("size", [4, 5, 30, 600])
def test_without_recurrent_mutation_each_site_needs_one(size, growth):
    rows = np.unique(genomes(history(size, size, growth), 4 * size, recurrent=False), axis=0)
    tree = build_tree(rows)
    assert sorted(tree.nodes) == sorted({*range(len(tree.parent))} - {*tree.parent.tolist()})
    assert len(tree.nodes) == len(rows)
    assert length(tree, rows) == rows.shape[1]


@pytest.mark.parametrize("lost", [0, 0.1])
@pytest.mark.parametrize("growth", [0, 100])
def test_with_recurrent_mutation_the_tree_is_as_short_as_the_true_one(growth, lost):
    ancestry = history(300, 1, growth)
    rows = genomes(ancestry, 800, recurrent=True)
    rows[np.random.default_rng(1).random(rows.shape) < lost] = GAP
    assert length(build_tree(rows), rows) <= 1.005 * length(topology(ancestry.first()), rows)


def test_the_tree_is_the_same_if_its_lists_outgrow_their_room(monkeypatch):
    rows = genomes(history(50, 1), 300, recurrent=True)
    roomy = build_tree(rows)
    monkeypatch.setattr(building, "_FIRST_ROOM", 1)
    cramped = build_tree(rows)
    assert (cramped.parent.tolist(), cramped.nodes) == (
        roomy.parent.tolist(),
        roomy.nodes,
    )
    monkeypatch.setattr(building, "MOST_ENTRIES", rows.size // 2)
    with pytest.raises(ValueError, match=r"memory.*`tree=`"):
        build_tree(rows)


@pytest.mark.parametrize("arity", [2, 3, 300])
def test_mutations_are_placed_as_tskit_places_them(arity):
    rng, shape = np.random.default_rng(arity), tskit.Tree.generate_balanced(300, arity=arity)
    calls = rng.choice(7, (30, 300), p=[0.6, 0.2, 0.05, 0.05, 0.04, 0.03, 0.03]).astype(np.uint8)
    calls[0] = np.arange(300) < 30  # More votes than a byte holds.
    ancestor = rng.integers(5, size=len(calls), dtype=np.uint8)
    tree, expected = topology(shape), set()
    for site in range(len(calls)):
        codes = np.array([0, 1, 2, 3, -1, -1, -1])[calls[site]]
        given = BASES[ancestor[site]] if ancestor[site] < GAP else None
        root, changes = shape.map_mutations(codes, list(BASES), given)
        for change in changes:
            before = root if change.parent < 0 else changes[change.parent].derived_state
            if change.node != shape.root:
                below = frozenset(shape.samples(change.node))
                expected.add((site, below, before, change.derived_state))

    def carriers(node):
        below = (node <= tree.node_of) & (tree.node_of < tree.clade_ends[node])
        return frozenset(np.flatnonzero(below).tolist())

    found = {
        (site, carriers(node), BASES[before], BASES[after])
        for site, node, before, after in zip(*parsimony.place(tree, calls, ancestor), strict=True)
    }
    assert found == expected
