"""Small array tools that the whole model uses."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np

# NumPy while a plan is built, and a JAX tracer while it is evaluated.
Array = Any
T = TypeVar("T")
Key = TypeVar("Key", bound=Hashable)

# With up to this many tables, multiplying by them all beats copying one out for every row.
_FEW_TABLES = 4
_SHORT_TABLE = 64
_BATCH = 16


def static() -> Any:
    """Marks a field of a plan as part of the compiled structure."""
    return field(metadata={"static": True})


def slots() -> Any:
    """Marks a field of a plan that is built as slots of the pool, and evaluated as their values."""
    return field(metadata={"slots": True})


def map_slots(function: Callable[[Array], Array], node: Any) -> Any:
    """A copy of a plan, with the function applied to every array of slots in it."""
    if type(node) in (tuple, list):
        return type(node)(map_slots(function, child) for child in node)
    if not is_dataclass(node) or isinstance(node, type):
        return node
    changes = {}
    for own in fields(node):
        mapper: Any = jax.tree.map if "slots" in own.metadata else map_slots
        changes[own.name] = mapper(function, getattr(node, own.name))
    return replace(node, **changes)


@dataclass_transform(frozen_default=True, field_specifiers=(static, slots))
def plan(cls: type[T]) -> type[T]:
    """A frozen dataclass that JAX can take apart."""
    return jax.tree_util.register_dataclass(dataclass(frozen=True)(cls))


def take(tree: T, index: Any) -> T:
    """Index the leading axes of every array in a tree."""
    return jax.tree.map(lambda array: jnp.asarray(array)[index], tree)


def rows(table: Array, index: Array) -> Array:
    """table[index]. From a short table, a product does it without a scatter in the gradient."""
    if len(table) == 1:
        return jnp.broadcast_to(table[0], index.shape + table.shape[1:])
    if len(table) > _SHORT_TABLE:
        return table[index]
    return jnp.tensordot(jax.nn.one_hot(index, len(table), dtype=float), table, axes=1)


def ints(values: Iterable[Any]) -> Array:
    return np.array(list(values), dtype=np.int32)


def floats(values: Iterable[Any]) -> Array:
    return np.array(list(values), dtype=float)


def flags(values: Iterable[Any]) -> Array:
    return np.array(list(values), dtype=bool)


def number(keys: Iterable[Key]) -> tuple[list[Key], Array]:
    """The distinct keys in order of appearance, and each key's place among them."""
    places: dict[Key, int] = {}
    index = ints(places.setdefault(key, len(places)) for key in keys)
    return list(places), index


def choose(names: Sequence[str], which: Array, formulas: dict[str, Any]) -> Array:
    """Row by row, the formula called `names[which]`. Only those in `names` are evaluated."""
    result = formulas[names[0]]()
    for place, name in enumerate(names[1:], start=1):
        result = jnp.where(which == place, formulas[name](), result)
    return result


def choice(names: Iterable[str]) -> tuple[tuple[str, ...], Array]:
    """The first two arguments of `choose`."""
    distinct, which = number(names)
    return tuple(distinct), which


@plan
class _Batches:
    """Rows in batches that share a table. One product a batch is far quicker than one a row."""

    rows: Array  # [batch, _BATCH]; a short batch repeats its rows
    table: Array  # [batch]
    place: tuple[Array, Array]  # [row] each: where it is in `rows`

    @staticmethod
    def of(index: Array) -> "_Batches":
        by_table = (np.flatnonzero(index == table) for table in range(index.max() + 1))
        batches = [own[at : at + _BATCH] for own in by_table for at in range(0, len(own), _BATCH)]
        filled = ints(np.resize(batch, _BATCH) for batch in batches)
        batch, column = np.divmod(np.unique(filled, return_index=True)[1], _BATCH)
        return _Batches(filled, index[filled[:, 0]], (ints(batch), ints(column)))


@plan
class Lookup:
    """Which of several tables each row uses."""

    distinct: Array
    index: Array
    batches: "_Batches | None" = None

    @staticmethod
    def of(tables: Iterable[int]) -> "Lookup":
        distinct, index = number(tables)
        many = len(distinct) > _FEW_TABLES and len(index) >= 2 * _BATCH * len(distinct)
        return Lookup(ints(distinct), index, _Batches.of(index) if many else None)

    def contract(self, subscripts: str, tables: Array, operand: Array) -> Array:
        """An einsum of each row with its own table. The subscripts leave out both leading axes."""
        table, row, result = subscripts.replace("->", ",").split(",")
        tables = rows(tables, self.distinct)
        if own := self.batches:
            subscripts = f"k{table},kr{row}->kr{result}"
            return jnp.einsum(subscripts, rows(tables, own.table), operand[own.rows])[own.place]
        if len(self.distinct) > _FEW_TABLES:
            return jnp.einsum(f"r{table},r{row}->r{result}", tables[self.index], operand)
        if len(self.distinct) == 1:
            return jnp.einsum(f"{table},r{row}->r{result}", tables[0], operand)
        every = jnp.einsum(f"k{table},r{row}->rk{result}", tables, operand)
        chosen = self.index[:, None] == jnp.arange(len(self.distinct))
        return (every * chosen.reshape(chosen.shape + (1,) * len(result))).sum(axis=1)


def normal_cdf(z: Array, method: str = "exact") -> Array:
    """With NumPy if z is NumPy's, so that building a plan compiles nothing."""
    xp = z.__array_namespace__()
    if method == "exact":
        erfc = np.vectorize(math.erfc, otypes=[float]) if xp is np else jax.lax.erfc
        return 0.5 * erfc(-z / np.sqrt(2.0))
    sign = xp.where(z >= 0, 1.0, -1.0)  # unlike abs, this leaves the right slope at 0
    u = 1 / (1 + 0.2316419 * sign * z)
    series = 0.0
    for coefficient in (1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530):
        series = (series + coefficient) * u
    return (z >= 0) - sign * 0.3989422804 * xp.exp(-0.5 * z * z) * series


def binned(cdf: Array) -> Array:
    """Shares of bins along the last axis, from the distribution function at their inner edges."""
    pad, padding = cdf.__array_namespace__().pad, [(0, 0)] * (cdf.ndim - 1)
    return pad(cdf, [*padding, (0, 1)], constant_values=1.0) - pad(cdf, [*padding, (1, 0)])


def soft_step(x: Array, steepness: float) -> Array:
    """0 below zero and 1 above, joined smoothly."""
    return jax.nn.sigmoid(steepness * x / (1 + jnp.abs(x)))


def soft_floor(x: Array, floor: float) -> tuple[Array, Array]:
    """x kept smoothly above 0 once it is below `floor`, and a penalty for being there."""
    low = jnp.minimum(x, floor)
    return jnp.where(x >= floor, x, floor / (2 - low / floor)), 0.01 * (low - floor) ** 2
