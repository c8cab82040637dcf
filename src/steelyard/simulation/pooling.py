"""Several fleets' data as those of one, the way zones are pooled for an assessment (Punt 2017)."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from steelyard.simulation.samplers import Floats
from steelyard.spec.data import AgeComposition, Data

UNPOOLED = ("discards", "mean_weights", "mean_sizes", "tag_recaptures")
"""The tables that have no rule."""
_MEASURED = {"fleet", "catch", "value", "se", "n", "values", "cv"}

Rule = Callable[[list[Any], Floats], dict[str, Any]]


def pooled(data: Data, pools: dict[str, list[str]]) -> Data:
    """Rows that differ only in their fleet, within a pool, and in what they measured become one."""
    if not pools:
        return data
    pool_of = {fleet: name for name, fleets in pools.items() for fleet in fleets}
    caught: dict[tuple[str, int], float] = defaultdict(float)
    for catch in data.catches:
        caught[catch.fleet, catch.year] += catch.catch

    def merged(rows: list[Any], rule: Rule) -> Iterator[Any]:
        groups: dict[object, list[Any]] = defaultdict(list)
        for place, row in enumerate(rows):
            same = [value for name, value in vars(row).items() if name not in _MEASURED]
            groups[(pool_of[row.fleet], *same) if row.fleet in pool_of else place].append(row)
        for group in groups.values():
            first = group[0]
            if first.fleet not in pool_of:
                yield first
                continue
            catches = np.array([caught[row.fleet, row.year] for row in group])
            values = rule(group, _shares(catches))
            yield first.model_copy(update={"fleet": pool_of[first.fleet], **values})

    rules: dict[str, Rule] = {"catches": _catch, "indices": _catch_rate}
    rules |= dict.fromkeys(("lengths", "ages", "sizes"), _composition)
    tables = {name: list(merged(getattr(data, name), rule)) for name, rule in rules.items()}
    return data.model_copy(update=tables)


def _shares(amounts: Floats) -> Floats:
    total = amounts.sum()
    return amounts / total if total > 0 else np.full(len(amounts), 1 / len(amounts))


def _catch(rows: list[Any], _shares_of_catch: Floats) -> dict[str, Any]:
    return {"catch": sum(row.catch for row in rows), "se": sum(row.se for row in rows) / len(rows)}


def _catch_rate(rows: list[Any], shares_of_catch: Floats) -> dict[str, Any]:
    """Total catch over total effort, where each fleet's effort is its catch over its catch rate."""
    effort = shares_of_catch @ [1 / row.value for row in rows]
    return {"value": float(1 / effort), "se": sum(row.se for row in rows) / len(rows)}


def _composition(rows: list[Any], shares_of_catch: Floats) -> dict[str, Any]:
    """Weighted by catch, except that the fish of age-length keys are simply added."""
    sizes = np.array([row.n for row in rows])
    keyed = isinstance(rows[0], AgeComposition) and rows[0].conditional
    weights = _shares(sizes) if keyed else shares_of_catch
    values = np.array([row.values for row in rows])
    values = weights @ (values / np.maximum(values.sum(axis=1, keepdims=True), 1e-300))
    return {"n": float(sizes.sum()), "values": values.tolist()}
