from .baselines import Baseline, background_selection, independent_sites
from .coarse_graining import NUd_for_block, Prediction, equivalent_parameters, predict
from .critical_line import critical_Ns
from .demography import SizeHistory
from .dfe import DFE
from .distributions import T2_cdf, T2_density, neutral_differences
from .effects import DFE_EDGES, dfe_shares
from .pairwise import T2_moments
from .parameters import Parameters
from .prior import REFERENCE_PRIOR, Prior
from .variance import NUd_for, fitness_deviation, ratchet_rate

__all__ = [
    "DFE",
    "DFE_EDGES",
    "REFERENCE_PRIOR",
    "Baseline",
    "NUd_for",
    "NUd_for_block",
    "Parameters",
    "Prediction",
    "Prior",
    "SizeHistory",
    "T2_cdf",
    "T2_density",
    "T2_moments",
    "background_selection",
    "critical_Ns",
    "dfe_shares",
    "equivalent_parameters",
    "fitness_deviation",
    "independent_sites",
    "neutral_differences",
    "predict",
    "ratchet_rate",
]
