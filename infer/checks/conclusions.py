"""What may be concluded from a fit, in sentences: first what holds under every model."""

from nsigma.infer.checks.every_fit import judged, richest_sites
from nsigma.infer.checks.evidence import EVIDENCE
from nsigma.infer.checks.robustness import ASSUMPTIONS, LABELS, assumed_by
from nsigma.infer.checks.sentences import caveats, details, no_evidence, regime
from nsigma.infer.intervals import bayes_factor_text, rounded
from nsigma.infer.records import Identifiability, Robustness
from nsigma.infer.result import Fit
from nsigma.infer.shipped.scope import AGAINST_THE_RATIO
from nsigma.infer.text import listed
from nsigma.models.parameter_table import COMPARED
from nsigma.models.parameter_table import MODELS as PARTS

_HOW_MANY = {2: "both", 3: "all three", 4: "all four", 5: "all five"}
_CLOSED_ABOVE = ("identified", "upper bound")
_NEVER_MADE: Robustness = {
    "made": False,
    "selection_survives": None,
    "selection_bayes_factor": None,
    "folded": False,
    "models": {},
    "skipped": {},
}


def conclusions(fit: Fit) -> list[str]:
    """The caveats, whether selection is shown, what holds under all models, and what needs one."""
    own, found = judged(fit), fit.checks.get("robustness", _NEVER_MADE)
    neutral, assumed = own["situation"] == "neutral", assumed_by(fit)
    given = listed([ASSUMPTIONS[part] for part in assumed])
    first, *rest = details(own, fit.draws, richest_sites(fit))
    unshown = not neutral and not found["selection_survives"]
    opening = (
        f"{'Only under' if unshown else 'Under'} the fitted model{f' ({given})' * bool(given)}"
    )
    lines = [
        *caveats(fit),
        no_evidence(own, given) if neutral else _selection(own, found, "growth" in assumed),
        _about_the_costs(found),
        _about_the_ratio(fit, bool(found["selection_survives"])),
        _common_ground(found, shown=found["selection_survives"] is not False),
        _ruled_out(fit, found),
        _unchecked(fit, found),
        f"{opening}: {first}" if neutral else f"{opening}, {regime(own)}. {first}",
        *rest,
    ]
    if "growth" not in assumed:
        lines.append("N is the ancestral size, from before it changed.")
    if (check := fit.checks.get("predictive")) and not check["poor"]:
        lines.append(
            f"Loci simulated from the fit resemble the data (p = {check['p_value']:.2g}). That "
            "does not rule out other causes, such as multiple mergers: nsigma compare weighs those."
        )
    return [line for line in lines if line]


def _selection(own: Identifiability, found: Robustness, constant_size: bool) -> str:
    """Selection is claimed only if the evidence survives a change in size."""
    if own["selection_bayes_factor"] is None:
        return "The prior does not let neutrality be tested, so selection is assumed, not shown."
    if found["selection_survives"]:
        return (
            f"The data favour selection over neutrality by more than {EVIDENCE:g} to 1, also when "
            "the population may have grown."
        )
    history = "of constant size" if constant_size else "with the history of size that was assumed"
    rejected = f"Selection is not shown. The data do not fit a neutral population {history}"
    growth = "growth" if constant_size else "other growth"
    if (factor := found["selection_bayes_factor"]) is None:
        return f"{rejected}, but {growth} was not ruled out."
    return (
        f"{rejected}, but the evidence does not survive {growth}: with that allowed, the Bayes "
        f"factor is {bayes_factor_text(factor)}, where {EVIDENCE:g} is needed."
    )


def _about_the_costs(found: Robustness) -> str:
    """One of the two models with growth decides, and the other may say the opposite."""
    one, gamma = (
        found["models"][key]["selection_bayes_factor"] if key in found["models"] else None
        for key in ("growth", "growth,dfe")
    )
    if one is None or gamma is None or (one >= EVIDENCE) == (gamma >= EVIDENCE):
        return ""
    return (
        "The case is open, since it depends on how the costs vary: with growth, the Bayes factor "
        f"is {bayes_factor_text(one)} for one s and {bayes_factor_text(gamma)} for a DFE. Report "
        "both."
    )


