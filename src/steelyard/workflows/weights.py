"""`steelyard weights`: weighting statistics with no fitting."""

import math
from collections.abc import Collection, Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from steelyard.diagnostics.rules import check_rules
from steelyard.errors import InputError, Problem
from steelyard.formats import observed_expected, weighting_inputs
from steelyard.formats.output import OutputFolder
from steelyard.formats.results import Results, save_results
from steelyard.formats.ss3.report import read_run
from steelyard.formats.tables import Table, match_name, read_table
from steelyard.weighting import indices, input_sizes
from steelyard.weighting.estimate import Convention, Interval
from steelyard.weighting.residuals import correlation_by_lag, mean_table, residual_correlations
from steelyard.weighting.table import COLUMNS, weights_table
from steelyard.workflows.load import digest

Tables = dict[str, pd.DataFrame]
_SPAN = 0.5
_REPORTS = {"report.sso", "compreport.sso", "report.sso.gz", "compreport.sso.gz"}
_SPELLINGS = observed_expected.SPELLINGS | weighting_inputs.SPELLINGS
_HEADERS = {
    *observed_expected.COLUMNS,
    *weighting_inputs.HAULS,
    *weighting_inputs.INDEX,
    *weighting_inputs.RECAPTURES,
    *weighting_inputs.INCREMENTS,
    *(spelling for spellings in _SPELLINGS.values() for spelling in spellings),
}
# The column that gives each kind of table away, in the order tried.
_KINDS = {
    "recapture_length": "tag increments",
    "recaptures": "tag recaptures",
    "expected": "observed and expected",
    "haul": "hauls",
    "index": "index series",
}


def weights(
    source: str | Path | pd.DataFrame,
    *,
    out: str | Path | None = None,
    convention: Convention | None = None,
    methods: Collection[str] | None = None,
    pools: Iterable[Collection[str]] = (),
    seed: int = 0,
    interval: Interval = "bootstrap",
    span: float = _SPAN,
    process_cv: float = indices.CUSTOMARY_PROCESS_CV,
) -> Results:
    """Weighting statistics from a finished SS3 run's folder, or from a table.

    A table is known by its columns: observed and expected values, raw hauls or trips, an index
    series, tag recaptures or tag increments. The result always has a `weights` table.

    `convention` defaults to `r4ss` for an SS3 run and to `paper` otherwise. Each of `pools` names
    fleets that share a weight. For an index series, `span` is the share of the points under the
    smoother and `process_cv` is added to the survey's own c.v.
    """
    _check_settings(seed, span, process_cv)
    pools = [list(pool) for pool in pools]
    if not isinstance(source, pd.DataFrame):
        source = _located(Path(source))
    inputs = [source] if isinstance(source, Path) else []
    folder = None if out is None else OutputFolder(out, inputs)
    summary: dict[str, Any] = {"version": version("steelyard"), "command": "weights", "seed": seed}
    if isinstance(source, Path) and source.is_dir():
        convention = convention or "r4ss"
        run = read_run(source, classes_as_r4ss=convention == "r4ss")
        kind, data, summary["warnings"] = "SS3 run", run.fits, list(run.warnings)
    else:
        table = read_table(source, expect=_HEADERS)
        kind, data = _read(table)
        summary["warnings"] = table.warnings
    if kind != "index series" and (span, process_cv) != (_SPAN, indices.CUSTOMARY_PROCESS_CV):
        message = "The span and the process c.v. apply only to a table of an index series."
        raise InputError(Problem(message, "Leave them out, or give `year`, `index` and `cv`."))
    if kind in ("hauls", "index series"):
        if methods or pools:
            raise InputError(Problem(f"Methods and pools do not apply to a table of {kind}."))
        tables = _hauls(data, seed) if kind == "hauls" else _series(data, span, process_cv)
    else:
        summary["convention"] = convention = convention or "paper"
        tables = _statistics(data, convention, methods, pools, seed, interval)
        if not kind.startswith("tag"):
            tables["fits"] = data
    summary["input_hash"] = _digest(source) if isinstance(source, Path) else None
    title = f"{source.resolve().name} ({kind})" if isinstance(source, Path) else kind
    results = Results(summary | {"title": title, "source": kind}, tables)
    if folder is not None:
        save_results(results, folder)
    return results


def _digest(source: Path) -> str:
    """Of the table, or of the reports in the folder of a run."""
    in_run = (file for file in sorted(source.glob("*")) if file.name.lower() in _REPORTS)
    return digest(in_run if source.is_dir() else [source])


def _check_settings(seed: int, span: float, process_cv: float) -> None:
    checks = {
        f"The seed, {seed}, must be 0 or more.": seed >= 0,
        f"The span, {span}, must be above 0 and at most 1.": 0 < span <= 1,
        f"The process c.v., {process_cv}, must be 0 or more.": 0 <= process_cv < math.inf,
    }
    if problems := [Problem(message) for message, holds in checks.items() if not holds]:
        raise InputError(problems)


