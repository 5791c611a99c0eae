"""Simulate loci, and save their neutral and selected spectra as .npz."""

import argparse

from nsigma.cli import model_options, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model_options.add_parameters(parser)
    model_options.add_observation(parser)
    parser.add_argument("-n", type=int, required=True, help="haploid genomes in the sample")
    parser.add_argument("--replicates", type=int, default=1000, metavar="R", help="default: 1000")
    options.add_output(parser, metavar="FILE.npz")
    options.add_simulator(parser)
    options.add_resources(parser)


def run(args: argparse.Namespace) -> None:
    from nsigma.runs.provenance import versions
    from nsigma.runs.storage import save_archive
    from nsigma.simulation import simulate
    from nsigma.simulators.registry import choose_simulator

    parameters, simulator = model_options.parameters_from(args), options.simulator_from(args)
    simulator = choose_simulator(simulator, parameters.names, options.demography_from(args))
    options.check_file(args.output, args.overwrite)
    observation = model_options.observation_from(args)
    loci = simulate(
        parameters,
        args.n,
        replicates=args.replicates,
        simulator=simulator,
        seed=args.seed,
        **observation,
        **options.resources_from(args),
    )
    header = {
        "parameters": parameters.to_dict() | observation,
        "n": args.n,
        "simulator": simulator.identity(),
        "seed": args.seed,
        "versions": versions(),
    }
    arrays = {"neutral": loci.neutral, "selected": loci.selected, "trajectory": loci.trajectory}
    # Another run may have finished in the meantime.
    options.check_file(args.output, args.overwrite)
    save_archive(args.output, "simulations", header, arrays | loci.measured, compress=True)
    neutral, selected = (counts.sum(axis=1).mean() for counts in (loci.neutral, loci.selected))
    print(
        f"Wrote {args.replicates:,} loci to {args.output} (seed {args.seed}), with on average "
        f"{neutral:,.1f} neutral and {selected:,.1f} selected sites."
    )
