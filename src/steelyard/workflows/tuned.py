"""What tuning hands back: its results, and the model's own files with the new weights."""

import math
import tempfile
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from steelyard.diagnostics.rules import check_rules
from steelyard.errors import InputError
from steelyard.formats.project import write as project
from steelyard.formats.results import Results
from steelyard.formats.ss3 import write as ss3
from steelyard.spec.model import Model
from steelyard.spec.weights import COMPOSITIONS
from steelyard.weighting.methods import METHODS, method_for
from steelyard.weighting.procedures import SELF_WEIGHTING, Procedure
from steelyard.weighting.refitting import Fit
from steelyard.weighting.samples import DATA_SET
from steelyard.weighting.table import weights_table
from steelyard.weighting.tuning import Tuning
from steelyard.workflows.cautions import tuning_cautions
from steelyard.workflows.job import Job

_BEFORE = ("objective", "converged", "ssb_unfished", "ssb_status", "depletion_status")


@dataclass
class TunedFiles:
    """The folder `tuned/`, made in memory so that a failure costs no results."""

    kind: str = ""
    notes: list[str] = field(default_factory=list)
    files: dict[Path, bytes] = field(default_factory=dict)

    def write(self, draft: Path, folder: str = "tuned") -> None:
        for name, content in self.files.items():
            path = draft / folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)


def tuned_files(job: Job, model: Model, fit: Fit | None = None) -> TunedFiles:
    """The input with `model`'s weights. Without a fit, this is a trial that it can be written.

    What Stock Synthesis's files cannot express is written as a project.
    """
    if job.output is None:
        return TunedFiles()
    source, made = job.source, TunedFiles("project")
    estimated = fit.estimated_model() if fit else model
    figures = (fit.objective, fit.optimum.max_gradient) if fit else (0.0, 0.0)

    def write_ss3(original: Path, stock: Model, folder: Path, shown: str) -> bool:
        try:
            ss3.write_tuned(original, stock, folder, *figures)
        except InputError as error:
            project.write_project(stock, folder)
            first = error.problems[0]
            made.notes.append(
                f"{shown} is a Steelyard project, as these weights could not be written in Stock "
                f"Synthesis's files ({first.place or first.message.rstrip('.')})."
            )
            return False
        return True

    def write_member(original: Path, name: str, folder: Path) -> None:
        write_ss3(original, estimated.alone(name), folder, f"tuned/{folder.name}/")

    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary) / "tuned"
        if source is None:
            project.write_project(estimated, folder)
        elif source.kind == "project":
            project.write_tuned(source.files[0], model, folder, write_member)
        elif write_ss3(source.folder, estimated, folder, "tuned/"):
            made.kind = "ss3"
        paths = (path for path in folder.rglob("*") if path.is_file())
        made.files = {path.relative_to(folder): path.read_bytes() for path in paths}
    return made


def tuned_results(job: Job, tuning: Tuning, procedure: Procedure, files: TunedFiles) -> Results:
    """The results of the final fit, with the course of tuning and the fit that it began from."""
    before = job.results(tuning.before, "Weights as supplied")
    results = job.results(tuning.final, "Tuned")
    summary, tables = results.summary, results.tables
    drift = [str(data_set) for data_set in tuning.drifting()]
    keys = [*_BEFORE, *(f"{key}_se" for key in _BEFORE[2:])]
    summary["tuning"] = {
        "method": procedure.method,
        "steps": tuning.updates,
        "stopped": tuning.stopped,
        "settled": tuning.settled,
        "drift": drift,
        "restart": " ".join(tuning.restarts),
        "before": {key: before.summary[key] for key in keys},
        "tuned_format": files.kind or None,
    }
    summary["warnings"] += [*tuning_cautions(tuning, procedure), *files.notes]
    if not tuning.before.converged and tuning.before is not tuning.final:
        summary["warnings"].append("The fit with the weights as supplied did not converge.")

    fits, seed, pools = tables["fits"], job.fitter.seed, procedure.pools
    every = weights_table(fits, convention=job.convention, pools=pools, seed=seed)
    other = weights_table(
        fits, convention="paper" if job.convention == "r4ss" else "r4ss", pools=pools, seed=seed
    )
    tables["weights"] = _of_methods_used(every, tuning, procedure)
    tables["weights_all_methods"] = every
    tables["weights_other_convention"] = other[other["data"].isin(COMPOSITIONS)]
    tables["history"] = tuning.history()
    tables["fits_before"] = before.tables["fits"]
    tables["timeseries_before"] = before.tables["timeseries"]
    tables["checks"] = tuned_checks(results, tuning)
    return results


def tuned_checks(
    results: Results,
    tuning: Tuning,
    compared: int | None = None,
    indices_dropped: Collection[str] = (),
) -> pd.DataFrame:
    """The checks of a tuned fit, which know what set each weight."""
    iterated = {one for t in tuning.targets if t.iterative for one in t.data_sets}
    methods = {
        (one.stock, one.fleet, str(one.data)): update.method
        for update in tuning.path[-1].updates
        if (one := update.data_set) in iterated
    }
    return check_rules(
        results.tables["fits"],
        results.tables["weights_all_methods"],
        tuned_with=methods,
        updates=tuning.updates,
        weightings_compared=compared,
        indices_dropped=indices_dropped,
        model=tuning.final.estimated_model(),
    )


def _of_methods_used(every: pd.DataFrame, tuning: Tuning, procedure: Procedure) -> pd.DataFrame:
    """For each weight, the statistic that set it. One that was left alone shows Francis's."""
    targets = {one: target for target in tuning.targets for one in target.data_sets}
    by_set = dict(iter(every.groupby(DATA_SET, sort=False, dropna=False)))
    rows = []
    for update in tuning.path[-1].updates:
        one, target = update.data_set, targets[update.data_set]
        own = by_set.get((one.stock, one.fleet, one.data), every.iloc[:0])
        wanted = method_for(update.method, one.data) if update.method in METHODS else None
        names = [wanted, "francis", "francis-a", "francis-lognormal", "index-sd", "tag-dispersion"]
        found = (row for name in names for row in own[own["method"] == name].to_dict("records"))
        row = next(found, None)
        if row is None:
            continue
        cap = procedure.cap if target.iterative and one.data in COMPOSITIONS else None
        row |= {"cap": math.nan if cap is None else cap, "capped": update.capped}
        if target.iterative and one.data in (*COMPOSITIONS, "index"):
            row["applied"] = update.applied  # also what replaced or additive sizes and sds come to
        if target.method in SELF_WEIGHTING and not target.held:
            estimated = {"method": target.method, "multiplier": 1.0, "status": "ok"}
            blank = dict.fromkeys(("lower", "upper", "value"), math.nan)
            rows += [row | estimated | blank | {"note": update.note}, row]
        elif target.held:
            status = "undefined" if row["status"] == "undefined" else "diagnostic"
            rows.append(row | {"status": status, "note": update.note})
        else:
            # A method that replaces sizes or sds leaves no trace in the table of fits' weight.
            applied = row["applied"] if one.data == "tag_total" else update.applied
            rows.append(row | {"applied": applied, "note": update.note})
    return pd.DataFrame(rows, columns=[*every.columns, "cap", "capped"])
