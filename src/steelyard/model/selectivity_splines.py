"""Penalised splines in log selectivity: constant, in blocks, annual, or bicubic with the years.

A spline is linear in its knots, so it is two fixed matrices: one over years and one over bins.
They are arrays of the plan, and a retrospective peel changes their values but not their shapes.
"""

import jax.numpy as jnp
import numpy as np

from steelyard.model.arrays import Array, floats, ints, plan, slots, static
from steelyard.model.densities import CENTRING, Smoothing, plan_smoothing, soft_positive
from steelyard.model.layout import Layout
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.selectivity_curves import Grid
from steelyard.model.term import Term
from steelyard.spec.selectivity import PenalisedSpline

_COMPONENTS = ("curvature", "dome", "change", "level")


@plan
class Spline:
    fleet: int = static()
    span: tuple[int, int] = static()  # the first bin, and the one after the last
    knots: Array = slots()  # [set, knot]
    over_years: Array  # [Y, set]
    over_bins: Array  # [Y or 1, sex or 1, bin, knot]
    in_mean: Array  # [bin] adding to 1
    year: Array  # [U] a year of each period
    counted: Array  # [Y] 1 where the penalties count
    idle: Array  # [set] 1 where a peel has left it without years
    # For curvature, the dome, and first and second differences over years.
    sd: Array = slots()
    penalised: Array  # 1 where there is an sd
    random: Array
    smoothing: Smoothing

    def _logs(self) -> Array:
        """[Y, sex or 1, bin]"""
        logs = (self.over_bins * (self.over_years @ self.knots)[:, None, None]).sum(axis=3)
        return logs - jnp.log((jnp.exp(logs) @ self.in_mean).mean(axis=1))[:, None, None]

    def curves(self) -> Array:
        """[U, sex or 1, bin]"""
        return jnp.exp(self._logs()[self.year])

    def penalties(self) -> Array:
        """In the order of `_COMPONENTS`."""
        logs, counted = self._logs()[..., slice(*self.span)], self.counted
        falls = -jnp.diff(logs, axis=2)
        falls = jnp.where(self.random, soft_positive(falls), jnp.maximum(falls, 0.0))
        # Scaled by their mean log, the curves are linear in the knots and so can be normal.
        logs -= self.random * logs.mean(axis=(1, 2), keepdims=True)
        differences = (
            (jnp.diff(logs, 2, axis=2), counted),
            (falls, counted),
            (jnp.diff(logs, axis=0), counted[1:] * counted[:-1]),
            (jnp.diff(logs, 2, axis=0), counted[2:] * counted[:-2]),
        )
        squares = jnp.stack([(d**2).sum(axis=2).mean(axis=1) @ years for d, years in differences])
        curvature, dome, first, second = self.penalised * squares / (2 * self.sd**2)
        # Scaling to a mean of 1 leaves the mean of each set of knots undetermined.
        level = CENTRING * (self.knots.mean(axis=1) ** 2).sum()
        level += 0.5 * self.idle @ (self.knots**2).sum(axis=1)
        sets, knots = self.knots.shape
        level += self.random * sets / 2 * np.log(np.pi * knots / CENTRING)
        year_sd = jnp.where(self.penalised[2], self.sd[2], self.sd[3])
        curvature += self.smoothing.normaliser(self.sd[0], year_sd)
        return jnp.stack([curvature, dome, first + second, level])


def spline_terms(splines: list[Spline]) -> dict[str, Term]:
    if not splines:
        return {}
    totals = jnp.stack([spline.penalties() for spline in splines]).sum(axis=0)
    return {f"selectivity_{name}": Term(totals[i], 1.0) for i, name in enumerate(_COMPONENTS)}


def cubic_basis(shares: Array, knots: int, ends: str = "natural") -> Array:
    """[..., knot]: each knot's weight at these shares of the way from the first to the last."""
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    condition = "natural" if ends == "natural" else "clamped"
    spline = CubicSpline(np.linspace(0, 1, knots), np.eye(knots), bc_type=condition)
    return spline(np.clip(shares, 0, 1))


