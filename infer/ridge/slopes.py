"""How a model's mean summaries change with each of its parameters, whatever their scales.

A place is a vector of coordinates on the `Axes`. Whitened summaries have unit covariance. A stiff
direction is one that changes them much, and a sloppy one little, as along a ridge.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.ridge.axes import Axes
from nsigma.infer.ridge.information import LOG_STEP, Experiment, information_of

# The longest step of a central difference, in the units of `Axes`.
_LONGEST = 0.4
# The summaries are taken as linear over so many standard deviations of one locus.
_LINEAR_RANGE = 4.0
_MOST_HALVINGS = 12
_FEWEST_REPLICATES = 500


def with_fewer_loci(experiment: Experiment) -> Experiment:
    """The experiment with fewer replicates, for a rough measurement that guides the next one."""
    return replace(experiment, replicates=max(_FEWEST_REPLICATES, experiment.replicates // 4))


def difference_steps(experiment: Experiment, axes: Axes, place: NDArray) -> NDArray[np.float64]:
    """For each axis, a step that is a modest change in its parameter.

    A step in a logarithm always is. One in a wide linear range may be huge, and is then halved.
    """
    steps = np.minimum(_LONGEST, np.where(axes.logarithmic, LOG_STEP / axes.units, np.inf))
    pilot = replace(experiment, replicates=_FEWEST_REPLICATES)
    for axis in np.flatnonzero(~axes.logarithmic).tolist():
        for _ in range(_MOST_HALVINGS):
            up, down = map(axes.point, axes.either_side(place, axis, steps[axis]))
            if np.linalg.norm(pilot.differences([up], [down]).mean(axis=0)) <= _LINEAR_RANGE:
                break
            steps[axis] /= 2
    return steps


def measure_slopes(
    experiment: Experiment, axes: Axes, centre: NDArray, steps: NDArray
) -> NDArray[np.float64]:
    """The slopes of one locus's whitened summaries, shape (batches, axes, summaries).

    Along a ridge the large slopes of single parameters cancel, but their errors do not, and would
    pass for information. So a first pass only finds the stiff and the sloppy directions, and a
    second takes differences along those.
    """

    def differences(source: Experiment, shifts: NDArray) -> NDArray[np.float64]:
        up, down = ([*map(axes.point, centre + sign * shifts)] for sign in (1, -1))
        return source.differences(up, down)

    along_axes = differences(with_fewer_loci(experiment), np.diag(steps))
    rough = information_of(along_axes, axes.prior.names)
    # An eigenvalue is the squared change over a whole step, which a stiff direction must shorten.
    shares = _LINEAR_RANGE / np.sqrt(np.maximum(rough.eigenvalues, _LINEAR_RANGE**2))
    shifts = shares[:, None] * rough.directions * steps
    # Each difference is twice its shift times the slopes.
    return np.linalg.solve(2 * shifts, differences(experiment, shifts))
