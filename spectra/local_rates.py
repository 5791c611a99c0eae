"""How much the mutation rate varies along a molecule, as the genes' synonymous mutations show it.

Each gene is taken to have its own factor on all its rates, with a mean of 1. Its synonymous
mutations then depart from their expected number by more than counting would explain.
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
        """The standard deviation of the genes' factors: the root of its mean posterior square."""
        log_weights = -((np.log(_SPREADS / _PRIOR_MEDIAN) / _PRIOR_LOG_SD) ** 2) / 2
        if np.count_nonzero(self.expected) > 1:
            log_weights += [self._log_likelihood(spread) for spread in _SPREADS.tolist()]
        weights = np.exp(log_weights - log_weights.max())
        return math.sqrt(weights @ _SPREADS**2 / weights.sum())

    def _log_likelihood(self, spread: float) -> float:
        """The log likelihood, up to a constant, of this standard deviation of the genes' factors.

        Gamma factors make the genes' counts Dirichlet-multinomial, given their total.
        """
        # Dividing by the overdispersion gives each count the precision that hot spots leave it.
        seen, expected = (
            x[self.expected > 0] / self.rates.dispersion for x in (self.seen, self.expected)
        )
        # A gamma factor of mean 1 has the shape 1/variance. A Poisson count whose mean has such a
        # factor is negative binomial. Its terms that do not depend on the spread are left out.
        shape = 1 / spread**2
        each = gammaln(seen + shape) - gammaln(shape) + shape * math.log(shape)
        each -= (seen + shape) * np.log(expected + shape)
        # The expected numbers were fitted to the total, which gives back one gene's worth of noise.
        return float(each.sum() - math.log(np.sum(expected * shape / (expected + shape))) / 2)

    @cached_property
    def _shares(self) -> NDArray[np.float64]:
        """Each gene's share of the expected synonymous mutations."""
        return self.expected / max(self.expected.sum(), 1e-300)

    @cached_property
    def _squared_shares(self) -> float:
        return float(self._shares @ self._shares)

    def error_of(self, site_class: SiteClass) -> float:
        """The standard deviation that the factors give to the logarithm of a class's site ratio.

        A class is a set of changes, such as one gene's nonsynonymous ones. Its site ratio is its
        mutation rate over the synonymous rate of the locus.

        A gene's factor cancels as far as the gene has the same share of the class as of the
        synonymous sites.
        """
        names, cell = np.unique(site_class.genes, return_inverse=True)
        own = np.bincount(cell, site_class.changes @ self.rates.values)
        own = own / own.sum()
        synonymous = [self._shares[self.index[k]] if k in self.index else 0 for k in names.tolist()]
        # To first order, a gene's factor moves the log ratio by the difference of its two shares.
        # The factors are independent, so the variance is spread^2 times the sum of the squared
        # differences. That square is expanded, so that only the class's own genes are visited.
        squared_differences = own @ own - 2 * own @ synonymous + self._squared_shares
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
