"""Check `ridge` on custom models whose degeneracies are known.

    python validation/traced_ridges.py

First comes the paper's model as a plain function, whose ridge must keep Nσ. The other models have
independent sites, and their spectra depend on two combinations of three or four parameters.
"""

import sys

import numpy as np
from scipy.stats import uniform

import nsigma
from nsigma import CustomModel, Parameters
from nsigma.models import fitness_deviation

POPULATIONS = [Parameters(5, 50, 300), Parameters(2, 300, 100), Parameters(8, 200, 30)]
MODELS, n = 40, 20


def papers_model(p, n, rng):
    seed = int(rng.integers(2**31))
    loci = nsigma.simulate(Parameters(**p), n, seed=seed, threads=1, cache=False)
    return loci.neutral, loci.selected


def keeps_Nsigma(population: Parameters) -> bool:
    ranges = {"Ns": (0.1, 100), "NUd": (1, 1000), "NUn": (1, 1000)}
    found = nsigma.ridge(population, 100, model=CustomModel(papers_model, ranges, vectorised=True))
    (line,) = (direction.equivalents for direction in found.open)
    Nsigma = fitness_deviation(line["Ns"], line["NUd"])
    error = np.abs(Nsigma / nsigma.predict(population).Nsigma - 1).max()
    reach = line["NUd"].max() / line["NUd"].min()
    print(f"{population}: {found.fixed}; NUd varies {reach:.2g}-fold, and Nσ by {error:.1%}")
    return error < 0.1


def random_model(rng: np.random.Generator) -> tuple[CustomModel, dict[str, float]]:
    """A model and a point of it. The rate and the slope of its spectrum are each a combination."""
    names = "abcd"[: rng.integers(3, 5)]
    point = dict(zip(names, np.exp(rng.uniform(0, 2.3, len(names))), strict=True))
    settings = [(0.1, 100), (1, 10), uniform(0.5, 20)]
    scale, are_sums = 10 ** rng.uniform(2, 3.5), rng.random(2) < 0.5
    # Of the first two parameters, one is in the rate alone and one in the slope alone.
    weights = rng.uniform(0.3, 1, (2, len(names)))
    weights[0, 1] = weights[1, 0] = 0

    def simulate(p, n, rng):
        x = np.column_stack([p[name] / point[name] for name in names])
        rate, slope = (
            x @ row / row.sum() if is_sum else np.prod(x**row, axis=1)
            for row, is_sum in zip(weights, are_sums, strict=True)
        )
        return rng.poisson(scale * rate[:, None] / np.arange(1, n) ** slope[:, None].clip(0, 50))

    prior = {name: settings[rng.integers(len(settings))] for name in names}
    return CustomModel(simulate, prior, vectorised=True), point


def counts_combinations(loci: int) -> bool:
    rng = np.random.default_rng(loci)
    counts = [
        len(nsigma.ridge(point, n, loci=loci, model=model, replicates=2000, threads=1).fixed)
        for model, point in (random_model(rng) for _ in range(MODELS))
    ]
    print(f"{loci} loci: models with 0, 1, 2... fixed combinations:", np.bincount(counts))
    return max(counts) == 2


if __name__ == "__main__":
    sys.exit(not all([*map(counts_combinations, (1, 100)), *map(keeps_Nsigma, POPULATIONS)]))
