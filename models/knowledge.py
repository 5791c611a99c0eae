"""Outside knowledge: a lognormal on any parameter or derived quantity, which multiplies a prior."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nsigma.models.parameter_table import QUANTITIES

# By the name of a quantity, the range that holds it with a chance of 90%.
Knowledge: TypeAlias = "Mapping[str, tuple[float, float]] | Iterable[Known] | None"

_NINETY_PERCENT = 1.6449  # The half-width of a normal interval, in standard deviations.


class Known(NamedTuple):
    """A quantity that lies from `low` to `high` with a chance of 90%."""

    name: str
    low: float
    high: float

    @property
    def centre(self) -> float:
        """The mean of the quantity's natural logarithm."""
        return math.log(self.low * self.high) / 2

    @property
    def deviation(self) -> float:
        """The standard deviation of that logarithm."""
        return math.log(self.high / self.low) / (2 * _NINETY_PERCENT)

    def score(self, values: NDArray) -> NDArray[np.float64]:
        """How many standard deviations the values' logarithms lie from the centre."""
        return (np.log(np.maximum(values, 1e-300)) - self.centre) / self.deviation

    def log_weight(self, values: NDArray) -> NDArray[np.float64]:
        """The logarithm of the factor on the prior, which is at most 1.

        It is the lognormal's density on the scale on which the prior is flat. On a linear scale
        that has the Jacobian 1 / x. Completing the square turns it into a shift of the score.
        """
        jacobian = 0 if QUANTITIES[self.name].logarithmic else self.deviation
        return -((self.score(values) + jacobian) ** 2) / 2

    def __str__(self) -> str:
        return f"{self.name} from {self.low:g} to {self.high:g}"


def checked_knowledge(given: Any) -> tuple[Known, ...]:
    """The knowledge in the order of its names, so that equal priors compare equal."""
    example = 'such as {"NUtot": (300, 400)}'
    if isinstance(given, tuple) and all(isinstance(each, Known) for each in given):
        given = {each.name: each[1:] for each in given}
    if not isinstance(given, Mapping | None):
        raise ValueError(f"known maps each quantity to its 90% range, {example}, not {given!r}.")
    found = []
    for name, span in (given or {}).items():
        try:
            low, high = (float(end) for end in (() if isinstance(span, str) else span))
        except (TypeError, ValueError):
            raise ValueError(
                f"What is known of {name} must be a 90% range, {example}, not {span!r}."
            ) from None
        if not 0 < low < high < math.inf:
            raise ValueError(
                f"What is known of {name} is a lognormal, so its range must rise from above 0, "
                f"not from {low:g} to {high:g}. For a value that is certain, give a narrow range."
            )
        found.append(Known(str(name), low, high))
    return tuple(sorted(found))
