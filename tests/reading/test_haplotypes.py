"""Collapsed haplotypes, populations, and records that do not belong."""

import msprime
import numpy as np
import openpyxl
import pytest

from nsigma.spectra import Spectrum

HAPLOTYPES = {"H1": "AAAAAAAA", "H2": "ACAAAAAA", "H3": "ACGAAAAA"}
ROWS = "".join(f"{name} {bases}\n" for name, bases in HAPLOTYPES.items())
NEXUS = f"#NEXUS\nbegin data;\ndimensions ntax=3 nchar=8;\nmatrix\n{ROWS};\nend;\n"
# Four H1, two H2 and an H3; in the north, three H1 and an H2.
ALL, NORTH = Spectrum([1, 0, 1], 7, folded=True), Spectrum([1, 0], 4, folded=True)
DNASP = "[Hap#  Freq. Sequences]\n[H1:  4    1-4]\n[H2:  2    5 6]\n[H3:  1    7]\n"
ARLEQUIN = """[Profile]
 DataType=DNA # a comment
 GenotypicData=0
[Data]
{}
[[Samples]]
 SampleName = "north"
 SampleSize = 4
 SampleData = {{
{}}}
 SampleName = "south"
 SampleSize = 3
 SampleData = {{
{}}}
"""
BY_NAME = "H1 3\nH2 1\n", "H1 1\nH2 1\nH3 1\n"


def traits(settings, rows):
    return (
        f"{NEXUS}BEGIN TRAITS;\nFormat {settings};\nTraitLabels north south;\nMatrix\n{rows};\nEND;"
    )


def warnings_of(spectrum):
    return " ".join(spectrum.reading.warnings)


@pytest.mark.parametrize(
    "text",
    [
        NEXUS + DNASP + DNASP.replace("1-4", "a b c d"),
        ">H1;size=4;\nAAAAAAAA\n>H2;sample=x;size=2\nACAAAAAA\n>H3 count=1;\nACGAAAAA\n",
    ],
)
def test_a_file_states_its_counts(read, text):
    assert read(text) == ALL
    assert not read(text).reading.warnings
    assert read(text, exclude="H3").n == 6


@pytest.mark.parametrize(
    "text",
    [
        traits("separator=Comma", "H1 3,1\nH2 1, 1\n'H3' ?,1\n") + DNASP,
        traits("separator=Tab", "H3\t0\t1\nH1\t3\t1\nH2\t1\t1\n"),
        traits("labels=no separator=Space", "3 1\n1 1\n0 1\n"),
        ARLEQUIN.format(f"[[HaplotypeDefinition]]\nHaplList={{\n{ROWS}}}", *BY_NAME),
        ARLEQUIN.format('HaplList = EXTERN "C:\\data\\list.hap"', *BY_NAME),
        ARLEQUIN.format(
            "", "1 3 AAAA AAAA\n2 1 ACAAAAAA\n", "1 1 ACGAAAAA\n2 1 AAAAAAAA\n3 1 ACAAAAAA\n"
        ),
        ARLEQUIN.format(
            'Frequency=REL HaplList=EXTERN "list.hap"',
            "H1 0.75\nH2 .25\n",
            "H1 .333\nH2 .333\nH3 .333\n",
        ),
    ],
)
def test_a_file_states_its_populations(read, save, text):
    save(ROWS, "list.hap")
    assert read(text) == read(text, choose="sum") == ALL
    assert "north: 4, south: 3" in warnings_of(read(text))
    assert not read(text, choose="sum").reading.warnings
    assert read(text, choose="north") == NORTH


@pytest.mark.parametrize(
    "table",
    [
        "H1 4\nH2 2\nH3 1\n",
        "      4 H1\n      2 H2\n      1 H3\n",
        "Table 2\n\nHaplotype;N;Frequency\nH1;4;0,57\nH2;2;0,29\nH3;1;0,14\nTotal;7;1\n",
        '"","haplotype","freq"\n"1","H1",4.0\n"2","H2",2E+00\n"3","H3",1\n'.encode("utf-16"),
        "H1\nH1\nH2\nH1\nH3\nH2\nH1\n",
        "id,year,hap\n" + "".join(f"{k},2001,H{h}\n" for k, h in enumerate("1121321")),
        "H1,H2,H3\n4,2,1\n",
        "id,hap\na,H1\nb,H1\nc,NA\nd,H1\ne,H1\nf,\ng,H2\nh,H2\ni,H3\n",
        "hap,N,S,total\nH1,3,1,4\nH2,1,1,2\nH3,0,1,1\n",
    ],
)
def test_a_table_of_counts(read, save, fasta, table):
    assert read(fasta(**HAPLOTYPES), counts=save(table, "counts")) == ALL


