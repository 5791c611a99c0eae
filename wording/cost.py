"""A fit's second answer in words: what a new mutation costs, which is its selection coefficient.

The answer gives the share of new nonsynonymous mutations that purifying selection has removed by an
age. Ages are in units of 1 / Un, where Un is the locus's synonymous mutation rate; the headline age
is the one that the answer states first. The site ratio is the number of nonsynonymous mutations
that would be expected for each synonymous one without selection.
"""

import math

from nsigma.records.costs import Costs, Removed, removed_with_any_clock
from nsigma.records.findings import Findings
from nsigma.stats.ages import depths
from nsigma.text.options import option
from nsigma.wording.numbers import estimate_text, share_text
from nsigma.wording.phrases import Advice, needs_split_sites, the_outliers, to_count_repeats, within

# A clock is called doubtful if its interval reaches below this share of its estimate.
_BARELY_SHOWN = 0.25


def cost(found: Findings) -> list[str]:
    """The sentences on the shares that selection removes, and on any molecular clock."""
    return [*_cost(found), *_of_dates(found)]


def _of_dates(found: Findings) -> list[str]:
    """Sentences on the molecular clock in the sampling dates; none if the user gave a rate."""
    dated = found.dated
    if dated is None or found.clock.rate is not None:
        return []
    if dated["why_not"]:
        cause, way_out = {
            "one_date": ("they are all alike", "Add older genomes."),
            "clades": (
                "they only follow the clades",
                "Add genomes of the same clades from other years.",
            ),
            "short_window": (
                "too few synonymous mutations arose between them",
                f"Add older or later genomes, or give {option('mutation_rate')}.",
            ),
        }[dated["why_not"]]
        return [f"The dates give no clock, as {cause}.", Advice(way_out)]
    rate = dated["Un"] or dated["all_mutations"]
    assert rate is not None
    kind = "synonymous mutations" if dated["Un"] else "mutations of any kind"
    sentences = [f"By the dates, a lineage gains {estimate_text(rate)} {kind} a year."]
    if rate["low"] < _BARELY_SHOWN * rate["median"]:
        sentences.append("They only just show a clock, so the true rate may be far lower.")
    return sentences


def _cost(found: Findings) -> list[str]:
    """Sentences on the shares removed and what they assume, or on why there are none."""
    costs = found.costs
    if costs["outcome"] == "not_split":
        return needs_split_sites()
    refusals = {
        "no_ratio": (
            "That needs the ratio of nonsynonymous to synonymous sites.",
            f"Give it as {option('ratio_for_costs')}.",
        ),
        "no_synonymous": (
            "That needs synonymous mutations to compare with.",
            "Add genomes or genes.",
        ),
        "several_loci": ("That is answered for one locus at a time.", "Fit each by itself."),
        "saturated": (
            "Repeated mutations would make the costs come out wrong.",
            to_count_repeats(found),
        ),
    }
    if refusal := refusals.get(costs["outcome"]):
        return [refusal[0], Advice(refusal[1])]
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
        sentences.append(_cost_without_outliers(found, found.without_distant["costs"]))
    return sentences


def _removed(found: Findings) -> list[str]:
    """Sentences on the share removed by the headline age, and by the next age if the data cover it.

    If the user gave a mutation rate, they add the share of mutations with s above Un.
    """
    costs = found.costs
    first, *older = (row for row in removed_with_any_clock(costs) if row["age"] >= costs["age"])
    later = [row for row in older if row["age"] <= depths(found.data[0]).reached]
    text = f"Selection removes {share_text(first)} of new {found.kind} mutations "
    text += within(first["age"], found)
    if later:
        # Each age is about three times the one before.
        when = within(later[0]["age"], found) if costs["Un"] else "in three times as long"
        text += f", and {share_text(later[0])} {when}"
    # With Un estimated from dates, the threshold s = Un is too uncertain to be stated.
    if not (costs["Un"] and costs["shares"]) or "removed_with_clock" in costs:
        return [f"{text}."]
    costly = f"{share_text(costs['shares'][-1])} cost more than s = {costs['Un']:.2g}"
    return [f"{text}.", f"{costly} per {found.clock.unit or 'generation or year'}."]


def _assumed(found: Findings) -> str:
    """The sentence on what the estimate assumes."""
    ratio = f"a site ratio near {_ratio_text(found.costs)}"
    if found.costs["Un"] is None or found.clock.rate is None:
        return f"This assumes neutral synonymous sites and {ratio}."
    return f"This assumes {ratio}, and neutral synonymous sites that mutate at the rate given."


def _no_deficit(found: Findings) -> list[str]:
    """The answer where nonsynonymous variants are not clearly fewer than expected."""
    costs = found.costs
    seen, expected = found.data[0].selected.sum(), costs["expected"]
    predicted = (
        f"{expected:,.0f} that a site ratio of {_ratio_text(costs)} predicts without selection"
    )
    if costs.get("excess"):
        return [
            f"There is an excess: the {found.kind} variants, {seen:,.0f}, are clearly more than "
            f"the {predicted}.",
            "That is a sign of positive selection, of selection on synonymous sites, or of errors.",
        ]
    many = "at least as many as" if seen >= expected else "not clearly fewer than"
    sentences = [
        f"No cost is shown: the {found.kind} variants, {seen:,.0f}, are {many} the {predicted}."
    ]
    if (bound := _at_headline_age(costs)) and round(bound["high"], 2) < 1:
        sentences.append(
            f"Selection removes at most {bound['high']:.0%} {within(bound['age'], found)}."
        )
    return sentences


def _cost_without_outliers(found: Findings, rest: Costs) -> str:
    """A sentence on the share removed in the sample without its outlying genomes."""
    opening = f"Without {the_outliers(found)},"
    if rest["outcome"] == "plentiful":
        return f"{opening} no cost is shown."
    if (share := _at_headline_age(rest)) is None:
        return f"{opening} the costs cannot be estimated."
    when = "" if share["age"] == found.costs.get("age") else f" {within(share['age'], found)}"
    return f"{opening} it removes {share_text(share)}{when}."


def _at_headline_age(costs: Costs) -> Removed | None:
    """The share removed by the headline age, with the uncertainty of any clock."""
    return next(
        (row for row in removed_with_any_clock(costs) if row["age"] == costs.get("age")), None
    )


def _ratio_text(costs: Costs) -> str:
    """The geometric middle of the site ratio's range."""
    middle = math.sqrt(math.prod(costs["site_ratio"]))
    return f"{middle:.1f}" if middle >= 1 else f"{middle:.2g}"
