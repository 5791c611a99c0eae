"""The flags that describe the model and its prior, all made from the table of parameters."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from nsigma.cli.flags import as_flag
from nsigma.models.parameter_table import CORE, OPTIONAL, PARAMETERS, PARTS, POPULATION
from nsigma.models.registry import MODELS

if TYPE_CHECKING:
    from nsigma.models import Parameters, Prior

# The optional parameters that describe the data, and not the population, such as `sequenced`. Each
# has its own flag. `_OBSERVATION` holds those that the commands that simulate take.
_OF_THE_DATA = [PARAMETERS[name] for name in OPTIONAL if name not in POPULATION]
_OBSERVATION = [row for row in _OF_THE_DATA if row.stage == "observation" and not row.model]


def add_parameters(parser: argparse.ArgumentParser, required: bool = True) -> None:
    """Add a flag for each parameter of one population, such as `--Ns`."""
    add = parser.add_argument_group("the population (N is its ancestral haploid size)").add_argument
    for name in POPULATION:
        row = PARAMETERS[name]
        words = f"{row.words}, of the whole locus" if row.per_length else row.words
        words = words.replace("×", "times the")
        add(as_flag(row.name), type=float, required=required and name in CORE, help=words)


def parameters_from(args: argparse.Namespace) -> Parameters:
    """The population that the flags of `add_parameters` describe."""
    from nsigma.models import Parameters

    for names in PARTS.values():
        flags = {as_flag(k): getattr(args, k) is not None for k in names if k in POPULATION}
        if any(flags.values()) and not all(flags.values()):
            raise ValueError(f"{' and '.join(flags)} go together. Give each, or none.")
    return Parameters.of(vars(args))


def add_observation(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each parameter of the observation that can be simulated: `--sequenced`."""
    for row in _OBSERVATION:
        parser.add_argument(
            as_flag(row.name), type=float, metavar="VALUE", help=f"the {row.meaning}"
        )


def observation_from(args: argparse.Namespace) -> dict[str, Any]:
    """The flags of `add_observation` that were given, as keywords of `simulate`."""
    return {
        row.name: value for row in _OBSERVATION if (value := getattr(args, row.name)) is not None
    }


def add_prior(parser: argparse.ArgumentParser) -> None:
    """Add the flags that choose the model, its ranges and outside knowledge."""
    add = parser.add_argument_group("the model and its prior").add_argument
    parts = [word for word, names in PARTS.items() if names[0] in POPULATION]
    fitted = "; ".join(f"{word} adds {' and '.join(PARTS[word])}" for word in parts)
    add("--model", metavar="|".join(MODELS), help=f"default: {next(iter(MODELS))}; {fitted}")
    defaults = ", ".join("{}={:g}:{:g}".format(k, *PARAMETERS[k].default) for k in POPULATION)
    add(
        "--prior",
        action="append",
        default=[],
        metavar="NAME=LOW:HIGH",
        help=f"a log-uniform range; repeatable. NAME=VALUE holds a parameter other than "
        f"{', '.join(CORE)} fixed (defaults: {defaults})",
    )
    add(
        "--known",
        action="append",
        default=[],
        metavar="NAME=LOW:HIGH",
        help="outside knowledge of a parameter or a derived quantity, such as NUtot=300:400: the "
        "90%% range of a lognormal that multiplies the prior; repeatable",
    )
    for row in _OF_THE_DATA:
        if row.model:
            words = "also fit the {}, from {:g} to {:g}".format(row.meaning, *row.default)
            add(as_flag(row.name), action="store_true", default=None, help=words)
        else:
            words = f"the {row.meaning}; LOW:HIGH if it is uncertain"
            add(as_flag(row.name), type=_setting, metavar="VALUE", help=words)


def prior_from(args: argparse.Namespace) -> Prior | None:
    """The prior asked for, or None for the default."""
    from nsigma.assumptions import assumed
    from nsigma.models import Prior

    settings: dict[str, Any] = {}
    for text in args.prior:
        name, _, given = text.partition("=")
        if name not in PARAMETERS:
            known = ", ".join(PARAMETERS)
            raise ValueError(f"--prior {text}: the parameter must be one of {known}.")
        if name in settings:
            raise ValueError(f"--prior gives {name} twice. Keep one of them.")
        try:
            settings[name] = _setting(given)
        except argparse.ArgumentTypeError:
            example = "{}={:g}:{:g}".format(name, *PARAMETERS[name].default)
            raise ValueError(f"--prior {text}: write a range, such as {example}.") from None
    flags = {row.name: getattr(args, row.name) for row in _OF_THE_DATA}
    prior = assumed(Prior(**settings), args.model, known=_knowledge(args.known), **flags)
    return prior if settings or prior != Prior() else None


def _knowledge(texts: list[str]) -> dict[str, tuple[float, float]]:
    """Parse each NAME=LOW:HIGH of --known."""
    known = {}
    for text in texts:
        name, _, given = text.partition("=")
        if name in known:
            raise ValueError(f"--known gives {name} twice. Keep one of them.")
        try:
            known[name] = span(given)
        except argparse.ArgumentTypeError:
            raise ValueError(f"--known {text}: write a range, such as NUtot=300:400.") from None
    return known


def span(text: str) -> tuple[float, float]:
    """Read LOW:HIGH."""
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a range such as 1.1:1.9") from None
    return low, high


def _setting(text: str) -> tuple[float, float] | float:
    """Parse one number, to hold fixed, or a range LOW:HIGH, to fit over."""
    try:
        return float(text)
    except ValueError:
        return span(text)
