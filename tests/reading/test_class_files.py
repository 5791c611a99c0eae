"""Files of classes as programs write them: BED, wiggle, and tables of bases or of residues."""

from pathlib import Path

import pytest

from nsigma import read_mutations
from nsigma.genomes.formats.classes import bed
from nsigma.genomes.formats.classes.changes import split_gene
from nsigma.genomes.formats.classes.files import read_classes
from nsigma.genomes.formats.tables.columns import TableHints

CASES = Path(__file__).parent / "cases"
# The genes are pol at 46-765 and env at 811-1410.
TWO_GENES = {
    "source": CASES / "residue_numbers" / "in.fasta",
    "annotation": CASES / "residue_numbers" / "genes.gff3",
}
ONE_GENE = {"source": CASES / "codon_sites" / "gene.fasta", "coding": True, "genetic_code": 1}


@pytest.fixture
def parsed(save):
    """The start, end and class of each row of a file."""

    def read(text, name="x.bed", decimal=None, **columns):
        table = read_classes(save(text, name), TableHints(list(columns.items()), decimal=decimal))
        names = [table.names[k] if k >= 0 else None for k in table.member]
        return list(zip(table.start.tolist(), table.end.tolist(), names, strict=True))

    return read


@pytest.fixture
def classed(save):
    """The mutations and the possible changes of each class."""

    def read(text, data=TWO_GENES, name="x.csv", **options):
        m = read_mutations(**data, classes=save(text, name), **options)
        return [own.to_dict() for own in m.own_classes]

    return read


def rows(heading, template, numbers):
    return heading + "\n" + "".join(template.format(k) + "\n" for k in numbers)


@pytest.mark.parametrize("delimiter", "\t ")
def test_bed12_gives_its_blocks(delimiter, parsed, save):
    text = "c 100 200 a 0 + 100 200 0 2 10,20, 0,80,\nc 300 330 b 0 - 300 330 0 1 30 0\n"
    text = text.replace(" ", delimiter)
    assert parsed(text) == [(100, 110, "a"), (180, 200, "a"), (300, 330, "b")]
    found = bed.intervals(save("Chrom\tChromStart\tChromEnd\n" + text))
    assert [x.tolist() for x in found] == [["c"] * 3, [100, 180, 300], [110, 200, 330]]
    with pytest.raises(ValueError, match="Line 1 is BED12, but"):
        parsed(text.replace("0,80", "0,90"))


@pytest.mark.parametrize("score", ["", "\t0", "\t1000"])
def test_unique_names_without_scores_are_one_class(score, parsed):
    text = "".join(f"c\t{k}\t{k + 1}\trs{k}{score}\n" for k in range(99))
    assert {name for *_, name in parsed(text, "known.bed")} == {"known"}
    assert len({name for *_, name in parsed(text, **{"class": "4"})}) == 99


def test_row_numbers_are_no_scores_and_many_names_beside_scores_need_the_option(parsed):
    numbered = "".join(f"c\t{k}\t{k + 1}\t{k + 1}\t{k % 2}\n" for k in range(9))
    assert {name for *_, name in parsed(numbered)} == {"0", "1"}
    assert parsed('"","position","cons"\n"1",5,"a"\n', "x.csv") == [(4, 5, "a")]
    elements = "".join(f"c\t{k}\t{k + 1}\tlod={k // 2}\t{k % 2}\n" for k in range(120))
    with pytest.raises(ValueError, match=r"class=4.*class=5"):
        parsed(elements)
    assert {name for *_, name in parsed(elements, **{"class": "5"})} == {"0", "1"}


@pytest.mark.parametrize(
    "header",
    [
        "# Predictions\n#\n#CHROM\tPOS\tREF\tALT\tam_class",
        "## CADD\n#Chrom\tPos\tRef\tAlt\tPHRED",
        "#chr\tpos(1-based)\tref\talt\tscore",
    ],
)
def test_headings_may_begin_with_a_hash(header, parsed):
    assert parsed(f"{header}\nchr\t5\tA\tC\t1\n", "x.tsv") == [(4, 5, "1")]


def test_proteingyms_mutants_are_changes(parsed):
    text = "mutant,DMS_score\nK2E,1\nK2E:W3R,2\nK2E:W3L,2\n"
    assert parsed(text, "x.csv") == [(1, 2, "1")]


