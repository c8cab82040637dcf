"""The weights: what each statistic asks for, what was applied, and how tuning got there."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from steelyard.report import style, words
from steelyard.report.content import Badge, Block, Cell, Note, Table, charts, fold
from steelyard.report.panel import Panel
from steelyard.report.processes import process_variances
from steelyard.report.scale import Axis
from steelyard.report.view import NOT_CONVERGED, View, column, groups, records, text
from steelyard.report.words import known, method_name, number
from steelyard.weighting.samples import COMPOSITIONS, DATA_SET

_LEADING = ("francis", "francis-a", "francis-lognormal", "sdnr", "tag-dispersion")
_CONVENTIONS = {"r4ss": "r4ss’s convention", "paper": "the papers’ convention"}
_DIFFERENT = 0.05
_MOST_ROWS = 40


def weights(view: View) -> Iterator[Block]:
    yield from _tuning(view)
    yield from process_variances(view)
    table, used = view.table("weights_all_methods"), view.table("weights")
    tuned_by = set() if table.empty else set(_keys(used))
    table = used if table.empty else table
    if table.empty:
        return
    # Francis's statistic and the one used in tuning speak for a data set; the rest are folded away.
    leading = table["method"].isin(_LEADING) | np.array([key in tuned_by for key in _keys(table)])
    leading |= ~leading.groupby([table[key] for key in DATA_SET]).transform("any")
    yield from _multipliers(view, table)
    yield _statistics(view, "What the statistics ask for at this fit", table[leading])
    yield from _other_convention(view, table[leading])
    if not leading.all():
        others = _statistics(view, "Other methods", table[~leading])
        yield from fold(f"The other methods’ statistics ({len(others.rows)})", [others])


def _keys(table: pd.DataFrame) -> list[tuple[str, ...]]:
    return [tuple(row[key] for key in (*DATA_SET, "method")) for row in records(table)]


def _name(view: View, row: dict[str, Any]) -> str:
    return view.data_set(*(row[key] for key in DATA_SET))


def _tuning(view: View) -> Iterator[Block]:
    if tuning := view.tuning:
        stopped = f"Why tuning stopped: {text(tuning.get('stopped'))}."
        yield Note(stopped, "plain" if tuning.get("settled") else "warn")
        if restart := text(tuning.get("restart")):
            yield Note(words.sentence(restart))
        if drift := tuning.get("drift"):
            yield Note(f"Drifting one way, without slowing: {'; '.join(drift)}.", "warn")
    history = view.table("history")
    if history.empty:
        return
    caps = {_name(view, row): row.get("cap") for row in records(view.table("weights"))}
    rows: list[list[Cell]] = []
    for _, own in groups(history, DATA_SET):
        steps = records(own)
        first, asking, last = steps[0], steps[-2] if len(steps) > 1 else None, steps[-1]
        cap = f"{limit:g}" if known(limit := caps.get(_name(view, last))) else ""
        update = [asking["applied"], asking["multiplier"]] if asking else [None, None]
        capped = any(step and step["capped"] for step in (asking, last))
        rows.append(
            [
                f"{_name(view, last)}\n{method_name(last['method'])}",
                *map(number, (first["applied"], *update)),
                Badge(f"held at {cap}" if cap else "held", "warn") if capped else cap or "none",
                number(last["applied"]),
                text(last["note"]),
            ]
        )
    aid = "Applied is the weight before times the raw multiplier, unless a cap or floor held it. "
    aid += "For an index it is the sd added; for tags, the dispersion."
    header = ["Data", "As supplied", "Before the last update", "Raw multiplier", "Cap"]
    yield Table("Weights set by tuning", aid, [*header, "Applied", "Note"], "nrrrlrp", rows)
    yield from _history(view, history)


def _history(view: View, history: pd.DataFrame) -> Iterator[Block]:
    step = Axis("Fit (0 is as supplied)", whole=True, margin=0.1)
    moves = Panel("", step, Axis("Weight (multiplier on sample size)", log=True, covers=(0.5, 1)))
    compositions = history[history["data"].isin(COMPOSITIONS) & (history["applied"] > 0)]
    for place, (key, rows) in enumerate(groups(compositions, DATA_SET)):
        colour, dashes = style.series(place)
        moves.line(rows["step"], rows["applied"], colour, view.data_set(*key), dashes=dashes)
    if history["step"].nunique() > 1:
        aid = "A line that levels off has settled; one that keeps its slope is drifting."
        yield from charts("tuning", "The course of tuning", aid, [moves], columns=1, tall=200)
    cells: list[list[Cell]] = [
        [
            view.name(row["stock"], str(row["step"])),
            "converged" if row["converged"] else Badge(NOT_CONVERGED, "bad"),
            words.fixed(row["objective"]),
            *(number(row[name], 4) for name in ("ssb_unfished", "ssb_final", "depletion")),
            words.percent(row["ssb_change"]),
        ]
        for row in records(history.drop_duplicates(["step", "stock"]))
    ]
    year = view.summary.get("last_year", "the last year")
    header = ["Fit", "Outcome", "Objective", "Unfished", f"Spawning output in {year}"]
    header += [f"Depletion in {year}", "Largest change in any year"]
    aid = f"Spawning output in {view.spawning_units}. "
    aid += "Objectives under different weights cannot be compared."
    yield Table("Each fit of the tuning", aid, header, "llrrrrr", cells)


def _multipliers(view: View, table: pd.DataFrame) -> Iterator[Block]:
    table = table[table["data"].isin(COMPOSITIONS) & (table["status"] != "undefined")]
    sets = list(groups(table, DATA_SET))
    for start in range(0, len(sets), _MOST_ROWS):
        shown = sets[start : start + _MOST_ROWS]
        x = Axis("Multiplier on the weight in force (log scale)", log=True, covers=(0.5, 2))
        panel = Panel("", x, Axis(names=tuple(view.data_set(*key) for key, _ in shown)))
        rows = pd.concat([own.assign(place=place) for place, (_, own) in enumerate(shown)])
        for methods, colour, key, offset in (
            (("francis", "francis-a"), style.BLUE, "Francis (Francis-A if conditional)", 0.0),
            (("francis-b",), style.GREEN, "Francis-B", 0.3),
            (("mi-harmonic",), style.ORANGE, "McAllister-Ianelli, harmonic", 0.0),
        ):
            own = rows[rows["method"].isin(methods)]
            place, hollow = column(own, "place") + offset, colour == style.ORANGE
            panel.points(own["multiplier"], place, colour, key, size=8, hollow=hollow)
            ends = column(own, "lower"), np.minimum(column(own, "upper"), np.finfo(float).max)
            panel.whiskers(place, *ends, colour, across=True)
        panel.rule("x", 1)
        aid = "An interval (95%) that holds 1 is right-weighted; to its left, data weigh too much."
        title, tall = "Multipliers asked for at this fit", 16 + 23 * len(shown)
        yield from charts("multipliers", title, aid, [panel], columns=1, tall=tall)


def _statistics(view: View, title: str, table: pd.DataFrame) -> Table:
    rows: list[list[Cell]] = []
    for row in records(table):
        defined = row["status"] != "undefined"
        bounded = defined and known(row["lower"])
        sizes = f"{number(row['n_input'])} → {number(row['n'])}" if known(row["n"]) else ""
        rows.append(
            [
                f"{_name(view, row)}\n{method_name(row['method'])}",
                number(row["multiplier"]) if defined else "none",
                f"{number(row['lower'])}–{number(row['upper'])}" if bounded else "",
                number(row["applied"]),
                number(row["recommended"]) if row["status"] == "ok" else "",
                sizes,
                text(row["note"]),
            ]
        )
    header = ["Data", "Raw multiplier", "95% interval", "Weight applied", "Weight asked for"]
    aid = f"In {_CONVENTIONS[view.convention]}, with no cap. "
    aid += "For an index, the multiplier is on its sd and the weight is the sd added."
    return Table(title, aid, [*header, "Median N, input\u00a0→\u00a0used", "Note"], "nrrrrrp", rows)


def _other_convention(view: View, table: pd.DataFrame) -> Iterator[Block]:
    other = view.table("weights_other_convention")
    if other.empty:
        return
    both = table.merge(other, on=[*DATA_SET, "method"], suffixes=("", "_other"))
    names = sorted(_CONVENTIONS, key=lambda name: name != view.convention)
    used, unused = (_CONVENTIONS[name] for name in names)
    apart = both[(both["multiplier_other"] / both["multiplier"] - 1).abs() > _DIFFERENT]
    if apart.empty:
        yield Note(f"Under {unused} every multiplier is within {_DIFFERENT:.0%} of these.")
        return
    rows = [
        [
            _name(view, row),
            method_name(row["method"]),
            *map(number, (row["multiplier"], row["multiplier_other"])),
            words.change(row["multiplier_other"], row["multiplier"]),
        ]
        for row in records(apart)
    ]
    aid = "r4ss merges a year’s seasons and partitions, and the sexes of ages at length; "
    aid += f"the papers keep them apart. Other multipliers agree to {_DIFFERENT:.0%}."
    header = ["Data", "Method", f"In {used} (used)", f"In {unused}", "Difference"]
    yield Table(f"Where {unused} would differ", aid, header, "nlrrr", rows)
