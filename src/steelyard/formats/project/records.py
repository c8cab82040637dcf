"""From a table to the records of the specification."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError
from pydantic.fields import FieldInfo

from steelyard.formats.project.binned import VALUE_NAMES, Record, bin_columns, gather, is_long
from steelyard.formats.project.layout import BINNED, plain_fields, record_type
from steelyard.formats.project.schema import alternatives, choices
from steelyard.formats.project.sources import TableFile
from steelyard.formats.project.validation import explain_value
from steelyard.formats.tables import Table, match_name, read_table
from steelyard.spec.base import Section
from steelyard.spec.checks.data import OBSERVATIONS
from steelyard.spec.stock import Stock

_SAMPLE_SIZE = ("sample_size", "nsamp", "n_input")
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
_MEASURED = ("value", "values", "n", "se", "cv")
_BIN_HEADER = "Head a bin with its lower edge alone, such as 20, or f20 and m20 for two sexes."


def table_columns(name: str, stock: Stock) -> list[str]:
    """The headers by which a table is told from a title above it, or from other sheets."""
    return [*plain_fields(name), "bin", "value", *(stock.fleets if name == "catches" else ())]


def read_records(
    name: str, file: TableFile, stock: Stock, notes: list[str]
) -> list[tuple[int, Section]]:
    """Each record of one table, with the row that it starts in. Warnings are added to `notes`."""
    table = read_table(file.path, expect=table_columns(name, stock), sheet=file.sheet)
    return records_in(name, table, stock, notes)


def records_in(
    name: str, table: Table, stock: Stock, notes: list[str]
) -> list[tuple[int, Section]]:
    fields = plain_fields(name)
    table.alias({"year": ["yr"]})
    if name == "catches" and "fleet" not in table and "catch" not in table:
        _stack_fleets(table, stock)
    known, measured = list(fields), ["value"] if name in OBSERVATIONS else []
    if name in BINNED:
        table.alias({"bin": [BINNED[name].axis], "value": VALUE_NAMES})
        table.alias({"n": _SAMPLE_SIZE} if "sex" in fields else {"bin_sex": ["sex"]})
        known += bin_columns(name, table)
        measured = [] if is_long(table) else ["n", *bin_columns(name, table)]
        if is_long(table) and "n" not in table:
            fields.pop("n", None)  # `gather` counts the fish
    known += [column for column in _REMARKS if column in table]
    table.refuse_other_columns(known, _BIN_HEADER if name in BINNED else "")
    if name in OBSERVATIONS and (empty := table.drop_empty(measured)):
        notes.append(f"{_rows_of(table, empty)}: left out, for having no value.")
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
    built = _build(table, record_type(name), records)
    again = _repeated(built) if name in OBSERVATIONS else []
    if name == "indices":
        cure = "Keep one, or give each its own `month` or fleet."
        table.refuse(np.isin(table.rows, again), "This repeats an earlier fleet and year.", cure)
        table.check()
    elif again:
        notes.append(
            f"{_rows_of(table, again)}: the fleet, year and kind of sample are those of an "
            "earlier row. Each counts as a further sample, so delete any that is a copy."
        )
    return built


def _stack_fleets(table: Table, stock: Stock) -> None:
    """Catches with a column for each fleet, in which an empty cell is no catch."""
    headers = {key: h for key, h in table.headers.items() if key not in plain_fields("catches")}
    # R turns the spaces and hyphens of a header into dots.
    named = {
        k: match_name(h, stock.fleets) or match_name(k, stock.fleets) for k, h in headers.items()
    }
    if fleets := {key: fleet for key, fleet in named.items() if fleet}:
        table.refuse_other_columns([*plain_fields("catches"), *_REMARKS, *stock.fleets, *fleets])
        table.check()
        table.stack(fleets, "fleet", "catch")
        table.drop_empty(["catch"])


def _repeated(records: list[tuple[int, Section]]) -> list[int]:
    """The rows of samples that differ from an earlier one only in what was measured."""
    first: dict[tuple[Any, ...], int] = {}
    again = []
    for row, record in records:
        label = tuple(value for field, value in vars(record).items() if field not in _MEASURED)
        if vars(record)["used"] and first.setdefault(label, row) != row:
            again.append(row)
    return again


def _rows_of(table: Table, rows: list[int]) -> str:
    rest = f" and {len(rows) - 6} more" if len(rows) > 6 else ""
    listed = ", ".join(map(str, rows[:6])) + rest
    return f"{Path(table.file).name}, row{'s' * (len(rows) > 1)} {listed}"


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
