"""The simulated loci that the network of costs is trained on.

Genealogies are simulated once, with their selected mutations, and cached. Every epoch draws fresh
neutral mutations on them, and presents them as another kind of data: a whole molecule, one of its
genes, or a locus with crossovers.

A cost is a selection coefficient. The site ratio is the number of nonsynonymous mutations expected
for each synonymous one without selection. A block is a batch of `BLOCK` genealogies.
"""

from __future__ import annotations

import hashlib
import math
from dataclasses import replace
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.costs.family import Mixtures
from nsigma.infer.costs.network_inputs import GENOMES, cost_inputs, logit_of
from nsigma.infer.npe.axes import Axis
from nsigma.infer.shipped.proposal import axes_of
from nsigma.infer.shipped.training_loci import BLOCK, random_design
from nsigma.models import Parameters
from nsigma.models.parameter_table import PARTS
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.storage import Arrays
from nsigma.simulators import Exact, Simulations
from nsigma.simulators.genealogies import Genealogies
from nsigma.simulators.observation import observe_draws

# The samples that are taken from each population.
_SAMPLES = 4
# Neutral mutations are stored at this many times their rate, so that each epoch can take others.
_HEADROOM = 30.0

_NUn = Axis("NUn", 0.3, 1e5, height=1.0, centre=1.5, width=1.0)
# The share of the populations that have a constant size.
_CONSTANT_SIZE = 0.3
# The site ratios of whole molecules, and the least of a part of one. Both reach a little beyond the
# ratios that are served, so that the ends of those are learnt as well as the rest.
_WHOLE_RATIOS, _LEAST_RATIO = (0.4, 11.0), 0.006

# The shares of loci that stand for one class of sites against all synonymous sites, for one gene
# by itself, and for a locus with crossovers.
_AS_A_CLASS, _AS_A_GENE, _WITH_CROSSOVERS = 0.35, 0.15, 0.15
# A gene has at least this share of its molecule's sites.
_SMALLEST_GENE = 0.02
# The standard error of the log site ratio is drawn from the first range with the chance that comes
# third, and otherwise from the second range.
_USUAL_ERRORS, _ALL_ERRORS, _WITH_USUAL_ERROR = (0.09, 0.3), (0.04, 0.8), 0.6


