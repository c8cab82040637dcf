"""One model under several weightings, and alternative models, side by side."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from steelyard.report import style, words
from steelyard.report.content import Badge, Block, Cell, Note, Table, charts, fold
from steelyard.report.panel import Panel
from steelyard.report.population import DEPLETION
from steelyard.report.scale import YEARS, Axis
from steelyard.report.view import NOT_CONVERGED, View, column, groups, interval, records, text
from steelyard.report.words import number

_QUANTITIES = ("ssb_unfished", "ssb_status", "depletion_status")
_COLUMNS = 7


def comparison(view: View) -> Iterator[Block]:
    table = view.table("comparison")
    if table.empty:
        return
    rows = records(table)
    years = {int(row["status_year"]) for row in rows if words.known(row.get("status_year"))}
    year = str(years.pop()) if len(years) == 1 else "the status year"
    titles = ["Unfished", f"Spawning output in {year}", f"Depletion in {year}"]
    labels = {row["alternative"]: _label(row) for row in rows}
    yield Table(
        f"Estimates{view.of_first_stock} under each alternative",
        f"Spawning output in {view.spawning_units}. Changes are from the first row.",
        ["Alternative", "Fit", *(name for title in titles for name in (title, "s.e."))],
        "nlrrrrrr",
        [_row(row, rows[0]) for row in rows],
    )
    for row in rows:
        if note := text(row.get("note")):
            yield Note(f"{row['alternative']}: {note}", "plain" if row["converged"] else "bad")
    yield from _intervals(view, table, titles, tuple(labels.values()))
    yield from _trajectories(view, labels)
    yield from fold("Weights under each alternative", _weights(view, labels))


def _label(row: dict[str, Any]) -> str:
    """The warning comes first, so that shortening a long name cannot remove it."""
    return row["alternative"] if row["converged"] else f"{NOT_CONVERGED}: {row['alternative']}"


def _row(row: dict[str, Any], base: dict[str, Any]) -> list[Cell]:
    name = row["alternative"] + ("\nanother model" if row["kind"] == "model" else "")
    cells: list[Cell] = [name, "converged" if row["converged"] else Badge(NOT_CONVERGED, "bad")]
    for key in (name + end for name in _QUANTITIES for end in ("", "_se")):
        value = row.get(key)
        changed = row is not base and words.known(value) and words.known(base.get(key))
        cells.append(number(value) + (f"\n{words.change(value, base[key])}" if changed else ""))
    return cells


def _intervals(
    view: View, table: pd.DataFrame, titles: list[str], names: tuple[str, ...]
) -> Iterator[Block]:
    place, sound = np.arange(len(table)), table["converged"].to_numpy(dtype=bool)
    labels = (view.spawning_label, view.spawning_label, "Share of unfished")
    panels = []
    for name, title, label in zip(_QUANTITIES, titles, labels, strict=True):
        title = title.replace("Spawning output in", "In")
        panel = Panel(title, Axis(label), Axis(names=names))
        value = column(table, name)
        low, high = interval(value, column(table, f"{name}_se"))
        panel.points(value[sound], place[sound], style.BLUE, "Estimate", size=8)
        panel.whiskers(place, low, high, style.SKY, "95% interval", width=2.5, across=True)
        panel.points(value[~sound], place[~sound], style.ALARM, NOT_CONVERGED, size=8, hollow=True)
        if np.isfinite(value[0]):
            panel.rule("x", value[0])
        panels.append(panel)
    aid = "Compare widths as well as places: weighting moves the uncertainty too."
    title = f"Spawning output and depletion{view.of_first_stock} under each alternative"
    tall = 16 + 26 * len(table)
    yield from charts("comparison", title, aid, panels, columns=3, tall=tall, shared="y")


def _trajectories(view: View, labels: dict[str, str]) -> Iterator[Block]:
    panels, order = [], list(labels)
    for (stock,), rows in groups(view.table("comparison_timeseries"), ["stock"]):
        for name, axis in (("ssb", Axis(view.spawning_label, zero=True)), ("depletion", DEPLETION)):
            panels.append(panel := Panel(view.name(stock), YEARS, axis))
            for (alternative,), own in groups(rows, ["alternative"]):
                colour, dashes = style.series(order.index(alternative))
                key = labels[alternative]
                panel.line(own["year"], own[name], colour, key, width=1.5, dashes=dashes)
    aid = "Where the lines part, the data sets disagree and their weights decide the answer."
    yield from charts("comparison-history", "The history under each", aid, panels, tall=220)


def _weights(view: View, labels: dict[str, str]) -> Iterator[Block]:
    table = view.table("comparison_weights")
    if table.empty:
        return
    names = list(table["alternative"].unique())
    aid = "Sample sizes in the fit over those supplied (effective sizes, if self-weighting). "
    aid += "For an index, the sd added."
    for start in range(0, len(names), _COLUMNS):
        shown, rows = names[start : start + _COLUMNS], []
        for key, own in groups(table, ["stock", "fleet", "data"]):
            weight = own["n_effective_ratio"].fillna(own["applied"])
            weights = dict(zip(own["alternative"], weight, strict=True))
            rows.append([view.data_set(*key), *(number(weights.get(name)) for name in shown)])
        header = ["Data", *(labels.get(name, name) for name in shown)]
        yield Table("Weights", aid, header, "l" + "r" * len(shown), rows)
