"""Francis's (2011) methods, which make the residuals of the mean length or age have variance 1.

Working with the mean allows for correlation among bins. Punt (2017) gives the two forms for
conditional age-at-length data.
"""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import chdtri

from steelyard.weighting.estimate import (
    NO_VARIANCE,
    Convention,
    Estimate,
    Floats,
    Settings,
    undefined,
)
from steelyard.weighting.samples import DATA_SET, ONE_BIN, group_numbers, merge_as_r4ss, with_fish

RESAMPLES = 1000
FEW = 10  # with fewer residuals the multiplier is imprecise, and too high by (k − 1)/(k − 3)


def marginal_means(samples: pd.DataFrame, convention: Convention) -> pd.DataFrame:
    """The mean bin of each marginal composition, with its `se` and standardised `residual`."""
    rows = with_fish(samples)
    if convention == "r4ss":
        rows = merge_as_r4ss(rows, [*DATA_SET, "series", "year", "sex"])
    return _standardised(rows[rows["variance"] >= ONE_BIN])


def annual_means(
    samples: pd.DataFrame, convention: Convention, *, by_sex: bool = False
) -> pd.DataFrame:
    """The mean age of all the fish aged in each year, over length classes, as for Francis-A."""
    keys = [*DATA_SET, "year", *(["sex"] if by_sex else [])]
    rows = _length_classes(samples, convention, keys)
    year = group_numbers(rows, keys)
    size = rows["size"].to_numpy()
    aged = np.bincount(year, size)
    means = {
        name: np.bincount(year, size * rows[name].to_numpy()) / aged
        for name in ("observed", "expected", "variance")
    }
    years = rows.iloc[np.unique(year, return_index=True)[1]].assign(size=aged, **means)
    return _standardised(years[years["variance"] >= ONE_BIN])


def multiplicative(samples: pd.DataFrame, settings: Settings) -> Estimate:
    """TA1.8: w = 1/Var(r)."""
    means = marginal_means(samples, settings.convention)
    return from_residuals(means["residual"].to_numpy(), settings)


def conditional_a(samples: pd.DataFrame, settings: Settings) -> Estimate:
    """Francis-A: one residual a year, which allows for correlation among length classes."""
    means = annual_means(samples, settings.convention)
    return from_residuals(means["residual"].to_numpy(), settings)


def conditional_a_by_sex(samples: pd.DataFrame, settings: Settings) -> Estimate:
    """Francis-A with one residual for each year and sex."""
    means = annual_means(samples, settings.convention, by_sex=True)
    return from_residuals(means["residual"].to_numpy(), settings)


def conditional_b(samples: pd.DataFrame, settings: Settings) -> Estimate:
    """Francis-B: one residual for each year and length class, taken as independent."""
    rows = _length_classes(samples, settings.convention, [*DATA_SET, "year"])
    means = _standardised(rows[rows["variance"] >= ONE_BIN])
    return from_residuals(means["residual"].to_numpy(), settings)


def additive(samples: pd.DataFrame, settings: Settings) -> Estimate:
    """TA1.9: the N_proc (the `value`) for which 1/N = 1/N_input + 1/N_proc is right-weighted.

    The multiplier only describes the change, at the median size; apply `additive_sizes`.
    """
    means = marginal_means(samples[samples["n_input"] > 0], settings.convention)
    scaled = ((means["observed"] - means["expected"]) / np.sqrt(means["variance"])).to_numpy()
    n_input = means["n_input"].to_numpy()
    if reason := _why_undefined(scaled * np.sqrt(n_input)):
        return undefined(reason, len(means))
    extra = added_variance(lambda u: float(np.var(scaled / np.sqrt(1 / n_input + u), ddof=1)))
    n_process = 1 / extra if extra > 0 else math.inf
    multiplier = float(np.median(additive_sizes(n_input, n_process)) / means["size"].median())
    note = f"N_proc = {n_process:.4g}." if extra > 0 else "The input sizes need no process error."
    return Estimate(multiplier, len(means), value=n_process, note=note)


def additive_sizes(n_input: Floats, n_process: float) -> Floats:
    """The sample sizes that TA1.9 gives."""
    return n_input / (1 + n_input / n_process)


