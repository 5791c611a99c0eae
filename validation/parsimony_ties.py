"""Where two histories of a site are equally short, which is nearer to the truth?

    python validation/parsimony_ties.py [--loci 100]

nsigma takes the earlier change and its reversal. The rival, written here by Sankoff's algorithm,
takes the later, parallel changes. Both place mutations on the true tree of 100 genomes, of which a
third fall on hot spots. A spectrum's error is the sum over its bins of the distance from the true
count. Errors are in percent of the true total.
"""

import argparse

import numpy as np
from numpy.typing import NDArray
from simulated_genomes import on_sites, structured
from tree_counts import PRIORS

import nsigma
from nsigma.genomes.genealogy import parsimony
from nsigma.spectra.tree import Tree

GENOMES, HOT, HITS = 100, 0.33, 3
GENEALOGIES = {"neutral": nsigma.Prior(Ns=(0.1, 1), NUd=(0.01, 0.1), NUn=(10, 200)), **PRIORS}


def later_changes(tree: Tree, calls: NDArray) -> NDArray:
    """The node below each mutation from base 0, if a branch keeps its base whenever it may."""
    cost = np.zeros((len(tree.parent), len(calls), 4))
    cost[tree.node_of] = np.where(calls.T[:, :, None] == np.arange(4), 0, np.inf)
    for k in range(len(cost) - 1, 0, -1):
        cost[tree.parent[k]] += np.minimum(cost[k], cost[k].min(axis=1, keepdims=True) + 1)
    base = np.zeros(cost.shape[:2], int)
    base[0] = cost[0].argmin(axis=1)  # As in nsigma, the ancestor only breaks a tie at the root.
    for k in range(1, len(cost)):
        above = base[tree.parent[k]]
        keeps = cost[k, np.arange(len(calls)), above] <= cost[k].min(axis=1) + 1
        base[k] = np.where(keeps, above, cost[k].argmin(axis=1))
    return 1 + np.nonzero(base[1:] != base[tree.parent[1:]])[0]


def true_tree(below: NDArray) -> Tree:
    """From the genomes below each branch, which are listed from the tips up."""
    clades = np.vstack([below, np.ones(GENOMES, bool)])
    edges = [(k, k + 1 + int(clades[k + 1 :, b.argmax()].argmax())) for k, b in enumerate(below)]
    return Tree.from_edges(len(below), edges, {k: k for k in range(GENOMES)})


def locus(point: nsigma.Parameters, rng: np.random.Generator) -> list[NDArray]:
    """The true spectrum, nsigma's and the rival's."""
    theory = nsigma.predict(point)
    history = structured(GENOMES, float(theory.Ns_eff), float(theory.NUd_eff), rng)
    rate = float(point.NUn + max(point.NUd - theory.NUd_eff, 0))
    carriers = history.below.repeat(rng.poisson(rate * history.length) + history.deleterious, 0)
    calls, tree = on_sites(carriers, HOT, HITS, rng).T, true_tree(history.below)
    calls = calls[np.ptp(calls, axis=1) > 0]
    clade = tree.below(np.ones(len(tree.node_of))).astype(int)
    ours = parsimony.place(tree, calls, np.zeros(len(calls), np.uint8)).node
    copies = carriers.sum(axis=1), clade[ours], clade[later_changes(tree, calls)]
    return [np.bincount(k, minlength=GENOMES) for k in copies]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--loci", type=int, default=100, help="of each kind of genealogy")
    size = parser.parse_args().loci
    print("Errors by reversals, by parallel changes, and their difference with its standard error")
    pairs = np.arange(GENOMES) * np.arange(GENOMES, 0, -1)
    measures = {"spectrum": np.eye(GENOMES), "pi": pairs[:, None]}
    for seed, (name, prior) in enumerate(GENEALOGIES.items()):
        rng = np.random.default_rng(seed)
        points = nsigma.Parameters.of(prior.sample(size, rng))
        spectra = np.array([locus(points[k], rng) for k in range(size)])
        for measure, weights in measures.items():
            true, *found = np.swapaxes(spectra @ weights, 0, 1)
            ours, rival = 100 * np.abs(found - true).sum(axis=2) / true.sum(axis=1).mean()
            print(
                f"{name:>8}{measure:>10}{ours.mean():>8.1f}{rival.mean():>8.1f}"
                f"{np.mean(rival - ours):>8.2f} ± {np.std(rival - ours) / np.sqrt(size - 1):.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
