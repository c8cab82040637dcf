"""One fit of a model."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from steelyard.errors import InputError, Problem, below
from steelyard.formats.output import OutputFolder
from steelyard.formats.results import Results, save_results
from steelyard.formats.tables import write_text
from steelyard.inference.optimise import stay
from steelyard.inference.problem import Progress
from steelyard.inference.restarts import restart
from steelyard.model.engine import Engine
from steelyard.spec.model import Model
from steelyard.spec.random_effects import with_random_effects
from steelyard.weighting.estimate import Convention
from steelyard.weighting.separate import minimise_from_start
from steelyard.workflows.cache import enable_cache
from steelyard.workflows.collect import collect
from steelyard.workflows.load import Source, load, locate

_RESCUES = 3


def fit(
    model: str | Path | Model,
    *,
    out: str | Path | None = None,
    evaluate: bool = False,
    par: str | Path | None = None,
    hessian: bool = True,
    convention: Convention | None = None,
    seed: int = 0,
    restarts: int | None = None,
    random: str | Sequence[str] = (),
    progress: Progress | None = None,
) -> Results:
    """Estimate a model's parameters under the weights that it has.

    Args:
        model: A project, a Stock Synthesis folder, or a model in memory.
        out: A folder for the tables and `report.html`. Nothing is written without it.
        evaluate: Estimate nothing: give the results at the starting values.
        par: A Stock Synthesis parameter file to start from.
        hessian: Compute standard errors.
        convention: How weighting statistics merge rows; by default the model's.
        seed: For the restarts, and the intervals of the weighting statistics.
        restarts: Further fits from jittered starts, of which the best is kept. By default there
            are up to three, and only if the first fit does not converge.
        random: Make these deviations random effects and estimate their sd: `recruitment`,
            `selectivity` or both.
        progress: Called with a task, the work done and the total, if that is known.
    """
    _check_options(evaluate, convention, seed, restarts)
    loaded = load(model, par)
    if random:
        loaded = load(with_random_effects(loaded, [random] if isinstance(random, str) else random))
    source = None if isinstance(model, Model) else locate(model)
    inputs = [*([source.folder, *source.files] if source else []), *([Path(par)] if par else [])]
    output = None if out is None else OutputFolder(out, inputs)

    enable_cache()
    if progress:
        progress("Compiling", 0, None)
    engine = Engine(loaded)
    start = engine.parameters.start
    starts: tuple[float, ...] = ()
    if evaluate:
        optimum = stay(engine, start)
    else:
        optimum = minimise_from_start(engine, progress)
        if count := (0 if optimum.converged else _RESCUES) if restarts is None else restarts:
            found = restart(engine, start, count=count, seed=seed, best=optimum, progress=progress)
            starts, optimum = (optimum.objective, *found.objectives), found.best
    if not np.isfinite(optimum.objective):
        raise no_objective(engine, source)

    results = collect(
        loaded,
        engine,
        optimum,
        source=source,
        hessian=hessian,
        evaluated_only=evaluate,
        convention=convention,
        seed=seed,
        progress=progress,
    )
    if starts:
        results.summary["start_objectives"] = list(starts)
    if output is not None:
        publish(results, output)
    return results


def no_objective(engine: Engine, source: Source | None) -> InputError:
    """Why no fit of a model could even begin."""
    message = "The objective or its gradient is not a number at the starting values."
    cure = "Look for a zero or negative size, rate or sd, and for a stock too small to fish."
    if engine.parameters.random.any() and np.isfinite(
        stay(engine, engine.parameters.start).objective
    ):
        message = "The random effects have no smooth mode, so they cannot be integrated out."
        cure = (
            "Start their sds lower, and give them to no curve that is scaled by its maximum "
            "(use `scale_range`). See that the model converges with penalised deviations."
        )
    return InputError(Problem(message, cure, str(source.folder) if source else ""))


def publish(
    results: Results, output: OutputFolder, also: Callable[[Path], object] | None = None
) -> None:
    """Save the results with their report. `also` may add files to the same draft folder."""
    from steelyard.report.page import render

    def write_rest(draft: Path) -> None:
        write_text(render(results), draft / "report.html")
        if also:
            also(draft)

    save_results(results, output, write_rest)


def _check_options(evaluate: bool, convention: str | None, seed: int, restarts: int | None) -> None:
    problems = below(0, seed=seed, restarts=restarts)
    if convention not in (None, "paper", "r4ss"):
        problems.append(Problem(f"There is no convention '{convention}'.", "Use paper or r4ss."))
    if evaluate and restarts:
        problems.append(Problem("`evaluate` estimates nothing, so it takes no `restarts`."))
    if problems:
        raise InputError(problems)
