"""Truncating the prior, so that a fit's simulations are spent where its posterior is.

A wide prior spans many decades, and hardly any of its loci resemble the data. So a pilot run first
finds the region that holds the posterior, and the method then simulates and learns there. If the
posterior reaches the region's edge, the region is widened, in the end to the whole prior.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

from nsigma.infer.core.problem import DataSet, Problem, Sampler, TruncatedPosteriorError
from nsigma.infer.methods.settings import Method
from nsigma.models.base_prior import prior_draws
from nsigma.models.region import Region
from nsigma.runs.workspace import Workspace

logger = logging.getLogger("nsigma")

Result = TypeVar("Result")

# A region with more of the prior than this is not worth simulations of its own. Those of the whole
# prior serve other data too.
_LARGEST_SHARE = 0.5
# Each widening moves every end outwards by this share of its range, which doubles the range.
_WIDENING, _MOST_WIDENINGS = 0.5, 2


def with_narrowed_sampler(
    fit: Callable[[Sampler], Result],
    method: Method,
    problem: Problem,
    loci: DataSet,
    workspace: Workspace,
) -> Result:
    """Prepare the method in the region that holds the posterior of these loci, and fit them.

    Args:
        fit: Takes the sampler. It is called again, with a wider region, if it raises
            `TruncatedPosteriorError`, as `Sampler.posterior` does.
    """
    method.require_suited(problem)
    for region in ever_wider_regions(method, problem, loci, workspace):
        try:
            return fit(method.prepare(replace(problem, region=region), workspace))
        except TruncatedPosteriorError:
            logger.info("The posterior reaches the edge of the simulated region. Widening that.")
    return fit(method.prepare(problem, workspace))


def ever_wider_regions(
    method: Method, problem: Problem, loci: DataSet, workspace: Workspace
) -> Iterator[Region]:
    """Yield the pilot run's region and then wider ones, until one holds half of the prior."""
    if not method.heeds_region:
        return
    from nsigma.infer.methods.pilot import find_region  # It loads torch.

    if (region := find_region(problem, loci, method.budget(problem), workspace)) is None:
        return
    ranges = problem.simulated_prior
    anywhere = ranges.completed(prior_draws(ranges))
    for _ in range(1 + _MOST_WIDENINGS):
        if region.contains(anywhere, ranges).mean() > _LARGEST_SHARE:
            return
        yield region
        region = region.widened(_WIDENING)
