"""From a file to a `Table`: find the encoding, the separator, the sheet and the header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from pathlib import Path

import pandas as pd

from steelyard.errors import InputError, Problem
from steelyard.formats.tables.cells import is_missing, is_number, unguard
from steelyard.formats.tables.decoding import decode
from steelyard.formats.tables.names import column_key
from steelyard.formats.tables.table import MAX_LISTED, Table
from steelyard.formats.tables.workbook import MARKS, Workbook
from steelyard.spec.limits import MAX_TABLE_BYTES, MAX_TABLE_CELLS

_HEAD = 60  # rows searched for the separator and the header
_ROW_NAME_HEADERS = ("X", "...1", "Unnamed: 0")  # row names that R or pandas read and saved again

Row = tuple[int, list[str]]  # its number as a spreadsheet or an editor shows it, and its cells


def read_table(
    path: str | Path | pd.DataFrame,
    *,
    expect: Collection[str] = (),
    sheet: str | None = None,
    label: str = "the data frame",
) -> Table:
    """Read a CSV, tab-separated or Excel table, or take a data frame.

    `expect` names columns that the table may have. They help to tell the header from a title,
    and to choose among sheets; none is required until it is asked for. `label` stands for a
    data frame in messages.
    """
    wanted = {column_key(name) for name in expect}
    if isinstance(path, pd.DataFrame):
        # After groupby, pivot or set_index, some of the columns are in the index.
        levels = [name for name in path.index.names if name is not None and name not in path]
        frame = path.reset_index(levels) if levels else path
        grid = [frame.columns, *frame.astype(object).where(frame.notna(), "").to_numpy()]
        rows = _filled(enumerate([_cell(value) for value in row] for row in grid))
        return _table(label, list(rows), wanted, None, None)
    file = str(path)
    raw = _read_bytes(Path(path))
    if raw.startswith(MARKS):
        return _sheet_table(raw, file, wanted, sheet)
    if sheet is not None:
        raise _error(file, f"Only a workbook has a sheet '{sheet}'.", "Leave `sheet` out.")
    if sum(map(raw.count, b",;\t|\n")) > MAX_TABLE_CELLS:
        raise _error(file, f"A table may not have more than {MAX_TABLE_CELLS:,} cells.")
    try:
        text, code_page = decode(raw)
        if "\0" in text.rstrip("\0"):
            raise UnicodeError
    except UnicodeError:
        raise _error(
            file, "This is not a text or Excel table.", "Save it as CSV or xlsx."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max("\t;,| ", key=lambda s: _separator_score(text, s, wanted, file))
    return _table(file, list(_text_rows(text, separator, file)), wanted, separator, code_page)


def _error(file: str, message: str, cure: str = "", place: str = "") -> InputError:
    return InputError(Problem(message, cure, file, place))


def _read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            found = "This is not a file." if path.exists() else "The file does not exist."
            raise _error(str(path), found, "Check its name and folder.")
        if path.stat().st_size > MAX_TABLE_BYTES:
            raise _error(
                str(path), f"A table may not be larger than {MAX_TABLE_BYTES // 10**6} MB."
            )
        return path.read_bytes()
    except (OSError, ValueError) as error:
        cure = "Close it in other programs and check its permissions."
        raise _error(str(path), f"The file cannot be read: {error}.", cure) from None


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    for number, row in rows:
        cells = [cell.strip() for cell in row]
        if any(cells) and not cells[0].startswith("# "):
            yield number, cells


def _text_rows(text: str, separator: str, file: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        yield from _filled((reader.line_num, row) for row in reader)
    except csv.Error as error:
        place = f"row {reader.line_num}"
        raise _error(file, f"Not a table: {error}.", "Look for an unclosed quote.", place) from None


def _separator_score(text: str, separator: str, wanted: set[str], file: str) -> tuple[int, ...]:
    """Most expected names in one row; then any split at all; then most rows of one width."""
    try:
        head = list(islice(_text_rows(text[:200_000], separator, file), _HEAD))
    except InputError:
        head = []
    if not head:
        return (-1,)
    width, count = Counter(len(cells) for _, cells in head).most_common(1)[0]
    splits = width > 1 or len(head[-1][1]) > 1
    return _most_matches(head, wanted), splits and separator != " ", splits, count


def _matches(cells: list[str], wanted: set[str]) -> int:
    return len(wanted.intersection(map(column_key, cells))) if wanted else 0


def _most_matches(rows: list[Row], wanted: set[str]) -> int:
    return max((_matches(cells, wanted) for _, cells in rows[:_HEAD]), default=0)


def _sheet_table(raw: bytes, file: str, wanted: set[str], sheet: str | None) -> Table:
    sheets = {}
    for name, grid in Workbook(raw, file).sheets(sheet):
        if rows := list(_filled(enumerate(([_cell(v) for v in row] for row in grid), start=1))):
            sheets[name] = rows
    scores = {name: _most_matches(rows, wanted) for name, rows in sheets.items()}
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        message = f"The table could be on any of the sheets {', '.join(best)}."
        raise _error(file, message, "Name its sheet under [data], or save it as a file of its own.")
    if best and (sheet is not None or len(sheets) > 1):
        file = f"{file}, sheet '{best[0]}'"
    return _table(file, sheets[best[0]] if best else [], wanted, None, None)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    text = repr(float(value)).removesuffix(".0")
    # A stored 1.234 is not in doubt, whatever the text cells around it look like.
    return f"{text}0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text


def _header_position(rows: list[Row], wanted: set[str]) -> int:
    head = [cells for _, cells in rows[:_HEAD]]
    filled = [sum(map(bool, cells)) for cells in head]
    matches = [_matches(cells, wanted) for cells in head]
    if max(matches):
        return max(range(len(head)), key=lambda i: (matches[i], filled[i]))
    width = max(filled)
    first = next(i for i, count in enumerate(filled) if count >= max(width - 1, min(width, 2)))
    if filled[first] < width and filled[first + 1] == width:
        # Two rows of words running: the first is a title with a separator in it.
        return first + (not any(map(is_number, head[first + 1])))
    return first


def _table(
    file: str, rows: list[Row], wanted: set[str], separator: str | None, code_page: str | None
) -> Table:
    if not rows:
        raise _error(file, "The table is empty.", "It needs a header row, then the data.")
    position = _header_position(rows, wanted)
    (header_row, headers), body = rows[position], rows[position + 1 :]
    body = [row for row in body if row[1] != headers]  # tables pasted one under another
    if _starts_with_unnamed_row_names(headers, body, separator):
        headers = ["", *headers]
    named = [i for i, header in enumerate(headers) if column_key(header)]
    if not named:
        raise _error(file, "The header names no column.", place=f"row {header_row}")
    problems = list(islice(_misfits(file, body, named), MAX_LISTED))
    counted = all(cells[0].isdigit() for _, cells in body)
    if counted and headers[0] in _ROW_NAME_HEADERS and column_key(headers[0]) not in wanted:
        named = named[1:]
    for key, count in Counter(column_key(headers[i]) for i in named).items():
        if count > 1:
            message = f"The header has the column '{key}' {count} times."
            problems.append(Problem(message, "Keep one.", file, f"row {header_row}"))
    if problems:
        raise InputError(problems)
    body = [row for row in body if not all(is_missing(row[1][i]) for i in named)]
    columns = {unguard(headers[i]): [cells[i] for _, cells in body] for i in named}
    numbers = [number for number, _ in body]
    return Table(file, columns, numbers, header_row, separator == ";", code_page)


def _starts_with_unnamed_row_names(
    headers: list[str], body: list[Row], separator: str | None
) -> bool:
    """R's write.table gives the row names no header cell, so every row is one cell longer."""
    if not body or any(len(cells) != len(headers) + 1 or not cells[-1] for _, cells in body):
        return False
    names = [cells[0] for _, cells in body]
    if separator == ",":  # unquoted decimal commas also lengthen every row
        return names == [str(i + 1) for i in range(len(body))]
    return len(set(names)) == len(names)


def _misfits(file: str, body: list[Row], named: list[int]) -> Iterator[Problem]:
    """Rows whose cells do not line up with the header: their values would land in wrong columns."""
    width = named[-1] + 1
    gaps = sorted(set(range(1, width)) - set(named))
    for number, cells in body:
        if len(cells) < width:
            message = f"The row has {len(cells)} cells, but the header has {width}."
            yield Problem(
                message, "Give every column a cell, even if empty.", file, f"row {number}"
            )
        elif stray := next(filter(None, [*(cells[i] for i in gaps), *cells[width:]]), None):
            cure = "Name its column, or look for a comma inside a number or a name."
            yield Problem(f"'{stray}' is under no header.", cure, file, f"row {number}")
