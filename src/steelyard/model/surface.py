"""Deviations of selectivity over years and bins."""

import jax.numpy as jnp
import numpy as np

from steelyard.model.arrays import Array, floats, plan, slots, static
from steelyard.model.parameter_table import ParameterTable
from steelyard.spec import selectivity as spec


@plan
class Surface:
    fleet: int = static()
    first_bin: int = static()
    deviations: Array = slots()  # [year, bin]
    sd: Array = slots()  # [bin]
    rho: Array = slots()  # between years, and between bins
    in_period: Array  # [U, year] the weight of each year's deviations
    walks: Array
    random: Array
    counted_years: Array

    def apply(self, selected: Array) -> Array:
        effect = self.in_period @ self.deviations * self.sd
        bins = slice(self.first_bin, self.first_bin + len(self.sd))
        return selected.at[:, self.fleet, :, bins].multiply(jnp.exp(effect)[:, None])

    def penalty(self) -> Array:
        # Stock Synthesis gives the deviations this sd, and then multiplies them by it again.
        sd = jnp.where(self.random, 1.0, self.sd)
        z = self.deviations / sd
        steps = z - self.walks * _earlier(z)
        white = _whiten(_whiten(steps, self.rho[0]).T, self.rho[1])
        n_years, n_bins = z.shape
        links = np.array([n_bins * (n_years - 1), n_years * (n_bins - 1)])
        normaliser = self.counted_years * jnp.log(np.sqrt(2 * np.pi) * sd).sum()
        return 0.5 * ((white**2).sum() + links @ jnp.log1p(-(self.rho**2))) + normaliser


def _earlier(z: Array) -> Array:
    return jnp.pad(z[:-1], [(1, 0), (0, 0)])


def _whiten(z: Array, rho: Array) -> Array:
    """Turns stationary autoregressions of unit variance, down the columns, into white noise."""
    rho = rho * (np.arange(len(z)) > 0)[:, None]
    return (z - rho * _earlier(z)) / jnp.sqrt(1 - rho**2)


def plan_surface(
    table: ParameterTable, years: Array, by: str, fleet: int, surface: spec.Surface
) -> Surface:
    own = np.arange(surface.first_year, surface.last_year + 1)
    n_years, n_bins = len(own), surface.last_bin - surface.first_bin + 1
    in_period = floats(years[:, None] == own)
    for outside, rule, nearest in (
        (years < own[0], surface.before, 0),
        (years > own[-1], surface.after, -1),
    ):
        in_period[outside] = (rule == "mean") / n_years
        in_period[outside, nearest] += rule == "nearest"
    return Surface(
        fleet=fleet,
        first_bin=surface.first_bin - (by == "length"),
        deviations=table.positions(surface).reshape(n_years, n_bins),
        sd=table.bases(surface.sd).take(np.arange(n_bins), mode="clip"),
        rho=table.bases([surface.year_rho, surface.bin_rho]),
        in_period=in_period,
        walks=np.float64(surface.random_walk),
        random=np.bool_(surface.random),
        counted_years=np.float64(
            n_years if surface.counted_years is None else surface.counted_years
        ),
    )
