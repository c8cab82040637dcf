"""The Laplace approximation, and its gradient, from the gradient of the joint objective alone.

With the random effects u at their mode, the marginal objective is the joint one plus the *Laplace
term* ½ ln det(H / 2π), where H is the Hessian in u. Take directions v with Σ vv' = H⁻¹. Along them,
first differences of the gradient give H and how the mode moves with the other parameters, and
second differences add up to the gradient of ln det H. So no third derivative is ever compiled.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from steelyard.inference.curvature import complete
from steelyard.inference.descent import Goal, descend
from steelyard.inference.problem import Array, Indices, Objective, Point, Problem, Progress

# Steps, in standard errors. The first only finds the directions. At the second, rounding and
# truncation are about equal in a second difference.
_ROUGH_STEP = 2e-6
_STEP = 3e-3
_KINK = 1e-3  # If the two steps' curvatures differ by more, the longer has crossed a kink.
_NEAR_MODE = Goal(gradient=np.inf, decrease=1e-13)
_AT_MODE = 1e-5  # standard errors


@dataclass(frozen=True)
class Expansion:
    """The approximation at one value of the parameters. Vectors run over the free ones."""

    x: Array
    """With the random effects at their mode."""
    joint: float
    term: float
    slope: Array
    """The gradient of the term, as the mode follows the other parameters."""
    gradient: Array
    """Of the marginal objective. Both are 0 for a random effect."""
    factor: Array
    """The lower Cholesky factor of H."""
    drift: Array
    """[random effect, parameter] the derivatives of the mode."""

    @property
    def value(self) -> float:
        return self.joint + self.term


class Integral:
    """A problem with its random effects integrated out."""

    def __init__(self, problem: Problem, held: Array, task: str, progress: Progress | None) -> None:
        self.problem, self.parameters = problem, problem.parameters
        self.task, self.progress, self.evaluations = task, progress, 0
        self.free = np.flatnonzero(self.parameters.phase > 0)
        self.joint = Objective(self, held, self.free)
        self.inner = np.flatnonzero(self.parameters.random[self.free])
        self.outer = np.flatnonzero(~self.parameters.random[self.free])

    def evaluate(self, x: Array, phase: int | None = None) -> tuple[float, Array, Array]:
        """The joint objective. All the work passes through here, and is counted."""
        self.evaluations += 1
        if self.progress:
            self.progress(self.task, self.evaluations, None)
        return self.problem.evaluate(x, phase)

    def enter_phase(self, x: Array, phase: int) -> Array:
        return self.problem.enter_phase(x, phase)

    def expand(self, x: Array, near: Expansion | None = None) -> Expansion | None:
        """At these parameters, seeking the mode from x. None if there is no smooth mode."""
        factor = None if near is None else near.factor
        for _ in range(3):
            try:
                if found := self._mode(x, factor):
                    x, factor, reached = found
                    if reached:
                        return self._differentiate(x, factor)
                    continue
            except np.linalg.LinAlgError:
                pass
            if factor is None:
                break
            factor = None
        return None

    def beside(self, near: Expansion, step: Array) -> Expansion | None:
        """A short step of the parameters away."""
        x = near.x + step
        x[self.inner] += near.drift @ step
        return self.expand(x, near)

    def _mode(self, x: Array, guess: Array | None) -> tuple[Array, Array, bool] | None:
        """A point near the mode, the factor of the Hessian there, and whether it is the mode."""
        objective = Objective(self, self.joint.full(x), self.free[self.inner])
        point = objective(x[self.inner])
        if not np.isfinite(point.value):
            return None
        hessian = complete(objective, point, None) if guess is None else guess @ guess.T
        budget = max(300, 2 * self.inner.size)
        point, hessian, _ = descend(objective, point, hessian, _NEAR_MODE, budget)

        factor: Array = np.linalg.cholesky(hessian).astype(np.float64)
        directions = _directions(factor)
        moved = [objective(point.x + _ROUGH_STEP * v).gradient for v in directions]
        white = (np.array(moved) - point.gradient) @ directions.T / _ROUGH_STEP
        if not np.isfinite(white).all():
            return None
        factor = factor @ np.linalg.cholesky((white + white.T) / 2).astype(np.float64)

        distance = np.linalg.norm(solve_triangular(factor, point.gradient, lower=True))
        x = x.copy()
        x[self.inner] = point.x
        # From farther off, the Hessian that was just measured would not be that of the mode.
        if reached := bool(distance < _AT_MODE):
            x[self.inner] -= cho_solve((factor, True), point.gradient)
        return x, factor, reached

    def _differentiate(self, x: Array, factor: Array) -> Expansion | None:
        inner, directions = self.inner, _directions(factor)
        centre = self.joint(x)
        rows, third = np.empty((inner.size, x.size)), np.zeros(x.size)
        for place, direction in enumerate(directions):
            for step in _STEP * 0.1 ** np.arange(3):
                rows[place], second = self._differences(centre, direction, step)
                if abs(rows[place, inner] @ direction - 1) < _KINK:
                    break
            third += second / 2
        if not np.isfinite(third).all():
            return None
        white = rows[:, inner] @ directions.T
        rest = np.linalg.cholesky((white + white.T) / 2)
        term = np.log(np.diag(factor) * np.diag(rest) / np.sqrt(2 * np.pi)).sum()
        drift = -directions.T @ cho_solve((rest, True), rows)
        drift[:, inner] = 0.0

        def following_the_mode(partial: Array) -> Array:
            total = partial + partial[inner] @ drift
            total[inner] = 0.0
            return total

        slope = following_the_mode(third)
        gradient = following_the_mode(centre.gradient) + slope
        return Expansion(x, centre.value, float(term), slope, gradient, factor, drift)

    def _differences(self, centre: Point, direction: Array, step: float) -> tuple[Array, Array]:
        """The first and second derivatives of the joint gradient along a direction of u."""
        move = np.zeros(centre.x.size)
        move[self.inner] = step * direction
        ahead = self.joint(centre.x + move).gradient - centre.gradient
        behind = self.joint(centre.x - move).gradient - centre.gradient
        return (ahead - behind) / (2 * step), (ahead + behind) / step**2


def _directions(factor: Array) -> Array:
    """Rows v with Σ vv' = H⁻¹."""
    return solve_triangular(factor, np.eye(len(factor)), lower=True)


