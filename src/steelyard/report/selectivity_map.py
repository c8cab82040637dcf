"""Selectivity that changes, as a map over years and ages or lengths."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from steelyard.report.panel import Panel
from steelyard.report.scale import Axis
from steelyard.report.view import column

AID = "Each year's curve as a share of its own greatest value, so a diagonal stripe is a cohort."
_BANDS = np.array([0.0, 0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95, 1.0])


def selectivity_map(title: str, rows: pd.DataFrame, axis: Axis) -> Panel:
    """Of one fleet and sex. The panel is empty if the curve keeps its shape."""
    panel = Panel(title, Axis("Year", whole=True), axis)
    x = np.unique(column(rows, "x"))
    rows = rows.sort_values(["first_year", "x"])
    first, last, values = (
        column(rows, name).reshape(-1, len(x))
        for name in ("first_year", "last_year", "selectivity")
    )
    shares = values / values.max(axis=1, keepdims=True)
    if not np.isfinite(shares).all() or np.allclose(shares, shares[0], atol=1e-4):
        return panel
    middles = (x[1:] + x[:-1]) / 2
    edges = np.concatenate([[2 * x[0] - middles[0]], middles, [2 * x[-1] - middles[-1]]])
    bands = np.digitize(shares, _BANDS[1:-1])
    colours = colormaps["YlGnBu"](np.linspace(0.03, 1, len(_BANDS) - 1))
    for band, colour in enumerate(colours):
        # Neighbouring bins of one band make one rectangle, which keeps the page small.
        steps = np.diff((bands == band).astype(int), axis=1, prepend=0, append=0)
        (period, start), (_, end) = np.nonzero(steps > 0), np.nonzero(steps < 0)
        left, right = first[period, 0] - 0.5, last[period, 0] + 0.5
        key = f"{100 * _BANDS[band]:.0f}–{100 * _BANDS[band + 1]:.0f}%"
        panel.bars(left, right, edges[start], edges[end], to_hex(colour), key)
    return panel
