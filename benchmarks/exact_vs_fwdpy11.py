"""Time one independent locus of `exact` and of fwdpy11, in CPU seconds of one core.

    python benchmarks/exact_vs_fwdpy11.py

Both start from a clone, burn in for ten T2, go through the growth and are sampled. fwdpy11 has
N = 5,000 genomes, in 2,500 diploids, and lays no neutral mutations. `--crossovers` times a locus
with NR = 100 instead, and then `exact` alone as NR grows.
"""

import argparse
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import nsigma
from nsigma.simulators import Exact
from nsigma.simulators.blocks import for_parameters
from nsigma.simulators.forward.sampling import BURN_IN

sys.path.insert(0, str(Path(__file__).parents[1] / "validation"))
from fwdpy11_peer import Fwdpy11Population

POINT = nsigma.Parameters(30, 100, 100, growth=10, growth_time=0.1, dfe_shape=0.5)
CROSSING = nsigma.Parameters(10, 40, 60, NR=100)
n, N = 100, 5000
TARGET, CROSSING_TARGET = 500, 200


def exact_seconds(point: nsigma.Parameters, group_size: int, loci: int, seed: int) -> float:
    start = time.process_time()
    for_parameters(Exact(group_size=group_size), point.names).run(point.repeated(loci), n, seed, 0)
    return (time.process_time() - start) / loci


def fwdpy11_seconds(point: nsigma.Parameters, seed: int) -> float:
    start = time.process_time()
    peer = Fwdpy11Population(N, point, seed)
    peer.advance(round(BURN_IN * N * nsigma.predict(point).T2))
    if point.growth != 1:
        peer.advance(round(point.growth_time * N), point.growth)
    peer.sample(n)
    return time.process_time() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--crossovers", action="store_true")
    args = parser.parse_args()
    point, target = (CROSSING, CROSSING_TARGET) if args.crossovers else (POINT, TARGET)
    ways = {"one call for one locus": (1, 1), "independent": (1, 256), "groups of 8": (8, 256)}
    exact_seconds(point, 1, 1, 0)

    # The rounds alternate, so that a busy machine slows both alike.
    seconds = [
        [fwdpy11_seconds(point, seed), *(exact_seconds(point, *x, seed) for x in ways.values())]
        for seed in range(1, args.rounds + 1)
    ]
    theirs, *ours = np.median(seconds, axis=0)
    print(f"{point}, n = {n}")
    print(f"{f'fwdpy11, N = {N}':30}{theirs * 1e3:10.0f} ms a locus")
    for label, each in zip(ways, ours, strict=True):
        print(f"exact, {label:23}{each * 1e3:10.2f} ms a locus, {theirs / each:,.0f} times as fast")
    for NR in (1, 10, 100, 1e3, 1e4, 1e6) if args.crossovers else ():
        each = exact_seconds(replace(point, NR=NR), 8, 256, 0)
        print(f"{f'exact, groups of 8, NR = {NR:g}':30}{each * 1e3:10.2f} ms a locus")
    return 0 if theirs / ours[0] >= target else 1


if __name__ == "__main__":
    sys.exit(main())
