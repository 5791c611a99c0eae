"""A sample's answers as one flat row, and the rows as results.csv. docs/batch.md has the gist.

The share removed is that of new nonsynonymous mutations which purifying selection has removed by an
age, in units of 1 / Un. Outliers, or `distant` genomes, are far from the rest of the sample.
"""

from collections.abc import Mapping, Sequence
from statistics import mode
from typing import Any

from nsigma.records.checks import WithoutOutliers
from nsigma.records.costs import Costs, removed_at_headline_age
from nsigma.records.findings import Findings
from nsigma.records.growth import Growth
from nsigma.records.linked import Linked
from nsigma.runs.storage import FORMAT_VERSIONS
from nsigma.spectra import Spectrum
from nsigma.stats.intervals import ENDS, Interval, spread, stored_digits
from nsigma.stats.mcdonald_kreitman import Divergence
from nsigma.stats.multiple_testing import (
    Row,
    set_q_values,
)
from nsigma.stats.permutation_test import PermutationTestResult

SHARES = ("share_below_tenth_Un", "share_tenth_to_Un", "share_above_Un")
STRENGTHS = ("Nsigma", "Nsigma_with_growth")
# The columns of the third answer's factors, by their keys in `Growth`.
FACTORS = {"apparent": "apparent_growth", "selection": "selection_part", "real": "real_growth"}
WITHOUT_DISTANT = "_without_distant"
_RATIOS = ("pN_pS", "piN_piS")
_CELLS = ("Pn", "Ps", "Dn", "Ds")
_TAILS = ("", "_without_singletons", "_opposite")
COLUMNS = (
    *("name", "n", "neutral", "selected", "segregating_sites", "on_tree"),
    *(f"{kind}_value{tail}" for tail in _TAILS for kind in "pq"),
    *("errors_to_undo", "test_withheld", "costs"),
    *(name + end for name in SHARES for end in ENDS),
    *("Un", "linked_selection", "bayes_factor"),
    *(name + end for name in STRENGTHS for end in (*ENDS, "_verdict")),
    *("poor_fit", "warnings", "error", "folder", "format"),
    # Later columns come last, so that those of version 1 keep their places.
    *(f"removed{end}" for end in (*ENDS, "_by_age")),
    *(name + end for name in _RATIOS for end in ENDS),
    *(*_CELLS, *(f"neutrality_index{end}" for end in ENDS), "divergence_saturated"),
    *("genes_p_value", "clock", "Un_low", "Un_high", "selected_class"),
    *(f"p_value{WITHOUT_DISTANT}", f"genes_p_value{WITHOUT_DISTANT}"),
    *(f"pN_pS{WITHOUT_DISTANT}{end}" for end in ENDS),
    *("growth", *(name + end for name in FACTORS.values() for end in ENDS)),
    *("selection_part_shown", "selection_part_rests_on_singletons", "Nsigma_measured"),
)
RESULTS_FORMAT = "nsigma-results"


def row_of(found: Findings, warnings: Sequence[str]) -> Row:
    """The row of one locus, with the strength of linked selection if it was fitted."""
    row = _data_cells(found.data[0]) | _test_cells(found.variants) | _cost_cells(found.costs)
    row |= _growth_cells(found.growth)
    row["warnings"] = " ".join(warnings) or None
    row["genes_p_value"] = found.genes and found.genes["p_value"]
    row["selected_class"] = found.data[0].reading.selected_class
    if found.dated is not None:
        row["clock"] = found.dated["signal"]
        if found.dated["Un"] and found.clock.rate is None:
            row |= spread("Un", found.dated["Un"])
    if found.divergence is not None:
        row |= _divergence_cells(found.divergence)
    if found.without_distant is not None:
        row |= _cells_without_outliers(found.without_distant)
    if found.linked is not None:
        row |= _linked_cells(found.linked)
        row["poor_fit"] = not {"poor_fit", "beyond_model"}.isdisjoint(found.cautions)
        row["Nsigma_measured"] = found.why_not_measured is None
    return row


def _data_cells(x: Spectrum) -> Row:
    """The sample size and the numbers of mutations."""
    row: Row = {"n": x.design.genomes, "neutral": None, "selected": None}
    if x.sites == "split":
        row["neutral"], row["selected"] = map(_count, x.values.sum(axis=1).tolist())
    return row | {"segregating_sites": _count(x.segregating_sites), "on_tree": x.reading.on_tree}


