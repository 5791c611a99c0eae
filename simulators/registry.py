"""The simulators by name: ours, which are imported only when asked for, and the user's own.

A simulator's "identity" is the dictionary of its name and settings that is stored with each result.
`needs` lists the parameters and settings that a model requires it to simulate.
"""

import json
import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import nsigma.simulators as simulators
from nsigma.models.base_prior import BasePrior
from nsigma.models.demography import Demography
from nsigma.models.dfe import CostDistribution, checked_dfe
from nsigma.models.parameter_table import CORE, POPULATION, UNLINKING
from nsigma.models.prior import Prior
from nsigma.models.registry import MODELS
from nsigma.simulators.built_in import SIMULATORS
from nsigma.simulators.interface import Simulator, default_description

logger = logging.getLogger("nsigma")

# The user's simulators that this program has used, by identity. Such an object may hold more than
# its dataclass fields, so a stored result gets the same object back if possible.
_in_use: dict[str, Simulator] = {}
# The settings that describe the population, and are never fitted: a size history, and a
# distribution of fitness effects.
_HELD_FIXED = ("demography", "dfe")


@dataclass(frozen=True)
class MissingSimulator(Simulator):
    """A placeholder for a user's simulator or function that this program has not defined.

    It keeps the stored identity, so that a saved fit opens and reports. It cannot simulate.
    """

    stored: dict[str, Any]

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.stored["name"])
        object.__setattr__(self, "description", default_description(self.name))
        if "function" in self.stored:
            object.__setattr__(self, "description", f"the function {self.name}")

    def identity(self) -> dict[str, Any]:
        return dict(self.stored)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        """Raise the error that takes the place of every method that would simulate."""
        raise ValueError(f"This needs {self.missing}")

    @property
    def missing(self) -> str:
        """What is missing, and how to provide it."""
        if "function" in self.stored:
            return (
                f"the function {self.name} as it was when this was made. Define its CustomModel "
                "first, in Python."
            )
        return (
            f"the simulator {self.name!r}, which is not part of nsigma. Import or define its class "
            "first, in Python."
        )

    parameters_of = chunk_size = check = seconds = run = _refuse


def resolve_simulator(simulator: str | Simulator) -> Simulator:
    """Turn a name into that simulator with its defaults, or return a simulator as it is.

    A user's simulator is also remembered, so that `restore_simulator` can find it.
    """
    if isinstance(simulator, Simulator):
        if not simulator.is_built_in():
            _in_use[_key(simulator.identity())] = simulator
        return simulator
    if not isinstance(simulator, str) or simulator not in SIMULATORS:
        raise ValueError(f"No simulator is called {simulator!r}. Use {', '.join(SIMULATORS)}.")
    return _built_in(simulator)()


def choose_simulator(
    simulator: str | Simulator | None,
    names: Iterable[str],
    demography: Demography = None,
    level: int = logging.INFO,
    dfe: CostDistribution = None,
) -> Simulator:
    """The simulator for a model with these parameters: the one named, or else its default.

    Args:
        demography: A size history to hold fixed, as the forward simulators take it.
        level: At which to log a choice other than the default.
        dfe: A distribution of selection coefficients to hold fixed.
    """
    needs = [name for name in names if name in POPULATION]
    given = {"demography": demography, "dfe": checked_dfe(dfe, needs)}
    settings = {name: value for name, value in given.items() if value is not None}
    needs += settings
    if simulator is None:
        default, simulator = next(iter(SIMULATORS)), default_simulator(needs)
        if missing := " or ".join(_unsupported(_built_in(default), needs)):
            message = "Using the %s simulator, since %s cannot simulate %s."
            logger.log(level, message, simulator, default, missing, extra={"notice": True})
    chosen: Any = resolve_simulator(simulator)
    require_support(chosen, needs)
    return resolve_simulator(replace(chosen, **settings)) if settings else chosen


def default_simulator(needs: list[str]) -> str:
    """The name of the simulator to use if the user names none.

    It is the simulator of the first named model that has all of `needs`, or else the first
    simulator that supports them.
    """
    supporting = _supporting(needs)
    having = (row.simulator for row in MODELS.values() if set(needs) <= set(row.parameters))
    return next((name for name in having if name in supporting), supporting[0])


def require_support(simulator: Simulator, names: Iterable[str]) -> None:
    """Raise ValueError if the simulator would ignore any of these parameters or settings."""
    needs = [name for name in names if name in (*POPULATION, *_HELD_FIXED)]
    # A missing simulator refuses to run at all, and what it once ran must still open.
    if not isinstance(simulator, MissingSimulator) and (missing := _unsupported(simulator, needs)):
        raise ValueError(
            f"The {simulator.name} simulator cannot simulate {' or '.join(missing)}. "
            f"Use {' or '.join(_supporting(needs))}, or leave the simulator to be chosen."
        )


def is_coarse_grainable(prior: BasePrior, simulator: Mapping[str, Any]) -> bool:
    """Whether the model has one s, a constant size and no crossovers, as `coarse` assumes.

    `simulator` is the `identity` of the simulator, which may hold a size history.
    """
    further = set(prior.switched_on) & set(POPULATION) - set(CORE)
    return isinstance(prior, Prior) and not (further or prior.dfe or simulator.get("demography"))


def restore_simulator(identity: Mapping[str, Any]) -> Simulator:
    """The inverse of `Simulator.identity`, at today's revision.

    A user's simulator or function that this program lacks comes back as a `MissingSimulator`.
    """
    name = identity["name"]
    settings = {key: value for key, value in identity.items() if key not in ("name", "revision")}
    if name in SIMULATORS:
        return _built_in(name)(**settings)
    if (known := _in_use.get(_key(dict(identity)))) is not None:
        return known
    for kind in reversed(Simulator.defined):
        if not kind.is_built_in() and kind.name == name:
            try:
                return kind(**settings)
            except TypeError:
                break
    return MissingSimulator(dict(identity))


def _built_in(name: str) -> type[Simulator]:
    """The class of the built-in simulator with this name, which is imported on first use."""
    return getattr(simulators, SIMULATORS[name])


def _supporting(needs: list[str]) -> list[str]:
    """The names of the built-in simulators that support all of these parameters and settings."""
    if supporting := [name for name in SIMULATORS if not _unsupported(_built_in(name), needs)]:
        return supporting
    missing = min((_unsupported(_built_in(name), needs) for name in SIMULATORS), key=len)
    raise ValueError(f"No simulator of nsigma can simulate {' or '.join(missing)}. Leave it out.")


def _unsupported(simulator: Any, needs: list[str]) -> list[str]:
    """Those of `needs` that a simulator, or its class, would ignore."""
    supported = (*simulator.supports, *simulator.__dataclass_fields__.keys() & _HELD_FIXED)
    supported += UNLINKING if simulator.makes_blocks else ()
    return [name for name in needs if name not in supported]


def _key(identity: dict[str, Any]) -> str:
    return json.dumps(identity, sort_keys=True)
