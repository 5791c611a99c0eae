"""The tree builder beside VeryFastTree on real genomes, and its scaling on simulated ones.

    python benchmarks/tree_building.py [--vcf CALLS.vcf.gz] [--genomes N]

With a VCF, both build a tree of its distinct haplotypes on one thread, and the fewest mutations on
each are counted. Without, 1,000 and 10,000 genomes are simulated with hot spots, under a constant
size and under growth. Times are CPU seconds, once numba has compiled the builder.
"""

import argparse
import os
import resource
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import cyvcf2
import msprime
import numpy as np

import nsigma
from nsigma.genomes.formats import newick
from nsigma.genomes.genealogy import building, parsimony
from nsigma.genomes.genealogy.building import build_tree
from nsigma.genomes.values.bases import GAP, Calls
from nsigma.spectra.tree import Tree

SITES, HOT_SITES, HOT_SHARE = 16_000, 800, 0.33
# The rate of growth, and a genome's mutations since the common ancestor (in humans, about 40).
HISTORIES = {"constant": (0, 1000), "growth": (1e3, 40), "star-like": (1e6, 40)}


def ours(haplotypes: Calls) -> tuple[Tree, float]:
    start = time.process_time()
    return build_tree(haplotypes), time.process_time() - start


def peer(haplotypes: Calls) -> tuple[Tree, float]:
    """With the build and the options that release 0.2.0 used."""
    program = Path(find_spec("veryfasttree").origin).parent / "bin" / "VeryFastTree-sse2"
    letters = np.frombuffer(b"ACGT-", np.uint8)[haplotypes]
    with TemporaryDirectory() as folder:
        path = Path(folder, "haplotypes.fasta")
        path.write_bytes(b"".join(b">%d\n%s\n" % (k, x.tobytes()) for k, x in enumerate(letters)))
        start = sum(os.times()[2:4])
        text = subprocess.check_output(
            [program, "-nt", "-nosupport", "-quiet", "-nopr", "-seed", "1", path],
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            stderr=subprocess.DEVNULL,
            text=True,
        )
    edges, tips = newick.parse(text)
    tree = Tree.from_edges(0, edges, {node: int(name) for node, name in tips.items()})
    return tree, sum(os.times()[2:4]) - start


def mutations(tree: Tree, haplotypes: Calls) -> int:
    return len(parsimony.place(tree, haplotypes.T, np.full(haplotypes.shape[1], GAP)).site)


def distinct(genomes: Calls) -> Calls:
    rows = sorted({row.tobytes() for row in genomes})
    return np.array([np.frombuffer(row, np.uint8) for row in rows])


def compare(path: str, size: int | None) -> None:
    """On the haplotypes that `--tree auto` hands to the builder."""

    seen = []
    building.build_tree = lambda haplotypes: seen.append(haplotypes) or build_tree(haplotypes)
    names = np.random.default_rng(1).permutation(cyvcf2.VCF(path).samples)[:size].tolist()
    start = time.process_time()
    nsigma.read_sfs(path, samples=names, tree="auto")
    (haplotypes,) = seen
    print(f"{len(names):,} genomes, {len(haplotypes):,} haplotypes, {haplotypes.shape[1]:,} sites")
    print(f"Reading them, with the tree: {time.process_time() - start:.1f} s")
    results = []
    for name, builder in (("nsigma", ours), ("VeryFastTree", peer)):
        tree, seconds = builder(haplotypes)
        results.append((seconds, count := mutations(tree, haplotypes)))
        print(f"{name:<13}{seconds:>7.2f} s{count:>8,} mutations", flush=True)
    slower, longer = np.divide(*results)
    print(f"{1 / slower:.0f} times as fast, with {longer - 1:+.2%} mutations")


def simulated(size: int, growth: float, depth: float) -> tuple[Calls, int]:
    """The haplotypes at the variable sites, and the true number of mutations."""
    history = msprime.Demography.isolated_model([1], growth_rate=[growth])
    trees = msprime.sim_ancestry(
        size, ploidy=1, demography=history, sequence_length=SITES, random_seed=1
    )
    shares = np.array([HOT_SHARE / HOT_SITES, (1 - HOT_SHARE) / (SITES - HOT_SITES)])
    rates = msprime.RateMap(
        position=[0, HOT_SITES, SITES], rate=shares * depth / trees.max_root_time
    )
    trees = msprime.sim_mutations(trees, rates, model=msprime.HKY(kappa=40), random_seed=1)
    calls = np.array([x.genotypes.astype(np.uint8) for x in trees.variants(alleles=(*"ACGT",))])
    silent = sum(
        m.derived_state
        == (site.ancestral_state if m.parent < 0 else trees.mutation(m.parent).derived_state)
        for site in trees.sites()
        for m in site.mutations
    )
    return distinct(calls.T), trees.num_mutations - silent


def scale() -> None:
    print("history     genomes haplotypes   sites  mutations: true, on the tree  seconds  ratio")
    for name, history in HISTORIES.items():
        times = []
        for size, repeats in ((1000, 3), (10_000, 1)):
            haplotypes, true = simulated(size, *history)
            trees, seconds = zip(*(ours(haplotypes) for _ in range(repeats)), strict=True)
            times.append(np.median(seconds))
            print(
                f"{name:<10}{size:>9,}{len(haplotypes):>11,}{haplotypes.shape[1]:>8,}{true:>17,}"
                f"{mutations(trees[0], haplotypes):>13,}{times[-1]:>9.2f}"
                f"{times[-1] / times[0]:>7.1f}",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--vcf")
    parser.add_argument("--genomes", type=int, help="a random subset of the VCF's")
    args = parser.parse_args()
    print(f"Compiling or loading the builder: {ours(np.eye(4, dtype=np.uint8))[1]:.1f} s")
    if args.vcf:
        compare(args.vcf, args.genomes)
    else:
        scale()
    unit = 1e-6 if sys.platform == "darwin" else 1024e-6
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit:.0f} MB")


if __name__ == "__main__":
    main()
