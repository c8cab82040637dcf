"""The objective, part by part, and the parameters."""

from collections.abc import Iterator, Sequence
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
_FIGURES = ("Value", "s.e.", "Bounds", "Gradient")
_LONG_SERIES = 10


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
                total=True,
            )
    parts = view.summary.get("likelihood") or {}
    if rows := [[_component(name), fixed(value)] for name, value in parts.items() if value != 0]:
        rows.append(["Objective", fixed(view.summary.get("objective"))])
        aid = "Data, priors and penalties together. Components that are exactly 0 are left out."
        yield Table("The objective", aid, ["Component", "Value"], "lr", rows, total=True)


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
    held = _listing("Parameters that are not estimated", aid, table[~free], ["Value"])
    yield from fold(f"Fixed parameters ({(~free).sum()})", held)


def _component(name: str) -> str:
    return words.capital(name.replace("_", " "))


def _sums(rows: pd.DataFrame, components: list[str]) -> list[str]:
    sums = rows.groupby("component")["weighted"].sum(min_count=1)
    return [*(fixed(sums.get(name)) for name in components), fixed(sums.sum(skipna=False))]


def _bounds(row: dict[str, Any]) -> str:
    lower, upper = (
        f"{row[end]:.4g}".replace("-", words.MINUS) if known(row[end]) else ""
        for end in ("lower", "upper")
    )
    if lower and upper:
        return f"{lower} to {upper}"
    return f"≥ {lower}" if lower else f"≤ {upper}" if upper else "none"


def _listing(
    title: str, aid: str, table: pd.DataFrame, figures: Sequence[str] = _FIGURES
) -> Iterator[Block]:
    if table.empty:
        return
    rows: list[dict[str, Cell]] = [
        {
            "Parameter": row["name"],
            "In Stock Synthesis": text(row.get("ss3_label")),
            "Value": number(row["value"], 4),
            "s.e.": number(row.get("se")),
            "Bounds": _bounds(row),
            "Gradient": number(row.get("gradient"), 2),
            "Flag": Badge(_FLAGS[row["flag"]], "warn") if text(row["flag"]) else "",
        }
        for row in records(table)
    ]
    kinds = {
        "Parameter": "n",
        "In Stock Synthesis": "s",
        **dict.fromkeys(figures, "r"),
        "Flag": "l",
    }
    header = [name for name in kinds if any(row[name] for row in rows)]
    align = "".join(kinds[name] for name in header)
    yield Table(title, aid, header, align, [[row[name] for name in header] for row in rows])
