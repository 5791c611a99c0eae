"""VCF, BCF and tree sequences."""

import bz2
import gzip

import cyvcf2
import msprime
import numpy as np
import pytest
import tskit
from numpy.testing import assert_allclose

from nsigma.genomes.filtering import variants
from nsigma.spectra import Spectrum, read_mutations, read_sfs

RECORDS = ("2 A C 1 0 0 0", "5 A G 1 1 0 0", "7 A T 1 1 1 0")
FOLDED = Spectrum([2, 1], 4, folded=True)


@pytest.fixture(scope="module")
def trees():
    ancestry = msprime.sim_ancestry(20, ploidy=1, sequence_length=600, random_seed=1)
    return msprime.sim_mutations(ancestry, rate=0.05, random_seed=1)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: bz2.compress(text.encode()),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("s1", "é1").encode("cp1252"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", "\t\n\n"),
        lambda text: text.replace("\tA\t", "\ta\t").rstrip(),
        lambda text: text[text.index("#CHROM") :],
        lambda text: text.lower().replace("gt", "GT"),
    ],
)
def test_a_vcf_reads_the_same_however_it_was_saved(read, vcf, change):
    assert read(change(vcf(*RECORDS))) == FOLDED


def test_bcf(save, vcf, tmp_path):
    source, path = cyvcf2.VCF(save(vcf(*RECORDS))), tmp_path / "calls.bcf"
    writer = cyvcf2.Writer(path, source, mode="wb")
    for record in source:
        writer.write_record(record)
    writer.close()
    assert read_sfs(path) == FOLDED
    with pytest.raises(ValueError, match="cut short"):
        read_sfs(save(path.read_bytes()[:-40]))


def test_ref_is_not_ancestral_but_a_tag_a_sample_or_a_file_is(read, save, vcf, fasta):
    assert read(vcf(*RECORDS)) == FOLDED
    tagged = vcf("2 A C 1 0 0 0 AA=C", "5 A G 1 1 0 0 AA=a|||", "7 A T 1 1 1 0 AA=.")
    assert read(tagged) == read(tagged, outgroup="AA") == Spectrum([0, 1, 1], 4)
    assert read(tagged, fold=True) == FOLDED
    assert read(vcf(*RECORDS), outgroup="s1") == Spectrum([1, 1], 3)
    ancestor = save(fasta(chrM="ACAAAAA", other="TTTTTTT"), "ancestor.fa")
    assert read(vcf(*RECORDS), outgroup=ancestor) == Spectrum([0, 1, 2], 4)


@pytest.mark.parametrize(
    ("records", "counts"),
    [
        (["2 TCC CCC,T 1 0 2 0"], [1, 0]),  # A SNP beside a deletion.
        (["2 TC CT 1 1 0 0"], [0, 2]),
        (["2 TC CT 1 0 0 0", "3 C T 0 1 0 0"], [1, 1]),  # One allele in two records.
        (["3 C T 0 1 0 0", "2 TC CT 1 0 0 0"], [1, 1]),
        (["2 A C 1 0 0 0", "2 A C 1 0 0 0"], [1, 0]),
        (["2 A C 1 0 0 0", "2 A G 0 1 0 0"], [0, 0]),  # Three alleles, split over records.
        (["2 A C,G 1 1 2 2"], [0, 1]),  # Nobody has REF.
        (["2 A C,G 1 0 0 0"], [1, 0]),
        (["2 A C,<NON_REF> 1 0 0 0"], [1, 0]),
        (["2 A C,* 1 2 0 0"], [0, 0]),
        (["2 ACG A 1 0 0 0", "3 C T 0 1 0 0"], [0, 0]),  # One genome lacks the base.
        (["2 ACG A . 0 0 0", "3 C T 0 1 0 0"], [1, 0]),
        (["2 A AT 1 0 0 0", "2 A C 0 1 1 0"], [0, 1]),
        (["2 A . 0 0 0 0"], [0, 0]),
    ],
)
def test_records_are_read_base_by_base(read, vcf, records, counts):
    assert read(vcf(*records), allow_empty=True).counts.tolist() == counts


def test_haploids_written_as_diploids_count_once(read, vcf):
    doubled = ["2 A C 1/1 0/0 0/0 0/0", "5 A G 1|1 1 0|0 0", "7 A T 1/1 1/1 1/1 0/0"]
    x = read(vcf(*doubled, "8 A C 0/1 1/1 0/0 0/0", "9 A C ./. 1/1 0/0 0/0", "10 A C 0/. 1/1 0 0"))
    assert x == FOLDED
    assert x.reading.dropped == {"a heterozygous or ambiguous call": 1, "a missing call": 2}


def test_true_diploids_count_twice_with_a_warning(read, vcf):
    text = vcf("2 A C 0/1 0/0 0/0", "5 A G 0/1 0/1 0/0", "7 A T 1/1 0/1 0/0")
    x = read(text)
    assert x == Spectrum([1, 1, 1], 6, folded=True)
    assert "`ploidy=1`" in x.reading.warnings[0]
    assert read(text, ploidy=1, allow_empty=True).n == 3
    with pytest.raises(ValueError, match="not diploid"):
        read(vcf(*RECORDS), ploidy=2)


@pytest.mark.parametrize("failed", range(3))
def test_records_that_fail_a_filter_are_dropped(read, vcf, failed):
    text = vcf(*(f"{r} FILTER={'fa' if k == failed else '.'}" for k, r in enumerate(RECORDS)))
    x = read(text)
    assert (x.segregating_sites, list(x.reading.dropped.values())) == (2, [1])
    assert read(text, keep_filters="fa") == read(text, keep_filters="all") == FOLDED


