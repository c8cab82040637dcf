"""Give the plans of similar stocks one structure, so that they share compiled code.

A plan is padded with things that have no effect: parameters that nothing reads, fleets that take
no catch, rows that are not used, and ages and age bins that no fish reach. Ages are added before
age 0, which leaves the plus group last. Plans that differ in any way not provided for here stay
apart. A new array along one of those axes needs a place in `_GROWING`, or it costs compilations.
New code that finds an age by its place must be named in `_takes_empty_ages`.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from steelyard.model.arrays import Array, floats, ints, map_slots, number
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.stock import StockPlan
from steelyard.spec.links import original
from steelyard.spec.parameters import Parameter
from steelyard.spec.sampling import AgeingErrorCurve

# The axes along which a field may grow, from the first, or after `*` up to the last. A capital
# repeats the edge, and a small letter adds zeros. E: at the end. F: at the front. A: ages, at the
# front. c: cohorts, before the first year's.
_GROWING = {
    "Growth": {
        "*A": "birth_young cohort k_ages linear share entering beyond_young next_beyond_young",
        "*AA": "first_exposure",
    },
    "LengthKey": {"*A": "age_share"},
    "_Spawner": {"A": "by_age"},
    "_Linear": {"*A": "table", "*A.": "basis"},
    "Settlement": {"*a": "at_age"},
    "Recruitment": {"c": "deviation bias fitted late future penalised"},
    "RecruitmentDensity": {"c": "counted"},
    "Biology": {"*E": "removers in_area by_weight", "*e": "predation"},
    "Selectivity": {"E": "present"},
    "_CurveTable": {".E": "index"},
    "_Batch": {"E": "values settings"},
    "Fishing": {"*E": "in_area area multiplier f_phase", "*e": "catch f initial_f"},
    "Catches": {
        "*E": "se constant emphasis initial_emphasis",
        "*e": "observed fitted",
        "a": "summary_ages",
    },
    "Lookup": {"E": "distinct index"},
    "_Batches": {"E": "rows table place"},
    "Sampling": {
        "E": "step area fleet remover period season elapsed whole_season "
        "age_partition length_partition",
        "E.A": "present",
    },
    "_Errors": {"E": "which freedom emphasis", "e": "used"},
    "Indices": {
        "*E": "quantity sample step year fleet remover area spawning_year deviation values logged "
        "observed se sd_multiplier analytic mean_corrected unweighted normaliser",
        "ee": "series",
    },
    "DiscardData": {"E": "step remover area by_weight fraction eaten logged observed se"},
    "BinnedLengths": {"E": "sample"},
    "Ages": {"E": "sample lengths"},
    "Ageing": {".Af": "given"},
    "CompositionData": {
        "E": "sampled constant observed cv n emphasis",
        "e": "used",
        "EF": "unsexed",
        "E.f": "active",
    },
    "_Group": {"E": "values"},
    "_Priors": {"*E": "positions settings", "e": "counted"},
    "Pool": {"e": "centred"},
}
_AXES = {
    (kind, name): axes
    for kind, rules in _GROWING.items()
    for axes, names in rules.items()
    for name in names.split()
}
_BELOW_ANY_AGE = -1e6


class Padded(NamedTuple):
    """Stocks of one structure."""

    places: list[int]
    plans: StockPlan  # stacked along a first axis


class _UnlikeError(Exception):
    """Holds a key for each stock. Those whose keys differ cannot share a structure."""


def pad_alike(plans: Sequence[StockPlan], tables: Sequence[ParameterTable]) -> list[Padded]:
    """The stocks in as few groups as their differences allow."""
    waiting, groups = [list(range(len(plans)))], []
    while waiting:
        places = waiting.pop()
        own = [plans[place] for place in places]
        try:
            if len(places) > 1:
                own = _Padding(own, [tables[place] for place in places]).plans()
        except _UnlikeError as unlike:
            keys, part = number(unlike.args)
            waiting += [ints(places)[part == k].tolist() for k in range(len(keys))]
        else:
            groups.append(Padded(places, jax.tree.map(lambda *arrays: np.stack(arrays), *own)))
    return sorted(groups, key=lambda group: group.places)


def _require_alike(keys: Sequence[Hashable]) -> None:
    if len(set(keys)) > 1:
        raise _UnlikeError(*keys)


def _takes_empty_ages(plan: StockPlan, table: ParameterTable) -> bool:
    """Whether nothing in the stock finds an age by its place, or counts the ages."""
    stock, dynamics = table.stock, plan.dynamics
    by_age = dynamics.biology.by_age
    return not (
        len(stock.season_months) > 1
        or dynamics.growth.varies
        or stock.growth.plus_group != "none"
        or stock.sex_change
        or stock.movement
        or stock.recruitment.autocorrelation
        or any(not isinstance(h.natural_mortality, Parameter) for h in stock.biology.values())
        or any(spawner.logistic_by == "age" for spawner in dynamics.biology.body.spawners)
        or any(isinstance(error, AgeingErrorCurve) for error in stock.ageing_errors.values())
        or any((by_age.selected, by_age.retained, by_age.discards_dying))
        or any((plan.tags, plan.mean_sizes, dynamics.biology.empirical))
        or _reads_f_ages(plan.catches)
    )


def _reads_f_ages(catches: Any) -> bool:
    return bool(catches.measure.endswith("mean") or catches.ballpark is not None)


class _Padding:
    """Walks the plans side by side. Every list has an item for each stock."""

    def __init__(self, plans: list[StockPlan], tables: list[ParameterTable]) -> None:
        self.own_ages = [table.stock.max_age + 1 for table in tables]
        self.ages = max(self.own_ages)
        varying = [len(table.derived) * len(table.years) for table in tables]
        _require_alike([(len(t.years), size) for t, size in zip(tables, varying, strict=True)])
        free = map(_takes_empty_ages, plans, tables)
        _require_alike([self.ages if f else n for f, n in zip(free, self.own_ages, strict=True)])
        self._size = max(len(table.names) for table in tables)
        self._first_constant = self._size + varying[0]
        self._constants: dict[float, int] = {}
        self._tables = tables
        self._plans = list(map(self._on_common_pool, plans, tables))

    def plans(self) -> list[StockPlan]:
        padded = self._unite(self._plans)
        constants = floats(self._constants)
        return [replace(own, pool=replace(own.pool, constants=constants)) for own in padded]

    def _constant(self, value: float) -> int:
        return self._first_constant + self._constants.setdefault(value, len(self._constants))

    def _on_common_pool(self, plan: StockPlan, table: ParameterTable) -> StockPlan:
        varying = np.arange(self._size, self._first_constant)
        constants = ints(map(self._constant, table.constants))
        moved = np.concatenate([np.arange(len(table.names)), varying, constants]).astype(np.int32)
        plan = replace(plan, pool=replace(plan.pool, constants=np.zeros(0)))
        return map_slots(moved.__getitem__, plan)

    def _lent(self, nodes: list[Any]) -> list[Any]:
        """A stock that lacks a part gets another's, with its starting values as constants."""
        if all(nodes) or not any(nodes):
            return nodes
        table, node = next(pair for pair in zip(self._tables, nodes, strict=True) if pair[1])
        varying = [original(parameter, table.named).value for parameter in table.derived]
        start = np.pad(table.start, (0, self._size - len(table.start)))
        pool = np.concatenate([start, np.repeat(varying, len(table.years)), list(self._constants)])
        loan = map_slots(
            lambda slots: ints(map(self._constant, np.ravel(pool[slots]))).reshape(np.shape(slots)),
            node,
        )
        return [own or loan for own in nodes]

    def _unite(self, nodes: list[Any], axes: str = "", slots: bool = False) -> list[Any]:
        first = nodes[0]
        if all(isinstance(node, np.ndarray | np.generic) for node in nodes):
            return self._grown(nodes, axes, self._constant(0.0) if slots else 0)
        _require_alike([hasattr(node, "dtype") or type(node).__name__ for node in nodes])
        if is_dataclass(first):
            return self._unite_plans(nodes)
        if isinstance(first, dict):
            _require_alike([tuple(node) for node in nodes])
            united = self._unite([tuple(node.values()) for node in nodes], axes, slots)
            return [dict(zip(first, values, strict=True)) for values in united]
        if isinstance(first, tuple | list) and any(nodes):
            _require_alike([len(node) for node in nodes])
            parts = [self._unite(list(own), axes, slots) for own in zip(*nodes, strict=True)]
            return list(map(getattr(first, "_make", type(first)), zip(*parts, strict=True)))
        return nodes

    def _unite_plans(self, nodes: list[Any]) -> list[Any]:
        kind = type(nodes[0]).__name__
        if prepare := _PREPARATIONS.get(kind):
            nodes = prepare(self, nodes)
        changes: list[dict[str, Any]] = [{} for _ in nodes]
        for field in fields(nodes[0]):
            own = [getattr(node, field.name) for node in nodes]
            if "static" in field.metadata:
                _require_alike(own)
                continue
            own = self._unite(own, _AXES.get((kind, field.name), ""), "slots" in field.metadata)
            for change, value in zip(changes, own, strict=True):
                change[field.name] = value
        return [replace(node, **change) for node, change in zip(nodes, changes, strict=True)]

    def _grown(self, arrays: list[Array], axes: str, zero: int) -> list[Array]:
        _require_alike([array.ndim for array in arrays])
        rank = arrays[0].ndim
        letters = axes[1:].rjust(rank, ".") if axes.startswith("*") else axes[:rank]
        for axis, letter in enumerate(letters):
            if letter == "c":
                arrays = [
                    np.insert(array, ints([ages - 1] * (self.ages - ages)), zero)
                    for array, ages in zip(arrays, self.own_ages, strict=True)
                ]
            elif letter != ".":
                size = self.ages if letter in "Aa" else max(own.shape[axis] for own in arrays)
                _require_alike([array.shape[axis] == 0 for array in arrays])
                fill = None if letter.isupper() else zero
                arrays = [_extended(own, axis, size, letter not in "Ee", fill) for own in arrays]
        _require_alike([array.shape for array in arrays])
        return arrays

    def data_sets(self, plans: list[Any]) -> list[Any]:
        """Data of a kind that a stock has none of are lent to it, and not used."""
        for name in ("indices", "discards", "lengths", "ages"):
            own = [getattr(plan, name) for plan in plans]
            if name == "indices":  # which may write a catchability among the parameters
                _require_alike([0 if part is None else len(part.q_rows) for part in own])
            parts = [mine or _unused(loan) for mine, loan in zip(own, self._lent(own), strict=True)]
            plans = [replace(plan, **{name: part}) for plan, part in zip(plans, parts, strict=True)]
        return plans

    def curves(self, tables: list[Any]) -> list[Any]:
        """Each stock gets a batch of every formula, and its index follows its curves."""
        batches = [{(b.formula, b.values.shape[1]): b for b in own.batches} for own in tables]
        keys, _ = number(key for own in batches for key in own)
        columns = [self._lent([own.get(key) for own in batches]) for key in keys]
        sizes = [max(len(batch.values) for batch in column) for column in columns]
        starts = dict(zip(keys, np.cumsum(sizes) - sizes, strict=True))
        united = []
        for table, own, every in zip(tables, batches, zip(*columns, strict=True), strict=True):
            moved = ints(starts[key] + k for key in own for k in range(len(own[key].values)))
            united.append(replace(table, batches=every, index=moved[table.index]))
        return united

    def biology(self, nodes: list[Any]) -> list[Any]:
        """Of the two selectivities, only that by age has an axis that may grow."""

        def older(curves: Any) -> Any:
            x, present = (_extended(own, -1, self.ages, True) for own in (curves.x, curves.present))
            return replace(curves, x=x, present=present)

        return [replace(node, by_age=older(node.by_age)) for node in nodes]

    def selectivity(self, nodes: list[Any]) -> list[Any]:
        """In a chain of mirrors, the number of fleets stands for none."""
        none = max(len(node.present) for node in nodes)
        longest, united = max(len(node.mirrors) for node in nodes), []
        for node in nodes:
            chains = np.full((longest, none), none, dtype=np.int32)
            for chain, own in zip(chains, node.mirrors, strict=False):
                chain[: len(own)] = np.where(own < len(own), own, none)
            united.append(replace(node, mirrors=tuple(chains)))
        return united


