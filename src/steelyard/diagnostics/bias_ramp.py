"""The bias ramp that the standard errors of recruitment imply (Methot and Taylor 2011).

A deviation that the data say nothing of is estimated as 0, with a standard error of σ, and needs
no lognormal correction. In general the share that it needs is 1 − (se / σ)².
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from steelyard.inference.problem import Array
from steelyard.spec.model import Model
from steelyard.spec.naming import prefix
from steelyard.spec.random_effects import has_random_effects
from steelyard.spec.recruitment import BiasRamp
from steelyard.spec.stock import Stock

FEWEST_YEARS = 5  # as many as a ramp has numbers
_MOST_KNOTS = 160  # years that each corner is tried at
_LEAST_GAP = 0.1  # years between corners


def shares(ramp: BiasRamp | float, years: ArrayLike) -> Array:
    """The share of the correction that each year takes."""
    years = np.asarray(years, dtype=float)
    if not isinstance(ramp, BiasRamp):
        return np.full(years.size, float(ramp))
    corners = (ramp.none_until, ramp.full_from, ramp.full_until, ramp.none_from)
    return ramp.maximum * _shape(corners, years)


def _shape(corners: ArrayLike, years: Array) -> Array:
    first, second, third, last = np.asarray(corners, dtype=float)
    rising = (years - first) / max(second - first, 1e-9)
    falling = (last - years) / max(last - third, 1e-9)
    stages = [years <= first, years <= second, years <= third, years <= last]
    return np.select(stages, [0.0, rising, 1.0, falling])


def fit_ramp(years: ArrayLike, se: ArrayLike, sigma: float) -> BiasRamp:
    """The ramp nearest to 1 − (se / σ)² by least squares.

    The sum of squares has a kink at every year and many local minima, so a grid comes first.
    """
    years, wanted = np.asarray(years, dtype=float), 1 - (np.asarray(se, dtype=float) / sigma) ** 2
    first, last = years.min() - 1, years.max() + 1

    def corners(steps: Array) -> Array:
        """From the start of the plateau, and the lengths of the rise, the plateau and the fall."""
        return steps[0] + np.array([-steps[1], 0.0, steps[2], steps[2] + steps[3]])

    def height(shape: Array) -> float:
        return float(np.clip(shape @ wanted / max(shape @ shape, 1e-12), 0, 1))

    def misfit(steps: Array) -> Array:
        shape = _shape(corners(steps), years)
        return height(shape) * shape - wanted

    grid = np.linspace(first, last, min(int(last - first) + 1, _MOST_KNOTS))
    limits = ([first - 1, *[_LEAST_GAP] * 3], [last + 1, *[2 * (last - first)] * 3])
    best = _on_grid(grid, years, wanted)
    # A corner on a year is on a kink, so each is also tried a little to either side.
    nudges = 0.3 * np.array([[0, 0, 0, 0], [-1, 1, -1, 1], [1, -1, 1, -1], [1] * 4, [-1] * 4])
    starts = (np.r_[four[1], np.maximum(np.diff(four), 2 * _LEAST_GAP)] for four in best + nudges)
    polished = (least_squares(misfit, steps, bounds=limits, max_nfev=30) for steps in starts)
    found = np.round(corners(min(polished, key=lambda one: one.cost).x), 2)
    names = ("none_until", "full_from", "full_until", "none_from")
    maximum = round(height(_shape(found, years)), 4)
    return BiasRamp(**dict(zip(names, found.tolist(), strict=True)), maximum=maximum)


def _on_grid(grid: Array, years: Array, wanted: Array) -> Array:
    """The best corners on the grid. At any one height, the rise and the fall are found apart."""
    heights = np.linspace(0.02, 1, 50)[:, None, None]

    def slope(grid: Array, years: Array) -> tuple[Array, Array]:
        """By height and top of a rise: what it adds to a plateau's misfit, and its best foot."""
        foot, top = grid[:, None, None], grid[:, None]
        shape = np.clip((years - foot) / np.maximum(top - foot, 1e-9), 0, 1)
        added = heights**2 * (shape**2 - 1).sum(axis=2) - 2 * heights * ((shape - 1) @ wanted)
        added = np.where(grid[:, None] < grid, added, np.inf)
        return added.min(axis=1), grid[added.argmin(axis=1)]

    (rise, foot), (fall, end) = slope(grid, years), slope(-grid, -years)
    total = heights**2 * years.size - 2 * heights * wanted.sum() + rise[:, :, None] + fall[:, None]
    total = np.where(grid[:, None] < grid, total, np.inf)
    level, start, stop = np.unravel_index(total.argmin(), total.shape)
    return np.array([foot[level, start], grid[start], grid[stop], -end[level, stop]])


def evidence(model: Model, stock: Stock, se: Mapping[str, float]) -> pd.DataFrame:
    """Each estimated deviation up to the last year of data: its `year` and `se`, if it has one."""
    given = stock.recruitment
    rows = [
        (year, se.get(f"{prefix(model, stock)}recruitment.{name}.{year}", np.nan))
        for name, series in (("early", given.early), ("main", given.main), ("late", given.late))
        if series and series.estimate
        for year in range(series.first_year, min(series.last_year, stock.last_year) + 1)
        if year not in given.uncorrected_years
    ]
    table = pd.DataFrame(rows, columns=["year", "se"])
    return table[table["se"] > 0]


def obstacle(model: Model, stock: Stock, se: Mapping[str, float]) -> str:
    """Why no ramp can be fitted for this stock. Empty if one can."""
    given = stock.recruitment
    if not any(series and series.estimate for series in (given.early, given.main, given.late)):
        return "No recruitment deviations are estimated."
    if has_random_effects(model):
        return "As random effects, all deviations take the full correction."
    if given.curve == "constant" or given.deviations_from != "curve":
        return "The deviations are not from a stock-recruit curve, which is what a ramp corrects."
    if len(evidence(model, stock, se)) < FEWEST_YEARS:
        return f"Fewer than {FEWEST_YEARS} recruitment deviations have a standard error."
    return ""


def with_fitted_ramp(model: Model, se: Mapping[str, float]) -> Model:
    """A copy in which each stock has the ramp that the standard errors of its parameters imply.

    σ is read from the model, which must therefore hold its estimate. A stock that has an
    `obstacle` is left as it is.
    """
    changed = model.editable_copy()
    for stock in changed.stocks:
        if not obstacle(model, stock, se):
            rows, given = evidence(model, stock, se), stock.recruitment
            given.bias_correction = fit_ramp(rows["year"], rows["se"], given.sigma.value)
    return changed
