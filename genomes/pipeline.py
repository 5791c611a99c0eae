"""The way in to the readers of genomes, which are loaded only when a file needs them."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from nsigma.genomes.aligning.genomes import OnReference
from nsigma.genomes.filtering import alignment
from nsigma.genomes.formats.alignments import files as rows
from nsigma.genomes.formats.variants import snippy, vcf
from nsigma.genomes.formats.variants import tree_sequence as trees
from nsigma.spectra.mutations import Mutations
from nsigma.spectra.request import Account, Request
from nsigma.text.files import about

Reader = Callable[[Request], Mutations]


def reader_of_files(paths: Sequence[Path], formats: Sequence[str], request: Request) -> Reader:
    """For one file of any format, or the parts of a locus: all alignments, or all VCFs."""
    if formats[0] == "vcf":
        return partial(vcf.read, paths)
    if formats[0] in ("snippy", "trees"):
        return partial((snippy if formats[0] == "snippy" else trees).read, paths[0])
    make = partial(_alignment, paths, formats, request.regenerated_each_epoch())
    found, account = make() if request.opened is None else request.opened.once("alignment", make)
    request.account.take_over(account)
    return partial(alignment.read, found)


def reader_of_tree_sequence(source: Any) -> Reader:
    return partial(trees.from_tree_sequence, source)


def _alignment(
    paths: Sequence[Path], formats: Sequence[str], request: Request
) -> tuple[rows.Rows, Account]:
    """The rows, and the account of reading them."""
    if request.options.align:
        if paths[1:]:
            raise ValueError(
                "--align lays whole genomes on one reference, so it cannot --join files."
            )
        return OnReference(paths[0], formats[0], request), request.account
    if len(paths) == 1:
        return rows.Alignment(paths[0], formats[0], request), request.account
    parts = []
    for path, name in zip(paths, formats, strict=True):
        with about(path):
            parts.append(rows.Alignment(path, name, request))
    return rows.Joined(parts), request.account