def test_a_filter_on_every_record_is_a_label_unless_it_reads_as_a_failure(read, vcf):
    x = read(vcf(*(f"{record} FILTER=fa" for record in RECORDS)))
    assert x == FOLDED
    assert "label" in x.reading.warnings[0]
    with pytest.raises(ValueError, match="`keep_filters=`"):
        read(vcf(*(f"{record} FILTER=LowQual" for record in RECORDS)))


def test_several_chromosomes_are_noticed(read, vcf):
    text = vcf(*RECORDS, "Y:2 A C 1 0 0 0")
    assert "2 chromosomes" in read(text).reading.warnings[0]
    assert read(text, region="MT") == FOLDED
    assert read(text, region="MT:5-7") == Spectrum([1, 1], 4, folded=True)
    with pytest.raises(ValueError, match="only on MT, Y"):
        read(text, region="chrM")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1\t1\t1\t0\n", "1\t1\n", "Line 11 has 11 columns"),
        ("1\t1\t0\t0\n", "1\t1\t0\t0\t1\n", "Line 10 has 14 columns"),
        ("1\t1\t0\t0\n", "1\tx\t0\t0\n", "Record 2"),
        ("1\t1\t0\t0\n", "1\t2\t0\t0\n", "ALT does not list"),
        ("MT\t5\t", "MT\t5,000\t", "position '5,000'"),
        ("\tGT\t", "\tDP\t", "no GT"),
        ("s2", "s1", "repeated"),
        ("\tFORMAT\ts1\ts2\ts3\ts4", "", "genotypes"),
    ],
)
def test_a_damaged_vcf_is_refused_and_htslib_stays_silent(read, vcf, capfd, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        read(vcf(*RECORDS).replace(old, new))
    assert capfd.readouterr() == ("", "")


def test_damage_on_an_undeclared_contig_is_refused(read, vcf):
    with pytest.raises(ValueError, match="Record 1"):
        read(vcf("X:2 A C 1 0 0 0").replace("GT\t1", "GT\t"))


def test_one_history_reads_alike_as_trees_vcf_and_fasta(read, trees, tmp_path, monkeypatch):
    monkeypatch.setattr(variants, "_CALLS_AT_ONCE", 100)
    genotypes = trees.genotype_matrix()
    copies = [(row > 0).sum() for row in genotypes if len(set(row)) == 2 and row.min() == 0]
    expected = Spectrum(np.bincount(copies, minlength=20)[1:], 20)
    trees.dump(tmp_path / "x.trees")
    assert read_sfs(trees) == read_sfs(tmp_path / "x.trees") == expected
    assert read_sfs(trees).reading.dropped["more than two alleles"] > 0

    root = ["A"] * 600
    for site in trees.sites():
        root[int(site.position)] = site.ancestral_state
    ancestor = tmp_path / "root.fa"
    ancestor.write_text(">1\n" + "".join(root))
    assert read(trees.as_fasta(reference_sequence="".join(root)), outgroup=ancestor) == expected
    lines = trees.as_vcf(position_transform=lambda x: np.add(x, 1).astype(int)).splitlines(True)
    header = [line for line in lines if line[0] == "#" and "contig" not in line]
    records = [line for line in lines if line[0] != "#"]
    for order in (1, -1):
        text = "".join(header + records[::order])
        assert read(text, outgroup=ancestor) == expected
    assert_allclose(read(text, project=9).counts, read_sfs(trees, project=9, fold=True).counts)


def test_a_recombining_tree_sequence_is_noticed():
    ancestry = msprime.sim_ancestry(5, sequence_length=9, recombination_rate=1, random_seed=1)
    x = read_sfs(msprime.sim_mutations(ancestry, 1, model="binary", random_seed=1))
    assert x.n == 10
    assert '`model="recombination"`' in x.reading.warnings[0]


def test_a_tree_sequence_that_has_not_coalesced_is_noticed(trees):
    young = msprime.sim_ancestry(20, ploidy=1, sequence_length=99, end_time=0.1, random_seed=1)
    x = read_sfs(msprime.sim_mutations(young, 0.1, random_seed=1))
    assert "not coalesced" in x.reading.warnings[0]
    assert "not coalesced" not in " ".join(read_sfs(trees).reading.warnings)


@pytest.mark.parametrize(
    ("header", "tail"), [("REF", ""), ("Reference", "\tLOCUS_TAG\tGENE\tPRODUCT\tEFFECT")]
)
def test_snippys_table(read, header, tail):
    rows = ["MT 2 A C A A A", "MT 5 A G G A A", "MT 7 A T T T A", "MT 9 A T N A A"]
    text = "\n".join([f"CHR POS {header} a b c d{tail}", *rows]).replace(" ", "\t")
    assert read(text) == FOLDED
    assert read(text, outgroup="a", region="MT:1-8") == Spectrum([1, 1], 3)
    with pytest.raises(ValueError, match="Line 5"):
        read(text[:-2])


@pytest.mark.parametrize(("nodes", "expected"), [((0, 0, 0, 1), [1]), ((0, 0, 1, 2), [])])
def test_numbered_alleles_beyond_the_fourth_are_not_merged(nodes, expected):
    """Each mutation makes a new allele, and hides any earlier one on its branch."""
    tables = tskit.Tree.generate_star(6).tree_sequence.dump_tables()
    site = tables.sites.add_row(0, "0")
    for allele, node in enumerate((0, *nodes), 1):
        tables.mutations.add_row(site, node, f"x{allele}")
    tables.build_index()
    tables.compute_mutation_parents()
    # Without genome 0, the first case has two alleles and the second has three.
    found = read_mutations(tables.tree_sequence(), exclude=["0"], allow_empty=True)
    assert found.copies.tolist() == expected
