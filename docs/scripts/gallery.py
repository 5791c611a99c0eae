"""Fit the shipped examples, and write the results into the gallery and the README."""

from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import pages

import nsigma
from nsigma.infer import Fit

PAGE, README = pages.DOCS / "gallery" / "README.md", pages.DOCS.parent / "README.md"
_WITH_RATIO = "fin-whale-ratio"
# In the order of the page's commands.
PARTS = ("yoruba-tree", "fin-whale", _WITH_RATIO, "tuberculosis")


def fitted(arguments: list[str]) -> Fit:
    with TemporaryDirectory() as scratch, chdir(scratch):
        pages.run(arguments)
        return nsigma.load(arguments[-1])


def entry(fit: Fit) -> str:
    """The five models, and the verdict as far as what holds under them all."""
    lines = nsigma.report.verdict(fit)
    own = next(k for k, line in enumerate(lines) if "the fitted model" in line)
    return f"{pages.five_models(fit)}\n\n{pages.quotation(lines[:own])}"


def headline(fit: Fit) -> str:
    Ns, Nsigma = (pages.quoted(fit, "coarse", name) for name in ("Ns", "Nsigma"))
    first = f"With a constant size and one s, Ns is {Ns} and Nσ is {Nsigma}."
    return pages.quotation([" ".join([first, *nsigma.report.verdict(fit)[:2]])])


def examples() -> dict[str, Fit]:
    fits = dict(zip(PARTS, map(fitted, pages.commands(PAGE)), strict=True))
    return fits | {"yoruba": fitted(["fit", "--example", "-o", "example-fit"])}


def parts(fits: dict[str, Fit]) -> dict[Path, dict[str, str]]:
    """The generated parts of both pages."""
    entries = {name: entry(fits[name]) for name in PARTS}
    entries[_WITH_RATIO] = pages.quotation(nsigma.report.verdict(fits[_WITH_RATIO])[:2])
    return {PAGE: entries, README: {"example": headline(fits["yoruba"])}}


if __name__ == "__main__":
    fits = examples()
    for page, made in parts(fits).items():
        pages.fill(page, made)
    for name in fits.keys() - {_WITH_RATIO}:
        nsigma.plots.save(nsigma.plots.forest(fits[name]), pages.DOCS / "figures" / f"{name}.png")
