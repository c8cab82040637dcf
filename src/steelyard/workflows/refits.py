"""What the profile, the retrospective and the jitter share: their start, and a better optimum."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from steelyard.errors import InputError, Problem
from steelyard.formats.results import Results, of_first_stock
from steelyard.formats.ss3.write import start_from_par
from steelyard.inference.problem import Array
from steelyard.inference.workers import Batch
from steelyard.model.engine import Engine
from steelyard.report.words import count, fixed, percent
from steelyard.spec.stock import Stock
from steelyard.weighting.refitting import Fit
from steelyard.workflows.job import Job
from steelyard.workflows.tuned import tuned_files
from steelyard.workflows.verdicts import Verdict, add_verdict

STATUS = ["ssb_unfished", "ssb_final", "ssb_status", "depletion_status"]


def require_positive(**counts: int | None) -> None:
    wrong = {name: value for name, value in counts.items() if value is not None and value < 1}
    if wrong:
        raise InputError(Problem(f"`{n}` is {v}.", "Use 1 or more.") for n, v in wrong.items())


def base_fit(job: Job) -> Fit:
    """The model as it was supplied, with a second chance if it does not converge."""
    fit = job.first_fit()
    return fit if fit.converged else job.fitter.challenge(fit)[0]


def status(engine: Engine, x: Array, stock: Stock) -> dict[str, float]:
    derived = dict(zip(engine.derived_names, engine.evaluate(x)[2].tolist(), strict=True))
    year = stock.last_year + 1
    keys = ("ssb_unfished", None), ("ssb", year - 1), ("ssb", year), ("depletion", year)
    return {name: derived[stock.name, *key] for name, key in zip(STATUS, keys, strict=True)}


def why_missing(batch: Batch[Any], place: int) -> str:
    if place in batch.failed:
        return f"It failed ({batch.failed[place]})."
    return "" if place in batch.finished else "Not run: interrupted."


class Tally:
    """How many of an analysis's refits count, which its verdict has to own up to."""

    def __init__(self, base: Fit, batch: Batch[Any], asked: int, sound: int, noun: str) -> None:
        self._base, self._noun, self._interrupted = base, noun, batch.interrupted
        self.counts = {
            "asked": asked,
            "finished": len(batch.finished) + len(batch.failed),
            "converged": sound,
        }

    def conclude(
        self, results: Results, analysis: str, anchor: str, verdict: tuple[Verdict, str, str]
    ) -> None:
        grade, headline, detail = verdict
        asked, finished, sound = self.counts.values()
        caveats = []
        if self._interrupted:
            results.summary["interrupted"] = True
            caveats.append(f"Interrupted, with {finished} of {count(asked, self._noun)} done.")
        if lost := finished - sound:
            caveats.append(f"Left out, as they did not converge: {count(lost, self._noun)}.")
        if caveats and grade != "fail":
            grade = "warn"
        if not self._base.converged:
            grade, detail = "fail", "The fit that this is measured from did not converge."
        add_verdict(results, analysis, grade, headline, " ".join([detail, *caveats]), anchor)


def add_better(
    job: Job, base: Fit, results: Results, found: Mapping[str, Fit | None]
) -> Callable[[Path], None] | None:
    """Announce the best of the fits that beat `base`, which are keyed by what found them.

    Returns what saves it: the model's own files, starting from that optimum, in `better/`.
    """
    better = {source: fit for source, fit in found.items() if fit and fit.beats(base)}
    if not better:
        return None
    source, fit = min(better.items(), key=lambda item: item[1].objective)
    files = tuned_files(job, fit.estimated_model(), fit)
    old, new = (status(one.engine, one.optimum.x, base.model.stocks[0]) for one in (base, fit))
    results.summary["better_optimum"] = {"found_by": source, "objective": fit.objective, **new}
    results.tables["better_parameters"] = pd.DataFrame(
        {
            "name": base.engine.parameters.names,
            "value": fit.engine.reported(fit.optimum.x),
            "before": base.engine.reported(base.optimum.x),
        }
    )
    where = "the folder better/" if job.output else "the table better_parameters"
    detail = (
        f"The {source} found it. Status{of_first_stock(results)} there is "
        f"{percent(new['depletion_status'])}, not {percent(old['depletion_status'])}. "
        f"These results are of the poorer fit: run again from {where}."
    )
    headline = f"objective {fixed(fit.objective)}, not {fixed(base.objective)}"
    analysis = "A better optimum" if base.converged else "A fit that converged"
    add_verdict(results, analysis, "fail", headline, detail, "")

    def write(draft: Path) -> None:
        for name, content in files.files.items():
            path = draft / "better" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        for par in (name for name in files.files if name.name == "ss3.par"):
            start_from_par(draft / "better" / par.parent)

    return write
