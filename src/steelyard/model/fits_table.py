"""The table of observed and expected values: a row for each number or composition cell."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from steelyard.model.arrays import Array, floats
from steelyard.model.columns import Table, flat, join
from steelyard.model.layout import Layout
from steelyard.model.observations.compositions import CompositionData, CompositionFit, data_type
from steelyard.model.observations.mean_sizes import MeanSizes
from steelyard.model.observations.measurements import Fit
from steelyard.model.observations.tags import TagFit, Tags
from steelyard.model.outputs import Outputs
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.stock import StockPlan
from steelyard.spec.data import AgeComposition, Composition, Observation
from steelyard.spec.fleets import CompositionModel
from steelyard.spec.linked_values import value_of

# Every column, with what it holds where it does not apply.
_BLANK: dict[str, Any] = {
    "fleet": "",
    "data": "",
    "series": "",
    "sample": 0,
    "year": 0,
    "month": np.nan,
    "season": 1,
    "sex": "combined",
    "bin_sex": "combined",
    "partition": "all",
    **dict.fromkeys(["length_min", "length_max", "bin", "bin_mid", "observed", "expected"], np.nan),
    **dict.fromkeys(
        ["se_input", "se", "extra_sd", "n_input", "n", "n_effective", "weight"], np.nan
    ),
    "likelihood": "",
    "used": True,
    "muted": False,
    "units": "",
}
_UNITS = {"weight": "kg", "length": "cm"}


def fits_table(layout: Layout, plan: StockPlan, outputs: Outputs) -> Table:
    stock, fits, data = layout.stock, outputs.fits, layout.stock.data
    parts = [flat(keep=np.zeros(0, dtype=bool), **_BLANK)]
    compositions = partial(_compositions, layout, outputs.values)
    if plan.indices and fits.indices:
        parts.append(_indices(layout, plan.indices.se, fits.indices))
    if fits.discard:
        parts.append(_discards(layout, fits.discard))
    if fits.mean_weight:
        parts.append(_mean_weights(layout, fits.mean_weight))
    if plan.mean_sizes and fits.mean_size:
        parts.append(_mean_sizes(layout, plan.mean_sizes, fits.mean_size))
    if plan.lengths and fits.length:
        bins = stock.length_edges
        parts.append(compositions(data.lengths, plan.lengths.data, fits.length, bins, "cm"))
    if plan.ages and fits.age:
        parts.append(compositions(data.ages, plan.ages.data, fits.age, stock.age_edges))
    names = [name for name in stock.size_series if any(row.series == name for row in data.sizes)]
    samples: Counter[tuple[str, str]] = Counter()
    for name, own, fit in zip(names, plan.sizes, fits.sizes, strict=True):
        series, rows = stock.size_series[name], [row for row in data.sizes if row.series == name]
        units = _UNITS[series.measure]
        parts.append(compositions(rows, own.data, fit, series.bins, units, samples))
    if plan.tags and fits.tags:
        parts += _tags(layout, plan.tags, fits.tags)
    return join(parts)


def _rows(
    layout: Layout,
    rows: Sequence[Observation],
    kinds: Sequence[str],
    by_row: dict[str, Any],
    samples: Counter[tuple[str, str]] | None = None,
    **by_cell: Any,
) -> Table:
    """`by_cell` columns are [row, sex, bin], or broadcast to it."""
    samples = Counter() if samples is None else samples
    numbers = []
    for row, kind in zip(rows, kinds, strict=True):
        samples[row.fleet, kind] += 1
        numbers.append(samples[row.fleet, kind])
    by_row = {
        **{name: [getattr(row, name) for row in rows] for name in ("fleet", "year", "month")},
        "data": kinds,
        "sample": numbers,
        "season": [layout.moment(row.month, False).season + 1 for row in rows],
        "partition": [getattr(row, "partition", "all") for row in rows],
        **by_row,
    }
    emphasis = floats(by_row.pop("emphasis"))
    on = np.array([row.used for row in rows])
    by_row["used"], by_row["muted"] = on & (emphasis > 0), on & (emphasis <= 0)
    columns = {name: np.asarray(values)[:, None, None] for name, values in by_row.items()}
    return flat(**{**_BLANK, **columns, **by_cell})


def _scalars(
    layout: Layout, rows: Sequence[Any], kind: str, fit: Fit, **by_row: Sequence[Any]
) -> Table:
    values = {"observed": [row.value for row in rows], "expected": fit.expected, "se": fit.se}
    columns = {**values, "emphasis": fit.term.emphasis, **by_row}
    return _rows(layout, rows, [kind] * len(rows), columns)


def _indices(layout: Layout, fixed_se: Array, fit: Fit) -> Table:
    rows = layout.stock.data.indices
    settings = [layout.stock.fleets[row.fleet].index for row in rows]
    estimated = [any(p and p.estimate for p in (i.extra_sd, i.sd_multiplier)) for i in settings]
    return _scalars(
        layout,
        rows,
        "index",
        fit,
        se_input=[row.se for row in rows],
        extra_sd=np.where(estimated, fit.se - fixed_se, np.nan).tolist(),
        weight=[own.added_sd for own in settings],
        likelihood=[own.error for own in settings],
        units=[own.quantity.replace("_", " ") for own in settings],
    )


def _discards(layout: Layout, fit: Fit) -> Table:
    rows = layout.stock.data.discards
    fleets = [layout.stock.fleets[row.fleet] for row in rows]
    amounts = {"weight": "t", "numbers": "1000 fish", "fraction": "fraction"}
    return _scalars(
        layout,
        rows,
        "discard",
        fit,
        se_input=[
            row.se * (row.value if fleet.discards.se_is_cv else 1)
            for row, fleet in zip(rows, fleets, strict=True)
        ],
        weight=[fleet.discards.added_sd for fleet in fleets],
        likelihood=[fleet.discards.error for fleet in fleets],
        units=[amounts.get(f.discards.quantity, amounts[f.catch_units]) for f in fleets],
    )


def _mean_weights(layout: Layout, fit: Fit) -> Table:
    rows = layout.stock.data.mean_weights
    return _scalars(
        layout,
        rows,
        "mean_weight",
        fit,
        se_input=[row.cv * row.value for row in rows],
        weight=[layout.stock.fleets[row.fleet].mean_weights.added_cv for row in rows],
        likelihood=["student_t"] * len(rows),
        units=[_UNITS[row.measure] for row in rows],
    )


def _mean_sizes(layout: Layout, plan: MeanSizes, fit: Fit) -> Table:
    stock, rows = layout.stock, layout.stock.data.mean_sizes
    by_row = {
        "weight": [stock.fleets[row.fleet].mean_sizes.weight for row in rows],
        "units": [_UNITS[row.measure] for row in rows],
        "emphasis": plan.emphasis,
    }
    n_input = floats(row.n for row in rows).reshape(plan.n.shape)
    two_sexes = layout.n_sexes == 2
    return _rows(
        layout,
        rows,
        ["mean_size"] * len(rows),
        by_row,
        keep=(n_input > 0) & (plan.observed > 0),
        sex="both" if two_sexes else "combined",
        bin_sex=[["female"], ["male"]] if two_sexes else "combined",
        bin=stock.age_edges,
        bin_mid=floats(stock.age_edges) + 0.5,
        observed=plan.observed,
        expected=fit.expected,
        se=np.where(plan.counted, fit.se, np.nan),
        n_input=n_input,
        n=plan.n,
        likelihood="normal",
    )


def _bin_cvs(
    layout: Layout, values: Array, plan: CompositionData, models: list[CompositionModel]
) -> dict[str, Array]:
    """The c.v. of each bin of a lognormal composition, as supplied and with process error."""
    if plan.cv is None:
        return {}
    table = ParameterTable(layout.stock)
    process = {
        key: value_of(layout.stock, cv, lambda own: values[table.position(own)])
        for key, model in {id(model): model for model in models}.items()
        if (cv := model.parameters.get("process_cv"))
    }
    added = floats(process.get(id(model), np.nan) for model in models)[:, None, None]
    given = np.where(np.isnan(added), np.nan, plan.cv.reshape(plan.active.shape))
    return {"se_input": given, "se": np.hypot(given, added)}


def _compositions(
    layout: Layout,
    values: Array,
    rows: Sequence[Composition],
    plan: CompositionData,
    fit: CompositionFit,
    bins: list[float],
    units: str = "",
    samples: Counter[tuple[str, str]] | None = None,
) -> Table:
    series = [getattr(row, "series", "") for row in rows]
    kinds = [
        data_type(row) if isinstance(row, AgeComposition) else "size" if name else "length"
        for row, name in zip(rows, series, strict=True)
    ]
    settings = [
        layout.stock.fleets[row.fleet].compositions(kind, name)
        for row, kind, name in zip(rows, kinds, series, strict=True)
    ]
    models = [own.model_for(row.partition) for row, own in zip(rows, settings, strict=True)]
    sex = np.array([row.sex for row in rows])
    by_row = {
        "series": series,
        "sex": sex,
        "length_min": floats(getattr(row, "length_min", None) for row in rows),
        "length_max": floats(getattr(row, "length_max", None) for row in rows),
        "n_input": [row.n for row in rows],
        "n": plan.n,
        "n_effective": fit.effective_n,
        "weight": [own.weight for own in settings],
        "likelihood": [model.likelihood for model in models],
        "emphasis": plan.emphasis,
    }
    widths = np.diff(bins) if units else np.ones(1)
    cell_sex = np.array(["female", "male"])[: layout.n_sexes, None]
    return _rows(
        layout,
        rows,
        kinds,
        by_row,
        samples,
        keep=plan.active,
        bin_sex=np.where((sex == "combined")[:, None, None], "combined", cell_sex),
        bin=bins,
        bin_mid=bins + widths.take(np.arange(len(bins)), mode="clip") / 2,
        observed=plan.observed.reshape(plan.active.shape),
        expected=fit.expected.reshape(plan.active.shape),
        units=units,
        **_bin_cvs(layout, values, plan, models),
    )


def _tags(layout: Layout, plan: Tags, fit: TagFit) -> list[Table]:
    """Numbers recaptured in each season at liberty, and their shares by fleet."""
    releases, (groups, seasons, _) = layout.stock.data.tag_releases, plan.observed.shape
    step = plan.step[0][:, None, None] + np.arange(seasons)[:, None]
    observed, expected = (own.sum(axis=2, keepdims=True) for own in (plan.observed, fit.expected))
    common = {
        **_BLANK,
        "series": np.array([release.group for release in releases])[:, None, None],
        "sample": 1 + np.arange(groups * seasons).reshape(groups, seasons, 1),
        "year": layout.stock.first_year + step // layout.n_seasons,
        "season": step % layout.n_seasons + 1,
        "bin": np.arange(seasons, dtype=float)[:, None],
    }
    within = common["year"] <= layout.stock.last_year
    total = {
        "keep": within,
        "data": "tag_total",
        "observed": observed,
        "expected": expected,
        "weight": 1 / fit.dispersion[:, None, None],
        "likelihood": "negative_binomial",
        "used": (plan.counted & (plan.total_emphasis[:, None] > 0))[:, :, None],
    }
    by_fleet = {
        "keep": within & (observed > 0) & np.isin(list(layout.fleets), layout.removers),
        "data": "tag_fleet",
        "fleet": list(layout.fleets),
        "observed": plan.observed / np.maximum(observed, 1e-300),
        "expected": fit.expected / expected,
        "n_input": observed,
        "n": observed,
        "likelihood": "multinomial",
        "used": (plan.counted & (plan.fleet_emphasis[:, None] > 0))[:, :, None],
    }
    return [flat(**{**common, **total}), flat(**{**common, **by_fleet})]
