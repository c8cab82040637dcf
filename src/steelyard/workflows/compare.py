"""`steelyard compare`: what the choice of weighting, or of data, does to the advice."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from steelyard.diagnostics.rules import check_rules
from steelyard.errors import InputError, Problem
from steelyard.formats.results import Results
from steelyard.inference.problem import Progress
from steelyard.spec import weights
from steelyard.spec.model import Model
from steelyard.weighting.alternatives import Alternative, alternatives
from steelyard.weighting.comparison import (
    WEIGHTINGS,
    Entry,
    run_alternative,
    run_weightings,
    weighting,
)
from steelyard.weighting.estimate import Convention
from steelyard.weighting.procedures import Procedure
from steelyard.weighting.refitting import Fit
from steelyard.weighting.samples import DATA_SET, summarise
from steelyard.workflows.cautions import tuning_cautions
from steelyard.workflows.job import Job

_ESTIMATES = [
    name + end for name in ("ssb_unfished", "ssb_status", "depletion_status") for end in ("", "_se")
]
_FIGURES = ["max_gradient", *_ESTIMATES]
_SERIES = ["stock", "year", "ssb", "ssb_se", "depletion", "depletion_se"]
_WEIGHTS = ["alternative", *DATA_SET, "applied", "n_effective_ratio"]


def compare(
    model: str | Path | Model,
    *,
    out: str | Path | None = None,
    weightings: Sequence[str] | None = None,
    indices: Sequence[str] = (),
    drop: Sequence[str] = (),
    scale_catch: Sequence[str | float] = (),
    method: str = "francis",
    convention: Convention | None = None,
    hessian: bool = True,
    restarts: int = 0,
    seed: int = 0,
    progress: Progress | None = None,
) -> Results:
    """Fit a model under several weightings, and any alternative models, each tuned afresh.

    The table `comparison` has a row for each. The other results are those of the model as supplied.

    Args:
        model: A project, a Stock Synthesis folder, or a model in memory.
        out: A folder for the tables and `report.html`. Nothing is written without it.
        weightings: `untuned` or tuning methods, to show beside the weights as supplied. By default
            `untuned`, `mi-harmonic`, `mi-arithmetic`, `francis-a`, `francis-b` and
            `dirichlet-multinomial`; or only `method`, if there are alternative models.
        indices: For each, a model with only these indices, as in `"Survey,CPUE"`.
        drop: For each, a model without these data, as in `"North:length"`.
        scale_catch: For each, a model with scaled catches, as in `1.3` or `"0.7,North,1900-1980"`.
        method: How the alternative models are tuned.
        convention: How weighting statistics merge rows; by default the model's.
        hessian: Compute standard errors.
        restarts: If above 0, fit every row from its own starting values and this many others.
        seed: For those starts, and the intervals of the weighting statistics.
        progress: Called with a task, the work done and the total, if that is known.
    """
    job = Job("compare", model, out, convention, hessian, restarts, seed, progress)
    others = alternatives(job.model, indices, drop, scale_catch)
    if weightings is None:
        weightings = () if others else WEIGHTINGS
    procedure = Procedure(method, convention=job.convention)
    base = weighting(job.model, method, procedure)
    entries = planned(job, [*weightings, *([method] if others else [])], procedure)
    supplied = job.first_fit()
    run_weightings(entries, supplied, job.fitter)
    if others:
        base = next(entry for entry in entries if entry.name == base.name)
        entries += [run_alternative(other, base, job.fitter) for other in others]
    first = entries[0].tuning
    shown = first.final if first else supplied
    results = job.results(shown, "Weights as supplied")
    add_comparison(job, results, entries)
    results.tables["checks"] = check_rules(
        results.tables["fits"],
        results.tables["weights"],
        weightings_compared=weightings_shown(entries),
        indices_dropped=indices_dropped(others, entries),
        model=shown.estimated_model(),
    )
    return job.finish(results)


def planned(job: Job, names: Sequence[str], procedure: Procedure) -> list[Entry]:
    """The weights as supplied, and then each of these weightings once."""
    entries = []
    problems: list[Problem] = []
    for name in dict.fromkeys(["supplied", *names]):
        try:
            entries.append(weighting(job.model, name, procedure))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(dict.fromkeys(problems))
    return entries


def weightings_shown(entries: Sequence[Entry]) -> int:
    return sum(entry.kind == "weighting" and _converged(entry) for entry in entries)


def indices_dropped(others: Sequence[Alternative], entries: Sequence[Entry]) -> set[str]:
    run = {entry.name for entry in entries if _converged(entry)}
    return {fleet for other in others if other.name in run for fleet in other.indices_dropped}


def add_comparison(job: Job, results: Results, entries: Sequence[Entry]) -> None:
    """Add the three tables of a comparison, and a warning for the rows that did not converge."""
    rows, series, applied = [], [], []
    for entry in entries:
        figures: dict[str, Any] = dict.fromkeys(_FIGURES, math.nan)
        notes = list(entry.notes)
        if tuning := entry.tuning:
            own = job.results(tuning.final, entry.name)
            figures |= {key: own.summary[key] for key in _FIGURES if own.summary[key] is not None}
            notes += tuning_cautions(tuning, entry.procedure)
            if own.summary["hessian_at_fault"]:
                notes.append("The Hessian is not positive definite.")
            series.append(own.tables["timeseries"][_SERIES].assign(alternative=entry.name))
            applied += [(entry.name, *row) for row in _applied(tuning.final, own)]
        rows.append(
            {"alternative": entry.name, "kind": entry.kind, "converged": _converged(entry)}
            | figures
            | {"status_year": results.summary["status_year"], "note": " ".join(filter(None, notes))}
        )
    columns = ["alternative", *_SERIES]
    results.tables |= {
        "comparison": pd.DataFrame(rows),
        "comparison_timeseries": pd.concat(
            series or [pd.DataFrame(columns=columns)], ignore_index=True
        )[columns],
        "comparison_weights": pd.DataFrame(applied, columns=_WEIGHTS),
    }
    if failed := [entry.name for entry in entries if not _converged(entry)]:
        results.summary["warnings"].append(f"No converged fit for: {'; '.join(failed)}.")


def _converged(entry: Entry) -> bool:
    return entry.tuning is not None and entry.tuning.final.converged


def _applied(fit: Fit, results: Results) -> list[tuple[object, ...]]:
    """Each weight in force, and for compositions the sizes in the fit over those supplied."""
    sizes = summarise(results.tables["fits"], "paper").groupby(DATA_SET)[["size", "n_input"]].sum()
    ratios = (sizes["size"] / sizes["n_input"]).to_dict()
    counted = {
        (one.stock, one.fleet, str(one.data))
        for one in weights.data_sets(fit.model)
        if one.data in (*weights.COMPOSITIONS, "index") and not weights.switched_off(fit.model, one)
    }
    table = results.tables["weights"].drop_duplicates(DATA_SET)
    return [
        (*key, row.applied, ratios.get(key, math.nan))
        for row in table.itertuples()
        if (key := (row.stock, row.fleet, row.data)) in counted
    ]
