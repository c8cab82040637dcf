"""The rows of the data tables, against the model that is to predict them."""

from collections import Counter
from collections.abc import Iterator
from itertools import product
from typing import Any

from steelyard.spec.checks.findings import (
    Finding,
    Findings,
    Key,
    count_patterns,
    in_ages,
    in_areas,
    in_patterns,
    in_seasons,
    in_years,
    known,
    one_each,
    one_for_each_age,
    within,
)
from steelyard.spec.data import (
    AgeComposition,
    Composition,
    MeanSize,
    Observation,
    SizeComposition,
    TagRelease,
)
from steelyard.spec.stock import Stock

OBSERVATIONS = ("indices", "discards", "mean_weights", "lengths", "ages", "sizes", "mean_sizes")


def check_data(stock: Stock) -> Findings:
    yield from _check_catches(stock)
    for table in OBSERVATIONS:
        for key, row in _rows(stock, table):
            yield from _check_observation(key, row, stock)
            if isinstance(row, Composition):
                yield from _check_composition(key, row, stock)
            elif isinstance(row, MeanSize):
                size = len(stock.age_edges) * len(stock.sexes)
                yield from one_each(key, row.values, size, "age bin and sex")
                yield from one_each(key, row.n, size, "age bin and sex in `n`")
        yield from _check_periods(stock, table)
    yield from _check_measurements(stock)
    yield from _check_weight_at_age(stock)
    yield from _check_tags(stock)


def check_ignored_rows(stock: Stock) -> Findings:
    """Rows that would have no effect."""
    for key, row in _rows(stock, "catches"):
        fleet = stock.fleets.get(row.fleet)
        if fleet and fleet.kind in ("survey", "predator") and row.catch > 0:
            cure = "Delete the row, or make the fleet a fishery."
            yield Finding(key, f"'{row.fleet}' is a {fleet.kind}, which takes no catch.", cure)
    yield from _repeats(stock, "environment", "variable", "year")
    morph = ("sex", "pattern", "settlement")
    yield from _repeats(stock, "weight_at_age", "year", "season", *morph, "kind", "fleet")


def _rows(stock: Stock, table: str) -> Iterator[tuple[Key, Any]]:
    for position, row in enumerate(getattr(stock.data, table)):
        yield ("data", table, position), row


def _fleet(key: Key, name: str, stock: Stock) -> Findings:
    return known(key, "fleet", name, stock.fleets, "[fleets]")


def _repeats(stock: Stock, table: str, *fields: str) -> Findings:
    seen = set()
    for key, row in _rows(stock, table):
        values = tuple(getattr(row, field) for field in fields)
        if values in seen:
            what = ", ".join(f"{f} {v}" for f, v in zip(fields, values, strict=True) if v != "")
            yield Finding(key, f"This repeats an earlier row ({what}).", "Make them one row.")
        seen.add(values)


def _check_catches(stock: Stock) -> Findings:
    yield from _repeats(stock, "catches", "fleet", "year", "season")
    with_f = {(name, f.year, f.season) for name, fleet in stock.fleets.items() for f in fleet.f}
    for key, row in _rows(stock, "catches"):
        yield from _fleet(key, row.fleet, stock)
        yield from within(key, "year", row.year, stock.first_year - 1, stock.last_year)
        yield from in_seasons(key, row.season, stock)
        fleet = stock.fleets.get(row.fleet)
        if fleet is None or row.catch == 0 or fleet.kind in ("survey", "predator"):
            continue
        if row.year == stock.first_year - 1:
            if all(f.season != row.season for f in fleet.initial_f):
                message = f"Catch in {row.year} is that of the initial equilibrium, which has no F."
                cure = (
                    f"Add `initial_f` to [fleets.{row.fleet}], or start the model a year earlier."
                )
                yield Finding(key, message, cure)
        elif fleet.kind == "bycatch" and (row.fleet, row.year, row.season) not in with_f:
            message = "A bycatch fleet needs an F for each season with catch."
            yield Finding(key, message, f"Add it to `f` in [fleets.{row.fleet}].")


