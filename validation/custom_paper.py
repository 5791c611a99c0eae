"""Does the paper's model, written as a vectorised function, give the built-in posterior?

    python validation/custom_paper.py [npe abc mcmc]

Both are fitted to the example, with the default prior and budgets. The check fails if the 5, 50 or
95% quantile of Ns, NUd or NUn differs by over 0.05 decades. A built-in fit with another seed shows
how much of a difference is chance.
"""

import argparse
import sys

import numpy as np

import nsigma

NAMES, LEVELS, MOST_DECADES = ("Ns", "NUd", "NUn"), [0.05, 0.5, 0.95], 0.05


def paper(p, n, rng):
    loci = nsigma.simulate(nsigma.Parameters(**p), n, seed=rng.integers(2**31), threads=1)
    return loci.neutral, loci.selected


RANGES = {name: nsigma.Prior().span(name) for name in NAMES}
MODEL = nsigma.CustomModel(paper, RANGES, vectorised=True)


def quantiles(**options):
    fit = nsigma.fit(nsigma.example("yoruba"), pretrained=False, progress=False, **options)
    return np.log10([np.quantile(fit.draws[name], LEVELS) for name in NAMES])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("methods", nargs="*", default=["npe", "abc", "mcmc"])
    failed = False
    for method in parser.parse_args().methods:
        built_in = quantiles(method=method)
        custom = np.abs(quantiles(method=method, model=MODEL) - built_in)
        chance = np.abs(quantiles(method=method, seed=1) - built_in)
        worst = ", ".join(f"{name} {x:.3f}" for name, x in zip(NAMES, custom.max(1), strict=True))
        print(f"{method}: {worst}; with another seed, up to {chance.max():.3f}", flush=True)
        failed |= custom.max() > MOST_DECADES
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
