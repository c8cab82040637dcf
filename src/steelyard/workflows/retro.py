"""`steelyard retro`: the fit again without its last years, and how well it would have predicted."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steelyard.diagnostics import hindcast
from steelyard.diagnostics.peels import forecast, last_years, observations, peel
from steelyard.diagnostics.retrospective import Pattern, fit_peel, pattern
from steelyard.formats.results import Results
from steelyard.inference.problem import Progress
from steelyard.inference.workers import Batch, run_all
from steelyard.report.words import count, fixed, some
from steelyard.spec import weights
from steelyard.spec.model import Model
from steelyard.spec.stock import Stock
from steelyard.weighting.procedures import Procedure, plan
from steelyard.weighting.refitting import Fit, Fitter
from steelyard.weighting.tuning import Tuning, tune
from steelyard.workflows import refits
from steelyard.workflows.better import add_better
from steelyard.workflows.job import Job
from steelyard.workflows.verdicts import Verdict, add_verdict

PEELS = 5
_QUANTITIES = ["ssb", "depletion", "recruits", "f"]
_COMPARED = [*_QUANTITIES, "ssb_forecast"]
_SERIES = ["stock", "peel", "year", *_QUANTITIES, "deviation", "converged"]
_PEELS = [
    *("stock", "peel", "last_year", "converged", "objective", "max_gradient", "ssb_unfished"),
    *(name + end for name in _COMPARED for end in ("", "_difference")),
    "note",
]
# The usual rule of thumb for rho: the range for a long-lived stock, and for a short-lived one.
_NARROW, _WIDE = (-0.15, 0.20), (-0.22, 0.30)


@dataclass
class _Peel:
    fit: Fit
    timeseries: pd.DataFrame
    """It runs on past the peel's last year, as a forecast."""
    predictions: pd.DataFrame = field(default_factory=pd.DataFrame)
    note: str = ""
    rival: Fit | None = None
    """The full model, refitted from this peel's optimum."""
    evaluations: int = 0


