"""The genes of a genome, as a file of any format states them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from nsigma.genomes.values.bases import Calls
from nsigma.genomes.values.gene import Gene, Peptide, Rna
from nsigma.genomes.values.transcript import Transcript


@dataclass
class Annotation:
    """By chromosome: the transcripts and, if the file has them, its length, RNAs and sequence.

    Attributes:
        in_columns: Whether its positions are an alignment's columns, and not those of a genome.
        file: The name of its file.
        peptides: By chromosome, the mature peptides.
    """

    transcripts: dict[str, list[Transcript]] = field(default_factory=dict)
    lengths: dict[str, int] = field(default_factory=dict)
    rnas: dict[str, list[Rna]] = field(default_factory=dict)
    sequences: dict[str, Calls] = field(default_factory=dict)
    in_columns: bool = False
    file: str = ""
    peptides: dict[str, list[Peptide]] = field(default_factory=dict)

    def stated_genes(self, chromosome: str) -> list[Gene]:
        """The genes of a chromosome as the file has them, before the sequence corrects any."""
        transcripts = self.transcripts.get(chromosome, [])
        return [gene for each in transcripts for gene in next(each.splicings()).genes]

    def with_sequences(self, sequences: Mapping[str, Calls]) -> Annotation:
        """A copy restricted to these chromosomes, with their sequences and lengths attached."""
        return replace(
            self,
            transcripts={name: self.transcripts.get(name, []) for name in sequences},
            lengths={name: len(bases) for name, bases in sequences.items()},
            sequences=dict(sequences),
        )
