"""Parameters, priors, and the theory of Good & Desai (2012)."""

from nsigma.models.baselines import Baseline, background_selection, independent_sites
from nsigma.models.coarse_graining import Prediction, equivalent_parameters, predict
from nsigma.models.critical_line import critical_Ns
from nsigma.models.distributions import T2_cdf, T2_density, neutral_differences
from nsigma.models.pairwise import T2_moments
from nsigma.models.parameters import Parameters
from nsigma.models.prior import REFERENCE_PRIOR, Prior
from nsigma.models.variance import NUd_for, fitness_deviation, ratchet_rate

__all__ = [
    "REFERENCE_PRIOR",
    "Baseline",
    "NUd_for",
    "Parameters",
    "Prediction",
    "Prior",
    "T2_cdf",
    "T2_density",
    "T2_moments",
    "background_selection",
    "critical_Ns",
    "equivalent_parameters",
    "fitness_deviation",
    "independent_sites",
    "neutral_differences",
    "predict",
    "ratchet_rate",
]
