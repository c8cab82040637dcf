"""Reference points and projections, from the forecast file.

No fault in these settings stops a fit. Each is kept as text, which stops a projection.
"""

from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

from steelyard.formats.ss3.raw.data import Data
from steelyard.formats.ss3.raw.forecast import Forecast, Rule, Shares
from steelyard.formats.ss3.raw.text import Int, Row
from steelyard.formats.ss3.translate import options
from steelyard.formats.ss3.translate.builder import Builder
from steelyard.formats.ss3.translate.options import Refusal
from steelyard.formats.ss3.translate.timing import season_months
from steelyard.spec import advice as spec
from steelyard.spec.recruitment import Recruitment

Fields = dict[str, Any]


def advice_fields(whole: Builder, recruitment: Recruitment) -> Fields:
    b = copy(whole)
    b.problems = []
    # A section with a fault gives way to the defaults, so that what is imported can be read.
    points = _reference_points(b, b.files.forecast)
    points = spec.ReferencePoints() if b.problems else points
    faults = len(b.problems)
    projection = _projection(b, b.files.forecast, recruitment)
    projection = spec.Projection() if b.problems[faults:] else projection
    projection.unsupported = [
        str(replace(problem, file=Path(problem.file).name)) for problem in dict.fromkeys(b.problems)
    ]
    return {"reference_points": points, "projection": projection}


def _years(d: Data, first: float, last: float) -> spec.Years:
    """Years that count back from the last are kept so, to move with a retrospective peel."""

    def read(year: float) -> int:
        full = year + d.last_year * (year <= 0)
        held = int(d.first_year if year == -999 else min(max(full, d.first_year), d.last_year))
        return int(year) if held == full else held

    return read(first), read(last)


def _fleet(b: Builder, number: Int) -> str:
    names = {fleet.number: fleet.name for fleet in b.data.fishing_fleets}
    if number not in names:
        b.problem(number.at, f"Fleet {number} is not a fishing fleet.", "Remove the row.")
    return names.get(number, "")


def _reference_points(b: Builder, f: Forecast) -> spec.ReferencePoints:
    starter, at = b.files.starter, f.benchmarks.at
    # Early releases had no years for the distribution of recruits, or for the curve.
    given = [*f.benchmark_years.values, 0, 0, 0, 0]
    names = ("biology", "selectivity", "relative_f", "distribution", "curve")
    fields: Fields = {
        f"{name}_years": _years(b.data, *given[2 * place : 2 * place + 2])
        for place, name in enumerate(names)
    }
    if f.benchmark_relative_f != 1:
        fields["relative_f_years"] = "projection"
    from_unfished = "unfished" if int(starter.depletion_basis) % 10 == 1 else "benchmark_unfished"
    if starter.updated_benchmarks:
        fields["target_basis"] = from_unfished
    else:
        fields["curve_biology"] = "benchmark"
    if f.benchmarks and f.msy in (2, 5) and b.control.fishing.method != 1:
        fields["msy_ceiling"] = 3.0
    if f.benchmarks == 2:
        fields |= {"target": "f0.1", "origin_step": 0.001}
    if f.biomass_limit:
        basis = "msy" if f.biomass_limit > 0 else from_unfished
        fields |= {"biomass_limit": abs(f.biomass_limit), "limit_basis": basis}
    if f.msy_units is not None:
        fields["maximise"] = b.pick(options.MSY_UNITS, f.msy_units)
    if held := [row for row in f.economics if row[3] != 1]:
        b.refuse(Refusal.FLEET_HELD_AT_MSY, held[0].at)
    targets = {"spr_target": f.spr_target}
    targets |= {} if f.benchmarks == 2 else {"biomass_target": f.biomass_target}
    # With benchmarks off SS3 does not look at the targets, so they may be placeholders.
    used = f.benchmarks or f.method in (1, 2, 3)
    return b.make(
        spec.ReferencePoints,
        at,
        "Benchmark",
        msy=b.pick(options.MSY, f.msy) if used else "maximum",
        bycatch={own.name: _bycatch(b, own.bycatch) for own in b.data.fleets if own.bycatch},
        **{name: value for name, value in targets.items() if used or 0 < value < 1},
        **fields,
    )


def _bycatch(b: Builder, row: Row) -> spec.Bycatch:
    kind = b.pick(options.BYCATCH_F, row.whole(2))
    years = max(row[3], b.data.first_year), min(row[4], b.files.last_used_year)
    return b.make(
        spec.Bycatch,
        row.at,
        "Bycatch",
        counted=row[1] != 2,
        f=row[3] if kind == "given" else None,
        f_years=_years(b.data, *years) if kind == "mean" else None,
    )


