"""Show what the theory predicts for one population."""

import argparse
import json
from typing import Any

from nsigma.cli import model_options, options
from nsigma.models.parameter_table import has_one_tree

_MEANINGS = {
    "block_share": "of the locus in one linked block, which the rest describe",
    "regime": "which side of the critical line",
    "Nsigma": "N times the standard deviation of fitness",
    "Ns_eff": "the equivalent coarse-grained population",
    "NUd_eff": "",
    "NUn_eff": "",
    "T2": "mean pairwise coalescence time, in N generations",
    "T2_relative_variance": "Var(T2) / T2^2, which is 1 without selection",
    "ratchet_rate": "deleterious substitutions per N generations",
}
_ANCESTRAL = (
    "The theory's values are those of the ancestral population, of size N. Only the mean spectrum\n"
    "(-n) shows the change in size."
)
# The default number of replicates, by whether the simulator is a forward one, which is slower.
_REPLICATES = {False: 100_000, True: 10_000}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model_options.add_parameters(parser)
    parser.add_argument("-n", type=int, help="also simulate the mean spectrum of n genomes")
    parser.add_argument(
        "--replicates",
        type=int,
        help="for the mean spectrum (default: 100000; 10000 with a forward simulator)",
    )
    model_options.add_observation(parser)
    options.add_simulator(parser)
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    options.add_resources(parser)


def run(args: argparse.Namespace) -> None:
    from nsigma.infer.checks.effects import CLASSES
    from nsigma.models import predict
    from nsigma.models.effects import dfe_shares
    from nsigma.wording.effects import percent

    parameters, known = model_options.parameters_from(args), model_options.observation_from(args)
    flags = (
        *known,
        "simulator",
        "demography",
        "copies_per_individual",
        "population_size",
        "burn_in",
    )
    of_sample = [name.replace("_", "-") for name in flags if getattr(args, name) is not None]
    if of_sample and args.n is None:
        raise ValueError(f"--{of_sample[0]} changes only the mean spectrum. Give -n to see that.")
    theory = predict(parameters)
    recombines = not has_one_tree(parameters.names)
    values = {k: getattr(theory, k) for k in _MEANINGS if recombines or k != "block_share"}
    shares = {}
    if "dfe_shape" in parameters.names:
        found = dfe_shares(parameters.Ns, parameters.dfe_shape).tolist()
        shares = dict(zip(CLASSES, found, strict=True))
    size_changes = "growth" in parameters.names or args.demography is not None
    sample = (
        {}
        if args.n is None
        else _mean_spectrum(args, forward=size_changes or recombines or bool(shares))
    )
    if args.json:
        extra: dict[str, Any] = {"dfe_shares": shares} if shares else {}
        extra |= {"note": " ".join(_ANCESTRAL.split())} if size_changes else {}
        print(json.dumps(parameters.to_dict() | known | values | extra | sample))
        return
    for name, value in values.items():
        shown = value if isinstance(value, str) else f"{value:.5g}"
        print(f"{name:<21}{shown:>13}   {_MEANINGS[name]}".rstrip())
    if size_changes:
        print(f"\n{_ANCESTRAL}")
    if shares:
        listed = ", ".join(f"{percent(share)} have Ns {name}" for name, share in shares.items())
        print(f"\nOf new deleterious mutations, {listed}.")
    if sample:
        print(f"\nA sample of {args.n} has {sample['segregating_sites']:.5g} sites on average:")
        print(f"{'copies':>8}{'neutral':>13}{'selected':>13}")
        for i, row in enumerate(zip(sample["neutral"], sample["selected"], strict=True), start=1):
            print(f"{i:>8}{row[0]:>13.4g}{row[1]:>13.4g}")


def _mean_spectrum(args: argparse.Namespace, forward: bool) -> dict[str, Any]:
    """Simulate the mean spectrum of n genomes, and return it as JSON values.

    `forward` says whether the default simulator is a forward one, which gets fewer replicates.
    """
    from nsigma.simulation import expected_sfs

    simulator = options.simulator_from(args)
    forward = simulator.expensive if simulator else forward
    resources = options.resources_from(args)
    resources["progress"] = False
    mean = expected_sfs(
        model_options.parameters_from(args),
        args.n,
        replicates=_REPLICATES[forward] if args.replicates is None else args.replicates,
        simulator=simulator,
        demography=options.demography_from(args),
        seed=args.seed,
        **model_options.observation_from(args),
        **resources,
    )
    return {
        "n": args.n,
        "segregating_sites": float(mean.neutral.sum() + mean.selected.sum()),
        "neutral": mean.neutral.tolist(),
        "selected": mean.selected.tolist(),
    }
