"""The three answers in words, for the terminal, the page, LaTeX and the figures alike."""

import math
import textwrap
from typing import NamedTuple

from nsigma.infer.answers.costs import quoted
from nsigma.infer.answers.findings import Caution, Findings
from nsigma.infer.answers.variants import SIGNIFICANCE, SMALLEST_P, Variants
from nsigma.infer.evidence import EVIDENCE
from nsigma.infer.intervals import bayes_factor_text, estimate_text, rough
from nsigma.infer.records import Costs, Interval, Linked, Strength
from nsigma.infer.text import listed
from nsigma.models.parameter_table import ASSUMED_WITHOUT
from nsigma.spectra.io.request import listing

WIDTH = 100
# A regime is named at this probability.
_SETTLED = 0.9
# Up to this p, a reader may wonder why it is not enough.
_NEARLY = 0.1


class Advice(str):
    """A sentence that tells the user what to do next. A table for a paper leaves it out."""


CAUTIONS: dict[Caution, str] = {
    "unconverged": "The MCMC chains did not converge, so do not trust these numbers.",
    "poisson": "The Poisson likelihood ignores linkage, so the intervals are too narrow.",
    "poor_fit": "The fitted model describes these data poorly.",
    "beyond_model": "The fitted model hardly ever gives such a spectrum, so ignore its estimates.",
    "recombines": "The locus may recombine, which biases the estimates.",
    "contradicted": "The data contradict the outside knowledge, so do not trust these numbers.",
}
_SPLIT = [
    "That needs synonymous and nonsynonymous sites apart.",
    Advice("Read with --annotation or --coding, and without --sites."),
]
_WITHHELD = {
    "not_split": _SPLIT,
    "recombination_on_tree": [
        "The locus seems to recombine, so a tree would mislead the test.",
        Advice("Use --tree none."),
    ],
    "fractional_counts": [
        "That needs whole counts.",
        Advice("Leave out --project, or add --tree auto."),
    ],
    "too_few_mutations": ["That needs mutations of both kinds.", Advice("Add genomes or genes.")],
}
# What lets repeated mutations be counted, by why they were not.
_TO_COUNT_REPEATS = {
    "by_site": Advice("Read the sequences with --tree auto."),
    "recombination": Advice("No tree can count those in a locus that recombines: mask fast sites."),
    "too_large": Advice(
        "The sample is too large for a tree: list a random part of it in --samples."
    ),
    "failed": Advice("No tree could be built, for the reason in the warning."),
}
_NO_COSTS = {
    "not_split": _SPLIT,
    "no_ratio": [
        "That needs the ratio of nonsynonymous to synonymous sites.",
        Advice("Give it as --ratio-for-costs."),
    ],
    "no_synonymous": [
        "That needs synonymous mutations to compare with.",
        Advice("Add genomes or genes."),
    ],
    "several_loci": ["That is answered for one locus at a time.", Advice("Fit each by itself.")],
}


class Answer(NamedTuple):
    """`lead` is one sentence that can stand alone, and `rest` what qualifies it."""

    question: str
    lead: str
    rest: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        return " ".join([self.lead, *self.rest])

    @property
    def finding(self) -> str:
        """The text without any `Advice`."""
        return " ".join(x for x in (self.lead, *self.rest) if not isinstance(x, Advice))

    def __str__(self) -> str:
        return f"{self.question} {self.text}"


def answers(found: Findings) -> tuple[Answer, ...]:
    """The first two answers and, if there is a fit, the third."""
    sentences = {
        "Are the nonsynonymous variants harmful?": _variants(found),
        "What does a new one cost?": _cost(found),
    }
    if found.linked is not None:
        sentences["How strong is linked selection?"] = _linked(found, found.linked)
    return tuple(
        Answer(question, lead, tuple(filter(None, rest)))
        for question, (lead, *rest) in sentences.items()
    )


def opening(found: Findings) -> str:
    """What the terminal shows first."""
    lines = [f"{k}. {answer}" for k, answer in enumerate(answers(found), start=1)]
    wrapped = (
        textwrap.fill(x, WIDTH, subsequent_indent="   ", break_on_hyphens=False) for x in lines
    )
    return "\n".join([sample(found), *wrapped])


def sample(found: Findings) -> str:
    """The data in one line."""
    data, sizes = found.data, sorted({x.design.genomes for x in found.data})
    genomes = f"{sizes[0]:,}" if len(sizes) == 1 else f"{sizes[0]:,} to {sizes[-1]:,}"
    genomes += f" genomes at {len(data)} loci" if data[1:] else " genomes"
    if projected := sorted({x.n for x in data if x.n < x.design.genomes}):
        genomes += f", projected to {listed([f'{n:,}' for n in projected])}"
    if found.subsampled:
        genomes += f" (estimates from {found.subsampled:,})"
    counts = f"{sum(x.segregating_sites for x in data):,.0f}"
    if all(x.sites == "split" for x in data):
        neutral, selected = map(sum, zip(*(x.values.sum(axis=1) for x in data), strict=True))
        counts = f"{neutral:,.0f} synonymous and {selected:,.0f} nonsynonymous"
    on_tree = all(x.reading.on_tree for x in data)
    return f"{genomes}; {counts} {'mutations on a tree' if on_tree else 'variable sites'}"


