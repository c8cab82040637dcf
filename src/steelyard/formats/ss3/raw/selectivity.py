"""The control file's selectivity, retention and composition-error parameters."""

import math
from dataclasses import dataclass, field

from steelyard.formats.ss3.raw.data import MOST_BINS, Data, Fleet
from steelyard.formats.ss3.raw.lines import (
    Line,
    Timeline,
    note_constant,
    read_lines,
    read_variation,
    with_variation,
)
from steelyard.formats.ss3.raw.text import Int, Place, Reader, Row

# Parameters of each pattern, where the "special" column has no say.
_COUNTS = {0: 0, 1: 2, 2: 6, 3: 6, 4: 0, 5: 2, 7: 8, 8: 8, 9: 6, 10: 0, 11: 2, 12: 2, 13: 8}
_COUNTS |= {15: 0, 16: 2, 18: 8, 19: 6, 20: 6, 22: 4, 23: 6, 24: 6, 25: 3, 26: 3}
_PATTERNS = tuple(sorted({*_COUNTS, 6, 14, 17, 21, 27, 41, 42, 43, 44, 45}))
_DOUBLE_NORMAL = ("peak", "top_logit", "ascend_se", "descend_se", "start_logit", "end_logit")
_RETENTION = ("infl", "width", "asymptote_logit", "maleoffset")
_DOME = ("dome_infl", "dome_width", "dome_maleoffset")
_MORTALITY = ("infl", "width", "level_old", "male_offset")
_DOGLEG = ("MaleDogleg", "MaleatZero", "MaleatDogleg", "MaleatMaxage")


@dataclass
class Surface:
    """Deviations of selectivity by year and bin."""

    # fleet, first and last year, first and last bin, last bin with its own sd, use correlation,
    # length or age, phase, before, after
    row: Row
    sd: list[Line]
    correlation: list[Line]  # among years, among bins
    deviations: dict[tuple[int, int], Line]


@dataclass
class Curve:
    """One fleet's selectivity at length, or at age."""

    fleet: Fleet
    at_age: bool
    pattern: Int
    first_age: int
    discard: Int
    male: Int
    special: Int
    shape: list[Line] = field(default_factory=list)
    retention: list[Line] = field(default_factory=list)
    mortality: list[Line] = field(default_factory=list)
    offsets: list[Line] = field(default_factory=list)
    surface: Surface | None = None

    @property
    def lines(self) -> list[Line]:
        return [*self.shape, *self.retention, *self.mortality, *self.offsets]


@dataclass
class Selectivity:
    length: list[Curve]
    age: list[Curve]
    composition: dict[int, list[Line]]  # by the number that the data file's settings give
    end_of_long_lines: Place
    surfaces: list[Surface] = field(default_factory=list)

    @property
    def long_lines(self) -> list[Line]:
        curves = [line for curve in (*self.length, *self.age) for line in curve.lines]
        return curves + [line for lines in self.composition.values() for line in lines]

    @property
    def lines(self) -> list[Line]:
        spreads = [line for s in self.surfaces for line in (*s.sd, *s.correlation)]
        return with_variation(self.long_lines) + spreads


def read_selectivity(r: Reader, timeline: Timeline) -> Selectivity:
    d = timeline.data
    length, age = ([_curve(r, d, fleet, at_age) for fleet in d.fleets] for at_age in (False, True))
    for c in (*length, *age):
        c.shape = read_lines(r, _age_labels(c, d) if c.at_age else _length_labels(c, d))
        who, axis = f"{c.fleet.name}({c.fleet.number})", "A" if c.at_age else "L"
        names = {1: _RETENTION, 2: _RETENTION, 4: _RETENTION + _DOME}.get(c.discard, ())
        c.retention = read_lines(r, [f"Retain_{axis}_{name}_{who}" for name in names])
        names = _MORTALITY if c.discard in (2, 4) else ()
        c.mortality = read_lines(r, [f"DiscMort_{axis}_{name}_{who}" for name in names])
        c.offsets = read_lines(r, _offset_labels(r, c))
    composition = {n: read_lines(r, labels) for n, labels in composition_labels(d).items()}
    s = Selectivity(length, age, composition, r.here)
    _convert_old_asymptotes(r, s)
    for c in (*length, *age):
        if c.pattern == 11 or (c.pattern == 5 and not c.at_age):  # bin numbers, never estimated
            for line in c.shape:
                line.prior_type, line.phase = 0, -99
    for line in s.long_lines:
        if "_Sz_P" in line.label and any(line in lines for lines in composition.values()):
            note_constant(r, [line])
        else:
            read_variation(r, line, timeline, 4)
    if r.whole("the switch for selectivity deviations by year and bin", 0, 1):
        for row in r.each(11, "the settings of selectivity deviations", lambda fleet: fleet < 0):
            surface = _surface(r, timeline, row)
            (length if row[7] == 1 else age)[int(row[0]) - 1].surface = surface
            s.surfaces.append(surface)
    return s


