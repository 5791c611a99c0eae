"""Purifying selection weighed against neutrality, growth and multiple mergers."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.comparison.labelled_loci import CandidateModels
from nsigma.infer.comparison.records import (
    ComparisonSettings,
    ComparisonSummary,
    Confusion,
    Reliability,
)
from nsigma.infer.core.reference_loci import Support
from nsigma.infer.core.summaries import bin_counts
from nsigma.runs.provenance import versions
from nsigma.runs.storage import FORMAT_VERSIONS
from nsigma.runs.workspace import Workspace
from nsigma.spectra import Spectrum
from nsigma.text.phrases import listed, table
from nsigma.wording import comparison as wording

# A model is said to be favoured from the first probability on, and excluded below the second.
DECISIVE, EXCLUDED = 0.9, 0.05

# The confusion matrix uses this share of the held-out loci: those nearest the data in size.
_SIMILAR = 0.2
_REFERENCE_LOCI = 3000


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The probability of each model, and how far to trust it. It prints as tables.

    Attributes:
        probabilities: By model; the models are equally likely beforehand.
        priors: Each model and the prior on its parameters, in words.
        assumptions: What else the probabilities rest on.
        confusion: How held-out loci about as large as the data are classified.
        calibration: Probabilities against frequencies, on all held-out loci.
        settings: All that determines the result, besides the data.
        labels: Each model's name in words. Where the model with selection has growth too,
            `selection` is "growth and selection" and `growth` is "growth alone".
        unexplained: Whether the data are unlike the simulations of every model, so that none fits.
    """

    data: Spectrum
    probabilities: dict[str, float]
    priors: dict[str, str]
    assumptions: tuple[str, ...]
    confusion: Confusion
    calibration: Reliability
    warnings: tuple[str, ...]
    settings: ComparisonSettings
    labels: dict[str, str] = field(default_factory=wording.LABELS.copy)
    unexplained: bool = False

    @property
    def decided(self) -> bool:
        """Whether one model has a probability of 90% or more."""
        return max(self.probabilities.values()) >= DECISIVE

    def verdict(self) -> str:
        """Which model the data favour, or between which they cannot decide.

        Returns:
            One or two sentences.
        """
        ranked = sorted(self.probabilities.items(), key=lambda item: -item[1])
        words = [f"{self.labels[name]} ({_percent(p)})" for name, p in ranked]
        if self.decided:
            return f"Of these {len(words)} models, the data favour {words[0]}.{self._nested()}"
        left = max(2, sum(p >= EXCLUDED for _, p in ranked))
        against = f" They speak against {listed(words[left:])}." if words[left:] else ""
        return f"The data cannot decide between {listed(words[:left])}.{against}{self._nested()}"

    def _nested(self) -> str:
        """A sentence on growth with selection against growth alone; empty if it does not apply."""
        both, alone = (self.probabilities[name] for name in wording.NESTED)
        if not wording.NESTED.items() <= self.labels.items() or both + alone < EXCLUDED:
            return ""
        share = _percent(both / (both + alone))
        return f" Set against growth alone, growth and selection has a probability of {share}."

    def summary(self) -> ComparisonSummary:
        """Everything as plain JSON values.

        Returns:
            The contents of comparison.json.
        """
        return {
            "format": "nsigma-comparison",
            "version": FORMAT_VERSIONS["comparison"],
            "verdict": self.verdict(),
            "decided": self.decided,
            "unexplained": self.unexplained,
            "prior_probabilities": dict.fromkeys(self.probabilities, 1 / len(self.probabilities)),
            "data": self.data.to_dict(),
            "probabilities": self.probabilities,
            "labels": self.labels,
            "priors": self.priors,
            "assumptions": list(self.assumptions),
            "confusion": self.confusion,
            "calibration": self.calibration,
            "warnings": list(self.warnings),
            "settings": self.settings,
        }

    def table(self) -> str:
        """The verdict, the probabilities and the confusion matrix.

        Returns:
            Plain text, as the command prints it.
        """
        low, high = self.confusion["segregating_sites"]
        chances = [
            f"{name:<18}{_percent(p):>9}   {self.priors[name]}"
            for name, p in self.probabilities.items()
        ]
        matrix = table(
            f"The likeliest model for held-out loci with {low:,.0f} to {high:,.0f} sites",
            ("simulated under", *self.probabilities),
            [
                [name, *(f"{share:.0%}" for share in row.values())]
                for name, row in self.confusion["matrix"].items()
            ],
        )
        gap = self.calibration["error"]
        error = f"On held-out loci, probabilities differ from frequencies by {gap:.3f} on average."
        notes = textwrap.fill(" ".join([*self.assumptions, error]), 88)
        return "\n\n".join([textwrap.fill(self.verdict(), 88), "\n".join(chances), matrix, notes])

    def __repr__(self) -> str:
        warnings = [textwrap.fill(f"Warning: {text}", 88) for text in self.warnings]
        return "\n".join([self.table(), *warnings])


