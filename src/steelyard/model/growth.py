"""Mean length at age, within a season and from one season to the next.

Length rises linearly from the first population bin up to the young reference age. In the season
in which a cohort passes that age, its length is read off the curve. From then on it grows by
increments, so that when parameters change a cohort keeps the size that it has reached.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.nn import softplus

from steelyard.model.arrays import Array, flags, floats, ints, plan, slots, soft_step, static
from steelyard.model.layout import Layout
from steelyard.model.parameter_table import ParameterTable, Value


class GrowthYear(NamedTuple):
    """One year's curve. Arrays are [G, 1], or [G, A] where marked."""

    young: Array
    old: Array
    asymptote: Array
    k: Array  # of the oldest fish
    k_at_age: Array  # [G, A]
    shape: Array
    birth_young: Array  # [G, A] `young` in each cohort's year of birth
    cohort: Array  # [A] multiplies increments
    changing: Array  # whether parameters have changed, so that fish must be kept from shrinking
    k_season: Array  # [S] multiplies k
    k_year: Array  # its sum over the year, weighted by duration


def _no_shrinking(increment: Array, changing: Array) -> Array:
    return increment * jnp.where(changing, soft_step(increment, 200.0), 1.0)


@plan
class Growth:
    curve: str = static()
    varies: bool = static()
    plus_group: str = static()
    update_plus_group: bool = static()
    values: Array = slots()  # [year; young, old, k, shape, then multipliers of k; G, 1]
    birth_young: Array = slots()  # [year, G, A]
    cohort: Array = slots()  # [year, A]
    changing: Array  # [year]
    k_season: Array = slots()  # [S]
    k_ages: Array  # [multiplier, 1, A]
    reference_k: Array  # [multiplier, 1, 1] those that set the asymptote
    span: Array | None  # from the young age to the old
    linear: Array  # [S, subseason, G, A]
    share: Array  # of the way to the young age
    entering: Array
    beyond_young: Array  # age past the young one
    next_beyond_young: Array  # [S, G, A] the same at the start of the next season
    first_exposure: Array  # [G, A, A] the time that each age has spent under each age's k
    into_season: Array
    durations: Array
    year_length: Array
    first_edge: Array
    plus_decay: Array

    def years(self) -> GrowthYear:
        """The curve of every year if growth varies, or else of the first, along a leading axis."""
        values = self.values
        young, old, k, shape = (values[:, place] for place in range(4))
        multipliers = values[:, 4:]
        k_at_age = k * jnp.where(self.k_ages, multipliers, 1.0).prod(axis=1)
        k = k * jnp.where(self.reference_k, multipliers, 1.0).prod(axis=1)
        k_season = jnp.exp(self.k_season)
        k_year = k_season @ self.durations
        asymptote = old
        if self.span is not None:
            low, high = self._bend(young, shape), self._bend(old, shape)
            rise = (high - low) / -jnp.expm1(-k * k_year * self.span)
            asymptote = self._bend(low + rise, 1 / shape)
        count = len(values)
        return GrowthYear(
            young,
            old,
            asymptote,
            k,
            k_at_age,
            shape,
            self.birth_young,
            self.cohort,
            self.changing,
            jnp.tile(k_season, (count, 1)),
            jnp.full(count, k_year),
        )

    def _bend(self, length: Array, power: Array) -> Array:
        """The Richards curve is von Bertalanffy's in a power of length."""
        return length**power if self.curve == "richards" else length

    def _grow(self, year: GrowthYear, length: Array, exposure: Array) -> Array:
        """The length after growing for k·time = `exposure`."""
        start, end = self._bend(length, year.shape), self._bend(year.asymptote, year.shape)
        return self._bend(end + (start - end) * jnp.exp(-exposure), 1 / year.shape)

    def _ceasing(self, year: GrowthYear, rate: Array, age: Array, later: Array) -> Array:
        """Growth between two ages under the cessation model (Maunder et al. 2018)."""
        scaled = (year.asymptote - year.young) * year.shape / (year.k * year.k_year)
        halfway = scaled + jnp.log(-jnp.expm1(-scaled))
        lost = softplus(year.shape * later - halfway) - softplus(year.shape * age - halfway)
        return rate * (later - age - lost / year.shape)

    def _entering(self, year: GrowthYear, season: Array, beyond_young: Array) -> Array:
        exposure = year.k_at_age * year.k_season[season] * self.year_length * beyond_young
        young = year.young if self.curve == "richards" else year.birth_young
        return young + (self._grow(year, young, exposure) - young) * year.cohort

    def first_lengths(self, year: GrowthYear) -> Array:
        """[G, A] at the start of the first year."""
        if self.curve == "cessation":
            age = self.beyond_young[0, 0]
            lengths = year.young + self._ceasing(year, year.k * year.k_year, 0.0, age)
        else:
            exposure = (self.first_exposure * year.k_at_age[:, None, :]).sum(axis=2)
            lengths = self._grow(year, year.young, exposure * year.k_year)
        if self.plus_group == "none":
            return lengths
        oldest = lengths.shape[1] - 1
        if self.plus_group == "decay":
            extra = np.arange(2.0 * oldest + 1)
            grown = -jnp.expm1(-year.k * year.k_year * extra)
        else:
            extra = np.arange(oldest + 1.0)
            grown = extra[None, :] / oldest
        numbers = jnp.exp(-self.plus_decay * extra)
        remaining = year.asymptote[:, 0] - lengths[:, -1]
        return lengths.at[:, -1].add(remaining * (grown @ numbers) / numbers.sum())

    def within(self, year: GrowthYear, season: Array, start: Array) -> Array:
        """[subseason, G, A], from the lengths at the start of the season."""
        time, beyond = self.into_season[season][:, None, None], self.beyond_young[season]
        if self.curve == "cessation":
            rate = year.k * year.k_year * self.year_length
            increment = self._ceasing(year, rate, beyond, beyond + 1) * time
        else:
            exposure = year.k_at_age * year.k_season[season] * time
            increment = self._grow(year, start, exposure) - start
        if self.varies:
            increment = _no_shrinking(increment * year.cohort, year.changing)
        lengths = start + increment
        if self.curve != "cessation":
            lengths = jnp.where(
                self.entering[season], self._entering(year, season, beyond), lengths
            )
        line = self.first_edge + self.share[season] * (year.birth_young - self.first_edge)
        return jnp.where(self.linear[season], line, lengths)

    def at_end(self, year: GrowthYear, season: Array, start: Array) -> Array:
        """[G, A] at the end of a season, before any birthday."""
        duration = self.durations[season]
        if self.curve == "cessation":
            age = self.beyond_young[0, 0]
            increment = self._ceasing(year, year.k, age, age + 1) * duration * year.cohort
            return start + jnp.where(increment < 0, _no_shrinking(increment, True), increment)
        exposure = year.k_at_age * year.k_season[season] * duration
        increment = (self._grow(year, start, exposure) - start) * year.cohort
        if self.varies:
            room = increment if self.curve == "richards" else year.asymptote - start
            guarded = year.changing
            if self.curve == "richards":
                # At its birthday the plus group is kept from shrinking as the others join it.
                oldest = np.arange(start.shape[1]) == start.shape[1] - 1
                guarded &= ~(oldest & (season == len(self.durations) - 1))
            increment *= jnp.where(guarded, soft_step(room, 200.0), 1.0)
        entered = self._entering(year, season, self.next_beyond_young[season])
        return jnp.where(self.entering[season, -1], entered, start + increment)

    def first_year(self, year: GrowthYear) -> Array:
        """[S, G, A] at the start of each season of the first year."""
        first = self.first_lengths(year)
        if len(self.durations) == 1:
            return first[None]
        seasons = jnp.arange(len(self.durations))
        return lax.scan(lambda now, s: (self.at_end(year, s, now), now), first, seasons)[1]

    def after_birthday(self, start: Array, end: Array, oldest_numbers: Array) -> Array:
        """Lengths one age on. `oldest_numbers` is [G, 2], for the last two ages."""
        plus = start[:, -1]
        if self.update_plus_group:
            grew = soft_step(end[:, -1] - start[:, -2], 200.0)
            stayed = plus + grew * (end[:, -1] - plus)
            joined = end[:, -2]
            if self.curve == "richards":
                joined = plus + _no_shrinking(joined - plus, True)
            joining, staying = (oldest_numbers + 1e-9).T
            plus = (joining * joined + staying * stayed) / (joining + staying)
        return jnp.concatenate([start[:, :1], end[:, :-2], plus[:, None]], axis=1)


