"""The fitted model in words: its estimates of Ns, NUd and NUn, and whether they may be quoted.

To quote an estimate is to report it as measured. That needs the evidence for linked selection to
hold under models with growth, which is when `Linked.standing` is `shown`. A quantity is identified
if the data bound it on both sides.
"""

from collections.abc import Iterable

from nsigma.models.parameter_table import ASSUMED_WITHOUT, COMPARED
from nsigma.records.findings import Caution, Findings
from nsigma.records.fit import FitRecord
from nsigma.records.identifiability import Verdict
from nsigma.records.linked import Linked
from nsigma.records.robustness import ModelFit, column_of, model_record, name_with_growth
from nsigma.stats.intervals import Interval, interval
from nsigma.text.options import option
from nsigma.text.phrases import capitalised, listed
from nsigma.wording.numbers import estimate_text, rough
from nsigma.wording.phrases import Advice, the_outliers
from nsigma.wording.warnings import poor_fit

_CAUTIONS: dict[Caution, str] = {
    "unconverged": "The MCMC chains did not converge, so do not trust these numbers.",
    "poisson": "The Poisson likelihood ignores linkage, so the intervals are too narrow.",
    "beyond_model": "The fitted model hardly ever gives such a spectrum, so ignore its estimates.",
    "dated": "The fitted model takes all genomes to be of one time, so ignore its estimates.",
    "recombines": "The locus may recombine, which biases these estimates and any of growth.",
    "contradicted": "The data contradict the outside knowledge, so do not trust these numbers.",
}
_UNQUOTED = "Do not quote Ns or Nsigma as measured"


def fitted_model(fit: FitRecord, found: Findings, *, with_estimates: bool = True) -> list[str]:
    """What the fitted model gives, and whether that may be quoted.

    It never says whether there is linked selection. That is for the third answer.

    Args:
        with_estimates: Begin with the main estimates. Without this, they stand in a table nearby.
    """
    linked = found.linked
    assert linked is not None
    if linked["fitted"] is None:
        return _without_estimates(fit, found, linked, in_a_table=not with_estimates)
    sentences = [quoting(found), *cautions(fit, found.cautions)]
    if with_estimates:
        own = model_record(fit.quantities, fit.checks["identifiability"])
        sentences[:0] = [f"Under {_name(fit, linked)}, {_estimates(own)}.", _in_real_units(fit)]
    if "block_share" in linked:
        block = _percent_text(linked["block_share"])
        sentences.append(f"Nsigma is that of a linked block, {block} of the locus.")
    if linked["standing"] == "untested":
        model = "growth,recombination" if "block_share" in linked else "growth"
        sentences.append(Advice(f"To allow for growth, add {option('model', model)}."))
    if linked["standing"] == "too_few_draws":
        sentences.append(Advice(f"Raise {option('simulations')}."))
    if "recombines" in found.cautions:
        sentences.append(Advice(f"Try {option('model', 'recombination')}."))
    return list(filter(None, sentences))


def quoting(found: Findings) -> str:
    """Whether the fitted Ns and Nσ may be quoted as measured, in one sentence."""
    linked = found.linked
    assert linked is not None
    if linked["fitted"] is None or "unconverged" in found.cautions:
        return ""
    match found.why_not_measured:
        case "evidence":
            return f"{_UNQUOTED}: {_weak_evidence(found, linked)}."
        case "outliers":
            return f"{_UNQUOTED}: they rest on {the_outliers(found)}."
        case "size_changed":
            reasons = filter(None, ["the size has changed", _with_growth(linked)])
            return f"{_UNQUOTED}: {'; '.join(reasons)}."
        case "caution":
            # The caution itself comes next.
            return f"{_UNQUOTED}."
        case "only_bounded":
            return f"{_UNQUOTED}: the third answer does not confirm them."
    text = "Ns and Nsigma may be quoted with the model's assumptions"
    if all(locus.sites != "split" for locus in found.data):
        # From pooled sites, more growth than was allowed could always stand in for selection.
        text += ", if growth was at most {:,.0f}-fold over {:g} N generations".format(
            *linked["growth_allowed"]
        )
    return "; ".join(filter(None, [text, _with_growth(linked)])) + "."


