"""Options that several commands share: for each group, one function adds it and one reads it."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nsigma.infer.methods.registry import METHODS, resolve_method
from nsigma.places import default_cache_folder
from nsigma.simulators.built_in import SIMULATORS

if TYPE_CHECKING:
    from nsigma.infer import Method
    from nsigma.models.demography import SizeHistory
    from nsigma.resources import Resources
    from nsigma.simulators import Simulator


def add_simulator(parser: argparse.ArgumentParser) -> None:
    """Add the flags that choose a simulator and a known size history."""
    add = parser.add_argument_group("the simulator").add_argument
    add(
        "--simulator",
        choices=SIMULATORS,
        help="default: coarse, the paper's fast model; exact with growth, a DFE or crossovers, "
        "and to fit several loci",
    )
    add("--demography", metavar="FILE", help="a known size history, as a one-population demes file")
    add(
        "--copies-per-individual",
        type=float,
        metavar="C",
        help="of the locus, in each individual of --demography (default: 1; 0.5 for mitochondria "
        "or Y)",
    )
    add(
        "--population-size",
        type=int,
        metavar="N",
        help="individuals in a forward simulation (default: enough for the diffusion limit)",
    )
    add("--burn-in", type=float, metavar="T", help="of a forward simulation, in N generations")


def simulator_from(args: argparse.Namespace) -> Simulator | None:
    """The simulator asked for, or None to leave the choice to the model."""
    from nsigma.assumptions import simulator_of
    from nsigma.simulators.registry import resolve_simulator

    settings = {"--population-size": "N", "--burn-in": "burn_in"}
    name = simulator_of(getattr(args, "model", None), args.simulator)
    simulator = resolve_simulator(name or "coarse")
    simulator = _configured(simulator, settings, args, "--simulator exact or wright-fisher")
    return simulator if name else None


def demography_from(args: argparse.Namespace) -> SizeHistory | None:
    """The size history that `--demography` gives, if any."""
    from nsigma.models.demography import SizeHistory

    copies = args.copies_per_individual
    if args.demography is not None:
        return SizeHistory.from_demes(args.demography, copies=1.0 if copies is None else copies)
    if copies is not None:
        raise ValueError("--copies-per-individual scales a size history. It needs --demography.")
    return None


def add_training(parser: argparse._ActionsContainer) -> None:
    """Add `--simulations`, for the commands that train a network or build a table."""
    parser.add_argument("--simulations", type=int, metavar="R", help="the budget of simulated loci")


def add_method(parser: argparse.ArgumentParser) -> None:
    """Add the flags that choose NPE, ABC or MCMC, and those of each."""
    group = parser.add_argument_group("the method")
    add = group.add_argument
    add("--method", choices=METHODS, default="npe", help="default: npe")
    add_training(group)
    add(
        "--sequential",
        action="store_true",
        default=None,
        help="for abc: close in on the data in rounds (sequential Monte Carlo)",
    )
    add(
        "--likelihood",
        choices=("neural", "poisson"),
        help="for mcmc (default: neural); poisson ignores linkage and is overconfident",
    )
    add("--max-steps", type=int, metavar="K", help="for mcmc: give up on convergence here")


def method_from(args: argparse.Namespace) -> Method:
    """The method asked for. A flag of another method is refused."""
    method = resolve_method(args.method, args.simulations)
    method = _configured(method, {"--sequential": "sequential"}, args, "--method abc")
    settings = {"--likelihood": "likelihood", "--max-steps": "max_steps"}
    return _configured(method, settings, args, "--method mcmc")


def add_mutation_rate(parser: argparse.ArgumentParser) -> None:
    """Add the flags that convert ages to times and costs to selection coefficients."""
    parser.add_argument(
        "--mutation-rate",
        type=float,
        metavar="RATE",
        help="the rate at synonymous sites, for one site and one unit of time (a rate over all "
        "sites is lower): it gives ages as times, costs as s, and N",
    )
    parser.add_argument(
        "--time-unit", metavar="NAME", help="the unit of that rate, such as year or generation"
    )


def add_cache(parser: argparse._ActionsContainer) -> None:
    """Add `--cache`."""
    default = "default: $NSIGMA_CACHE, or else ~/.cache/nsigma"
    parser.add_argument("--cache", metavar="DIR", help=default)


def cache_from(args: argparse.Namespace) -> Path:
    """The folder of the cache."""
    chosen = getattr(args, "cache", None)
    return Path(chosen).expanduser() if chosen else default_cache_folder()


def add_resources(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say where a command runs, and its seed."""
    group = parser.add_argument_group("running")
    add = group.add_argument
    add("--seed", type=int, default=0, help="default: 0, so that the same command resumes")
    add("--threads", type=int, help="default: the cores that this job was given")
    add_cache(group)
    add("--scheduler", metavar="ADDRESS", help="simulate on this Dask scheduler's workers")
    add("--device", default="cpu", help="the torch device that trains networks (default: cpu)")


def resources_from(args: argparse.Namespace) -> Resources:
    """The flags of `add_resources`, as the keywords that the public functions take."""
    return {
        "threads": args.threads,
        "cache": args.cache or None,
        "scheduler": args.scheduler,
        "device": args.device,
        "progress": not args.quiet,
    }


def add_output(parser: argparse.ArgumentParser, metavar: str = "DIR") -> None:
    """Add `--output` and `--overwrite`."""
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar=metavar, help="where results go")
    add("--overwrite", action="store_true", help="replace an earlier result there")


def figures(*names: str) -> tuple[str, ...]:
    """The paths of these figures in every format, relative to the output folder."""
    return tuple(f"figures/{name}.{kind}" for name in names for kind in ("pdf", "svg", "png"))


def check_output(folder: Path, results: Sequence[str], overwrite: bool) -> None:
    """Refuse, before any long work, a folder that cannot be written or already has the results."""
    from nsigma.runs import outputs

    outputs.check_output(folder, results, overwrite)


def check_file(path: Path, overwrite: bool) -> None:
    """Refuse, before any long work, an output file that cannot be written or already exists."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Give -o the name of a file, ending in .npz.")
    check_output(path.parent, [path.name], overwrite)


def staged(
    folder: Path, results: Sequence[str], overwrite: bool, spared: Sequence[str] = ()
) -> AbstractContextManager[Path]:
    """Yield a hidden folder to write into, whose files then replace the `results` in `folder`.

    `spared` names files of the user's, which are not deleted as part of an earlier result.
    """
    from nsigma.runs import outputs

    return outputs.staged(folder, results, overwrite, spared=spared)


def _configured(value: Any, settings: dict[str, str], args: argparse.Namespace, needs: str) -> Any:
    """Return a copy of a simulator or a method, with fields set from the flags that were given.

    `settings` maps each flag to its field. If `value` lacks the field, the error says that the flag
    `needs` those other options.
    """
    for flag, field in settings.items():
        if (given := getattr(args, flag[2:].replace("-", "_"))) is not None:
            if not hasattr(value, field):
                raise ValueError(f"{flag} does not apply to {value.name}. It needs {needs}.")
            value = replace(value, **{field: given})
    return value
