"""Standard errors at an optimum: the Hessian, its inverse and the delta method."""

from dataclasses import dataclass, replace

import numpy as np

from steelyard.inference.curvature import difference, steps_for
from steelyard.inference.laplace import Integral
from steelyard.inference.marginal import quadratic_stand_in
from steelyard.inference.optimise import GRADIENT_LIMIT, Optimum
from steelyard.inference.problem import (
    Array,
    Indices,
    Objective,
    Point,
    Problem,
    Progress,
    has_random,
    one_thread,
)

NEAR_BOUND = 0.001
"""A parameter within this share of its range from a bound is reported as being at the bound."""
WEAK = 0.25
"""One whose standard error is above this share of its range is reported as weakly determined."""

# Eigenvalues of the Hessian with its diagonal scaled to 1: below the first a direction is measured
# again, more finely, and below the second it cannot be told from flat.
_DOUBTFUL = 1e-4
_FLAT = 1e-9


@dataclass(frozen=True)
class Uncertainty:
    """The normal approximation. Rows and places are those of the full vector of parameters."""

    root: Array
    """The covariance within the directions that the data determine is root @ root.T."""
    loose: Array
    """The other directions, as columns, each as long as a plausible move along it."""
    jacobian: Array
    """Of the derived quantities."""
    at_fault: Indices
    """The parameters along which the objective is flat or curves downwards, the worst first.
    There are none if the Hessian is positive definite."""
    evaluations: int

    def se(self, jacobian: Array) -> Array:
        """The delta method. It is NaN for a quantity that moves along a loose direction."""
        se = np.linalg.norm(jacobian @ self.root, axis=1)
        return np.where(np.linalg.norm(jacobian @ self.loose, axis=1) <= 0.1 * se, se, np.nan)


def measure_uncertainty(
    problem: Problem, optimum: Optimum, progress: Progress | None = None
) -> Uncertainty:
    """Invert the Hessian. A parameter that a bound holds counts as fixed.

    With random effects the Hessian is the marginal objective's, and their own variance is added.
    """
    if not has_random(problem.parameters):
        return _invert(problem, optimum, progress)
    integral = Integral(problem, optimum.x, "Hessian", progress)
    with one_thread():
        here = integral.expand(optimum.x[integral.free])
        stand_in = here and quadratic_stand_in(integral, here, optimum.curvature)
    if stand_in:
        return replace(_invert(stand_in, optimum, None), evaluations=integral.evaluations)
    # The approximation breaks down right beside the optimum, so nothing can be said.
    loose = np.eye(optimum.x.size)[:, integral.free]
    unknown = np.full((integral.evaluate(optimum.x)[2].size, optimum.x.size), np.nan)
    at_fault = integral.free[integral.inner]
    return Uncertainty(loose[:, :0], loose, unknown, at_fault, integral.evaluations)


def _invert(problem: Problem, optimum: Optimum, progress: Progress | None) -> Uncertainty:
    free = np.flatnonzero(problem.parameters.phase > 0)
    objective = Objective(problem, optimum.x, free, None, "Hessian", progress, free.size + 1)
    point = objective(optimum.x[free])
    inner = np.flatnonzero(~objective.is_held(point))
    if optimum.converged and optimum.max_gradient > GRADIENT_LIMIT:
        point = _off_the_kink(objective, point)
    with one_thread():
        hessian, jacobian = _measure(objective, point, inner, optimum)
        root, loose, faulty = _factor(objective, point, inner, hessian)

    def in_full(rows: Array) -> Array:
        full = np.zeros((optimum.x.size, rows.shape[1]))
        full[free[inner]] = rows
        return full

    at_fault = free[inner[faulty]]
    return Uncertainty(
        in_full(root), in_full(loose), in_full(jacobian.T).T, at_fault, objective.evaluations
    )


def _off_the_kink(objective: Objective, point: Point) -> Point:
    """A point just to one side of a kink, where differences will not straddle it."""
    span = objective.span(point.x)
    uphill = objective.projected_gradient(point) * span
    step = 3e-5 * span * uphill / np.abs(uphill).max()
    return objective(np.clip(point.x + step, objective.lower, objective.upper))