def _weak_evidence(found: Findings, linked: Linked) -> str:
    """Why the evidence for Ns and Nσ falls short, as a clause."""
    unconfirmed = "could not be run" if found.variants["withheld"] else "does not confirm them"
    return {
        "unconfirmed": f"the exact test {unconfirmed}",
        "untested": "growth could not be allowed for",
        "no_sign": "this model cannot tell them from zero",
        "assumed": "the prior rules out neutrality",
        "too_few_draws": "there are too few independent draws",
    }.get(linked["standing"], _with_growth(linked) or "they trade off with growth")


def _with_growth(linked: Linked) -> str:
    """A clause with Nσ under the fitted model plus growth; empty if there is no such estimate."""
    other = linked["with_growth"]
    return f"with growth, {_estimate(**other)}" if other else ""


def cautions(fit: FitRecord, which: Iterable[Caution]) -> list[str]:
    """A sentence for each reason to distrust the fitted model's numbers."""
    return [
        poor_fit(fit.checks["predictive"]) if caution == "poor_fit" else _CAUTIONS[caution]
        for caution in which
    ]


def _without_estimates(
    fit: FitRecord, found: Findings, linked: Linked, *, in_a_table: bool
) -> list[str]:
    """Why the fitted model does not apply, and the estimates with growth added if that does."""
    why = "hardly ever gives such a spectrum"
    if "dated" in found.cautions:
        why = "would be misled by the dates"
    if in_a_table:
        why += ", so ignore its estimates"
    sentences = [f"{capitalised(_name(fit, linked))} {why}."]
    nearest = name_with_growth(fit.prior.parts)
    if linked["with_growth"] is not None:
        estimates = _estimates(fit.checks["robustness"]["models"][nearest])
        sentences.append(f"With growth added, {estimates}.")
    if linked["standing"] != "shown" and len(sentences) > 1:
        sentences.append(f"{_UNQUOTED}.")
    return sentences + cautions(fit, (x for x in found.cautions if x == "recombines"))


def _name(fit: FitRecord, linked: Linked) -> str:
    """The fitted model, with what it assumes."""
    is_the_papers = not (fit.prior.parts or fit.simulator.get("demography"))
    assumed = ", ".join(ASSUMED_WITHOUT[part] for part in linked["assumes"])
    name = "the paper's model" if is_the_papers else "the fitted model"
    return f"{name} ({assumed})" if assumed else name


def _estimates(model: ModelFit) -> str:
    """A phrase that lists one model's estimates of Ns, NUd, NUn and Nσ."""
    names = (column_of(model, name) for name in COMPARED)
    return listed([_estimate(k, model["parameters"][k], model["verdicts"][k]) for k in names])


def _estimate(name: str, interval: Interval, verdict: Verdict) -> str:
    """A quantity's interval if the data identify it, and else its bound if it has one."""
    if verdict["verdict"] == "identified":
        return f"{name} = {estimate_text(interval)}"
    if "bound" not in verdict:
        return f"{name} is not identified"
    bound = (
        f"{name} {'<' if verdict['verdict'] == 'upper bound' else '>'} {rough(verdict['bound'])}"
    )
    return f"{bound} if mutations interfere" if "given" in verdict else bound


def _in_real_units(fit: FitRecord) -> str:
    """N and s, if the user gave a mutation rate."""
    if not fit.Un:
        return ""
    N = fit.draws["NUn"] / fit.Un
    size, cost = (estimate_text(interval(draws)) for draws in (N, fit.draws["Ns"] / N))
    return f"At the given mutation rate, N = {size} and s = {cost}."


def _percent_text(span: Interval) -> str:
    """Like `share_text`, for a share that may be far below 1%."""
    median, low, high = (rough(100 * x) for x in (span["median"], span["low"], span["high"]))
    return f"{median}% ({low}-{high})"