def additive_lognormal(samples: pd.DataFrame, _settings: Settings) -> Estimate:
    """TA1.10: the process c.v. (the `value`) that right-weights lognormal compositions.

    The multiplier only describes the change, as the ratio of precisions of the median sample.
    """
    rows = samples[~samples["empty"] & (samples["lognormal_input"] > 0)]
    if rows.empty:
        return undefined("No sample has fish and a c.v. for every bin", 0)
    difference = (rows["observed"] - rows["expected"]).to_numpy()
    given, unit = rows["lognormal_input"].to_numpy(), rows["lognormal_unit"].to_numpy()
    if reason := _why_undefined(difference / np.sqrt(given)):
        return undefined(reason, len(rows))
    extra = added_variance(lambda u: float(np.var(difference / np.sqrt(given + u * unit), ddof=1)))
    in_force = rows["lognormal_used"].fillna(rows["lognormal_input"]).to_numpy()
    multiplier = float(np.median(in_force / (given + extra * unit)))
    cv = math.sqrt(extra)
    return Estimate(multiplier, len(rows), value=cv, note=f"Process c.v. = {cv:.4g}.")


def from_residuals(residuals: Floats, settings: Settings) -> Estimate:
    """The multiplier 1/Var(r) on precision, with its 95% interval."""
    count = residuals.size
    if reason := _why_undefined(residuals):
        return undefined(reason, count)
    multiplier = 1 / float(np.var(residuals, ddof=1))
    if settings.interval == "bootstrap":
        lower, upper = _bootstrap_interval(residuals, settings.seed)
    else:
        lower, upper = multiplier * chdtri(count - 1, [0.975, 0.025]) / (count - 1)
    notes = [f"Only {count} residuals: imprecise, and biased upward."] if count < FEW else []
    # The variance is centred, so it is blind to a misfit that every year shares.
    if abs(residuals.mean()) * math.sqrt(multiplier * count) > 3 and count > 3:
        notes.append(f"The mean residual, {residuals.mean():+.2f}, is a bias that this ignores.")
    return Estimate(multiplier, count, float(lower), float(upper), note=" ".join(notes))


def added_variance(variance: Callable[[float], float]) -> float:
    """The u ≥ 0 at which a variance of standardised residuals, falling with u, reaches 1."""
    if variance(0.0) <= 1:
        return 0.0
    high = 1.0
    while variance(high) > 1:
        high *= 10
    return float(brentq(lambda u: variance(u) - 1, 0.0, high, xtol=1e-300, maxiter=2000))


def _why_undefined(residuals: Floats) -> str:
    if residuals.size == 0:
        return "No sample has fish, a positive size and more than one expected bin"
    if residuals.size == 1:
        return "One residual has no variance (pool it with similar data to get one)"
    return "The residuals do not vary" if np.var(residuals) < NO_VARIANCE else ""


def _standardised(rows: pd.DataFrame) -> pd.DataFrame:
    se = np.sqrt(rows["variance"] / rows["size"])
    return rows.assign(se=se, residual=(rows["observed"] - rows["expected"]) / se)


def _length_classes(samples: pd.DataFrame, convention: Convention, keys: list[str]) -> pd.DataFrame:
    rows = with_fish(samples)
    if convention == "paper":
        return rows
    # For conditional data r4ss ignores a Dirichlet-multinomial's effective size.
    return merge_as_r4ss(rows.assign(size=rows["n"]), [*keys, "length_min"])


def _bootstrap_interval(residuals: Floats, seed: int) -> tuple[float, float]:
    rng = np.random.default_rng(seed)
    batch = (RESAMPLES // 10, residuals.size)
    variance = np.concatenate([rng.choice(residuals, batch).var(axis=1, ddof=1) for _ in range(10)])
    # A constant resample has infinite weight, which interpolation would turn into NaN.
    huge = 1e300
    weights = np.where(variance < NO_VARIANCE, huge, 1 / np.maximum(variance, NO_VARIANCE))
    lower, upper = (
        q if q < 1 / NO_VARIANCE else math.inf for q in np.quantile(weights, [0.025, 0.975])
    )
    return lower, upper
