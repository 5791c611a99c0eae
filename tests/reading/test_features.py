"""Partial genes, genes that share a parent, parts on other accessions, and mature peptides."""

from pathlib import Path

import pytest
from Bio import SeqIO
from Bio.Seq import Seq, reverse_complement
from Bio.SeqFeature import Location, SeqFeature
from Bio.SeqRecord import SeqRecord

import nsigma
from nsigma.spectra import Mutations

CASE = Path(__file__).parent / "cases" / "mature_peptides"
GENE, MUTANT = "ATGCTGATAAAATAA", "ATGCTAATAGAATAA"  # M L I K stop, with L2L and K4E.


def flat_file(bases, *features, format="genbank"):
    """Each feature is a kind, a location as GenBank writes it, and its qualifiers."""
    own = [SeqFeature(Location.fromstring(at), kind, qualifiers=x) for kind, at, x in features]
    notes = {"molecule_type": "DNA"}
    return SeqRecord(Seq(bases), "ZV000001.1", "ZV000001", "", None, own, notes).format(format)


def gff(*rows):
    """Each row is a kind, a start, an end, a strand, a phase and its tags."""
    return "".join("MT\t.\t{}\t{}\t{}\t.\t{}\t{}\t{}\n".format(*row) for row in rows)


@pytest.fixture
def changes(save, fasta):
    """The gene, the change and the effect of each difference between two sequences."""

    def changes(ancestor, mutant, annotation, **options):
        genes = {"annotation": save(annotation, "genes")} if annotation else {"coding": True}
        source = save(fasta(out=ancestor, a=ancestor, b=mutant), "g")
        m = nsigma.read_mutations(source, outgroup="out", genetic_code=1, **genes, **options)
        return sorted(map(" ".join, zip(m.gene, m.change, m.effect, strict=True)))

    return changes


@pytest.mark.parametrize("phase", [0, 1, 2])
@pytest.mark.parametrize("strand", "+-")
@pytest.mark.parametrize("format", ["genbank", "embl", "table", "gff", "exons"])
def test_residues_are_numbered_from_the_first_whole_codon(changes, phase, strand, format):
    gene, mutant, end = "C" * phase + GENE, "C" * phase + MUTANT, 15 + phase
    location, ends, exons = f"<1..{end}", f"<1\t{end}", [(1, phase + 7), (phase + 8, end)]
    if strand == "-":
        gene, mutant = reverse_complement(gene), reverse_complement(mutant)
        location, ends, exons = f"complement(1..>{end})", f"<{end}\t1", [(9, end), (1, 8)]
    tags = {"gene": "g", "codon_start": phase + 1}
    annotation = {
        "table": f">Feature MT\n{ends}\tCDS\n\t\t\tgene\tg\n\t\t\tcodon_start\t{phase + 1}\n",
        "gff": gff(("CDS", 1, end, strand, phase, "Name=g")),
        "exons": gff(
            *(("CDS", *x, strand, k, "ID=g") for x, k in zip(exons, (phase, 2), strict=True))
        ),
    }.get(format) or flat_file(gene, ("CDS", location, tags), format=format)
    assert changes(gene, mutant, annotation) == ["g K4E missense", "g L2L synonymous"]


@pytest.mark.parametrize("phase", [1, 2])
def test_so_are_those_behind_an_intron_and_those_of_a_gene_that_was_found(changes, phase):
    gene, mutant = ("C" * phase + bases[:6] + "GTAG" + bases[6:] for bases in (GENE, MUTANT))
    rows = (
        ("CDS", 1, phase + 6, "+", phase, "ID=g"),
        ("CDS", phase + 11, phase + 19, "+", 0, "ID=g"),
    )
    assert changes(gene, mutant, gff(*rows)) == ["g K4E missense", "g L2L synonymous"]
    # These codons put a stop in each of the other five frames.
    lead = "C" * phase + "CCCTTAAAACTTAAACCTTACCCC"
    assert changes(lead + "AAA", lead + "GAA", None) == ["g K9E missense"]


@pytest.mark.parametrize(
    ("tags", "stop"),
    [
        ("ID={0};protein_id=P{0}", ""),
        ("ID=c{0};Name={0}", ""),
        ("Name={0};product={0} protein", ""),
        ("gene={0}", ""),
        ("ID={0}", "TAA"),
    ],
)
def test_distinct_cdss_under_one_parent_stay_apart(changes, tags, stop):
    gene, size = GENE[:-3] + stop, 12 + len(stop)
    rows = [
        ("CDS", start, start + size - 1, "+", 0, f"Parent=gene;{tags.format(name)}")
        for name, start in (("a", 1), ("b", size + 5))
    ]
    mutant = f"{gene}CCCCC{MUTANT[1:size]}"  # CTG is a start codon too.
    expected = ["b K4E missense", "b L2L synonymous", "b M1M synonymous"]
    assert changes(f"{gene}CCCC{gene}", mutant, gff(*rows)) == expected


