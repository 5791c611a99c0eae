"""How a locus was observed: everything about a spectrum except its counts."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

Sites = Literal["all", "neutral", "split"]
SITES: tuple[Sites, ...] = get_args(Sites)

MAX_SAMPLE_SIZE = 100_000


def checked_sample_size(n: Any, name: str = "n") -> int:
    """Return `n` as an int, or refuse it."""
    if isinstance(n, bool) or not isinstance(n, Integral) or not 2 <= int(n) <= MAX_SAMPLE_SIZE:
        raise ValueError(
            f"{name} is a number of sampled genomes: a whole number from 2 to "
            f"{MAX_SAMPLE_SIZE:,}, not {n!r}."
        )
    return int(n)


@dataclass(frozen=True)
class Design:
    """How a spectrum was observed. Simulations are observed under the data's design.

    Attributes:
        n: Number of haploid genomes that the frequencies refer to.
        sites: `all` (neutral and selected sites pooled), `neutral`, or `split` (both, apart).
        folded: Whether bins are minor-allele counts 1..n//2, not derived-allele counts 1..n-1.
        masked: Allele counts whose bins are ignored; `(1,)` ignores singletons.
        projected_from: The number of genomes sequenced, if the spectrum was projected down to n.
    """

    n: int
    sites: Sites = "all"
    folded: bool = False
    masked: tuple[int, ...] = ()
    projected_from: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", checked_sample_size(self.n))
        if self.sites not in SITES:
            raise ValueError(f"sites must be one of {', '.join(SITES)}, not {self.sites!r}.")
        if self.folded not in (True, False):
            raise ValueError(f"folded must be True or False, not {self.folded!r}.")
        object.__setattr__(self, "folded", bool(self.folded))
        self._check_mask()
        self._check_projection()

    def _check_mask(self) -> None:
        """Check that the masked bins exist and are not all the bins, and store them sorted."""
        for i in self.masked:
            if isinstance(i, bool) or not isinstance(i, Integral) or not 1 <= i <= self.bins:
                raise ValueError(
                    f"Cannot mask bin {i!r}: name bins by their allele count, 1 to {self.bins}."
                )
        object.__setattr__(self, "masked", tuple(sorted({int(i) for i in self.masked})))
        if len(self.masked) == self.bins:
            raise ValueError("Every bin is masked, so no data are left. Mask fewer bins.")

    def _check_projection(self) -> None:
        """Check that `projected_from` is at least n. If it equals n, store None."""
        if self.projected_from is None:
            return
        source = checked_sample_size(self.projected_from, "projected_from")
        if source < self.n:
            raise ValueError(f"Cannot project {source} genomes up to {self.n}: only down.")
        object.__setattr__(self, "projected_from", source if source > self.n else None)

    @property
    def bins(self) -> int:
        """Number of frequency classes."""
        return self.n // 2 if self.folded else self.n - 1

    @property
    def channels(self) -> int:
        """Number of rows of counts: two (neutral, selected) for split sites, else one."""
        return 2 if self.sites == "split" else 1

    @property
    def genomes(self) -> int:
        """The sample size before any projection, which is the number of genomes to simulate.

        It equals `n` unless the spectrum was projected down to `n`.
        """
        return self.projected_from or self.n

    @property
    def observed(self) -> NDArray[np.bool_]:
        """Which bins are not masked, shape (bins,)."""
        return np.isin(np.arange(1, self.bins + 1), self.masked, invert=True)

    def observes(self, copies: NDArray, *, of_minor_alleles: bool = False) -> NDArray[np.bool_]:
        """Whether alleles with the allele counts `copies`, among all genomes, are not masked.

        After a projection, an allele is masked if the bin that matches its frequency is.

        Args:
            of_minor_alleles: Treat an unfolded design as folded. The minor allele count i is then
                masked if bin i or bin n-i is.

        :meta private:
        """
        observed = self.observed
        if self.folded or of_minor_alleles:
            copies = np.minimum(copies, self.genomes - copies)
        if of_minor_alleles and not self.folded:
            observed = (observed & observed[::-1])[: self.n // 2]
        # An allele at frequency f belongs to the bin of f n copies, rounded up.
        bins = np.ceil(copies * self.n / self.genomes).astype(int).clip(1, len(observed))
        return observed[bins - 1]

    def __str__(self) -> str:
        parts = [f"n = {self.n}", "folded" if self.folded else "unfolded", f"{self.sites} sites"]
        if self.projected_from:
            parts.append(f"projected from {self.projected_from}")
        if self.masked:
            few = len(self.masked) <= 6
            parts.append(
                f"masked bins {' '.join(map(str, self.masked))}"
                if few
                else f"{len(self.masked)} masked bins"
            )
        return ", ".join(parts)
