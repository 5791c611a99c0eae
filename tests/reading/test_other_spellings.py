"""The faults of `cases/`, in the other ways that programs write them."""

import re
from pathlib import Path

import pytest
from Bio.Seq import reverse_complement

from nsigma import read_mutations, read_sfs
from nsigma.genomes.values.names import Names

CASES = Path(__file__).parent / "cases"


def test_an_inverted_repeat_counts_once_in_an_alignment_and_in_a_vcf(read, vcf):
    source = CASES / "inverted_repeat" / "plastomes.fasta"
    once = read_sfs(source, region="1-1190").counts.tolist()
    assert read_sfs(source).counts.tolist() == once
    rows = ["".join(record.split("\n")[1:]) for record in source.read_text().split(">")[1:]]
    records = []
    for position, column in enumerate(zip(*rows, strict=True), 1):
        if len(alleles := sorted(set(column))) == 2:
            calls = " ".join(str(alleles.index(base)) for base in column)
            records.append(f"{position} {' '.join(alleles)} {calls}")
    assert read(vcf(*records)).counts.tolist() == once


def test_a_mask_is_told_by_the_genes_if_the_annotation_states_no_length(save):
    folder = CASES / "masked_reference"
    bare = save(re.sub("##sequence-region.*\n", "", (folder / "ref.gff3").read_text()), "ref.gff3")
    stated, unstated = (
        read_sfs(folder / "masked.aln", annotation=x, exclude="ZC000417.1")
        for x in (folder / "ref.gff3", bare)
    )
    assert stated.values.tolist() == unstated.values.tolist()


def test_parsnps_second_copy_is_left_out_unasked():
    source = CASES / "parsnp_reference" / "parsnp.vcf"
    assert (
        read_sfs(source).counts.tolist() == read_sfs(source, exclude="w05.fna.ref").counts.tolist()
    )


@pytest.mark.parametrize("case", ["minor_heteroplasmy", "mixed_ploidy"])
def test_mutserves_calls_read_the_same_without_its_name_in_the_header(case, read):
    text = (CASES / case / "in.vcf").read_text()
    assert read(re.sub("##Mutserve.*\n", "", text)).counts.tolist() == read(text).counts.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "GTR+G, p1 = 1-268\\3, 269-508\\3, 509-807\\3\nGTR+G, p2 = 2-268\\3, 270-508\\3, "
        "510-807\\3\n",
        "DNA,COI=1-268\r\nDNA,ND2=269-508\r\nDNA,CYTB=509-807\r\nDNA,12S=808-927\r\n",
        "#NEXUS [nchar]\nbegin data; dimensions nchar=927; end;\nbegin assumptions;\nCHARSET all = "
        "1-.;\nCharSet 'cox1' = a.phy: 1 - 268; charset nad2=269-508;\ncharset cob = 509-807 "
        "[x];\nend;",
    ],
)
def test_partitions_as_other_programs_write_them(text, save):
    folder = CASES / "partitions"
    ours, theirs = (
        read_sfs(folder / "concat.fasta", annotation=x, genetic_code=5)
        for x in (save(text), folder / "sets.nex")
    )
    assert ours.values.tolist() == theirs.values.tolist()


def test_a_feature_table_names_its_genes_and_may_have_lost_its_tabs(save):
    folder = CASES / "feature_table"
    text = (folder / "genes.tbl").read_text().replace("contig_1", "gb|ZZ1.1|").replace("\t", "  ")
    ours, theirs = (
        read_mutations(folder / "in.fasta", annotation=x)
        for x in (save(text), folder / "genes.tbl")
    )
    assert ours.columns() == theirs.columns()
    assert {"ND1", "ND2"} <= set(ours.gene)


def test_a_name_may_differ_by_what_programs_add_if_that_leaves_one_match():
    names = Names(["_R_a", "MN908947.3 virus", "ZQ500210", "x|EPI_1|2020", "y|EPI_2|2020", "s.1"])
    wanted = ["a", "MN908947", "ZQ500210.2", "_R_ZQ500210", "EPI_2", "MN908947.2", "s", "2020"]
    assert list(map(names.find, wanted)) == [0, 1, 2, 2, 4, None, None, None]
    with pytest.raises(ValueError, match="2 records answer to '2020'"):
        names.require("2020", "--samples")


def test_a_bare_list_stays_strict(save):
    with pytest.raises(ValueError, match="names 'w17', which is no sample"):
        read_sfs(CASES / "unsequenced_rows" / "in.fasta", samples=save("w01\nw02\nw17\n"))


def test_a_trna_with_an_open_frame_is_no_protein(save, fasta):
    trna, protein = "ATG" + "GCA" * 22 + "TAA" + "C", "ATG" + "GCATTA" * 60 + "TAA"
    changed = (trna + protein).replace("GCA", "GCC", 1).replace("TTA", "TTG", 1)
    rows = "".join(
        f"x\t.\tgene\t{span}\t.\t+\t.\tName={name}\n"
        for name, span in (("L1", "1\t72"), ("P", "74\t439"))
    )
    m = read_mutations(
        save(fasta(a=trna + protein, b=changed, c=changed)),
        annotation=save(rows, "x.gff"),
        genetic_code=5,
    )
    assert m.effect.tolist() == ["noncoding", "synonymous"]


@pytest.mark.parametrize(("codon", "effect"), [("ACA", "missense"), ("ATG", "synonymous")])
@pytest.mark.parametrize("strand", "+-")
def test_a_change_that_destroys_a_declared_start_is_not_synonymous(
    codon, effect, strand, save, fasta
):
    turn, place = (str, "1..3") if strand == "+" else (reverse_complement, "complement(13..15)")
    usual, changed = (turn(first + "GCAGCAGCATAA") for first in ("ACG", codon))
    row = (
        f"x\t.\tCDS\t1\t15\t.\t{strand}\t0\ttransl_table=11;transl_except=(pos:{place}%2Caa:Met)\n"
    )
    m = read_mutations(save(fasta(a=usual, b=usual, c=changed)), annotation=save(row, "x.gff"))
    assert m.effect.tolist() == [effect]


@pytest.mark.parametrize(
    "text",
    [
        "charset 'tRNA ligase' = 1-268;",
        "charset 16S_rRNA_methyltransferase = 1-268;",
        "charset TRNT1_pos1 = 1-268\\3; charset TRNT1_pos2 = 2-268\\3;",
        "charset nuc_pos1 = 1-268\\3; charset nuc_pos2 = 2-268\\3;",
        "x\t.\tgene\t1\t268\t.\t.\t.\tName=RRN3;gene_biotype=protein_coding\n",
    ],
)
def test_a_protein_that_is_named_like_an_rna_is_translated(text, save):
    ours, theirs = (
        read_sfs(CASES / "partitions" / "concat.fasta", annotation=save(x, name), genetic_code=5)
        for x, name in ((text, "ours"), ("charset cox1 = 1-268;", "theirs"))
    )
    assert ours.values.tolist() == theirs.values.tolist()
