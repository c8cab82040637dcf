"""What the text of one cell means: missing, a number in some locale, or guarded text."""

import math
import re
from collections.abc import Iterable

# With Excel's #N/A in several languages.
_MISSING = frozenset(
    {"", "na", "n/a", "nan", "null", "<na>", "#n/a", "#nv", "#n/d", "#n/b", "#i/t"}
)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]?inf(inity)?", re.I | re.A)
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?", re.A)
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.A)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,'’ ])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d+))?", re.A)
_PLAIN_SIGNS = str.maketrans("−\u00a0\u202f\u2009０１２３４５６７８９．－", "-   0123456789.-")
# A spreadsheet runs a cell that starts so. Leading apostrophes count too, to keep it reversible.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def guard(text: str) -> str:
    """Text that a spreadsheet will show, not run."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these cells show beyond doubt."""
    marks = set()
    for text in texts:
        if ("," not in text and "." not in text) or _TWO_READINGS.fullmatch(text):
            continue
        text = text.translate(_PLAIN_SIGNS)
        if _PLAIN.fullmatch(text):
            marks.add(".")
        elif _DECIMAL_COMMA.fullmatch(text):
            marks.add(",")
        elif grouped := _GROUPED.fullmatch(text):
            marks.add(grouped[3] or ("," if grouped[2] == "." else "."))
    return marks


def has_two_readings(text: str) -> bool:
    """Whether the mark could be a decimal or a thousands separator, as in `1,234`."""
    return bool(_TWO_READINGS.fullmatch(text.translate(_PLAIN_SIGNS)))


def parse_number(text: str, decimal: str | None) -> float:
    """The number in a cell; NaN if there is none, or if it could be read two ways.

    `decimal` is the file's decimal mark, if known. A lone thousands separator is never assumed:
    it would turn a slip of the finger into a thousandfold error.
    """
    if decimal == "." and _PLAIN.fullmatch(text):
        return float(text)
    text = text.translate(_PLAIN_SIGNS).removeprefix("'")
    if _TWO_READINGS.fullmatch(text):
        return float(text.replace(",", ".")) if text[-4] == decimal else math.nan
    if _PLAIN.fullmatch(text):
        return float(text)
    if _DECIMAL_COMMA.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
    return math.nan


def is_number(text: str) -> bool:
    """Whether the cell is a number under some decimal mark."""
    return not math.isnan(parse_number(text, ".")) or has_two_readings(text)
