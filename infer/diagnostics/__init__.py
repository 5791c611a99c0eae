"""How far a fit can be trusted. Everything here returns numbers; `nsigma.plots` draws them."""

from nsigma.infer.diagnostics.checks import checked

__all__ = ["checked"]
