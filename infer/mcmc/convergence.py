"""Whether an MCMC run is long enough."""

import emcee
import numpy as np
from numpy.typing import NDArray

from nsigma.records.sampling import Diagnostics

# A run has converged if it is so many autocorrelation times long, and passes the next two limits.
AUTOCORRELATION_TIMES = 50
LEAST_SAMPLE_SIZE = 1000
LARGEST_R_HAT = 1.01


def assess(traces: dict[str, NDArray]) -> Diagnostics:
    """Autocorrelation times, effective sample sizes and R-hat, and whether all of them pass.

    `traces` has an array of shape (steps, ensembles, walkers) for each quantity.
    """
    steps, ensembles, walkers = next(iter(traces.values())).shape
    times = {name: _autocorrelation_time(x.reshape(steps, -1)) for name, x in traces.items()}
    sizes = {name: steps * ensembles * walkers / time for name, time in times.items()}
    r_hat = {name: _r_hat(x) for name, x in traces.items()}
    return {
        "converged": bool(
            steps >= AUTOCORRELATION_TIMES * max(times.values())
            and min(sizes.values()) >= LEAST_SAMPLE_SIZE
            and max(r_hat.values()) <= LARGEST_R_HAT
        ),
        "steps": steps,
        "ensembles": ensembles,
        "walkers": walkers,
        "autocorrelation_time": times,
        "effective_sample_size": sizes,
        "r_hat": r_hat,
    }


def _autocorrelation_time(trace: NDArray) -> float:
    """The integrated autocorrelation time, in steps, of a trace of shape (steps, walkers).

    emcee's estimate centres each walker on its own mean, and so cannot see one that is stuck in a
    mode of its own. The scatter of those means can.
    """
    if not np.ptp(trace, axis=0).all():
        return float(len(trace))
    within = emcee.autocorr.integrated_time(trace, tol=0, has_walkers=True)[0]
    # The mean of T steps has the variance σ² τ / T, which gives another estimate of τ.
    between = len(trace) * trace.mean(axis=0).var() / trace.var()
    return float(max(within, between, 1.0))


def _r_hat(trace: NDArray) -> float:
    """Split R-hat with each ensemble as one chain: its walkers are not independent."""
    half = len(trace) // 2
    chains = np.concatenate([trace[:half], trace[-half:]], axis=1)
    within, between = chains.var(axis=(0, 2)).mean(), chains.mean(axis=(0, 2)).var(ddof=1)
    return float(np.sqrt(1 + between / max(within, 1e-300)))
