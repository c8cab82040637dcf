"""A stock's dimensions, life histories, growth, movement and measurement."""

from steelyard.spec.base import Sex
from steelyard.spec.biology import (
    BreakpointMortality,
    LifeHistory,
    LorenzenMortality,
    TabulatedMortality,
)
from steelyard.spec.checks.findings import (
    Finding,
    Findings,
    Key,
    cannot_use,
    count_patterns,
    in_ages,
    in_areas,
    in_patterns,
    in_seasons,
    in_years,
    needs,
    one_each,
    one_for_each_age,
    rising,
    within,
)
from steelyard.spec.checks.parameters import Links
from steelyard.spec.limits import MAX_YEARS
from steelyard.spec.sampling import AgeingError
from steelyard.spec.stock import Stock


def check_dimensions(stock: Stock) -> Findings:
    if not 0 <= stock.last_year - stock.first_year < MAX_YEARS:
        message = f"The years run from {stock.first_year} to {stock.last_year}."
        yield Finding(("last_year",), message, f"They must rise, and be at most {MAX_YEARS}.")
    for name in ("population_bins", "length_bins", "age_bins"):
        yield from rising((name,), getattr(stock, name))
    if stock.data.lengths and stock.length_edges[-1] > max(stock.population_bins) + 1e-6:
        message = "The last length bin starts above the last bin of the population."
        yield Finding(("length_bins",), message, "Extend `population_bins`.")
    months = sum(stock.season_months)
    if months > 12.11 or (months < 11.89 and len(stock.season_months) > 1):
        message = f"The seasons last {months:g} months."
        yield Finding(("season_months",), message, "Make them add up to 12.")
    yield from in_ages(("reporting", "summary_age"), stock.reporting.summary_age, stock)
    if ages := stock.reporting.f_ages:
        yield from within(("reporting", "f_ages"), "age", ages[1], ages[0], stock.max_age)
    if ballpark := stock.fishing.ballpark:
        yield from in_years(("fishing", "ballpark", "year"), ballpark.year, stock)


def check_biology(stock: Stock, links: Links) -> Findings:
    yield from _check_sections(stock)
    for name, history in stock.biology.items():
        key: Key = ("biology", name)
        yield from _check_mortality((*key, "natural_mortality"), history, stock)
        yield from _check_own_growth(key, history, stock, links)
        if _sex(name, history) == "male":
            yield from cannot_use(
                key, history, ("maturity", "fecundity", "fraction_female"), "A male"
            )
        else:
            yield from _check_spawning(key, history, stock)
    yield from _check_growth(stock, links)
    yield from _check_transitions(stock)
    yield from _check_measurement(stock, links)


def growth_varies(stock: Stock, links: Links) -> bool:
    return links.varies(stock.growth.cohort_multiplier) or any(
        links.varies(h.length_young, h.length_old, h.k, h.shape, *h.k_multipliers)
        for h in stock.biology.values()
    )


def _sex(name: str, history: LifeHistory) -> Sex:
    return history.sex or ("male" if name == "male" else "female")


def _check_sections(stock: Stock) -> Findings:
    seen: dict[tuple[Sex, int], str] = {}
    for name, history in stock.biology.items():
        if history.sex is None and name not in ("female", "male"):
            cure = "Name the section `female` or `male`, or give it a `sex`."
            yield Finding(("biology", name), f"The sex of '{name}' is not known.", cure)
        elif (first := seen.setdefault((_sex(name, history), history.pattern), name)) != name:
            message = f"This has the same sex and growth pattern as '{first}'."
            yield Finding(("biology", name), message, "Change its `sex` or `pattern`.")
    present = stock.life_histories()
    for pattern in range(1, count_patterns(stock) + 1):
        for sex in stock.sexes:
            if (sex, pattern) not in present:
                message = f"There is no life history for {sex}s of growth pattern {pattern}."
                cure = "Add one. Patterns count from 1, and one sex alone is called `female`."
                yield Finding(("biology",), message, cure)


def _check_mortality(key: Key, history: LifeHistory, stock: Stock) -> Findings:
    mortality = history.natural_mortality
    if isinstance(mortality, BreakpointMortality):
        yield from rising((*key, "ages"), mortality.ages)
        yield from one_each((*key, "values"), mortality.values, len(mortality.ages), "of `ages`")
    elif isinstance(mortality, LorenzenMortality):
        yield from in_ages((*key, "age"), mortality.age, stock)
        # The mean may run on past the oldest age, where M is extrapolated.
        yield from within((*key, "last_age"), "age", mortality.last_age, mortality.age, 1000)
    elif isinstance(mortality, TabulatedMortality):
        yield from one_for_each_age((*key, "values"), mortality.values, stock)


def _check_own_growth(key: Key, history: LifeHistory, stock: Stock, links: Links) -> Findings:
    growth = stock.growth
    rule = cannot_use if growth.curve == "von_bertalanffy" else needs
    yield from rule(key, history, ["shape"], f"The {growth.curve} growth curve")
    multipliers = history.k_multipliers
    yield from one_each(
        (*key, "k_multipliers"), multipliers, len(growth.k_ages), "of `growth.k_ages`"
    )
    constant = ["spread_young", "spread_old"]
    if len(stock.sexes) == 1 and stock.one_sex_spawners == "females":
        constant.append("fraction_female")
    yield from links.constant(key, {name: getattr(history, name) for name in constant})


