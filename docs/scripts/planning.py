"""What each kind of study buys: simulate its loci, and fit them with the shipped estimators."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pages

import nsigma
from nsigma.records.costs import removed_at_headline_age
from nsigma.records.robustness import column_of
from nsigma.simulators import Exact, observe
from nsigma.spectra import Design, Reading
from nsigma.wording.numbers import rough

PAGE = pages.DOCS / "planning.md"
LOCI = 50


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
# Each population, with the model under which the width of its Nσ is measured.
POPULATIONS = {
    "one-cost": (nsigma.Parameters(Ns=10, NUd=40, NUn=60), "exact"),
    "realistic": (
        nsigma.Parameters(Ns=50, NUd=100, NUn=60, dfe_shape=0.5, growth=10, growth_time=0.1),
        "growth,dfe",
    ),
}


def measure(study: Study, truth: nsigma.Parameters, model: str) -> list[str]:
    """The median number of sites, and what each of the three answers gives."""
    design, seen = study.design, replace(truth, NUn=truth.NUn * study.sequenced)
    sequenced = None if study.sequenced == 1 else study.sequenced
    simulated = nsigma.simulate(
        seen, design.n, replicates=LOCI, simulator=Exact(group_size=1), sequenced=sequenced, seed=1
    )
    reading = Reading(site_ratio=truth.NUd / truth.NUn)
    spectra = [nsigma.Spectrum.from_design(x, design, reading) for x in observe(simulated, design)]
    estimator = nsigma.pretrained(**vars(design), sequenced=sequenced)
    found = [nsigma.fit(x, estimator=estimator, draws=500).checks for x in spectra]
    shares = list(filter(None, (removed_at_headline_age(x["costs"]) for x in found)))
    fits = filter(None, (x["robustness"]["models"].get(model) for x in found))
    spans = [fit["parameters"][column_of(fit, "Nsigma")] for fit in fits]
    # The median over all loci, of which those without shares are the widest.
    points = np.median([x["high"] - x["low"] for x in shares] + [1] * (LOCI - len(shares)))
    return [
        rough(np.median([x.segregating_sites for x in spectra])),
        f"{np.mean([bool(x['variants']['shown']) for x in found]):.0%}",
        f"{100 * points:.0f}" if points < 1 else "none",
        f"{np.mean([x['growth']['selection_shown'] for x in found]):.0%}",
        f"×{rough(np.median([x['high'] / x['low'] for x in spans]))}",
    ]


if __name__ == "__main__":
    logging.getLogger("nsigma").setLevel(logging.ERROR)
    head = ["study", "sites", "harm shown", "costs, in points", "linked selection shown", "Nσ"]
    pages.fill(
        PAGE,
        {
            name: pages.table(head, *([k, *measure(x, *population)] for k, x in STUDIES.items()))
            for name, population in POPULATIONS.items()
        },
    )