def test_a_site_with_several_scores_needs_its_column_of_amino_acids(save):
    lines = (f"S,{k},{x},{ord(x) / 8}\n" for k in (1, 2) for x in "ACDEFGHIKLMNPQRSTVWY")
    table = save("gene,aa_site,aa,fitness\n" + "".join(lines), "x.csv")
    with pytest.raises(ValueError, match=r"second score for position 1.*alt=HEADING"):
        read_classes(table, TableHints([("class", "fitness")]))
    scan = read_classes(table, TableHints([("alt", "aa")]))
    assert scan.scan.scores.tolist() == (scan.after / 8).tolist()


def test_unique_names_in_a_table_need_the_option(parsed):
    with pytest.raises(ValueError, match=r"another word in each row.*class=rsid"):
        parsed(rows("position,rsid", "{0},rs{0}", range(1, 99)), "x.csv")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("c 0 1 domain 1\nc 1 2 domain 2\n", "x.bed"),
        ('c 0 1 "domain 1" 0\nc 1 2 "domain 2" 0\n', "x.bed"),
        ("c\t0\t1\tdomain 1\nc\t1\t2\tdomain 2\n", "x.bed"),
        ("c 0 1 domain 1\nc 1 2 domain 2\nc 2 3 linker\n", "x.bed"),
        ("position label\n1 domain 1\n2 domain 2\n", "x.txt"),
        ('# position label\n1 "domain 1"\n2 "domain 2"\n', "x.txt"),
    ],
)
def test_a_label_may_have_several_words(text, name, parsed):
    assert parsed(text, name)[:2] == [(0, 1, "domain 1"), (1, 2, "domain 2")]


def test_a_score_after_a_name_is_no_part_of_it(parsed):
    text = "c 0 1 a 500\nc 1 2 a 900\n"
    assert parsed(text) == [(0, 1, "a"), (1, 2, "a")]
    assert parsed(text, **{"class": "5"}) == [(0, 1, "500"), (1, 2, "900")]


def test_a_dash_is_a_label_among_words_and_missing_among_numbers(parsed):
    assert [x[2] for x in parsed("c 0 1 +\nc 1 2 -\nc 2 3 --\nc 3 4 .\n")] == ["+", "-", "--", None]
    assert [x[2] for x in parsed("pos,charge\n1,+\n2,-\n3,0\n", "x.csv")] == ["+", "-", "0"]
    assert [x[2] for x in parsed("pos,label\n1,1\n2,-\n3,2\n", "x.csv")] == ["1", None, "2"]


def test_a_comma_in_a_score_is_settled_by_the_column_or_by_the_option(parsed):
    def lowest_and_highest(last, **options):
        scores = [2, 3, 4, 5, 6, 999, "1,498", last]
        text = "pos;score\n" + "".join(f"{k};{x}\n" for k, x in enumerate(scores, 1))
        words = sorted(
            {x[2] for x in parsed(text, "x.csv", **options)}, key=lambda x: float(x.split()[1])
        )
        return words[0].split()[1], words[-1].split()[-1]

    with pytest.raises(ValueError, match=r'Line 8 holds 1,498: either 1498 .*decimal="point"'):
        lowest_and_highest(7)
    assert lowest_and_highest(7, decimal="point") == lowest_and_highest(7.5) == ("2", "1498")
    assert lowest_and_highest(7, decimal="comma") == lowest_and_highest("7,5") == ("1.498", "999")
    assert parsed('position,label\n"1,498",a\n', "x.csv") == [(1497, 1498, "a")]


def test_wiggle_counts_from_one_with_its_step_and_span(parsed):
    text = (
        "track type=wiggle_0\nfixedStep chrom=c start=11 step=10 span=2\n1\n2\n"
        "variableStep chrom=c\n40 1\nvariableStep chrom=c span=5\n51\t2\n"
    )
    assert parsed(text, "x.wig") == [(10, 12, "1"), (20, 22, "2"), (39, 40, "1"), (50, 55, "2")]
    with pytest.raises(ValueError, match="Line 1 needs chrom= and, after fixedStep, start="):
        parsed("fixedStep chrom=c\n1\n", "x.wig")


@pytest.mark.parametrize(
    "change",
    ["p.=", "_wt", "p.Met1?", "p.Arg12del", "R12-", "p.Arg12fs", "A5T;G7C", "A5T G7C", "A5T:G7C"],
)
def test_a_row_that_is_no_single_change_is_in_no_class(change, parsed):
    text = f"mutation,label\n{change},x\np.(Trp3Ter),y\n"
    assert parsed(text, "x.csv") == [(2, 3, "y")]
    with pytest.raises(ValueError, match="Line 2 has 'Arg12', which is no single change"):
        parsed(text.replace(change, "Arg12"), "x.csv")


