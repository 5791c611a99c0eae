"""Labels along curves, which keep clear of each other, of the legend and of the posteriors.

How much room a label needs depends on the font and on the panel's size, which a layout may still
change. So the labels find their places each time that the figure is drawn.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.text import Text
from numpy.typing import NDArray

from nsigma.plots import style

_PLACES_ON_A_CURVE = 60
# A label may cover this share of a posterior's draws, which are stragglers outside its outline.
_MOST_COVERED = 0.004
_DRAWS_OF_A_POSTERIOR = 1000
# The room around a label, in units of the font's size.
_MARGIN = 0.15


class _Label(NamedTuple):
    """A text to be placed along a `curve` of shape (points, 2).

    `at` is its preferred place, as a fraction of the curve's visible length.
    """

    text: Text
    curve: NDArray[np.float64]
    at: float


class CurveLabels(Artist):
    """The labels of one panel. Those added first choose first, and one without room is hidden."""

    def __init__(self, ax: Axes, posteriors: list[NDArray]) -> None:
        """Attach to a panel. Labels avoid the `posteriors`: points, each of shape (draws, 2)."""
        super().__init__()
        self._ax, self._labels = ax, list[_Label]()
        self._posteriors = [
            posterior[:: len(posterior) // _DRAWS_OF_A_POSTERIOR + 1] for posterior in posteriors
        ]
        # No label may cross the outlines of the posteriors, which are drawn by now.
        regions = (each for each in ax.collections if isinstance(each, ContourSet))
        self._lines = [path.vertices for each in regions for path in each.get_paths()]
        # It draws nothing itself, and must have its turn before the texts.
        self.set(zorder=-1, in_layout=False)
        ax.add_artist(self)

    def add(self, x: NDArray, y: NDArray, words: str, at: float, colour: str) -> None:
        """Label a curve, as near as there is room to the share `at` of its visible length."""
        look: Any = {"ha": "center", "va": "bottom", "rotation_mode": "anchor", "color": colour}
        text = self._ax.text(x[0], y[0], words, fontsize=style.font(0.8), in_layout=False, **look)
        self._labels.append(_Label(text, np.column_stack([x, y]), at))

    def keep_off(self, x: NDArray, y: NDArray) -> None:
        """Add a line that no label may cross. A label that sits just above it does not cross it."""
        self._lines.append(np.column_stack([x, y]))

    def draw(self, renderer: Any) -> None:
        """Place the labels. matplotlib calls this before it draws the texts."""
        legend = self._ax.get_legend()
        taken = [] if legend is None else [np.array(legend.get_window_extent(renderer).extents)]
        posteriors = [self._ax.transData.transform(posterior) for posterior in self._posteriors]
        lines = self._ax.transData.transform(np.vstack([np.empty((0, 2)), *self._lines]))
        for label in self._labels:
            if (box := self._place(label, renderer, taken, posteriors, lines)) is not None:
                taken.append(box)
            label.text.set_visible(box is not None)

    def _place(
        self,
        label: _Label,
        renderer: Any,
        taken: list[NDArray],
        posteriors: list[NDArray],
        lines: NDArray,
    ) -> NDArray | None:
        """Move the label to its best free place, and return its box in pixels, or None if no room.

        It must avoid the `taken` boxes, the points of the `posteriors` and the `lines`.
        """
        text = label.text
        text.set(visible=True, rotation=0)
        width, height = text.get_window_extent(renderer).size
        anchors, angles = self._places_on(label.curve)
        corners = _corners(anchors, angles, width, height)
        room = _MARGIN * height
        boxes = np.hstack([corners.min(axis=1) - room, corners.max(axis=1) + room])

        free = _lie_within(boxes, np.array(self._ax.bbox.extents))
        for other in taken:
            free &= ~_overlap(boxes, other)

        def is_clear(k: int) -> bool:
            """Whether the label at place k covers no line, and hardly any posterior draws."""
            for posterior in posteriors:
                along, above = _offsets_from(anchors[k], angles[k], posterior)
                within = (above > -height / 4) & (above < 1.25 * height)
                if np.mean(within & (along < (width + height) / 2)) > _MOST_COVERED:
                    return False
            along, above = _offsets_from(anchors[k], angles[k], lines)
            return not np.any((along < width / 2) & (above > height / 5) & (above < height))

        distance_from_best = np.abs(np.linspace(0, 1, len(anchors)) - label.at)
        candidates = np.argsort(distance_from_best, kind="stable")
        if (k := next(filter(is_clear, candidates[free[candidates]]), None)) is None:
            return None
        place = self._ax.transData.inverted().transform(anchors[k])
        text.set(position=tuple(place), rotation=np.degrees(angles[k]))
        return boxes[k]

    def _places_on(self, curve: NDArray) -> tuple[NDArray, NDArray]:
        """Even steps along the visible part of a curve, in pixels, and its angle at each."""
        pixels = self._ax.transData.transform(curve)
        pixels = pixels[_lie_within(np.hstack([pixels, pixels]), np.array(self._ax.bbox.extents))]
        if len(pixels) < 2:
            return np.empty((0, 2)), np.empty(0)
        run = np.append(0, np.cumsum(np.hypot(*np.diff(pixels, axis=0).T)))
        steps = np.linspace(0, run[-1], _PLACES_ON_A_CURVE)
        anchors = np.column_stack([np.interp(steps, run, values) for values in pixels.T])
        across, up = np.gradient(anchors, axis=0).T
        return anchors, np.arctan2(up, across)


def _corners(anchors: NDArray, angles: NDArray, width: float, height: float) -> NDArray:
    """The corners of a label that stands on each anchor at each angle, shape (anchors, 4, 2)."""
    upright = np.array([[-1, 0], [1, 0], [1, 2], [-1, 2]]) * [width, height] / 2
    # Points are taken as complex numbers, so that multiplying by exp(i angle) rotates them.
    turned = (upright @ [1, 1j]) * np.exp(1j * angles)[:, None]
    return anchors[:, None] + np.stack([turned.real, turned.imag], axis=-1)


def _offsets_from(anchor: NDArray, angle: float, points: NDArray) -> tuple[NDArray, NDArray]:
    """Each point's distance along a label from its middle, and its height above the baseline."""
    offsets = ((points - anchor) @ [1, 1j]) * np.exp(-1j * angle)
    return np.abs(offsets.real), offsets.imag


def _lie_within(boxes: NDArray, frame: NDArray) -> NDArray:
    """Which boxes lie inside the frame. A box is (left, bottom, right, top)."""
    return np.all((boxes[:, :2] >= frame[:2]) & (boxes[:, 2:] <= frame[2:]), axis=1)


def _overlap(boxes: NDArray, other: NDArray) -> NDArray:
    """Which boxes overlap the other one."""
    return np.all((boxes[:, :2] < other[2:]) & (boxes[:, 2:] > other[:2]), axis=1)
