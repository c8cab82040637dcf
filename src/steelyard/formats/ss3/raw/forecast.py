"""forecast.ss. Its horizon sets how many deviations a model has, so even a fit needs it."""

import math
from dataclasses import dataclass, field

from steelyard.formats.ss3.raw.data import MOST_YEARS, Data
from steelyard.formats.ss3.raw.text import Int, Reader, Row

LAYOUTS = 3  # current; fewer years; fewer years and no selectivity switch


@dataclass
class Rule:
    method: Int
    inflection: float
    cutoff: float
    protection: float | None
    buffer: float  # negative if there is one for each year
    buffers: list[Row]  # year, buffer
    anchor: Int


@dataclass
class Shares:
    first_year: int
    basis: Int
    fleet_caps: list[Row]  # fleet, catch
    area_caps: list[Row]  # area, catch
    groups: list[Row]  # fleet, group
    fractions: list[Row]  # year, then one for each group


@dataclass
class Forecast:
    benchmarks: Int
    msy: Int
    msy_units: Int | None
    economics: list[Row]  # fleet, cost, price, whether its F is searched for
    spr_target: float
    biomass_target: float
    biomass_limit: float | None
    benchmark_years: Row
    benchmark_relative_f: Int
    method: Int  # -1 for no forecast, 0 for a single year
    years: int = 0
    multiplier: float = 1.0
    # Years to average over, by kind of quantity: 1 to 9 biology, 10 selectivity, 11 F, 12 recruits.
    averages: dict[int, Row] = field(default_factory=dict)  # kind, method, first, last
    rule: Rule | None = None
    loops: int = 2
    first_random_loop: int = 1
    recruitment: Row | None = None  # the option and its multiplier
    implementation_sd: float = 0.0
    relative_f: list[Row] | None = None  # season, fleet, F
    shares: Shares | None = None
    catch_basis: Int | None = None
    catches: list[Row] = field(default_factory=list)  # year, season, fleet, catch, [basis]


def read_forecast(r: Reader, d: Data) -> Forecast:
    benchmarks = r.whole("the benchmark option", 0, 3)
    msy, units, economics = r.whole("the MSY option", 0, 5), None, []
    if msy == 5:
        units = r.whole("the units of MSY")
        economics = list(r.each(4, "a fleet's cost and price", lambda fleet: fleet <= -9999))
    targets = r.number("the SPR target"), r.number("the biomass target")
    limit = r.number("the limit biomass fraction") if benchmarks == 3 else None
    # Without a forecast there is no end marker, so a short row could pass unnoticed.
    if not r.layout and (short := r.left_on_line()) in (6, 8) and r.left_on_line(short) == 1:
        r.fail(r.here, f"Expected 10 benchmark years, but found {short}.")
    early = next((n for n in (6, 8) if r.older(n, "the benchmark years")), 10)
    years = r.row(early, "the benchmark years")
    relative_f = r.whole("the basis of benchmark relative F", 0, 2)
    method = r.whole("the forecast option", -9999, 5)
    f = Forecast(benchmarks, msy, units, economics, *targets, limit, years, relative_f, method)
    f.years = int(method == 0)
    if method > 0:
        f.years = int(r.whole("the number of forecast years", 1, MOST_YEARS))
        f.multiplier = r.number("the forecast F multiplier")
        _averages(r, f)
        _control_rule(r, f)
        _allocation(r, f, d)
        r.end_marker()
    return f


def _averages(r: Reader, f: Forecast) -> None:
    width = 4 if r.older(4, "the forecast years") else 6
    first = r.whole("the first year of forecast selectivity, or -12345")
    if first == -12345:
        for row in r.each(4, "a range of years to average", lambda x: x == -9999 or x > 12):
            f.averages[int(row[0])] = row
        return
    years = [first, *r.row(width - 1, "the forecast years").values, -999, 0]
    varying = r.layout < 2 and r.whole("the forecast selectivity option")
    for i, kind in enumerate((10, 11, 12)):
        averaged = 0 if kind == 10 and varying else 1
        f.averages[kind] = Row([kind, averaged, *years[2 * i : 2 * i + 2]], first.at)


def _control_rule(r: Reader, f: Forecast) -> None:
    method = r.whole("the control rule method", 0, 4)
    inflection = r.number("the control rule's inflection")
    cutoff = r.number("the control rule's cutoff")
    protection = r.number("the control rule's protection level") if cutoff < 0 else None
    buffer = r.number("the control rule's buffer")
    buffers = list(r.each(2, "a year's buffer", lambda year: year < 0)) if buffer < 0 else []
    f.loops = int(r.number("the number of forecast loops"))
    f.first_random_loop = math.ceil(r.number("the first loop with random recruitment"))
    at = r.here
    f.recruitment = Row(
        [r.number(f"the forecast recruitment {x}") for x in ("option", "value")], at
    )
    at = r.here
    anchor = Int(r.number("the control rule's anchor")).placed(at)
    f.rule = Rule(method, inflection, abs(cutoff), protection, buffer, buffers, anchor)


def _allocation(r: Reader, f: Forecast, d: Data) -> None:
    first_year = int(r.whole("the first year of caps and allocations"))
    f.implementation_sd = r.number("the sd of implementation error")
    # These only shape a file that SS3 writes for another program.
    for what in ("the rebuilder switch", "the rebuilder's first year", "the rebuilder's age year"):
        r.whole(what)
    relative_f = r.choice("the basis of forecast relative F", (1, 2))
    basis = r.whole("the basis of caps and allocations", 2, 6)
    if relative_f == 2:
        f.relative_f = list(r.each(3, "a row of relative F (season, fleet, F)"))
    fleet_caps = list(r.each(2, "a fleet's largest catch"))
    area_caps = list(r.each(2, "an area's largest catch"))
    groups, fractions = list(r.each(2, "a fleet's allocation group")), []
    if groups and (count := max(row.whole(1) for row in groups)) > 0:
        width = 1 + r.within(count, "an allocation group", 1, len(d.fleets))
        fractions = list(r.each(width, "a year's allocation fractions"))
    f.shares = Shares(first_year, basis, fleet_caps, area_caps, groups, fractions)
    f.catch_basis = r.whole("the basis of forecast catches")
    f.catches = list(r.each(5 if f.catch_basis == -1 else 4, "a forecast catch"))
