"""Fits from independent starts, since an assessment may have several local optima."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from steelyard.inference.optimise import (
    Optimum,
    is_better,
    minimise,
    minimise_at_once,
    minimise_guided,
)
from steelyard.inference.problem import (
    Array,
    Parameters,
    Problem,
    Progress,
    has_random,
    neighbourhood,
)

SPREAD = 0.1


@dataclass(frozen=True)
class Restarts:
    best: Optimum
    """Its `evaluations` counts every start, and the optimum that there was to beat."""
    objectives: tuple[float, ...]
    """Where each start ended."""
    evaluations: int
    """Of the starts alone."""


def jitter(
    parameters: Parameters, x: Array, generator: np.random.Generator, spread: float = SPREAD
) -> Array:
    """Move every estimated parameter at random, strictly inside its bounds.

    The move is normal on the logit scale of the parameter's plausible range. In the middle of the
    range its sd is `spread` times the range; near a bound it is in proportion to the distance.
    """
    free = parameters.phase > 0
    lower, upper = parameters.lower[free], parameters.upper[free]
    inside = np.clip(x[free], lower, upper)
    low, high = neighbourhood(inside, lower, upper)
    place = logit(np.clip((inside - low) / (high - low), 0.005, 0.995))
    place += 4 * spread * generator.standard_normal(place.size)
    moved = np.array(x, dtype=float)
    moved[free] = low + (high - low) * np.clip(expit(place), 1e-4, 1 - 1e-4)
    return moved


def jittered_fit(
    problem: Problem,
    start: Array,
    number: int,
    *,
    seed: int = 0,
    spread: float = SPREAD,
    known: Optimum | None = None,
    progress: Progress | None = None,
) -> Optimum:
    """The fit from one jittered copy of `start`.

    The copy depends only on the seed and its number, so a longer series extends a shorter one.
    Every other one ignores the phases, so that the routes differ as well as the starts.
    An optimum that is `known` lends its curvature, which shortens the way, but not its place.
    """
    x = jitter(problem.parameters, start, np.random.default_rng([seed, number]), spread)
    phased = bool(number % 2)
    search = minimise if phased else minimise_at_once
    if not (known and known.converged and known.curvature) or has_random(problem.parameters):
        return search(problem, x, progress=progress)
    guided = minimise_guided(problem, x, known.curvature, phased=phased, progress=progress)
    if guided.converged:
        return guided
    alone = search(problem, x, progress=progress)
    best = guided if is_better(guided, alone) else alone
    return replace(best, evaluations=guided.evaluations + alone.evaluations)


def restart(
    problem: Problem,
    start: Array,
    *,
    count: int,
    seed: int = 0,
    best: Optimum | None = None,
    progress: Progress | None = None,
) -> Restarts:
    """Fit from `count` jittered copies of `start`, and keep the best of those and `best`."""
    earlier = best.evaluations if best else 0
    found = []
    for number in range(count):
        if progress:
            progress("Independent starts", number, count)
        found.append(jittered_fit(problem, start, number, seed=seed, progress=progress))
        if best is None or is_better(found[-1], best):
            best = found[-1]
    if best is None:
        raise ValueError("With no optimum to beat, at least one start is needed.")
    if progress and count:
        progress("Independent starts", count, count)
    evaluations = sum(optimum.evaluations for optimum in found)
    objectives = tuple(optimum.objective for optimum in found)
    return Restarts(replace(best, evaluations=earlier + evaluations), objectives, evaluations)
