"""The stock-recruit curve, its deviations and settlement."""

from itertools import pairwise

from steelyard.spec.checks.biology import growth_varies
from steelyard.spec.checks.findings import (
    Finding,
    Findings,
    cannot_use,
    in_ages,
    in_areas,
    in_patterns,
    in_years,
    needs,
    within,
)
from steelyard.spec.checks.links import Links
from steelyard.spec.stock import Stock

_KEY = ("recruitment",)
_ALL = ("log_r0", "steepness", "shape", "log_alpha", "log_beta")
_PARAMETERS = {
    "beverton_holt": _ALL[:2],
    "beverton_holt_flat_top": _ALL[:2],
    "beverton_holt_ab": _ALL[3:],
    "ricker": _ALL[:2],
    "ricker_power": _ALL[:3],
    "shepherd": _ALL[:3],
    "hockey_stick": _ALL[:3],
    "survival": _ALL[:3],
    "constant": _ALL[:1],
}


def check_recruitment(stock: Stock, links: Links) -> Findings:
    recruitment = stock.recruitment
    used, who = _PARAMETERS[recruitment.curve], f"The {recruitment.curve} curve"
    yield from needs(_KEY, recruitment, used, who)
    yield from cannot_use(_KEY, recruitment, [name for name in _ALL if name not in used], who)
    if growth_varies(stock, links):
        for name in used:
            if links.varies(getattr(recruitment, name)):
                message = "The curve and growth cannot both change over time."
                yield Finding((*_KEY, name), message, "Let `regime` change in its place.")
    yield from links.constant(_KEY, {"sigma": recruitment.sigma})
    yield from _check_deviations(stock)
    yield from _check_late_mean(stock)
    for position, settlement in enumerate(recruitment.settlements):
        key = (*_KEY, "settlements", position)
        yield from in_patterns((*key, "pattern"), settlement.pattern, stock)
        yield from in_areas((*key, "area"), settlement.area, stock)
        yield from in_ages((*key, "age"), settlement.age, stock)


def _check_deviations(stock: Stock) -> Findings:
    recruitment = stock.recruitment
    parts = [(n, s) for n in ("early", "main", "late") if (s := getattr(recruitment, n))]
    earliest = stock.first_year - stock.max_age
    for name, series in parts:
        if series.first_year < earliest:
            message = f"Fish born in {series.first_year} are past the oldest age in the first year."
            yield Finding((*_KEY, name, "first_year"), message, f"Start in {earliest} or later.")
    for (earlier, before), (name, series) in pairwise(parts):
        if series.first_year != before.last_year + 1:
            message = f"The {name} deviations do not follow straight on from the {earlier} ones."
            cure = f"Start them in {before.last_year + 1}."
            yield Finding((*_KEY, name, "first_year"), message, cure)
    if parts and recruitment.sigma.value <= 0:
        yield Finding((*_KEY, "sigma"), "The sd of deviations is not positive.", "Raise it.")
    if (rho := recruitment.autocorrelation) and abs(rho.value) > 1:
        message = f"The autocorrelation is {rho.value:g}."
        yield Finding((*_KEY, "autocorrelation"), message, "Use a value between -1 and 1.")
    if recruitment.penalise_sum and recruitment.deviations_from != "unfished":
        cure = 'Set deviations_from = "unfished", or use `sum_to_zero`.'
        yield Finding((*_KEY, "penalise_sum"), "It has no effect here.", cure)


def _check_late_mean(stock: Stock) -> Findings:
    mean, key = stock.recruitment.late_mean, (*_KEY, "late_mean")
    if mean is None:
        return
    rule = needs if mean.basis == "recent" else cannot_use
    yield from rule(key, mean, ("first_year", "last_year"), f"The {mean.basis} basis")
    if mean.basis == "recent" and mean.first_year is not None:
        yield from in_years((*key, "first_year"), mean.first_year, stock)
        span = mean.first_year, stock.last_year
        yield from within((*key, "last_year"), "year", mean.last_year, *span)
