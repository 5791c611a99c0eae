"""The prior of the built-in models of purifying selection.

The core parameters are Ns, NUd and NUn: the population size times the selection coefficient (the
"cost"), the deleterious mutation rate and the neutral one. A "part" is an optional component of the
model, such as growth. A parameter is "tied" if a ratio sets it to a multiple of NUn: `site_ratio`
does that for NUd, and `recombination_ratio` for NR.

"The theory" is the coarse-graining of Good & Desai (2012). It predicts Nσ, which is N times the
standard deviation of fitness, and the "effective parameters": those of a population with fewer and
stronger mutations that has the same Nσ, and so nearly the same genealogies.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nsigma.models.base_prior import BasePrior
from nsigma.models.coarse_graining import Prediction, predict, segregating_NUd
from nsigma.models.dfe import DFE, CostDistribution, checked_dfe
from nsigma.models.knowledge import Draws, Knowledge, Span
from nsigma.models.marginals import Uniform
from nsigma.models.parameter_table import (
    CORE,
    GENEALOGICAL,
    MAX_VALUE,
    OBSERVATION,
    PARAMETERS,
    PARTS,
    POPULATION,
    QUANTITIES,
    TIES,
    Parameter,
    Quantity,
    has_one_tree,
)
from nsigma.models.parameters import Parameters

# A range to fit over, a known value to hold fixed, or None for off.
Setting: TypeAlias = Span | float | None


@dataclass(frozen=True, repr=False)
class Prior(BasePrior):
    """Ranges (low, high), within which each parameter is uniform in its logarithm.

    The defaults span loci from a few segregating sites to whole bacterial genomes. A parameter is
    fitted if given a range, and held fixed if given a number. None switches an optional one off.
    For any other parameter or distribution, write a `CustomModel`.

    Attributes:
        Ns, NUd, NUn, growth, growth_time, dfe_shape: See `Parameters`. Either of `growth` and
            `growth_time` switches the other on, with its default range.
        misidentification: The share of sites with the wrong ancestral state. It is uniform on its
            range, which may start at 0 and ends at 0.5 or less.
        sequenced: The share of the linked molecule's deleterious mutations that fall on sites in
            the data. NUd is then the whole molecule's rate, and NUn that of the counted sites.
        site_ratio: NUd × sequenced / NUn, the nonsynonymous over the synonymous mutation rate.
            It takes the place of a range for NUd.
        NR: See `Parameters`.
        recombination_ratio: NR / NUn. It switches NR on, and takes the place of a range for it.
        dfe: Any distribution of costs to hold fixed, as for `simulate`. Its mean, Ns, is fitted.
        known: Outside knowledge, such as `{"NUtot": (300, 400)}`. For each parameter or derived
            quantity that it names, the prior is multiplied by a lognormal with that 90% range.
    """

    Ns: Span | float = PARAMETERS["Ns"].default
    NUd: Span | float = PARAMETERS["NUd"].default
    NUn: Span | float = PARAMETERS["NUn"].default
    misidentification: Setting = None
    growth: Setting = None
    growth_time: Setting = None
    dfe_shape: Setting = None
    sequenced: Setting = None
    site_ratio: Setting = None
    NR: Setting = None
    recombination_ratio: Setting = None
    dfe: CostDistribution = None
    known: Knowledge = ()
    # The parameters that the user fixed at the value that switches them off, such as growth=1.
    # `with_model` refuses to switch them on again. This is not a dataclass field.
    _held_off: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        # The parameters of one part, such as growth and growth_time, are switched on together.
        for names in PARTS.values():
            if any(getattr(self, name) is not None for name in names):
                for name in names:
                    if getattr(self, name) is None:
                        object.__setattr__(self, name, PARAMETERS[name].default)
        for name, row in PARAMETERS.items():
            if name in CORE or getattr(self, name) is not None:
                object.__setattr__(self, name, _checked_setting(row, getattr(self, name)))
        # A value held where it has no effect is no part of the model.
        for name, value in self.fixed.items():
            if value == PARAMETERS[name].off:
                for each in PARTS.get(PARAMETERS[name].model or "", (name,)):
                    object.__setattr__(self, each, None)
                object.__setattr__(self, "_held_off", (*self._held_off, name))
        object.__setattr__(self, "dfe", checked_dfe(self.dfe, self.switched_on))
        # A tied parameter is a multiple of NUn, so it cannot have a range of its own as well.
        for name, tie in self.tied.items():
            default = PARAMETERS[name].default
            if getattr(self, name) not in (None, default) or name in self._held_off:
                raise ValueError(
                    f"{tie} ties {name} to NUn, and takes the place of a range for {name}. Give "
                    "one or the other."
                )
            object.__setattr__(self, name, default)
            if (most := self.span(name)[1]) > MAX_VALUE:
                raise ValueError(
                    f"With this {tie} {name} reaches {most:g}, and the limit is {MAX_VALUE:g}. "
                    "Lower the upper end of NUn."
                )

        if not any(isinstance(getattr(self, k), tuple) for k in PARAMETERS.keys() - self.tied):
            raise ValueError("Every parameter is held fixed. Give a range for at least one.")
        self._check_knowledge()

    @property
    def parameters(self) -> dict[str, Parameter]:
        return PARAMETERS

    @property
    def quantities(self) -> dict[str, Quantity]:
        return QUANTITIES

    @cached_property
    def marginals(self) -> dict[str, Uniform]:
        fitted = (
            k for k in PARAMETERS if isinstance(getattr(self, k), tuple) and k not in self.tied
        )
        return {name: Uniform(*self.span(name), PARAMETERS[name].logarithmic) for name in fitted}

    @property
    def fits_selection(self) -> bool:
        """Whether none of Ns, NUd and NUn is held fixed.

        :meta private:
        """
        return self.fixed.keys().isdisjoint(CORE)

    @property
    def _knowable(self) -> tuple[str, ...]:
        """The quantities of this model, of which outside knowledge may be given."""
        absent = {*PARAMETERS} - {*self.names, *self.tied}
        if self.has_one_tree:
            absent.add("block_share")
        return tuple(name for name in QUANTITIES if name not in absent)

    def known_values(self, draws: Draws) -> Draws:
        """The quantities that are `known`, for each of the draws.

        :meta private:
        """
        values = self.completed(draws)
        values |= {
            "NUtot": values["NUd"] + values["NUn"],
            "s_over_Un": values["Ns"] / values["NUn"],
        }
        # The theory is slow, so it is asked only for what is left.
        if derived := [known.name for known in self.knowledge if known.name not in values]:
            theory = self.theory(draws)
            values |= {name: getattr(theory, name) for name in derived}
        return {known.name: values[known.name] for known in self.knowledge}

    @property
    def tied(self) -> dict[str, str]:
        """The parameters that follow from NUn, each with the ratio that ties it.

        :meta private:
        """
        return {name: tie for tie, name in TIES.items() if getattr(self, tie) is not None}

    @property
    def _determining_ties(self) -> tuple[str, ...]:
        """The parameters from which the tied ones are computed: the ratios, NUn and `sequenced`."""
        seen = ("sequenced",) if "NUd" in self.tied else ()
        return (*self.tied.values(), "NUn", *seen) if self.tied else ()

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that are held at a known value."""
        return {k: value for k in PARAMETERS if isinstance(value := getattr(self, k), float)}

    @property
    def switched_on(self) -> tuple[str, ...]:
        """Every parameter of the model: fitted, tied or fixed.

        :meta private:
        """
        return tuple(name for name in PARAMETERS if getattr(self, name) is not None)

    @property
    def parts(self) -> tuple[str, ...]:
        """The parts of the population's model that are switched on, such as `growth`.

        :meta private:
        """
        return tuple(k for k, (x, *_) in PARTS.items() if x in POPULATION and x in self.switched_on)

    @property
    def has_one_tree(self) -> bool:
        """Whether the whole locus has a single genealogy, as it does without crossovers.

        :meta private:
        """
        return has_one_tree(self.switched_on)

    @property
    def costs_vary(self) -> bool:
        """Whether mutations differ in cost, by a gamma distribution or by a `dfe`.

        :meta private:
        """
        return self.dfe_shape is not None or self.dfe is not None

    def theory(self, draws: Draws) -> Prediction:
        """What the theory predicts for each draw, with all that this prior holds fixed.

        :meta private:
        """
        values = self.completed(draws)
        names = tuple(name for name in POPULATION if name in values)
        columns = np.array([values[name] for name in names], np.float64)
        return _theory(names, columns.tobytes(), self.dfe)

    @property
    def behind_genealogy(self) -> tuple[str, ...]:
        """The fitted parameters that determine the genealogy, directly or through a tie.

        :meta private:
        """
        return tuple(k for k in self.names if k in (*GENEALOGICAL, *self._determining_ties))

    @property
    def of_population(self) -> Prior:
        """This prior without the parameters that act only after the simulation.

        :meta private:
        """
        return self.without(name for name in OBSERVATION if name not in self._determining_ties)

    def span(self, name: str) -> Span:
        """The range of a parameter, whether it is fitted, tied, fixed or off.

        Args:
            name: The parameter.

        Returns:
            Its least and its greatest value.
        """
        if name in self.tied:
            ratio, NUn, seen = self.span(self.tied[name]), self.span("NUn"), self.span("sequenced")
            low, high = (
                tied_value(name, ratio[k], {"NUn": NUn[k], "sequenced": seen[1 - k]})
                for k in (0, 1)
            )
            return low, high
        setting: Any = getattr(self, name)
        setting = PARAMETERS[name].off if setting is None else setting
        return setting if isinstance(setting, tuple) else (setting, setting)

    def describe(self, name: str) -> str:
        """What is assumed of one parameter, of the `dfe`, or as `known`, as a clause.

        :meta private:
        """
        if name == "dfe":
            return f"the shape of the distribution of costs was held fixed ({self.dfe.words})"
        if name in self.tied:
            return f"{name} ({PARAMETERS[name].words}) was tied to NUn"
        return super().describe(name)

    def with_model(self, model: str | Iterable[str] | None) -> Prior:
        """Switch on parts of the model, with their default ranges unless this prior has others.

        Args:
            model: The parts, as a list or joined by commas, such as `"growth,dfe"`.

        Returns:
            A new prior.
        """
        words = model.split(",") if isinstance(model, str) else model or ()
        ranges: dict[str, Any] = {}
        for word in filter(None, map(str.strip, words)):
            if word not in PARTS:
                raise ValueError(
                    f"A model has no part called {word!r}. Join any of {', '.join(PARTS)} with "
                    "commas. The simulator has an option of its own."
                )
            if name := next((k for k in PARTS[word] if k in self._held_off), None):
                raise ValueError(
                    f"The model has {word}, but the prior holds {name} at "
                    f"{PARAMETERS[name].off:g}, which switches that off. Keep one."
                )
            ranges |= {k: PARAMETERS[k].default for k in PARTS[word] if getattr(self, k) is None}
        return replace(self, **ranges)

    def without(self, names: Iterable[str]) -> Prior:
        """Switch off optional parameters, and drop any knowledge of them.

        Args:
            names: The parameters. `growth` and `growth_time` go off together.

        Returns:
            A new prior.
        """
        off: dict[str, Any] = dict.fromkeys(names)
        off |= {name: None for part in PARTS.values() if off.keys() & part for name in part}
        off |= {tie: None for name, tie in self.tied.items() if name in off}
        ranges = replace(self, **off, known=())
        if not self.known:
            return ranges
        return replace(ranges, known=tuple(x for x in self.knowledge if x.name in ranges._knowable))

    def completed(self, draws: Draws) -> Draws:
        """The fitted parameters of these draws, with the fixed and the tied ones.

        :meta private:
        """
        values = super().completed(draws)
        values |= {name: tied_value(name, values[tie], values) for name, tie in self.tied.items()}
        return {name: values[name] for name in self.switched_on}

    def with_further(self, draws: Draws) -> Draws:
        """A fit's draws, with one more derived quantity for its summary.

        That is s / Un if all mutations have one cost. Otherwise it is `Nsigma_weak`, the Nσ of the
        mutations that are weak enough to distort the genealogy.

        :meta private:
        """
        if self.costs_vary:
            return draws | {"Nsigma_weak": self.theory(draws).Nsigma_weak}
        if {"Ns", "NUn"} <= self.fixed.keys():
            return draws
        values = self.completed(draws)
        return draws | {"s_over_Un": values["Ns"] / values["NUn"]}

    def derived(self, draws: Draws) -> Draws:
        """Nσ, the total mutation rate and the effective parameters of each draw.

        :meta private:
        """
        values = self.completed(draws)
        return {k: x for k, x in with_derived(values, self.dfe).items() if k not in values}

    def combinations(self, draws: Draws) -> Draws:
        """Nσ and the other functions of the parameters that data identify better than any one.

        :meta private:
        """
        theory = self.theory(draws)
        population, seen = theory.parameters, self.completed(draws).get("sequenced", 1.0)
        # The theory describes one linked block, which without crossovers is the whole locus.
        selected = seen * segregating_NUd(theory) / theory.block_share
        # Diversity is in proportion to a mutation rate times the time to a pair's common ancestor.
        return {
            "Nsigma": theory.Nsigma,
            "NUtot": population.NUtot,
            "neutral_diversity": population.NUn * theory.T2,
            "diversity": (population.NUn + selected) * theory.T2,
        }

    def over_lengths(self, shortest: float, longest: float) -> Prior:
        """This prior without outside knowledge, its rates widened to cover loci of other lengths.

        The lengths are relative to the first locus.

        :meta private:
        """
        # A rate that is fixed for the first locus has another value at each length.
        given = (*self.names, *(self.fixed if shortest < longest else ()))
        ends = np.array([shortest, longest])
        rates: Any = {k: tuple(ends * self.span(k)) for k in given if PARAMETERS[k].per_length}
        return replace(self.uninformed, **rates)

    def to_dict(self) -> dict[str, Any]:
        """The prior as plain values for JSON.

        Returns:
            A dictionary from which `Prior(**values)` makes the same prior.
        """
        ranges, fixed = {name: list(self.span(name)) for name in self.names}, self.fixed
        settings: dict[str, Any] = ranges | fixed
        values = {name: settings[name] for name in PARAMETERS if name in settings}
        if self.dfe is not None:
            values["dfe"] = self.dfe.to_dict()
        if self.known:
            values["known"] = {name: [low, high] for name, low, high in self.knowledge}
        return values

    def __repr__(self) -> str:
        settings = {name: getattr(self, name) for name in self.to_dict()}
        if self.known:
            settings["known"] = {name: (low, high) for name, low, high in self.knowledge}
        return f"Prior({', '.join(f'{name}={value!r}' for name, value in settings.items())})"


