"""Does each method give a custom model's posterior, where that is known exactly?

    python validation/custom_exact.py [npe abc mcmc]

Sites are independent, so the likelihood is Poisson, and the exact posterior follows from weighting
draws of the prior. Those are made here, and not by nsigma. Size and mu act only as a product, so
the posterior has a ridge. Fits have their default budgets. The check fails if the 5, 50 or 95%
quantile of any quantity is off by over a tenth of the width of its exact 90% interval.
"""

import argparse
import sys
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import softmax

import nsigma

N, LEVELS, MOST_ERROR = 20, [0.05, 0.5, 0.95], 0.1
SIZE, MU, TILT = (1e3, 1e5), (1e-3, 4e-3), stats.norm(0, 1)
COPIES = np.arange(1, N)


class Case(NamedTuple):
    size: float
    tilt: float
    known: dict | None = None
    lengths: tuple[float, ...] = (1,)


CASES = {
    "few sites": Case(2e3, 1),
    "many sites": Case(4e4, -1),
    "many sites, and mu known": Case(4e4, -1, known={"mu": (1.8e-3, 2.2e-3)}),
    "six loci of two lengths": Case(1e4, -1, lengths=(1, 3) * 3),
}


def theta(p):
    return 2 * p["size"] * p["mu"]


def means(p):
    """The neutral spectrum, tilted towards rare or common alleles."""
    return theta(p)[:, None] * np.exp(np.outer(p["tilt"], COPIES / N)) / COPIES


def tilted(p, n, rng):
    return rng.poisson(means(p))


MODEL = nsigma.CustomModel(
    tilted,
    {"size": SIZE, "mu": MU, "tilt": TILT},
    vectorised=True,
    derived={"theta": theta},
    per_length=["mu"],
)


def on_scale(name, values):
    return values if name == "tilt" else np.log(values)


def exact_quantiles(case, counts):
    rng, count = np.random.default_rng(0), 3_000_000
    draws = {
        "size": stats.loguniform(*SIZE).rvs(count, rng),
        "mu": stats.loguniform(*MU).rvs(count, rng),
        "tilt": TILT.rvs(count, rng),
    }
    # Independent Poisson counts add up, so several loci are one of their whole length.
    mean = sum(case.lengths) * means(draws)
    log_weights = np.log(mean) @ counts.sum(axis=0) - mean.sum(axis=1)
    for name, (low, high) in (case.known or {}).items():
        spread = np.log(high / low) / (2 * stats.norm.ppf(0.95))
        log_weights += stats.norm.logpdf(np.log(draws[name]), np.log(low * high) / 2, spread)
    weights = softmax(log_weights)
    return {
        name: np.quantile(on_scale(name, x), LEVELS, weights=weights, method="inverted_cdf")
        for name, x in (draws | {"theta": theta(draws)}).items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("methods", nargs="*", default=["npe", "abc", "mcmc"])
    methods, failed = parser.parse_args().methods, False
    for seed, (label, case) in enumerate(CASES.items()):
        lengths = np.array(case.lengths)
        truth = {"size": case.size, "mu": 2e-3 * lengths, "tilt": np.full(len(lengths), case.tilt)}
        counts = tilted(truth, N, np.random.default_rng(seed))
        loci, exact = [nsigma.Spectrum(x, N) for x in counts], exact_quantiles(case, counts)
        for method in methods:
            if len(loci) > 1 and method != "mcmc":
                continue
            options = {"known": case.known, "lengths": case.lengths, "progress": False}
            fit = nsigma.fit(loci, model=MODEL, method=method, **options)
            errors = {
                name: np.abs(np.quantile(on_scale(name, fit.draws[name]), LEVELS) - x).max()
                / np.ptp(x)
                for name, x in exact.items()
            }
            cells = ", ".join(f"{name} {error:.3f}" for name, error in errors.items())
            print(f"{label} (S = {counts.sum()}), {method}: {cells}", *fit.warnings, flush=True)
            failed |= max(errors.values()) > MOST_ERROR
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
