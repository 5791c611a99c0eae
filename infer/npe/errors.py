"""The reasons why a shipped (pretrained) estimator has no answer."""

from nsigma.text.options import option


class TrainingRangeError(ValueError):
    """The problem or the data lie outside the training range of the shipped estimators.

    Attributes:
        reason: Why, as a clause.
        advice: A sentence with a better way out than training, if there is one.
    """

    advice = ""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return (
            f"No shipped estimator applies: {self.reason}. nsigma.fit then trains one by itself, "
            "and nsigma.train makes one to keep."
        )


class OutOfDistributionError(TrainingRangeError):
    """The spectrum's shape is unlike those of the loci that the estimator was trained on."""

    def __init__(self, reason: str = "hardly any locus in training had a spectrum of this shape"):
        super().__init__(reason)


class SiteRatioConflictError(TrainingRangeError):
    """The model cannot give the data at the site ratio, so training would not help.

    The site ratio is that of selected to neutral sites, and ties NUd to NUn. `one_cost` says
    whether the model gives every deleterious mutation the same selection coefficient.
    """

    def __init__(self, one_cost: bool) -> None:
        super().__init__("the model can hardly give these data at this site ratio")
        self.advice = (
            f"To give a ratio for the costs alone, use {option('ratio_for_costs')} in its place."
        )
        if one_cost:
            model = option("model", "growth,dfe")
            self.advice += f" To tie the fitted model too, add {model}: costs then vary."


class KnowledgeConflictError(TrainingRangeError):
    """Too few of a network's draws agree with what the user knows apart from the data."""

    def __init__(self) -> None:
        super().__init__("too few of their draws agree with the outside knowledge")

    def __str__(self) -> str:
        return (
            "Too few of the estimator's draws agree with the outside knowledge. Widen its ranges, "
            f"or use {option('method', 'mcmc')}, which can follow narrow ones."
        )
