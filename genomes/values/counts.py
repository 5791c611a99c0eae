"""Haplotype counts: how many sampled genomes each record of a file stands for."""

from dataclasses import dataclass
from typing import NamedTuple


class SampleEntry(NamedTuple):
    """The number of `genomes` of one population that have the sequence called `name`."""

    name: str
    genomes: int
    population: str = ""


@dataclass(frozen=True)
class HaplotypeCounts:
    """The counts that a table, or the file of sequences itself, gives.

    Attributes:
        origin: Where they come from, in words that follow "By" in a message.
        entries: Several may name one record, such as one for each population.
    """

    origin: str
    entries: list[SampleEntry]
