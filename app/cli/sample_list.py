"""The table of `nsigma batch --list`. Its cells are read as the command line's options are."""

import argparse
import logging
import re
from collections import Counter
from difflib import get_close_matches
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from nsigma.batching.samples import Sample, is_file
from nsigma.cli.flags import as_flag
from nsigma.cli.inputs import add_input_options
from nsigma.genomes.formats.tables.sheets import read_sheet
from nsigma.spectra.options import DECLARATIONS
from nsigma.text import files
from nsigma.text.files import about
from nsigma.text.labels import words_of
from nsigma.text.phrases import listing, quoted

logger = logging.getLogger("nsigma")

_NUMBERS = ("site_ratio", "mutation_rate")
_COLUMNS = ("name", "file", *_NUMBERS, *DECLARATIONS)
_SWITCHES = {name for name, declared in DECLARATIONS.items() if declared.kind is bool}
_PATHS = {name for name, declared in DECLARATIONS.items() if declared.kind is PathLike}
_YES_OR_NO = dict.fromkeys(("yes", "y", "true", "1"), True)
_YES_OR_NO |= dict.fromkeys(("no", "n", "false", "0"), False)


def read_list(table: str, defaults: dict[str, Any]) -> dict[str, Sample]:
    """Read the table, and return its samples by name.

    `defaults` are the command line's reading options, which fill the empty cells. A row with an
    invalid cell becomes a sample with an `error`, so that the other rows are still fitted.
    """
    with about(table, "--list"), files.regular_file(table) as path:
        header, *rows = read_sheet(path, ())
        columns = _columns(header.cells)
        if not rows:
            raise ValueError("It has no row below its headings. Add one for each sample.")
        named = []
        for line, values in rows:
            cells = {key: values[k] for key, k in columns.items() if values[k] not in ("", "NA")}
            name = values[columns["name"]] if "name" in columns else ""
            name = name or Path(cells.get("file", "")).name or f"line {line}"
            try:
                named.append((name, _sample(cells, defaults, path.parent)))
            except (ValueError, argparse.ArgumentError) as error:
                named.append((name, Sample(error=f"Line {line} of the list: {error}")))
        if repeated := [name for name, k in Counter(name for name, _ in named).items() if k > 1]:
            raise ValueError(
                f"Several rows are called {listing(repeated)}. Give each its own name."
            )
    return dict(named)


def _columns(headings: list[str]) -> dict[str, int]:
    """Map each recognised heading to its column's index. Warn of other columns, or refuse typos."""
    keys = [words_of(heading).replace(" ", "_") for heading in headings]
    if "file" not in keys:
        raise ValueError(
            f"Its first line has no column `file`, only {listing(headings)}. Head the columns "
            "name, file, and any reading options."
        )
    others = {key: text for key, text in zip(keys, headings, strict=True) if key not in _COLUMNS}
    for key, heading in others.items():
        # A misspelt option must not be ignored as if it were a column of notes.
        if close := get_close_matches(key, _COLUMNS, 1, 0.8):
            raise ValueError(
                f"No option is called {quoted(heading)}. Write {close[0]} or, if the column is "
                "not that, rename it."
            )
    if repeated := [key for key in _COLUMNS if keys.count(key) > 1]:
        raise ValueError(f"It has several columns {listing(repeated)}. Keep one.")
    if others:
        logger.warning("These columns are no options, and were left: %s.", listing(others.values()))
    return {key: k for k, key in enumerate(keys) if key in _COLUMNS}


def _sample(cells: dict[str, str], defaults: dict[str, Any], folder: Path) -> Sample:
    """Make a sample from one row's cells that are not empty. `folder` is the table's folder."""

    def located(text: str) -> str:
        """The path of this name beside the table if it exists there, or else the name as given."""
        return str(folder / text) if is_file(folder / text) or _is_folder(folder / text) else text

    if cells.get("file", "-") == "-":
        raise ValueError("it names no file.")
    options = dict(defaults)
    for key in cells.keys() - {"name", "file", *_NUMBERS}:
        is_word = (key, cells[key]) in (("tree", "auto"), ("tree", "none"), ("dates", "names"))
        options[key] = located(cells[key]) if key in _PATHS and not is_word else _value(key, cells)
    if "exclude_sites" in cells:
        options["exclude_sites"] = list(map(located, _parts(cells["exclude_sites"], ";")))
    paths = list(map(located, _parts(cells["file"]) if options.get("join") else [cells["file"]]))
    numbers: Any = {key: _value(key, cells) for key in _NUMBERS if key in cells}
    return Sample(paths if paths[1:] else paths[0], options, **numbers)


def _is_folder(path: Path) -> bool:
    """Whether the path is a folder. Text that is no valid path gives False, and no error."""
    try:
        return path.is_dir()
    except OSError:
        return False


def _value(key: str, cells: dict[str, str]) -> Any:
    """Convert the cell in the column `key` to its option's type, as the command line would."""
    text = cells[key]
    if key in _SWITCHES:
        if text.lower() not in _YES_OR_NO:
            raise ValueError(f"{key} is yes or no, not {quoted(text)}.")
        return _YES_OR_NO[text.lower()]
    values = _parts(text) if key in ("exclude", "columns") else [text]
    words = [f"{as_flag(key)}={value}" for value in values]
    return getattr(_parser().parse_args(words), key)


def _parts(text: str, separators: str = ",;") -> list[str]:
    """The items that a cell lists. A spare separator, as in "a.fa;b.fa;", adds no item."""
    if items := [item.strip() for item in re.split(f"[{separators}]", text) if item.strip()]:
        return items
    raise ValueError(f"the cell {quoted(text)} lists nothing. Fill it in, or empty it.")


@cache
def _parser() -> argparse.ArgumentParser:
    """A parser with a flag for each option that the table may have as a column."""
    parser = argparse.ArgumentParser(exit_on_error=False)
    add_input_options(parser)
    for key in _NUMBERS:
        parser.add_argument(as_flag(key), type=float)
    return parser
