"""`steelyard profile`: what each data set says about a parameter."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from steelyard.diagnostics.profile import (
    COMPONENT,
    Point,
    Profiled,
    at_edge,
    fit_grid,
    grid_of,
    minima,
    point_at,
)
from steelyard.errors import InputError, Problem
from steelyard.formats.results import Results
from steelyard.inference.optimise import SAME_OPTIMUM, Optimum
from steelyard.inference.problem import Progress
from steelyard.inference.workers import run_all
from steelyard.report.profile import AXES, component_name, parameter_name
from steelyard.report.words import number, some
from steelyard.spec.model import Model
from steelyard.weighting.refitting import Fit, Fitter
from steelyard.workflows import refits
from steelyard.workflows.better import add_better
from steelyard.workflows.job import Job
from steelyard.workflows.profiled import choose
from steelyard.workflows.verdicts import Verdict

_MOST_POINTS = 2500
_BASE = 0  # the number that the fit itself has among the points


def profile(
    model: str | Path | Model,
    *,
    out: str | Path | None = None,
    parameter: str | None = None,
    values: Iterable[float] | None = None,
    parameter2: str | None = None,
    values2: Iterable[float] | None = None,
    prior: bool = True,
    hessian: bool = True,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Results:
    """Fit a model, and again with a parameter held at each of several values.

    Args:
        model: A project, a Stock Synthesis folder, or a model in memory.
        out: A folder for the tables, `report.html` and any better optimum.
        parameter: Its name, the end of its name, or its Stock Synthesis label. By default ln R0.
        values: By default nine, about a standard error apart.
        parameter2: A second parameter. Every pair of values is fitted.
        values2: Those of the second.
        prior: Count the priors of these parameters, whether or not the model estimates them.
        hessian: Compute the standard errors of the fit itself.
        workers: How many fits run at once; by default one for each core.
        progress: Called with a task, the work done and the total, if that is known.
    """
    refits.require_positive(workers=workers)
    if values2 is not None and parameter2 is None:
        raise InputError(Problem("`values2` is given without `parameter2`.", "Name it."))
    job = Job("profile", model, out, None, hessian, 0, 0, progress)
    profiled = [choose(job.model, parameter, values)]
    if parameter2 is not None:
        profiled.append(choose(job.model, parameter2, values2))
        if profiled[0].place == profiled[1].place:
            raise InputError(Problem(f"Both parameters are {profiled[0].name}.", "Name it once."))
    if (size := math.prod(len(one.values) or 9 for one in profiled)) > _MOST_POINTS:
        cure = f"Use at most {_MOST_POINTS}."
        raise InputError(Problem(f"The grid has {size} points, and each is a fit.", cure))
    fit = refits.base_fit(job)
    results = job.results(fit, "The fit")
    best = add_profile(job, fit, results, profiled=profiled, prior=prior, workers=workers)
    return job.finish(results, add_better(job, fit, results, {"profile": best}))


def add_profile(
    job: Job,
    fit: Fit,
    results: Results,
    *,
    profiled: Sequence[Profiled] = (),
    prior: bool = True,
    workers: int | None = None,
) -> Fit | None:
    """Add the tables `profile…` and a verdict. Returns a free fit from any point below `fit`."""
    estimates = results.tables["parameters"]
    profiled = [
        one if one.values else one.around(fit.optimum.x[one.place], estimates["se"].iloc[one.place])
        for one in profiled or [choose(fit.model, None, None)]
    ]
    axes, grid = AXES[: len(profiled)], grid_of(profiled)
    batch = fit_grid(fit, profiled, workers, job.fitter.progress)
    job.fitter.evaluations += sum(one.optimum.evaluations for one in batch.finished.values())

    rows, parts = [], []
    own = tuple(fit.optimum.x[one.place] for one in profiled)
    for point, at in enumerate([own, *grid]):
        found = (
            point_at(fit.engine, fit.optimum) if point == _BASE else batch.finished.get(point - 1)
        )
        row: dict[str, Any] = {"point": point, **dict(zip(axes, at, strict=True))}
        if found and math.isfinite(found.optimum.objective):
            figures, terms = _figures(fit, profiled, found, prior)
            parts.append(terms.assign(**row, converged=figures["converged"]))
            rows.append(row | figures | {"note": ""})
        else:
            note = refits.why_missing(batch, point - 1) or "The objective is not a number here."
            rows.append(row | {"converged": False, "note": note})
    columns = ["point", *axes, "objective", "prior", "converged", "max_gradient", *refits.STATUS]
    totals = pd.DataFrame(rows, columns=[*columns, "note"])
    terms = pd.concat(parts, ignore_index=True)

    # The fit itself lies on the profile, so it helps to place the minima that the grid brackets.
    inside = all(one.values[0] < at < one.values[-1] for one, at in zip(profiled, own, strict=True))
    sound = totals[totals["converged"] & ((totals["point"] != _BASE) | inside)]
    counted = terms[terms["point"].isin(sound["point"])]
    totals.insert(len(axes) + 2, "delta", totals["objective"] - sound["objective"].min())
    floor = counted.groupby(COMPONENT, as_index=False)["objective"].min()
    floors = terms[COMPONENT].merge(floor, how="left", on=COMPONENT)["objective"]
    terms["delta"] = terms["objective"] - floors
    terms = terms[["point", *axes, *COMPONENT, "objective", "delta", "converged"]]
    least = minima(counted, sound, axes)
    results.tables |= {
        "profile": totals[totals["point"] != _BASE].reset_index(drop=True),
        "profile_components": terms[terms["point"] != _BASE].reset_index(drop=True),
        "profile_minima": least,
    }

    converged = [one.optimum for one in batch.finished.values() if one.optimum.converged]
    tally = refits.Tally(fit, batch, len(grid), len(converged), "point")
    summary: dict[str, Any] = {"parameters": [one.name for one in profiled], "prior": prior}
    summary |= {"stock": profiled[0].stock.name, "fit": [float(at) for at in own]}
    summary |= {"minimum": None, "at_edge": False}
    verdict: tuple[Verdict, str, str] = "warn", "no profile", "Too few points converged."
    if len(converged) > 1:
        best = sound.loc[sound["objective"].idxmin()]
        edges = at_edge(sound.set_index("point")[axes], best["point"])
        summary |= {"minimum": [float(best[axis]) for axis in axes], "at_edge": bool(edges)}
        verdict = _verdict(profiled, best, edges, least, several=len(fit.model.stocks) > 1)
        if not edges and (doubt := _doubt(sound, axes)):
            verdict = "warn", verdict[1], f"{doubt} {verdict[2]}"
    results.summary["profile"] = tally.counts | summary
    tally.conclude(results, "Profile", "profile", verdict)
    return None if batch.interrupted else _set_free(job, fit, results, converged)


def _figures(
    fit: Fit, profiled: Sequence[Profiled], point: Point, prior: bool
) -> tuple[dict[str, Any], pd.DataFrame]:
    """A point's row, and its components. A held parameter's prior moves no other estimate."""
    found, terms, objective = point.optimum, point.parts.copy(), point.optimum.objective
    for one in profiled:
        shift = one.prior_shift(found.x[one.place], prior)
        own = (terms["stock"] == one.stock.name) & (terms["component"] == "priors")
        terms.loc[own, "objective"] += shift
        objective += shift
    return {
        "objective": objective,
        "prior": sum(one.prior(found.x[one.place]) for one in profiled),
        "converged": found.converged,
        "max_gradient": found.max_gradient,
        **refits.status(fit.engine, found.x, profiled[0].stock),
    }, terms


def _set_free(job: Job, fit: Fit, results: Results, points: list[Optimum]) -> Fit | None:
    lowest = min(points, key=lambda one: one.objective, default=None)
    if lowest is None or (fit.converged and lowest.objective > fit.objective - SAME_OPTIMUM):
        return None

    def refit(told: Progress) -> Fit:
        near = Fit(fit.model, fit.engine, lowest)
        return Fitter(progress=told).refit(fit.model, near, "Set free")

    batch = run_all([refit], "Profile, from its lowest point", 1, job.fitter.progress)
    if batch.interrupted:
        results.summary["interrupted"] = True
    job.fitter.evaluations += sum(one.optimum.evaluations for one in batch.finished.values())
    return batch.finished.get(0)


def _doubt(sound: pd.DataFrame, axes: list[str]) -> str:
    """Why a minimum inside the grid may still not support the model's own value."""
    rise = sound["objective"] - sound["objective"].min()
    level = chdtri(len(axes), 0.05) / 2
    for place in sound.index[(sound["point"] == _BASE) & (rise > level)]:
        own = ", ".join(number(value, 4) for value in sound.loc[place, axes])
        return f"At the model's own {own} the total is {rise[place]:.1f} higher."
    if rise.max() < level:
        return f"The total rises by only {rise.max():.2f}, so no value on this grid is ruled out."
    return ""


