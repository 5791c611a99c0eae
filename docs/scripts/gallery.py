"""Fit the shipped examples, and write the results into the gallery and the README."""

from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pages
from matplotlib.figure import Figure

import nsigma
from nsigma import plots
from nsigma.batching.contrasts import rows_of
from nsigma.examples import TABLES, human_populations, unpacked
from nsigma.infer import Fit
from nsigma.records.rows import span_of
from nsigma.spectra.mutations import kinds_on_branches
from nsigma.stats.contrast import Part, contrasts_on_one_tree
from nsigma.stats.multiple_testing import Row
from nsigma.wording.batch import differences, summary
from nsigma.wording.numbers import estimate_text, p_text, share_text

PAGE, README = pages.DOCS / "gallery" / "README.md", pages.DOCS.parent / "README.md"
# In the order of the page's `fit` commands.
PARTS = ("yoruba", "humans", "zika", "fin-whale")
CLASSES = ("missense", "nonsense", "tRNA", "rRNA", "fast", "middling", "conserved", "invariant")


def fitted(arguments: list[str]) -> Fit:
    with TemporaryDirectory() as scratch, chdir(scratch):
        pages.run([*arguments, "--no-report"])
        return nsigma.load(arguments[-1])


def examples() -> tuple[dict[str, Fit], list[Row]]:
    """The fits, and the rows of the human populations."""
    commands = (words for words in pages.commands(PAGE) if words[0] == "fit")
    fits = dict(zip(PARTS, map(fitted, commands), strict=True))
    return fits, nsigma.batch(human_populations()[1], threads=1)


def classes(fit: Fit) -> str:
    """Some rows of classes.csv."""
    rows = {row["class"]: row for row in fit.checks["classes"]}

    def cells(row: Row) -> list[str]:
        ratio, removed = estimate_text(span_of(row, "ratio")), share_text(span_of(row, "removed"))
        test = p_text(row["p_value"]) if row["seen"] else ""
        return [row["class"], f"{row['seen']:,}", ratio, test, removed]

    heading = ["class", "seen", "seen / expected", "exact test", "removed"]
    return pages.table(heading, *(cells(rows[name]) for name in CLASSES))


def regions(everyone: nsigma.Mutations) -> list[Row]:
    """The five regions, compared on everyone's tree."""
    tree, region_of = everyone.tree, unpacked(TABLES["humans"])["regions"]
    found = np.array([region_of.get(name, "") for name in tree.names])
    nodes, size = np.array(tree.nodes), len(tree.branches.parent)
    members = {
        name: Part(np.bincount(nodes[found == name], minlength=size), everyone.design)
        for name in sorted(set(region_of.values()))
    }
    return rows_of(contrasts_on_one_tree(tree.branches, kinds_on_branches(everyone), members))


def parts(fits: dict[str, Fit], rows: list[Row]) -> dict[Path, dict[str, str]]:
    """The generated parts of both pages."""
    entries = {name: pages.answers(fits[name]) for name in PARTS[1:]}
    entries["populations"] = pages.quotation([" ".join(summary(rows))])
    entries["classes"] = classes(fits["humans"])
    pairs = regions(nsigma.example("humans"))
    entries["regions"] = pages.quotation([differences(pairs)])
    return {PAGE: entries, README: {"example": pages.output(fits["yoruba"])}}


@plots.style.styled
def side_by_side(fit: Fit, first: Callable[..., Figure]) -> Figure:
    """A figure of the fit, and its costs."""
    figure = Figure(figsize=(plots.style.PAGE, 2.6))
    margins = {"left": 0.08, "right": 0.92, "bottom": 0.2, "top": 0.91, "wspace": 0.25}
    left, right = figure.subplots(1, 2, gridspec_kw=margins)
    first(fit, left)
    return plots.costs(fit, right)


if __name__ == "__main__":
    fits, rows = examples()
    for page, made in parts(fits, rows).items():
        pages.fill(page, made)
    figures = {
        "yoruba": side_by_side(fits["yoruba"], plots.variants),
        "yoruba-tree": plots.tree(fits["yoruba"]),
        "yoruba-growth": plots.growth(fits["yoruba"]),
        "human-genes": plots.genes(fits["humans"]),
        "populations": plots.samples(rows),
        "zika": side_by_side(fits["zika"], plots.clock),
        "fin-whale": side_by_side(fits["fin-whale"], plots.variants),
    }
    for name, figure in figures.items():
        plots.save(figure, pages.DOCS / "figures" / f"{name}.png")