class CostBlock(NamedTuple):
    """Genealogies of one sample size. The other fields have a row for each of them.

    Attributes:
        ratios: The site ratio of the whole molecule.
    """

    loci: Genealogies
    costs: Mixtures
    ratios: NDArray[np.float64]

    @classmethod
    def simulate(cls, number: int, seed: int) -> CostBlock:
        """Simulate the block with this number, whose sample size is log-uniform."""
        rng = generator(seed, "costs", number)
        n = round(float(log_uniform((GENOMES.fewest - 0.4, 1.05 * GENOMES.most), rng)))
        seeds = (derive_seed(seed, "costs", number, k) for k in range(BLOCK // _SAMPLES))
        loci, costs, ratios = zip(*(_population(n, each, rng) for each in seeds), strict=True)
        mixtures = Mixtures(*np.repeat(np.stack(costs, axis=1), _SAMPLES, axis=1))
        return cls(Genealogies.joined(loci), mixtures, np.repeat(ratios, _SAMPLES))

    def to_arrays(self) -> Arrays:
        fields = self.loci._asdict() | self.costs._asdict() | {"ratios": self.ratios}
        return {name: np.asarray(values) for name, values in fields.items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> CostBlock:
        costs = Mixtures(*(arrays[name] for name in Mixtures._fields))
        return cls(Genealogies.from_arrays(arrays), costs, arrays["ratios"])

    def augment(self, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
        """The network's targets and inputs, under a design that is drawn at random."""
        # A gene by itself has a part of the sites of both kinds, and a class only of the selected.
        gene_share = np.where(
            rng.random(BLOCK) < _AS_A_GENE, log_uniform((_SMALLEST_GENE, 1), rng, BLOCK), 1
        )
        class_ratios = _LEAST_RATIO * (self.ratios / _LEAST_RATIO) ** rng.random(BLOCK)
        ratios = np.where(rng.random(BLOCK) < _AS_A_CLASS, class_ratios, self.ratios)
        loci, Un = self.loci.at(gene_share, rng), gene_share
        # Thinning a Poisson count of selected mutations gives the count at fewer sites.
        kept = gene_share * ratios / self.ratios
        loci = replace(loci, selected=rng.binomial(loci.selected, kept[:, None]))
        if rng.random() < _WITH_CROSSOVERS:
            loci, Un, ratios = _with_crossovers(loci, Un, ratios)

        design = random_design(self.loci.n, "split", rng, always_folded=True)
        errors = np.where(
            rng.random(BLOCK) < _WITH_USUAL_ERROR,
            log_uniform(_USUAL_ERRORS, rng, BLOCK),
            log_uniform(_ALL_ERRORS, rng, BLOCK),
        )
        # The network is given the site ratio with a lognormal error, as it is for real data.
        noisy_ratios = ratios * np.exp(errors * rng.standard_normal(BLOCK))
        inputs = cost_inputs(observe_draws(loci, design, {}), design, noisy_ratios, errors)
        costs = self.costs.in_units_of(Un)
        return logit_of(np.hstack([costs.removed(), costs.shares()])), inputs


def fingerprint() -> str:
    """A hash of a few seeded training loci, which changes if their simulation does."""
    rng = generator(0, "fingerprint")
    loci = [_population(20, seed, rng)[0] for seed in range(6)]
    content = repr([(each.places.tolist(), each.selected.tolist()) for each in loci])
    return hashlib.sha256(content.encode()).hexdigest()[:16]


def _population(n: int, seed: int, rng: np.random.Generator) -> tuple[Genealogies, Mixtures, float]:
    """Draw a population, and return its samples, its costs and its site ratio."""
    while True:
        simulator, rows, costs, ratio = _random_population(rng)
        try:
            simulator.check(rows, n)
        except ValueError:
            # Very rarely, a population has so many weak mutations that it would fill the memory.
            continue
        return Genealogies.of(simulator.run(rows, n, seed, 0), _HEADROOM), costs, ratio


def _random_population(rng: np.random.Generator) -> tuple[Exact, Parameters, Mixtures, float]:
    """Draw a simulator with its parameters, and the true costs and site ratio behind them."""
    NUn, ratio = drawn_from(_NUn, rng), float(log_uniform(_WHOLE_RATIOS, rng))
    costs = Mixtures.draw(NUn, rng)
    dfe, mean_cost = costs.for_simulation()
    values = {"Ns": mean_cost * NUn, "NUd": ratio * NUn if dfe else 0, "NUn": _HEADROOM * NUn}
    if values["Ns"] < 1e-9:
        values["Ns"] = 0
    if rng.random() > _CONSTANT_SIZE:
        values |= {name: drawn_from(axes_of("growth")[name], rng) for name in PARTS["growth"]}
    rows = Parameters.of(values).repeated(_SAMPLES)
    return Exact(dfe=dfe, group_size=_SAMPLES), rows, costs, ratio


def _with_crossovers(
    loci: Simulations, Un: NDArray, ratios: NDArray
) -> tuple[Simulations, NDArray, NDArray]:
    """Imitate recombining loci, by adding up independent genealogies of the same population.

    The k-th sample of a population becomes the sum of its first k. The result is those loci, their
    synonymous mutation rates and their site ratios.
    """

    def added_up(values: NDArray) -> NDArray:
        by_population = values.reshape(-1, _SAMPLES, *values.shape[1:])
        return np.cumsum(by_population, axis=1).reshape(values.shape)

    longer = replace(loci, neutral=added_up(loci.neutral), selected=added_up(loci.selected))
    return longer, added_up(Un), added_up(Un * ratios) / added_up(Un)


def drawn_from(axis: Axis, rng: np.random.Generator) -> float:
    """One value from a parameter's training proposal."""
    return float(axis.values(rng.standard_normal(1))[0])


@overload
def log_uniform(ends: tuple[float, float], rng: np.random.Generator) -> float: ...
@overload
def log_uniform(ends: tuple[float, float], rng: np.random.Generator, count: int) -> NDArray: ...
def log_uniform(
    ends: tuple[float, float], rng: np.random.Generator, count: int | None = None
) -> NDArray | float:
    """One value between the ends whose logarithm is uniform, or an array of `count` of them."""
    return np.exp(rng.uniform(math.log(ends[0]), math.log(ends[1]), count))
