"""How each fleet fishes, and the settings of its data sets."""

from steelyard.spec.checks.findings import (
    Finding,
    Findings,
    Key,
    cannot_use,
    in_areas,
    in_seasons,
    in_years,
    known,
    needs,
    one_each,
    within,
)
from steelyard.spec.checks.parameters import Links
from steelyard.spec.checks.selectivity import check_selectivity
from steelyard.spec.checks.splines import positive
from steelyard.spec.data import Measurement
from steelyard.spec.fleets import AnnualF, Compositions, Fleet
from steelyard.spec.stock import Stock


def check_fleets(stock: Stock, links: Links) -> Findings:
    if stock.fishing.method == "sequential" and stock.data.tag_releases:
        cure = 'Use "continuous" or "pope".'
        yield Finding(("fishing", "method"), "Sequential fishing cannot go with tags.", cure)
    for name, fleet in stock.fleets.items():
        key = ("fleets", name)
        if not name.strip():
            yield Finding(key, "A fleet has no name.", "Give it one.")
        yield from in_areas((*key, "area"), fleet.area, stock)
        yield from _check_fishing(key, fleet, stock)
        yield from check_selectivity(name, stock, links)
        if rows := [row for row in stock.data.indices if row.fleet == name]:
            yield from _check_index((*key, "index"), fleet, links)
            yield from _check_analytic((*key, "index"), fleet, rows, links)
        yield from _check_compositions(name, stock, links)
        if reporting := fleet.tag_reporting:
            yield from links.constant((*key, "tag_reporting"), vars(reporting))
    for name, group in stock.tagging.groups.items() if stock.tagging else ():
        at = ("tagging", "groups", name)
        yield from links.constant(at, vars(group))
        if group.dispersion.value <= 1 and len(links.chain(group.dispersion)) == 1:
            cure = "Use 1.001 for Poisson counts."
            yield Finding((*at, "dispersion"), "The dispersion is not above 1.", cure)


def _check_fishing(key: Key, fleet: Fleet, stock: Stock) -> Findings:
    who = f"A {fleet.kind} fleet"
    if fleet.kind in ("survey", "predator"):
        yield from cannot_use(key, fleet, ("f", "initial_f", "catch_multiplier"), who)
    yield from (needs if fleet.kind == "predator" else cannot_use)(key, fleet, ["predation"], who)
    if fleet.predation and (multipliers := fleet.predation.seasonal_multipliers):
        at = (*key, "predation", "seasonal_multipliers")
        yield from one_each(at, multipliers, len(stock.season_months), "season")
    if stock.fishing.method == "pope" and (fleet.f or fleet.kind == "predator"):
        at, what = ((*key, "f"), "F as parameters") if fleet.f else ((*key, "kind"), "predators")
        cure = 'Set fishing.method = "continuous".'
        yield Finding(at, f"Pope's method cannot take {what}.", cure)
    if stock.fishing.method == "sequential":
        cure = 'Set fishing.method = "continuous".'
        if fleet.kind == "predator":
            yield Finding((*key, "kind"), "Sequential fishing cannot take predators.", cure)
        if any(f.estimate for f in fleet.f):
            yield Finding((*key, "f"), "Sequential fishing takes only fixed harvest rates.", cure)
    if fleet.mean_f:
        yield from needs(key, fleet, ["f"], "A fleet with `mean_f`")
        if any(((f.lower or 0.0) if f.estimate else f.value) <= 0 for f in fleet.f):
            cure = "Give each estimated F a `lower` above 0, and each fixed F a value above 0."
            yield Finding((*key, "mean_f"), "An F that can be 0 has no log.", cure)
    for field in ("initial_f", "f"):
        times = set()
        for position, f in enumerate(getattr(fleet, field)):
            at = (*key, field, position)
            yield from in_seasons(at, f.season, stock)
            if isinstance(f, AnnualF):
                yield from in_years(at, f.year, stock)
            if f.value < 0:
                yield Finding(at, "F is negative.", "Use 0 or more.")
            if f.key in times:
                yield Finding(at, "This season already has an F.", "Keep one.")
            times.add(f.key)


