"""The site frequency spectrum of one locus.

A split spectrum has two rows ("channels") of counts, for neutral and for selected sites. Its
`Design` says how it was observed, and its `Reading` where the counts came from.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nsigma.spectra import transforms
from nsigma.spectra.branches import Branches
from nsigma.spectra.design import Design, Sites, checked_sample_size
from nsigma.spectra.record import Reading
from nsigma.spectra.typed_counts import TypedCounts
from nsigma.text.options import option


class Spectrum:
    """Numbers of segregating sites by allele count, from singletons up. Immutable.

    Args:
        counts: Sites with i = 1..n-1 derived copies or, if `folded`, i = 1..n//2 minor copies.
            Counts may be fractional. For split sites, two rows; see `Spectrum.split`.
        n, sites, folded, masked, projected_from: See `Design`. Masked bins are set to zero.
        site_ratio: The rate of nonsynonymous over that of synonymous mutations, about 2 to 3.
            By default, the one that `reading` holds.
        site_ratio_error: The standard deviation of that ratio's natural logarithm, if known.
        branches: The tree that the mutations were counted on, with all of them, masked or not.
        typed_counts: The same mutations by type of substitution and age, for split sites.
        reading: How the counts were read from a file.
        allow_empty: Accept a locus without segregating sites, as one among several.
    """

    def __init__(
        self,
        counts: ArrayLike,
        n: int,
        *,
        sites: Sites = "all",
        folded: bool = False,
        masked: Iterable[int] = (),
        projected_from: int | None = None,
        site_ratio: float | None = None,
        site_ratio_error: float | None = None,
        branches: Branches | None = None,
        typed_counts: TypedCounts | None = None,
        reading: Reading | None = None,
        allow_empty: bool = False,
    ) -> None:
        self._design = Design(n, sites, folded, tuple(masked), projected_from)
        self._values = _checked_counts(counts, self._design)
        self._reading, self._branches = reading or Reading(), branches
        if site_ratio is not None or site_ratio_error is not None:
            ratio = self.site_ratio if site_ratio is None else site_ratio
            self._reading = self._reading.with_stated_ratio(ratio, site_ratio_error)
        if branches is not None:
            _check_branches(branches, self._values, self._design)
            self._reading = replace(self._reading, on_tree=True)
        self._typed_counts = typed_counts
        if typed_counts is not None and not self.agrees_with(typed_counts):
            raise ValueError("The counts are not those of the typed_counts. Leave those out.")
        if not allow_empty and not self._values.any():
            raise ValueError(
                "Every count is zero: a spectrum without segregating sites cannot be fitted. "
                "Check the input (or pass allow_empty=True for one locus among several)."
            )

    @classmethod
    def split(cls, neutral: ArrayLike, selected: ArrayLike, n: int, **options: Any) -> Spectrum:
        """A spectrum that keeps the neutral and the selected sites of one locus apart.

        Args:
            neutral, selected: The counts of synonymous and of nonsynonymous sites, by allele count.
            n: The number of haploid genomes.
            options: Any other keyword of `Spectrum`, such as `folded` or `site_ratio`.

        Returns:
            The spectrum, whose `sites` are `split`.
        """
        if np.shape(neutral) != np.shape(selected):
            raise ValueError(
                f"neutral has {np.size(neutral)} bins and selected has {np.size(selected)}: "
                "both must come from the same sample and be folded alike."
            )
        return cls(np.array([neutral, selected]), n, sites="split", **options)

    @classmethod
    def from_design(
        cls,
        values: ArrayLike,
        design: Design,
        reading: Reading | None = None,
        branches: Branches | None = None,
        typed_counts: TypedCounts | None = None,
    ) -> Spectrum:
        """A spectrum of a known design, such as one observed simulation. It may be empty.

        Args:
            values: The counts, of shape (channels, bins).
            design: The sample size, the kind of sites, and any folding, mask or projection.
            reading, branches, typed_counts: As for `Spectrum`.

        Returns:
            The spectrum.
        """
        return cls(
            values,
            **asdict(design),
            reading=reading,
            branches=branches,
            typed_counts=typed_counts,
            allow_empty=True,
        )

    def with_reading(self, reading: Reading) -> Spectrum:
        """The same counts, with another record of how they were read.

        :meta private:
        """
        return self.from_design(
            self._values, self._design, reading, self._branches, self._typed_counts
        )

    @property
    def design(self) -> Design:
        """Everything about the observation except its counts."""
        return self._design

    @property
    def reading(self) -> Reading:
        """Where the counts came from, and what was decided in reading them."""
        return self._reading

    @property
    def site_ratio(self) -> float | None:
        """The rate of nonsynonymous over that of synonymous mutations, if it is known."""
        return self._reading.site_ratio

    @property
    def site_ratio_error(self) -> float | None:
        """The standard deviation of the natural logarithm of `site_ratio`, if it is known."""
        return self._reading.site_ratio_error

    @property
    def branches(self) -> Branches | None:
        """The tree that the mutations were counted on. A projection keeps the whole sample's."""
        return self._branches

    @property
    def typed_counts(self) -> TypedCounts | None:
        """The mutations by type of substitution and age, if annotated sequences gave them."""
        return self._typed_counts

    def agrees_with(self, typed_counts: TypedCounts) -> bool:
        """Whether a table of mutations by substitution type adds up to this spectrum's counts.

        :meta private:
        """
        design, copies = self._design, np.array(typed_counts.copies, int)
        if design.sites != "split" or (typed_counts.tree_length and self._branches is None):
            return False
        if ((copies < 1) | (copies >= design.genomes)).any():
            return False
        counts = np.array(
            [np.bincount(copies, row, design.genomes)[1:] for row in typed_counts.counts]
        )
        if self._branches is not None:
            return np.array_equal(counts, self._branches.counts())
        return bool(design.projected_from) or _are_observed_as(counts, self._values, design)

    @property
    def n(self) -> int:
        """The number of haploid genomes that the frequencies refer to."""
        return self._design.n

    @property
    def sites(self) -> Sites:
        """`all`, `neutral` or `split`: see `Design`."""
        return self._design.sites

    @property
    def folded(self) -> bool:
        """Whether the bins count minor alleles."""
        return self._design.folded

    @property
    def values(self) -> NDArray[np.float64]:
        """The counts, shape (channels, bins): rows neutral and selected if split, else one row."""
        return self._values

    @property
    def counts(self) -> NDArray[np.float64]:
        """The counts of all sites together, shape (bins,)."""
        return self._values.sum(axis=0)

    @property
    def neutral(self) -> NDArray[np.float64]:
        """The counts of neutral sites, shape (bins,). Pooled sites have none."""
        if self.sites == "all":
            raise AttributeError("This spectrum pools all sites. Use .counts.")
        return self._values[0]

    @property
    def selected(self) -> NDArray[np.float64]:
        """The counts of selected sites, shape (bins,). Only a split spectrum has them."""
        if self.sites != "split":
            raise AttributeError("Only a split spectrum has selected sites apart. Use .counts.")
        return self._values[1]

    @property
    def segregating_sites(self) -> float:
        """S, the sum of all counts."""
        return float(self._values.sum())

    def fold(self) -> Spectrum:
        """Fold the spectrum, by adding up the bins of i and n-i copies.

        Returns:
            The spectrum of minor alleles. A bin is masked if either of the two in it was.
        """
        if self.folded:
            return self
        masked = tuple(min(i, self.n - i) for i in self._design.masked)
        return self._with(transforms.fold(self._values), folded=True, masked=masked)

    def project(self, m: int) -> Spectrum:
        """Project the spectrum down to a smaller sample, by the hypergeometric distribution.

        Args:
            m: The number of haploid genomes to project to.

        Returns:
            The mean spectrum over all subsamples of m genomes. Its design records the original
            sample size as `projected_from`.
        """
        design = self._design
        if checked_sample_size(m, "m") == design.n:
            return self
        if design.masked:
            raise ValueError(
                f"{len(design.masked)} of its bins are masked, and projection needs every bin. "
                f"Leave out {option('project')}, or project the complete counts and then use "
                f"{option('mask')}."
            )
        # Which allele is called derived makes no difference once the result is folded again.
        values = np.pad(self._values, ((0, 0), (0, design.n - 1 - design.bins)))
        values = transforms.project(values, m)
        values = transforms.fold(values) if design.folded else values
        return self._with(values, n=m, projected_from=design.genomes)

    def _with(self, values: NDArray, **changes: Any) -> Spectrum:
        """The spectrum with other `values`, under its design with these `changes`."""
        design, tree = replace(self._design, **changes), self._branches
        # Folding discards the ancestral states, so the tree loses its root.
        if tree and design.folded:
            tree = replace(tree, rooted=False)
        return Spectrum.from_design(values, design, self._reading, tree, self._typed_counts)

    def to_dict(self) -> dict[str, Any]:
        """The spectrum with all that is known of it, for JSON.

        Returns:
            Plain values, from which `from_dict` restores it.
        """
        names = ("neutral", "selected") if self.sites == "split" else ("counts",)
        return {
            **asdict(self._design),
            "segregating_sites": self.segregating_sites,
            **dict(zip(names, self._values.tolist(), strict=True)),
            "reading": self._reading.to_dict(),
            **({"branches": asdict(self._branches)} if self._branches else {}),
            **({"typed_counts": self._typed_counts.to_dict()} if self._typed_counts else {}),
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Spectrum:
        """Restore a spectrum.

        Args:
            data: What `to_dict` gave, in this version or an earlier one.

        Returns:
            The spectrum.
        """
        counts = [data["neutral"], data["selected"]] if data["sites"] == "split" else data["counts"]
        design = {name: data[name] for name in Design.__dataclass_fields__}
        reading = Reading.from_dict(data["reading"])
        tree = Branches(**data["branches"]) if data.get("branches") else None
        typed = TypedCounts(**data["typed_counts"]) if data.get("typed_counts") else None
        return cls.from_design(counts, Design(**design), reading, tree, typed)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Spectrum)
            and self._design == other._design
            and np.array_equal(self._values, other._values)
            and self.site_ratio == other.site_ratio
        )

    def __hash__(self) -> int:
        return hash((self._design, self._values.tobytes()))

    def __repr__(self) -> str:
        return f"<Spectrum: {self._design}, S = {self.segregating_sites:g}>"


