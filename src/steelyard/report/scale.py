"""Axes: their limits, their ticks, and where a value falls along them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator

from steelyard.report.canvas import Floats
from steelyard.report.words import MINUS

_LARGEST = 1e100


@dataclass(frozen=True)
class Axis:
    label: str = ""
    zero: bool = False
    """Always show zero."""
    whole: bool = False
    """Years or ages: ticks fall on whole numbers, with no thousands separator."""
    log: bool = False
    mirrored: bool = False
    """Values below zero are a second set of positive ones, such as males."""
    names: tuple[str, ...] = ()
    """Categories, at 0, 1, 2, … from the top."""
    covers: tuple[float, ...] = ()
    """Values to show whatever the data."""
    margin: float = 0.0
    """The least room beyond the data at each end, in their units."""


YEARS = Axis("Year", whole=True, margin=0.6)


@dataclass(frozen=True)
class Scale:
    """An axis fitted to its data. The limits are logarithms if the axis is."""

    axis: Axis
    low: float
    high: float

    def share(self, values: Floats) -> Floats:
        """How far along the axis the values lie, from 0 to 1. Those beyond it stop at its ends."""
        return np.clip((_linear(self.axis, values) - self.low) / (self.high - self.low), 0, 1)

    def beyond(self, values: Floats) -> Floats:
        """1 for a value past the high end, −1 for one past the low end, and otherwise 0."""
        linear = _linear(self.axis, values)
        share = np.nan_to_num((linear - self.low) / (self.high - self.low))
        return (share > 1).astype(float) - (share < 0)

    def ticks(self, count: int) -> tuple[Floats, list[str]]:
        """About `count` ticks at most: their shares of the axis, and their labels."""
        axis = self.axis
        if axis.names:
            return self.share(np.arange(len(axis.names), dtype=float)), list(axis.names)
        if axis.log:
            values = _log_ticks(self.low, self.high, count)
            return self.share(values), [f"{value:g}" for value in values]
        fewest = 1 if axis.whole else 3 if axis.mirrored and self.low < 0 else 2
        locator = MaxNLocator(count, steps=[1, 2, 5, 10], integer=axis.whole, min_n_ticks=fewest)
        found = np.asarray(locator.tick_values(self.low, self.high))
        step = float(found[1] - found[0])
        values = found[(found >= self.low - 1e-9 * step) & (found <= self.high + 1e-9 * step)]
        shown = np.abs(values) if axis.mirrored else values
        return self.share(values), [_tick(value, step, axis.whole) for value in shown]


def fit_scale(axis: Axis, firm: Sequence[Floats], intervals: Sequence[Floats]) -> Scale:
    """Limits that hold all of `firm`, and `intervals` unless they dwarf it."""
    if axis.names:
        return Scale(axis, len(axis.names) - 0.4, -0.6)
    anchors = np.array([*axis.covers, *([0.0] if axis.zero else [])])
    low, high = _range(axis, [*firm, anchors]) or _range(axis, intervals) or (0.0, 1.0)
    if wider := _range(axis, intervals):
        reach = max(1.5 * (high - low), 1.0 if axis.log else 0.5 * max(abs(low), abs(high)))
        low, high = min(low, max(wider[0], low - reach)), max(high, min(wider[1], high + reach))
    span = high - low
    if span <= 1e-9 * abs(high):
        pad = axis.margin or (0.6 if axis.whole else 0.1 * abs(high) or 1.0)
    else:
        pad = max(axis.margin, (0.015 if axis.whole else 0.05) * span)
    return Scale(axis, 0.0 if axis.zero and low == 0 else low - pad, high + pad)


def _linear(axis: Axis, values: Floats) -> Floats:
    return np.log10(np.maximum(values, 1 / _LARGEST)) if axis.log else values


def _range(axis: Axis, arrays: Sequence[Floats]) -> tuple[float, float] | None:
    values = _linear(axis, np.concatenate([np.empty(0), *arrays]))
    values = values[np.abs(values) < (math.log10(_LARGEST) if axis.log else _LARGEST)]
    return (float(values.min()), float(values.max())) if values.size else None


def _log_ticks(low: float, high: float, count: int) -> Floats:
    decades = 10.0 ** np.arange(math.floor(low), math.ceil(high) + 1)
    for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1,)):
        values = np.outer(decades, steps).ravel()
        values = values[(values >= 10**low) & (values <= 10**high)]
        if len(values) <= count:
            return values
    return values[:: math.ceil(len(values) / max(count, 2))]


def _tick(value: float, step: float, whole: bool) -> str:
    if abs(value) < 1e-6 * step:
        return "0"
    if step >= 1e7 or step < 1e-5:
        digits = max(0, math.floor(math.log10(abs(value)) - math.floor(math.log10(step) + 1e-6)))
        text = f"{value:.{digits}e}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    else:
        decimals = max(0, -math.floor(math.log10(step) + 1e-6))
        text = f"{value:{'' if whole else ','}.{decimals}f}"
    return text.replace("-", MINUS)
