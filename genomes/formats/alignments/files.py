"""The rows of an alignment, from one file of any format or from several joined."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from nsigma.genomes.formats.alignments import arlequin, interleaved, nexus, phylip
from nsigma.genomes.formats.alignments.parsed import Parsed
from nsigma.genomes.formats.sequences import fasta
from nsigma.genomes.formats.tables.counts import from_titles
from nsigma.genomes.values.bases import MISSING, Calls
from nsigma.genomes.values.counts import HaplotypeCounts
from nsigma.genomes.values.names import Names
from nsigma.spectra.design import MAX_SAMPLE_SIZE
from nsigma.spectra.request import Request
from nsigma.text import files
from nsigma.text.files import name_of
from nsigma.text.phrases import listing, quoted

HELD_CALLS = 200_000_000
_PARSERS = {
    "nexus": nexus.parse,
    "phylip": phylip.parse,
    "clustal": interleaved.parse_clustal,
    "stockholm": interleaved.parse_stockholm,
    "mega": interleaved.parse_mega,
}


class Rows(Protocol):
    """Aligned records, wherever they come from.

    Attributes:
        parts: The number of columns that each file gave, by its name.
        census: The counts and populations that the file states, if any.
    """

    titles: list[str]
    length: int
    parts: dict[str, int]
    census: HaplotypeCounts | None

    def rows(self, wanted: Iterable[int]) -> Iterator[Calls]:
        """The calls of these records, in the order of the titles."""


class Alignment:
    """The `Rows` of a file. A large FASTA file is read again for each pass, never held whole."""

    def __init__(self, path: Path, format: str, request: Request) -> None:
        self._path, self._request = path, request
        self._parsed = None if format == "fasta" else _parse(path, format)
        self._held: list[Calls] | None = []
        self.titles: list[str] = []
        self.length = 0
        for title, calls in self._decoded():
            if self.titles and len(calls) != self.length:
                raise ValueError(
                    f"{quoted(title)} has {len(calls):,} bases and {quoted(self.titles[0])} has "
                    f"{self.length:,}. For genomes of one species, add --align. Else align them "
                    "first, as with MAFFT."
                )
            self.titles.append(title)
            self.length = len(calls)
            if len(self.titles) > 2 * MAX_SAMPLE_SIZE:
                raise ValueError(f"It has over {2 * MAX_SAMPLE_SIZE:,} records. Keep fewer.")
            if self._held is not None and len(self.titles) * self.length <= HELD_CALLS:
                self._held.append(calls)
            else:
                self._held = None
        if not self.length:
            raise ValueError("It holds no sequences. Check the file, or name another --format.")
        self.parts = {name_of(path): self.length}
        self.census = (self._parsed and self._parsed.census) or from_titles(self.titles)

    def rows(self, wanted: Iterable[int]) -> Iterator[Calls]:
        indices, rows = set(wanted), self._held or (calls for _, calls in self._decoded())
        return (calls for k, calls in enumerate(rows) if k in indices)

    def _decoded(self) -> Iterator[tuple[str, Calls]]:
        first, lines = None, files.stream_lines(self._path, files.MAX_SEQUENCE_BYTES)
        for title, sequence in self._parsed.records if self._parsed else fasta.records(lines):
            calls = fasta.checked_calls(title, sequence)
            if "." in sequence:
                if first is None:
                    raise ValueError(
                        "Its first sequence has dots, so they cannot mean 'as in the first'. "
                        "Write gaps as - and missing bases as N."
                    )
                if len(calls) == len(first):
                    dots = np.frombuffer(sequence.encode("latin-1", "replace"), np.uint8) == 46
                    calls = np.where(dots, first, calls)
                    self._request.note("A dot stands for the first sequence's base.")
            first = calls if first is None else first
            yield title, calls


def _parse(path: Path, format: str) -> Parsed:
    text = files.read_text(path, files.MAX_PARSED_BYTES)
    return arlequin.parse(text, path.parent) if format == "arlequin" else _PARSERS[format](text)


class Joined:
    """The `Rows` of alignments end to end, their records matched by name."""

    def __init__(self, alignments: Sequence[Rows]) -> None:
        self.titles: list[str] = []
        self.parts: dict[str, int] = {}
        self.census: HaplotypeCounts | None = None
        self.length = sum(alignment.length for alignment in alignments)
        self._pieces: list[dict[int, Calls]] = []
        if sum(len(a.titles) * a.length for a in alignments) > 5 * HELD_CALLS:
            raise ValueError(f"--join takes up to {5 * HELD_CALLS:,} bases. Concatenate the files.")
        for alignment in alignments:
            (file,) = alignment.parts
            if alignment.census and any(entry.genomes > 1 for entry in alignment.census.entries):
                raise ValueError(
                    f"{file} holds haplotypes with counts, which do not say what each individual "
                    "has in the other files. Give --join a record for each individual."
                )
            self.census = self.census or alignment.census
            rows = alignment.rows(range(len(alignment.titles)))
            self._pieces.append(dict(zip(self._match(alignment.titles, file), rows, strict=True)))
            self.parts[f"{file} ({len(self._pieces)})" if file in self.parts else file] = (
                alignment.length
            )

    def _match(self, titles: list[str], file: str) -> list[int]:
        """Indices by the whole title or, as the rest often names the gene, by its first word."""
        names, indices = Names(self.titles.copy()), []
        words = Counter(title.partition(" ")[0] for title in titles)
        if repeated := [title for title, times in Counter(titles).items() if times > 1]:
            raise ValueError(
                f"In {file}, several records are called {listing(repeated)}. Rename them."
            )
        for title in titles:
            word = title.partition(" ")[0]
            index = names.find(title if title in names or words[word] > 1 else word)
            if index is None:
                index = len(self.titles)
                self.titles.append(title)
            indices.append(index)
        if len(set(indices)) < len(indices):
            raise ValueError(
                f"In {file}, two records answer to one name of the others. Rename them."
            )
        return indices

    def lacking(self, wanted: Sequence[int]) -> str:
        """In words, the first file that has no record for some of these; empty if none."""
        for file, pieces in zip(self.parts, self._pieces, strict=True):
            if absent := [self.titles[k] for k in wanted if k not in pieces]:
                return f"{file} has no record for {len(absent):,} of the names ({listing(absent)})."
        return ""

    def rows(self, wanted: Iterable[int]) -> Iterator[Calls]:
        blanks = [np.full(length, MISSING, np.uint8) for length in self.parts.values()]
        for k in sorted(wanted):
            yield np.concatenate(
                [p.get(k, blank) for p, blank in zip(self._pieces, blanks, strict=True)]
            )
