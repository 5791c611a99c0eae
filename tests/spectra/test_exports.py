"""Mutations on their way out: to pandas, to tskit and to a spectrum's file."""

import doctest
from dataclasses import replace

import msprime
import numpy as np
import pytest
from molecules import BASES, NONCODING, NONSYNONYMOUS, SYNONYMOUS, History, Molecule

import nsigma
from nsigma import Mutations, read_mutations, read_sfs, write_sfs

ROWS = {"a": "CACA", "b": "CAAA", "c": "AAAG", "d": "AAAG", "root": "AAAA"}


def small(folder, **options):
    path = folder / "x.fasta"
    path.write_text("".join(f">{name}\n{bases}\n" for name, bases in ROWS.items()))
    return read_mutations(path, outgroup="root", **options)


def genotypes(trees):
    names = [trees.node(node).metadata["name"] for node in trees.samples()]
    columns = [variant.states() for variant in trees.variants()]
    return dict(zip(names, map("".join, zip(*columns, strict=True)), strict=True))


@pytest.mark.parametrize("method", [Mutations.to_dataframe, Mutations.to_tskit])
def test_the_examples_run(method):
    test = doctest.DocTestParser().get_doctest(method.__doc__, {"nsigma": nsigma}, "", None, None)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted > failed == 0


def test_a_data_frame_has_the_rows_of_the_table(tmp_path):
    frame = small(tmp_path, tree="auto").to_dataframe().sort_values("position")
    assert frame[["position", "after", "copies"]].to_numpy().tolist() == [
        [1, "C", 2],
        [3, "C", 1],
        [4, "G", 2],
    ]
    assert frame["age"].tolist() == [1, 0.5, 0.5]
    assert np.isnan(small(tmp_path, tree="none").to_dataframe()["age"]).all()


@pytest.mark.parametrize("rooted", [True, False])
def test_a_tree_sequence_has_the_genomes_although_sites_mutated_repeatedly(tmp_path, rooted):
    rng = np.random.default_rng(1)
    molecule = Molecule.draw(rng, genes=3, codons=80)
    tree = msprime.sim_ancestry(30, ploidy=1, random_seed=1).first()
    history = History.on_tree(tree, {SYNONYMOUS: 90, NONSYNONYMOUS: 60, NONCODING: 20}, rng)
    genomes = molecule.evolve(history, rng).genomes
    table = read_mutations(**molecule.write(tmp_path, genomes, ancestor=rooted), tree="auto")
    trees = table.to_tskit()
    assert trees.num_sites < trees.num_mutations == len(table)

    at_sites = np.array(list(BASES))[genomes[:, trees.sites_position.astype(int)]]
    assert genotypes(trees) == {f"g{k}": "".join(row) for k, row in enumerate(at_sites)}
    exported = [
        (site.metadata["position"], x.derived_state, x.metadata, trees.first().num_samples(x.node))
        for site in trees.sites()
        for x in site.mutations
    ]
    rows = [
        (x.position, x.after, {"change": x.change, "effect": x.effect, "gene": x.gene}, x.copies)
        for x in table.to_dataframe().itertuples()
    ]
    assert sorted(exported, key=str) == sorted(rows, key=str)


def test_tskit_finds_the_same_spectrum_and_nsigma_reads_it_back(tmp_path):
    table = small(tmp_path, tree="auto", counts={"a": 1, "b": 3, "c": 1, "d": 1})
    trees = table.to_tskit()
    counts = trees.allele_frequency_spectrum(polarised=True, span_normalise=False)
    assert counts[1:-1].tolist() == table.spectrum().counts.tolist() == [1, 1, 0, 1, 0]
    assert read_sfs(trees) == table.spectrum()
    assert genotypes(trees)["b #3"] == "CAA"


@pytest.mark.parametrize(
    ("changes", "positions"),
    [
        ({"chromosome": ["I", "I", "II"], "position": [2, 5, 2]}, [1, 4, 6]),
        ({"effect": ["insertion", "", "insertion"], "position": [1, 1, 1]}, [0, 1 / 2, 2 / 3]),
        ({"before": [""] * 3, "after": [""] * 3, "position": [1, 1, 1]}, [1 / 2, 2 / 3, 3 / 4]),
    ],
)
def test_sites_that_share_a_position_stay_apart(tmp_path, changes, positions):
    table = replace(small(tmp_path, tree="auto"), **changes)
    trees = table.to_tskit()
    assert trees.sites_position.tolist() == pytest.approx(positions)
    assert sorted(trees.genotype_matrix().sum(axis=1)) == [1, 2, 2]


def test_without_a_tree_the_error_names_the_option(tmp_path):
    with pytest.raises(ValueError, match=r'no tree to export.*tree="auto"'):
        small(tmp_path, tree="none").to_tskit()


def test_mutations_are_written_as_their_spectrum(tmp_path):
    table = small(tmp_path)
    assert read_sfs(*write_sfs(table, tmp_path / "x.csv")) == table.spectrum()
    with pytest.raises(TypeError, match="Give a Spectrum or Mutations"):
        write_sfs([3, 2, 1], tmp_path / "y.csv")
