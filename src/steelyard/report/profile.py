"""A likelihood profile: the total, each kind of data, and each fleet."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from steelyard.report import style, words
from steelyard.report.content import Badge, Block, Cell, Table, charts, fold
from steelyard.report.panel import Panel
from steelyard.report.population import DEPLETION
from steelyard.report.refits import fit_badge
from steelyard.report.scale import Axis
from steelyard.report.view import NOT_CONVERGED, View, column, groups, records, text
from steelyard.report.words import fixed, number

AXES = ["value", "value2"]
_RISE = Axis("Rise in negative log-likelihood", zero=True)
_LEVEL = 1.92
_VISIBLE = 0.01  # of the total's range; a flatter line is left out


def parameter_name(name: str) -> str:
    return name.replace(".recruitment.log_r0", " ln R0").replace("recruitment.log_r0", "ln R0")


def component_name(stock: str, component: str, fleet: str) -> str:
    return " ".join(filter(None, (stock, fleet, words.data_name(component))))


def profile(view: View) -> Iterator[Block]:
    table, settings = view.table("profile"), view.summary.get("profile")
    if table.empty or not settings:
        return
    names = [parameter_name(name) for name in settings["parameters"]]
    prior = f"The prior of what is held is {'counted' if settings['prior'] else 'left out'}."
    parts = view.table("profile_components")
    parts = parts[parts["converged"].astype(bool)]
    if len(names) == 1:
        yield from _one_way(view, table, parts, Axis(names[0]), prior)
    else:
        yield from _two_way(table, names, prior)
    yield from _minima(view, names)
    rows: list[list[Cell]] = [
        [
            *(f"{row[axis]:g}" for axis in AXES[: len(names)]),
            fit_badge(row),
            *(fixed(row[name]) for name in ("objective", "delta", "prior")),
            *(number(row[name]) for name in ("ssb_unfished", "ssb_status", "depletion_status")),
            text(row["note"]),
        ]
        for row in records(table)
    ]
    header = [*names, "Fit", "Objective", "Rise", "Prior", "Unfished", "Status year", "Depletion"]
    aid = f"Spawning output in {view.spawning_units}."
    aid += f" The status is that of {settings['stock']}." * (len(view.stocks) > 1)
    listing = Table("Every point", aid, [*header, ""], "r" * len(names) + "lrrrrrrs", rows)
    yield from fold(words.count(len(table), "point"), [listing])


def _curve(panel: Panel, rows: pd.DataFrame, name: str, colour: str, key: str = "") -> None:
    """A point that did not converge leaves a gap, and is marked."""
    x, y, sound = column(rows, "value"), column(rows, name), rows["converged"].to_numpy(dtype=bool)
    panel.line(x, np.where(sound, y, np.nan), colour, key, width=2.4)
    panel.points(x[sound], y[sound], colour, key)
    panel.points(x[~sound], y[~sound], style.ALARM, NOT_CONVERGED, size=8, hollow=True)


def _one_way(
    view: View, table: pd.DataFrame, parts: pd.DataFrame, axis: Axis, prior: str
) -> Iterator[Block]:
    least = _VISIBLE * table["delta"][table["converged"].astype(bool)].max()
    (fit,) = view.summary["profile"]["fit"]

    def add(panel: Panel, rows: pd.DataFrame, key: str, order: list[str]) -> None:
        rise = rows.groupby("value")["objective"].sum()
        if (rise := rise - rise.min()).max() > least:
            order += [key] * (key not in order)
            colour, dashes = style.series(order.index(key))
            panel.line(rise.index, rise, colour, key, width=1.5, dashes=dashes)

    stock = view.name(view.summary["profile"]["stock"])
    total, status, order = Panel("", axis, _RISE), Panel(stock, axis, DEPLETION), list[str]()
    _curve(total, table, "delta", style.INK, "Total")
    for (component,), rows in groups(parts, ["component"]):
        add(total, rows, words.capital(words.data_name(component)), order)
    total.rule("y", _LEVEL)
    _curve(status, table, "depletion_status", style.INK)
    if table["value"].min() <= fit <= table["value"].max():
        total.rule("x", fit)
        status.rule("x", fit)
    aid = "Each line is measured from its own minimum. The dashes mark the fit, and 1.92 units, "
    aid += f"within which lies the 95% interval. {prior}"
    yield from charts("profile", "The profile by kind of data", aid, [total, status], tall=240)

    panels, order = [], []
    for (component,), rows in groups(parts[parts["fleet"].map(text) != ""], ["component"]):
        panels.append(panel := Panel(words.capital(words.data_name(component)), axis, _RISE))
        for (stock, fleet), own in groups(rows, ["stock", "fleet"]):
            add(panel, own, view.name(stock, fleet), order)
    aid = "Minima far apart matter only if a line has risen much where the total is least."
    yield from charts("profile-fleets", "The profile by fleet", aid, panels, tall=190)


def _two_way(table: pd.DataFrame, names: list[str], prior: str) -> Iterator[Block]:
    panels = [Panel("", Axis(names[0]), axis) for axis in (_RISE, DEPLETION)]
    for place, ((value,), rows) in enumerate(groups(table.sort_values(AXES[::-1]), ["value2"])):
        colour = style.graded(place, table["value2"].nunique())
        for panel, name in zip(panels, ("delta", "depletion_status"), strict=True):
            _curve(panel, rows, name, colour, f"{value:g}")
    yield from charts("profile", f"The profile at each {names[1]}", prior, panels, tall=240)

    def cell(row: dict[str, Any]) -> Cell:
        if not row["converged"]:
            return fit_badge(row)
        return Badge(fixed(row["delta"]), "good") if row["delta"] <= 3.0 else fixed(row["delta"])

    lines = [[f"{v:g}", *map(cell, records(rows))] for (v,), rows in groups(table, ["value"])]
    header = [names[0], *(f"{value:g}" for value in table["value2"].unique())]
    aid = f"Columns are {names[1]}. A rise of up to 3.00 is inside the joint 95% region."
    yield Table("Rise in the objective", aid, header, "r" * len(header), lines)


def _minima(view: View, names: list[str]) -> Iterator[Block]:
    table, several = view.table("profile_minima"), len(view.stocks) > 1
    rows: list[list[Cell]] = [
        [
            component_name(row["stock"] if several else "", row["component"], text(row["fleet"])),
            *(number(row[axis], 4) for axis in AXES[: len(names)]),
            "at the edge" if row["at_edge"] else "",
            fixed(row["loss"]),
            Badge("In conflict", "warn") if row["conflict"] else "",
        ]
        for row in records(table)
    ]
    if rows:
        aid = "What each gives up where the total is least; over 1.92 is a conflict. "
        aid += "One that is least at the grid’s edge may give up more."
        header = ["Component", *(f"Least at {name}" for name in names), "", "Gives up", ""]
        yield Table("What each data set wants", aid, header, "l" + "r" * len(names) + "srl", rows)
