import gzip
import io

import numpy as np
import pytest
from Bio import AlignIO
from numpy.testing import assert_allclose

from nsigma.genomes.formats.alignments import files as alignment_rows
from nsigma.spectra import Spectrum
from nsigma.text import files

ROWS = {"alpha": "CCAAAAGTAC", "beta": "ACGAAAGTAC", "gamma": "ACGTAAGTAC", "delta": "AAGTAAGTAC"}
ANCESTOR = "AAAAAAGTAC"
FOLDED, UNFOLDED = Spectrum([3, 1], 4, folded=True), Spectrum([1, 1, 2], 4)


def rows(template, part=slice(None)):
    return "".join(template.format(name, bases[part]) for name, bases in ROWS.items())


FASTA = rows(">{}\n{}\n")
NEXUS = (
    "#NEXUS\n[it's a [nested] note]\nbegin data;\ndimensions ntax=4 nchar=10;\n"
    "format datatype=dna{};\nmatrix\n{};\nend;\n"
)
HALVES = rows("{} {}\n", slice(5)) + "\n" + rows("{} {}\n", slice(5, None))
SAVED = {
    "fasta": FASTA,
    "lower-case rna": FASTA.lower().replace("gt", "gu"),
    "wrapped, with cr": FASTA.replace("AAG", "AA\n\nG").replace("\n", "\r"),
    "utf-16": FASTA.encode("utf-16"),
    "code page": FASTA.replace("beta", "bêta").encode("cp1252"),
    "gzip": gzip.compress(FASTA.encode("utf-8-sig"), mtime=0),
    "title": "My alignment\n" + FASTA,
    "dots": ">a\nCCAAAAGTAC\n>b\nA.G.......\n>c\nA.GT......\n>d\nAAGT......\n",
    "nexus": NEXUS.format("", rows("'{} x' [c] {}\n")).replace("\n", "\r"),
    "interleaved nexus": NEXUS.format(" interleave", HALVES) + "begin trees;\ntree t = ((;\nend;\n",
    "lower-case nexus": NEXUS.format("", rows("{}\n{}\n")).lower(),
    "nexus symbols": NEXUS.format(
        " matchchar=! missing=0", "a CCAAAAGTAC\nb A!G!!!!!!0\nc A!GT!!!!{AG}!\nd AAGT!!!!!!"
    ),
    "relaxed phylip": " 4 10\n" + rows("{}_with_a_long_name {}\n"),
    "strict phylip": "4 10\n" + rows("{:_<10}{}\n"),
    "interleaved phylip": "4 10\n"
    + rows("{} {}\n", slice(5))
    + "\n"
    + rows("{1}\n", slice(5, None)),
    "clustal": "MUSCLE (3.8) multiple sequence alignment\n\n"
    + rows("same {1} 5\n", slice(5))
    + "     ** *\n\n"
    + rows("same {1} 10\n", slice(5, None)),
    "stockholm": f"# STOCKHOLM 1.0\n#=GS alpha DE x\n{HALVES}#=GC RF xxxxx\n//\n".replace(
        "C\n", ".\n"
    ),
    "mega": "#MEGA\n!Title a;\n!Format\n  DataType=Nucleotide NSeqs=4\n  Identical=* Missing=?;\n"
    "!Domain=Data;\n#a_{x}\nCCA AAA [6]\nGTAC\n#b_{x} A*G*******\n"
    "#c_{x} A*GT******\n#d_{x} AAGT******",
    "old mega": "#mega\nTITLE: a #1\n\n"
    + rows("#{} {}\n", slice(5))
    + rows("#{} {}\n", slice(5, None)),
    "paml": "4 10\n" + rows("{}_with_a_long_name\n{}\n"),
}


@pytest.mark.parametrize("form", SAVED)
def test_an_alignment_reads_the_same_in_every_form(read, form):
    assert read(SAVED[form]) == FOLDED


@pytest.mark.parametrize(
    "form", ["nexus", "phylip", "phylip-sequential", "phylip-relaxed", "clustal", "stockholm"]
)
def test_what_biopython_writes_is_read(read, fasta, form):
    letters = np.random.default_rng(2).choice(list("AC-"), (7, 1500), p=[0.9, 0.09, 0.01])
    text = fasta(**{f"s-{k}": "".join(row) for k, row in enumerate(letters)})
    converted = io.StringIO()
    AlignIO.convert(io.StringIO(text), "fasta", converted, form, molecule_type="DNA")
    assert read(converted.getvalue(), outgroup="s-2") == read(text, outgroup="s-2")


def test_an_outgroup_is_a_record_or_a_file(read, save, fasta):
    assert read(FASTA + f">out group\n{ANCESTOR}\n", outgroup="out") == UNFOLDED
    assert read(FASTA, outgroup=save(fasta(out=ANCESTOR), "out.fa")) == UNFOLDED
    with pytest.raises(ValueError, match="Add `align=True`, or align it"):
        read(FASTA, outgroup=save(fasta(out=ANCESTOR[1:]), "out.fa"))


def test_a_reference_does_not_unfold(read, save, fasta):
    assert read(FASTA, reference=save(fasta(ref=ANCESTOR), "ref.fa")) == FOLDED


