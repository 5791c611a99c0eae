"""One locus in several files, and genes without an annotation."""

import pytest
from Bio.Seq import Seq

from nsigma.spectra import Spectrum, read_sfs

# Every other frame has a stop. The mutant has one synonymous change, and two that are not.
GENE = "CTAACTAACTTAGTTAGCTGCTGAAAGTTAACCGCCTACGCC"
MUTANT = "CTAACTAACTTAGTTAGCTGTTGAGAGTTAGCCGCCTACGCC"


@pytest.mark.parametrize("start", range(3))
@pytest.mark.parametrize("strand", ["forward", "reverse"])
def test_the_frame_and_strand_are_found(read, fasta, start, strand):
    rows = [Seq(bases[start:]) for bases in (GENE, MUTANT)]
    a, b = (str(row if strand == "forward" else row.reverse_complement()) for row in rows)
    x = read(fasta(a=a, b=b), coding=True, genetic_code=2)
    assert (x.values.tolist(), x.folded) == ([[1], [2]], True)
    notes = " ".join(x.reading.notes)
    assert f"{strand} strand from base {-start % 3 + 1}" in notes
    assert "`sequenced=`" in notes


def test_an_insertion_in_few_does_not_shift_the_frame(read, fasta):
    a, b, c = (s[:6] + gap + s[6:] for s, gap in ((GENE, "-"), (GENE, "-"), (MUTANT, "C")))
    assert read(fasta(a=a, b=b, c=c), coding=True, genetic_code=2).values.tolist() == [[1], [2]]


@pytest.mark.parametrize(
    ("gene", "options", "cause"),
    [
        ("GCCGCCGCCGCC", {"genetic_code": 1}, "in doubt"),
        ("TAACTAACTAACTTAGTTAGTTAGCCC", {"genetic_code": 1}, "every frame"),
        (GENE, {}, "`genetic_code=`"),
        (GENE, {"annotation": "genes.gff"}, "Give one"),
    ],
)
def test_a_frame_in_doubt_is_refused(read, fasta, gene, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(fasta(a=gene, b=gene[:-1] + "G"), coding=True, **options)


def test_joined_genes_each_have_their_frame(save, fasta):
    first = save(fasta(**{"a COI": GENE[1:], "b COI": MUTANT[1:]}), "1.fa")
    second = save(f"2 42\nb {MUTANT}\na {GENE}\n", "2.phy")
    x = read_sfs([first, second], join=True, coding=True, genetic_code=2)
    assert (x.values.tolist(), x.folded) == ([[2], [4]], True)
    assert x.reading.source == "1.fa, 2.phy"


def test_records_are_matched_by_name(save, fasta):
    parts = [save(fasta(a="C", b="A", c="A", d="A"), "1"), save(fasta(c="G", b="G", a="T"), "2")]
    assert read_sfs(parts, join=True, outgroup="a", exclude="d", allow_empty=True).n == 2
    assert read_sfs(parts, join=True, exclude="d") == Spectrum([2], 3, folded=True)
    assert read_sfs(parts, join=True, project=3).counts == pytest.approx([1.75])
    with pytest.raises(ValueError, match=r"2 has no record for 1 of the names \(d\)"):
        read_sfs(parts, join=True)
    with pytest.raises(ValueError, match="join=True"):
        read_sfs(parts)
    with pytest.raises(ValueError, match="twice"):
        read_sfs(parts[:1] * 2, join=True)


def test_vcfs_and_spectra_are_joined_too(save, vcf):
    first = save(vcf("2 A C 1 0 0"), "1.vcf")
    second = save(vcf("Y:2 A C 0 0 1").replace("s1\ts2\ts3", "s3\ts2\ts1"), "2.vcf")
    assert read_sfs([first, second], join=True, outgroup="s3") == Spectrum([2], 2)
    lists = [save("5 3 1", "a"), save("2 NA 1", "b")]
    assert read_sfs(lists, join=True, n=4, folded=False) == Spectrum([7, 0, 2], 4, masked=[2])
    with pytest.raises(ValueError, match="all alignments, all VCFs or all spectra"):
        read_sfs([first, lists[0]], join=True)
