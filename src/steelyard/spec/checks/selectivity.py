"""A fleet's selectivity and discarding."""

from math import log

from steelyard.spec.base import Axis
from steelyard.spec.checks.findings import (
    Finding,
    Findings,
    Key,
    cannot_use,
    given,
    known,
    needs,
    one_each,
    rising,
    within,
)
from steelyard.spec.checks.parameters import Links
from steelyard.spec.checks.splines import check_spline
from steelyard.spec.selectivity import (
    AgeByAge,
    Curve,
    HalfNormal,
    Knotted,
    Mirror,
    PenalisedSpline,
    Selectivity,
    Surface,
)
from steelyard.spec.stock import Stock

_SEXED = ("offset", "dogleg", "male_values", "male_log_ratio")


def check_selectivity(name: str, stock: Stock, links: Links) -> Findings:
    fleet = stock.fleets[name]
    axes: tuple[Axis, ...] = ("length", "age")
    for by in axes:
        field = f"{by}_selectivity"
        if (curve := getattr(fleet, field)) is None:
            continue
        key = ("fleets", name, field)
        yield from _check_ranges(key, curve, by, stock)
        if isinstance(curve, Mirror):
            yield from known((*key, "fleet"), "fleet", curve.fleet, stock.fleets, "[fleets]")
            if _mirrors_itself(name, field, stock):
                cure = "Give one fleet of the circle a curve of its own."
                yield Finding((*key, "fleet"), "The mirror leads back to this fleet.", cure)
            elif getattr(getattr(stock.fleets.get(curve.fleet), field, None), "targeting", None):
                cure = "Give this fleet a curve of its own."
                yield Finding((*key, "fleet"), "A curve with `targeting` has no mirror.", cure)
        else:
            yield from _check_curve(key, curve, by, stock)
            if getattr(curve, "at_mean_length", False):
                yield from _check_mean_length((*key, "at_mean_length"), by, stock, links)
            if curve.targeting:
                yield from _check_targeting(key, curve, by, fleet.kind, stock)
    if fleet.discarding and fleet.discarding.by == "age" and fleet.length_selectivity:
        message = "Retention by age cannot go with selectivity by length."
        cure = "Retain by length, or select by age alone."
        yield Finding(("fleets", name, "discarding", "by"), message, cure)


def _mirrors_itself(start: str, field: str, stock: Stock) -> bool:
    name = start
    for _ in stock.fleets:
        curve = getattr(stock.fleets.get(name), field, None)
        if not isinstance(curve, Mirror):
            return False
        if (name := curve.fleet) == start:
            return True
    return False


def _check_ranges(key: Key, curve: Selectivity, by: Axis, stock: Stock) -> Findings:
    """Settings that pick bins must pick at least one."""
    edges = stock.population_bins if by == "length" else range(stock.max_age + 1)
    settings = vars(curve)
    ranges = {
        "first": (settings.get("first"), settings.get("last")),
        "start": (settings.get("start"), settings.get("end")),
        "zero_below": (settings.get("zero_below"), None),
        **{
            name: settings.get(name) or (None, None)
            for name in ("scale_range", "span", "unit_mean")
        },
    }
    for field, (low, high) in ranges.items():
        if not any((low is None or x >= low) and (high is None or x <= high) for x in edges):
            cure = f"Use a rising range within {edges[0]:g} to {edges[-1]:g}."
            yield Finding((*key, field), f"No {by} of the model is in this range.", cure)


