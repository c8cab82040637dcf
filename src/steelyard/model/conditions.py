"""What a fish of each morph and age weighs, spawns, dies of and is caught by, in one season."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from steelyard.model.arrays import Array, flags, floats, ints, number, plan, slots, static
from steelyard.model.layout import Layout
from steelyard.model.mixing import Mixing, MixingPlan, plan_mixing
from steelyard.model.mortality import Mortality, Sizes, plan_mortality
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.reproduction import Body, BodyYear, plan_body
from steelyard.model.selectivity import Curves, Selectivity, plan_selectivity
from steelyard.model.selectivity_splines import spline_states
from steelyard.spec.parameters import Parameter
from steelyard.spec.selectivity import PenalisedSpline, Surface


class Fates(NamedTuple):
    """[..., R, M, A] for each fish alive, at an F of 1."""

    selected: Array
    retained: Array
    dead: Array


class Conditions(NamedTuple):
    natural: Array  # [M, A] without predators
    background: Array  # [P, M, A] with them
    output: Array  # [M, A] spawning output
    weight: Array  # [M, A] at the start of the season
    numbers: Fates
    weights: Fates
    landed: Array  # [R, M, A] retained, in each fleet's catch units
    predation: Array  # [R]
    mixing: Mixing


class Empirical(NamedTuple):
    """Weights at age that replace those from growth: [..., S, M, A], or [..., S, F, M, A]."""

    output: Array
    start: Array
    catch: Array


class Period(NamedTuple):
    """Everything that the parameters set for a year, before the sizes of fish come into it."""

    body: BodyYear
    mortality: tuple[Array, ...]
    by_length: Curves
    by_age: Curves
    mixing: Mixing
    predation: Array  # [S, R]
    empirical: Empirical | None


@plan
class Biology:
    body: Body
    mortality: Mortality
    by_length: Selectivity
    by_age: Selectivity
    mixing: MixingPlan
    empirical: Empirical | None
    predation: Array = slots()  # [rate or seasonal multiplier, U, S, R]
    has_predators: bool = static()
    weight_matures: bool = static()  # the given output is a weight, and lacks maturity
    n_platoons: int = static()
    n_sexes: int = static()
    middle: int = static()
    spawning_subseason: int = static()
    removers: Array
    in_area: Array  # [P, R]
    by_weight: Array  # [R]
    history: Array  # [M]
    male_output: Array | None  # [M, 1] the share of weight that counts as spawning output
    spawning_fraction: Array = slots()

    def periods(self) -> Period:
        """Along a leading axis of periods."""
        return Period(
            self.body.periods(),
            self.mortality.values,
            self.by_length.periods(),
            self.by_age.periods(),
            self.mixing.periods(),
            self.predation.prod(axis=0),
            self.empirical,
        )

    def natural(self, period: Period, season: Array, sizes: Sizes) -> Array:
        at_age = self.mortality.at_age(period.mortality, season, sizes)
        return jnp.repeat(at_age, self.n_platoons, axis=0)

    def conditions(self, period: Period, season: Array, keys: Array, natural: Array) -> Conditions:
        """`keys` is [subseason, M, A, L]."""
        by_age = [self._by_morph(fate) for fate in period.by_age.fates()]
        if given := period.empirical:
            output, weight = given.output[season], given.start[season]
            if self.weight_matures:
                output *= period.body.output_by_age[self.history]
            numbers, weights = [1.0] * 3, [given.catch[season, self.removers]] * 3
        else:
            body, middle = period.body, keys[self.middle]
            at_length = body.weight[season, self.history]
            weight = (keys[0] * at_length[:, None]).sum(axis=2)
            spawning = keys[self.spawning_subseason] * body.output_by_length[self.history, None]
            output = spawning.sum(axis=2) * body.output_by_age[self.history]
            numbers, weights = self._over_lengths(period.by_length, middle, at_length)
        output = output * self.spawning_fraction
        if self.male_output is not None:
            output += self.male_output * weight
        shape = (len(self.removers), *natural.shape)
        by_number, by_weight = (
            Fates(*(jnp.broadcast_to(a * b, shape) for a, b in zip(by_age, part, strict=True)))
            for part in (numbers, weights)
        )
        predation = period.predation[season]
        background = jnp.broadcast_to(natural, (len(self.in_area), *natural.shape))
        if self.has_predators:
            # Predators take every platoon as they take the middle one.
            typical = by_number.selected[:, self.n_platoons // 2 :: self.n_platoons]
            eaten = jnp.einsum("pr,r,rga->pga", self.in_area, predation, typical)
            background += jnp.repeat(eaten, self.n_platoons, axis=1)
        landed = jnp.where(self.by_weight[:, None, None], by_weight.retained, by_number.retained)
        mixing = Mixing(*(None if rate is None else rate[season] for rate in period.mixing))
        return Conditions(
            natural, background, output, weight, by_number, by_weight, landed, predation, mixing
        )

    def _by_morph(self, curves: Array | None) -> Array:
        if curves is None:
            return 1.0
        return jnp.repeat(curves[self.removers], len(self.history) // self.n_sexes, axis=1)

    def _over_lengths(
        self, curves: Curves, key: Array, weight: Array
    ) -> tuple[list[Array], list[Array]]:
        """The three fates, by number and by weight, averaged over length at age."""
        done: dict[int, tuple[Array, Array]] = {}
        fates = curves.fates()
        for fate in fates:
            if id(fate) in done:
                continue
            if fate is None:
                done[id(fate)] = 1.0, (key * weight[:, None]).sum(axis=2)
            else:
                shares = self._by_morph(fate)
                done[id(fate)] = (
                    jnp.einsum("mal,rml->rma", key, shares),
                    jnp.einsum("mal,rml->rma", key, shares * weight),
                )
        return [done[id(fate)][0] for fate in fates], [done[id(fate)][1] for fate in fates]


def find_periods(layout: Layout, table: ParameterTable) -> tuple[Array, Array]:
    """A year of each period of constant biology and selectivity, and each year's period."""
    stock, years = layout.stock, layout.years
    targets = any(getattr(f.age_selectivity, "targeting", None) for f in stock.fleets.values())
    states = [years * bool(stock.data.weight_at_age or targets)]
    for name, item in table.named.items():
        elsewhere = name.startswith(("recruitment.", "ageing_errors.")) or ".index." in name
        if isinstance(item, Parameter) and not elsewhere and table.changes([item]).any():
            states.append(table.state(item)[1:])
        elif isinstance(item, Surface):
            states.append(np.clip(years, item.first_year - 1, item.last_year + 1))
        elif isinstance(item, PenalisedSpline):
            states.append(spline_states(item, years))
    _, period = number(zip(*states, strict=True))
    return years[np.unique(period, return_index=True)[1]], period


