"""Sex change and movement: what moves fish between morphs and areas at the end of a season."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from steelyard.model.arrays import Array, floats, ints, normal_cdf, plan, slots, static
from steelyard.model.layout import Layout
from steelyard.model.parameter_table import ParameterTable


class Mixing(NamedTuple):
    """One season's rates. Either may be absent."""

    to_male: Array | None  # [A]; negative where males become females
    moves: Array | None  # [source, destination, M, A]

    def apply(self, numbers: Array) -> Array:
        """On [..., P, M, A]. The rates may have the same leading axes."""
        if self.to_male is not None:
            rate = self.to_male[..., None, None, :]
            females, males = jnp.split(numbers, 2, axis=-2)
            change = rate * jnp.where(rate < 0, males, females)
            numbers = jnp.concatenate([females - change, males + change], axis=-2)
        if self.moves is not None:
            numbers = (numbers[..., :, None, :, :] * self.moves).sum(axis=-4)
        return numbers

    def after_birthday(self) -> "Mixing":
        """The rates for fish that have just been aged. The plus group does not change sex."""
        if self.to_male is None:
            return self
        padding = [(0, 0)] * (self.to_male.ndim - 1) + [(1, 1)]
        return Mixing(jnp.pad(self.to_male[..., :-2], padding), self.moves)


@plan
class _SexChange:
    values: Array = slots()  # [inflection, sd or maximum; U; 1]
    applies: Array  # [S, A]: 1, 0 or, towards females, −1
    cdf: str = static()

    def rates(self) -> Array:
        inflection, sd, maximum = self.values
        curve = normal_cdf((np.arange(self.applies.shape[1]) - inflection) / sd, self.cdf)
        rate = maximum * (curve - curve[:, :1]) / (curve[:, -1:] - curve[:, :1])
        return rate[:, None] * self.applies


@plan
class _Movement:
    values: Array = slots()  # [young or old, U, definition, 1]
    old_share: Array  # [definition, A]
    which: Array  # [S, source, destination, M] a definition; past them, the default for staying
    scale: Array  # [S, source, destination, M, A]; 0 where nothing moves

    def rates(self) -> Array:
        young, old = self.values
        log_strength = jnp.pad(young + self.old_share * (old - young), [(0, 0), (0, 1), (0, 0)])
        strength = jnp.exp(log_strength)[:, self.which] * self.scale
        return strength / strength.sum(axis=3, keepdims=True)


def _plan_movement(layout: Layout, table: ParameterTable, years: Array) -> _Movement:
    stock, moves = layout.stock, layout.stock.movement
    patterns = layout.morph_index("pattern")
    shape = (layout.n_seasons, stock.areas, stock.areas, len(patterns))
    which = np.full(shape, len(moves), dtype=np.int32)
    stays = np.eye(stock.areas, dtype=bool)[:, :, None]
    for place, move in enumerate(moves):
        route = which[move.season - 1, move.source - 1, move.destination - 1]
        route[patterns == move.pattern] = place
    # A pattern starts to move by the age of its first-listed settlers, late in the season.
    first = [next(g for g, m in enumerate(layout.morphs) if m.pattern == p) for p in patterns]
    old_enough = layout.real_age[:, -1, first] >= stock.first_movement_age
    duration = layout.durations if layout.n_seasons > 1 else np.ones(1)
    leaving = (which < len(moves)) * duration[:, None, None, None]
    scale = np.where(stays[..., None], 1.0, leaving[..., None] * old_enough[:, None, None])
    old_share = floats(
        np.clip((layout.ages - m.young_age) / max(m.old_age - m.young_age, 1e-9), 0, 1)
        for m in moves
    )
    places = ints(table.matrix([move.young, move.old], years) for move in moves)
    return _Movement(places.transpose(2, 1, 0)[..., None], old_share, which, scale)


@plan
class MixingPlan:
    sex_change: _SexChange | None
    movement: _Movement | None

    def periods(self) -> Mixing:
        """Along leading axes [U, S]."""
        return Mixing(
            self.sex_change.rates() if self.sex_change else None,
            self.movement.rates() if self.movement else None,
        )


def plan_mixing(layout: Layout, table: ParameterTable, years: Array) -> MixingPlan:
    stock, sex_change = layout.stock, None
    if change := stock.sex_change:
        seasons = floats(change.season in (None, s + 1) for s in range(layout.n_seasons))
        applies: Array = np.outer(seasons, layout.ages >= change.first_age)
        sex_change = _SexChange(
            table.matrix([change.inflection, change.sd, change.maximum], years).T[:, :, None],
            applies if change.to == "male" else -applies,
            stock.numerics.normal_cdf,
        )
    return MixingPlan(sex_change, _plan_movement(layout, table, years) if stock.movement else None)
