"""From the parameters to what advice needs: a benchmark's conditions, and the years to come.

The dynamics are planned for more years than a fit has, so parameters run on by their own rules.
None of this is part of the fitted gradient.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from steelyard.model.account import Account, Accountant, Fished, plan_accountant
from steelyard.model.arrays import Array, T, number, plan, take
from steelyard.model.compiler import compiled
from steelyard.model.conditions import Conditions, Period
from steelyard.model.dynamics import Dynamics, Now, Start, State, plan_dynamics
from steelyard.model.fishing import NEVER
from steelyard.model.layout import Layout
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.recruitment import Cohort
from steelyard.model.selectivity import Curves
from steelyard.model.stock_recruit import FORMS, Curve
from steelyard.model.time_variation import Pool, plan_pool, read_slots
from steelyard.spec.advice import Years
from steelyard.spec.stock import Stock


@plan
class Benchmark:
    """The constant conditions under which reference points are found."""

    dynamics: Dynamics
    accountant: Accountant
    conditions: Conditions  # [S]
    shares: Array
    curve: Curve

    def per_recruit(self, f: Array) -> Account:
        """The equilibrium at f[S, R]. All is per recruit, but for the recruits themselves."""
        steady = self.dynamics.steady(self.conditions, self.shares, f)
        recruits = FORMS[self.dynamics.recruitment.form].equilibrium(self.curve, steady.spawners)
        year = Fished(self.conditions, steady.numbers, steady.exposure, f, steady.numbers[0])
        # Past the F that wipes the stock out, a curve gives a trace, a negative number or none.
        recruits = jnp.where(recruits > 1e-6 * self.curve.r0, recruits, 0.0)
        return self.accountant.account(self.dynamics, year, steady.spawners, recruits)


@plan
class Future:
    """The years after the last."""

    dynamics: Dynamics
    accountant: Accountant
    start: Start  # with the periods of those years
    schedule: Now  # [year, S]
    expected: Cohort  # [year, S] with no deviations

    def advance(
        self, state: State, year: Array, f: Array, deviates: Array, strength: Array
    ) -> tuple[State, Account]:
        """Fish one year, counted from 0, at f[S, R].

        Recruits have the model's deviation if `deviates`, and are multiplied by `strength`.
        """
        dynamics, now = self.dynamics, take(self.schedule, year)
        cohort = jax.tree.map(partial(jnp.where, deviates), now.cohort, take(self.expected, year))
        now = now._replace(
            quota=now.quota._replace(catch=jnp.zeros_like(f), given_f=f),
            cohort=cohort._replace(
                on_curve=strength * cohort.on_curve,
                on_r0=strength * cohort.on_r0,
                on_recent=strength * cohort.on_recent,
            ),
            conditions=None
            if dynamics.growth.varies
            else take(self.start.conditions, now.period[0]),
        )
        following, steps = lax.scan(partial(dynamics.step, self.start), state, now)
        conditions: Array = steps.sized.conditions if steps.sized else now.conditions
        if dynamics.targeting:
            conditions = dynamics.targeting.apply(conditions, steps.attraction)
        harvest, spawning = steps.harvest, dynamics.calendar.spawning_season
        fished = Fished(conditions, steps.fished, harvest.exposure, harvest.f, following.numbers)
        spawners, recruits = steps.spawners[spawning].sum(), steps.recruits[spawning]
        return following, self.accountant.account(dynamics, fished, spawners, recruits)


class Outlook(NamedTuple):
    benchmark: Benchmark
    future: Future
    state: State  # at the start of the year after the last
    f: Array  # [past year, S, R]
    ssb_unfished: Array  # with the first year's biology
    sigma: Array
    rho: Array


class Averaging(NamedTuple):
    """The weight of each past year. None where a projection's parameters run on."""

    biology: Array
    selectivity: Array
    distribution: Array
    curve: Array
    future_selectivity: Array | None
    future_mortality: Array | None
    future_movement: Array | None
    future_settlement: Array | None


