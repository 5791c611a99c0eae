"""The loci that the estimator of growth learns from.

Genealogies are simulated once, with their selected mutations, and cached. Every epoch takes some of
each population's trees, lays fresh neutral mutations on them, and observes them in another way.

A block is a batch of such genealogies. The site ratio is that of nonsynonymous to synonymous sites,
and `sequenced` is the share of the molecule that a locus covers.
"""

from __future__ import annotations

import hashlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.costs.training_loci import log_uniform
from nsigma.infer.growth.network_inputs import RATIO_ERRORS, growth_inputs
from nsigma.infer.growth.populations import HEADROOM, random_population
from nsigma.infer.growth.skyline import FEWEST_GENOMES, MOST_GENOMES
from nsigma.infer.shipped.training_loci import BLOCK, random_design
from nsigma.models.parameter_table import PARAMETERS
from nsigma.runs.seeds import generator
from nsigma.runs.storage import Arrays
from nsigma.simulators import Simulations
from nsigma.simulators.genealogies import Genealogies
from nsigma.simulators.observation import observe_draws
from nsigma.spectra import Sites

# Of each population, so many trees are kept, and so many of those are used in one epoch.
_KEPT, _PER_EPOCH = 16, 4
# Every larger sample is cut down to `MOST_GENOMES`, so this share of blocks has just that size.
_LARGEST = 0.4
# Of every eight blocks, so many have only populations in which selection mimics growth. Under
# strong interference a genealogy hardly depends on N, so the data cannot outweigh the share of
# these in training. With too few of them, the network would claim growth where there was none.
_MIMICS_IN_EIGHT = 2

_SITES: dict[Sites, float] = {"split": 0.8, "all": 0.13, "neutral": 0.07}
# The share of loci that are observed as a part of their molecule, such as one gene.
_AS_A_GENE = 0.25
# The error of the logarithm of the site ratio is mostly within the first range.
_USUAL_ERRORS, _WITH_USUAL_ERROR = (0.09, 0.3), 0.7
# The share of loci with sequencing errors, and the range of those over the true singletons.
_WITH_FALSE_SINGLETONS, _FALSE_SINGLETONS = 0.25, (0.03, 0.4)
# The share of unfolded loci with wrong ancestral states, and the range of their chance.
_MISPOLARISED, _WRONG_ANCESTORS = 0.3, (0.003, 0.2)


