"""forecast.ss. Its horizon sets how many deviations a model has, so even a fit needs it."""

from dataclasses import dataclass, field

from steelyard.formats.ss3.raw.data import MOST_YEARS, Data
from steelyard.formats.ss3.raw.text import Int, Reader, Row

LAYOUTS = 3  # current; fewer years; fewer years and no selectivity switch


@dataclass
class Forecast:
    benchmarks: Int
    spr_target: float
    biomass_target: float
    benchmark_years: Row
    method: Int  # -1 for no forecast, 0 for a single year
    years: int
    # Years to average over, by kind of quantity: 1 to 8 biology, 10 selectivity, 11 F, 12 recruits.
    averages: dict[int, Row] = field(default_factory=dict)  # kind, method, first, last
    recruitment: Row | None = None  # the option and its multiplier
    implementation_sd: float = 0.0
    catches: list[Row] = field(default_factory=list)  # year, season, fleet, catch, [basis]


def read_forecast(r: Reader, d: Data) -> Forecast:
    benchmarks = r.whole("the benchmark option", 0, 3)
    if r.whole("the MSY option", 0, 5) == 5:
        r.whole("the units of MSY")
        list(r.each(4, "a fleet's cost and price", lambda fleet: fleet <= -9999))
    spr_target = r.number("the SPR target")
    biomass_target = r.number("the biomass target")
    if benchmarks == 3:
        r.number("the limit biomass fraction")
    # Without a forecast there is no end marker, so a short row could pass unnoticed.
    if not r.layout and (short := r.left_on_line()) in (6, 8) and r.left_on_line(short) == 1:
        r.fail(r.here, f"Expected 10 benchmark years, but found {short}.")
    early = next((n for n in (6, 8) if r.older(n, "the benchmark years")), 10)
    benchmark_years = r.row(early, "the benchmark years")
    r.whole("the basis of benchmark relative F", 0, 2)
    method = r.whole("the forecast option", -9999, 5)
    f = Forecast(benchmarks, spr_target, biomass_target, benchmark_years, method, int(method == 0))
    if method > 0:
        f.years = int(r.whole("the number of forecast years", 1, MOST_YEARS))
        r.number("the forecast F multiplier")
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
    r.whole("the control rule method", 0, 4)
    r.number("the control rule's inflection")
    if r.number("the control rule's cutoff") < 0:
        r.number("the control rule's protection level")
    if r.number("the control rule's buffer") < 0:
        list(r.each(2, "a year's buffer", lambda year: year < 0))
    r.number("the number of forecast loops")
    r.number("the first loop with random recruitment")
    at = r.here
    f.recruitment = Row(
        [r.number(f"the forecast recruitment {x}") for x in ("option", "value")], at
    )
    r.number("the control rule's anchor")
    r.whole("the first year of caps and allocations")
    f.implementation_sd = r.number("the sd of implementation error")
    for what in ("the rebuilder switch", "the rebuilder's first year", "the rebuilder's age year"):
        r.whole(what)


def _allocation(r: Reader, f: Forecast, d: Data) -> None:
    relative_f = r.choice("the basis of forecast relative F", (1, 2))
    r.whole("the basis of caps and allocations", 2, 6)
    if relative_f == 2:
        list(r.each(3, "a row of relative F (season, fleet, F)"))
    list(r.each(2, "a fleet's largest catch"))
    list(r.each(2, "an area's largest catch"))
    groups = [row.whole(1) for row in r.each(2, "a fleet's allocation group")]
    if groups and max(groups) > 0:
        width = 1 + r.within(max(groups), "an allocation group", 1, len(d.fleets))
        list(r.each(width, "a year's allocation fractions"))
    width = 5 if r.whole("the basis of forecast catches") == -1 else 4
    f.catches = list(r.each(width, "a forecast catch"))