def _check_spawning(key: Key, history: LifeHistory, stock: Stock) -> Findings:
    maturity, fecundity = history.maturity, history.fecundity
    by_age = fecundity is not None and fecundity.form == "by_age"
    if fecundity and by_age:
        yield from one_for_each_age((*key, "fecundity", "values"), fecundity.values, stock)
    elif fecundity:
        who = f"The {fecundity.form} form"
        yield from cannot_use((*key, "fecundity"), fecundity, ["values"], who)
    key = (*key, "maturity")
    if maturity is None:
        if not by_age and not stock.data.weight_at_age:
            cure = "Add, for example, maturity = { inflection = 40, slope = -0.3 }."
            yield Finding(key, "Females need a maturity curve.", cure)
    elif not maturity.values:
        yield from needs(key, maturity, ("inflection", "slope"), "Logistic maturity")
    else:
        yield from cannot_use(key, maturity, ("inflection", "slope"), "A table of maturity")
        if maturity.by == "age":
            yield from one_for_each_age((*key, "values"), maturity.values, stock)
        else:
            bins = len(stock.population_bins)
            yield from one_each((*key, "values"), maturity.values, bins, "population length bin")


def _check_growth(stock: Stock, links: Links) -> Findings:
    growth, key = stock.growth, ("growth",)
    if growth.curve == "cessation":
        yield from cannot_use(key, growth, ["old_age"], "The cessation curve")
        if growth.young_age != 0:
            message = "The cessation curve starts from the length at age 0."
            yield Finding((*key, "young_age"), message, "Set young_age = 0.")
    if growth.old_age is not None and growth.old_age <= growth.young_age:
        yield Finding((*key, "old_age"), "The old age is not above the young age.", "Raise it.")
    if growth.curve != "von_bertalanffy":
        yield from cannot_use(key, growth, ["k_ages"], f"The {growth.curve} curve")
    for age in growth.k_ages:
        yield from in_ages((*key, "k_ages"), age, stock)
    if len(set(growth.k_ages)) < len(growth.k_ages):
        yield Finding((*key, "k_ages"), "An age is listed twice.", "List each once.")
    if growth.cohort_multiplier and not links.varies(growth.cohort_multiplier):
        cure = "Give it deviations, blocks or an environmental link, or remove it."
        yield Finding((*key, "cohort_multiplier"), "It is the same for every cohort.", cure)
    if platoons := growth.platoons:
        if len(platoons.shares) % 2 == 0:
            message = f"There are {len(platoons.shares)} platoons."
            yield Finding((*key, "platoons", "shares"), message, "Give an odd number.")
        yield from links.constant((*key, "platoons"), vars(platoons))
    for name, values in vars(stock.seasonal).items():
        if values:
            yield from one_each(("seasonal", name), values, len(stock.season_months), "season")
    if len(stock.sexes) == 1:
        males = ("male_weight_a", "male_weight_b")
        yield from cannot_use(("seasonal",), stock.seasonal, males, "A stock of one sex")


def _check_transitions(stock: Stock) -> Findings:
    if len(stock.sexes) == 1:
        yield from cannot_use((), stock, ["sex_change"], "A stock of one sex")
    if change := stock.sex_change:
        yield from in_seasons(("sex_change", "season"), change.season, stock)
        yield from in_ages(("sex_change", "first_age"), change.first_age, stock)
    routes = set()
    for position, move in enumerate(stock.movement):
        key = ("movement", position)
        yield from in_areas((*key, "source"), move.source, stock)
        yield from in_areas((*key, "destination"), move.destination, stock)
        yield from in_seasons((*key, "season"), move.season, stock)
        yield from in_patterns((*key, "pattern"), move.pattern, stock)
        if move.old_age < move.young_age:
            yield Finding((*key, "old_age"), "The old age is below the young age.", "Raise it.")
        route = (move.source, move.destination, move.season, move.pattern)
        if route in routes:
            yield Finding(key, "This movement is listed twice.", "Keep one.")
        routes.add(route)


def _check_measurement(stock: Stock, links: Links) -> Findings:
    for name, error in stock.ageing_errors.items():
        key = ("ageing_errors", name)
        if isinstance(error, AgeingError):
            yield from one_for_each_age((*key, "sd"), error.sd, stock)
            if error.mean:
                yield from one_for_each_age((*key, "mean"), error.mean, stock)
        else:
            yield from within((*key, "start_age"), "age", error.start_age, 0, stock.max_age - 1)
    weights = [p for h in stock.biology.values() for p in (h.weight_a, h.weight_b)]
    weight_changes = links.varies(*weights) or any(map(links.estimated, weights))
    sampled = {row.series for row in stock.data.sizes}
    for name, series in stock.size_series.items():
        key = ("size_series", name)
        yield from rising((*key, "bins"), series.bins)
        if series.tally == "biomass" and series.measure != "weight":
            cure = 'Set measure = "weight", or tally numbers.'
            yield Finding((*key, "tally"), "Biomass can be tallied only in bins of weight.", cure)
        if series.measure == "weight" and weight_changes and name in sampled:
            message = "Bins of weight need a weight at length that is known and constant."
            yield Finding((*key, "measure"), message, "Fix `weight_a` and `weight_b`.")
