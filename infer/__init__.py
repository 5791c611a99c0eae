"""Neural posterior estimation, ABC and MCMC behind one interface, and their results."""

from nsigma.infer.methods import ABC, MCMC, NPE, Method
from nsigma.infer.result import Fit

__all__ = ["ABC", "MCMC", "NPE", "Fit", "Method"]
