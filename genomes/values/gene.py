"""A gene's place on its chromosome."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.values.bases import Calls, complement
from nsigma.text.phrases import listing


class Exon(NamedTuple):
    """Positions start..end-1, from 0. On a circle the end may lie past the origin."""

    start: int
    end: int
    reverse: bool


class Rna(NamedTuple):
    """A gene whose `kind` is tRNA or rRNA."""

    name: str
    kind: str
    exons: list[Exon]

    def positions(self, length: int) -> NDArray[np.int64]:
        return _positions(self.exons, length)


class Peptide(NamedTuple):
    """A mature peptide: one of the proteins that a polyprotein is cut into."""

    name: str
    exons: list[Exon]

    def positions(self, length: int) -> NDArray[np.int64]:
        return _positions(self.exons, length)


def _positions(exons: list[Exon], length: int) -> NDArray[np.int64]:
    """The positions of exons on a circle of this length. Exons that start beyond it are skipped."""
    spans = [np.empty(0, np.int64)]
    for start, end, _ in exons:
        if start < length:
            end += length * (end <= start)
            spans.append(np.arange(start, min(end, start + length)) % length)
    return np.concatenate(spans)


@dataclass
class Gene:
    """A protein-coding stretch: exons in reading order, with `phase` bases before the first codon.

    Attributes:
        code: NCBI's number for its genetic code, if stated.
        starts: Whether its first codon is where translation starts.
        excepted: A position in each codon that `transl_except` recodes, as for selenocysteine.
        bases_before: The bases of its protein before these exons, from the first whole codon on.
        has_odd_start: Whether `transl_except` declares its first codon a start, whatever that is.
    """

    name: str
    exons: list[Exon]
    phase: int
    code: int | None
    starts: bool = True
    excepted: tuple[int, ...] = ()
    bases_before: int = 0
    has_odd_start: bool = False

    @property
    def offset(self) -> int:
        """The index of this stretch's first base in the protein's coding sequence, from 0.

        As in GenBank's translations, a partial codon at the start of a protein has no number.
        """
        lead = -self.phase % 3
        first_codon = (self.bases_before - lead + 2) // 3 if self.bases_before else -min(lead, 1)
        return 3 * first_codon + lead

    def read(self, sequence: Calls) -> tuple[NDArray[np.int64], NDArray[np.bool_], Calls]:
        """The positions in reading order, whether each is on the reverse strand, and the bases.

        Bases on the reverse strand are complemented.
        """
        length, spans = len(sequence), []
        for start, end, backwards in self.exons:
            end += length * (end <= start)
            if not 0 <= start < length or not 0 < end - start <= length:
                raise ValueError(
                    f"The annotation puts {listing([self.name])} at {start + 1:,}-{end:,}, but the "
                    f"sequence has {length:,} bases. Both must use the same coordinates."
                )
            spans.append(np.arange(start, end)[:: -1 if backwards else 1] % length)
        where = np.concatenate(spans)
        reverse = np.repeat([exon.reverse for exon in self.exons], list(map(len, spans)))
        return where, reverse, np.where(reverse, complement(sequence[where]), sequence[where])


def exceptions_in(text: str) -> tuple[tuple[int, ...], bool]:
    """Parse `transl_except` entries, such as (pos:213..215,aa:Sec).

    Returns the values of `Gene.excepted` and `Gene.has_odd_start`.
    """
    found = re.findall(r"pos:\D{0,30}([0-9]{1,12})[^a]{0,80}aa:(\w+)", text)
    positions = tuple(int(start) - 1 for start, acid in found if acid.lower() != "met")
    return positions, len(positions) < len(found)