class ModelChoice:
    """A classifier trained on the candidates, or read from the cache, with its held-out loci."""

    def __init__(self, candidates: CandidateModels, workspace: Workspace) -> None:
        from nsigma.infer.comparison.classifier import REVISION, Classifier

        self.candidates = candidates
        identity = {"purpose": "comparison", "revision": REVISION, **candidates.identity()}
        entry = workspace.entry("network", identity)
        if (stored := entry.read()) is None:
            loci = candidates.simulate(workspace)
            held_out = loci.group % 7 == 1
            training, testing = loci[~held_out], loci[held_out]
            trained = Classifier.train(
                training.binned, training.model, training.group, candidates.seed, workspace
            )
            stored = trained.to_arrays() | {"binned": testing.binned, "model": testing.model}
            entry.write(stored)
        self.classifier = Classifier.from_arrays(stored)
        self._binned, self._model = stored["binned"], stored["model"]
        self._stated = self.classifier.probabilities(self._binned)

    def compare(self, spectrum: Spectrum) -> Comparison:
        """The posterior probability of each model, for one spectrum."""
        candidates = self.candidates
        (chances,) = self.classifier.probabilities(
            bin_counts(spectrum.values[None], candidates.design)
        )
        reference = self._binned[:: max(1, len(self._binned) // _REFERENCE_LOCI)]
        out_of_distribution = Support(reference).doubt(spectrum)
        misfit = (f"None of the models fits. {out_of_distribution}",) if out_of_distribution else ()
        return Comparison(
            data=spectrum,
            probabilities=dict(zip(candidates.models, chances.tolist(), strict=True)),
            priors=wording.priors(candidates.prior, candidates.rivals),
            assumptions=wording.assumptions(
                candidates.prior, candidates.rivals, candidates.design.sites
            ),
            confusion=self._confusion(spectrum.segregating_sites),
            calibration=reliability(self._stated, self._model),
            warnings=(*spectrum.reading.warnings, *misfit),
            settings={**candidates.identity(), "versions": versions()},
            labels=wording.labels(candidates.rivals),
            unexplained=bool(out_of_distribution),
        )

    def _confusion(self, size: float) -> Confusion:
        """The confusion matrix of held-out loci with about this many segregating sites."""
        sizes, models = self._binned.sum(axis=(1, 2)), self.candidates.models
        gaps = np.abs(np.log1p(sizes) - np.log1p(size))
        matrix, used = {}, np.zeros(len(sizes), bool)
        for k, name in enumerate(models):
            similar = (self._model == k) & (gaps <= np.quantile(gaps[self._model == k], _SIMILAR))
            chosen = np.bincount(self._stated[similar].argmax(axis=1), minlength=len(models))
            matrix[name] = dict(zip(models, (chosen / chosen.sum()).tolist(), strict=True))
            used |= similar
        span = [float(sizes[used].min()), float(sizes[used].max())]
        return {"matrix": matrix, "loci": int(used.sum()), "segregating_sites": span}


def reliability(stated: NDArray, model: NDArray) -> Reliability:
    """The calibration curve: the `stated` probabilities against how often they came true.

    `stated` has the shape (loci, models), and `model` is the index of each locus's true model.
    """
    # Each pair of a locus and a model is one forecast. They are pooled into tenths of probability.
    true = (model[:, None] == np.arange(stated.shape[1])).ravel()
    bins = np.minimum(stated.ravel() * 10, 9).astype(int)
    count, said, found = (np.bincount(bins, x, 10) for x in (None, stated.ravel(), true))
    filled = count > 0
    return {
        "stated": (said[filled] / count[filled]).tolist(),
        "observed": (found[filled] / count[filled]).tolist(),
        "count": count[filled].tolist(),
        "error": float(np.abs(said - found).sum() / count.sum()),
        "loci": len(model),
    }


def _percent(probability: float) -> str:
    """A probability as text, from "under 1%" to "over 99%"."""
    # A classifier has too few simulations in its tails to state more.
    if probability > 0.99:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{probability:.0%}"
