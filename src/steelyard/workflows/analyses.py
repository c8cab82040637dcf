"""The analyses that `assess` runs on its tuned fit. None of them can cost it that fit."""

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any

from steelyard.errors import InputError
from steelyard.formats.results import Results
from steelyard.weighting.refitting import Fit
from steelyard.workflows.better import add_better
from steelyard.workflows.diagnose import add_bias_ramp, add_hessian, add_residuals
from steelyard.workflows.jitter import add_jitter
from steelyard.workflows.job import Job
from steelyard.workflows.profile import add_profile
from steelyard.workflows.project import add_advice
from steelyard.workflows.retro import add_retro
from steelyard.workflows.sample import add_sample
from steelyard.workflows.verdicts import add_verdict

_QUICK: dict[str, Callable[[Job, Fit, Results], None]] = {
    "Residuals": add_residuals,
    "Hessian": add_hessian,
    "Bias ramp": add_bias_ramp,
    "Advice": add_advice,
}
_REFITS: dict[str, Callable[..., Fit | None]] = {
    "Retrospective": add_retro,
    "Profile": add_profile,
    "Jitter": add_jitter,
}


def analyse(
    job: Job, fit: Fit, results: Results, *, full: bool, workers: int | None
) -> list[Callable[[Path], None]]:
    """Add each analysis to the results. Returns what writes the files that are not tables."""

    def run(name: str, add: Callable[[Job, Fit, Results], Any]) -> Any:
        # It works on a copy, so that a failure leaves no half of its results for the report.
        draft = Results(deepcopy(results.summary), dict(results.tables), results.model)
        try:
            if not results.summary.get("interrupted"):
                found = add(job, fit, draft)
                results.summary, results.tables = draft.summary, draft.tables
                return found
        except KeyboardInterrupt:
            results.summary["interrupted"] = True
        except InputError as error:
            add_verdict(results, name, "info", "not run", " ".join(map(str, error.problems)), "")
            return None
        except Exception as error:
            add_verdict(results, name, "warn", "failed", f"{type(error).__name__}: {error}", "")
            return None
        add_verdict(results, name, "info", "not run", "The run was interrupted.", "")
        return None

    for name, add in _QUICK.items():
        run(name, add)
    if not full:
        return []
    found = {
        name.lower(): run(name, partial(add, workers=workers)) for name, add in _REFITS.items()
    }
    writers = [
        add_better(job, fit, results, found),
        run("MCMC", partial(add_sample, workers=workers)),
    ]
    return [write for write in writers if write]
