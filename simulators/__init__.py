"""Parameters in, spectra out: the simulators, the observation step, and running them in bulk."""

from nsigma.simulators.coalescent import Coarse, Structured
from nsigma.simulators.interface import ExpectedSpectrum, Simulations, Simulator
from nsigma.simulators.observation import observe

__all__ = ["Coarse", "ExpectedSpectrum", "Simulations", "Simulator", "Structured", "observe"]
