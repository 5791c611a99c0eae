"""The training range of the shipped posterior networks: their models, priors and designs."""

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
# The network is told a range of site ratios whose middle lies here, and whose ends are at most
# this factor apart.
RATIOS, WIDEST_RATIO = (0.5, 8.0), 5.0


def config_for(model: str | None, design: Design) -> TrainingConfig:
    """The configuration of the network that serves such a locus, or else the nearest one."""
    covering = (each for each in CONFIGS if each.covers(model, design))
    knowing = (each for each in reversed(CONFIGS) if model in each.models)
    return next(covering, None) or next(knowing, GENERAL)


def sample_sizes_of(weights: Weights) -> SampleSizes:
    """The sample sizes that these weights were trained on."""
    return SampleSizes(*weights.record.get("genomes", ()))


def model_for(problem: Problem, weights: Weights) -> str:
    """Name the learnt model that serves this problem.

    Raises:
        TrainingRangeError: If the simulator or the prior is outside the training range.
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
    ranges["sequenced"] = PARAMETERS["sequenced"].default
    if "sequenced" in prior.names:
        raise TrainingRangeError("they take sequenced as one known number, not as a range")
    for name in (*prior.names, *prior.fixed):
        if name in TIES:
            continue
        if name not in ranges:
            raise TrainingRangeError(f"they were trained without {name}")
        (low, high), (least, most) = prior.span(name), ranges[name]
        if low < least or high > most:
            raise TrainingRangeError(f"they were trained for {name} from {least:g} to {most:g}")
    return model


def takes_ratio(problem: Problem, model: LearntModel) -> bool:
    """Whether the network can be told the site ratio. If not, draws that break it are dropped."""
    prior, split = problem.prior, problem.designs[0].sites == "split"
    if prior.site_ratio is None or not (split and model["takes_ratio"]):
        return False
    low, high = prior.span("site_ratio")
    return RATIOS[0] <= math.sqrt(low * high) <= RATIOS[1] and high <= WIDEST_RATIO * low


def longest_masks(design: Design) -> tuple[int, int]:
    """How many of the lowest and of the highest allele counts may be masked."""
    return max(3, design.n // 20), 0 if design.folded else max(3, design.n // 10)


def within_training(design: Design, known: SampleSizes) -> Design:
    """The design that is passed to the network for such a locus.

    A larger sample than any in training is subsampled. The network is then told of fewer genomes
    than there were, and so expects a little more noise than there is. A mask at either end keeps
    its length, since an allele has no more copies in a subsample than in the whole.
    """
    if design.n < known.fewest:
        raise TrainingRangeError(f"they were trained for at least {known.fewest} genomes")
    n = design.n if design.genomes <= known.most else min(design.n, known.subsample)
    genomes = min(design.genomes, known.most, DEEPEST_PROJECTION * n)
    given = Design(n, design.sites, design.folded, (), genomes)
    (low, high), (most_low, most_high) = mask_ends(design), longest_masks(given)
    if low + high < len(design.masked) or low > most_low or high > most_high:
        highest = f" and the {most_high} highest" if most_high else ""
        raise TrainingRangeError(
            f"they were trained for masks of up to the {most_low} lowest{highest} allele counts"
        )
    return replace(given, masked=(*range(1, low + 1), *range(n - high, n)))
