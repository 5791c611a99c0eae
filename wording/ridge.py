"""Sentences on which quantities the data determine, and which only trade off along a ridge.

A ridge is a curve of parameters that give nearly the same spectrum. A forecast is the posterior
that typical data would give. Selection has two regimes: interference, and background selection.
"""

from nsigma.models.parameter_table import MAIN, OPTIONAL, has_one_tree
from nsigma.models.prior import Draws
from nsigma.records.findings import Findings
from nsigma.records.fit import FitRecord
from nsigma.records.identifiability import LOOSE, Identifiability, Verdict
from nsigma.records.linked import EVIDENCE
from nsigma.spectra import Sites
from nsigma.stats.intervals import Interval, interval
from nsigma.text.phrases import listed
from nsigma.wording.fitted_model import fitted_model
from nsigma.wording.numbers import rounded

_HEADINGS = {
    "identified": "Identified",
    "loose": "Loosely bounded",
    "bound": "Bounded on one side",
    "ridge": "Set by the prior along the ridge",
    "prior": "Set by the prior",
}


def of_fit(fit: FitRecord, findings: Findings, found: Identifiability) -> list[str]:
    """Whether the fit's estimates may be quoted, and then what its model makes of each quantity."""
    first, *rest = _details(found, fit.draws, fit.sites)
    quoting = " ".join(fitted_model(fit, findings, with_estimates=False))
    return [quoting, f"Under the fitted model: {first}", *rest]


def of_forecast(found: Identifiability, draws: Draws, sites: Sites, simulator: str) -> list[str]:
    """What typical data would show, with the model taken for granted."""
    if found["situation"] == "neutral":
        opening = _no_evidence(found)
    elif found["selection_bayes_factor"] is None:
        opening = f"The prior does not let neutrality be tested. Under it, {_regime(found)}."
    else:
        opening = (
            f"Under this model, the data favour selection over neutrality by more than "
            f"{EVIDENCE:g} to 1, and {_regime(found)}."
        )
    heading = f"A forecast, for typical data from the {simulator} simulator:"
    lines = [heading, opening, *_details(found, draws, sites)]
    if found["on_ridge"] and simulator == "coarse":
        lines.append(
            "The coarse simulator's ridge is flat by construction. The exact simulator's is tilted "
            "against it, so that Nsigma changes along it: use that one to plan for many loci."
        )
    if not has_one_tree(draws):
        lines.append(
            "A forecast sees only the mean spectrum. A fit also learns NR from how smooth the "
            "spectrum is, and so tells more."
        )
    return lines


def _details(found: Identifiability, draws: Draws, sites: Sites) -> list[str]:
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
    if "block_share" in draws:
        block = _estimate(interval(draws["block_share"]))
        lines.append(
            f"Nsigma is that of a linked block, which is {block} of the locus. More crossovers "
            "leave room for a larger NUd at the same Nsigma."
        )
    background = found["background"]
    if background and sites != "split" and background["NeUn"]["verdict"] == "identified":
        share = "block_share " if "block_share" in draws else ""
        lines.append(
            "Under background selection the data fix mainly the reduced neutral rate, about "
            f"NUn exp(-{share}NUd/Ns), at {_estimate(background['NeUn'])}; its factors trade off."
        )
    return lines


def _no_evidence(found: Identifiability) -> str:
    """The sentences for data without evidence of linked selection, with any upper bound on Nσ."""
    row = found["quantities"]["Nsigma"]
    opening = "There is no evidence of linked selection"
    if row["verdict"] != "upper bound":
        return f"{opening}, and the data do not bound Nsigma."
    bound = f"Nsigma is below {rounded(row['bound'])} (95% upper bound)"
    if "given" not in row:
        return f"{opening}. {bound}."
    return (
        f"{opening}. If selection interferes, {bound}. Background selection, which only rescales "
        "diversity, is not excluded."
    )


def _regime(found: Identifiability) -> str:
    """A clause that names the regime of selection, with its posterior probability."""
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
    """List the quantities under headings, by how well the data determine them."""
    groups: dict[str, list[str]] = {kind: [] for kind in _HEADINGS}
    for name in (name for name in (*MAIN, *OPTIONAL) if name in quantities):
        row = quantities[name]
        if row["verdict"] == "identified":
            span = interval(draws[name])
            kind = "loose" if span["high"] > LOOSE * span["low"] else "identified"
            text = f"{name} = {_estimate(span)}"
        elif "bound" in row:
            sign = "<" if row["verdict"] == "upper bound" else ">"
            given = " if selection interferes" if "given" in row else ""
            kind, text = "bound", f"{name} {sign} {rounded(row['bound'])}{given}"
        else:
            kind, text = row["verdict"], name
        groups[kind].append(text)
    return " ".join(f"{_HEADINGS[kind]}: {listed(each)}." for kind, each in groups.items() if each)


def _estimate(span: Interval) -> str:
    return f"{rounded(span['median'])} ({rounded(span['low'])} to {rounded(span['high'])})"


def _percent(probability: float) -> str:
    return "over 99%" if probability > 0.99 else f"{probability:.0%}"
