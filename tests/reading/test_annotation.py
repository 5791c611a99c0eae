import numpy as np
import pytest
from Bio.Seq import Seq

GENE = "ATGCTGATAAAATAA"  # M L I K stop; in vertebrate mitochondria ATA is M.
MUTANT = "ATGCTAATGGAATAA"  # CTG>CTA is silent, ATA>ATG depends on the code, AAA>GAA is not.


def cds(start, end, strand="+", phase=0, tags="transl_table=1", chromosome="MT"):
    return f"{chromosome}\t.\tCDS\t{start}\t{end}\t.\t{strand}\t{phase}\t{tags}\n"


def genbank(location, sequence):
    return (
        f"LOCUS       MT {len(sequence):>24} bp    DNA     circular UNK 01-JAN-1980\n"
        f"FEATURES             Location/Qualifiers\n     CDS             {location}\n"
        f"                     /transl_table=2\nORIGIN\n        1 {sequence.lower()}\n//\n"
    )


def reverse(bases):
    return str(Seq(bases).reverse_complement())


@pytest.fixture
def classify(read, save, fasta):
    """The numbers of synonymous and nonsynonymous differences of a mutant."""

    def classify(ancestor, mutant, annotation, **options):
        text = fasta(out=ancestor, a=ancestor, b=mutant)
        x = read(text, outgroup="out", annotation=save(annotation, "genes"), **options)
        return x.values.ravel().tolist()

    return classify


@pytest.mark.parametrize("code", [1, 2, 5, 11])
@pytest.mark.parametrize("strand", "+-")
def test_random_changes_agree_with_translating_the_whole_gene(classify, code, strand):
    rng = np.random.default_rng(code)
    codons = ["".join(bases) for bases in rng.choice(list("ACGT"), (150, 3))]
    codons = [codon for codon in codons if Seq(codon).translate(code) != "*"]
    changed = []
    for codon in codons:
        at = rng.integers(3)
        changed.append(codon[:at] + rng.choice(sorted(set("ACGT") - {codon[at]})) + codon[at + 1 :])
    gene, mutant = "".join(codons), "".join(changed)
    proteins = Seq(gene).translate(code), Seq(mutant).translate(code)
    silent = sum(a == b for a, b in zip(*proteins, strict=True))
    if strand == "-":
        gene, mutant = reverse(gene), reverse(mutant)
    annotation = cds(3, len(gene) + 2, strand, tags=f"transl_table={code}")
    assert classify("CC" + gene, "CC" + mutant, annotation) == [silent, len(codons) - silent]


def test_the_genetic_code_is_never_guessed(classify):
    with pytest.raises(ValueError, match="`genetic_code=`"):
        classify(GENE, MUTANT, cds(1, 15, tags="ID=a"))
    assert classify(GENE, MUTANT, cds(1, 15, tags="ID=a"), genetic_code=1) == [1, 2]
    assert classify(GENE, MUTANT, cds(1, 15, tags="ID=a"), genetic_code=2) == [2, 1]


def test_a_codon_may_span_an_intron_or_the_origin(classify):
    gene, mutant = (bases[:5] + "GTAG" + bases[5:] for bases in (GENE, MUTANT))
    gff, gtf = "Parent=t;transl_table=2", 'transcript_id "t"; transl_table "2";'
    assert classify(gene, mutant, cds(10, 19, phase=1, tags=gff) + cds(1, 5, tags=gff)) == [2, 1]
    backwards = cds(1, 10, "-", 1, gtf) + cds(15, 19, "-", 0, gtf)
    assert classify(reverse(gene), reverse(mutant), backwards) == [2, 1]
    location = "complement(join(1..10,15..19))"
    assert classify(reverse(gene), reverse(mutant), genbank(location, reverse(gene))) == [2, 1]
    gene, mutant = (bases[5:] + bases[:5] for bases in (GENE, MUTANT))
    assert classify(gene, mutant, cds(11, 25)) == [1, 2]


def test_overlaps_and_partial_codons_are_dropped_but_isoforms_are_not(classify):
    assert classify(GENE, MUTANT, cds(1, 15) + cds(4, 15)) == [1, 2]
    assert classify(GENE, MUTANT, cds(1, 15) + cds(8, 13)) == [1, 0]
    assert classify(GENE, MUTANT, cds(1, 11)) == [1, 1]
    assert classify(GENE, MUTANT, cds(5, 15, phase=2)) == [0, 2]


def test_codons_come_from_the_samples_ancestor_not_a_distant_outgroup(read, save, fasta):
    # CTA>CTG is silent. In the outgroup's codon, ATA>ATG would not be.
    x = read(fasta(out="ATA", a="CTA", b="CTG"), outgroup="out", annotation=save(cds(1, 3), "g"))
    assert (x.values.tolist(), x.folded) == ([[1], [0]], False)


def test_a_reference_record_maps_coordinates_past_insertions(classify):
    gene, mutant = GENE[:3] + "--" + GENE[3:], MUTANT[:3] + "CC" + MUTANT[3:]
    assert classify(gene, mutant, cds(1, 15), reference="out") == [1, 2]
    with pytest.raises(ValueError, match="`reference=`"):
        classify(gene, mutant, genbank("1..15", GENE))


