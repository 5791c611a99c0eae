"""A calibration study: draw true parameters from the prior, simulate data, and fit them.

The shipped estimator is the pretrained one that comes with nsigma. The unit cube holds each
parameter's quantile under the prior.
"""

from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.calibration.learning import data_features
from nsigma.infer.calibration.ranks import Calibration, judge
from nsigma.infer.checks.robustness import check_shipped_applies
from nsigma.infer.core.problem import DataSet, Problem, Sampler
from nsigma.infer.methods.settings import Method
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.infer.shipped.estimator import ShippedEstimator
from nsigma.runs.cache import Entry
from nsigma.runs.machine import require_memory
from nsigma.runs.provenance import versions
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.workspace import Workspace, no_progress
from nsigma.simulators import Simulator
from nsigma.simulators.batches import simulate_observed
from nsigma.spectra import Spectrum
from nsigma.text.options import option

_DRAWS = 1000


def run_calibration(
    problem: Problem,
    method: Method,
    against: Simulator,
    replicates: int,
    workspace: Workspace,
    shipped: ShippedEstimator | None = None,
) -> Calibration:
    """Calibrate a method, or the shipped estimator, on data from the simulator `against`."""
    bins = sum(design.channels * design.bins for design in problem.designs)
    size = replicates * (300.0 * _DRAWS + 16 * bins)
    require_memory(size, f"{replicates:,} replicates", "Ask for fewer.")
    setting: dict[str, Any] = {
        "method": method.name,
        "settings": method.settings(problem),
        "designs": [asdict(design) for design in problem.designs],
        "lengths": list(problem.lengths),
        "prior": problem.prior.to_dict(),
        "simulator": problem.simulator.identity(),
        "against": against.identity(),
        "seed": problem.seed,
        "versions": versions(),
    }
    sampler = shipped or method.prepare(problem, workspace)
    truth, data = simulate_data_sets(problem, against, replicates, workspace)
    if shipped is None:
        identity = setting | {"replicates": replicates}
        # A user's own method may change from one run to the next, and keep its name.
        is_built_in = type(method).__module__.startswith("nsigma.")
        checkpoint = (
            workspace.entry("checkpoint", identity)
            if is_built_in
            else Entry(None, "checkpoint", {})
        )
        posteriors, setting["unconverged"] = _fit_all(
            sampler, data, problem.seed, checkpoint, workspace
        )
    else:
        posteriors, taken = _fit_in_training_range(shipped, data, problem.seed, workspace)
        # A choice made from the data alone leaves a right posterior calibrated.
        truth, data = truth[taken], [data[index] for index in taken]
        setting["settings"] = {"simulations": shipped.simulations, "shipped": shipped.name}
        setting |= {"unconverged": 0, "refused": replicates - len(taken)}
    result = judge(truth, posteriors, problem.prior, problem.seed, data_features(data))
    return replace(result, setting=setting)


def _fit_all(
    sampler: Sampler, data: list[DataSet], seed: int, checkpoint: Entry, workspace: Workspace
) -> tuple[NDArray, int]:
    """Fit every data set, in checkpointed batches.

    The result is the draws, shape (data sets, draws, parameters), and the number of fits that did
    not converge.
    """
    quiet, batches = replace(workspace, progress=no_progress), []
    with workspace.progress("Fitting simulated data", len(data)) as advance:
        for first in range(0, len(data), sampler.batch_size):
            if (batch := checkpoint.read(str(first))) is None:
                stream = derive_seed(seed, "calibration fits", first)
                fits = sampler.posteriors(data[first:][: sampler.batch_size], _DRAWS, stream, quiet)
                batch = {
                    "unit": np.array([fit.unit.reshape(_DRAWS, -1) for fit in fits]),
                    "converged": np.array([fit.diagnostics.get("converged", True) for fit in fits]),
                }
                checkpoint.write(batch, str(first))
            batches.append(batch)
            advance(len(batch["unit"]))
    unconverged = int(sum(np.sum(~batch["converged"]) for batch in batches))
    return np.concatenate([batch["unit"] for batch in batches]), unconverged


def _fit_in_training_range(
    shipped: ShippedEstimator, data: list[DataSet], seed: int, workspace: Workspace
) -> tuple[NDArray, list[int]]:
    """Fit the data sets that are within the estimator's training range, and skip the others.

    The result is their draws and their indices. It raises ValueError if over half are skipped.
    """
    quiet, found = replace(workspace, progress=no_progress), {}
    with workspace.progress("Fitting simulated data", len(data)) as advance:
        for index, loci in enumerate(data):
            with suppress(TrainingRangeError):
                check_shipped_applies(shipped, loci[0])
                stream = derive_seed(seed, "calibration fits", index)
                found[index] = shipped.posteriors([loci], _DRAWS, stream, quiet)[0].unit[0]
            advance(1)
    if 2 * len(found) < len(data):
        raise ValueError(
            f"The shipped estimator refused {len(data) - len(found):,} of {len(data):,} data "
            "sets, for which a fit would train its own. Calibrate that one, with "
            f"{option('pretrained', False)}."
        )
    return np.array(list(found.values())), list(found)


def simulate_data_sets(
    problem: Problem, simulator: Simulator, replicates: int, workspace: Workspace
) -> tuple[NDArray[np.float64], list[DataSet]]:
    """Draw true parameters and simulate their loci, independently of any method's training."""
    truth = problem.prior.sample_unit(replicates, generator(problem.seed, "truth"))
    draws, loci = problem.prior.from_unit(truth), []
    for index, (design, length) in enumerate(zip(problem.designs, problem.lengths, strict=True)):
        seed = derive_seed(problem.seed, "calibration data", index)
        with_progress = replace(workspace, progress=no_progress) if index else workspace
        counts = simulate_observed(
            simulator, problem.prior.at_length(draws, length), design, seed, with_progress
        )
        loci.append([Spectrum.from_design(values, design) for values in counts])
    return truth, list(zip(*loci, strict=True))
