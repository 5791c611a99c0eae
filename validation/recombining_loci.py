"""Loci with crossovers from fwdpy11, which the validations of recombination share.

    python validation/recombining_loci.py [prior fast points]

Run by itself, this fills build/recombining, in about 80 minutes of CPU. A stopped run goes on where
it was, and several runs may share the work. Nothing in nsigma was tuned on these loci.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from block_constants import rough_T2
from fwdpy11_peer import Fwdpy11Population
from numpy.typing import NDArray

from nsigma import Parameters, Prior, Spectrum
from nsigma.runs.seeds import derive_seed, generator

FOLDER, n = Path("build/recombining"), 100
PRIOR = Prior(Ns=(0.5, 50), NUd=(10, 200), NUn=(10, 200), NR=(1, 300))
FAST = [
    Parameters(10, 40, 60, NR=300),
    Parameters(10, 40, 60, growth=5, growth_time=0.1, NR=300),
]
POINTS = [
    Parameters(3, 40, 60, NR=10),
    Parameters(10, 40, 60, NR=30),
    Parameters(10, 40, 60, NR=300),
    Parameters(3, 200, 60, NR=100),
    Parameters(10, 200, 60, NR=10),
    Parameters(20, 150, 60, NR=100),
    Parameters(60, 60, 60, NR=10),
    Parameters(40, 100, 60, NR=300),
    Parameters(10, 40, 60, growth=5, growth_time=0.1, NR=30),
    Parameters(5, 60, 60, growth=3, growth_time=0.3, NR=100),
    Parameters(20, 100, 60, dfe_shape=0.5, NR=30),
    Parameters(10, 60, 60, dfe_shape=1, NR=200),
]
LOCI = {"prior": 400, "fast": 100, "points": 6 * len(POINTS)}
# Samples from each population of a point, half a T2 apart. They are fewer where they vary less.
_SAMPLES = 400


class Loci(NamedTuple):
    """Branch lengths and deleterious sites, each of shape (samples, n - 1), of one population."""

    parameters: Parameters
    branches: NDArray
    selected: NDArray

    def spectrum(self, seed: int) -> Spectrum:
        neutral = generator(seed, "neutral").poisson(self.parameters.NUn * self.branches[0])
        return Spectrum.split(neutral, self.selected[0], n)


def parameters_of(kind: str, index: int) -> Parameters:
    if kind == "prior":
        return Parameters.of(PRIOR.sample(1, generator(index, "recombining truths")))[0]
    among = FAST if kind == "fast" else POINTS
    return among[index % len(among)]


def population(kind: str, index: int) -> Loci:
    p, path = parameters_of(kind, index), FOLDER / f"{kind}-{index}.npz"
    if not path.exists():
        samples = round(_SAMPLES / (p.NR + 10) ** 0.4) if kind == "points" else 1
        branches, selected = _simulate(p, samples, derive_seed(index, "recombining", kind) % 2**32)
        FOLDER.mkdir(parents=True, exist_ok=True)
        np.savez(part := path.with_suffix(".part.npz"), branches=branches, selected=selected)
        part.rename(path)
    with np.load(path) as stored:
        return Loci(p, stored["branches"], stored["selected"])


def _simulate(p: Parameters, samples: int, seed: int) -> NDArray:
    T2 = rough_T2(p)
    N = 2 * round(max(500, 250 / T2))
    ancestors, found = Fwdpy11Population(N, p, seed), []
    ancestors.advance(round(7.5 * T2 * N))
    for _ in range(samples):
        ancestors.advance(round(0.5 * T2 * N))
        while True:
            try:
                found.append(ancestors.present().sample(n))
                break
            except RuntimeError:
                ancestors.advance(round(2 * T2 * N))
    return np.swapaxes(found, 0, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("kinds", nargs="*", default=list(LOCI))
    for kind in parser.parse_args().kinds:
        for index in range(LOCI[kind]):
            population(kind, index)
            print(kind, index, flush=True)


if __name__ == "__main__":
    main()
