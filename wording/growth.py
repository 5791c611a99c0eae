"""The third answer in words: whether apparent growth is real, or made by linked selection.

Apparent growth is the factor by which a skyline plot would say that the population grew. It is the
real growth times selection's part, the factor that linked purifying selection adds.
"""

from nsigma.records.findings import Findings
from nsigma.records.growth import Growth, change_in
from nsigma.stats.intervals import Interval
from nsigma.text.options import option
from nsigma.text.phrases import capitalised
from nsigma.wording.numbers import estimate_text, rough
from nsigma.wording.phrases import Advice, split_sites_advice, the_outliers, to_count_repeats


def growth(found: Findings) -> list[str]:
    """The sentences of the third answer."""
    answer = found.growth_to_report
    if (apparent := answer["apparent"]) is None:
        return _why_withheld(found, answer)
    seems = _apparent(apparent)
    if found.growth["outcome"] == "distant_records":
        seems = f"without {the_outliers(found)}, {seems}"
    parts, *rest = _parts(found, answer)
    sentences = [f"{capitalised(seems)}. {parts}", *rest]
    if answer["unusual"]:
        sentences.append("Few loci in training had such a spectrum, so be wary of these numbers.")
    if found.dated is not None and found.dated["share_of_differences"] is None:
        sentences.append("This takes the dates to be too close to matter.")
    return sentences


def growth_heading(answer: Growth) -> str:
    """What the figure of the three factors shows, in one sentence."""
    change = change_in(answer["real"])
    if answer["selection_shown"] and change == "growth":
        return "Both linked selection and real growth have shaped the genealogy."
    if answer["selection_shown"]:
        return "Linked selection makes the population seem to have grown more than it did."
    if change:
        return f"Linked selection cannot explain all of the {change}."
    return "Neither linked selection nor a change of size is shown."


def fold_text(factor: Interval) -> str:
    """Such as "4.9-fold (2-11)"."""
    return f"{rough(factor['median'])}-fold {_range(factor)}"


def _range(factor: Interval) -> str:
    return f"({rough(factor['low'])}-{rough(factor['high'])})"


def _reciprocal(factor: Interval) -> Interval:
    """The interval of 1 / factor, so that a factor of 0.5 can be told as a 2-fold decline."""
    return Interval(median=1 / factor["median"], low=1 / factor["high"], high=1 / factor["low"])


def _apparent(factor: Interval) -> str:
    """What a skyline plot would show, as a clause."""
    if (change := change_in(factor)) is None:
        return (
            f"the genealogy shows no clear change of size, with a factor of {estimate_text(factor)}"
        )
    size = factor if change == "growth" else _reciprocal(factor)
    return f"the genealogy looks like {rough(size['median'])}-fold {change} {_range(size)}"


def _parts(found: Findings, answer: Growth) -> list[str]:
    """Sentences on selection's part and the real growth, or on why they cannot be told apart."""
    selection, real = answer["selection"], answer["real"]
    if selection is None or real is None:
        if answer["outcome"] == "no_ratio":
            needs = f"the ratio of {found.kind} to synonymous sites"
            return [f"Selection's part of that needs {needs}."]
        return [
            "Selection and growth give the same spectrum, so it takes synonymous and nonsynonymous "
            "sites to tell them apart.",
            split_sites_advice(),
        ]
    # Unless the permutation test agrees, only the upper end of selection's part is claimed.
    part = f"at most {rough(selection['high'])}-fold"
    if answer["selection_shown"]:
        part = fold_text(selection)
    rest = {
        "growth": f"which leaves {fold_text(real)} to history",
        "decline": f"which leaves a decline of {fold_text(_reciprocal(real))} to history",
        None: f"which leaves a factor of {estimate_text(real)}: no clear sign of a real change",
    }[change_in(real)]
    sentences = [f"Linked selection accounts for {part}, {rest}."]
    if answer["rests_on_singletons"]:
        sentences.append("Selection's part rests on the singletons.")
    if answer["may_be_a_part"]:
        sentences += [
            "Selection on any other linked genes counts as history here.",
            Advice(f"If there are some, give these sites' share of all as {option('sequenced')}."),
        ]
    return sentences


def _why_withheld(found: Findings, answer: Growth) -> list[str]:
    """Why there is not even an apparent growth, and the way out."""
    sentences = {
        "several_loci": [
            "That is answered for one locus at a time.",
            Advice("Fit each by itself."),
        ],
        "saturated": [
            "That cannot be said: so many sites have mutated more than once that the spectrum "
            "misses the genealogy's shape.",
            to_count_repeats(found),
        ],
        "recombination": [
            "That cannot be said: with recombination, the selected sites do not share one "
            "genealogy."
        ],
        "dates": [
            "That cannot be said: the dates span so much of the tree's depth that they would pass "
            "for growth.",
            Advice(
                f"For this answer, fit a shorter time with {option('samples')}, but keep the clock "
                "and the costs from the whole sample."
            ),
        ],
        "distant_records": [
            "That cannot be said: the long branches of outliers would pass for growth.",
            Advice(f"{option('drop_outliers', True)} leaves them out."),
        ],
        "long_branch": [
            "That cannot be said: the signs of growth rest on a long branch that leads to only a "
            "few genomes.",
            Advice(f"Find them in tree.nwk, and leave them out with {option('exclude')}."),
        ],
    }
    reason = answer.get("reason")
    return sentences.get(answer["outcome"], [f"The shipped estimators cannot say: {reason}."])
