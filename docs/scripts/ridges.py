"""The README's ridge, and the table of what outside knowledge does to it."""

import shutil
from contextlib import chdir
from tempfile import TemporaryDirectory

import pages

import nsigma
from nsigma.infer.intervals import estimate_text, interval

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


if __name__ == "__main__":
    pages.fill(PAGE, {"knowledge": pages.table(["known", "Ns"], *map(row, [None, *TRUE]))})
    (command,) = (words for words in pages.commands(README) if words[0] == "ridge")
    with TemporaryDirectory() as scratch, chdir(scratch):
        pages.run(command)
        shutil.copy("ridge/figures/more_data.png", pages.DOCS / "figures")