@dataclass
class Corrected:
    """The joint problem plus a quadratic in place of the Laplace term.

    At `near` it has the value and gradient of the marginal objective, at the cost of the joint
    one. If `bend` is right it has its Hessian too, once the random effects are minimised over.
    """

    integral: Integral
    near: Expansion
    bend: Array
    """The term's Hessian over the parameters that are not random,"""
    logged: Indices
    """with the logs of those at these places among them."""

    def __post_init__(self) -> None:
        self.parameters = self.integral.parameters
        self._places = self.integral.free[self.integral.outer]
        self._origin, stretch = coordinates(self.near.x[self.integral.outer], self.logged)
        self._slope = self.near.slope[self.integral.outer] * stretch

    def evaluate(self, x: Array, phase: int | None = None) -> tuple[float, Array, Array]:
        value, gradient, derived = self.integral.evaluate(x, phase)
        z, stretch = coordinates(x[self._places], self.logged)
        step = z - self._origin
        turn = self.bend @ step
        gradient = np.array(gradient)
        gradient[self._places] += (self._slope + turn) / stretch
        value += self.near.term + float(step @ (self._slope + turn / 2))
        return value, gradient, derived

    def enter_phase(self, x: Array, phase: int) -> Array:
        return self.integral.enter_phase(x, phase)


def coordinates(x: Array, logged: Indices) -> tuple[Array, Array]:
    """x with some logs taken, and the derivative of x in each of those coordinates."""
    z, stretch = x.copy(), np.ones(x.size)
    z[logged], stretch[logged] = np.log(x[logged]), x[logged]
    return z, stretch
