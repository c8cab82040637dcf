"""Several stocks side by side, each alone and linked."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from steelyard.report import style, words
from steelyard.report.content import Badge, Block, Cell, Note, Table, charts
from steelyard.report.panel import Panel
from steelyard.report.scale import YEARS, Axis
from steelyard.report.view import NOT_CONVERGED, View, column, groups, interval, records, text
from steelyard.report.words import fixed, known, number, percent

_NO_PROOF = (
    "A smaller CV is no proof of accuracy: a link adds curvature whether or not it is true. "
    "Catches are taken as exact, so a link between exploitation rates acts as a biomass index, "
    "and reads any change of targeting, quota or reporting as a change of abundance."
)
_KINDS = {
    "exploitation": "Exploitation trend",
    "selectivity": "Length at 50% selectivity",
    "steepness": "Steepness",
    "recruitment": "Recruitment deviations",
    "catch_rate": "Catch-rate residuals",
}
_SCALES = {"exploitation": "Rate over its mean", "recruitment": "Deviation (sds)"}


def stocks(view: View) -> Iterator[Block]:
    table = view.table("stocks")
    if table.empty:
        return
    compared = "depletion_status_alone" in table
    if compared:
        yield Note(_NO_PROOF, "warn")
    yield _status(table, compared)
    yield from _histories(view, table, compared)
    if compared:
        yield _links(view)
        yield from _linked_series(view)
        yield from _linked_numbers(view)


def _status(table: pd.DataFrame, compared: bool) -> Table:
    ends = {"_alone": " alone", "": " linked"} if compared else {"": ""}
    header = ["Stock", "Year", "Limit", "Target"]
    header += [name + end for name in ("Depletion", "CV", "Unfished") for end in ends.values()]
    rows = []
    for row in records(table):
        cells: list[Cell] = [row["stock"], str(row["status_year"])]
        cells += [fixed(row["limit"]), fixed(row["target"])]
        cells += [_depletion(row, end) for end in ends]
        cells += [percent(row[f"depletion_status_cv{end}"]) for end in ends]
        cells += [number(row[f"ssb_unfished{end}"]) for end in ends]
        rows.append([*cells, _agreement(row)] if compared else cells)
    aid = "Spawning output at the start of the year, as a share of the unfished output."
    align = "n" + "r" * (len(header) - 1) + "l" * compared
    return Table("Status of each stock", aid, header + ["Own data"] * compared, align, rows)


def _depletion(row: dict[str, Any], end: str) -> Cell:
    value = row[f"depletion_status{end}"]
    if end and not row["converged_alone"]:
        return Badge(NOT_CONVERGED, "bad")
    if known(value) and value < row["limit"]:
        return f"{fixed(value, 3)}\nbelow limit"
    return fixed(value, 3) + "\nbelow target" * bool(known(value) and value < row["target"])


def _agreement(row: dict[str, Any]) -> Cell:
    if row["disagrees"]:
        return Badge("disagree", "warn")
    return "no conflict seen" if row["freedom"] else "not linked"


def _histories(view: View, table: pd.DataFrame, compared: bool) -> Iterator[Block]:
    linked, alone = (
        dict(groups(view.table(t), ["stock"])) for t in ("timeseries", "timeseries_alone")
    )
    panels = []
    for row in records(table):
        panel = Panel(row["stock"], YEARS, Axis("Depletion", zero=True))
        fits: list[tuple[Any, ...]] = [(linked, style.BLUE, "Linked" if compared else "Model", ())]
        if compared:
            key = "Alone" if row["converged_alone"] else f"Alone: {NOT_CONVERGED}"
            fits.insert(0, (alone, style.ORANGE, key, style.DASHED))
            panel.note = "disagrees with its links" * row["disagrees"]
        for source, colour, key, dashes in fits:
            own = source[row["stock"],]
            year, depletion = column(own, "year"), column(own, "depletion")
            panel.line(year, depletion, colour, key, dashes=dashes)
            panel.band(year, *interval(depletion, column(own, "depletion_se")), colour, key)
        for level, colour in (("target", style.GREEN), ("limit", style.ALARM)):
            panel.line(
                year[[0, -1]], row[level], colour, level.title(), width=1, dashes=style.DOTTED
            )
        panels.append(panel)
    aid = "Bands are 95% intervals."
    aid += (
        " Where the lines part, the link and not the stock’s own data sets its status." * compared
    )
    yield from charts("stocks", "Depletion of each stock", aid, panels, columns=3, tall=160)


def _title(link: dict[str, Any]) -> str:
    return ", ".join(filter(None, (f"{link['link']}. {_KINDS[link['kind']]}", text(link["fleet"]))))


def _links(view: View) -> Table:
    rows: list[list[Cell]] = [
        [
            f"{_title(link)}\n{link['stocks']}",
            number(link["emphasis"]),
            number(link["given"]),
            f"{number(link['estimate'])}\nfrom {words.some(link['estimated_from'].split(', '), 5)}",
            fixed(link["penalty_alone"], 1),
            fixed(link["penalty"], 1),
        ]
        for link in records(view.table("links"))
    ]
    aid = (
        "The estimate comes from the separate fits, and includes their estimation error. To use "
        "it, write it in the link."
    )
    header = [
        "Link",
        "Emphasis",
        "sd or correlation",
        "Its estimate",
        "Penalty alone",
        "Penalty linked",
    ]
    return Table("Links", aid, header, "nrrrrr", rows)


def _linked_series(view: View) -> Iterator[Block]:
    values = dict(groups(view.table("link_values").dropna(subset="year"), ["link"]))
    for link in records(view.table("links")):
        if (rows := values.get((link["link"],))) is None:
            continue
        trend, panels = link["kind"] == "exploitation", []
        axis = Axis(_SCALES.get(link["kind"], "Residual (sds)"), zero=trend)
        for (stock,), own in groups(rows.sort_values("year", kind="stable"), ["stock"]):
            panels.append(panel := Panel(stock, YEARS, axis))
            key = "Mean of the stocks" if trend else "Expected from the others"
            panel.line(own["year"], own["expected"], style.PALE, key, width=3.5)
            panel.line(own["year"], own["value_alone"], style.ORANGE, "Alone", dashes=style.DASHED)
            panel.line(own["year"], own["value"], style.BLUE, "Linked")
        aid = "A stock whose own data are poor moves towards the others; it also moves them."
        name = f"link-{link['link']}"
        yield from charts(name, _title(link), aid, panels, columns=3, tall=140, shared="y")


def _linked_numbers(view: View) -> Iterator[Block]:
    values = view.table("link_values")
    rows: list[list[Cell]] = []
    for row in records(values[values["year"].isna()]):
        pair = np.array([row["value_alone"], row["value"]])
        if row["kind"] == "steepness":
            pair = 0.2 + 0.8 / (1 + np.exp(-pair))
        rows.append([_title(row), row["stock"], *map(number, pair)])
    if rows:
        header = ["Link", "Stock", "Alone", "Linked"]
        yield Table("Linked parameters", "Lengths are in cm.", header, "nnrr", rows)
