from .likelihood import LogLikelihood
from .methods import ABC, MCMC, NPE, Method
from .result import Fit

__all__ = ["ABC", "MCMC", "NPE", "Fit", "LogLikelihood", "Method"]
