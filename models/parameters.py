"""A population, as the values of its parameters.

Every population has Ns, NUd and NUn (`CORE`). Each other parameter is "off" at the value that gives
the basic model, such as growth = 1 or NR = 0, and is "on" at any other.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from nsigma.models.parameter_table import CORE, MAX_VALUE, PARAMETERS, POPULATION

# A float for one population, or an array for many.
Values: TypeAlias = Any


def checked_value(name: str, value: ArrayLike) -> np.ndarray:
    """Return a parameter, or any other scaled rate, as a float array; or refuse it."""
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number or an array of them, not {value!r}.") from None
    low, high = PARAMETERS[name].limits if name in PARAMETERS else (0, MAX_VALUE)
    # NaN fails both comparisons.
    if array.size and not (array.min() >= low and array.max() <= high):
        found = array[~((array >= low) & (array <= high))].flat[0]
        hint = " s is the cost of a mutation, so give it without a minus sign."
        raise ValueError(
            f"{name} must be a number from {low:g} to {high:g}, not {found:g}."
            + (hint if name == "Ns" and found < 0 else "")
        )
    return array


def plain(array: np.ndarray) -> Values:
    """Unwrap a zero-dimensional array, so that scalars in give scalars out."""
    return array.item() if array.ndim == 0 else array


@dataclass(frozen=True, repr=False)
class Parameters:
    """One population or, given arrays, many. N is the ancestral haploid size; rates are per locus.

    The last four are off by default, and None switches one off too.

    Attributes:
        Ns: N times the selection coefficient s against a deleterious mutation, called its cost.
            With `dfe_shape`, s is their mean cost.
        NUd: N times the deleterious mutation rate.
        NUn: N times the neutral mutation rate; Watterson's theta is 2 NUn.
        growth: The present size over N. Below 1, a decline.
        growth_time: The size has changed exponentially over this many N generations.
        dfe_shape: The shape of a gamma distribution of costs. If infinite, all cost the same.
        NR: N times the rate of crossovers over the whole locus.
    """

    Ns: Values
    NUd: Values
    NUn: Values
    growth: Values = 1.0
    growth_time: Values = 0.0
    dfe_shape: Values = math.inf
    NR: Values = 0.0

    def __post_init__(self) -> None:
        # Those that are off need no checks, and callers make very many of these.
        given = {name: getattr(self, name) for name in POPULATION}
        values = {k: checked_value(k, x) for k, x in given.items() if not _is_plainly_off(k, x)}
        try:
            shape = np.broadcast(*values.values()).shape
        except ValueError:
            shapes = ", ".join(f"{name} {x.shape}" for name, x in values.items() if x.shape)
            raise ValueError(f"The parameters must broadcast, but have shapes {shapes}.") from None
        if "growth" in values and np.any(
            (values["growth"] != 1) & (values.get("growth_time", 0) == 0)
        ):
            raise ValueError(
                "growth needs a growth_time above 0: how long the size has been changing, in "
                "units of N generations."
            )
        # Computed once, since the arrays cannot change and simulators ask often.
        on = (name for name, x in values.items() if name in CORE or _is_on(name, x))
        object.__setattr__(self, "_names", tuple(on))
        for name in POPULATION:
            value = values[name] if name in values else _switched_off(name, shape)
            if value.shape != shape:
                value = np.broadcast_to(value, shape)
            value.flags.writeable = False
            object.__setattr__(self, name, plain(value))

    @classmethod
    def of(cls, values: Mapping[str, Values]) -> Parameters:
        """Take the population's parameters from a mapping, and ignore its other entries.

        Args:
            values: Numbers or arrays by name, such as a fit's draws.

        Returns:
            The populations.
        """
        return cls(**{name: values[name] for name in POPULATION if name in values})

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that are switched on, in any row."""
        return self.__dict__["_names"]

    @property
    def NUtot(self) -> Values:
        """The total mutation rate, NUd + NUn."""
        return self.NUd + self.NUn

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the arrays, which is () for one population."""
        return np.shape(self.Ns)

    def to_dict(self) -> dict[str, Values]:
        """The parameters that are switched on.

        Returns:
            A dictionary from which `Parameters(**values)` makes the same populations.
        """
        return {name: getattr(self, name) for name in self.names}

    def repeated(self, rows: int) -> Parameters:
        """Broadcast one population to this many rows. Arrays of that length stay as they are.

        :meta private:
        """
        return Parameters(**self.to_dict() | {"Ns": np.broadcast_to(self.Ns, rows)})

    def __getitem__(self, index: Any) -> Parameters:
        return Parameters(**{name: values[index] for name, values in self.to_dict().items()})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parameters) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in POPULATION
        )

    def __repr__(self) -> str:
        return f"Parameters({', '.join(f'{k}={x!r}' for k, x in self.to_dict().items())})"


def _is_on(name: str, values: np.ndarray) -> bool:
    """Whether any of the values differs from the one that switches the parameter off."""
    return bool(np.any(values != PARAMETERS[name].off))


def _is_plainly_off(name: str, given: object) -> bool:
    """Whether an optional parameter is None or the plain float that switches it off."""
    if name in CORE:
        return False
    return given is None or (type(given) is float and given == PARAMETERS[name].off)


@lru_cache(maxsize=64)
def _switched_off(name: str, shape: tuple[int, ...]) -> np.ndarray:
    """An array of this shape, filled with the value that switches the parameter off."""
    return np.broadcast_to(np.array(PARAMETERS[name].off, np.float64), shape)
