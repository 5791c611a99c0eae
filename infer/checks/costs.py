"""What a new nonsynonymous mutation costs, in units of the synonymous mutation rate Un.

Most of what a history does is to change N, and N cancels from s / Un = Ns / NUn. The data resolve
ages from about 1 / Un to the depth of the tree, and so costs from about 0.1 Un to Un. Beyond those
cuts a share would be only the gamma distribution's tail.

A gamma distribution always leaves some mutations between the cuts. So its draws are joined by those
of a model in which each mutation is neutral or lethal, as far as the exact test allows that one.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, gammainc

from nsigma.infer.checks.robustness import shipped_for, without_ancestral_states
from nsigma.infer.intervals import interval
from nsigma.infer.neutrality import Variants
from nsigma.infer.npe.reach import OutOfReachError
from nsigma.infer.records import Costs
from nsigma.infer.result import Fit
from nsigma.models import Prior
from nsigma.models.prior import Span
from nsigma.models.registry import MODELS
from nsigma.runs.seeds import derive_seed, generator
from nsigma.spectra import Spectrum

# In units of Un.
CUTS = (0.1, 1.0)
# Wide enough to reach loci whose mutations are either neutral or lethal.
_PRIOR = Prior(Ns=(0.01, 1e7), dfe_shape=(0.03, 3.0))
# The standard deviation of the logarithm of a site ratio, from all that its reader cannot measure,
# such as rates that depend on the neighbouring bases.
_LEAST_ERROR = 0.1
# A cost is claimed if so few nonsynonymous variants would come by chance less often than this.
_SCARCE = 0.05
# The prior odds that mutations are neutral or lethal, against gamma costs.
_LETHAL_ODDS = 0.5
_DRAWS = 2000


def costs(fit: Fit, variants: Variants) -> Costs:
    """The shares of new mutations in three classes of cost, or why there are none."""
    found: Costs = {"outcome": "measured", "shares": None, "Un": fit.Un}
    if fit.sites != "split":
        return found | {"outcome": "not_split"}
    if len(fit.data) > 1:
        return found | {"outcome": "several_loci"}
    (spectrum,), prior = without_ancestral_states(fit)
    if (ratios := _ratios(spectrum, prior)) is None:
        return found | {"outcome": "no_ratio"}
    neutral, selected = spectrum.values.sum(axis=1).tolist()
    found |= {"site_ratio": list(ratios), "expected": neutral * math.sqrt(math.prod(ratios))}
    # The binomial chance of so few, at the lowest ratio.
    if not neutral or betainc(neutral, selected + 1, 1 / (1 + ratios[0])) > _SCARCE:
        return found | {"outcome": "plentiful"}
    try:
        wide = replace(_PRIOR, sequenced=prior.sequenced, site_ratio=ratios)
        shares = _under_gamma(spectrum, wide, derive_seed(fit.seed, "costs"))
    except OutOfReachError as error:
        return found | {"outcome": "out_of_reach", "reason": error.reason}
    draws, rng = (
        round(_DRAWS * _odds_of_lethals(variants["p_value"])),
        generator(fit.seed, "lethal"),
    )
    # If all that is seen is neutral, the odds of its two kinds have a beta prime distribution.
    odds = rng.gamma(selected + 0.5, size=draws) / rng.gamma(neutral + 0.5, size=draws)
    free = np.minimum(odds / np.geomspace(*ratios, draws), 1)
    shares = np.hstack([shares, [free, np.zeros(draws), 1 - free]])
    return found | {"shares": list(map(interval, shares))}


def _odds_of_lethals(p: float | None) -> float:
    """Against gamma costs, by the Bayes factor that Sellke, Bayarri & Berger (2001) give for p."""
    return _LETHAL_ODDS * (1 if p is None or p > 1 / math.e else -math.e * p * math.log(p))


def _ratios(spectrum: Spectrum, prior: Prior) -> Span | None:
    """The range of site ratios: the user's, or a log-uniform one as uncertain as the ratio is."""
    if "site_ratio" in prior.names:
        return prior.span("site_ratio")
    ratio, error = spectrum.site_ratio, spectrum.site_ratio_error or 0
    if "site_ratio" in prior.fixed:
        ratio, error = prior.fixed["site_ratio"], 0
    if ratio is None:
        return None
    factor = math.exp(math.sqrt(3) * math.hypot(error, _LEAST_ERROR))
    return ratio / factor, ratio * factor


def _under_gamma(spectrum: Spectrum, prior: Prior, seed: int) -> NDArray:
    """Draws of the shares, shape (3, draws)."""
    (model,) = (name for name, row in MODELS.items() if row.measures_costs)
    draws = shipped_for(model, (spectrum,), prior).sample(spectrum, _DRAWS, seed)
    shape, mean = draws["dfe_shape"], draws["Ns"] / draws["NUn"]
    below = gammainc(shape, shape * np.array(CUTS)[:, None] / mean)
    return np.diff(below, axis=0, prepend=0, append=1)
