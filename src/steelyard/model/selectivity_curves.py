"""The shapes of selectivity, retention and discard mortality.

A shape is a function that reads its section of the specification and returns a `Recipe`: a
formula, the parameters that it takes, and fixed settings. It needs one line in `SHAPES`. All the
curves that share a formula are computed in one batch.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid

from steelyard.model.arrays import Array, soft_step
from steelyard.model.parameter_table import Value
from steelyard.spec import selectivity as spec

Settings = dict[str, Array]

# A parameter at or below this is switched off.
OFF = -999.0


class Grid(NamedTuple):
    """Where curves are evaluated."""

    by: str
    x: Array  # length midpoints, or ages
    edges: Array  # lower edges, or ages

    def between(self, first: float | None, last: float | None) -> Array:
        low, high = -np.inf if first is None else first, np.inf if last is None else last
        return (self.edges >= low - 1e-9) & (self.edges <= high + 1e-9)

    def places(self, first: float | None, last: float | None) -> tuple[int, int]:
        inside = np.flatnonzero(self.between(first, last))
        return (int(inside[0]), int(inside[-1])) if len(inside) else (len(self.x) - 1,) * 2


class Recipe(NamedTuple):
    formula: Callable[[Array, Array, Settings], Array]  # of x, the parameters and the settings
    parameters: list[Value]
    settings: Settings


def _table(_x: Array, _p: Array, s: Settings) -> Array:
    return s["values"]


def table(values: Array) -> Recipe:
    return Recipe(_table, [], {"values": np.asarray(values, dtype=float)})


def window(curve: spec.Window | spec.Mirror, grid: Grid, _sex: str) -> Recipe:
    return table(np.where(grid.between(curve.first, curve.last), 1.0, curve.outside))


def _logistic(x: Array, p: Array, _: Settings) -> Array:
    inflection, width, extra_inflection, extra_width, scale = p
    return scale * sigmoid(np.log(19) * (x - inflection - extra_inflection) / (width + extra_width))


def logistic(curve: spec.Logistic, _grid: Grid, sex: str) -> Recipe:
    o = curve.offset
    extra: list[Value] = [o.inflection, o.width, o.scale] if o and o.sex == sex else [0.0, 0.0, 1.0]
    return Recipe(_logistic, [curve.inflection, curve.width, *extra], {})


def _double_normal(x: Array, p: Array, s: Settings) -> Array:
    peak, rise, fall, final = p[:4] + p[4:8]
    scale, top, initial = p[8:]
    has_initial, has_final = initial > OFF, p[3] > OFF
    plateau_end = peak + s["gap"] + (s["plateau_limit"] - peak - s["gap"]) * sigmoid(top)
    at = s["held_x"]
    rising = _limb(at - peak, s["first_x"] - peak, rise, has_initial)
    falling = _limb(at - plateau_end, x[-1] - plateau_end, fall, has_final)
    low = jnp.where(has_initial, sigmoid(initial), 0.0)
    end = jnp.where(s["direct"], final, sigmoid(final) * jnp.where(s["relative"], scale, 1.0))
    end = jnp.where(has_final, end, 0.0)
    past_peak, past_plateau = soft_step(at - peak, 20.0), soft_step(at - plateau_end, 20.0)
    right = scale + past_plateau * (end - scale) * (1 - falling)
    left = low + (scale - low) * rising
    return (left + past_peak * (right - left)) * s["taper"] + s["floor"]


def _limb(distance: Array, furthest: Array, log_width: Array, anchored: Array) -> Array:
    """Half a normal curve. If anchored, it is stretched to reach 0 at the furthest distance."""
    width = jnp.exp(log_width)
    end = jnp.where(anchored, jnp.exp(-(furthest**2) / width), 0.0)
    return (jnp.exp(-(distance**2) / width) - end) / (1 - end)


def double_normal(curve: spec.DoubleNormal, grid: Grid, sex: str) -> Recipe:
    o, x = curve.offset, grid.x
    extra: list[Value] = [0.0, 0.0, 0.0, 0.0, 1.0]
    if o and o.sex == sex:
        extra = [o.peak, o.ascending, o.descending, o.final, o.scale]
    first, last = grid.places(curve.start, curve.end)
    below, negligible = np.arange(len(x)) < first, curve.below_start == "negligible"
    tapered = 0.0 if negligible or not first else (x / x[first]) ** 2
    settings = {
        "held_x": np.clip(x, x[first], x[last]),
        "first_x": x[first] if grid.by == "length" else 0.0,
        "gap": curve.gap or np.diff(grid.edges)[len(x) // 2 - 1],
        "plateau_limit": 0.99 * x[last],
        "taper": np.where(below, tapered, 1.0),
        "floor": 1e-6 * below * negligible,
        "direct": curve.final_scale == "direct",
        "relative": curve.final_scale == "relative_logit",
    }
    own = [curve.peak, curve.ascending, curve.descending, curve.final or OFF]
    return Recipe(_double_normal, [*own, *extra, curve.top, curve.initial or OFF], settings)


def _normal_plateau(x: Array, p: Array, s: Settings) -> Array:
    peak, top, rise, fall = p
    plateau_end = peak + (s["plateau_limit"] - peak) * sigmoid(top)
    falling = jnp.maximum(x - plateau_end, 0.0) ** 2 / jnp.exp(fall)
    return jnp.exp(-jnp.where(x < peak, (x - peak) ** 2 / jnp.exp(rise), falling))


def normal_plateau(curve: spec.NormalPlateau, grid: Grid, _sex: str) -> Recipe:
    parameters: list[Value] = [curve.peak, curve.top, curve.ascending, curve.descending]
    return Recipe(_normal_plateau, parameters, {"plateau_limit": 0.99 * grid.edges[-1]})


def _half_normal(x: Array, p: Array, _: Settings) -> Array:
    return jnp.exp(-(jnp.minimum(x - x[-1] * sigmoid(p[0]), 0.0) ** 2) / jnp.exp(p[1]))


def half_normal(curve: spec.HalfNormal, _grid: Grid, _sex: str) -> Recipe:
    return Recipe(_half_normal, [curve.peak, curve.ascending], {})


def _logistic_limb(x: Array, ends: Array, place: Array, slope: Array, margins: Array) -> Array:
    """From 0 to 1 between the ends, bent by a power so that it is a half at its inflection."""
    inflection = ends[0] + sigmoid(place) * (ends[1] - ends[0])
    low, high = sigmoid(slope * (ends - inflection)) * margins
    power = np.log(0.5) / jnp.log((0.5 - low) / (high - low))
    return jnp.abs((sigmoid(slope * (x - inflection)) - low) / (high - low)) ** power


def _double_logistic(x: Array, p: Array, s: Settings) -> Array:
    peak, initial, up_place, up_slope, final, down_place, down_slope, plateau = p
    slopes = jnp.stack([up_slope, down_slope])
    slopes = jnp.where(s["by_length"], jnp.exp(slopes), slopes)
    shoulder, final = peak + plateau, sigmoid(final)
    up = _logistic_limb(x, jnp.stack([s["first"], peak]), up_place, slopes[0], s["up_margins"])
    ends = jnp.stack([shoulder, x[-1]])
    down = _logistic_limb(x, ends, down_place, slopes[1], s["down_margins"])
    before = jnp.where(s["smooth"], sigmoid(s["join"] * (peak - x)), x < jnp.floor(peak))
    after = jnp.where(s["smooth"], sigmoid(s["join"] * (x - shoulder)), x > jnp.floor(shoulder))
    left = 1 + before * (initial - 1) * (1 - up)
    curve = left + after * (1 + (final - 1) * down - left)
    return curve + s["by_length"] * sigmoid(s["join"] * (x - x[-1])) * (final - curve)


def double_logistic(c: spec.DoubleLogistic, grid: Grid, _sex: str) -> Recipe:
    by_length = grid.by == "length"
    high = 1.0001 if by_length else 1.00001
    settings = {
        "by_length": by_length,
        "smooth": c.smooth,
        "first": grid.edges[0],
        "join": 10.0 if by_length else 30.0,
        "up_margins": np.array([0.9999 if c.smooth else 0.9999999, high]),
        "down_margins": np.array([0.9999, high]),
    }
    rising = [c.peak, c.initial, c.ascending_inflection, c.ascending_slope]
    falling = [c.final, c.descending_inflection, c.descending_slope, c.plateau]
    return Recipe(_double_logistic, [*rising, *falling], settings)


def _logistic_product(x: Array, p: Array, s: Settings) -> Array:
    rise, rise_slope, fall, fall_slope, relative = p
    curve = sigmoid(rise_slope * (x - rise)) * sigmoid(fall_slope * (rise * relative + fall - x))
    curve = curve * s["started"] + s["added"]
    return curve / curve.max() + (1e-6 - s["added"]) * ~s["started"]


def logistic_product(c: spec.LogisticProduct, grid: Grid, _sex: str) -> Recipe:
    limbs = [c.ascending_inflection, c.ascending_slope, c.descending_inflection, c.descending_slope]
    settings = {"started": grid.between(c.start, None), "added": 1e-6 * (grid.by == "length")}
    return Recipe(_logistic_product, [*limbs, c.relative], settings)


def _exponential_logistic(x: Array, p: Array, _: Settings) -> Array:
    rate, peak, dome = p
    exponent = rate * (x[0] + peak * (x[-1] - x[0]) - x)
    # Numerator and denominator are both divided by exp(shift), against overflow.
    shift = jnp.maximum(exponent, 0.0)
    below = (1 - dome) * jnp.exp(-shift) + dome * jnp.exp(exponent - shift)
    return jnp.exp(dome * exponent - shift) / below


def exponential_logistic(curve: spec.ExponentialLogistic, _grid: Grid, _sex: str) -> Recipe:
    return Recipe(_exponential_logistic, [curve.rate, curve.peak, curve.dome], {})


def _interpolation(at: Array, knots: Any) -> Array:
    return np.stack([np.interp(at, knots, unit) for unit in np.eye(len(knots))], axis=1)


def _linear(_x: Array, p: Array, s: Settings) -> Array:
    return s["basis"] @ p


def linear(curve: spec.Linear, grid: Grid, _sex: str) -> Recipe:
    basis = _interpolation(grid.edges, [0.0, *curve.knots])[:, 1:]
    return Recipe(_linear, list(curve.values), {"basis": basis})


def _relative(p: Array, s: Settings) -> Array:
    """A linear function of the parameters, less its maximum or mean over a range."""
    values = s["basis"] @ p
    mean = (values * s["range"]).sum() / s["range"].sum()
    return values - jnp.where(s["by_mean"], mean, jnp.where(s["range"], values, -jnp.inf).max())


def _log_basis(_x: Array, p: Array, s: Settings) -> Array:
    return jnp.exp(_relative(p[1:], s) + p[0]) * s["present"]


def _logit_basis(_x: Array, p: Array, s: Settings) -> Array:
    level = jnp.where(s["by_mean"], 8.0, 9.0)
    return sigmoid(_relative(p[1:], s) + level) * jnp.exp(p[0]) * s["present"]


def _basis_settings(curve: Any, grid: Grid, basis: Array, present: Array, peak: Array) -> Settings:
    """`peak` is where the maximum is sought, if there is no range to take the mean over."""
    scale_range = grid.between(*curve.scale_range) if curve.scale_range else peak
    by_mean = curve.scale_range is not None
    return {"basis": basis, "range": scale_range, "by_mean": by_mean, "present": present}


def log_linear(curve: spec.LogLinear, grid: Grid, _sex: str) -> Recipe:
    knots, everywhere = curve.knots, grid.between(None, None)
    basis = _interpolation(grid.x, [min(grid.x[0], knots[0] - 1e-9), *knots])
    settings = _basis_settings(curve, grid, basis, everywhere, everywhere)
    return Recipe(_log_basis, [0.0, -10.0, *curve.values], settings)


def spline(curve: spec.Spline, grid: Grid, _sex: str) -> Recipe:
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    x, count = grid.x, len(curve.knots)
    units = np.eye(count + 2)
    ends = [
        (1, units[place]) if slope else (2, np.zeros(count + 2))
        for place, slope in enumerate([curve.first_slope, curve.last_slope], start=count)
    ]
    held = x[min(int(np.searchsorted(x, curve.knots[-1], side="right")), len(x) - 1)]
    basis = CubicSpline(curve.knots, units[:count], bc_type=ends)(np.minimum(x, held))
    present = (x >= curve.knots[0]) | (not curve.zero_before_knots)
    settings = _basis_settings(curve, grid, basis, present, present | np.roll(present, -1))
    slopes = [curve.first_slope or 0.0, curve.last_slope or 0.0]
    return Recipe(_log_basis, [0.0, *curve.values, *slopes], settings)


def _age_by_age(curve: spec.AgeByAge, sex: str) -> list[Value]:
    if sex == "male":
        return [curve.male_log_ratio or 0.0, *(curve.male_values or curve.values)]
    return [0.0, *curve.values]


def random_walk(curve: spec.RandomWalk, grid: Grid, sex: str) -> Recipe:
    parameters = _age_by_age(curve, sex)
    reached = curve.first_age + np.arange(1, len(parameters))
    basis = (grid.x[:, None] >= reached).astype(float)
    present = grid.between(None, reached[-1] if curve.beyond == "zero" else None)
    settings = _basis_settings(curve, grid, basis, present, grid.between(None, None))
    return Recipe(_log_basis, parameters, settings)


def logit_by_age(curve: spec.LogitByAge, grid: Grid, sex: str) -> Recipe:
    parameters = _age_by_age(curve, sex)
    basis = _interpolation(grid.x, curve.first_age + np.arange(len(parameters) - 1))
    present = grid.between(curve.first_age, None)
    return Recipe(_logit_basis, parameters, _basis_settings(curve, grid, basis, present, present))


def _ogive_values(ogive: spec.Ogive, sex: str) -> list[Value]:
    return [ogive.inflection, ogive.male_offset if sex == "male" else 0.0, ogive.width]


def _ogive(x: Array, p: Array) -> Array:
    return sigmoid((x - p[0] - p[1]) / p[2])


def _retention(x: Array, p: Array, _: Settings) -> Array:
    kept = sigmoid(p[0]) * _ogive(x, p[1:4])
    return kept * (1 - _ogive(x, p[4:])) if len(p) > 4 else kept


def retention(curve: spec.Retention, _grid: Grid, sex: str) -> Recipe:
    decline = _ogive_values(curve.decline, sex) if curve.decline else []
    return Recipe(_retention, [curve.asymptote, *_ogive_values(curve, sex), *decline], {})


def _discard_mortality(x: Array, p: Array, _: Settings) -> Array:
    return 1 - jnp.maximum(1 - p[0], 0.0) * _ogive(x, p[1:])


def discard_mortality(curve: spec.DiscardMortality, _grid: Grid, sex: str) -> Recipe:
    return Recipe(_discard_mortality, [curve.asymptote, *_ogive_values(curve, sex)], {})


SHAPES: dict[type, Callable[[Any, Grid, str], Recipe]] = {
    spec.Window: window,
    spec.Mirror: window,  # the part that multiplies the other fleet's curve
    spec.Logistic: logistic,
    spec.DoubleNormal: double_normal,
    spec.NormalPlateau: normal_plateau,
    spec.HalfNormal: half_normal,
    spec.DoubleLogistic: double_logistic,
    spec.LogisticProduct: logistic_product,
    spec.ExponentialLogistic: exponential_logistic,
    spec.Linear: linear,
    spec.LogLinear: log_linear,
    spec.Spline: spline,
    spec.RandomWalk: random_walk,
    spec.LogitByAge: logit_by_age,
    spec.Retention: retention,
    spec.DiscardMortality: discard_mortality,
}
