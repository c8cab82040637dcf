"""Minimising the marginal objective, with few of its costly evaluations.

Nearly all of its shape is that of the joint objective, which is cheap, and the Laplace term is
gentle. So each step minimises the joint objective plus a damped quadratic model of the term. The
model learns its curvature from the steps, as in Dennis, Gay and Welsch's NL2SOL (1981).
"""

from collections.abc import Callable
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from steelyard.inference.curvature import Curvature, complete, invert
from steelyard.inference.laplace import Corrected, Expansion, Integral, coordinates
from steelyard.inference.problem import Array, Objective, Point

_MOST_STEPS = 100
_SETTLED = 1e-7  # A fall in the objective that is not worth another step.
_NOISE = 1e-5  # Smaller changes in the objective are taken on the gradient's word.
_CRAWL = 0.02  # After a smaller fall, a variance that is still on its way is hurried.
_DAMPING = 1.0, 1e-6, 1e7  # At first, at least, and when it is time to give up.
_VARIANCE_REACH = 0.5  # A move that costs half the damping: in the log of an sd,
_REACH = 0.1  # and as a share of another parameter's span.
_PROBE = 3e-3  # A step that measures the term's curvature, in standard errors or reaches.


Solver = Callable[[Objective, Point, Array], tuple[Point, Array, bool]]
"""From a start and a curvature, gives a minimum, the curvature there, and whether it converged."""


class Descent(NamedTuple):
    end: Expansion
    max_gradient: float
    converged: bool
    curvature: Curvature | None


def descend_marginal(integral: Integral, here: Expansion, solve: Solver, limit: float) -> Descent:
    """`limit` is the gradient that is small enough. A larger one passes at a kink."""
    model = _TermModel(integral, here)
    damping, least, most = _DAMPING
    converged, settled, curvature = False, 0, None
    for _ in range(_MOST_STEPS):
        reach = model.reach(here)
        corrected = Corrected(
            integral, here, model.bend + np.diag(damping / reach**2), model.logged
        )
        model.confine(corrected, reach / np.sqrt(max(damping, 1) / 2))
        objective = Objective(corrected, integral.joint.held, integral.free)
        start = objective(here.x)
        known = Curvature(integral.free[integral.inner], here.factor @ here.factor.T)
        end, hessian, solved = solve(objective, start, complete(objective, start, known))
        curvature, promised = Curvature(integral.free, hessian), start.value - end.value

        # Heavy damping promises little wherever it is.
        settled = settled + 1 if solved and promised < _SETTLED and damping <= 1 else 0
        converged = settled >= (1 if _largest(integral, here) <= limit else 3)
        if converged or damping > most:
            break
        there = integral.expand(end.x, here)
        fall = -np.inf if there is None else here.value - there.value
        if there is not None and fall > -1 - promised:
            model.learn(here, there)
        if fall > 0.6 * promised - _NOISE:
            damping = max(damping / 5, least)
        elif fall < 0.2 * promised - _NOISE:
            damping = max(5 * damping, 4.0)
        if there is not None and fall > (-_NOISE if promised < _NOISE else 0):
            here = model.hurry(here, there) if fall < _CRAWL else there
    return Descent(here, _largest(integral, here), converged, curvature)


def _as_point(here: Expansion) -> Point:
    return Point(here.x, here.value, here.gradient, np.zeros(0))


def _largest(integral: Integral, here: Expansion) -> float:
    return float(np.abs(integral.joint.projected_gradient(_as_point(here))).max())