def test_a_vcf_takes_its_codons_from_a_reference_that_must_match(read, save, fasta, vcf):
    text, genes = vcf("6 G A 0 1", "9 A G 0 1", "10 A G 0 1"), save(cds(1, 15), "genes.gff3")
    x = read(text, annotation=genes, reference=save(fasta(chrM=GENE), "ref.fa"))
    assert (x.values.tolist(), x.folded) == ([[1], [2]], True)
    assert read(text, annotation=save(cds(1, 15) + "##FASTA\n" + fasta(MT=GENE), "both.gff3")) == x
    assert read(text, annotation=save(genbank("1..15", GENE), "g.gb")).neutral.tolist() == [2]
    with pytest.raises(ValueError, match="`reference=`"):
        read(text, annotation=genes)
    with pytest.raises(ValueError, match="differs from REF"):
        read(text, annotation=genes, reference=save(fasta(MT="C" + GENE), "ref.fa"))


@pytest.mark.parametrize(
    ("annotation", "cause"),
    [
        (cds(1, 15), "internal stop codons"),
        (cds(16, 30), "same coordinates"),
        (cds(1, 15, "x"), "line 1"),
        (cds(1, 15, tags="transl_table=7"), "no genetic code 7"),
        (cds(1, 15).replace("CDS", "tRNA"), "no CDS"),
        (cds(1, 15) + cds(1, 15, chromosome="Y"), "`region=`"),
    ],
)
def test_an_annotation_that_does_not_fit_is_refused(classify, annotation, cause):
    with pytest.raises(ValueError, match=cause):
        classify("ATGTGATGAAAATAA", "ATGTGATGAAAGTAA", annotation)


@pytest.mark.parametrize(
    "annotation",
    [
        "MT\tmitos\tgene\t1\t15\t1e9\t+\t.\tName=nad4l\nMT\tmitfi\trRNA\t1\t9\t.\t+\t.\tName=rrnS\n",
        "MT\tmitos\tgene\t1\t15\t.\t+\t.\tID=gene_cox1;Name=cox1;gene_id=cox1\n"
        "MT\tmitos\texon\t1\t15\t.\t+\t0\tParent=transcript_cox1;Name=cox1\n"
        "MT\tmitfi\texon\t5\t12\t.\t+\t.\tParent=transcript_trnF;Name=trnF\n",
        "MT\t0\t15\tcob\t1234.5\t+\nMT\t4\t12\ttrnF(gaa)\t1e-9\t-\n",
    ],
)
def test_what_mitos_writes(classify, annotation):
    assert classify(GENE, MUTANT, annotation, genetic_code=2) == [2, 1]


@pytest.mark.parametrize("strand", "+-")
@pytest.mark.parametrize("inside", [True, False])
def test_a_separate_stop_codon_belongs_to_its_gene(classify, strand, inside):
    gene, mutant, tags = GENE, GENE[:-3] + "CAA", 'gene_id "g"; transcript_id "t";'
    spans = [(1, 12 + 3 * inside), (13, 15)]
    if strand == "-":
        gene, mutant, spans = reverse(gene), reverse(mutant), [(16 - b, 16 - a) for a, b in spans]
    rows = cds(*spans[0], strand, 0, tags) + cds(*spans[1], strand, 0, tags).replace(
        "CDS", "stop_codon"
    )
    assert classify(gene, mutant, rows, genetic_code=1) == [0, 1]


def test_a_start_codon_is_lost_or_kept_whatever_its_amino_acid(classify):
    tags = "transl_table=11"
    assert classify("GTGAAATAA", "GTAAAATAA", cds(1, 9, tags=tags)) == [0, 1]
    assert classify("GTGAAATAA", "ATGAAATAA", cds(1, 9, tags=tags)) == [1, 0]
    assert classify("GTGAAATAA", "GTAAAATAA", cds(1, 9, tags=tags + ";start_range=.,1")) == [1, 0]
    assert classify("GTGAAATAA", "GTAAAATAA", genbank("1..9", "GTGAAATAA")) == [0, 1]
    assert classify("GTGAAATAA", "GTAAAATAA", genbank("<1..9", "GTGAAATAA")) == [1, 0]


def test_transl_except_recodes_stops_and_completes_the_last(classify):
    gene, mutant = "ATGTGATGAAAATA", "ATGTAATGAAAGCA"
    exceptions = "(pos:4..6%2Caa:Sec),(pos:7..9%2Caa:Sec),(pos:13..14%2Caa:TERM)"
    assert classify(
        gene, mutant, cds(1, 14, tags=f"transl_table=1;transl_except={exceptions}")
    ) == [1, 2]
    record = genbank("complement(1..14)", reverse(gene))
    stop = "/transl_except=(pos:complement(1..2),aa:TERM)\n" + " " * 21 + "/transl_table"
    assert classify(reverse(gene), reverse(mutant), record) == [1, 1]
    assert classify(reverse(gene), reverse(mutant), record.replace("/transl_table", stop)) == [1, 2]


def test_gaps_never_shift_an_annotation_silently(read, save, fasta):
    def reading(chromosome="MT", **rows):
        return read(fasta(**rows), annotation=save(cds(1, 15, chromosome=chromosome), "genes"))

    plain, longer, mutant = (
        s[:3] + x + s[3:] for s, x in ((GENE, "---"), (GENE, "CCC"), (MUTANT, "CCC"))
    )
    assert (
        "perhaps 'a', with `reference=`" in reading(a=plain, b=longer, c=mutant).reading.warnings[0]
    )
    named = reading("a", a=plain, b=longer, c=mutant)
    assert (named.values.tolist(), named.reading.warnings) == ([[1], [2]], ())
    deletion = reading(a=GENE, b=GENE[:3] + "--" + GENE[5:], c=MUTANT).reading
    assert not deletion.warnings
    assert "`reference=`" in " ".join(deletion.notes)