def _check_observation(key: Key, row: Observation, stock: Stock) -> Findings:
    yield from _fleet(key, row.fleet, stock)
    yield from in_years(key, row.year, stock)
    if not 1 <= row.month < 13:
        message = f"The month {row.month:g} is outside the year."
        yield Finding(key, message, "Use 1 or more, and less than 13.")
    fleet = stock.fleets.get(row.fleet)
    discarded = key[1] == "discards" or vars(row).get("partition") == "discarded"
    if discarded and fleet and fleet.discarding is None:
        cure = f"Add [fleets.{row.fleet}.discarding], or delete the row."
        yield Finding(key, f"These are discards, but '{row.fleet}' discards nothing.", cure)
    if name := vars(row).get("ageing_error"):
        yield from known(key, "ageing error", name, stock.ageing_errors, "[ageing_errors]")


def _check_sex(key: Key, sex: str, stock: Stock, only: str = "combined") -> Findings:
    if len(stock.sexes) == 1 and sex != only:
        cure = f"Write '{only}', or add [biology.male]."
        yield Finding(key, f"The sex is '{sex}', but the stock has only one.", cure)


def _check_composition(key: Key, row: Composition, stock: Stock) -> Findings:
    data, series, bins = "length", "", stock.length_edges
    if isinstance(row, AgeComposition):
        data, bins = "conditional" if row.conditional else "age", stock.age_edges
        yield from _check_length_class(key, row, stock)
    elif isinstance(row, SizeComposition):
        if row.series not in stock.size_series:
            yield from known(key, "size series", row.series, stock.size_series, "[size_series]")
            return
        data, series, bins = "size", row.series, stock.size_series[row.series].bins
    yield from _check_sex(key, row.sex, stock)
    size, what = (2 * len(bins), "bin and sex") if row.sex == "both" else (len(bins), "bin")
    yield from one_each(key, row.values, size, what)
    if row.used and not any(row.values):
        yield Finding(key, "The sample holds no fish.", "Delete it, or set `used` to false.")
    lognormal = False
    fleet = stock.fleets.get(row.fleet)
    if fleet and (data != "size" or series in fleet.sizes):
        settings = fleet.compositions(data, series).model_for(row.partition)
        lognormal = settings.likelihood == "lognormal"
    if row.cv or lognormal:
        yield from one_each(key, row.cv, size, f"{what} in `cv`, for the lognormal likelihood")


def _check_length_class(key: Key, row: AgeComposition, stock: Stock) -> Findings:
    low, high = row.length_min, row.length_max
    if low is None or high is None:
        if low != high:
            cure = "Give both `length_min` and `length_max`, or neither."
            yield Finding(key, "Only one end of the length class is given.", cure)
        return
    if high < low:
        yield Finding(key, "`length_max` is below `length_min`.", "Swap them.")
    for edge in sorted({low, high}):
        if edge not in stock.population_bins and all(
            abs(edge - other) > 1e-9 for other in stock.population_bins
        ):
            cure = "Use the lower edges of the first and last of `population_bins` in the class."
            yield Finding(key, f"No population length bin starts at {edge:g}.", cure)


def _check_periods(stock: Stock, table: str) -> Findings:
    first: dict[tuple[str, str], Key] = {}
    used: Counter[tuple[str, str]] = Counter()
    for key, row in _rows(stock, table):
        if row.period:
            first.setdefault((row.fleet, row.period), key)
            used[row.fleet, row.period] += row.used
    for (fleet, period), key in first.items():
        if (count := used[fleet, period]) != 1:
            message = f"The super-period '{period}' has {count} used rows."
            yield Finding(key, message, "Set `used` to true in the one that holds the data.")


def _check_measurements(stock: Stock) -> Findings:
    for table, section in (("indices", "index"), ("discards", "discards")):
        for key, row in _rows(stock, table):
            if row.fleet not in stock.fleets or not row.used or row.value > 0:
                continue
            error = getattr(stock.fleets[row.fleet], section).error
            if error == "lognormal" or (table == "indices" and error != "normal"):
                message = f"The value {row.value:g} has no log, which the {error} error needs."
                yield Finding(key, message, "Delete the row, or set `used` to false.")


