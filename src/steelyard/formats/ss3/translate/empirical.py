"""Empirical weight at age, with SS3's rules for filling years and fleets."""

from steelyard.formats.ss3.raw.text import Row
from steelyard.formats.ss3.translate.builder import Builder
from steelyard.formats.ss3.translate.options import Refusal
from steelyard.formats.ss3.translate.timing import Clock, season_and_subseason
from steelyard.spec.data import WeightAtAge

_KINDS = {-2: "fecundity", -1: "middle", 0: "start"}
Key = tuple[int, int, int]  # fleet code, season, morph from 0


def weight_at_age(b: Builder) -> list[WeightAtAge]:
    d, structure = b.data, b.control.structure
    if not structure.empirical_weights:
        return []
    if structure.platoons > 1:
        b.refuse(Refusal.EMPIRICAL_WITH_PLATOONS, structure.platoons.at)
        return []
    timings = structure.timings
    morphs = [
        (sex, pattern, timing)
        for sex in ("female", "male")[: d.sexes]
        for pattern in range(1, structure.patterns + 1)
        for timing in range(1, len(timings) + 1)
    ]
    settled = {(int(x[0]), timings.index((x[1], int(x[3]))) + 1) for x in structure.settlements}
    table, needed = _filled(b), _needed(b)
    result = []
    for morph, (sex, pattern, timing) in enumerate(morphs):
        for code in range(-2 if sex == "female" else -1, len(d.fleets) + 1):
            for season in range(1, d.seasons + 1) if (pattern, timing) in settled else ():
                by_year = table.get((code, season, morph), {})
                if gaps := sorted(needed.get((code, season), set()) - by_year.keys()):
                    b.problem(
                        b.files.weights[-1].at
                        if b.files.weights
                        else structure.empirical_weights.at,
                        f"There is no {sex} row for fleet {code} in season {season} of {gaps[0]}.",
                        "Add it, or make an earlier row's year negative to carry it forward.",
                    )
                previous = None
                for year, row in sorted(by_year.items()):
                    values = row.values[6 : 7 + d.max_age]
                    values += values[-1:] * (d.max_age + 1 - len(values))
                    if values != previous:
                        result.append(
                            b.make(
                                WeightAtAge,
                                row.at,
                                "Weight at age",
                                year=year if previous else int(d.first_year),
                                season=season,
                                sex=sex,
                                pattern=pattern,
                                settlement=timing,
                                kind=_KINDS.get(code, "catch"),
                                fleet=d.fleets[code - 1].name if code > 0 else "",
                                values=values,
                            )
                        )
                    previous = values
    return result


def _needed(b: Builder) -> dict[tuple[int, int], set[int]]:
    """The years whose values reach the objective, by fleet code and season."""
    d = b.data
    spawning, _ = season_and_subseason(d, d.spawning_month[0])
    needed = {(-2, spawning): set(range(d.first_year, d.last_year + 1))}
    fishing = {fleet.number for fleet in d.fishing_fleets if fleet.catch_units == 1}
    for (number, year, season), catch in b.control.fishing.catch.items():
        if number in fishing and catch.amount > 0:
            needed.setdefault((number, season), set()).add(max(year, d.first_year))
    clock = Clock(b)
    for row in d.indices:
        if d.first_year <= row[0] <= d.last_year and row[2] > 0:
            number, year, season, _ = clock.slot(row)
            index = d.fleets[number - 1].index
            if index is not None and index[1] == 1:
                needed.setdefault((number, season), set()).add(year)
    return needed


def _filled(b: Builder) -> dict[Key, dict[int, Row]]:
    """A negative year fills later years, as does a fleet's last year if none is negative.

    A negative season fills the later fleets.
    """
    d, rows, patterns = b.data, b.files.weights, b.control.structure.patterns
    last_year: dict[int, int] = {}
    for row in rows:
        last_year[int(row[5])] = max(last_year.get(int(row[5]), 0), abs(int(row[0])))
    carried = {int(row[5]) for row in rows if row[0] < 0}
    horizon = max(d.last_year + 1, b.control.timeline.horizon)
    table: dict[Key, dict[int, Row]] = {}
    for row in rows:
        year, season, sex, pattern, birth, code = map(int, row.values[:6])
        if sex > d.sexes or pattern > patterns or birth > d.seasons or code > len(d.fleets):
            continue
        first = max(abs(year), d.first_year)
        onward = year < 0 or (first == last_year[code] and code not in carried)
        years = range(first, (horizon if onward else min(first, horizon)) + 1)
        # SS3 numbers the morphs here as if there were one settlement in each season.
        morph = ((sex - 1) * patterns + pattern - 1) * d.seasons + birth - 1
        for fleet in range(code, len(d.fleets) + 1) if season < 0 else (code,):
            table.setdefault((fleet, abs(season), morph), {}).update(dict.fromkeys(years, row))
    return table
