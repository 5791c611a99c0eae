"""Genomes before they are aligned: the records of one file, or the files of a folder."""

from collections.abc import Container, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from nsigma.genomes.formats.alignments.files import read_alignment
from nsigma.genomes.formats.detection import FLAT_FILES
from nsigma.genomes.formats.sequences import fasta, genbank
from nsigma.genomes.formats.sequences.folders import ENDINGS, files_of_genomes, genome_name
from nsigma.genomes.values.alignment import Genome
from nsigma.genomes.values.bases import GAP, Calls
from nsigma.genomes.values.survey import Survey
from nsigma.text import files
from nsigma.text.files import about
from nsigma.text.options import option
from nsigma.text.phrases import listing


class Unaligned:
    """Each record of a file is a genome. In a folder, each file is one, and its records contigs.

    They may be too many to hold, so they are read afresh each time.

    Args:
        others: Files in the folder that serve another purpose, such as the reference.
    """

    def __init__(self, path: Path, format: str, others: Sequence[object] = ()) -> None:
        self.path, self.is_annotated, self._format = path, format in FLAT_FILES, format
        named = {Path(str(name)).expanduser().resolve() for name in others if name is not None}
        in_folder = files_of_genomes(path) if path.is_dir() else []
        self.files = [file for file in in_folder if file.resolve() not in named]
        if path.is_dir() and not self.files:
            raise ValueError(
                f"The folder has no file that ends in {listing(ENDINGS, 13)}. Check its name."
            )

    def read(self, only: Container[int] | None = None) -> Iterator[Genome]:
        """All the genomes, or `only` those of these numbers, in their own order."""
        if not self.path.is_dir():
            for k, (title, calls) in enumerate(_records(self.path, self._format)):
                if only is None or k in only:
                    yield Genome(title, [calls])
        for k, file in enumerate(self.files):
            if only is None or k in only:
                with about(file):
                    records = _records(file, "genbank" if genbank.is_genbank(file) else "fasta")
                    contigs = [calls for _, calls in records]
                yield Genome(genome_name(file), contigs)

    @cached_property
    def surveys(self) -> list[Survey]:
        """A summary of each genome: its length, its unknown bases and any annotation."""
        if not self.is_annotated:
            surveys = list(map(_survey, self.read()))
        elif self.path.is_dir():
            every = zip(files_of_genomes(self.path), genbank.surveys_in(self.path), strict=True)
            own = set(self.files)
            surveys = [survey for file, survey in every if file in own]
        else:
            surveys = genbank.surveys_in(self.path)
        if not surveys:
            raise ValueError(
                f"It holds no sequences. Check the file, or name another {option('format')}."
            )
        return surveys


def _survey(genome: Genome) -> Survey:
    length = sum(np.count_nonzero(contig != GAP) for contig in genome.contigs)
    flaws = sum(np.count_nonzero(contig > GAP) + 1 for contig in genome.contigs)
    return Survey(genome.title, int(length), int(flaws))


def _records(path: Path, format: str) -> Iterator[tuple[str, Calls]]:
    if format in FLAT_FILES:
        for name, record in genbank.records_in(path).items():
            yield name, fasta.checked_calls(name, genbank.bases_of(record))
    elif format == "fasta":
        for title, text in fasta.records(files.stream_lines(path, files.MAX_SEQUENCE_BYTES)):
            yield title, fasta.checked_calls(title, text)
    else:
        aligned, _ = read_alignment(path, format)
        yield from zip(aligned.titles, aligned.rows(), strict=True)