def _located(path: Path) -> Path:
    """The folder of an SS3 run, or the file of a table."""
    if path.name.lower() in (*_REPORTS, "starter.ss") and path.is_file():
        return path.parent
    return path / "fits.csv" if (path / "fits.csv").is_file() else path


def _read(table: Table) -> tuple[str, pd.DataFrame]:
    table.alias({name: spellings for name, spellings in _SPELLINGS.items() if name != "se"})
    kind = next((kind for column, kind in _KINDS.items() if column in table), None)
    if kind is None:
        message = f"This is no table that can be weighed. It has: {', '.join(table.columns)}."
        cure = (
            "Give `observed` and `expected` for a fit, `haul` or `trip` for raw samples, `index` "
            "for a series to smooth, or `recaptures` or `recapture_length` for tags."
        )
        raise InputError(Problem(message, cure, table.file))
    if not len(table):
        raise InputError(Problem("The table has a header but no rows.", file=table.file))
    readers = {
        "tag increments": weighting_inputs.read_increments,
        "tag recaptures": weighting_inputs.read_recaptures,
        "observed and expected": observed_expected.read_observed_expected,
        "hauls": weighting_inputs.read_hauls,
        "index series": weighting_inputs.read_index_series,
    }
    return kind, readers[kind](table)


def _statistics(
    fits: pd.DataFrame,
    convention: Convention,
    methods: Collection[str] | None,
    pools: list[list[str]],
    seed: int,
    interval: Interval,
) -> Tables:
    fleets = list(fits["fleet"].unique())
    pools = [[match_name(name, fleets) or name for name in pool] for pool in pools]

    def table(chosen: Collection[str] | None) -> pd.DataFrame:
        return weights_table(
            fits, convention=convention, methods=chosen, pools=pools, seed=seed, interval=interval
        )

    every = table(None)
    correlations = residual_correlations(fits)
    others = {
        "checks": check_rules(fits, every),
        "means": mean_table(fits, convention=convention, weights=every),
        "correlations": correlations,
        "correlation_by_lag": correlation_by_lag(correlations),
        "process_error": input_sizes.process_error_table(every),
    }
    chosen = table(methods) if methods else every
    if methods and chosen.empty:
        cure = f"These do: {', '.join(every['method'].unique()) or 'none'}."
        raise InputError(Problem(f"No data here can be weighed by {', '.join(methods)}.", cure))
    return {"weights": chosen} | {name: rows for name, rows in others.items() if len(rows)}


def _outside(rows: list[dict[str, object]]) -> pd.DataFrame:
    """Rows of weights.csv for weights set outside a model, where `value` is what to use."""
    usual = {"stock": "stock", "multiplier": 1.0, "status": "ok"}
    return pd.DataFrame([usual | row for row in rows], columns=COLUMNS)


def _hauls(fish: pd.DataFrame, seed: int) -> Tables:
    sizes = input_sizes.bootstrap_sizes(fish, seed=seed)
    rows: list[dict[str, object]] = [
        {
            "fleet": fleet,
            "data": fish["data"].iloc[0],
            "method": f"bootstrap-{form}",
            "value": years[f"n_{form}"].median(),
            "count": len(years),
            "note": "The median over years; each year's size is in sample_sizes.",
        }
        for fleet, years in sizes.groupby("fleet")
        for form in ("pennington", "harmonic")
    ]
    return {"weights": _outside(rows), "sample_sizes": sizes}


def _series(series: pd.DataFrame, span: float, process_cv: float) -> Tables:
    series = series.assign(cv_total=indices.add_process_error(series["cv"], process_cv))
    series = series.assign(sd_total=indices.lognormal_sd(series["cv_total"]), smooth=math.nan)
    rows: list[dict[str, object]] = []
    for fleet, years in series.groupby("fleet", sort=False):
        smooth, estimate = indices.smooth_index(years["year"], years["index"], span)
        series.loc[years.index, "smooth"] = smooth
        series.loc[years.index, "sd_smooth"] = estimate.value
        given = years[years["cv"] > 0]
        sd = indices.lognormal_sd(given["cv"]).mean() if len(given) else estimate.value
        row = {"fleet": fleet, "data": "index", "applied": 0.0, "count": len(years)}
        found = {"multiplier": estimate.value / sd} if estimate.defined else {"status": "undefined"}
        rows.append(
            row
            | found
            | {"method": "index-smoother", "value": estimate.value, "note": estimate.note}
        )
        if len(given):
            total = given["sd_total"].mean()
            note = f"The mean sd with a process c.v. of {process_cv:g}."
            added = {"multiplier": total / sd, "value": total, "note": note}
            rows.append(row | added | {"method": "index-process-error"})
    return {"weights": _outside(rows), "index": series.reset_index(drop=True)}