def _extended(array: Array, axis: int, size: int, front: bool, fill: float | None = None) -> Array:
    """With the edge repeated, if there is nothing else to fill it with."""
    extra = size - array.shape[axis]
    if not extra:
        return array
    edge = array.take([0 if front else -1] * extra, axis)
    added = edge if fill is None else np.full_like(edge, fill)
    return np.concatenate([added, array] if front else [array, added], axis)


def _unused(part: Any) -> Any:
    if part is None:
        return None
    if hasattr(part, "data"):
        return replace(part, data=replace(part.data, used=np.zeros_like(part.data.used)))
    never = np.zeros_like(part.logged)  # what it would measure in this stock may be 0
    return replace(part, logged=never, errors=replace(part.errors, used=never))


def _same_choices(names: str, which: str) -> Callable[[_Padding, list[Any]], list[Any]]:
    def prepare(_: _Padding, nodes: list[Any]) -> list[Any]:
        every = tuple(sorted({name for node in nodes for name in getattr(node, names)}))
        places = [ints(map(every.index, getattr(node, names))) for node in nodes]
        return [
            replace(node, **{names: every, which: moved[getattr(node, which)]})
            for node, moved in zip(nodes, places, strict=True)
        ]

    return prepare


def _same_bins(_: _Padding, nodes: list[Any]) -> list[Any]:
    bins = max(node.active.shape[2] for node in nodes)

    def wider(cells: Array, node: Any) -> Array:
        by_sex = _extended(cells.reshape(node.active.shape), 2, bins, True, 0.0)
        return by_sex.reshape(len(cells), -1)

    return [
        replace(
            own,
            observed=wider(own.observed, own),
            cv=own.cv if own.cv is None else wider(own.cv, own),
        )
        for own in nodes
    ]


def _same_edges(_: _Padding, nodes: list[Any]) -> list[Any]:
    """The added bins lie below every age, or have no width if younger fish are dropped."""
    size, united = max(len(node.inner_edges) for node in nodes), []
    for node in nodes:
        edge = node.inner_edges[0] if node.kept_bins else _BELOW_ANY_AGE
        added = np.full(size - len(node.inner_edges), edge)
        edges = np.append(added, node.inner_edges)
        united.append(replace(node, inner_edges=edges, kept_bins=node.kept_bins and size))
    return united


_PREPARATIONS: dict[str, Callable[[_Padding, list[Any]], list[Any]]] = {
    "StockPlan": _Padding.data_sets,
    "_CurveTable": _Padding.curves,
    "Biology": _Padding.biology,
    "Selectivity": _Padding.selectivity,
    "Indices": _same_choices("quantities", "quantity"),
    "_Errors": _same_choices("names", "which"),
    "CompositionData": _same_bins,
    "Ageing": _same_edges,
    "Recruitment": lambda p, nodes: [replace(own, n_initial=p.ages - 1) for own in nodes],
    "Catches": lambda _, nodes: [
        n if _reads_f_ages(n) else replace(n, f_ages=(0, 0)) for n in nodes
    ],
}