def test_samples_are_chosen_and_excluded(read, save):
    three = Spectrum([2], 3, folded=True)
    sheet = save("sample,place\r\nbeta,x\r\n\r\ngamma,y\r\ndelta,z\r\n".encode("utf-16"), "s.csv")
    assert read(FASTA, samples=sheet) == read(FASTA, exclude="alpha") == three
    assert read(FASTA, samples=list(ROWS), exclude=["alpha"]) == three
    assert read(FASTA, region="3-4") == Spectrum([1, 1], 4, folded=True)


def test_every_rule_reports_what_it_dropped(read, fasta):
    text = fasta(a="AAAAAAAAA", b="CCCCC-RCC", c="AG-RNAAAA", d="AAAAAAAAA", out="AAAAAAANG")
    x = read(text, outgroup="out")
    assert x == Spectrum([1, 0, 0], 4)
    assert x.reading.dropped == {
        "more than two alleles": 1,
        "a gap in some genome": 1,
        "a heterozygous or ambiguous call": 1,
        "a missing call": 1,
        "varying only by a gap": 1,
        "varying only in heterozygous or ambiguous calls": 1,
        "no ancestral base": 1,
        "the ancestral base is neither allele": 1,
    }
    assert "`project=3`" in x.reading.warnings[0]
    assert read(text, outgroup="out", fold=True) == Spectrum([3, 0], 4, folded=True)


def test_projection_uses_the_calls_that_each_site_has(read, fasta):
    x = read(fasta(a="CCC", b="ACN", c="AAN", d="ANA", out="AAA"), outgroup="out", project=3)
    # One copy in four is in three of the four subsamples; two in three stay as they are.
    assert_allclose(x.counts, [0.75, 1])
    assert (x.design.projected_from, x.reading.dropped) == (4, {"fewer than 3 calls": 1})


def test_four_gametes_are_noticed_but_not_made_of_missing_calls(read, fasta):
    assert "1 of 1 pairs" in read(fasta(a="AA", b="AC", c="CA", d="CC")).reading.warnings[0]
    assert not read(fasta(a="AA", b="AC", c="CA", d="CN"), project=3).reading.warnings


def test_projecting_many_missing_calls_is_noticed(read, fasta):
    x = read(fasta(a="AA", b="NC", c="CA", d="CN"), project=3)
    assert "25% of the calls are missing" in x.reading.warnings[0]


def test_a_forgotten_outgroup_is_noticed(read, fasta):
    sample = {f"s{k}": "A" * k + "C" + "A" * (59 - k) for k in range(20)}
    warnings = " ".join(read(fasta(**sample, chimp="A" * 20 + "G" * 40)).reading.warnings)
    assert "includes chimp, 21 times as far" in warnings
    assert "includes ancestor" in read(FASTA + fasta(ancestor=ANCESTOR)).reading.warnings[0]


def test_an_alignment_too_large_to_hold_gives_the_same_result(read, fasta, monkeypatch):
    letters = np.random.default_rng(1).choice(list("ACN"), (12, 200), p=[0.8, 0.18, 0.02])
    text = fasta(**{f"s{k}": "".join(row) for k, row in enumerate(letters)})
    held = read(text, outgroup="s3", project=9)
    monkeypatch.setattr(alignment_rows, "HELD_CALLS", 500)
    assert read(text, outgroup="s3", project=9) == held
    monkeypatch.setattr(files, "MAX_SEQUENCE_BYTES", 2000)
    with pytest.raises(ValueError, match="limit"):
        read(gzip.compress(text.encode()))


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (FASTA[:-2], {}, "add `align=True`"),
        (">a\nMEFL\n>b\nMEFI\n", {}, "'E' at position 2"),
        (">a\nACGT\n", {}, "1 member"),
        (FASTA[7:], {}, "before the first"),
        (FASTA, {"exclude": "alpah"}, "Did you mean 'alpha'"),
        (FASTA, {"outgroup": "chimp.fa"}, "no sample in it and no file"),
        (FASTA + ">alpha 2\nAAAAAAAAAA\n>beta\nAAAAAAAAAA", {"outgroup": "beta"}, "2 records"),
        (FASTA, {"n": 3}, "`project=`"),
        (FASTA, {"project": 5}, "only down"),
        (FASTA, {"folded": True}, "`fold=True` folds"),
        (SAVED["relaxed phylip"].replace("4 10", "5 10"), {}, "promises 5"),
        (SAVED["relaxed phylip"].replace("4 10", "0 10"), {}, "promises 0"),
        (SAVED["nexus"].replace("nchar=10", "nchar=11"), {}, "NEXUS"),
        (SAVED["nexus"].replace("x' [c]", "x [c]"), {}, "NEXUS"),
        (SAVED["nexus"].replace("dna", "dna transpose"), {}, "not plain DNA"),
        (SAVED["stockholm"][:-3], {}, "exactly one alignment"),
        (SAVED["mega"].replace("Nucleotide", "Protein"), {}, "not DNA"),
        (rows("{},{},3\n"), {"n": 5}, "holds a sequence"),
        ("ID x\nSQ\n acgtacgtac gtacgtacgt 20\n acgtacgtac gtacgtacgt 40\n", {}, "a sequence"),
        ("00010010\n01000010\n00010011\n", {"n": 4}, "holds a sequence"),
        (">a\nAAAAAC\n>b\nCCCCCA\n>c\n------\n", {"allow_empty": True}, r"most in c \(100%\)"),
    ],
)
def test_refusals(read, text, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(text, **options)
