"""A folder with a file for each genome."""

from pathlib import Path

_FASTA = (".fa", ".fas", ".fasta", ".fna", ".fsa", ".seq")
ENDINGS = (*_FASTA, ".gb", ".gbk", ".gbf", ".gbff", ".genbank", ".embl", ".emb")
_COMPRESSED = (".gz", ".bz2", ".xz")


def files_of_genomes(folder: Path) -> list[Path]:
    """The folder's FASTA, GenBank and EMBL files."""
    return [
        file
        for file in sorted(folder.iterdir())
        if _without_compression(file).suffix.lower() in ENDINGS
        if file.is_file() and not file.name.startswith(".")
    ]


def genome_name(file: Path) -> str:
    """The file's name without its endings."""
    return _without_compression(file).stem


def _without_compression(file: Path) -> Path:
    return file.with_suffix("") if file.suffix.lower() in _COMPRESSED else file
