"""Penalised splines of selectivity."""

from steelyard.spec.base import Axis
from steelyard.spec.checks.findings import (
    Finding,
    Findings,
    Key,
    cannot_use,
    in_years,
    rising,
    within,
)
from steelyard.spec.parameters import Scalar
from steelyard.spec.selectivity import PenalisedSpline
from steelyard.spec.stock import Stock

_YEAR_SDS = ("year_change_sd", "year_curvature_sd")


def positive(key: Key, sd: Scalar) -> Findings:
    if ((sd.lower or 0.0) if sd.estimate else sd.value) <= 0:
        cure = "Give it a value above 0, and if it is estimated a `lower` above 0."
        yield Finding(key, "This sd can be 0 or less.", cure)


def check_spline(key: Key, curve: PenalisedSpline, by: Axis, stock: Stock) -> Findings:
    yield from _check_years(key, curve, stock)
    yield from _check_knots(key, curve, by, stock)
    given = [name for name in ("curvature_sd", *_YEAR_SDS) if getattr(curve, name)]
    if curve.random and not given:
        cure = "Give `curvature_sd`, `year_change_sd` or `year_curvature_sd`."
        yield Finding((*key, "random"), "Random knots need a distribution.", cure)
    if curve.random and set(_YEAR_SDS) <= set(given):
        message = "Random knots take only one of the two penalties over years."
        yield Finding((*key, _YEAR_SDS[1]), message, f"Remove it, or `{_YEAR_SDS[0]}`.")
    for name in ("dome_sd", *given):
        if sd := getattr(curve, name):
            yield from positive((*key, name), sd)
            if sd.estimate and not (curve.random and name in given):
                message = "The sd of a penalty cannot be estimated: it would grow without end."
                cure = "Fix it, or set random = true." if name in given else "Fix it."
                yield Finding((*key, name), message, cure)


def _check_years(key: Key, curve: PenalisedSpline, stock: Stock) -> Findings:
    yield from in_years((*key, "first_year"), curve.first_year, stock)
    yield from in_years((*key, "last_year"), curve.last_year, stock)
    ways = [name for name in ("blocks", "annual", "year_knots") if getattr(curve, name)]
    if len(ways) > 1:
        message = f"`{ways[0]}` and `{ways[1]}` are two ways to change over time."
        yield Finding((*key, ways[1]), message, "Keep one.")
    if not ways and not curve.at_mean_length:
        yield from cannot_use(key, curve, _YEAR_SDS, "A spline that is the same in every year")
    yield from rising((*key, "blocks"), curve.blocks)
    for year in curve.blocks:
        if not curve.first_year < year <= curve.last_year:
            cure = f"List years from {curve.first_year + 1} to {curve.last_year}."
            yield Finding((*key, "blocks"), f"No new block can start in {year}.", cure)
    if (curve.year_knots or 0) > (years := curve.last_year - curve.first_year + 1):
        message = f"There are more sets of knots than the {years} years."
        yield Finding((*key, "year_knots"), message, "Use fewer.")


def _check_knots(key: Key, curve: PenalisedSpline, by: Axis, stock: Stock) -> Findings:
    edges = stock.population_bins if by == "length" else range(stock.max_age + 1)
    bins = sum(curve.span[0] <= x <= curve.span[1] for x in edges)
    if 0 < bins < curve.knots:
        message = f"There are {curve.knots} knots, and only {bins} {by}s in the span."
        yield Finding((*key, "knots"), message, "Use fewer, or widen `span`.")
    if by == "age":
        yield from within((*key, "span"), "age", curve.span[1], 0, stock.max_age)
    lengths = [name for name in ("knot_lengths", "rescale_each_year") if getattr(curve, name)]
    if lengths and not curve.at_mean_length:
        yield Finding((*key, lengths[0]), "This needs `at_mean_length`.", "Set that, or remove it.")
    elif len(lengths) == 2:
        message = "`knot_lengths` and `rescale_each_year` are two ways to place the knots."
        yield Finding((*key, lengths[1]), message, "Keep one.")
    yield from rising((*key, "knot_lengths"), curve.knot_lengths or ())
