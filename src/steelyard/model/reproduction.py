"""Weight at length, and the spawning output of a fish by its length and age."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid

from steelyard.model.arrays import Array, floats, ints, plan, slots, static
from steelyard.model.layout import Layout
from steelyard.model.parameter_table import ParameterTable
from steelyard.spec.biology import Fecundity, LifeHistory

FECUNDITY = {
    "per_weight": lambda a, b, _, weight: weight * (a + b * weight),
    "length_power": lambda a, b, length, _: a * length**b,
    "weight_power": lambda a, b, _, weight: a * weight**b,
    "length_linear": lambda a, b, length, _: jnp.maximum(a + b * length, 0.0),
    "weight_linear": lambda a, b, _, weight: jnp.maximum(a + b * weight, 0.0),
    "by_age": lambda *_: 1.0,
}


class BodyYear(NamedTuple):
    """Spawning output is the product of a part by length and a part by age."""

    weight: Array  # [S, H, L]
    output_by_length: Array  # [H, L]
    output_by_age: Array  # [H, A]


@plan
class _Spawner:
    fecundity: str = static()
    logistic_by: str | None = static()
    values: Array = slots()  # [a, b, inflection or slope; U; 1]
    by_length: Array
    by_age: Array

    def output(self, lengths: Array, weight: Array) -> tuple[Array, Array]:
        a, b, inflection, slope = self.values
        ones = jnp.ones_like(a)
        by_length = ones * self.by_length * FECUNDITY[self.fecundity](a, b, lengths, weight)  # type: ignore[no-untyped-call]
        by_age = ones * self.by_age
        if self.logistic_by == "length":
            by_length *= sigmoid(-slope * (lengths - inflection))
        elif self.logistic_by == "age":
            by_age *= sigmoid(-slope * (np.arange(len(self.by_age)) - inflection))
        return by_length, by_age


def _plan_spawner(
    layout: Layout, table: ParameterTable, history: LifeHistory, years: Array
) -> _Spawner:
    fecundity, maturity = history.fecundity, history.maturity
    by_length, by_age = np.ones(len(layout.edges)), np.ones(len(layout.ages))
    logistic_by = None
    if fecundity and fecundity.form == "by_age":
        by_age = floats(fecundity.values)
    elif maturity:
        by_age = floats(layout.ages >= maturity.first_age)
        if not maturity.values:
            logistic_by = maturity.by
        elif maturity.by == "age":
            by_age *= maturity.values
        else:
            by_length *= maturity.values
    scale = (fecundity.a, fecundity.b) if fecundity else (1.0, 0.0)
    ogive = (maturity.inflection or 0.0, maturity.slope or 0.0) if maturity else (0.0, 0.0)
    places = table.matrix([*scale, *ogive], years).T[:, :, None]
    return _Spawner((fecundity or Fecundity()).form, logistic_by, places, by_length, by_age)


@plan
class Body:
    weight_values: Array = slots()  # [a or b, U, 1, H, 1]
    seasonal: Array = slots()  # [a or b, S, H, 1]
    spawners: tuple[_Spawner, ...]  # one for each female life history; these come first
    spawning_season: int = static()
    lengths: Array

    def periods(self) -> BodyYear:
        """Along a leading axis of periods."""
        a, b = self.weight_values * jnp.exp(self.seasonal)[:, None]
        weight = a * self.lengths**b
        outputs = [
            spawner.output(self.lengths, weight[:, self.spawning_season, place])
            for place, spawner in enumerate(self.spawners)
        ]
        males = [(0, 0), (0, weight.shape[2] - len(outputs)), (0, 0)]
        by_length, by_age = (jnp.stack(part, axis=1) for part in zip(*outputs, strict=True))
        return BodyYear(weight, jnp.pad(by_length, males), jnp.pad(by_age, males))


def seasonal_weight_effects(layout: Layout, sex: int) -> list[list]:  # type: ignore[type-arg]
    """The log multipliers of weight_a and of weight_b, in each season."""
    given = layout.stock.seasonal
    female = given.female_weight_a, given.female_weight_b
    pair = (given.male_weight_a, given.male_weight_b) if sex else female
    return [effects or [0.0] * layout.n_seasons for effects in pair]


def plan_body(layout: Layout, table: ParameterTable, years: Array) -> Body:
    histories = layout.histories
    females = len(histories) // layout.n_sexes
    places = ints(table.matrix([h.weight_a, h.weight_b], years) for h in histories)
    seasonal = ints(
        [table.bases(effects) for effects in seasonal_weight_effects(layout, place // females)]
        for place in range(len(histories))
    )
    return Body(
        weight_values=places.transpose(2, 1, 0)[:, :, None, :, None],
        seasonal=seasonal.transpose(1, 2, 0)[..., None],
        spawners=tuple(_plan_spawner(layout, table, h, years) for h in histories[:females]),
        spawning_season=layout.spawning.season,
        lengths=layout.midpoints,
    )
