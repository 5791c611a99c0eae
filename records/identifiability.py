"""What the data add to the prior, quantity by quantity."""

from typing import Literal, NotRequired, TypedDict

from nsigma.stats.intervals import Interval

# An identified quantity whose interval spans more than this factor says so.
LOOSE = 10

Regime = Literal["neutral", "interference", "background", "either"]


class Share(Interval):
    """The share of new deleterious mutations in one class, and what the `prior` alone gives."""

    prior: Interval


class Verdict(TypedDict):
    """What the data add to the prior of one quantity.

    Attributes:
        verdict: `ridge` is confined by the ends of the ridge, and set by the prior between them.
        bits: The information gained over the `prior`.
        bound: For a bound, its value, which holds with 95% probability.
        given: What a bound is conditional on.
        needs: For an identified quantity, the assumptions without which it may lie elsewhere.
    """

    verdict: Literal["identified", "lower bound", "upper bound", "prior", "ridge"]
    words: str
    bits: float
    prior: NotRequired[Interval]
    bound: NotRequired[float]
    given: NotRequired[str]
    needs: NotRequired[list[str]]


class JudgedInterval(Interval, Verdict):
    """An interval with its verdict."""


class Identifiability(TypedDict):
    """A posterior, judged against its prior. Fits from 0.1.0 lack two of the keys.

    One of a custom model, or with Ns, NUd or NUn fixed, has only `quantities`.

    Attributes:
        situation: `neutral` is no evidence of selection; `either` leaves the regime open.
        selection_bayes_factor: Against near neutrality, estimated so as to err low. None if the
            prior does not allow the test.
        bayes_factor_ceiling: The most that ABC's or MCMC's draws could show.
        background: Right of the critical line, `lambda` and the reduced neutral rate `NeUn`.
    """

    situation: Regime
    selection_bayes_factor: float | None
    bayes_factor_ceiling: float | None
    interference_probability: float
    on_ridge: bool
    quantities: dict[str, Verdict]
    background: dict[str, JudgedInterval] | None