@pytest.mark.parametrize("tags", ["ID=c{0};gene=g", "ID=c{0};Name=g.cds{0};gene=g;product=p"])
def test_exons_with_ids_of_their_own_stay_together(changes, tags):
    gene, mutant = (bases[:6] + "GTAG" + bases[6:] for bases in (GENE, MUTANT))
    rows = [("CDS", *x, "+", 0, f"Parent=t;{tags.format(x[0])}") for x in ((1, 6), (11, 19))]
    assert changes(gene, mutant, gff(*rows)) == ["g K4E missense", "g L2L synonymous"]


@pytest.mark.parametrize("format", ["genbank", "embl"])
@pytest.mark.parametrize(
    ("location", "expected"),
    [
        ("join(1..9,AB000001.1:10..15)", ["  noncoding", "g L2L synonymous"]),
        ("join(AB000001.1:1..37,8..15)", ["  noncoding", "g K14E missense"]),
        ("join(1..7,AB000001.1:900..930,9..15)", ["g K14E missense", "g L2L synonymous"]),
        ("join(1..9,ZV000001.1:10..15)", ["g K4E missense", "g L2L synonymous"]),
    ],
)
def test_a_part_on_another_accession_only_gives_the_frame(changes, format, location, expected):
    annotation = flat_file(GENE, ("CDS", location, {"gene": "g"}), format=format)
    assert changes(GENE, MUTANT, annotation) == expected


PEPTIDES = {"capsid": (46, 315), "E": (316, 825), "NS5": (826, 1302), "precursor": (46, 825)}


def polyprotein(format):
    if format == "table":
        rows = (f"{a}\t{b}\tmat_peptide\n\t\t\tproduct\t{x}\n" for x, (a, b) in PEPTIDES.items())
        return ">Feature MT\n46\t1305\tgene\n\t\t\tgene\tpoly\n46\t1305\tCDS\n" + "".join(rows)
    if format in ("mature_protein_region_of_CDS", "CDS"):
        tag = "Name" if format == "CDS" else "Parent=poly;gene=poly;product"
        rows = ((format, *span, "+", ".", f"{tag}={x}") for x, span in PEPTIDES.items())
        return gff(("CDS", 46, 1305, "+", 0, "ID=poly"), *rows)
    features = [
        ("mat_peptide", f"{a}..{b}", {"gene": "poly", "product": x})
        for x, (a, b) in PEPTIDES.items()
    ]
    bases = SeqIO.read(CASE / "ref.gb", "genbank").seq
    return flat_file(bases, ("CDS", "46..1305", {"gene": "poly"}), *features * 2, format=format)


@pytest.mark.parametrize(
    "format", ["genbank", "embl", "table", "mature_protein_region_of_CDS", "CDS"]
)
def test_a_mature_peptide_has_the_changes_that_it_would_have_as_a_gene(save, format):
    def read(annotation, **options):
        genes = save(annotation, "genes")
        return nsigma.read_mutations(CASE / "in.fasta", annotation=genes, genetic_code=1, **options)

    m = Mutations.from_dict(read(polyprotein(format)).to_dict())
    classes = {each.name: each for each in m.classes if each.kind == "peptide"}
    assert list(classes) == list(PEPTIDES)
    for name in ("E", "NS5"):
        alone = read(gff(("CDS", *PEPTIDES[name], "+", 0, f"ID={name};start_range=.,1")))
        assert m.position[classes[name].rows].tolist() == alone.position[alone.is_selected].tolist()
        assert classes[name].changes.tolist() == alone.classes[-1].changes.tolist()
    assert {*classes["precursor"].rows} == {*classes["capsid"].rows, *classes["E"].rows}

    whole = read(gff(("CDS", 46, 1305, "+", 0, "ID=poly")))
    assert m.change.tolist() == whole.change.tolist()
    for name, counts in (("E", [8, 3, 2, 0, 0]), ("poly", whole.spectrum().selected[:5].tolist())):
        assert read(polyprotein(format), answer_for=name).spectrum().selected[:5].tolist() == counts


def test_a_gene_with_one_mature_peptide_is_no_polyprotein(save):
    rows = ("CDS", 46, 1305, "+", 0, "ID=g"), ("mat_peptide", 106, 1302, "+", ".", "product=p")
    m = nsigma.read_mutations(CASE / "in.fasta", annotation=save(gff(*rows)), genetic_code=1)
    assert [each.name for each in m.classes] == ["missense", "nonsense", "g"]


@pytest.mark.parametrize(
    ("format", "old", "new"),
    [
        ("genbank", "/product", "/note"),
        ("genbank", "/product", "/standard_name"),
        ("mature_protein_region_of_CDS", "product=", "Note="),
    ],
)
def test_peptides_without_a_product_stay_apart(save, format, old, new):
    genes = save(polyprotein(format).replace(old, new), "genes")
    m = nsigma.read_mutations(CASE / "in.fasta", annotation=genes, genetic_code=1)
    assert [each.name for each in m.classes if each.kind == "peptide"] == list(PEPTIDES)
