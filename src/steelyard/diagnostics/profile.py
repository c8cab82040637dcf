"""Refits with one or two parameters held on a grid, and what each data set makes of them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from steelyard.inference.holding import Held
from steelyard.inference.optimise import SAME_OPTIMUM, Optimum, is_better, minimise
from steelyard.inference.problem import Array, Progress
from steelyard.inference.workers import Batch, run_all
from steelyard.model.engine import Engine
from steelyard.model.penalties import PRIORS
from steelyard.spec.parameters import Scalar, Series
from steelyard.spec.stock import Stock
from steelyard.weighting.refitting import Fit

MATERIAL = 1.92
"""Half the 95% point of χ² on one degree of freedom."""
COMPONENT = ["stock", "component", "fleet"]
_STEPS = 4  # on each side of the estimate


@dataclass(frozen=True)
class Profiled:
    """A parameter that is held, and the values that it is held at."""

    name: str
    place: int
    stock: Stock
    owner: Scalar | Series
    values: tuple[float, ...] = ()

    @property
    def bounds(self) -> tuple[float, float]:
        """Its own, or failing those any that its meaning gives it."""
        owner, recruitment = self.owner, self.stock.recruitment
        steepness = owner is recruitment.steepness and recruitment.curve.startswith("beverton_holt")
        lower, upper = (0.2, 1.0) if steepness else (-math.inf, math.inf)
        return (
            lower if owner.lower is None else owner.lower,
            upper if owner.upper is None else owner.upper,
        )

    def prior(self, value: float) -> float:
        """Its prior's share of the objective, were that counted."""
        owner = self.owner
        if not isinstance(owner, Scalar) or owner.prior is None:
            return 0.0
        settings = owner.prior.mean, owner.prior.sd, owner.lower or 0.0, owner.upper or 0.0
        density = PRIORS[owner.prior.distribution](*np.array([value, *settings]))  # type: ignore[operator]
        return self.stock.prior_emphasis * float(density)

    def prior_shift(self, value: float, wanted: bool) -> float:
        """What to add to the model's objective to have it with, or without, the prior."""
        counted = self.owner.estimate or self.stock.priors_on_fixed
        return 0.0 if wanted == counted else (wanted - counted) * self.prior(value)

    def around(self, value: float, se: float) -> "Profiled":
        """With a grid of round numbers about a standard error apart, inside the bounds."""
        lower, upper = self.bounds
        logarithm = self.name.rpartition(".")[2].startswith(("log_", "catchability"))
        reach = 1.0 if logarithm else abs(value) / 2
        if -math.inf < lower < 0 or abs(value) <= se or not value:
            reach = max(reach, 1.0)  # its size says nothing of its scale
        reach = min(reach, (upper - lower) / 2)
        step = min(se, reach / _STEPS) if se > 0 else reach / _STEPS
        power = 10.0 ** math.floor(math.log10(step))
        step = power * min((1, 2, 2.5, 5, 10), key=lambda n: abs(math.log(n * power / step)))
        middle = round(value / step)
        grid = (float(f"{(middle + n) * step:.12g}") for n in range(-2 * _STEPS, 2 * _STEPS + 1))
        inside = sorted((v for v in grid if lower <= v <= upper), key=lambda v: abs(v - value))
        return replace(self, values=tuple(sorted(inside[: 2 * _STEPS + 1])))


class Point(NamedTuple):
    optimum: Optimum
    parts: pd.DataFrame
    """Its `objective` by stock, component and fleet."""


def grid_of(profiled: Sequence[Profiled]) -> list[tuple[float, ...]]:
    return list(itertools.product(*(one.values for one in profiled)))


def fit_grid(
    base: Fit, profiled: Sequence[Profiled], workers: int | None, progress: Progress | None
) -> Batch[Point]:
    """Fit every point from the base optimum, and each doubtful one again from its neighbours."""
    grid, places = grid_of(profiled), [one.place for one in profiled]

    def refit(point: int, starts: list[Optimum], first: Optimum | None, told: Progress) -> Point:
        engine = Engine(base.model)
        problem = Held(engine, places)
        found = [_from_near(problem, places, grid[point], near, told) for near in starts]
        if first:
            found.insert(0, first)
            if not any(one.converged for one in found):
                x = engine.parameters.start.copy()
                x[places] = grid[point]
                found.append(minimise(problem, x, progress=told))
        return point_at(engine, _best(found))

    tasks = [partial(refit, point, [base.optimum], None) for point in range(len(grid))]
    batch = run_all(tasks, "Profile", workers, progress)
    optima = {point: one.optimum for point, one in batch.finished.items()}
    doubtful = {} if batch.interrupted else _doubtful(optima, profiled)
    tasks = [partial(refit, point, starts, optima[point]) for point, starts in doubtful.items()]
    again = run_all(tasks, "Profile, second tries", workers, progress)
    batch.finished |= {list(doubtful)[place]: one for place, one in again.finished.items()}
    batch.interrupted |= again.interrupted
    return batch


