"""The columns of each table, for reading and writing alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_args, get_origin

import numpy as np
from pydantic.fields import FieldInfo

from steelyard.spec.base import Section
from steelyard.spec.data import Data
from steelyard.spec.stock import Stock


@dataclass(frozen=True)
class Binned:
    """A table whose records hold a list of `values`: a column each if wide, a row each if long."""

    axis: str
    """What a long table may call its `bin` column."""
    setting: str
    """The key of `model.toml` that sets the bins."""
    second: str = ""
    """Another list with one entry for each of `values`."""


BINNED = {
    "lengths": Binned("length", "length_bins", "cv"),
    "ages": Binned("age", "age_bins", "cv"),
    "sizes": Binned("size", "size_series", "cv"),
    "mean_sizes": Binned("age", "age_bins", "n"),
    "weight_at_age": Binned("age", "max_age"),
}


def record_type(table: str) -> type[Section]:
    return get_args(Data.model_fields[table].annotation)[0]


def plain_fields(table: str) -> dict[str, FieldInfo]:
    """The fields that take one column each."""
    fields = record_type(table).model_fields.items()
    return {name: field for name, field in fields if get_origin(field.annotation) is not list}


def bin_edges(table: str, record: Mapping[str, Any], stock: Stock) -> list[float]:
    if table == "sizes":
        return stock.size_series[record["series"]].bins
    if table == "weight_at_age":
        return [float(age) for age in range(stock.max_age + 1)]
    return stock.length_edges if table == "lengths" else stock.age_edges


def sample_sex(table: str, record: Mapping[str, Any], stock: Stock) -> str:
    """Whose bins the record's lists hold: `both` means the females' and then the males'."""
    if table == "mean_sizes":
        return "both" if len(stock.sexes) == 2 else "combined"
    return str(record["sex"])


def plain_number(value: float) -> str:
    """Every digit of a number, with no exponent and no point after a whole one."""
    return np.format_float_positional(value, trim="-")
