"""Check that `compare` tells growth alone from growth and selection, and by nothing else.

    python validation/compare_growth.py

The classifier learns growth alone from msprime, and selection from the exact simulator. Here the
exact simulator makes both, so any mark that it leaves on its loci would count as selection.
"""

import numpy as np

import nsigma
from nsigma.infer.comparison.labelled_loci import CandidateModels
from nsigma.infer.comparison.probabilities import DECISIVE, ModelChoice
from nsigma.infer.core.summaries import bin_counts
from nsigma.models import Parameters, Prior
from nsigma.resources import open_workspace
from nsigma.simulators import Exact, Simulations, observe
from nsigma.simulators.rivals import GROUP, GrowthAlone, MultipleMergers, Neutral
from nsigma.spectra import Design

LOCI, DESIGN = 1000, Design(107, "split")
PRIOR = Prior(Ns=(0.1, 100), NUd=(1, 300), NUn=(10, 300), growth=(1, 50))
ALONE = GrowthAlone(PRIOR.span("growth"), PRIOR.span("growth_time"))


def with_sites_of(sized: Simulations, shapes: np.ndarray) -> Simulations:
    """As many sites as those loci have, on other genealogies."""
    totals = [sized.neutral.sum(axis=1), sized.selected.sum(axis=1)]
    shapes = shapes.astype(float) / shapes.sum(axis=1, keepdims=True, dtype=float)
    return Simulations(*np.random.default_rng(1).multinomial(totals, shapes), sized.trajectory)


def main() -> None:
    selection = nsigma.simulate(Parameters.of(PRIOR.sample(LOCI, 100)), DESIGN.n, seed=100)
    # With so many neutral sites, their counts are the branch lengths.
    growing = Parameters.of(PRIOR.sample(LOCI, 101) | {"Ns": 0, "NUd": 0, "NUn": 1e7})
    exact = nsigma.simulate(growing, DESIGN.n, seed=101).neutral
    msprime = np.vstack([ALONE.run(DESIGN.n, 1, 99, GROUP * k) for k in range(LOCI)])
    candidates = CandidateModels(
        DESIGN, PRIOR, Exact(), (Neutral(), ALONE, MultipleMergers()), 5000, 0
    )
    with open_workspace({}) as workspace:
        classifier = ModelChoice(candidates, workspace).classifier
    for label, loci in {
        "growth and selection": selection,
        "growth alone, by msprime": with_sites_of(selection, msprime),
        "growth alone, by exact": with_sites_of(selection, exact),
    }.items():
        stated = classifier.probabilities(bin_counts(observe(loci, DESIGN), DESIGN))
        share = stated[:, 0] / (stated[:, 0] + stated[:, 2])
        print(
            f"{label:<26} selection against growth alone: mean {share.mean():.3f} ± "
            f"{share.std() / np.sqrt(LOCI):.3f}, {DECISIVE:.0%} or more in "
            f"{np.mean(share >= DECISIVE):.1%} of {LOCI:,} loci"
        )


if __name__ == "__main__":
    main()
