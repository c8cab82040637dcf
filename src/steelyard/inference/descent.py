"""Quasi-Newton descent within bounds.

Each step minimises a quadratic model inside a small box, then searches along the result. The
model's inverse Hessian is dense, starts from measured curvature and learns by the BFGS update
(Nocedal and Wright 2006, chapter 6), so the scaling of the parameters does not matter.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import blas, cholesky, solve_triangular
from scipy.optimize import nnls

from steelyard.inference.curvature import invert, renew_stiffest
from steelyard.inference.problem import Array, Objective, Point

_MAX_STEP = 0.15  # of a parameter's span
_APPROACH = 0.6  # The share of the way to a bound that one step may cover,
_CONTACT = 1e-4  # until the bound is within this share of the span.
_RENEW = 20  # evaluations between measurements of the stiffest directions
_ROUNDING = 1e-12  # The relative error to expect in an objective.

Outcome = Literal["done", "stalled", "out of evaluations"]


@dataclass(frozen=True)
class Goal:
    """When to stop."""

    gradient: float
    """No projected gradient is above this,"""
    decrease: float
    """and the model promises no greater fall in the objective than this."""


def descend(
    objective: Objective, point: Point, hessian: Array, goal: Goal, budget: int
) -> tuple[Point, Array, Outcome]:
    """Go downhill for about `budget` evaluations at most. Also returns the updated Hessian."""
    inverse = np.asfortranarray(invert(hessian))
    limit = objective.evaluations + budget
    outcome: Outcome = "out of evaluations"
    idle = 0
    interval = max(_RENEW, point.x.size // 15)
    renewed = objective.evaluations
    while objective.evaluations < limit:
        if objective.evaluations >= renewed + interval:
            inverse = np.asfortranarray(renew_stiffest(objective, point, inverse))
            renewed = objective.evaluations
        low, high = _box(objective, point.x)
        step = _model_step(inverse, point.gradient, low, high)
        largest = np.abs(objective.projected_gradient(point)).max()
        if largest <= goal.gradient and -(point.gradient @ step) / 2 <= goal.decrease:
            outcome = "done"
            break
        found = _search(objective, point, step, low, high)
        if found is None or idle > 20:
            outcome = "stalled"
            break
        idle = idle + 1 if point.value - found.value < _noise(point) else 0
        inverse = _update(inverse, found.x - point.x, found.gradient - point.gradient)
        point = found
    return point, invert(inverse), outcome


def _noise(point: Point) -> float:
    return _ROUNDING * max(abs(point.value), 1.0)


def _box(objective: Objective, x: Array) -> tuple[Array, Array]:
    """How far each parameter may move down and up in one step."""
    span = objective.span(x)

    def allowed(room: Array) -> Array:
        near = np.where(room <= _CONTACT * span, room, _APPROACH * room)
        return np.minimum(near, _MAX_STEP * span)

    return -allowed(x - objective.lower), allowed(objective.upper - x)


def _model_step(inverse: Array, gradient: Array, low: Array, high: Array) -> Array:
    """The minimum of the quadratic model in the box.

    The dual problem has one unknown for each side of the box that is in the way, and needs only
    the inverse Hessian, so a step costs O(n²) while those are few.
    """
    newton = -(inverse @ gradient)
    step = newton
    side = np.zeros(gradient.size)  # +1 where the upper side is in the way, −1 the lower
    pulling = np.zeros(0, dtype=int)  # sides that the step would leave if let go
    for _ in range(12):
        crossed = (step > high).astype(float) - (step < low)
        if not crossed.any() and not pulling.size:
            break
        side[pulling] = 0
        side = np.where(crossed != 0, crossed, side)
        at = np.flatnonzero(side)
        wall = np.where(side > 0, high, low)[at]
        block = inverse[np.ix_(at, at)]
        scale = side[at] / np.sqrt(np.abs(np.diag(block)))
        try:
            factor = cholesky(block * np.outer(scale, scale) + 1e-13 * np.eye(at.size))
            excess = solve_triangular(factor, (newton[at] - wall) * scale, trans="T")
            # The exact solver is slow with hundreds of sides, as when every F is a parameter.
            exact = at.size <= 150
            force = nnls(factor, excess)[0] if exact else solve_triangular(factor, excess)
        except (np.linalg.LinAlgError, RuntimeError, ValueError):
            break
        step = newton - inverse[:, at] @ (force * scale)
        step[at[force != 0]] = wall[force != 0]
        pulling = at[force < 0]
    step = np.clip(step, low, high)
    if gradient @ step < 0:
        return step
    return np.clip(-np.abs(np.diag(inverse)) * gradient, low, high)


def _search(
    objective: Objective, point: Point, step: Array, low: Array, high: Array
) -> Point | None:
    """A point along the step that meets the weak Wolfe conditions, or failing that a lower one."""
    slope = float(point.gradient @ step)
    if not slope < 0:
        return None
    moving = step != 0
    farthest = float((np.where(step > 0, high, low)[moving] / step[moving]).min())
    best, length, too_short, too_long = None, 1.0, 0.0, np.inf
    for _ in range(20):
        x = _land(objective, point.x, length * step)
        if np.array_equal(x, point.x):
            break
        trial = objective(x)
        rise = trial.value - point.value
        new_slope = float(trial.gradient @ step) if np.isfinite(rise) else np.inf
        # Near the optimum the objective's changes are lost in rounding, but the slope's are not.
        lower = rise <= 1e-4 * length * slope or (rise <= _noise(point) and new_slope < -slope)
        if lower:
            best, too_short = trial, length
            if new_slope >= 0.9 * slope or length >= 0.99 * farthest or too_long < 1.1 * length:
                break
        else:
            too_long = length
        if np.isinf(too_long):
            length = min(5 * length, farthest)
        elif too_short:
            length = (too_short + too_long) / 2
        else:
            parabola = -slope * length / (2 * (rise - slope * length))
            length *= float(np.clip(parabola, 0.1, 0.5))
    return best


def _land(objective: Objective, x: Array, step: Array) -> Array:
    """x + step, and exactly on a bound where the step reaches it."""
    moved = np.where(step <= objective.lower - x, objective.lower, x + step)
    moved = np.where(step >= objective.upper - x, objective.upper, moved)
    return np.clip(moved, objective.lower, objective.upper)


def _update(inverse: Array, step: Array, change: Array) -> Array:
    """Learn from a step, in place. Nothing is learnt where the objective curved downwards."""
    bend = step @ change
    if not bend > 1e-10 * (np.abs(step) @ np.abs(change)):
        return inverse
    image = inverse @ change
    if change @ image < 0.9 * bend:
        # The model was too stiff, which the symmetric rank-one update mends sooner than BFGS.
        miss = step - image
        return blas.dger(1 / (miss @ change), miss, miss, a=inverse, overwrite_a=True)
    other = ((1 + change @ image / bend) / 2 * step - image) / bend
    inverse = blas.dger(1.0, step, other, a=inverse, overwrite_a=True)
    return blas.dger(1.0, other, step, a=inverse, overwrite_a=True)
