"""Likelihoods for compositions: the negative log-likelihood of each row of one data set.

A likelihood is a function of `Samples` and its own parameters, plus a line in `LIKELIHOODS`.
Rows that are not used give 0. Masked cells are replaced before any logarithm is taken, so they
reach neither the value nor its derivatives, even if they hold NaN.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln

Parameters = Mapping[str, Array]

BY_SAMPLE = "by_sample"
"""Among the multivariate logistic's parameters, it gives each row a variance of its own."""


class Samples(NamedTuple):
    """The R compositions of one data set, over B cells."""

    observed: Array  # [R, B] sums to 1 over the active cells
    expected: Array  # [R, B] likewise
    active: Array  # [R, B] inside the compressed tails and of a sex that was sampled
    block: Array  # [B] 0 for female or combined cells, then 1 for male cells
    n: Array  # [R] sample size as used
    used: Array  # [R]
    cv: Array  # [R, B] observation c.v., read by the lognormal only


def multinomial(samples: Samples, _parameters: Parameters) -> Array:
    """−N Σ O ln(P/O), which is 0 at a perfect fit."""
    cells, observed, expected = _positive_cells(samples)
    return -_size(samples) * _total(cells, observed * jnp.log(expected / observed))


def dirichlet_multinomial(samples: Samples, parameters: Parameters) -> Array:
    """Thorson et al. (2017) with β = θN, constants included. Parameter: `log_theta`."""
    return _dirichlet_multinomial(samples, jnp.exp(parameters["log_theta"]) * _size(samples))


def dirichlet_multinomial_saturating(samples: Samples, parameters: Parameters) -> Array:
    """Thorson et al. (2017) with one β for every row. Parameter: `log_theta`, which is ln β."""
    beta = jnp.exp(parameters["log_theta"]) * jnp.ones_like(_size(samples))
    return _dirichlet_multinomial(samples, beta)


def logistic_normal(samples: Samples, parameters: Parameters) -> Array:
    """Francis (2014): O ∝ P·exp(X), with X normal and autoregressive along the bins of one sex.

    `log_sigma` is the marginal sd of X in a row of average size; it scales as 1/√N. `phi1` (LN2)
    and `phi2` (LN3) are partial autocorrelations, so that each is free in (−1, 1). The paper's
    autoregressive coefficients are φ1 = phi1·(1 − phi2) and φ2 = phi2. Zeros are pooled.
    """
    cells, observed, expected = _pool_zeros(samples)
    residual = jnp.log(observed) - jnp.log(expected)
    (data, ones), variance = _whiten(residual, cells, samples.block, parameters)
    # Proportions do not see the common level of X, so it is projected out. This equals the
    # paper's form, which takes ratios to the last bin, but needs no one bin to be present.
    precision = jnp.where(cells.any(axis=1), _total(cells, ones**2), 1.0)
    level = _total(cells, data * ones) / precision
    squares = _total(cells, (data - level[:, None] * ones) ** 2)
    scale = _logistic_normal_variance(samples, parameters)
    log_determinant = _total(cells, jnp.log(variance)) + jnp.log(precision)
    normal = _freedom(cells) * jnp.log(2 * jnp.pi * scale) + log_determinant + squares / scale
    return 0.5 * normal + _total(cells, jnp.log(observed))


def multivariate_logistic(samples: Samples, parameters: Parameters) -> Array:
    """Schnute and Richards (1995), at the variance τ² that is best for the whole data set.

    The rows add to (n/2) ln τ², with n the degrees of freedom. With the parameter `log_sigma` they
    add to n ln σ + n (τ²/σ² − 1)/2, which is the same at σ = τ. Sample sizes play no part. Zeros
    are pooled.
    """
    if "log_sigma" in parameters:
        freedom, squares = _logistic_squares(samples)
        log_sigma = parameters["log_sigma"]
        return freedom * (log_sigma - 0.5) + 0.5 * squares * jnp.exp(-2 * log_sigma)
    freedom, variance = conditional_variance(samples, BY_SAMPLE in parameters)
    return 0.5 * freedom * jnp.log(variance)


def dirichlet(samples: Samples, parameters: Parameters) -> Array:
    """Dirichlet with α = θ·N·P. Parameter: `log_theta`. Zeros are pooled."""
    cells, observed, expected = _pool_zeros(samples)
    total = jnp.exp(parameters["log_theta"]) * _size(samples)
    alpha = total[:, None] * expected
    value = _total(cells, gammaln(alpha) - (alpha - 1) * jnp.log(observed)) - gammaln(total)
    return jnp.where(cells.any(axis=1), value, 0.0)


def robust_normal(samples: Samples, _parameters: Parameters) -> Array:
    """Fournier et al. (1990): a normal with a floor on both its variance and its density."""
    cells = _cells(samples)
    observed = jnp.where(cells, samples.observed, 0.0)
    expected = jnp.where(cells, samples.expected, 0.0)
    floor = 0.1 / (_freedom(cells) + 1)
    variance = (expected * (1 - expected) + floor[:, None]) / _size(samples)[:, None]
    density = jnp.exp(-0.5 * (observed - expected) ** 2 / variance) + 0.01
    return _total(cells, 0.5 * jnp.log(2 * jnp.pi * variance) - jnp.log(density))


