"""Checks of the settings for advice. A fault here stops a projection, but never a fit."""

from collections.abc import Sequence

from steelyard.spec.advice import FixedCatch, RelativeF, Years
from steelyard.spec.checks.findings import (
    Finding,
    Findings,
    Key,
    in_seasons,
    known,
    one_each,
    within,
)
from steelyard.spec.stock import Stock


def check_advice(stock: Stock) -> Findings:
    for text in stock.projection.unsupported:
        cure = "Change it in the forecast file; or `import` the model, set it in model.toml, "
        yield Finding(("projection", "unsupported"), text, cure + "and remove this key.")
    if not _fishing_fleets(stock):
        yield Finding(("fleets",), "No fleet fishes, so there is no yield.", "Add a fishery.")
    for name in ("reference_points", "projection"):
        for field, years in vars(getattr(stock, name)).items():
            if isinstance(years, tuple):
                yield from _past_years((name, field), years, stock)
    for name, bycatch in stock.reference_points.bycatch.items():
        key: Key = ("reference_points", "bycatch", name)
        yield from _fleet(key, name, stock)
        if bycatch.f_years:
            yield from _past_years((*key, "f_years"), bycatch.f_years, stock)
    held = {n for n, b in stock.reference_points.bycatch.items() if b.f is not None or b.f_years}
    if held and held >= set(_fishing_fleets(stock)):
        yield Finding(("reference_points", "bycatch"), "Every fleet's F is held.", "Free one.")
    yield from _check_rows(stock)
    yield from _check_sharing(stock)


def _fishing_fleets(stock: Stock) -> list[str]:
    return [name for name, fleet in stock.fleets.items() if fleet.kind in ("fishery", "bycatch")]


def _fleet(key: Key, name: str, stock: Stock) -> Findings:
    return known(key, "fishing fleet", name, _fishing_fleets(stock), "`fleets`")


def _past_years(key: Key, years: Years, stock: Stock) -> Findings:
    first, last = (year + stock.last_year * (year <= 0) for year in years)
    for year in {first, last}:
        yield from within(key, "year", year, stock.first_year, stock.last_year)
    if first > last:
        yield Finding(key, f"The years run backwards, from {first} to {last}.", "Swap them.")


def _check_rows(stock: Stock) -> Findings:
    given = stock.projection
    tables: dict[str, Sequence[RelativeF | FixedCatch]]
    tables = {"relative_f": given.relative_f, "catches": given.catches}
    for field, rows in tables.items():
        seen = set()
        for place, row in enumerate(rows):
            key = ("projection", field, place)
            yield from _fleet(key, row.fleet, stock)
            yield from in_seasons(key, row.season, stock)
            year = getattr(row, "year", None)
            if year is not None and year <= stock.last_year:
                cure = f"The projection starts in {stock.last_year + 1}; remove the row."
                yield Finding(key, f"The year {year} is past.", cure)
            if (cell := (year, row.season, row.fleet)) in seen:
                yield Finding(key, "This fleet and time are listed twice.", "Remove one.")
            seen.add(cell)
    if given.relative_f and not any(row.value for row in given.relative_f):
        yield Finding(("projection", "relative_f"), "Every share is 0.", "Give a fleet some.")


def _check_sharing(stock: Stock) -> Findings:
    given, key = stock.projection.sharing, ("projection", "sharing")
    for name in given.fleet_caps:
        yield from _fleet((*key, "fleet_caps"), name, stock)
    if given.area_caps:
        yield from one_each((*key, "area_caps"), given.area_caps, stock.areas, "area")
    members = [name for group in given.groups for name in group]
    for name in dict.fromkeys(members):
        yield from _fleet((*key, "groups"), name, stock)
        if members.count(name) > 1:
            yield Finding((*key, "groups"), f"'{name}' is listed twice.", "Keep it in one group.")
    for place, row in enumerate(given.allocations):
        yield from one_each((*key, "allocations", place), row.shares, len(given.groups), "group")
        if not any(row.shares):
            yield Finding((*key, "allocations", place), "Every share is 0.", "Give a group some.")
