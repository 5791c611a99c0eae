"""Independent loci from individual-based simulation, under three priors, to test estimators on.

Other scripts import `individual_loci`. Run by itself, this fills the cache for them.
"""

import argparse
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import nsigma
from nsigma import Parameters, Prior, Spectrum
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.models.prior import Draws
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.workspace import Workspace
from nsigma.simulators import WrightFisher

_GROWTH = {"growth": (1, 50), "growth_time": (0.01, 0.3)}
_DFE = {"Ns": (1, 1000), "NUd": (10, 300), "NUn": (10, 300), "dfe_shape": (0.1, 3)}
PRIORS = {
    "growth": Prior(Ns=(0.1, 100), NUd=(1, 300), NUn=(10, 300), **_GROWTH),
    "dfe": Prior(**_DFE),
    "growth,dfe": Prior(**_DFE, **_GROWTH),
}


class IndividualLoci(NamedTuple):
    """The truth, with its derived quantities, and unfolded counts of shape (loci, n - 1)."""

    truth: Draws
    neutral: NDArray
    selected: NDArray

    def spectra(self) -> list[Spectrum]:
        n, pairs = self.neutral.shape[1] + 1, zip(self.neutral, self.selected, strict=True)
        return [Spectrum.split(*pair, n, allow_empty=True) for pair in pairs]


def intervals(estimator, spectra: list[Spectrum], draws: int = 399) -> dict[str, NDArray]:
    """By quantity, the ends of each locus's 90% interval; NaN where the estimator refuses it."""
    prior = estimator.prior
    units = np.full((len(spectra), draws, len(prior.names)), 0.5)
    answered = np.ones(len(spectra), bool)
    for k, spectrum in enumerate(spectra):
        try:
            units[k] = estimator.posteriors([[spectrum]], draws, k, Workspace(1))[0].unit[0]
        except TrainingRangeError:
            answered[k] = False
    values = prior.reported(units.reshape(-1, len(prior.names)))
    values["s_over_Un"] = values["Ns"] / values["NUn"]
    # Of 399 draws, the truth lies between the 20th from either end 90% of the time.
    rank = (draws + 1) // 20
    ends = {
        name: np.sort(values[name].reshape(-1, draws))[:, [rank - 1, -rank]].T
        for name in ("Ns", "NUd", *prior.names, "Nsigma", "s_over_Un")
    }
    return {name: np.where(answered, pair, np.nan) for name, pair in ends.items()}


def individual_loci(model: str, n: int = 100, loci: int = 1000, **resources) -> IndividualLoci:
    """Loci from `PRIORS[model]`, each from a population of its own."""
    truth = PRIORS[model].sample(loci, seed=generator(0, "individual truths", model))
    counts = nsigma.simulate(
        Parameters.of(truth),
        n,
        simulator=WrightFisher(group_size=1),
        seed=derive_seed(0, "individual loci", model),
        **resources,
    )
    return IndividualLoci(truth, counts.neutral, counts.selected)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(PRIORS))
    parser.add_argument("-n", type=int, default=100)
    parser.add_argument("--loci", type=int, default=1000)
    parser.add_argument("--threads", type=int)
    args = parser.parse_args()
    for model in args.models:
        start = time.process_time()
        individual_loci(model, args.n, args.loci, threads=args.threads)
        print(f"{model}: {time.process_time() - start:.0f} s of CPU", flush=True)


if __name__ == "__main__":
    main()