def _measure(
    objective: Objective, point: Point, inner: Indices, optimum: Optimum
) -> tuple[Array, Array]:
    guess = None if optimum.curvature is None else np.diag(optimum.curvature.matrix)
    steps = steps_for(objective, point.x, guess)
    hessian, jacobian = difference(objective, point, inner, steps)
    diagonal = np.zeros(point.x.size)
    diagonal[inner] = np.nan_to_num(np.diag(hessian[inner]))
    better = steps_for(objective, point.x, diagonal)
    again = np.flatnonzero(np.abs(np.log10(better / steps))[inner] > 1.5)
    hessian[:, again], jacobian[:, again] = difference(objective, point, inner[again], better)
    return (hessian[inner] + hessian[inner].T) / 2, jacobian


def _factor(
    objective: Objective, point: Point, inner: Indices, hessian: Array
) -> tuple[Array, Array, Indices]:
    """A square root of the inverse Hessian, its loose directions, and the places at fault."""
    hessian = np.nan_to_num(hessian)
    span = objective.span(point.x)[inner]
    # Rounding in the gradient can lend a parameter that does nothing this much curvature.
    for k in np.flatnonzero(np.abs(np.diag(hessian)) * span**2 < _DOUBTFUL):
        bend = _bend(objective, point, inner, span * (np.arange(inner.size) == k))
        if np.isfinite(bend).all():
            hessian[k, :] = hessian[:, k] = bend / span[k]
    usable = np.diag(hessian) * span**2 > _FLAT
    places = inner[usable]
    scale = 1 / np.sqrt(np.diag(hessian)[usable])
    scaled = hessian[np.ix_(usable, usable)] * np.outer(scale, scale)
    values, vectors = np.linalg.eigh(scaled)
    doubtful = np.flatnonzero(np.abs(values) < _DOUBTFUL)
    if doubtful.size:
        # The rest of the matrix is good enough: its errors enter these eigenvalues squared.
        directions = vectors[:, doubtful] * scale[:, None]
        bends = [_bend(objective, point, places, direction) for direction in directions.T]
        block = directions.T @ np.column_stack(bends)
        if np.isfinite(block).all():
            values[doubtful], turn = np.linalg.eigh((block + block.T) / 2)
            vectors[:, doubtful] = vectors[:, doubtful] @ turn
    flat = values < _FLAT
    blame = np.where(usable, 0.0, 2.0)
    share = (vectors[:, flat] ** 2).sum(axis=1)
    blame[usable] = np.where(share >= 0.1 * share.max(initial=0.0), share, 0.0)
    faulty = np.argsort(-blame, kind="stable")[: np.count_nonzero(blame)]
    directions = np.zeros((inner.size, values.size))
    directions[usable] = vectors * scale[:, None]
    loose = np.hstack([directions[:, flat], np.eye(inner.size)[:, ~usable]])
    loose *= WEAK / np.abs(loose / span[:, None]).max(axis=0, initial=0.0)
    return directions[:, ~flat] / np.sqrt(values[~flat]), loose, faulty


def _bend(objective: Objective, point: Point, places: Indices, direction: Array) -> Array:
    """The Hessian times a direction, by a central difference. NaN if the bounds leave no room."""
    move = np.zeros(point.x.size)
    move[places] = direction
    room = np.minimum(point.x - objective.lower, objective.upper - point.x)
    crowding = np.abs(move) / np.maximum(np.minimum(room, objective.span(point.x)), 1e-100)
    length = min(1e-3, 1e-3 / crowding.max())
    if length < 1e-7:
        return np.full(places.size, np.nan)
    ahead, behind = objective(point.x + length * move), objective(point.x - length * move)
    return (ahead.gradient - behind.gradient)[places] / (2 * length)


def flags(x: Array, se: Array, lower: Array, upper: Array, measured: bool = True) -> list[str]:
    """For each parameter: `at_lower_bound`, `at_upper_bound`, `weak` or nothing.

    Where standard errors were `measured`, a missing one means that the data do not determine it.
    """
    bounded = np.isfinite(upper - lower)
    margin = NEAR_BOUND * np.where(bounded, upper - lower, 0.0)
    # With one bound there is no range, and only the standard error gives a scale.
    margin = np.where(bounded, margin, NEAR_BOUND * np.nan_to_num(se))
    # A small value in a wide range, such as a low F, is not at a bound if the data keep it clear.
    margin = np.where(se > 0, np.minimum(margin, 2 * se), margin)
    weak = (se > WEAK * (upper - lower)) | (np.isnan(se) & measured)
    tests = [x - lower <= margin, upper - x <= margin, weak]
    return np.select(tests, ["at_lower_bound", "at_upper_bound", "weak"], "").tolist()
