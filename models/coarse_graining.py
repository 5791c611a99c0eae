"""The map from a population to its coarse-grained equivalent, and the way back.

Under interference, many weakly deleterious mutations shape a genealogy as fewer, stronger ones do,
if the standard deviation of fitness σ is the same (Good & Desai 2012). The equivalent lies on the
critical line: the Ns at which the mean pairwise coalescence time T2 is least for that σ. "Left of
the line" means a smaller Ns.

A cost is a selection coefficient s. NUd, NUn and NUtot are N times the locus's deleterious, neutral
and total mutation rates. With crossovers, a block is the share of the locus that acts as if it were
fully linked. A DFE is a distribution of costs, which is either gamma with the shape `dfe_shape` or
given as `dfe`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from nsigma.models.critical_line import critical_Ns
from nsigma.models.dfe import DFE, CostDistribution, checked_dfe
from nsigma.models.linkage import block_share, linked_share
from nsigma.models.pairwise import T2_moments
from nsigma.models.parameter_table import CORE, MAX_VALUE, has_one_tree
from nsigma.models.parameters import Parameters, Values, checked_value, plain
from nsigma.models.variance import Ns_for, NUd_for, fitness_deviation, ratchet_rate
from nsigma.models.weak_and_strong import equivalent


@dataclass(frozen=True)
class Prediction:
    """What the theory says of a population. Every attribute has the shape of the parameters.

    With `growth`, all describe the ancestral population at equilibrium. With `dfe_shape`, only the
    weak effects are coarse-grained, and the result is summed up in one cost (docs/theory.md).
    With `NR`, they describe one linked block of the locus (docs/recombination.md).

    Attributes:
        parameters: The population itself.
        Nsigma: N times the standard deviation of fitness.
        interference: Whether it lies left of the critical line, where selection is coarse-grained.
        Ns_eff, NUd_eff, NUn_eff: The equivalent population on the critical line or, right of
            the line, the population itself. With `dfe_shape`, NUd_eff + NUn_eff is below NUtot,
            since very costly mutations neither shape the genealogy nor are seen.
        block_share: The share of the locus in a block: 1 without crossovers.
        dfe: The distribution of costs, if one was given. It acts as `dfe_shape` does.
    """

    parameters: Parameters
    Nsigma: Values
    interference: Values
    Ns_eff: Values
    NUd_eff: Values
    NUn_eff: Values
    block_share: Values = 1.0
    dfe: DFE | None = None

    @property
    def block(self) -> Parameters:
        """The parameters of one block: its share of the mutation rates, and no crossovers."""
        return _block(self.parameters, self.block_share)

    @property
    def regime(self) -> Values:
        """`interference` left of the critical line, `background` right of it."""
        return plain(np.where(self.interference, "interference", "background"))

    @property
    def ratchet_rate(self) -> Values:
        """Deleterious substitutions per N generations; with `dfe_shape`, weighted by cost / Ns."""
        p = self.block
        rate, spread = np.array(ratchet_rate(p.Ns, p.NUd)), _costs_vary(p, self.dfe)
        # Selection purges mutations at the rate (Nσ)² / Ns, and the others fix.
        viable = np.asarray(p.NUd)[spread] * (1 - (self.dfe.lethal if self.dfe else 0))
        purged = np.asarray(self.Nsigma)[spread] ** 2 / np.asarray(p.Ns)[spread]
        rate[spread] = np.maximum(viable - purged, 0)
        return plain(rate)

    @property
    def Nsigma_weak(self) -> Values:
        """The part of Nσ that comes from weak effects, which interfere and distort the genealogy.

        With one cost it is Nσ left of the critical line, and falls to zero right of it.
        """
        p = self.block
        variance, selected = np.zeros(p.shape), np.asarray(p.Ns * p.NUd > 0)
        variance[selected] = equivalent(p, selected, self.dfe).weak_variance
        return plain(np.minimum(np.sqrt(variance), self.Nsigma))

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


def predict(parameters: Parameters, dfe: CostDistribution = None) -> Prediction:
    """Coarse-grain one population or many, keeping Nσ and NUtot (Good & Desai 2012).

    Args:
        parameters: One population, or arrays of them.
        dfe: Any distribution of fitness effects, as for `simulate`.

    Returns:
        Nσ, the regime, the effective parameters and the mean pairwise coalescence time.

    Example:
        >>> theory = nsigma.predict(nsigma.Parameters(Ns=5, NUd=50, NUn=50))
        >>> theory.regime, round(theory.Nsigma)
        ('interference', 13)
    """
    if not isinstance(parameters, Parameters):
        raise TypeError(f"Expected Parameters(Ns=..., NUd=..., NUn=...), not {parameters!r}.")
    dfe = checked_dfe(dfe, parameters.names)
    share = _share_of(parameters, dfe)
    p = _block(parameters, share)
    # 1. The variance in fitness, and the cost at which the critical line has that variance.
    Nsigma = fitness_deviation(p.Ns, p.NUd)
    critical = critical_Ns(Nsigma)
    interference = np.less(p.Ns, critical)
    # 2. Weaker mutations are replaced by fewer of the critical cost. On the line the variance is
    # that of mutation-selection balance, Ns NUd, which gives their rate.
    NUd_eff = np.where(interference, np.minimum(Nsigma**2 / critical, p.NUd), p.NUd)
    # 3. The deleterious mutations that are left over count as neutral, which keeps NUtot.
    values = [Nsigma, interference, np.maximum(p.Ns, critical), NUd_eff, p.NUn + (p.NUd - NUd_eff)]
    arrays = [np.asarray(x) for x in values]
    # Rows whose costs vary have a theory of their own.
    if dfe or "dfe_shape" in p.names:
        spread = _costs_vary(p, dfe)
        for array, mixed in zip(arrays, _predict_with_dfe(p, spread, dfe), strict=True):
            array[spread] = mixed
    Nsigma, interference, Ns_eff, NUd_eff, NUn_eff = map(plain, arrays)
    return Prediction(parameters, Nsigma, interference, Ns_eff, NUd_eff, NUn_eff, plain(share), dfe)


def segregating_NUd(theory: Prediction) -> Values:
    """N times the neutral mutation rate that would add as much diversity as the deleterious one.

    It is a rough figure, and is for one block.
    """
    # The mutations that coarse-graining treats as neutral ("passengers") count in full. The others
    # segregate for about 1 / s generations, where a neutral one does for N T2.
    passengers = np.maximum(theory.NUn_eff - theory.block.NUn, 0)
    return passengers + theory.NUd_eff / (1 + theory.Ns_eff * theory.T2)


def block_of(p: Parameters, dfe: DFE | None = None) -> Parameters:
    """The parameters of one linked block of each locus. It is quicker than `predict(p).block`."""
    return _block(p, _share_of(p, dfe))


def NUd_for_block(Ns: Values, block_NUd: Values, NR: Values) -> Values:
    """The NUd of a locus with crossovers, given that of one of its linked blocks.

    Args:
        Ns: N times the cost, which is the same for all mutations.
        block_NUd: N times the deleterious mutation rate of the block.
        NR: N times the crossover rate of the whole locus.

    Returns:
        N times the deleterious mutation rate of the whole locus.
    """
    if not np.any(NR):
        return block_NUd
    T2 = predict(Parameters(Ns, np.minimum(block_NUd, MAX_VALUE), 0)).T2
    return plain(np.asarray(block_NUd / linked_share(Ns, NR, T2)))


def _share_of(p: Parameters, dfe: DFE | None) -> NDArray[np.float64]:
    """The share of each population's locus that makes one linked block: 1 without crossovers."""
    if has_one_tree(p.names):
        return np.ones(p.shape)
    return block_share(p, lambda block: predict(block, dfe).T2, dfe)


