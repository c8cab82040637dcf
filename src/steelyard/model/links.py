"""The penalties that link stocks. They see only a short vector that each stock offers.

A link has an *entry* for each stock, or each stock and year. The entries of one year form a *cell*.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.ops import segment_sum

from steelyard.model.arrays import Array, floats, ints, number, plan, static
from steelyard.model.columns import Table, flat
from steelyard.model.layout import Layout
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.stock import Evaluation, StockPlan
from steelyard.spec import links as spec
from steelyard.spec.parameters import Parameter
from steelyard.spec.selectivity import Logistic

_MARGIN = 1e-4  # Keeps the logit of a steepness of 0.2 or 1 finite.


def offer(evaluation: Evaluation) -> Array:
    """A stock's parameters, its exploitation rates [Y, R] and its standardised index residuals."""
    own, steps, conditions = (
        evaluation.plan,
        evaluation.history.steps,
        evaluation.history.conditions,
    )
    dynamics, rates = own.dynamics, steps.harvest.f
    if not dynamics.fishing.pope:
        # As under Pope's method: the catch over what the fleet could keep at mid-season.
        duration = dynamics.calendar.durations[dynamics.season][:, None, None, None]
        caught, middle = (
            (dynamics.fishing.seen_by_fleets(steps.fished * share) * conditions.landed).sum((2, 3))
            for share in (steps.harvest.exposure, jnp.exp(-0.5 * duration * conditions.background))
        )
        rates *= caught / (middle + 1e-30)
    parts = [evaluation.values, dynamics.by_year(rates).sum(axis=1).ravel()]
    if own.indices and (fit := evaluation.fits.indices):
        logged = own.indices.logged & own.indices.errors.used
        expected = jnp.where(logged, jnp.log(jnp.where(logged, fit.expected, 1.0)), fit.expected)
        residual = (own.indices.observed - expected) / fit.se
        errors = own.indices.errors
        if "lognormal_mean" in errors.names:
            residual += 0.5 * fit.se * (errors.which == errors.names.index("lognormal_mean"))
        parts.append(jnp.where(errors.used, residual, 0.0))
    return jnp.concatenate(parts)


class Offered(NamedTuple):
    """Where the parts of one stock's offer lie, among those of all the stocks."""

    layout: Layout
    table: ParameterTable
    values: int
    rates: Array  # [Y, R]
    residuals: int
    end: int

    @staticmethod
    def at(first: int, layout: Layout, table: ParameterTable, padded: StockPlan) -> "Offered":
        shape = len(layout.years), len(padded.dynamics.fishing.area)
        rates = first + len(padded.pool.centred) + np.arange(np.prod(shape)).reshape(shape)
        residuals = first + len(padded.pool.centred) + rates.size
        rows = len(padded.indices.se) if padded.indices else 0
        return Offered(layout, table, first, rates, residuals, residuals + rows)

    def parameter(self, parameter: Parameter) -> int:
        """Its base value, before any change over time."""
        return self.values + self.table.position(spec.original(parameter, self.table.named))


Formula = Callable[[Array, Array, Array], Array]  # of two offered numbers, and each entry's series


def _itself(value: Array, *_: Array) -> Array:
    return value


def _over_its_mean(rate: Array, _: Array, series: Array) -> Array:
    return rate / _mean_of(series, rate)


def _half_way_up(peak: Array, log_width: Array, _: Array) -> Array:
    return peak - np.sqrt(np.log(2)) * jnp.exp(0.5 * log_width)


def _logit_steepness(h: Array, *_: Array) -> Array:
    return jnp.log((h - 0.2 + _MARGIN) / (1 - h + _MARGIN))


def _in_sds(deviation: Array, sd: Array, _: Array) -> Array:
    return deviation / sd


def _mean_of(group: Array, values: Array) -> Array:
    """For each value, the mean of its group."""
    totals = segment_sum(jnp.stack([values, jnp.ones_like(values)], 1), group, len(group))[group]
    return totals[:, 0] / totals[:, 1]


class Entry(NamedTuple):
    link: int
    stock: str
    fleet: str
    year: int  # 0 where years play no part
    formula: Formula
    sources: tuple[int, int]
    scale: float = 1.0  # the root of the emphasis on the stock's own penalty for it


@plan
class _Batch:
    formula: Formula = static()
    sources: Array  # [2, entry]
    series: Array


class Linked(NamedTuple):
    """[entry]"""

    value: Array
    expected: Array  # the mean of its cell, or under a correlation its mean given the others
    residual: Array  # standard normal, if the link is true and the values are known
    penalty: Array


@plan
class Links:
    batches: tuple[_Batch, ...]
    order: Array  # from the batches' entries, laid end to end
    scale: Array
    cell: Array
    shrinking: Array  # 1 / sd², or 0 under a correlation
    # What a correlation adds to the precision of independent deviations, as a sparse matrix.
    pairs: Array  # [2, pair]
    added_precision: Array
    log_determinant: Array  # each entry's share of its cell's
    precision: Array  # of value − expected
    emphasis: Array

    def evaluate(self, offers: Array) -> Linked:
        parts = [
            b.formula(offers[b.sources[0]], offers[b.sources[1]], b.series) for b in self.batches
        ]
        value = jnp.concatenate(parts)[self.order] * self.scale
        apart = value - _mean_of(self.cell, value)
        pull = segment_sum(self.added_precision * value[self.pairs[1]], self.pairs[0], len(value))
        penalty = 0.5 * (self.shrinking * apart**2 + value * pull + self.log_determinant)
        gap = jnp.where(self.shrinking > 0, apart, (value + pull) / self.precision)
        return Linked(value, value - gap, gap * jnp.sqrt(self.precision), penalty)

    def total(self, offers: Array) -> Array:
        return self.emphasis @ self.evaluate(offers).penalty


