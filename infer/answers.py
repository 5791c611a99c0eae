"""The three answers in words, for the terminal, the page, LaTeX and the figures alike."""

import math
import textwrap
from typing import NamedTuple

from nsigma.infer.evidence import EVIDENCE
from nsigma.infer.findings import Caution, Findings
from nsigma.infer.intervals import bayes_factor_text, estimate_text, rough
from nsigma.infer.neutrality import SIGNIFICANCE, SMALLEST_P, Variants
from nsigma.infer.records import Interval, Linked, Strength
from nsigma.infer.text import listed
from nsigma.models.parameter_table import ASSUMED_WITHOUT

WIDTH = 100
# A regime is named at this probability.
_SETTLED = 0.9
# Up to this p, a reader may wonder why it is not enough.
_NEARLY = 0.1

CAUTIONS: dict[Caution, str] = {
    "unconverged": "The MCMC chains did not converge, so do not trust these numbers.",
    "poisson": "The Poisson likelihood ignores linkage, so the intervals are too narrow.",
    "poor_fit": "The fitted model describes these data poorly.",
    "beyond_model": "The fitted model hardly ever gives such a spectrum, so ignore its estimates.",
    "recombines": "The locus may recombine, which biases the estimates: try --model recombination.",
}
_SPLIT = "That needs split sites: read with --annotation or --coding, and without --sites."
_WITHHELD = {
    "not_split": _SPLIT,
    "repeated_mutations": "Sites have mutated more than once: read the sequences with --tree auto.",
    "recombination_on_tree": "The locus seems to recombine, so test it with --tree none.",
    "fractional_counts": "That needs whole counts: leave out --project, or add --tree auto.",
    "too_few_mutations": "That needs mutations of both kinds: add genomes or genes.",
}
_UNCOUNTABLE = (
    "Sites have mutated more than once, and no tree can count that in a locus that recombines: "
    "mask the sites that mutate fastest."
)
_NO_COSTS = {
    "not_split": _SPLIT,
    "no_ratio": "That needs the site ratio: add --site-ratio R --model growth,dfe.",
    "several_loci": "That is answered for one locus at a time: fit each by itself.",
}


class Answer(NamedTuple):
    """`lead` is one sentence that can stand alone, and `rest` what qualifies it."""

    question: str
    lead: str
    rest: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        return " ".join([self.lead, *self.rest])

    def __str__(self) -> str:
        return f"{self.question} {self.text}"


def answers(found: Findings) -> tuple[Answer, Answer, Answer]:
    return (
        Answer("Are the nonsynonymous variants harmful?", *_parted(_variants(found))),
        Answer("What does a new one cost?", *_parted(_cost(found))),
        Answer("How strong is linked selection?", *_parted(_linked(found))),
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


def _parted(sentences: list[str]) -> tuple[str, tuple[str, ...]]:
    return sentences[0], tuple(filter(None, sentences[1:]))


def _variants(found: Findings) -> list[str]:
    if (withheld := found.variants["withheld"]) is None:
        valid = "The test is valid with recombination too." if found.recombines else ""
        return [*_harm(found.variants), valid]
    if withheld == "repeated_mutations" and any(x.reading.recombination for x in found.data):
        return [_UNCOUNTABLE]
    return [_WITHHELD[withheld]]


def _harm(test: Variants) -> list[str]:
    p, ages = p_text(test["p_value"]), test["uses_ages"]
    assumption = (
        "This assumes that no site mutated twice." if test["assumes_single_mutations"] else ""
    )
    if (test["p_value_opposite"] or 1) <= SIGNIFICANCE:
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
        return [_NO_COSTS[costs["outcome"]]]
    if costs["outcome"] == "out_of_reach":
        return [f"The shipped estimators cannot say: {costs['reason']}."]
    ratio = f"{math.sqrt(math.prod(costs['site_ratio'])):.2g}"
    if costs["shares"] is None:
        seen, expected = found.data[0].selected.sum(), costs["expected"]
        many = "at least as many as" if seen >= expected else "not clearly fewer than"
        return [
            f"No cost is claimed: the nonsynonymous variants, {seen:,.0f}, are {many} the "
            f"{expected:,.0f} that a site ratio of {ratio} predicts without selection."
        ]
    least, middle, most = map(share_text, costs["shares"])
    assumed = f"This assumes neutral synonymous sites and a site ratio near {ratio}."
    if (Un := costs["Un"]) is None:
        return [
            f"{most} cost more than Un, {middle} from 0.1 Un to Un, and {least} less.",
            "Un is the locus's synonymous mutation rate; --mutation-rate gives these as s.",
            assumed,
        ]
    high, low = f"{Un:.2g}", f"{Un / 10:.2g}"
    return [
        f"{most} cost more than s = {high}, {middle} from {low} to {high}, and {least} less.",
        "These are per generation or per year, as the mutation rate is.",
        assumed,
    ]


def share_text(span: Interval) -> str:
    return f"{span['median']:.0%} ({100 * span['low']:.0f}-{100 * span['high']:.0f})"


def _percent_text(span: Interval) -> str:
    """Like `share_text`, for a share that may be far below 1%."""
    median, low, high = (rough(100 * x) for x in (span["median"], span["low"], span["high"]))
    return f"{median}% ({low}-{high})"


def _linked(found: Findings) -> list[str]:
    linked, split = found.linked, any(x.sites == "split" for x in found.data)
    cautions = [CAUTIONS[caution] for caution in found.cautions]
    if "unconverged" in found.cautions:
        return cautions
    strength = _how_strong(linked)
    if strength and "block_share" in linked:
        strength += (
            f" That is in a linked block, {_percent_text(linked['block_share'])} of the locus."
        )
    return [_standing(linked, split), strength, *cautions]


def _standing(linked: Linked, split: bool) -> str:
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
        f"{least}), but the exact test does not confirm it.",
        "depends_on_costs": f"Not shown: with {growth}, the Bayes factor is {least} or {most}, "
        f"depending on how costs vary, and {EVIDENCE:g} is needed.",
        "depends_on_history": f"That depends on the history: {growth} could explain the spectrum "
        f"alone (Bayes factor {either}, where {EVIDENCE:g} is needed).",
        "untested": "Not shown: growth could not be ruled out. To weigh it, add "
        f"--model growth{',recombination' if 'block_share' in linked else ''}.",
        "no_sign": "There is no sign of it.",
        "assumed": "It is assumed, not shown, since the prior does not let neutrality be tested.",
        "too_few_draws": "There are too few independent draws to tell: raise --simulations.",
    }[linked["standing"]]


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
