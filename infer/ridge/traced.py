"""The ridges of a model that has no theory of them, found from its simulations alone.

A ridge is a curve of parameters that give nearly the same data. A direction is fixed if the data
determine it better than the prior does, and is open otherwise.
"""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.fit.result import Fit
from nsigma.infer.ridge.axes import Axes, unit_of
from nsigma.infer.ridge.combinations import Combination, Subspaces
from nsigma.infer.ridge.continuation import Continuation, known_scores
from nsigma.infer.ridge.discriminant import BATCHES
from nsigma.infer.ridge.geometry import Point, row_of
from nsigma.infer.ridge.information import Experiment, Information, Separation, information_of
from nsigma.infer.ridge.records import TracedRidgeSummary, plain
from nsigma.infer.ridge.slopes import difference_steps, measure_slopes
from nsigma.infer.ridge.tables import directions_table, heading, separations_table
from nsigma.models.base_prior import BasePrior, prior_draws
from nsigma.models.knowledge import Draws
from nsigma.runs.storage import FORMAT_VERSIONS
from nsigma.runs.workspace import no_progress
from nsigma.spectra import Design
from nsigma.text.phrases import table
from nsigma.wording import combinations as words
from nsigma.wording.numbers import rounded

# A quantity is nearly constant along a ridge if it moves at most this share as far as the open one.
_NEARLY_CONSTANT = 0.1


@dataclass(frozen=True)
class OpenDirection:
    """A parameter that the data leave open, and the ridge on which the others make up for it.

    Attributes:
        name: That parameter. Any other open ones stay as they are.
        partners: The parameters that change with it. There are none if it has no effect.
        equivalents: Populations along the ridge, with their derived quantities, in order of that
            parameter. They include the point itself, and the data would put each within one
            standard deviation of it.
        constant: The derived quantities that hardly change among those.
    """

    name: str
    partners: tuple[str, ...]
    equivalents: Draws
    constant: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class TracedRidge:
    """What data fix and leave open near one point of a custom model. It prints as tables.

    It rests on the mean of the spectrum's summaries, so a fit may learn more from their spread. It
    is local, and does not see a separate mode.

    Attributes:
        point: The parameters that were given, or a typical draw of the fit.
        design, loci: How the data are, or would be, collected.
        fit: The fit, if there is one.
        fixed: The combinations of parameters that the data, with any outside knowledge, fix better
            than the prior does. On a log scale they must also do so within a factor of ten.
        open: What is left. With `fixed`, there is one entry for each fitted parameter.
        is_settled: Whether the replicates were enough to tell that for so many loci.
        information: The stiff and sloppy directions of one locus. Each parameter is on the scale of
            its prior, logarithmic or linear.
        separations: How well populations at the ridges' ends, and across them, are told apart.
    """

    point: Point
    design: Design
    loci: int
    prior: BasePrior
    simulator: dict[str, Any]
    seed: int
    fit: Fit | None
    fixed: list[Combination]
    open: list[OpenDirection]
    is_settled: bool
    information: Information
    separations: list[Separation[Point]]

    @property
    def pairs(self) -> list[tuple[OpenDirection, str]]:
        """Each ridge that was followed, with each parameter that makes up for its open one.

        :meta private:
        """
        followed = (each for each in self.open if len(each.equivalents[each.name]) > 1)
        return [(direction, partner) for direction in followed for partner in direction.partners]

    def verdict(self) -> list[str]:
        """What the data fix and what they leave open.

        Returns:
            Sentences, one paragraph to an item.
        """
        fixed = [(repr(each), each.value, each.low, each.high) for each in self.fixed]
        lines = [words.of_fixed(fixed, self.loci, bool(self.prior.known), bool(self.fit))]
        lines += [words.of_open(**vars(direction)) for direction in self.open]
        if not self.open:
            lines.append(words.NOTHING_OPEN)
        return lines if self.is_settled else [*lines, words.too_few_replicates()]

    def summary(self) -> TracedRidgeSummary:
        """Everything but the fit, as plain JSON values.

        Returns:
            The contents of ridge.json.
        """
        return {
            "format": "nsigma-traced-ridge",
            "version": FORMAT_VERSIONS["traced-ridge"],
            "verdict": self.verdict(),
            "point": self.point,
            "design": plain(self.design),
            "loci": self.loci,
            "fixed": plain(self.fixed),
            "open": plain(self.open),
            "information": plain(self.information),
            "separations": plain(self.separations),
            "prior": self.prior.to_dict(),
            "simulator": self.simulator,
            "seed": self.seed,
        }

    def __repr__(self) -> str:
        names, simulator = self.prior.names, self.simulator["name"]
        linear = [name for name in names if not self.prior.quantities[name].logarithmic]
        sections = [
            heading(self.point, self.simulator, self.design, self.loci),
            "\n".join(textwrap.fill(line, 88) for line in self.verdict()),
            *(_equivalents_table(direction) for direction in self.open if direction.partners),
            directions_table(self.information, simulator, linear),
            separations_table(self.separations, lambda each: each.other, names, simulator),
        ]
        return "\n\n".join(filter(None, sections))