def _projection(b: Builder, f: Forecast, recruitment: Recruitment) -> spec.Projection:
    if f.method < 0:
        return spec.Projection(years=0)
    fishing = b.pick(options.FORECAST_METHOD, f.method)
    fields: Fields = {"selectivity_years": "parameters"}
    for row in f.averages.values():
        if row[1] == 1 or row[0] == 11:
            kind = b.pick(options.FORECAST_AVERAGE, Int(row[0]).placed(row.at))
            fields |= (
                {} if kind == "recruitment" else {f"{kind}_years": _years(b.data, *row.values[2:])}
            )
    if f.relative_f is not None and f.method != 4:
        cells = {(int(row[0]), _fleet(b, row.whole(1))): row for row in f.relative_f}
        fields["relative_f"] = [
            b.make(spec.RelativeF, row.at, "Relative F", season=season, fleet=fleet, value=row[2])
            for (season, fleet), row in cells.items()
        ]
    option = f.recruitment
    changes = option is not None and option[0] >= 1 and option.values != [1, 1]
    if option and changes and not recruitment.late_mean:
        b.refuse(Refusal.FORECAST_RECRUITMENT, option.at)
    if f.loops not in (1, 2, 3):
        b.problem(f.method.at, f"There are {f.loops} forecast loops.", "Use 1, 2 or 3.")
    # The first loop fishes at the full F, whatever else the file has.
    if f.loops > 1 and f.rule and f.shares:
        fields |= {"sharing": _sharing(b, f.shares), "catches": _catches(b, f)}
        fields["control_rule"] = _control_rule(b, f.rule) if f.rule.method else None
    if f.loops == 3 and f.implementation_sd > 0 and _late_estimated(recruitment):
        fields["implementation_sd"] = f.implementation_sd
    return b.make(
        spec.Projection,
        f.method.at,
        "Forecast",
        years=f.years,
        fishing=fishing,
        level=f.multiplier if fishing == "multiplier" else None,
        deviations=_deviations(b.data, f),
        smooth=True,
        **fields,
    )


def _late_estimated(recruitment: Recruitment) -> bool:
    """SS3 gives implementation errors the phase of the forecast's recruitment deviations."""
    return bool(recruitment.late and recruitment.late.estimate)


def _deviations(d: Data, f: Forecast) -> str:
    months = season_months(d)
    starts = [1 + sum(months[:season]) for season in range(len(months))]
    # SS3 withholds the deviations only where spawning opens a season.
    if all(abs(d.spawning_month[0] - start) > 0.0012 for start in starts):
        return "known"
    if f.first_random_loop > f.loops:
        return "none"
    return "unforeseen" if f.first_random_loop == 3 else "known"


def _control_rule(b: Builder, rule: Rule) -> spec.ControlRule:
    basis = b.pick(options.RULE_ANCHOR, rule.anchor) if rule.anchor > 0 else "benchmark_unfished"
    first, last = b.data.last_year + 1, b.control.timeline.horizon
    # Each row holds from its year on, over any row before it; SS3 starts from a buffer of 0.
    buffers: list[spec.Buffer] = []
    for row in rule.buffers:
        year = min(max(int(row[0]), first), last)
        buffers = [own for own in buffers if own.year < year]
        buffers.append(b.make(spec.Buffer, row.at, "Buffer", year=year, value=row[1]))
    return b.make(
        spec.ControlRule,
        rule.method.at,
        "Control rule",
        ramp="catch" if rule.method in (1, 3) else "f",
        cutoff=rule.cutoff,
        inflection=1.0 if rule.inflection < 0 else rule.inflection,
        closure=rule.protection if rule.protection and rule.protection > 0 else None,
        basis="msy" if rule.inflection < 0 else basis,
        buffer=max(rule.buffer, 0.0),
        buffers=buffers,
        buffer_on="f" if rule.method < 3 else "catch",
    )


def _catches(b: Builder, f: Forecast) -> list[spec.FixedCatch]:
    fleets = {fleet.number: fleet.name for fleet in b.data.fishing_fleets}
    # As in SS3, rows outside the forecast are passed over, and the last for a cell stands.
    rows = {
        (int(row[0]), int(row[1]), fleets[int(row[2])]): row
        for row in f.catches
        if 0 < row[0] - b.data.last_year <= f.years and int(row[2]) in fleets
    }
    common = f.catch_basis if f.catch_basis != -1 else None
    return [
        b.make(
            spec.FixedCatch,
            row.at,
            "Forecast catch",
            year=year,
            season=season,
            fleet=fleet,
            value=row[3],
            basis=b.pick(options.FIXED_CATCH_BASIS, row.whole(4) if common is None else common),
        )
        for (year, season, fleet), row in rows.items()
        if row[3] > -1
    ]


def _sharing(b: Builder, given: Shares) -> spec.Sharing:
    fields: Fields = {}
    if caps := {_fleet(b, row.whole(0)): row[1] for row in given.fleet_caps if row[1] > 0}:
        fields["fleet_caps"] = caps
    if areas := {int(row[0]): row for row in given.area_caps if row[1] > 0}:
        every = range(1, b.data.areas + 1)
        fields["area_caps"] = [areas.pop(area)[1] if area in areas else 0.0 for area in every]
        for area, row in areas.items():
            b.problem(row.at, f"There is no area {area}.", "Remove the row.")
    if groups := {_fleet(b, row.whole(0)): int(row[1]) for row in given.groups if row[1] > 0}:
        numbers = range(1, max(groups.values()) + 1)
        fields["groups"] = [[name for name in groups if groups[name] == own] for own in numbers]
        allocations: list[spec.Allocation] = []
        for row in given.fractions:
            shares = row.values[1:] if any(row.values[1:]) else [1.0] * len(numbers)
            allocations = [own for own in allocations if own.year < row[0]]
            allocations.append(b.make(spec.Allocation, row.at, year=int(row[0]), shares=shares))
        fields["allocations"] = allocations
    return b.make(
        spec.Sharing,
        given.basis.at,
        first_year=given.first_year if fields else None,
        basis=b.pick(options.SHARING_BASIS, given.basis),
        **fields,
    )
