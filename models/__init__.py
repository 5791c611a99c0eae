"""Parameters, priors, and the theory of Good & Desai (2012)."""

from nsigma.models.coarse_graining import Prediction, equivalent_parameters, predict
from nsigma.models.critical_line import critical_Ns
from nsigma.models.pairwise import T2_moments
from nsigma.models.parameters import Parameters
from nsigma.models.prior import REFERENCE_PRIOR, Prior
from nsigma.models.variance import NUd_for, fitness_deviation, ratchet_rate

__all__ = [
    "REFERENCE_PRIOR",
    "NUd_for",
    "Parameters",
    "Prediction",
    "Prior",
    "T2_moments",
    "critical_Ns",
    "equivalent_parameters",
    "fitness_deviation",
    "predict",
    "ratchet_rate",
]
