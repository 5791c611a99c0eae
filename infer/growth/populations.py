"""The populations that the estimator of growth learns from: their histories, costs and trees.

Times are in N generations, and sizes are relative to the ancestral N.

A cost is a selection coefficient. The three factors are the apparent growth that a skyline plot
would show, the part of it that selection causes, and the real growth. The site ratio is that of
nonsynonymous to synonymous sites. `scale` sets the number of mutations: it is the NUn that would
give as many at a constant size and without selection.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.costs.family import AGES, Mixtures
from nsigma.infer.costs.training_loci import drawn_from, log_uniform
from nsigma.infer.growth.skyline import log_apparent_growth, log_growth_by_chance, log_real_growth
from nsigma.infer.npe.axes import Axis
from nsigma.models import Parameters
from nsigma.models.demography import Epoch, SizeHistory
from nsigma.simulators import Exact, Simulations
from nsigma.simulators.rivals import neutral_trees

Random = np.random.Generator
# A population's loci and the logarithms of their factors, or None if another must be drawn.
Simulated = tuple[Simulations, NDArray[np.float64]] | None

# Trees from each population. One tree's apparent growth scatters by 0.39 around its expectation,
# on the scale of logarithms, so the mean of these is good to 0.07.
TREES = 32
# Neutral mutations are simulated at this many times their rate, so that each epoch can take others.
HEADROOM = 10.0
# The factors are clipped to this range.
FACTORS = (1e-2, 1e4)

# The NUn that would give a population of constant size as many mutations, without selection.
_SCALE = Axis("NUn", 1.0, 3e4, height=4.0, centre=1.6, width=0.65)
# The least, the commonest and the greatest site ratio. The ends lie beyond those that are served.
_RATIOS = (0.4, 3.0, 11.0)
# The share of populations whose trees come from msprime, with multiple mergers or with demes.
_NOT_KINGMAN = 0.08
# A population that would take longer than this to simulate is drawn again. These are the
# simulator's predicted seconds, and so the same on every machine.
_SLOWEST = 0.3


class Population(NamedTuple):
    """Samples from one population, and the truth about each.

    Attributes:
        loci: `TREES` loci, with `HEADROOM` times as many neutral mutations as they should have.
        log_factors: The logarithms of the apparent growth, selection's part and the real growth,
            with a row for each locus.
        ratio: The site ratio.
    """

    loci: Simulations
    log_factors: NDArray[np.float64]
    ratio: float


def random_population(n: int, rng: Random, *, mimics_growth: bool = False) -> Population:
    """Draw a population, and simulate samples of it.

    Args:
        n: The genomes in each sample.
        rng: The only source of randomness.
        mimics_growth: Draw a population of constant size, whose costs tend to distort its trees.

    Returns:
        The samples, with their true factors of growth.
    """
    simulate = _without_selection if rng.random() < _NOT_KINGMAN else _any_history_and_costs
    if mimics_growth:
        simulate = _selection_at_constant_size
    while True:
        scale = drawn_from(_SCALE, rng)
        ratio = math.exp(rng.triangular(*np.log(_RATIOS)))
        if (found := simulate(n, scale, ratio, rng)) is not None:
            loci, log_factors = found
            return Population(loci, np.clip(log_factors, *np.log(FACTORS)), ratio)


def _any_history_and_costs(n: int, scale: float, ratio: float, rng: Random) -> Simulated:
    """Simulate a population with a random history of size and a random distribution of costs."""
    histories, shares = zip(*_HISTORIES.items(), strict=True)
    history = SizeHistory(tuple(histories[rng.choice(len(shares), p=shares)](rng)))
    # A history stretches the tree, so the rate is set to leave the number of mutations as drawn.
    # Branches near the tips hold most of them, and last about a tenth of a pair's coalescence time.
    NUn = scale / history.equivalent_size(0.1)
    return _from_exact(n, history, Mixtures.draw(scale, rng), NUn, ratio, rng)


def _selection_at_constant_size(n: int, scale: float, ratio: float, rng: Random) -> Simulated:
    """Simulate a population of constant size, with costs that tend to distort its genealogy.

    That is done by rejection sampling: the less the drawn costs distort it, the likelier is None.
    """
    # Such selection shrinks the tree, so it takes a higher rate to leave as many mutations.
    NUn = 2.5 * scale
    costs = Mixtures.draw(NUn, rng)
    # A mutation distorts the genealogy if it lasts for some of the tree's depth, but not for all.
    removed = dict(zip(AGES, costs.removed(), strict=True))
    if rng.random() > removed[10] - removed[0.3]:
        return None
    return _from_exact(n, SizeHistory(), costs, NUn, ratio, rng)


def _from_exact(
    n: int, history: SizeHistory, costs: Mixtures, NUn: float, ratio: float, rng: Random
) -> Simulated:
    """Simulate the loci with the `exact` simulator, and compute their factors; None if too slow."""
    dfe, mean_cost = costs.for_simulation()
    is_neutral = mean_cost * NUn < 1e-9
    Ns, NUd = 0 if is_neutral else mean_cost * NUn, ratio * NUn if dfe else 0
    simulator = Exact(dfe=dfe, demography=history if history.epochs else None, group_size=TREES)
    try:
        rows = Parameters(Ns, NUd, HEADROOM * NUn).repeated(TREES)
        if simulator.seconds(rows, n) > _SLOWEST:
            return None
        loci, times = simulator.run_with_merger_times(rows, n, int(rng.integers(2**63)))
    except ValueError:
        # So many weak mutations would fill the memory.
        return None

    apparent, real = log_apparent_growth(times), log_real_growth(times, history)
    # Apparent over real growth is selection and chance. Selection's part is its expectation.
    selection = 0 if is_neutral else np.mean(apparent - real) - log_growth_by_chance(n)
    return loci, np.column_stack(np.broadcast_arrays(apparent, selection, real))


def _without_selection(n: int, scale: float, ratio: float, rng: Random) -> Simulated:
    """Multiple mergers or demes, where mutations are neutral or lethal. None if msprime gives up.

    All that such a population does to its trees on average counts as real growth, since none of it
    is purifying selection.
    """
    import msprime

    if rng.random() < 0.6:
        model: dict[str, Any] = {"model": msprime.BetaCoalescent(alpha=rng.uniform(1.05, 1.9))}
        samples: Any = n
    else:
        demes = int(rng.integers(2, 7))
        islands = msprime.Demography.island_model([1] * demes, log_uniform((0.05, 5), rng))
        model, samples = {"demography": islands}, dict(enumerate(_spread(n, demes, rng)))
    if not (trees := neutral_trees(samples, TREES, model, rng)):
        return None
    lengths, times = np.zeros((2, TREES, n - 1))
    for k, tree in enumerate(trees):
        lengths[k] = tree.allele_frequency_spectrum(mode="branch", polarised=True)[1:n]
        # A node with c children stands for c - 1 mergers of pairs.
        children = np.bincount(tree.edges_parent)[n:]
        times[k] = np.repeat(tree.nodes_time[n:], children - 1)

    # Watterson's formula gives the number of mutations that the scale stands for.
    expected = 2 * scale * np.sum(1 / np.arange(1, n)) * lengths / lengths.sum(axis=1).mean()
    not_lethal = log_uniform((0.03, 1), rng)
    neutral, selected = (rng.poisson(rate * expected) for rate in (HEADROOM, ratio * not_lethal))
    apparent = np.clip(log_apparent_growth(times), *np.log(FACTORS))
    real = apparent.mean() - log_growth_by_chance(n)
    loci = Simulations(neutral, selected, np.zeros(TREES, np.int64))
    return loci, np.column_stack(np.broadcast_arrays(apparent, 0, real))


def _spread(n: int, demes: int, rng: Random) -> list[int]:
    """The genomes that come from each deme, evenly or not."""
    return rng.multinomial(n, rng.dirichlet(np.full(demes, 2.0))).tolist()


def _constant(rng: Random) -> list[Epoch]:
    return []


def _growth(rng: Random) -> list[Epoch]:
    return [Epoch(log_uniform((0.02, 2), rng), 1, log_uniform((1.5, 1000), rng))]


def _explosive_growth(rng: Random) -> list[Epoch]:
    """Slow growth, and then a burst."""
    start, slow = log_uniform((0.05, 3), rng), log_uniform((1, 30), rng)
    burst = Epoch(start * log_uniform((0.05, 0.95), rng), slow, slow * log_uniform((30, 3000), rng))
    return [Epoch(start, 1, slow), burst]


def _decline(rng: Random) -> list[Epoch]:
    size = log_uniform((0.02, 0.7), rng)
    return [Epoch(size * log_uniform((0.05, 3), rng), 1, size)]


def _bottleneck(rng: Random) -> list[Epoch]:
    """A spell at a small size, after which the population recovers, or more than that."""
    end, size, after = (log_uniform(x, rng) for x in ((0.01, 0.7), (0.01, 0.3), (0.5, 10)))
    # A pair of lineages merges in the bottleneck with the chance 1 - exp(-strength).
    strength = log_uniform((0.1, 3), rng)
    return [Epoch(end + strength * size, size, size), Epoch(end, after, after)]


def _fluctuating(rng: Random) -> list[Epoch]:
    """A random walk of the size's logarithm, over three epochs."""
    starts = np.sort(log_uniform((0.01, 2), rng, 3))[::-1]
    sizes = np.exp(np.cumsum([0, *rng.normal(0.4, 1.2, 3)])).clip(0.02, 1000)
    return list(map(Epoch, starts, sizes, sizes[1:]))


# Each kind of history, with its share of the populations.
_HISTORIES: dict[Callable[[Random], list[Epoch]], float] = {
    _constant: 0.2,
    _growth: 0.4,
    _explosive_growth: 0.1,
    _decline: 0.08,
    _bottleneck: 0.1,
    _fluctuating: 0.12,
}
