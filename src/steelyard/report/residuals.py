"""One-step-ahead residuals: their tests, their distribution, and where the large ones lie."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtri

from steelyard.report import style, words
from steelyard.report.checks import VERDICTS
from steelyard.report.compositions import bin_axis, draw_bubbles, part_name
from steelyard.report.content import Block, Cell, Note, Table, charts, fold
from steelyard.report.panel import Panel
from steelyard.report.scale import YEARS, Axis
from steelyard.report.view import View, column, groups, records, text, times
from steelyard.weighting.samples import DATA_SET, MARGINAL

_MOST_POINTS = 300
_MOST_CELLS = 30_000  # drawn one by one; more would swell the page
_SCORE = Axis("Residual", covers=(-2, 2))
_CONDITIONAL_ON = (
    "A one-step-ahead residual says where an observation falls in its distribution, given the "
    "earlier bins of its sample and every estimate, recruitment deviations included. If the model "
    "and the weights are right, the residuals are independent and standard normal. They are not "
    "forecasts of one year from the last, and those of counts are partly random."
)


def residuals(view: View) -> Iterator[Block]:
    table, tests = view.table("residuals"), view.table("residual_tests")
    if tests.empty:
        return
    yield Note(_CONDITIONAL_ON)
    yield _tests(view, tests)
    if (table["likelihood"] == "robust_normal").any():
        yield Note("The robust normal is not a distribution, and has only Pearson residuals.")
    table = table.dropna(subset="osa")
    tags = table["data"].str.startswith("tag_")
    table = table.assign(fleet=table["fleet"].mask(tags, ""), series=table["series"].mask(tags, ""))
    sets = [(_name(view, *key), rows) for key, rows in groups(table, [*DATA_SET, "series"])]
    panels = [_quantiles(name, column(rows, "osa")) for name, rows in sets]
    aid = "Points on a steeper line than the diagonal scatter more than their weight allows."
    title = "One-step-ahead residuals against the normal distribution"
    yield from charts("residual-quantiles", title, aid, panels, columns=4, tall=120)
    panels = [_through_time(name, rows) for name, rows in sets if rows["bin"].isna().all()]
    aid = "A long run on one side of zero is a trend that the model misses."
    yield from charts("residual-series", "Residuals by year", aid, panels, columns=3, tall=110)
    yield from fold("One-step-ahead residuals by year and bin", _by_bin(view, table))


def _name(view: View, stock: str, fleet: str, data: str, series: str) -> str:
    return view.name(stock, text(fleet), words.data_name(data), part_name(series, "all"))


def _tests(view: View, tests: pd.DataFrame) -> Table:
    rows: list[list[Cell]] = [
        [
            _name(view, *(row[key] for key in (*DATA_SET, "series"))),
            f"{row['count']:,}",
            *(words.fixed(row[name]) for name in ("mean", "sdnr", "sdnr_limit", "pearson_sd")),
            words.number(row["runs_p"], 2),
            VERDICTS[row["verdict"]],
        ]
        for row in records(tests)
    ]
    aid = (
        "SDNR is the sd of the residuals. Francis weights often leave it below 1, since they allow "
        "for correlation among bins. The runs of a composition are those of its mean."
    )
    header = ["Data", "Residuals", "Mean", "SDNR", "Its limit", "Pearson sd", "Runs p", "Verdict"]
    return Table("Spread and runs", aid, header, "nrrrrrrl", rows)


def _quantiles(name: str, scores: np.ndarray) -> Panel:
    count = scores.size
    normal = ndtri((np.arange(count) + 0.5) / count)
    # Evenly spaced along the normal axis, which keeps every point of the tails.
    even = np.linspace(normal[0], normal[-1], _MOST_POINTS)
    rank = np.unique(np.searchsorted(normal, even).clip(0, count - 1))
    panel = Panel(name, Axis("Normal quantile"), _SCORE)
    low, high = (ndtri(betaincinv(rank + 1, count - rank, end)) for end in (0.025, 0.975))
    panel.band(normal[rank], low, high, style.GREY, "95% range of each point")
    panel.line(normal[[0, -1]], normal[[0, -1]], style.ORANGE, "Standard normal", width=1.2)
    panel.points(normal[rank], np.sort(scores)[rank], style.BLUE, "Residuals", size=3)
    return panel


def _through_time(name: str, rows: pd.DataFrame) -> Panel:
    panel = Panel(name, YEARS, _SCORE)
    panel.rule("y", 0)
    panel.whiskers(times(rows), 0, rows["osa"])
    panel.points(times(rows), rows["osa"], style.BLUE, size=4)
    return panel


def _by_bin(view: View, table: pd.DataFrame) -> Iterator[Block]:
    cells, drawn = table[table["data"].isin(MARGINAL)], 0
    for (stock, fleet, data, series), rows in groups(cells, [*DATA_SET, "series"]):
        name = _name(view, stock, fleet, data, series)
        if drawn + len(rows) > _MOST_CELLS:
            yield Note(f"{name}: too many to draw here. They are in residuals.csv.")
            continue
        drawn += len(rows)
        fits = view.fits(data)
        bins = replace(bin_axis(data, fits[fits["series"] == series]), margin=1.0)
        panels, places = [], []
        for (partition, sex), own in groups(rows, ["partition", "bin_sex"]):
            title = ", ".join(filter(None, (part_name("", partition), sex * (sex != "combined"))))
            panels.append(Panel(words.capital(title), replace(YEARS, margin=0.8), bins))
            at = column(own, "bin" if data == "age" else "bin_mid")
            places.append((times(own), at, column(own, "osa")))
        aid = "Area shows size. A patch of one colour is misfit." + draw_bubbles(panels, places, 8)
        title = f"{name}: one-step-ahead residuals"
        yield from charts(f"osa-{name}", title, aid, panels, tall=180, shared="xy")
