"""What every prior is, whether of the built-in models or of a user's own.

A prior is a table of parameters, each with an independent marginal distribution or a fixed value,
and the quantities that derive from them. Every method works in the unit cube, which has an axis for
each fitted parameter: its quantile under the prior. There the prior is uniform, whatever its shape.

`Draws` maps the names of quantities to arrays of their values. What is `known` is outside
knowledge: lognormal factors that multiply the prior. A "tied" parameter is not fitted itself, but
is a fitted or fixed ratio times another parameter.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from nsigma.models.dfe import CostDistribution
from nsigma.models.knowledge import PRIOR_DRAWS, Draws, KnowledgeWeighting, Span
from nsigma.models.marginals import Marginal

_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)
MOST_PARAMETERS = len(_PRIMES)


class BasePrior(KnowledgeWeighting):
    """All that the simulation table, the methods and the general checks know of a model.

    A subclass is a frozen dataclass with the field `known`. The defaults here are those of a model
    about which nothing else can be assumed. `Prior` overrides them with what the theory says.
    """

    # A distribution of selection coefficients that the simulator must hold fixed.
    dfe: CostDistribution = None

    @property
    @abstractmethod
    def marginals(self) -> Mapping[str, Marginal]:
        """The distribution of each fitted parameter, in the order of the unit cube's axes.

        :meta private:
        """

    @abstractmethod
    def derived(self, draws: Draws) -> Draws:
        """The derived quantities of these draws.

        :meta private:
        """

    @abstractmethod
    def over_lengths(self, shortest: float, longest: float) -> Self:
        """A prior that is wide enough for loci of these lengths, relative to the first locus.

        The ranges of the parameters that grow with length are stretched, and outside knowledge is
        dropped.

        :meta private:
        """

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The prior as plain values for JSON."""

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the fitted parameters."""
        return tuple(self.marginals)

    @property
    def tied(self) -> dict[str, str]:
        """Map each parameter that is a multiple of another to the name of that ratio.

        :meta private:
        """
        return {}

    @property
    def switched_on(self) -> tuple[str, ...]:
        """Every parameter of the model: fitted, tied or fixed.

        :meta private:
        """
        return tuple(self.parameters)

    @property
    def fits_selection(self) -> bool:
        """Whether it is a built-in model with Ns, NUd and NUn all free.

        Only then does a fit report on selection: whether variants are harmful, how harmful, and
        whether growth or selection shaped the genealogy. So too for the Bayes factor against
        neutrality, and the theory's ridge of equivalent parameters.

        :meta private:
        """
        return False

    @property
    def has_one_tree(self) -> bool:
        """Whether the simulator's loci are used whole, and not as blocks of a recombining one.

        :meta private:
        """
        return True

    @property
    def behind_genealogy(self) -> tuple[str, ...]:
        """The fitted parameters that affect the genealogy, unlike the neutral mutation rate.

        :meta private:
        """
        return self.names

    @property
    def of_population(self) -> Self:
        """This prior, reduced to what affects the simulated loci before they are observed.

        :meta private:
        """
        return self

    def span(self, name: str) -> Span:
        """The range of a parameter, whether it is fitted or fixed.

        Args:
            name: The parameter.

        Returns:
            Its least and its greatest value.
        """
        if name in self.fixed:
            return self.fixed[name], self.fixed[name]
        return self.marginals[name].low, self.marginals[name].high

    def describe(self, name: str) -> str:
        """What is assumed of one parameter, or what is `known`, as a clause.

        :meta private:
        """
        if name == "known":
            ranges = " and ".join(map(str, self.knowledge))
            return f"outside knowledge multiplied the prior by a lognormal with 90% of {ranges}"
        meaning = self.parameters[name].words
        assumed = f"held at {self.fixed[name]:g}" if name in self.fixed else None
        subject = f"{name} ({meaning})" if meaning else name
        return f"{subject} was {assumed or self.marginals[name].words}"

    def from_unit(self, unit: NDArray) -> Draws:
        """The `completed` parameters at points of the unit cube, shape (draws, parameters).

        :meta private:
        """
        columns = zip(self.marginals.items(), np.asarray(unit, np.float64).T, strict=True)
        return self.completed({name: marginal.quantile(u) for (name, marginal), u in columns})

    def to_unit(self, values: Draws) -> NDArray[np.float64]:
        """The inverse of `from_unit`.

        :meta private:
        """
        return np.column_stack([each.cdf(values[name]) for name, each in self.marginals.items()])

    def completed(self, draws: Draws) -> Draws:
        """The fitted parameters of these draws, with all the others that a simulation needs.

        :meta private:
        """
        count = len(draws[self.names[0]])
        values = {name: draws[name] for name in self.names}
        values |= {name: np.full(count, x) for name, x in self.fixed.items()}
        return {name: values[name] for name in self.switched_on if name in values}

    def reported(self, unit: NDArray) -> Draws:
        """Points of the unit cube as a fit's draws: with derived quantities, without fixed ones.

        :meta private:
        """
        values = self.from_unit(unit)
        left_out = {*self.fixed, *(_constant(self.uninformed) if self.fixed else ())}
        return {k: x for k, x in (values | self.derived(values)).items() if k not in left_out}

    def with_further(self, draws: Draws) -> Draws:
        """A fit's draws, with any extra derived quantities that only its summary reports.

        :meta private:
        """
        return draws

    def known_values(self, draws: Draws) -> Draws:
        """The quantities that are `known`, for each of the draws.

        :meta private:
        """
        values = self.completed(draws)
        if any(known.name not in values for known in self.knowledge):
            values |= self.derived(values)
        return {known.name: values[known.name] for known in self.knowledge}

    def combinations(self, draws: Draws) -> Draws:
        """Functions of the parameters that data may constrain better than any one parameter.

        :meta private:
        """
        return self.derived(draws)

    def on_scale(self, name: str, values: NDArray) -> NDArray[np.float64]:
        """A quantity's values, or their natural logarithms if its scale is logarithmic.

        :meta private:
        """
        return np.log(values) if self.quantities[name].logarithmic else values

    def at_length(self, draws: Draws, length: float) -> Draws:
        """The parameters of a locus that is `length` times as long as the first.

        :meta private:
        """
        present = (row for row in self.parameters.values() if row.name in draws)
        return {row.name: draws[row.name] * (length if row.per_length else 1) for row in present}

    def in_groups(self, unit: NDArray, size: int) -> NDArray[np.float64]:
        """Copy the points, and give each `size` consecutive rows the same genealogical parameters.

        A forward simulator can then sample all the loci of such a group from one population.

        :meta private:
        """
        axes = [self.names.index(name) for name in self.behind_genealogy]
        grouped = unit.copy()
        grouped[:, axes] = np.repeat(unit[::size, axes], size, axis=0)[: len(unit)]
        return grouped

    def sample(self, draws: int, seed: int | np.random.Generator | None = None) -> Draws:
        """Draw from the prior.

        Args:
            draws: How many.
            seed: A seed or a generator. By default, a fresh one.

        Returns:
            An array for each fitted parameter and derived quantity, as in `Fit.draws`.
        """
        return self.reported(self.sample_unit(draws, np.random.default_rng(seed)))

    def _reference_draws(self) -> Draws:
        """A fixed, evenly spread sample of the prior, with its derived quantities."""
        even = even_points(PRIOR_DRAWS, len(self.names))
        return self.with_further(self.reported(self.informed(even, np.random.default_rng(0))))


@lru_cache(maxsize=16)
def prior_draws(prior: BasePrior) -> Draws:
    """The prior sample with which posteriors are compared. Callers share it, and must not write."""
    return prior._reference_draws()


def even_points(count: int, dimensions: int) -> NDArray[np.float64]:
    """A Kronecker sequence, which fills the unit cube more evenly than random points do."""
    # Point k is the fractional part of k √p, with another prime p for each axis.
    return np.outer(np.arange(0.5, count), np.sqrt(_PRIMES[:dimensions])) % 1


@lru_cache(maxsize=16)
def _constant(prior: BasePrior) -> set[str]:
    """The names of the derived quantities that are constant, given the fixed parameters."""
    derived = prior.derived(prior.from_unit(even_points(1000, len(prior.names))))
    return {name for name, values in derived.items() if values.min() == values.max()}
