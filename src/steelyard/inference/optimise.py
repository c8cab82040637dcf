"""Minimising an objective: phase by phase from a cold start, or directly from a warm one."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import nnls

from steelyard.inference.curvature import Curvature, borrow, complete
from steelyard.inference.descent import Goal, descend
from steelyard.inference.holding import Held
from steelyard.inference.laplace import Integral
from steelyard.inference.marginal import descend_marginal
from steelyard.inference.problem import (
    Array,
    Objective,
    Point,
    Problem,
    Progress,
    has_random,
    one_thread,
)

GRADIENT_LIMIT = 1e-3
"""The largest projected gradient that a converged fit may have, in natural units."""
_STIFF_LIMIT = 1e-5  # Or this, per standard error of the parameter with the others held.

SAME_OPTIMUM = 0.01
"""Objectives closer than this are taken for the same optimum."""

_EARLY = Goal(gradient=np.inf, decrease=0.1)
_FINAL = Goal(gradient=1e-4, decrease=1e-8)
_EARLY_BUDGET = 50
_POOR_START = 200.0  # A fall in the objective after the first phase.
_ROUNDS = 12
_LAP = 100  # evaluations between fresh starts from a guide's curvature
_GUIDED_BUDGET = 4  # evaluations for each parameter, before a guide is given up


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
    laplace: float = 0.0
    """What integrating over random effects adds to the joint objective. `objective` includes it."""
    laplace_gradient: Array | float = 0.0
    """And what it adds to the gradient."""


def minimise(
    problem: Problem,
    start: Array,
    *,
    curvature: Curvature | None = None,
    phased: bool = True,
    progress: Progress | None = None,
) -> Optimum:
    """Minimise within the bounds. For a refit, pass the last curvature and `phased=False`.

    Phases help if the values held in the early ones are sensible. If they are not, the free
    parameters contort themselves to make up for them, and often stay in that basin. So a poor start
    is also fitted with every parameter free at once, and the better result is kept.

    Random effects are integrated out, and end at their mode.
    """
    parameters = problem.parameters
    start = np.where(
        parameters.phase > 0, np.clip(start, parameters.lower, parameters.upper), start
    )
    if has_random(parameters):
        if not phased:
            warm = _integrate(problem, start, 0, progress)
            if np.isfinite(warm.objective):
                return warm
        first = minimise(_penalised(problem), start, phased=phased, progress=progress)
        return _integrate(problem, first.x, first.evaluations, progress)
    with one_thread():
        if not phased:
            return _last_phase(problem, start, curvature, "Refitting", progress)
        x, curvature, values, spent = _early_phases(problem, start, curvature, progress)
        if not values:
            return _last_phase(problem, x, curvature, "Fitting", progress)
        best = _last_phase(problem, x, curvature, "Last phase", progress, rounds=1)
        spent += best.evaluations
        if not best.converged or values[0] - best.objective > _POOR_START:
            rival = minimise_at_once(problem, start, progress)
            spent += rival.evaluations
            if not best.converged and not (rival.converged and is_better(rival, best)):
                best = _last_phase(problem, best.x, best.curvature, "Last phase", progress)
                spent += best.evaluations
            best = rival if is_better(rival, best) else best
    return replace(best, evaluations=spent)


def minimise_at_once(problem: Problem, start: Array, progress: Progress | None = None) -> Optimum:
    """Minimise from a cold start inside the bounds, with every parameter free from the first."""
    if has_random(problem.parameters):
        first = minimise_at_once(_penalised(problem), start, progress)
        return _integrate(problem, first.x, first.evaluations, progress)
    with one_thread():
        return _last_phase(problem, _enter(problem, start), None, "All phases at once", progress)


def minimise_guided(
    problem: Problem,
    start: Array,
    guide: Curvature,
    *,
    phased: bool,
    progress: Progress | None = None,
) -> Optimum:
    """Minimise from a cold start inside the bounds, with the curvature at another optimum.

    Curvature that is measured at a distant start is soon out of date, as is what BFGS learns on
    the way down. The guide's costs nothing, so it is taken up afresh in each phase and each lap.
    It covers every estimated parameter, and none of those is random.
    """
    with one_thread():
        if phased:
            x, _, _, spent = _early_phases(problem, start, None, progress, guide)
        else:
            x, spent = _enter(problem, start), 0
        objective = Objective(problem, x, guide.free, None, "Fitting", progress)
        point, learnt = objective(x[guide.free]), None
        while np.isfinite(point.value) and objective.evaluations < _GUIDED_BUDGET * point.x.size:
            hessian = borrow(objective, point, guide)
            point, hessian, outcome = descend(objective, point, hessian, _FINAL, _LAP)
            if outcome == "done":
                learnt = Curvature(guide.free, hessian)
            if outcome != "out of evaluations":
                break
        end = _last_phase(problem, objective.full(point.x), learnt, "Fitting", progress)
    return replace(end, evaluations=spent + objective.evaluations + end.evaluations)


def is_better(one: Optimum, other: Optimum) -> bool:
    """The lower objective wins, and at the same optimum a fit that converged."""
    if abs(one.objective - other.objective) < SAME_OPTIMUM and one.converged != other.converged:
        return one.converged
    return one.objective < other.objective - 1e-6


def stay(problem: Problem, x: Array) -> Optimum:
    """The objective at x, with nothing estimated and so with no claim to have converged."""
    objective = Objective(problem, x, np.flatnonzero(problem.parameters.phase > 0))
    point = objective(x[objective.free])
    return Optimum(x, point.value, _largest(objective, point), False, 1, None)


def _penalised(problem: Problem) -> Problem:
    """The problem with its variances held, and its random effects as ordinary parameters."""
    held = Held(problem, np.flatnonzero(problem.parameters.variance))
    held.parameters.random[:] = False
    return held


def _integrate(problem: Problem, x: Array, spent: int, progress: Progress | None) -> Optimum:
    """Minimise the marginal objective, which is infinite if the random effects have no mode."""
    integral = Integral(problem, x, "Integrating over random effects", progress)
    with one_thread():
        start = integral.expand(x[integral.free])
        if start is None:
            return Optimum(x, np.inf, np.inf, False, spent + integral.evaluations, None)
        end, largest, converged, curvature = descend_marginal(
            integral, start, partial(_converge, rounds=3), GRADIENT_LIMIT
        )
    slope = np.zeros(x.size)
    slope[integral.free] = end.slope
    x, spent = integral.joint.full(end.x), spent + integral.evaluations
    return Optimum(x, end.value, largest, converged, spent, curvature, end.term, slope)


def _largest(objective: Objective, point: Point) -> float:
    return float(np.abs(objective.projected_gradient(point)).max(initial=0.0))


def _phases(problem: Problem) -> list[int]:
    return [int(phase) for phase in np.unique(problem.parameters.phase) if phase > 0]


def _enter(problem: Problem, x: Array) -> Array:
    """The start of the last phase, if nothing is fitted before it."""
    for phase in _phases(problem):
        x = problem.enter_phase(x, phase)
    return x


def _early_phases(
    problem: Problem,
    x: Array,
    curvature: Curvature | None,
    progress: Progress | None,
    guide: Curvature | None = None,
) -> tuple[Array, Curvature | None, list[float], int]:
    """The start of the last phase, the objective after each earlier one, and the evaluations."""
    phases, own = _phases(problem), problem.parameters.phase
    values, spent = [], 0
    for phase in phases:
        x = problem.enter_phase(x, phase)
        if phase == phases[-1]:
            break
        free = np.flatnonzero((own > 0) & (own <= phase))
        objective = Objective(problem, x, free, phase, f"Phase {phase} of {phases[-1]}", progress)
        point = objective(x[free])
        if np.isfinite(point.value):
            if guide:
                hessian = borrow(objective, point, guide)
            else:
                hessian = complete(objective, point, curvature)
            point, hessian, _ = descend(objective, point, hessian, _EARLY, _EARLY_BUDGET)
            x, curvature = objective.full(point.x), Curvature(free, hessian)
        values.append(point.value)
        spent += objective.evaluations
    return x, curvature, values, spent


def _last_phase(
    problem: Problem,
    x: Array,
    curvature: Curvature | None,
    task: str,
    progress: Progress | None,
    rounds: int = _ROUNDS,
) -> Optimum:
    free = np.flatnonzero(problem.parameters.phase > 0)
    objective = Objective(problem, x, free, None, task, progress)
    point = objective(x[free])
    converged = bool(np.isfinite(point.value))
    if converged and free.size:
        hessian = complete(objective, point, curvature)
        point, hessian, converged = _converge(objective, point, hessian, rounds)
        curvature = Curvature(free, hessian)
    x, largest = objective.full(point.x), _largest(objective, point)
    return Optimum(x, point.value, largest, converged, objective.evaluations, curvature)


def _converge(
    objective: Objective, point: Point, hessian: Array, rounds: int
) -> tuple[Point, Array, bool]:
    """Descend, and measure the curvature afresh whenever that stalls or drags on."""
    budget = max(2 * point.x.size, 300)
    for attempt in range(rounds):
        before = point.value
        if attempt:
            hessian = complete(objective, point, None)
        point, hessian, outcome = descend(objective, point, hessian, _FINAL, budget)
        if outcome == "done":
            return point, hessian, True
        if attempt and before - point.value < 1e-6:
            # The verdict needs measured curvature: what BFGS has learnt may be far too stiff.
            hessian = complete(objective, point, None)
            return point, hessian, _is_stationary(objective, point, hessian)
    return point, hessian, False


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