# A `Prior` or, for a `CustomModel`, another `BasePrior`. Code that needs the first checks for it,
# or for `fits_selection`. Type checkers take it as a `Prior`.
AnyPrior: TypeAlias = Prior | Any


@lru_cache(maxsize=1)
def _theory(names: tuple[str, ...], packed: bytes, dfe: DFE | None) -> Prediction:
    """`predict`, for parameters packed as bytes so that the last result can be cached.

    Several steps of a fit ask about the same draws in turn.
    """
    columns = np.frombuffer(packed).reshape(len(names), -1)
    return predict(Parameters(**dict(zip(names, columns, strict=True))), dfe)


def tied_value(name: str, ratio: Any, values: Mapping[str, Any]) -> Any:
    """The value of the tied parameter `name`, which is `ratio` times NUn.

    NUd is also divided by `sequenced`, since the site ratio counts only the sites in the data.
    """
    return ratio * values["NUn"] / (values.get("sequenced", 1.0) if name == "NUd" else 1.0)


def ratios_of(values: Mapping[str, Any], prior: Prior) -> dict[str, Any]:
    """The ratios that would tie the prior's parameters to these values."""
    return {tie: values[name] / tied_value(name, 1.0, values) for name, tie in prior.tied.items()}


def with_derived(draws: Draws, dfe: DFE | None = None) -> Draws:
    """Add Nsigma, NUtot, the effective parameters and any block's share to draws."""
    parameters = Parameters.of(draws)
    theory = predict(parameters, dfe)
    return {
        **draws,
        "Nsigma": theory.Nsigma,
        "NUtot": parameters.NUtot,
        "Ns_eff": theory.Ns_eff,
        "NUd_eff": theory.NUd_eff,
        "NUn_eff": theory.NUn_eff,
        **({} if has_one_tree(draws) else {"block_share": theory.block_share}),
    }