def _about_the_ratio(fit: Fit, shown: bool) -> str:
    """A site ratio turns missing selected variants into evidence, so it can decide the verdict."""
    if richest_sites(fit) != "split":
        return ""
    if fit.prior.site_ratio is not None:
        low, high = fit.prior.span("site_ratio")
        ratio = f"{low:g}" + f" to {high:g}" * (low < high)
        text = (
            f"This rests on the site ratio of {ratio}, by which the scarcity of selected variants "
            "counts as evidence, beside their frequencies."
        )
        if shown:
            text += (
                " So it shows that the selected sites are constrained, not that selection shaped "
                "the genealogy."
            )
        if shown and "dfe" not in assumed_by(fit):
            text += (
                " Ns, Nsigma and the regime rest on the tail of the gamma distribution, so do not "
                "quote them. The shares of new mutations depend on it less."
            )
        return text
    return (
        "This weighs the frequencies of the selected variants, not their scarcity. To count that "
        "too, give --site-ratio with --model growth,dfe."
    ) * (not shown)


def _common_ground(found: Robustness, shown: bool) -> str:
    """Each end that the data set under every model, at the outermost of its values."""
    models = list(found["models"].values())
    if len(models) < 2:
        return ""
    held, open_ended = [], []
    # Without an upper end to Ns, those of NUd and Nσ would repeat its prior.
    capped = all(model["verdicts"]["Ns"]["verdict"] in _CLOSED_ABOVE for model in models)
    for name in COMPARED:
        rows = [model["verdicts"][name] for model in models]
        spans = [model["parameters"][name] for model in models]
        # Without selection, none of its parameters has a lower end.
        below = shown or name == "NUn"
        below &= all(row["verdict"] in ("identified", "lower bound") for row in rows)
        above = capped or name == "NUn"
        above &= all(row["verdict"] in _CLOSED_ABOVE for row in rows)
        above &= not any("given" in row for row in rows)
        low = rounded(min(span["low"] for span in spans))
        high = rounded(max(span["high"] for span in spans))
        if below or above:
            ends = f"between {low} and {high}" if below and above else ""
            held.append(f"{name} is {ends or (f'above {low}' if below else f'below {high}')}")
        else:
            open_ended.append(name)
    where = f"{_HOW_MANY[len(models)]} models"
    where += " that could be tried" * bool(found["skipped"]) + " (on folded data)" * found["folded"]
    if not held:
        return f"No bound on {listed(open_ended, 'or')} holds under {where}."
    rest = f" No bound on {listed(open_ended, 'or')} holds under them all." if open_ended else ""
    return f"Under {where}, {listed(held)}.{rest}"


def _ruled_out(fit: Fit, found: Robustness) -> str:
    out = [LABELS[key] for key, why in found["skipped"].items() if why == AGAINST_THE_RATIO]
    if not out:
        return ""
    rather = "dfe" in assumed_by(fit) and "growth,dfe" in found["models"]
    return (
        f"The {listed(out)} model{'s' * (len(out) > 1)} can hardly give these data at this site "
        f"ratio.{' Fit --model growth,dfe instead.' * rather}"
    )


def _unchecked(fit: Fit, found: Robustness) -> str:
    if found is _NEVER_MADE:
        return "This fit holds no checks under other models. To make them, fit the data again."
    own = ",".join(part for part in ASSUMPTIONS if PARTS[part][0] in fit.prior.switched_on)
    skipped = {k: why for k, why in found["skipped"].items() if why != AGAINST_THE_RATIO}
    skipped.pop(own or fit.simulator["name"], None)
    if not skipped:
        return ""
    reasons = "; ".join(dict.fromkeys(skipped.values()))
    which = f"({'; '.join(LABELS[name] for name in skipped)}) " * found["made"]
    flags = [f"--simulator {k}" if k in ("coarse", "exact") else f"--model {k}" for k in skipped]
    each = "each of " * (len(flags) > 1)
    return (
        f"The checks under other models {which}were not made, as the shipped estimators do not "
        f"apply: {reasons}. To make them, fit again with {each}{listed(flags)}."
    )
