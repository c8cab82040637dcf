"""One replicate of an experiment: draw its data, fit every cell, and record the results."""

import math
import threading
import time
from collections import defaultdict
from importlib.metadata import version
from typing import Any

import numpy as np

from steelyard.errors import InputError, Problem
from steelyard.inference.optimise import Optimum
from steelyard.model.member import gradient_compilations
from steelyard.simulation.experiment import Experiment, procedure_for, with_data
from steelyard.simulation.measures import Record, Recorder
from steelyard.simulation.truth import Replicate, Truth
from steelyard.spec.data import Data
from steelyard.weighting.procedures import plan
from steelyard.weighting.refitting import Fit, Fitter
from steelyard.weighting.tuning import tune

Outcome = dict[str, Any]
"""The `tables`, each a list of records, and the `cost` of making them."""

_KEPT = 16  # truths, by each thread of a worker
_local = threading.local()


def run_replicate(experiment: Experiment, number: int) -> Outcome:
    """The outcome depends on the experiment and the number, and on nothing else."""
    if (own := version("steelyard")) != experiment.release:
        message = f"A worker has Steelyard {own}, and the study was begun by {experiment.release}."
        raise InputError(Problem(message, "Install the same release everywhere."))
    began, compiled = time.process_time(), gradient_compilations()
    # Each truth gets the same streams, so that differences between truths are paired too.
    nature, sampling, starts = np.random.default_rng([experiment.seed, number]).spawn(3)
    drawn = _truth(experiment).replicate(nature, sampling)
    cells = _Cells(experiment, drawn, int(starts.integers(2**20)))
    tables: dict[str, list[Record]] = defaultdict(list)
    for assessment, procedure in experiment.cells:
        where = label(experiment, assessment, procedure, number)
        for table, records in cells.run(assessment, procedure, number).items():
            tables[table] += [where | record for record in records]
    cost = {
        "cpu_seconds": time.process_time() - began,
        "gradient_evaluations": cells.fitter.evaluations,
        "gradient_compilations": gradient_compilations() - compiled,
    }
    return {"tables": dict(tables), "cost": cost}


def lost(experiment: Experiment, number: int, reason: str) -> Outcome:
    """The outcome of a replicate that could not be run at all."""
    runs = [label(experiment, *cell, number) | _run(1, 1, reason) for cell in experiment.cells]
    return {"tables": {"runs": runs}, "cost": {}}


def label(experiment: Experiment, assessment: str, procedure: str, number: int) -> Record:
    cell = {"estimation_model": assessment, "procedure": procedure}
    return {"operating_model": experiment.name, **cell, "replicate": number}


def _run(fits: int, failed: int, fault: str) -> Record:
    return {"converged": not fault, "fits": fits, "failed": failed, "note": fault}


def _truth(experiment: Experiment) -> Truth:
    truths: dict[str, Truth] = vars(_local).setdefault("truths", {})
    if experiment.digest not in truths:
        if len(truths) >= _KEPT:
            del truths[next(iter(truths))]
        truths[experiment.digest] = Truth(experiment.model, experiment.process)
    return truths[experiment.digest]


class _Cells:
    """The fits to one data set. Every procedure sets out from its assessment's one untuned fit."""

    def __init__(self, experiment: Experiment, drawn: Replicate, seed: int) -> None:
        self.experiment, self.drawn, self.fitter = experiment, drawn, Fitter(seed)
        self.data = drawn.data
        if experiment.process.keys:
            self.data = {name: _padded(data) for name, data in drawn.data.items()}
        self.recorder = Recorder(drawn, experiment.process.pools, experiment.measures, self.fitter)
        self._untuned: dict[str, Fit] = {}

    def run(self, assessment: str, procedure: str, number: int) -> dict[str, list[Record]]:
        try:
            first = self._first_fit(assessment)
            self._set_restarts(assessment)
            fits, steps = [first], []
            given = procedure_for(first.model, self.experiment.procedures[procedure])
            start, targets = plan(first.model, given)
            if first.converged and any(not target.held for target in targets):
                tuning = tune(first, start, targets, given, self.fitter)
                fits, steps = [step.fit for step in tuning.path], tuning.history()
                steps = steps[["step", "stock", "fleet", "data", "method", "multiplier", "applied"]]
                steps = steps.to_dict("records")
            if not fits[-1].converged:
                fault = f"The largest gradient stayed at {fits[-1].optimum.max_gradient:.2g}."
                return {"runs": [_run(len(fits), 1, fault)]}
            tables, peels = self.recorder.record(fits[-1], number)
        except (InputError, ArithmeticError, ValueError) as error:
            return {"runs": [_run(1, 1, f"{type(error).__name__}: {error}")]}
        run = _run(len(fits) + len(peels), peels.count(False), "")
        return {"runs": [run], "steps": steps, **tables}

    def _set_restarts(self, name: str) -> None:
        self.fitter.restarts = self.experiment.assessments[name].restarts
        self.fitter.independent = self.fitter.restarts > 0

    def _first_fit(self, name: str) -> Fit:
        if name not in self._untuned:
            assessment, drawn = self.experiment.assessments[name], self.drawn
            model = with_data(assessment.model, self.data)
            if assessment.start == "given":
                fit = self.fitter.fit(model, name)
            elif assessment.start == "truth":
                true = Optimum(drawn.x, math.nan, math.nan, False, 0, None)
                fit = self.fitter.refit(model, Fit(drawn.sampled, drawn.engine, true), name)
            else:
                fit = self.fitter.refit(model, self._first_fit(assessment.start), name)
            self._set_restarts(name)
            self._untuned[name] = self.fitter.challenge(fit)[0]
        return self._untuned[name]


def _padded(data: Data) -> Data:
    """Keys differ in their number of rows. Empty ones round that up, by at most a quarter, so that
    replicates share their compiled code."""
    if not data.ages:
        return data
    step = 2 ** max(len(data.ages).bit_length() - 3, 0)
    spare = data.ages[-1].model_copy(update={"used": False, "n": 0.0})
    return data.model_copy(update={"ages": data.ages + [spare] * (-len(data.ages) % step)})