def _check_curve(key: Key, curve: Curve, by: Axis, stock: Stock) -> Findings:
    sexed = [field for field in _SEXED if field in vars(curve) and given(curve, field)]
    if len(stock.sexes) == 1:
        yield from cannot_use(key, curve, sexed, "A stock of one sex")
    elif "offset" in sexed and "dogleg" in sexed:
        message = "`offset` and `dogleg` are two ways to set the sexes apart."
        yield Finding((*key, "dogleg"), message, "Keep one.")
    if isinstance(curve, AgeByAge | HalfNormal) and by == "length":
        cure = "Move it to `age_selectivity`, or choose another curve."
        yield Finding((*key, "curve"), "This curve is defined by age only.", cure)
    elif isinstance(curve, AgeByAge):
        last = curve.first_age + len(curve.values) - 1
        if last > stock.max_age:
            message = f"The values run to age {last}, past the oldest."
            yield Finding((*key, "values"), message, "Give fewer.")
        if curve.male_values:
            size = len(curve.values)
            yield from one_each((*key, "male_values"), curve.male_values, size, "of `values`")
    if isinstance(curve, Knotted):
        yield from rising((*key, "knots"), curve.knots)
        yield from one_each((*key, "values"), curve.values, len(curve.knots), "knot")
    if isinstance(curve, PenalisedSpline):
        yield from check_spline(key, curve, by, stock)
        yield from _check_room(key, curve, stock)
        if by == "length" and stock.data.weight_at_age:
            message = "With `weight_at_age`, selectivity by length has no effect on the catch."
            cure = "Make it an `age_selectivity` with at_mean_length = true."
            yield Finding((*key, "curve"), message, cure)
    if curve.unit_mean and curve.zero_below is not None and curve.unit_mean[1] < curve.zero_below:
        yield Finding((*key, "unit_mean"), "Nothing is selected in this range.", "Widen it.")
    if curve.surface:
        yield from _check_surface((*key, "surface"), curve.surface, by, stock)


def _check_room(key: Key, curve: PenalisedSpline, stock: Stock) -> Findings:
    """Settings that would leave a spline flat, whatever the data say."""
    for name, sign in (("lower", 1), ("upper", -1)):
        if curve.estimate and (bound := getattr(curve, name)) is not None and sign * bound >= 0:
            message = "Knots have a mean of 0, so they need room on both sides of it."
            yield Finding((*key, name), message, "Remove the bound, or widen it.")
    if curve.zero_below is not None and curve.zero_below >= curve.span[1]:
        yield Finding((*key, "zero_below"), "This hides the whole spline.", "Lower it.")
    weights = [w for row in stock.data.weight_at_age for w in row.values if w > 0]
    history = next(iter(stock.biology.values()))
    a, b = history.weight_a.value, history.weight_b.value
    if curve.knot_lengths and weights and min(a, b) > 0.0:
        low, high = (log(a) + b * log(max(length, 1e-9)) for length in curve.knot_lengths)
        if high <= log(min(weights)) or low >= log(max(weights)):
            message = "No age has a mean length in this range."
            yield Finding((*key, "knot_lengths"), message, "Check its unit, which is cm.")


def _check_mean_length(key: Key, by: Axis, stock: Stock, links: Links) -> Findings:
    cure = "Remove it, and make the curve a `length_selectivity`."
    if by == "length":
        cure = "Remove it, or make the curve an `age_selectivity`."
        yield Finding(key, "This is for selectivity by age.", cure)
    elif not stock.data.weight_at_age:
        yield Finding(key, "The lengths come from `weight_at_age`, and there is none.", cure)
    times = {(s.month, s.age) for s in stock.recruitment.settlements}
    if len(stock.biology) > len(stock.sexes) or len(times) > 1:
        message = "There is no one mean length with several growth patterns or settlement times."
        yield Finding(key, message, "Remove it.")
    weights = [p for h in stock.biology.values() for p in (h.weight_a, h.weight_b)]
    if any(p.estimate or len(links.chain(p)) > 1 or p.varies or p.value <= 0 for p in weights):
        cure = "Give `weight_a` and `weight_b` as positive numbers."
        yield Finding(key, "The lengths need a weight at length that is known and constant.", cure)


def _check_targeting(key: Key, curve: Curve, by: Axis, kind: str, stock: Stock) -> Findings:
    yield from needs(key, curve, ["unit_mean"], "A curve with `targeting`")
    obstacles = {
        "selectivity by length": by == "length",
        "a predator": kind == "predator",
        "several seasons": len(stock.season_months) > 1,
    }
    for what in filter(obstacles.get, obstacles):
        yield Finding((*key, "targeting"), f"Targeting cannot go with {what}.", "Remove it.")


def _check_surface(key: Key, surface: Surface, by: Axis, stock: Stock) -> Findings:
    low, high = (1, len(stock.population_bins)) if by == "length" else (0, stock.max_age)
    yield from within((*key, "first_bin"), "bin", surface.first_bin, low, high)
    yield from within((*key, "last_bin"), "bin", surface.last_bin, surface.first_bin, high)
    if len(surface.sd) > max(surface.last_bin - surface.first_bin + 1, 1):
        yield Finding((*key, "sd"), "There are more values than bins.", "Give fewer.")
