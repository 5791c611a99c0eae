"""The prior of a user's own model: any parameters, and any quantities that derive from them.

`BasePrior` documents the methods that are overridden here. A stored fit keeps only a hash (the
`fingerprint`) of each derived quantity's function. So after loading one, the function itself
(`pickled`) is missing, unless the user has defined the same model again.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nsigma.models.base_prior import MOST_PARAMETERS, BasePrior, even_points
from nsigma.models.knowledge import Draws, Knowledge
from nsigma.models.marginals import Marginal, Tabulated, Uniform, is_distribution, suits_log_scale
from nsigma.models.parameter_table import Parameter, Quantity, symbol_for
from nsigma.models.prior import Prior
from nsigma.models.user_functions import UserFunction

# The dimensions of a stored posterior, and a word that priors use.
_RESERVED = ("chain", "draw", "known")


class DerivedQuantity(NamedTuple):
    """A function of the parameters, and the scale on which it is shown."""

    name: str
    function: UserFunction
    logarithmic: bool

    def __call__(self, draws: Draws) -> NDArray[np.float64]:
        """Its value for each of the draws, which must be a finite number."""
        count = len(next(iter(draws.values())))
        try:
            given = self.function.load()({name: x.copy() for name, x in draws.items()})
            values = np.broadcast_to(np.asarray(given, np.float64), count).copy()
        except Exception as error:
            raise ValueError(
                f"The derived quantity {self.name} failed with {error!r}. It is given an array for "
                "each parameter, and must return an array of the same length: use numpy, not math."
            ) from error
        valid = np.isfinite(values) & ((values > 0) | (not self.logarithmic))
        if not valid.all():
            row = int(np.argmin(valid))
            raise ValueError(
                f"The derived quantity {self.name} is {values[row]:g} at {point_text(draws, row)}. "
                f"It must be finite{' and, as elsewhere, above 0' * self.logarithmic}."
            )
        return values


@dataclass(frozen=True, repr=False)
class CustomPrior(BasePrior):
    """The parameters of a `CustomModel`, which makes it.

    Attributes:
        settings: Each parameter with its distribution or its fixed value.
        derivations: The derived quantities.
        per_length: The parameters that grow in proportion to the length of a locus.
        stored_draws: Draws of this prior from a stored fit. They are used in place of new ones if
            the functions of the derived quantities are missing.
    """

    settings: tuple[tuple[str, Marginal | float], ...]
    derivations: tuple[DerivedQuantity, ...] = ()
    per_length: tuple[str, ...] = ()
    known: Knowledge = ()
    stored_draws: Draws | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        self._check_knowledge()

    @classmethod
    def of(
        cls,
        parameters: Mapping[str, Any],
        derived: Mapping[str, Callable[[Draws], ArrayLike]],
        per_length: Iterable[str],
    ) -> CustomPrior:
        """Check the arguments of `CustomModel`, and make its prior."""
        _check_names(parameters, derived)
        settings = tuple((name, _checked_setting(name, x)) for name, x in parameters.items())
        ranges = cls(settings, (), (per_length,) if isinstance(per_length, str) else (*per_length,))
        if not 1 <= len(ranges.names) <= MOST_PARAMETERS:
            raise ValueError(
                f"A model fits 1 to {MOST_PARAMETERS} parameters, and this has {len(ranges.names)} "
                "with a range or a distribution. Your function may itself draw any that you do not "
                "need to estimate."
            )
        for name in ranges.per_length:
            if name not in parameters or ranges.span(name)[0] <= 0:
                raise ValueError(f"per_length lists parameters above 0, and {name!r} is not one.")
        # A quantity that fails, or changes its sign, is likeliest to do so in a corner.
        corners = ranges.from_unit(np.array(list(product((0, 1), repeat=len(ranges.names)))))
        draws, derivations = ranges.from_unit(even_points(2000, len(ranges.names))), []
        for name, function in derived.items():
            linear = DerivedQuantity(name, UserFunction.of(function), logarithmic=False)
            logarithmic = suits_log_scale(np.sort(linear(draws)))
            logarithmic &= bool(linear(corners).min() > 0)
            derivations.append(linear._replace(logarithmic=logarithmic))
        return replace(ranges, derivations=tuple(derivations))

    @cached_property
    def marginals(self) -> dict[str, Marginal]:
        return {name: x for name, x in self.settings if not isinstance(x, float)}

    @cached_property
    def fixed(self) -> dict[str, float]:
        """The parameters that are held at a known value."""
        return {name: x for name, x in self.settings if isinstance(x, float)}

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return {
            name: Parameter(
                name,
                symbol_for(name),
                "",
                logarithmic=getattr(setting, "logarithmic", False),
                limits=(-math.inf, math.inf),
                default=self.span(name),
                per_length=name in self.per_length,
            )
            for name, setting in self.settings
        }

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        derived = (
            Quantity(name, symbol_for(name), "", logarithmic=logarithmic)
            for name, _, logarithmic in self.derivations
        )
        return {row.name: row for row in (*self.parameters.values(), *derived)}

    @property
    def _knowable(self) -> tuple[str, ...]:
        return tuple(name for name in self.quantities if name not in self.fixed)

    @property
    def of_population(self) -> CustomPrior:
        return CustomPrior(self.settings)

    def derived(self, draws: Draws) -> Draws:
        """The derived quantities of these draws, except any whose function is missing."""
        values = self.completed(draws)
        return {each.name: each(values) for each in self.derivations if each.function.pickled}

    def known_values(self, draws: Draws) -> Draws:
        for known in self.knowledge:
            if any(x.name == known.name and not x.function.pickled for x in self.derivations):
                raise ValueError(
                    f"{known.name} is a derived quantity of a stored model. To use what is known "
                    "of it, define that CustomModel before you load it."
                )
        return super().known_values(draws)

    def over_lengths(self, shortest: float, longest: float) -> CustomPrior:
        if shortest == longest:
            return self.uninformed
        if not self.per_length:
            raise ValueError(
                "The loci have different lengths, but no parameter of the model depends on length. "
                'List those that do, as in CustomModel(..., per_length=["theta"]).'
            )
        settings = dict(self.settings)
        for name in self.per_length:
            # A rate that is fixed for the first locus has another value at each length.
            marginal = self.marginals.get(name) or Uniform(*self.span(name))
            settings[name] = marginal.stretched(shortest, longest)
        return CustomPrior(tuple(settings.items()), self.derivations, self.per_length)

    def to_dict(self) -> dict[str, Any]:
        """The prior as plain values for JSON, with each function as its fingerprint."""
        values: dict[str, Any] = {
            "parameters": {k: x if isinstance(x, float) else x.to_json() for k, x in self.settings},
            "derived": {
                name: {"function": function.fingerprint, "logarithmic": logarithmic}
                for name, function, logarithmic in self.derivations
            },
            "per_length": list(self.per_length),
        }
        if self.known:
            values["known"] = {name: [low, high] for name, low, high in self.knowledge}
        return values

    def _reference_draws(self) -> Draws:
        lacks_functions = not all(each.function.pickled for each in self.derivations)
        if lacks_functions and self.stored_draws:
            return self.stored_draws
        return super()._reference_draws()

    def __repr__(self) -> str:
        return f"<Prior: {'; '.join(map(self.describe, self.switched_on)).replace(' was ', ' ')}>"


def restore_prior(values: Mapping[str, Any], draws: Draws | None = None) -> Any:
    """Rebuild a `Prior` or a `CustomPrior` from its `to_dict`, with any stored `draws` of it."""
    if "parameters" not in values:
        return Prior(**values)
    settings = (
        (name, Tabulated(**x) if isinstance(x, dict) else _checked_setting(name, x))
        for name, x in values["parameters"].items()
    )
    derivations = (
        DerivedQuantity(name, UserFunction.stored(x["function"]), x["logarithmic"])
        for name, x in values["derived"].items()
    )
    per_length = tuple(values["per_length"])
    return CustomPrior(tuple(settings), tuple(derivations), per_length, values.get("known"), draws)


def point_text(draws: Mapping[str, NDArray], row: int) -> str:
    """One row of draws, as a dictionary that can be pasted into a call of the user's function."""
    return repr({name: float(values[row]) for name, values in draws.items()})