def _curve(r: Reader, d: Data, fleet: Fleet, at_age: bool) -> Curve:
    what = f"{fleet.name}'s {'age' if at_age else 'length'} selectivity"
    row = r.row(4, f"{what} (pattern, discard, male, special)")
    first_age, code = divmod(r.within(row.whole(0), f"the pattern of {what}", 0, 99_999), 100)
    pattern = r.among(Int(code).placed(row.at), f"the pattern of {what}", _PATTERNS)
    return Curve(
        fleet,
        at_age,
        pattern,
        first_age if at_age else 0,
        r.within(row.whole(1), f"the discard option of {what}", -len(d.fleets), 4),
        r.within(row.whole(2), f"the male option of {what}", 0, 4),
        r.within(row.whole(3), f"the special value of {what}", -MOST_BINS, MOST_BINS),
    )


def _count(c: Curve, d: Data) -> int:
    ages = d.max_age + 1
    return _COUNTS.get(
        c.pattern, {14: ages, 17: ages, 41: ages + 2, 44: 4, 45: 4}.get(c.pattern, 2)
    )


def _spline(c: Curve) -> list[str]:
    knots = [f"{name}_{i + 1}" for name in ("Knot", "Val") for i in range(c.special)]
    return ["Code", "GradLo", "GradHi", *knots]


def _length_labels(c: Curve, d: Data) -> list[str]:
    if c.pattern in (27, 42):
        scale = ["ScaleBinLo", "ScaleBinHi"] if c.pattern == 42 else []
        names = [f"SizeSpline_{name}" for name in scale + _spline(c)]
    elif c.pattern in (2, 24):
        names = [f"Size_DblN_{name}" for name in _DOUBLE_NORMAL]
    elif c.pattern == 1:
        names = ["Size_inflection", "Size_95%width"]
    elif c.pattern == 11:
        names = ["SizeSel=1_BinLo", "SizeSel=1_BinHi"]
    else:
        counts = {6: 2 + c.special, 43: 2 + c.special, 21: 2 * c.special}
        names = ["SizeSel_ScaleBinLo", "SizeSel_ScaleBinHi"] if c.pattern == 43 else []
        names += [f"SizeSel_P{i + 1}" for i in range(counts.get(c.pattern, _count(c, d)))]
    return [f"{name}_{c.fleet.name}({c.fleet.number})" for name in names]


def _age_labels(c: Curve, d: Data) -> list[str]:
    name, number = c.fleet.name, c.fleet.number
    if c.pattern in (27, 42):
        ends = ("Lo", "Hi") if c.pattern == 42 else ()
        scale = [f"AgeSpline_ScaleAge{end}_{name}({number})" for end in ends]
        return scale + [f"AgeSpline_{x}_{name}_{number}" for x in _spline(c)]
    if c.pattern in (44, 45):
        names = ["first_selage", "first_age_mean", "last_age_mean"]
        steps = ["ln(selchange)"]
        if d.sexes == 2:
            names.append("Male_ln(ratio)")
            step = "ln(selchange)" if c.pattern == 44 else "sel_logit"
            steps = [f"female_{step}", f"male_{step}"]
        names += [f"{step}_{i + 1}" for step in steps for i in range(c.special)]
    elif c.pattern == 20:
        names = [f"Age_DblN_{x}" for x in _DOUBLE_NORMAL]
    elif c.pattern == 12:
        names = ["Age_inflection", "Age_95%width"]
    elif c.pattern == 11:
        names = ["minage@sel=1", "maxage@sel=1"]
    else:
        count = (abs(c.special) or d.max_age) + 1 if c.pattern in (17, 41) else _count(c, d)
        names = ["AgeSel_ScaleAgeLo", "AgeSel_ScaleAgeHi"] if c.pattern == 41 else []
        names += [f"AgeSel_P{i + 1}" for i in range(count)]
    return [f"{x}_{name}({number})" for x in names]


