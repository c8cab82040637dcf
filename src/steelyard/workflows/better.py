"""A better optimum that a refit came upon: announced, and saved as a model to go on from."""

from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd

from steelyard.formats.results import Results, of_first_stock
from steelyard.formats.ss3.write import start_from_par
from steelyard.report.words import fixed, percent
from steelyard.weighting.refitting import Fit
from steelyard.workflows.job import Job
from steelyard.workflows.refits import status
from steelyard.workflows.tuned import tuned_files
from steelyard.workflows.verdicts import add_verdict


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
        files.write(draft, "better")
        for par in (name for name in files.files if name.name == "ss3.par"):
            start_from_par(draft / "better" / par.parent)

    return write
