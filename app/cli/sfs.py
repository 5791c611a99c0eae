"""Show the spectrum in a file and how it was read, or convert it."""

from __future__ import annotations

import argparse
import json
import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING

from nsigma.cli.inputs import add_input_options, add_sources, read_sources

if TYPE_CHECKING:
    from nsigma.spectra import Spectrum

logger = logging.getLogger("nsigma")

_LABELS = {"S": "S", "pi": "pi", "tajimas_d": "Tajima's D", "fay_wu_h": "Fay and Wu's H"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sources(parser, several=False)
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT", help="write the spectrum: .fs (dadi) or .csv"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace OUT if it exists")
    add_input_options(parser)


def run(args: argparse.Namespace) -> None:
    from nsigma.spectra import write_sfs

    (spectrum,) = read_sources(args, allow_empty=True)
    for warning in spectrum.reading.warnings:
        logger.warning("%s", warning)
    if args.output:
        written = write_sfs(spectrum, args.output, overwrite=args.overwrite)
        logger.info("Wrote %s", " and ".join(map(str, written)))
    if args.json:
        print(json.dumps({**spectrum.to_dict(), "statistics": _statistics(spectrum)}))
    elif not args.output:
        print(_table(spectrum))


def _columns(spectrum: Spectrum) -> list[str]:
    """The names of the spectrum's classes of sites: neutral and selected, or all counts pooled."""
    return ["neutral", "selected"] if spectrum.sites == "split" else ["counts"]


def _statistics(spectrum: Spectrum) -> dict[str, dict[str, float | None]]:
    """The summary statistics (S, π and so on) of each class of sites; None where undefined."""
    from nsigma.spectra.statistics import summarise

    return {
        column: {
            name: float(value) if math.isfinite(value) else None
            for name, value in summarise(counts, spectrum.design).items()
        }
        for column, counts in zip(_columns(spectrum), spectrum.values, strict=True)
    }


def _table(spectrum: Spectrum) -> str:
    """The text that is printed: the summary statistics, then the bins that hold sites."""
    from nsigma.spectra.description import number

    def line(label: object, cells: list[str]) -> str:
        return f"{label!s:>14}" + "".join(f"{cell:>14}" for cell in cells)

    columns = list(_statistics(spectrum).values())
    lines = [line("", _columns(spectrum))]
    for name in columns[0]:
        values = [column[name] for column in columns]
        lines.append(line(_LABELS[name], ["-" if v is None else number(v) for v in values]))
    lines += ["", line("minor copies" if spectrum.folded else "derived copies", _columns(spectrum))]
    observed, empty = spectrum.design.observed, 0
    for i, row in enumerate(spectrum.values.T):
        if not observed[i]:
            lines.append(line(i + 1, ["masked"] * len(row)))
        elif row.any():
            lines.append(line(i + 1, [number(value) for value in row]))
        else:
            empty += 1
    if empty:
        lines.append(f"({empty} empty bin{'' if empty == 1 else 's'} not shown)")
    return "\n".join(lines)