def _test_cells(test: PermutationTestResult) -> Row:
    """The p-values of the permutation test."""
    values: Mapping[str, Any] = test
    row = {f"p_value{tail}": values[f"p_value{tail}"] for tail in _TAILS}
    return row | {"errors_to_undo": test["errors_to_undo"], "test_withheld": test["withheld"]}


def _cost_cells(costs: Costs) -> Row:
    """The share removed, pN/pS, πN/πS, and the shares of mutations in three classes of s."""
    row: Row = {"costs": costs["outcome"], "Un": stored_digits(costs["Un"])}
    if removed := removed_at_headline_age(costs):
        row |= spread("removed", removed) | {"removed_by_age": removed["age"]}
    if "pN_pS" in costs:
        row |= spread("pN_pS", costs["pN_pS"]) | spread("piN_piS", costs["piN_piS"])
    for name, share in zip(SHARES, costs["shares"] or (), strict=False):
        row |= spread(name, share)
    return row


def _growth_cells(growth: Growth) -> Row:
    """The apparent growth, selection's part and the real growth."""
    values: Mapping[str, Any] = growth
    row: Row = {"growth": growth["outcome"]}
    for key, name in FACTORS.items():
        if values[key] is not None:
            row |= spread(name, values[key])
    if growth["selection"] is not None:
        row["selection_part_shown"] = growth["selection_shown"]
        row["selection_part_rests_on_singletons"] = growth["rests_on_singletons"]
    return row


def _divergence_cells(table: Divergence) -> Row:
    """The McDonald–Kreitman table."""
    values: Mapping[str, Any] = table
    row = {name: values[name] for name in _CELLS} | {"divergence_saturated": table["saturated"]}
    return row | spread("neutrality_index", table["neutrality_index"])


def _cells_without_outliers(rest: WithoutOutliers) -> Row:
    """The main results again, for the sample without its outliers."""
    row: Row = {}
    if "variants" in rest:
        row[f"p_value{WITHOUT_DISTANT}"] = rest["variants"]["p_value"]
    if "genes" in rest:
        row[f"genes_p_value{WITHOUT_DISTANT}"] = rest["genes"]["p_value"]
    if "costs" in rest and "pN_pS" in rest["costs"]:
        row |= spread(f"pN_pS{WITHOUT_DISTANT}", rest["costs"]["pN_pS"])
    return row


def _linked_cells(linked: Linked) -> Row:
    """The evidence for linked selection, and its strength."""
    row: Row = {
        "linked_selection": linked["standing"],
        "bayes_factor": stored_digits(min(linked["bayes_factors"].values(), default=None)),
    }
    for name, strength in zip(STRENGTHS, (linked["fitted"], linked["with_growth"]), strict=True):
        if strength is not None:
            row |= spread(name, strength["interval"])
            row[f"{name}_verdict"] = strength["verdict"]["verdict"]
    return row


def common_age(rows: Sequence[Row]) -> float:
    """The age at which most samples have a share removed. Shares compare only at one age."""
    ages = [row.get("removed_by_age") for row in rows if row["costs"] == "measured"]
    return mode(filter(None, ages)) if any(ages) else 1.0


def is_measured_at(row: Row, age: float) -> bool:
    """Whether the row has an estimate of the share removed, and it is for this age."""
    return row["costs"] == "measured" and row.get("removed_by_age") == age


def span_of(row: Row, name: str) -> Interval | None:
    """Read the columns `name`, `name_low` and `name_high` as an interval; None if empty."""
    if row.get(name) is None:
        return None
    return Interval(median=row[name], low=row[f"{name}_low"], high=row[f"{name}_high"])


def completed(parts: Sequence[Row]) -> list[Row]:
    """Fill the rows' missing columns with None, and add each test's q-values across the rows."""
    stamp = {"format": f"{RESULTS_FORMAT}-{FORMAT_VERSIONS['results']}"}
    rows: list[Row] = [dict.fromkeys(COLUMNS) | part | stamp for part in parts]
    for tail in _TAILS:
        set_q_values(rows, tail)
    return rows


def _count(value: float | None) -> float | None:
    """A whole count as an integer, and a projected one as it is."""
    return int(value) if value is not None and value.is_integer() else stored_digits(value)
