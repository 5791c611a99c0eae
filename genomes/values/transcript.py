"""A protein gene as an annotation lists it, and the ways in which its parts can be read."""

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
        departure: What it changes of the annotation's own statement, if anything.
    """

    genes: list[Gene]
    breaks: int
    departure: Departure | None


@dataclass(frozen=True)
class Transcript:
    """The parts in the order of the file. One without a phase has -1.

    Attributes:
        stop: The stop codon, which GTF keeps outside the parts.
        stranded: Whether the file gives the strand. If not, the parts are on the forward one.
        trans: Whether the file says that it is trans-spliced, so that the order is its own.
        presumed: Whether the file leaves it open that it codes for a protein.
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
        """The same on the reverse strand."""

        def reversed_(exons: list[Exon]) -> list[Exon]:
            return [exon._replace(reverse=True) for exon in exons]

        parts = [replace(part, exons=reversed_(part.exons)) for part in self.parts]
        return replace(self, parts=parts, stop=reversed_(self.stop))

    def splicings(self) -> Iterator[Splicing]:
        """The likeliest first. Some programs write `codon_start`, or always 0, for the phase."""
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
        """Some files list parts in the order of reading. Others sort them, which may lose it."""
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
        lacking, breaks, bases = 0, 0, parts[0].bases_before
        for part in parts:
            breaks += part.phase not in (lacking, -1)
            if lacking and part.phase in (lacking, -1):
                genes[-1].exons += part.exons
                genes[-1].excepted += part.excepted
            else:
                lacking, starts = max(part.phase, 0), part.starts and not genes
                stretch = replace(part, exons=[*part.exons], phase=lacking, starts=starts)
                genes.append(replace(stretch, bases_before=bases))
            length = sum(exon.end - exon.start for exon in part.exons)
            # Residues are numbered from the first whole codon.
            bases += max(length - (0 if bases else lacking), 0)
            lacking = (lacking - length) % 3
        last = genes[-1].exons[-1]
        apart = {stop for stop in self.stop if last.end <= stop.start or stop.end <= last.start}
        genes[-1].exons += sorted(apart - {*genes[-1].exons}, reverse=last.reverse)
        return Splicing(genes, breaks, departure)
