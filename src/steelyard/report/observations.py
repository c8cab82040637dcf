"""Fits to data that are not compositions: indices, discards, mean sizes and tags."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from steelyard.report import style, words
from steelyard.report.biology import AGE
from steelyard.report.canvas import Floats
from steelyard.report.content import Block, charts, fold
from steelyard.report.panel import Panel
from steelyard.report.scale import YEARS, Axis
from steelyard.report.view import View, column, groups, times, units
from steelyard.weighting.estimate import Z95

_FLEET = ["stock", "fleet"]
_AID = "The line should pass through about 19 of every 20 intervals, with no long runs to one side."


def indices(view: View) -> Iterator[Block]:
    fits, residuals = [], []
    for (stock, fleet), rows in groups(view.fits("index"), _FLEET):
        title = view.name(stock, fleet)
        fits.append(_series(title, f"Index ({units(rows, 'units of the data')})", rows))
        used = rows[rows["used"].astype(bool)]
        panel = Panel(title, YEARS, Axis("Residual (standard errors)", covers=(-2.5, 2.5)))
        when, residual = times(used), standardised(used)
        panel.whiskers(when, 0, residual, style.PALE)
        panel.points(when, residual, style.BLUE, size=4.5)
        panel.rule("y", 0)
        residuals.append(panel)
    yield from charts("index", "Fit to indices", _AID, fits)
    aid = "Observed less expected: most should lie within ±2, and change sign at random."
    yield from charts("index-residuals", "Index residuals", aid, residuals, tall=110)


def discards(view: View) -> Iterator[Block]:
    panels = [
        _series(view.name(stock, fleet), f"Discards ({units(rows, 'units of the data')})", rows)
        for (stock, fleet), rows in groups(view.fits("discard"), _FLEET)
    ]
    yield from charts("discards", "Fit to discards", _AID, panels)


def mean_sizes(view: View) -> Iterator[Block]:
    panels = []
    for (stock, fleet, partition, *_), rows in _by_units(view, "mean_weight", "partition"):
        title = view.name(stock, fleet, "" if partition == "all" else partition)
        panels.append(_series(title, _mean_label(units(rows, "kg")), rows))
    yield from charts("mean-weight", "Fit to mean body size", _AID, panels)

    panels, residuals = [], []
    for (stock, fleet, sex, *_), rows in _by_units(view, "mean_size", "bin_sex"):
        rows = rows[(rows["observed"] > 0) & (rows["n"] > 0)]
        title = view.name(stock, fleet, "" if sex == "combined" else sex)
        age, observed, used = column(rows, "bin"), column(rows, "observed"), _used(rows)
        panel = Panel(title, AGE, Axis(_mean_label(units(rows, "cm")), zero=True))
        panel.points(age[used], observed[used], key="Observed", size=3.5)
        panel.points(age[~used], observed[~used], style.GREY, "Not used", hollow=True)
        for _, sample in groups(rows, ["sample"]):
            panel.line(sample["bin"], sample["expected"], key="Expected", width=1.2)
        panels.append(panel)
        panel = Panel(title, AGE, Axis("Observed less expected (%)"))
        misfit = 100 * (observed / column(rows, "expected") - 1)
        panel.points(age[used], misfit[used], style.BLUE, size=3.5)
        panel.rule("y", 0)
        residuals.append(panel)
    across = 4 if len(panels) > 4 else 2
    aid = "A point for each age in each sample, and a line for each sample."
    yield from charts("mean-size", "Fit to mean size at age", aid, panels, columns=across)
    aid = "A trend with age means that the growth curve has the wrong shape."
    yield from charts(
        "mean-size-residuals", "Mean size residuals", aid, residuals, columns=across, tall=110
    )


def tags(view: View) -> Iterator[Block]:
    overall, each = [], []
    recaptures = Axis("Tags recaptured (number)", zero=True)
    for (stock,), rows in groups(view.fits("tag_total"), ["stock"]):
        used = rows[_used(rows)]
        annual = used.groupby("year")[["observed", "expected"]].sum()
        overall.append(panel := Panel(view.name(stock, "All groups, by year"), YEARS, recaptures))
        _counts(panel, annual.index.to_numpy(dtype=float), annual)
        totals = used.groupby("series")[["observed", "expected"]].sum()
        expected = Axis("Expected recaptures (number)", zero=True)
        overall.append(panel := Panel(view.name(stock, "Each release group"), expected, recaptures))
        panel.points(totals["expected"], totals["observed"], key="Observed")
        ends = [0, totals["expected"].max()]
        panel.line(ends, ends, key="Expected")
        for (group,), own in groups(rows, ["series"]):
            each.append(panel := Panel(view.name(stock, f"Group {group}"), YEARS, recaptures))
            _counts(panel, times(own), own)
    aid = "Recaptures that count in the objective; those made before the tags had mixed do not."
    yield from charts("tags", "Fit to tag recaptures", aid, overall)
    aid = "Each fleet’s share of the recaptures that count, over all groups and seasons."
    shares = list(_fleet_shares(view))
    tall = 24 + 22 * max((len(panel.y.names) for panel in shares), default=0)
    yield from charts("tags-by-fleet", "Recaptures by fleet", aid, shares, columns=1, tall=tall)
    aid = "Recaptures should fall away as the line does; a different slope implies other mortality."
    by_group = charts("tag-groups", "Recaptures by release group", aid, each, columns=4, tall=80)
    yield from fold(f"Each of {words.count(len(each), 'release group')}", by_group)


def standardised(rows: pd.DataFrame) -> Floats:
    """Observed less expected, in standard errors, on the scale of each row's likelihood."""
    observed, expected = column(rows, "observed"), column(rows, "expected")
    return np.where(_logged(rows), np.log(observed / expected), observed - expected) / column(
        rows, "se"
    )


