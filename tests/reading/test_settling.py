"""Annotations that leave something to the sequence: the order of parts, the strand, the contigs."""

from io import StringIO

import numpy as np
import pytest
from Bio import SeqIO
from Bio.Seq import Seq
from Bio.SeqFeature import SeqFeature, SimpleLocation
from Bio.SeqRecord import SeqRecord


def reverse(bases):
    return str(Seq(bases).reverse_complement())


def gene(codons, seed):
    """An open frame, a mutant with a change in every fourth codon, and their numbers by class."""
    rng = np.random.default_rng(seed)
    drawn = ("".join(bases) for bases in rng.choice(list("ACGT"), (2 * codons, 3)))
    old = ["ATG", *[c for c in drawn if Seq(c).translate() != "*"][: codons - 2], "TAA"]
    new = old.copy()
    for k in range(1, codons - 1, 4):
        at = rng.integers(1, 3)
        new[k] = old[k][:at] + rng.choice(sorted(set("ACGT") - {old[k][at]})) + old[k][at + 1 :]
    silent = [
        Seq(a).translate() == Seq(b).translate() for a, b in zip(old, new, strict=True) if a != b
    ]
    return "".join(old), "".join(new), np.array([sum(silent), len(silent) - sum(silent)])


OLD, NEW, CLASSES = gene(150, 1)
OTHER, OTHER_NEW, OTHER_CLASSES = gene(100, 2)
SPACER = "TTAATTAATTAA" * 2


def row(start, end, strand="+", phase=".", tags="ID=a", kind="CDS", name="x"):
    return f"{name}\t.\t{kind}\t{start}\t{end}\t.\t{strand}\t{phase}\t{tags}\n"


@pytest.fixture
def split(read, save, fasta):
    """`lay` places the gene, or its mutant, in a genome. Gives the classes, and what was said."""

    def split(lay, annotation, **options):
        text = fasta(a=lay(OLD), b=lay(OLD), c=lay(NEW))
        x = read(text, annotation=save(annotation, "genes"), genetic_code=1, **options)
        return x.values.ravel().tolist(), " ".join(x.reading.notes + x.reading.warnings)

    return split


@pytest.mark.parametrize("listed", [1, -1])
@pytest.mark.parametrize("phases", ["..", "02", "00"])
@pytest.mark.parametrize("strand", "+-")
def test_a_gene_across_the_origin(split, strand, phases, listed):
    def lay(bases):
        circle = bases[100:] + SPACER + bases[:100]
        return circle if strand == "+" else reverse(circle)

    spans = [(375, 474), (1, 350)] if strand == "+" else [(1, 100), (125, 474)]
    rows = [row(*span, strand, phase) for span, phase in zip(spans, phases, strict=True)]
    assert split(lay, "".join(rows[::listed]))[0] == CLASSES.tolist()


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (2, 1, 0)])
@pytest.mark.parametrize(
    "tags", ["ID=a;part={}", "ID=a;exception=trans-splicing", "ID=c{};Parent=t"]
)
def test_a_trans_spliced_gene(split, tags, order):
    def lay(bases):
        return reverse(bases[100:302]) + SPACER + bases[302:] + SPACER + bases[:100]

    parts = [(399, 498, "+", 0), (1, 202, "-", 2), (227, 374, "+", 1)]
    rows = [row(*parts[k], tags.format(k + 1)) for k in order]
    assert split(lay, "".join(rows))[0] == CLASSES.tolist()


def test_parts_on_one_strand_keep_the_order_in_which_they_are_listed(split):
    def lay(bases):
        return bases[100:302] + SPACER + bases[:100] + SPACER + bases[302:]

    assert split(lay, row(227, 326) + row(1, 202) + row(351, 498))[0] == CLASSES.tolist()


@pytest.mark.parametrize("kind", ["CDS", "gene"])
@pytest.mark.parametrize("strand", ".?")
def test_the_sequence_tells_the_strand(split, kind, strand):
    rows = row(1, 450, strand, kind=kind) + row(451, 750, strand, tags="ID=b", kind=kind)
    classes, said = split(lambda bases: reverse(bases) + OTHER, rows)
    assert classes == CLASSES.tolist()
    assert "gives no strand for a, b" in said


