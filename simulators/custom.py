"""A model of the user's own: a function and a prior."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nsigma.models.custom_prior import CustomPrior
from nsigma.models.knowledge import Draws
from nsigma.models.user_functions import UserFunction, name_of
from nsigma.simulators.function import FunctionSimulator
from nsigma.simulators.registry import resolve_simulator


class CustomModel:
    """Your own model, to give as `model=` to `fit`, `train`, `likelihood`, `calibrate` or `ridge`.

    nsigma folds, masks and projects its spectra as the data were. The function runs on all cores,
    or on a Dask cluster. Its loci are cached until it, or anything that it refers to, is changed.

    Args:
        function: `function(p, n, rng)` simulates one locus in `n` genomes. `p` maps the names of
            the parameters to floats, and `rng` is the numpy Generator from which all randomness
            must come. It returns the numbers of sites with 1 to n-1 derived copies, or a pair of
            such spectra: neutral and selected.
        parameters: By name, a pair (low, high), which is log-uniform; a continuous distribution of
            `scipy.stats`; or a number, which is held fixed.
        vectorised: Whether `p` holds arrays, and the function returns a row for each of their
            entries: shape (loci, n-1), or a pair of those. The default budgets are then larger.
        derived: By name, functions of `p` to report beside the parameters, such as
            `{"ratio": lambda p: p["a"] / p["b"]}`. These are always given arrays.
        per_length: The parameters that are in proportion to the length of a locus. They are needed
            to fit loci of different `lengths`.

    Example:
        >>> import numpy as np
        >>> def unlinked(p, n, rng):
        ...     return rng.poisson(p["theta"] / np.arange(1, n))
        >>> model = nsigma.CustomModel(unlinked, {"theta": (1, 100)})
        >>> model.prior.sample(500)["theta"].shape
        (500,)
    """

    def __init__(
        self,
        function: Callable[[dict[str, Any], int, np.random.Generator], Any],
        parameters: Mapping[str, Any],
        *,
        vectorised: bool = False,
        derived: Mapping[str, Callable[[Draws], ArrayLike]] | None = None,
        per_length: Iterable[str] = (),
    ) -> None:
        _check_signature(function)
        self.function, self.vectorised = function, bool(vectorised)
        self._prior = CustomPrior.of(parameters, {} if derived is None else derived, per_length)
        self._parameters, self._derived = dict(parameters), dict(derived or {})
        self.simulator()

    @property
    def prior(self) -> CustomPrior:
        """The prior, whose `sample(draws)` gives the parameters and the derived quantities."""
        # What the derived quantities refer to may have changed since they were last copied.
        copies = [UserFunction.of(function) for function in self._derived.values()]
        if copies != [each.function for each in self._prior.derivations]:
            self._prior = CustomPrior.of(self._parameters, self._derived, self._prior.per_length)
        return self._prior

    def simulator(self) -> FunctionSimulator:
        """Make a simulator from a copy of the function, and of all that it now refers to.

        :meta private:
        """
        copy, names = UserFunction.of(self.function), tuple(self._parameters)
        simulator = FunctionSimulator(name_of(self.function), copy, names, self.vectorised)
        # From now on, a stored result of this very function can simulate again.
        resolve_simulator(simulator)
        return simulator

    def __repr__(self) -> str:
        return f"<CustomModel: {name_of(self.function)}() of {', '.join(self._parameters)}>"


def _check_signature(function: Any) -> None:
    """Raise TypeError unless the function can be called with the three arguments p, n and rng."""
    if not callable(function):
        raise TypeError(
            f"A CustomModel takes a function and then its parameters, not {function!r}."
        )
    # A compiled function may have no signature to inspect.
    with suppress(ValueError):
        try:
            inspect.signature(function).bind("p", "n", "rng")
        except TypeError:
            raise TypeError(
                f"{name_of(function)}() must take three arguments: the parameters as a mapping, "
                "the sample size, and a numpy Generator, as in simulate(p, n, rng)."
            ) from None
