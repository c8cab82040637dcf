"""How estimates change as years of data are taken away."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from steelyard.diagnostics.peels import last_years, peel
from steelyard.inference.problem import Array
from steelyard.weighting.refitting import Fit, Fitter


class Pattern(NamedTuple):
    """Of the relative differences b between the peels and the full fit."""

    rho: float
    """Mohn's rho, the mean of b."""
    mean_absolute: float
    """μ2, the mean of |b|."""
    omega: float
    """√(rho² + mean_absolute²)."""


def pattern(differences: ArrayLike) -> Pattern:
    """Differences that are not numbers are left out."""
    b = np.asarray(differences, dtype=float)
    b = b[np.isfinite(b)]
    if not b.size:
        return Pattern(math.nan, math.nan, math.nan)
    rho, mean_absolute = float(b.mean()), float(np.abs(b).mean())
    return Pattern(rho, mean_absolute, math.hypot(rho, mean_absolute))


def fit_peel(full: Fit, years: int, fitter: Fitter, *, like_ss3: bool = False) -> Fit:
    """From the full fit's optimum, or if that fails from the model's own starting values."""
    model, task = peel(full.model, years, like_ss3=like_ss3), f"Peel {years}"
    fit = fitter.refit(model, full, task)
    if not fit.converged and (afresh := fitter.fit(model, task)).beats(fit):
        return afresh
    return fit


def peel_fits(full: Fit, peels: int, fitter: Fitter) -> list[Fit]:
    """The fits without the last year, the last two, and so on."""
    return [fit_peel(full, years, fitter) for years in range(1, peels + 1)]


def ssb_differences(full: Fit, peeled: list[Fit]) -> dict[str, Array]:
    """By stock, each peel's spawning output in its own last year over the full fit's, less 1.

    It is NaN where the peel did not converge, or took nothing from the stock.
    """

    def ssb(fit: Fit) -> dict[tuple[str, str, int | None], float]:
        values = fit.engine.evaluate(fit.optimum.x)[2]
        return dict(zip(fit.engine.derived_names, values.tolist(), strict=True))

    whole = ssb(full)
    found = {stock.name: np.full(len(peeled), np.nan) for stock in full.model.stocks}
    for place, fit in enumerate(peeled):
        own, ends = ssb(fit), last_years(full.model, place + 1)
        for stock in full.model.stocks:
            key = stock.name, "ssb", ends[stock.name]
            if fit.converged and ends[stock.name] < stock.last_year:
                found[stock.name][place] = own[key] / whole[key] - 1
    return found
