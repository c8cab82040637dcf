"""A model as a differentiable function of one vector of parameters.

Each stock runs by itself, and the links are a small function of what the stocks offer. A linked
stock runs forwards for its offer, and then takes its gradient with the links' pull on that offer.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from steelyard.model.arrays import Array, flags, floats, ints, number
from steelyard.model.columns import Table, join
from steelyard.model.compiler import compiled
from steelyard.model.layout import Layout
from steelyard.model.links import (
    Entry,
    Links,
    Offered,
    find_entries,
    link_tables,
    offer,
    plan_links,
)
from steelyard.model.member import LAST_PHASE, Member, plan_members
from steelyard.model.outputs import Outputs
from steelyard.model.stock import StockPlan
from steelyard.model.tables import stock_tables
from steelyard.spec.model import Model
from steelyard.spec.naming import prefix
from steelyard.spec.parameters import Series
from steelyard.spec.random_effects import variance_parameters
from steelyard.spec.stock import Stock

DerivedName = tuple[str, str, int | None]
"""A stock, a quantity and a year."""

_link_values = compiled(often=False)(Links.evaluate)


class Parameters(NamedTuple):
    """Every parameter, fixed or not."""

    names: tuple[str, ...]
    ss3_labels: tuple[str, ...]
    start: Array
    lower: Array
    upper: Array
    phase: Array  # 0 if it is fixed
    random: Array  # whether it is a random effect
    variance: Array  # whether it sets how much a process or a composition varies


class _Group(NamedTuple):
    """Stocks of one structure, stacked along a first axis."""

    plans: StockPlan
    parameters: Array  # places in the model's vector; padding lies past its end
    offers: Array


@compiled(often=False)
def _link_gradient(links: Links, offers: Array) -> tuple[Array, Array]:
    return jax.value_and_grad(links.total)(offers)


def _objective(groups: tuple[_Group, ...], links: Links | None, x: Array) -> Array:
    def run(stock: tuple[StockPlan, Array]) -> tuple[Array, Array]:
        evaluation = stock[0].evaluate(stock[1], LAST_PHASE)
        return evaluation.objective, offer(evaluation) if links else None

    total, offers = 0.0, jnp.zeros(sum(group.offers.size for group in groups))
    for group in groups:
        stocks = group.plans, jnp.append(x, 0.0)[group.parameters]
        if len(group.parameters) > 1:
            values, offered = jax.lax.map(run, stocks)
        else:
            values, offered = run(jax.tree.map(lambda array: array[0], stocks))
        total += values.sum()
        if links:
            offers = offers.at[group.offers].set(offered)
    return total + links.total(offers) if links else total


class Engine:
    """Engines of models with the same structure share their compiled code."""

    def __init__(self, model: Model, members: Sequence[Member] = ()) -> None:
        """`members` are the model's stocks, if they have been planned already."""
        self.model = model
        self.members = list(members) or plan_members(model.stocks)
        self.parts = _slices([member.size for member in self.members])
        self._offered = _slices([member.offer_size for member in self.members])
        self._latest: tuple[bytes, list[Outputs]] = b"", []
        tables = [member.table for member in self.members]
        owners = [owner for table in tables for owner in table.owners]
        names = tuple(prefix(model, table.stock) + name for table in tables for name in table.names)
        self.parameters = Parameters(
            names=names,
            ss3_labels=tuple(label for table in tables for label in table.labels),
            start=floats(value for table in tables for value in table.start),
            lower=floats(-np.inf if owner.lower is None else owner.lower for owner in owners),
            upper=floats(np.inf if owner.upper is None else owner.upper for owner in owners),
            phase=ints(owner.phase * owner.estimate for owner in owners),
            random=flags(isinstance(owner, Series) and owner.random for owner in owners),
            variance=flags(map(variance_parameters(model).__contains__, names)),
        )
        # Sets of parameters whose mean is taken off before they are used.
        self.centring = [
            part.start + np.flatnonzero(member.plan.pool.centred)
            for member, part in zip(self.members, self.parts, strict=True)
            if member.plan.pool.centred.any()
        ]
        self.derived_names = tuple(name for m in self.members for name in _derived_names(m.layout))

        places = zip(self.members, self._offered, strict=True)
        offered = [Offered.at(at.start, own.layout, own.table, own.argument) for own, at in places]
        self._entries = find_entries(model.links, offered)
        acting = [entry for entry in self._entries if model.links[entry.link].emphasis]
        self._links = jax.device_put(plan_links(model.links, acting)) if acting else None
        self.linked = self._places(acting)

    def _places(self, entries: Sequence[Entry]) -> list[int]:
        names = {entry.stock for entry in entries}
        return [place for place, stock in enumerate(self.model.stocks) if stock.name in names]

    def alone(self, place: int) -> "Engine":
        """The engine of one stock with no links. It runs the same compiled code as this one."""
        return Engine(self.model.alone(self.model.stocks[place].name), [self.members[place]])

    def _split(self, x: Array) -> list[tuple[Member, Array]]:
        x = np.asarray(x, dtype=float)
        return [(member, x[part]) for member, part in zip(self.members, self.parts, strict=True)]

    def _offers(self, x: Array, phase: int, places: Sequence[int]) -> Array:
        offers, stocks = np.zeros(self._offered[-1].stop), self._split(x)
        for place in places:
            member, own = stocks[place]
            offers[self._offered[place]] = member.offer(own, phase)
        return offers

    def evaluate(self, x: Array, phase: int | None = None) -> tuple[float, Array, Array]:
        """The objective, its gradient, and the quantities that `derived_names` lists."""
        phase = LAST_PHASE if phase is None else phase
        penalty, pulls = 0.0, {}
        if self._links:
            offers = self._offers(x, phase, self.linked)
            penalty, pull = jax.device_get(_link_gradient(self._links, offers))
            pulls = {place: pull[self._offered[place]] for place in self.linked}
        runs = [
            member.run(own, phase, pulls.get(k)) for k, (member, own) in enumerate(self._split(x))
        ]
        values, gradients, derived, _ = zip(*runs, strict=True)
        return float(penalty + sum(values)), np.concatenate(gradients), np.concatenate(derived)

    def enter_phase(self, x: Array, phase: int) -> Array:
        """Each F that becomes a parameter in this phase starts from the F that takes its catch."""
        entered = np.concatenate([member.enter_phase(own, phase) for member, own in self._split(x)])
        bounded = np.clip(entered, self.parameters.lower, self.parameters.upper)
        return np.where(entered == x, entered, bounded)

    def traceable(self) -> jax.tree_util.Partial:
        """The objective of the last phase as a function of x, for use inside a compiled one."""
        shapes = (jax.tree.flatten(member.argument) for member in self.members)
        _, structure = number((tree, *map(jax.typeof, arrays)) for arrays, tree in shapes)
        every = np.arange(self.parts[-1].stop), np.arange(self._offered[-1].stop)
        groups = []
        for places in (np.flatnonzero(structure == k) for k in range(structure.max() + 1)):
            own = [self.members[place] for place in places]
            parameters = np.full((len(own), own[0].padded_size), len(every[0]))
            for row, place in zip(parameters, places, strict=True):
                row[: self.members[place].size] = every[0][self.parts[place]]
            plans = jax.tree.map(lambda *arrays: np.stack(arrays), *(m.argument for m in own))
            offers = ints(every[1][self._offered[place]] for place in places)
            groups.append(_Group(plans, parameters, offers))
        arguments = jax.device_put(tuple(groups)), self._links
        return jax.tree_util.Partial(_objective, *arguments)  # type: ignore[no-untyped-call]

    def outputs(self, x: Array) -> list[Outputs]:
        key, latest = np.asarray(x, dtype=float).tobytes(), self._latest
        if latest[0] != key:
            self._latest = latest = key, [member.outputs(own) for member, own in self._split(x)]
        return latest[1]

    def reported(self, x: Array) -> Array:
        """The parameters after centring, analytic catchability and `same_as`."""
        return np.concatenate([outputs.values for outputs in self.outputs(x)])

    def tables(self, x: Array, *names: str) -> dict[str, Table]:
        """The named result tables, or else all, each as its columns."""
        stocks = zip(self.members, self.outputs(x), strict=True)
        parts = [stock_tables(own.layout, own.plan, outputs, names) for own, outputs in stocks]
        if self._entries and (not names or {"likelihood", "link_values"} & set(names)):
            links, offers = (
                self.model.links,
                self._offers(x, LAST_PHASE, self._places(self._entries)),
            )
            linked = jax.device_get(_link_values(plan_links(links, self._entries), offers))
            parts.append(link_tables(links, self._entries, linked))
        found, _ = number(name for part in parts for name in part if name in names or not names)
        return {name: join([part[name] for part in parts if name in part]) for name in found}


def _slices(sizes: Sequence[int]) -> list[slice]:
    ends = np.cumsum(sizes).tolist()
    return [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]


def status_names(stock: Stock) -> dict[str, DerivedName]:
    """The quantities of `summary.json`, under the engine's names."""
    name, year = stock.name, stock.last_year
    return {
        "ssb_unfished": (name, "ssb_unfished", None),
        "ssb_final": (name, "ssb", year),
        "depletion": (name, "depletion", year),
        "ssb_status": (name, "ssb", year + 1),
        "depletion_status": (name, "depletion", year + 1),
    }


def _derived_names(layout: Layout) -> list[DerivedName]:
    stock, years = layout.stock.name, layout.years.tolist()
    yearly = [(stock, name, year) for name in ("ssb", "recruits", "depletion") for year in years]
    fishing = [(stock, "f", year) for year in years[:-1]]
    return [*yearly, *fishing, (stock, "ssb_unfished", None), (stock, "recruits_unfished", None)]
