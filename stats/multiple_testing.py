"""False discovery rates, for tables that have a test in each row."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nsigma.stats.permutation_test import SIGNIFICANCE

# The rate of false discoveries at which rows are marked.
FALSE_DISCOVERIES = 0.05


# A row of such a table, by column. A missing value is None, and is written as an empty cell.
Row = dict[str, Any]


def is_shown(row: Row, tail: str = "") -> bool:
    """Whether a row's test is significant: p is at most 0.01, and its q-value at most 0.05.

    `tail` is the suffix of the columns to read, as in `p_value_commoner`.
    """
    p, q = row.get(f"p_value{tail}"), row.get(f"q_value{tail}", 1)
    return p is not None and p <= SIGNIFICANCE and q <= FALSE_DISCOVERIES


def set_q_values(rows: Sequence[Row], tail: str = "") -> None:
    """Give each row that has a p-value its false discovery rate among those rows.

    `tail` is the suffix of the columns, as in `p_value_commoner` and `q_value_commoner`.
    """
    tested = [row for row in rows if row[f"p_value{tail}"] is not None]
    rates = false_discovery_rates([row[f"p_value{tail}"] for row in tested])
    for row, rate in zip(tested, rates, strict=True):
        row[f"q_value{tail}"] = rate


def false_discovery_rates(
    p_values: Sequence[float], least_possible: ArrayLike | None = None
) -> list[float]:
    """The q-values of Benjamini & Hochberg (1995). scipy has them too, but is slow to import.

    Args:
        least_possible: The least p-value that each test could have given. As in Tarone (1990), a
            test is counted only at the thresholds that it could have reached.
    """
    order, rates = np.argsort(p_values)[::-1], np.empty(len(p_values))
    falling, ranks = np.take(p_values, order), np.arange(len(order), 0, -1)
    floors = np.minimum(0 if least_possible is None else least_possible, p_values)
    tests = np.searchsorted(np.sort(floors), falling, side="right")
    # The rate at a threshold p is p × tests / discoveries. A q-value is the least such rate among
    # the thresholds that admit its test.
    rates[order] = np.minimum.accumulate(falling * tests / ranks)
    return [float(f"{rate:.12g}") for rate in rates]
