"""Approximate Bayesian computation on learnt summaries, by rejection or sequentially."""

from nsigma.infer.abc.sampler import prepare

__all__ = ["prepare"]
