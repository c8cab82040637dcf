"""`steelyard tune`: set the weights of the data from how well the model fits them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from steelyard.formats.results import Results
from steelyard.inference.problem import Progress
from steelyard.spec.model import Model
from steelyard.weighting.estimate import Convention
from steelyard.weighting.procedures import Procedure, Stop, plan
from steelyard.weighting.tuning import tune as iterate
from steelyard.workflows.job import Job
from steelyard.workflows.tuned import tuned_files, tuned_results


def tune(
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
    convention: Convention | None = None,
    hessian: bool = True,
    restarts: int = 1,
    seed: int = 0,
    progress: Progress | None = None,
) -> Results:
    """Fit, reweight and refit until the answer settles. The results are those of the last fit.

    Args:
        model: A project, a Stock Synthesis folder, or a model in memory.
        out: A folder for the tables, `report.html` and `tuned/`. Nothing is written without it.
        method: How compositions are weighted.
        methods: Other methods for some data, by a selector such as `length`, `North` or
            `North:length`. The method `none` leaves a weight as it is.
        pools: Groups of fleets whose compositions of each kind are judged together.
        cap: The greatest weight that compositions may get.
        tune_index_sd: Tune each index's sd too, unless the model estimates an extra sd for it.
        min_index_sd: A floor on a tuned sd.
        tune_tag_dispersion: Tune the dispersion of tag recaptures too.
        reset_weights: Start from composition weights of 1.
        steps: Update the weights exactly this many times.
        stop: Otherwise, stop when spawning output (`biomass`), the `weights` or `both` settle.
        convention: How weighting statistics merge rows; by default the model's.
        hessian: Compute standard errors.
        restarts: Jittered starts to try before stopping, after the model's own starting values.
        seed: For those starts, and the intervals of the weighting statistics.
        progress: Called with a task, the work done and the total, if that is known.
    """
    job = Job("tune", model, out, convention, hessian, restarts, seed, progress)
    procedure = Procedure(
        method=method,
        methods=methods or {},
        pools=pools,
        cap=cap,
        tune_index_sd=tune_index_sd,
        min_index_sd=min_index_sd,
        tune_tag_dispersion=tune_tag_dispersion,
        reset_weights=reset_weights,
        steps=steps,
        stop=stop,
        convention=job.convention,
    )
    start, targets = plan(job.model, procedure)
    tuned_files(job, start)
    tuning = iterate(job.first_fit(), start, targets, procedure, job.fitter)
    if tuning.before is not tuning.final and tuning.final.converged:
        # Otherwise a poorer optimum under the old weights would pass for an effect of tuning.
        rival = job.fitter.refit(job.model, tuning.final, "Weights as supplied")
        tuning.before = rival if rival.beats(tuning.before) else tuning.before
    files = tuned_files(job, tuning.final.model, tuning.final)
    return job.finish(tuned_results(job, tuning, procedure, files), files.write)
