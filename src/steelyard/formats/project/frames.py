"""From the records of the specification to tables, laid out wide."""

from typing import Any

import pandas as pd

from steelyard.formats.project.layout import (
    BINNED,
    bin_edges,
    plain_fields,
    plain_number,
    sample_sex,
)
from steelyard.spec.stock import Stock

_PREFIXES = {"combined": [""], "female": ["f"], "male": ["m"], "both": ["f", "m"]}


def to_frame(name: str, stock: Stock) -> pd.DataFrame:
    """One table of the stock's data, without the columns that hold nothing but their default."""
    records = [vars(record) for record in getattr(stock.data, name)]
    fields = plain_fields(name)
    # The year leads, because a row that starts with a name such as "# 1" would be a comment.
    shown = [
        column
        for column in dict.fromkeys(["year", *fields])
        if any(record[column] != fields[column].default for record in records)
    ]
    rows = [{column: _cell(record[column]) for column in shown} for record in records]
    if name in BINNED:
        shown += _spread(name, stock, records, rows)
    return pd.DataFrame(rows, columns=shown, dtype=object)


def _spread(
    name: str, stock: Stock, records: list[dict[str, Any]], rows: list[dict[str, Any]]
) -> list[str]:
    """Add a cell for each bin to the rows, and give the headers in order."""
    sexes = [sample_sex(name, record, stock) for record in records]
    second = BINNED[name].second
    lists = {"values": ""} | ({second: f"{second}_"} if second else {})
    headers: dict[tuple[int, str, float], str] = {}
    sexed = "both" in sexes
    for record, row, sex in zip(records, rows, sexes, strict=True):
        edges = bin_edges(name, record, stock)
        bins = [(prefix, edge) for prefix in (_PREFIXES[sex] if sexed else [""]) for edge in edges]
        for order, (field, lead) in enumerate(lists.items()):
            for (prefix, edge), value in zip(bins, record[field], strict=bool(record[field])):
                if (order, prefix, edge) not in headers:
                    headers[order, prefix, edge] = f"{lead}{prefix}{plain_number(edge)}"
                row[headers[order, prefix, edge]] = _cell(value)
    return [headers[key] for key in sorted(headers)]


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if whole else value
