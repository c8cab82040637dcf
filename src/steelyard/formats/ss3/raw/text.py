"""SS3's files as a stream of values that remember where they came from.

SS3 reads fields separated by any white space, so a row may wrap or share a line. A field that
begins with `#` starts a comment, and a number is as much of a field as looks like one (`5,` is 5).
"""

import codecs
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn, Self, TypeVar

from steelyard.errors import InputError, Problem
from steelyard.spec.limits import MAX_TEXT_BYTES

END_OF_LIST = -9999
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_WHOLE = re.compile(r"[+-]?[0-9]+")
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
T = TypeVar("T")


def _fields(line: str, strict: bool) -> list[str]:
    """The fields of one line, up to its comment.

    After `1#note` SS3 goes on reading the line. If `strict`, so does this when numbers follow.
    """
    fields = line.split()
    if "#" not in line:
        return fields
    fields = fields[: next((i for i, f in enumerate(fields) if f[0] == "#"), len(fields))]
    for i, text in enumerate(fields):
        # A fleet's name may hold a #, and the next fleet may share its line.
        rest = fields[i + 1 :] if _NUMBER.match(text) else fields[i + 1 : i + 2]
        if "#" in text and not (strict and all(map(_NUMBER.match, rest))):
            return [*fields[:i], text.partition("#")[0]]
    return fields


class Source:
    """One file: its text, how it was encoded, and its fields."""

    def __init__(self, path: Path, strict: bool = True) -> None:
        self.path = path
        try:
            if path.stat().st_size > MAX_TEXT_BYTES:
                message = f"The file is larger than {MAX_TEXT_BYTES // 10**6} MB."
                raise InputError(Problem(message, "Check that it is the right one.", str(path)))
            content = path.read_bytes()
        except OSError as error:
            message = f"The file cannot be read: {error.strerror}."
            raise InputError(Problem(message, file=str(path))) from None
        self.mark = next((mark for mark in _MARKS if content.startswith(mark)), b"")
        self.encoding = _MARKS.get(self.mark, "utf-8")
        try:
            self.text = content[len(self.mark) :].decode(self.encoding)
        except UnicodeDecodeError:
            self.encoding = "latin-1"  # any byte survives a round trip through it
            self.text = content[len(self.mark) :].decode(self.encoding)
        self.lines: list[str] = _LINE.findall(self.text)
        self.fields: list[str] = []
        self.line_of: list[int] = []
        for number, line in enumerate(self.lines, 1):
            fields = _fields(line, strict)
            self.fields += fields
            self.line_of += [number] * len(fields)


@dataclass(frozen=True)
class Place:
    """One field of one file."""

    source: Source = field(repr=False)
    index: int

    @property
    def line(self) -> int:
        lines = self.source.line_of
        return lines[self.index] if self.index < len(lines) else max(len(self.source.lines), 1)

    @property
    def span(self) -> tuple[int, int]:
        """Where the number starts and ends in the file's text, without a comment touching it."""
        source = self.source
        before = sum(map(len, source.lines[: self.line - 1]))
        column = self.index - source.line_of.index(self.line)
        found = list(re.finditer(r"\S+", source.lines[self.line - 1]))[column]
        number = _NUMBER.match(found.group())
        start = before + found.start()
        return start, start + len((number or found).group())

    def problem(self, message: str, cure: str = "") -> Problem:
        return Problem(message, cure, str(self.source.path), f"line {self.line}")


class Int(int):
    """A whole number and its place."""

    at: Place

    def placed(self, at: Place) -> Self:
        self.at = at
        return self


@dataclass(frozen=True)
class Row:
    """Consecutive numbers of a file; `at` is the place of the first."""

    values: list[float]
    at: Place

    def __getitem__(self, column: int) -> float:
        return self.values[column]

    def place(self, column: int) -> Place:
        return Place(self.at.source, self.at.index + column)

    def whole(self, column: int) -> Int:
        return Int(self.values[column]).placed(self.place(column))


