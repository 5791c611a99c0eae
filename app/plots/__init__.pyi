from . import style as style
from .across_models import forest
from .coverage import calibration
from .dates import clock
from .files import save
from .genealogy import tree
from .growth_factors import growth
from .harm import variants
from .molecule import genes
from .plane import ridge_map
from .population import effects, size_history
from .posteriors import corner, overlay, traces
from .removal import costs
from .ridges import more_data, profiles, what_would_help
from .rivals import comparison
from .side_by_side import samples
from .spectrum import predictive
from .trade_offs import degeneracies

__all__ = [
    "calibration",
    "clock",
    "comparison",
    "corner",
    "costs",
    "degeneracies",
    "effects",
    "forest",
    "genes",
    "growth",
    "more_data",
    "overlay",
    "predictive",
    "profiles",
    "ridge_map",
    "samples",
    "save",
    "size_history",
    "style",
    "traces",
    "tree",
    "variants",
    "what_would_help",
]
