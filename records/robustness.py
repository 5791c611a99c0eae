"""The types of the check of robustness: the same locus under each of the shipped models.

Those are the models for which a pretrained estimator comes with nsigma. The site ratio is that of
selected to neutral sites.
"""

from typing import NotRequired, TypedDict

from nsigma.models.knowledge import Draws
from nsigma.records.identifiability import Identifiability, Verdict
from nsigma.stats.intervals import Interval, interval


class ModelFit(TypedDict):
    """A locus's fit under one of the shipped models.

    Attributes:
        verdicts: How well the data determine each quantity: whether it is identified, bounded on
            one side, or set by the prior.
        selection_bayes_factor: For selection against near neutrality. None if the prior rules out
            either.
    """

    parameters: dict[str, Interval]
    verdicts: dict[str, Verdict]
    selection_bayes_factor: float | None


class OtherModels(TypedDict):
    """The fits under the shipped models, which show what an answer depends on.

    Attributes:
        made: Whether any of the shipped models could be tried.
        folded: Whether the data were folded for these models, which take ancestral states as known.
        models: The fits that were made, by the model's name.
        skipped: The other models, each with the reason why it was not fitted.
        ruled_out: The skipped models that can hardly give the data at the prior's site ratio.
        subsampled: The number of genomes that the estimators used, if the sample was cut down.
        fitted: The key of `models` that holds the user's own fit, if it is of a shipped model. The
            other entries come from the shipped estimators.
        method: The method of the user's own fit; None if that was a shipped estimator too.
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
    """Whether the evidence for linked selection survives growth. `Linked` has the details.

    Attributes:
        selection_survives: Whether the data favour linked selection under every model with
            population growth, which is when `Linked.standing` is `shown`. None if that could not be
            tested.
        selection_bayes_factor: For selection against near neutrality, in the fitted model with
            growth added as a free parameter.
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


def name_with_growth(parts: tuple[str, ...]) -> str:
    """The name, in the table of models, of the model that has these parts and growth."""
    return ",".join(dict.fromkeys(("growth", *parts)))


def model_record(values: Draws, judged: Identifiability) -> ModelFit:
    """The intervals, the verdicts and the Bayes factor of one model."""
    return {
        "parameters": {name: interval(draws) for name, draws in values.items()},
        "verdicts": judged["quantities"],
        "selection_bayes_factor": judged["selection_bayes_factor"],
    }