@pytest.mark.parametrize(
    "table",
    [
        "hap\tnorth\tsouth\nH1\t3\t1\nH2\t1\t1\nH3\t\t1\n",
        "hap,north,south,Total\nH1,3,1,4\nH2,1,1,2\nH3,-,1,1\n",
        "site,H1,H2,H3\nnorth,3,1,0\nsouth,1,1,1\n",
        "pop,hap,n\nnorth,H1,3\nNorth,H2,1\nsouth,H1,1\nsouth,H2,1\nsouth,H3,1\n",
        "a north H1\nb north H1\nc north H1\nd north H2\ne south H1\nf south H2\ng south H3\n",
    ],
)
def test_a_table_of_counts_by_population(read, save, fasta, table):
    text, counts = fasta(**HAPLOTYPES), save(table, "counts")
    assert read(text, counts=counts, choose="sum") == ALL
    assert read(text, counts=counts, choose="north") == NORTH


def test_counts_come_from_a_workbook_or_a_mapping_and_suit_any_format(read, fasta, vcf, tmp_path):
    book = openpyxl.Workbook()
    for row in (["haplotype", "count"], ["H1", 3], ["H2", 1]):
        book.active.append(row)
    book.save(tmp_path / "counts.xlsx")
    assert read(fasta(**HAPLOTYPES), counts=tmp_path / "counts.xlsx") == NORTH
    assert read(vcf("2 A C 0 1 1", "3 A G 0 0 1"), counts={"s1": 4, "s2": 2, "s3": 1}) == ALL
    unfolded = read(fasta(**HAPLOTYPES), counts={"H1": 3, "H2": 1}, outgroup="H3")
    assert unfolded == Spectrum([0, 0, 1], 4)


@pytest.mark.parametrize("header", ["hap,north,south\n,-,-", "hap,sea,sea\n,north,south"])
def test_a_header_may_have_two_rows(read, save, fasta, header):
    table = save(f"{header}\nH1,3,1\nH2,1,1\nH3,0,1\n", "counts")
    assert read(fasta(**HAPLOTYPES), counts=table, choose="north") == NORTH


