"""The README's ridges, and the table of what outside knowledge does to a ridge."""

from contextlib import chdir
from tempfile import TemporaryDirectory

import numpy as np
import pages
from matplotlib.image import imread, imsave

import nsigma
from nsigma.stats.intervals import interval
from nsigma.wording.numbers import estimate_text

PAGE, README = pages.DOCS / "identifiability.md", pages.DOCS.parent / "README.md"
TRUTH = nsigma.Parameters(Ns=5, NUd=50, NUn=300)
TRUE = {
    "Nsigma": nsigma.predict(TRUTH).Nsigma,
    "NUtot": TRUTH.NUtot,
    "NUn": TRUTH.NUn,
    "NUd": TRUTH.NUd,
    "s_over_Un": TRUTH.Ns / TRUTH.NUn,
}


def row(name: str | None) -> list[str]:
    """The forecast of Ns, if this quantity is known."""
    known = name and {name: (TRUE[name] / 1.1, TRUE[name] * 1.1)}
    options = {"prior": nsigma.models.REFERENCE_PRIOR, "replicates": 500, "what_would_help": False}
    ridge = nsigma.ridge(TRUTH, 100, loci=100, known=known, **options)
    return [f"`{name}`" if name else "nothing", estimate_text(interval(ridge.draws["Ns"]))]


def drawn_by(command: list[str]) -> np.ndarray:
    """The pixels of the figure that a `ridge` command draws, whose last word is its folder."""
    pages.run(command)
    return imread(f"{command[-1]}/figures/more_data.png")


if __name__ == "__main__":
    pages.fill(PAGE, {"knowledge": pages.table(["known", "Ns"], *map(row, [None, *TRUE]))})
    with TemporaryDirectory() as scratch, chdir(scratch):
        rows = [drawn_by(words) for words in pages.commands(README) if words[0] == "ridge"]
    imsave(pages.DOCS / "figures" / "more_data.png", np.vstack(rows))
