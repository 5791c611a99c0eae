"""A sample's answers as one flat row, and the rows as results.csv. docs/batch.md has the gist."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nsigma.infer import Fit
from nsigma.infer.checks.every_fit import findings_of
from nsigma.infer.neutrality import SIGNIFICANCE, Variants
from nsigma.infer.records import Interval
from nsigma.runs.storage import FORMAT_VERSIONS
from nsigma.spectra import Spectrum
from nsigma.spectra.tables import csv_text

# By column. What a sample lacks is None, which is an empty cell.
Row = dict[str, Any]

# The rate of false discoveries at which rows are marked.
FALSE_DISCOVERIES = 0.05
SHARES = ("share_below_tenth_Un", "share_tenth_to_Un", "share_above_Un")
STRENGTHS = ("Nsigma", "Nsigma_with_growth")
_TAILS = ("", "_without_singletons", "_opposite")
_ENDS = {"": "median", "_low": "low", "_high": "high"}
COLUMNS = (
    *("name", "n", "neutral", "selected", "segregating_sites", "on_tree"),
    *(f"{kind}_value{tail}" for tail in _TAILS for kind in "pq"),
    *("errors_to_undo", "test_withheld", "costs"),
    *(name + end for name in SHARES for end in _ENDS),
    *("Un", "linked_selection", "bayes_factor"),
    *(name + end for name in STRENGTHS for end in (*_ENDS, "_verdict")),
    *("poor_fit", "warnings", "error", "folder", "format"),
)
_STAMP = "nsigma-results"


def row_of_test(x: Spectrum, test: Variants) -> Row:
    """What needs no model."""
    neutral, selected = x.values.sum(axis=1).tolist() if x.sites == "split" else (None, None)
    found: Mapping[str, Any] = test
    return {
        "n": x.design.genomes,
        "neutral": _count(neutral),
        "selected": _count(selected),
        "segregating_sites": _count(x.segregating_sites),
        "on_tree": x.reading.on_tree,
        **{f"p_value{tail}": found[f"p_value{tail}"] for tail in _TAILS},
        "errors_to_undo": test["errors_to_undo"],
        "test_withheld": test["withheld"],
        "warnings": " ".join(x.reading.warnings) or None,
    }


def row_of_fit(fit: Fit) -> Row:
    found = findings_of(fit)
    costs, linked = found.costs, found.linked
    row = row_of_test(fit.data[0], found.variants) | {
        "costs": costs["outcome"],
        "Un": _rounded(costs["Un"]),
        "linked_selection": linked["standing"],
        "bayes_factor": _rounded(min(linked["bayes_factors"].values(), default=None)),
        "poor_fit": not {"poor_fit", "beyond_model"}.isdisjoint(found.cautions),
        "warnings": " ".join(fit.warnings) or None,
    }
    for name, share in zip(SHARES, costs["shares"] or (), strict=False):
        row |= _spread(name, share)
    for name, strength in zip(STRENGTHS, (linked["fitted"], linked["with_growth"]), strict=True):
        if strength is not None:
            row |= _spread(name, strength["interval"])
            row[f"{name}_verdict"] = strength["verdict"]["verdict"]
    return row


def is_shown(row: Row, tail: str = "") -> bool:
    """A batch never shows what a fit of that sample alone would not."""
    p, q = row[f"p_value{tail}"], row[f"q_value{tail}"]
    return p is not None and p <= SIGNIFICANCE and q <= FALSE_DISCOVERIES


def span_of(row: Row, name: str) -> Interval | None:
    """The interval in three columns, if the row has it."""
    if row[name] is None:
        return None
    return Interval(median=row[name], low=row[f"{name}_low"], high=row[f"{name}_high"])


def completed(parts: Sequence[Row]) -> list[Row]:
    """The rows with every column, and with each p-value's false discovery rate among its like."""
    stamp = {"format": f"{_STAMP}-{FORMAT_VERSIONS['results']}"}
    rows: list[Row] = [dict.fromkeys(COLUMNS) | part | stamp for part in parts]
    for tail in _TAILS:
        tested = [row for row in rows if row[f"p_value{tail}"] is not None]
        rates = false_discovery_rates([row[f"p_value{tail}"] for row in tested])
        for row, rate in zip(tested, rates, strict=True):
            row[f"q_value{tail}"] = rate
    return rows


def false_discovery_rates(p_values: Sequence[float]) -> list[float]:
    """Those of Benjamini & Hochberg (1995). Importing scipy's takes as long as many fits."""
    order, rates = np.argsort(p_values)[::-1], np.empty(len(p_values))
    ranks = np.arange(len(order), 0, -1)
    rates[order] = np.minimum.accumulate(np.take(p_values, order) * len(order) / ranks)
    return [float(f"{rate:.12g}") for rate in rates]


def as_csv(rows: Sequence[Row]) -> str:
    return csv_text(COLUMNS, ([row[name] for name in COLUMNS] for row in rows))


def names_in(text: str) -> set[str] | None:
    """The names, as cells, in a results.csv. None if it is some other table."""
    try:
        rows = list(csv.DictReader(io.StringIO(text, newline="")))
        ours = rows and all(row["format"].startswith(_STAMP) for row in rows)
        return {row["name"] for row in rows} if ours else None
    except (csv.Error, KeyError, AttributeError):
        return None


def _spread(name: str, span: Interval) -> Row:
    values: Mapping[str, Any] = span
    return {name + end: _rounded(values[key]) for end, key in _ENDS.items()}


def _rounded(value: float | None) -> float | None:
    """The last digits are rounding's, and may differ between the machines of a cluster."""
    return None if value is None else float(f"{value:.6g}")


def _count(value: float | None) -> float | None:
    return int(value) if value is not None and value.is_integer() else _rounded(value)
