"""The populations behind paper_figures.ipynb, simulated with the exact model.

Summaries are kept in build/paper/, so that redrawing a figure does not simulate again.
With NSIGMA_NOTEBOOK_BUDGET=small, there are few points and few samples, and nothing is kept.
"""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from numpy.typing import NDArray
from scipy.stats import sem

import nsigma
from nsigma.models import NUd_for, critical_Ns, equivalent_parameters
from nsigma.simulators import Exact

SMALL = os.environ.get("NSIGMA_NOTEBOOK_BUDGET") == "small"
FOLDER = Path(__file__).parents[1] / "build" / "paper"

# The paper's sample size and total mutation rate.
n, NUtot = 100, 350
# Standard errors come from the means of this many independent trajectories.
TRAJECTORIES = 2 if SMALL else 20


def grid(low: float, high: float, points: int) -> NDArray:
    return np.geomspace(low, high, 3 if SMALL else points)


def at_NUd(NUd: float, Ns: Iterable[float], samples: int = 3000) -> SimpleNamespace:
    """A slice of constant NUd. Each attribute is an array over its populations."""
    return _stack(_summary(value, NUd, samples) for value in Ns)


def at_Nsigma(Nsigma: float) -> SimpleNamespace:
    """A line of constant Nσ, from its weakest selection to ten times the critical Ns."""
    ridge = equivalent_parameters(Nsigma, NUtot, points=2 if SMALL else 6).Ns
    Ns = np.append(ridge, ridge[-1] * np.array([3] if SMALL else [1.5, 2.2, 3.5, 6, 10]))
    return _stack(_summary(value, NUd_for(Nsigma, value), 4000) for value in Ns)


def critical(Nsigma: Iterable[float]) -> nsigma.Parameters:
    """Populations on the critical line."""
    Ns = critical_Ns(np.asarray(Nsigma))
    return nsigma.Parameters(Ns, np.square(Nsigma) / Ns, NUtot - np.square(Nsigma) / Ns)


def on_critical_line(Nsigma: Iterable[float]) -> SimpleNamespace:
    line = critical(Nsigma)
    return _stack(_summary(Ns, NUd, 3000) for Ns, NUd in zip(line.Ns, line.NUd, strict=True))


def interfering(*slices: SimpleNamespace) -> SimpleNamespace:
    """Those populations of these slices that lie on the critical line or left of it."""
    joined = {name: np.concatenate([vars(s)[name] for s in slices]) for name in vars(slices[0])}
    theory = nsigma.predict(nsigma.Parameters(joined["Ns"], joined["NUd"], 0))
    left = theory.interference | np.isclose(joined["Ns"], critical_Ns(theory.Nsigma))
    return SimpleNamespace(**{name: values[left] for name, values in joined.items()})


def coarse_spectrum(p: nsigma.Parameters) -> NDArray:
    """The coarse model's mean spectrum, all sites pooled."""
    mean = nsigma.expected_sfs(p, n=n, replicates=200 if SMALL else 20_000, seed=1)
    return mean.neutral + mean.selected


def pair_differences(p: nsigma.Parameters) -> NDArray:
    """Neutral differences between two genomes, for many such pairs."""
    simulator = Exact(group_size=50 if SMALL else 2000)
    replicates = TRAJECTORIES * simulator.group_size
    loci = nsigma.simulate(
        p, n=2, replicates=replicates, simulator=simulator, seed=1, cache=not SMALL and FOLDER
    )
    return loci.neutral[:, 0]


def _stack(summaries: Iterable[dict[str, NDArray]]) -> SimpleNamespace:
    rows = list(summaries)
    return SimpleNamespace(**{name: np.array([row[name] for row in rows]) for name in rows[0]})


def _summary(Ns: float, NUd: float, samples: int) -> dict[str, NDArray]:
    simulator = Exact(group_size=5 if SMALL else samples // TRAJECTORIES)
    key = hashlib.sha256(f"{Ns:.9g} {NUd:.9g} {simulator.identity()}".encode()).hexdigest()[:12]
    path = FOLDER / "populations" / f"{key}.npz"
    if not SMALL and path.exists():
        return dict(np.load(path))

    p = nsigma.Parameters(Ns, NUd, max(NUtot - NUd, 0))
    replicates = TRAJECTORIES * simulator.group_size
    loci = nsigma.simulate(
        p, n=n, replicates=replicates, simulator=simulator, seed=int(key[:7], 16), cache=False
    )
    T2, squared, length = (
        loci.measured[name].reshape(TRAJECTORIES, -1).mean(axis=1)
        for name in ("T2", "T2_squared", "tree_length")
    )
    ratio = squared.mean() / T2.mean() ** 2
    spectrum, i = (loci.neutral + loci.selected).mean(axis=0), np.arange(1, n)
    summary = {
        "Ns": p.Ns,
        "NUd": p.NUd,
        "NUn": p.NUn,
        "Nsigma": np.sqrt(np.mean(loci.measured["Nsigma"] ** 2)),
        "T2": T2.mean(),
        "T2_error": sem(T2),
        "length": length.mean(),
        "length_error": sem(length),
        "relative_variance": ratio - 1,
        "relative_variance_error": ratio * sem(squared / squared.mean() - 2 * T2 / T2.mean()),
        "spectrum": spectrum,
        "Sn": spectrum.sum(),
        "pi": spectrum @ (i * (n - i)) * 2 / (n * (n - 1)),
    }
    if not SMALL:
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, **summary)
    return summary
