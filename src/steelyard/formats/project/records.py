"""From a table to the records of the specification."""

import math
from collections.abc import Collection
from typing import Any

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from steelyard.formats.project.binned import VALUE_NAMES, Record, bin_columns, gather, is_long
from steelyard.formats.project.layout import BINNED, plain_fields, record_type
from steelyard.formats.project.schema import alternatives, choices
from steelyard.formats.project.sources import TableFile
from steelyard.formats.project.validation import explain_value
from steelyard.formats.tables import Table, read_table
from steelyard.spec.base import Section
from steelyard.spec.stock import Stock

_SAMPLE_SIZE = ("sample_size", "nsamp", "n_input")
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")


def table_columns(name: str) -> list[str]:
    """The headers by which a table is told from a title above it, or from other sheets."""
    return [*plain_fields(name), "bin", "value"]


def read_records(name: str, file: TableFile, stock: Stock) -> list[tuple[int, Section]]:
    table = read_table(file.path, expect=table_columns(name), sheet=file.sheet)
    return records_in(name, table, stock)


def records_in(name: str, table: Table, stock: Stock) -> list[tuple[int, Section]]:
    """Each record of one table, with the row that it starts in."""
    fields = plain_fields(name)
    table.alias({"year": ["yr"]})
    known = list(fields)
    if name in BINNED:
        table.alias({"bin": [BINNED[name].axis], "value": VALUE_NAMES})
        table.alias({"n": _SAMPLE_SIZE} if "sex" in fields else {"bin_sex": ["sex"]})
        known += bin_columns(name, table)
        if is_long(table) and "n" not in table:
            fields.pop("n", None)  # `gather` counts the fish
    table.refuse_other_columns(known + [column for column in _REMARKS if column in table])
    columns = {
        column: _read_column(table, column, field, stock)
        for column, field in fields.items()
        if column in table or field.is_required()
    }
    rows = zip(*columns.values(), strict=True)
    records: list[Record] = [
        (position, dict(zip(columns, row, strict=True))) for position, row in enumerate(rows)
    ]
    if name in BINNED:
        records = gather(name, table, records, stock)
    table.check()
    return _build(table, record_type(name), records)


def _read_column(table: Table, column: str, field: FieldInfo, stock: Stock) -> list[Any]:
    default = None if field.is_required() else field.default
    kind = alternatives(field.annotation)[0]
    names: dict[str, Collection[str]] = {
        "fleet": stock.fleets,
        "series": stock.size_series,
        "ageing_error": stock.ageing_errors,
        "group": stock.tagging.groups if stock.tagging else {},
    }
    if column in names:
        return table.names(column, names[column], default)
    if column == "sex":
        # An empty cell is an unsexed sample; only a missing column can mean both sexes.
        return table.sexes(column, default)
    if options := choices(field.annotation):
        return table.names(column, options, default)
    if kind is str:
        return table.texts(column, default)
    if kind is int:
        return table.integers(column, default).tolist()
    if field.default is not None:
        return (table.flags if kind is bool else table.numbers)(column, default).tolist()
    if kind is bool:
        pairs = zip(table.texts(column, "-"), table.flags(column, False).tolist(), strict=True)
        return [None if text == "-" else flag for text, flag in pairs]
    return [None if math.isnan(x) else x for x in table.numbers(column, math.nan).tolist()]


def _build(table: Table, kind: type[Section], records: list[Record]) -> list[tuple[int, Section]]:
    built = []
    for position, values in records:
        try:
            built.append((table.rows[position], kind.model_validate(values)))
        except ValidationError as failure:
            error = failure.errors()[0]
            message = explain_value(error).replace("This", f"Column '{error['loc'][0]}'", 1)
            table.refuse([False] * position + [True], message, "Correct it, or delete the row.")
    table.check()
    return built
