"""The population that one recruit a year builds up under constant conditions and fishing.

The plus group is followed to three times its age, and the rest is summed as a geometric series
at the last season's mortality. With one season that is exact.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from steelyard.model.arrays import Array, plan, static
from steelyard.model.conditions import Conditions
from steelyard.model.fishing import Fishing
from steelyard.model.mixing import Mixing
from steelyard.model.settlement import Settlement


class Steady(NamedTuple):
    numbers: Array  # [S, P, M, A] at the start of each season
    exposure: Array
    spawners: Array


@plan
class Calendar:
    durations: Array
    spawning_season: int = static()
    spawning_elapsed: Array
    spawns_first: bool = static()  # at the very start of its season, before any fish die


def per_recruit(
    calendar: Calendar,
    fishing: Fishing,
    settlement: Settlement,
    year: Conditions,
    shares: Array,
    f: Array,
) -> Steady:
    """`year` has a leading axis of seasons, `shares` is [P, M] and `f` is [S, R]."""
    z, exposure = fishing.steady(year.background, year.numbers.dead, f, calendar.durations)
    arrivals = settlement.as_at_season_start(shares, year.background)
    arrivals *= settlement.in_season[:, None, :, None]
    hazard = z * calendar.durations[:, None, None, None]
    tail = 1 / -jnp.expm1(-z[-1, :, :, -1])
    if year.mixing == (None, None):
        numbers = _unmixed(arrivals, hazard, tail, settlement)
    else:
        numbers = _mixed(arrivals, hazard, tail, year.mixing)
    season = calendar.spawning_season
    spawning = numbers[season] * jnp.exp(-z[season] * calendar.spawning_elapsed)
    return Steady(numbers, exposure, (spawning * year.output[season]).sum())


def _unmixed(arrivals: Array, hazard: Array, tail: Array, settlement: Settlement) -> Array:
    """In closed form, where no fish changes its morph or area."""
    n_seasons, areas, morphs, ages = hazard.shape
    life = np.arange(ages * n_seasons)

    def along_life(values: Array) -> Array:
        return values.transpose(1, 2, 3, 0).reshape(-1, morphs, len(life))

    arrives = settlement.in_season[:, None, :, None] * settlement.at_age
    alive = along_life(arrives) @ (life[:, None] <= life).astype(float)
    so_far = (along_life(hazard) * alive) @ (life[:, None] < life).astype(float)
    numbers = arrivals.sum(axis=(0, 3))[:, :, None] * alive * jnp.exp(-so_far)
    numbers = numbers.reshape(areas, morphs, ages, n_seasons).transpose(3, 0, 1, 2)
    yearly = hazard[..., -1].sum(axis=0)
    left = jnp.exp(-2 * (ages - 1) * yearly)
    plus = (1 - left) / -jnp.expm1(-yearly) + left * tail
    return numbers * jnp.where(np.arange(ages) == ages - 1, plus[:, :, None], 1.0)


def _mixed(arrivals: Array, hazard: Array, tail: Array, mixing: Mixing) -> Array:
    """By following one cohort through its life."""
    n_seasons, areas, morphs, ages = hazard.shape
    lived, season = np.divmod(np.arange((3 * (ages - 1) + 1) * n_seasons), n_seasons)
    age = np.minimum(lived, ages - 1)

    def along_life(values: Array | None) -> Array | None:
        return None if values is None else jnp.moveaxis(values, -1, 1)[season, age][..., None]

    def step(numbers: Array, now: tuple[Array, Array, Mixing, Array]) -> tuple[Array, Array]:
        arriving, survival, rates, opens_tail = now
        numbers = numbers * jnp.where(opens_tail, tail[..., None], 1.0) + arriving
        return rates.apply(numbers * survival), numbers

    steps = (
        along_life(arrivals) * (lived == age)[:, None, None, None],
        along_life(jnp.exp(-hazard)),
        Mixing(*map(along_life, mixing)),
        (lived == lived[-1]) & (season == 0),
    )
    cohort = lax.scan(step, jnp.zeros((areas, morphs, 1)), steps)[1]
    cohort = cohort.reshape(-1, n_seasons, areas, morphs)
    pooled = jnp.concatenate([cohort[: ages - 1], cohort[ages - 1 :].sum(axis=0, keepdims=True)])
    return jnp.moveaxis(pooled, 0, -1)