def _offset_labels(r: Reader, c: Curve) -> list[str]:
    names: tuple[str, ...] = _DOGLEG if c.male else ()
    if c.male >= 3:
        if c.pattern in ((20,) if c.at_age else (2, 24)):
            names = ("Peak", "Ascend", "Descend", "Final", "Scale")
        elif c.pattern == 1 and not c.at_age:
            names = ("Infl", "Slope", "Scale")
        else:
            r.fail(
                c.male.at,
                f"Male option {c.male} does not go with selectivity pattern {c.pattern}.",
                "Use option 1 or 2, or a logistic or double-normal curve.",
            )
        names = tuple(f"{'Male' if c.male == 3 else 'Fem'}_{name}" for name in names)
    if c.at_age:
        return [f"AgeSel_{c.fleet.number}{name}_{c.fleet.name}" for name in names]
    return [f"SzSel_{name}_{c.fleet.name}({c.fleet.number})" for name in names]


def composition_labels(d: Data) -> dict[int, list[str]]:
    """The labels of each composition-error parameter, named after the first data that use it."""
    uses = [
        *(("Len", s.error, s.parameter) for _, s in sorted(d.length_settings.items())),
        *(("Age", s.error, s.parameter) for s in d.age_settings.values()),
        *(("Sz", m.error, m.parameter) for m in d.size_methods),
    ]
    labels: dict[int, list[str]] = {}
    for kind, error, number in uses:
        if number == len(labels) + 1:
            beta = "DM_Beta" if kind == "Sz" else "DM_beta"
            names = {2: [beta], 3: ["tweedie_Phi", "tweedie_Power"]}.get(error, ["DM_theta"])
            labels[int(number)] = [f"ln({name})_{kind}_P{number}" for name in names]
    return labels


def _convert_old_asymptotes(r: Reader, s: Selectivity) -> None:
    """Bounds from 0 up mark an asymptote of retention as a proportion, not a logit."""
    lines, start = s.long_lines, 0
    for length, age in zip(s.length, s.age, strict=True):
        curve = age if age.discard else length
        # SS3 counts from the fleet's length parameters even when retention is by age.
        index = start + len(curve.shape) + 2
        start += len(length.lines)
        if not curve.retention or index >= len(lines) or lines[index].lower < 0:
            continue
        line = lines[index]
        line.value, line.prior_mean = (_logit(x, line) for x in (line.value, line.prior_mean))
        line.lower, line.upper = -10.0, 10.0
        r.notes.append(line.at.problem(f"{line.label} was read as a proportion, as SS3 does."))


def _logit(x: float, line: Line) -> float:
    if x <= line.lower:
        return -10.0
    if x >= line.upper:
        return 10.0
    return math.log(x / (1 - x)) if x < 1 else 999.0


def _surface(r: Reader, timeline: Timeline, row: Row) -> Surface:
    d = timeline.data
    fleet = d.fleets[r.within(row.whole(0), "a fleet", 1, len(d.fleets)) - 1]
    at_age = r.among(row.whole(7), "length or age", (1, 2)) == 2
    first = r.within(row.whole(1), "a first year", d.first_year, timeline.horizon)
    last = r.within(row.whole(2), "a last year", first, timeline.horizon)
    top = d.max_age if at_age else len(d.population_bins)
    low = r.within(row.whole(3), "a first age or bin", 0 if at_age else 1, top)
    high = r.within(row.whole(4), "a last age or bin", low, top)
    who, axis = f"{fleet.name}({fleet.number})", "AGE" if at_age else "LEN"
    own_sd = range(low, min(max(int(row[5]), low), high) + 1)
    sd = read_lines(r, [f"sigmasel_{who}_{axis}({max(1, i)})" for i in own_sd], 7)
    labels = [f"rho_yr_{who}_{axis}", f"rho_{who}{axis}"] if row[6] == 1 else []
    correlation = read_lines(r, labels, 7)
    for line in correlation:
        line.phase = -1
    unit = "A" if at_age else "Lbin"
    deviations = {
        (year, i): Line(
            f"{fleet.name}_ARDEV_y{year}_{unit}{i}", row.at, -10, 10, 0.0, phase=int(row[8])
        )
        for year in range(first, last + 1)
        for i in range(low, high + 1)
    }
    return Surface(row, sd, correlation, deviations)
