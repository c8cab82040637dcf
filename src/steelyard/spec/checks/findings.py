"""What a check finds, and the tests that several checks share."""

import difflib
from collections.abc import Collection, Iterator, Sequence, Sized
from itertools import pairwise
from typing import NamedTuple

from steelyard.spec.base import Section
from steelyard.spec.stock import Stock

Key = tuple[str | int, ...]
"""A path within a stock: names of fields and entries, and positions in lists from 0."""


class Finding(NamedTuple):
    key: Key
    message: str
    cure: str


Findings = Iterator[Finding]


def dotted(key: Key) -> str:
    """A key as a person reads it, with positions counted from 1."""
    return "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in key).removeprefix(".")


def known(key: Key, what: str, name: str, names: Collection[str], home: str) -> Findings:
    """`home` says where such names are defined."""
    if name not in names:
        nearest = difflib.get_close_matches(name, list(names), n=1)
        cure = f"Did you mean '{nearest[0]}'?" if nearest else f"Use a name from {home}."
        yield Finding(key, f"There is no {what} '{name}'.", cure)


def within(key: Key, what: str, value: float | None, first: float, last: float) -> Findings:
    if value is not None and not first <= value <= last:
        span = f"{first:g}" if first == last else f"{first:g} to {last:g}"
        yield Finding(key, f"The {what} {value:g} is outside the model.", f"Use {span}.")


def in_years(key: Key, year: int | None, stock: Stock) -> Findings:
    return within(key, "year", year, stock.first_year, stock.last_year)


def in_seasons(key: Key, season: int | None, stock: Stock) -> Findings:
    return within(key, "season", season, 1, len(stock.season_months))


def in_ages(key: Key, age: float | None, stock: Stock) -> Findings:
    return within(key, "age", age, 0, stock.max_age)


def in_areas(key: Key, area: int, stock: Stock) -> Findings:
    return within(key, "area", area, 1, stock.areas)


def in_patterns(key: Key, pattern: int, stock: Stock) -> Findings:
    return within(key, "growth pattern", pattern, 1, count_patterns(stock))


def count_patterns(stock: Stock) -> int:
    return len({history.pattern for history in stock.biology.values()})


def rising(key: Key, values: Sequence[float]) -> Findings:
    for before, after in pairwise(values):
        if after <= before:
            message = f"The values do not rise: {after:g} follows {before:g}."
            yield Finding(key, message, "List each once, from the smallest.")
            return


def one_each(key: Key, values: Sized, size: int, what: str) -> Findings:
    if len(values) != size:
        message = f"There are {len(values)} values, and {size} are needed."
        yield Finding(key, message, f"Give one for each {what}.")


def one_for_each_age(key: Key, values: Sized, stock: Stock) -> Findings:
    return one_each(key, values, stock.max_age + 1, f"age from 0 to {stock.max_age}")


def given(section: Section, field: str) -> bool:
    return getattr(section, field) not in (None, [])


def needs(key: Key, section: Section, fields: Collection[str], who: str) -> Findings:
    for field in fields:
        if not given(section, field):
            yield Finding((*key, field), f"{who} needs `{field}`.", "Add it.")


def cannot_use(key: Key, section: Section, fields: Collection[str], who: str) -> Findings:
    for field in fields:
        if given(section, field):
            yield Finding((*key, field), f"{who} cannot use `{field}`.", "Remove it.")
