"""The sections of a simulation study's report. Every ± is a Monte Carlo standard error."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from steelyard.report import style, words
from steelyard.report.content import Badge, Block, Cell, Table, charts, fold
from steelyard.report.panel import Panel
from steelyard.report.scale import YEARS, Axis
from steelyard.report.view import View, column, groups, records

Row = dict[str, Any]

_CELL = {"operating_model": "Truth", "estimation_model": "Assessment", "procedure": "Procedure"}
_QUANTITIES = {
    "ssb_unfished": "Unfished",
    "ssb_final": "Last year",
    "depletion": "Depletion",
    "f_msy": "F at MSY",
    "msy": "MSY",
    "ssb_msy": "Spawning at MSY",
}
_CRITERIA = _QUANTITIES | {"dic": "DIC", "retrospective": "Retrospective Ω"}
_RETROSPECTIVE = {"rho": "Mohn's ρ", "mean_absolute": "Mean absolute", "omega": "Ω"}
_MOST_COLUMNS = 6
_SPAWNING = "Unfished and Last year are spawning output; Depletion is their ratio."


def plus_or_minus(row: Row, name: str, decimals: int = 1, scale: float = 1.0) -> str:
    value, se = (row.get(key) for key in (name, f"{name}_se"))
    if not words.known(value):
        return words.MISSING
    text = words.fixed(scale * row[name], decimals)
    return (
        f"{text} ± {words.fixed(scale * row[f'{name}_se'], decimals)}" if words.known(se) else text
    )


def _cell_name(row: Row, view: View) -> str:
    """Within an operating model, by whichever of assessment and procedure varies."""
    cells, keys = view.table("cells"), list(_CELL)[1:]
    return ", ".join(row[key] for key in [k for k in keys if cells[k].nunique() > 1] or keys[:1])


def _wide(
    title: str, aid: str, table: pd.DataFrame, heads: Iterable[str], show: Callable[[Row], Cell]
) -> Iterator[Block]:
    """A row for each cell and stock, and a column for each distinct one of the records' `heads`."""
    if table.empty:
        return
    table = table.assign(head=list(heads))
    labels = _CELL | {"stock": "Stock"}
    keys = [key for key in labels if table[key].nunique() > 1] or list(labels)[:1]
    every = list(table["head"].unique())
    for first in range(0, len(every), _MOST_COLUMNS):
        names, rows = every[first : first + _MOST_COLUMNS], []
        for key, own in groups(table[table["head"].isin(names)], keys):
            found = {row["head"]: show(row) for row in records(own)}
            rows.append([*key, *(found.get(name, words.MISSING) for name in names)])
        header = [*(labels[key] for key in keys), *names]
        align = "l" * len(keys) + "r" * len(names)
        yield Table(title + ", continued" * bool(first), "" if first else aid, header, align, rows)


def errors(view: View) -> Iterator[Block]:
    table = view.table("errors")
    if table.empty:
        return
    main = table[table["quantity"].isin(_QUANTITIES)]
    heads = main["quantity"].map(_QUANTITIES)
    aid = f"The median of |estimate − truth| / truth, ± its Monte Carlo error. {_SPAWNING}"
    yield from _wide("MARE (%)", aid, main, heads, lambda row: plus_or_minus(row, "mare", 2))
    yield from _mare_chart(view, main)
    aid = "The bias. One within twice its Monte Carlo error of 0 may be chance."
    title = "Median relative error (%)"
    yield from _wide(title, aid, main, heads, lambda row: plus_or_minus(row, "median_error", 2))
    covered = main["intervals"] > 0
    aid = "The share of 95% intervals that held the truth, and how many there were."
    yield from _wide("Interval coverage (%)", aid, main[covered], heads[covered], _coverage)
    own = table[table["quantity"].str.contains(".", regex=False)]
    aid = "Estimated parameters that the truth has under the same name."
    parameters = (
        block
        for (stock,), rows in groups(own, ["stock"])
        for block in _wide(
            f"{title}, {stock}",
            aid,
            rows,
            rows["quantity"].str.replace(r"[._]", " ", regex=True),
            lambda row: plus_or_minus(row, "median_error"),
        )
    )
    yield from fold("Parameters", parameters)


