"""Coarse-graining for a distribution of effects. docs/theory.md has the derivation.

Costs above a cut c are strong: they stay at mutation-selection balance, and leave the others a
population of size B = exp(-NUd E[1/s; s > c]). Costs below it are weak, and are replaced by fewer
mutations of cost c with the same variance in fitness, V. The cut is the critical line of that
smaller population:

    B c = critical_Ns(B sqrt(V)).

A cost is a selection coefficient s, and NUd is the deleterious mutation rate. Both are scaled by N.
The critical line divides interference from background selection (Good & Desai 2012). The "one-s
theory" is theirs, in which all mutations have the same cost. A mean such as E[1/s; s > c] counts
the mutations outside its range as zero. `z` is the position of the cut, log(c / mean cost).
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.models.compiling import compiled, inner
from nsigma.models.critical_line import critical_Ns
from nsigma.models.dfe import CLASS_WIDTH, DFE
from nsigma.models.parameter_table import NARROWEST_SHAPE
from nsigma.models.parameters import Parameters
from nsigma.models.variance import damping_by_beta

# The one-s theory's curves are read off a fine grid in the logarithm of their argument.
_LOG_LEAST, _LOG_MOST, _PER_E_FOLD = -10, 22, 128
_NO_TABLE = np.empty((6, 0))


class _Distribution(NamedTuple):
    """How costs vary about their mean: as a gamma distribution, or as a table says.

    Attributes:
        shape: Infinite if all costs are alike.
        log_gamma: The logarithm of the gamma function at the shape.
        table: The result of `_moment_table`, which overrules the shape unless it is empty.
    """

    shape: float
    log_gamma: float
    table: NDArray[np.float64]


class Equivalent(NamedTuple):
    """A population whose mutations have one cost, equivalent to one whose costs vary.

    Attributes:
        variance: (Nσ)², from all effects.
        weak_variance: The part of it that comes from the weak effects.
        Ns, NUd: The one cost and rate that give the same Σ U/s and Σ U/s² as the coarse-grained
            classes of mutations, where a class has the rate U and the cost s.
        passengers: The rate of weak mutations left over, which count as neutral.
        Ns_before: An average cost like `Ns`, but of the weak costs as they were before
            coarse-graining. It decides whether the population is in the interference regime.
    """

    variance: NDArray[np.float64]
    weak_variance: NDArray[np.float64]
    Ns: NDArray[np.float64]
    NUd: NDArray[np.float64]
    passengers: NDArray[np.float64]
    Ns_before: NDArray[np.float64]


def equivalent(p: Parameters, rows: NDArray[np.bool_], dfe: DFE | None = None) -> Equivalent:
    """The one-cost equivalents of the chosen populations, whose Ns and NUd must be above 0."""
    Ns, NUd, shape = (np.asarray(x)[rows] for x in (p.Ns, p.NUd, p.dfe_shape))
    if dfe is None:
        return Equivalent(*_of_gammas(np.array([Ns, NUd, shape], np.float64).tobytes()).copy())
    # Any finite shape says that costs vary. The table says how.
    viable, shape = NUd * (1 - dfe.lethal), np.ones_like(shape)
    return Equivalent(*_equivalents(Ns, viable, shape, _moment_table(dfe), _curves()))


@lru_cache(maxsize=2)
def _of_gammas(packed: bytes) -> NDArray[np.float64]:
    """`_equivalents` for gamma distributions, given the bytes of the rows Ns, NUd and shape.

    A fit asks several things of the same draws in turn, so the last results are kept.
    """
    Ns, NUd, shape = np.frombuffer(packed).reshape(3, -1).copy()
    return _equivalents(Ns, NUd, shape, _NO_TABLE, _curves())


@lru_cache(maxsize=8)
def _moment_table(dfe: DFE) -> NDArray[np.float64]:
    """Tabulate the weak and strong moments of a DFE of mean 1, at each position of the cut.

    The first row has rising values of log(cut / mean), and the other five what `_moments` returns.

    Each class passes from strong to weak over its own width, so that the cut has a solution.
    """
    costs, shares = dfe.arrays
    costs = np.maximum(costs, 1e-30)
    starts = np.log(costs) - CLASS_WIDTH / 2
    cuts = np.unique([starts, starts + CLASS_WIDTH])
    weak = np.clip((cuts[:, None] - starts) / CLASS_WIDTH, 0, 1)
    strong = np.where(weak > 1 - 1e-9, 0, 1 - weak)
    below = [weak @ (shares * costs**power) for power in (0, 1, 2)]
    above = [strong @ (shares / costs**power) for power in (1, 2)]
    return np.array([cuts, *below, *above])


@cache
def _curves() -> NDArray[np.float64]:
    """The logs of two curves of the one-s theory, on a grid that is even in log x.

    The first is the fitness variance over its weak-selection limit, at x = (Ns² NUd / 2)^(1/3). The
    second is the critical Ns, at x = Nσ.
    """
    x = np.exp(_LOG_LEAST + np.arange((_LOG_MOST - _LOG_LEAST) * _PER_E_FOLD + 2) / _PER_E_FOLD)
    return np.log([damping_by_beta()(x), critical_Ns(np.minimum(x, 1e8))])


@inner
def _interpolate(curve: NDArray, log_x: float) -> float:
    """Read one of the `_curves` at log x, linearly. Beyond its grid it is constant."""
    at = (min(max(log_x, _LOG_LEAST), _LOG_MOST) - _LOG_LEAST) * _PER_E_FOLD
    i = int(at)
    return curve[i] + (at - i) * (curve[i + 1] - curve[i])


@inner
def _tabulated_moments(mean: float, table: NDArray, z: float) -> tuple[float, ...]:
    """`_moments`, by interpolation between two columns of a `_moment_table`."""
    cuts, left = table[0], 0
    while left < len(cuts) - 2 and cuts[left + 1] < z:
        left += 1
    onward = min(max((z - cuts[left]) / (cuts[left + 1] - cuts[left]), 0.0), 1.0)
    before, after = table[:, left], table[:, left + 1]
    return (
        (1 - onward) * before[1] + onward * after[1],
        ((1 - onward) * before[2] + onward * after[2]) * mean,
        ((1 - onward) * before[3] + onward * after[3]) * mean**2,
        ((1 - onward) * before[4] + onward * after[4]) / mean,
        ((1 - onward) * before[5] + onward * after[5]) / mean**2,
    )


@inner
def _moments(mean: float, law: _Distribution, z: float) -> tuple[float, ...]:
    """E[1], E[s] and E[s²] over the weak costs, and E[1/s] and E[1/s²] over the strong.

    The cut is at mean × exp(z). With one cost it is at that cost, and z is the weak share.
    """
    a, log_gamma, table = law
    if table.size:
        return _tabulated_moments(mean, table, z)
    if a == math.inf:
        return z, z * mean, z * mean**2, (1 - z) / mean, (1 - z) / mean**2
    # In units of the gamma's scale the cut is at x. `edge` is x times the density there.
    scale, x = mean / a, a * math.exp(z)
    edge = math.exp(a * (math.log(a) + z) - x - log_gamma)
    if x > a and edge < 1e-15:
        return 1.0, mean, mean * (mean + scale), 0.0, 0.0
    # The series of the incomplete gamma function at a + 2, and its recurrence downward.
    term = total = x / (a + 2)
    k = a + 3
    while term > 1e-15 * total:
        term *= x / k
        total += term
        k += 1
    step = edge * x / (a * (a + 1))
    second = step * total
    first = second + step
    share = first + edge / a
    # The same recurrence gives the upper tails at the shapes a - 1 and a - 2.
    inverse = (1 - share - edge / x) / (a - 1)
    square = (inverse - edge / x**2) / (a - 2)
    inverse = max(inverse, 0.0)
    square = min(max(square, 0.0), inverse / x)
    return share, mean * first, mean * (mean + scale) * second, inverse / scale, square / scale**2


@inner
def _log_timescale(NUd: float, second: float, inverse: float, curves: NDArray) -> float:
    """The log of the time τ for which weak mutations add to the variance in fitness.

    Those too weak to reach balance have the variance NUd E[s²] τ. `second` is E[s²] over the weak
    costs, and `inverse` is E[1/s] over the strong ones.
    """
    log_size = -NUd * inverse
    return log_size + _interpolate(curves[0], log_size + math.log(NUd * second / 2) / 3)


@inner
def _distance_from_line(
    Ns: float, NUd: float, law: _Distribution, z: float, curves: NDArray
) -> float:
    """How far the cut lies above the critical line: zero at the solution, and rising with z."""
    _, first, second, inverse, _ = _moments(Ns, law, z)
    variance = NUd * min(first, second * math.exp(_log_timescale(NUd, second, inverse, curves)))
    log_critical = _interpolate(curves[1], math.log(variance) / 2 - NUd * inverse)
    room = math.log(Ns) + (z if law.shape < math.inf else 0) - log_critical
    # The strong effects' load spans many decades, so it is compared on a log scale.
    return math.copysign(math.log(1 + abs(room)), room) - math.log(1 + NUd * inverse)


@inner
def _solve_for_cut(Ns: float, NUd: float, law: _Distribution, curves: NDArray) -> float:
    """Find the z at which `_distance_from_line` is 0, by Anderson and Björck's false position."""
    low, high = 0.0, 1.0
    if law.shape < math.inf:
        low, high = math.log(2.4 / Ns), math.log((9 + NUd + 2 * math.sqrt(Ns * NUd)) / Ns)
    f_low = _distance_from_line(Ns, NUd, law, low, curves)
    f_high = _distance_from_line(Ns, NUd, law, high, curves)
    if f_high <= 0:
        return high
    if f_low >= 0:
        return low
    for _ in range(200):
        z = high - f_high * (high - low) / (f_high - f_low)
        f = _distance_from_line(Ns, NUd, law, z, curves)
        if abs(f) < 1e-6:
            break
        if f * f_high < 0:
            low, f_low = high, f_high
        else:
            f_low *= max(1 - f / f_high, 0.25)
        high, f_high = z, f
    return z