@plan
class OutlookPlan:
    dynamics: Dynamics
    accountant: Accountant
    averaging: Averaging
    own_biology: Array  # whether the benchmark's biology sets S0
    later_periods: Array  # those of the years to come
    later_period: Array  # [year] into those
    pool: Pool

    def evaluate(self, x: Array) -> Outlook:
        return read_slots(self, self.pool.fill(x)[0])._evaluate()

    def _evaluate(self) -> Outlook:
        dynamics, past = self.dynamics, len(self.averaging.biology)
        seasons, start = len(dynamics.calendar.durations), dynamics.start()
        schedule = dynamics.schedule(start, dynamics.curves(start), NEVER - 1)
        before = take(schedule, slice(0, past * seasons))
        state, steps = lax.scan(partial(dynamics.step, start), dynamics.first_state(start), before)
        conditions: Array = before.conditions
        keys = start.keys
        if steps.sized:
            conditions = steps.sized.conditions
            lengths = _mean(self.averaging.biology, _yearly(steps.sized.lengths, seasons))
            keys = dynamics.length_key.shares(start.spreads, lengths)
        conditions = _yearly(conditions, seasons)
        if dynamics.targeting and steps.attraction is not None:
            # What is averaged is the selectivity that came about. Each step is a period of its own.
            by_age: Array = start.periods.by_age
            selected = by_age.selected.at[:past].multiply(steps.attraction[:, :, None])
            by_age = by_age._replace(selected=selected)
            start = start._replace(periods=start.periods._replace(by_age=by_age))
        later = take(_yearly(schedule._replace(conditions=None), seasons), slice(past, None))
        return Outlook(
            self._benchmark(start, conditions, keys),
            self._future(start, conditions, later),
            state,
            _yearly(steps.harvest.f, seasons),
            start.unfished.s0,
            dynamics.recruitment.sigma,
            dynamics.recruitment.rho,
        )

    def _over_periods(self, weights: Array, by_period: T) -> T:
        past = self.dynamics.period[: len(weights)]
        return jax.tree.map(lambda values: _mean(weights, values[past]), by_period)

    def _selectivity(self, weights: Array, periods: Period) -> dict[str, Any]:
        return {
            axis: _mean_curves(curves, self._over_periods(weights, curves.fates()))
            for axis, curves in (("by_length", periods.by_length), ("by_age", periods.by_age))
        }

    def _conditions(self, period: Period, keys: Array, natural: Array) -> Conditions:
        """[S]"""
        by_season = jax.vmap(self.dynamics.biology.conditions, in_axes=(None, 0, 0, 0))
        conditions: Conditions = by_season(period, jnp.arange(len(keys)), keys, natural)
        return conditions

    def _benchmark(self, start: Start, past: Conditions, keys: Array) -> Benchmark:
        dynamics, years = self.dynamics, self.averaging
        period = self._over_periods(years.biology, start.periods)._replace(
            mixing=self._over_periods(years.distribution, start.periods.mixing),
            **self._selectivity(years.selectivity, start.periods),
        )
        mean = _mean(years.biology, past)
        conditions = self._conditions(period, keys, mean.natural)._replace(
            background=mean.background, output=mean.output, weight=mean.weight
        )
        shares = _mean(years.distribution, start.shares)
        values = _mean(years.curve, dynamics.recruitment.curve_values[2:])
        phi = jnp.where(
            self.own_biology | dynamics.recruitment.curve_varies,
            dynamics.steady(conditions, shares).spawners,
            start.unfished.s0 / start.unfished.r0,
        )
        curve = replace(dynamics.recruitment, curve_values=values[None]).curve(0, phi)
        return Benchmark(dynamics, self.accountant, conditions, shares, curve)

    def _future(self, start: Start, past: Conditions, later: Now) -> Future:
        dynamics, years = self.dynamics, self.averaging
        periods, count = take(start.periods, self.later_periods), len(self.later_periods)
        if years.future_selectivity is not None:
            curves = self._selectivity(years.future_selectivity, start.periods)
            periods = periods._replace(**_repeated(curves, count))
            dynamics = replace(dynamics, targeting=None)
        if years.future_movement is not None:
            moves = self._over_periods(years.future_movement, start.periods.mixing.moves)
            periods = periods._replace(
                mixing=periods.mixing._replace(moves=_repeated(moves, count))
            )
        if years.future_settlement is not None:
            shares = _mean(years.future_settlement, start.shares)
            later = later._replace(shares=jnp.broadcast_to(shares, later.shares.shape))
        conditions, biology = start.conditions, dynamics.biology
        if not dynamics.growth.varies:
            conditions = take(conditions, self.later_periods)
        if years.future_mortality is not None:
            natural = _mean(years.future_mortality, past.natural)
            conditions = conditions._replace(natural=_repeated(natural, len(conditions.natural)))
            biology = replace(biology, mortality=replace(biology.mortality, follows_growth=False))
        if not dynamics.growth.varies:
            by_period = jax.vmap(self._conditions, in_axes=(0, None, 0))
            conditions = by_period(periods, start.keys, conditions.natural)
        given = dynamics.recruitment
        plain = replace(given, deviation=0 * given.deviation, bias=0 * given.bias).cohorts()
        seasons = later.season.shape[1]
        return Future(
            replace(dynamics, biology=biology, fishing=replace(dynamics.fishing, solves=False)),
            self.accountant,
            start._replace(periods=periods, conditions=conditions),
            later._replace(period=jnp.repeat(self.later_period[:, None], seasons, axis=1)),
            jax.tree.map(lambda v: jnp.repeat(v[len(years.biology) :, None], seasons, 1), plain),
        )