@pytest.mark.parametrize("strand", "+.")
def test_gene_rows_are_coding_if_they_are_open_or_peptides_of_what_is(split, strand):
    spans = {"signal": (1, 30), "core": (31, 420), "tail": (421, 450), "ssrA": (460, 522)}
    rows = (row(*span, strand, tags=f"gene_name={k}", kind="gene") for k, span in spans.items())
    classes, said = split(lambda bases: bases + SPACER * 3, "".join(rows))
    assert classes == CLASSES.tolist()
    assert "taken as coding (signal, core, tail)" in said
    assert "1 of 4 genes (ssrA)" in said


def test_a_gene_row_survives_one_nonsense_allele_that_most_genomes_have(split):
    rows = row(1, 450, kind="gene")
    assert split(lambda bases: bases[:6] + "TAA" + bases[9:], rows)[0] == CLASSES.tolist()


def test_a_strand_that_the_sequence_does_not_tell_is_refused(split):
    with pytest.raises(ValueError, match="no strand for 1 of 1"):
        split(lambda bases: bases + "GCC" * 150, row(451, 900, "."))


def test_a_phase_copied_from_codon_start_is_named_and_mended(split):
    classes, said = split(lambda bases: bases, row(1, 450, phase=1))
    assert classes == CLASSES.tolist()
    assert "The phase of a does not fit" in said


def test_a_true_phase_of_one_stands(split):
    classes, said = split(lambda bases: "C" + bases, row(1, 451, phase=1))
    assert (classes, "phase" in said) == (CLASSES.tolist(), False)


def test_a_fragment_without_a_phase_is_read_in_its_open_frame(split):
    classes, said = split(lambda bases: bases[1:], row(1, 449))
    assert classes == CLASSES.tolist()
    assert "gives no phase for a" in said


def test_a_spreadsheets_title_and_empty_rows_name_no_contig(split):
    rows = "My genes" + "\t" * 8 + "\n" + "\t" * 8 + "\n" + row(1, 450)
    assert split(lambda bases: bases, rows)[0] == CLASSES.tolist()


def genbank(contigs):
    text = StringIO()
    for name, bases in contigs.items():
        cds = SeqFeature(SimpleLocation(0, len(bases), 1), "CDS")
        record = SeqRecord(Seq(bases), "unknown", name, features=[cds])
        record.annotations["molecule_type"] = "DNA"
        SeqIO.write(record, text, "genbank")
    return text.getvalue()


@pytest.mark.parametrize("form", ["lengths", "sequences", "genbank"])
@pytest.mark.parametrize("by_name", [False, True])
def test_contigs_that_lie_end_to_end(read, save, fasta, form, by_name):
    contigs = {"node_9": OLD, "node_10": OTHER}
    rows = "".join(row(1, len(v), tags=f"ID={k}", name=k) for k, v in contigs.items())
    annotation = {
        "lengths": "".join(f"##sequence-region {k} 1 {len(v)}\n" for k, v in contigs.items())
        + rows,
        "sequences": rows + "##FASTA\n" + fasta(**contigs),
        "genbank": genbank(contigs),
    }[form]
    old, new = ("".join(pair[:: -1 if by_name else 1]) for pair in ((OLD, OTHER), (NEW, OTHER_NEW)))
    text, options = fasta(a=old, b=old, c=new), {"annotation": save(annotation, "genes")}
    whole, one = (read(text, genetic_code=1, region=r, **options) for r in (None, "node_10"))
    assert whole.values.ravel().tolist() == (CLASSES + OTHER_CLASSES).tolist()
    assert one.values.ravel().tolist() == OTHER_CLASSES.tolist()


def test_contigs_that_only_add_up_to_the_alignments_length_are_refused(read, save, fasta):
    annotation = save(genbank({"one": OLD, "two": OTHER}), "genes")
    with pytest.raises(ValueError, match="neither in their order"):
        read(fasta(a=reverse(OLD + OTHER), b=reverse(NEW + OTHER)), annotation=annotation)