def _best(found: list[Optimum]) -> Optimum:
    """With the evaluations of them all."""
    best, *others = [one for one in found if one.converged] or found
    for other in others:
        best = other if is_better(other, best) else best
    return replace(best, evaluations=sum(one.evaluations for one in found))


def _from_near(
    problem: Held, places: list[int], values: tuple[float, ...], near: Optimum, progress: Progress
) -> Optimum:
    x = near.x.copy()
    x[places] = values
    if (known := near.curvature) is not None:
        # Where the others would go if the objective were quadratic.
        held = np.isin(known.free, places)
        pull = known.matrix[np.ix_(~held, held)] @ (x - near.x)[known.free[held]]
        free, guess, bounds = known.free[~held], x.copy(), problem.parameters
        guess[free] -= np.linalg.lstsq(known.matrix[np.ix_(~held, ~held)], pull)[0]
        inside = (guess >= bounds.lower) & (guess <= bounds.upper)
        x = min(x, np.where(inside, guess, x), key=partial(_height, problem))
    return minimise(problem, x, curvature=near.curvature, phased=False, progress=progress)


def _height(problem: Held, x: Array) -> float:
    value = problem.evaluate(x)[0]
    return value if math.isfinite(value) else math.inf


def _doubtful(found: dict[int, Optimum], profiled: Sequence[Profiled]) -> dict[int, list[Optimum]]:
    """Points that did not converge, or are in or beside a bump, each with its neighbours.

    A bump is the mark of points that lie in different basins.
    """
    shape = tuple(len(one.values) for one in profiled)
    sound = {point: one for point, one in found.items() if one.converged}
    doubtful = set(found) - set(sound)
    neighbours: dict[int, list[Optimum]] = {point: [] for point in found}
    for axis, one in enumerate(profiled):
        lines = np.moveaxis(np.arange(math.prod(shape)).reshape(shape), axis, -1)
        for line in lines.reshape(-1, shape[axis]).tolist():
            for left, right in itertools.pairwise(line):
                for point, other in ((left, right), (right, left)):
                    if point in found and other in sound:
                        neighbours[point].append(sound[other])
            for first in range(len(line) - 2):
                if set(three := line[first : first + 3]) <= set(sound):
                    at, heights = one.values[first : first + 3], [sound[p].objective for p in three]
                    if heights[1] > np.interp(at[1], at[::2], heights[::2]) + SAME_OPTIMUM:
                        doubtful.update(three)
    return {point: neighbours[point] for point in sorted(doubtful)}


def point_at(engine: Engine, optimum: Optimum) -> Point:
    terms = pd.DataFrame(engine.tables(optimum.x, "likelihood")["likelihood"])
    terms["objective"] = (terms["value"] * terms["emphasis"]).where(terms["emphasis"] != 0, 0.0)
    parts = terms.groupby(COMPONENT, sort=False, as_index=False)["objective"].sum()
    if optimum.laplace:
        parts.loc[len(parts)] = parts["stock"].iloc[0], "laplace", "", optimum.laplace
    return Point(optimum, parts)


def minima(parts: pd.DataFrame, totals: pd.DataFrame, axes: list[str]) -> pd.DataFrame:
    """Where each component is least, and what it gives up where the total is least.

    `totals` has a row for each converged point, with the `axes` and the `objective`. `parts` has
    the components' `objective` at those points. Francis (2017) judges conflict by the loss.
    """
    totals = totals.set_index("point")
    places = totals[axes]
    rows = []
    for key, own in parts.groupby(COMPONENT, sort=False):
        heights = own.set_index("point")["objective"]
        if (span := heights.max() - heights.min()) >= SAME_OPTIMUM:
            least, loss = heights.idxmin(), heights[totals["objective"].idxmin()] - heights.min()
            edge = bool(at_edge(places, least))
            rows.append((*key, *places.loc[least], loss, span, edge, bool(loss > MATERIAL)))
    table = pd.DataFrame(rows, columns=[*COMPONENT, *axes, "loss", "range", "at_edge", "conflict"])
    return table.sort_values("loss", ascending=False, kind="stable", ignore_index=True)


def at_edge(places: pd.DataFrame, point: int) -> list[str]:
    """The axes on which no point lies beyond this one, on one side."""
    return [
        axis
        for axis in places
        if places.loc[point, axis] in (places[axis].min(), places[axis].max())
    ]
