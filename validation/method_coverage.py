"""Coverage and width of 90% intervals by method: n = 100, unfolded, reference prior."""

import argparse
import time

import nsigma
from nsigma.infer import ABC, MCMC, NPE
from nsigma.models import REFERENCE_PRIOR

STUDIES = {
    "npe": {"method": NPE(), "replicates": 1000, "pretrained": False},
    "abc": {"method": ABC(), "replicates": 2000},
    "abc-4000": {"method": ABC(4000), "replicates": 1000},
    "smc": {"method": ABC(sequential=True), "replicates": 100},
    "smc-4000": {"method": ABC(4000, sequential=True), "replicates": 500},
    "mcmc": {"method": MCMC(), "replicates": 300},
    "mcmc-10-loci": {"method": MCMC(), "replicates": 300, "loci": 10},
    "mcmc-100-loci": {"method": MCMC(), "replicates": 100, "loci": 100},
    "poisson": {"method": MCMC(likelihood="poisson"), "replicates": 100},
}
# With outside knowledge, the truths are drawn from the informed prior.
KNOWN = {"known": {"NUtot": (300, 400), "Ns": (2, 50)}, "replicates": 500}
STUDIES |= {f"known-{name}": STUDIES[name] | KNOWN for name in ("npe", "abc", "mcmc")}
STUDIES["known-shipped"] = KNOWN


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--sites", nargs="+", default=["all", "split"])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--data-sets", type=int, help="in place of each study's own number")
    args = parser.parse_args()
    print("| study | sites | data sets | Ns | NUd | NUn | Nσ | NUtot | verdict |")
    for name in args.studies:
        study = STUDIES[name] | {"replicates": args.data_sets or STUDIES[name]["replicates"]}
        for sites in args.sites:
            start = time.perf_counter()
            result = nsigma.calibrate(
                100, sites=sites, prior=REFERENCE_PRIOR, simulator="coarse", seed=args.seed, **study
            )
            cells = [f"{result.coverage(q):.1%} ({w:.2f})" for q, w in result.widths.items()]
            verdict = "passes" if result.passed else "fails " + ", ".join(result.failures)
            row = " | ".join([name, sites, str(result.replicates), *cells, verdict])
            print(f"| {row} | {time.perf_counter() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