def _block(p: Parameters, share: Values) -> Parameters:
    """The parameters of a block that is this share of the locus, and has no crossovers."""
    return p if has_one_tree(p.names) else replace(p, NUd=share * p.NUd, NUn=share * p.NUn, NR=0)


def Nsigma_of(p: Parameters, dfe: DFE | None = None) -> NDArray[np.float64]:
    """N times the standard deviation of fitness, as `predict` gives it but in half the time."""
    p = block_of(p, dfe)
    if not (dfe or "dfe_shape" in p.names):
        return fitness_deviation(p.Ns, p.NUd)
    if (spread := _costs_vary(p, dfe)).all():
        return np.sqrt(equivalent(p, spread, dfe).variance)
    return predict(p, dfe).Nsigma


def require_one_cost_and_size(parameters: Parameters, what: str) -> None:
    """Refuse growth, a distribution of costs or crossovers, which would be silently ignored.

    `what` names the calculation that cannot take them, for the message.
    """
    if extra := [name for name in parameters.names if name not in CORE]:
        raise ValueError(
            f"{what} holds for one cost, a constant size and no crossovers, so it cannot take "
            f"{' or '.join(extra)}. Simulate with simulator='exact' instead."
        )


def _costs_vary(p: Parameters, dfe: DFE | None) -> NDArray[np.bool_]:
    """Which rows have deleterious mutations that differ in cost."""
    varies = np.isfinite(p.dfe_shape) | (dfe is not None)
    return np.asarray(varies & (p.Ns * p.NUd > 0))


def _predict_with_dfe(
    p: Parameters, rows: NDArray[np.bool_], dfe: DFE | None
) -> tuple[NDArray, ...]:
    """Nsigma, interference, Ns_eff, NUd_eff and NUn_eff, for the `rows` whose costs vary."""
    one = equivalent(p, rows, dfe)
    Ns = np.minimum(one.Ns, MAX_VALUE)
    interference = one.Ns_before < critical_Ns(np.sqrt(Ns * one.NUd))
    NUn = np.asarray(p.NUn)[rows] + one.passengers
    return np.sqrt(one.variance), interference, Ns, one.NUd, NUn


def equivalent_parameters(Nsigma: float, NUtot: float, *, points: int = 50) -> Parameters:
    """The ridge: populations that share Nσ and NUtot, and so have the same pooled spectra.

    Args:
        Nsigma: N times the standard deviation of fitness.
        NUtot: N times the total mutation rate.
        points: The number of populations.

    Returns:
        Arrays of parameters, evenly spaced in log Ns. They run from the weakest selection, where
        every mutation is deleterious (NUn = 0), to the critical line.

    Example:
        >>> ridge = nsigma.equivalent_parameters(Nsigma=10, NUtot=100, points=3)
        >>> nsigma.predict(ridge).Nsigma.round(3)
        array([10., 10., 10.])
    """
    checked_value("NUtot", NUtot)
    if checked_value("Nsigma", Nsigma) == 0:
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
