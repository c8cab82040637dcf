"""The retrospective: each peel's history, its cohorts, and its predictions of the indices."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from steelyard.report import style, words
from steelyard.report.content import Badge, Block, Cell, Note, Table, charts, fold
from steelyard.report.panel import Panel
from steelyard.report.population import DEPLETION, RECRUITS
from steelyard.report.refits import fit_badge
from steelyard.report.scale import YEARS, Axis
from steelyard.report.view import (
    NOT_CONVERGED,
    View,
    column,
    groups,
    interval,
    lognormal_interval,
    records,
    text,
    times,
)
from steelyard.report.words import fixed, number, percent

QUANTITIES = {
    "ssb": "Spawning output",
    "depletion": "Depletion",
    "recruits": "Recruits",
    "f": "Fishing intensity",
    "ssb_forecast": "Spawning output a year ahead",
}
STATISTICS = ("rho", "mean_absolute", "omega")
_CONTEXT = 8  # years to show before the earliest peel ends
_OLDER_COHORTS = 3


def retro(view: View) -> Iterator[Block]:
    table = view.table("retro")
    if table.empty:
        return
    settings = view.summary.get("retro") or {}
    if settings.get("like_ss3"):
        yield Note(
            "Peeled as Stock Synthesis does: later catches count, and the bias ramp and blocks "
            "stay where they are."
        )
    if method := settings.get("retune"):
        yield Note(f"The full fit and each peel were tuned ({words.method_name(method)}).")
    yield from _histories(view, table)
    yield from _statistics(view)
    yield from _peels(view)
    yield from _cohorts(view, table[table["converged"].astype(bool)])
    yield from _hindcasts(view)


def _look(view: View, peel: int, converged: bool = True) -> tuple[str, str]:
    """A peel's colour and its name in the legend."""
    key = f"Less {words.count(peel, 'year')}" if peel else "All years"
    if not converged:
        return style.ALARM, f"{NOT_CONVERGED}: {key.lower()}"
    return style.graded(peel - 1, view.table("retro")["peel"].max()) if peel else style.INK, key


def _histories(view: View, table: pd.DataFrame) -> Iterator[Block]:
    spawning = Axis(view.spawning_label, zero=True)
    full, panels = dict(groups(view.table("timeseries"), ["stock"])), []
    for (stock,), rows in groups(table, ["stock"]):
        recent = rows.groupby("peel")["year"].max().min() - _CONTEXT
        for name, axis, first, title in (
            ("ssb", spawning, -np.inf, "Every year"),
            ("ssb", spawning, recent, "Recent years"),
            ("depletion", DEPLETION, recent, ""),
            ("recruits", RECRUITS, recent, ""),
        ):
            panels.append(panel := Panel(view.name(stock, title), YEARS, axis))
            whole = full[stock,]
            whole = whole[whole["year"].between(first, rows["year"].max())]
            limits = lognormal_interval if name == "recruits" else interval
            bounds = limits(column(whole, name), column(whole, f"{name}_se"))
            panel.band(whole["year"], *bounds, style.GREY, "95% interval")
            for (peel,), own in groups(rows[rows["year"] >= first], ["peel"]):
                sound = bool(own["converged"].all())
                colour, key = _look(view, peel, sound)
                dashes = () if sound else style.DASHED
                panel.line(own["year"], own[name], colour, key, width=1.5, dashes=dashes)
                panel.points(own["year"].iloc[-1], own[name].iloc[-1], colour, size=6)
    aid = "A dot is a peel’s last year. Dots that keep to one side of the full fit are a pattern."
    yield from charts("retro", "The history as each peel saw it", aid, panels, tall=190)


def _statistics(view: View) -> Iterator[Block]:
    rows: list[list[Cell]] = [
        [
            view.name(row["stock"], QUANTITIES[row["quantity"]]),
            str(row["peels"]),
            *(fixed(row[name], 3) for name in STATISTICS),
        ]
        for row in records(view.table("retro_statistics"))
    ]
    aid = "With b each converged peel’s relative difference from the full fit in its own last "
    aid += "year: ρ is the mean of b, μ2 the mean of |b|, and Ω = √(ρ² + μ2²)."
    yield Table("Mohn’s rho", aid, ["Quantity", "Peels", "ρ", "μ2", "Ω"], "lrrrr", rows)


