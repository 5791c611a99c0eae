"""The same locus under each of the shipped models."""

from typing import NotRequired, TypedDict

from nsigma.records.identifiability import Verdict
from nsigma.stats.intervals import Interval


class ModelFit(TypedDict):
    """A locus under one of the shipped models."""

    parameters: dict[str, Interval]
    verdicts: dict[str, Verdict]
    selection_bayes_factor: float | None


class OtherModels(TypedDict):
    """What an answer depends on.

    Attributes:
        made: Whether any of the shipped models could be tried.
        folded: Whether the data were folded for these models, which take ancestral states as known.
        models: Those that were tried, by name.
        skipped: The others, each with the reason.
        ruled_out: Those of them that can hardly give the data at the prior's site ratio.
        subsampled: The genomes that they rest on, if those are not all.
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
        selection_bayes_factor: That of the fitted model, with growth set free.
    """

    selection_survives: bool | None
    selection_bayes_factor: float | None


class Robustness(SelectionDecision, OtherModels):
    """`checks["robustness"]`."""


def column_of(model: ModelFit, name: str) -> str:
    """The quantity that stands in a column. With a DFE, weak effects distort the genealogy."""
    return "Nsigma_weak" if name == "Nsigma" and "Nsigma_weak" in model["parameters"] else name