def spline_states(curve: PenalisedSpline, years: Array) -> Array:
    """For each year a number, which is equal in years that have the same knots."""
    if curve.annual or curve.year_knots:
        return np.clip(years, curve.first_year, curve.last_year) - curve.first_year
    return np.searchsorted(curve.blocks, years, side="right")


def _share(x: Array, low: Array, high: Array) -> Array:
    return (x - low) / np.maximum(high - low, 1e-12)


def _over_years(curve: PenalisedSpline, years: Array, end: int) -> Array:
    held = np.clip(years, curve.first_year, end)
    if curve.year_knots:
        return cubic_basis(_share(held, curve.first_year, end), curve.year_knots)
    return np.eye(len(curve.set_names()))[spline_states(curve, held)]


def _over_bins(curve: PenalisedSpline, x: Array, first: int, last: int, counted: Array) -> Array:
    """`x` is [Y or 1, sex or 1, bin]."""
    x = x[..., np.clip(np.arange(x.shape[2]), first, last)]
    if curve.rescale_each_year:
        low, high = x.min(axis=(1, 2), keepdims=True), x.max(axis=(1, 2), keepdims=True)
    else:
        seen = x[counted] if len(x) > 1 else x
        low, high = curve.knot_lengths or (seen.min(), seen.max())
    return cubic_basis(_share(x, low, high), curve.knots, curve.ends)


def _smoothing(curve: PenalisedSpline, over_years: Array, over_bins: Array) -> Smoothing:
    """Both matrices are cut to the years and bins that the penalties count."""
    size = over_years.shape[1] * curve.knots
    by_bin = by_year = np.zeros((0, size))
    if curve.random:
        logs = over_years[:, None, None, :, None] * over_bins[..., None, :]
        logs = (logs - logs.mean(axis=(1, 2), keepdims=True)) / np.sqrt(over_bins.shape[1])
        if curve.curvature_sd:
            by_bin = np.diff(logs, 2, axis=2).reshape(-1, size)
        if curve.year_change_sd or curve.year_curvature_sd:
            by_year = np.diff(logs, 1 if curve.year_change_sd else 2, axis=0).reshape(-1, size)
    return plan_smoothing(by_bin, by_year)


def plan_spline(
    layout: Layout,
    table: ParameterTable,
    years: Array,
    grid: Grid,
    fleet: int,
    curve: PenalisedSpline,
    mean_lengths: Array | None,
) -> Spline:
    """`years` has a year of each period, and `mean_lengths` is [Y, sex, A]."""
    end = max(min(curve.last_year, layout.stock.last_data_year), curve.first_year)
    counted = (layout.years >= curve.first_year) & (layout.years <= end)
    over_years = _over_years(curve, layout.years, end)
    first, last = grid.places(*curve.span)
    x = mean_lengths if curve.at_mean_length else grid.x[None, None]
    in_mean = grid.between(*(curve.unit_mean or curve.span))
    sds = curve.curvature_sd, curve.dome_sd, curve.year_change_sd, curve.year_curvature_sd
    over_bins = _over_bins(curve, x, first, last, counted)
    in_span = (over_bins[counted] if len(over_bins) > 1 else over_bins)[:, :, first : last + 1]
    return Spline(
        fleet=fleet,
        span=(first, last + 1),
        knots=table.positions(curve).reshape(-1, curve.knots),
        over_years=over_years,
        over_bins=over_bins,
        in_mean=in_mean / in_mean.sum(),
        year=ints(years - layout.years[0]),
        counted=floats(counted),
        idle=floats(~over_years.any(axis=0)),
        sd=table.bases(sd or 1.0 for sd in sds),
        penalised=floats(sd is not None for sd in sds),
        random=np.float64(curve.random),
        smoothing=_smoothing(curve, over_years[counted], in_span),
    )
