"""Reading an alignment from a file of any format."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from nsigma.genomes.formats.alignments import arlequin, interleaved, nexus, phylip
from nsigma.genomes.formats.sequences import fasta
from nsigma.genomes.formats.tables.counts import from_titles
from nsigma.genomes.values.alignment import HELD_CALLS, Alignment, check_records
from nsigma.genomes.values.bases import Calls
from nsigma.genomes.values.packed import PackedRows
from nsigma.spectra.record import ReadingLog
from nsigma.text import files
from nsigma.text.options import option
from nsigma.text.phrases import quoted

_PARSERS = {
    "nexus": nexus.parse,
    "phylip": phylip.parse,
    "clustal": interleaved.parse_clustal,
    "stockholm": interleaved.parse_stockholm,
    "mega": interleaved.parse_mega,
}
FORMATS = ("fasta", *_PARSERS, "arlequin")


def read_alignment(path: Path, format: str) -> tuple[Alignment, ReadingLog]:
    """Read an alignment in one of the `FORMATS`. FASTA is read line by line, so it may be large."""
    records: Iterable[tuple[str, str]]
    if format == "fasta":
        records, counts = fasta.records(files.stream_lines(path, files.MAX_SEQUENCE_BYTES)), None
    else:
        text = files.read_text(path, files.MAX_PARSED_BYTES)
        is_arlequin = format == "arlequin"
        records, counts = (
            arlequin.parse(text, path.parent) if is_arlequin else _PARSERS[format](text)
        )

    log, first = ReadingLog(), np.empty(0, np.uint8)
    titles: list[str] = []
    for title, sequence in records:
        calls = fasta.checked_calls(title, sequence)
        if not titles:
            first, rows = calls, PackedRows(np.uint8, HELD_CALLS, baseline=calls)
        if len(calls) != len(first):
            raise ValueError(
                f"{quoted(title)} has {len(calls):,} bases and {quoted(titles[0])} has "
                f"{len(first):,}. For genomes of one species, add {option('align', True)}. Else "
                "align them first, as with MAFFT."
            )
        if "." in sequence:
            calls = _with_dots_filled(sequence, calls, first)
            log.note("A dot stands for the first sequence's base.")
        titles.append(title)
        rows.append(calls)
        check_records(len(titles))
    if not len(first):
        raise ValueError(
            f"It holds no sequences. Check the file, or name another {option('format')}."
        )
    parts = {files.name_of(path): len(first)}
    return Alignment(titles, rows, parts, counts or from_titles(titles)), log


def _with_dots_filled(sequence: str, calls: Calls, first: Calls) -> Calls:
    """Replace the call at each dot of `sequence` by that of the `first` sequence."""
    if calls is first:
        raise ValueError(
            "Its first sequence has dots, so they cannot mean 'as in the first'. Write gaps as - "
            "and missing bases as N."
        )
    is_dot = np.frombuffer(sequence.encode("latin-1", "replace"), np.uint8) == ord(".")
    return np.where(is_dot, first, calls)
