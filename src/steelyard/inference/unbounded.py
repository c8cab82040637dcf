"""A problem in coordinates that have no bounds, and where to start sampling it.

The map is the identity, apart from a scale, wherever a parameter is several standard errors from
its bounds, and bends like a logarithm near one. A logit would also bend the straight, narrow ridges
that lie far inside the bounds, such as that of deviations which must sum to zero.
"""

from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from steelyard.inference.curvature import complete, invert
from steelyard.inference.optimise import minimise
from steelyard.inference.problem import (
    Array,
    Indices,
    Objective,
    Problem,
    Progress,
    neighbourhood,
    one_thread,
)

_FAR = 1e100  # stands for no bound, as infinity would spoil derivatives
_SCALE = 2.0  # standard errors in one unit of the new coordinates
_NUDGE = 1e-3  # how far inside its bound a parameter starts, in those units


class Coordinates(NamedTuple):
    """Of the free parameters. The methods take `xp`, which is NumPy or JAX's likeness of it."""

    origin: Array
    """The full vector of parameters, which supplies the fixed ones."""
    free: Indices
    lower: Array
    upper: Array
    scale: Array

    def _excess(self, u: Any) -> tuple[Any, Any]:
        """How far beyond each bound the point would lie if the map did not bend."""
        origin = self.origin[self.free]
        return (self.lower - origin) / self.scale - u, u - (self.upper - origin) / self.scale

    def natural(self, u: Any, xp: ModuleType = np) -> Any:
        below, above = self._excess(u)
        bent = u + xp.logaddexp(0.0, below) - xp.logaddexp(0.0, above)
        return xp.clip(self.origin[self.free] + self.scale * bent, self.lower, self.upper)

    def log_slope(self, u: Any, xp: ModuleType = np) -> Any:
        """ln of each derivative of `natural`, less a constant."""
        below, above = self._excess(u)
        return -xp.logaddexp(0.0, below) - xp.logaddexp(0.0, above)

    def gradient(self, u: Array, natural_gradient: Array) -> Array:
        """Of the objective less Σ `log_slope`, given that of the objective in natural units."""
        below, above = self._excess(u)
        slope = -np.expm1(below + above) * np.exp(self.log_slope(u)) * self.scale
        return natural_gradient * slope - expit(below) + expit(above)

    def full(self, u: Array) -> Array:
        x = self.origin.copy()
        x[self.free] = self.natural(u)
        return x

    def start(self) -> Array:
        """The point that stands for `origin`, or for one just inside its bounds."""
        below, above = (np.minimum(excess, -_NUDGE) for excess in self._excess(0.0))
        return np.log(-np.expm1(below)) - np.log(-np.expm1(above))


def coordinates(problem: Problem, x: Array, se: Array) -> Coordinates:
    """Scaled by the standard errors. Without one, the map is close to a logit or a logarithm."""
    given = problem.parameters
    free = np.flatnonzero(given.phase > 0)
    lower, upper = given.lower[free], given.upper[free]
    low, high = neighbourhood(x[free], lower, upper)
    scale = np.where(se[free] > 0, _SCALE * se[free], (high - low) / 2)
    scale = np.minimum(scale, (upper - lower) / 2)
    return Coordinates(x, free, np.maximum(lower, -_FAR), np.minimum(upper, _FAR), scale)


class _Parameters(NamedTuple):
    lower: Array
    upper: Array
    phase: Indices
    random: NDArray[np.bool_]
    variance: NDArray[np.bool_]


@dataclass
class Unbounded:
    """The negative log density of the new coordinates, their Jacobian included."""

    problem: Problem
    coordinates: Coordinates
    held: NDArray[np.bool_]
    """Whether each coordinate is left out of an optimisation."""
    evaluations: int = 0

    @property
    def parameters(self) -> _Parameters:
        edge, none = np.full(self.held.size, np.inf), np.zeros(self.held.size, dtype=bool)
        return _Parameters(-edge, edge, np.where(self.held, 0, 1), none, none)

    def evaluate(self, x: Array, phase: int | None = None) -> tuple[float, Array, Array]:
        own = self.coordinates
        value, gradient, derived = self.problem.evaluate(own.full(x), phase)
        self.evaluations += 1
        return value - own.log_slope(x).sum(), own.gradient(x, gradient[own.free]), derived

    def enter_phase(self, x: Array, phase: int) -> Array:  # noqa: ARG002
        return x


def approximate(density: Unbounded, progress: Progress | None = None) -> tuple[Array, Array]:
    """The mode, and a square root of the covariance of the normal approximation there.

    Held coordinates stay where they are, and keep the standard error that scaled them.
    """
    optimum = minimise(density, density.coordinates.start(), phased=False, progress=progress)
    free = np.flatnonzero(~density.held)
    objective = Objective(density, optimum.x, free, None, "Hessian", progress, free.size + 1)
    root = np.eye(density.held.size) / _SCALE
    with one_thread():
        covariance = invert(complete(objective, objective(optimum.x[free]), None))
        root[np.ix_(free, free)] = np.linalg.cholesky(covariance)
    return optimum.x, root