def _check_names(parameters: Any, derived: Any) -> None:
    """Refuse arguments that are not mappings, and names that are invalid, reserved or repeated."""
    if not isinstance(parameters, Mapping):
        raise TypeError(
            f'The parameters are a mapping such as {{"theta": (5, 500)}}, not {parameters!r}.'
        )
    if not (isinstance(derived, Mapping) and all(map(callable, derived.values()))):
        raise TypeError('derived maps names to functions, as in {"ab": lambda p: p["a"] * p["b"]}.')
    for name in (*parameters, *derived):
        if not (isinstance(name, str) and name.isascii() and name.isidentifier()):
            raise ValueError(
                f"{name!r} cannot name a quantity. Use English letters, digits and underscores: "
                "names such as theta are drawn in Greek."
            )
        if name in _RESERVED or (name in parameters and name in derived):
            raise ValueError(f"The name {name} is taken. Choose another.")


def _checked_setting(name: str, given: Any) -> Marginal | float:
    """A number, a pair or a distribution, as a fixed value or a marginal prior."""
    if isinstance(given, Real) and math.isfinite(given):
        return float(given)
    if is_distribution(given):
        try:
            return Tabulated.of(given)
        except TypeError:
            cause = "it lacks its arguments, as in scipy.stats.lognorm(1)"
        except ValueError as error:
            cause = str(error)
        raise ValueError(f"This distribution cannot be the prior of {name}: {cause}.")
    try:
        low, high = (float(end) for end in (() if isinstance(given, str) else given))
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a number, a pair (low, high) or a distribution of scipy.stats, not "
            f"{given!r}."
        ) from None
    if not -math.inf < low < high < math.inf:
        raise ValueError(
            f"The range of {name} must be finite and rise, and is {low:g} to {high:g}. To hold it "
            "fixed, give one number."
        )
    if low <= 0:
        raise ValueError(
            f"A pair is log-uniform, so the range of {name} must lie above 0. For a uniform prior, "
            f"give scipy.stats.uniform({low:g}, {high - low:g})."
        )
    return Uniform(low, high)
