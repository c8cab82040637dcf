"""`steelyard jitter`: whether other starting values lead to the same optimum."""

import math
from functools import partial
from pathlib import Path

import pandas as pd

from steelyard.errors import InputError, Problem
from steelyard.formats.results import Results
from steelyard.inference.optimise import SAME_OPTIMUM, Optimum
from steelyard.inference.problem import Progress
from steelyard.inference.restarts import SPREAD, jittered_fit
from steelyard.inference.workers import run_all
from steelyard.model.engine import Engine
from steelyard.report.words import count
from steelyard.spec.model import Model
from steelyard.weighting.refitting import Fit
from steelyard.workflows import refits
from steelyard.workflows.better import add_better
from steelyard.workflows.job import Job
from steelyard.workflows.verdicts import Verdict

STARTS = 20
_COLUMNS = ["start", "outcome", "converged", "objective", "delta", "max_gradient", *refits.STATUS]


def jitter(
    model: str | Path | Model,
    *,
    out: str | Path | None = None,
    starts: int = STARTS,
    spread: float = SPREAD,
    seed: int = 0,
    hessian: bool = True,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Results:
    """Fit a model from its own starting values, and again from others drawn around them.

    Args:
        model: A project, a Stock Synthesis folder, or a model in memory.
        out: A folder for the tables, `report.html` and any better optimum.
        starts: How many other starting values to try.
        spread: The sd of a move, as a share of the parameter's plausible range.
        seed: For those starting values.
        hessian: Compute the standard errors of the first fit.
        workers: How many fits run at once; by default one for each core.
        progress: Called with a task, the work done and the total, if that is known.
    """
    refits.require_positive(starts=starts, workers=workers)
    if not 0 < spread <= 1:
        raise InputError(Problem(f"The spread is {spread}.", "Use a number above 0, up to 1."))
    job = Job("jitter", model, out, None, hessian, 0, seed, progress)
    fit = job.first_fit()
    results = job.results(fit, "The fit")
    best = add_jitter(job, fit, results, starts=starts, spread=spread, workers=workers)
    return job.finish(results, add_better(job, fit, results, {"jitter": best}))


def add_jitter(
    job: Job,
    fit: Fit,
    results: Results,
    *,
    starts: int = STARTS,
    spread: float = SPREAD,
    workers: int | None = None,
) -> Fit | None:
    """Add the table `jitter` and a verdict. Returns the best start that converged."""

    def refit(number: int, told: Progress) -> Optimum:
        engine, seed = Engine(fit.model), job.fitter.seed
        start = engine.parameters.start
        return jittered_fit(
            engine, start, number, seed=seed, spread=spread, known=fit.optimum, progress=told
        )

    tasks = [partial(refit, number) for number in range(starts)]
    batch = run_all(tasks, "Jitter", workers, job.fitter.progress)
    rows = []
    for number in range(starts):
        note = refits.why_missing(batch, number)
        outcome = "failed" if number in batch.failed else "not run"
        row = {"start": number + 1, "outcome": outcome, "converged": False, "note": note}
        if found := batch.finished.get(number):
            job.fitter.evaluations += found.evaluations
            row |= _figures(fit, found)
        rows.append(row)
    results.tables["jitter"] = table = pd.DataFrame(rows, columns=[*_COLUMNS, "note"])
    sound = [found for found in batch.finished.values() if found.converged]
    tally = refits.Tally(fit, batch, starts, len(sound), "start")
    outcomes = {name: int((table["outcome"] == name).sum()) for name in ("same", "better", "worse")}
    settings = {"spread": spread, "seed": job.fitter.seed}
    results.summary["jitter"] = tally.counts | outcomes | settings
    lower = int((table["delta"] < -SAME_OPTIMUM).sum())
    tally.conclude(
        results, "Jitter", "jitter", _verdict(tally.counts["finished"], lower, **outcomes)
    )
    if not sound:
        return None
    return Fit(fit.model, fit.engine, min(sound, key=lambda found: found.objective))


def _figures(fit: Fit, found: Optimum) -> dict[str, object]:
    if not math.isfinite(found.objective):
        return {"outcome": "failed", "note": "The objective is not a number at this start."}
    delta = found.objective - fit.objective
    outcome = "same" if abs(delta) <= SAME_OPTIMUM else "better" if delta < 0 else "worse"
    return {
        "outcome": outcome if found.converged else "not converged",
        "converged": found.converged,
        "objective": found.objective,
        "delta": delta,
        "max_gradient": found.max_gradient,
        **refits.status(fit.engine, found.x, fit.model.stocks[0]),
    }


def _verdict(run: int, lower: int, same: int, better: int, worse: int) -> tuple[Verdict, str, str]:
    if better:
        headline = f"{better} of {count(run, 'start')} did better"
        return "fail", headline, "The fit is at a local optimum."
    headline = f"{same} of {count(run, 'start')} reached the same optimum"
    if lower:
        return "warn", headline, "One that did not converge got lower, so a better one may exist."
    if not same:
        return "warn", headline, "Nothing confirms it. Try more starts, or a smaller spread."
    return "pass", headline, f"None did better{f', and {worse} did worse' if worse else ''}."
