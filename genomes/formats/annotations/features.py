"""Features as the sequence databases define them, which GenBank and NCBI's feature table share."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from nsigma.genomes.values.gene import Exon, Gene, Peptide, Rna, exceptions_in
from nsigma.genomes.values.transcript import Transcript
from nsigma.spectra.mutation_types import RRNA, TRNA


class Feature(NamedTuple):
    """A feature with its `exons` in reading order.

    Attributes:
        starts: False if its first base is marked as partial.
        remote: The indices of the exons that lie on another accession.
    """

    kind: str
    exons: list[Exon]
    qualifiers: Mapping[str, list[str]]
    starts: bool
    remote: Sequence[int] = ()

    @property
    def local_exons(self) -> list[Exon]:
        return [exon for k, exon in enumerate(self.exons) if k not in self.remote]

    @property
    def name(self) -> str:
        for tag in ("gene", "locus_tag", "product"):
            if values := self.qualifiers.get(tag):
                return values[0]
        return self.span

    @property
    def span(self) -> str:
        """Its first and last position, from 1, which name a feature that has no other name."""
        return f"{self.exons[0].start + 1}-{self.exons[-1].end}"


def genes_of(features: Sequence[Feature], *, has_cds: bool) -> tuple[list[Transcript], list[Rna]]:
    """The protein genes and the RNA genes. In a file without any CDS, a `gene` may be a protein."""
    transcripts = [
        Transcript([gene], presumed=not has_cds)
        for feature in features
        if feature.kind == ("CDS" if has_cds else "gene")
        and not {"pseudo", "pseudogene"} & set(feature.qualifiers)
        for gene in _local_stretches(feature)
    ]
    rnas = [Rna(x.name, x.kind, x.local_exons) for x in features if x.kind in (TRNA, RRNA)]
    return transcripts, rnas


def peptides_of(features: Sequence[Feature]) -> list[Peptide]:
    """The mature peptides. Each is named by its product, since its gene is the polyprotein's."""
    peptides = [x for x in features if x.kind == "mat_peptide"]
    polyproteins = {x.name for x in features if x.kind == "CDS"}

    def name(peptide: Feature) -> str:
        """The peptide's product or, in older records, another name than its polyprotein's."""
        tags = ("product", "standard_name", "gene", "locus_tag", "note")
        names = ((tag, x) for tag in tags for x in peptide.qualifiers.get(tag, ()))
        distinct = (x for tag, x in names if tag == "product" or x not in polyproteins)
        return next(distinct, peptide.span)

    return [Peptide(name(x), x.local_exons) for x in peptides]


def _local_stretches(cds: Feature) -> Iterator[Gene]:
    """Yield a `Gene` for each run of exons that lie on this record, not on another accession.

    Each run's phase follows from the length of all the exons before it.
    """
    tags = {key: values[0] for key, values in cds.qualifiers.items()}
    excepted, has_odd_start = exceptions_in(" ".join(cds.qualifiers.get("transl_except", ())))
    phase, passed = (int(tags.get("codon_start", 1)) - 1) % 3, 0
    for is_remote, run in groupby(enumerate(cds.exons), key=lambda pair: pair[0] in cds.remote):
        exons = [exon for _, exon in run]
        if not is_remote:
            yield Gene(
                cds.name,
                exons,
                (phase - passed) % 3,
                int(tags["transl_table"]) if "transl_table" in tags else None,
                starts=cds.starts and not passed,
                excepted=excepted,
                bases_before=max(passed - phase, 0),
                has_odd_start=has_odd_start,
            )
        passed += sum(exon.end - exon.start for exon in exons)
