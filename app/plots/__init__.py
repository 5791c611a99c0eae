"""Figures. Each function takes a result and optional axes, and returns the figure."""

from nsigma.plots.plane import ridge_map
from nsigma.plots.posteriors import corner, overlay, traces
from nsigma.plots.spectrum import predictive
from nsigma.plots.style import save

__all__ = ["corner", "overlay", "predictive", "ridge_map", "save", "traces"]
