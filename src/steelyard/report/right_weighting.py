"""Whether compositions have the weight they deserve: their means, and residual correlations."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from steelyard.report import style, words
from steelyard.report.compositions import bin_axis, part_name
from steelyard.report.content import Block, charts, fold
from steelyard.report.panel import Panel, bubble
from steelyard.report.scale import YEARS, Axis
from steelyard.report.view import NOT_CONVERGED, View, column, groups, times
from steelyard.weighting.residuals import correlation_by_lag, mean_table, residual_correlations
from steelyard.weighting.samples import COMPOSITIONS, DATA_SET, MARGINAL

_MOST_BINS = 45
_MATRIX = 215.0
_SEXES = {"combined": "unsexed samples", "both": "sexed samples"}
_PAIR = ["bin", "other_bin"]


def means(view: View) -> Iterator[Block]:
    if all(view.fits(data).empty for data in COMPOSITIONS):
        return
    weights, earlier = view.table("weights"), view.table("fits_before")
    asked = None if view.tuning or weights.empty else weights
    table = mean_table(view.table("fits"), convention=view.convention, weights=asked)
    # r4ss merges a year's retained and discarded samples, so there a partition means nothing.
    keys = [*DATA_SET, "series", "sex", *(["partition"] if view.convention == "paper" else [])]
    before = {}
    if not earlier.empty:
        before = dict(groups(mean_table(earlier, convention=view.convention), keys))
    failed = "" if view.tuning.get("before", {}).get("converged", True) else f" ({NOT_CONVERGED})"
    panels: dict[str, list[Panel]] = {data: [] for data in ("length", "size", "age", "conditional")}
    for key, rows in groups(table, keys):
        stock, fleet, data, series, sex, *_ = key
        alike = table[(table[DATA_SET] == [stock, fleet, data]).all(axis=1)]
        part = part_name(series, "all")
        if view.convention == "paper" and data != "conditional":
            part = part_name(series, key[-1])
        sex = _SEXES.get(sex, sex) if alike["sex"].nunique() > 1 else ""
        label = _bins(view, stock, data, series).label
        panel = Panel(view.name(stock, fleet, part, sex), YEARS, Axis(f"Mean {label.lower()}"))
        rows = rows.sort_values(["year", "season"])
        panel.points(times(rows), rows["observed"], key="Observed", size=4)
        if (old := before.get(key)) is not None:
            old = old.sort_values(["year", "season"])
            _two_se(panel, old, "se", "weights as supplied", thick=True)
            _two_se(panel, rows, "se", "tuned", thick=False)
            legend = f"Expected, as supplied{failed}"
            panel.line(times(old), old["expected"], style.VERMILION, legend, dashes=(3, 2))
        else:
            _two_se(panel, rows, "se", "weights in force", thick=True)
            _two_se(panel, rows, "se_tuned", "if tuned by Francis’s method", thick=False)
        panel.line(times(rows), rows["expected"], key="Expected, tuned" if before else "Expected")
        panels[data].append(panel)
    aid = "With the right weight, the line passes through about 19 of every 20 intervals."
    if view.convention == "r4ss":
        aid += " As in r4ss, a year’s samples are merged and a bin counts at its lower edge."
    for data, own in panels.items():
        title = "Mean age from ages at length" if data == "conditional" else f"Mean {data}"
        yield from charts(f"means-{data}", title, aid, own, tall=140)


def correlations(view: View) -> Iterator[Block]:
    if all(view.fits(data).empty for data in MARGINAL):
        return
    pairs = residual_correlations(view.table("fits"))
    if pairs.empty:
        return
    lags, y = [], Axis("Mean correlation", covers=(-0.5, 1))
    for (stock, fleet, data, series), rows in groups(
        correlation_by_lag(pairs), [*DATA_SET, "series"]
    ):
        title = view.name(stock, fleet, words.data_name(data), part_name(series, "all"))
        panel = Panel(title, Axis("Lag (bins)", whole=True), y)
        panel.rule("y", 0)
        panel.line(rows["lag"], rows["correlation"], key="Residuals")
        panel.line(rows["lag"], rows["multinomial"], style.ORANGE, "Multinomial")
        lags.append(panel)
    aid = "Positive correlation between near bins is why McAllister-Ianelli weights run too high."
    title = "Residual correlation by distance between bins"
    yield from charts("correlation-by-lag", title, aid, lags, columns=3, tall=120, shared="y")

    matrices = []
    keys = [*DATA_SET, "series", "partition", "bin_sex"]
    for (stock, fleet, data, series, partition, sex), rows in groups(pairs, keys):
        axis = replace(_bins(view, stock, data, series), margin=np.diff(rows[_PAIR]).min())
        title = view.name(stock, fleet, part_name(series, partition), sex * (sex != "combined"))
        matrices.append(_matrix(Panel(title, axis, axis, f"n = {rows['samples'].max()}"), rows))
    aid = "Above the diagonal, the residuals of n samples; below it, what a multinomial would give."
    title = "Residual correlation between pairs of bins"
    found = charts("correlations", title, aid, matrices, columns=3, tall=_MATRIX)
    yield from found[:1]
    yield from fold("More correlations between pairs of bins", found[1:])


def _bins(view: View, stock: str, data: str, series: str) -> Axis:
    rows = view.fits(data)
    if data == "size":
        rows = rows[(rows["stock"] == stock) & (rows["series"] == series)]
    return bin_axis(data, rows)


def _two_se(panel: Panel, rows: pd.DataFrame, se: str, when: str, thick: bool) -> None:
    observed, half = column(rows, "observed"), 2 * column(rows, se)
    colour, width = (style.PALE, 4.0) if thick else (style.MUTED, 1.0)
    low, key = np.maximum(observed - half, 0), f"± 2 s.e., {when}"
    panel.whiskers(times(rows), low, observed + half, colour, key, width=width)


def _matrix(panel: Panel, rows: pd.DataFrame) -> Panel:
    bins = np.union1d(rows["bin"], rows["other_bin"])
    if (step := math.ceil(bins.size / _MOST_BINS)) > 1:
        bins = bins[::step]
        rows = rows[rows["bin"].isin(bins) & rows["other_bin"].isin(bins)]
        panel.note += f", 1 bin in {step}"
    unit = min(1.1 * _MATRIX / bins.size, 16)
    panel.bubbles(rows["bin"], rows["other_bin"], rows["correlation"], unit)
    panel.bubbles(rows["other_bin"], rows["bin"], rows["multinomial"], unit)
    panel.line(bins[[0, -1]], bins[[0, -1]], style.PALE, width=1)
    panel.keys = {
        "Positive": [bubble(9)],
        "Negative (a circle that fills its cell is ±1)": [bubble(-9)],
    }
    return panel
