"""Selectivity, retention and discard mortality."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

from steelyard.formats.ss3.raw.lines import Line
from steelyard.formats.ss3.raw.selectivity import Curve
from steelyard.formats.ss3.raw.text import Int
from steelyard.formats.ss3.translate import options
from steelyard.formats.ss3.translate.builder import Builder
from steelyard.formats.ss3.translate.options import Refusal
from steelyard.spec import selectivity as spec
from steelyard.spec.base import Section
from steelyard.spec.parameters import Parameter

Fields = dict[str, Any]
# The age patterns that honour a first selected age, given as the pattern's hundreds.
_WITH_FIRST_AGE = (12, 13, 14, 16, 18, 20, 26, 27, 42)


def selectivity(b: Builder, c: Curve) -> Any:
    """The fleet's curve along one axis, or None if that is 1 throughout."""
    table = options.AGE_PATTERN if c.at_age else options.LENGTH_PATTERN
    name = b.pick(table, c.pattern)
    sex, _, form = b.pick(options.MALE_OPTION, c.male).partition(" ")
    if c.male and b.data.sexes == 1:
        b.problem(c.male.at, "A one-sex model has no selectivity by sex.", "Set the option to 0.")
    if name == "mirror":
        return _mirror(b, c)
    if name == "none" and not (c.male or c.surface):
        return None
    kind, shape = _CURVES[name]
    fields: Fields = {"surface": _surface(b, c)}
    if c.first_age and c.pattern in _WITH_FIRST_AGE:
        fields["zero_below"] = c.first_age
    fields |= shape(b, c)
    if form == "dogleg":
        offsets = b.parameters("position at_start at_position at_end", c.offsets)
        fields["dogleg"] = b.make(spec.Dogleg, c.male.at, sex=sex, **offsets)
    elif form == "offset" and name == "logistic":
        offsets = b.parameters("inflection width scale", c.offsets)
        fields["offset"] = b.make(spec.LogisticOffset, c.male.at, sex=sex, **offsets)
    elif form == "offset" and name == "double_normal":
        offsets = b.parameters("peak ascending descending final scale", c.offsets)
        fields["offset"] = b.make(spec.DoubleNormalOffset, c.male.at, sex=sex, **offsets)
    return b.make(kind, c.pattern.at, f"{c.fleet.name}'s selectivity:", **fields)


def _edge(b: Builder, c: Curve, position: float) -> float:
    """An age, or the lower edge of the population bin with this number, kept within range."""
    if c.at_age:
        return float(min(max(int(position), 0), b.data.max_age))
    return b.edges[min(max(int(position), 1), len(b.edges)) - 1]


def _range(b: Builder, c: Curve, lines: list[Line], least: int = 0) -> tuple[float, float]:
    low, high = (_edge(b, c, max(b.setting(line), least)) for line in lines)
    return low, max(low, high)


def _window(b: Builder, c: Curve) -> Fields:
    if c.pattern == 10:
        return {"first": 1}
    if not c.shape:
        return {}
    first, last = (b.given[line] for line in c.shape)
    if c.pattern == 5 and last < 1:
        last = len(b.edges)
    if first > last:
        b.problem(c.shape[0].at, f"{c.shape[0].label} is above {c.shape[1].label}.", "Lower it.")
    outside = 0.0 if c.at_age else 1e-10
    return {"first": _edge(b, c, first), "last": _edge(b, c, last), "outside": outside}


def _earlier(b: Builder, c: Curve, number: Int, sign: int = 1) -> Curve | None:
    if 1 <= sign * number < c.fleet.number:
        s = b.control.selectivity
        return (s.age if c.at_age else s.length)[sign * number - 1]
    message = f"{c.fleet.name} mirrors fleet {sign * number}, which is not one listed before it."
    b.problem(number.at, message, "Give the number of an earlier fleet.")
    return None