def test_numbers_by_gene_are_residues_or_bases_as_the_annotation_shows(classed):
    right = classed("chr\t810\t960\tx\n", name="x.bed")
    for heading in ("site", "position"):
        assert classed(rows(f"gene,{heading},label", "env,{},x", range(1, 51))) == right
        assert classed(rows(f"gene,{heading},label", "env,{},x", range(811, 961))) == right
    with pytest.raises(ValueError, match=r"neither reading.*outside the genes.*beyond the end"):
        classed(rows("gene,position,label", "env,{},x", range(1, 600)))
    with pytest.raises(ValueError, match=r"neither reading.*no gene spike"):
        classed(rows("gene,site,label", "spike,{},x", range(1, 51)))


@pytest.mark.parametrize("heading", ["base", "residue"])
def test_the_size_of_the_blocks_of_sites_changes_nothing(heading, classed, monkeypatch):
    text = rows("gene,site,score", "pol,{0},{0}", range(61, 200))
    right = classed(text, columns={heading: "site"})
    monkeypatch.setattr("nsigma.genomes.annotating.classes.members._SITES_AT_ONCE", 7)
    assert classed(text, columns={heading: "site"}) == right


def test_numbers_that_fit_both_need_the_option(classed):
    text = rows("gene,site,label", "pol,{},x", range(61, 121))
    with pytest.raises(ValueError, match=r"base=site.*residue=site"):
        classed(text)
    assert classed(text, columns="base=site") == classed("chr\t60\t120\tx\n", name="x.bed")
    assert classed(text, columns="residue=site") == classed("chr\t225\t405\tx\n", name="x.bed")


def test_in_one_gene_a_row_for_each_codon_counts_residues_and_fewer_rows_may_not(classed):
    right = classed(rows("residue,label", "{},x", range(1, 281)), ONE_GENE)
    assert classed(rows("site,label", "{},x", range(1, 281)), ONE_GENE) == right
    assert classed(rows("site,label", "{},x", range(1, 841)), ONE_GENE) == right
    for last in (100, 285):
        with pytest.raises(ValueError, match=r"base=site.*residue=site"):
            classed(rows("site,label", "{},x", range(1, last)), ONE_GENE)


def test_sites_without_a_gene_do_not_pass_for_bases_in_silence(classed, save):
    each_codon = rows("site,label", "{},x", range(1, 200))
    with pytest.raises(ValueError, match=r"a row for each codon of env.*base=site"):
        classed(each_codon)
    assert classed(each_codon, columns="base=site") == classed("chr\t0\t199\tx\n", name="x.bed")
    some = save(rows("site,label", "{},x", range(50, 90)), "some.csv")
    warnings = read_mutations(**TWO_GENES, classes=some).reading.warnings
    assert any("its sites were taken for bases" in warning for warning in warnings)


def test_mitomaps_deletions_and_the_n_of_its_reference_are_still_dna(save):
    text = "#CHROM POS REF ALT GENE label\nMT 3106 C : RNR2 x\nMT 3107 N A RNR2 y\n"
    table = read_classes(save(text, "x.txt"))
    assert (table.in_proteins, table.end.tolist(), table.names) == (False, [3107], ["y"])


def test_amino_acids_cannot_be_said_to_be_at_bases(parsed):
    with pytest.raises(ValueError, match="residue=HEADING"):
        parsed("site,wt,mut,label\n5,K,E,x\n", "x.csv", base="site")


def test_a_list_of_sites_is_one_class(parsed):
    right = [(4, 5, "epitope"), (8, 9, "epitope")]
    assert parsed("residue\n5\n9\n", "epitope.csv") == right
    assert parsed("5\n9\n", "epitope.txt", residue="1") == right
    assert parsed("residue,a,b\n5,x,y\n9,y,x\n", "epitope.csv", **{"class": "none"}) == right
    for text in ("residue,label,gene\n5,,g\n", "residue,a,b\n5,x,y\n", "pos,gene\n5,g\n"):
        with pytest.raises(ValueError, match="needs one column of labels"):
            parsed(text, "x.csv")


def test_a_column_of_changes_counts_beside_one_of_sites(classed):
    m = read_mutations(**TWO_GENES)
    changes = m.change[(m.gene == "env") & (m.effect == "missense")].tolist()
    right = classed(rows("gene,change,label", "env,{},x", changes))
    beside = (f"{change[1:-1]},{change}" for change in changes)
    assert classed(rows("gene,site,mutation,label", "env,{},x", beside)) == right
    assert len(right[0]["rows"]) == len(changes) > 0


def test_the_one_gene_of_an_alignment_may_have_any_name_in_the_table(classed):
    right = classed(rows("residue,label", "{},x", range(1, 51)), ONE_GENE)
    assert classed(rows("gene,residue,label", "HA,{},x", range(1, 51)), ONE_GENE) == right
    both = rows("gene,residue,label", "Gene,{},x", range(1, 51)) + "other,60,x\n"
    assert classed(both, ONE_GENE) == right


