"""Second derivatives, by differencing the exact gradient.

That needs no second compilation, and the derived quantities that come with each gradient give the
delta method its Jacobian at no further cost.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from steelyard.inference.problem import Array, Indices, Objective, Point

# Steps as a share of a parameter's standard error with the others held. At this size rounding and
# truncation are both about 1e-6 of the diagonal, and a step seldom straddles a kink.
_STEP = 1e-5
_BLIND_STEP = 1e-8  # As a share of the parameter's span, where no curvature is known.
_PROBE = 1e-4  # The same as _STEP, along one of the stiffest directions.
_STIFFEST = 8  # The most directions to measure again,
_STIFF = 100.0  # and their least curvature, with each standard error as a unit.
_DAMPING = 10.0  # A parameter's first step is at most about its span divided by this.
_FLOOR = 1e-4  # The least curvature, with a parameter's span as its unit.
_LEAST_EIGENVALUE = 1e-7  # With the diagonal scaled to 1, differencing resolves no less.


@dataclass(frozen=True)
class Curvature:
    """A positive definite stand-in for the Hessian, in natural units."""

    free: Indices
    """The places of its rows in the full vector of parameters, in rising order."""
    matrix: Array


def steps_for(objective: Objective, x: Array, diagonal: Array | None = None) -> Array:
    """A differencing step for each parameter, towards its farther bound."""
    span = objective.span(x)
    size = _BLIND_STEP * span
    if diagonal is not None:
        size = _STEP / np.sqrt(np.maximum(np.abs(diagonal), 1 / span**2))
        size = np.maximum(size, 1e-10 * np.abs(x))
    return np.where(objective.upper - x >= x - objective.lower, size, -size)


def difference(
    objective: Objective, point: Point, places: Indices, steps: Array
) -> tuple[Array, Array]:
    """These columns of the Hessian and of the derived quantities' Jacobian; NaN where unknown."""
    hessian = np.full((point.x.size, places.size), np.nan)
    jacobian = np.full((point.derived.size, places.size), np.nan)
    for column, place in enumerate(places):
        for step in (steps[place], -steps[place]):
            x = point.x.copy()
            x[place] = np.clip(x[place] + step, objective.lower[place], objective.upper[place])
            taken = x[place] - point.x[place]
            if taken and np.isfinite((moved := objective(x)).value):
                hessian[:, column] = (moved.gradient - point.gradient) / taken
                jacobian[:, column] = (moved.derived - point.derived) / taken
                break
    return hessian, jacobian


def complete(objective: Objective, point: Point, known: Curvature | None) -> Array:
    """A curvature for every free parameter, measuring only those that `known` lacks."""
    size = point.x.size
    matrix = np.zeros((size, size))
    is_new = np.ones(size, dtype=bool)
    if known is not None:
        _, here, there = np.intersect1d(objective.free, known.free, return_indices=True)
        matrix[np.ix_(here, here)] = known.matrix[np.ix_(there, there)]
        is_new[here] = False
    if not is_new.any():
        return matrix
    new = np.flatnonzero(is_new)
    columns, _ = difference(objective, point, new, steps_for(objective, point.x))
    matrix[:, new] = np.nan_to_num(columns)
    matrix[new, :] = matrix[:, new].T
    return make_positive(objective, point, matrix)


def borrow(objective: Objective, point: Point, guide: Curvature) -> Array:
    """A curvature from elsewhere, which covers the free parameters, damped for this point."""
    at = np.searchsorted(guide.free, objective.free)
    return make_positive(objective, point, guide.matrix[np.ix_(at, at)])


def renew_stiffest(objective: Objective, point: Point, inverse: Array) -> Array:
    """Measure again the few directions that an inverse Hessian holds to be stiffest.

    A depleted stock makes a narrow, curving valley. Its walls turn as the fit moves along it, and
    BFGS never unlearns where they were, because it takes no steps that way.
    """
    sd = np.sqrt(np.diag(inverse))
    try:
        factor = cho_factor(inverse / sd / sd[:, None], check_finite=False)
    except np.linalg.LinAlgError:
        return invert(invert(inverse))  # Rounding has spoilt it, and this mends it.
    reach = np.minimum(sd, objective.span(point.x))
    room = np.minimum(point.x - objective.lower, objective.upper - point.x)
    weight = np.where(room > _PROBE * reach, reach / sd, 0.0)[:, None]

    # Subspace iteration for the Hessian's leading eigenvectors, with `reach` as each unit.
    images = np.random.default_rng(0).standard_normal((sd.size, min(_STIFFEST, sd.size)))
    for _ in range(4):
        basis = np.linalg.qr(images)[0]
        images = weight * cho_solve(factor, weight * basis, check_finite=False)
    values, turn = np.linalg.eigh(basis.T @ images)
    stiff = values > _STIFF
    steps = _PROBE * weight * sd[:, None] * (basis @ turn[:, stiff]) / np.sqrt(values[stiff])
    probes = [objective(point.x + step) for step in steps.T]
    if not probes or not all(np.isfinite(probe.value) for probe in probes):
        return inverse

    # The BFGS update for several steps at once.
    changes = np.column_stack([probe.gradient - point.gradient for probe in probes])
    bends = steps.T @ changes
    scaled, believed = steps @ invert((bends + bends.T) / 2), inverse @ changes
    half = (steps + scaled @ (changes.T @ believed)) / 2 - believed
    change = half @ scaled.T
    return inverse + change + change.T


def make_positive(objective: Objective, point: Point, hessian: Array) -> Array:
    """The Hessian with its negative curvature reversed, and damped while the gradient is large.

    Damping makes well-determined parameters move first. Without it, weak ones are flung about to
    mend a misfit that is not theirs, and end on a plateau or in another basin.
    """
    span = objective.span(point.x)
    slope = np.abs(objective.projected_gradient(point)) * span
    matrix = (hessian + hessian.T) / 2 * np.outer(span, span)
    damping = _DAMPING * slope + _FLOOR
    scale = np.sqrt(np.abs(np.diag(matrix)) + damping)
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    vectors *= scale[:, None]
    matrix = (vectors * np.maximum(np.abs(values), _LEAST_EIGENVALUE)) @ vectors.T + np.diag(
        damping
    )
    return matrix / np.outer(span, span)


def invert(matrix: Array) -> Array:
    """The inverse of a matrix that is positive definite but for rounding."""
    scale = np.sqrt(np.maximum(np.abs(np.diag(matrix)), 1e-200))
    scales = np.outer(scale, scale)
    try:
        inverse = cho_solve(cho_factor(matrix / scales), np.eye(scale.size))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix / scales)
        inverse = (vectors / np.maximum(np.abs(values), 1e-12)) @ vectors.T
    return (inverse + inverse.T) / 2 / scales
