"""Priors, soft bounds, and the penalty on parameter deviations."""

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from steelyard.model.arrays import Array, floats, ints, plan, slots, static
from steelyard.model.densities import autoregression
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.term import Term
from steelyard.spec.parameters import Deviations, Prior, Scalar

# Keeps the beta priors finite at a bound.
_MARGIN = 1e-4


def _symmetric_beta(x: Array, _: Array, power: Array, lower: Array, upper: Array) -> Array:
    span = upper - lower
    density = jnp.log(x - lower + _MARGIN) + jnp.log(1 - (x - lower - _MARGIN) / span)
    return power * (jnp.log(span / 4) - density)


def _beta(x: Array, mean: Array, sd: Array, lower: Array, upper: Array) -> Array:
    share = (mean - lower) / (upper - lower)
    concentration = (mean - lower) * (upper - mean) / sd**2 - 1
    below = jnp.log((x - lower + _MARGIN) / (mean - lower + _MARGIN))
    above = jnp.log((upper - x + _MARGIN) / (upper - mean + _MARGIN))
    return (1 - concentration * share) * below + (1 - concentration * (1 - share)) * above


def _gamma(x: Array, mean: Array, sd: Array, *_: Array) -> Array:
    shape, scale = (mean / sd) ** 2, sd**2 / mean
    return shape * jnp.log(scale) + gammaln(shape) - (shape - 1) * jnp.log(x) + x / scale


def _normal(x: Array, mean: Array, sd: Array, *_: Array) -> Array:
    return 0.5 * ((x - mean) / sd) ** 2


def _lognormal(x: Array, mean: Array, sd: Array, *_: Array) -> Array:
    return _normal(jnp.log(x), mean, sd)


def _lognormal_mean(x: Array, mean: Array, sd: Array, *_: Array) -> Array:
    return _lognormal(x, mean - 0.5 * sd**2, sd)


PRIORS = {
    "normal": _normal,
    "lognormal": _lognormal,
    "lognormal_mean": _lognormal_mean,
    "gamma": _gamma,
    "beta": _beta,
    "symmetric_beta": _symmetric_beta,
}
_SOFT_BOUND = Prior(distribution="symmetric_beta", sd=0.001)


@plan
class _Priors:
    """All the priors of one distribution."""

    distribution: str = static()
    positions: Array
    settings: Array  # [mean, sd, lower or upper; prior]
    counted: Array

    def total(self, values: Array) -> Array:
        # A prior that does not count may be undefined at its parameter's value.
        harmless = jnp.array([0.5, 0.1, 0.0, 1.0])[:, None]
        settings = jnp.where(self.counted, self.settings, harmless)
        x = jnp.where(self.counted, values[self.positions], 0.5)
        return (PRIORS[self.distribution](x, *settings) * self.counted).sum()  # type: ignore[operator]


def _plan_priors(table: ParameterTable, items: list[tuple[Scalar, Prior, bool]]) -> list[_Priors]:
    plans = []
    for distribution in PRIORS:
        if own := [item for item in items if item[1].distribution == distribution]:
            positions = ints(table.position(scalar) for scalar, _, _ in own)
            settings = floats((p.mean, p.sd, s.lower or 0.0, s.upper or 0.0) for s, p, _ in own)
            counted = np.array([counts for _, _, counts in own])
            plans.append(_Priors(distribution, positions, settings.T, counted))
    return plans


@plan
class _DeviationPenalty:
    deviations: Array = slots()  # [series, year], padded
    within: Array
    counted: Array  # within, less the years that a peel drops
    sd: Array = slots()
    rho: Array = slots()
    correlated: Array
    with_log_sd: Array
    unit_variance: Array
    random: Array

    def total(self) -> Array:
        d, n = self.deviations * self.within, self.counted.sum(axis=1)
        rho = self.rho * self.correlated
        innovations = d - rho[:, None] * jnp.pad(d[:, :-1], [(0, 0), (1, 0)]) * self.within
        squares = 0.5 * (innovations**2).sum(axis=1) / (1 - rho**2)
        log_sd = jnp.log(jnp.where(self.with_log_sd, self.sd, 1.0))
        spread = 100 * (1 - (d**2 * self.counted).sum(axis=1) / jnp.maximum(n, 1)) ** 2
        penalty = squares + n * log_sd + self.unit_variance * spread
        return jnp.where(
            self.random, autoregression(d, self.within, rho[:, None]).sum(1), penalty
        ).sum()


def _plan_deviation_penalty(table: ParameterTable) -> _DeviationPenalty | None:
    series = [item for item in table.named.values() if isinstance(item, Deviations)]
    if not series:
        return None
    positions = [table.positions(s) for s in series]
    places = np.arange(max(map(len, positions)))
    stock = table.stock
    end = stock.last_data_year if stock.last_data_year < stock.last_year else np.inf
    return _DeviationPenalty(
        deviations=ints(p.take(places, mode="clip") for p in positions),
        within=floats(places < len(p) for p in positions),
        counted=floats(places + s.first_year <= min(s.last_year, end) for s in series),
        sd=table.bases(s.sd for s in series),
        rho=table.bases(s.rho for s in series),
        correlated=floats(map(_is_correlated, series)),
        with_log_sd=np.array([s.penalty == "with_log_sd" for s in series]),
        unit_variance=floats(s.penalty == "unit_variance" for s in series),
        random=np.array([s.random for s in series]),
    )


def _is_correlated(series: Deviations) -> bool:
    if series.random:
        return not series.reverts
    return series.reverts or series.penalty != "standard"


@plan
class Penalties:
    priors: list[_Priors]
    soft_bounds: list[_Priors]
    deviations: _DeviationPenalty | None
    prior_emphasis: Array
    deviation_emphasis: Array

    def terms(self, values: Array, surfaces: Array) -> dict[str, Term]:
        """`values` is the parameter vector as the priors see it."""
        zero = jnp.zeros(())
        deviations = surfaces + (self.deviations.total() if self.deviations else zero)
        return {
            "priors": Term(sum((p.total(values) for p in self.priors), zero), self.prior_emphasis),
            "soft_bounds": Term(sum((p.total(values) for p in self.soft_bounds), zero), 1.0),
            "parameter_deviations": Term(deviations, self.deviation_emphasis),
        }


def plan_penalties(table: ParameterTable) -> Penalties:
    stock = table.stock
    scalars = [item for item in table.named.values() if isinstance(item, Scalar)]
    priors = [(s, s.prior, s.estimate or stock.priors_on_fixed) for s in scalars if s.prior]
    return Penalties(
        _plan_priors(table, priors),
        _plan_priors(table, [(s, _SOFT_BOUND, True) for s in scalars if s.soft_bounds]),
        _plan_deviation_penalty(table),
        np.float64(stock.prior_emphasis),
        np.float64(stock.deviation_emphasis),
    )
