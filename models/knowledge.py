"""Outside knowledge: a lognormal on any parameter or derived quantity, which multiplies a prior.

It is given as `known`: a 90% range for each quantity, such as {"NUtot": (300, 400)}. The "unit
cube" has an axis for each fitted parameter, which is its quantile under the prior before that
knowledge is applied. `BasePrior` documents the abstract methods.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from nsigma.models.parameter_table import Parameter, Quantity
from nsigma.models.tempering import tempered_smc

# Flat arrays of equal length, by the name of the quantity.
Draws = dict[str, NDArray[np.float64]]
Span: TypeAlias = tuple[float, float]
# By the name of a quantity, the range that holds it with a chance of 90%.
Knowledge: TypeAlias = "Mapping[str, tuple[float, float]] | Iterable[Known] | None"

PRIOR_DRAWS = 10_000
# Knowledge that the ranges allow leaves its typical draw within this many standard deviations.
_LARGEST_Z_SCORE = 3.0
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
        """The z-score of each value's logarithm."""
        return (np.log(np.maximum(values, 1e-300)) - self.centre) / self.deviation

    def log_weight(self, values: NDArray, logarithmic: bool) -> NDArray[np.float64]:
        """The logarithm of the factor on the prior, which is at most 1.

        It is the lognormal's density on the scale on which the prior is flat. On a linear scale
        that has the Jacobian 1 / x. Completing the square turns it into a shift of the score.
        """
        jacobian = 0 if logarithmic else self.deviation
        return -((self.score(values) + jacobian) ** 2) / 2

    def __str__(self) -> str:
        return f"{self.name} from {self.low:g} to {self.high:g}"


class KnowledgeWeighting(ABC):
    """The part of a prior that multiplies its density by the lognormals of what is `known`."""

    known: Knowledge

    @property
    @abstractmethod
    def parameters(self) -> Mapping[str, Parameter]:
        """The model's table of parameters.

        :meta private:
        """

    @property
    @abstractmethod
    def quantities(self) -> Mapping[str, Quantity]:
        """The parameters and the derived quantities, with their symbols and scales.

        :meta private:
        """

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]: ...
    @property
    @abstractmethod
    def fixed(self) -> dict[str, float]: ...
    @property
    @abstractmethod
    def _knowable(self) -> tuple[str, ...]: ...
    @abstractmethod
    def span(self, name: str) -> Span: ...
    @abstractmethod
    def from_unit(self, unit: NDArray) -> Draws: ...
    @abstractmethod
    def known_values(self, draws: Draws) -> Draws: ...

    def _check_knowledge(self) -> None:
        """Put `known` into its standard form, and refuse what this prior cannot use."""
        object.__setattr__(self, "known", checked_knowledge(self.known))
        for known in self.knowledge:
            if known.name in self.fixed:
                raise ValueError(f"{known.name} is held fixed, and also given a range. Keep one.")
            if known.name not in self._knowable:
                raise ValueError(
                    f"This model has no quantity {known.name!r} to know. It has "
                    f"{', '.join(self._knowable)}."
                )
            low, high = self.span(known.name) if known.name in self.parameters else (0, math.inf)
            if known.high <= low or known.low >= high:
                raise ValueError(
                    f"The knowledge of {known} lies outside its prior, {low:g} to {high:g}. "
                    "Widen the prior."
                )

    @property
    def knowledge(self) -> tuple[Known, ...]:
        """What is `known`, in its standard form.

        :meta private:
        """
        return cast(tuple[Known, ...], self.known)

    @property
    def uninformed(self) -> Self:
        """This prior without any outside knowledge."""
        return replace(self, known=()) if self.known else self  # type: ignore[type-var]

    def log_weight(self, draws: Draws) -> NDArray[np.float64]:
        """The logarithm of the factor that outside knowledge puts on each draw. It is at most 0.

        Up to a constant, that is the log density of the prior on the unit cube.

        :meta private:
        """
        total = np.zeros(len(draws[self.names[0]]))
        if self.known:
            values = self.known_values(draws)
            for known in self.knowledge:
                total += known.log_weight(
                    values[known.name], self.quantities[known.name].logarithmic
                )
        return total

    def informed(self, unit: NDArray, rng: np.random.Generator) -> NDArray[np.float64]:
        """Turn some thousands of uniform points of the unit cube into draws of this prior.

        :meta private:
        """
        if not self.known:
            return unit
        unit = tempered_smc(lambda points: self.log_weight(self.from_unit(points)), unit, rng)
        # If the ranges allow the knowledge, the squared z-scores add up to about one for each
        # quantity. If not, the points have piled up at the nearest edge, and the sum is large.
        values = self.known_values(self.from_unit(unit))
        squares = sum(known.score(values[known.name]) ** 2 for known in self.knowledge)
        if np.median(squares) > _LARGEST_Z_SCORE**2 + len(self.knowledge):
            known = " and ".join(map(str, self.knowledge))
            raise ValueError(
                f"No population within the prior's ranges has {known}. Check that knowledge, or "
                "widen the prior."
            )
        return unit

    def sample_unit(self, draws: int, rng: np.random.Generator) -> NDArray[np.float64]:
        """Draw from the prior, as points of the unit cube.

        :meta private:
        """
        count = max(draws, PRIOR_DRAWS) if self.known else draws
        return self.informed(rng.random((count, len(self.names))), rng)[:draws]


def checked_knowledge(given: Any) -> tuple[Known, ...]:
    """Check the user's `known`, and sort it by name, so that equal priors compare equal."""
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
