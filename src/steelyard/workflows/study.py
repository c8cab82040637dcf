"""A simulation study: run the replicates that are not yet saved, and report on them all."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Generator
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from steelyard.errors import InputError, Problem, below
from steelyard.formats.output import OutputFolder
from steelyard.formats.results import FORMAT_VERSION, Results
from steelyard.formats.study import read_study
from steelyard.inference.problem import Progress
from steelyard.inference.workers import cores
from steelyard.report.words import count
from steelyard.simulation.experiment import Experiment, Job
from steelyard.simulation.replicate import Outcome, lost, run_replicate
from steelyard.simulation.statistics import summarise
from steelyard.simulation.store import Store
from steelyard.workflows.cache import enable_cache
from steelyard.workflows.fit import publish
from steelyard.workflows.study_plan import plan_study

_TOLERABLE = 0.02  # the share of fits that may fail without a warning


def study(
    file: str | Path,
    *,
    out: str | Path,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Run a study file. In a script, call this under `if __name__ == "__main__":`.

    Args:
        file: The study's TOML file, or a folder that holds it as `study.toml`.
        out: A folder for the tables, `report.html` and each finished replicate. A second run with
            the same folder goes on from those.
        replicates: In place of the file's number.
        seed: In place of the file's.
        workers: Processes to start on this computer. By default, one for each processor.
        scheduler: The address of a dask.distributed scheduler, whose workers are used instead.
        progress: Called with a task, the work done and the total, if that is known.
    """
    _check_options(replicates, seed, workers, scheduler)
    given, document = read_study(file)
    given.seed = given.seed if seed is None else seed
    total = replicates or given.replicates
    experiments, inputs = plan_study(given, document)
    output, store = OutputFolder(out, inputs), Store(Path(out))
    if not (store.folder.exists() or (output.path / "summary.json").exists()):
        with output.writing():  # This marks the folder as ours, before there is anything in it.
            pass

    jobs = [(experiment, number) for number in range(1, total + 1) for experiment in experiments]
    saved = {job: one for job in jobs if (one := store.load(job[0].digest, job[1]))}
    outcomes, faults = dict(saved), Counter[str]()
    waiting = [job for job in jobs if job not in saved]
    if progress and waiting:
        progress(
            f"Starting, with {len(saved)} of {len(jobs)} data sets done", len(saved), len(jobs)
        )
    with closing(_run(waiting, workers, scheduler)) as finished:
        for job, outcome in finished:
            if isinstance(outcome, BaseException):
                # It is not saved, so the next run tries it again.
                reason = f"{type(outcome).__name__}: {outcome}"
                outcomes[job], faults[reason] = lost(*job, reason), faults[reason] + 1
            else:
                store.save(job[0].digest, job[1], outcome)
                outcomes[job] = outcome
            if progress:
                progress(f"{len(outcomes)} of {len(jobs)} data sets done", len(outcomes), len(jobs))

    if progress:
        progress("Writing the report", 0, None)
    ordered = [outcomes[one, number] for one in experiments for number in range(1, total + 1)]
    tables = summarise(_records(ordered))
    digests = [experiment.digest for experiment in experiments]
    warnings = [f"{n} of the data sets could not be run. {reason}" for reason, n in faults.items()]
    if total < given.replicates:
        warnings.append(f"These are {total} of the {given.replicates} replicates of the study.")
    if others := store.others(set(digests)):
        warnings.append(f"{others} saved data sets are of another version, and were not used.")
    cells = tables["cells"]
    summary = {
        "format_version": FORMAT_VERSION,
        "version": version("steelyard"),
        "input_hash": hashlib.sha256("".join(digests).encode()).hexdigest(),
        "title": given.title or "Simulation study",
        "command": "study",
        "seed": given.seed,
        "replicates": total,
        "planned_replicates": given.replicates,
        "resumed": len(saved),
        "fits": int(cells["fits"].sum()),
        "failed_fits": int(cells["failed"].sum()),
        "complete": not faults and bool((cells["counted"] > 0).all()),
        **_cost(ordered),
        "warnings": warnings,
    }
    summary["verdicts"] = [_verdict(summary, len(cells))]
    results = Results(summary, tables)
    publish(results, output)
    return results


def _check_options(
    replicates: int | None, seed: int | None, workers: int | None, scheduler: str | None
) -> None:
    problems = below(1, replicates=replicates, workers=workers) + below(0, seed=seed)
    if workers is not None and scheduler is not None:
        problems.append(Problem("A scheduler has its own workers.", "Leave out `workers`."))
    if problems:
        raise InputError(problems)


def _run(
    jobs: list[Job], workers: int | None, scheduler: str | None
) -> Generator[tuple[Job, Outcome | BaseException]]:
    if not jobs:
        return
    from steelyard.simulation.cluster import connect, spread

    with connect(min(workers or cores(), len(jobs)), scheduler) as client:
        yield from spread(client, _task, jobs)


def _task(experiment: Experiment, number: int) -> Outcome:
    enable_cache()
    return run_replicate(experiment, number)


def _records(outcomes: list[Outcome]) -> dict[str, pd.DataFrame]:
    records: dict[str, list[Any]] = defaultdict(list)
    for outcome in outcomes:
        for name, rows in outcome["tables"].items():
            records[name] += rows
    return {name: pd.DataFrame(records[name]) for name in sorted(records)}


def _cost(outcomes: list[Outcome]) -> dict[str, float]:
    names = ("cpu_seconds", "gradient_evaluations", "gradient_compilations")
    return {name: sum(outcome["cost"].get(name, 0) for outcome in outcomes) for name in names}


def _verdict(summary: dict[str, Any], cells: int) -> dict[str, str]:
    failed, fits = summary["failed_fits"], summary["fits"]
    verdict = (
        "fail" if not summary["complete"] else "warn" if failed > _TOLERABLE * fits else "pass"
    )
    detail = f"{count(summary['replicates'], 'replicate')} of {count(cells, 'cell')}."
    if failed:
        detail += " Those with a failure are left out of the statistics: see runs.csv."
    return {
        "analysis": "Fits",
        "verdict": verdict,
        "headline": f"{failed:,} of {fits:,} failed",
        "detail": detail,
        "anchor": "study-failures",
    }
