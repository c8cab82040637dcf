"""One plot, described in the units of its data."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from steelyard.report import style
from steelyard.report.canvas import Floats, Pen
from steelyard.report.scale import Axis


class Mark(NamedTuple):
    pen: Pen
    x: Floats
    y: Floats
    interval: bool = False
    """An interval may be cut off, so that one wild standard error does not flatten the rest."""


@dataclass
class Panel:
    title: str = ""
    x: Axis = field(default_factory=Axis)
    y: Axis = field(default_factory=Axis)
    note: str = ""
    """Set at the right of the title."""
    marks: list[Mark] = field(default_factory=list)
    rules: list[tuple[str, float]] = field(default_factory=list)
    keys: dict[str, list[Pen]] = field(default_factory=dict)

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str = style.BLUE,
        key: str = "",
        *,
        width: float = 1.8,
        dashes: tuple[float, ...] = (),
    ) -> None:
        x, y = _floats(x, y)
        self._add(Pen("line", colour, width, 4, dashes=dashes), x, y, key)
        known = np.concatenate([[False], np.isfinite(x + y), [False]])
        alone = known[1:-1] & ~known[:-2] & ~known[2:]
        if alone.any():
            self._add(Pen("dot", colour, 2 * width + 1, 4), x[alone], y[alone])

    def points(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str = style.INK,
        key: str = "",
        *,
        size: float = 5.0,
        hollow: bool = False,
    ) -> None:
        x, y = _floats(x, y)
        self._add(Pen("dot", colour, size, 5 if hollow else 7), x, y, key)
        if hollow:
            self._add(Pen("dot", style.WHITE, size - 2.4, 6), x, y, key)

    def band(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str = style.BLUE, key: str = ""
    ) -> None:
        """An interval around a line."""
        x, low, high = _floats(x, low, high)
        known = np.isfinite(x + low + high)
        x, low, high = x[known], low[known], high[known]
        if x.size == 1:
            self.whiskers(x, low, high, colour, key)
        else:
            outline = np.concatenate([x, x[::-1]]), np.concatenate([low, high[::-1]])
            self._add(Pen("area", colour, 0, 1, 0.18), *outline, key, interval=True)

    def whiskers(
        self,
        at: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        colour: str = style.GREY,
        key: str = "",
        *,
        width: float = 1.2,
        across: bool = False,
    ) -> None:
        """Intervals, upright unless they lie `across`."""
        at, low, high = _floats(at, low, high)
        ends = np.column_stack([low, high, np.full(at.size, np.nan)]).ravel()
        x, y = (ends, np.repeat(at, 3)) if across else (np.repeat(at, 3), ends)
        self._add(Pen("line", colour, width, 3 if width < 2 else 2), x, y, key, interval=True)

    def bars(
        self,
        left: ArrayLike,
        right: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        colour: str,
        key: str = "",
    ) -> None:
        left, right, low, high = _floats(left, right, low, high)
        gap = np.full(left.size, np.nan)
        seen = np.isfinite(low + high) & (low != high)
        x = np.column_stack([left, left, right, right, gap])[seen].ravel()
        y = np.column_stack([low, high, high, low, gap])[seen].ravel()
        self._add(Pen("area", colour, 0, 1), x, y, key)

    def histogram(self, edges: Floats, heights: Floats, colour: str, key: str = "") -> None:
        """Touching bars as one outline. There is one more edge than heights."""
        y = np.concatenate([[0.0], np.repeat(np.nan_to_num(heights), 2), [0.0]])
        self._add(Pen("area", colour, 0, 1), np.repeat(edges, 2), y, key)

    def bubbles(self, x: ArrayLike, y: ArrayLike, values: ArrayLike, unit: float) -> None:
        """Circles with area in proportion to the values; a value of 1 is `unit` across."""
        x, y, values = _floats(x, y, values)
        # The whole grid sets the limits, though its smallest circles are too small to draw.
        self._add(Pen("dot", style.WHITE, 0), x, y)
        signed = np.nan_to_num(np.round(2 * unit * np.sqrt(np.abs(values))) / 2 * np.sign(values))
        for size in np.unique(signed[np.abs(signed) >= 1]):
            chosen = signed == size
            self._add(bubble(size), x[chosen], y[chosen])

    def rule(self, axis: str, value: float) -> None:
        """A reference line where the axis `x` or `y` has this value."""
        self.rules.append((axis, value))

    def _add(self, pen: Pen, x: Floats, y: Floats, key: str = "", interval: bool = False) -> None:
        if np.isnan(x + y).all():
            return
        self.marks.append(Mark(pen, x, y, interval))
        if key and pen not in self.keys.setdefault(key, []):
            self.keys[key].append(pen)


def bubble(size: float) -> Pen:
    """Dark if positive and light if negative, so that the sign survives printing in grey."""
    return Pen("dot", style.BLUE if size > 0 else style.ORANGE, abs(float(size)), 3, 0.8)


def _floats(*values: ArrayLike) -> tuple[Floats, ...]:
    arrays = (np.atleast_1d(np.asarray(value, dtype=float)) for value in values)
    return tuple(np.broadcast_arrays(*arrays))
