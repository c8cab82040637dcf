"""Random compositions: one sampler for each composition likelihood, under the same name."""

from collections.abc import Callable, Mapping

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from steelyard.model.composition_likelihoods import Samples, correlation

Floats = NDArray[np.float64]
Values = Mapping[str, float]
Sampler = Callable[[np.random.Generator, Samples, Values], Floats]


def sample_compositions(
    name: str, rng: np.random.Generator, samples: Samples, parameters: Values
) -> Floats:
    """Proportions [R, B] drawn about `samples.expected`; `samples.observed` is not read.

    Inactive cells hold 0, and so do rows that are unused or empty. Counts are of whole fish, so
    a sample size is rounded, to no less than 1. The parameters are the likelihood's own, except
    that the multivariate logistic, which estimates its sd, must be given it as `log_sigma`.
    """
    expected = np.where(np.asarray(samples.active), np.asarray(samples.expected), 0.0)
    total = expected.sum(axis=1)
    rows = np.asarray(samples.used) & (np.asarray(samples.n) > 0) & (total > 0)
    drawn = np.zeros(expected.shape)
    if rows.any():
        chosen = samples._replace(
            expected=expected[rows] / total[rows, None],
            n=np.asarray(samples.n)[rows],
            cv=np.asarray(samples.cv)[rows],
        )
        drawn[rows] = SAMPLERS[name](rng, chosen, parameters)
    return drawn


def _count(rng: np.random.Generator, samples: Samples, chance: Floats) -> Floats:
    fish = np.maximum(np.rint(np.asarray(samples.n)), 1).astype(np.int64)
    return rng.multinomial(fish, chance) / fish[:, None]


def _log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)


def _vary(rng: np.random.Generator, samples: Samples, concentration: Floats | float) -> Floats:
    """A Dirichlet draw, made in logarithms because gamma variates of small shape underflow."""
    alpha = np.reshape(concentration, (-1, 1)) * np.asarray(samples.expected)
    with np.errstate(divide="ignore", over="ignore"):
        logs = np.log(rng.gamma(alpha + 1)) - rng.exponential(size=alpha.shape) / alpha
    return softmax(logs, axis=1)


def _multinomial(rng: np.random.Generator, samples: Samples, _parameters: Values) -> Floats:
    return _count(rng, samples, np.asarray(samples.expected))


def _dirichlet(rng: np.random.Generator, samples: Samples, parameters: Values) -> Floats:
    return _vary(rng, samples, np.exp(parameters["log_theta"]) * np.asarray(samples.n))


def _linear(rng: np.random.Generator, samples: Samples, parameters: Values) -> Floats:
    return _count(rng, samples, _dirichlet(rng, samples, parameters))


def _saturating(rng: np.random.Generator, samples: Samples, parameters: Values) -> Floats:
    return _count(rng, samples, _vary(rng, samples, np.exp(parameters["log_theta"])))


def _logistic_normal(rng: np.random.Generator, samples: Samples, parameters: Values) -> Floats:
    n, expected = np.asarray(samples.n), np.asarray(samples.expected)
    traced = {name: jnp.asarray(value) for name, value in parameters.items()}
    root = np.linalg.cholesky(np.asarray(correlation(jnp.asarray(samples.block), traced)))
    sd = np.exp(parameters["log_sigma"]) * np.sqrt(n.mean() / n)
    noise = sd[:, None] * (rng.standard_normal(expected.shape) @ root.T)
    return softmax(_log(expected) + noise, axis=1)


def _multivariate_logistic(
    rng: np.random.Generator, samples: Samples, parameters: Values
) -> Floats:
    expected = np.asarray(samples.expected)
    noise = np.exp(parameters["log_sigma"]) * rng.standard_normal(expected.shape)
    return softmax(_log(expected) + noise, axis=1)


def _lognormal(rng: np.random.Generator, samples: Samples, parameters: Values) -> Floats:
    expected = np.asarray(samples.expected)
    cv = np.where(expected > 0, np.asarray(samples.cv), 0.0)
    variance = np.log1p(cv**2 + parameters["process_cv"] ** 2)
    return softmax(_log(expected) + rng.normal(-variance / 2, np.sqrt(variance)), axis=1)


SAMPLERS: dict[str, Sampler] = {
    "multinomial": _multinomial,
    "dirichlet_multinomial": _linear,
    "dirichlet_multinomial_saturating": _saturating,
    "logistic_normal": _logistic_normal,
    "multivariate_logistic": _multivariate_logistic,
    "dirichlet": _dirichlet,
    # The robust normal is not a distribution; this is the one that it approximates.
    "robust_normal": _multinomial,
    "lognormal": _lognormal,
}
