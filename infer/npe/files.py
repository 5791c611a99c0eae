"""An estimator's file, in every version that was released.

A shipped network is a pretrained one that comes with nsigma, and knows several models. Any other
was trained for one problem: one design, prior and simulator.
"""

from dataclasses import asdict
from pathlib import Path
from typing import Any, cast

from nsigma.infer.core.problem import Problem
from nsigma.infer.core.summaries import features
from nsigma.infer.npe.out_of_distribution import with_thresholds
from nsigma.infer.npe.weights import LearntModel, Record, Weights
from nsigma.models.custom_prior import restore_prior
from nsigma.runs.storage import Arrays, load_archive, save_archive
from nsigma.simulators.registry import restore_simulator
from nsigma.spectra import SITES, Design

# The name under which a network that was trained for one problem records its only model.
OWN = "own"

# The training proposals and the models' indicators, which version 1 of `shipped` did not store.
_FIRST_AXES = (
    ["Ns", 0.1, 1e4, 1.2, 1.0, 1.2],
    ["NUd", 0.1, 1e5, 3.0, 1.7, 1.0],
    ["NUn", 0.1, 1e5, 2.0, 1.8, 0.9],
    ["growth", 0.5, 200],
    ["growth_time", 0.01, 1],
    ["dfe_shape", 0.1, 3],
)
_FIRST_CODES = {
    "coarse": [0, 0, 0],
    "exact": [1, 0, 0],
    "growth": [1, 1, 0],
    "dfe": [1, 0, 1],
    "growth,dfe": [1, 1, 1],
}


def own_weights(arrays: Arrays, problem: Problem, loci: int, versions: dict[str, str]) -> Weights:
    """Wrap the arrays of a network that was trained for this problem, with its metadata.

    The thresholds of the out-of-distribution check are still to be added.
    """
    prior, names = problem.prior, problem.prior.names
    spans = problem.region.spans(prior) if problem.region else {k: prior.span(k) for k in names}
    axes = [[name, *span] for name, span in spans.items()]
    model: LearntModel = {
        "code": [],
        "axes": axes,
        "loci": loci,
        "takes_ratio": False,
        "limits": {},
    }
    record: Record = {
        "shipped": False,
        "inputs": "summaries" if problem.region else "design",
        "outputs": list(names),
        "models": {OWN: model},
        "seed": problem.seed,
        "versions": versions,
    }
    return Weights(record, arrays)


def save_weights(path: Path, weights: Weights, problem: Problem | None = None) -> None:
    """Write the weights to a file, with the design, prior and simulator of any `problem`."""
    header: dict[str, Any] = dict(weights.record)
    if problem is not None:
        header |= {"design": asdict(problem.designs[0]), "prior": problem.prior.to_dict()}
        header |= {"simulator": problem.simulator.identity()}
    save_archive(path, "estimator", header, weights.arrays, compress=True)


def load_weights(path: Path) -> tuple[Weights, Problem | None]:
    """The inverse of `save_weights`."""
    header, arrays = load_archive(path, "estimator", "shipped")
    problem = None
    if "design" in header:
        design, prior = Design(**header.pop("design")), restore_prior(header.pop("prior"))
        simulator = restore_simulator(header.pop("simulator"))
        problem = Problem((design,), prior, simulator, header["seed"])
    if "models" in header:
        return Weights(cast(Record, header), arrays), problem
    if "support" not in arrays or problem is None:
        return Weights(_first_shipped(header), arrays), problem
    # Version 1 of `estimator` kept binned loci from the prior, in place of limits.
    seen = features(arrays.pop("support"))
    weights = own_weights(arrays, problem, header["simulations"], header["versions"])
    weights.record["inputs"] = "summaries"
    return with_thresholds(weights, {(OWN, problem.designs[0].sites): seen}), problem


def _first_shipped(header: dict[str, Any]) -> Record:
    """Convert the header of a file in version 1 of the format `shipped` to today's."""
    models: dict[str, LearntModel] = {}
    for name, (exact, growth, dfe) in _FIRST_CODES.items():
        present = (True, True, True, growth, growth, dfe)
        models[name] = {
            "code": [exact, growth, dfe],
            "axes": [axis for axis, has in zip(_FIRST_AXES, present, strict=True) if has],
            "loci": header["loci"][name],
            "takes_ratio": False,
            "limits": {sites: header["limits"][f"{name}/{sites}"] for sites in SITES},
        }
    return {
        "shipped": True,
        "inputs": "design",
        "outputs": [str(axis[0]) for axis in _FIRST_AXES],
        "models": models,
        "seed": header["seed"],
        "versions": header["versions"],
    }