def _of_stock(place: int, link: spec.Link, own: Offered, last_year: int) -> Iterator[Entry]:
    stock = own.layout.stock
    fleet, recruitment = link.fleet_of(stock.name), stock.recruitment

    def entry(year: int, formula: Formula, *sources: Array, emphasis: float = 1.0) -> Entry:
        return Entry(
            place, stock.name, fleet, year, formula, (sources[0], sources[-1]), emphasis**0.5
        )

    if isinstance(link, spec.ExploitationLink):
        rates = own.rates[:, own.layout.remover(fleet)]
        for year in range(link.first_year, min(link.last_year, last_year) + 1):
            yield entry(year, _over_its_mean, rates[year - stock.first_year])
    elif isinstance(link, spec.SelectivityLink):
        curve: Array = stock.fleets[spec.curve_owner(stock, fleet)].length_selectivity
        if isinstance(curve, Logistic):
            yield entry(0, _itself, own.parameter(curve.inflection))
        else:
            yield entry(0, _half_way_up, own.parameter(curve.peak), own.parameter(curve.ascending))
    elif isinstance(link, spec.SteepnessLink) and recruitment.steepness:
        yield entry(0, _logit_steepness, own.parameter(recruitment.steepness))
    elif isinstance(link, spec.RecruitmentLink):
        sigma = own.values + own.table.position(recruitment.sigma)
        for series in filter(None, (recruitment.early, recruitment.main)):
            places = own.values + own.table.positions(series)
            for year, at in zip(range(series.first_year, last_year + 1), places, strict=False):
                yield entry(year, _in_sds, at, sigma, emphasis=recruitment.emphasis)
    else:
        emphasis = stock.fleets[fleet].index.emphasis
        for at, row in enumerate(stock.data.indices, start=own.residuals):
            if row.fleet == fleet and row.used and row.year <= last_year:
                yield entry(row.year, _itself, at, emphasis=emphasis)


def find_entries(links: Sequence[spec.Link], stocks: Sequence[Offered]) -> list[Entry]:
    by_name, entries = {own.layout.stock.name: own for own in stocks}, []
    for place, link in enumerate(links):
        members = [by_name[name] for name in link.stocks]
        last_years = [own.layout.stock.last_data_year for own in members]
        if isinstance(link, spec.ExploitationLink):
            last_years = [min(last_years)] * len(members)  # trends compare only over one span
        for own, last_year in zip(members, last_years, strict=True):
            entries += [entry for entry in _of_stock(place, link, own, last_year) if entry.scale]
    return entries


def plan_links(links: Sequence[spec.Link], entries: Sequence[Entry]) -> Links:
    formulas, which = number(entry.formula for entry in entries)
    batches = []
    for formula in formulas:
        own = [entry for entry in entries if entry.formula is formula]
        series = number((entry.link, entry.stock) for entry in own)[1]
        batches.append(_Batch(formula, ints(entry.sources for entry in own).T, series))
    cell = number((entry.link, entry.year) for entry in entries)[1]
    members = defaultdict(list)
    for place, own_cell in enumerate(cell.tolist()):
        members[own_cell].append(place)
    shrinking, log_determinant, precision = np.zeros((3, len(entries)))
    pairs: list[tuple[int, int]] = []
    added: list[float] = []
    for places in members.values():
        link: Array = links[entries[places[0]].link]
        if isinstance(link, spec.Correlation):
            present = [link.stocks.index(entries[place].stock) for place in places]
            matrix = link.matrix()[np.ix_(present, present)]
            inverse = np.linalg.inv(matrix)
            pairs += [(row, column) for row in places for column in places]
            added += (inverse - np.eye(len(places))).ravel().tolist()
            log_determinant[places] = np.linalg.slogdet(matrix)[1] / len(places)
            precision[places] = np.diag(inverse)
        else:
            shrinking[places] = link.sd**-2
            precision[places] = link.sd**-2 * len(places) / (len(places) - 1)
    return Links(
        batches=tuple(batches),
        order=np.argsort(np.argsort(which, kind="stable")),
        scale=floats(entry.scale for entry in entries),
        cell=cell,
        shrinking=shrinking,
        pairs=ints(pairs).reshape(-1, 2).T,
        added_precision=floats(added),
        log_determinant=log_determinant,
        precision=precision,
        emphasis=floats(links[entry.link].emphasis for entry in entries),
    )


def link_tables(
    links: Sequence[spec.AnyLink], entries: Sequence[Entry], linked: Linked
) -> dict[str, Table]:
    """Every entry, and the rows that each stock's share of the penalties adds to `likelihood`."""
    kinds = [links[entry.link].kind for entry in entries]
    values = flat(
        stock=[entry.stock for entry in entries],
        link=[entry.link + 1 for entry in entries],
        kind=kinds,
        fleet=[entry.fleet for entry in entries],
        year=floats(entry.year or np.nan for entry in entries),
        **linked._asdict(),
    )
    keys, row = number(
        (entry.stock, f"link_{kind}", entry.fleet, links[entry.link].emphasis)
        for entry, kind in zip(entries, kinds, strict=True)
    )
    stock, component, fleet, emphasis = zip(*keys, strict=True)
    value = np.bincount(row, linked.penalty)
    terms = flat(stock=stock, component=component, fleet=fleet, value=value, emphasis=emphasis)
    return {"link_values": values, "likelihood": terms}
