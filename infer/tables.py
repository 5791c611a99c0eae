"""The files in which a fit lists its mutations, and where in a folder they may go."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from nsigma.spectra import Mutations, Spectrum
from nsigma.spectra.tables import csv_text

TABLES = ("mutations.csv", "tree.nwk")
_OUR_HEADINGS = b"chromosome,position,before,after,gene,effect,change,copies,called,age,node"
_BESIDE_A_USERS_FILE = "nsigma-"


def table_files(loci: Sequence[Mutations | Spectrum]) -> dict[str, bytes]:
    """The files for those loci that were read from sequences, by name.

    With several loci the table gets a column `locus`, and each tree a line of its own.
    """
    read = {k: locus for k, locus in enumerate(loci, start=1) if isinstance(locus, Mutations)}
    if not read:
        return {}
    rows: list[tuple[object, ...]] = []
    for number, locus in read.items():
        columns = locus.columns()
        if len(loci) > 1:
            columns["locus"] = [number] * len(locus)
        rows += zip(*columns.values(), strict=True)
    texts = {"mutations.csv": csv_text(list(columns), rows)}
    if trees := [locus.tree.newick() for locus in read.values() if locus.tree]:
        texts["tree.nwk"] = "".join(trees)
    return {name: text.encode(errors="replace") for name, text in texts.items()}


def placed_in(folder: Path, tables: dict[str, bytes]) -> tuple[dict[str, bytes], list[str]]:
    """The tables under the names that they get in a folder, and the files there that they replace.

    Their names are ones that users choose too. If such a file is not nsigma's, it is never touched,
    and the tables get a prefix. A file that is already as it should be replaces nothing.
    """
    prefix = ""
    if any((folder / name).exists() for name in TABLES) and not _are_ours(folder):
        prefix = _BESIDE_A_USERS_FILE
    placed = {prefix + name: content for name, content in tables.items()}
    names = [prefix + name for name in TABLES]
    return placed, [name for name in names if not _holds(folder / name, placed.get(name))]


def _are_ours(folder: Path) -> bool:
    with suppress(OSError), (folder / TABLES[0]).open("rb") as file:
        return file.read(len(_OUR_HEADINGS)) == _OUR_HEADINGS
    return False


def _holds(path: Path, content: bytes | None) -> bool:
    with suppress(OSError):
        return path.read_bytes() == content
    return False
