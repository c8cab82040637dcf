"""Length, age and size compositions: preparing the data, and comparing predictions with them."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from steelyard.model import composition_likelihoods as likelihoods
from steelyard.model.arrays import Array, Lookup, flags, floats, ints, number, plan, slots, static
from steelyard.model.observations.ageing import Ageing, plan_ageing
from steelyard.model.observations.bins import length_shares, size_shares
from steelyard.model.observations.sampling import Sampled, Samples, SuperPeriods, plan_super_periods
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.term import Term
from steelyard.spec.data import AgeComposition, Composition
from steelyard.spec.fleets import CompositionModel, Compositions

# These treat each row alone, so the rows of all fleets go through them together.
_ROW_BY_ROW = (
    "multinomial",
    "dirichlet_multinomial",
    "dirichlet_multinomial_saturating",
    "robust_normal",
)


class CompositionFit(NamedTuple):
    term: Term
    expected: Array  # [row, sex · bin]
    effective_n: Array


@plan
class _Tails:
    """[row, sex, bin]: the bins outside each sex's first and last, and those two."""

    below: Array
    above: Array
    first: Array
    last: Array

    def compress(self, shares: Array) -> Array:
        low = (shares * self.below).sum(axis=2, keepdims=True)
        high = (shares * self.above).sum(axis=2, keepdims=True)
        return shares * ~(self.below | self.above) + low * self.first + high * self.last


def _find_tails(shares: Array, models: list[CompositionModel], lowest: Array) -> _Tails:
    """`lowest` is [row, sex]. A sex with fish in fewer than two bins is left as it is."""
    bins = np.arange(shares.shape[2])
    tail = floats(-1.0 if model.tail is None else model.tail for model in models)[:, None, None]
    top = bins[-1] - ints(model.merged_top_bins for model in models)[:, None]
    spread = (shares > 0).sum(axis=2) > 1
    first = np.minimum((np.cumsum(shares, axis=2) <= tail).sum(axis=2), bins[-1])
    first = np.maximum(first * spread, lowest)
    last = bins[-1] - (np.cumsum(shares[:, :, ::-1], axis=2) <= tail).sum(axis=2)
    last = np.where(spread, np.maximum(np.minimum(last, top), first), bins[-1])
    low, high = first[:, :, None], last[:, :, None]
    return _Tails(bins < low, bins > high, bins == low, bins == high)


@plan
class _Group:
    """Rows that go through a likelihood together."""

    likelihood: str = static()
    rows: Array | None  # None for all
    values: dict[str, Array] = slots()


@plan
class CompositionData:
    unsexed: Array | None  # [row, bin] where males are counted with females
    sampled: Array  # [row, sex, 1]
    tails: _Tails | None
    active: Array  # [row, sex, bin]
    constant: Array  # [row, 1, 1]
    observed: Array  # [row, sex · bin]
    pooled: Array | None  # the same with its small bins pooled, which the likelihood sees
    cv: Array | None
    n: Array
    used: Array
    emphasis: Array
    super_periods: SuperPeriods | None
    average_proportions: bool = static()
    groups: tuple[_Group, ...]

    def _proportions(self, numbers: Array) -> Array:
        if self.super_periods and not self.average_proportions:
            numbers = self.super_periods.average(numbers)
        numbers = _merge_sexes(numbers, self.unsexed) * self.sampled
        shares = numbers / (numbers.sum(axis=(1, 2), keepdims=True) + 1e-15)
        if self.tails:
            shares = self.tails.compress(shares)
        shares += self.constant * self.active
        shares /= shares.sum(axis=(1, 2), keepdims=True) + 1e-15
        if self.super_periods and self.average_proportions:
            shares = self.super_periods.average(shares)
        return shares.reshape(self.observed.shape)

    def fit(self, numbers: Array) -> CompositionFit:
        """`numbers` is [row, sex, bin]."""
        expected = self._proportions(numbers)
        _, sexes, bins = self.active.shape
        cv = jnp.zeros_like(expected) if self.cv is None else self.cv
        columns = (
            self.observed if self.pooled is None else self.pooled,
            expected,
            self.active.reshape(expected.shape),
            self.n,
            self.used,
            cv,
        )
        values, effective = jnp.zeros_like(self.n), jnp.zeros_like(self.n)
        for group in self.groups:
            rows = slice(None) if group.rows is None else group.rows
            observed, predicted, active, n, used, own_cv = (column[rows] for column in columns)
            block = jnp.arange(sexes * bins) // bins
            samples = likelihoods.Samples(observed, predicted, active, block, n, used, own_cv)
            name, parameters = group.likelihood, group.values
            values = values.at[rows].set(likelihoods.LIKELIHOODS[name](samples, parameters))
            size = likelihoods.effective_size(name, samples, parameters)
            effective = effective.at[rows].set(size)
        return CompositionFit(Term(values, self.emphasis), expected, effective)


