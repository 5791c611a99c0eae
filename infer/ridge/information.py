"""How much one locus says about each direction in parameter space, measured by simulation.

There are two measures: the Fisher information, and the accuracy of a classifier between two
populations. Both use the summaries that the inference methods see, and the covariance of those
between whole loci. They are linear in the summaries, so they are lower limits on what data can say.

A stiff direction is one that the data determine well, and a sloppy one poorly. A ridge is a curve
of parameters that give nearly the same spectrum. Whitened summaries have been transformed to unit
covariance. Loci are simulated in independent batches, which give the standard errors.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space

from nsigma.infer.core.evidence import NEUTRAL_NSIGMA
from nsigma.infer.core.summaries import bin_counts, features
from nsigma.infer.ridge.discriminant import BATCHES, Distinction, discriminate, whitening
from nsigma.infer.ridge.geometry import (
    Point,
    conserved,
    gradients,
    has_theorys_ridge,
    moved,
    repeated,
)
from nsigma.infer.ridge.tree_statistics import Statistic, simulate_statistic, standardised
from nsigma.models import Parameters, Prior, predict
from nsigma.models.parameter_table import CORE, OBSERVATION
from nsigma.runs.seeds import derive_seed
from nsigma.runs.workspace import Workspace, no_progress
from nsigma.simulators import Simulator
from nsigma.simulators.batches import simulate_observed
from nsigma.spectra import Design, Sites

# The step of the central differences, in the natural logarithm of a parameter.
LOG_STEP = 0.25

# A population of a built-in model, or the values of any model's parameters by name.
Population = TypeVar("Population", Parameters, Point)


@dataclass(frozen=True)
class Information:
    """The information matrix of one locus, Jᵀ Σ⁻¹ J, in the logarithms of the fitted parameters.

    J is the derivative of the mean summaries, and Σ is their covariance.

    Attributes:
        matrix: In the order of `names`. Simulation noise does not bias it, so an eigenvalue that
            is truly zero may come out slightly negative.
        eigenvalues, eigenvalue_errors: From the stiffest direction to the sloppiest. With L loci,
            a direction has a standard deviation of 1 / sqrt(L × eigenvalue).
        directions: Unit eigenvectors in the same order, one a row.
        angles: Degrees between each direction and what the theory says is flat. The theory is
            that of the paper's model: under any other, these are NaN.
        angle_error: The standard error of the last angle.
        flat_at_constant: The quantities that are constant where the theory is flat.
    """

    matrix: NDArray[np.float64]
    eigenvalues: NDArray[np.float64]
    eigenvalue_errors: NDArray[np.float64]
    directions: NDArray[np.float64]
    angles: NDArray[np.float64]
    angle_error: float
    flat_at_constant: tuple[str, ...]
    names: tuple[str, ...] = CORE


@dataclass(frozen=True)
class Separation(Generic[Population]):
    """How well a classifier tells the ridge's point from another population.

    Attributes:
        move: `along` the ridge or `across` it.
        accuracy, accuracy_error: On held-out loci. Guessing gives 0.5.
        loci_needed: For the mean score of many loci to be right 95% of the time; None if no
            difference was detected, at three standard errors.
        observation: The other population's parameters of the observation, such as `sequenced`.
    """

    move: str
    other: Population
    accuracy: float
    accuracy_error: float
    loci_needed: int | None
    observation: Point = field(default_factory=dict)


@dataclass(frozen=True)
class Experiment:
    """Simulates about `replicates` loci at each population that a measure asks for.

    The `prior` says which parameters are free.
    """

    simulator: Simulator
    design: Design
    replicates: int
    seed: int
    workspace: Workspace
    prior: Prior = field(default_factory=Prior)

    def information(self, point: Point) -> Information:
        """The information matrix at a point, from central differences of the mean summaries."""
        names = self.prior.names
        up, down = (
            [moved(point, self.prior, name, point[name] * np.exp(step)) for name in names]
            for step in (LOG_STEP, -LOG_STEP)
        )
        steps = np.log([a[name] / b[name] for name, a, b in zip(names, up, down, strict=True)])
        slopes = self.differences(up, down) / steps[:, None]
        if not has_theorys_ridge(self.prior, self.simulator.identity()):
            return information_of(slopes, names)
        kept = _flat_at_constant(Parameters.of(point), self.design.sites) + names[len(CORE) :]
        flat = null_space(gradients(Parameters.of(point), kept, names))
        return replace(information_of(slopes, names, flat), flat_at_constant=kept)

    def differences(self, up: list[Point], down: list[Point]) -> NDArray[np.float64]:
        """Whitened mean summaries, `up` less `down`: shape (batches, pairs, features)."""
        # One seed for all: common random numbers reduce the noise of the differences.
        loci = self.summaries("Measuring directions", [(p, "information") for p in up + down])
        whiten = whitening(loci - loci.mean(axis=(1, 2), keepdims=True))
        above, below = np.split(loci.mean(axis=2, dtype=np.float64) @ whiten, 2)
        return (above - below).swapaxes(0, 1)

    def separations(
        self, point: Point, ridges: dict[str, list[Point]]
    ) -> list[Separation[Parameters]]:
        """Compare the point with the ends of each ridge, and with as long moves across it.

        A ridge is listed under the parameter that runs along it. The moves across change that
        parameter alone.
        """
        others = []
        for name, ridge in ridges.items():
            ends = [p for p in (ridge[0], ridge[-1]) if abs(np.log(p[name] / point[name])) > 0.05]
            others += [("along", end) for end in ends]
            others += [("across", moved(point, self.prior, name, end[name])) for end in ends]
        found = self.distinctions(point, [p for _, p in others])
        return [
            Separation(move, Parameters.of(p), d.accuracy, d.accuracy_error, d.loci, observation(p))
            for (move, p), d in zip(others, found, strict=True)
        ]

    def distinctions(
        self, point: Point, others: list[Point], statistic: Statistic | None = None
    ) -> list[Distinction]:
        """How well each other population is told from the point, by the spectrum or a statistic."""
        plan = [(point, "reference"), *((p, f"other {k}") for k, p in enumerate(others))]
        reference, *loci = self.summaries("Telling populations apart", plan, statistic)
        return [discriminate(reference, each, self.simulator.name) for each in loci]

    def summaries(
        self, label: str, plan: list[tuple[Point, str]], statistic: Statistic | None = None
    ) -> NDArray:
        """Simulate loci at each point of the `plan`, and return their summary statistics.

        The shape is (points, batches, loci, summaries). The text beside each point names its random
        stream, and `label` is for the progress bar. No population's loci span two batches.
        """
        group, design = self.simulator.group_size, self.design
        rows = -(-self.replicates // (BATCHES * group)) * group * BATCHES
        quiet = replace(self.workspace, progress=no_progress)
        loci: list[Any] = []

        def summarise(counts: NDArray) -> NDArray:
            return features(bin_counts(counts, design))

        with self.workspace.progress(label, len(plan)) as advance:
            for point, purpose in plan:
                run = self.simulator, repeated(point, rows), design, derive_seed(self.seed, purpose)
                if statistic is None:
                    loci.append(simulate_observed(*run, quiet, summarise))
                else:
                    loci.append(simulate_statistic(*run, quiet, statistic))
                advance(1)
        summaries = np.array(loci) if statistic is None else standardised(loci)
        return summaries.reshape(len(plan), BATCHES, rows // BATCHES, -1)


def information_of(
    slopes: NDArray, names: tuple[str, ...], flat: NDArray | None = None
) -> Information:
    """The information matrix Jᵀ J, from the derivatives J of whitened summaries.

    Args:
        slopes: Shape (batches, names, features).
        flat: As columns, a basis of the directions that a theory says are flat.
    """
    flat, batches = np.full((len(names), 1), np.nan) if flat is None else flat, len(slopes)
    matrix, values, directions, angles = _decompose(slopes, flat)
    # Jackknife: the errors come from leaving out one batch at a time.
    without = [_decompose(np.delete(slopes, k, axis=0), flat) for k in range(batches)]
    value_errors, angle_errors = (
        np.std([parts[k] for parts in without], axis=0) * np.sqrt(batches - 1) for k in (1, 3)
    )
    return Information(
        matrix, values, value_errors, directions, angles, float(angle_errors[-1]), (), names
    )


def observation(point: Point) -> Point:
    """Those of a point's parameters that describe the observation, such as `sequenced`."""
    return {name: point[name] for name in OBSERVATION if name in point}


def _flat_at_constant(point: Parameters, sites: Sites) -> tuple[str, ...]:
    """The quantities that the theory says must stay constant for the spectrum to stay the same.

    There are two in the interference regime, which leaves a line of equivalent populations. Near
    neutrality and in background selection there is one, which leaves a plane.
    """
    theory, kept = predict(point), conserved(point, sites)
    return kept if theory.interference and theory.Nsigma >= NEUTRAL_NSIGMA else kept[1:]


def _decompose(slopes: NDArray, flat: NDArray) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """The matrix, eigenvalues, directions and angles, from slopes (batches, names, features)."""
    # Multiply only slopes from different batches: the square of one would include its noise.
    total, count = slopes.sum(axis=0), len(slopes)
    matrix = (total @ total.T - np.einsum("bif,bjf->ij", slopes, slopes)) / (count * (count - 1))
    values, vectors = np.linalg.eigh(matrix)
    directions = vectors.T[::-1] * np.where(vectors[0, ::-1] < 0, -1, 1)[:, None]
    cosines = np.minimum(np.linalg.norm(directions @ flat, axis=1), 1)
    return matrix, values[::-1], directions, np.degrees(np.arccos(cosines))
