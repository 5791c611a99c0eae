"""Variation of the mutation rate among genes, estimated from their synonymous mutations.

Each gene has a rate multiplier (its "factor"), drawn from a gamma distribution of mean 1. The more
the factors vary, the more the genes' synonymous counts are overdispersed relative to a Poisson.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from nsigma.spectra.mutation_types import SYNONYMOUS
from nsigma.spectra.mutations import Mutations
from nsigma.spectra.rates import Rates
from nsigma.spectra.site_classes import SiteClass

# The prior of the factors' standard deviation is lognormal, with this median and this standard
# deviation of its logarithm. Human mitochondrial genes are near the lower end.
_PRIOR_MEDIAN, _PRIOR_LOG_SD = 0.2, 0.7
# The posterior is evaluated on this grid, which is even in the logarithm.
_SPREADS = _PRIOR_MEDIAN * np.exp(_PRIOR_LOG_SD * np.linspace(-3.5, 3.5, 57))


@dataclass(frozen=True, eq=False)
class LocalRates:
    """The synonymous mutations of each protein gene.

    Attributes:
        index: The place of each gene in the arrays, by its name.
        rates: The locus's rates of the twelve types of substitution.
        seen, expected: Each gene's observed synonymous mutations, and the number that those rates
            predict, scaled to the same total.
    """

    rates: Rates
    index: dict[str, int]
    seen: NDArray[np.float64]
    expected: NDArray[np.float64]

    @cached_property
    def spread(self) -> float:
        """The standard deviation of the genes' factors: the root of the posterior mean variance."""
        log_weights = -((np.log(_SPREADS / _PRIOR_MEDIAN) / _PRIOR_LOG_SD) ** 2) / 2
        if np.count_nonzero(self.expected) > 1:
            log_weights += [self._log_likelihood(spread) for spread in _SPREADS.tolist()]
        weights = np.exp(log_weights - log_weights.max())
        return math.sqrt(weights @ _SPREADS**2 / weights.sum())

    def _log_likelihood(self, spread: float) -> float:
        """The log likelihood, up to a constant, of this standard deviation of the genes' factors.

        Gamma factors make the genes' counts Dirichlet-multinomial, given their total.
        """
        # Mutational hot spots also inflate the variance. Dividing the counts by that overdispersion
        # gives effective counts, as in a quasi-Poisson model.
        seen, expected = (
            x[self.expected > 0] / self.rates.dispersion for x in (self.seen, self.expected)
        )
        # A gamma factor of mean 1 has the shape 1/variance. A Poisson count whose mean has such a
        # factor is negative binomial. Its terms that do not depend on the spread are left out.
        shape = 1 / spread**2
        each = gammaln(seen + shape) - gammaln(shape) + shape * math.log(shape)
        each -= (seen + shape) * np.log(expected + shape)
        # The expected numbers were scaled to the observed total, which uses up a degree of freedom.
        # The last term corrects for that, as restricted maximum likelihood does.
        return float(each.sum() - math.log(np.sum(expected * shape / (expected + shape))) / 2)

    @cached_property
    def _shares(self) -> NDArray[np.float64]:
        """Each gene's share of the expected synonymous mutations."""
        return self.expected / max(self.expected.sum(), 1e-300)

    @cached_property
    def _squared_shares(self) -> float:
        return float(self._shares @ self._shares)

    def error_of(self, site_class: SiteClass) -> float:
        """The standard deviation of a class's log site ratio that is due to the genes' factors.

        A class is a set of changes, such as one gene's nonsynonymous ones. Its site ratio is its
        mutation rate over the synonymous rate of the locus. A gene's factor cancels from that ratio
        if the gene has the same share of the class as of the synonymous sites.
        """
        names, gene_index = np.unique(site_class.genes, return_inverse=True)
        class_shares = np.bincount(gene_index, site_class.changes @ self.rates.values)
        class_shares = class_shares / class_shares.sum()
        synonymous = [self._shares[self.index[k]] if k in self.index else 0 for k in names.tolist()]
        # To first order, a gene's factor moves the log ratio by the difference of its two shares.
        # The factors are independent, so the variance is spread^2 times the sum of the squared
        # differences. That square is expanded, so that only the class's own genes are visited.
        squared_differences = (
            class_shares @ class_shares - 2 * class_shares @ synonymous + self._squared_shares
        )
        return self.spread * math.sqrt(max(squared_differences, 0))


def local_rates(mutations: Mutations, counted: NDArray[np.bool_] | bool = True) -> LocalRates:
    """Each gene's observed and expected synonymous mutations, among those that are `counted`."""
    rates, possible = mutations.rates, mutations.opportunities
    assert rates is not None
    assert possible is not None
    cells = possible.effect == SYNONYMOUS
    names, gene = np.unique(possible.gene[cells], return_inverse=True)
    index = {name: k for k, name in enumerate(names.tolist())}
    genes_seen = mutations.gene[(mutations.effect == SYNONYMOUS) & counted].tolist()
    seen = np.bincount([index[k] for k in genes_seen if k in index], minlength=len(names))
    exposure = np.bincount(gene, possible.changes[cells] @ rates.values)
    return LocalRates(rates, index, seen.astype(float), seen.sum() * exposure / exposure.sum())