def p_text(p: float | None) -> str:
    assert p is not None
    if p < 1e-4:
        return f"p < {max(10 ** math.ceil(math.log10(p) + 1e-9), SMALLEST_P * 10):.0e}".replace(
            "-0", "-"
        )
    # Two digits, or as many as it takes not to round across the threshold.
    text = next(
        x for d in range(2, 17) if (float(x := f"{p:.{d}g}") <= SIGNIFICANCE) == (p <= SIGNIFICANCE)
    )
    return f"p = {text}"


def _variants(found: Findings) -> list[str]:
    withheld = found.variants["withheld"]
    if withheld == "repeated_mutations":
        return [
            "Sites have mutated more than once, which would fool the test.",
            _to_count_repeats(found),
        ]
    if withheld is not None:
        return _WITHHELD[withheld]
    sentences = _harm(found.variants)
    if found.recombines:
        sentences.append("The test is valid with recombination too.")

    without = found.without_distant
    if without is None or "variants" not in without or without["variants"]["withheld"]:
        return sentences
    rest = without["variants"]
    if _verdict(rest) == _verdict(found.variants):
        return [*sentences, f"Without {_the_distant(found)}, {p_text(rest['p_value'])}."]
    return [
        f"That depends on {_the_distant(found)} ({listing(without['names'], 3)}).",
        f"With them: {_verdict(found.variants)} ({p_text(found.variants['p_value'])}).",
        f"Without them: {_verdict(rest)} ({p_text(rest['p_value'])}).",
    ]


def _verdict(test: Variants) -> str:
    if (test["p_value_opposite"] or 1) <= SIGNIFICANCE:
        return "no"
    return "yes" if test["shown"] else "not shown"


def _the_distant(found: Findings) -> str:
    assert found.without_distant is not None
    records = len(found.without_distant["names"])
    return "the distant record" if records == 1 else f"the {records:,} distant records"


def _to_count_repeats(found: Findings) -> str:
    readings = [x.reading for x in found.data]
    if any(reading.recombination for reading in readings):
        return _TO_COUNT_REPEATS["recombination"]
    return _TO_COUNT_REPEATS[next((x.no_tree for x in readings if x.no_tree), "by_site")]


def _harm(test: Variants) -> list[str]:
    p, ages = p_text(test["p_value"]), test["uses_ages"]
    assumption = (
        "This assumes that no site mutated twice." if test["assumes_single_mutations"] else ""
    )
    if _verdict(test) == "no":
        return [
            f"No: they are {'commoner and older' if ages else 'commoner'} than synonymous ones "
            f"(exact test, {p}; in the opposite tail, {p_text(test['p_value_opposite'])}).",
            "That is a sign of positive or balancing selection, or of hot spots of mutation.",
        ]
    if not test["shown"]:
        rarer = "rarer or younger" if ages else "rarer"
        p += f", where {SIGNIFICANCE:g} is needed" if (test["p_value"] or 1) <= _NEARLY else ""
        return [f"Not shown: they are not clearly {rarer} than synonymous ones (exact test, {p})."]
    rarer, errors = "rarer and younger" if ages else "rarer", test["errors_to_undo"]
    undo = ""
    if errors is not None:
        undo = f"about {rough(errors)} sequencing error{'' if errors == 1 else 's'} would undo it"
    if test["rests_on_singletons"]:
        footing = f"That rests on the singletons{f': {undo}' if undo else ''}."
    else:
        footing = f"That holds without the singletons{f', but {undo}' if undo else ''}."
    return [f"Yes: they are {rarer} than synonymous ones (exact test, {p}).", footing, assumption]


def _cost(found: Findings) -> list[str]:
    costs = found.costs
    if costs["outcome"] in _NO_COSTS:
        return _NO_COSTS[costs["outcome"]]
    if costs["outcome"] == "saturated":
        return ["Repeated mutations would make the costs come out wrong.", _to_count_repeats(found)]
    if costs["outcome"] == "out_of_reach":
        return [f"The shipped estimators cannot say: {costs['reason']}."]
    if costs["outcome"] == "plentiful":
        sentences = _no_deficit(found)
    else:
        sentences = [*_removed(found), _assumed(found)]
    if costs.get("unusual"):
        sentences.append(
            "The spectra are unlike those that the estimator learnt from, so take care."
        )
    if found.data[0].reading.has_outdated_ratio:
        sentences.append("That ratio is by the old rule, and may be far too low.")
        sentences.append(Advice("Count the sequences again."))
    if found.without_distant and "costs" in found.without_distant:
        sentences.append(_cost_without_distant(found, found.without_distant["costs"]))
    return sentences