def _mirror(b: Builder, c: Curve) -> Any:
    if c.surface or (c.male and c.at_age):
        b.refuse(Refusal.ALTERED_MIRROR, c.pattern.at, c.fleet.name)
    elif c.male:
        b.note(c.male.at, f"As in SS3, {c.fleet.name} mirrors both sexes; its offset is unused.")
    source = _earlier(b, c, c.special)
    if source is None:
        return None
    return b.make(spec.Mirror, c.pattern.at, fleet=source.fleet.name, **_window(b, c))


def _named(names: str) -> Callable[[Builder, Curve], Fields]:
    return lambda b, c: b.parameters(names, c.shape)


def _double_normal(b: Builder, c: Curve) -> Fields:
    fields: Fields = b.parameters("peak top ascending descending", c.shape[:4])
    fields["final_scale"] = {24: "relative_logit", 23: "direct"}.get(c.pattern, "logit")
    if not c.at_age:
        edges, half = b.data.population_bins, len(b.edges) // 2
        fields["gap"] = edges[half] - edges[half - 1]
        sampled = b.data.length_bins[0] if b.data.length_bins else 0.0
        if b.edges[0] < sampled:
            fields["start"] = next((x for x in b.edges if x >= sampled), b.edges[-1])
    for name, line in zip(("initial", "final"), c.shape[4:], strict=True):
        blocks = line.variation.blocks if line.variation else []
        if line.variation and any(x.value < -1000 for x in (line, *blocks)):
            b.refuse(Refusal.VARYING_CODE, line.at, line.label)
        if line.value > -999 or line.variation:
            fields[name] = b.parameter(line)
        elif line.value < -1000:  # the number of the first or last bin of the curve
            edge = _edge(b, c, -1000 - int(line.value))
            start = {"start": edge, "below_start": "negligible", "zero_below": None}
            fields |= start if name == "initial" else {"end": edge}
    return fields


def _double_logistic(b: Builder, c: Curve) -> Fields:
    if c.pattern == 8 and c.special:
        b.refuse(Refusal.DOUBLE_LOGISTIC_TO_LINF, c.special.at, c.fleet.name)
    rising, falling = (
        "ascending_inflection ascending_slope",
        "descending_inflection descending_slope",
    )
    names = f"peak initial {rising} final {falling} plateau"
    return {**b.parameters(names, c.shape), "smooth": c.pattern != 13}


def _logistic_product(b: Builder, c: Curve) -> Fields:
    names = "ascending_inflection ascending_slope descending_inflection descending_slope relative"
    start = _edge(b, c, b.setting(c.shape[4]))
    return {**b.parameters(names, [*c.shape[:4], c.shape[5]]), "start": start}


def _knots(b: Builder, lines: list[Line]) -> Fields:
    """The first half of `lines` are knots and the second half the values there."""
    half = len(lines) // 2
    return {
        "knots": [b.setting(line) for line in lines[:half]],
        "values": [b.parameter(line) for line in lines[half:]],
    }


def _log_linear(b: Builder, c: Curve) -> Fields:
    scale, lines = (c.shape[:2], c.shape[2:]) if c.pattern == 43 else ([], c.shape)
    if c.special < 2:
        return {"knots": [], "values": []}  # the specification objects to this
    first, last = map(b.setting, lines[:2])
    knots = [first]
    for _ in range(c.special - 1):
        knots.append(knots[-1] + (last - first) / (c.special - 1))
    values = [b.parameter(line) for line in lines[2:-1]]
    # If rounding carries SS3's running sum past the last knot, it never reaches the last value.
    if knots[-1] > last:
        b.note(lines[-1].at, f"As in SS3, {lines[-1].label} gives way to the value before it.")
    values.append(b.same_as(lines[-2], lines[-1]) if knots[-1] > last else b.parameter(lines[-1]))
    knots[-1] = last
    edges = [*b.edges, 2 * b.edges[-1] - b.edges[-2]]
    middles = [(low + high) / 2 for low, high in pairwise(edges)]
    if any(a < middles[-1] and not any(a < x <= z for x in middles) for a, z in pairwise(knots)):
        b.refuse(Refusal.CROWDED_KNOTS, c.pattern.at, c.fleet.name)
    return {"knots": knots, "values": values, "scale_range": _range(b, c, scale) if scale else None}


