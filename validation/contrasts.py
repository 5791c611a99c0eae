"""Does `contrast` tell a difference in costs from a difference in history?

    python validation/contrasts.py [--pairs 400]

Each population is individual-based, and each pair has gamma costs of its own. A cell has the share
of pairs with p <= 0.05. The check fails if that is over 9% for an old and a young population with
the same costs, or under 90% where the young one has a tenth of them. In the last rows they are read
from sequences, and the young one mutates as a bacterium does and the old one as a mitochondrion.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import plain_population
from costs import RATIO, any_gamma
from molecules import BACTERIAL, GC_RICH, Molecule
from plain_population import SAMPLE, Population
from scipy import stats

import nsigma
from nsigma.runs.seeds import generator
from nsigma.spectra import Design
from nsigma.stats.contrast import Part, contrasts_on_one_tree

OLD = Population(NUn=72, NUd=RATIO * 72)
YOUNG = Population(NUn=10, NUd=RATIO * 10, growth=50, growth_time=0.3)
DEMES = Population(NUn=72, NUd=RATIO * 72, demes=2, migrants=1)
ROWS = (
    "young, with the same costs",
    "young, with a tenth of the costs",
    "two demes of one species",
    "young, with another spectrum and the same costs",
    "young, with another spectrum and a tenth of the costs",
    "young, with other codons too and the same costs",
    "young, with other codons too and a tenth of the costs",
)


def on_totals(first: np.ndarray, second: np.ndarray) -> float:
    """The usual comparison of pN/pS, given each population's two counts."""
    return stats.fisher_exact([first, second]).pvalue


def of_demes(sample: plain_population.Sample) -> tuple[float, float]:
    """Genomes were sampled from the two demes in turn."""
    tree = sample.spectrum().branches
    mutations, nodes = np.array(tree.mutations), len(tree.parent)
    parts = {
        name: Part(np.bincount(sample.tips[k::2], minlength=nodes), Design(SAMPLE // 2, "split"))
        for k, name in enumerate("ab")
    }
    copies = (tree.added_up(part.genomes.tolist()) for part in parts.values())
    totals = [mutations[:, (below > 0) & (below < SAMPLE // 2)].sum(axis=1) for below in copies]
    found = contrasts_on_one_tree(tree, mutations[..., None], parts)["a", "b"]
    return found["p_value"], on_totals(*totals)


def sequenced(population: Population, molecule: Molecule, costs, rng) -> nsigma.Spectrum:
    """The molecule's own site ratio sets the rate of nonsynonymous mutations."""
    population = population._replace(NUd=molecule.site_ratio * population.NUn)
    history = plain_population.sample(population, costs * population.NUn, rng).history()
    with tempfile.TemporaryDirectory() as folder:
        reading = molecule.write(Path(folder), molecule.evolve(history, rng).genomes)
        return nsigma.read_sfs(**reading, tree="auto")


def compared(first: nsigma.Spectrum, second: nsigma.Spectrum) -> tuple[float, float]:
    totals = on_totals(first.values.sum(axis=1), second.values.sum(axis=1))
    # Once in some hundreds of loci, hot spots pass for recombination, and there is no answer.
    if first.reading.recombination or second.reading.recombination:
        return np.nan, totals
    return nsigma.contrast(first, second)["p_value"], totals


def of_other_spectra(costs, rng) -> list[tuple[float, float]]:
    molecule = Molecule.draw(rng)
    bacterial = Molecule.draw(rng, spectrum=BACTERIAL, composition=GC_RICH)
    old = sequenced(OLD, molecule, costs, rng)
    return [
        compared(old, sequenced(YOUNG, other, factor * costs, rng))
        for other in (replace(molecule, rates=bacterial.rates), bacterial)
        for factor in (1, 0.1)
    ]


def p_values(index: int) -> list[tuple[float, float]]:
    """For each of the `ROWS`: within ages, and on the totals."""
    rng = generator(index, "contrasts")
    costs = any_gamma(rng)
    old = plain_population.locus(OLD, costs * OLD.NUn, rng)
    found = []
    for factor in (1, 0.1):
        young = plain_population.locus(YOUNG, factor * costs * YOUNG.NUn, rng)
        found.append(compared(old, young))
    found.append(of_demes(plain_population.sample(DEMES, costs * DEMES.NUn, rng)))
    return found + of_other_spectra(costs, rng)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--pairs", type=int, default=400)
    args = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        found = np.array(list(pool.map(p_values, range(args.pairs), chunksize=10)), float)
    shares = np.mean(found <= 0.05, axis=0)
    print("| the other population | within ages and types | on the totals |")
    for row, (within, totals) in zip(ROWS, shares, strict=True):
        print(f"| {row} | {within:.1%} | {totals:.1%} |")
    sys.exit(int(shares[[0, 2, 3, 5], 0].max() > 0.09 or shares[[1, 4, 6], 0].min() < 0.9))


if __name__ == "__main__":
    main()
