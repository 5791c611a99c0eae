"""Stretches of a chromosome, and the names by which different files call one chromosome."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nsigma.text.options import option
from nsigma.text.phrases import listing


@dataclass(frozen=True)
class GenomicRegion:
    """Positions start..end, from 1, on one chromosome or (if None) on any."""

    chromosome: str | None = None
    start: int = 1
    end: int = 2**62

    @classmethod
    def parse(cls, text: str | None) -> "GenomicRegion":
        """Parse CHROM, CHROM:START-END or START-END. None stands for all positions."""
        if text is None:
            return cls()
        match = re.fullmatch(r"(?:(.+):)?([0-9][0-9,]{0,14})-([0-9][0-9,]{0,14})", text.strip())
        if not match:
            return cls(text.strip())
        start, end = (int(bound.replace(",", "")) for bound in match.groups()[1:])
        if not 1 <= start <= end:
            raise ValueError(f"{option('region')} {text} is empty. Give START-END, counted from 1.")
        return cls(match[1], start, end)

    @property
    def is_a_range(self) -> bool:
        """Whether it is a stretch of a chromosome, and not a whole one."""
        return self.end < GenomicRegion.end

    def holds(self, positions: NDArray) -> NDArray[np.bool_]:
        """Which positions, from 1, lie in the range. An insertion at 0 counts as at 1."""
        return (self.start <= np.maximum(positions, 1)) & (positions <= self.end)

    def check_among(self, chromosomes: Collection[str]) -> None:
        """Raise an error if the region names a chromosome that is not among these."""
        if self.chromosome not in (None, *chromosomes):
            raise ValueError(
                f"It has no record on {listing([self.chromosome])}, only on "
                f"{listing(chromosomes) or 'none'}. Correct {option('region')}."
            )


def match_chromosomes(ours: Sequence[str], theirs: Collection[str], file: str) -> dict[str, str]:
    """Pair the data's chromosomes with another file's: by name, or because each has only one."""
    if len(ours) == len(theirs) == 1:
        return {ours[0]: next(iter(theirs))}
    known = {chromosome_key(name): name for name in theirs}
    pairs = {name: name if name in theirs else known.get(chromosome_key(name), "") for name in ours}
    if unmatched := [name for name, partner in pairs.items() if not partner]:
        lacks = f"has nothing for {listing(unmatched)}" if any(unmatched) else "has several records"
        raise ValueError(
            f"{file} {lacks}: it covers {listing(theirs)}. Make the names agree, or keep one "
            f"chromosome with {option('region')}."
        )
    return pairs


def chromosome_key(name: str) -> str:
    """One spelling for names such as chrM and MT."""
    name = name.lower().removeprefix("chr")
    return "mt" if name == "m" else name
