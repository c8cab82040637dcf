"""A table that has been read, with typed access to its columns."""

import difflib
import math
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import compress
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from steelyard.errors import InputError, Problem
from steelyard.formats.tables import cells
from steelyard.formats.tables.decoding import other_readings
from steelyard.formats.tables.names import column_key, match_name, name_key, normalise_sex, suggest

MAX_LISTED = 10  # problems listed for one column before the rest are only counted
# Excel saves its logical values in the language of Windows.
_TRUE = "true t yes y 1 wahr vrai verdadero verdadeiro vero waar sann sant sand tosi prawda истина"
_FALSE = "false f no n 0 falsch faux falso onwaar usann falskt falsk epätosi fałsz ложь"
_FLAGS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
T = TypeVar("T")


class _BadCell(Exception):
    """Its arguments are what is wrong and the cure."""


class Table:
    """Columns of text, asked for by name and type.

    A getter never raises. It notes each bad cell in `problems` and returns a stand-in for it, so
    that one `check()` after all the getters lists everything at once. A getter's `default` fills
    empty cells and stands in for an absent column; without one, both are problems.
    """

    def __init__(
        self,
        file: str,
        columns: Mapping[str, list[str]],
        rows: Sequence[int],
        header_row: int,
        semicolons: bool,
        code_page: str | None,
    ) -> None:
        self.file = file
        self.rows = tuple(rows)
        """The number of each data row, as a spreadsheet or an editor shows it."""
        self.headers = {column_key(header): header for header in columns}
        """Each column's name, and its header as typed."""
        self.problems: list[Problem] = []
        self.warnings: list[str] = []
        if code_page:
            self.warnings.append(
                f"{file}: read as {code_page}. If names look wrong, save as UTF-8."
            )
        self._cells = {column_key(header): column for header, column in columns.items()}
        self._header_row = header_row
        self._semicolons = semicolons
        self._code_page = code_page
        self._counts: Counter[str] = Counter()

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self._cells)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column_key(column) in self._cells

    def alias(self, spellings: Mapping[str, Iterable[str]]) -> None:
        """Give a column its proper name if the table has it under one other spelling only."""
        for name, others in spellings.items():
            found = [key for key in map(column_key, others) if key in self._cells]
            if name not in self and len(found) == 1:
                self._cells = {name if k == found[0] else k: v for k, v in self._cells.items()}
                self.headers = {name if k == found[0] else k: v for k, v in self.headers.items()}

    def drop_empty(self, columns: Collection[str]) -> list[int]:
        """Remove the rows that have no value in any of these columns, and give their numbers."""
        given = [self._cells[key] for key in map(column_key, columns) if key in self._cells]
        empty = [all(map(cells.is_missing, row)) for row in zip(*given, strict=True)]
        if not any(empty):
            return []
        dropped, kept = list(compress(self.rows, empty)), [not is_empty for is_empty in empty]
        self.rows = tuple(compress(self.rows, kept))
        self._cells = {key: list(compress(column, kept)) for key, column in self._cells.items()}
        return dropped

    def stack(self, columns: Mapping[str, str], name: str, value: str) -> None:
        """From wide to long: a row for each cell of `columns`, whose label goes in `name`."""
        wide = [self._cells.pop(key) for key in columns]
        self._cells = {key: column * len(wide) for key, column in self._cells.items()}
        self._cells[name] = [label for label in columns.values() for _ in self.rows]
        self._cells[value] = [cell for column in wide for cell in column]
        self.headers = {key: self.headers.get(key, key) for key in self._cells}
        self.rows *= len(wide)

    def numbers(
        self,
        column: str,
        default: float | None = None,
        *,
        minimum: float = -math.inf,
        maximum: float = math.inf,
    ) -> NDArray[np.float64]:
        """A column of numbers. `default=math.nan` lets cells be empty."""

        def convert(text: str) -> float:
            return self._number(text, minimum, maximum)

        return np.array(self._convert(column, convert, default, math.nan), dtype=np.float64)

    def integers(
        self,
        column: str,
        default: int | None = None,
        *,
        minimum: float = -(2**53),
        maximum: float = 2**53,
    ) -> NDArray[np.int64]:
        def convert(text: str) -> int:
            value = self._number(text, minimum, maximum)
            if not value.is_integer():
                raise _BadCell("is not a whole number.", "")
            return int(value)

        return np.array(self._convert(column, convert, default, 0), dtype=np.int64)

    def texts(self, column: str, default: str | None = None) -> list[str]:
        """A column of text. Where there is no default, `NA` is a name like any other."""
        return self._convert(column, cells.unguard, default, "", () if default else ("NA",))

    def labels(self, column: str, default: str | None = None) -> list[str]:
        """Text in which spellings of one name (`Trawl`, `trawl `) all become the first met."""
        texts = self.texts(column, default)
        first: dict[str, str] = {}
        spelling = {text: first.setdefault(name_key(text), text) for text in dict.fromkeys(texts)}
        return [spelling[text] for text in texts]

    def names(self, column: str, known: Collection[str], default: str | None = None) -> list[str]:
        """A column whose cells each stand for one of `known`, returned as spelt there."""

        def convert(text: str) -> str:
            readings = [cells.unguard(text)]
            if self._code_page:
                readings += other_readings(text, self._code_page)
            for reading in readings:
                if (name := match_name(reading, known)) is not None:
                    return name
            raise _BadCell("is not known.", suggest(text, known))

        return self._convert(column, convert, default, "", known)

    def sexes(self, column: str, default: str | None = None) -> list[str]:
        """`female`, `male`, `combined` or `both`, from any usual spelling."""

        def convert(text: str) -> str:
            # R reads a column of nothing but F as logical, and writes it back as FALSE.
            if sex := normalise_sex("F" if text == "FALSE" else text):
                return sex
            raise _BadCell("is not a sex.", "Write female, male, combined or both.")

        return self._convert(column, convert, default, "combined")

    def flags(self, column: str, default: bool | None = None) -> NDArray[np.bool_]:
        def convert(text: str) -> bool:
            if text.lower() not in _FLAGS:
                raise _BadCell("is neither true nor false.", "Write true or false.")
            return _FLAGS[text.lower()]

        return np.array(self._convert(column, convert, default, False), dtype=np.bool_)

    def refuse(self, where: ArrayLike, message: str, cure: str = "") -> None:
        """Note a problem at each row where the mask is true."""
        for position in np.flatnonzero(where):
            self._note(message, int(position), message, cure)

    def refuse_repeats(self, keys: Mapping[str, Iterable[Hashable]]) -> None:
        """Note each row that repeats an earlier one in all of these (already typed) columns."""
        seen: dict[tuple[Hashable, ...], int] = {}
        for position, key in enumerate(zip(*keys.values(), strict=True)):
            first = seen.setdefault(key, position)
            if first != position:
                what = ", ".join(f"{name} {value}" for name, value in zip(keys, key, strict=True))
                message = f"This repeats row {self.rows[first]} ({what})."
                self._note("repeated rows", position, message, "Keep one, or combine them.")

    def refuse_other_columns(self, known: Collection[str], if_numbered: str = "") -> None:
        """Note each column that is not among `known`, so that a misspelt one is not ignored.

        `if_numbered` is the cure for a header with a digit in it.
        """
        keys = {column_key(name) for name in known}
        for key, header in self.headers.items():
            if key not in keys:
                cure = if_numbered if any(map(str.isdigit, key)) else ""
                message = f"The column '{header}' is not known."
                self._note_header(message, cure or suggest(key, known))

    def ignore_other_columns(self, known: Collection[str]) -> None:
        """For another program's table: warn of unknown columns, and refuse only misspelt ones."""
        absent = [name for name in known if name not in self]
        keys = {column_key(name) for name in known}
        others = [key for key in self.headers if key not in keys]
        misspelt = [key for key in others if difflib.get_close_matches(key, absent, cutoff=0.8)]
        self.refuse_other_columns([*known, *(key for key in others if key not in misspelt)])
        if others:
            ignored = ", ".join(self.headers[key] for key in others)
            self.warnings.append(f"{self.file}: these columns were not used: {ignored}.")

    def check(self) -> None:
        """Raise an `InputError` with every problem noted so far, if there is any."""
        more = sum(max(count - MAX_LISTED, 0) for count in self._counts.values())
        rest = [Problem(f"{more} more problems like these.", file=self.file)] if more else []
        if self.problems:
            raise InputError([*self.problems, *rest])

    def _note(self, kind: str, position: int, message: str, cure: str) -> None:
        self._counts[kind] += 1
        if self._counts[kind] <= MAX_LISTED:
            self.problems.append(Problem(message, cure, self.file, f"row {self.rows[position]}"))

    def _note_header(self, message: str, cure: str) -> None:
        problem = Problem(message, cure, self.file, f"row {self._header_row}")
        if problem not in self.problems:
            self.problems.append(problem)

    def _convert(
        self,
        column: str,
        convert: Callable[[str], T],
        default: T | None,
        stand_in: T,
        never_missing: Collection[str] = (),
    ) -> list[T]:
        texts = self._cells.get(column_key(column))
        if texts is None:
            if default is None:
                cure = f"The header has: {', '.join(self.headers.values())}."
                self._note_header(f"There is no column '{column}'.", cure)
            return [stand_in if default is None else default] * len(self)
        values: dict[str, T] = {}
        faults: dict[str, tuple[str, str]] = {}
        for text in set(texts):
            if text in never_missing or not cells.is_missing(text):
                try:
                    values[text] = convert(text)
                except _BadCell as bad:
                    faults[text] = f"'{text}' in column '{column}' {bad.args[0]}", bad.args[1]
            elif default is None:
                faults[text] = f"Column '{column}' has no value.", "Fill it in or delete the row."
            else:
                values[text] = default
        if faults:
            for position, text in enumerate(texts):
                if text in faults:
                    self._note(column, position, *faults[text])
        return [values.get(text, stand_in) for text in texts]

    @cached_property
    def _decimal(self) -> str | None:
        """The decimal mark of the file; None if its cells leave that open."""
        distinct = set().union(*self._cells.values())
        if not self._semicolons and not any("," in text for text in distinct):
            return "."
        marks = cells.decimal_marks(distinct)
        if not marks and not self._semicolons:
            return "."
        return marks.pop() if len(marks) == 1 else None

    def _number(self, text: str, minimum: float, maximum: float) -> float:
        value = cells.parse_number(text, self._decimal)
        if math.isnan(value) and cells.has_two_readings(text):
            whole, fraction = text[:-4], text[-3:]
            cure = f"Write {whole}{fraction} or {whole}{text[-4]}{fraction}0."
            raise _BadCell("is ambiguous: the mark may separate thousands or decimals.", cure)
        if math.isnan(value) and text.startswith("#"):
            raise _BadCell("is a formula with no result.", "Mend it in a spreadsheet, and save.")
        if not math.isfinite(value):
            raise _BadCell("is not a number.", "Write digits only, with no unit or remark.")
        if value < minimum:
            raise _BadCell(f"is below {minimum:g}.", "")
        if value > maximum:
            raise _BadCell(f"is above {maximum:g}.", "")
        return value
