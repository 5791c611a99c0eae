"""What a custom model costs beside a built-in one, and what a second core gains a slow function.

Each fit runs in a new process, with an empty cache, and its time includes the imports. The first
part fits the example by NPE, with the paper's model as a vectorised function and as built in, and
gives the medians of three rounds. The second fits a function that computes for 5 ms a call. Both
need two idle cores. It takes about a quarter of an hour; `--simulations` shortens that.
"""

import argparse
import time

import numpy as np
from first_fit import command

import nsigma

CALL_SECONDS, ROUNDS = 0.005, 3


def paper(p, n, rng):
    loci = nsigma.simulate(nsigma.Parameters(**p), n, seed=rng.integers(2**31), threads=1)
    return loci.neutral, loci.selected


def slow(p, n, rng):
    # Pure Python, which holds the GIL.
    end = time.thread_time() + CALL_SECONDS
    while time.thread_time() < end:
        pass
    return rng.poisson(p["theta"] / np.arange(1, n))


def fit(name, threads, simulations):
    options = {"threads": threads, "cache": False, "progress": False, "pretrained": False}
    if name == "slow":
        model = nsigma.CustomModel(slow, {"theta": (5, 500)})
        data = nsigma.Spectrum([31, 12, 7, 3, 4, 0, 1, 0, 0], n=10)
        nsigma.fit(data, model=model, simulations=simulations, **options)
    else:
        ranges = {key: nsigma.Prior().span(key) for key in ("Ns", "NUd", "NUn")}
        model = nsigma.CustomModel(paper, ranges, vectorised=True) if name == "paper" else None
        nsigma.fit(nsigma.example("yoruba"), model=model, **options)


def seconds(name, threads, simulations=None):
    budget = ("--simulations", str(simulations)) if simulations else ()
    return command(__file__, "--fit", name, "--threads", str(threads), *budget)[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["paper", "slow"], help="paper, slow or both")
    parser.add_argument("--simulations", type=int, help="the slow function's budget")
    parser.add_argument("--fit", help=argparse.SUPPRESS)
    parser.add_argument("--threads", type=int, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.fit:
        fit(args.fit, args.threads, args.simulations)
        return
    if "paper" in args.parts:
        nsigma.simulate(nsigma.Parameters(10, 40, 60), 10)  # Compile the simulator first.
        rounds = [[seconds(name, 2) for name in ("paper", "built-in")] for _ in range(ROUNDS)]
        custom, built_in = np.median(rounds, axis=0)
        print(f"As a function {custom:.0f} s, built in {built_in:.0f} s: {custom / built_in:.2f}")
    if "slow" in args.parts:
        one, two = (seconds("slow", threads, args.simulations) for threads in (1, 2))
        print(f"5 ms a call: {one:.0f} s on one core, {two:.0f} s on two: {one / two:.2f}")


if __name__ == "__main__":
    main()
