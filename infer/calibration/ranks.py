"""Whether posteriors are calibrated, by two tests as sbi implements them.

They are simulation-based calibration (Talts et al. 2018), and the joint TARP test (Lemos et al.
2023). A replicate is a data set simulated from known parameters, and then fitted. Its rank is the
share of posterior draws below the true value.
"""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.calibration.learning import learning
from nsigma.models import Prior
from nsigma.models.base_prior import BasePrior
from nsigma.models.parameter_table import CORE, MAIN
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.storage import FORMAT_VERSIONS, atomic_write, require_new
from nsigma.stats.intervals import LEVEL

# The chance that a perfect method fails any of the tests.
_FALSE_ALARM = 0.01
# With enough replicates every approximation fails a test. Errors in probability below this pass.
_NEGLIGIBLE = 0.03
# Data are informative of a quantity if a plain regression explains this share of its variance.
_INFORMATIVE = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """Fits to simulated data, judged against the truth.

    Attributes:
        ranks: By quantity, the share of draws below the truth in each replicate. For a calibrated
            method these are uniform on 0 to 1.
        widths: By quantity, the median width of the 90% interval, in decades (for one with a
            uniform prior, in its own units).
        joint_coverage: TARP's coverage of all parameters together, at even levels from 0 to 1.
        p_values: Of the tests `<quantity> ranks`, `<quantity> coverage`, `<quantity> learning`
            and `joint`.
        setting: What was calibrated, as plain JSON values.
        learnt: By quantity, the share of its variance under the prior (on the scale of `widths`)
            that the posterior means explain: 0 for the prior itself, 1 for certainty.
        learnable: The same for a random forest, fitted to these data sets and judged out of
            sample. A method fails if it learns less than half as much.
    """

    ranks: dict[str, NDArray[np.float64]]
    widths: dict[str, float]
    joint_coverage: NDArray[np.float64]
    p_values: dict[str, float]
    setting: dict[str, Any] = field(default_factory=dict)
    learnt: dict[str, float] = field(default_factory=dict)
    learnable: dict[str, float] = field(default_factory=dict)

    @property
    def replicates(self) -> int:
        """The number of data sets that were fitted."""
        return len(next(iter(self.ranks.values())))

    def coverage(self, name: str, level: Any = LEVEL) -> Any:
        """How often an equal-tailed credible interval held the truth.

        Args:
            name: The quantity.
            level: The interval's probability, or an array of them.

        Returns:
            The share of the replicates, for each level.
        """
        return np.mean(np.abs(2 * self.ranks[name] - 1) <= np.asarray(level)[..., None], axis=-1)

    @property
    def failures(self) -> list[str]:
        """The tests that show an error which is both significant and large enough to matter."""
        curves = {"joint": self.joint_coverage}
        levels = np.linspace(0, 1, len(self.joint_coverage))
        for name, ranks in self.ranks.items():
            curves[f"{name} ranks"] = np.mean(ranks <= levels[:, None], axis=1)
            curves[f"{name} coverage"] = self.coverage(name, levels)
        matters = {test: np.abs(x - levels).max() > _NEGLIGIBLE for test, x in curves.items()}
        for name, possible in self.learnable.items():
            matters[f"{name} learning"] = possible > max(_INFORMATIVE, 2 * self.learnt[name])
        # Bonferroni's correction.
        level = _FALSE_ALARM / len(self.p_values)
        return [test for test, p in self.p_values.items() if p < level and matters[test]]

    @property
    def passed(self) -> bool:
        """Whether no test has failed."""
        return not self.failures

    @property
    def verdict(self) -> str:
        """The result in plain words."""
        if not (refused := self.setting.get("refused")):
            return self._of_method()
        return (
            f"{self._of_method()} The shipped estimator refused {refused:,} more data sets, for "
            "which a fit would train its own."
        )

    def _of_method(self) -> str:
        """The sentences on the intervals' coverage, and on how much the method learnt from data."""
        errors = set(self.failures) - {f"{name} learning" for name in self.learnable}
        missed = [name for name in self.learnable if f"{name} learning" in self.failures]
        if missed:
            worst = max(missed, key=lambda name: self.learnable[name] - self.learnt[name])
            explained = (
                f"Uninformative: the posterior ignores most of what the data say of "
                f"{', '.join(missed)}. It explains {self.learnt[worst]:.0%} of the prior's "
                f"variance in {worst}, where a plain regression explains "
                f"{self.learnable[worst]:.0%}."
            )
            return f"{self._of_intervals(errors)} {explained}" if errors else explained
        if not self.learnt:
            return self._of_intervals(errors)
        least, most = (extreme(self.learnt, key=self.learnt.__getitem__) for extreme in (min, max))
        explained = (
            f"It learnt from {self.learnt[least]:.0%} ({least}) to {self.learnt[most]:.0%} "
            f"({most}) of the prior's variance."
        )
        return f"{self._of_intervals(errors)} {explained}"

    def _of_intervals(self, errors: set[str]) -> str:
        """The sentence on the intervals' coverage. `errors` names the tests of it that failed."""
        covered = {name: self.coverage(name) for name in self.ranks}
        span = f"{min(covered.values()):.0%} to {max(covered.values()):.0%}"
        found = f"{LEVEL:.0%} intervals held the truth in {span} of {self.replicates:,} data sets"
        if not errors:
            noise = 2 * np.sqrt(LEVEL * (1 - LEVEL) / self.replicates)
            return f"Calibrated: {found}, and chance alone moves this by {100 * noise:.0f} points."
        names = [name for name in self.ranks if errors & {f"{name} ranks", f"{name} coverage"}]
        if not names:
            return f"Not calibrated: {found}, but the parameters are wrong jointly."
        ranks = np.array([self.ranks[name] for name in names])
        # Uniform ranks have a mean of 1/2, and so do ranks folded about the median. A shift of the
        # first is bias. An excess in the second puts the truth in the tails too often.
        shift, excess = np.abs(ranks.mean(axis=1) - 0.5).mean(), np.abs(2 * ranks - 1).mean() - 0.5
        kind_of_error = (
            "biased" if shift > abs(excess) else "overconfident" if excess > 0 else "too cautious"
        )
        return f"Not calibrated: the posterior is {kind_of_error} for {', '.join(names)}. {found}."

    def summary(self) -> dict[str, Any]:
        """The result as plain values.

        Returns:
            The contents of calibration.json.
        """
        return {
            "format": "nsigma-calibration",
            "version": FORMAT_VERSIONS["calibration"],
            "passed": self.passed,
            "verdict": self.verdict,
            "replicates": self.replicates,
            "level": LEVEL,
            "coverage": {name: float(self.coverage(name)) for name in self.ranks},
            "widths": self.widths,
            "learnt": self.learnt,
            "learnable": self.learnable,
            "p_values": self.p_values,
            "failures": self.failures,
            "setting": self.setting,
            "joint_coverage": self.joint_coverage.round(5).tolist(),
            "ranks": {name: ranks.round(5).tolist() for name, ranks in self.ranks.items()},
        }

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write calibration.json.

        Args:
            folder: Where to write it. The folder is made if need be.
            overwrite: Whether to replace a file that exists.
        """
        path = Path(folder) / "calibration.json"
        require_new(path, overwrite)
        with atomic_write(path) as file:
            file.write(json.dumps(self.summary(), indent=1).encode() + b"\n")

    def __repr__(self) -> str:
        lines = [f"{'':<18}{'coverage':>9}{'width':>8}{'learnt':>8}"]
        for name, width in self.widths.items():
            learnt = f"{self.learnt[name]:>8.0%}" if name in self.learnt else ""
            lines.append(f"{name:<18}{self.coverage(name):>9.1%}{width:>8.2f}{learnt}")
        return "\n".join([*lines, "", self.verdict])


def judge(
    truth: NDArray, posteriors: NDArray, prior: BasePrior, seed: int, seen: NDArray | None = None
) -> Calibration:
    """Run all the tests of calibration on the posteriors of simulated data sets.

    Parameters are given as points of the prior's unit cube, which hold their prior quantiles.

    Args:
        truth: The true parameters, shape (replicates, parameters).
        posteriors: The posterior draws, shape (replicates, draws, parameters).
        seen: The `data_features` of each replicate.
    """
    import torch
    from sbi.diagnostics import check_tarp, run_tarp
    from sbi.diagnostics.sbc import check_uniformity_frequentist

    replicates, draws, _ = posteriors.shape
    true, drawn = prior.reported(truth), prior.reported(posteriors.reshape(replicates * draws, -1))
    judged = (*CORE, *prior.names, *MAIN) if isinstance(prior, Prior) else true
    ranks, widths, tested, pairs = {}, {}, {}, []
    for name in dict.fromkeys(name for name in judged if name in true):
        values = drawn[name].reshape(replicates, draws)
        below = np.sum(values < true[name][:, None], axis=1)
        # A derived quantity may take few values. Its ties are broken at random.
        below += generator(seed, "ties", name).integers(
            np.sum(values == true[name][:, None], 1) + 1
        )
        ranks[name] = (below + 0.5) / (draws + 1)
        # Ranks folded about the median test the width, to which plain ranks are much less alert.
        tested[f"{name} ranks"], tested[f"{name} coverage"] = below, np.abs(2 * below - draws)
        low, high = np.quantile(values, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=1)
        on_log_scale = prior.quantities[name].logarithmic
        widths[name] = float(np.median(np.log10(high / low) if on_log_scale else high - low))
        scale = np.log if on_log_scale else np.asarray
        pairs.append((scale(true[name]), scale(values).mean(axis=1)))

    stored: Any = _StoredPosterior(torch.tensor(posteriors, dtype=torch.float32).transpose(0, 1))
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(derive_seed(seed, "calibration tests"))
        columns = torch.tensor(np.column_stack(list(tested.values())))
        p_values = dict(
            zip(tested, check_uniformity_frequentist(columns, draws).tolist(), strict=True)
        )
        joint, levels = run_tarp(
            torch.tensor(truth, dtype=torch.float32),
            torch.arange(float(replicates))[:, None],
            stored,
            num_posterior_samples=draws,
            num_bins=100,
            show_progress_bar=False,
        )
    p_values["joint"] = check_tarp(joint, levels, num_tarp_samples=replicates)[1]
    values, means = np.transpose(pairs, (1, 2, 0))
    regressions = dict(zip(ranks, learning(values, means, seen, seed), strict=True))
    return Calibration(
        ranks,
        widths,
        joint.double().numpy(),
        p_values
        | {f"{name} learning": explained.p_value for name, explained in regressions.items()},
        learnt={name: explained.learnt for name, explained in regressions.items()},
        learnable={name: explained.learnable for name, explained in regressions.items()},
    )


@dataclass
class _StoredPosterior:
    """Presents existing draws as an sbi posterior, whose "data" are the replicates' numbers."""

    draws: Any

    def sample_batched(self, sample_shape: Any, x: Any, **options: Any) -> Any:
        return self.draws[:, x[:, 0].long()]