def _plan_empirical(layout: Layout, years: Array) -> Empirical | None:
    stock = layout.stock
    if not stock.data.weight_at_age:
        return None
    places = {("fecundity", ""): 0, ("start", ""): 1}
    places |= {("catch", name): 2 + place for name, place in layout.fleets.items()}
    values = np.zeros(
        (len(years), layout.n_seasons, len(places), len(layout.morphs), len(layout.ages))
    )
    morphs = {(stock.sexes[m.sex], m.pattern, m.timing + 1): g for g, m in enumerate(layout.morphs)}
    for row in sorted(stock.data.weight_at_age, key=lambda row: (row.kind != "all", row.year)):
        morph = morphs.get((row.sex, row.pattern, row.settlement))
        kinds = list(places) if row.kind == "all" else [(row.kind, row.fleet)]
        own = [places[k] for k in kinds if k in places and (places[k] or row.sex == "female")]
        if own and morph is not None:
            values[max(row.year - years[0], 0) :, row.season - 1, own, morph] = row.values
    values = layout.by_platoon(values, axis=3)
    return Empirical(values[:, :, 0], values[:, :, 1], values[:, :, 2:])


def _mean_lengths(layout: Layout, empirical: Empirical | None) -> Array | None:
    """[Y, sex, A] the lengths that have the weights at the start of each year."""
    fleets = layout.stock.fleets.values()
    if not (empirical and any(getattr(f.age_selectivity, "at_mean_length", False) for f in fleets)):
        return None
    a, b = floats([[h.weight_a.value], [h.weight_b.value]] for h in layout.histories).swapaxes(0, 1)
    return (empirical.start[:, 0, :: layout.n_platoons] / a) ** (1 / b)


def _predation_slots(layout: Layout, table: ParameterTable, years: Array) -> Array:
    places = np.zeros((2, len(years), layout.n_seasons, len(layout.removers)), dtype=np.int32)
    for place, name in enumerate(layout.removers):
        given = layout.stock.fleets[name].predation
        places[0, :, :, place] = table.matrix([given.mortality if given else 0.0], years)
        places[1, :, :, place] = table.matrix(
            (given and given.seasonal_multipliers) or [1.0], years
        )
    return places


def plan_biology(layout: Layout, table: ParameterTable, years: Array) -> Biology:
    stock = layout.stock
    removers = [stock.fleets[name] for name in layout.removers]
    male_output, fraction = None, table.constant(1.0)
    if stock.sex_change and stock.sex_change.male_spawning_share:
        male_output = stock.sex_change.male_spawning_share * layout.morph_index("sex")[:, None]
    if layout.n_sexes == 1 and stock.one_sex_spawners == "females":
        fraction = table.base(layout.histories[0].fraction_female or 0.5)
    empirical, kinds = _plan_empirical(layout, years), {r.kind for r in stock.data.weight_at_age}
    return Biology(
        body=plan_body(layout, table, years),
        mortality=plan_mortality(layout, table, years),
        by_length=plan_selectivity(layout, table, years, "length"),
        by_age=plan_selectivity(layout, table, years, "age", _mean_lengths(layout, empirical)),
        mixing=plan_mixing(layout, table, years),
        empirical=empirical,
        predation=_predation_slots(layout, table, years),
        has_predators=any(fleet.predation for fleet in removers),
        weight_matures=bool(kinds) and "fecundity" not in kinds,
        n_platoons=layout.n_platoons,
        n_sexes=layout.n_sexes,
        middle=layout.middle,
        spawning_subseason=layout.spawning.subseason,
        removers=ints(layout.fleets[name] for name in layout.removers),
        in_area=floats([f.area == area + 1 for f in removers] for area in range(stock.areas)),
        by_weight=flags(fleet.catch_units == "weight" for fleet in removers),
        history=layout.morph_index("history"),
        male_output=male_output,
        spawning_fraction=np.int32(fraction),
    )
