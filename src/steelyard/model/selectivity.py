"""Every fleet's selectivity, retention and discard mortality, in every period."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from steelyard.model.arrays import Array, flags, floats, ints, number, plan, rows, slots, static
from steelyard.model.layout import Layout
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.selectivity_curves import SHAPES, Grid, Recipe, Settings
from steelyard.model.selectivity_curves import table as fixed_curve
from steelyard.model.selectivity_splines import Spline, plan_spline
from steelyard.model.surface import Surface, plan_surface
from steelyard.spec import selectivity as spec
from steelyard.spec.fleets import Fleet


class Curves(NamedTuple):
    """[..., F, sex, bin] along one axis. None stands for 1 in every fleet."""

    selected: Array | None
    retained: Array | None
    discards_dying: Array | None

    def fates(self) -> tuple[Array | None, Array | None, Array | None]:
        """The shares of fish that are selected, retained and killed."""
        selected = self.selected
        if self.retained is None:
            return selected, selected, selected
        scale = 1.0 if selected is None else selected
        dead = selected
        if self.discards_dying is not None:
            dead = scale * (self.retained + (1 - self.retained) * self.discards_dying)
        return selected, scale * self.retained, dead


@plan
class _Batch:
    formula: Callable[[Array, Array, Settings], Array] = static()
    values: Array = slots()  # [curve, parameter]
    settings: Settings


@plan
class _CurveTable:
    batches: tuple[_Batch, ...]
    index: Array  # [U, F, sex] into the batches' curves, laid end to end

    def evaluate(self, x: Array) -> Array:
        curves = [
            jax.vmap(batch.formula, in_axes=(None, 0, 0))(x, batch.values, batch.settings)
            for batch in self.batches
        ]
        return rows(jnp.concatenate(curves), self.index)


def _plan_table(
    layout: Layout, table: ParameterTable, years: Array, grid: Grid, curves: list[Any]
) -> _CurveTable | None:
    """`curves` has, for each fleet, a section of the specification, a constant, or None for 1."""
    if all(curve is None for curve in curves):
        return None
    groups: dict[Any, list[tuple[tuple[int, ...], Settings]]] = {}
    found = []
    for curve in curves:
        for sex in layout.stock.sexes:
            recipe = _recipe(curve, grid, sex)
            key = recipe.formula, len(recipe.parameters)
            group = groups.setdefault(key, [])
            distinct, index = number(map(tuple, table.matrix(recipe.parameters, years)))
            found.append((key, len(group) + index))
            group += [(places, recipe.settings) for places in distinct]
    sizes = [len(group) for group in groups.values()]
    starts = dict(zip(groups, np.cumsum(sizes) - sizes, strict=True))
    batches = tuple(
        _Batch(
            formula,
            ints(places for places, _ in group),
            {name: np.array([own[name] for _, own in group]) for name in group[0][1]},
        )
        for (formula, _), group in groups.items()
    )
    index = ints(starts[key] + own for key, own in found)
    return _CurveTable(batches, index.T.reshape(len(years), len(curves), layout.n_sexes))


def _recipe(curve: Any, grid: Grid, sex: str) -> Recipe:
    if isinstance(curve, float):
        return fixed_curve(np.full(len(grid.x), curve))
    # Curves that differ from year to year with the same parameters multiply this 1 later.
    if curve is None or isinstance(curve, spec.PenalisedSpline) or _at_mean_length(curve):
        return fixed_curve(np.ones(len(grid.x)))
    return SHAPES[type(curve)](curve, grid, sex)


def _at_mean_length(curve: Any) -> bool:
    return isinstance(curve, spec.Logistic) and curve.at_mean_length


@plan
class _AtMeanLength:
    """A curve in length, read at the mean length of each age."""

    fleet: int = static()
    formula: Callable[[Array, Array, Settings], Array] = static()
    lengths: Array  # [U, sex, A]
    values: Array = slots()  # [parameter, U, sex, 1]

    def curves(self) -> Array:
        return self.formula(self.lengths, self.values, {})


def _plan_at_mean_length(
    table: ParameterTable, years: Array, grid: Grid, fleet: int, curve: Any, lengths: Array
) -> _AtMeanLength:
    recipes = [SHAPES[type(curve)](curve, grid, sex) for sex in table.stock.sexes]
    values = ints(table.matrix(recipe.parameters, years) for recipe in recipes)
    return _AtMeanLength(fleet, recipes[0].formula, lengths, values.T[..., None])


@plan
class _Doglegs:
    fleets: Array
    values: Array = slots()  # [position, at start, at position or at end; U; fleet; 1]
    applies: Array  # [fleet, sex, 1]
    nudge: Array

    def apply(self, selected: Array, x: Array) -> Array:
        position, start, middle, end = self.values
        position = position - self.nudge
        first = x <= position
        anchor, level = jnp.where(first, x[0], x[-1]), jnp.where(first, start, end)
        run = jnp.where(position == anchor, 1.0, position - anchor)
        log_ratio = level + (middle - level) * (x - anchor) / run
        curves = selected[:, self.fleets] * jnp.exp(log_ratio[:, :, None] * self.applies)
        return selected.at[:, self.fleets].set(curves / curves.max(axis=(2, 3), keepdims=True))


@plan
class Selectivity:
    """The curves along one axis."""

    x: Array
    selected: _CurveTable | None
    yearly: tuple[Spline | _AtMeanLength, ...]
    present: Array  # [F, 1, bin]
    doglegs: _Doglegs | None
    surfaces: tuple[Surface, ...]
    in_mean: Array | None  # [F, 1, bin] adding to 1 where a curve is scaled to a mean of 1
    mirrors: tuple[Array, ...]  # each [F]: a fleet whose curve multiplies, or F for none
    retained: _CurveTable | None
    discards_dying: _CurveTable | None

    def periods(self) -> Curves:
        selected, retained, dying = (
            table.evaluate(self.x) if table else None
            for table in (self.selected, self.retained, self.discards_dying)
        )
        if selected is not None:
            for shape in self.yearly:
                selected = selected.at[:, shape.fleet].multiply(shape.curves())
            selected = selected * self.present
            if self.doglegs:
                selected = self.doglegs.apply(selected, self.x)
            for surface in self.surfaces:
                selected = surface.apply(selected)
            if self.in_mean is not None:
                mean = (selected * self.in_mean).sum(axis=3).mean(axis=2)
                selected /= jnp.where(self.in_mean.any(axis=(1, 2)), mean, 1.0)[..., None, None]
            own = jnp.pad(selected, [(0, 0), (0, 1), (0, 0), (0, 0)], constant_values=1.0)
            for sources in self.mirrors:
                selected *= own[:, sources]
        return Curves(selected, retained, dying)

    def penalty(self) -> Array:
        return sum(surface.penalty() for surface in self.surfaces)

    def splines(self) -> list[Spline]:
        return [shape for shape in self.yearly if isinstance(shape, Spline)]


def _in_mean(grid: Grid, curves: list[Any]) -> Array | None:
    ranges = [getattr(curve, "unit_mean", None) for curve in curves]
    if not any(ranges):
        return None
    inside = floats([grid.between(*own) if own else np.zeros(len(grid.x))] for own in ranges)
    return inside / np.maximum(inside.sum(axis=2, keepdims=True), 1)


def _mirror_chains(layout: Layout, curves: list[Any]) -> tuple[Array, ...]:
    """A mirror may mirror a mirror, so each link of the chains is one more factor."""
    none = len(curves)
    source = ints(
        [layout.fleets[c.fleet] if isinstance(c, spec.Mirror) else none for c in curves] + [none]
    )
    chains, current = [], source[:-1]
    while (current < none).any():
        chains.append(current)
        current = source[current]
    return tuple(chains)


def _discarding(fleet: Fleet, by: str) -> tuple[Any, Any]:
    if fleet.discarding is None or fleet.discarding.by != by:
        return None, None
    return fleet.discarding.retention or 0.0, fleet.discarding.mortality


def plan_selectivity(
    layout: Layout, table: ParameterTable, years: Array, by: str, mean_lengths: Array | None = None
) -> Selectivity:
    """`mean_lengths` is [Y, sex, A], where weights at age are given."""
    fleets = list(layout.stock.fleets.values())
    if by == "length":
        grid, curves = (
            Grid(by, layout.midpoints, layout.edges),
            [f.length_selectivity for f in fleets],
        )
    else:
        grid, curves = Grid(by, layout.ages, layout.ages), [f.age_selectivity for f in fleets]
    own = [(place, curve) for place, curve in enumerate(curves) if isinstance(curve, spec.Curve)]
    yearly: list[Spline | _AtMeanLength] = []
    for place, curve in own:
        if isinstance(curve, spec.PenalisedSpline):
            yearly.append(plan_spline(layout, table, years, grid, place, curve, mean_lengths))
        elif _at_mean_length(curve):
            yearly.append(_plan_at_mean_length(table, years, grid, place, curve, mean_lengths))
    doglegs = None
    if bent := [(place, curve.dogleg) for place, curve in own if curve.dogleg]:
        values = [[d.position, d.at_start, d.at_position, d.at_end] for _, d in bent]
        doglegs = _Doglegs(
            ints(place for place, _ in bent),
            ints(table.matrix(own, years) for own in values).transpose(2, 1, 0)[..., None],
            floats([[sex == d.sex] for sex in layout.stock.sexes] for _, d in bent),
            np.float64(1e-5 if by == "age" else 0.0),
        )
    retention, mortality = zip(*(_discarding(fleet, by) for fleet in fleets), strict=True)
    return Selectivity(
        x=grid.x,
        selected=_plan_table(layout, table, years, grid, curves),
        yearly=tuple(yearly),
        present=flags([grid.between(getattr(c, "zero_below", None), None)] for c in curves),
        doglegs=doglegs,
        surfaces=tuple(
            plan_surface(table, years, by, place, c.surface) for place, c in own if c.surface
        ),
        in_mean=_in_mean(grid, curves),
        mirrors=_mirror_chains(layout, curves),
        retained=_plan_table(layout, table, years, grid, list(retention)),
        discards_dying=_plan_table(layout, table, years, grid, list(mortality)),
    )
