"""Quantile residuals: where each observation falls in its distribution, as a normal score.

The bins of a composition are not independent, so each is judged given those before it in its
sample (Trijoulet et al. 2023). Every function takes the cells of many samples in one flat array,
with those of each sample together and in order, and `sample` numbering them from 0. The last bin
of a sample follows from the rest, and its residual is NaN.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats
from scipy.linalg import cholesky, solve_triangular
from scipy.special import bdtr, betainc, ndtri

from steelyard.inference.problem import Array, Indices

_TAIL = 1e-12  # Sums of probabilities resolve no less, so a count's residual stops at about ±7.
_BINOMIAL = 1e7  # A Dirichlet-multinomial of this concentration is the multinomial.


def normal_score(chance: Array) -> Array:
    return ndtri(np.clip(chance, _TAIL, 1 - _TAIL))


def randomised(cumulative: Callable[[Array], Array], count: Array, uniform: Array) -> Array:
    """A chance drawn from within the step that a count makes in its distribution function.

    The function is joined up between whole numbers. For a whole count that is Dunn and Smyth's
    (1996) method, and a weighted or expanded count need not be rounded.
    """
    place = count - uniform
    whole = np.floor(place)
    below = np.where(whole < 0, 0.0, cumulative(np.maximum(whole, 0)))
    return below + (place - whole) * (cumulative(whole + 1) - below)


def multinomial(
    sample: Indices, observed: Array, expected: Array, n: Array, beta: Array, uniform: Array
) -> Array:
    """A binomial in each bin; or a beta-binomial, where the concentration `beta` is finite."""
    count, left = n * observed, n * _from_here(sample, observed)
    rest = _from_here(sample, expected)
    share = np.clip(expected / np.maximum(rest, 1e-300), 0, 1)
    mixed = (beta < _BINOMIAL) & (share > 0) & (share < 1)
    a, b = (beta[mixed] * rest[mixed] * part for part in (share[mixed], 1 - share[mixed]))

    def chance(trials: Array) -> Array:
        def cumulative(whole: Array) -> Array:
            whole = np.minimum(whole, trials)
            found = bdtr(whole, trials.astype(np.int64), share)
            found[mixed] = _beta_binomial(whole[mixed], trials[mixed], a, b)
            return found

        return randomised(cumulative, count, uniform)

    fewer = np.floor(left)
    between = (fewer + 1 - left) * chance(fewer) + (left - fewer) * chance(fewer + 1)
    return np.where(_is_last(sample), np.nan, normal_score(between))


def _beta_binomial(count: Array, trials: Array, a: Array, b: Array) -> Array:
    """The distribution function. SciPy's loops over the cells in Python."""
    terms = count.astype(np.intp) + 1
    cell = np.repeat(np.arange(count.size), terms)
    k = np.arange(cell.size) - np.repeat(np.cumsum(terms) - terms, terms)
    chances = np.exp(stats.betabinom.logpmf(k, trials[cell], a[cell], b[cell]))
    return np.bincount(cell, chances, count.size).astype(float)


def dirichlet(sample: Indices, observed: Array, expected: Array, concentration: Array) -> Array:
    """Each bin's share of what is left is a beta variable. No cell may be empty."""
    last = _is_last(sample)
    later = np.where(last, 1.0, np.roll(_from_here(sample, expected), -1))
    share = np.minimum(observed / _from_here(sample, observed), 1.0)
    chance = betainc(concentration * expected, concentration * later, share)
    return np.where(last, np.nan, normal_score(chance))


def logistic_normal(error: Array, covariance: Array) -> Array:
    """For one sample, given ln(O / P) and the covariance of the normal errors behind it."""
    contrast = np.hstack([np.eye(error.size - 1), -np.ones((error.size - 1, 1))])
    if not contrast.size:
        return np.full(1, np.nan)
    root = cholesky(contrast @ covariance @ contrast.T, lower=True, check_finite=False)
    scores = solve_triangular(root, contrast @ error, lower=True, check_finite=False)
    return np.append(scores, np.nan)


def pool(sample: Indices, sex: Indices, kept: NDArray[np.bool_], values: Array) -> Array:
    """The values, with those of other cells added to kept ones as the likelihoods pool zeros.

    A cell joins the next kept one of its sex, or else the last before it, or else the next.
    """
    places = pd.Series(np.arange(sample.size))
    own = places.where(kept)
    target = own.groupby([sample, sex]).bfill().fillna(own.groupby(sample).ffill())
    target = target.fillna(own.groupby(sample).bfill()).fillna(places)
    return np.bincount(target.to_numpy(dtype=np.intp), values, sample.size).astype(float)


def _from_here(sample: Indices, values: Array) -> Array:
    """The sum of each cell and the later ones of its sample."""
    return pd.Series(values[::-1]).groupby(sample[::-1]).cumsum().to_numpy()[::-1]


def _is_last(sample: Indices) -> Array:
    return np.diff(sample, append=-1) != 0