def _coverage(row: Row) -> str:
    return f"{plus_or_minus(row, 'coverage', 0, 100)}\nof {row['intervals']}"


def _mare_chart(view: View, main: pd.DataFrame) -> Iterator[Block]:
    status = main[main["quantity"].isin(list(_QUANTITIES)[:3])]
    several = main["stock"].nunique() > 1
    for (truth,), rows in groups(status, ["operating_model"]):
        panels, names = [], tuple(dict.fromkeys(_cell_name(row, view) for row in records(rows)))
        rows = rows[rows["quantity"] == "depletion"] if several else rows
        for (stock, quantity), own in groups(rows, ["stock", "quantity"]):
            title = stock if several else _QUANTITIES[quantity]
            panel = Panel(title, Axis("MARE (%)", zero=True), Axis(names=names))
            place = [names.index(_cell_name(row, view)) for row in records(own)]
            mare, half = column(own, "mare"), 2 * column(own, "mare_se")
            panel.points(mare, place, style.BLUE, "MARE", size=7)
            low, key = np.maximum(mare - half, 0), "± 2 Monte Carlo errors"
            panel.whiskers(place, low, mare + half, style.SKY, key, width=2.5, across=True)
            panels.append(panel)
        aid = "The cells share their data, so their differences are surer than these bars suggest."
        title, tall = f"MARE{' of depletion' * several}, truth {truth}", 30 + 20 * len(names)
        yield from charts(f"mare-{truth}", title, aid, panels, columns=3, tall=tall, shared="y")


def years(view: View) -> Iterator[Block]:
    table = view.table("yearly_errors")
    several = not table.empty and table["stock"].nunique() > 1
    for (truth, stock), rows in groups(table, ["operating_model", "stock"]):
        panels = []
        for _, own in groups(rows, list(_CELL)):
            panel = Panel(_cell_name(own.iloc[0], view), YEARS, Axis("Relative error (%)"))
            panel.band(own["year"], own["q05"], own["q95"], style.SKY, "Central 90%")
            panel.band(own["year"], own["q25"], own["q75"], style.BLUE, "Central 50%")
            panel.line(own["year"], own["median_error"], style.INK, "Median")
            panel.rule("y", 0)
            # A band may be cut off at the edge of a panel, and these are its subject.
            panel.y = Axis(panel.y.label, covers=(rows["q05"].min(), rows["q95"].max()))
            panels.append(panel)
        title = f"Error of spawning output, truth {truth}" + f", {stock}" * several
        aid = "A median that leaves 0 is a bias in those years."
        drawn = charts(
            f"years-{truth}-{stock}", title, aid, panels, columns=3, tall=120, shared="y"
        )
        yield from fold(title, drawn) if several else drawn


def ranks(view: View) -> Iterator[Block]:
    table = view.table("ranks")
    if table.empty:
        return
    table = table[table["criterion"].isin(_CRITERIA)]

    def show(row: Row) -> str:
        if not words.known(row["rank_se"]):
            return str(row["rank"])
        return f"{row['rank']} ± {row['rank_se']:.1f}\nfirst in {words.percent(row['first'], 0)}"

    if table["stock"][table["stock"] != ""].nunique() == 1:
        table = table.assign(stock="")
    aid = (
        "Among the cells of each truth, by MARE or by the mean of the criterion; 1 is best. "
        "Below is how often the cell came first when the replicates were resampled."
    )
    yield from _wide("Ranks", aid, table, table["criterion"].map(_CRITERIA), show)


