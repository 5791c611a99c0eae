"""Parameters in, spectra out: the simulators, the observation step, and running them in bulk."""

from nsigma.simulators.coalescent import Coarse, Structured
from nsigma.simulators.exact import Exact
from nsigma.simulators.interface import ExpectedSpectrum, Simulations, Simulator
from nsigma.simulators.observation import observe
from nsigma.simulators.wright_fisher import WrightFisher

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
