"""A stock's outputs as tidy tables."""

from collections.abc import Callable, Collection

import numpy as np

from steelyard.model.arrays import Array, floats, ints
from steelyard.model.columns import Table, flat, join
from steelyard.model.fits_table import fits_table
from steelyard.model.layout import Layout
from steelyard.model.outputs import Outputs
from steelyard.model.stock import StockPlan


def stock_tables(
    layout: Layout, plan: StockPlan, outputs: Outputs, names: Collection[str] = ()
) -> dict[str, Table]:
    """The named tables, or else all."""
    ssb, recruits = outputs.stock_recruit
    makers: dict[str, Callable[[], Table]] = {
        "fits": lambda: fits_table(layout, plan, outputs),
        "likelihood": lambda: _likelihood(layout, outputs),
        "timeseries": lambda: _timeseries(layout, plan, outputs),
        "catches": lambda: _catches(layout, plan, outputs),
        "growth": lambda: _growth(layout, outputs),
        "selectivity": lambda: _selectivity(layout, plan, outputs),
        "stock_recruit": lambda: flat(ssb=ssb, recruits=recruits),
        "numbers": lambda: _numbers(layout, outputs),
    }
    wanted = [name for name in makers if name in names or not names]
    return {name: flat(stock=layout.stock.name, **makers[name]()) for name in wanted}


def _likelihood(layout: Layout, outputs: Outputs) -> Table:
    data, series = layout.stock.data, list(layout.stock.size_series)
    rows = {
        "index": data.indices,
        "discard": data.discards,
        "mean_weight": data.mean_weights,
        "mean_size": data.mean_sizes,
        "length": data.lengths,
        "age": data.ages,
        "size": sorted(data.sizes, key=lambda row: series.index(row.series)),
    }
    fleets = {name: [row.fleet for row in own] for name, own in rows.items()}  # type: ignore[attr-defined]
    fleets |= {"catch": layout.removers, "initial_catch": layout.removers}
    totals: dict[tuple[str, str, float], float] = {}
    for name in sorted(outputs.terms, key=lambda name: name not in fleets):
        term = outputs.terms[name]
        cells = flat(fleet=fleets.get(name, ""), emphasis=term.emphasis, value=term.values)
        for fleet, emphasis, value in zip(*cells.values(), strict=True):
            totals[name, fleet, emphasis] = totals.get((name, fleet, emphasis), 0.0) + value
    component, fleet, emphasis = zip(*totals, strict=True)
    return flat(component=component, fleet=fleet, value=list(totals.values()), emphasis=emphasis)


def _timeseries(layout: Layout, plan: StockPlan, outputs: Outputs) -> Table:
    count, recruitment = len(layout.years), plan.dynamics.recruitment
    cohorts = slice(recruitment.n_initial, recruitment.n_initial + count)
    names = "ssb recruits depletion f spr total_biomass summary_biomass expected_recruits deviation"
    yearly = {name: np.append(outputs.yearly[name], np.nan)[:count] for name in names.split()}
    has_deviation = (recruitment.fitted + recruitment.late + recruitment.future)[cohorts] > 0
    yearly["deviation"] = np.where(has_deviation, yearly["deviation"], np.nan)
    return flat(year=layout.years, **yearly, bias_correction=recruitment.bias[cohorts])


def _catches(layout: Layout, plan: StockPlan, outputs: Outputs) -> Table:
    seasons, taken = layout.n_seasons, outputs.removals
    fleets = [layout.stock.fleets[name] for name in layout.removers]
    year, season = np.divmod(np.arange(layout.n_steps)[:, None], seasons)
    return flat(
        keep=(year < year.max()) & np.array([fleet.kind != "predator" for fleet in fleets], bool),
        fleet=np.array(layout.removers, dtype=str),
        year=year + layout.stock.first_year,
        season=season + 1,
        units=np.array([fleet.catch_units for fleet in fleets], dtype=str),
        observed=plan.catches.observed[seasons:],
        retained=outputs.recorded[seasons:],
        retained_weight=taken.retained_weight,
        discarded_weight=taken.selected_weight - taken.retained_weight,
        dead_weight=taken.dead_weight,
        f=outputs.f,
    )


def _growth(layout: Layout, outputs: Outputs) -> Table:
    """For each life history, its earliest-listed settlers."""
    histories = [morph.history for morph in layout.morphs]
    return flat(
        keep=[[histories.index(history) == g] for g, history in enumerate(histories)],
        sex=[[layout.stock.sexes[morph.sex]] for morph in layout.morphs],
        pattern=[[morph.pattern] for morph in layout.morphs],
        age=ints(layout.ages),
        **outputs.biometry._asdict(),
    )


def _numbers(layout: Layout, outputs: Outputs) -> Table:
    years, areas, _, ages = outputs.numbers.shape
    return flat(
        year=layout.years[:, None, None, None],
        area=np.arange(1, areas + 1)[:, None, None],
        sex=np.array(layout.stock.sexes)[:, None],
        age=ints(layout.ages),
        numbers=outputs.numbers.reshape(years, areas, layout.n_sexes, -1, ages).sum(axis=3),
    )


def _selectivity(layout: Layout, plan: StockPlan, outputs: Outputs) -> Table:
    """Each fleet's curves, once for each run of years in which they stay the same."""
    years, periods, parts = layout.years[:-1], plan.dynamics.period[:-1], []
    for place, (name, fleet) in enumerate(layout.stock.fleets.items()):
        for by, x in (("length", layout.midpoints), ("age", layout.ages)):
            discards = fleet.discarding is not None and fleet.discarding.by == by
            shown = discards or getattr(fleet, f"{by}_selectivity") is not None
            shape = (len(years), layout.n_sexes, len(x))
            curves: Array = floats(
                np.ones(shape) if own is None else own[periods, place] for own in outputs.curves[by]
            )
            changed = np.diff(curves, axis=1).any(axis=(0, 2, 3))
            first = np.flatnonzero(np.append(True, changed))
            selected, retained, dying = curves[:, first]
            part = flat(
                keep=shown,
                fleet=name,
                sex=np.array(layout.stock.sexes)[:, None],
                by=by,
                first_year=years[first, None, None],
                last_year=years[np.append(first[1:], len(years)) - 1, None, None],
                x=x,
                selectivity=selected,
                retention=retained if discards else np.nan,
                discard_mortality=dying if discards else np.nan,
            )
            parts.append(part)
    return join(parts)