def _verdict(
    profiled: Sequence[Profiled],
    best: pd.Series,
    edges: list[str],
    least: pd.DataFrame,
    *,
    several: bool,
) -> tuple[Verdict, str, str]:
    pairs = list(zip(profiled, AXES, strict=False))
    places = (f"{parameter_name(one.name)} = {number(best[axis], 4)}" for one, axis in pairs)
    headline = f"least at {', '.join(places)}"
    if edges:
        bounded = all(best[a] in one.bounds for one, a in pairs if a in edges)
        cure = "That is a bound, too." if bounded else "Widen the grid to find the minimum."
        return "warn", f"{headline}, the grid's edge", cure
    if not least["conflict"].any():
        return "pass", headline, "No data set gives up more than 1.92 units of likelihood there."
    sides: dict[str, list[str]] = {}
    for row in least.to_dict("records"):
        signs = [int(np.sign(row[axis] - best[axis])) for _, axis in pairs]
        way = " and ".join(("lower", "the same", "higher")[sign + 1] for sign in signs)
        name = component_name(row["stock"] if several else "", row["component"], row["fleet"])
        # One that gives up much is pulled against by others, which may each give up little.
        if row["conflict"] or (any(signs) and len(sides) == 1 and way not in sides):
            sides.setdefault(way, []).append(f"{name} ({row['loss']:.1f})")
    detail = "; ".join(f"for {way}, {some(names)}" for way, names in sides.items())
    return "warn", headline, f"In conflict, with the likelihood that each gives up: {detail}."