@compiled
def _equivalents(
    means: NDArray, rates: NDArray, shapes: NDArray, table: NDArray, curves: NDArray
) -> NDArray:
    """The six fields of `Equivalent`, as rows, for populations with these Ns, NUd and shapes."""
    found = np.empty((6, len(means)))
    for row in range(len(means)):
        Ns, NUd, a = means[row], rates[row], shapes[row]
        if a < math.inf:
            # Sums over narrower distributions are slow.
            a = min(a, NARROWEST_SHAPE)
            # The recurrence divides by a - 1 and by a - 2.
            a += 2e-5 * (abs(a - 1) < 1e-5 or abs(a - 2) < 1e-5)
        law = _Distribution(a, math.lgamma(a), table)
        z = _solve_for_cut(Ns, NUd, law, curves)
        cut = Ns * math.exp(z) if a < math.inf else Ns
        share, first, second, inverse, square = _moments(Ns, law, z)

        # A weak cost s adds s min(s τ, 1) to the variance, for each unit of its rate.
        log_timescale = _log_timescale(NUd, second, inverse, curves)
        timescale = math.exp(log_timescale)
        weak = min(first, second * timescale)
        if a < math.inf and cut * timescale > 1:
            _, drifting, squares, _, _ = _moments(Ns, law, -log_timescale - math.log(Ns))
            weak = squares * timescale + max(first - drifting, 0)

        # Σ U/s and Σ U/s² for each unit of NUd, with the weak effects moved to the cut. One cost
        # keeps both if it is their ratio.
        load = max(weak / cut**2 + inverse, 1e-300)
        delay = max(weak / cut**3 + square, 1e-300 / cut)
        before = weak / cut**2 * first / second + square if second > 0 else delay
        found[0, row] = NUd * (weak + (max(Ns - first, 0) if inverse > 0 else 0))
        found[1, row] = NUd * weak
        found[2, row] = load / delay
        found[3, row] = NUd * min(load * (load / delay), 1)
        found[4, row] = NUd * max(share - weak / cut, 0)
        found[5, row] = load / before
    return found
