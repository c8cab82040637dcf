"""Tables as dictionaries of columns, which become data frames outside the model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from steelyard.model.arrays import Array

Table = dict[str, Array]


def flat(keep: Any = True, **columns: Any) -> Table:
    """A row for each kept cell of the shape that the columns broadcast to."""
    keep, *arrays = np.broadcast_arrays(keep, *map(np.asarray, columns.values()))
    return {name: array[keep] for name, array in zip(columns, arrays, strict=True)}


def join(tables: Sequence[Table]) -> Table:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