class Reader:
    """Takes values from a file in order. Every request says what it expects, for the message."""

    def __init__(self, source: Source, layout: int = 0) -> None:
        self.source = source
        self.layout = layout  # 0 is the current layout; higher ones are older
        self.position = 0
        self.notes: list[Problem] = []
        self._slip: Problem | None = None

    @property
    def here(self) -> Place:
        return Place(self.source, self.position)

    @property
    def remaining(self) -> int:
        return len(self.source.fields) - self.position

    def left_on_line(self, skip: int = 0) -> int:
        """How many fields there are from the next but `skip` to the end of its line."""
        lines = self.source.line_of
        start = end = self.position + skip
        while end < len(lines) and lines[end] == lines[start]:
            end += 1
        return end - start

    def older(self, width: int, what: str) -> bool:
        """Whether the next line has the `width` values of an earlier 3.30 release."""
        if not self.layout or self.left_on_line() != width:
            return False
        self.notes.append(self.here.problem(f"Read {what} in the layout of an early SS3 3.30."))
        return True

    def fail(self, at: Place, message: str, cure: str = "") -> NoReturn:
        """Stop. A missing value shows only later, so name the first row that was out of step."""
        cure = cure or "Check this value, and look for a missing or extra one just before it."
        raise InputError([*([self._slip] if self._slip else []), at.problem(message, cure)])

    def word(self, what: str) -> str:
        if not self.remaining:
            self.fail(
                self.here,
                f"The file ends where {what} was expected.",
                "It may be cut off, or a value or the -9999 row that ends a list may be missing.",
            )
        self.position += 1
        return self.source.fields[self.position - 1]

    def number(self, what: str) -> float:
        at, text = self.here, self.word(what)
        found = _NUMBER.match(text)
        if not found:
            self.fail(
                at,
                f"Expected a number for {what}, but found {text[:40]!r}.",
                "Give a number, or put # before a comment.",
            )
        value = float(found.group())
        if not math.isfinite(value):
            self.fail(at, f"The value {text[:40]} for {what} is too large.")
        return value

    def whole(self, what: str, low: float = -(2**31), high: float = 2**31) -> Int:
        at, value = self.here, self.number(what)
        # SS3 reads the leading digits of a whole number: 1e3 is 1.
        digits = _WHOLE.match(self.source.fields[at.index][:30])
        return self.within(Int(digits.group() if digits else value).placed(at), what, low, high)

    def within(self, value: Int, what: str, low: float, high: float) -> Int:
        if not low <= value <= high:
            self.fail(value.at, f"Expected {what} from {low:g} to {high:g}, but found {value:g}.")
        return value

    def choice(self, what: str, codes: tuple[int, ...]) -> Int:
        return self.among(self.whole(what), what, codes)

    def among(self, value: Int, what: str, codes: tuple[int, ...]) -> Int:
        if value not in codes:
            listed = ", ".join(map(str, codes))
            self.fail(value.at, f"Expected {what} (one of {listed}), but found {value:g}.")
        return value

    def count(self, what: str, low: int = 0) -> Int:
        """The number of things that follow, which the rest of the file must be able to hold."""
        value = self.whole(what, low)
        if value > self.remaining:
            self.fail(
                value.at,
                f"Found {value} for {what}, but only {self.remaining} values follow.",
                "The file may be cut off, or a value before this one may be missing.",
            )
        return value

    def row(self, width: int, what: str) -> Row:
        at, lines = self.here, self.source.line_of
        start, end = self.position, self.position + width
        if width > 1 and not self._slip and end < len(lines) and lines[end] == lines[end - 1]:
            begins_line = start == 0 or lines[start - 1] != lines[start]
            if begins_line or lines[start] != lines[end - 1]:
                self._slip = at.problem(
                    f"Expected {width} values for {what}, but the line has {self.left_on_line()}.",
                    "A value is probably missing or extra here or just before.",
                )
        fields = self.source.fields[start:end]
        try:
            values = list(map(float, fields))
            plain = len(values) == width and math.isfinite(sum(values))
        except ValueError:
            plain = False
        if plain and "_" not in "".join(fields):
            self.position = end
        else:
            values = [self.number(f"value {i + 1} of {width} in {what}") for i in range(width)]
        return Row(values, at)

    def rows(self, count: int, width: int, what: str) -> list[Row]:
        return [self.row(width, what) for _ in range(count)]

    def each(
        self, width: int, what: str, last: Callable[[float], bool] = lambda x: x == END_OF_LIST
    ) -> Iterator[Row]:
        """The rows of a list, up to the full-width row that ends it."""
        while not last((row := self.row(width, what))[0]):
            yield row

    def end_marker(self) -> None:
        marker = self.whole("the end marker 999")
        if marker != 999:
            self.fail(marker.at, f"Expected the end marker 999, but found {marker}.")


def read_file(path: Path, read: Callable[[Reader], T], notes: list[Problem], layouts: int = 1) -> T:
    """Read a file in the current layout or, failing that, in an older one that fits to its end."""
    failures: list[InputError] = []
    for strict in (True, False):
        source = Source(path, strict)
        for layout in range(layouts):
            reader = Reader(source, layout)
            try:
                result = read(reader)
            except InputError as error:
                failures.append(error)
            else:
                notes += reader.notes
                return result
    old = old_version(Place(source, 0))
    if re.match(r"\s*#\s*V3\.[12]\d", source.text) and old.cure not in str(failures[0]):
        raise InputError([old, *failures[0].problems])
    raise failures[0]


def old_version(at: Place) -> Problem:
    return at.problem(
        "This is a model for SS3 3.24 or earlier; Steelyard reads 3.30.",
        "Convert it with ss_trans (part of SS3 releases up to 3.30.17): run that in a copy of the "
        "folder, then use the .ss_new files it writes in place of the input files.",
    )
