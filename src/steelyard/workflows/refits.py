"""What the profile, the retrospective and the jitter share: their start, and their tally."""

from typing import Any

from steelyard.errors import InputError, below
from steelyard.formats.results import Results
from steelyard.inference.problem import Array
from steelyard.inference.workers import Batch
from steelyard.model.engine import Engine, status_names
from steelyard.report.words import count
from steelyard.spec.stock import Stock
from steelyard.weighting.refitting import Fit
from steelyard.workflows.job import Job
from steelyard.workflows.verdicts import Verdict, add_verdict

STATUS = ["ssb_unfished", "ssb_final", "ssb_status", "depletion_status"]


def require_positive(**counts: int | None) -> None:
    if problems := below(1, **counts):
        raise InputError(problems)


def base_fit(job: Job) -> Fit:
    """The model as it was supplied, with a second chance if it does not converge."""
    fit = job.first_fit()
    return fit if fit.converged else job.fitter.challenge(fit)[0]


def status(engine: Engine, x: Array, stock: Stock) -> dict[str, float]:
    derived = dict(zip(engine.derived_names, engine.evaluate(x)[2].tolist(), strict=True))
    return {key: derived[name] for key, name in status_names(stock).items() if key in STATUS}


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
