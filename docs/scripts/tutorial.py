"""Follow the tutorial in a scratch folder, and write its outputs and figures into the page."""

import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pages
import tutorial_data
from pages import Output, estimate, figure

import nsigma
from nsigma.infer import Fit
from nsigma.models.parameter_table import COMPARED

PAGE = tutorial_data.FOLDER / "README.md"
INPUTS = ("haplotypes.fasta.gz", "samples.csv", "genes.gff3")
STEPS = ("bare", "counted", "split", "tree", "south", "north", "scarcity", "pooled")


class Followed(NamedTuple):
    outputs: dict[str, Output]
    fits: dict[str, Fit]


def follow(folder: Path) -> Followed:
    """Run every command and every line of Python on the page, in its order."""
    for name in INPUTS:
        shutil.copy(tutorial_data.FOLDER / name, folder)
    with chdir(folder):
        outputs = dict(zip(STEPS, map(pages.run, pages.commands(PAGE)), strict=True))
        exec("\n".join(pages.blocks(PAGE, "python")), {})
    return Followed(outputs, {name: nsigma.load(folder / "out" / name) for name in STEPS[-4:]})


def truth() -> dict[str, float]:
    values = tutorial_data.truth()
    return values | {"Nsigma": float(nsigma.predict(nsigma.Parameters(**values)).Nsigma)}


def numbers(fits: dict[str, Fit]) -> dict[str, str]:
    """The parts of the page that are written here, and not quoted from a command."""
    return {
        "truth": pages.table(
            ["", "Ns", "NUd", "NUn", "Nσ"],
            ["the South's truth", *(figure(truth()[name]) for name in COMPARED)],
            *(
                [label, *(estimate(fits[key].summary()["parameters"][k]) for k in COMPARED)]
                for key, label in (("south", "split sites"), ("pooled", "pooled sites"))
            ),
        ),
        "shown": pages.quotation([_shown(fits["south"])]),
        "not-shown": pages.quotation([_not_shown(fits["north"])]),
    }


def _shown(fit: Fit) -> str:
    (x,) = fit.data
    own, widest = (
        {name: pages.quoted(fit, model, name) for name in COMPARED}
        for model in ("coarse", "growth,dfe")
    )
    return (
        f"In {x.n} southern mitochondrial genomes ({x.neutral.sum():.0f} synonymous and "
        f"{x.selected.sum():.0f} nonsynonymous mutations, counted on a tree), the folded site "
        "frequency spectra supported linked purifying selection over neutrality, also when a "
        "change in population size was allowed for (Bayes factor above 10). "
        "Assuming a constant size and one cost for "
        f"all deleterious mutations, Ns was {own['Ns']} and Nσ was "
        f"{own['Nsigma']} (posterior medians and 90% credible intervals). With growth "
        "and gamma-distributed costs, the mean Ns was "
        f"{widest['Ns']} and Nσ was {widest['Nsigma']} (95% bounds), where N is the "
        "ancestral size."
    )


def _not_shown(fit: Fit) -> str:
    (x,), found = fit.data, fit.checks["robustness"]
    return (
        f"In {x.n} northern mitochondrial genomes, the folded site frequency spectra had more rare "
        "variants than a neutral population of constant size would give. But they gave no clear "
        "evidence of linked purifying selection once a change in population size was allowed for "
        f"(Bayes factor {figure(found['selection_bayes_factor'])}, where we required 10). These "
        "data cannot tell selection from population growth, and we do not estimate its strength."
    )


def transcripts(outputs: dict[str, Output], fits: dict[str, Fit]) -> dict[str, str]:
    def notes(step: str, *starts: str) -> str:
        lines = outputs[step].notes.splitlines()
        return pages.transcript(line for line in lines if line.startswith(starts or ""))

    def results(step: str, start: str, paragraphs: int | None = 1) -> str:
        text = outputs[step].results
        kept = text[text.index(start) :].rstrip().split("\n\n")[:paragraphs]
        return "\n".join(["```text", "\n\n".join(kept), "```"])

    return {
        "bare": notes("bare", "Read", "Warning"),
        "counted": notes("counted", "Read", "Warning: By"),
        "split": notes("split"),
        "tree": notes("tree", "Read", "  Counted"),
        "estimates": results("south", " "),
        "models": results("south", "What the answer"),
        "south": results("south", "The data favour", None),
        "north": results("north", "What the answer", 2),
        "scarcity": pages.transcript(nsigma.report.verdict(fits["scarcity"])[:2]),
        "shares": results("scarcity", "Shares of new"),
    }


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        outputs, fits = follow(Path(scratch))
        pages.fill(PAGE, transcripts(outputs, fits) | numbers(fits))
        for source, name in [
            ("south/figures/forest.png", "forest"),
            ("ridge.png", "ridge"),
        ]:
            shutil.copy(
                Path(scratch, "out", source), pages.DOCS / "figures" / f"tutorial_{name}.png"
            )