def error_bars(rows: pd.DataFrame, se: str) -> tuple[Floats, Floats]:
    """The 95% interval of each observation, given the name of a column of standard errors."""
    observed, half = column(rows, "observed"), Z95 * column(rows, se)
    low, high = (
        np.where(_logged(rows), observed * np.exp(step), observed + step) for step in (-half, half)
    )
    return low, high


def _logged(rows: pd.DataFrame) -> np.ndarray:
    """An index with Student's t errors has them on the log scale; other data do not."""
    likelihood = rows["likelihood"].to_numpy()
    heavy_tailed_index = (likelihood == "student_t") & (rows["data"].to_numpy() == "index")
    return (likelihood == "lognormal") | heavy_tailed_index


def _used(rows: pd.DataFrame) -> np.ndarray:
    return rows["used"].to_numpy(dtype=bool)


def _by_units(view: View, data: str, key: str) -> Iterator[tuple[tuple[str, ...], pd.DataFrame]]:
    rows = view.fits(data)
    return groups(rows, [*_FLEET, key, *(["units"] if "units" in rows else [])])


def _mean_label(unit: str) -> str:
    return f"Mean {'length' if unit == 'cm' else 'weight'} ({unit})"


def _series(title: str, label: str, rows: pd.DataFrame) -> Panel:
    rows = rows.iloc[np.argsort(times(rows), kind="stable")]
    when, observed, used = times(rows), column(rows, "observed"), _used(rows)
    panel = Panel(title, YEARS, Axis(label, zero=True))
    panel.points(when[used], observed[used], key="Observed", size=4.5)
    panel.points(when[~used], observed[~used], style.GREY, "Not used", size=5.5, hollow=True)
    panel.line(when, column(rows, "expected"), key="Expected")
    bars = {"se": (style.MUTED, "95% interval, as used", 1.0)}
    if not np.allclose(column(rows, "se")[used], column(rows, "se_input")[used], equal_nan=True):
        bars["se_input"] = (style.PALE, "95% interval, as supplied", 4.0)
    for se, (colour, key, width) in bars.items():
        low, high = error_bars(rows, se)
        low = np.maximum(low, 0) if (observed >= 0).all() else low
        panel.whiskers(when[used], low[used], high[used], colour, key, width=width)
    return panel


def _counts(panel: Panel, when: Floats, rows: pd.DataFrame) -> None:
    used = _used(rows) if "used" in rows else np.ones(len(rows), dtype=bool)
    observed = column(rows, "observed")
    panel.points(when[used], observed[used], key="Observed")
    panel.points(when[~used], observed[~used], style.GREY, "Not used", size=5.5, hollow=True)
    panel.line(when, column(rows, "expected"), key="Expected")


def _fleet_shares(view: View) -> Iterator[Panel]:
    for (stock,), rows in groups(view.fits("tag_fleet"), ["stock"]):
        used = rows[_used(rows)]
        numbers = used[["observed", "expected"]].mul(used["n"].fillna(1.0), axis=0)
        totals = numbers.groupby(used["fleet"], sort=False).sum()
        shares, place = totals / totals.sum(), np.arange(len(totals))
        x = Axis("Share of recaptures", zero=True)
        panel = Panel(view.name(stock), x, Axis(names=tuple(totals.index)))
        panel.bars(0, shares["observed"], place - 0.3, place + 0.3, style.PALE, "Observed")
        panel.points(shares["expected"], place, style.BLUE, "Expected", size=8)
        yield panel
