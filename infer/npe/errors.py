"""Why a shipped estimator has no answer."""


class TrainingRangeError(ValueError):
    """No shipped estimator was trained for this. `reason` says why, as a clause.

    Attributes:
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
    """A refusal that speaks against the model, if another model finds the shape familiar."""

    def __init__(self, reason: str = "hardly any locus in training had a spectrum of this shape"):
        super().__init__(reason)


class SiteRatioConflictError(TrainingRangeError):
    """A refusal that speaks against the model, so that training would not mend it."""

    def __init__(self, one_cost: bool) -> None:
        super().__init__("the model can hardly give these data at this site ratio")
        self.advice = "To give a ratio for the costs alone, use --ratio-for-costs in its place."
        if one_cost:
            self.advice += " To tie the fitted model too, add --model growth,dfe: costs then vary."


class KnowledgeConflictError(TrainingRangeError):
    """Outside knowledge leaves too few of a network's draws, whichever network it is."""

    def __init__(self) -> None:
        super().__init__("too few of their draws agree with the outside knowledge")

    def __str__(self) -> str:
        return (
            "Too few of the estimator's draws agree with the outside knowledge. Widen its ranges, "
            "or use the method mcmc, which can follow narrow ones."
        )
