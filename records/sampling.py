"""How a posterior was sampled: the simulator, the settings and the diagnostics."""

from typing import Any, NotRequired, TypedDict


class Evidence(TypedDict):
    """The Bayes factor for selection against near neutrality, estimated from posterior draws.

    A limited number of draws can show only so great a factor. `ceiling` is that limit: the factor
    if none of them were nearly neutral. It is None if more draws could be had at will.
    """

    factor: float
    ceiling: float | None


class SimulatorRecord(TypedDict):
    """`Fit.simulator`. The simulator's other settings stand beside these."""

    name: str
    revision: int
    demography: NotRequired[list[list[float]] | None]
    dfe: NotRequired[dict[str, Any]]


class Settings(TypedDict, total=False):
    """`Fit.settings`: the fields of the method, and which estimator answered.

    Attributes:
        estimator: Its name, if it was a pretrained one that is shipped with nsigma. The other keys
            are the fields of `NPE`, `ABC` and `MCMC`, which describe them.
    """

    simulations: int
    estimator: str
    training_seed: int
    sequential: bool
    adjust: bool
    likelihood: str
    max_steps: int


class Diagnostics(TypedDict, total=False):
    """`Fit.diagnostics`: a method's own measures of how far to trust its draws.

    Attributes:
        effective_sample_size: For MCMC, by parameter.
        evidence: An estimator's Bayes factor, from more draws than the fit keeps.
        region: The range of each quantity within which a trained method simulated.
        tolerance, accepted: ABC's greatest accepted distance, and how many loci it accepted.
            The other keys are MCMC's.
    """

    effective_sample_size: int | dict[str, float]
    evidence: Evidence
    region: dict[str, list[float]]
    tolerance: float
    accepted: int
    converged: bool
    steps: int
    ensembles: int
    walkers: int
    autocorrelation_time: dict[str, float]
    r_hat: dict[str, float]
