"""PHYLIP in its strict, relaxed and PAML dialects."""

import io
import re

from nsigma.genomes.formats.alignments.parsed import Matrix, Parsed, sequential
from nsigma.genomes.values.bases import INVALID, encode


def parse(text: str) -> Parsed:
    """Parse PHYLIP, trying each dialect until the sequences have the header's size."""
    from Bio import AlignIO

    lines = [line.strip() for line in text.split("\n") if line.strip()]
    if not (header := re.match(r"([0-9]{1,9})\s+([0-9]{1,12})\b", lines[0] if lines else "")):
        raise ValueError("PHYLIP begins with the numbers of sequences and bases. Correct it.")
    taxa, length = map(int, header.groups())
    if not (0 < taxa < len(lines) and length):  # Biopython never returns from a count of zero.
        raise ValueError(
            f"Its header promises {taxa} sequences of {length} bases, above {len(lines) - 1} "
            "lines. Correct it."
        )

    def fits(records: Matrix) -> bool:
        return len(records) == taxa and all(
            len(sequence) == length and INVALID not in encode(sequence) for _, sequence in records
        )

    clean = "\n".join([f"{taxa} {length}", *lines[1:], ""]).replace("\t", " ")
    for dialect in ("phylip-relaxed", "phylip", "phylip-sequential"):
        try:
            records = [(r.id, str(r.seq)) for r in AlignIO.read(io.StringIO(clean), dialect)]
        except Exception:  # Not this dialect.
            continue
        if fits(records):
            return Parsed(records)
    # PAML's dialect, which Biopython lacks.
    if fits(records := sequential(" ".join(lines[1:]), length)):
        return Parsed(records)
    raise ValueError(
        f"Its header promises {taxa} sequences of {length} bases, which no PHYLIP dialect finds "
        "in it. Check that it is complete and DNA, or export it as FASTA."
    )
