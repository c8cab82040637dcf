"""The fits that tuning and comparison make: from the start, from an optimum, or from afar."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from steelyard.inference.curvature import Curvature
from steelyard.inference.optimise import SAME_OPTIMUM, Optimum, minimise
from steelyard.inference.problem import Array, Progress
from steelyard.inference.restarts import restart
from steelyard.model.engine import Engine
from steelyard.spec.model import Model
from steelyard.spec.naming import with_values
from steelyard.weighting.separate import minimise_from_start

DOUBT = "A fit that did not converge reached a lower objective, so a better optimum may exist."


@dataclass(eq=False)
class Fit:
    """A model, with the starting values that its author gave it, and an optimum of that model."""

    model: Model
    engine: Engine
    optimum: Optimum
    from_start: bool = False
    """Whether the model's own starting values have been tried."""

    @property
    def objective(self) -> float:
        return self.optimum.objective

    @property
    def converged(self) -> bool:
        return self.optimum.converged

    @cached_property
    def fits(self) -> pd.DataFrame:
        return pd.DataFrame(self.engine.tables(self.optimum.x)["fits"])

    @cached_property
    def _derived(self) -> dict[tuple[str, str, int | None], float]:
        values = self.engine.evaluate(self.optimum.x)[2]
        return dict(zip(self.engine.derived_names, values.tolist(), strict=True))

    @property
    def ssb(self) -> Array:
        """Spawning output in every year, of every stock."""
        return np.array([value for name, value in self._derived.items() if name[1] == "ssb"])

    def spawning_output(self, stock: str) -> tuple[float, float]:
        """Unfished, and in the last year of data."""
        year = next(one.last_year for one in self.model.stocks if one.name == stock)
        return self._derived[stock, "ssb_unfished", None], self._derived[stock, "ssb", year]

    def estimated_model(self) -> Model:
        """The model, starting from this optimum."""
        values = self.engine.reported(self.optimum.x).tolist()
        return with_values(self.model, dict(zip(self.engine.parameters.names, values, strict=True)))

    def beats(self, other: "Fit") -> bool:
        """Whether this is a better answer than another fit of the same model."""
        if not self.converged:
            return False
        # A fit that has not converged is worth nothing to tuning, however low it has got.
        return not other.converged or self.objective < other.objective - SAME_OPTIMUM


@dataclass
class Fitter:
    """Makes fits, and counts the gradients that they take."""

    seed: int = 0
    restarts: int = 0
    """Jittered starts in each challenge, after the model's own starting values."""
    progress: Progress | None = None
    evaluations: int = 0
    independent: bool = True
    """Whether a fit that converged is challenged at all."""

    def fit(self, model: Model, task: str) -> Fit:
        """From the model's starting values, phase by phase."""
        engine = Engine(model)
        optimum = minimise_from_start(engine, self.told(task))
        self.evaluations += optimum.evaluations
        return Fit(model, engine, optimum, from_start=True)

    def refit(self, model: Model, near: Fit, task: str) -> Fit:
        """From the optimum and curvature of a similar model."""
        engine = Engine(model)
        given = engine.parameters
        known = {name: place for place, name in enumerate(near.engine.parameters.names)}
        places = np.array([known.get(name, -1) for name in given.names])
        start = np.where((places >= 0) & (given.phase > 0), near.optimum.x[places], given.start)
        curvature = _carried(near.optimum.curvature, places)
        optimum = minimise(
            engine, start, curvature=curvature, phased=False, progress=self.told(task)
        )
        self.evaluations += optimum.evaluations
        return Fit(model, engine, optimum)

    def challenge(self, fit: Fit) -> tuple[Fit, str]:
        """The best of a fit and of fits from independent starts, with an account of those."""
        if fit.converged and not self.independent:
            return fit, "No independent start was tried."
        task = "Independent starts"
        rivals = [] if fit.from_start else [self.fit(fit.model, task)]
        # A fit that failed gets its second chances even if no restarts were asked for.
        for number in range(self.restarts if fit.converged else max(self.restarts, 2)):
            found = restart(
                fit.engine,
                fit.engine.parameters.start,
                count=1,
                seed=self.seed * 1000 + number,
                progress=self.told(task),
            )
            self.evaluations += found.evaluations
            rivals.append(Fit(fit.model, fit.engine, found.best))
        best = fit
        for rival in rivals:
            best = rival if rival.beats(best) else best
        best.from_start = True
        return best, _account(fit, best, rivals)

    @contextmanager
    def working_on(self, subject: str, *, independent: bool = True) -> Iterator[None]:
        """Name what the fits are for, in the progress that they report."""
        outer = self.progress, self.independent
        self.progress, self.independent = self.told(subject), independent
        try:
            yield
        finally:
            self.progress, self.independent = outer

    def told(self, task: str) -> Progress | None:
        """The progress callback, with each of its tasks named as a part of this one."""
        progress = self.progress
        if progress is None:
            return None
        return lambda part, done, total: progress(
            task if part in (task, "Refitting") else f"{task}: {part[0].lower()}{part[1:]}",
            done,
            total,
        )


def _carried(curvature: Curvature | None, places: np.ndarray) -> Curvature | None:
    """The curvature, for a model whose parameters stood at these places in the old one."""
    if curvature is None:
        return None
    kept = np.flatnonzero(np.isin(places, curvature.free))
    rows = np.searchsorted(curvature.free, places[kept])
    return replace(curvature, free=kept, matrix=curvature.matrix[np.ix_(rows, rows)])


def _account(fit: Fit, best: Fit, rivals: list[Fit]) -> str:
    if not rivals:
        return "The fit began at the model's own starting values, and no others were tried."
    starts = f"{len(rivals)} independent start{'s' if len(rivals) > 1 else ''}"
    lower = any(one.objective < best.objective - SAME_OPTIMUM for one in (fit, *rivals))
    doubt = f" {DOUBT}" if lower and best.converged else ""
    if best is fit:
        same = sum(abs(rival.objective - fit.objective) < SAME_OPTIMUM for rival in rivals)
        return f"No better optimum from {starts}; {same} reached the same one.{doubt}"
    if not fit.converged:
        return f"The fit did not converge, and was replaced by the best of {starts}.{doubt}"
    stock = fit.model.stocks[0].name
    return (
        f"A local optimum was left for the best of {starts}: the objective fell from "
        f"{fit.objective:.2f} to {best.objective:.2f}, and unfished spawning output went from "
        f"{fit.spawning_output(stock)[0]:.5g} to {best.spawning_output(stock)[0]:.5g}.{doubt}"
    )
