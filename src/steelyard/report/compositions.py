"""Fits to length, age, size and conditional age-at-length compositions."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from steelyard.report import style, words
from steelyard.report.biology import AGE, LENGTH
from steelyard.report.content import Block, Note, charts, fold
from steelyard.report.panel import Panel, bubble
from steelyard.report.samples import Cells, cells_of, mean_ages, pooled
from steelyard.report.scale import YEARS, Axis
from steelyard.report.view import View, groups, text, units

MOST_CELLS = 60_000
"""Bins of one kind of data drawn sample by sample. More would make a page of tens of megabytes."""
_PROPORTION = Axis("Proportion", zero=True, mirrored=True)
_MEAN_AGE = Axis("Mean age (years)", zero=True)
_CLASS = Axis("Length class (cm)")
_EXPECTED = {"combined": "Expected", "female": "Expected, female", "male": "Expected, male (below)"}
_RESIDUAL_AID = "Area shows size. Patches or diagonals of one colour suggest misfit, not noise."


class _Set(NamedTuple):
    """One fleet's samples of one part of the catch."""

    name: str
    title: str
    bins: Axis
    size_name: str
    cells: Cells


def marginal(view: View, data: str) -> Iterator[Block]:
    """Everything about `length`, `age` or `size` compositions."""
    sets = list(_sets(view, data))
    yield from _aggregated(sets, data, f"{words.capital(data)} compositions, all years together")
    for one in sets:
        samples = sorted(one.cells.split("sample"), key=lambda cells: cells.time[0])
        shown, remark = _thinned(samples, sets)
        seasonal = np.unique(one.cells.season).size > 1
        panels = [_sample(one, cells, seasonal) for cells in shown]
        aid = f"{one.size_name} is the sample size that each has in the fit.{remark}"
        title = f"{one.title}: {words.data_name(data)} by year"
        by_year = charts(f"{one.name}-by-year", title, aid, panels, columns=6, tall=72, shared="xy")
        yield from _residuals(one, data)
        yield from fold(f"{title} ({words.count(len(samples), 'sample')})", by_year)


def conditional(view: View) -> Iterator[Block]:
    sets = list(_sets(view, "conditional"))
    panels = [_mean_age(one.title, _counted(one.cells)) for one in sets]
    aid = "All years together. Points that leave the line at some lengths mean misfit in growth."
    yield from charts("conditional-mean-age", "Mean age at length", aid, panels)
    yield from _aggregated(sets, "conditional", "Ages of the fish aged, all years and lengths")
    for one in sets:
        years = _counted(one.cells).split("year")
        shown, remark = _thinned(years, sets)
        panels = [_mean_age(f"{cells.year[0]:.0f}", cells) for cells in shown]
        aid = f"The line should pass through most intervals.{remark}"
        name, title = f"{one.name}-by-year", f"{one.title}: mean age at length by year"
        blocks: list[Block] = [*charts(name, title, aid, panels, columns=5, tall=95, shared="xy")]
        parts = [cells for year in shown for cells in year.split("sex")]
        panels = [Panel(f"{c.year[0]:.0f} {_sex(c)}".strip(), AGE, _CLASS) for c in parts]
        capped = draw_bubbles(panels, [(c.middle, c.length, c.residual) for c in parts], 9)
        blocks += charts(
            f"{one.name}-residuals",
            f"{one.title}: Pearson residuals of age at length",
            _RESIDUAL_AID + capped + remark,
            panels,
            columns=4,
            tall=135,
            shared="xy",
        )
        yield from fold(f"{one.title}: fits and residuals by year ({len(years)})", blocks)


def bin_axis(data: str, rows: pd.DataFrame) -> Axis:
    if data == "size":
        unit = units(rows, "units of the bins")
        return Axis(f"{ {'cm': 'Length', 'kg': 'Weight'}.get(unit, 'Size') } ({unit})")
    return LENGTH if data == "length" else AGE


def part_name(series: object, partition: object) -> str:
    """What sets some of a fleet's compositions apart from its others."""
    series = f"series {series}" if text(series).isdigit() else text(series)
    return ", ".join(filter(None, (series, "" if partition == "all" else text(partition))))


def _sets(view: View, data: str) -> Iterator[_Set]:
    keys = ["stock", "fleet", "series", "partition"]
    for (stock, fleet, series, partition), rows in groups(view.fits(data), keys):
        title = view.name(stock, fleet, part_name(series, partition))
        size_name = "Neff" if rows["n_effective"].notna().any() else "N"
        yield _Set(f"{data}-{title}", title, bin_axis(data, rows), size_name, cells_of(rows))


def _counted(cells: Cells) -> Cells:
    """Those in the objective; or all, if the whole set is there only to be looked at."""
    return cells[cells.used] if cells.used.any() else cells


def _sex(cells: Cells) -> str:
    return "" if cells.sex[0] == "combined" else str(cells.sex[0])


def _thinned(parts: list[Cells], sets: Sequence[_Set]) -> tuple[list[Cells], str]:
    share = MOST_CELLS / sum(one.cells.edge.size for one in sets)
    most = max(6, int(share * len(parts)))
    if len(parts) <= most:
        return parts, ""
    chosen = np.linspace(0, len(parts) - 1, most).round().astype(int)
    remark = f" Shown: {most} of {len(parts)}, evenly spaced; all are in fits.csv."
    return [parts[place] for place in chosen], remark