class GrowthBlock(NamedTuple):
    """Genealogies of one sample size. The other fields have a row for each of them.

    The first tree of every population comes first, then the second of each, and so on.

    Attributes:
        log_factors: The network's targets, as in `Population`.
        ratios: The site ratio.
    """

    loci: Genealogies
    log_factors: NDArray[np.float32]
    ratios: NDArray[np.float64]

    @classmethod
    def simulate(cls, number: int, seed: int) -> GrowthBlock:
        """The block of this number, in the seed's endless sequence."""
        rng, n = generator(seed, "growth", number), MOST_GENOMES
        if rng.random() > _LARGEST:
            n = round(log_uniform((FEWEST_GENOMES - 0.4, MOST_GENOMES), rng))
        mimics = number % 8 >= 8 - _MIMICS_IN_EIGHT
        populations = [
            random_population(n, rng, mimics_growth=mimics) for _ in range(BLOCK // _PER_EPOCH)
        ]

        def interleaved(rows: list[NDArray]) -> NDArray:
            return np.concatenate(np.stack(rows, axis=1)[:_KEPT])

        loci = Simulations(
            neutral=interleaved([each.loci.neutral for each in populations]),
            selected=interleaved([each.loci.selected for each in populations]),
            trajectory=np.tile(np.arange(len(populations)), _KEPT),
        )
        log_factors = interleaved([each.log_factors for each in populations])
        ratios = np.tile([each.ratio for each in populations], _KEPT)
        return cls(Genealogies.of(loci, HEADROOM), log_factors.astype(np.float32), ratios)

    def to_arrays(self) -> Arrays:
        """Its fields, for the cache."""
        fields = self.loci._asdict() | {"log_factors": self.log_factors, "ratios": self.ratios}
        return {name: np.asarray(values) for name, values in fields.items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> GrowthBlock:
        """The inverse of `to_arrays`."""
        return cls(Genealogies.from_arrays(arrays), arrays["log_factors"], arrays["ratios"])

    def augment(self, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
        """The targets and the inputs of `BLOCK` of its loci, observed in a way drawn at random."""
        first = BLOCK * int(rng.integers(_KEPT // _PER_EPOCH))
        rows, n = slice(first, first + BLOCK), self.loci.n
        sites = list(_SITES)[rng.choice(len(_SITES), p=list(_SITES.values()))]
        design = random_design(n, sites, rng, fewest=n)

        # A gene has the same share of its molecule's sites of both kinds.
        gene_share = log_uniform(PARAMETERS["sequenced"].default, rng, BLOCK)
        sequenced = np.where(rng.random(BLOCK) < _AS_A_GENE, gene_share, 1)
        loci = self.loci.rows(rows.start, rows.stop).at(sequenced, rng)
        loci = replace(loci, selected=rng.binomial(loci.selected, sequenced[:, None]))
        loci = _with_false_singletons(loci, self.ratios[rows], rng)
        if not design.folded:
            loci = _with_wrong_ancestors(loci, rng)

        errors = np.where(
            rng.random(BLOCK) < _WITH_USUAL_ERROR,
            log_uniform(_USUAL_ERRORS, rng, BLOCK),
            log_uniform(RATIO_ERRORS, rng, BLOCK),
        )
        told_ratios = self.ratios[rows] * np.exp(errors * rng.standard_normal(BLOCK))
        counts = observe_draws(loci, design, {})
        return self.log_factors[rows], growth_inputs(counts, design, told_ratios, errors, sequenced)


def fingerprint() -> str:
    """A hash of a few seeded training loci, which changes if their simulation does."""
    rng = generator(0, "fingerprint")
    populations = [
        random_population(FEWEST_GENOMES, rng, mimics_growth=k < _MIMICS_IN_EIGHT) for k in range(8)
    ]
    content = repr(
        [(x.loci.selected.tolist(), x.log_factors.round(2).tolist()) for x in populations]
    )
    return hashlib.sha256(content.encode()).hexdigest()[:16]


def _with_false_singletons(
    loci: Simulations, ratios: NDArray, rng: np.random.Generator
) -> Simulations:
    """Add sequencing errors to some loci. No selection has acted on errors."""
    share = log_uniform(_FALSE_SINGLETONS, rng, BLOCK)
    share *= rng.random(BLOCK) < _WITH_FALSE_SINGLETONS
    errors = rng.poisson(share * (loci.neutral[:, 0] + loci.selected[:, 0]))
    nonsynonymous = rng.binomial(errors, ratios / (1 + ratios))
    neutral, selected = loci.neutral.copy(), loci.selected.copy()
    neutral[:, 0] += errors - nonsynonymous
    selected[:, 0] += nonsynonymous
    return replace(loci, neutral=neutral, selected=selected)


def _with_wrong_ancestors(loci: Simulations, rng: np.random.Generator) -> Simulations:
    """Move sites of some loci from i to n - i copies.

    An outgroup differs more at synonymous sites, so it misleads more often there.
    """
    wrong = np.flatnonzero(rng.random(BLOCK) < _MISPOLARISED)
    chance = log_uniform(_WRONG_ANCESTORS, rng, len(wrong))
    chances = chance, chance * rng.uniform(0.1, 1, len(wrong))
    neutral, selected = loci.neutral.copy(), loci.selected.copy()
    for counts, each in zip((neutral, selected), chances, strict=True):
        flipped = rng.binomial(counts[wrong], each[:, None])
        counts[wrong] += flipped[:, ::-1] - flipped
    return replace(loci, neutral=neutral, selected=selected)
