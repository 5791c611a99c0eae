"""`calibrate`, which tests an inference method on simulated data."""

import logging
from collections.abc import Iterable
from typing import Unpack

from nsigma.assumptions import Model, assumed, problem_of, require_built_in
from nsigma.infer import NPE, Method
from nsigma.infer.calibration.ranks import Calibration
from nsigma.infer.calibration.study import run_calibration
from nsigma.infer.methods.registry import resolve_method
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.infer.shipped.estimator import ShippedEstimator
from nsigma.models import Prior
from nsigma.models.demography import Demography
from nsigma.models.dfe import CostDistribution
from nsigma.models.knowledge import Knowledge
from nsigma.models.prior import Setting
from nsigma.resources import Resources, open_workspace
from nsigma.runs.seeds import checked_seed
from nsigma.runs.workspace import checked_count
from nsigma.simulators import Simulator
from nsigma.simulators.registry import choose_simulator
from nsigma.spectra import Design, Sites

logger = logging.getLogger("nsigma")


def calibrate(
    n: int,
    *,
    sites: Sites = "all",
    folded: bool = False,
    masked: Iterable[int] = (),
    projected_from: int | None = None,
    loci: int = 1,
    method: str | Method = "npe",
    prior: Prior | None = None,
    simulator: str | Simulator | None = None,
    against: str | Simulator | None = None,
    replicates: int = 300,
    seed: int | None = 0,
    simulations: int | None = None,
    model: Model = None,
    sequenced: Setting = None,
    demography: Demography = None,
    dfe: CostDistribution = None,
    misidentification: bool = False,
    pretrained: bool = True,
    known: Knowledge = None,
    **resources: Unpack[Resources],
) -> Calibration:
    """Simulation-based calibration: how often a method's intervals hold the truth.

    It fits data sets that were simulated from the prior. A method also fails if it learns far less
    from them than a plain regression does. The method trains once, over the whole prior, where
    `fit` would narrow that for each data set.

    Args:
        n: The number of haploid genomes in the sample.
        sites, folded, masked, projected_from: How the locus was observed, as for `Spectrum`.
        loci: Independent loci in each data set.
        against: The simulator of the data; by default the one that the method learns from.
            `exact` shows the error that the `coarse` simulator's approximation causes.
        replicates: The number of data sets.
        pretrained: Whether to test the pretrained network, as `fit` would use it: if the method is
            NPE, `simulations` is not given, and one applies.
        method, prior, simulator, seed, simulations, model, known: As for `fit`.
        sequenced, demography, dfe, misidentification: Likewise.
        resources: See `Resources`.

    Returns:
        The coverage and the ranks of each quantity, with a verdict.

    Example:
        >>> calibration = nsigma.calibrate(20, replicates=100)
        >>> print(calibration.coverage("Nsigma") > 0.8)
        True
    """
    design = Design(n, sites, folded, tuple(masked), projected_from)
    designs = (design,) * checked_count("loci", loci)
    prior = assumed(
        prior, model, dfe, known, sequenced=sequenced, misidentification=misidentification
    )
    problem = problem_of(
        designs, prior, simulator, checked_seed(seed), model=model, demography=demography
    )
    if against is not None:
        require_built_in("against", model)
    source = (
        problem.simulator
        if against is None
        else choose_simulator(against, prior.switched_on, demography, dfe=problem.prior.dfe)
    )
    chosen = resolve_method(method, simulations)
    replicates = checked_count("replicates", replicates, least=100)
    shipped = None
    if pretrained and isinstance(prior, Prior) and chosen == NPE():
        try:
            shipped = ShippedEstimator(problem)
        except TrainingRangeError as error:
            logger.info("No shipped estimator applies: %s. Calibrating a new one.", error.reason)
    with open_workspace(resources, problem.seed, model) as workspace:
        result = run_calibration(problem, chosen, source, replicates, workspace, shipped)
    if unconverged := result.setting["unconverged"]:
        logger.warning(
            "The chains of %d of %d data sets did not converge.", unconverged, replicates
        )
    return result
