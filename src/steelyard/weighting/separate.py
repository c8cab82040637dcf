"""Fits of each stock by itself: where a joint fit starts, and what it is compared with."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import block_diag

from steelyard.inference.curvature import Curvature
from steelyard.inference.optimise import Optimum, is_better, minimise
from steelyard.inference.problem import Progress, has_random
from steelyard.model.engine import Engine

_found: WeakKeyDictionary[Engine, list[Optimum]] = WeakKeyDictionary()


def minimise_from_start(engine: Engine, progress: Progress | None = None) -> Optimum:
    """From the model's starting values. Several stocks are first fitted separately."""
    if len(engine.members) == 1:
        return minimise(engine, engine.parameters.start, progress=progress)
    separate = _from_their_starts(engine, progress)
    x, told = np.concatenate([optimum.x for optimum in separate]), _named(progress, "Together")
    curvature = None if engine.linked else _side_by_side(engine, separate)
    best = minimise(engine, x, curvature=curvature, phased=False, progress=told)
    spent = best.evaluations + sum(optimum.evaluations for optimum in separate)
    if engine.linked and not best.converged:
        # A stock that its own data do not determine may have wandered too far to be drawn back.
        rival = minimise(engine, engine.parameters.start, progress=told)
        best, spent = rival if is_better(rival, best) else best, spent + rival.evaluations
    return replace(best, evaluations=spent)


def fit_separately(engine: Engine, joint: Optimum, progress: Progress | None) -> list[Optimum]:
    """Each stock's optimum without links: the better of those from its start and from `joint`."""
    optima = []
    for place, cold in enumerate(_from_their_starts(engine, progress)):
        told = _named(progress, f"{engine.model.stocks[place].name} alone")
        x = joint.x[engine.parts[place]]
        warm = minimise(
            engine.alone(place), x, curvature=cold.curvature, phased=False, progress=told
        )
        optima.append(warm if is_better(warm, cold) else cold)
    return optima


def _from_their_starts(engine: Engine, progress: Progress | None) -> list[Optimum]:
    if engine not in _found:
        _found[engine] = [
            minimise_from_start(engine.alone(place), _named(progress, f"{stock.name} alone"))
            for place, stock in enumerate(engine.model.stocks)
        ]
    return _found[engine]


def _side_by_side(engine: Engine, separate: list[Optimum]) -> Curvature | None:
    known = [
        (own.curvature, part)
        for own, part in zip(separate, engine.parts, strict=True)
        if own.curvature
    ]
    if not known or has_random(engine.parameters):
        return None
    free = np.concatenate([curvature.free + part.start for curvature, part in known])
    return Curvature(free, block_diag(*(curvature.matrix for curvature, _ in known)))


def _named(progress: Progress | None, subject: str) -> Progress | None:
    return progress and (lambda _, done, total: progress(subject, done, total))
