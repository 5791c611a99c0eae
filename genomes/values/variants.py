"""A file that lists only its variable sites, as it was parsed: VCF, snippy or a tree sequence."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from nsigma.genomes.values.bases import AMBIGUOUS, MISSING, Calls
from nsigma.genomes.values.effects import StatedEffect
from nsigma.genomes.values.intervals import IntervalSet
from nsigma.genomes.values.packed import PackedRows

# Beside the allele numbers 0, 1...: they index the last two codes of a substitution.
HETEROZYGOUS, UNCALLED = -2, -1
# The second allele of a haploid call.
ABSENT = -2
# The genotypes of a record are up to four rows, with a column for each sample. These are their
# values where the later rows are left out. The rows hold the first allele, the second allele, the
# flags below, and the allele that nearly all reads show.
DEFAULT_GENOTYPE = (UNCALLED, ABSENT, 0, UNCALLED)
PHASED, NO_READS, FAILED_FILTER = 1, 2, 4
# The least share of the reads that one allele must have, for a call to be homoplasmic.
HOMOPLASMIC = 0.9

# Which positions a file has records for, and so what a position without a record means. If it lists
# only `variants`, such a position is taken to be called like the nearest variant. If it lists
# `missing calls` too, it is called in every genome. If it lists `all sites`, as a gVCF does, in
# none.
Listing = Literal["variants", "missing calls", "all sites"]

_HELD_BYTES = 32_000_000
# For `add_site`: indexed by REF's code, the codes of a site whose allele k + 1 is the base code k.
_OF_BASES = [
    np.array([base, *range(MISSING + 1), AMBIGUOUS, MISSING], np.uint8)
    for base in range(MISSING + 1)
]


class Variant(NamedTuple):
    """One record of the file.

    Attributes:
        start: The position of the first base of REF, from 0.
        row: Where its genotypes are among those of the `Variants`.
        substitutions: The offsets in REF at which some allele differs, each with the code of every
            allele there, and then those of a heterozygous and of an uncalled genotype.
        ancestral: The code of the ancestral base at each offset, if the file states it.
        file: Which of several joined files it is from.
        ploidy: The number of alleles in its longest call.
        filter: The FILTER value that it fails, or an empty text.
        calls_by_reads: Whether its caller writes 0/1 for any share of the reads.
        structural: The alleles that change no base of REF: insertions and structural variants.
        deletions: Those of them that are deletions, each with its last position, from 1.
        site: Tells apart the sites of a tree sequence that fall within one base.
        is_invariant: Whether its ALT names no sequence, so that it says only who has REF.
        length: The number of positions to which its FILTER and its missing calls apply.
    """

    chromosome: str
    start: int
    row: int
    substitutions: list[tuple[int, Calls]]
    ancestral: bytes = b""
    file: int = 0
    ploidy: int = 1
    filter: str = ""
    calls_by_reads: bool = False
    structural: tuple[int, ...] = ()
    deletions: tuple[tuple[int, int], ...] = ()
    site: int = 0
    is_invariant: bool = False
    length: int = 1


@dataclass
class Variants:
    """The records within the region. A parser fills it, and later stages only read it.

    Attributes:
        files: The name of each file, and the names of its samples.
        chromosomes: The names of the chromosomes in the region, in the order of the file.
        other_chromosomes: The rest of those that have a record.
        lengths: The chromosomes' lengths in bases, where the file states them.
        outside: The number of records beyond the region.
        invariant: The number of records in which every sample has REF. They are not kept.
        listing, covered: What the file has records for and, by chromosome, their positions.
        failed_filters: The FILTER values for which records are dropped.
        ancestry: What messages call the ancestral bases that the file states, if it does.
        effects: What the file says of each substitution, by chromosome, position and new base.
        has_bases: Whether the alleles are A, C, G and T, and not just numbered.
        tree_sequence: The source, if it is one of tskit's.
    """

    files: list[tuple[str, list[str]]]
    records: list[Variant] = field(default_factory=list)
    genotypes: PackedRows = field(default_factory=lambda: PackedRows(np.int16, _HELD_BYTES))
    chromosomes: list[str] = field(default_factory=list)
    other_chromosomes: list[str] = field(default_factory=list)
    lengths: dict[str, int] = field(default_factory=dict)
    outside: int = 0
    invariant: int = 0
    listing: Listing = "variants"
    covered: dict[str, IntervalSet] = field(default_factory=dict)
    failed_filters: list[str] = field(default_factory=list)
    ancestry: str | None = None
    effects: dict[tuple[str, int, int], StatedEffect] | None = None
    has_bases: bool = True
    tree_sequence: Any = None

    @property
    def titles(self) -> list[str]:
        """The names of the samples. Those of several files are matched by name."""
        if len(self.files) == 1:
            return self.files[0][1]
        return list(dict.fromkeys(name for _, names in self.files for name in names))

    def add_site(
        self, chromosome: str, position: int, reference: int, calls: Calls, **details: Any
    ) -> None:
        """Add a record of a file that gives each sample's base, and not the number of an allele."""
        substitutions = [(0, _OF_BASES[reference])]
        self.records.append(
            Variant(chromosome, position, len(self.genotypes), substitutions, **details)
        )
        self.genotypes.append(calls.astype(np.int16) + 1)
