"""Fishing in one season: the F that takes each catch, and the mortality that follows."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import custom_jvp, lax
from jax.nn import sigmoid

from steelyard.model.arrays import Array, floats, ints, plan, slots, soft_floor, static
from steelyard.model.layout import Layout
from steelyard.model.parameter_table import ParameterTable

# The phase of an F that is solved from its catch throughout.
NEVER = np.iinfo(np.int32).max
_KNEE = 0.95  # A fleet that fishes in turn takes all its catch up to this share of the limit.
_SHORTFALL = 100.0  # Weights the squared log of the share of a catch that it takes.


class Quota(NamedTuple):
    """[R] what each fleet is to take in a step."""

    catch: Array  # 0 where F is given
    multiplier: Array
    given_f: Array


class Harvest(NamedTuple):
    f: Array  # [R]; under Pope's approximation, harvest rates
    z: Array  # [P, M, A] total mortality
    exposure: Array  # [P, M, A]: catch is F · selectivity · numbers · exposure
    penalty: Array
    left: Array | None = None  # [R, M, A] the share that earlier fleets leave, if they fish in turn

    def exposure_of(self, step: Array, area: Array, remover: Array) -> Array:
        """[row, M, A] from the harvests of all steps."""
        exposure = self.exposure[step, area]
        return exposure if self.left is None else exposure * self.left[step, remover]


def _escaping(rate: Array, dead: Array) -> Array:
    """The share that survives a harvest rate. Selectivity above 1 must not make it negative."""
    return soft_floor(1 - rate * dead, 1e-3)[0]


def exposure_to(z: Array, duration: Array) -> Array:
    """The time that the average fish spends alive in a season."""
    return duration * _mean_survival(z * duration)


@custom_jvp
def _mean_survival(hazard: Array) -> Array:
    return (1 - jnp.exp(-hazard)) / hazard


@_mean_survival.defjvp
def _(at: tuple[Array], step: tuple[Array]) -> tuple[Array, Array]:
    """As one factor, so that the loop that solves for F keeps one array for it and not five."""
    survival = jnp.exp(-at[0])
    mean = (1 - survival) / at[0]
    return mean, (survival - mean) / at[0] * step[0]


@plan
class Fishing:
    pope: bool = static()  # catches are taken at mid-season
    in_turn: bool = static()  # and by one fleet after another
    iterations: int = static()
    solves: bool = static()
    limit: Array
    in_area: Array  # [P, R]
    area: Array  # [R]
    catch: Array  # [T, R]
    multiplier: Array = slots()  # [S + T, R], from the initial equilibrium on
    f: Array = slots()  # [T, R]
    f_phase: Array  # [T, R]
    initial_f: Array | None = slots()  # [S, R]

    def quotas(self, phase: Array) -> Quota:
        """[T, R]"""
        given = phase >= self.f_phase
        multiplier = self.multiplier[-len(self.catch) :]
        return Quota(self.catch * ~given, multiplier, self.f * given)

    def by_area(self, rates: Array, dead: Array) -> Array:
        """[..., P, M, A] from rates [..., R] and selectivity [..., R, M, A]."""
        shares = self.in_area * rates[..., None, :]
        return (shares[..., None, None] * dead[..., None, :, :, :]).sum(axis=-3)

    def seen_by_fleets(self, values: Array) -> Array:
        """[..., R, M, A], or something that broadcasts to it, from [..., P, M, A]."""
        return values if len(self.in_area) == 1 else values[..., self.area, :, :]

    def met(self, fish: Array, f: Array, dead: Array) -> Array:
        """What each fleet meets of `fish`, the numbers times their exposure, at rates [..., R].

        The catch is that times F and selectivity. Shapes are as for `seen_by_fleets`.
        """
        if not self.in_turn:
            return self.seen_by_fleets(fish)
        earlier = jnp.tril(self.in_area.T @ self.in_area, -1)
        log_left = jnp.log(_escaping(f[..., None, None], dead))
        return self.seen_by_fleets(fish) * jnp.exp(
            jnp.einsum("re,...ema->...rma", earlier, log_left)
        )

    def _vulnerable(self, fish: Array, landed: Array) -> Array:
        return (self.seen_by_fleets(fish) * landed).sum(axis=(1, 2))

    def harvest(
        self, numbers: Array, m: Array, dead: Array, landed: Array, quota: Quota, duration: Array
    ) -> Harvest:
        if self.in_turn:
            return self._in_turn(numbers, m, dead, landed, quota, duration)
        if self.pope:
            return self._at_mid_season(numbers, m, dead, landed, quota, duration)
        f = quota.given_f
        if self.solves:
            f = self._solve(numbers, m, dead, landed, quota, duration)
        z = m + self.by_area(f, dead)
        return Harvest(f, z, exposure_to(z, duration), jnp.zeros(()))

    def _solve(
        self, numbers: Array, m: Array, dead: Array, landed: Array, quota: Quota, duration: Array
    ) -> Array:
        """The hybrid method (Methot and Wetzel 2013): Pope's rate, refined step by step."""
        catch, solved = quota.catch, quota.catch > 0
        reachable = self.seen_by_fleets(numbers) * landed
        middle = self._vulnerable(jnp.exp(-0.5 * duration * m), reachable)
        rate = catch / jnp.where(solved, middle + 0.1 * catch, 1.0)
        rate = 0.95 + (rate - 0.95) * sigmoid(30 * (0.95 - rate))
        target = (self.in_area * catch).sum(axis=1)
        natural, deadly = duration * m, duration * dead

        def refine(f: Array, _: None) -> tuple[Array, None]:
            fishing = self.by_area(f, deadly)
            taken = duration * self._vulnerable(_mean_survival(natural + fishing), reachable)
            taken = (self.in_area * (solved * quota.multiplier * f * taken)).sum(axis=1)
            hazard = natural + (target / (taken + 1e-4))[:, None, None] * fishing
            vulnerable = duration * self._vulnerable(_mean_survival(hazard), reachable)
            wanted = catch / (quota.multiplier * vulnerable + 1e-4)
            capped = self.limit + (wanted - self.limit) * sigmoid(30 * (0.95 * self.limit - wanted))
            return jnp.where(solved, capped, quota.given_f), None

        first = jnp.where(solved, -jnp.log(1 - rate) / duration, quota.given_f)
        return lax.scan(refine, first, length=self.iterations)[0]

    def _at_mid_season(
        self, numbers: Array, m: Array, dead: Array, landed: Array, quota: Quota, duration: Array
    ) -> Harvest:
        half = jnp.exp(-0.5 * duration * m)
        middle = numbers * half
        wanted = quota.catch / (quota.multiplier * self._vulnerable(middle, landed) + 1e-7)
        spare, fleet_penalty = soft_floor(self.limit - wanted - quota.given_f, 1e-6)
        rates = self.limit - spare
        taken = self.by_area(rates, dead) * middle / (middle + 1e-7)
        spare, age_penalty = soft_floor(self.limit - taken, 1e-6)
        z = m - jnp.log(1 - self.limit + spare) / duration
        return Harvest(rates, z, half, fleet_penalty.sum() + age_penalty.sum())

    def _in_turn(
        self, numbers: Array, m: Array, dead: Array, landed: Array, quota: Quota, duration: Array
    ) -> Harvest:
        """At mid-season each fleet takes its catch from what those before it have left."""
        half = jnp.exp(-0.5 * duration * m)
        middle, knee = numbers * half, _KNEE * self.limit
        room = self.limit - knee

        def fish(left: Array, fleet: tuple[Array, Array, Array, Quota]) -> tuple[Array, Array]:
            here, own_dead, own_landed, own = fleet
            reached = (here * left).sum(axis=0)
            vulnerable = ((here * middle).sum(axis=0) * reached * own_landed).sum()
            wanted = own.given_f + own.catch / (own.multiplier * vulnerable + 1e-7)
            excess = jnp.maximum(wanted - knee, 0.0)
            capped = knee + room * jnp.tanh(excess / room)
            rate = jnp.minimum(wanted, knee) + (capped - knee)
            shortfall = jnp.log((knee + excess) / capped)
            return left * _escaping(here * rate, own_dead), (rate, reached, shortfall)

        fleets = self.in_area.T[:, :, None, None], dead, landed, quota
        left, (rates, reached, shortfall) = lax.scan(fish, jnp.ones_like(middle), fleets)
        penalty = _SHORTFALL * (shortfall**2).sum()
        return Harvest(rates, m - jnp.log(left) / duration, half, penalty, reached)

    def steady(self, m: Array, dead: Array, f: Array, durations: Array) -> tuple[Array, Array]:
        """Total mortality and exposure, [S, P, M, A], at the constant rates f[S, R]."""
        fishing, time = self.by_area(f, dead), durations[:, None, None, None]
        if not self.pope:
            return m + fishing, exposure_to(m + fishing, time)
        if self.in_turn:
            caught = -jnp.log(_escaping(f[..., None, None], dead))
            return m + self.by_area(jnp.ones_like(f), caught) / time, jnp.exp(-0.5 * time * m)
        # Harvest rates that add to more than the limit are scaled down along a logistic curve.
        high = jnp.maximum(fishing, 0.2)
        ceiling = sigmoid(jnp.log(1 / self.limit - 1) / (self.limit - 0.2) * (0.2 - high))
        below = sigmoid(40 * (self.limit - high))
        scale = jnp.where(fishing > 0.2, below + (1 - below) * ceiling / high, 1.0)
        return m - jnp.log(1 - scale * fishing) / time, scale * jnp.exp(-0.5 * time * m)


