"""What a year of fishing comes to, whether in an equilibrium or in a projection."""

from typing import NamedTuple

import jax.numpy as jnp

from steelyard.model.arrays import Array, plan, static
from steelyard.model.conditions import Conditions
from steelyard.model.dynamics import Dynamics
from steelyard.spec.stock import Stock

MEASURES = ("dead_weight", "retained_weight", "dead_numbers", "retained_numbers")


class Account(NamedTuple):
    catch: Array  # [measure, S, R]
    f: Array  # as it is reported
    spawners: Array
    recruits: Array
    summary_biomass: Array


class Fished(NamedTuple):
    """One year, by season."""

    conditions: Conditions
    numbers: Array  # [S, P, M, A] when fishing starts
    exposure: Array
    f: Array  # [S, R]
    survivors: Array  # [P, M, A] at the start of the next year


@plan
class Accountant:
    measure: str = static()
    summary_age: int = static()
    f_ages: tuple[int, int] = static()

    def account(
        self, dynamics: Dynamics, year: Fished, spawners: Array, recruits: Array
    ) -> Account:
        weights, numbers = year.conditions.weights, year.conditions.numbers
        fates = jnp.stack([weights.dead, weights.retained, numbers.dead, numbers.retained])
        met = dynamics.fishing.met(year.numbers * year.exposure, year.f, numbers.dead)
        catch = year.f * (met * fates).sum(axis=(3, 4))
        older = year.numbers[0, ..., self.summary_age :]
        biomass = (older * year.conditions.weight[0, :, self.summary_age :]).sum()
        if self.measure == "exploitation":
            f = catch[0].sum() / biomass
        elif self.measure == "exploitation_numbers":
            f = catch[2].sum() / older.sum()
        elif self.measure == "apical":
            time = 1.0 if dynamics.fishing.pope else dynamics.calendar.durations
            f = (year.f.sum(axis=1) * time).sum()
        else:
            f = self._mean_f(year, dynamics.calendar.durations)
        return Account(catch, f, spawners, recruits, biomass)

    def _mean_f(self, year: Fished, durations: Array) -> Array:
        first, last = self.f_ages
        natural = jnp.tensordot(durations, year.conditions.background, axes=1)
        spared = (year.numbers[0] * jnp.exp(-natural)).sum(axis=(0, 1))[first : last + 1]
        alive = year.survivors.sum(axis=(0, 1))[first + 1 : last + 2]
        if self.measure == "mean":
            spared, alive = spared.sum(), alive.sum()
        return jnp.log(spared / alive).mean()


def plan_accountant(stock: Stock) -> Accountant:
    given, middle = stock.reporting, stock.max_age // 2
    return Accountant(given.f, given.summary_age, given.f_ages or (middle, middle))
