"""Check `compare`'s probabilities on fresh loci, and show how its example depends on the priors.

    python validation/compare_calibration.py

The fresh loci share no seed with the classifier, and no two share a genealogy or a parameter.
"""

from dataclasses import replace
from importlib.resources import files

import numpy as np

import nsigma
from nsigma.infer.comparison.labelled_loci import CandidateModels
from nsigma.infer.comparison.probabilities import DECISIVE, ModelChoice, reliability
from nsigma.infer.core.summaries import bin_counts
from nsigma.models import Parameters, Prior
from nsigma.resources import open_workspace
from nsigma.simulators import Coarse, Simulations, observe
from nsigma.simulators.rivals import GROUP, Growth, MultipleMergers, Neutral
from nsigma.spectra.operations import with_sites

LOCI = 1500
RIVALS = Neutral(), Growth(), MultipleMergers()
CASES = [
    ("default", Prior(), "split", 0),
    ("default", Prior(), "split", 1),
    ("default", Prior(), "all", 0),
]
EXAMPLE = nsigma.read_sfs(str(files("nsigma") / "data" / "yri_coding_sfs.csv"))


def fresh_loci(prior: Prior, shapes: list[np.ndarray]) -> list[Simulations]:
    def selection(seed: int) -> Simulations:
        return nsigma.simulate(Parameters.of(prior.sample(LOCI, seed)), EXAMPLE.n, seed=seed)

    rng, loci = np.random.default_rng(100), [selection(100)]
    for seed, shape in enumerate(shapes, start=101):
        sized = selection(seed)
        counts = rng.multinomial([sized.neutral.sum(axis=1), sized.selected.sum(axis=1)], shape)
        loci.append(replace(sized, neutral=counts[0], selected=counts[1]))
    return loci


def main() -> None:
    shapes = []
    for rival in RIVALS:
        rows = np.vstack([rival.run(EXAMPLE.n, 1, 99, GROUP * k) for k in range(LOCI)]).astype(
            float
        )
        shapes.append(rows / rows.sum(axis=1, keepdims=True))
    truth = np.repeat(np.arange(4), LOCI)
    with open_workspace({}) as workspace:
        for label, prior, sites, seed in CASES:
            data = with_sites(EXAMPLE, sites)
            choice = ModelChoice(
                CandidateModels(data.design, prior, Coarse(), RIVALS, 10_000, seed), workspace
            )
            counts = np.concatenate([observe(x, data.design) for x in fresh_loci(prior, shapes)])
            stated = choice.classifier.probabilities(bin_counts(counts, data.design))
            found = reliability(stated, truth)
            gap = np.abs(np.subtract(found["stated"], found["observed"])).max()
            decided, right = stated.max(axis=1) >= DECISIVE, stated.argmax(axis=1) == truth
            print(
                f"{label} prior, {sites} sites, seed {seed}, {len(truth):,} loci:",
                f"mean gap {found['error']:.3f},",
                f"largest {gap:.3f}; decided {decided.mean():.0%}, of which right",
                f"{right[decided].mean():.1%} (stated {stated.max(axis=1)[decided].mean():.1%})",
            )
            print(choice.compare(data), end="\n\n")


if __name__ == "__main__":
    main()
