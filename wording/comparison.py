"""The candidate models in words: their names, their priors, and what else is assumed.

The rivals are the neutral models with which selection is compared: constant size, growth and
multiple mergers.
"""

from collections.abc import Sequence

from nsigma.models import Prior
from nsigma.models.parameter_table import CORE, OBSERVATION
from nsigma.simulators.rivals import GrowthAlone, KnownHistory, Rival
from nsigma.spectra import Sites
from nsigma.text.phrases import listed

LABELS = {
    "selection": "purifying selection",
    "neutral": "neutrality",
    "growth": "growth",
    "multiple_mergers": "multiple mergers",
}
# Where the model with selection has growth too.
NESTED = {"selection": "growth and selection", "growth": "growth alone"}

_SAME_SIZE = (
    "Every model is given the same distribution of segregating sites, so only the shape of the "
    "spectrum counts."
)
_KNOWN_HISTORY = (
    "Selection and neutrality have the given size history. Growth and multiple mergers take its "
    "place."
)


def labels(rivals: Sequence[Rival]) -> dict[str, str]:
    """What each model is called in tables and figures."""
    return LABELS | (NESTED if _has(rivals, GrowthAlone) else {})


def priors(prior: Prior, rivals: Sequence[Rival]) -> dict[str, str]:
    """The ranges of each model's parameters, in words."""
    names = [name for name in prior.switched_on if name not in OBSERVATION]
    ranges = [f"{k} {'{:g} to {:g}'.format(*prior.span(k))}" for k in names if k in prior.names]
    fixed = [f"; {k} = {prior.fixed[k]:g}" for k in names if k in prior.fixed]
    tied = [f"; {k} tied to NUn" for k in CORE if k in prior.tied]
    selection = "".join([f"log-uniform {listed(ranges)}", *fixed, *tied])
    return {"selection": selection} | {rival.name: rival.describe() for rival in rivals}


def assumptions(prior: Prior, rivals: Sequence[Rival], sites: Sites) -> tuple[str, ...]:
    """The sentences that say what the comparison takes for granted."""
    lines = ["The models are equally likely beforehand.", _SAME_SIZE]
    if _has(rivals, KnownHistory):
        lines.append(_KNOWN_HISTORY)
    if sites == "split":
        costs = "every selected site has the same cost s"
        if prior.costs_vary:
            kind = "gamma" if prior.dfe is None else "given"
            costs = f"the costs of selected sites follow a {kind} distribution"
        absent = "multiple mergers" if _has(rivals, GrowthAlone) else "growth or multiple mergers"
        lines.append(
            f"Under selection, {costs}. Under neutrality, growth and multiple mergers alike, a "
            "selected site is lethal or neutral: both classes share one genealogy and one expected "
            f"shape, and differ only in number. Weak selection on top of {absent} is not among "
            "the models, and would count towards selection."
        )
    lines += [f"In all, {prior.describe(k)}." for k in OBSERVATION if k in prior.switched_on]
    return tuple(lines)


def _has(rivals: Sequence[Rival], kind: type) -> bool:
    return any(isinstance(rival, kind) for rival in rivals)
