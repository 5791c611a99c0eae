"""The map from a population to its coarse-grained equivalent, and the way back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nsigma.models.critical_line import critical_Ns
from nsigma.models.pairwise import T2_moments
from nsigma.models.parameters import Parameters, Values, checked, plain
from nsigma.models.variance import Ns_for, NUd_for, fitness_deviation, ratchet_rate


@dataclass(frozen=True)
class Prediction:
    """What the theory says of a population. Every attribute has the shape of the parameters.

    Attributes:
        parameters: The population itself.
        Nsigma: N times the standard deviation of fitness.
        interference: Whether it lies left of the critical line, where selection is coarse-grained.
        Ns_eff, NUd_eff, NUn_eff: The equivalent population on the critical line or, right of
            the line, the population itself.
    """

    parameters: Parameters
    Nsigma: Values
    interference: Values
    Ns_eff: Values
    NUd_eff: Values
    NUn_eff: Values

    @property
    def regime(self) -> Values:
        """`interference` left of the critical line, `background` right of it."""
        return plain(np.where(self.interference, "interference", "background"))

    @property
    def ratchet_rate(self) -> Values:
        """Deleterious substitutions per N generations."""
        return ratchet_rate(self.parameters.Ns, self.parameters.NUd)

    @property
    def T2(self) -> Values:
        """The mean pairwise coalescence time, in units of N generations."""
        return self._moments[0]

    @property
    def T2_relative_variance(self) -> Values:
        """Var(T2) / E[T2]²: 1 under neutrality, at any population size."""
        return self._moments[1]

    @cached_property
    def _moments(self) -> tuple[Values, Values]:
        return T2_moments(self.Ns_eff, self.NUd_eff)


def predict(parameters: Parameters) -> Prediction:
    """Coarse-grain one population or many, keeping Nσ and NUtot (Good & Desai 2012)."""
    p = parameters
    if not isinstance(p, Parameters):
        raise TypeError(f"Expected Parameters(Ns=..., NUd=..., NUn=...), not {p!r}.")
    Nsigma = fitness_deviation(p.Ns, p.NUd)
    critical = critical_Ns(Nsigma)
    interference = np.less(p.Ns, critical)
    NUd_eff = np.where(interference, np.minimum(Nsigma**2 / critical, p.NUd), p.NUd)
    return Prediction(
        parameters=p,
        Nsigma=Nsigma,
        interference=plain(interference),
        Ns_eff=plain(np.maximum(p.Ns, critical)),
        NUd_eff=plain(NUd_eff),
        NUn_eff=plain(p.NUn + (p.NUd - NUd_eff)),
    )


def equivalent_parameters(Nsigma: float, NUtot: float, *, points: int = 50) -> Parameters:
    """The ridge: populations that share Nσ and NUtot, and so have the same pooled spectra.

    The points are evenly spaced in log Ns, from the weakest selection, where every mutation is
    deleterious (NUn = 0), to the critical line.
    """
    checked("NUtot", NUtot)
    if checked("Nsigma", Nsigma) == 0:
        raise ValueError("Nsigma = 0 is not a ridge: it is every population with Ns or NUd zero.")
    if points < 2:
        raise ValueError(f"A ridge needs at least 2 points, not {points}.")
    strongest = critical_Ns(Nsigma)
    if NUtot < Nsigma**2 / strongest:
        raise ValueError(
            f"Interference with Nsigma = {Nsigma:g} needs NUtot of at least "
            f"{Nsigma**2 / strongest:.4g}, not {NUtot:g}. Raise NUtot or lower Nsigma."
        )
    Ns = np.geomspace(Ns_for(Nsigma, NUtot), strongest, points)
    NUd = np.minimum(NUd_for(Nsigma, Ns), NUtot)
    return Parameters(Ns, NUd, NUtot - NUd)
