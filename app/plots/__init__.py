"""Figures. Each function takes a result and optional axes, and returns the figure."""

from nsigma.plots.coverage import calibration
from nsigma.plots.plane import ridge_map
from nsigma.plots.posteriors import corner, overlay, traces
from nsigma.plots.ridges import profiles, what_would_help
from nsigma.plots.rivals import comparison
from nsigma.plots.spectrum import predictive
from nsigma.plots.style import save

__all__ = [
    "calibration",
    "comparison",
    "corner",
    "overlay",
    "predictive",
    "profiles",
    "ridge_map",
    "save",
    "traces",
    "what_would_help",
]
