"""Neural posterior estimation. Training needs torch, and a trained estimator only numpy."""

from nsigma.infer.npe.estimator import Estimator

__all__ = ["Estimator"]
