"""The learnt likelihood, as a plain function for a sampler of the user's own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nsigma.models import Parameters, Prior
from nsigma.models.parameter_table import POPULATION
from nsigma.models.prior import AnyPrior, Draws, ratios_of

# A parameter that the prior fixes may be given too, if it agrees within this relative tolerance.
_ROUNDING = 0.01


class OfDraws(Protocol):
    """A log likelihood that takes flat arrays of all the parameters, within the prior's ranges."""

    def __call__(self, draws: Draws) -> NDArray[np.float64]: ...
    def by_locus(self, draws: Draws) -> NDArray[np.float64]: ...


@dataclass(frozen=True, repr=False)
class LogLikelihood:
    """The log likelihood of some loci, up to a constant. `nsigma.likelihood` makes one.

    Call it with `Parameters`, which may hold arrays of any shape, or with a mapping such as a fit's
    draws. Any parameter may also be a keyword, such as `sequenced=0.5` or a custom model's
    `theta=10`. The result has the parameters' shape. Outside the ranges of the `prior` nothing was
    learnt, and it is minus infinity. It includes neither the prior nor any outside knowledge.

    Attributes:
        prior: The ranges over which it was learnt.
        loci: The number of independent loci.
    """

    prior: AnyPrior
    loci: int
    _of_draws: OfDraws

    def __call__(
        self, parameters: Parameters | Mapping[str, Any] | None = None, **observation: ArrayLike
    ) -> Any:
        shape, inside, draws = self._within_prior(parameters, observation)
        values = np.full(len(inside), -np.inf)
        if inside.any():
            values[inside] = self._of_draws(draws)
        return values.reshape(shape) if shape else float(values[0])

    def by_locus(
        self, parameters: Parameters | Mapping[str, Any] | None = None, **observation: ArrayLike
    ) -> NDArray[np.float64]:
        """The log likelihood of each locus, up to a constant of its own.

        Args:
            parameters: `Parameters`, or a mapping such as a fit's draws.
            observation: Any further parameters, such as `sequenced`.

        Returns:
            An array of the parameters' shape, with a last axis for the loci.
        """
        shape, inside, draws = self._within_prior(parameters, observation)
        values = np.full((len(inside), self.loci), -np.inf)
        if inside.any():
            values[inside] = self._of_draws.by_locus(draws)
        return values.reshape(*shape, self.loci)

    def _within_prior(
        self,
        parameters: Parameters | Mapping[str, Any] | None,
        observation: Mapping[str, ArrayLike],
    ) -> tuple[tuple[int, ...], NDArray[np.bool_], Draws]:
        """Flatten the given parameters, and keep the points that lie within the prior.

        The result is their original shape, a mask of the points kept, and those points as draws.
        """
        given = self._named(parameters, observation)
        arrays = np.broadcast_arrays(*(np.asarray(x, float) for x in given.values()))
        values = {name: array.ravel() for name, array in zip(given, arrays, strict=True)}
        fixed = self.prior.fixed
        if self.prior.tied.keys() <= values.keys():
            values |= ratios_of(fixed | values, self.prior)
        for name in fixed.keys() & values.keys():
            if not np.allclose(values[name], fixed[name], rtol=_ROUNDING, atol=0):
                raise ValueError(
                    f"The prior holds {name} at {fixed[name]:g}, and these parameters differ. "
                    f"Make them agree, or give the prior a range for {name}."
                )
        if missing := [name for name in self.prior.names if name not in values]:
            raise ValueError(f"This likelihood also needs {' and '.join(missing)}.")

        inside = np.ones(arrays[0].size, bool)
        for name in self.prior.names:
            low, high = self.prior.span(name)
            inside &= (low <= values[name]) & (values[name] <= high)
        draws = {name: values[name][inside] for name in self.prior.names}
        return arrays[0].shape, inside, self.prior.completed(draws)

    def _named(
        self,
        parameters: Parameters | Mapping[str, Any] | None,
        observation: Mapping[str, ArrayLike],
    ) -> dict[str, Any]:
        """Merge the two arguments into one dictionary, and refuse parameters the model lacks."""
        if isinstance(parameters, Parameters):
            # A fitted parameter may well be at the value that would switch it off.
            names = {*parameters.names, *self.prior.names} & {*POPULATION}
            parameters = {name: getattr(parameters, name) for name in names}
        if not isinstance(parameters, Mapping | None):
            if not isinstance(self.prior, Prior):
                raise TypeError(f"Give {', '.join(self.prior.names)} as a mapping or as keywords.")
            raise TypeError(
                "The likelihood takes nsigma.Parameters(Ns, NUd, NUn), each a number or an array, "
                "or such values by name. For rows of their logarithms, give "
                "nsigma.Parameters(*numpy.exp(rows).T)."
            )
        if unknown := observation.keys() - self.prior.parameters.keys():
            raise TypeError(f"{min(unknown)} is no parameter of the model.")
        named = {**(parameters or {}), **observation}
        given = {k: x for k, x in named.items() if k in self.prior.parameters}
        if lacking := given.keys() - {*self.prior.switched_on}:
            raise ValueError(
                f"This likelihood was learnt without {min(lacking)}. Leave that out, or give "
                "nsigma.likelihood a model or a prior that has it."
            )
        return given

    def __repr__(self) -> str:
        return (
            f"<LogLikelihood of {self.loci} {'locus' if self.loci == 1 else 'loci'}: {self.prior}>"
        )
