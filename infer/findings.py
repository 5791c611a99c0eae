"""What a fit found, as one value. `answers` puts it into words."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from nsigma.infer.neutrality import Variants
from nsigma.infer.records import Costs, Linked
from nsigma.spectra import Spectrum

# What must be said beside any number from the fitted model.
Caution = Literal["unconverged", "poisson", "poor_fit", "beyond_model", "recombines"]


@dataclass(frozen=True)
class Findings:
    """The answers to the three questions.

    Attributes:
        data: The spectrum of each locus.
        variants: Whether the nonsynonymous variants are harmful.
        costs: What a new one costs.
        linked: How strong linked selection is.
        subsampled: The genomes that the estimates rest on, if those are not all.
        recombines: Whether the model has crossovers, or the data seem to.
    """

    data: Sequence[Spectrum]
    variants: Variants
    costs: Costs
    linked: Linked
    cautions: tuple[Caution, ...]
    subsampled: int | None = None
    recombines: bool = False
