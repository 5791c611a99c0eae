"""What was found, as one value. `nsigma.wording` puts it into words."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from nsigma.records.checks import WithoutOutliers
from nsigma.records.costs import Costs
from nsigma.records.growth import Growth, change_in
from nsigma.records.linked import Linked
from nsigma.spectra import Mutations, Spectrum
from nsigma.stats.classes import GeneDifferences
from nsigma.stats.clock import Clock
from nsigma.stats.mcdonald_kreitman import Divergence
from nsigma.stats.permutation_test import PermutationTestResult
from nsigma.stats.root_to_tip import DatedClock

# The reasons to distrust the fitted model's numbers: MCMC has not converged; the Poisson likelihood
# was used; the predictive check failed; the model hardly ever gives such data; the locus may
# recombine; the data contradict outside knowledge; the sampling dates bias the model.
Caution = Literal[
    "unconverged", "poisson", "poor_fit", "beyond_model", "recombines", "contradicted", "dated"
]
# The reasons not to report the fitted Ns and Nσ as measured: their Bayes factors are too low, with
# all genomes or without the outliers; the model has a constant size, and the third answer shows a
# change; there is a `Caution`; the third answer gives selection's part only an upper bound.
NotMeasured = Literal["evidence", "outliers", "size_changed", "caution", "only_bounded"]


@dataclass(frozen=True)
class Findings:
    """The answers to the three questions.

    Attributes:
        data: The spectrum of each locus.
        variants: Whether the nonsynonymous variants are harmful.
        costs: How strongly a new one is selected against.
        growth: Whether apparent growth is real, or made by linked selection.
        linked: Whether the fitted Ns and Nσ may be quoted. None until there is a fit.
        subsampled: The number of genomes that the estimates use, if the sample was cut down.
        recombines: Whether the model has crossovers, or the data seem to.
        clock: The mutation rate that the user gave, if any, and the unit of time.
        dated: The molecular clock from the sampling dates, if there are any.
        without_distant: The answers without the outliers, genomes far from the rest, if there are
            any.
        classes, genes, divergence: As in `Checks`.
    """

    data: Sequence[Spectrum]
    variants: PermutationTestResult
    costs: Costs
    growth: Growth
    linked: Linked | None
    cautions: tuple[Caution, ...] = ()
    subsampled: int | None = None
    recombines: bool = False
    clock: Clock = field(default_factory=Clock)
    without_distant: WithoutOutliers | None = None
    dated: DatedClock | None = None
    classes: Sequence[dict[str, Any]] = ()
    genes: GeneDifferences | None = None
    divergence: Divergence | None = None

    @property
    def growth_to_report(self) -> Growth:
        """The third answer. If outliers spoil it, it is that of the sample without them."""
        rest = self.without_distant
        return rest["growth"] if rest and "growth" in rest else self.growth

    @property
    def why_not_measured(self) -> NotMeasured | None:
        """The first reason not to report the fitted Ns and Nσ as measured, if there is one."""
        linked, rest, growth = self.linked, self.without_distant, self.growth_to_report
        if linked is None or linked["standing"] != "shown":
            return "evidence"
        if rest and "linked" in rest and rest["linked"]["standing"] != "shown":
            return "outliers"
        if "growth" in linked["assumes"] and change_in(growth["real"]):
            return "size_changed"
        if self.cautions:
            return "caution"
        if growth["selection"] is not None and not growth["selection_shown"]:
            return "only_bounded"
        return None

    @property
    def kind(self) -> str:
        """What the selected variants are called: nonsynonymous, or else by their class."""
        kinds = {locus.reading.selected_kind for locus in self.data}
        return kinds.pop() if len(kinds) == 1 else "selected"


Locus = Mutations | Spectrum
