"""The table of models, for the terminal, the page and LaTeX alike.

It has a row for each model under which the locus was fitted, and shows how far the estimates depend
on the model.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from nsigma.models.parameter_table import COMPARED, QUANTITIES, Quantity
from nsigma.models.registry import MODELS
from nsigma.records.checks import Checks
from nsigma.records.robustness import ModelFit, OtherModels, column_of
from nsigma.stats.intervals import LEVEL, Interval
from nsigma.text.phrases import listed, table
from nsigma.wording.numbers import bayes_factor_text, estimate_text

# With a mutation rate, these columns are given in its units.
_WITH_RATE = {"NUn": Quantity("N", "N", "size"), "s_over_Un": Quantity("s", "s", "cost")}


class ModelCell(NamedTuple):
    """An interval, and whether the data bound it on both sides."""

    span: Interval
    identified: bool


class ModelRow(NamedTuple):
    """The locus under one model. A quantity that the model lacks has no cell."""

    label: str
    cells: list[ModelCell | None]
    bayes_factor: str


@dataclass(frozen=True)
class ModelTable:
    """There is a row for each model that was tried, which may be none. `notes` are sentences."""

    columns: list[Quantity]
    rows: list[ModelRow]
    notes: list[str]

    @classmethod
    def of(cls, checks: Checks) -> ModelTable:
        """The table of a fit with these checks."""
        if (found := checks.get("robustness")) is None:
            return cls([], [], [])
        # A rate from dates is too uncertain to scale intervals by.
        is_given = "costs" in checks and "removed_with_clock" not in checks["costs"]
        Un = checks["costs"]["Un"] if is_given else None
        scales = {"NUn": 1 / Un, "s_over_Un": Un} if Un else {}
        names, models = (*COMPARED, "s_over_Un"), found["models"]
        rows = [
            ModelRow(
                MODELS[key].words,
                [_cell(model, column_of(model, name), scales.get(name, 1)) for name in names],
                bayes_factor_text(model["selection_bayes_factor"]),
            )
            for key, model in models.items()
        ]
        notes = _sources(found)
        if found["folded"] and rows:
            notes.append("The data were folded for these models.")
        if any("Nsigma_weak" in model["parameters"] for model in models.values()):
            notes.append("With a DFE, Ns is the mean cost, and Nsigma is Nsigma_weak.")
        if any("growth" in MODELS[key].parts for key in models):
            notes.append("With growth, N is the ancestral size.")
        if Un and rows:
            notes.append(
                "If the mutation rate is for a year, so is s, and N is the size times the years in "
                "a generation."
            )
        deciding = checks["linked"]["bayes_factors"] if "linked" in checks else {}
        shared = deciding.keys() & models.keys()
        if any(models[key]["selection_bayes_factor"] != deciding[key] for key in shared):
            notes.append(
                "Whether Ns and Nsigma may be quoted rests on the shipped estimators' Bayes "
                "factors, with growth free and no site ratio."
            )
        for reason in dict.fromkeys(found["skipped"].values()):
            which = [MODELS[key].words for key, why in found["skipped"].items() if why == reason]
            notes.append(f"Left out: {'; '.join(which)} ({reason}).")
        if not rows:
            reasons = listed(list(dict.fromkeys(found["skipped"].values())))
            notes = [f"There is no table of models, as no shipped estimator applies: {reasons}."]
        return cls([_WITH_RATE[k] if k in scales else QUANTITIES[k] for k in names], rows, notes)

    def __str__(self) -> str:
        title = f"Medians ({LEVEL:.0%} intervals) and Bayes factors (BF); * is not identified"
        header = ("model", *(x.name.replace("_over_", "/") for x in self.columns), "BF")
        rows = [[row.label, *map(_text, row.cells), row.bayes_factor] for row in self.rows]
        return "\n".join(filter(None, [table(title, header, rows), *self.notes]))


def _sources(found: OtherModels) -> list[str]:
    """A note on where the rows come from, unless the fit is from a shipped estimator too."""
    if "method" not in found:
        return ["Every row is from a shipped neural estimator."]
    if found["method"] is None:
        return []
    if (fitted := found.get("fitted")) is None:
        return ["Every row is from a shipped neural estimator, and none is this fit."]
    return [
        f"The {MODELS[fitted].words} row is this fit, by {found['method'].upper()}. The others are "
        "from the shipped neural estimators."
    ]


def _cell(model: ModelFit, name: str, scale: float) -> ModelCell | None:
    """One quantity's interval, multiplied by `scale`. None if the model lacks it."""
    if (x := model["parameters"].get(name)) is None:
        return None
    span = Interval(median=x["median"] * scale, low=x["low"] * scale, high=x["high"] * scale)
    return ModelCell(span, model["verdicts"][name]["verdict"] == "identified")


def _text(cell: ModelCell | None) -> str:
    """A cell as text, with an asterisk unless the data bound the quantity on both sides."""
    return "" if cell is None else estimate_text(cell.span) + (" " if cell.identified else "*")
