"""Show the ridge: more loci narrow Nσ and NUtot, and only split sites identify Ns.

    python validation/ridge_figure.py

Fits 1, 10 and 100 simulated loci by MCMC, pooled and split, and draws the first data set in
docs/figures/ridge.png. Prints the median widths over all data sets beside their forecasts.
"""

from collections import Counter
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import nsigma
from nsigma import plots
from nsigma.infer import Fit
from nsigma.infer.intervals import interval
from nsigma.models import REFERENCE_PRIOR
from nsigma.plots import style

TRUTH, N = nsigma.Parameters(Ns=5, NUd=50, NUn=300), 100
LOCI, DATA_SETS = (1, 10, 100), 5
SITES = {"all": "Pooled sites", "split": "Split sites"}
TRUE = {"Ns": TRUTH.Ns, "Nsigma": nsigma.predict(TRUTH).Nsigma, "NUtot": TRUTH.NUtot}
NAMES = tuple(TRUE)
FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "ridge.png"

Fits = dict[tuple[str, int], Fit]


def fit_all(seed: int) -> Fits:
    loci = nsigma.simulate(TRUTH, N, replicates=max(LOCI), seed=seed)
    pairs = list(zip(loci.neutral, loci.selected, strict=True))
    data = {
        "all": [nsigma.Spectrum(neutral + selected, N) for neutral, selected in pairs],
        "split": [nsigma.Spectrum.split(neutral, selected, N) for neutral, selected in pairs],
    }
    return {
        (sites, count): nsigma.fit(
            data[sites][:count], method="mcmc", simulator="coarse", prior=REFERENCE_PRIOR, seed=1
        )
        for sites in SITES
        for count in LOCI
    }


@style.styled
def draw(fits: Fits) -> Figure:
    figure = Figure(figsize=(style.PAGE, 2.9), layout="constrained")
    axes = figure.subplot_mosaic([["all", "split", name] for name in NAMES], width_ratios=[3, 3, 2])
    titles = {"all": "a  Pooled sites: a ridge remains", "split": "b  Split sites: a point"}
    for sites, title in titles.items():
        shown = {"1 locus": fits[sites, 1], "100 loci": fits[sites, 100]}
        plots.ridge_map(shown, axes[sites], truth=TRUTH, limits=((0.4, 80), (7, 1000)))
        axes[sites].set_title(title)
    looks = {
        "all": {"color": style.INK, "marker": "o"},
        "split": {"color": style.GREEN, "marker": "s"},
    }
    for name in NAMES:
        ax, ends = axes[name], []
        ax.axhline(TRUE[name], color=style.GREY, linewidth=0.6, linestyle=":")
        for shift, sites in zip((0.85, 1.18), SITES, strict=True):
            spans = [interval(fits[sites, count].draws[name]).values() for count in LOCI]
            median, low, high = np.array([list(span) for span in spans]).T
            errors = [median - low, high - median]
            ax.errorbar(np.multiply(LOCI, shift), median, errors, ls="", ms=2.2, **looks[sites])
            ends += [*low, *high]
        style.log_axis(ax, "x", (0.55, 180), 3)
        style.log_axis(ax, "y", (min(ends) / 1.15, max(ends) * 1.15), 4)
        ax.set_ylabel(style.SYMBOLS[name])
        ax.tick_params(labelbottom=name == NAMES[-1])
    axes["Ns"].set_title("c  90% intervals")
    axes["NUtot"].set_xlabel("Loci")
    entries = [(Line2D([], [], ms=2.2, **looks[k]), label.split()[0]) for k, label in SITES.items()]
    style.legend(axes["Nsigma"], entries, loc="upper right", borderaxespad=0, labelspacing=0.1)
    return figure


def main() -> None:
    sets = [fit_all(seed) for seed in range(1, DATA_SETS + 1)]
    FIGURE.write_bytes(style.render(draw(sets[0]), "png", dpi=220))
    ridge = nsigma.ridge(TRUTH, N, prior=REFERENCE_PRIOR, seed=1)
    forecasts = {(s.sites, s.loci): s.widths for s in ridge.studies if s.n == N}
    print(f"Widths of 90% intervals in decades: median of {DATA_SETS} data sets (forecast)")
    for key in sets[0]:
        line = f"{key[0]:<6}{key[1]:>4} loci"
        for name in NAMES:
            spans = [interval(np.log10(fits[key].draws[name])) for fits in sets]
            width = np.median([span["high"] - span["low"] for span in spans])
            line += f"   {name} {width:.3f} ({forecasts[key][name]:.3f})"
        found = Counter(
            f[key].checks["identifiability"]["quantities"]["Ns"]["verdict"] for f in sets
        )
        warned = sum(fits[key].checks["predictive"]["poor"] for fits in sets)
        spans = [(interval(f[key].draws[k]), TRUE[k]) for f in sets for k in NAMES]
        covered = sum(span["low"] < true < span["high"] for span, true in spans)
        print(line, f"  Ns: {dict(found)}; poor fits: {warned}; covered: {covered}/{len(spans)}")
    print(*nsigma.report.verdict(sets[0]["all", 100]), sep="\n")


if __name__ == "__main__":
    main()
