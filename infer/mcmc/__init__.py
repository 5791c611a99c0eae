"""Markov chain Monte Carlo over a learnt likelihood, for one locus or many."""

from nsigma.infer.mcmc.sampler import prepare

__all__ = ["prepare"]