def growth_changes(layout: Layout, table: ParameterTable) -> Array:
    """[Y] whether the year's growth counts as changing: from the first change, every year does."""
    values = [value for history in _curve_values(layout) for value in history]
    changed = table.changes([*values, layout.stock.growth.cohort_multiplier])
    parameters = [v for v in values if not isinstance(v, float)]
    # A trend is under way in the first year, although it has not yet moved.
    changed[0] |= any(getattr(parameter, "trend", None) for parameter in parameters)
    changed[1:] = np.logical_or.accumulate(changed[1:])
    return changed


def _curve_values(layout: Layout) -> list[list[Value]]:
    histories = [layout.histories[morph.history] for morph in layout.morphs]
    return [
        [h.length_young, h.length_old, h.k, h.shape or 1.0, *h.k_multipliers] for h in histories
    ]


def _stages(layout: Layout) -> tuple[Array, Array]:
    """[S, subseason, G, A]: still growing linearly, and in the season in which that ends."""
    linear = layout.real_age <= layout.stock.growth.young_age
    # A cohort lives through its ages, and within each through the seasons.
    by_cohort = (~linear).any(axis=1).transpose(1, 2, 0)
    passed = np.cumsum(by_cohort.reshape(len(by_cohort), -1), axis=1).reshape(by_cohort.shape)
    return linear, ~linear & (passed == 1).transpose(2, 0, 1)[:, None]


