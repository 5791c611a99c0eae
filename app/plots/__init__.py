"""Figures. Each function takes a result and optional axes, and returns the figure."""

import lazy_loader

# The names in __init__.pyi are imported on first use, so that a figure costs only what it needs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
