"""A cache of finished posteriors, so that a run killed after sampling need not sample again."""

import hashlib
import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from nsigma.infer.core.problem import DataSet, Posterior, Problem
from nsigma.infer.networks.base import Network
from nsigma.records.sampling import Settings
from nsigma.runs.cache import Entry
from nsigma.runs.provenance import versions
from nsigma.runs.workspace import Workspace


def fit_identity(
    method: str,
    problem: Problem,
    settings: Settings,
    networks: Iterable[Network],
    data: Sequence[DataSet],
    seed: int,
) -> dict[str, Any]:
    """The cache key of a posterior: everything that determines a method's sampling."""
    digest = hashlib.sha256(repr([locus.to_dict() for loci in data for locus in loci]).encode())
    for network in networks:
        for weights in network.to_arrays().values():
            digest.update(weights.tobytes())
    return {
        "purpose": f"{method} fit",
        "table": problem.table().identity(),
        "data and networks": digest.hexdigest(),
        "prior": problem.prior.to_dict(),
        "lengths": problem.lengths,
        "settings": settings,
        "sampling seed": seed,
        "versions": versions(),
    }


def sampled_once(
    sample: Callable[[Entry], list[Posterior]],
    identity: dict[str, Any],
    data: Sequence[DataSet],
    draws: int,
    workspace: Workspace,
) -> list[Posterior]:
    """Return the posteriors from the cache if an earlier run stored them, and else sample them.

    Args:
        sample: Does the sampling. It takes a cache entry in which to checkpoint its progress.
        identity: The cache key, from `fit_identity`.
    """
    checkpoint = workspace.entry("checkpoint", identity)
    result = workspace.entry("checkpoint", identity | {"draws": draws})
    # Several data sets come only from a calibration, which caches its results itself.
    if len(data) > 1:
        posteriors = sample(checkpoint)
    elif (stored := result.read()) is not None:
        diagnostics, warnings = json.loads(str(stored["notes"]))
        posteriors = [Posterior(stored["unit"], diagnostics, tuple(warnings))]
    else:
        (posterior,) = posteriors = sample(checkpoint)
        notes = json.dumps([posterior.diagnostics, posterior.warnings])
        result.write({"unit": posterior.unit, "notes": np.array(notes)})
    checkpoint.discard()
    return posteriors
