"""`steelyard assess`: fit, tune, compare weightings, check and report."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from steelyard.errors import InputError, Problem
from steelyard.formats.results import Results
from steelyard.inference.problem import Progress
from steelyard.spec.model import Model
from steelyard.weighting.alternatives import alternatives
from steelyard.weighting.comparison import Entry, run_alternative, run_weightings
from steelyard.weighting.estimate import Convention
from steelyard.weighting.procedures import Procedure, Stop, plan
from steelyard.weighting.tuning import tune
from steelyard.workflows import compare
from steelyard.workflows.analyses import analyse
from steelyard.workflows.job import Job
from steelyard.workflows.refits import require_positive
from steelyard.workflows.tuned import tuned_checks, tuned_files, tuned_results

# These change only sample sizes, so they need no gradient but the one compiled already.
_WEIGHTINGS = ("untuned", "mi-harmonic", "francis")


def assess(
    model: str | Path | Model,
    *,
    out: str | Path | None = None,
    method: str = "francis",
    methods: Mapping[str, str] | None = None,
    pools: Sequence[Sequence[str]] = (),
    cap: float | None = None,
    tune_index_sd: bool = False,
    min_index_sd: float = 0.0,
    tune_tag_dispersion: bool = False,
    reset_weights: bool = False,
    steps: int | None = None,
    stop: Stop = "both",
    weightings: Sequence[str] | None = None,
    indices: Sequence[str] = (),
    drop: Sequence[str] = (),
    scale_catch: Sequence[str | float] = (),
    convention: Convention | None = None,
    hessian: bool = True,
    restarts: int = 1,
    seed: int = 0,
    full: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Results:
    """Tune a model, and show what other weightings would give. The results are the tuned fit's.

    The arguments are those of `tune` and of `compare`. By default the `weightings` shown beside
    the supplied and the tuned ones are `untuned`, `mi-harmonic` and `francis`. `full` adds the
    analyses that take many refits or draws, on as many cores as `workers`; by default all.
    """
    require_positive(workers=workers)
    if workers is not None and not full:
        raise InputError(Problem("`workers` has no effect without `full`.", "Leave it out."))
    job = Job("assess", model, out, convention, hessian, restarts, seed, progress)
    procedure = Procedure(
        method=method,
        methods=methods or {},
        pools=tuple(pools),
        cap=cap,
        tune_index_sd=tune_index_sd,
        min_index_sd=min_index_sd,
        tune_tag_dispersion=tune_tag_dispersion,
        reset_weights=reset_weights,
        steps=steps,
        stop=stop,
        convention=job.convention,
    )
    tuned = Entry(f"tuned ({method})", "weighting", procedure, *plan(job.model, procedure))
    others = alternatives(job.model, indices, drop, scale_catch)
    plain = Procedure(convention=job.convention)
    first, *rest = compare.planned(job, _WEIGHTINGS if weightings is None else weightings, plain)
    entries = [first, tuned, *(entry for entry in rest if not _repeats(entry, tuned))]
    tuned_files(job, tuned.start)

    supplied = job.first_fit()
    tuned.tuning = tuning = tune(supplied, tuned.start, tuned.targets, procedure, job.fitter)
    # What those restarts found reaches the other rows through the tuned optimum.
    job.fitter.restarts = 0
    interrupted = False
    try:
        run_weightings(entries, tuning.before, job.fitter)
        entries += [run_alternative(other, tuned, job.fitter) for other in others]
    except KeyboardInterrupt:
        interrupted, entries = True, [entry for entry in entries if entry.tuning]
    if first.tuning:
        tuning.before = first.tuning.final

    files = tuned_files(job, tuning.final.model, tuning.final)
    results = tuned_results(job, tuning, procedure, files)
    compare.add_comparison(job, results, entries)
    shown, dropped = compare.weightings_shown(entries), compare.indices_dropped(others, entries)
    results.tables["checks"] = tuned_checks(results, tuning, shown, dropped)
    if interrupted:
        results.summary["interrupted"] = True
    writers = [files.write, *analyse(job, tuning.final, results, full=full, workers=workers)]
    return job.finish(results, lambda draft: [write(draft) for write in writers])


def _repeats(entry: Entry, tuned: Entry) -> bool:
    """Whether it is the tuning itself, but for the weights that it starts from or when it stops."""
    if entry.name != tuned.procedure.method:
        return False
    alike = replace(tuned.procedure, reset_weights=False, stop="both")
    return alike == entry.procedure and not entry.notes
