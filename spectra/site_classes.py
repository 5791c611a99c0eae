"""Classes of changes to compare with the synonymous ones: by gene, by effect, or user-defined."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.mutation_types import MISSENSE, NONSENSE, NONSYNONYMOUS, RRNA, TRNA, TYPES
from nsigma.spectra.opportunities import Opportunities

Kind = Literal["own", "effect", "gene", "peptide"]
_EFFECTS = (MISSENSE, NONSENSE, TRNA, RRNA)


@dataclass(frozen=True, eq=False)
class SiteClass:
    """A set of possible single-base changes, none synonymous, and the mutations seen among them.

    Attributes:
        kind: The missense and nonsense changes of a protein `gene` or of a mature `peptide`, all
            those of one `effect`, or one of the user's `own` classes.
        rows: The observed mutations, as indices into the table of mutations.
        genes: The genes in which its sites lie. An empty name stands for intergenic sites.
        changes: The possible changes of each substitution type in each gene, shape (genes, 12).
    """

    name: str
    kind: Kind
    rows: NDArray[np.int64]
    genes: NDArray[np.str_]
    changes: NDArray[np.int64]

    def to_dict(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).tolist() for name in ("rows", "genes", "changes")}
        return {"name": self.name, "kind": self.kind, **arrays}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> SiteClass:
        rows, changes = (np.array(data[name], np.int64) for name in ("rows", "changes"))
        genes = np.array(data["genes"], str)
        return cls(data["name"], data["kind"], rows, genes, changes.reshape(-1, TYPES))


def annotated_classes(gene: NDArray, effect: NDArray, possible: Opportunities) -> list[SiteClass]:
    """Make a class for each effect (missense, nonsense, tRNA, rRNA), then for each protein gene.

    Args:
        gene, effect: The gene and the effect of each observed mutation.
        possible: The mutational opportunities of the locus.
    """
    classes = []
    for name in _EFFECTS:
        if (cells := possible.effect == name).any():
            rows = np.flatnonzero(effect == name)
            genes, changes = possible.gene[cells], possible.changes[cells]
            classes.append(SiteClass(name, "effect", rows, genes, changes))

    rows_by_gene = indices_by_name(gene, np.isin(effect, NONSYNONYMOUS))
    cells_by_gene = indices_by_name(possible.gene, np.isin(possible.effect, NONSYNONYMOUS))
    for name, gene_cells in cells_by_gene.items():
        rows = np.array(rows_by_gene.get(name, []), np.int64)
        changes = possible.changes[gene_cells].sum(axis=0, keepdims=True)
        classes.append(SiteClass(name, "gene", rows, np.array([name]), changes))
    return classes


def indices_by_name(names: NDArray, wanted: NDArray[np.bool_]) -> dict[str, list[int]]:
    """Group the indices of the `wanted` entries by their name, in order of first appearance."""
    found = defaultdict(list)
    for index, name in zip(np.flatnonzero(wanted).tolist(), names[wanted].tolist(), strict=True):
        found[name].append(index)
    return dict(found)


def class_called(name: str, classes: Sequence[SiteClass]) -> SiteClass | None:
    """Find the class with this name, preferring an exact match to one that ignores case."""
    exact = (each for each in classes if each.name == name)
    alike = (each for each in classes if each.name.casefold() == name.casefold())
    return next(exact, None) or next(alike, None)
