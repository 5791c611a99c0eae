"""What is known of a genome before it is aligned."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Survey:
    """The size and quality of one genome, and what its GenBank or EMBL record says of it.

    Attributes:
        length: The number of its bases, known or not.
        flaws: The number of its unknown bases plus that of its contigs. Fewer is better.
        genes, has_peptides: The number of its CDS features, and whether it has mature peptides.
        accession, definition: Those of its first record.
        copy_of: For a record of RefSeq, the accessions that it says it was made from.
        segment: Which segment of a virus it is.
        source: When, where and from what it was collected, by the headings of a sample sheet.
    """

    title: str
    length: int
    flaws: int
    genes: int = 0
    has_peptides: bool = False
    accession: str = ""
    definition: str = ""
    copy_of: tuple[str, ...] = ()
    segment: str = ""
    source: Mapping[str, str] = field(default_factory=dict)
