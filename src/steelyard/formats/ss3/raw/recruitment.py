"""The control file's stock-recruit curve and recruitment deviations."""

from dataclasses import dataclass

from steelyard.formats.ss3.raw.forecast import Forecast
from steelyard.formats.ss3.raw.lines import (
    Line,
    Timeline,
    note_constant,
    read_lines,
    read_variation,
)
from steelyard.formats.ss3.raw.text import Int, Reader, Row

_CURVE_LABELS = {
    2: ["LN(R0)", "Ricker_beta"],
    3: ["LN(R0)", "BH_steep"],
    4: ["LN(R0)", "SCAA_null"],
    5: ["LN(R0)", "hockey_infl", "hockey_min_R"],
    6: ["LN(R0)", "BH_flat_steep"],
    7: ["LN(R0)", "surv_zfrac", "surv_Beta"],
    8: ["LN(R0)", "steepness", "Shepherd_c"],
    9: ["LN(R0)", "RkrPower_steep", "RkrPower_gamma"],
    10: ["LN(R0)_derived", "BH_steep_derived", "BH_ln(alpha)", "BH_ln(beta)"],
}
_ADVANCED = (
    "the first year of early deviations",
    "the phase of early deviations",
    "the phase of forecast deviations",
    "the lambda of forecast deviations",
    *["a year of the bias ramp"] * 4,
    "the largest bias adjustment",
    "the period of the recruitment cycle",
    "the lower bound of deviations",
    "the upper bound of deviations",
    "the number of deviations given",
)


@dataclass
class Recruitment:
    curve: Int
    equilibrium_steepness: Int
    lines: list[Line]  # the curve's, then sigmaR, regime and autocorrelation
    deviation_type: Int
    main_years: tuple[int, int]
    forecast_phase: int  # 0 for the phase after the last
    forecast_lambda: float
    ramp: list[float]  # four years and the largest adjustment
    given_years: set[int]  # of the deviations whose values are listed
    cycle: list[Line]
    early: dict[int, Line]
    main: dict[int, Line]
    late: dict[int, Line]  # after the main ones, through the forecast
    implementation: dict[int, Line]


def read_recruitment(r: Reader, timeline: Timeline, f: Forecast, last_used: int) -> Recruitment:
    """`last_used` is the last year whose data count, which a retrospective run moves back."""
    d, horizon = timeline.data, timeline.horizon
    curve = r.choice("the stock-recruit curve", tuple(_CURVE_LABELS))
    equilibrium = r.whole("the switch for steepness in the initial equilibrium")
    r.whole("the unused switch after the initial equilibrium's")
    lines = read_lines(
        r, [f"SR_{x}" for x in (*_CURVE_LABELS[curve], "sigmaR", "regime", "autocorr")]
    )
    for line in (*lines[:-3], lines[-2]):
        read_variation(r, line, timeline, 1)
    note_constant(r, [lines[-3], lines[-1]])

    kind = r.whole("the type of recruitment deviations", 0, 4)
    start = r.whole("the first year of main deviations")
    end = r.whole("the last year of main deviations")
    phase = r.whole("the phase of main deviations")
    oldest = d.first_year - d.max_age
    ramp = [d.first_year - 1000, oldest, end, d.last_year + 1, 1]
    options = Row([0, -4, 0, 1, *ramp, 0, -5, 5, 0], kind.at)
    if r.choice("the switch for advanced recruitment options", (0, 1)):
        at = r.here
        options = Row([r.number(what) for what in _ADVANCED], at)
    period = r.within(options.whole(9), _ADVANCED[9], -9999, r.remaining)
    cycle = read_lines(r, [f"RecrDev_Cycle_{i + 1}" for i in range(period)])
    note_constant(r, cycle)
    count = r.within(options.whole(12), _ADVANCED[12], -9999, r.remaining)
    given = {int(x[0]): x[1] for x in r.rows(count, 2, "a year and its recruitment deviation")}

    first, last, early = max(int(start), oldest), min(int(end), last_used), int(options[0])
    if (kind or early) and not first - 1 <= last:
        r.fail(start.at, f"The main deviations, {start} to {end}, cover none of the model's years.")
    if early >= first:
        r.fail(options.at, "Early deviations must start before the main ones.")
    early = max(early + first if early < 0 else early, oldest) if early else first

    def deviations(name: str, years: range, phase: float) -> dict[int, Line]:
        def label(year: int) -> str:
            if year > d.last_year:
                return f"ForeRecr_{year}"
            if year < d.first_year and name != "Late":
                return f"{name}_InitAge_{d.first_year - year}"
            return f"{name}_RecrDev_{year}"

        lower, upper = options[10], options[11]
        return {
            y: Line(label(y), kind.at, lower, upper, given.get(y, 0.0), phase=int(phase))
            for y in years
        }

    forecast_phase = int(options[2]) if kind else -4
    # Without a forecast SS3 keeps the late deviations in its parameter file, but never uses them.
    late_phase = forecast_phase if f.years else -1
    return Recruitment(
        curve,
        equilibrium,
        lines,
        kind,
        (first, last),
        late_phase,
        forecast_lambda=options[3],
        ramp=[float(x) for x in options.values[4:9]],
        given_years=set(given),
        cycle=cycle,
        early=deviations("Early", range(early, first), options[1] if kind else -4),
        main=deviations("Main", range(first, last + 1), phase) if kind else {},
        late=deviations("Late", range(last + 1, horizon + 1), late_phase) if kind else {},
        implementation={
            year: Line(f"Impl_err_{year}", kind.at, -1, 1, 0.0, phase=late_phase)
            for year in range(d.last_year + 1, horizon + 1)
            if f.implementation_sd > 0
        },
    )