def _first_exposure(layout: Layout, on_curve: Array) -> Array:
    beyond = layout.real_age[0, 0] - layout.stock.growth.young_age
    exposure = np.zeros((*beyond.shape, beyond.shape[1]))
    for morph, age in np.ndindex(beyond.shape):
        last = max(age - 1, 0)
        if on_curve[morph, age]:
            exposure[morph, age] = exposure[morph, last]
            exposure[morph, age, last] += beyond[morph, age] - beyond[morph, last]
        else:
            exposure[morph, age, last] = beyond[morph, age]
    # Linear ages are not read from the curve, which may be undefined there.
    return exposure * (beyond > 0)[:, :, None]


def plan_growth(layout: Layout, table: ParameterTable) -> Growth:
    stock, form = layout.stock, layout.stock.growth
    changing = growth_changes(layout, table)
    years = layout.years if changing.any() else layout.years[:1]
    values = _curve_values(layout)
    births = (years[:, None] - layout.ages.astype(int)).ravel()
    known = np.maximum(births, stock.first_year)
    cohort = table.slots(form.cohort_multiplier or 1.0, known)
    cohort[births < stock.first_year] = table.constant(1.0)
    birth_young = ints(table.slots(own[0], known).reshape(len(years), -1) for own in values)
    rule = {"upwards": np.greater_equal, "downwards": np.less_equal, "each": np.equal}[form.k_rule]
    k_ages = flags(rule(layout.ages, age) for age in form.k_ages).reshape(-1, 1, len(layout.ages))
    linear, entering = _stages(layout)
    beyond = np.maximum(layout.real_age - form.young_age, 0.0)
    next_year = np.append(beyond[0, 0, :, 1:], beyond[0, 0, :, -1:], axis=1)
    return Growth(
        curve=form.curve,
        varies=bool(changing.any()),
        plus_group=form.plus_group,
        update_plus_group=form.update_plus_group,
        values=ints(table.matrix(own, years) for own in values).transpose(1, 2, 0)[..., None],
        birth_young=birth_young.transpose(1, 0, 2),
        cohort=cohort.reshape(len(years), -1),
        changing=changing[: len(years)],
        k_season=table.bases(stock.seasonal.k or [0.0] * layout.n_seasons),
        k_ages=k_ages,
        reference_k=k_ages[:, :, -1:] & (form.k_rule == "upwards"),
        span=None if form.old_age is None else np.float64(form.old_age - form.young_age),
        linear=linear,
        share=layout.real_age / form.young_age if form.young_age > 0 else floats(linear),
        entering=entering,
        beyond_young=beyond,
        next_beyond_young=np.append(beyond[1:, 0], next_year[None], axis=0),
        first_exposure=_first_exposure(layout, ~(linear | entering)[0, 0]),
        into_season=layout.into_season,
        durations=layout.durations,
        year_length=np.float64(layout.year_months / 12),
        first_edge=layout.edges[0],
        plus_decay=np.float64(0.2 if form.plus_group == "linear" else form.plus_group_decay),
    )
