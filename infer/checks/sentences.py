"""Verdicts in plain words."""

from nsigma.infer.checks.every_fit import unconverged
from nsigma.infer.checks.evidence import EVIDENCE, too_few_draws
from nsigma.infer.checks.identifiability import LOOSE
from nsigma.infer.intervals import interval, rounded
from nsigma.infer.records import Identifiability, Interval, Verdict
from nsigma.infer.result import Fit
from nsigma.infer.text import listed
from nsigma.models.parameter_table import MAIN, OPTIONAL
from nsigma.models.prior import Draws
from nsigma.spectra import Sites

UNCONVERGED = "The MCMC chains did not converge, so none of these numbers can be trusted."


def caveats(fit: Fit) -> list[str]:
    """What must be said before any of a fit's numbers."""
    lines = [UNCONVERGED] if unconverged(fit) else []
    if fit.settings.get("likelihood") == "poisson":
        lines.append("The Poisson likelihood ignores linkage, so what follows is overconfident.")
    check = fit.checks.get("predictive")
    if check and check["poor"]:
        lines.append(
            f"The model fits these data poorly (p = {check['p_value']:.2g}), so read what follows "
            "with caution."
        )
    return lines


def findings(found: Identifiability, draws: Draws, sites: Sites) -> list[str]:
    """The result of `identifiability` in sentences, all of which take its model for granted."""
    if found["situation"] == "neutral":
        opening = no_evidence(found)
    elif found["selection_bayes_factor"] is None:
        opening = f"The prior does not let neutrality be tested. Under it, {regime(found)}."
    else:
        opening = (
            f"Under this model, the data favour selection over neutrality by more than "
            f"{EVIDENCE:g} to 1, and {regime(found)}."
        )
    return [opening, *details(found, draws, sites)]


def details(found: Identifiability, draws: Draws, sites: Sites) -> list[str]:
    """The verdict on each quantity, and then the ridge that they lie on."""
    lines = [_quantities(found["quantities"], draws)]
    if found["on_ridge"] and found["situation"] != "neutral":
        kept = "Nsigma and NUn" if sites == "neutral" else "Nsigma and NUtot"
        remedy = (
            "More loci" if sites == "split" else "Splitting synonymous from nonsynonymous sites"
        )
        lines.append(
            f"Ns is spread along the ridge: many weak mutations and fewer strong ones give the "
            f"same spectrum when {kept} are equal. {remedy} would narrow it."
        )
    background = found["background"]
    if background and sites != "split" and background["NeUn"]["verdict"] == "identified":
        lines.append(
            "Under background selection the data fix mainly the reduced neutral rate, about "
            f"NUn exp(-NUd/Ns), at {_estimate(background['NeUn'])}; its factors trade off."
        )
    return lines


def no_evidence(found: Identifiability, assumed: str = "") -> str:
    """What is left to say when selection is not shown. A bound names what it has `assumed`."""
    if too_few_draws(found):
        return (
            "There are too few independent draws to test for selection. Raise the number of "
            "simulations or of draws."
        )
    row = found["quantities"]["Nsigma"]
    opening = "There is no evidence of linked selection"
    if row["verdict"] != "upper bound":
        return f"{opening}, and the data do not bound Nsigma."
    bound = f"Nsigma is below {rounded(row['bound'])} (95% upper bound)"
    bound += f", given {assumed}" * bool(assumed)
    if "given" not in row:
        return f"{opening}. {bound}."
    return (
        f"{opening}. If selection interferes, {bound}. Background selection, which only rescales "
        "diversity, is not excluded."
    )


def regime(found: Identifiability) -> str:
    """Which side of the critical line the population is on, as a clause."""
    share = found["interference_probability"]
    if found["situation"] == "interference":
        return f"selected mutations interfere (probability {_percent(share)})"
    if found["situation"] == "background":
        return f"the regime is background selection (probability {_percent(1 - share)})"
    return (
        f"the regime is open: interference {_percent(share)}, background selection "
        f"{_percent(1 - share)}"
    )


def _quantities(quantities: dict[str, Verdict], draws: Draws) -> str:
    groups: dict[str, list[str]] = {}
    for name in (name for name in (*MAIN, *OPTIONAL) if name in quantities):
        row = quantities[name]
        if row["verdict"] == "identified":
            span = interval(draws[name])
            heading = "Loosely bounded" if span["high"] > LOOSE * span["low"] else "Identified"
            text = f"{name} = {_estimate(span)}"
        elif "bound" in row:
            sign = "<" if row["verdict"] == "upper bound" else ">"
            given = " if selection interferes" * ("given" in row)
            heading, text = "Bounded on one side", f"{name} {sign} {rounded(row['bound'])}{given}"
        else:
            heading, text = row["words"].capitalize(), name
        groups.setdefault(heading, []).append(text)
    order = sorted(groups, key=lambda heading: "ILBS".index(heading[0]))
    return " ".join(f"{heading}: {listed(groups[heading])}." for heading in order)


def _estimate(span: Interval) -> str:
    return f"{rounded(span['median'])} ({rounded(span['low'])} to {rounded(span['high'])})"


def _percent(probability: float) -> str:
    return "over 99%" if probability > 0.99 else f"{probability:.0%}"