def _spline(b: Builder, c: Curve) -> Fields:
    scale, lines = (c.shape[:2], c.shape[2:]) if c.pattern == 42 else ([], c.shape)
    first, last = (None if line.value > 0.99e30 else b.parameter(line) for line in lines[1:3])
    return {
        **_knots(b, lines[3:]),
        "first_slope": first,
        "last_slope": last,
        "zero_before_knots": b.setting(lines[0]) >= 10,
        "scale_range": _range(b, c, scale, c.first_age) if scale else None,
    }


def _by_age(
    b: Builder, lines: list[Line], females: list[Line | None]
) -> tuple[list[Parameter], list[Line | None]]:
    """A value for each line, and the line that it comes from.

    A code repeats the value before it, or is 0 at the start; -1000 in males takes the females'.
    """
    values: list[Parameter] = []
    sources: list[Line | None] = []
    source = None
    for i, line in enumerate(lines):
        if not b.coded(line):
            source = line
            values.append(b.parameter(line))
        else:
            source = females[i] if females and line.value == -1000 else source
            values.append(b.same_as(source, line) if source else Parameter(value=0.0))
        sources.append(source)
    return values, sources


def _check_scale(b: Builder, c: Curve, fields: Fields, first: int, last: int) -> Fields:
    if last > b.data.max_age:
        message = f"{c.fleet.name}'s selectivity has parameters beyond the oldest age."
        b.problem(c.special.at, message, "Lower the special value.")
    scale = fields["scale_range"]
    if scale and not first <= scale[0] <= scale[1] <= last:
        b.refuse(Refusal.SCALE_BEYOND_PARAMETERS, c.shape[1].at, c.fleet.name)
    return fields


def _two_sex(b: Builder, c: Curve) -> Fields:
    """Patterns 44 and 45."""
    first, count = max(int(b.setting(c.shape[0])), 0), max(c.special, 0)
    lines = c.shape[2 + b.data.sexes :]
    values, females = _by_age(b, lines[:count], [])
    fields: Fields = {
        "first_age": first,
        "zero_below": first or None,
        "scale_range": _range(b, c, c.shape[1:3]),
        "values": values,
        "male_values": _by_age(b, lines[count:], females)[0],
        "male_log_ratio": b.parameter(c.shape[3]) if b.data.sexes == 2 else None,
    }
    if c.pattern == 44:
        return _check_scale(b, c, fields, 0, first + count)
    return _check_scale(b, c, fields, first, first + count - 1)


def _random_walk(b: Builder, c: Curve) -> Fields:
    if c.pattern == 44:
        return _two_sex(b, c)
    scale, lines = (c.shape[:2], c.shape[2:]) if c.pattern == 41 else ([], c.shape)
    unselected = next((age for age, x in enumerate(lines) if x.value != -1000), len(lines))
    fields: Fields = {
        "values": _by_age(b, lines[1:], [])[0],
        "zero_below": unselected or None,
        "beyond": "zero" if c.special < 0 else "constant",
        "scale_range": _range(b, c, scale) if scale else None,
    }
    return _check_scale(b, c, fields, 0, len(lines) - 1)


def _logit_by_age(b: Builder, c: Curve) -> Fields:
    if c.pattern == 45:
        return _two_sex(b, c)
    values, source = [], None
    for age, line in enumerate(c.shape):
        if b.coded(line) and source:
            values.append(b.same_as(source, line))
        else:  # a code with nothing selected before it is a logit low enough to give 0
            values.append(b.parameter(line))
            source = line if age >= c.first_age and line.value > -999 else None
    return {"values": values}


