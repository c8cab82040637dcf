"""The population through time: the model's one loop."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from steelyard.model.arrays import Array, ints, plan, rows, take
from steelyard.model.conditions import Biology, Conditions, Period, find_periods, plan_biology
from steelyard.model.equilibrium import Calendar, Steady, per_recruit
from steelyard.model.fishing import Fishing, Harvest, Quota, plan_fishing
from steelyard.model.growth import Growth, GrowthYear, plan_growth
from steelyard.model.layout import Layout
from steelyard.model.length_key import LengthKey, plan_length_key
from steelyard.model.mortality import Sizes
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.recruitment import Cohort, Recruitment, plan_recruitment
from steelyard.model.settlement import Settlement, plan_settlement
from steelyard.model.stock_recruit import Curve
from steelyard.model.targeting import Targeting, plan_targeting


class Start(NamedTuple):
    """What follows from the parameters before any year is run."""

    periods: Period  # [U]
    growth: GrowthYear  # [Y], or [1] if it is constant
    season_lengths: Array  # [S, G, A] at the start of each season of the first year
    lengths: Array  # [S, subseason, G, A] in the first year
    spreads: Array
    keys: Array  # [S, subseason, M, A, L] in the first year
    conditions: Conditions  # [U, S] at the first year's lengths
    shares: Array  # [Y, P, M]
    unfished: Curve
    initial: Steady  # the equilibrium before the first year, at its own recruitment
    initial_recruits: Array


class Sized(NamedTuple):
    """What a step works out for itself when growth varies."""

    conditions: Conditions
    lengths: Array  # [subseason, G, A]
    keys: Array


class State(NamedTuple):
    numbers: Array  # [P, M, A]
    waiting: Array  # [steps from now, P, M] recruits that are yet to settle
    recent: Array
    lengths: Array  # [G, A] if growth varies
    oldest_numbers: Array  # [G, 2] likewise


class Now(NamedTuple):
    season: Array
    year: Array
    period: Array
    from_first_year: Array  # lengths are still the first year's
    settles: Array
    quota: Quota
    curve: Curve
    cohort: Cohort
    shares: Array
    conditions: Conditions | None


class Step(NamedTuple):
    numbers: Array  # [P, M, A] at the start, with the season's recruits
    fished: Array  # the same without any that were spawned after fishing began
    harvest: Harvest
    spawners: Array  # [P], meaningful in the spawning season
    recruits: Array
    sized: Sized | None
    attraction: Array | None  # [F, A] what targeting multiplies selectivity by


class History(NamedTuple):
    start: Start
    steps: Step  # [T]
    conditions: Conditions  # [T]
    lengths: Array  # [T or S, subseason, G, A]
    keys: Array  # [(T or S) · subseason, M, A, L]
    curves: Curve  # [Y]
    spawners: Array  # [Y, P]
    recruits: Array  # [Y]


@plan
class Dynamics:
    calendar: Calendar
    growth: Growth
    length_key: LengthKey
    biology: Biology
    fishing: Fishing
    recruitment: Recruitment
    settlement: Settlement
    targeting: Targeting | None
    unfished_periods: Array | None  # [U] weights in the biology of S0, if not the first year's
    period: Array  # [Y]
    season: Array  # [T]
    year: Array  # [T]
    from_first_year: Array  # [T]

    def by_year(self, by_step: Array) -> Array:
        """[Y, S, ...] from [T, ...]"""
        return by_step.reshape(len(self.period), len(self.calendar.durations), *by_step.shape[1:])

    def _by_step(self, by_period: Array) -> Array:
        """[T, ...] from [U, S, ...]"""
        return rows(by_period, self.period).reshape(len(self.year), *by_period.shape[2:])

    def steady(self, year: Conditions, shares: Array, f: Array | None = None) -> Steady:
        if f is None:
            f = jnp.zeros_like(year.predation)
        return per_recruit(self.calendar, self.fishing, self.settlement, year, shares, f)

    def start(self) -> Start:
        biology, seasons = self.biology, jnp.arange(len(self.calendar.durations))
        periods, growth = biology.periods(), self.growth.years()
        first = take(growth, 0)
        season_lengths = self.growth.first_year(first)
        lengths = jax.vmap(self.growth.within, in_axes=(None, 0, 0))(first, seasons, season_lengths)
        spreads = self.length_key.spreads(first, lengths)
        keys = self.length_key.shares(spreads, lengths)

        def season_of(period: Period, season: Array, middle: Array, own_keys: Array) -> Conditions:
            sizes = Sizes(first, middle, lengths[:, biology.middle])
            natural = biology.natural(period, season, sizes)
            return biology.conditions(period, season, own_keys, natural)

        year_of = jax.vmap(season_of, in_axes=(None, 0, 0, 0))
        needed = take(periods, slice(0, 1)) if self.growth.varies else periods
        conditions = jax.vmap(year_of, in_axes=(0, None, None, None))(
            needed, seasons, lengths[:, biology.middle], keys
        )
        shares, first_year = self.settlement.shares(), take(conditions, 0)
        initial = self.steady(first_year, shares[0])
        phi = initial.spawners
        if (weights := self.unfished_periods) is not None:
            typical = first_year._replace(
                output=jnp.tensordot(weights, conditions.output, axes=1),
                background=jnp.tensordot(weights, conditions.background, axes=1),
            )
            phi = self.steady(typical, shares[0]).spawners
        unfished = self.recruitment.curve(0, phi)
        if self.fishing.initial_f is not None:
            initial = self.steady(first_year, shares[0], self.fishing.initial_f)
        recruits = self.recruitment.initial_recruits(unfished, initial.spawners)
        initial = Steady(recruits * initial.numbers, initial.exposure, recruits * initial.spawners)
        return Start(
            periods,
            growth,
            season_lengths,
            lengths,
            spreads,
            keys,
            conditions,
            shares,
            unfished,
            initial,
            recruits,
        )

    def curves(self, start: Start) -> Curve:
        """[Y]. When its parameters change, the curve's S0 is reset by that year's biology."""
        unfished, recruitment = start.unfished, self.recruitment
        phi = jnp.full(len(self.period), unfished.s0 / unfished.r0)
        if recruitment.curve_varies:
            year = recruitment.reference_year
            conditions = take(start.conditions, self.period[year])
            phi = jax.vmap(self.steady)(conditions, start.shares[year]).spawners
        return recruitment.curve(slice(2, None), phi)

    def _sized(self, start: Start, now: Now, lengths: Array) -> Sized:
        biology, growth = self.biology, take(start.growth, now.year)
        period = take(start.periods, now.period)
        lengths = self.growth.within(growth, now.season, lengths)
        keys = self.length_key.shares(start.spreads[now.season], lengths)
        natural = start.conditions.natural[0, now.season]
        if biology.mortality.follows_growth:
            sizes = Sizes(growth, lengths[biology.middle], start.lengths[:, biology.middle])
            natural = biology.natural(period, now.season, sizes)
        return Sized(biology.conditions(period, now.season, keys, natural), lengths, keys)

    def _grown(self, start: Start, now: Now, state: State, numbers: Array, lengths: Array) -> State:
        ends_year = self._is_season(now, len(self.calendar.durations) - 1)
        platoons = self.biology.n_platoons
        oldest = numbers[0, platoons // 2 :: platoons, -2:]
        end = self.growth.at_end(take(start.growth, now.year), now.season, lengths)
        # With seasons, the oldest ages are weighted by their numbers a year before.
        weights = oldest if ends_year is True else state.oldest_numbers
        return state._replace(
            lengths=_where(ends_year, self.growth.after_birthday(lengths, end, weights), end),
            oldest_numbers=_where(ends_year, oldest, state.oldest_numbers),
        )

    def _is_season(self, now: Now, season: int) -> Array:
        return len(self.calendar.durations) == 1 or now.season == season

    def _settle(self, numbers: Array, settlers: Array, arriving: Array) -> Array:
        cells = arriving[:, None] & (self.settlement.at_age > 0)
        return jnp.where(cells, settlers[..., None], numbers)

    def _spawn(
        self, state: State, now: Now, spawners: Array, m: Array
    ) -> tuple[State, Array, Array]:
        spawning = self._is_season(now, self.calendar.spawning_season)
        recruits = self.recruitment.recruits(now.curve, now.cohort, spawners.sum(), state.recent)
        settlers, delay = recruits * now.shares, self.settlement.delay & spawning
        if self.settlement.mid_season:
            settlers = self.settlement.as_at_season_start(settlers, m).sum(axis=-1)
        numbers = self._settle(state.numbers, settlers, delay[0, 0])
        waiting = jnp.where(delay, settlers, state.waiting)
        recent = state.recent
        if self.recruitment.uses_recent:
            recent += spawning * now.cohort.recent_share * recruits
        return state._replace(numbers=numbers, waiting=waiting, recent=recent), spawners, recruits

    def step(self, start: Start, state: State, now: Now) -> tuple[State, Step]:
        calendar, sized, conditions = self.calendar, None, now.conditions
        if conditions is None:
            lengths = jnp.where(
                now.from_first_year, start.season_lengths[now.season], state.lengths
            )
            sized = self._sized(start, now, lengths)
            conditions = sized.conditions
            state = self._grown(start, now, state, state.numbers, sized.lengths[0])
        m, duration = conditions.background, rows(calendar.durations, now.season)
        if len(state.waiting) > 1:
            arriving = self.settlement.in_season[now.season] & now.settles
            state = state._replace(numbers=self._settle(state.numbers, state.waiting[0], arriving))
        if calendar.spawns_first:
            spawning = (state.numbers * conditions.output).sum(axis=(1, 2))
            state, spawners, recruits = self._spawn(state, now, spawning, m)
        fished, attraction = state.numbers, None
        if self.targeting:
            selected = take(start.periods.by_age.selected, now.period)
            attraction = self.targeting.attraction(fished, conditions.weight, selected)
            conditions = self.targeting.apply(conditions, attraction)
        harvest = self.fishing.harvest(
            fished, m, conditions.numbers.dead, conditions.landed, now.quota, duration
        )
        if not calendar.spawns_first:
            alive = fished * jnp.exp(-harvest.z * calendar.spawning_elapsed)
            spawning = (alive * conditions.output).sum(axis=(1, 2))
            state, spawners, recruits = self._spawn(state, now, spawning, m)
        survivors = state.numbers * jnp.exp(-harvest.z * duration)
        ends_year = self._is_season(now, len(calendar.durations) - 1)
        survivors = _where(ends_year, _one_year_older(survivors), survivors)
        following = state._replace(
            numbers=conditions.mixing.after_birthday().apply(survivors),
            waiting=jnp.pad(state.waiting[1:], [(0, 1), (0, 0), (0, 0)]),
        )
        return following, Step(
            state.numbers, fished, harvest, spawners, recruits, sized, attraction
        )

    def first_state(self, start: Start) -> State:
        numbers = start.initial.numbers[0] * self.recruitment.initial_strengths()
        # Until recruits of the first year's spawning arrive, settlers are the equilibrium's.
        seasons = np.arange(len(self.settlement.delay)) % len(self.calendar.durations)
        due = self.settlement.in_season[seasons]
        waiting = (start.initial.numbers * self.settlement.at_age).sum(axis=-1)[seasons] * due[
            :, None
        ]
        lengths = start.season_lengths[0]
        return State(numbers, waiting, jnp.zeros(()), lengths, jnp.ones((len(lengths), 2)))

    def schedule(self, start: Start, curves: Curve, phase: Array) -> Now:
        """[T]"""
        seasons = len(self.calendar.durations)
        conditions: Array = (
            None if self.growth.varies else jax.tree.map(self._by_step, start.conditions)
        )
        yearly = curves, self.recruitment.cohorts(), start.shares
        curve, cohort, shares = jax.tree.map(lambda own: jnp.repeat(own, seasons, axis=0), yearly)
        return Now(
            self.season,
            self.year,
            jnp.repeat(self.period, seasons),
            self.from_first_year,
            np.arange(len(self.year)) > 0,
            self.fishing.quotas(phase),
            curve,
            cohort,
            shares,
            conditions,
        )

    def run(self, phase: Array) -> History:
        start = self.start()
        curves = self.curves(start)
        schedule = self.schedule(start, curves, phase)
        _, steps = lax.scan(partial(self.step, start), self.first_state(start), schedule)
        conditions: Array = schedule.conditions
        conditions, lengths, keys = steps.sized or (conditions, start.lengths, start.keys)
        if self.targeting and steps.attraction is not None:
            conditions = self.targeting.apply(conditions, steps.attraction)
            # Every step is then a period of its own.
            by_age = start.periods.by_age
            by_age = by_age._replace(selected=by_age.selected * steps.attraction[:, :, None])
            start = start._replace(periods=start.periods._replace(by_age=by_age))
        spawning = self.calendar.spawning_season
        return History(
            start,
            steps,
            conditions,
            lengths,
            keys.reshape(-1, *keys.shape[2:]),
            curves,
            self.by_year(steps.spawners)[:, spawning],
            self.by_year(steps.recruits)[:, spawning],
        )


def _where(condition: Array, chosen: Array, other: Array) -> Array:
    """With one season the condition is known, and the other branch is never compiled."""
    return chosen if condition is True else jnp.where(condition, chosen, other)


def _one_year_older(numbers: Array) -> Array:
    shifted = jnp.pad(numbers[..., :-1], [(0, 0), (0, 0), (1, 0)])
    return shifted + numbers * (np.arange(numbers.shape[-1]) == numbers.shape[-1] - 1)


def _unfished_periods(layout: Layout, period: Array) -> Array | None:
    stock = layout.stock
    if not (span := stock.recruitment.unfished_years):
        return None
    first, last = (min(year, stock.last_data_year) - stock.first_year for year in span)
    return np.bincount(period[first : last + 1], minlength=period.max() + 1) / (last - first + 1)


def plan_dynamics(layout: Layout, table: ParameterTable) -> Dynamics:
    period_years, period = find_periods(layout, table)
    growth, spawning = plan_growth(layout, table), layout.spawning
    year, season = np.divmod(np.arange(layout.n_steps, dtype=np.int32), layout.n_seasons)
    # The first year of change starts from the lengths of the first year.
    first_change = 1 + int(np.argmax(np.append(growth.changing[1:], True)))
    return Dynamics(
        calendar=Calendar(
            layout.durations,
            spawning.season,
            np.float64(spawning.elapsed),
            bool(spawning.elapsed < 1e-4),
        ),
        growth=growth,
        length_key=plan_length_key(layout, table),
        biology=plan_biology(layout, table, period_years),
        fishing=plan_fishing(layout, table),
        recruitment=plan_recruitment(layout, table),
        settlement=plan_settlement(layout, table),
        targeting=plan_targeting(layout, table),
        unfished_periods=_unfished_periods(layout, period),
        period=ints(period),
        season=season,
        year=year,
        from_first_year=np.arange(layout.n_steps) <= first_change * layout.n_seasons,
    )
