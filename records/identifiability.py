"""What the data add to the prior, quantity by quantity.

Selection has two regimes: `interference` among many weak mutations, and `background` selection by
strong ones. In the first, a ridge is a curve of parameters that give nearly the same spectrum.
"""

from typing import Literal, NotRequired, TypedDict

from nsigma.stats.intervals import Interval

# If an identified quantity's interval spans more than this factor, its verdict states the factor.
LOOSE = 10

Regime = Literal["neutral", "interference", "background", "either"]


class Share(Interval):
    """The share of new deleterious mutations in one class, and what the `prior` alone gives."""

    prior: Interval


class Verdict(TypedDict):
    """What the data add to the prior of one quantity.

    Attributes:
        verdict: `identified`: the data bound it on both sides. `lower bound`, `upper bound`: on one
            side. `prior`: on neither. `ridge`: it is confined only by the ends of a ridge, and set
            by the prior between them.
        bits: The information gained over the prior: the Kullback-Leibler divergence, in bits.
        bound: For a bound, its value, which holds with 95% probability.
        given: `interference`, if a bound holds only in that regime.
        needs: For an identified quantity, the assumptions without which it may lie elsewhere.
        words: The verdict as a phrase.
        prior: The quantity's interval under the prior.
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
        situation: The regime of selection. It is `neutral` without evidence of selection, and
            `either` if neither regime has a probability of 90%.
        selection_bayes_factor: For selection against near neutrality, estimated so as to err low.
            None if the prior all but rules out either.
        bayes_factor_ceiling: The greatest Bayes factor that ABC's or MCMC's number of draws could
            have shown.
        background: Given background selection, the mean load `lambda` = NUd / Ns and the reduced
            neutral rate `NeUn`. None if that regime is unlikely.
        on_ridge: Whether the posterior is spread along a ridge.
    """

    situation: Regime
    selection_bayes_factor: float | None
    bayes_factor_ceiling: float | None
    interference_probability: float
    on_ridge: bool
    quantities: dict[str, Verdict]
    background: dict[str, JudgedInterval] | None
