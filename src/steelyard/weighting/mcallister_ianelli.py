"""McAllister and Ianelli's (1997) effective size, E = ΣP(1 − P) / Σ(O − P)², and its summaries.

Francis (2017, appendix B) compares the four. All assume that bins are no more correlated than
in a multinomial, so all tend to give real data too much weight.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from steelyard.weighting.estimate import Estimate, Floats, Settings, undefined
from steelyard.weighting.samples import ONE_BIN, with_fish

_EXACT_FIT = 1e-20
_SS3_CONSTANT = 1e-6


def effective_sizes(samples: pd.DataFrame) -> Floats:
    """E of each composition; infinite where the fit is exact."""
    error = samples["error"].to_numpy()
    exact = error < _EXACT_FIT
    return np.where(exact, np.inf, samples["spread"].to_numpy() / np.where(exact, 1.0, error))


def original(samples: pd.DataFrame, _settings: Settings) -> Estimate:
    """One size for every year, the mean of E. It is the estimate's `value`."""
    return _summary(samples, lambda size, n: size.mean() / n.mean(), replaces=True)


def arithmetic(samples: pd.DataFrame, _settings: Settings) -> Estimate:
    """The mean of E/N: Punt's (2017) MI-1, which is biased upward."""
    return _summary(samples, lambda size, n: (size / n).mean())


def harmonic(samples: pd.DataFrame, _settings: Settings) -> Estimate:
    """The harmonic mean of E/N: Punt's (2017) MI-2, which is nearly unbiased."""
    return _summary(samples, lambda size, n: 1 / (n / size).mean())


def ratio(samples: pd.DataFrame, settings: Settings) -> Estimate:
    """The harmonic mean of E over the mean of N: what Stock Synthesis recommends."""
    estimate = _summary(samples, lambda size, n: 1 / (1 / size).mean() / n.mean())
    if settings.convention == "paper" or not estimate.defined:
        return estimate
    # SS3 drops no row, not even one of size 0, and steadies E with a constant instead.
    rows = samples[~samples["empty"] & (samples["size"] >= 0)]
    inverse = (rows["error"] + _SS3_CONSTANT) / (rows["spread"] + _SS3_CONSTANT)
    return Estimate(float(1 / inverse.mean() / rows["size"].mean()), len(rows))


def _summary(
    samples: pd.DataFrame, combine: Callable[[Floats, Floats], float], *, replaces: bool = False
) -> Estimate:
    rows = with_fish(samples)
    if rows.empty:
        return undefined("No sample has both fish and a positive size", 0)
    conditional = rows["data"] == "conditional"
    rows = rows[rows["variance"].where(conditional, rows["spread"]) >= ONE_BIN]
    if rows.empty:
        return undefined("The model puts all the fish of each sample in one bin", 0)
    n = rows["size"].to_numpy()
    with np.errstate(divide="ignore"):
        multiplier = float(combine(effective_sizes(rows), n))
    if not np.isfinite(multiplier):
        return undefined("An exact fit makes the effective size infinite", len(rows))
    if not replaces:
        return Estimate(multiplier, len(rows))
    size = multiplier * float(n.mean())
    return Estimate(multiplier, len(rows), value=size, note=f"Every sample gets size {size:.4g}.")
