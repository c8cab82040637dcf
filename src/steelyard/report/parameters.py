"""The objective, part by part, and the parameters."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from steelyard.report import words
from steelyard.report.content import Badge, Block, Cell, Table, fold
from steelyard.report.view import View, groups, records, text
from steelyard.report.words import fixed, known, number

_FLAGS = {
    "at_lower_bound": "at lower bound",
    "at_upper_bound": "at upper bound",
    "weak": "weakly determined",
}
_LONG_SERIES = 15


def likelihood(view: View) -> Iterator[Block]:
    table = view.table("likelihood")
    if not table.empty:
        table = table.assign(weighted=table["value"] * table["emphasis"])
        by_fleet = table[(table["fleet"].map(text) != "") & (table["value"] != 0)]
        components = list(by_fleet["component"].unique())
        rows: list[list[Cell]] = []
        for (stock, fleet), own in groups(by_fleet, ["stock", "fleet"]):
            rows.append([view.name(stock, fleet), *_sums(own, components)])
        if rows:
            yield Table(
                "Negative log-likelihood by fleet",
                "After weights and emphasis. Values under different weights cannot be compared.",
                ["Fleet", *map(_component, components), "All data"],
                "l" + "r" * (len(components) + 1),
                [*rows, ["All fleets", *_sums(by_fleet, components)]],
            )
    parts = view.summary.get("likelihood") or {}
    if rows := [[_component(name), fixed(value)] for name, value in parts.items() if value != 0]:
        rows.append(["Objective", fixed(view.summary.get("objective"))])
        aid = "Data, priors and penalties together. Components that are exactly 0 are left out."
        yield Table("The objective", aid, ["Component", "Value"], "lr", rows)


def parameters(view: View) -> Iterator[Block]:
    table = view.table("parameters")
    if table.empty:
        return
    free = table["estimated"].astype(bool)
    flagged = table["flag"].map(text) != ""
    # Members of a series share a name up to their year or age.
    family = table["name"].str.replace(r"(\.-?\d[\d._-]*)+$", "", regex=True)
    in_series = family.map(family[free].value_counts()) >= _LONG_SERIES
    aid = "The standard error of a parameter at a bound, or weakly determined, means little."
    yield from _listing("Flagged parameters", aid, table[flagged])
    aid = "A gradient far from 0 marks a parameter that has not reached its optimum."
    yield from _listing("Estimated parameters", aid, table[free & ~in_series])
    series = table[free & in_series]
    title = f"Deviations and other series ({len(series)})"
    yield from fold(title, _listing("Estimated series", aid, series))
    aid = "These are assumptions: the intervals in this report leave out their uncertainty."
    held = [[_name(row), number(row["value"], 4)] for row in records(table[~free])]
    listing = Table("Fixed parameters", aid, ["Parameter", "Value"], "nr", held)
    yield from fold(f"Fixed parameters ({len(held)})", [listing] if held else [])


def _component(name: str) -> str:
    return words.capital(name.replace("_", " "))


def _sums(rows: pd.DataFrame, components: list[str]) -> list[str]:
    sums = rows.groupby("component")["weighted"].sum(min_count=1)
    return [*(fixed(sums.get(name)) for name in components), fixed(sums.sum(skipna=False))]


def _name(row: dict[str, Any]) -> str:
    return "\n".join(filter(None, (row["name"], text(row.get("ss3_label")))))


def _listing(title: str, aid: str, table: pd.DataFrame) -> Iterator[Block]:
    rows: list[list[Cell]] = []
    for row in records(table):
        flag, bounds = text(row["flag"]), (row["lower"], row["upper"])
        rows.append(
            [
                _name(row),
                number(row["value"], 4),
                number(row.get("se")),
                " to ".join(
                    f"{b:.4g}".replace("-", words.MINUS).replace("inf", "∞") for b in bounds
                )
                if any(map(known, bounds))
                else "none",
                number(row.get("gradient"), 2),
                flag and Badge(_FLAGS.get(flag, flag), "warn"),
            ]
        )
    if rows:
        header = ["Parameter", "Value", "s.e.", "Bounds", "Gradient", "Flag"]
        yield Table(title, aid, header, "nrrrrl", rows)