def observed_catches(layout: Layout) -> tuple[Array, Array]:
    """Catches and their standard errors, [S + T, R], from the initial equilibrium on."""
    shape = (layout.n_seasons + layout.n_steps, len(layout.removers))
    catch, se = np.zeros(shape), np.ones(shape)
    fleets = layout.stock.fleets
    column = {name: r for r, name in enumerate(layout.removers) if fleets[name].kind != "predator"}
    for row in layout.stock.data.catches:
        if row.fleet in column:
            cell = layout.step(row.year + 1, row.season - 1), column[row.fleet]
            catch[cell], se[cell] = row.catch, row.se
    return catch, se


def plan_fishing(layout: Layout, table: ParameterTable) -> Fishing:
    stock, seasons = layout.stock, layout.n_seasons
    fleets = [stock.fleets[name] for name in layout.removers]
    catch = observed_catches(layout)[0][seasons:]
    f = np.full(catch.shape, table.constant(0.0), dtype=np.int32)
    phase = np.full(catch.shape, NEVER, dtype=np.int32)
    initial = f[:seasons].copy()
    for place, fleet in enumerate(fleets):
        for rate in fleet.f:
            cell = layout.step(rate.year, rate.season - 1), place
            f[cell], phase[cell] = table.position(rate), rate.phase if rate.estimate else 0
        for first in fleet.initial_f:
            initial[first.season - 1, place] = table.position(first)
    # The year after the last repeats its fishing, which matters only if spawning is late.
    for by_step in (catch, f, phase):
        by_step[-seasons:] = by_step[-2 * seasons : -seasons]
    years = np.repeat(np.append(stock.first_year, layout.years), seasons)
    multiplier = table.matrix([fleet.catch_multiplier or 1.0 for fleet in fleets], years)
    # The initial equilibrium catch is taken as recorded.
    multiplier[:seasons] = table.constant(1.0)
    # Judged by phases as written, so that fixing an F does not change the compiled structure.
    later = any(rate.phase > 1 for fleet in fleets for rate in fleet.f)
    return Fishing(
        pope=stock.fishing.method != "continuous",
        in_turn=stock.fishing.method == "sequential",
        iterations=stock.fishing.iterations,
        solves=bool(later or ((catch > 0) & (phase == NEVER)).any()),
        limit=np.float64(stock.fishing.limit),
        in_area=floats([own.area == area + 1 for own in fleets] for area in range(stock.areas)),
        area=ints(fleet.area - 1 for fleet in fleets),
        catch=catch,
        multiplier=multiplier,
        f=f,
        f_phase=phase,
        initial_f=initial if any(fleet.initial_f for fleet in fleets) else None,
    )
