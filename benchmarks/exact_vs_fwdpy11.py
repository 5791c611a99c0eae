"""Time one sample of `exact` and of fwdpy11: same N, same spacing, one core each.

    python benchmarks/exact_vs_fwdpy11.py

fwdpy11's burn-in is not timed at all. That of `exact` is, spread over the samples that share it.
"""

import sys
import time
from pathlib import Path

import numpy as np

import nsigma
from nsigma.simulators import Exact

sys.path.insert(0, str(Path(__file__).parents[1] / "validation"))
from fwdpy11_peer import Fwdpy11Population

Ns, NUd, n = 10, 100, 100
TARGET = 1000
ROUNDS = 5


def exact_seconds(simulator: Exact, seed: int) -> float:
    rows = nsigma.Parameters(np.full(1000, Ns), NUd, 100)
    start = time.process_time()
    simulator.run(rows, n, seed, 0)
    return (time.process_time() - start) / 1000


def main() -> int:
    chosen, _, spacing = map(int, Exact().schedule(nsigma.Parameters(Ns, NUd, 0), n))
    N = chosen + chosen % 2
    simulators = [Exact(N=N, spacing=spacing / N, group_size=size) for size in (1000, 8, 1)]
    exact_seconds(simulators[0], 0)
    peer = Fwdpy11Population(N, Ns, NUd, seed=1)
    peer.advance(10 * spacing)

    # The rounds alternate, so that a busy machine slows both alike.
    seconds = []
    for seed in range(ROUNDS):
        start = time.process_time()
        peer.advance(spacing)
        peer.sample(n)
        elapsed = time.process_time() - start
        seconds.append([elapsed, *(exact_seconds(simulator, seed) for simulator in simulators)])
    theirs, *ours = np.median(seconds, axis=0)

    print(f"Ns = {Ns}, NUd = {NUd}, n = {n}, N = {N}, {spacing} generations between samples")
    print(f"fwdpy11 {theirs * 1e3:28.0f} ms a sample")
    for simulator, each in zip(simulators, ours, strict=True):
        label = f"exact, {simulator.group_size} to a burn-in"
        print(f"{label:27} {each * 1e3:8.2f} ms a sample, {theirs / each:,.0f} times as fast")
    return 0 if theirs / ours[0] >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
