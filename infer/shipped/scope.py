"""The training range of the shipped posterior networks: their models, priors and designs.

A shipped network is a pretrained one that comes with nsigma. A design is how a locus was observed:
`design.genomes` genomes were sampled, and their spectrum was projected down to `design.n`, and
perhaps folded and masked. The site ratio is the selected over the neutral rate. In the errors'
reasons, "they" are the shipped estimators.
"""

import math
from dataclasses import replace

from nsigma.infer.core.problem import Problem
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.infer.npe.inputs import mask_ends
from nsigma.infer.npe.weights import LearntModel, Weights
from nsigma.infer.shipped.configurations import CONFIGS, GENERAL, SampleSizes, TrainingConfig
from nsigma.models.parameter_table import PARAMETERS, TIES
from nsigma.models.registry import model_with
from nsigma.spectra import Design

# In training, a spectrum is projected down to as little as a twelfth of its genomes.
DEEPEST_PROJECTION = 12
# A range of site ratios can be an input of the network, if its geometric middle lies within
# `RATIOS` and its ends are at most `WIDEST_RATIO` times apart.
RATIOS, WIDEST_RATIO = (0.5, 8.0), 5.0


def config_for(model: str | None, design: Design) -> TrainingConfig:
    """Choose the shipped network for this model and design, and return its training configuration.

    If none covers both, it is one that was trained on the model, or else the general one. The
    caller's checks then say what is outside that network's range.
    """
    covering = (each for each in CONFIGS if each.covers(model, design))
    with_model = (each for each in reversed(CONFIGS) if model in each.models)
    return next(covering, None) or next(with_model, GENERAL)


def sample_sizes_of(weights: Weights) -> SampleSizes:
    """The range of sample sizes that the network with these weights was trained on."""
    return SampleSizes(*weights.record.get("genomes", ()))


def model_for(problem: Problem, weights: Weights) -> str:
    """The name of the model, among those the network was trained on, that matches the problem.

    Raises:
        TrainingRangeError: If no model matches, if the simulator's settings are not the defaults,
            or if a parameter's prior reaches beyond its range in training.
    """
    prior, simulator = problem.prior, problem.simulator
    model = model_with(prior.parts, simulator.name)
    if prior.tied and not prior.fits_selection:
        raise TrainingRangeError("they cannot both tie a rate to NUn and hold Ns, NUd or NUn fixed")
    if model not in weights.record["models"]:
        parts = f" with {' and '.join(prior.parts)}" if prior.parts else ""
        raise TrainingRangeError(f"none was trained on the {simulator.name} simulator{parts}")
    if simulator != type(simulator)():
        raise TrainingRangeError("they were trained with the simulator's default settings")
    ranges = {name: ends[:2] for name, *ends in weights.record["models"][model]["axes"]}
    # `sequenced` is the share of the molecule's deleterious mutations that the data cover. It is an
    # input of the network, and so must be fixed.
    ranges["sequenced"] = PARAMETERS["sequenced"].default
    if "sequenced" in prior.names:
        raise TrainingRangeError("they take sequenced as one known number, not as a range")
    for name in (*prior.names, *prior.fixed):
        # A ratio that ties a rate to NUn, such as the site ratio, has no range of its own.
        if name in TIES:
            continue
        if name not in ranges:
            raise TrainingRangeError(f"they were trained without {name}")
        (low, high), (least, most) = prior.span(name), ranges[name]
        if low < least or high > most:
            raise TrainingRangeError(f"they were trained for {name} from {least:g} to {most:g}")
    return model


def takes_ratio(problem: Problem, model: LearntModel) -> bool:
    """Whether the prior's range of site ratios can be given to the network as an input.

    That needs neutral and selected sites counted apart, and a range like those in training.
    Otherwise the ratio is imposed afterwards, by rejecting the posterior draws that violate it.
    """
    prior, split = problem.prior, problem.designs[0].sites == "split"
    if prior.site_ratio is None or not (split and model["takes_ratio"]):
        return False
    low, high = prior.span("site_ratio")
    return RATIOS[0] <= math.sqrt(low * high) <= RATIOS[1] and high <= WIDEST_RATIO * low


def longest_masks(design: Design) -> tuple[int, int]:
    """The most bins that were masked in training, at the spectrum's low end and at its high end."""
    return max(3, design.n // 20), 0 if design.folded else max(3, design.n // 10)


def within_training(design: Design, sizes: SampleSizes) -> Design:
    """The design to give the network for such a locus, with its sample size cut down if need be.

    A sample larger than any in training is projected down. The network then takes it for a smaller
    sample than it was, and so expects a little more noise than there is. A mask at either end keeps
    its number of bins, since an allele has no more copies in a subsample than in the whole.

    Raises:
        TrainingRangeError: If the sample is too small, or if the mask is too long or is not at the
            ends of the spectrum.
    """
    if design.n < sizes.fewest:
        raise TrainingRangeError(f"they were trained for at least {sizes.fewest} genomes")
    n = design.n if design.genomes <= sizes.most else min(design.n, sizes.subsample)
    genomes = min(design.genomes, sizes.most, DEEPEST_PROJECTION * n)
    for_network = Design(n, design.sites, design.folded, (), genomes)
    (low, high), (most_low, most_high) = mask_ends(design), longest_masks(for_network)
    if low + high < len(design.masked) or low > most_low or high > most_high:
        highest = f" and the {most_high} highest" if most_high else ""
        raise TrainingRangeError(
            f"they were trained for masks of up to the {most_low} lowest{highest} allele counts"
        )
    return replace(for_network, masked=(*range(1, low + 1), *range(n - high, n)))
