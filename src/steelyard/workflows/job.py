"""What the commands that make many fits share: the model, the fitter and the output folder."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from steelyard.errors import InputError, below
from steelyard.formats.output import OutputFolder
from steelyard.formats.results import Results
from steelyard.inference.problem import Progress
from steelyard.inference.uncertainty import Uncertainty, measure_uncertainty
from steelyard.model.member import gradient_compilations
from steelyard.spec.model import Model
from steelyard.weighting.estimate import Convention
from steelyard.weighting.refitting import Fit, Fitter
from steelyard.workflows.cache import enable_cache
from steelyard.workflows.collect import collect
from steelyard.workflows.fit import no_objective, publish
from steelyard.workflows.load import load, locate


class Job:
    """One run of a command. Making it reads the model and checks the output folder."""

    def __init__(
        self,
        command: str,
        model: str | Path | Model,
        out: str | Path | None,
        convention: Convention | None,
        hessian: bool,
        restarts: int,
        seed: int,
        progress: Progress | None,
    ) -> None:
        if problems := below(0, seed=seed, restarts=restarts):
            raise InputError(problems)
        self.command, self.hessian = command, hessian
        self.model = load(model)
        self.source = None if isinstance(model, Model) else locate(model)
        inputs = [self.source.folder, *self.source.files] if self.source else []
        writes = ["better"] if command == "compare" else ["tuned", "better"]
        self.output = None if out is None else OutputFolder(out, inputs, writes)
        self.convention: Convention = convention or self.model.convention
        self.fitter = Fitter(seed, restarts, progress)
        self._compiled = gradient_compilations()
        self._collected: dict[Fit, Results] = {}
        self._measured: dict[Fit, Uncertainty] = {}

    def first_fit(self) -> Fit:
        """The model as it was supplied."""
        enable_cache()
        if self.fitter.progress:
            self.fitter.progress("Compiling", 0, None)
        fit = self.fitter.fit(self.model, "Weights as supplied")
        if not math.isfinite(fit.objective):
            fit, _ = self.fitter.challenge(fit)
        if not math.isfinite(fit.objective):
            raise no_objective(fit.engine, self.source)
        return fit

    def uncertainty(self, fit: Fit, task: str) -> Uncertainty | None:
        """The normal approximation at a fit, if standard errors are wanted. It is measured once."""
        if self.hessian and fit not in self._measured:
            found = measure_uncertainty(fit.engine, fit.optimum, self.fitter.told(task))
            self.fitter.evaluations += found.evaluations
            self._measured[fit] = found
        return self._measured.get(fit)

    def results(self, fit: Fit, task: str) -> Results:
        """A fit's results, which the caller may add to. Its Hessian is measured only once."""
        if fit not in self._collected:
            self._collected[fit] = collect(
                fit.model,
                fit.engine,
                replace(fit.optimum, evaluations=0),
                command=self.command,
                source=self.source,
                hessian=self.uncertainty(fit, task) or False,
                convention=self.convention,
                seed=self.fitter.seed,
                progress=self.fitter.told(task),
            )
        found = self._collected[fit]
        summary = {**found.summary, "warnings": list(found.summary["warnings"])}
        return Results(summary, dict(found.tables), found.model)

    def finish(self, results: Results, also: Callable[[Path], object] | None = None) -> Results:
        """Record the work done, and write the results if a folder was given."""
        results.summary["gradient_evaluations"] = self.fitter.evaluations
        results.summary["gradient_compilations"] = gradient_compilations() - self._compiled
        if self.output is not None:
            if self.fitter.progress:
                self.fitter.progress("Writing the report", 0, None)
            publish(results, self.output, also)
        return results
