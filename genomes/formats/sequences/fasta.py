"""FASTA files: alignments, ancestors and references."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from nsigma.genomes.values.alignment import Fasta
from nsigma.genomes.values.bases import INVALID, Calls, encode
from nsigma.text import files
from nsigma.text.files import FilePath, about, name_of
from nsigma.text.phrases import quoted


def records(lines: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Titles and sequences. A title above the first record and comments are passed over."""
    from Bio.SeqIO.FastaIO import SimpleFastaParser

    def cleaned() -> Iterator[str]:
        started = False
        for line in map(str.strip, lines):
            started = started or line.startswith(">")
            if not started and re.fullmatch("[ACGTUN-]{8,}", line, re.IGNORECASE):
                raise ValueError("It has bases before the first >name line. Give them a name.")
            if started and line and line[0] not in ";#":
                yield line

    for title, sequence in SimpleFastaParser(cleaned()):
        yield " ".join(title.split()), sequence.replace("\t", "")


def checked_calls(title: str, sequence: str) -> Calls:
    """The codes of a record's bases, all of which must be nucleotides."""
    calls = encode(sequence)
    if (calls == INVALID).any():
        at = int(np.argmax(calls == INVALID))
        raise ValueError(
            f"{quoted(title)} has {sequence[at]!r} at position {at + 1}, which is no nucleotide. "
            "Give DNA, with IUPAC codes, - for gaps and N or ? for missing bases."
        )
    return calls


def read_fasta(source: FilePath, named_by: str) -> Fasta:
    """Read a reference or an outgroup, keyed by the first word of each title.

    `named_by` is the option that gave the file, for messages.
    """
    genome: dict[str, Calls] = {}
    with about(source, named_by), files.regular_file(source) as path:
        for title, sequence in records(files.stream_lines(path, files.MAX_SEQUENCE_BYTES)):
            if (name := title.partition(" ")[0]) in genome:
                raise ValueError(f"Two records are called {quoted(name)}. Keep one.")
            genome[name] = checked_calls(title, sequence)
        if not genome:
            raise ValueError("It has no >name line. Give a FASTA file.")
    return Fasta(f"{named_by} {name_of(source)}", name_of(source), genome)