def interferes(draws: Draws, prior: Prior | None = None) -> NDArray[np.bool_]:
    """Which of a fit's draws are in the interference regime, and not in background selection.

    `prior` supplies the values of any parameters that were held fixed.
    """
    values: dict[str, Any] = {**(prior.fixed if prior else {}), **draws}
    dfe = prior.dfe if prior else None
    if dfe is not None or "dfe_shape" in values or (prior and not prior.fits_selection):
        return predict(Parameters.of(values | {"growth": 1, "growth_time": 0}), dfe).interference
    return draws["Ns"] < draws["Ns_eff"]


def _checked_setting(row: Parameter, given: Any) -> Span | float:
    """Return a parameter's range or fixed value as floats, or refuse it."""
    name, (least, most) = row.name, row.limits
    if isinstance(given, Real) and not isinstance(given, bool):
        value = float(given)
        # 0 has no logarithm, so it is allowed only where it switches the parameter off.
        positive = row.logarithmic and least == 0 and row.off != 0
        if not least <= value <= most or (positive and value == 0):
            start = "above 0" if positive else f"at least {least:g}"
            raise ValueError(f"{name} must be {start} and at most {most:g}, not {value:g}.")
        return value
    try:
        low, high = (float(end) for end in (() if isinstance(given, str) else given))
    except (TypeError, ValueError):
        raise ValueError(
            f"The prior of {name} must be a pair (low, high) or a number, not {given!r}."
        ) from None
    if low > high:
        raise ValueError(
            f"The prior of {name} is reversed: {low:g} to {high:g}. Give the lower end first."
        )
    if low == high:
        raise ValueError(f"The prior of {name} has no width. To pin it, give one number.")
    if row.logarithmic and least == 0 and not 0 < low < high <= most:
        raise ValueError(
            f"The prior of {name} is log-uniform, so both ends must lie above 0 and at most at "
            f"{most:g}, not {low:g} to {high:g}."
        )
    if not least <= low < high <= most or math.isinf(high):
        raise ValueError(
            f"The prior of {name} must lie within {least:g} to {min(most, MAX_VALUE):g}, "
            f"not {low:g} to {high:g}."
        )
    return low, high


# What the documentation calls the reference prior.
REFERENCE_PRIOR = Prior(Ns=(0.1, 1000), NUd=(1, 1000), NUn=(1, 1000))