_CURVES: dict[str, tuple[type[Section], Callable[[Builder, Curve], Fields]]] = {
    "none": (spec.Window, lambda _b, _c: {}),
    "window": (spec.Window, _window),
    "logistic": (spec.Logistic, _named("inflection width")),
    "double_normal": (spec.DoubleNormal, _double_normal),
    "normal_plateau": (spec.NormalPlateau, _named("peak top ascending descending")),
    "half_normal": (spec.HalfNormal, _named("peak ascending")),
    "double_logistic": (spec.DoubleLogistic, _double_logistic),
    "logistic_product": (spec.LogisticProduct, _logistic_product),
    "exponential_logistic": (spec.ExponentialLogistic, _named("rate peak dome")),
    "linear": (spec.Linear, lambda b, c: _knots(b, c.shape)),
    "log_linear": (spec.LogLinear, _log_linear),
    "spline": (spec.Spline, _spline),
    "random_walk": (spec.RandomWalk, _random_walk),
    "logit_by_age": (spec.LogitByAge, _logit_by_age),
}


def _surface(b: Builder, c: Curve) -> spec.Surface | None:
    if c.surface is None:
        return None
    row, d = c.surface.row, b.data
    first, last = int(row[1]), int(row[2])
    year_rho, bin_rho = [line.value for line in c.surface.correlation] or [0.0, 0.0]
    if len(c.surface.sd) > 1 and (year_rho or bin_rho):
        b.refuse(Refusal.SURFACE_SD_AND_CORRELATION, row.at, c.fleet.name)
    # SS3 counts the years in which any fleet has an index or a composition, used or not.
    years = {int(x[0]) for x in (*d.indices, *d.lengths, *d.ages)}
    years |= {int(x[1]) for method in d.size_methods for x in method.rows}
    return b.series(
        spec.Surface,
        list(c.surface.deviations.values()),
        (first, last),
        first_bin=int(row[3]),
        last_bin=int(row[4]),
        sd=[b.scalar(line) for line in c.surface.sd],
        year_rho=year_rho,
        bin_rho=bin_rho,
        before=b.pick(options.SURFACE_EDGE, row.whole(9)),
        after=b.pick(options.SURFACE_EDGE, row.whole(10)),
        counted_years=sum(first <= year <= last for year in years),
    )


def discarding(b: Builder, length: Curve, age: Curve) -> spec.Discarding | None:
    c = age if age.discard else length
    if age.discard and (length.pattern or length.discard):
        b.refuse(Refusal.AGE_RETENTION_WITH_LENGTH, age.discard.at, c.fleet.name)
    if b.control.structure.empirical_weights and length.discard:
        b.refuse(Refusal.EMPIRICAL_WITH_LENGTH, length.discard.at, c.fleet.name)
    elif b.control.structure.empirical_weights and length.pattern:
        message = f"As in SS3, {c.fleet.name}'s length selectivity shapes samples but no catch"
        b.note(length.pattern.at, f"{message}, because weight at age is empirical.")
    source: Curve | None = c
    while source and source.discard < 0:
        source = _earlier(b, source, source.discard, -1)
    if source is None or (option := b.pick(options.DISCARD_OPTION, source.discard)) == "none":
        return None
    if option == "dome" and c.at_age:
        b.refuse(Refusal.DOME_AGE_RETENTION, c.discard.at, c.fleet.name)
    at, names = c.discard.at, "inflection width asymptote male_offset"
    fields: Fields = {"by": "age" if c.at_age else "length"}
    if source.retention:
        curve: Fields = b.parameters(names, source.retention[:4])
        if dome := source.retention[4:]:
            decline = b.parameters("inflection width male_offset", dome)
            curve["decline"] = b.make(spec.Ogive, at, **decline)
        fields["retention"] = b.make(spec.Retention, at, **curve)
    if source.mortality and (source is c or c.at_age):
        mortality = b.parameters(names, source.mortality)
        fields["mortality"] = b.make(spec.DiscardMortality, at, **mortality)
    elif source.mortality:
        b.note(at, f"As in SS3, all discards of {c.fleet.name} die: only retention is mirrored.")
    return b.make(spec.Discarding, at, **fields)
