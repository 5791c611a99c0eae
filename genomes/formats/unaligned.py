"""Genomes before they are aligned: the records of one file, or the files of a folder."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from nsigma.genomes.formats.alignments.files import read_alignment
from nsigma.genomes.formats.sequences import fasta, genbank
from nsigma.genomes.values.alignment import Genome
from nsigma.genomes.values.bases import Calls
from nsigma.text import files
from nsigma.text.files import about
from nsigma.text.phrases import listing

_ENDINGS = (".fa", ".fas", ".fasta", ".fna", ".fsa", ".seq", ".gb", ".gbk", ".gbf", ".gbff")
_COMPRESSED = (".gz", ".bz2", ".xz")


def genomes_in(path: Path, format: str, others: Sequence[object] = ()) -> Iterator[Genome]:
    """Each record of a file is a genome. In a folder, each file is one, and its records contigs.

    Args:
        others: Files in the folder that serve another purpose, such as the reference.
    """
    if not path.is_dir():
        yield from (Genome(title, [calls]) for title, calls in _records(path, format))
        return
    for file in _files_of_genomes(path, others):
        with about(file):
            records = _records(file, "genbank" if genbank.is_genbank(file) else "fasta")
            contigs = [calls for _, calls in records]
        yield Genome(_without_compression(file).stem, contigs)


def _files_of_genomes(folder: Path, others: Sequence[object]) -> list[Path]:
    """The folder's FASTA and GenBank files, less any that the `others` name."""
    named = {Path(str(name)).expanduser().resolve() for name in others if name is not None}
    found = [
        file
        for file in sorted(folder.iterdir())
        if _without_compression(file).suffix.lower() in _ENDINGS and file.is_file()
        if not file.name.startswith(".") and file.resolve() not in named
    ]
    if not found:
        raise ValueError(
            f"The folder has no file that ends in {listing(_ENDINGS, 12)}. Check its name."
        )
    return found


def _without_compression(file: Path) -> Path:
    return file.with_suffix("") if file.suffix.lower() in _COMPRESSED else file


def _records(path: Path, format: str) -> Iterator[tuple[str, Calls]]:
    if format == "genbank":
        for name, record in genbank.records_in(path).items():
            yield name, fasta.checked_calls(name, str(record.seq) if record.seq.defined else "")
    elif format == "fasta":
        for title, text in fasta.records(files.stream_lines(path, files.MAX_SEQUENCE_BYTES)):
            yield title, fasta.checked_calls(title, text)
    else:
        aligned, _ = read_alignment(path, format)
        yield from zip(aligned.titles, aligned.rows(), strict=True)
