"""What each kind of study buys: simulate its loci, and fit them with the shipped estimators."""

from dataclasses import dataclass, replace

import numpy as np
import pages

import nsigma
from nsigma.infer.checks.identifiability import identifiability
from nsigma.infer.intervals import interval
from nsigma.infer.npe.reach import OutOfReachError
from nsigma.simulators import Exact, observe
from nsigma.spectra import Design

PAGE = pages.DOCS / "planning.md"
LOCI, DRAWS = 100, 2000


@dataclass(frozen=True)
class Study:
    design: Design
    sequenced: float = 1.0


WHOLE = Design(100, "split", folded=True)
STUDIES = {
    "one gene, 100 genomes": Study(WHOLE, 0.1),
    "one gene, 1,000 genomes": Study(replace(WHOLE, n=1000), 0.1),
    "whole molecule, 25 genomes": Study(replace(WHOLE, n=25)),
    "**whole molecule, 100 genomes**": Study(WHOLE),
    "whole molecule, 400 genomes": Study(replace(WHOLE, n=400)),
    "100 genomes, sites pooled": Study(replace(WHOLE, sites="all")),
    "100 genomes, with an outgroup": Study(replace(WHOLE, folded=False)),
}
# Each population, with the model under which its widths are measured.
POPULATIONS = {
    "one-cost": (nsigma.Parameters(Ns=10, NUd=40, NUn=60), None),
    "realistic": (
        nsigma.Parameters(Ns=50, NUd=100, NUn=60, dfe_shape=0.5, growth=10, growth_time=0.1),
        "growth,dfe",
    ),
}


def measure(
    study: Study, truth: nsigma.Parameters, model: str | None, loci: int = LOCI
) -> list[str]:
    """The median number of sites, the median widths, and how often selection is claimed."""
    design, seen = study.design, replace(truth, NUn=truth.NUn * study.sequenced)
    sequenced = None if study.sequenced == 1 else study.sequenced
    simulated = nsigma.simulate(
        seen, design.n, replicates=loci, simulator=Exact(group_size=1), sequenced=sequenced, seed=1
    )
    spectra = [nsigma.Spectrum.from_design(counts, design) for counts in observe(simulated, design)]
    options = {"sites": design.sites, "folded": design.folded, "sequenced": sequenced}
    estimators = {
        key: nsigma.pretrained(design.n, model=key, simulator=key and "exact", **options)
        for key in (None, "growth", model)
    }
    widths, claims = [], 0
    for x in spectra:
        try:
            draws = {key: each.sample(x, DRAWS, seed=1) for key, each in estimators.items()}
        except OutOfReachError:
            continue
        spans = [interval(draws[model][name]) for name in ("Ns", "NUd", "Nsigma")]
        widths.append([span["high"] / span["low"] for span in spans])
        # As a default fit does: the evidence must stand at constant size, and with growth.
        claims += all(
            identifiability(draws[key], estimators[key].prior, design.sites)["situation"]
            != "neutral"
            for key in (None, "growth")
        )
    if len(widths) < 0.95 * loci:
        raise ValueError(f"The shipped estimators took only {len(widths)} of {loci} loci: {study}")
    return [
        pages.figure(np.median([x.segregating_sites for x in spectra])),
        *(f"×{pages.figure(width)}" for width in np.median(widths, axis=0)),
        f"{claims / len(widths):.0%}",
    ]


if __name__ == "__main__":
    head = ["study", "sites", "Ns", "NUd", "Nσ", "selection shown"]
    pages.fill(
        PAGE,
        {
            name: pages.table(head, *([k, *measure(x, *population)] for k, x in STUDIES.items()))
            for name, population in POPULATIONS.items()
        },
    )
