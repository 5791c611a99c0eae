"""Which mutations, and which possible changes, belong to each of the user's classes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.io import files
from nsigma.spectra.io.classes import bed, sites, table
from nsigma.spectra.io.classes.entries import Entries
from nsigma.spectra.io.classes.sites import Sites
from nsigma.spectra.io.genes import describing
from nsigma.spectra.io.genes.layout import Layout
from nsigma.spectra.io.request import FilePath, Request, about, listing
from nsigma.spectra.io.sequences.names import chromosome_key
from nsigma.spectra.mutation_types import TYPES
from nsigma.spectra.site_classes import SiteClass

# Synonymous changes are what every class is set against. Other kinds have no opportunities.
_KINDS = (
    describing.MISSENSE,
    describing.NONSENSE,
    describing.TRNA,
    describing.RRNA,
    describing.NONCODING,
)
_NO_SITES = (
    "Its changes are all synonymous, or lie outside --region, in overlapping genes, or where calls "
    "are missing"
)


class Seen(NamedTuple):
    """One chromosome, with the positions that were `observed` and the changes that were found.

    Attributes:
        rows: The index of each change among those of all chromosomes.
        position, alleles, kind: Those of each change, as in `Changes` and `Described`.
    """

    layout: Layout
    observed: NDArray[np.bool_]
    rows: NDArray[np.int64]
    position: NDArray[np.int64]
    alleles: NDArray[np.int64]
    kind: NDArray[np.int64]


def own_classes(source: FilePath, chromosomes: Sequence[Seen], request: Request) -> list[SiteClass]:
    """The classes in a file. One without sites is named in a warning, and left out."""
    with about(source, "--classes"), files.regular_file(source) as path:
        entries = bed.read(path) if bed.recognises(path) else table.read(path)
        rows: dict[int, list[int]] = defaultdict(list)
        cells: dict[int, list[tuple[str, NDArray]]] = defaultdict(list)
        for seen, found in zip(chromosomes, _sites(entries, chromosomes, request), strict=True):
            for member, row in _mutations_in(found, seen).tolist():
                rows[member].append(row)
            for member, gene, changes in _possible_in(found, seen):
                cells[member].append((gene, changes))
        if not cells:
            raise ValueError(
                f"None of its classes has any sites. {_NO_SITES}. Check the positions."
            )

    if empty := [name for k, name in enumerate(entries.names) if k not in cells]:
        request.warn(f"A class with no sites was left out: {listing(empty)}. {_NO_SITES}.")
    classes = []
    for member in sorted(cells):
        genes, changes = map(np.array, zip(*cells[member], strict=True))
        members = np.array(rows[member], np.int64)
        classes.append(SiteClass(entries.names[member], "own", members, genes, changes))
    return classes


def _sites(entries: Entries, chromosomes: Sequence[Seen], request: Request) -> list[Sites]:
    """Those on each chromosome."""
    layouts = [seen.layout for seen in chromosomes]
    if not entries.in_proteins:
        known = {chromosome_key(name): k for k, x in enumerate(layouts) for name in x.aliases}
        names = [name for layout in layouts for name in layout.aliases]
        if not names and len(set(entries.sequence.tolist())) == 1:
            # An alignment of one gene has no name to disagree with.
            known = {chromosome_key(entries.sequence[0]): 0}
        keys = {name: chromosome_key(name) for name in np.unique(entries.sequence).tolist()}
        place = _matched(entries, keys, known, names, "sequence", len(layouts) == 1, request)
        return [
            sites.in_dna(entries, np.flatnonzero(place == k), layout.ancestor, request)
            for k, layout in enumerate(layouts)
        ]

    names = list(dict.fromkeys(name for layout in layouts for name in layout.proteins))
    known = {name.casefold(): k for k, name in enumerate(names)}
    keys = {name: name.casefold() for name in np.unique(entries.sequence).tolist()}
    gene = _matched(entries, keys, known, names, "gene", len(names) == 1, request)
    genes = np.array([*names, ""])[gene]
    by_chromosome = (np.flatnonzero(np.isin(genes, layout.proteins)) for layout in layouts)
    return [
        sites.in_proteins(entries, rows, genes[rows], layout, request)
        for rows, layout in zip(by_chromosome, layouts, strict=True)
    ]


def _matched(
    entries: Entries,
    keys: Mapping[str, str],
    known: Mapping[str, int],
    names: Sequence[str],
    what: str,
    is_alone: bool,
    request: Request,
) -> NDArray[np.int64]:
    """The number of each row's chromosome or gene among the data's, or -1.

    Args:
        keys: For each of the file's names, the spelling under which it would be `known`.
        names: The data's own names, for messages.
        is_alone: Whether the data have only one, so that the file need not name it.
    """
    if set(keys) == {""}:
        if not is_alone:
            raise ValueError(
                f"It does not say which {what} a row is on ({listing(names)}). Add that column."
            )
        return np.zeros(len(entries.sequence), np.int64)
    numbers = {name: known.get(key, -1) for name, key in keys.items()}
    others = [name for name, number in numbers.items() if number < 0]
    if len(others) == len(numbers):
        raise ValueError(
            f"It is on another {what} ({listing(others)}) than the data ({listing(names)}). If "
            "they are the same, make the names agree."
        )
    if others:
        request.warn(
            f"The rows of --classes on {listing(others)} were left out: the data have no such "
            f"{what}."
        )
    return np.array([numbers[name] for name in entries.sequence.tolist()])


def _mutations_in(found: Sites, seen: Seen) -> NDArray[np.int64]:
    """Pairs of a class and one of its mutations, shape (pairs, 2)."""
    order = np.argsort(found.position, kind="stable")
    first, last = (
        np.searchsorted(found.position[order], seen.position, side) for side in ("left", "right")
    )
    change, at = sites.spread_out(first, last)
    at, (before, after) = order[at], seen.alleles[change].T
    is_from_ancestor = before == seen.layout.ancestor[seen.position[change]]
    belongs = found.to_base[at, after] & (is_from_ancestor | ~found.is_single[at])
    belongs &= np.isin(seen.kind[change], _KINDS)
    return np.unique(np.column_stack([found.member[at], seen.rows[change]])[belongs], axis=0)


def _possible_in(found: Sites, seen: Seen) -> list[tuple[int, str, NDArray]]:
    """For each class and each gene that it has sites in, the possible changes of each type."""
    # Rows of one class may overlap, and each change must count once.
    length = len(seen.observed)
    keys, entry = np.unique(found.member * length + found.position, return_inverse=True)
    member, position = np.divmod(keys, length)
    to_base = np.column_stack([np.bincount(entry, x, len(keys)) > 0 for x in found.to_base.T])

    feature, kinds, types = seen.layout.changes_at(position)
    counted = to_base & np.isin(kinds, _KINDS) & (types < TYPES) & seen.observed[position, None]
    site = np.nonzero(counted)[0]
    features = len(seen.layout.names)
    cells, cell = np.unique(member[site] * features + feature[site], return_inverse=True)
    changes = np.bincount(cell * TYPES + types[counted], minlength=len(cells) * TYPES)
    return [
        (key // features, seen.layout.names[key % features], row)
        for key, row in zip(cells.tolist(), changes.reshape(-1, TYPES), strict=True)
    ]
