"""Negative log densities of random effects, whole, so that their variances can be estimated."""

import jax.numpy as jnp
import numpy as np
from jax.nn import softplus

from steelyard.model.arrays import Array, floats, plan
from steelyard.spec.recruitment import Recruitment

CENTRING = 1e4
"""The weight on the squared mean of deviations that are centred, which would otherwise be free."""

_LOG_2PI = np.log(2 * np.pi)
_CORNER = 0.05  # The width over which a corner is rounded, in log selectivity.


def autoregression(z: Array, counted: Array, rho: Array) -> Array:
    """Each term of a stationary normal autoregression of unit variance, along the last axis.

    Terms that are not `counted` are 0, and the series starts afresh after them.
    """
    pad = [(0, 0)] * (z.ndim - 1) + [(1, 0)]
    rho = rho * jnp.pad(counted[..., :-1], pad)
    innovation, variance = z - rho * jnp.pad(z[..., :-1], pad), 1 - rho**2
    return 0.5 * counted * (innovation**2 / variance + jnp.log(variance) + _LOG_2PI)


@plan
class RecruitmentDensity:
    counted: Array  # [cohort] 1 where the deviation is random
    n_centred: Array  # how many of them must sum to zero

    def by_cohort(self, deviation: Array, sigma: Array, rho: Array) -> Array:
        return autoregression(deviation / sigma, self.counted, rho) + self.counted * jnp.log(sigma)

    def centring(self, sigma: Array, rho: Array) -> Array:
        """What makes that a density given a sum of zero: one deviation fewer informs sigma."""
        n = jnp.maximum(self.n_centred, 1)
        sum_variance = sigma**2 * (n * (1 - rho**2) - 2 * rho * (1 - rho**n)) / (1 - rho) ** 2
        # The sum itself is left with the variance that its penalty gives it.
        return 0.5 * (self.n_centred > 0) * jnp.log(n**2 / (2 * CENTRING) / sum_variance)

    def replace(
        self,
        penalties: tuple[Array, Array],
        deviation: Array,
        late: Array,
        sigma: Array,
        rho: Array,
    ) -> tuple[Array, Array]:
        """The penalties on fitted and on `late` deviations, or if those are random the density."""
        terms, random = self.by_cohort(deviation, sigma, rho), self.counted.any()
        fitted = (terms * (1 - late)).sum() + self.centring(sigma, rho)
        return (
            jnp.where(random, fitted, penalties[0]),
            jnp.where(random, (terms * late).sum(), penalties[1]),
        )


def plan_recruitment_density(given: Recruitment, cohorts: Array) -> RecruitmentDensity:
    counted = np.zeros(len(cohorts))
    for series in (given.early, given.main, given.late):
        if series and series.random:
            counted[(cohorts >= series.first_year) & (cohorts <= series.last_year)] = 1.0
    main = given.main if given.sum_to_zero else None
    n_centred = len(main.element_keys()) if main and main.random else 0
    return RecruitmentDensity(counted, np.float64(n_centred))


@plan
class Smoothing:
    """What makes |Ak|²/(2a²) + |Bk|²/(2b²) a density of the knots k, given the sds a and b.

    Shapes that neither matrix penalises have a flat prior, and count for nothing here.
    """

    # In a basis where A'A + B'B is the identity, the diagonal of A'A, padded to one a knot.
    share: Array
    ranked: Array  # 0 in that padding
    constant: Array

    def normaliser(self, first_sd: Array, second_sd: Array) -> Array:
        precision = self.share / first_sd**2 + (1 - self.share) / second_sd**2
        return self.constant - 0.5 * self.ranked @ jnp.log(precision)


def plan_smoothing(first: Array, second: Array) -> Smoothing:
    size = first.shape[1]
    if not (first.any() or second.any()):
        return Smoothing(np.zeros(size), np.zeros(size), np.float64(0))
    values, vectors = np.linalg.eigh(first.T @ first + second.T @ second)
    ranked = values > 1e-11 * values.max()
    image = first @ (vectors[:, ranked] / np.sqrt(values[ranked]))
    share = np.zeros(size)
    share[ranked] = np.clip(np.linalg.eigvalsh(image.T @ image), 0.0, 1.0)
    return Smoothing(share, floats(ranked), 0.5 * (_LOG_2PI - np.log(values[ranked])).sum())


def soft_positive(z: Array) -> Array:
    """max(0, z) with its corner rounded. The Laplace objective jumps where a Hessian does."""
    return _CORNER * softplus(z / _CORNER)
