"""What the shipped estimators were trained for: their models, priors and designs."""

from dataclasses import dataclass

from nsigma.models import Prior
from nsigma.models.parameter_table import PARAMETERS, POPULATION
from nsigma.spectra import Design

SMALLEST_N, LARGEST_N = 10, 1200
# A spectrum may have been projected down by this factor at the most.
DEEPEST_PROJECTION = 12
LEAST_SEQUENCED = PARAMETERS["sequenced"].default[0]


@dataclass(frozen=True)
class Model:
    """A simulator with its default settings, and the parts of the model that are switched on."""

    simulator: str
    parts: str | None
    words: str

    @property
    def prior(self) -> Prior:
        """The widest prior that it serves."""
        return Prior().with_model(self.parts)


MODELS = {
    "coarse": Model("coarse", None, "coarse-grained"),
    "exact": Model("exact", None, "exact"),
    "growth": Model("exact", "growth", "growth"),
    "dfe": Model("exact", "dfe", "DFE"),
    "growth,dfe": Model("exact", "growth,dfe", "growth and DFE"),
}


# The reason for a refusal that speaks against the model, so that training would not mend it.
AGAINST_THE_RATIO = "the model can hardly give these data at this site ratio"


class OutOfReachError(ValueError):
    """No shipped estimator was trained for this. `reason` says why, as a clause."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return (
            f"No shipped estimator applies: {self.reason}. nsigma.fit then trains one by itself, "
            "and nsigma.train makes one to keep."
        )


def model_for(prior: Prior, simulator: str) -> str:
    """The key in `MODELS` of the estimator that serves this prior."""
    parts = [name for name in prior.switched_on if name in POPULATION]
    for name in prior.switched_on:
        low, high = prior.span(name)
        if name == "site_ratio" or (name == "NUd" and prior.site_ratio is not None):
            continue
        if name not in POPULATION and name != "sequenced":
            raise OutOfReachError(f"they were trained without {name}")
        least, most = PARAMETERS[name].default
        if name == "sequenced" and low < high:
            raise OutOfReachError("they take sequenced as one known number, not as a range")
        if low < least or high > most:
            raise OutOfReachError(f"they were trained for {name} from {least:g} to {most:g}")
    for key, model in MODELS.items():
        if model.simulator == simulator and list(model.prior.names) == parts:
            return key
    raise OutOfReachError(f"none was trained on the {simulator} simulator")


def longest_masks(design: Design) -> tuple[int, int]:
    """How many of the lowest and of the highest allele counts may be masked."""
    return max(3, design.n // 20), 0 if design.folded else max(3, design.n // 10)


def mask_ends(design: Design) -> tuple[int, int]:
    """How many of the lowest and of the highest allele counts are masked."""
    seen = design.observed
    return int(seen.argmax()), int(seen[::-1].argmax())


def require_design(design: Design) -> None:
    if design.n < SMALLEST_N or design.genomes > LARGEST_N:
        raise OutOfReachError(f"they were trained for {SMALLEST_N} to {LARGEST_N:,} genomes")
    if design.genomes > DEEPEST_PROJECTION * design.n:
        raise OutOfReachError(
            f"they were trained for projections to no less than 1/{DEEPEST_PROJECTION} of a sample"
        )
    (low, high), (most_low, most_high) = mask_ends(design), longest_masks(design)
    if low + high < len(design.masked) or low > most_low or high > most_high:
        highest = f" and the {most_high} highest" * (most_high > 0)
        raise OutOfReachError(
            f"they were trained for masks of up to the {most_low} lowest{highest} allele counts"
        )
