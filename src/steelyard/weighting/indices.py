"""Weights for abundance indices: tuned to a fit (Punt 2017), or set before it (Francis 2011)."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtri

from steelyard.weighting.estimate import NO_VARIANCE, Estimate, Floats, Settings, undefined
from steelyard.weighting.francis import added_variance

FEWEST = 3  # a free catchability fits one point exactly, and two nearly so
CUSTOMARY_PROCESS_CV = 0.2


def index_residuals(fits: pd.DataFrame) -> pd.DataFrame:
    """The index rows that count, with the `residual` on the scale of their sd.

    The residual is NaN where it has none: at a logarithm of zero, or without a positive sd.
    """
    rows = fits[(np.asarray(fits["data"]) == "index") & fits["used"].astype(bool)]
    observed, expected = (rows[name].to_numpy(dtype=float) for name in ("observed", "expected"))
    with np.errstate(divide="ignore", invalid="ignore"):
        logged = np.log(observed) - np.log(expected)
    residual = np.where(rows["likelihood"] == "normal", observed - expected, logged)
    usable = np.isfinite(residual) & (rows["se"] > 0)
    return rows.assign(residual=np.where(usable, residual, np.nan))


def tuned_sd(rows: pd.DataFrame, _settings: Settings) -> Estimate:
    """The root mean square residual (the `value`), to replace the sd of every year."""
    residual, se = _usable(rows, "se")
    if reason := _why_undefined(residual / se):
        return undefined(reason, se.size)
    sd = math.sqrt(np.mean(residual**2))
    return Estimate(sd / float(se.mean()), se.size, value=sd, note=f"Tuned sd = {sd:.4g}.")


def extra_variance(rows: pd.DataFrame, _settings: Settings) -> Estimate:
    """The τ (the `value`) for which √(input sd² + τ²) fits; each year keeps its own precision."""
    rows = rows[rows["se_input"] > 0]
    residual, given = _usable(rows, "se_input")
    if reason := _why_undefined(residual / given):
        return undefined(reason, given.size)
    extra = added_variance(lambda u: float(np.mean(residual**2 / (given**2 + u))))
    multiplier = float(np.sqrt(given**2 + extra).mean() / _usable(rows, "se")[1].mean())
    tau = math.sqrt(extra)
    return Estimate(multiplier, given.size, value=tau, note=f"Add {tau:.4g}² to each variance.")


def sdnr(rows: pd.DataFrame, _settings: Settings) -> Estimate:
    """The standard deviation of the normalised residuals, which should be near 1."""
    residual, se = _usable(rows, "se")
    if reason := _why_undefined(residual / se):
        return undefined(reason, se.size)
    value, freedom = float(np.std(residual / se, ddof=1)), se.size - 1
    lower, upper = value * np.sqrt(freedom / chdtri(freedom, [0.025, 0.975]))
    note = f"Above {sdnr_limit(se.size):.2f} the fit is poor."
    return Estimate(value, se.size, float(lower), float(upper), value, note)


def sdnr_limit(count: int) -> float:
    """The SDNR that a right-weighted index of this length exceeds one time in twenty."""
    return math.sqrt(chdtri(count - 1, 0.05) / (count - 1))


def add_process_error(cv: ArrayLike, process_cv: float = CUSTOMARY_PROCESS_CV) -> Floats:
    """The total c.v. of a survey, √(cv² + process_cv²)."""
    return np.hypot(np.asarray(cv, dtype=float), process_cv)


def lognormal_sd(cv: ArrayLike) -> Floats:
    """The sd of the logarithm of a lognormal variable with this c.v."""
    return np.sqrt(np.log1p(np.asarray(cv, dtype=float) ** 2))


def smooth_index(years: ArrayLike, index: ArrayLike, span: float) -> tuple[Floats, Estimate]:
    """A smooth through a positive index, and the sd (the `value`) of the log scatter about it.

    This is Clark and Hare's (2006) way to weight a CPUE series with no model. The smooth is a
    local line through the logarithms, with tricube weights over the nearest `span` of the points.
    """
    time, logs = np.asarray(years, dtype=float), np.log(np.asarray(index, dtype=float))
    # Tricube weights vanish at the window's edge, so a narrower one would join the dots.
    neighbours = max(math.ceil(span * time.size), 5)
    if time.size < neighbours:
        return np.exp(logs), undefined("A smooth needs five points", time.size)
    smooth = np.empty_like(logs)
    for i, now in enumerate(time):
        distance = np.abs(time - now)
        reach = np.sort(distance)[neighbours - 1]
        root = np.clip(1 - (distance / reach) ** 3, 0, None) ** 1.5
        design = np.column_stack([root, root * (time - now)])
        smooth[i] = np.linalg.lstsq(design, root * logs)[0][0]
    sd = float(np.std(logs - smooth, ddof=1))
    if sd**2 < NO_VARIANCE:
        return np.exp(smooth), undefined("The smooth passes through every point", time.size)
    note = f"Scatter about a smooth over {neighbours} points: sd = {sd:.4g}."
    return np.exp(smooth), Estimate(1.0, time.size, value=sd, note=note)


def _usable(rows: pd.DataFrame, sd: str) -> tuple[Floats, Floats]:
    rows = rows[rows["residual"].notna()]
    return rows["residual"].to_numpy(), rows[sd].to_numpy(dtype=float)


def _why_undefined(standardised: Floats) -> str:
    if standardised.size < FEWEST:
        return f"Fewer than {FEWEST} points have a residual and a positive sd"
    return "The residuals do not vary" if np.var(standardised) < NO_VARIANCE else ""