def weights(view: View) -> Iterator[Block]:
    for (stock, fleet), rows in groups(view.table("discrepancies"), ["stock", "fleet"]):
        pairs = zip(rows["data"], rows["method"], strict=True)
        heads = [f"{words.capital(words.data_name(d))}, {words.method_name(m)}" for d, m in pairs]
        aid = (
            "The root mean square of the weight that a formula asks for at the final fit, less the "
            "true weight. Below is the mean of those weights. For an index they are sds."
        )

        def show(row: Row) -> str:
            return f"{plus_or_minus(row, 'discrepancy', 3)}\n{plus_or_minus(row, 'mean', 3)}"

        yield from _wide(f"Discrepancy: {stock}, {fleet}", aid, rows, heads, show)


def _measure(view: View, name: str) -> pd.DataFrame:
    table = view.table("mean_measures")
    return table if table.empty else table[table["measure"] == name]


def retrospective(view: View) -> Iterator[Block]:
    if not (table := _measure(view, "retrospective")).empty:
        aid = (
            "Of spawning output, as means over replicates. Ω is the root of the sum of the other "
            "two squared. Below is the mean absolute deviation among replicates."
        )

        def show(row: Row) -> str:
            return f"{plus_or_minus(row, 'mean')}\n{plus_or_minus(row, 'mad')}"

        title = "Retrospective statistics (%)"
        yield from _wide(title, aid, table, table["of"].map(_RETROSPECTIVE), show)


def goodness(view: View) -> Iterator[Block]:
    if not (table := _measure(view, "dic")).empty:
        table = pd.concat([_measure(view, "objective"), _measure(view, "parameters"), table])
        names = {"dic": "DIC", "dic above_lowest": "ΔDIC", "dic mcmc": "DIC by MCMC"}
        names |= {"dic effective_parameters": "pD by MCMC", "dic divergences": "Divergences"}
        names |= {"dic effective_parameters_error": "Chain error of pD"}
        keys = (table["measure"] + " " + table["of"]).str.strip()
        heads = [names.get(key, words.capital(key)) for key in keys]
        aid = "Means. DIC is twice the objective plus twice the number of parameters."
        yield from _wide("Deviance", aid, table, heads, lambda row: plus_or_minus(row, "mean"))
    table = _measure(view, "residual_sd")
    aid = "On the log scale, as means over replicates."
    heads = [] if table.empty else [words.capital(of.replace(":", " ")) for of in table["of"]]
    title = "Standard deviation of residuals"
    yield from _wide(title, aid, table, heads, lambda row: plus_or_minus(row, "mean", 3))


def failures(view: View) -> Iterator[Block]:
    cells, runs = view.table("cells"), view.table("runs")
    if cells.empty:
        return
    counts = ("replicates", "converged", "counted", "fits")
    yield Table(
        "Fits of each cell",
        "A failure drops its replicate from every cell of that truth, so that they stay paired. "
        "A cell that fails more often than not is dropped itself. Fits include tuning and peels.",
        [*_CELL.values(), *map(words.capital, counts), "Failed"],
        "lllrrrrr",
        [
            [
                *(row[key] for key in _CELL),
                *(f"{row[key]:,}" for key in counts),
                Badge(f"{row['failed']:,}", "bad") if row["failed"] else "0",
            ]
            for row in records(cells)
        ],
    )
    rows: list[list[Cell]] = [
        [*(row[key] for key in _CELL), str(row["replicate"]), row["note"] or "A peel failed."]
        for row in records(runs[runs["failed"] > 0])
    ]
    listed = Table("Failures", "", [*_CELL.values(), "Replicate", "Reason"], "lllrp", rows)
    yield from fold("Each failure", [listed] if rows else [])


SECTIONS: dict[str, tuple[str, Callable[[View], Iterable[Block]]]] = {
    "study-errors": ("Errors of the estimates", errors),
    "study-ranks": ("Ranks", ranks),
    "study-years": ("Errors by year", years),
    "study-weights": ("Weights against the truth", weights),
    "study-retrospective": ("Retrospective patterns", retrospective),
    "study-goodness": ("Goodness of fit", goodness),
    "study-failures": ("Failed fits", failures),
}