def _removed(found: Findings) -> list[str]:
    """The share removed by the quoted age and by the next, and with a rate, the costs as s."""
    costs = found.costs
    first, *later = (row for row in costs["removed"] if row["age"] >= costs["age"])
    text = f"Selection removes {share_text(first)} of new nonsynonymous mutations "
    text += within(first["age"], found)
    if later:
        # Each age is about three times the one before.
        when = within(later[0]["age"], found) if costs["Un"] else "in three times as long"
        text += f", and {share_text(later[0])} {when}"
    if not (costs["Un"] and costs["shares"]):
        return [f"{text}."]
    costly = f"{share_text(costs['shares'][-1])} cost more than s = {costs['Un']:.2g}"
    return [f"{text}.", f"{costly} per {found.clock.unit or 'generation or year'}."]


def within(age: float, found: Findings) -> str:
    """An age in words: as a time if the mutation rate is known, and else in mutations."""
    if (Un := found.costs["Un"]) is None:
        return in_mutations(age)
    time, unit = rough(age / Un), found.clock.unit
    if unit is None:
        return f"within {time} generations or years"
    return f"within {time} {unit}{'' if time == '1' else 's'}"


def in_mutations(age: float) -> str:
    mutations = "one synonymous mutation" if age == 1 else f"{age:g} synonymous mutations"
    return f"in the time that a lineage takes to gain {mutations}"


def _assumed(found: Findings) -> str:
    ratio = f"a site ratio near {_ratio_text(found.costs)}"
    if found.costs["Un"] is None:
        return f"This assumes neutral synonymous sites and {ratio}."
    return f"This assumes {ratio}, and neutral synonymous sites that mutate at the rate given."


def _no_deficit(found: Findings) -> list[str]:
    costs = found.costs
    seen, expected = found.data[0].selected.sum(), costs["expected"]
    predicted = (
        f"{expected:,.0f} that a site ratio of {_ratio_text(costs)} predicts without selection"
    )
    if costs.get("excess"):
        return [
            f"There is an excess: the nonsynonymous variants, {seen:,.0f}, are clearly more than "
            f"the {predicted}.",
            "That is a sign of positive selection, of selection on synonymous sites, or of errors.",
        ]
    many = "at least as many as" if seen >= expected else "not clearly fewer than"
    sentences = [
        f"No cost is shown: the nonsynonymous variants, {seen:,.0f}, are {many} the {predicted}."
    ]
    if bound := quoted(costs):
        sentences.append(
            f"Selection removes at most {bound['high']:.0%} {within(bound['age'], found)}."
        )
    return sentences


def _cost_without_distant(found: Findings, rest: Costs) -> str:
    opening = f"Without {_the_distant(found)},"
    if rest["outcome"] == "plentiful":
        return f"{opening} no cost is shown."
    if (share := quoted(rest)) is None:
        return f"{opening} the costs cannot be estimated."
    when = "" if share["age"] == found.costs.get("age") else f" {within(share['age'], found)}"
    return f"{opening} it removes {share_text(share)}{when}."


def _ratio_text(costs: Costs) -> str:
    middle = math.sqrt(math.prod(costs["site_ratio"]))
    return f"{middle:.1f}" if middle >= 1 else f"{middle:.2g}"


def share_text(span: Interval) -> str:
    return f"{span['median']:.0%} ({100 * span['low']:.0f}-{100 * span['high']:.0f})"


def _percent_text(span: Interval) -> str:
    """Like `share_text`, for a share that may be far below 1%."""
    median, low, high = (rough(100 * x) for x in (span["median"], span["low"], span["high"]))
    return f"{median}% ({low}-{high})"


def _linked(found: Findings, linked: Linked) -> list[str]:
    split = any(x.sites == "split" for x in found.data)
    cautions = [CAUTIONS[caution] for caution in found.cautions]
    if "unconverged" in found.cautions:
        return cautions
    strength = _how_strong(linked)
    if strength and "block_share" in linked:
        strength += (
            f" That is in a linked block, {_percent_text(linked['block_share'])} of the locus."
        )
    sentences = [_standing(linked, split, found.variants), _to_settle(linked), strength, *cautions]
    if "recombines" in found.cautions:
        sentences.append(Advice("Try --model recombination."))
    if found.without_distant and "linked" in found.without_distant:
        shown_without = found.without_distant["linked"]["standing"] == "shown"
        if linked["standing"] == "shown" and not shown_without:
            sentences[0] = f"Not shown: the evidence rests on {_the_distant(found)}."
        else:
            verdict = "shown" if shown_without else "not shown"
            sentences.append(f"Without {_the_distant(found)}, it is {verdict}.")
    return sentences


def _standing(linked: Linked, split: bool, test: Variants) -> str:
    unconfirmed = "could not be run on these data" if test["withheld"] else "does not confirm it"
    factors = list(linked["bayes_factors"].values()) or [0.0]
    least, most = (bayes_factor_text(pick(factors)) for pick in (min, max))
    either = " or ".join(dict.fromkeys([least, most]))
    growth = "growth of up to {:,.0f}-fold over {:g} N generations".format(
        *linked["growth_allowed"]
    )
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
    if linked["standing"] == "untested":
        model = "growth,recombination" if "block_share" in linked else "growth"
        return Advice(f"To weigh it, add --model {model}.")
    return Advice("Raise --simulations.") if linked["standing"] == "too_few_draws" else ""


def _how_strong(linked: Linked) -> str:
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