def _merge_sexes(numbers: Array, unsexed: Array | None) -> Array:
    if unsexed is None:
        return numbers
    return numbers + (numbers[:, 1] * unsexed)[:, None] * np.array([1.0, -1.0])[:, None]


def _cells(rows: Sequence[Composition], field: str, sexes: int, bins: int) -> Array:
    cells = np.zeros((len(rows), sexes * bins))
    for place, row in enumerate(rows):
        values, first = getattr(row, field), bins * (row.sex == "male")
        cells[place, first : first + len(values)] = values
    return cells.reshape(len(rows), sexes, bins)


def sample_size(row: Composition, settings: Compositions) -> float:
    """As used: weighted, with any process error, and raised to the floor."""
    n = settings.weight * ((settings.n or row.n) if row.n > 0 else 0.0)
    if settings.process_n and n > 0:
        n = 1 / (1 / n + 1 / settings.process_n)
    return max(n, settings.model_for(row.partition).minimum_n)


def _pool_small(observed: Array, models: list[CompositionModel]) -> Array | None:
    """Empties each small bin into the bin that the likelihood pools an empty one with."""
    if not any(model.pool_below for model in models):
        return None
    pooled = observed.copy()
    for row, sex in np.ndindex(observed.shape[:2]):
        shares = observed[row, sex]
        if (kept := np.flatnonzero(shares > models[row].pool_below)).size:
            target = kept.take(np.searchsorted(kept, np.arange(len(shares))), mode="clip")
            pooled[row, sex] = np.bincount(target, shares, len(shares))
    return pooled.reshape(len(observed), -1)


def _plan_groups(
    table: ParameterTable, rows: Sequence[Composition], models: list[CompositionModel]
) -> tuple[_Group, ...]:
    keys, group = number(m.likelihood if m.likelihood in _ROW_BY_ROW else id(m) for m in models)
    groups = []
    for place in range(len(keys)):
        own = np.flatnonzero(group == place).tolist()
        model = models[own[0]]
        places = {
            name: ints(table.slot(models[r].parameters[name], rows[r].year) for r in own)
            if model.likelihood in _ROW_BY_ROW
            else np.int32(table.base(parameter))
            for name, parameter in model.parameters.items()
        }
        if model.variance_by_sample:
            places[likelihoods.BY_SAMPLE] = np.int32(table.constant(1.0))
        groups.append(_Group(model.likelihood, ints(own) if len(keys) > 1 else None, places))
    return tuple(groups)


