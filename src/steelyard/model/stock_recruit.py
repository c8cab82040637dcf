"""Stock-recruit curves: recruits from spawning output, and their equilibrium under fishing."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax.nn import sigmoid

from steelyard.model.arrays import Array, soft_floor


class Curve(NamedTuple):
    r0: Array
    s0: Array
    steepness: Array  # ln α, for the curve in α and β
    shape: Array  # ln β, likewise


class Form(NamedTuple):
    recruits: Callable[[Curve, Array], Array]  # from spawning output
    equilibrium: Callable[[Curve, Array], Array]  # from spawning output per recruit


def _beverton_holt(c: Curve, s: Array) -> Array:
    h = c.steepness
    return 4 * h * c.r0 * s / (c.s0 * (1 - h) + (5 * h - 1) * s)


def _beverton_holt_equilibrium(c: Curve, phi: Array) -> Array:
    h = c.steepness
    spawners = (4 * h * c.r0 * phi - (1 - h) * c.s0) / (5 * h - 1)
    return _beverton_holt(c, soft_floor(spawners, 1e-4)[0])


def _alpha_beta(c: Curve, s: Array) -> Array:
    return jnp.exp(c.steepness) * s / (1 + jnp.exp(c.shape) * s)


def _alpha_beta_equilibrium(c: Curve, phi: Array) -> Array:
    spawners = (jnp.exp(c.steepness) * phi - 1) / jnp.exp(c.shape)
    return _alpha_beta(c, soft_floor(spawners, 1e-4)[0])


def _ricker(c: Curve, s: Array) -> Array:
    return c.r0 * s / c.s0 * jnp.exp(c.steepness * (1 - s / c.s0))


def _ricker_equilibrium(c: Curve, phi: Array) -> Array:
    return c.s0 * (1 + jnp.log(c.r0 * phi / c.s0) / c.steepness) / phi


def _ricker_power(c: Curve, s: Array) -> Array:
    gap = soft_floor(1 - s / c.s0, 1e-7)[0]
    return c.r0 * (1 - gap) * jnp.exp(jnp.log(5 * c.steepness) * (gap / 0.8) ** c.shape)


def _ricker_power_equilibrium(c: Curve, phi: Array) -> Array:
    ratio = c.s0 / (phi * c.r0)
    gap = soft_floor(0.8**c.shape * jnp.log(ratio) / jnp.log(5 * c.steepness), 1e-6)[0]
    return ratio * c.r0 * (1 - gap ** (1 / c.shape))


def _shepherd_terms(c: Curve) -> tuple[Array, Array, Array]:
    """Punt and Cope (2019): steepness is a share of the way to the most that the shape allows."""
    fifth = 0.2**c.shape
    h = 0.2 + (c.steepness - 0.2) / 0.8 * (1 / (5 * fifth) - 0.2)
    return 5 * h * (1 - fifth), 1 - 5 * h * fifth, 5 * h - 1


def _shepherd(c: Curve, s: Array) -> Array:
    top, constant, slope = _shepherd_terms(c)
    return c.r0 * top * (s / c.s0) / (constant + slope * (s / c.s0) ** c.shape)


def _shepherd_equilibrium(c: Curve, phi: Array) -> Array:
    top, constant, slope = _shepherd_terms(c)
    surplus = soft_floor(top * phi * c.r0 / c.s0 - constant, 1e-3)[0]
    return c.s0 / phi * (surplus / slope) ** (1 / c.shape)


def _hockey_stick(c: Curve, s: Array) -> Array:
    rising = c.shape + (1 - c.shape) * s / (c.steepness * c.s0)
    return c.r0 * (1 + (rising - 1) * sigmoid(1000 * (c.steepness - s / c.s0)))


def _hockey_stick_equilibrium(c: Curve, phi: Array) -> Array:
    on_slope = c.shape * c.r0 / (1 / phi - c.r0 * (1 - c.shape) / (c.steepness * c.s0))
    below = sigmoid(1000 * (c.steepness - phi * c.r0 / c.s0))
    return _hockey_stick(c, below * on_slope + (1 - below) * phi * c.r0)


def _survival(c: Curve, s: Array) -> Array:
    """Taylor et al. (2013)."""
    return s * (c.r0 / c.s0) ** (1 - c.steepness * (1 - (s / c.s0) ** c.shape))


def _survival_equilibrium(c: Curve, phi: Array) -> Array:
    unfished = c.s0 / c.r0
    level = 1 - jnp.log(unfished / phi) / (c.steepness * jnp.log(unfished))
    return jnp.where(level > 1e-9, c.s0 * jnp.maximum(level, 1e-9) ** (1 / c.shape) / phi, 1e-6)


def _constant(c: Curve, s: Array) -> Array:
    return c.r0 * jnp.ones_like(s)


FORMS = {
    "beverton_holt": Form(_beverton_holt, _beverton_holt_equilibrium),
    "beverton_holt_flat_top": Form(
        lambda c, s: _beverton_holt(c, jnp.minimum(s, c.s0)), _beverton_holt_equilibrium
    ),
    "beverton_holt_ab": Form(_alpha_beta, _alpha_beta_equilibrium),
    "ricker": Form(_ricker, _ricker_equilibrium),
    "ricker_power": Form(_ricker_power, _ricker_power_equilibrium),
    "shepherd": Form(_shepherd, _shepherd_equilibrium),
    "hockey_stick": Form(_hockey_stick, _hockey_stick_equilibrium),
    "survival": Form(_survival, _survival_equilibrium),
    "constant": Form(_constant, _constant),
}
