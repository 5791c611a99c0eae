"""The types of the check of robustness: the same locus under each of the shipped models.

Those are the models for which a pretrained estimator comes with nsigma.
"""

from typing import NotRequired, TypedDict

from nsigma.records.identifiability import Verdict
from nsigma.stats.intervals import Interval


class ModelFit(TypedDict):
    """A locus under one of the shipped models."""

    parameters: dict[str, Interval]
    verdicts: dict[str, Verdict]
    selection_bayes_factor: float | None


class OtherModels(TypedDict):
    """The fits under the shipped models, which show what an answer depends on.

    Attributes:
        made: Whether any of the shipped models could be tried.
        folded: Whether the data were folded for these models, which take ancestral states as known.
        models: Those that were tried, by name.
        skipped: The others, each with the reason.
        ruled_out: Those of them that can hardly give the data at the prior's site ratio.
        subsampled: The number of genomes that they used, if the sample had to be cut down.
        fitted: The one among them that is the fit itself, if any. The others come from the
            shipped estimators.
        method: The fit's method, unless that was a shipped estimator too.
    """

    made: bool
    folded: bool
    models: dict[str, ModelFit]
    skipped: dict[str, str]
    ruled_out: NotRequired[list[str]]
    subsampled: NotRequired[int | None]
    fitted: NotRequired[str | None]
    method: NotRequired[str | None]


class SelectionDecision(TypedDict):
    """Whether linked selection is shown, in short. `Linked` has the details.

    Attributes:
        selection_survives: Whether linked selection is shown; None if that could not be tested.
        selection_bayes_factor: For selection against near neutrality, in the fitted model with
            growth set free.
    """

    selection_survives: bool | None
    selection_bayes_factor: float | None


class Robustness(SelectionDecision, OtherModels):
    """All that a fit stores as `checks["robustness"]`."""


def column_of(model: ModelFit, name: str) -> str:
    """The key of the quantity that a table shows for this model in the column `name`.

    With a distribution of fitness effects (DFE), only the weak effects distort the genealogy, so
    `Nsigma_weak` stands in for `Nsigma`.
    """
    return "Nsigma_weak" if name == "Nsigma" and "Nsigma_weak" in model["parameters"] else name
