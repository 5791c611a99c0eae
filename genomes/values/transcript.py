"""A protein gene as an annotation lists it, and the ways in which its parts can be read.

A part is one CDS row or interval, held as a `Gene`. Its phase is the number of its first bases that
complete the codon before, as in GFF3.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import Literal, NamedTuple

from nsigma.genomes.values.gene import Exon, Gene

_MOST_PARTS_SHUFFLED = 4

Departure = Literal["order", "phase", "frame"]


class Splicing(NamedTuple):
    """One way to read a transcript.

    Attributes:
        genes: Its stretches of whole codons, in the order of reading.
        breaks: How many parts have a phase that does not follow from the parts before.
        departure: How it departs from the annotation, if at all: by the `order` of the parts, by
            ignoring their `phase`, or by starting a `frame` at the second or third base.
    """

    genes: list[Gene]
    breaks: int
    departure: Departure | None


@dataclass(frozen=True)
class Transcript:
    """A protein's parts, in the order of the file. A part whose phase is not stated has -1.

    Attributes:
        stop: The stop codon, which GTF keeps outside the parts.
        stranded: Whether the file gives the strand. If not, the parts are on the forward one.
        trans: Whether the file says that it is trans-spliced, so that parts lie in any order.
        presumed: Whether it is only presumed to code for a protein, since the file has no CDS.
    """

    parts: list[Gene]
    stop: list[Exon] = field(default_factory=list)
    stranded: bool = True
    trans: bool = False
    presumed: bool = False

    @property
    def name(self) -> str:
        return self.parts[0].name

    def flipped(self) -> "Transcript":
        """A copy with every exon on the reverse strand."""

        def reversed_(exons: list[Exon]) -> list[Exon]:
            return [exon._replace(reverse=True) for exon in exons]

        parts = [replace(part, exons=reversed_(part.exons)) for part in self.parts]
        return replace(self, parts=parts, stop=reversed_(self.stop))

    def splicings(self) -> Iterator[Splicing]:
        """Yield the ways to read the transcript, the likeliest first.

        Those that ignore the phases are included because some programs write GenBank's
        `codon_start`, or always 0, in their place.
        """
        orders = list(self._orders())
        for parts, departure in orders:
            yield self._spliced(parts, departure)
        for parts, _ in orders:
            if parts[0].phase > 0 or (parts[1:] and any(part.phase >= 0 for part in parts)):
                yield self._spliced([replace(part, phase=-1) for part in parts], "phase")
        first, *rest = orders[0][0]
        if first.phase < 0 and not self.presumed:  # It may be a fragment.
            for phase in (1, 2):
                yield self._spliced([replace(first, phase=phase), *rest], "frame")

    def _orders(self) -> Iterator[tuple[Sequence[Gene], Departure | None]]:
        """Yield the plausible orders of the parts, the likeliest first.

        Some files list parts in reading order. Others sort them by position, which loses the order
        of a trans-spliced gene or of one that spans the origin.
        """
        listed, rising = self.parts, sorted(self.parts, key=lambda part: part.exons)
        along = rising[::-1] if listed[0].exons[0].reverse else rising
        trans = self.trans or len({part.exons[0].reverse for part in listed}) > 1
        first, second = (along, listed) if listed == rising and not trans else (listed, along)
        yield first, None
        if second != first:
            yield second, None
        if trans and len(listed) <= _MOST_PARTS_SHUFFLED:
            yield from ((order, "order") for order in permutations(listed))
        elif len(listed) > 1:  # Across the origin, the widest gap is the rest of the circle.
            starts = [part.exons[0].start for part in along]
            k = max(range(1, len(along)), key=lambda k: abs(starts[k] - starts[k - 1]))
            yield along[k:] + along[:k], "order"

    def _spliced(self, parts: Sequence[Gene], departure: Departure | None) -> Splicing:
        """Join the parts wherever their phases say that a codon spans two."""
        genes: list[Gene] = []
        to_complete_codon, breaks, bases = 0, 0, parts[0].bases_before
        for part in parts:
            breaks += part.phase not in (to_complete_codon, -1)
            if to_complete_codon and part.phase in (to_complete_codon, -1):
                genes[-1].exons += part.exons
                genes[-1].excepted += part.excepted
            else:
                to_complete_codon, starts = max(part.phase, 0), part.starts and not genes
                stretch = replace(part, exons=[*part.exons], phase=to_complete_codon, starts=starts)
                genes.append(replace(stretch, bases_before=bases))
            length = sum(exon.end - exon.start for exon in part.exons)
            # Residues are numbered from the first whole codon.
            bases += max(length - (0 if bases else to_complete_codon), 0)
            to_complete_codon = (to_complete_codon - length) % 3
        last = genes[-1].exons[-1]
        apart = {stop for stop in self.stop if last.end <= stop.start or stop.end <= last.start}
        genes[-1].exons += sorted(apart - {*genes[-1].exons}, reverse=last.reverse)
        return Splicing(genes, breaks, departure)
