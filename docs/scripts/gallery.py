"""Fit the shipped examples, and write the results into the gallery and the README."""

from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import pages
from matplotlib.figure import Figure

import nsigma
from nsigma import plots
from nsigma.examples import human_populations
from nsigma.infer import Fit
from nsigma.infer.answers.rows import Row
from nsigma.report.batch import summary

PAGE, README = pages.DOCS / "gallery" / "README.md", pages.DOCS.parent / "README.md"
# In the order of the page's `fit` commands.
PARTS = ("yoruba", "fin-whale", "tuberculosis")


def fitted(arguments: list[str]) -> Fit:
    with TemporaryDirectory() as scratch, chdir(scratch):
        pages.run([*arguments, "--no-report"])
        return nsigma.load(arguments[-1])


def examples() -> tuple[dict[str, Fit], list[Row]]:
    """The fits, and the rows of the human populations."""
    commands = (words for words in pages.commands(PAGE) if words[0] == "fit")
    fits = dict(zip(PARTS, map(fitted, commands), strict=True))
    return fits, nsigma.batch(human_populations()[1], threads=1)


def parts(fits: dict[str, Fit], rows: list[Row]) -> dict[Path, dict[str, str]]:
    """The generated parts of both pages."""
    entries = {name: pages.answers(fits[name]) for name in PARTS[1:]}
    entries["populations"] = pages.quotation([" ".join(summary(rows))])
    return {
        PAGE: entries | {"yoruba": pages.models(fits["yoruba"])},
        README: {"example": pages.answers(fits["yoruba"])},
    }


@plots.style.styled
def first_two_answers(fit: Fit) -> Figure:
    figure = Figure(figsize=(plots.style.PAGE, 2.6))
    margins = {"left": 0.08, "right": 0.92, "bottom": 0.2, "top": 0.91, "wspace": 0.25}
    left, right = figure.subplots(1, 2, gridspec_kw=margins)
    plots.variants(fit, left)
    return plots.costs(fit, right)


if __name__ == "__main__":
    fits, rows = examples()
    for page, made in parts(fits, rows).items():
        pages.fill(page, made)
    figures = {name: first_two_answers(fits[name]) for name in PARTS[:2]}
    figures |= {"yoruba-tree": plots.tree(fits["yoruba"]), "populations": plots.samples(rows)}
    for name, figure in figures.items():
        plots.save(figure, pages.DOCS / "figures" / f"{name}.png")
