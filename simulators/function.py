"""A user's function as a simulator, with checks on everything that it returns.

The function is called as `function(p, n, rng)`, with parameters by name and the sample size, and
returns a spectrum or a pair of them. A "vectorised" one takes arrays, and simulates many loci in
one call. `Simulator` documents the methods that are overridden here.
"""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsigma.models.base_prior import BasePrior, even_points
from nsigma.models.custom_prior import point_text
from nsigma.models.knowledge import Draws
from nsigma.models.parameter_table import POPULATION
from nsigma.models.user_functions import UserFunction
from nsigma.simulators.interface import Simulations, Simulator
from nsigma.spectra import Design
from nsigma.text.options import option

logger = logging.getLogger("nsigma")

# A vectorised function is asked for up to so many loci at once, or so many counts.
_MOST_LOCI, _MOST_COUNTS = 5000, 1_000_000
# The trial run of `tried` reaches this quantile of each parameter's prior, at either end. It calls
# the function at up to so many points, for about so many seconds.
_TRIAL_TAIL, _TRIAL_POINTS, _TRIAL_SECONDS = 1e-3, 200, 1.0
# A count may miss a whole number by this much, as one that was divided and multiplied does.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Points:
    """Rows of a custom model's parameters. A run cuts them into chunks, as it does `Parameters`."""

    columns: Draws

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.columns)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.columns[self.names[0]])

    def to_dict(self) -> Draws:
        return self.columns

    def __getitem__(self, rows: Any) -> Points:
        return Points({name: values[rows] for name, values in self.columns.items()})


