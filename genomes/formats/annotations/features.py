"""Features as the sequence databases define them, which GenBank and NCBI's feature table share."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from nsigma.genomes.values.gene import Exon, Gene, Rna, exceptions_in
from nsigma.genomes.values.transcript import Transcript
from nsigma.spectra.mutation_types import RRNA, TRNA


class Feature(NamedTuple):
    """Its `exons` are in reading order. It `starts` unless its first base is marked as partial."""

    kind: str
    exons: list[Exon]
    qualifiers: Mapping[str, list[str]]
    starts: bool

    @property
    def name(self) -> str:
        for tag in ("gene", "locus_tag", "product"):
            if values := self.qualifiers.get(tag):
                return values[0]
        return f"{self.exons[0].start + 1}-{self.exons[-1].end}"


def genes_of(features: Sequence[Feature], *, has_cds: bool) -> tuple[list[Transcript], list[Rna]]:
    """The protein genes and the RNA genes. In a file without any CDS, a `gene` may be a protein."""
    transcripts = [
        Transcript([_gene(feature)], presumed=not has_cds)
        for feature in features
        if feature.kind == ("CDS" if has_cds else "gene")
        and not {"pseudo", "pseudogene"} & set(feature.qualifiers)
    ]
    return transcripts, [Rna(x.name, x.kind, x.exons) for x in features if x.kind in (TRNA, RRNA)]


def _gene(cds: Feature) -> Gene:
    tags = {key: values[0] for key, values in cds.qualifiers.items()}
    excepted, has_odd_start = exceptions_in(" ".join(cds.qualifiers.get("transl_except", ())))
    return Gene(
        cds.name,
        cds.exons,
        (int(tags.get("codon_start", 1)) - 1) % 3,
        int(tags["transl_table"]) if "transl_table" in tags else None,
        starts=cds.starts,
        excepted=excepted,
        has_odd_start=has_odd_start,
    )