def _yearly(by_step: T, seasons: int) -> T:
    return jax.tree.map(lambda values: values.reshape(-1, seasons, *values.shape[1:]), by_step)


def _mean(weights: Array, by_year: T) -> T:
    return jax.tree.map(lambda v: jnp.tensordot(weights, v[: len(weights)], axes=1), by_year)


def _repeated(tree: T, count: int) -> T:
    return jax.tree.map(lambda values: jnp.broadcast_to(values, (count, *values.shape)), tree)


def _mean_curves(like: Curves, fates: tuple[Array, Array, Array]) -> Curves:
    """The curves under which these mean shares of fish are selected, retained and killed."""
    selected, retained, dead = fates
    if like.retained is None:
        return Curves(selected, None, None)

    def share(part: Array, whole: Array) -> Array:
        return part / jnp.where(whole > 0, whole, 1.0)

    met = 1.0 if selected is None else selected
    dying = None if like.discards_dying is None else share(dead - retained, met - retained)
    return Curves(selected, share(retained, met), dying)


@compiled(often=False)
def look_ahead(planned: OutlookPlan, x: Array) -> Outlook:
    return planned.evaluate(x)


@compiled(often=True)
def equilibria(benchmarks: Benchmark, f: Array) -> Account:
    """`Benchmark.per_recruit`, along a leading axis of cases."""
    return jax.vmap(Benchmark.per_recruit)(benchmarks, f)


@compiled(often=True)
def advance(
    futures: Future, states: State, year: Array, f: Array, deviates: Array, strength: Array
) -> tuple[State, Account]:
    """`Future.advance`, along a leading axis of cases."""
    each = jax.vmap(Future.advance, in_axes=(0, 0, None, 0, None, 0))
    return each(futures, states, year, f, deviates, strength)


def year_weights(stock: Stock, years: Years) -> Array:
    """[past year] equal weights over a range, in which 0 or less counts back from the last year."""
    first, last = (year + stock.last_year * (year <= 0) for year in years)
    past = np.arange(stock.first_year, stock.last_year + 1)
    within = (past >= first) & (past <= last)
    return within / within.sum()


def plan_outlook(stock: Stock, later_years: int) -> OutlookPlan:
    layout, table = Layout(stock, later_years), ParameterTable(stock, later_years)
    dynamics = plan_dynamics(layout, table)
    # No data inform a random deviation in the future, so its mode stands for mean recruitment.
    given = dynamics.recruitment
    future = np.arange(len(given.bias)) > given.n_initial + stock.last_year - stock.first_year
    bias = np.where(future & (given.density.counted > 0), 0.0, given.bias)
    dynamics = replace(dynamics, recruitment=replace(given, bias=bias))
    points, projection = stock.reference_points, stock.projection
    ranges = (
        points.biology_years or stock.recruitment.unfished_years or (0, 0),
        points.selectivity_years,
        points.distribution_years,
        points.curve_years,
        projection.selectivity_years,
        projection.mortality_years,
        projection.movement_years,
        projection.settlement_years,
    )
    weights = [year_weights(stock, own) if isinstance(own, tuple) else None for own in ranges]
    periods, period = number(dynamics.period[-later_years:])
    return OutlookPlan(
        dynamics=dynamics,
        accountant=plan_accountant(stock),
        averaging=Averaging(*weights),
        own_biology=np.bool_(points.curve_biology == "benchmark"),
        later_periods=np.array(periods),
        later_period=period,
        pool=plan_pool(table),
    )
