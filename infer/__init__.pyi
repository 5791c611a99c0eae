from .core.likelihood import LogLikelihood
from .fit.result import Fit
from .methods.settings import ABC, MCMC, NPE, Method

__all__ = ["ABC", "MCMC", "NPE", "Fit", "LogLikelihood", "Method"]
