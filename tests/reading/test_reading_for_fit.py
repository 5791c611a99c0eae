"""A fit's reading counts on a tree where the exact test needs one."""

import msprime
import numpy as np
import pytest

from nsigma import neutrality_test, read_mutations
from nsigma.cli import build_parser
from nsigma.cli.inputs import read_loci
from nsigma.genomes.filtering import allele_counts as tally
from nsigma.spectra import read_sfs

# The third bases of five alanine codons, on ((a,b),(c,d)),(e,f). The last mutates in a and in e.
THIRD = {"a": "CTTCC", "b": "CTTCT", "c": "TCTCT", "d": "TCTCT", "e": "TTCTC", "f": "TTCTT"}


def read_for_fit(*args, **options):
    return read_mutations(*args, **options).spectrum()


@pytest.fixture
def locus(save, fasta):
    def locus(third=THIRD):
        rows = {k: "".join(f"GC{base}" for base in bases) for k, bases in third.items()}
        rows = {k: row + ("GAT" if k == "b" else "GCT") for k, row in rows.items()}
        genes = save("x\t.\tCDS\t1\t18\t.\t+\t0\ttransl_table=1\n", "genes.gff3")
        return {"source": save(fasta(**rows), "locus.fasta"), "annotation": genes}

    return locus


def test_repeated_mutations_are_counted_on_a_tree_unless_that_is_declined(locus):
    x, asked = read_for_fit(**locus()), read_sfs(**locus(), tree="auto")
    assert (x.values.tolist(), x.branches) == ([[2, 4, 0], [1, 0, 0]], asked.branches)
    assert (x.reading.warnings, x.reading.dropped) == (
        asked.reading.warnings,
        asked.reading.dropped,
    )
    assert '`tree="none"`' in " ".join(x.reading.notes)
    assert neutrality_test(x)["uses_ages"]
    for by_site in (read_for_fit(**locus(), tree="none"), read_sfs(**locus())):
        assert by_site.values.tolist() == [[0, 5, 0], [1, 0, 0]]
        assert neutrality_test(by_site)["withheld"] == "repeated_mutations"
    assert not read_for_fit(**locus(), sites="all").reading.on_tree


@pytest.mark.parametrize(("last", "repeated"), [("CTTTTT", False), ("CTTTAT", True)])
def test_a_third_base_is_a_repeated_mutation_too(locus, last, repeated):
    third = {k: bases[:4] + base for (k, bases), base in zip(THIRD.items(), last, strict=True)}
    x = read_for_fit(**locus(third))
    assert x.reading.repeated_mutations is x.reading.on_tree is repeated
    assert not neutrality_test(x)["assumes_single_mutations"]


def test_without_a_tree_the_sites_are_counted_and_the_test_withheld(locus, monkeypatch):
    monkeypatch.setattr(tally, "MOST_CALLS_ON_A_TREE", 10)
    x, by_site = read_for_fit(**locus()), read_sfs(**locus())
    assert (x, x.branches) == (by_site, None)
    assert "no tree could be built" in x.reading.warnings[0]
    assert neutrality_test(x)["withheld"] == "repeated_mutations"


@pytest.mark.parametrize(("third_bases", "withheld"), [(1, None), (10, "repeated_mutations")])
def test_a_recombining_locus_gets_no_tree(save, fasta, third_bases, withheld):
    trees = msprime.sim_ancestry(
        40, ploidy=1, sequence_length=1, recombination_rate=30, discrete_genome=False, random_seed=1
    )
    calls = msprime.sim_mutations(
        trees, 40, discrete_genome=False, model="binary", random_seed=1
    ).genotype_matrix()
    codons = np.array([["GCT", "GCC"], ["GCT", "GAT"]])[np.arange(len(calls)) % 2, calls.T]
    codons[0, 2 * np.flatnonzero(calls[::2, 0] == 0)[:third_bases]] = "GCA"
    source = save(fasta(**{f"g{k}": "".join(row) for k, row in enumerate(codons)}), "locus.fasta")
    genes = save(f"x\t.\tCDS\t1\t{3 * len(calls)}\t.\t+\t0\ttransl_table=1\n", "genes.gff3")
    x = read_for_fit(source, annotation=genes)
    found = neutrality_test(x)
    assert (x.reading.recombination, x.reading.on_tree) == (True, False)
    assert (found["withheld"], found["assumes_single_mutations"]) == (withheld, not withheld)


def test_conflicts_are_no_repeated_mutations_in_a_locus_said_to_recombine(save, fasta):
    rows = ["GCTGCTGCT", "GCCGCTGCT", "GCTGATGCT", "GCCGATGCC"]
    source = save(fasta(**{f"g{k}": row for k, row in enumerate(rows)}), "locus.fasta")
    genes = save("x\t.\tCDS\t1\t9\t.\t+\t0\ttransl_table=1\n", "genes.gff3")
    assert read_for_fit(source, annotation=genes).reading.on_tree
    words = f"fit {source} --annotation {genes} --recombination-ratio 1 -o x".split()
    x = read_loci(build_parser().parse_args(words))[0].spectrum()
    assert x == read_for_fit(source, annotation=genes, recombining=True)
    assert not x.reading.on_tree
    assert neutrality_test(x)["withheld"] is None
    assert not any("four-gamete" in text for text in x.reading.warnings)