def _check_weight_at_age(stock: Stock) -> Findings:
    if not stock.data.weight_at_age:
        return
    settlements = len({(s.month, s.age) for s in stock.recruitment.settlements})
    present = set()
    for key, row in _rows(stock, "weight_at_age"):
        yield from one_for_each_age(key, row.values, stock)
        yield from in_seasons(key, row.season, stock)
        yield from in_patterns(key, row.pattern, stock)
        yield from within(key, "settlement", row.settlement, 1, settlements)
        yield from _check_sex(key, row.sex, stock, only="female")
        if (row.kind == "catch") != bool(row.fleet):
            cure = "Name a fleet in rows of kind 'catch', and in no others."
            yield Finding(key, f"The kind is '{row.kind}' and the fleet '{row.fleet}'.", cure)
        elif row.fleet:
            yield from _fleet(key, row.fleet, stock)
        if row.year <= stock.first_year:
            present.add((row.kind, row.fleet, row.season, row.sex, row.pattern, row.settlement))
    patterns, times = range(1, count_patterns(stock) + 1), range(1, settlements + 1)
    seasons = range(1, len(stock.season_months) + 1)
    kinds = [("start", ""), *(("catch", name) for name in _weighed_fleets(stock))]
    needed = [
        *product([("fecundity", "")], [_spawning_season(stock)], ["female"], patterns, times),
        *product(kinds, seasons, stock.sexes, patterns, times),
    ]
    for (kind, fleet), season, sex, pattern, settlement in needed:
        rest = (season, sex, pattern, settlement)
        if (kind, fleet, *rest) not in present and ("all", "", *rest) not in present:
            message = (
                f"There is no '{kind}' row{f' for {fleet}' if fleet else ''} (season {season}, "
                f"{sex}, pattern {pattern}, settlement {settlement}) by {stock.first_year}."
            )
            cure = "Add one for the first year; it holds until a later row replaces it."
            yield Finding(("data", "weight_at_age"), message, cure)


def _weighed_fleets(stock: Stock) -> list[str]:
    catching = {row.fleet for row in stock.data.catches if row.catch > 0}
    indexed = {row.fleet for row in stock.data.indices}
    return [
        name
        for name, fleet in stock.fleets.items()
        if fleet.kind == "predator"
        or (fleet.kind != "survey" and (name in catching or fleet.f or fleet.initial_f))
        or (name in indexed and fleet.index.quantity == "biomass")
    ]


def _spawning_season(stock: Stock) -> int:
    end = 1.0
    for season, months in enumerate(stock.season_months, start=1):
        end += months
        if stock.spawning_month < end - 1e-6:
            return season
    return len(stock.season_months)


def _check_tags(stock: Stock) -> Findings:
    groups = stock.tagging.groups if stock.tagging else {}
    releases: dict[str, TagRelease] = {row.group: row for row in stock.data.tag_releases}
    yield from _repeats(stock, "tag_releases", "group")
    for name in groups:
        if name not in releases:
            cure = "Add it to the table of tag releases, or remove the group."
            yield Finding(("tagging", "groups", name), "The group is never released.", cure)
    for key, row in _rows(stock, "tag_releases"):
        yield from known(key, "tag group", row.group, groups, "[tagging.groups]")
        yield from in_areas(key, row.area, stock)
        yield from in_years(key, row.year, stock)
        yield from in_seasons(key, row.season, stock)
        yield from in_ages(key, row.age, stock)
        yield from _check_sex(key, row.sex, stock)
    for key, row in _rows(stock, "tag_recaptures"):
        yield from known(key, "tag group", row.group, groups, "[tagging.groups]")
        yield from _fleet(key, row.fleet, stock)
        yield from in_seasons(key, row.season, stock)
        release = releases.get(row.group)
        if release and (row.year, row.season) < (release.year, release.season):
            yield Finding(key, "The recapture is before the release.", "Correct its date.")
