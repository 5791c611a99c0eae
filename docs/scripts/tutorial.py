"""Follow the tutorial in a scratch folder, and write its outputs and figures into the page."""

import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pages
import tutorial_data
from pages import Output

import nsigma
from nsigma.infer import Fit
from nsigma.infer.answers.of_a_fit import findings_of
from nsigma.models.parameter_table import COMPARED
from nsigma.records.costs import removed_at_headline_age
from nsigma.wording.growth import fold_text
from nsigma.wording.numbers import estimate_text, p_text, rough
from nsigma.wording.phrases import in_mutations

PAGE = tutorial_data.FOLDER / "README.md"
INPUTS = ("download.gb.xz", "haplotypes.fasta.gz", "samples.csv", "genes.gff3")
STEPS = ("south", "bare", "published", "north", "pooled")
FITS = ("south", "north", "pooled")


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
    return Followed(outputs, {name: nsigma.load(folder / "out" / name) for name in FITS})


def truth() -> dict[str, float]:
    values = tutorial_data.truth()
    return values | {"Nsigma": float(nsigma.predict(nsigma.Parameters(**values)).Nsigma)}


def parts(outputs: dict[str, Output], fits: dict[str, Fit]) -> dict[str, str]:
    """The generated parts of the page."""

    def notes(step: str, *starts: str) -> str:
        lines = outputs[step].notes.splitlines()
        return pages.transcript(line for line in lines if line.startswith(starts or ""))

    def row(key: str) -> list[str]:
        return [estimate_text(fits[key].summary()["parameters"][name]) for name in COMPARED]

    return {
        "reading": notes("south", "Read", "  Aligned", "  Translated"),
        "bare": notes("bare", "Warning: By"),
        "south": pages.output(fits["south"]),
        "north": pages.answers(fits["north"]),
        "truth": pages.table(
            ["", "Ns", "NUd", "NUn", "Nσ"],
            ["the South's truth", *(rough(truth()[name]) for name in COMPARED)],
            ["split sites", *row("south")],
            ["pooled sites", *row("pooled")],
        ),
        "paragraph": pages.quotation([_positive_result(fits["south"])]),
        "negative": pages.quotation([_negative_result(fits["north"])]),
    }


def _removed(fit: Fit) -> str:
    share = removed_at_headline_age(fit.checks["costs"])
    return (
        f"Assuming neutral synonymous sites, selection removes {share['median']:.0%} "
        f"(90% interval, {share['low']:.0%} to {share['high']:.0%}) of new nonsynonymous mutations "
        f"{in_mutations(share['age'])}."
    )


def _positive_result(fit: Fit) -> str:
    (x,), found = fit.data, findings_of(fit)
    apparent, selection, real = (found.growth[k] for k in ("apparent", "selection", "real"))
    return (
        f"In {x.n} southern mitochondrial genomes, the {x.selected.sum():.0f} nonsynonymous "
        f"mutations were rarer and younger than the {x.neutral.sum():.0f} synonymous ones (exact "
        f"test, {p_text(found.variants['p_value'])}). {_removed(fit)} The genealogy suggested "
        f"growth of {fold_text(apparent)}, but linked selection accounted for "
        f"{fold_text(selection)}, which left a factor of {estimate_text(real)} and no clear sign "
        "of a real change."
    )


def _negative_result(fit: Fit) -> str:
    (x,), found = fit.data, findings_of(fit)
    return (
        f"In {x.n} northern genomes, the {x.selected.sum():.0f} nonsynonymous mutations were not "
        f"significantly rarer or younger than the {x.neutral.sum():.0f} synonymous ones (exact "
        f"test, {p_text(found.variants['p_value'])}), but they were far fewer than expected. "
        f"{_removed(fit)} The population grew {fold_text(found.growth['real'])}, after allowing "
        f"for linked selection, which accounted for at most "
        f"{rough(found.growth['selection']['high'])}-fold."
    )


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        outputs, fits = follow(Path(scratch))
        pages.fill(PAGE, parts(outputs, fits))
        for source, name in [
            ("south/figures/variants.png", "variants"),
            ("south/figures/costs.png", "costs"),
            ("south/figures/growth.png", "growth"),
            ("ridge.png", "ridge"),
        ]:
            shutil.copy(
                Path(scratch, "out", source), pages.DOCS / "figures" / f"tutorial_{name}.png"
            )
