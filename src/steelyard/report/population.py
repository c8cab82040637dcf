"""The stock's history: spawning output, recruitment, catch and fishing intensity."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from steelyard.report import style
from steelyard.report.content import Block, Table, charts, fold
from steelyard.report.panel import Panel
from steelyard.report.scale import YEARS, Axis
from steelyard.report.view import (
    NOT_CONVERGED,
    View,
    column,
    groups,
    interval,
    lognormal_interval,
    records,
)
from steelyard.report.words import fixed, number

DEPLETION = Axis("Depletion (share of unfished)", zero=True)
RECRUITS = Axis("Recruits (thousands)", zero=True)
_F_LABELS = {
    "exploitation": "Exploitation rate (share of summary biomass)",
    "exploitation_numbers": "Exploitation rate (share of summary numbers)",
    "apical": "Apical F, all fleets (per year)",
    "mean": "F, mean weighted by numbers (per year)",
    "unweighted_mean": "F, mean over ages (per year)",
}
_NAMED_FLEETS = 6


def status(view: View) -> Iterator[Block]:
    """The figure of the first screen."""
    before = dict(groups(view.table("timeseries_before"), ["stock"]))
    old = "Weights as supplied"
    if not view.tuning.get("before", {}).get("converged", True):
        old += f" ({NOT_CONVERGED})"
    panels = []
    for (stock,), rows in _stocks(view):
        for name, axis in (("ssb", Axis(view.spawning_label, zero=True)), ("depletion", DEPLETION)):
            panel = Panel(view.name(stock), YEARS, axis)
            _estimate(panel, rows, name, "Tuned weights" if before else "Model")
            if (earlier := before.get((stock,))) is not None:
                panel.line(earlier["year"], earlier[name], style.VERMILION, old, dashes=(3, 2))
            if name == "depletion":
                panel.rule("y", 1)
            panels.append(panel)
    aid = "At the start of each year; a depletion of 1 is the unfished level."
    yield from charts("spawning-output", "Spawning output and depletion", aid, panels, tall=190)


def biomass(view: View) -> Iterator[Block]:
    totals, recruits, deviations = [], [], []
    for (stock,), rows in _stocks(view):
        year, title = column(rows, "year"), view.name(stock)
        panel = Panel(title, YEARS, Axis("Biomass (t)", zero=True))
        panel.line(year, column(rows, "total_biomass"), style.BLUE, "All ages")
        summary = column(rows, "summary_biomass")
        panel.line(year, summary, style.ORANGE, "Summary ages", dashes=style.DASHED)
        totals.append(panel)

        panel = Panel(title, YEARS, RECRUITS)
        born = column(rows, "recruits")
        bounds = lognormal_interval(born, column(rows, "recruits_se"))
        panel.line(year, column(rows, "expected_recruits"), style.ORANGE, "Stock-recruit curve")
        panel.points(year, born, style.BLUE, "Recruits", size=4.5)
        panel.whiskers(year, *bounds, style.SKY, "95% interval")
        recruits.append(panel)

        if np.isfinite(deviation := column(rows, "deviation")).any():
            panel = Panel(title, YEARS, Axis("Deviation (log scale)"))
            panel.bars(year - 0.4, year + 0.4, 0, deviation, style.BLUE)
            panel.rule("y", 0)
            ramp = Panel(title, YEARS, Axis("Bias correction (share applied)", True, covers=(1,)))
            ramp.line(year, np.where(np.isnan(deviation), np.nan, column(rows, "bias_correction")))
            deviations += [panel, ramp]
    aid = "At the start of each year. Spawning output, with its interval, opens the report."
    yield from charts("biomass", "Total and summary biomass", aid, totals, columns=1)
    aid = "Points far from the curve are strong or weak year classes. Intervals are lognormal."
    yield from charts("recruitment", "Recruitment", aid, recruits, columns=1, tall=210)
    aid = "A long run on one side of zero suggests a trend that the curve does not explain."
    yield from charts("recruitment-deviations", "Recruitment deviations", aid, deviations, tall=150)
    yield from fold("The time series as a table", _time_series(view))


def catch(view: View) -> Iterator[Block]:
    stacks, fits = [], []
    for (stock,), rows in groups(view.table("catches"), ["stock"]):
        stacks.append(_stacked(view.name(stock), rows))
        for (fleet, unit), own in groups(rows, ["fleet", "units"]):
            annual = own.groupby("year")[["observed", "retained"]].sum(min_count=1)
            if (annual > 0).any(axis=None):
                label = "Retained (t)" if unit == "weight" else "Retained (1,000 fish)"
                panel = Panel(view.name(stock, fleet), YEARS, Axis(label, zero=True))
                panel.points(annual.index, annual["observed"], key="Observed", size=3.5)
                panel.line(annual.index, annual["retained"], key="Expected", width=1.4)
                fits.append(panel)
    # Fleets take their colours in each stock's own order, so each needs its own legend.
    for stock, panel in zip(view.stocks, stacks, strict=False):
        aid = "The catch that the model takes, by weight, summed over seasons."
        name = view.name(stock, "catch")
        yield from charts(name, "Catch by fleet", aid, [panel], columns=1, tall=230)
    aid = "A line below the points means that the model could not take the catch."
    yield from fold(
        "Fit to each fleet’s catch", charts("catch-fits", "Fit to catches", aid, fits, tall=120)
    )


def fishing(view: View) -> Iterator[Block]:
    panels = []
    label = _F_LABELS.get(view.summary.get("f_basis", ""), "F (per year)")
    for (stock,), rows in _stocks(view):
        rate = Panel(view.name(stock), YEARS, Axis(label, zero=True))
        _estimate(rate, rows, "f", "Model")
        spr = Panel(view.name(stock), YEARS, Axis("1 − SPR (share)", zero=True, covers=(1,)))
        spr.line(rows["year"], 1 - column(rows, "spr"))
        panels += [rate, spr]
    aid = "1 − SPR is the share of a recruit’s lifetime spawning that the year’s fishing removes."
    yield from charts("fishing", "Fishing mortality and 1 − SPR", aid, panels, tall=190)


def stock_recruit(view: View) -> Iterator[Block]:
    curves = dict(groups(view.table("stock_recruit"), ["stock"]))
    panels = []
    for (stock,), rows in _stocks(view):
        panel = Panel(view.name(stock), Axis(view.spawning_label, zero=True), RECRUITS)
        if (curve := curves.get((stock,))) is not None:
            panel.line(curve["ssb"], curve["recruits"], style.INK, "Curve")
        # The last row lies beyond the data, so its recruits say nothing about the curve.
        years = rows.iloc[:-1] if len(rows) > 1 else rows
        eras = np.array_split(np.arange(len(years)), min(3, len(years)))
        for era, colour in zip(eras, (style.ORANGE, style.SKY, style.BLUE), strict=False):
            part = years.iloc[era]
            key = "–".join(dict.fromkeys(str(year) for year in part["year"].iloc[[0, -1]]))
            panel.points(part["ssb"], part["recruits"], colour, key, size=6.5)
        panels.append(panel)
    aid = "Each point is one year. The curve is the mean, so more points lie below it than above."
    yield from charts("stock-recruit", "Stock and recruitment", aid, panels, tall=250)


def _stocks(view: View) -> Iterator[tuple[tuple[str, ...], pd.DataFrame]]:
    for key, rows in groups(view.table("timeseries"), ["stock"]):
        yield key, rows.sort_values("year")


def _estimate(panel: Panel, rows: pd.DataFrame, name: str, key: str) -> None:
    value = column(rows, name)
    panel.line(rows["year"], value, key=key, width=2)
    panel.band(rows["year"], *interval(value, column(rows, f"{name}_se")), key="95% interval")


def _stacked(title: str, rows: pd.DataFrame) -> Panel:
    landed = rows.groupby(["year", "fleet"])["retained_weight"].sum().unstack(fill_value=0.0)
    totals = landed.sum().sort_values(ascending=False, kind="stable")
    fleets = list(totals.index[totals > 0])
    layers = [
        (fleet, landed[fleet], colour)
        for fleet, colour in zip(fleets[:_NAMED_FLEETS], style.SERIES, strict=False)
    ]
    if others := fleets[_NAMED_FLEETS:]:
        key = others[0] if len(others) == 1 else f"{len(others)} other fleets"
        layers.append((key, landed[others].sum(axis=1), style.PALE))
    dead = (rows["dead_weight"] - rows["retained_weight"]).groupby(rows["year"]).sum()
    if dead.sum() > 1e-4 * totals.sum():
        layers.append(("Dead discards, all fleets", dead, style.INK))
    panel = Panel(title, YEARS, Axis("Catch (t)", zero=True))
    year, floor = landed.index.to_numpy(dtype=float), np.zeros(len(landed))
    for key, weight, colour in layers:
        panel.bars(year - 0.42, year + 0.42, floor, floor + weight.to_numpy(), colour, key)
        floor = floor + weight.to_numpy()
    return panel


def _time_series(view: View) -> Iterator[Block]:
    header = ["Year", view.spawning_label, "s.e.", "Depletion", "s.e.", RECRUITS.label, "s.e."]
    for (stock,), rows in _stocks(view):
        cells = [
            [
                str(row["year"]),
                *(number(row.get(name), 4) for name in ("ssb", "ssb_se")),
                *(fixed(row.get(name), 3) for name in ("depletion", "depletion_se")),
                *(number(row.get(name), 4) for name in ("recruits", "recruits_se")),
                *(fixed(row.get(name), 3) for name in ("f", "spr")),
            ]
            for row in records(rows)
        ]
        aid = "Every digit is in timeseries.csv."
        yield Table(view.name(stock, "Time series"), aid, [*header, "F", "SPR"], "lrrrrrrrr", cells)