def _check_index(key: Key, fleet: Fleet, links: Links) -> Findings:
    index = fleet.index
    who = f"An index of {index.quantity}"
    rule = needs if index.quantity == "parameter_deviation" else cannot_use
    yield from rule(key, index, ["deviations_of"], who)
    if index.deviations_of is not None:
        varying = [n for n, p in links.parameters.items() if p.deviations]
        at, what = (*key, "deviations_of"), "parameter with deviations named"
        yield from known(at, what, index.deviations_of, varying, "`steelyard check`")
    if index.quantity.endswith("_deviation") and index.error != "normal":
        message = "Deviations can be negative, and so have no log."
        yield Finding((*key, "error"), message, 'Set error = "normal".')
    if index.sd_multiplier:
        yield from positive((*key, "sd_multiplier"), index.sd_multiplier)
    if index.quantity == "effort" and fleet.kind == "survey":
        cure = "Move the index to a fishery."
        yield Finding((*key, "quantity"), "A survey has no F for effort to measure.", cure)


def _check_analytic(key: Key, fleet: Fleet, rows: list[Measurement], links: Links) -> Findings:
    index, q = fleet.index, fleet.index.catchability
    if q is not None and index.analytic is None:
        return
    obstacles = {
        "`power`": index.power,
        "`offset`": index.offset,
        "`catchability_offset`": index.catchability_offset,
        "normal error": index.error == "normal",
        "change over time": links.varies(q),
        "a link to another parameter": q and (q.same_as or q.log_ratio_to),
        "super-periods": any(row.period for row in rows),
        "estimating it": q and q.estimate,
    }
    for what, present in obstacles.items():
        if present:
            cure = "Give `catchability` as a parameter, without `analytic`."
            yield Finding(key, f"Analytic catchability cannot go with {what}.", cure)


def _check_compositions(name: str, stock: Stock, links: Links) -> Findings:
    fleet, data, key = stock.fleets[name], stock.data, ("fleets", name)
    if any(row.fleet == name for row in data.lengths):
        yield from _check_models((*key, "lengths"), fleet.lengths, len(stock.length_edges), links)
    if any(row.fleet == name for row in data.ages):
        for field in ("ages", "conditional"):
            if ages := getattr(fleet, field):
                yield from _check_models((*key, field), ages, len(stock.age_edges), links)
    for series, settings in fleet.sizes.items():
        at = (*key, "sizes", series)
        yield from known(at, "size series", series, stock.size_series, "[size_series]")
        if series in stock.size_series:
            yield from _check_models(at, settings, len(stock.size_series[series].bins), links)
    sampled = dict.fromkeys(row.series for row in data.sizes if row.fleet == name)
    for series in sampled:
        if series in stock.size_series and series not in fleet.sizes:
            message = f"The fleet has samples of the size series '{series}', but no settings."
            cure = f"Add [fleets.{name}.sizes.{series}], which may be empty."
            yield Finding((*key, "sizes"), message, cure)


def _check_models(key: Key, settings: Compositions, bins: int, links: Links) -> Findings:
    models = {key: settings} | {(*key, "partitions", p): m for p, m in settings.partitions.items()}
    for at, model in models.items():
        if not model.likelihood.startswith("dirichlet_multinomial"):
            yield from links.constant((*at, "parameters"), model.parameters)
        what = "number of bins"
        yield from within((*at, "merged_top_bins"), what, model.merged_top_bins, 0, bins - 1)
        yield from within((*at, "unsexed_bins"), what, model.unsexed_bins, 0, bins)
        if model.tail is not None and model.tail >= 1:
            message = f"The tail is {model.tail:g} of the sample."
            yield Finding((*at, "tail"), message, "Use a small share, such as 0.0001.")
