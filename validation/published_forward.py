"""Compare the exact and the coarse simulator with the authors' published forward simulations.

    python validation/published_forward.py TABLE.csv [--figure PNG] [--results NPZ]

TABLE.csv is simulation_data/asexual_simulation_results.csv of github.com/benjaminhgood/coarse_coal
(Good, Walczak, Neher & Desai 2014), or rows of it. Its columns are Ns, NUd, T2/N, (Nσ)², and the
neutral spectrum for n = 100 divided by its singletons. Every row with Nσ > 1 is used.

In rows with Ns above 200, the published T2 can lie below even the background selection limit,
exp(-NUd/Ns). The table's N was probably too small there, which inflates both simulators' errors.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import nsigma
from nsigma.models import critical_Ns
from nsigma.simulators import Exact

n = 100
MEDIAN_LIMIT, TAIL_LIMIT, LEAST_ROWS = 0.02, 0.06, 60
STATISTICS = ("T2", "mean minor allele frequency")


def minor_frequency(spectrum: NDArray) -> float:
    i = np.arange(1, n)
    return spectrum @ np.minimum(i, n - i) / (n * spectrum.sum())


def errors(table: NDArray, samples: int) -> dict[str, NDArray]:
    """Relative errors in the two statistics, shape (rows, 2); NaN for exact where Nσ <= 1."""
    found = {name: np.full((len(table), 2), np.nan) for name in ("exact", "coarse")}
    i = np.arange(1, n)
    for row, (Ns, NUd, T2, variance, *spectrum) in enumerate(table):
        p = nsigma.Parameters(Ns, NUd, 1)
        published = np.array([T2, minor_frequency(np.array(spectrum))])
        coarse = nsigma.expected_sfs(p, n=n, replicates=10_000, seed=row).neutral
        found["coarse"][row] = [nsigma.predict(p).T2, minor_frequency(coarse)] / published - 1
        if variance > 1:
            simulator = Exact(group_size=samples // 4)
            exact = nsigma.expected_sfs(
                p, n=n, replicates=samples, simulator=simulator, seed=row
            ).neutral
            # At NUn = 1, π is 2 T2.
            measured = exact @ (i * (n - i)) / (n * (n - 1)), minor_frequency(exact)
            found["exact"][row] = measured / published - 1
        print(f"\r{row + 1} of {len(table)} rows", end="", file=sys.stderr)
    print(file=sys.stderr)
    return found


def report(table: NDArray, found: dict[str, NDArray]) -> bool:
    rows = table[:, 3] > 1
    print(f"Absolute relative error on the {rows.sum()} rows with Nσ > 1: median, 95%, largest")
    for name, error in found.items():
        for statistic, values in zip(STATISTICS, np.abs(error[rows]).T, strict=True):
            quantiles = "".join(f"{q:8.1%}" for q in np.quantile(values, [0.5, 0.95, 1]))
            print(f"  {name:7}{statistic:28}{quantiles}")

    theory = nsigma.predict(nsigma.Parameters(table[:, 0], table[:, 1], 0))
    distance = table[:, 0] / critical_Ns(theory.Nsigma)
    regions = {
        "Nσ <= 1": ~rows,
        "Nσ > 1, Ns below a tenth of the critical line's": rows & (distance < 0.1),
        "Nσ > 1, from there to the line": rows & (distance >= 0.1) & (distance < 1),
        "from the line to twice its Ns": rows & (distance >= 1) & (distance < 2),
        "beyond": rows & (distance >= 2),
    }
    print("Signed error of the coarse T2 by region: rows, lowest, median, highest")
    for name, inside in regions.items():
        if inside.any():
            quantiles = np.quantile(found["coarse"][inside, 0], [0, 0.5, 1])
            print(f"  {name:50}{inside.sum():4}" + "".join(f"{q:+8.1%}" for q in quantiles))

    median, tail = np.quantile(np.abs(found["exact"][rows]), [0.5, 0.95], axis=0)
    return bool(max(median) <= MEDIAN_LIMIT and max(tail) <= TAIL_LIMIT)


def draw(table: NDArray, found: dict[str, NDArray], path: Path) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import BoundaryNorm
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 6.2), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey=True)
    edges = [-30, -20, -10, -5, 5, 10, 20, 30]
    style = {"cmap": colormaps["RdBu_r"], "norm": BoundaryNorm(edges, 256)}
    Nsigma = np.geomspace(1, 3000, 200)
    for panels, name in zip(axes, ("coarse", "exact"), strict=True):
        for ax, statistic, error in zip(panels, STATISTICS, found[name].T, strict=True):
            marks = ax.scatter(
                *table[:, :2].T, c=100 * error, s=36, marker="s", ec="0.7", lw=0.4, **style
            )
            ax.plot(
                critical_Ns(Nsigma), Nsigma**2 / critical_Ns(Nsigma), "k", label="critical line"
            )
            ax.set(xscale="log", yscale="log", ylim=(6, 16_000), title=f"{name}: {statistic}")
    axes[1, 0].legend(loc="lower left", frameon=False)
    figure.supxlabel("$Ns$")
    figure.supylabel("$NU_d$")
    figure.colorbar(marks, ax=axes, label="error against the published simulations (%)")
    figure.savefig(path, dpi=110)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", type=Path)
    parser.add_argument("--samples", type=int, default=4000, help="exact samples for each row")
    parser.add_argument("--figure", type=Path, help="draw the map of errors here")
    parser.add_argument("--results", type=Path, help="save the errors here, or reuse them")
    options = parser.parse_args()
    try:
        table = np.loadtxt(options.table, delimiter=",", skiprows=1, ndmin=2)
    except (OSError, ValueError) as error:
        parser.error(f"cannot read {options.table}: {error}")
    if table.shape[1] != 3 + n or np.sum(table[:, 3] > 1) < LEAST_ROWS:
        parser.error(f"expected {3 + n} columns, and at least {LEAST_ROWS} rows with Nσ > 1")

    if options.results and options.results.exists():
        found = dict(np.load(options.results))
        if not np.array_equal(found.pop("table"), table):
            parser.error(f"{options.results} was made from another table: delete it")
        print(f"Reusing {options.results}; delete it to simulate again.", file=sys.stderr)
    else:
        found = errors(table, options.samples)
        if options.results:
            with options.results.open("wb") as file:
                np.savez(file, table=table, exact=found["exact"], coarse=found["coarse"])
    passed = report(table, found)
    if options.figure:
        draw(table, found, options.figure)
    print("Passed." if passed else "FAILED.")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