def _aggregated(sets: Sequence[_Set], data: str, title: str) -> Iterator[Block]:
    panels = []
    for one in sets:
        counted = _counted(one.cells)
        unsexed = counted.sex == "combined"
        for cells, kind in ((counted[unsexed], "unsexed"), (counted[~unsexed], "sexed")):
            if cells.sample.size:
                mixed = unsexed.any() and not unsexed.all()
                panel = Panel(one.title + (f", {kind}" if mixed else ""), one.bins, _PROPORTION)
                panel.note = "" if cells.used.any() else "not used"
                _proportions(panel, cells, 1.8)
                panels.append(panel)
    aid = "Samples are averaged by their size in the fit. A lasting gap points to selectivity."
    yield from charts(data, title, aid, panels, columns=3, tall=135)
    if estimated := [one.title for one in sets if one.size_name != "N"]:
        yield Note(
            "These figures use Neff, the effective sample size that a self-weighting likelihood "
            f"estimates, for: {words.some(estimated, 12)}."
        )


def _proportions(panel: Panel, cells: Cells, width: float) -> None:
    fill, key = (
        (style.PALE, "Observed") if cells.used.any() else (style.FAINT, "Observed, not used")
    )
    for sex, edges, observed, expected in pooled(cells):
        sign = -1 if sex == "male" else 1
        panel.histogram(edges, sign * observed, fill, key)
        middles = (edges[:-1] + edges[1:]) / 2
        panel.line(middles, sign * expected, style.SEX[sex], _EXPECTED[sex], width=width)


def _sample(one: _Set, cells: Cells, seasonal: bool) -> Panel:
    title = f"{cells.year[0]:.0f}" + (f" s{cells.season[0]:.0f}" if seasonal else "")
    note = f"{one.size_name} {words.number(cells.size[0], 2)}" if cells.used[0] else "not used"
    panel = Panel(title, one.bins, _PROPORTION, note)
    _proportions(panel, cells, 1.2)
    return panel


def _mean_age(title: str, cells: Cells) -> Panel:
    panel = Panel(title, _CLASS, _MEAN_AGE, "" if cells.used.any() else "not used")
    for own in cells.split("sex"):
        length, observed, expected, se = mean_ages(own)
        colour, sex = style.SEX[own.sex[0]], _sex(own) and f", {_sex(own)}"
        panel.points(length, observed, colour, f"Observed ± 2 s.e.{sex}", size=4)
        # A mean cannot lie beyond the first and last ages.
        ends = (np.clip(observed + k * se, own.middle.min(), own.middle.max()) for k in (-2, 2))
        panel.whiskers(length, next(ends), next(ends), colour, width=0.6)
        panel.line(length, expected, colour, f"Expected{sex}", width=1.3)
    return panel


def _residuals(one: _Set, data: str) -> Iterator[Block]:
    used = one.cells[one.cells.used]
    parts = used.split("sex")
    if not parts:
        return
    bins, when = np.unique(used.middle), np.unique(used.time)
    step = float(np.diff(when).min(initial=1.0))
    slots = np.ptp(when) / step + 2
    columns = len(parts) if slots * len(parts) <= 60 else 1
    tall = float(np.clip(8 * bins.size, 120, 240 if columns == len(parts) else 190))
    y = replace(one.bins, margin=float(np.diff(bins).min()) if bins.size > 1 else 1.0)
    panels = [Panel(words.capital(_sex(cells)), replace(YEARS, margin=0.8), y) for cells in parts]
    cell = min(0.9 * style.WIDTH / columns / slots, 20) * tall / bins.size
    places = [(c.time + step * _stagger(c), c.middle, c.residual) for c in parts]
    aid = _RESIDUAL_AID + draw_bubbles(panels, places, float(np.clip(1.15 * np.sqrt(cell), 5, 15)))
    name, title = f"{one.name}-residuals", f"{one.title}: Pearson residuals of {data}s"
    yield from charts(name, title, aid, panels, columns=columns, tall=tall, shared="xy")


def _stagger(cells: Cells) -> np.ndarray:
    """The part of a time step by which to move each cell, so that samples of one time all show."""
    _, first, sample = np.unique(cells.sample, return_index=True, return_inverse=True)
    together = cells.time[first][:, None] == cells.time[first]
    return (0.8 * ((np.tril(together).sum(axis=1) - 0.5) / together.sum(axis=1) - 0.5))[sample]


def draw_bubbles(
    panels: Sequence[Panel], parts: Sequence[Sequence[np.ndarray]], room: float
) -> str:
    """Draw residuals to one scale, on which all but the wildest are at most `room` across."""
    sizes = np.abs(np.concatenate([residual for _, _, residual in parts]))
    sizes = sizes[np.isfinite(sizes)]
    if not sizes.size:
        return ""
    large = max(float(np.quantile(sizes, 0.99)), 1.0)
    unit, cap = room / np.sqrt(large), 3 * large
    key = float(f"{large:.1g}")
    for panel, (x, y, residual) in zip(panels, parts, strict=True):
        panel.bubbles(x, y, np.clip(residual, -cap, cap), unit)
        panel.keys = {
            f"Observed above expected: +{key:g}": [bubble(unit * np.sqrt(key))],
            f"+{key / 4:g}": [bubble(unit * np.sqrt(key / 4))],
            f"Observed below expected: {words.MINUS}{key:g}": [bubble(-unit * np.sqrt(key))],
            f"{words.MINUS}{key / 4:g}": [bubble(-unit * np.sqrt(key / 4))],
        }
    largest, drawn = words.number(sizes.max(), 2), words.number(min(sizes.max(), cap), 2)
    return f" The largest is {largest}" + ("." if drawn == largest else f", drawn as {drawn}.")