def test_a_table_that_counts_nothing_is_pointed_out(read, save, fasta):
    x = read(fasta(**HAPLOTYPES), counts=save("hap\nH1\nH2\nH3\n", "counts"))
    assert "each record is one genome" in x.reading.warnings[0]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("H1,0.57\nH2,0.29\nH3,0.14\n", "not frequencies"),
        ("hap,n\nH1,4\nH2,2\nH4,1\n", "'H4', which is no sample"),
        ("Hx,4\nH2,2\nH3,1\n", "'Hx', which is no sample"),
        ("id,hap\ns1,other\ns2,H1\ns3,H2\ns4,H2\n", "'other', which is no sample"),
        ("hap,n\nH1,4\nH2,2\nH1,1\n", "several rows"),
        ("hap,N,S\nH1,3,1\nH2,1,1\n", "one population's"),
        ("H1,x,4\nH1,y,2\nH2,x,2\n", "Add a header"),
        ("hap,n\nH1,4\nH2,\nH3,1\n", "has the count ''"),
        ("hap,count\nH1,\nH2,\nH3,\n", "'count' is empty"),
        ("hap,n\nH1,four\nH2,two\nH3,one\n", "words in place of numbers"),
        ("a,4\nb,2\n", "No cell names a record"),
        ("H1,400000\nH2,2\n", "100,000"),
    ],
)
def test_doubtful_counts_are_refused(read, save, fasta, table, cause):
    with pytest.raises(ValueError, match=cause):
        read(fasta(**HAPLOTYPES), counts=save(table, "counts"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (traits("", "H1 1,0\nH2 1,0\nH3 0,1\n") + DNASP, "counts 3 genomes"),
        (traits("", "H1 1\nH2 1,0\nH3 0,1\n"), "1 counts for 2 traits"),
        (ARLEQUIN.format('HaplList=EXTERN "gone.hap"', *BY_NAME), "beside it"),
        (ARLEQUIN.format("", "H1 2 ACGT\n", ""), "SampleSize=4"),
        (ARLEQUIN.format("GenotypicData=1", *BY_NAME), "haploid"),
        (ARLEQUIN.format("", "a 4 ACGT\n", "b 3 ACGA\n")[:-3], "never closed"),
    ],
)
def test_a_file_whose_counts_do_not_add_up_is_refused(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_collapsed_haplotypes_are_noticed_whatever_their_names(read, fasta):
    chain = {f"x{k}": "C" * k + "A" * (20 - k) for k in range(20)}
    assert "`counts=`" in warnings_of(read(fasta(**chain)))
    assert "`counts=`" not in warnings_of(read(fasta(**chain, twin=chain["x3"])))
    assert "`counts=`" not in warnings_of(read(fasta(**chain), counts=dict.fromkeys(chain, 1)))


@pytest.mark.parametrize(
    "sheet",
    [
        "a west\nb west\nc West\nd east\n",
        "sex,pop,sample\nf,west,a\nm,west,b\nf,west,c\nm,east,d\n",
    ],
)
def test_a_sample_list_names_its_populations(read, save, fasta, sheet):
    text, samples = fasta(a="AC", b="CC", c="CC", d="CA"), save(sheet, "pops")
    assert "west: 3, east: 1" in warnings_of(read(text, samples=samples))
    assert read(text, samples=samples, choose="west") == Spectrum([1], 3, folded=True)
    with pytest.raises(ValueError, match="west, east"):
        read(text, samples=samples, choose="north")


@pytest.fixture(scope="module")
def population():
    """Bases 0..3 of 24 genomes."""
    rng = np.random.default_rng(1)
    genomes = np.tile(rng.integers(4, size=900), (24, 1))
    for site in rng.choice(900, 40, replace=False):
        genomes[rng.integers(24), site] ^= 2
    return genomes


@pytest.fixture
def warned(read, fasta):
    def warned(genomes):
        rows = {f"g{k}": "".join("ACGT-"[base] for base in row) for k, row in enumerate(genomes)}
        return warnings_of(read(fasta(**rows)))

    return warned


def test_outgroups_are_named_but_a_deep_split_is_not(warned, population):
    ladder, split = population.copy(), population.copy()
    ladder[0, ::9] ^= 1
    ladder[1, 1::7] ^= 1
    ladder[2, 2::5] ^= 1
    split[:8, ::90] ^= 1
    assert "includes g0, g1, g2, " in warned(ladder)
    assert warned(population) == warned(split) == ""


def test_reversed_and_shifted_records_are_named(warned, population):
    genomes = population.copy()
    genomes[[3, 5]] = 3 - genomes[[3, 5], ::-1]
    genomes[7, 800:] = [4, 4, *genomes[7, 800:-2]]
    said = warned(genomes)
    assert "g3, g5, reversed" in said
    assert "g7, misaligned" in said
    assert "outgroup" not in said


@pytest.mark.parametrize("name", ["Node12", "NODE_0000003", "node #7", "MTB_anc", "Anc0", "#4#"])
def test_reconstructed_ancestors_are_named(read, fasta, name):
    assert name in warnings_of(read(fasta(a="AC", b="CC", **{name: "CC"})))
    assert not read(fasta(Blanc="AC", NODE_1_length_5="CC", N12="CC")).reading.warnings


def test_recombination_is_told_from_recurrent_mutation(read):
    def said(recombination, length):
        trees = msprime.sim_ancestry(
            30, ploidy=1, sequence_length=length, recombination_rate=recombination, random_seed=2
        )
        return warnings_of(
            read(
                msprime.sim_mutations(trees, 40 / length, random_seed=2).as_fasta(
                    reference_sequence="A" * length
                )
            )
        )

    assert "like recombination" in said(0.001, 5000)
    assert '`tree="auto"`' in said(0, 400)
