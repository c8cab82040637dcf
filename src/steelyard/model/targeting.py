"""Fleets that follow strong cohorts: selectivity at age that depends on the year's biomass."""

import jax.numpy as jnp

from steelyard.model.arrays import Array, flags, floats, ints, plan, slots
from steelyard.model.conditions import Conditions, Fates
from steelyard.model.layout import Layout
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.selectivity_curves import Grid
from steelyard.spec.selectivity import Curve


@plan
class Targeting:
    targets: Array  # [F, 1]
    power: Array = slots()  # [F, 1]
    in_mean: Array  # [F, A] adding to 1
    area: Array  # [F]
    removers: Array  # [R] into F

    def attraction(self, numbers: Array, weight: Array, selected: Array) -> Array:
        """[F, A] multipliers of `selected` [F, sex, A], which leave its mean at 1."""
        biomass = (numbers * weight).sum(axis=1)[self.area]
        pull = (biomass > 0) * jnp.where(biomass > 0, biomass, 1.0) ** self.power
        mean = (selected.mean(axis=1) * pull * self.in_mean).sum(axis=1, keepdims=True)
        return jnp.where(self.targets, pull / jnp.where(self.targets, mean, 1.0), 1.0)

    def apply(self, conditions: Conditions, attraction: Array) -> Conditions:
        """Both may have a leading axis of steps."""
        factor = attraction[..., self.removers, None, :]
        return conditions._replace(
            numbers=Fates(*(fate * factor for fate in conditions.numbers)),
            weights=Fates(*(fate * factor for fate in conditions.weights)),
            landed=conditions.landed * factor,
        )


def plan_targeting(layout: Layout, table: ParameterTable) -> Targeting | None:
    fleets, grid = layout.stock.fleets.values(), Grid("age", layout.ages, layout.ages)
    curves = [c if isinstance(c := f.age_selectivity, Curve) else Curve() for f in fleets]
    if not any(curve.targeting for curve in curves):
        return None
    in_mean = floats(grid.between(*(curve.unit_mean or (None, None))) for curve in curves)
    return Targeting(
        targets=flags([curve.targeting is not None] for curve in curves),
        power=table.bases(curve.targeting or 0.0 for curve in curves)[:, None],
        in_mean=in_mean / in_mean.sum(axis=1, keepdims=True),
        area=ints(fleet.area - 1 for fleet in fleets),
        removers=ints(layout.fleets[name] for name in layout.removers),
    )
