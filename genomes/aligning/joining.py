"""Concatenating alignments of the parts of one locus, with their records matched by name."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from nsigma.genomes.values.alignment import HELD_CALLS, Alignment
from nsigma.genomes.values.bases import MISSING
from nsigma.genomes.values.names import Names
from nsigma.genomes.values.packed import PackedRows
from nsigma.text.options import option
from nsigma.text.phrases import listing


def joined(alignments: Sequence[Alignment]) -> Alignment:
    """One alignment from several. A record that a file lacks has missing calls there."""
    titles: list[str] = []
    parts: dict[str, int] = {}
    rows_in_files = []
    for number, alignment in enumerate(alignments, 1):
        (file,) = alignment.parts
        if alignment.counts and any(entry.genomes > 1 for entry in alignment.counts.entries):
            raise ValueError(
                f"{file} holds haplotypes with counts, which do not say what each individual has "
                f"in the other files. Give {option('join', True)} a record for each individual."
            )
        rows_in_files.append(_matched(alignment.titles, titles, file))
        parts[f"{file} ({number})" if file in parts else file] = alignment.length

    for record in range(len(titles)):
        row = np.concatenate(
            [
                part.calls[row_of_record[record]]
                if record in row_of_record
                else np.full(part.length, MISSING, np.uint8)
                for part, row_of_record in zip(alignments, rows_in_files, strict=True)
            ]
        )
        if record == 0:
            rows = PackedRows(np.uint8, HELD_CALLS, baseline=row)
        rows.append(row)
    everyone = set(range(len(titles)))
    absent = {
        file: everyone - row_of_record.keys()
        for file, row_of_record in zip(parts, rows_in_files, strict=True)
    }
    counts = next((alignment.counts for alignment in alignments if alignment.counts), None)
    return Alignment(titles, rows, parts, counts, absent)


def _matched(file_titles: list[str], titles: list[str], file: str) -> dict[int, int]:
    """Map the index of each record in `titles` to its row in one file. New titles are appended.

    Records match by their whole title or by its first word, since the rest often names the gene.
    """
    if repeated := [title for title, times in Counter(file_titles).items() if times > 1]:
        raise ValueError(f"In {file}, several records are called {listing(repeated)}. Rename them.")
    names, rows = Names(titles.copy()), dict[int, int]()
    words = Counter(title.partition(" ")[0] for title in file_titles)
    for row, title in enumerate(file_titles):
        word = title.partition(" ")[0]
        if (record := names.find(title if title in names or words[word] > 1 else word)) is None:
            record = len(titles)
            titles.append(title)
        if rows.setdefault(record, row) != row:
            raise ValueError(
                f"In {file}, two records answer to one name of the others. Rename them."
            )
    return rows
