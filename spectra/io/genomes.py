"""The way in to the readers of genomes, which are loaded only when a file needs them."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from nsigma.spectra.io.alignments import alignment, rows
from nsigma.spectra.io.request import Request, about
from nsigma.spectra.io.variants import snippy, trees, vcf
from nsigma.spectra.spectrum import Spectrum


def read(paths: Sequence[Path], formats: Sequence[str], request: Request) -> Spectrum:
    """One file of any format, or the parts of a locus: all alignments, or all VCFs."""
    if formats[0] == "vcf":
        return vcf.read(paths, request)
    if formats[0] in ("snippy", "trees"):
        return (snippy if formats[0] == "snippy" else trees).read(paths[0], request)
    make = partial(_alignment, paths, formats, Request(request.options, request.source))
    found, notes = make() if request.opened is None else request.opened.once("alignment", make)
    request.notes += notes
    return alignment.read(found, request)


def _alignment(
    paths: Sequence[Path], formats: Sequence[str], request: Request
) -> tuple[rows.Alignment | rows.Joined, list[str]]:
    """The rows, and the notes on reading them."""
    if len(paths) == 1:
        return rows.Alignment(paths[0], formats[0], request), request.notes
    parts = []
    for path, name in zip(paths, formats, strict=True):
        with about(path):
            parts.append(rows.Alignment(path, name, request))
    return rows.Joined(parts), request.notes


def read_tree_sequence(source: Any, request: Request) -> Spectrum:
    return trees.from_tree_sequence(source, request)
