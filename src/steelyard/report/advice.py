"""Reference points, the Kobe plot, the catch table and the projection."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from steelyard.report import style
from steelyard.report.content import Block, Note, Table, charts, fold
from steelyard.report.panel import Panel
from steelyard.report.scale import YEARS, Axis
from steelyard.report.view import View, column, groups, interval, lognormal_interval, records
from steelyard.report.words import known, number, percent

_POINTS = {
    "unfished": "Unfished",
    "msy": "MSY",
    "spr": "SPR target",
    "target": "Target",
    "limit": "Limit",
}
_OPTIONS = {
    "projection": "As projected",
    "no_fishing": "No fishing",
    "recent": "Recent F",
    "msy": "F of MSY",
    "spr": "F of the SPR target",
    "target": "F of the target",
}
_SAFE, _CAUTION, _DANGER = "#e0f2ec", "#fdf4dc", "#f9e3d8"
_YEARS_BEFORE = 30


def advice(view: View) -> Iterator[Block]:
    for (stock,), points in groups(view.table("reference_points"), ["stock"]):
        future, options, kobe, curve, past, catches = (
            rows[rows["stock"] == stock] if len(rows := view.table(name)) else rows
            for name in (
                "projection",
                "catch_options",
                "kobe",
                "yield_curve",
                "timeseries",
                "catches",
            )
        )
        yield _points_table(view, stock, points)
        aid = (
            "Left of 1 the stock is below its level at MSY; above 1 it is fished harder."
            " Whiskers are 95% intervals."
        )
        panels = [_kobe(kobe), _yield(curve, points)]
        title = view.name(stock, "Kobe plot and equilibrium yield")
        yield from charts(view.name(stock, "kobe"), title, aid, panels, tall=280)
        if len(options):
            yield _options_table(view, stock, options)
        if len(future):
            aid = f"At {view.summary['projection']['fishing'][stock]}."
            fleets = view.table("projection_fleets")["fleet"]
            catches = catches[catches["fleet"].isin(fleets)]  # without predators
            panels = [_spawning(view, past, future, points), _catch(catches, future)]
            title = view.name(stock, "Projection")
            yield from charts(view.name(stock, "projection"), title, aid, panels, tall=210)
            if future["missed"].any():
                yield Note("In some years no F gives the catch or the fishing asked for.", "warn")
            yield from fold(f"{title} as a table", [_projection_table(view, stock, future)])


def _cell(row: dict[str, Any], name: str, digits: int = 3) -> str:
    """A figure, over its standard error unless that is only rounding."""
    se = row.get(f"{name}_se")
    shown = known(se) and known(row[name]) and se > 1e-5 * abs(row[name])
    return number(row[name], digits) + (f"\n± {number(se, 2)}" if shown else "")


def _points_table(view: View, stock: str, points: pd.DataFrame) -> Table:
    header = ["Point", "Catch (t)", "F", "SPR", view.spawning_label, "Share of unfished"]
    rows = [
        [
            f"{_POINTS[row['point']]}\n{row['definition']}"
            + " (not reached)" * (not row["reached"]),
            *(_cell(row, name) for name in ("catch", "f", "spr", "ssb", "depletion")),
        ]
        for row in records(points)
    ]
    aid = "Equilibria under constant fishing, with standard errors. Catch includes dead discards."
    return Table(view.name(stock, "Reference points"), aid, header, "nrrrrr", rows)


def _risks(rows: pd.DataFrame, prefix: str = "") -> dict[str, str]:
    """The columns of probabilities that are known, with their headings."""
    names = {f"{prefix}p_below_{level}": f"Chance below {level}" for level in ("target", "limit")}
    return {name: heading for name, heading in names.items() if rows[name].notna().any()}


def _options_table(view: View, stock: str, options: pd.DataFrame) -> Table:
    year, risks = int(options["year"].iloc[0]), _risks(options, "next_")
    header = ["Option", f"Catch in {year} (t)", "F", f"Spawning output in {year + 1}", "Depletion"]
    rows = [
        [
            _OPTIONS[row["option"]],
            *(_cell(row, name) for name in ("catch", "f", "next_ssb", "next_depletion")),
            *(percent(row[name], 0) for name in risks),
        ]
        for row in records(options)
    ]
    aid = "What each choice of fishing would take, and leave. Only the first has any control rule."
    title = view.name(stock, f"Catch options for {year}")
    return Table(title, aid, [*header, *risks.values()], "nrrrr" + "r" * len(risks), rows)


def _projection_table(view: View, stock: str, future: pd.DataFrame) -> Table:
    figures = {"unrestrained_catch": "Before the rule (t)", "catch": "Catch (t)"}
    figures |= {"discounted_catch": "Discounted (t)"} if "discounted_catch" in future else {}
    figures |= {"f": "F", "ssb": view.spawning_label, "depletion": "Depletion"}
    risks = _risks(future)
    rows = [
        [
            str(row["year"]) + "\nfixed catch" * row["fixed"],
            *(_cell(row, name) for name in figures),
            *(percent(row[name], 0) for name in risks),
        ]
        for row in records(future)
    ]
    header = ["Year", *figures.values(), *risks.values()]
    aid = "Every digit is in projection.csv, and each fleet’s catch in projection_fleets.csv."
    return Table(view.name(stock, "Projection"), aid, header, "l" + "r" * (len(header) - 1), rows)


def _kobe(rows: pd.DataFrame) -> Panel:
    x_axis = Axis("Spawning output over that at MSY", zero=True)
    panel = Panel("", x_axis, Axis("F over that at MSY", zero=True))
    x, y, past = column(rows, "ssb_over_msy"), column(rows, "f_over_msy"), ~rows["projected"]
    last = int(past.sum()) - 1
    across = lognormal_interval(x[last], column(rows, "ssb_over_msy_se")[last])
    upright = lognormal_interval(y[last], column(rows, "f_over_msy_se")[last])
    right, top = (
        1.04 * np.max(own, initial=2.0, where=np.isfinite(own))
        for own in (np.append(x, across[1]), np.append(y, upright[1]))
    )
    panel.bars(1, right, 0, 1, _SAFE)
    panel.bars([0, 1], [1, right], [0, 1], [1, top], _CAUTION)
    panel.bars(0, 1, 1, top, _DANGER)
    panel.rule("x", 1)
    panel.rule("y", 1)
    panel.line(x[past], y[past], style.MUTED, width=1.1)
    panel.points(x[past], y[past], style.MUTED, "Past years", size=3.5)
    if not past.all():
        panel.line(x[last:], y[last:], style.PURPLE, "Projection", dashes=style.DASHED)
    panel.points(x[0], y[0], style.INK, str(rows["year"].iloc[0]), size=8, hollow=True)
    panel.whiskers(y[last], *across, style.BLUE, across=True)
    panel.whiskers(x[last], *upright, style.BLUE)
    panel.points(x[last], y[last], style.BLUE, str(rows["year"].iloc[last]), size=9)
    return panel


def _yield(curve: pd.DataFrame, points: pd.DataFrame) -> Panel:
    x_axis = Axis("Spawning output (share of unfished)", zero=True)
    panel = Panel("", x_axis, Axis("Equilibrium catch (t)", zero=True))
    by_name = points.set_index("point")
    panel.line(column(curve, "ssb") / by_name["ssb"]["unfished"], curve["catch"], style.INK)
    marks = {"msy": style.GREEN, "spr": style.SKY, "target": style.ORANGE, "limit": style.VERMILION}
    # Ever smaller, so that points which coincide can all be seen.
    for size, (name, colour) in zip((12, 9, 6, 6), marks.items(), strict=True):
        if name in by_name.index:
            row = by_name.loc[name]
            panel.points(row["depletion"], row["catch"], colour, _POINTS[name], size=size)
    return panel


def _projected(panel: Panel, future: pd.DataFrame, name: str) -> None:
    value = column(future, name)
    panel.line(future["year"], value, style.PURPLE, "Projection", width=2)
    # Near a rule's cutoff a catch is a small difference, which a lognormal would stretch too far.
    spread = interval if name == "catch" else lognormal_interval
    bounds = spread(value, column(future, f"{name}_se"))
    panel.band(future["year"], *bounds, style.PURPLE, "95% interval")


def _spawning(view: View, past: pd.DataFrame, future: pd.DataFrame, points: pd.DataFrame) -> Panel:
    panel = Panel("", YEARS, Axis(view.spawning_label, zero=True))
    past = past.tail(_YEARS_BEFORE + 1)
    ssb = column(past, "ssb")
    panel.line(past["year"], ssb, key="Estimated", width=2)
    panel.band(past["year"], *lognormal_interval(ssb, column(past, "ssb_se")))
    _projected(panel, future, "ssb")
    span = past["year"].min(), future["year"].max()
    for name, colour in (("target", style.ORANGE), ("limit", style.VERMILION)):
        for level in points["ssb"][points["point"] == name]:
            panel.line(span, level, colour, _POINTS[name], width=1.2, dashes=style.DASHED)
    return panel


def _catch(catches: pd.DataFrame, future: pd.DataFrame) -> Panel:
    panel = Panel("", YEARS, Axis("Dead catch (t)", zero=True))
    yearly = catches.groupby("year")["dead_weight"].sum().tail(_YEARS_BEFORE)
    panel.line(yearly.index, yearly, key="Estimated", width=2)
    _projected(panel, future, "catch")
    discounted = column(future, "discounted_catch")
    panel.line(future["year"], discounted, style.INK, "Discounted", dashes=style.DOTTED)
    return panel
