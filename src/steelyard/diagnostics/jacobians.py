"""Priors that belong on another scale than the one on which their parameters are estimated.

The best fit is the same on any scale, so the objective has no Jacobians. A posterior needs them.

- An F that is fitted to a catch is uniform in its log. Uniform in F itself, each year would favour
  a smaller stock in proportion to F, and together they would outweigh the data on its size.
- A variance partition is a density of the share and the precision, not of the two sds.
"""

from collections.abc import Callable, Iterator
from math import inf, log1p
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from steelyard.inference.problem import Array, Indices
from steelyard.model.engine import Engine
from steelyard.spec.fleets import AnnualF
from steelyard.spec.links import original
from steelyard.spec.naming import prefix, walk
from steelyard.spec.parameters import Parameter
from steelyard.spec.stock import Stock

_RULED_OUT = 15.0  # units of log-likelihood


class _Jacobian(NamedTuple):
    """A product of factors, each (x[i]**power + x[j]**power)**exponent."""

    places: Indices  # [factor, 2]
    power: Array  # [factor, 1]
    exponent: Array

    def log(self, x: Any, xp: ModuleType = np) -> Any:
        return self.exponent @ xp.log((x[self.places] ** self.power).sum(axis=1))

    def gradient(self, x: Array) -> Array:
        parts = x[self.places] ** self.power
        slopes = self.power * parts / x[self.places] / parts.sum(axis=1, keepdims=True)
        gradient = np.zeros(x.size)
        np.add.at(gradient, self.places, self.exponent[:, None] * slopes)
        return gradient


def _less(objective: Callable[[Any], Any], jacobian: _Jacobian, x: Any) -> Any:
    return objective(x) - jacobian.log(x, jnp)


class WithJacobians:
    """An engine's objective as the negative log density of its own parameters."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self.parameters = engine, engine.parameters
        self.enter_phase = engine.enter_phase
        place = {name: place for place, name in enumerate(engine.parameters.names)}
        rows = []
        for stock in engine.model.stocks:
            names = {id(item): prefix(engine.model, stock) + name for name, item in walk(stock)}
            rows += [
                (place[names[id(first)]], place[names[id(second)]], power, exponent)
                for first, second, power, exponent in _factors(stock)
            ]
        table = np.array(rows, dtype=float).reshape(-1, 4)
        self._jacobian = _Jacobian(table[:, :2].astype(int), table[:, 2:3], table[:, 3])

    def evaluate(self, x: Array, phase: int | None = None) -> tuple[float, Array, Array]:
        value, gradient, derived = self._engine.evaluate(x, phase)
        with np.errstate(divide="ignore", invalid="ignore"):
            return value - self._jacobian.log(x), gradient - self._jacobian.gradient(x), derived

    def traceable(self) -> jax.tree_util.Partial:
        own = self._engine.traceable()
        if not self._jacobian.exponent.size:
            return own
        return jax.tree_util.Partial(_less, own, self._jacobian)  # type: ignore[no-untyped-call]


def _factors(stock: Stock) -> Iterator[tuple[object, object, int, int]]:
    """Two parameters, a power and an exponent. A parameter alone is paired with itself."""
    for rate in _fitted_to_catches(stock):
        yield rate, rate, 1, -1
    partition = stock.recruitment.variance_partition
    if partition and stock.prior_emphasis:
        index_sd, sigma = stock.fleets[partition.fleet].index.sd_multiplier, stock.recruitment.sigma
        if isinstance(sigma, Parameter):
            sigma = original(sigma, dict(walk(stock)))
        squared = partition.splits == "variance"
        yield index_sd, sigma, 1 + squared, -3
        if squared:
            yield from ((sd, sd, 1, 1) for sd in (index_sd, sigma))


def _fitted_to_catches(stock: Stock) -> Iterator[AnnualF]:
    """Those whose catch rules out an F of 0. The log of any other could fall for ever."""
    errors = {(r.fleet, r.year, r.season): r.se for r in stock.data.catches if r.catch > 0}
    for name, fleet in stock.fleets.items():
        if fleet.kind != "fishery" or not fleet.catch_emphasis:
            continue
        miss = log1p(1 / fleet.catch_constant) if fleet.catch_constant else inf  # if none is taken
        for rate in fleet.f:
            se = errors.get((name, rate.year, rate.season))
            ruled_out = se and fleet.catch_emphasis * (miss / se) ** 2 / 2 > _RULED_OUT
            if ruled_out and rate.estimate and not rate.prior:
                yield rate
