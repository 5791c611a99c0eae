"""The size of a population through time."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nsigma.models.parameter_table import PARAMETERS
from nsigma.models.parameters import Values, plain

if TYPE_CHECKING:
    import demes

# A size history in any form that `SizeHistory.of` takes, or None for a constant size.
Demography: TypeAlias = (
    "SizeHistory | Sequence[Sequence[float]] | demes.Graph | str | os.PathLike[str] | None"
)

# A linear change is followed by exponential pieces, over each of which the size changes this much.
_LINEAR_PIECE = 1.1


class Epoch(NamedTuple):
    """An exponential change from `start_size`, `start_time` ago, to `end_size` at its end."""

    start_time: float
    start_size: float
    end_size: float


@dataclass(frozen=True)
class SizeHistory:
    """A population of size N until its first epoch. Times are N generations ago; sizes are over N.

    Attributes:
        epochs: Each one's start time, start size and end size, oldest first. The last ends now.
            With none, the size is constant.
    """

    epochs: tuple[Epoch, ...] = ()

    def __post_init__(self) -> None:
        try:
            epochs = tuple(Epoch(*map(float, epoch)) for epoch in self.epochs)
        except (TypeError, ValueError):
            raise ValueError(
                "A size history is a list of (start time, start size, end size), oldest first, "
                f"not {self.epochs!r}."
            ) from None
        times = [*(epoch.start_time for epoch in epochs), 0]
        longest = PARAMETERS["growth_time"].limits[1]
        if not all(longest >= older > newer for older, newer in pairwise(times)):
            raise ValueError(
                f"Epochs must start in order, oldest first, from at most {longest:g} N generations "
                f"ago to above 0, not at {times[:-1]}. Leave out any that are older than that."
            )
        low, high = PARAMETERS["growth"].limits
        for size in (size for epoch in epochs for size in epoch[1:]):
            if not low <= size <= high:
                raise ValueError(
                    f"Sizes must be from {low:g} to {high:g} times the ancestral one, not {size:g}."
                )
        object.__setattr__(self, "epochs", epochs)

    @classmethod
    def of_growth(cls, growth: float, growth_time: float) -> SizeHistory:
        """The history of one exponential change in size.

        Args:
            growth: The present size over N.
            growth_time: The duration of the change, in N generations.

        Returns:
            The history.
        """
        return cls() if growth == 1 else cls((Epoch(growth_time, 1, growth),))

    @classmethod
    def from_demes(cls, graph: Any, *, copies: float = 1.0) -> SizeHistory:
        """The history of a `demes` graph of one population, or of its YAML file.

        demes counts individuals, and we count copies of the locus: N is `copies` times the first
        epoch's size. A time of g generations ago becomes g / N.

        Args:
            graph: A `demes.Graph`, or the path of one.
            copies: Copies of the locus that are passed on, for each individual. 1 suits a haploid,
                0.5 a mitochondrion or Y chromosome when the sizes count both sexes of a diploid,
                and 2 an autosome.

        Returns:
            The history, scaled by the ancestral size.
        """
        if isinstance(copies, bool) or not isinstance(copies, Real) or not 0 < float(copies) <= 100:
            raise ValueError(
                "copies is the number of copies of the locus for each individual, such as 0.5 "
                f"for a mitochondrion or 1 for a haploid, not {copies!r}."
            )
        ancestral, *later = _only_deme(graph).epochs
        size = ancestral.end_size
        return cls(
            tuple(
                Epoch(time / (copies * size), start / size, end / size)
                for epoch in later
                for time, start, end in _exponential_pieces(epoch)
            )
        )

    @classmethod
    def of(cls, demography: Demography) -> SizeHistory:
        """Make a history from any form that the keyword `demography` takes.

        Args:
            demography: A history, its `to_list()`, a `demes` graph or the path of one.

        Returns:
            The history.
        """
        if isinstance(demography, SizeHistory):
            return demography
        if isinstance(demography, Sequence) and not isinstance(demography, str):
            return cls(tuple(demography))  # type: ignore[arg-type]
        return cls.from_demes(demography)

    @property
    def duration(self) -> float:
        """The start of the oldest epoch, in N generations ago: 0 for a constant size."""
        return self.epochs[0].start_time if self.epochs else 0.0

    def to_list(self) -> list[list[float]]:
        """The history as plain values for JSON.

        Returns:
            The start time, start size and end size of each epoch.
        """
        return [list(epoch) for epoch in self.epochs]

    def size_at(self, times: ArrayLike) -> Values:
        """The size of the population in the past.

        Args:
            times: In N generations ago.

        Returns:
            The size over N at each time.
        """
        ago = np.asarray(times, dtype=np.float64)
        if not np.all(ago >= 0):
            raise ValueError("Times are in N generations ago, so they cannot be negative.")
        ends, sizes, rates = self.backward()
        piece = np.searchsorted(ends, ago, side="right") - 1
        since = np.minimum(ago, self.duration) - ends[piece]
        return plain(np.asarray(sizes[piece] * np.exp(-rates[piece] * since)))

    def equivalent_size(self, T2: float) -> float:
        """The constant size, over N, that gives this history's mean pairwise coalescence time.

        `T2` is that time, in N generations, in a population that stays at the size N. It is below 1
        under linked selection.

        :meta private:
        """
        if not self.epochs:
            return 1.0
        edges = np.append(0, self.duration * np.geomspace(1e-4, 1, 200))
        sizes = self.size_at((edges[1:] + edges[:-1]) / 2)
        # A pair coalesces at the rate 1 / (size × T2). `apart` is the chance that it has not yet.
        apart = np.exp(-np.append(0, np.cumsum(np.diff(edges) / sizes)) / T2)
        # The mean size at the time of coalescence. Before the first epoch the size is 1.
        return float(apart[-1] - np.diff(apart) @ sizes)

    def backward(self) -> NDArray[np.float64]:
        """The epochs as an array for the simulators, newest first and the ancestral one last.

        The shape is (3, epochs + 1). The rows are the time of each epoch's recent end, its size
        then, and its exponential growth rate per N generations.

        :meta private:
        """
        pieces, end = [], 0.0
        for start, start_size, end_size in reversed(self.epochs):
            pieces.append((end, end_size, math.log(end_size / start_size) / (start - end)))
            end = start
        return np.array([*pieces, (end, 1.0, 0.0)]).T.copy()


def _only_deme(graph: Any) -> Any:
    """The one population of a graph or a file, with times in generations."""
    import demes

    if isinstance(graph, str | os.PathLike):
        path = Path(graph)
        if not path.is_file():
            raise ValueError(f"There is no file {str(path)!r}. Give the path of a demes YAML file.")
        try:
            graph = demes.load(path)
        except Exception as error:  # Its YAML parser and its checks share no narrower class.
            raise ValueError(f"{path} is not a demes file: {error}") from None
    if not isinstance(graph, demes.Graph):
        raise ValueError(
            f"demography must be a demes graph, the path of one, or a SizeHistory, not {graph!r}."
        )
    if len(graph.demes) != 1:
        names = ", ".join(deme.name for deme in graph.demes)
        raise ValueError(
            f"The demes graph has {len(graph.demes)} populations ({names}), and the model has one. "
            "Write the sampled population and its ancestors as the epochs of a single deme."
        )
    deme = graph.in_generations().demes[0]
    if deme.end_time != 0:
        raise ValueError(
            f"The deme {deme.name} ends {deme.end_time:g} generations ago, and genomes are sampled "
            "at time 0. Count its times back from when they were sampled."
        )
    if any(epoch.selfing_rate or epoch.cloning_rate for epoch in deme.epochs):
        raise ValueError(
            f"The deme {deme.name} has selfing or cloning, which the model lacks. Remove the "
            "rates, and give effective sizes."
        )
    return deme


def _exponential_pieces(epoch: Any) -> list[tuple[float, float, float]]:
    """A demes epoch as exponential pieces, each with its start time, start size and end size."""
    start, end = epoch.start_size, epoch.end_size
    if epoch.size_function != "linear" or start == end:
        return [(epoch.start_time, start, end)]
    pieces = math.ceil(abs(math.log(end / start, _LINEAR_PIECE)))
    slope = epoch.time_span / (end - start)
    sizes = np.geomspace(start, end, pieces + 1).tolist()
    return [(epoch.start_time - (a - start) * slope, a, b) for a, b in pairwise(sizes)]