@dataclass(frozen=True)
class FunctionSimulator(Simulator):
    """The simulator of a `CustomModel`.

    Attributes:
        parameter_names: The keys of the mapping that the function is given.
        locus_seconds: The time of one locus, as `tried` has measured it.
    """

    function_name: str
    function: UserFunction
    parameter_names: tuple[str, ...]
    vectorised: bool = False
    locus_seconds: float = field(default=1e-3, compare=False)

    # A custom parameter may have the name of one of ours, and is still only passed on.
    supports = POPULATION
    needs_processes = True
    is_timed = True

    def __post_init__(self) -> None:
        # With its brackets, the name is never that of a built-in simulator.
        object.__setattr__(self, "name", f"{self.function_name}()")
        object.__setattr__(self, "description", f"the function {self.name}")
        object.__setattr__(self, "expensive", not self.vectorised)

    @classmethod
    def is_built_in(cls) -> bool:
        return False

    def identity(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "revision": self.revision,
            "function": self.function.fingerprint,
            "parameters": list(self.parameter_names),
            "vectorised": self.vectorised,
        }

    def parameters_of(self, draws: Draws) -> Any:
        return Points({name: np.asarray(draws[name], np.float64) for name in self.parameter_names})

    def observation_of(self, draws: Draws) -> Draws:
        return {}

    def chunk_size(self, n: int) -> int:
        default = super().chunk_size(n)
        return max(default, min(_MOST_LOCI, _MOST_COUNTS // n)) if self.vectorised else default

    def check(self, parameters: Any, n: int) -> None:
        """Accept all parameters. A function's limits are not known, and `tried` tests them."""

    def seconds(self, parameters: Any, n: int) -> float:
        return self.locus_seconds * parameters.shape[0]

    def run(self, parameters: Any, n: int, seed: int, first: int) -> Simulations:
        # Chunks are always cut at the same rows, so one generator for each is reproducible.
        rng, rows = np.random.default_rng([seed, first]), parameters.shape[0]
        counts = np.zeros((2, rows, n - 1), np.int64)
        for part in (
            [slice(None)] if self.vectorised else map(slice, range(rows), range(1, rows + 1))
        ):
            spectra = self._spectra(parameters[part], n, rng)
            counts[: len(spectra), part] = spectra
        return Simulations(counts[0], counts[1], first + np.arange(rows))

    def tried(self, prior: BasePrior, designs: tuple[Design, ...]) -> FunctionSimulator:
        """Call the function at points across the prior, so that errors show before a long run.

        Returns:
            A copy of this simulator, with the measured seconds for one locus.
        """
        points = self.parameters_of(prior.from_unit(_trial_points(len(prior.names))))
        # The middle and the ends of each range are always tried, and the rest if there is time.
        always, total = 1 + 2 * len(prior.names), points.shape[0]
        size = total if self.vectorised else 1
        # The sample sizes of many loci are represented by the smallest and the largest.
        sizes = [design.genomes for design in designs]
        for n in dict.fromkeys([min(sizes), max(sizes)]):
            self._require_random(points[:size], n)
            rng = np.random.default_rng(0)
            seconds: list[float] = []
            for first in range(0, total, size):
                if first >= always and size * sum(seconds) > _TRIAL_SECONDS:
                    break
                start = time.perf_counter()
                spectra = self._spectra(points[first : first + size], n, rng)
                seconds.append((time.perf_counter() - start) / size)
                if len(spectra) == 1 and any(design.sites == "split" for design in designs):
                    raise ValueError(
                        f"The data have neutral and selected sites apart, but {self.name} returns "
                        "one spectrum. Return a pair, neutral and selected, or read the data with "
                        f"{option('sites', 'all')} or {option('sites', 'neutral')}."
                    )
        return replace(self, locus_seconds=float(np.mean(seconds)))

    def _require_random(self, points: Points, n: int) -> None:
        """Warn if the same seed gives different counts, and refuse if different seeds do not."""
        first, again, *others = (
            self._spectra(points, n, np.random.default_rng(seed)) for seed in (1, 1, 2, 3)
        )
        if not np.array_equal(first, again):
            logger.warning(
                "%s gives other counts for the same `rng`, so a seed will not repeat this result. "
                "Seed any other generator from it, as with random_seed=rng.integers(1, 2**31).",
                self.name,
            )
        # Few sites may well be the same by chance.
        elif first.sum() >= 10 and all(np.array_equal(first, other) for other in others):
            raise ValueError(
                f"{self.name} gives the same counts whatever its `rng`, so the intervals would be "
                "far too narrow. Draw each locus at random from `rng`, and use no fixed seed."
            )

    def _spectra(self, points: Points, n: int, rng: np.random.Generator) -> NDArray[np.int64]:
        """One call of the function, checked. The shape is (1 or 2, rows, n-1)."""
        try:
            result = self._call(points, n, rng)
        except Exception as error:
            place = self._failing_call_text(points, n)
            raise ValueError(f"{self.name} raised {error!r} {place}.") from error
        wanted = (points.shape[0], n - 1) if self.vectorised else (n - 1,)
        try:
            counts = np.asarray(result, np.float64)
        except (TypeError, ValueError):
            counts = None
        if counts is None or counts.shape not in (wanted, (2, *wanted)):
            has_shape = counts is not None and counts.ndim > 0
            found = f"the shape {np.shape(result)}" if has_shape else f"{result!r:.60}"
            raise ValueError(
                f"{self.name} returned {found} {_call_text(points, 0, n)}. It must return the "
                f"unfolded counts of sites with 1 to n-1 derived copies, of shape {wanted}, or a "
                "pair of those: neutral and selected."
            )
        return self._checked_counts(counts.reshape(-1, points.shape[0], n - 1), points, n)

    def _call(self, points: Points, n: int, rng: np.random.Generator) -> Any:
        """Call the user's function, with arrays if it is vectorised and otherwise with floats."""
        function: Callable[..., Any] = self.function.load()
        columns = points.columns.items()
        # The function gets copies, which it may change.
        return function({k: x.copy() if self.vectorised else x.item() for k, x in columns}, n, rng)

    def _failing_call_text(self, points: Points, n: int) -> str:
        """Describe the parameters at which a call failed, for an error message.

        If the call had many rows, one that fails by itself is looked for by bisection.
        """
        while (rows := points.shape[0]) > 1:
            for half in (points[: rows // 2], points[rows // 2 :]):
                try:
                    self._call(half, n, np.random.default_rng(0))
                except Exception:
                    points = half
                    break
            else:
                ranges = (f"{k} from {x.min():g} to {x.max():g}" for k, x in points.columns.items())
                return f"for {rows:,} loci with {', '.join(ranges)}, and n = {n}"
        return _call_text(points, 0, n)

    def _checked_counts(self, counts: NDArray, points: Points, n: int) -> NDArray[np.int64]:
        """The counts as integers. Raises ValueError unless all are whole and not negative."""
        rounded = np.rint(counts)
        with np.errstate(invalid="ignore"):
            valid = (rounded >= 0) & (rounded < 2**53)
            valid &= np.abs(counts - rounded) <= _ROUNDING * np.maximum(rounded, 1)
        if valid.all():
            return rounded.astype(np.int64)
        channel, row, copies = np.argwhere(~valid)[0]
        value = counts[channel, row, copies]
        advice = " To draw them about a mean, use rng.poisson." if 0 < value < 2**53 else ""
        raise ValueError(
            f"{self.name} returned a count of {'NaN' if np.isnan(value) else f'{value:g}'} "
            f"{_call_text(points, row, n)}. Counts must be whole numbers, and not negative.{advice}"
        )


def _call_text(points: Points, row: int, n: int) -> str:
    """The parameters of one row and the sample size, as a phrase for an error message."""
    return f"at p = {point_text(points.columns, row)} and n = {n}"


def _trial_points(dimensions: int) -> NDArray[np.float64]:
    """In the unit cube: the middle, the ends of each axis, some corners, and points throughout."""
    reach, axes = 0.5 - _TRIAL_TAIL, np.eye(dimensions)
    corners = np.array(list(product((-1, 1), repeat=dimensions)))
    corners = np.random.default_rng(0).permutation(corners)[:16]
    extremes = 0.5 + reach * np.vstack([np.zeros(dimensions), -axes, axes, corners])
    return np.vstack([extremes, even_points(_TRIAL_POINTS - len(extremes), dimensions)])
