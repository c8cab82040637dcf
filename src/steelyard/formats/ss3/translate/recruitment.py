"""The stock-recruit curve and its deviations."""

from typing import Any

from steelyard.formats.ss3.raw.lines import Line
from steelyard.formats.ss3.raw.text import Int
from steelyard.formats.ss3.translate import options
from steelyard.formats.ss3.translate.biology import settlements
from steelyard.formats.ss3.translate.builder import Builder
from steelyard.formats.ss3.translate.options import Refusal
from steelyard.spec.parameters import Series
from steelyard.spec.recruitment import BiasRamp, LateMean, Recruitment


def recruitment(b: Builder) -> Recruitment:
    raw = b.control.recruitment
    curve = b.pick(options.STOCK_RECRUIT, raw.curve)
    *shape, sigma, regime, rho = raw.lines
    if curve == "beverton_holt_ab":  # its first two lines only receive derived values
        parameters = b.parameters("log_alpha log_beta", shape[2:])
    elif curve == "constant":
        parameters = b.parameters("log_r0", shape[:1])
    else:
        parameters = b.parameters("log_r0 steepness" + " shape" * (len(shape) == 3), shape)
    kind = b.pick(options.RECRUITMENT_DEVIATIONS, raw.deviation_type)
    correlated = b.given[rho] != 0 or rho.phase > 0
    shifted = regime.value != 0 or b.estimated(regime) or regime.variation
    late = raw.late if b.files.forecast.years else {}

    def series(lines: dict[int, Line]) -> Series | None:
        return b.series(Series, list(lines.values()), (min(lines), max(lines))) if lines else None

    return b.make(
        Recruitment,
        raw.curve.at,
        "Recruitment",
        curve=curve,
        sigma=b.scalar(sigma),
        autocorrelation=b.scalar(rho) if correlated else None,
        regime=b.parameter(regime) if shifted else None,
        initial_steepness=raw.equilibrium_steepness != 0,
        early=series(raw.early),
        main=series(raw.main),
        late=series(late),
        sum_to_zero=kind == "sum_to_zero",
        deviations_from="unfished" if kind.startswith("from_unfished") else "curve",
        penalise_sum=kind == "from_unfished_with_sum",
        late_mean=_late_mean(b),
        cycle=[b.scalar(line) for line in raw.cycle],
        settlements=settlements(b),
        emphasis=b.schedule.emphasis("recruitment"),
        late_emphasis=raw.forecast_lambda,
        regime_emphasis=b.schedule.emphasis("initial_regime"),
        **_bias_correction(b, {**raw.early, **raw.main, **late}),
        **parameters,
    )


def _bias_correction(b: Builder, deviations: dict[int, Line]) -> dict[str, Any]:
    raw = b.control.recruitment
    *years, maximum = raw.ramp
    if not raw.deviation_type or maximum == -3:
        return {"bias_correction": 0.0}
    correction: BiasRamp | float = 1.0
    if maximum not in (-1, -2):
        names = ("none_until", "full_from", "full_until", "none_from")
        ramp = dict(zip(names, years, strict=True))
        correction = b.make(BiasRamp, raw.deviation_type.at, maximum=maximum, **ramp)

    def left_out(year: int, line: Line) -> bool:
        if year > b.data.last_year and maximum != -1:
            return maximum == -2 or year <= max(years)
        return line.phase < 0 and year not in raw.given_years

    uncorrected = [year for year, line in deviations.items() if left_out(year, line)]
    return {"bias_correction": correction, "uncorrected_years": uncorrected}


def _late_mean(b: Builder) -> LateMean | None:
    row, raw = b.files.forecast.recruitment, b.control.recruitment
    if row is None or row[0] < 1:
        return None
    basis = b.pick(options.LATE_MEAN, Int(row[0]).placed(row.at))
    multiplier = 1.0 if int(row[0]) == 3 else row[1]
    if basis == "curve" and multiplier == 1:
        return None
    if multiplier <= 0 and raw.main_years[1] >= b.data.last_year:
        return None  # an old placeholder, which reaches only the forecast
    if not raw.main:
        if raw.main_years[1] < b.data.last_year:
            b.refuse(Refusal.LATE_MEAN_WITHOUT_DEVIATIONS, row.at)
        return None
    years = {}
    if basis == "recent":
        first, last = int(b.data.first_year), int(b.data.last_year)
        span = b.files.forecast.averages.get(12)
        start, end = (int(span[2]), int(span[3])) if span else (last, last)
        start = first if start == -999 else start + last if start <= 0 else start
        end = last if end == -999 else end + last if end <= 0 else end
        start = min(max(start, first), last)
        years = {"first_year": start, "last_year": min(max(end, start), last)}
    return b.make(
        LateMean, row.at, "Forecast recruitment", basis=basis, multiplier=multiplier, **years
    )
