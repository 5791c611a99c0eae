"""Ticks that are as many as their labels have room for, whatever the font and the panel."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullLocator

# In units of the font's size: the width of a digit, a label's height, and the gap between labels.
_DIGIT, _HEIGHT, _GAP = 0.64, 1.0, 0.6


class SpacedLocator(Locator):
    """Chooses, at drawing time, the first of some sets of ticks whose labels do not touch."""

    def __init__(self, choices: Sequence[Sequence[float]], label: Callable[[float], str]) -> None:
        self._choices, self._label = choices, label

    def __call__(self) -> Sequence[float]:
        return next(filter(self._has_room, self._choices), self._choices[-1])

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        return self()

    def _has_room(self, ticks: Sequence[float]) -> bool:
        """Whether neighbouring labels of these ticks would be clear of each other."""
        axis: Any = self.axis
        if len(ticks) < 2:
            return True
        is_x = axis.axis_name == "x"
        to_pixels = axis.axes.get_xaxis_transform() if is_x else axis.axes.get_yaxis_transform()
        points = [(tick, 0) if is_x else (0, tick) for tick in ticks]
        places = to_pixels.transform(points)[:, 0 if is_x else 1]
        font = axis.majorTicks[0].label1.get_fontsize() * axis.figure.dpi / 72
        sizes = np.array([_width(self._label(tick)) if is_x else _HEIGHT for tick in ticks])
        needed = font * ((sizes[1:] + sizes[:-1]) / 2 + _GAP)
        return bool(np.all(np.abs(np.diff(places)) >= needed))


def set_ticks(
    axis: Axis, choices: Sequence[Sequence[float]], label: Callable[[float], str]
) -> None:
    """Give an axis the densest of these sets of ticks that it has room for."""
    axis.set_major_locator(SpacedLocator(choices, label))
    axis.set_major_formatter(FuncFormatter(lambda value, _: label(value)))
    axis.set_minor_locator(NullLocator())


def round_numbers(low: float, high: float, most: int) -> list[list[float]]:
    """Candidate sets of round ticks for a log axis, densest first, each with `most` or fewer."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ladders = [
        [float(f"{step}e{power}") for power in powers for step in steps]
        for steps in ((1, 1.5, 2, 3, 4, 5, 7), (1, 2, 5), (1, 3))
    ]
    ladders += [[10.0**p for p in powers if p % stride == 0] for stride in range(1, 10)]
    inside = ([x for x in ladder if low * 0.999 <= x <= high * 1.001] for ladder in ladders)
    choices = [ticks for ticks in inside if 2 <= len(ticks) <= most]
    if not choices:
        # Less than a factor of about 2: evenly spaced numbers are round enough.
        even = MaxNLocator(most - 1, steps=[1, 2, 5, 10]).tick_values(low, high)
        choices = [[float(x) for x in even if low <= x <= high]]
    return [*choices, choices[-1][::2]]


def _width(label: str) -> float:
    """About how wide a label is, in units of the font's size."""
    return _DIGIT * sum(letter not in "$^{}" for letter in label)