def _checked_counts(counts: ArrayLike, design: Design) -> NDArray[np.float64]:
    """The counts as a read-only array of shape (channels, bins), with zeros in masked bins."""
    try:
        values = np.array(counts, dtype=np.float64, ndmin=2)
    except (TypeError, ValueError) as error:
        raise ValueError(f"Counts must be a list of numbers: {error}.") from None
    if values.ndim != 2 or len(values) != design.channels:
        raise ValueError(
            f"{design.sites} sites take {design.channels} row(s) of counts, not shape "
            f"{np.shape(counts)}. Give neutral and selected spectra to Spectrum.split."
        )
    if values.shape[1] != design.bins:
        kind = "a folded" if design.folded else "an unfolded"
        raise ValueError(
            f"Got {values.shape[1]} counts, but {kind} spectrum with n = {design.n} has "
            f"{design.bins}: bins 1..{design.bins}, without the monomorphic ones."
        )
    values[:, ~design.observed] = 0
    bad = ~np.isfinite(values) | (values < 0)
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise ValueError(
            f"Bin {column + 1} holds {values[row, column]:g}, but counts must be finite and not "
            "negative. Correct the value or mask the bin."
        )
    values.flags.writeable = False
    return values


def _are_observed_as(unfolded: NDArray, values: NDArray, design: Design) -> bool:
    """Whether the `unfolded` counts equal `values` after the design's folding and mask."""
    counts = transforms.fold(unfolded) if design.folded else unfolded
    return np.array_equal(counts * design.observed, values)


def _check_branches(tree: Branches, values: NDArray, design: Design) -> None:
    """Refuse a tree whose mutations do not give the spectrum's counts."""
    agree = (tree.n, len(tree.mutations)) == (design.genomes, design.channels)
    # Each site is projected from the genomes that have a call there, which the tree does not keep.
    if agree and not design.projected_from:
        agree = _are_observed_as(tree.counts(), values, design)
    if not agree:
        raise ValueError(
            "The counts are not those of the mutations on the tree. If they were changed on "
            "purpose, leave out the branches: in a file, the lines that start '# nsigma tree'."
        )