@pytest.mark.parametrize("kind", ["mat_peptide", "CDS        "])
def test_a_mature_peptides_residues_are_numbered_from_its_own_start(kind, classed, save):
    folder = CASES / "mature_peptides"  # E is at 316-825, and begins at residue 91.
    annotation = save((folder / "ref.gb").read_text().replace("mat_peptide", kind), "ref.gb")
    data = {"source": folder / "in.fasta", "annotation": annotation, "genetic_code": 1}
    right = classed(rows("position,label", "{},x", range(316, 466)), data, columns="base=1")
    assert len(right[0]["rows"]) > 0
    assert classed(rows("gene,site,label", "E,{},x", range(1, 51)), data) == right
    assert classed(rows("gene,site,label", "E,{},x", range(316, 466)), data) == right
    assert classed(rows("gene,residue,label", "polyprotein,{},x", range(91, 141)), data) == right
    with pytest.raises(ValueError, match="does not say which gene a row is on"):
        classed(rows("residue,label", "{},x", range(1, 51)), data)


def test_columns_with_any_headings_or_none_can_be_named(classed):
    right = classed(rows("position,label", "{},x", range(811, 961)))
    text = rows("where,what,why", "{},x,y", range(811, 961))
    assert classed(text, columns={"base": "where", "class": "what"}) == right
    assert classed(text.partition("\n")[2], columns={"base": 1, "class": 2}) == right
    by_locus = rows("locus,residue,label", "env,{},x", range(1, 51))
    with pytest.raises(ValueError, match="does not say which gene a row is on"):
        classed(by_locus)
    assert classed(by_locus, columns="gene=locus") == right


def test_a_point_in_a_score_may_group_thousands_too(parsed):
    text = rows("position;score", "{0};{0}", range(992, 1000)) + "1498;1.498\n"
    with pytest.raises(ValueError, match=r"either 1498 .*comma.* or a fraction"):
        parsed(text, "x.csv")
    assert parsed(text, "x.csv", decimal="comma")[-1][2].endswith("to 1498")
    assert parsed(text + "5;0.5\n", "x.csv")[-2][2].startswith("score 0.5 to")


def test_numbered_lines_beside_scores_need_the_option(parsed):
    text = "".join(f'"c"\t{k}\t{k + 1}\t{7 * k + 3}\t{k % 2}\n' for k in range(60))
    with pytest.raises(ValueError, match=r"class=4.*class=5"):
        parsed(text)
    assert {name for *_, name in parsed(text, **{"class": "5"})} == {"0", "1"}


def test_labels_are_not_merged_in_silence(save):
    table = read_classes(save('"c"\t0\t5\tSa\n"c"\t5\t9\tSA\n', "x.bed"))
    assert (table.names, table.chromosome.names) == (["Sa"], ["c"])
    assert "SA as Sa" in table.log.warnings[0]


@pytest.mark.parametrize("heading", ["SYMBOL", "product", "locus"])
def test_genes_under_any_heading_keep_residues_from_passing_for_bases(heading, classed):
    right = classed(rows("gene,residue,label", "env,{},x", range(50, 150)))
    text = rows(f"{heading},position,label", "env,{},x", range(50, 150))
    with pytest.raises(ValueError, match=f"gene={heading}.*base=position"):
        classed(text)
    assert classed(text, columns={"gene": heading}) == right
    # Numbers beyond the protein's end can only be bases.
    bases = range(811 + 3 * 49, 811 + 3 * 149)
    assert classed(rows(f"{heading},position,label", "env,{},x", bases)) == right


@pytest.mark.parametrize("spelling", ["{}:{}", "{}_{}", "{}:p.{}"])
def test_a_change_may_begin_with_its_gene(spelling, classed):
    m = read_mutations(**TWO_GENES)
    pairs = list(zip(m.gene[m.is_selected], m.change[m.is_selected], strict=True))[::2]
    right = classed(rows("gene,change,label", "{},x", map(",".join, pairs)))
    assert classed(rows("change,label", "{},x", (spelling.format(*x) for x in pairs))) == right


@pytest.mark.parametrize(
    ("cell", "gene"),
    [("ORF1a:T265I", "ORF1a"), ("NA_H275Y", "NA"), ("A52T:G60S", ""), ("p.Lys23_Val25del", "")],
)
def test_a_gene_is_told_from_the_first_of_several_changes(cell, gene):
    assert split_gene(cell)[0] == gene