def lognormal(samples: Samples, parameters: Parameters) -> Array:
    """Each proportion lognormal with mean P and c.v.² = cv² + `process_cv`². Zeros are pooled."""
    cells, observed, expected = _pool_zeros(samples)
    variance = jnp.log1p(jnp.where(cells, samples.cv, 1.0) ** 2 + parameters["process_cv"] ** 2)
    residual = jnp.log(observed) - jnp.log(expected) + 0.5 * variance
    return 0.5 * _total(cells, jnp.log(variance) + residual**2 / variance)


LIKELIHOODS: dict[str, Callable[[Samples, Parameters], Array]] = {
    "multinomial": multinomial,
    "dirichlet_multinomial": dirichlet_multinomial,
    "dirichlet_multinomial_saturating": dirichlet_multinomial_saturating,
    "logistic_normal": logistic_normal,
    "multivariate_logistic": multivariate_logistic,
    "dirichlet": dirichlet,
    "robust_normal": robust_normal,
    "lognormal": lognormal,
}


def effective_size(name: str, samples: Samples, parameters: Parameters) -> Array:
    """The multinomial sample size that is as precise as each row; NaN unless self-weighting.

    The logistic likelihoods match no multinomial in every bin, so theirs is the size that gives
    the mean bin the same variance (to first order), which is also what Francis weighting matches.
    """
    n = samples.n
    if name == "dirichlet_multinomial":
        theta = jnp.exp(parameters["log_theta"])
        return (1 + theta * n) / (1 + theta)
    if name == "dirichlet_multinomial_saturating":
        beta = jnp.exp(parameters["log_theta"])
        return n * (1 + beta) / (n + beta)
    if name == "dirichlet":
        return 1 + jnp.exp(parameters["log_theta"]) * n
    if name == "logistic_normal":
        return _size_of_mean(samples, parameters) / _logistic_normal_variance(samples, parameters)
    if name == "multivariate_logistic":
        if "log_sigma" in parameters:
            return _size_of_mean(samples, {}) * jnp.exp(-2 * parameters["log_sigma"])
        variance = conditional_variance(samples, BY_SAMPLE in parameters)[1]
        return _size_of_mean(samples, {}) / variance
    return jnp.full(n.shape, jnp.nan)


