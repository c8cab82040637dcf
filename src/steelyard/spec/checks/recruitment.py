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
    known,
    needs,
    within,
)
from steelyard.spec.checks.parameters import Links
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
    yield from _check_mean(stock)
    yield from _check_unfished_years(stock, links)
    yield from _check_partition(stock)
    yield from _check_spawning_weights(stock)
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


def _check_mean(stock: Stock) -> Findings:
    given = stock.recruitment
    if given.initial_steepness:
        who = "A model with `initial_steepness`"
        yield from cannot_use(_KEY, given, ("log_initial", "log_mean"), who)
    if given.deviations_from != "mean":
        who = 'Without deviations_from = "mean", recruitment'
        yield from cannot_use(_KEY, given, ("log_mean", "shrinkage_sd"), who)
        return
    yield from needs(_KEY, given, ("log_mean", "main"), "Recruitment about a mean")
    if given.curve == "beverton_holt_ab":
        message = "Recruitment about a mean needs a curve that has `log_r0`."
        yield Finding((*_KEY, "curve"), message, 'Use "beverton_holt".')
    if not (given.log_mean and given.log_mean.estimate and given.main and given.main.estimate):
        return
    # A cohort born before the first year has no curve, and so is drawn towards the mean itself.
    early = None if given.log_initial else given.early
    anchored = (early or given.main).first_year < stock.first_year
    shrunk = given.shrinkage_sd and not given.main.random
    if not (anchored or shrunk or given.sum_to_zero or given.log_mean.prior):
        message = "Nothing separates the mean from the deviations."
        cure = "Start `main` before the first year, set `sum_to_zero`, or fix the mean."
        yield Finding((*_KEY, "log_mean"), message, cure)


def _check_unfished_years(stock: Stock, links: Links) -> Findings:
    given, key = stock.recruitment, (*_KEY, "unfished_years")
    if not given.unfished_years:
        return
    first, last = given.unfished_years
    yield from in_years(key, first, stock)
    yield from within(key, "year", last, first, stock.last_year)
    if growth_varies(stock, links) or links.varies(*(getattr(given, name) for name in _ALL)):
        message = "This cannot go with growth or a stock-recruit curve that changes over time."
        yield Finding(key, message, "Remove it.")


def _check_partition(stock: Stock) -> Findings:
    if not (partition := stock.recruitment.variance_partition):
        return
    key, name = (*_KEY, "variance_partition", "fleet"), partition.fleet
    indexed = {row.fleet for row in stock.data.indices}
    yield from known(key, "index of the fleet", name, indexed, "the table of indices")
    if fleet := stock.fleets.get(name):
        at = ("fleets", name, "index")
        yield from needs(at, fleet.index, ["sd_multiplier"], "The index of a variance partition")


def _check_spawning_weights(stock: Stock) -> Findings:
    """Rows of the kind `all` are weights, which need a maturity to become spawning output."""
    rows = stock.data.weight_at_age
    if not any(row.kind == "all" for row in rows):
        return
    if own := [row for row in rows if row.kind == "fecundity"]:
        morphs = {(row.pattern, row.settlement) for row in rows}
        if morphs - {(row.pattern, row.settlement) for row in own if row.year <= stock.first_year}:
            message = (
                f"Rows of the kind 'fecundity' do not cover all females in {stock.first_year}."
            )
            yield Finding(("data", "weight_at_age"), message, "Add those, or remove them all.")
        return
    females = [h for (sex, _), h in stock.life_histories().items() if sex == "female"]
    for name, history in stock.biology.items():
        if not any(history is female for female in females):
            continue
        who = "With `weight_at_age` and no rows of the kind 'fecundity', a female"
        yield from cannot_use(("biology", name), history, ["fecundity"], who)
        if history.maturity is None or history.maturity.by != "age":
            cure = 'Write, for example, maturity = { by = "age", inflection = 3, slope = -2 }.'
            yield Finding(("biology", name, "maturity"), f"{who} needs maturity by age.", cure)
