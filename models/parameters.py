"""The three scaled parameters of the model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

# A float for one population, or an array for many.
Values: TypeAlias = Any

NAMES = ("Ns", "NUd", "NUn")

# Beyond this no population is large enough for the diffusion limit, and counts overflow.
MAX_VALUE = 1e8


def checked(name: str, value: ArrayLike) -> np.ndarray:
    """Return a scaled rate as a float array, or refuse it."""
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number or an array of them, not {value!r}.") from None
    bad = ~((array >= 0) & (array <= MAX_VALUE))
    if bad.any():
        found = array[bad].flat[0]
        hint = " s is the cost of a mutation, so give it without a minus sign."
        raise ValueError(
            f"{name} must be a number from 0 to {MAX_VALUE:g}, not {found:g}."
            + (hint if name == "Ns" and found < 0 else "")
        )
    return array


def plain(array: np.ndarray) -> Values:
    """Unwrap a zero-dimensional array, so that scalars in give scalars out."""
    return array.item() if array.ndim == 0 else array


@dataclass(frozen=True)
class Parameters:
    """One population or, given arrays, many. N is the haploid size; rates are per locus.

    Attributes:
        Ns: N times the cost s of each deleterious mutation.
        NUd: N times the deleterious mutation rate.
        NUn: N times the neutral mutation rate; Watterson's theta is 2 NUn.
    """

    Ns: Values
    NUd: Values
    NUn: Values

    def __post_init__(self) -> None:
        values = [checked(name, getattr(self, name)) for name in NAMES]
        try:
            shape = np.broadcast_shapes(*(value.shape for value in values))
        except ValueError:
            shapes = ", ".join(str(value.shape) for value in values)
            raise ValueError(f"Ns, NUd and NUn must broadcast, but have shapes {shapes}.") from None
        for name, value in zip(NAMES, values, strict=True):
            object.__setattr__(self, name, plain(np.broadcast_to(value, shape)))

    @property
    def NUtot(self) -> Values:
        """The total mutation rate, NUd + NUn."""
        return self.NUd + self.NUn

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.Ns)

    def __getitem__(self, index: Any) -> Parameters:
        return Parameters(self.Ns[index], self.NUd[index], self.NUn[index])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parameters) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in NAMES
        )
