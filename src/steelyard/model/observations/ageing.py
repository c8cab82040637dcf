"""Ageing error: the chance that a fish of each true age is read into each age bin."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from steelyard.model.arrays import (
    Array,
    Lookup,
    binned,
    floats,
    ints,
    normal_cdf,
    number,
    plan,
    slots,
    static,
)
from steelyard.model.layout import Layout
from steelyard.model.parameter_table import ParameterTable
from steelyard.spec.data import AgeComposition, MeanSize
from steelyard.spec.sampling import AgeingError, AgeingErrorCurve

# Stands for an sd of 0.
_EXACT = 1e-6


def _along(start: Array, end: Array, curvature: Array, distance: Array) -> Array:
    """From `start` to `end` at the last distance, along a line or a saturating curve."""
    safe = jnp.where(curvature == 0, 1.0, curvature)
    curve = jnp.where(curvature == 0, distance, jnp.expm1(-safe * distance))
    return start + (end - start) * curve / curve[:, -1:]


def _chances(means: Array, sds: Array, edges: Array, kept_bins: int | None, cdf: str) -> Array:
    """[..., A, age bin]"""
    chances = binned(normal_cdf((edges - means[..., None]) / sds[..., None], cdf))
    return chances[..., -kept_bins:] if kept_bins else chances


@plan
class Ageing:
    given: Array  # [table, A, age bin] the chances that depend on no parameter
    curve_values: Array = slots()  # [parameter, curve, 1]
    start_ages: Array  # [curve, 1]
    inner_edges: Array
    kept_bins: int | None = static()  # if the fish below the first of them are dropped
    cdf: str = static()
    rows: Lookup

    def read(self, *true_ages: Array) -> list[Array]:
        """[row, sex, age bin] from each [row, sex, A]."""
        chances = self.given
        if len(self.start_ages):
            p, ages = self.curve_values, np.arange(chances.shape[1])
            young, distance = ages < jnp.floor(self.start_ages), ages - self.start_ages
            bias = jnp.where(young, 0.0, _along(p[0], p[1], p[2], distance))
            young_sd = p[3] * (ages + 0.5) / (self.start_ages + 0.5)
            sd = jnp.where(young, young_sd, _along(p[3], p[4], p[5], distance))
            curves = _chances(ages + 0.5 + bias, sd, self.inner_edges, self.kept_bins, self.cdf)
            chances = jnp.concatenate([chances, curves])
        return [self.rows.contract("ab,sa->sb", chances, numbers) for numbers in true_ages]


def plan_ageing(
    layout: Layout, table: ParameterTable, rows: Sequence[AgeComposition | MeanSize]
) -> Ageing:
    errors = layout.stock.ageing_errors
    tables = {name: error for name, error in errors.items() if isinstance(error, AgeingError)}
    tables[""] = AgeingError(sd=[0.0] * len(layout.ages))

    def curve_of(row: AgeComposition | MeanSize) -> tuple[float, tuple[int, ...]] | None:
        c = errors.get(row.ageing_error)
        if not isinstance(c, AgeingErrorCurve):
            return None
        values = c.bias_start, c.bias_end, c.bias_curvature, c.sd_start, c.sd_end, c.sd_curvature
        return c.start_age, tuple(table.slot(value, row.year) for value in values)

    own = [curve_of(row) for row in rows]
    curves, _ = number(curve for curve in own if curve)
    keys = [*tables, *curves]
    means = floats(error.mean or layout.ages + 0.5 for error in tables.values())
    sds = np.maximum(floats(error.sd for error in tables.values()), _EXACT)
    stock = layout.stock
    edges = floats(stock.age_edges[int(stock.include_young) :])
    kept_bins = None if stock.include_young else len(stock.age_edges)
    return Ageing(
        given=_chances(means, sds, edges, kept_bins, stock.numerics.normal_cdf),
        curve_values=ints(places for _, places in curves).reshape(-1, 6).T[:, :, None],
        start_ages=floats(age for age, _ in curves)[:, None],
        inner_edges=edges,
        kept_bins=kept_bins,
        cdf=stock.numerics.normal_cdf,
        rows=Lookup.of(keys.index(c or r.ageing_error) for c, r in zip(own, rows, strict=True)),
    )
