"""Stock Synthesis's side of the speed benchmark, run as its users are advised to run it.

Refits take no Hessian and, but for peels, start from the parameter file. Independent runs take a
core each.
The work between runs, which r4ss would do, is done here and is not timed.
"""

import json
import re
import shutil
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from speed_timing import CORES, Timing, in_turn, timed
from ss3_output import read_summary

import steelyard
from steelyard.formats.ss3.edits import Edits
from steelyard.formats.ss3.raw.folder import read_folder
from steelyard.formats.ss3.write import write_tuned
from steelyard.inference.restarts import jitter
from steelyard.model.engine import Engine
from steelyard.spec import weights
from steelyard.spec.naming import with_values

UPDATES, PEELS, POINTS, JITTERS = 5, 5, 10, 10


class Run(NamedTuple):
    timing: Timing
    objective: float
    unfished: float
    gradients: int


class Synthesis:
    """Each run has a folder in `work`. One that is finished there is not run again."""

    def __init__(self, binary: Path, work: Path) -> None:
        self.binary, self.work = binary.resolve(), work
        self.reused = 0

    def _folder(self, source: Path, name: str) -> Path:
        folder = self.work / source.name / name
        if not (folder / "timing.json").exists():
            shutil.rmtree(folder, ignore_errors=True)
        return folder

    def _run(self, folder: Path, *flags: str, cores: Sequence[int] = CORES) -> Run:
        record = folder / "timing.json"
        if record.exists():
            self.reused += 1
        else:
            record.write_text(json.dumps(timed([self.binary, *flags], folder, cores)))
        found = read_summary(folder)
        count = re.findall(r"N_iterations: (\d+)", (folder / "ss_summary.sso").read_text("latin-1"))
        timing = Timing(*json.loads(record.read_text()))
        return Run(timing, found.objective, found.values["SSB_Virgin"], int(count[0]))

    def _copy(self, source: Path, name: str) -> Path:
        folder = self._folder(source, name)
        if not folder.exists():
            ignored = shutil.ignore_patterns("expected")
            shutil.copytree(source, folder, ignore=ignored, copy_function=shutil.copyfile)
            folder.chmod(0o755)
        return folder

    def fit(self, source: Path, cores: Sequence[int] = CORES) -> Run:
        """With standard errors."""
        return self._run(self._copy(source, "fit"), cores=cores)

    def gradient(self, source: Path, cores: Sequence[int]) -> float:
        """Seconds for one: a fit with no Hessian, less a run that estimates nothing."""
        fit = self._run(self._copy(source, "no-hessian"), "-nohess", cores=cores)
        idle = self._run(self._copy(source, "idle"), "-nohess", "-stopph", "0", cores=cores)
        return (fit.timing.processor - idle.timing.processor) / (fit.gradients - idle.gradients)

    def _written(self, source: Path, name: str, model: steelyard.Model, **starter: int) -> Path:
        """The files with this model's weights, and its values in the parameter file."""
        folder = self._folder(source, name)
        if not folder.exists():
            write_tuned(source, model, folder, 0.0, 0.0)
            _set_starter(folder, **starter)
        return folder

    def tune(self, source: Path) -> tuple[Timing, Run, steelyard.Model]:
        """Six fits from weights of 1, and then the last weights from the original start.

        Also gives the better of the last two fits, and the model with those weights.
        """
        model, runs, last = weights.with_unit_weights(steelyard.load(source)), [], None
        for step in range(UPDATES + 1):
            if last:
                model = _reweighted(model, last)
            folder = self._written(source, f"tune-{step}", model, use_par=int(step > 0))
            if last and not (folder / "timing.json").exists():
                shutil.copyfile(last / "ss3.par", folder / "ss3.par")
            runs.append(self._run(last := folder, "-nohess"))
        runs.append(self._run(self._written(source, "tune-check", model, use_par=0)))
        best = min(runs[-2:], key=lambda run: run.objective)
        return in_turn(run.timing for run in runs), best, model

    def grid(self, source: Path) -> list[float]:
        """Values of ln R0, 0.05 apart around its estimate."""
        fitted = steelyard.load(source, self.work / source.name / "fit" / "ss3.par")
        centre = fitted.stocks[0].recruitment.log_r0.value
        return np.round(centre + 0.05 * (np.arange(POINTS) - (POINTS - 1) / 2), 3).tolist()

    def peel(self, source: Path, years: int) -> Run:
        """It has fewer deviations, and from the full fit's file it ends at a worse optimum."""
        model = steelyard.load(source)
        return self._run(
            self._written(source, f"retro-{years}", model, use_par=0, retro=-years), "-nohess"
        )

    def profile(self, source: Path, values: Sequence[float]) -> list[Run]:
        """Each point starts from the one before: a long step down in R0 crashes the stock."""
        runs, last = [], self.work / source.name / "fit"
        for value in values:
            near = steelyard.load(source, last / "ss3.par")
            held = with_values(near, {"recruitment.log_r0": value})
            last = self._written(source, f"profile-{value}", held, use_par=1)
            _fix_log_r0(last)
            runs.append(self._run(last, "-nohess"))
        return runs

    def jitter(self, source: Path, number: int) -> Run:
        """From the start that `steelyard jitter` takes."""
        model = steelyard.load(source)
        given = Engine(model).parameters
        start = jitter(given, given.start, np.random.default_rng([0, number]))
        moved = with_values(model, dict(zip(given.names, start.tolist(), strict=True)))
        return self._run(self._written(source, f"jitter-{number}", moved, use_par=1), "-nohess")

    def refits(self, source: Path) -> tuple[Timing, dict[str, list[Run]]]:
        """The peels, the profile and the jitters of a fit that is already made."""
        grid, middle = self.grid(source), POINTS // 2
        with ThreadPoolExecutor(len(CORES)) as pool:
            sides = pool.map(partial(self.profile, source), (grid[:middle][::-1], grid[middle:]))
            peels = pool.map(partial(self.peel, source), range(1, PEELS + 1))
            jitters = pool.map(partial(self.jitter, source), range(JITTERS))
            below, above = sides
            runs = {"retro": list(peels), "profile": below[::-1] + above, "jitter": list(jitters)}
        return in_turn(run.timing for own in runs.values() for run in own), runs


def _edit(changes: dict[Any, int]) -> None:
    edits = Edits()
    for place, value in changes.items():
        edits.replace_word(place, str(value))
    for path in {place.source.path for place in changes}:
        path.write_bytes(edits.content(path))


def _set_starter(folder: Path, **settings: int) -> None:
    starter = read_folder(folder).starter
    _edit({getattr(starter, name).at: value for name, value in settings.items()})


def _fix_log_r0(folder: Path) -> None:
    _edit({read_folder(folder).control.recruitment.lines[0].row.place(6): -1})


def _reweighted(model: steelyard.Model, run: Path) -> steelyard.Model:
    model, asked = model.editable_copy(), steelyard.weights(run).weights
    for row in (
        asked[asked["method"].isin(["francis", "francis-a"])]
        .dropna(subset="multiplier")
        .itertuples()
    ):
        data_set = weights.DataSet(model.stocks[0].name, row.fleet, row.data)
        weights.compositions(model, data_set).weight *= row.multiplier
    return model
