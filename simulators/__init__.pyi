from .coalescent.structured import Coarse, Structured
from .forward.exact import Exact
from .forward.wright_fisher import WrightFisher
from .interface import ExpectedSpectrum, Simulations, Simulator
from .observation import observe

__all__ = [
    "Coarse",
    "Exact",
    "ExpectedSpectrum",
    "Simulations",
    "Simulator",
    "Structured",
    "WrightFisher",
    "observe",
]