def correlation(block: Array, parameters: Parameters) -> Array:
    """The logistic-normal's correlation between each pair of cells; 0 between the sexes."""
    first, second, lag_one = _autoregression(parameters)

    def step(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        return (pair[1], first * pair[1] + second * pair[0]), pair[0]

    _, by_lag = lax.scan(step, (jnp.ones_like(lag_one), lag_one), length=block.size)
    cell = jnp.arange(block.size)
    lag = jnp.abs(cell[:, None] - cell[None, :])
    return jnp.where(block[:, None] == block[None, :], by_lag[lag], 0.0)


def _counted(samples: Samples) -> Array:
    return samples.used & (samples.n > 0)


def _cells(samples: Samples) -> Array:
    return samples.active & _counted(samples)[:, None]


def _size(samples: Samples) -> Array:
    return jnp.where(_counted(samples), samples.n, 1.0)


def _total(cells: Array, values: Array) -> Array:
    return jnp.where(cells, values, 0.0).sum(axis=1)


def _freedom(cells: Array) -> Array:
    return jnp.maximum(cells.sum(axis=1) - 1, 0).astype(float)


def _positive_cells(samples: Samples) -> tuple[Array, Array, Array]:
    """The cells with something observed, and O and P with 1 everywhere else."""
    cells = _cells(samples) & (samples.observed > 0)
    return cells, jnp.where(cells, samples.observed, 1.0), jnp.where(cells, samples.expected, 1.0)


def _pool_zeros(samples: Samples) -> tuple[Array, Array, Array]:
    """As `_positive_cells`, with the P of each empty cell added to a neighbour that is not empty.

    That is the next one of the same sex, or else the last one before it. The groups depend on
    the data alone, so the likelihood stays smooth.
    """
    cells, observed, _ = _positive_cells(samples)
    rows, width = cells.shape
    cell = jnp.arange(width)[None, :]
    after = lax.cummin(jnp.where(cells, cell, width), axis=1, reverse=True)
    before = lax.cummax(jnp.where(cells, cell, -1), axis=1)
    block = jnp.append(samples.block, -1)
    forward = (block[after] == samples.block[None, :]) | (before < 0)
    target = jnp.minimum(jnp.where(forward, after, before), width - 1)
    expected = jnp.where(_cells(samples), samples.expected, 0.0)
    pooled = jnp.zeros_like(expected).at[jnp.arange(rows)[:, None], target].add(expected)
    return cells, observed, jnp.where(cells, pooled, 1.0)


def _log_rising(start: Array, count: Array) -> Array:
    """ln Γ(start + count) − ln Γ(start).

    Stirling's series takes over for a large start, where the plain difference is rounding noise
    that would stall the optimiser as θ runs to its bound.
    """
    large = start > 1e4
    a, b = jnp.where(large, start, 1e4), jnp.where(large, 1.0, start)
    end = a + count
    series = (a - 0.5) * jnp.log1p(count / a) + count * (jnp.log(end) - 1 - 1 / (12 * a * end))
    return jnp.where(large, series, gammaln(b + count) - gammaln(b))


def _dirichlet_multinomial(samples: Samples, beta: Array) -> Array:
    cells, observed, expected = _positive_cells(samples)
    n = _size(samples)
    counts = n[:, None] * observed
    by_cell = gammaln(counts + 1) - _log_rising(beta[:, None] * expected, counts)
    value = _total(cells, by_cell) + _log_rising(beta, n) - gammaln(n + 1)
    return jnp.where(cells.any(axis=1), value, 0.0)


def _logistic_squares(samples: Samples) -> tuple[Array, Array]:
    """Each row's degrees of freedom, and the sum of squares of its centred log residuals."""
    cells, observed, expected = _pool_zeros(samples)
    freedom = _freedom(cells)
    residual = jnp.log(observed) - jnp.log(expected)
    centred = residual - (_total(cells, residual) / (freedom + 1))[:, None]
    return freedom, _total(cells, centred**2)


def conditional_variance(samples: Samples, by_sample: bool = False) -> tuple[Array, Array]:
    """Each row's degrees of freedom, and the multivariate logistic's τ²."""
    freedom, squares = _logistic_squares(samples)
    squares, count = (squares, freedom) if by_sample else (squares.sum(), freedom.sum())
    # The constant keeps the logarithm finite on noise-free data.
    return freedom, squares / jnp.maximum(count, 1.0) + 1e-12


def _logistic_normal_variance(samples: Samples, parameters: Parameters) -> Array:
    counted, n = _counted(samples), _size(samples)
    mean = jnp.where(counted, n, 0.0).sum() / jnp.maximum(counted.sum(), 1).astype(float)
    return jnp.exp(2 * parameters["log_sigma"]) * jnp.where(counted, mean / n, 1.0)


def _autoregression(parameters: Parameters) -> tuple[Array, Array, Array]:
    """The two autoregressive coefficients, and the correlation at lag 1."""
    phi1, phi2 = (jnp.asarray(parameters.get(name, 0.0), dtype=float) for name in ("phi1", "phi2"))
    return phi1 * (1 - phi2), phi2, phi1


def _whiten(
    residual: Array, cells: Array, block: Array, parameters: Parameters
) -> tuple[Array, Array]:
    """Standardised one-step prediction errors of the residuals and of ones, and their variance.

    This Kalman filter along the bins is the Cholesky solve with each row's own correlation
    matrix, gaps and all, in time proportional to the number of bins and not to its cube.
    """
    series = jnp.stack([residual, jnp.ones_like(residual)])
    if "phi1" not in parameters and "phi2" not in parameters:
        return series, jnp.ones_like(residual)
    first, second, lag_one = _autoregression(parameters)
    innovation = (1 - lag_one**2) * (1 - second**2)
    zero, one = jnp.zeros_like(series[:, :, 0]), jnp.ones_like(residual[:, 0])
    # Means of X in this bin and the last; the variance of each, with their covariance between.
    stationary: tuple[Array, ...] = (zero, zero, one, lag_one * one, one)

    def step(
        state: tuple[Array, ...], column: tuple[Array, Array, Array]
    ) -> tuple[tuple[Array, ...], Array]:
        value, seen, restart = column
        now, last, v_now, v_cross, v_last = (
            jnp.where(restart, fresh, old) for fresh, old in zip(stationary, state, strict=True)
        )
        error = value - now
        result = jnp.concatenate([error / jnp.sqrt(v_now)[None, :], v_now[None, :]])
        gain = jnp.where(seen, v_cross / v_now, 0.0)
        now, last = jnp.where(seen[None, :], value, now), last + gain[None, :] * error
        v_last = v_last - gain * v_cross
        v_now, v_cross = jnp.where(seen, 0.0, v_now), jnp.where(seen, 0.0, v_cross)
        v_next = first**2 * v_now + 2 * first * second * v_cross + second**2 * v_last + innovation
        following = first * now + second * last
        return (following, now, v_next, first * v_now + second * v_cross, v_now), result

    columns = jnp.moveaxis(series, 2, 0), cells.T, block != jnp.roll(block, 1)
    results = jnp.moveaxis(lax.scan(step, stationary, columns)[1], 0, 2)
    return results[:2], results[2]


def _size_of_mean(samples: Samples, parameters: Parameters) -> Array:
    """Variance of the bin number, over that of its observed mean when X has unit variance."""
    expected = jnp.where(samples.active, samples.expected, 0.0)
    block = samples.block
    position = (jnp.arange(block.size) - jnp.searchsorted(block, block)).astype(float)
    deviation = position[None, :] - (expected @ position)[:, None]
    slope = expected * deviation
    spread = ((slope @ correlation(block, parameters)) * slope).sum(axis=1)
    return (slope * deviation).sum(axis=1) / spread