def _equivalents_table(direction: OpenDirection) -> str:
    rows = [list(map(rounded, row)) for row in zip(*direction.equivalents.values(), strict=True)]
    title = f"Populations that fit nearly as well, as {direction.name} changes"
    return table(title, list(direction.equivalents), rows) if len(rows) > 1 else ""


def trace_ridge(point: Point, experiment: Experiment, loci: int, fit: Fit | None) -> TracedRidge:
    """Measure the open directions at a point, follow each of them, and test their ends."""
    prior, axes = experiment.prior, Axes.of(experiment.prior)
    place = axes.place(point)
    quiet = replace(experiment, workspace=replace(experiment.workspace, progress=no_progress))

    # Central differences give the slopes of one locus's summaries, and of what is known.
    steps = difference_steps(quiet, axes, place)
    # Near the prior's ends, they are taken a step inside it.
    centre = np.clip(place, axes.low + steps, axes.high - steps)
    slopes = measure_slopes(experiment, axes, centre, steps)
    above, below = (known_scores(axes, centre + sign * np.diag(steps)) for sign in (1, -1))
    known = (above - below) / (2 * steps[:, None])
    # The information of independent loci adds up, so their slopes grow as the square root.
    of_all_data = np.dstack([np.sqrt(loci) * slopes, np.tile(known, (BATCHES, 1, 1))])
    spaces = Subspaces.of(of_all_data, prior.names)

    directions: list[OpenDirection] = []
    on_ridges: list[NDArray[np.float64]] = []
    if spaces.sliding:
        with experiment.workspace.progress("Following ridges", 2 * len(spaces.sliding)) as advance:
            continuation = Continuation(quiet, axes, place, loci, steps, spaces.following)
            for axis, tangent, curvature in zip(
                spaces.sliding, spaces.tangents, spaces.curvatures, strict=True
            ):
                back, forth = (
                    continuation.follow(axis, sign * tangent, curvature) for sign in (-1, 1)
                )
                on_ridges += back + forth
                line = axes.draws(np.array([*back[::-1], place, *forth]))
                partners = tuple(prior.names[k] for k in spaces.following if tangent[k])
                directions.append(_open_direction(prior.names[axis], partners, line, prior))
                advance(2)
    fixed = spaces.combinations(axes, place, np.reshape(on_ridges, (-1, len(place))))
    return TracedRidge(
        point=point,
        design=experiment.design,
        loci=loci,
        prior=prior,
        simulator=experiment.simulator.identity(),
        seed=experiment.seed,
        fit=fit,
        fixed=[each.in_posterior(fit.draws) for each in fixed] if fit else fixed,
        open=directions,
        is_settled=spaces.is_settled,
        information=information_of(slopes / axes.units[:, None], prior.names),
        separations=_separations(point, directions, experiment, axes),
    )


def _open_direction(
    name: str, partners: tuple[str, ...], line: Draws, prior: BasePrior
) -> OpenDirection:
    """Describe one ridge, given the populations on it, and find what stays constant along it."""
    derived = {k: x for k, x in prior.derived(line).items() if k in prior_draws(prior.uninformed)}
    columns = {k: line[k] for k in prior.names} | derived

    def reach(quantity: str) -> float:
        return np.ptp(prior.on_scale(quantity, columns[quantity])) / unit_of(quantity, prior)

    steady = (k for k in derived if k not in line and reach(k) < _NEARLY_CONSTANT * reach(name))
    return OpenDirection(name, partners, columns, tuple(steady))


def _separations(
    point: Point, directions: list[OpenDirection], experiment: Experiment, axes: Axes
) -> list[Separation[Point]]:
    """Test the ends of each ridge, and as large changes in its open parameter alone."""
    moves = []
    for direction in directions:
        ends = (row_of(axes.prior.completed(direction.equivalents), row) for row in (0, -1))
        name = direction.name
        far = [end for end in ends if not np.isclose(end[name], point[name], rtol=1e-9, atol=0)]
        moves += [("along", end) for end in far]
        if direction.partners:
            moves += [("across", axes.point(axes.place(point | {name: end[name]}))) for end in far]
    found = experiment.distinctions(point, [other for _, other in moves]) if moves else []
    return [
        Separation(move, other, each.accuracy, each.accuracy_error, each.loci)
        for (move, other), each in zip(moves, found, strict=True)
    ]