def _plan_data(
    table: ParameterTable,
    rows: Sequence[Composition],
    settings: list[Compositions],
    bins: int,
    sizes: bool = False,
) -> CompositionData:
    sexes = len(table.stock.sexes)
    models = [own.model_for(row.partition) for row, own in zip(rows, settings, strict=True)]
    sex = np.array([row.sex for row in rows])
    sampled = np.stack([sex != "male", (sex == "male") | (sex == "both")], axis=1)[:, :sexes, None]
    merged = np.where(
        sex == "both", ints(m.unsexed_bins for m in models), bins * (sex == "combined")
    )
    unsexed = np.arange(bins) < merged[:, None] if sexes == 2 and merged.any() else None
    shares = _merge_sexes(_cells(rows, "values", sexes, bins), unsexed)
    shares /= np.maximum(shares.sum(axis=(1, 2), keepdims=True), 1e-300)
    tails = _find_tails(shares, models, np.outer(merged * (sex == "both"), np.arange(sexes)))
    active = sampled & ~(tails.below | tails.above)
    constant = floats(model.constant for model in models)[:, None, None]
    everywhere = sizes and table.stock.numerics.size_constant_on_both_sexes
    observed = tails.compress(shares) + constant * (active | everywhere)
    observed *= active / np.maximum(observed.sum(axis=(1, 2), keepdims=True), 1e-300)
    n = floats(sample_size(row, own) for row, own in zip(rows, settings, strict=True))
    # Judged by the settings, so that other observations leave the compiled structure as it is.
    compressed = any(m.tail is not None or m.merged_top_bins for m in models)
    cv = _cells(rows, "cv", sexes, bins).reshape(len(rows), -1)
    return CompositionData(
        unsexed=unsexed,
        sampled=sampled,
        tails=tails if compressed else None,
        active=active,
        constant=constant,
        observed=observed.reshape(len(rows), -1),
        pooled=_pool_small(observed, models),
        cv=cv if any(model.likelihood == "lognormal" for model in models) else None,
        n=n,
        used=flags(row.used for row in rows),
        emphasis=floats(own.emphasis for own in settings),
        super_periods=plan_super_periods(rows, n),
        average_proportions=sizes,
        groups=_plan_groups(table, rows, models),
    )


@plan
class BinnedLengths:
    """Length compositions, or one series of size compositions."""

    sample: Array
    shares: Array  # [season or 1, sex, L, bin]
    season: Lookup
    data: CompositionData

    def fit(self, sampled: Sampled) -> CompositionFit:
        numbers = self.season.contract("slb,sl->sb", self.shares, sampled.lengths[self.sample])
        return self.data.fit(numbers)


def plan_lengths(samples: Samples, table: ParameterTable) -> BinnedLengths | None:
    stock = table.stock
    if not (rows := stock.data.lengths):
        return None
    settings = [stock.fleets[row.fleet].lengths for row in rows]
    data = _plan_data(table, rows, settings, len(stock.length_edges))
    shares = length_shares(samples.layout)
    return BinnedLengths(samples.add(rows), shares, Lookup.of([0] * len(rows)), data)


def plan_sizes(samples: Samples, table: ParameterTable) -> tuple[BinnedLengths, ...]:
    """One for each series that has data, in the order of `size_series`."""
    stock, plans = table.stock, []
    for name, series in stock.size_series.items():
        if rows := [row for row in stock.data.sizes if row.series == name]:
            settings = [stock.fleets[row.fleet].sizes[name] for row in rows]
            data = _plan_data(table, rows, settings, len(series.bins), sizes=True)
            seasons = Lookup.of(samples.moment(row).season for row in rows)
            shares = size_shares(samples.layout, series)
            plans.append(BinnedLengths(samples.add(rows), shares, seasons, data))
    return tuple(plans)


@plan
class Ages:
    """Age compositions, whether of all lengths or conditional on some."""

    sample: Array
    keys: Lookup
    lengths: Array  # [row, 1, L]
    ageing: Ageing
    data: CompositionData

    def fit(self, sampled: Sampled) -> CompositionFit:
        true_ages = sampled.ages(self.sample, self.keys, self.lengths)
        return self.data.fit(*self.ageing.read(true_ages))


def data_type(row: AgeComposition) -> str:
    return "conditional" if row.conditional else "age"


def plan_ages(samples: Samples, table: ParameterTable) -> Ages | None:
    stock, edges = table.stock, samples.layout.edges
    if not (rows := stock.data.ages):
        return None
    settings = [stock.fleets[row.fleet].compositions(data_type(row)) for row in rows]
    low = floats(row.length_min or 0.0 for row in rows)[:, None, None]
    high = floats(row.length_max or np.inf for row in rows)[:, None, None]
    sample = samples.add(rows)
    return Ages(
        sample=sample,
        keys=samples.keys(sample),
        lengths=floats((edges >= low - 1e-9) & (edges <= high + 1e-9)),
        ageing=plan_ageing(samples.layout, table, rows),
        data=_plan_data(table, rows, settings, len(stock.age_edges)),
    )