def _peels(view: View) -> Iterator[Block]:
    rows: list[list[Cell]] = [
        [
            *(view.name(row["stock"], str(row["peel"])), str(row["last_year"]), fit_badge(row)),
            *(number(row["ssb_unfished"]), number(row["ssb"]), percent(row["ssb_difference"])),
            *(percent(row["ssb_forecast_difference"]), text(row["note"])),
        ]
        for row in records(view.table("retro_peels"))
    ]
    header = ["Peel", "Last year", "Fit", "Unfished", "In its last year", "b", "b a year ahead", ""]
    aid = f"Spawning output in {view.spawning_units}."
    yield Table("Each peel", aid, header, "lrlrrrrs", rows)
    weights = view.table("retro_weights")
    if not weights.empty:
        lines: list[list[Cell]] = [
            [view.data_set(*key[:3]), *map(number, own["applied"])]
            for key, own in groups(weights, ["stock", "fleet", "data", "series"])
        ]
        header = ["Data", *(f"Peel {peel}" for peel in weights["peel"].unique())]
        align = "l" + "r" * (len(header) - 1)
        table = Table("Weights", "Multipliers of sample sizes.", header, align, lines)
        yield from fold("The weights of each peel", [table])


def _cohorts(view: View, table: pd.DataFrame) -> Iterator[Block]:
    panels, age = [], Axis("Years since the cohort was spawned", whole=True, margin=0.3)
    cohorts: list[int] = []
    for (stock,), rows in groups(table, ["stock"]):
        rows = rows.assign(age=rows.groupby("peel")["year"].transform("max") - rows["year"])
        first = rows.groupby("peel")["year"].max().min() - _OLDER_COHORTS
        rows = rows[(rows["year"] >= first) & rows["deviation"].notna()].sort_values(
            ["year", "age"]
        )
        own = Panel(view.name(stock), age, Axis("Recruitment deviation"))
        change = Panel(view.name(stock), age, Axis("Less its latest estimate"))
        for (year,), cohort in groups(rows, ["year"]):
            cohorts += [year] * (year not in cohorts)
            colour, dashes = style.series(cohorts.index(year))
            x, y = column(cohort, "age"), column(cohort, "deviation")
            for panel, values in ((own, y), (change, y - y[-1])):
                panel.line(x, values, colour, str(year), width=1.5, dashes=dashes)
                panel.points(x[-1], values[-1], colour)
        own.rule("y", 0)
        change.rule("y", 0)
        panels += [own, change]
    aid = "Each line is a cohort’s strength as data on it came in. It should settle, and not "
    aid += "always from the same side."
    yield from charts("retro-cohorts", "Cohorts", aid, panels, tall=210)


def _hindcasts(view: View) -> Iterator[Block]:
    skill, fits = view.table("retro_skill"), view.fits("index")
    predictions, panels = dict(groups(view.table("retro_hindcast"), ["stock", "fleet"])), []
    rows: list[list[Cell]] = []
    for row in records(skill):
        name, own = view.name(row["stock"], row["fleet"]), predictions[row["stock"], row["fleet"]]
        known = fits[(fits["stock"] == row["stock"]) & (fits["fleet"] == row["fleet"])]
        known = known[known["used"] & (known["year"] >= own["year"].min() - _CONTEXT)]
        known = known.assign(time=times(known)).sort_values("time")
        axis = Axis("Index", zero=True)
        panel = Panel(name, YEARS, axis, f"MASE {fixed(row['mase'])}")
        panel.line(known["time"], known["expected"], style.INK, "Full fit", width=1.5)
        panel.points(known["time"], known["observed"], style.INK, "Observed", size=7, hollow=True)
        own = own.merge(known[["year", "month", "time"]])
        panel.whiskers(own["time"], own["observed"], own["predicted"], style.GREY)
        panel.points(
            own["time"], own["predicted"], style.VERMILION, "Predicted a year before", size=7
        )
        panels.append(panel)
        mase: Cell = Badge(fixed(row["mase"]), "warn") if row["mase"] >= 1 else fixed(row["mase"])
        rows.append(
            [name, str(row["count"]), number(row["error"]), number(row["naive_error"]), mase]
        )
    aid = "Each prediction is by the peel that ended the year before, given the catch."
    yield from charts("retro-hindcast", "Hindcasts of the indices", aid, panels)
    if rows:
        aid = "MASE is the mean absolute error over that of repeating the last observation. "
        aid += "Below 1 is skill; from a few predictions it is rough."
        header = ["Index", "Predictions", "Mean error", "Mean naive error", "MASE"]
        yield Table("Hindcast skill", aid, header, "lrrrr", rows)
