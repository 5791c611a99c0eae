"""When the genomes of a sample were collected."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Dates:
    """The collection date of each record (sequence) of a `Tree`, in years such as 2016.45.

    Attributes:
        earliest, latest: The bounds of each date: "2016" spans that whole year. They are None for
            a record without a date.
        clock_outliers: The indices of the records that lie far off the root-to-tip regression.
        gave_root: Whether the tree was rooted by the dates, and not by an outgroup.
    """

    earliest: tuple[float | None, ...]
    latest: tuple[float | None, ...]
    clock_outliers: tuple[int, ...] = ()
    gave_root: bool = False

    @cached_property
    def middle(self) -> NDArray[np.float64]:
        """The midpoint of each date's range, or NaN for a record without a date."""
        return np.array([self.earliest, self.latest], float).mean(axis=0)

    @cached_property
    def variance(self) -> NDArray[np.float64]:
        """The variance of each date, taken as uniform between its earliest and latest value."""
        return (np.array(self.latest, float) - np.array(self.earliest, float)) ** 2 / 12

    @cached_property
    def usable(self) -> NDArray[np.bool_]:
        """Which records have a date and are not clock outliers."""
        usable = np.isfinite(self.middle)
        usable[list(self.clock_outliers)] = False
        return usable

    @property
    def off_the_line(self) -> tuple[int, ...]:
        """The same as `clock_outliers`, under the name that releases and stored files use."""
        return self.clock_outliers

    def to_dict(self) -> dict[str, Any]:
        names = ("earliest", "latest", "off_the_line", "gave_root")
        return {name: getattr(self, name) for name in names}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Dates:
        earliest, latest = tuple(data["earliest"]), tuple(data["latest"])
        return cls(earliest, latest, tuple(data["off_the_line"]), data["gave_root"])
