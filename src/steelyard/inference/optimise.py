"""Minimising an objective: phase by phase from a cold start, or directly from a warm one."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from steelyard.inference.curvature import Curvature, complete
from steelyard.inference.descent import Goal, descend
from steelyard.inference.problem import Array, Objective, Point, Problem, Progress, one_thread

GRADIENT_LIMIT = 1e-3
"""The largest projected gradient that a converged fit may have, in natural units."""
_STIFF_LIMIT = 1e-5  # Or this, per standard error of the parameter with the others held.

_EARLY = Goal(gradient=np.inf, decrease=0.1)
_FINAL = Goal(gradient=1e-4, decrease=1e-8)
_EARLY_BUDGET = 100
_ROUNDS = 12


@dataclass(frozen=True)
class Optimum:
    """Where a fit ended, converged or not."""

    x: Array
    """Every parameter, fixed ones too."""
    objective: float
    """Infinite if the objective or its gradient could not be computed at the start."""
    max_gradient: float
    """Over the estimated parameters that no bound holds."""
    converged: bool
    evaluations: int
    curvature: Curvature | None
    """Pass it to `minimise` to refit a similar problem quickly."""


def minimise(
    problem: Problem,
    start: Array,
    *,
    curvature: Curvature | None = None,
    phased: bool = True,
    progress: Progress | None = None,
) -> Optimum:
    """Minimise within the bounds. For a refit, pass the last curvature and `phased=False`."""
    parameters = problem.parameters
    phases = parameters.phase
    x = np.where(phases > 0, np.clip(start, parameters.lower, parameters.upper), start)
    last = int(phases.max(initial=0))
    evaluations = 0
    with one_thread():
        for phase in map(int, np.unique(phases[phases > 0]) if phased else ()):
            x = problem.enter_phase(x, phase)
            if phase == last:
                break
            free = np.flatnonzero((phases > 0) & (phases <= phase))
            objective = Objective(problem, x, free, phase, f"Phase {phase} of {last}", progress)
            point = objective(x[free])
            if np.isfinite(point.value):
                hessian = complete(objective, point, curvature)
                point, hessian, _ = descend(objective, point, hessian, _EARLY, _EARLY_BUDGET)
                x, curvature = objective.full(point.x), Curvature(free, hessian)
            evaluations += objective.evaluations
        task = f"Phase {last} of {last}" if phased else "Refitting"
        objective = Objective(problem, x, np.flatnonzero(phases > 0), None, task, progress)
        point = objective(x[objective.free])
        converged = bool(np.isfinite(point.value))
        if converged and last:
            point, curvature, converged = _converge(objective, point, curvature)
    evaluations += objective.evaluations
    x = objective.full(point.x)
    return Optimum(x, point.value, _largest(objective, point), converged, evaluations, curvature)


def stay(problem: Problem, x: Array) -> Optimum:
    """The objective at x, with nothing estimated and so with no claim to have converged."""
    objective = Objective(problem, x, np.flatnonzero(problem.parameters.phase > 0))
    point = objective(x[objective.free])
    return Optimum(x, point.value, _largest(objective, point), False, 1, None)


def _largest(objective: Objective, point: Point) -> float:
    return float(np.abs(objective.projected_gradient(point)).max(initial=0.0))


def _converge(
    objective: Objective, point: Point, known: Curvature | None
) -> tuple[Point, Curvature, bool]:
    """Descend, and measure the curvature afresh whenever that stalls or drags on."""
    hessian = complete(objective, point, known)
    budget = max(2 * point.x.size, 200)
    for attempt in range(_ROUNDS):
        before = point.value
        point, hessian, outcome = descend(objective, point, hessian, _FINAL, budget)
        if outcome == "done":
            return point, Curvature(objective.free, hessian), True
        hessian = complete(objective, point, None)
        if attempt and before - point.value < 1e-6:
            break
    converged = before - point.value < 1e-4 and _is_stationary(objective, point, hessian)
    return point, Curvature(objective.free, hessian), converged


def _is_stationary(objective: Objective, point: Point, hessian: Array) -> bool:
    """Whether the gradient is small, or else a mean of gradients from a hair's breadth around.

    At a minimum on a kink the gradient is large on both sides, and only such a mean vanishes.
    """
    limit = np.maximum(GRADIENT_LIMIT, _STIFF_LIMIT * np.sqrt(np.diag(hessian)))
    hair = 1e-8 * objective.span(point.x)
    bundle = [objective.projected_gradient(point) / limit]
    for _ in range(30):
        gradients = np.column_stack(bundle)
        # The point of their convex hull that is nearest to zero.
        system = np.vstack([gradients, np.ones(len(bundle))])
        shares, _ = nnls(system, np.r_[np.zeros(limit.size), 1.0], maxiter=1000)
        mean = gradients @ shares / shares.sum()
        if np.abs(mean).max() <= 1:
            return True
        step = -mean / limit
        step /= np.abs(step / hair).max()
        beside = objective(np.clip(point.x + step, objective.lower, objective.upper))
        if not np.isfinite(beside.value):
            break
        bundle.append(objective.projected_gradient(beside) / limit)
    return False
