"""Natural mortality at age."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid

from steelyard.model.arrays import Array, floats, ints, plan, slots, static
from steelyard.model.growth import GrowthYear
from steelyard.model.layout import Layout
from steelyard.model.parameter_table import ParameterTable, Value
from steelyard.spec import biology
from steelyard.spec.parameters import Parameter


class Sizes(NamedTuple):
    """What size-based mortality depends on."""

    growth: GrowthYear
    lengths: Array  # [G, A] in the middle of the season
    reference: Array  # [S, G, A] the same in the first year


@plan
class _Linear:
    """Any form that is a fixed table plus a weighted sum of parameters."""

    table: Array  # [S, morph, A]
    basis: Array  # [S, morph, A, parameter]

    def at_age(self, values: Array, season: Array, _: Sizes) -> Array:
        return self.table[season] + (self.basis[season] * values).sum(axis=-1)


@plan
class _Lorenzen:
    morphs: Array
    birth_season: Array
    age: int = static()
    last_age: int | None = static()

    def at_age(self, values: Array, season: Array, sizes: Sizes) -> Array:
        growth, lengths = sizes.growth, sizes.lengths[self.morphs]
        # Before they settle, fish of age 0 have the M of the season in which they will.
        newborn = sizes.reference[self.birth_season, self.morphs, :1]
        unborn = (season < self.birth_season)[:, None] & (np.arange(lengths.shape[1]) == 0)
        increment = (growth.asymptote * jnp.expm1(growth.k * growth.k_year))[self.morphs]
        shape = jnp.log1p(increment / jnp.where(unborn, newborn, lengths))
        if self.last_age is None:
            length = sizes.reference[0, self.morphs, self.age, None]
            return values[0] * shape / jnp.log1p(increment / length)
        total = shape[:, self.age : self.last_age + 1].sum(axis=1)
        if (extra := self.last_age - shape.shape[1] + 1) > 0:
            # Past the oldest age, its ratio to the age before goes on changing at the same rate.
            last, before = (2 - shape[:, a - 1] / shape[:, a] for a in (-1, -2))
            ratios = last[:, None] * (2 - before / last)[:, None] ** np.arange(1, extra + 1)
            total += shape[:, -1] * ratios.sum(axis=1)
        return values[0] * (self.last_age - self.age + 1) * shape / total[:, None]


@plan
class _MaturityLinked:
    morphs: Array
    may_mature: Array  # [A]

    def at_age(self, values: Array, _: Array, sizes: Sizes) -> Array:
        juvenile, exponent, reference, adult, inflection, slope = values
        lengths = sizes.lengths[self.morphs]
        immature = juvenile * (lengths / reference) ** exponent
        mature = self.may_mature * sigmoid(-slope * (lengths - inflection))
        return immature + (adult - immature) * mature


_Form = _Linear | _Lorenzen | _MaturityLinked


@plan
class Mortality:
    forms: tuple[_Form, ...]  # one for each life history
    values: tuple[Array, ...] = slots()  # each [U, parameter]
    # When growth varies, M at age stays as in the first year unless this is set.
    follows_growth: bool = static()

    def at_age(self, values: tuple[Array, ...], season: Array, sizes: Sizes) -> Array:
        """[G, A]"""
        pairs = zip(self.forms, values, strict=True)
        return jnp.concatenate([form.at_age(own, season, sizes) for form, own in pairs])


def _plan_form(layout: Layout, place: int) -> tuple[_Form, list[Value]]:
    history = layout.histories[place]
    given = history.natural_mortality
    morphs = ints(g for g, morph in enumerate(layout.morphs) if morph.history == place)
    arrivals = [layout.arrivals[g] for g in morphs]
    birth_season = ints(arrival.season for arrival in arrivals)
    if isinstance(given, biology.LorenzenMortality):
        return _Lorenzen(morphs, birth_season, given.age, given.last_age), [given.value]
    if isinstance(given, biology.MaturityLinkedMortality):
        maturity = layout.stock.life_histories()["female", history.pattern].maturity
        may_mature = floats(layout.ages >= (maturity.first_age if maturity else 0))
        young = [given.juvenile, given.exponent, given.reference_length]
        adult = [given.adult, given.inflection, given.slope]
        return _MaturityLinked(morphs, may_mature), [*young, *adult]
    # [S, morph, 1]: how far the season starts from the cohort's birthday.
    shift = layout.starts[:, None, None] - floats([a.year_fraction] for a in arrivals)
    zeros = np.zeros((*shift.shape[:2], len(layout.ages)))
    earlier = np.arange(layout.n_seasons)[:, None, None] < birth_season[:, None]
    # Before they settle, fish of age 0 have the M of age 1.
    ages = np.maximum(layout.ages, earlier).astype(int)
    if isinstance(given, Parameter):
        return _Linear(zeros, zeros[..., None] + 1), [given]
    if isinstance(given, biology.BreakpointMortality):
        units = np.eye(len(given.ages))
        basis = [np.interp(ages + shift, given.ages, unit) for unit in units]
        return _Linear(zeros, np.stack(basis, axis=-1)), list(given.values)
    table = floats(given.values)
    if given.interpolate:
        table = table[ages] + (shift + earlier) * np.append(np.diff(table), 0.0)[ages]
    return _Linear(table + zeros, zeros[..., None][..., :0]), []


def plan_mortality(layout: Layout, table: ParameterTable, period_years: Array) -> Mortality:
    forms, values = zip(*(_plan_form(layout, h) for h in range(len(layout.histories))), strict=True)
    varies = table.changes(value for own in values for value in own)[1:].any()
    return Mortality(
        forms,
        tuple(table.matrix(own, period_years) for own in values),
        bool(varies or any(isinstance(form, _MaturityLinked) for form in forms)),
    )
