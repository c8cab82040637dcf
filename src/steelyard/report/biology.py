"""Schedules by age and length: growth, selectivity and retention."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from steelyard.report import style, words
from steelyard.report.content import Block, Note, charts, fold
from steelyard.report.panel import Panel
from steelyard.report.scale import Axis
from steelyard.report.selectivity_map import AID, selectivity_map
from steelyard.report.view import View, column, groups, interval

AGE = Axis("Age (years)", whole=True)
LENGTH = Axis("Length (cm)")
_CURVES = {
    "selectivity": "Selectivity",
    "retention": "Retention",
    "discard_mortality": "Discard mortality",
}
_NAMED_PERIODS = 8


def growth(view: View) -> Iterator[Block]:
    panels: list[Panel] = []
    for (stock,), rows in groups(view.table("growth"), ["stock"]):
        labels = {
            "length": "Length (cm)",
            "weight": "Weight (kg)",
            "fecundity": "Maturity × fecundity (share of greatest)",
            "natural_mortality": "Natural mortality (per year)",
        }
        own = {name: Panel(view.name(stock), AGE, Axis(labels[name], True)) for name in labels}
        patterns = list(rows["pattern"].unique())
        for (sex, pattern), morph in groups(rows, ["sex", "pattern"]):
            key = words.capital(sex) if rows["sex"].nunique() > 1 else "All fish"
            key += f", pattern {pattern}" if len(patterns) > 1 else ""
            dashes = ((), style.DASHED, style.DOTTED)[patterns.index(pattern) % 3]
            age, colour = column(morph, "age"), style.SEX[sex]
            for name, panel in own.items():
                values = column(morph, name)
                if not (values > 0).any():
                    continue
                if name == "fecundity":
                    values = values / rows[name].max()
                panel.line(age, values, colour, key, dashes=dashes)
                if name == "length":
                    panel.band(age, *interval(values, column(morph, "length_sd")), colour)
        panels += own.values()
    aid = "At the start of the last year. Bands hold 95% of the fish of each age."
    yield from charts("growth", "Growth, spawning and natural mortality", aid, panels)


def selectivity(view: View) -> Iterator[Block]:
    latest: dict[str, list[Panel]] = {"length": [], "age": [], "retention": []}
    maps: dict[str, list[Panel]] = {"length": [], "age": []}
    changing: list[Block] = []
    flat: dict[str, list[str]] = defaultdict(list)
    for (stock, fleet, by), rows in groups(view.table("selectivity"), ["stock", "fleet", "by"]):
        title, x = view.name(stock, fleet), LENGTH if by == "length" else AGE
        last = rows[rows["last_year"] == rows.groupby("sex")["last_year"].transform("max")]
        if np.allclose(column(rows, "selectivity"), 1):
            flat[f"Every {by} is"].append(title)
        elif by == "age" and np.allclose(column(rows, "selectivity"), column(rows, "x") > 0):
            flat["Age 0 is not selected, and every other age is"].append(title)
        else:
            latest[by].append(panel := Panel(title, x, _share(f"Selectivity ({_unit(last)})")))
            for sex, curve in _sexes(last, ["selectivity"]):
                dashes = style.DASHED if sex == "male" else ()
                panel.line(curve["x"], curve["selectivity"], *_sex_key(sex), dashes=dashes)
        if np.isfinite(column(last, "retention")).any():
            latest["retention"].append(panel := Panel(title, x, _share("Share of fish")))
            for sex, curve in _sexes(last, ["retention", "discard_mortality"]):
                colour, key = _sex_key(sex)
                panel.line(curve["x"], curve["retention"], colour, f"Retained, {key.lower()}")
                dead = column(curve, "discard_mortality")
                key = f"Discards that die, {key.lower()}"
                panel.line(curve["x"], dead, colour, key, dashes=style.DOTTED)
        for sex, part in _sexes(rows, ["selectivity"]):
            name = title if sex == "combined" else f"{title}, {sex}"
            maps[by].append(selectivity_map(name, part, x))
        changing += charts(
            f"selectivity-{by}-{title}",
            f"{title}: changes over time, by {by}",
            "One line for each period, from light (earliest) to dark (latest).",
            _periods(rows, x),
            columns=3,
            tall=150,
        )
    for by in ("length", "age"):
        aid = "In the last year. Selectivity at length and at age multiply."
        title = f"Selectivity at {by}"
        yield from charts(f"selectivity-{by}", title, aid, latest[by], columns=3, tall=125)
        title = f"Selectivity over year and {by}"
        yield from charts(f"selectivity-map-{by}", title, AID, maps[by], tall=190)
    for subject, fleets in flat.items():
        yield Note(f"{subject} fully selected, by {words.some(fleets, 12)}.")
    aid = "In the last year: the share of the catch that is kept, and of discards that die."
    yield from charts("retention", "Retention", aid, latest["retention"], columns=3, tall=125)
    yield from fold("Selectivity and retention that change over time", changing)


def _share(label: str) -> Axis:
    return Axis(label, zero=True, covers=(1,))


def _unit(rows: pd.DataFrame) -> str:
    return "relative" if (column(rows, "selectivity") > 1.001).any() else "share"


def _sex_key(sex: str) -> tuple[str, str]:
    return style.SEX[sex], "All fish" if sex == "combined" else words.capital(sex)


def _sexes(rows: pd.DataFrame, curves: list[str]) -> list[tuple[str, pd.DataFrame]]:
    """The rows of each sex, or of just one if the sexes do not differ."""
    parts = [(sex, part) for (sex,), part in groups(rows, ["sex"])]
    first, *others = (np.array([column(part, name) for name in curves]) for _, part in parts)
    if all(o.shape == first.shape and np.allclose(o, first, equal_nan=True) for o in others):
        return [("combined", parts[0][1])]
    return parts


def _periods(rows: pd.DataFrame, x: Axis) -> Iterator[Panel]:
    spans = sorted(set(zip(rows["first_year"], rows["last_year"], strict=True)))
    if len(spans) == 1:
        return
    shades = colormaps["viridis"](np.linspace(0.88, 0, len(spans)))
    named = set(np.linspace(0, len(spans) - 1, _NAMED_PERIODS).round().astype(int))
    for name, label in _CURVES.items():
        for sex, part in _sexes(rows, [name]):
            at, values = column(part, "x"), column(part, name)
            first, last = column(part, "first_year"), column(part, "last_year")
            periods = [(first == span[0]) & (last == span[1]) for span in spans]
            if len({values[period].round(6).tobytes() for period in periods if period.any()}) < 2:
                continue
            relative = name == "selectivity" and _unit(part) == "relative"
            title = label if sex == "combined" else f"{label}, {sex}"
            panel = Panel(title, x, _share("Relative rate" if relative else "Share of fish"))
            for place, (span, period) in enumerate(zip(spans, periods, strict=True)):
                key = "–".join(dict.fromkeys(map(str, span))) if place in named else ""
                panel.line(at[period], values[period], to_hex(shades[place]), key, width=1.4)
            yield panel