def retro(
    model: str | Path | Model,
    *,
    out: str | Path | None = None,
    peels: int = PEELS,
    retune: str | None = None,
    like_ss3: bool = False,
    hessian: bool = True,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Results:
    """Fit a model, and then without its last year, its last two, and so on.

    Args:
        model: A project, a Stock Synthesis folder, or a model in memory.
        out: A folder for the tables, `report.html` and any better optimum.
        peels: The most years to drop.
        retune: A tuning method, by which the full fit and then each peel are tuned.
        like_ss3: Peel as Stock Synthesis's retrospective year does, which keeps later catches and
            leaves the bias ramp and blocks where they are.
        hessian: Compute the standard errors of the full fit.
        workers: How many fits run at once; by default one for each core.
        progress: Called with a task, the work done and the total, if that is known.
    """
    refits.require_positive(peels=peels, workers=workers)
    job = Job("retro", model, out, None, hessian, 0, 0, progress)
    peel(job.model, peels, like_ss3=like_ss3)  # refuses too many before anything is fitted
    procedure = None if retune is None else Procedure(retune, convention=job.convention)
    planned = procedure and (*plan(job.model, procedure), procedure)
    fit = refits.base_fit(job)
    tuning = tune(fit, *planned, job.fitter) if planned else None
    fit = tuning.final if tuning else fit
    results = job.results(fit, "The fit")
    if tuning:
        note = f"These results are of the model tuned by {retune}. {_unsettled(tuning)}"
        results.summary["warnings"].append(note.strip())
    best = add_retro(
        job, fit, results, peels=peels, procedure=procedure, like_ss3=like_ss3, workers=workers
    )
    return job.finish(results, add_better(job, fit, results, {"retrospective": best}))


def add_retro(
    job: Job,
    fit: Fit,
    results: Results,
    *,
    peels: int = PEELS,
    procedure: Procedure | None = None,
    like_ss3: bool = False,
    workers: int | None = None,
) -> Fit | None:
    """Add the tables `retro…` and their verdicts. Returns the best full fit that a peel led to."""
    peel(fit.model, peels, like_ss3=like_ss3)
    fits = results.tables["fits"]
    tasks = [partial(_run, fit, fits, years, procedure, like_ss3) for years in range(1, peels + 1)]
    batch = run_all(tasks, "Retrospective", workers, job.fitter.progress)
    job.fitter.evaluations += sum(one.evaluations for one in batch.finished.values())
    done = {0: _Peel(fit, results.tables["timeseries"])}
    done |= {place + 1: one for place, one in batch.finished.items()}
    sound = {years: one for years, one in done.items() if years and one.fit.converged}

    table = _peels_table(fit.model, done, batch, peels)
    statistics = _statistics(table)
    predicted = pd.DataFrame(
        [
            {**row, "peel": years}
            for years, one in sound.items()
            for row in one.predictions.to_dict("records")
        ],
        columns=hindcast.PREDICTIONS + hindcast.ERRORS,
    )
    results.tables |= {
        "retro": _histories(fit.model, done),
        "retro_peels": table,
        "retro_statistics": statistics,
        "retro_hindcast": predicted,
        "retro_skill": hindcast.skill(predicted),
    }
    if procedure:
        results.tables["retro_weights"] = _weights(done)
    tally = refits.Tally(fit, batch, peels, len(sound), "peel")
    first = statistics.iloc[0][list(Pattern._fields)].to_dict()
    settings = {"like_ss3": like_ss3, "retune": procedure.method if procedure else None}
    results.summary["retro"] = tally.counts | first | settings
    tally.conclude(results, "Retrospective", "retro", _verdict(statistics))
    if fit.converged:
        _judge_hindcasts(results, complete=len(sound) == peels)
    rivals = [one.rival for one in sound.values() if one.rival and one.rival.converged]
    return min(rivals, key=lambda rival: rival.objective, default=None)


def _run(
    full: Fit,
    fits: pd.DataFrame,
    years: int,
    procedure: Procedure | None,
    like_ss3: bool,
    progress: Progress,
) -> _Peel:
    fitter = Fitter(progress=progress, independent=False)
    fit, notes = fit_peel(full, years, fitter, like_ss3=like_ss3), []
    if procedure and fit.converged:
        tuning = tune(fit, *plan(fit.model, procedure), procedure, fitter)
        fit = tuning.final
        notes.append(_unsettled(tuning))
    if _used(fit.model) == _used(full.model):
        notes.append("It drops no observation but catches and tags.")
    engine, x = (fit.engine, fit.optimum.x) if like_ss3 else forecast(full.model, fit, progress)
    tables = engine.tables(x, "timeseries", "fits")
    ends = last_years(full.model, years)
    return _Peel(
        fit,
        pd.DataFrame(tables["timeseries"]),
        hindcast.predictions(fits, pd.DataFrame(tables["fits"]), ends),
        " ".join(filter(None, notes)),
        fitter.refit(full.model, fit, "Return") if fit.converged else None,
        fitter.evaluations,
    )


def _unsettled(tuning: Tuning) -> str:
    return "" if tuning.settled else "Its weights had not settled."


def _used(model: Model) -> int:
    tables = (rows for stock in model.stocks for _, rows in observations(stock.data))
    return sum(row.used for rows in tables for row in rows)


def _histories(model: Model, done: dict[int, _Peel]) -> pd.DataFrame:
    parts = []
    for years, one in done.items():
        series = one.timeseries
        known = series[series["year"] <= series["stock"].map(last_years(model, years))]
        parts.append(known.assign(peel=years, converged=one.fit.converged)[_SERIES])
    return pd.concat(parts, ignore_index=True)


def _last_values(one: _Peel, stock: Stock, year: int) -> dict[str, float]:
    series = one.timeseries[one.timeseries["stock"] == stock.name].set_index("year")
    values = series.loc[year, _QUANTITIES].to_dict()
    return {**values, "ssb_forecast": series.loc[year + 1, "ssb"]}


def _peels_table(
    model: Model, done: dict[int, _Peel], batch: Batch[_Peel], peels: int
) -> pd.DataFrame:
    """A difference is left empty where it must not count."""
    rows = []
    for stock in model.stocks:
        for years in range(peels + 1):
            end = last_years(model, years)[stock.name]
            row: dict[str, Any] = {"stock": stock.name, "peel": years, "last_year": end}
            if (one := done.get(years)) is None:
                rows.append(
                    row | {"converged": False, "note": refits.why_missing(batch, years - 1)}
                )
                continue
            fit, values = one.fit, _last_values(one, stock, end)
            row |= values | {"converged": fit.converged, "objective": fit.objective}
            row |= {"max_gradient": fit.optimum.max_gradient, "note": one.note}
            row["ssb_unfished"] = fit.spawning_output(stock.name)[0]
            if fit.converged and end < stock.last_year:
                whole = _last_values(done[0], stock, end)
                row |= {f"{n}_difference": v / whole[n] - 1 for n, v in values.items() if whole[n]}
            rows.append(row)
    return pd.DataFrame(rows, columns=_PEELS)


def _statistics(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for stock, own in table.groupby("stock", sort=False):
        for name in _COMPARED:
            differences = own[f"{name}_difference"].to_numpy(dtype=float)
            rows.append((stock, name, np.isfinite(differences).sum(), *pattern(differences)))
    return pd.DataFrame(rows, columns=["stock", "quantity", "peels", *Pattern._fields])


def _weights(done: dict[int, _Peel]) -> pd.DataFrame:
    rows = [
        (data_set.stock, years, data_set.fleet, data_set.data, data_set.series, weight)
        for years, one in done.items()
        for data_set, weight in weights.weights(one.fit.model).items()
    ]
    return pd.DataFrame(rows, columns=["stock", "peel", "fleet", "data", "series", "applied"])


def _verdict(statistics: pd.DataFrame) -> tuple[Verdict, str, str]:
    """That of the stock with the worst pattern in spawning output."""
    ssb = statistics[(statistics["quantity"] == "ssb") & (statistics["peels"] > 0)]
    if ssb.empty:
        return "warn", "no ρ", "There is no converged peel to compare with the full fit."
    graded = [(*_grade(row.rho, row.mean_absolute), row) for row in ssb.itertuples()]
    order = ["pass", "warn", "fail"]
    grade, detail, row = max(graded, key=lambda one: (order.index(one[0]), one[2].omega))
    where = f" for {row.stock}" if statistics["stock"].nunique() > 1 else ""
    return grade, f"ρ = {fixed(row.rho)}{where} over {count(row.peels, 'peel')}", detail


def _grade(rho: float, mean_absolute: float) -> tuple[Verdict, str]:
    way = "down" if rho > 0 else "up"
    cause = "Look for a change in selectivity, catchability, M or catch reporting."
    if not _WIDE[0] <= rho <= _WIDE[1]:
        return "fail", f"New data keep revising spawning output {way}. {cause}"
    if not _NARROW[0] <= rho <= _NARROW[1]:
        return (
            "warn",
            f"New data revise spawning output {way} more than usual for a long-lived stock.",
        )
    if mean_absolute > _NARROW[1]:
        size = fixed(mean_absolute)
        return "warn", f"Revisions of spawning output are large, but cancel: μ2 = {size}."
    return "pass", "Revisions of spawning output are in the usual range, −0.15 to 0.20."


def _judge_hindcasts(results: Results, *, complete: bool) -> None:
    skill = results.tables["retro_skill"].dropna(subset="mase")
    if skill.empty:
        return
    several = results.tables["retro"]["stock"].nunique() > 1
    names = [
        f"{row.stock + ' ' if several else ''}{row.fleet} {fixed(row.mase)} (n = {row.count})"
        for row in skill.sort_values("mase", ascending=False).itertuples()
    ]
    poor = int((skill["mase"] >= 1).sum())
    headline = (
        f"{len(skill) - poor} of {count(len(skill), 'index', 'indices')} predicted with skill"
    )
    detail = f"MASE is {some(names)}. Below 1, the model beats repeating the last observation."
    detail += "" if complete else " Some peels are missing."
    grade: Verdict = "pass" if complete and not poor else "warn"
    add_verdict(results, "Hindcast", grade, headline, detail, "retro")
