"""The third answer in words: how strong linked selection is."""

from nsigma.models.parameter_table import ASSUMED_WITHOUT
from nsigma.records.findings import Caution, Findings
from nsigma.records.linked import EVIDENCE, Linked, Strength
from nsigma.stats.intervals import Interval
from nsigma.stats.permutation_test import Variants
from nsigma.text.options import option
from nsigma.text.phrases import listed
from nsigma.wording.numbers import bayes_factor_text, estimate_text, rough
from nsigma.wording.phrases import Advice, the_outliers

# A regime is named at this probability.
_SETTLED = 0.9
# A Bayes factor from this on is a sign of selection, although it is too small to show it.
_A_SIGN = 3.0
CAUTIONS: dict[Caution, str] = {
    "unconverged": "The MCMC chains did not converge, so do not trust these numbers.",
    "poisson": "The Poisson likelihood ignores linkage, so the intervals are too narrow.",
    "poor_fit": "The fitted model describes these data poorly.",
    "beyond_model": "The fitted model hardly ever gives such a spectrum, so ignore its estimates.",
    "dated": "The fitted model takes all genomes to be of one time, so ignore its estimates.",
    "recombines": "The locus may recombine, which biases the estimates.",
    "contradicted": "The data contradict the outside knowledge, so do not trust these numbers.",
}


def _percent_text(span: Interval) -> str:
    """Like `share_text`, for a share that may be far below 1%."""
    median, low, high = (rough(100 * x) for x in (span["median"], span["low"], span["high"]))
    return f"{median}% ({low}-{high})"


def linkage(found: Findings, linked: Linked) -> list[str]:
    """The sentences of the third answer."""
    split = any(x.sites == "split" for x in found.data)
    cautions = [CAUTIONS[caution] for caution in found.cautions if caution != "dated"]
    if "unconverged" in found.cautions:
        return cautions
    if linked["standing"] == "withheld_for_dates":
        return [
            "That cannot be said: the dates span several times the depth of the tree at any one "
            "time, and the models take all genomes to be of one time.",
            Advice(
                "For this answer alone, fit the genomes of a shorter time, with "
                f"{option('samples')}. Keep the clock and the costs from the whole sample, which "
                "shows them far better."
            ),
        ]
    if "dates_bias" in linked:
        cautions.insert(
            0,
            "The dates span much of the tree's depth, so no estimate for a constant size is given.",
        )
    strength = _how_strong(linked)
    if strength and "block_share" in linked:
        strength += (
            f" That is in a linked block, {_percent_text(linked['block_share'])} of the locus."
        )
    sentences = [_status(linked, split, found.variants), _to_settle(linked), strength, *cautions]
    if "recombines" in found.cautions:
        sentences.append(Advice(f"Try {option('model', 'recombination')}."))
    if found.without_distant and "linked" in found.without_distant:
        shown_without = found.without_distant["linked"]["standing"] == "shown"
        if linked["standing"] == "shown" and not shown_without:
            sentences[0] = f"Not shown: the evidence rests on {the_outliers(found)}."
        else:
            verdict = "shown" if shown_without else "not shown"
            sentences.append(f"Without {the_outliers(found)}, it is {verdict}.")
    return sentences


def _status(linked: Linked, split: bool, test: Variants) -> str:
    """Whether linked selection is shown, with the Bayes factors behind that."""
    unconfirmed = "could not be run on these data" if test["withheld"] else "does not confirm it"
    factors = list(linked["bayes_factors"].values()) or [0.0]
    least, most = (bayes_factor_text(pick(factors)) for pick in (min, max))
    either = " or ".join(dict.fromkeys([least, most]))
    growth = "growth of up to {:,.0f}-fold over {:g} N generations".format(
        *linked["growth_allowed"]
    )
    # Fits up to 0.4.0 recorded only the factors of the models with growth.
    greatest = linked.get("greatest_bayes_factor", max(factors))
    if (linked["standing"] == "no_sign" and greatest >= _A_SIGN) or (
        linked["standing"] == "depends_on_history" and min(factors) >= EVIDENCE
    ):
        return (
            "Not shown: the fitted model does not need it, although the models' Bayes factors "
            f"reach {bayes_factor_text(greatest)}."
        )
    if "dates_bias" in linked and linked["standing"] == "depends_on_history":
        factor = f"Bayes factor {either}, where {EVIDENCE:g} is needed"
        return f"Not shown: a neutral population would do ({factor})."
    shown = f"Shown, as long as there was only {growth}"
    if split:
        shown = f"Shown: the evidence survives {growth}"
    return {
        "shown": f"{shown} (Bayes factor {least}).",
        "unconfirmed": f"Not shown: the models favour it, even with {growth} (Bayes factor "
        f"{least}), but the exact test {unconfirmed}.",
        "depends_on_costs": f"Not shown: with {growth}, the Bayes factor is {least} or {most}, "
        f"depending on how costs vary, and {EVIDENCE:g} is needed.",
        "depends_on_history": f"That depends on the history: {growth} could explain the spectrum "
        f"alone (Bayes factor {either}, where {EVIDENCE:g} is needed).",
        "untested": "Not shown: growth could not be ruled out.",
        "no_sign": "There is no sign of it.",
        "assumed": "It is assumed, not shown, since the prior does not let neutrality be tested.",
        "too_few_draws": "There are too few independent draws to tell.",
    }[linked["standing"]]


def _to_settle(linked: Linked) -> str:
    """What the user could do to decide an open case, if anything."""
    if linked["standing"] == "untested":
        model = "growth,recombination" if "block_share" in linked else "growth"
        return Advice(f"To weigh it, add {option('model', model)}.")
    too_few = linked["standing"] == "too_few_draws"
    return Advice(f"Raise {option('simulations')}.") if too_few else ""


def _how_strong(linked: Linked) -> str:
    """The estimate of Nσ, with what it assumes."""
    if linked["standing"] == "too_few_draws":
        return ""
    if linked["fitted"] is None:
        other = linked["with_growth"]
        return f"With growth, {other['name']} {_size(other)}." if other else ""
    assumed = listed([ASSUMED_WITHOUT[part] for part in linked["assumes"]])
    text = (
        f"{f'Given {assumed}' if assumed else 'In the fitted model'}, {linked['fitted']['name']} "
    )
    text += _size(linked["fitted"])
    if linked["standing"] == "no_sign":
        return f"{text}."
    share = linked["interference_probability"]
    if max(share, 1 - share) >= _SETTLED and linked["fitted"]["name"] == "Nsigma":
        text += ", and mutations interfere" if share > 0.5 else ", as background selection"
    if linked["with_growth"]:
        text += f"; with growth, it {_size(linked['with_growth'])}"
    return f"{text}."


def _size(strength: Strength) -> str:
    """What follows the name of Nσ."""
    row = strength["verdict"]
    if row["verdict"] == "identified":
        return f"is {estimate_text(strength['interval'])}"
    if "bound" not in row:
        return "has no bound"
    bound = f"is {'below' if row['verdict'] == 'upper bound' else 'above'} {rough(row['bound'])}"
    return f"{bound} if mutations interfere" if "given" in row else bound