class _TermModel:
    """What is known of the Laplace term's curvature. It is most nearly constant in log sds."""

    def __init__(self, integral: Integral, here: Expansion) -> None:
        self.integral, outer = integral, integral.outer
        self.is_variance = integral.parameters.variance[integral.free[outer]]
        self.logged = np.flatnonzero(self.is_variance & (integral.joint.lower[outer] > 0))
        self.bend = np.zeros((outer.size, outer.size))
        # Without this curvature, a variance would collapse as it does in a penalised fit.
        for place in np.flatnonzero(self.is_variance).tolist():
            self._measure(here, place)

    def reach(self, here: Expansion) -> Array:
        span = self.integral.joint.span(here.x)[self.integral.outer]
        reach = np.minimum(_REACH * span, np.where(self.is_variance, _VARIANCE_REACH, np.inf))
        reach[self.logged] = _VARIANCE_REACH
        return reach

    def confine(self, corrected: Corrected, reach: Array) -> None:
        """Bound the variances' next step: far off, the model may have a false minimum."""
        outer, parameters = self.integral.outer, deepcopy(corrected.parameters)
        z = coordinates(corrected.near.x[outer], self.logged)[0]
        low, high = ends = np.array([z - reach, z + reach])
        ends[:, self.logged] = np.exp(ends[:, self.logged])
        places = self.integral.free[outer[self.is_variance]]
        parameters.lower[places] = np.maximum(parameters.lower[places], low[self.is_variance])
        parameters.upper[places] = np.minimum(parameters.upper[places], high[self.is_variance])
        corrected.parameters = parameters

    def hurry(self, before: Expansion, here: Expansion) -> Expansion:
        """Carry on, in growing strides, with the sds that a step has left nearly as steep.

        As an sd runs to 0, the joint objective and the term cancel more closely than the quadratic
        can follow, and its steps shrink.
        """
        places = self.integral.outer[self.logged]
        was, now = (one.gradient[places] * one.x[places] for one in (before, here))
        stride = np.log(here.x[places] / before.x[places])
        crawling = (stride * now < 0) & (np.abs(stride) > 0.02) & (np.abs(now) > np.abs(was) / 2)
        lower, upper = self.integral.joint.lower[places], self.integral.joint.upper[places]
        first = here
        while crawling.any():
            stride = np.clip(4 * stride, -2, 2) * crawling
            x = here.x.copy()
            x[places] = np.clip(x[places] * np.exp(stride), lower, upper)
            there = self.integral.expand(x, here)
            if there is None or there.value >= here.value:
                break
            here = there
            crawling &= (
                (stride * here.gradient[places] < 0) & (lower < x[places]) & (x[places] < upper)
            )
        for place in self.logged[here.x[places] != first.x[places]]:
            self._measure(here, place)
        return here

    def _measure(self, here: Expansion, place: int) -> None:
        joint, outer = self.integral.joint, self.integral.outer
        size = _PROBE * self.reach(here) * coordinates(here.x[outer], self.logged)[1]
        own, step = outer[place], np.zeros(here.x.size)
        step[own] = size[place] if here.x[own] + size[place] <= joint.upper[own] else -size[place]
        if there := self.integral.beside(here, step):
            moved, turned, _ = self._changes(here, there)
            self.bend[place] = self.bend[:, place] = turned / moved[place]

    def _changes(self, here: Expansion, there: Expansion) -> tuple[Array, Array, Array]:
        """In the coordinates, in the term's gradient, and in the marginal objective's."""
        outer, ends = self.integral.outer, []
        for one in (here, there):
            z, stretch = coordinates(one.x[outer], self.logged)
            ends.append(np.array([z, one.slope[outer] * stretch, one.gradient[outer] * stretch]))
        moved, turned, whole = ends[1] - ends[0]
        return moved, turned, whole

    def learn(self, here: Expansion, there: Expansion) -> None:
        """The least change that explains a step, as measured by the whole objective's curvature."""
        moved, turned, whole = self._changes(here, there)
        if not whole @ moved > 0.1 * abs(turned @ moved):
            whole = moved / self.reach(here) ** 2
        if (size := whole @ moved) > 1e-10:
            miss, weight = turned - self.bend @ moved, whole / size
            half = np.outer(miss - (miss @ moved) * weight / 2, weight)
            self.bend += half + half.T


def quadratic_stand_in(
    integral: Integral, here: Expansion, curvature: Curvature | None
) -> Corrected | None:
    """A problem whose inverse Hessian is the covariance of parameters and random effects alike.

    That of the random effects is H⁻¹, plus the parameters' own carried along the drift of the mode.
    """
    joint, outer = integral.joint, integral.outer
    bend = np.zeros((outer.size, outer.size))
    room = np.minimum(here.x - joint.lower, joint.upper - here.x)
    span = joint.span(here.x)
    places = outer[room[outer] > 1e-9 * span[outer]]
    if not places.size:
        return Corrected(integral, here, bend, places)
    covariance = invert(complete(joint, joint(here.x), curvature))
    # Uncorrelated steps of like size. One that is close to a bound comes first, and so moves once.
    places = places[np.argsort(room[places] / np.sqrt(np.diag(covariance)[places]))]
    steps = np.zeros((places.size, here.x.size))
    steps[:, places] = _PROBE * np.linalg.cholesky(covariance[np.ix_(places, places)]).T
    longest = np.minimum(room / 2, _PROBE * span)[places]
    steps /= np.maximum(1, np.abs(steps[:, places] / longest).max(axis=1, keepdims=True))
    turns = []
    for step in steps:
        if (there := integral.beside(here, step) or integral.beside(here, -step)) is None:
            return None
        sign = np.sign((there.x - here.x)[places] @ step[places])
        turns.append(sign * (there.slope - here.slope)[places])
    measured = np.linalg.solve(steps[:, places], np.array(turns))
    rows = np.searchsorted(outer, places)
    bend[np.ix_(rows, rows)] = (measured + measured.T) / 2
    return Corrected(integral, here, bend, places[:0])
