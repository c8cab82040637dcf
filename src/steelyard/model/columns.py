"""Tables as dictionaries of columns, which become data frames outside the model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from steelyard.model.arrays import Array

Table = dict[str, Array]


def flat(keep: Any = True, **columns: Any) -> Table:
    """A row for each kept cell of the shape that the columns broadcast to."""
    keep, *arrays = np.broadcast_arrays(keep, *map(_as_array, columns.values()))
    kept = slice(None) if keep.all() else np.flatnonzero(keep)
    return {name: array.ravel()[kept] for name, array in zip(columns, arrays, strict=True)}


def _as_array(values: Any) -> Array:
    """Text is held by reference, which is far quicker to repeat and to make into a data frame."""
    array = np.asarray(values)
    return array.astype(object) if array.dtype.kind == "U" and array.size else array


def join(tables: Sequence[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
