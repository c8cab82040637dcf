"""The data file. Rows keep SS3's columns; fleets, seasons and areas count from 1."""

from dataclasses import dataclass, field
from itertools import pairwise

from steelyard.formats.ss3.raw.text import Int, Place, Reader, Row
from steelyard.spec import limits

MOST_YEARS, MOST_AGES, MOST_BINS = limits.MAX_YEARS, limits.MAX_AGE, limits.MAX_BINS
FISHERY, BYCATCH, SURVEY, PREDATOR = 1, 2, 3, 4


@dataclass
class Fleet:
    number: int
    name: str
    kind: Int
    whole_season: bool  # samples are of the season's catch, not taken at an instant
    area: Int
    catch_units: Int
    catch_multiplier: Int
    bycatch: Row | None = None
    index: Row | None = None  # fleet, units, error type
    discard: Row | None = None  # fleet, units, error type


@dataclass(frozen=True)
class CompositionSettings:
    tail: float
    constant: float
    combine_sexes: int
    compress_bins: int
    error: Int
    parameter: Int
    minimum_size: float


@dataclass
class SizeMethod:
    units: Int
    scale: Int
    constant: float
    error: Int
    parameter: Int
    bins: Row
    rows: list[Row]  # method, year, month, fleet, sex, partition, size, cells


@dataclass
class Tags:
    latency: Int
    periods: Int
    minimum_recaptures: int
    releases: list[Row]  # group, area, year, season, unused, sex, age, number
    recaptures: list[Row]  # group, year, season, fleet, number


@dataclass
class Data:
    first_year: Int
    last_year: Int
    months: Row  # in each season
    subseasons: Int
    spawning_month: Row
    sex_code: Int
    max_age: Int
    areas: Int
    fleets: list[Fleet] = field(default_factory=list)
    catch: list[Row] = field(default_factory=list)  # year, season, fleet, catch, se
    indices: list[Row] = field(default_factory=list)  # year, month, fleet, value, se
    discards: list[Row] = field(default_factory=list)  # year, month, fleet, value, se
    mean_weight_df: float = 0.0
    # year, month, fleet, partition, type, value, cv
    mean_weights: list[Row] = field(default_factory=list)
    population_bins: list[float] = field(default_factory=list)
    length_layout: int = 0
    length_settings: dict[tuple[int, int], CompositionSettings] = field(default_factory=dict)
    end_of_length_settings: Place | None = None
    length_bins: list[float] = field(default_factory=list)
    # year, month, fleet, sex, partition, size, cells
    lengths: list[Row] = field(default_factory=list)
    age_bins: list[float] = field(default_factory=list)
    ageing: list[tuple[Row, Row]] = field(default_factory=list)  # mean and sd by true age
    age_settings: dict[int, CompositionSettings] = field(default_factory=dict)
    length_class_code: int = 1
    # year, month, fleet, sex, partition, ageing error, first and last length, size, cells
    ages: list[Row] = field(default_factory=list)
    # year, month, fleet, sex, partition, ageing error, unused, means, sizes
    mean_sizes: list[Row] = field(default_factory=list)
    environment_count: int = 0
    environment: list[Row] = field(default_factory=list)  # year, variable, value
    size_methods: list[SizeMethod] = field(default_factory=list)
    size_header: Row | None = None  # the number of methods, or -1 before it
    tags: Tags | None = None
    morph_compositions: Place | None = None

    @property
    def seasons(self) -> int:
        return len(self.months.values)

    @property
    def sexes(self) -> int:
        return abs(self.sex_code)

    @property
    def fishing_fleets(self) -> list[Fleet]:
        return [fleet for fleet in self.fleets if fleet.kind in (FISHERY, BYCATCH)]

    def observed_by(self, rows: list[Row]) -> set[int]:
        """The fleets with a row that SS3 keeps: it drops those before the first year."""
        return {abs(int(row[2])) for row in rows if row[0] >= self.first_year}


def read_data(r: Reader) -> Data:
    first = r.whole("the first year", 0, 100_000)
    last = r.whole("the last year", first, first + MOST_YEARS - 1)
    months = r.row(
        r.whole("the number of seasons", 1, limits.MAX_SEASONS), "the months in each season"
    )
    if min(months.values) <= 0 or (sum(months.values) < 11.9 and len(months.values) > 1):
        r.fail(months.at, "The seasons must have positive lengths that add up to 12 months.")
    d = Data(
        first,
        last,
        months,
        subseasons=r.whole("the number of subseasons", 2, limits.MAX_SUBSEASONS),
        spawning_month=r.row(1, "the spawning month"),
        sex_code=r.choice("the number of sexes", (-1, 1, 2)),
        max_age=r.whole("the oldest age", 1, MOST_AGES),
        areas=r.whole("the number of areas", 1, limits.MAX_AREAS),
    )
    if not 0 <= d.spawning_month[0] < 13:
        r.fail(d.spawning_month.at, "The spawning month must be from 1 to below 13.")
    _fleets(r, d)
    _scalar_data(r, d)
    _lengths(r, d)
    _check_size(r, d)
    _ages(r, d)
    if r.whole("the switch for mean size at age", 0) > 0:
        width = 7 + 2 * d.sexes * len(d.age_bins)
        d.mean_sizes = _observations(r, d, width, "a row of mean size at age")
    d.environment_count = r.whole("the number of environmental variables", 0, 999)
    if d.environment_count:
        for row in r.each(3, "a row of environmental data (year, variable, value)"):
            r.within(row.whole(1), "an environmental variable", 1, d.environment_count)
            d.environment.append(row)
    _sizes(r, d)
    _tags(r, d)
    morphs = r.whole("the switch for morph compositions", 0, 1)
    if morphs:
        count = r.count("the number of morph compositions")
        width = 5 + r.count("the number of morphs")
        r.number("the constant added to morph compositions")
        rows = r.rows(count, width, "a morph composition")
        d.morph_compositions = morphs.at if rows else None
    r.whole("the switch for selectivity data", 0, 9)
    r.end_marker()
    return d


def _check_size(r: Reader, d: Data) -> None:
    """Before the control file, whose parameters multiply with these. It may add morphs."""
    size = limits.Dimensions(
        years=d.last_year - d.first_year + 1,
        seasons=d.seasons,
        subseasons=d.subseasons,
        areas=d.areas,
        fleets=len(d.fleets),
        morphs=d.sexes,
        ages=d.max_age + 1,
        bins=len(d.population_bins),
    )
    if message := limits.too_large(size):
        r.fail(d.last_year.at, message, limits.CURE)


def _fleets(r: Reader, d: Data) -> None:
    count = r.within(r.count("the number of fleets", 1), "a number of fleets", 1, limits.MAX_FLEETS)
    for number in range(1, count + 1):
        what = f"fleet {number}"
        kind = r.choice(f"the type of {what}", (FISHERY, BYCATCH, SURVEY, PREDATOR))
        timing = r.number(f"the timing of {what}")
        fleet = Fleet(
            number,
            kind=kind,
            whole_season=kind == PREDATOR or (timing < 0 and kind != SURVEY),
            area=r.whole(f"the area of {what}", 1, d.areas),
            catch_units=r.whole(f"the catch units of {what}"),
            catch_multiplier=r.whole(f"the catch multiplier switch of {what}"),
            name=r.word(f"the name of {what}"),
        )
        if any(other.name == fleet.name for other in d.fleets):
            r.fail(kind.at, f"Two fleets are named {fleet.name}.", "Give each its own name.")
        d.fleets.append(fleet)
    numbers = tuple(fleet.number for fleet in d.fleets if fleet.kind == BYCATCH)
    for row in r.rows(len(numbers), 6, "the settings of a bycatch fleet"):
        d.fleets[r.among(row.whole(0), "a bycatch fleet", numbers) - 1].bycatch = row


def _check_observation(r: Reader, d: Data, row: Row, what: str, year: int = 0) -> None:
    if row[year] < d.first_year:
        return
    r.within(row.whole(year), f"a year for {what}", d.first_year, d.last_year + 50)
    if not (abs(row[year + 1]) < 13 or 1000 <= abs(row[year + 1]) < 1013):
        r.fail(row.at, f"Expected a month below 13 for {what}, but found {row[year + 1]:g}.")
    if not 1 <= abs(row[year + 2]) <= len(d.fleets):
        r.within(Int(abs(row[year + 2])).placed(row.at), f"a fleet for {what}", 1, len(d.fleets))
        r.fail(row.at, f"The fleet of {what} must be a whole number.")


def _observations(r: Reader, d: Data, width: int, what: str) -> list[Row]:
    rows = []
    for row in r.each(width, what):
        _check_observation(r, d, row, what)
        rows.append(row)
    return rows


def _scalar_data(r: Reader, d: Data) -> None:
    for row in r.each(5, "a row of catch (year, season, fleet, catch, se)"):
        if row[0] == -999 or d.first_year <= row[0] <= d.last_year:
            r.within(row.whole(2), "a fleet for a row of catch", 1, len(d.fleets))
            d.catch.append(row)
    width = 3 if r.older(3, "the index settings") else 4
    for fleet in d.fleets:
        fleet.index = r.row(width, f"the index settings of {fleet.name}")
    d.indices = _observations(r, d, 5, "an index row (year, month, fleet, value, se)")
    discarding = r.whole("the number of fleets with discards", 0, len(d.fleets))
    for row in r.rows(discarding, 3, "discard settings (fleet, units, error type)"):
        d.fleets[r.within(row.whole(0), "a fleet", 1, len(d.fleets)) - 1].discard = row
    if discarding:
        d.discards = _observations(r, d, 5, "a discard row (year, month, fleet, value, se)")
    if r.whole("the switch for mean body size", 0) > 0:
        d.mean_weight_df = r.number("the degrees of freedom of mean body size")
        if r.older(6, "mean body weight"):  # before the column that chooses length or weight
            rows = _observations(r, d, 6, "a row of mean body weight")
            d.mean_weights = [Row([*x.values[:4], 2, *x.values[4:]], x.at) for x in rows]
        else:
            d.mean_weights = _observations(r, d, 7, "a row of mean body size")


def _settings(row: Row, start: int = 0) -> CompositionSettings:
    tail, constant, combine, compress, _, _, *rest = row.values[start:]
    return CompositionSettings(
        tail,
        constant,
        int(combine),
        int(compress),
        error=row.whole(start + 4),
        parameter=row.whole(start + 5),
        minimum_size=max(rest[0], 0.001) if rest else 1.0,
    )


def _settings_by_fleet(r: Reader, d: Data, what: str) -> dict[int, CompositionSettings]:
    width = 6 if r.older(6, f"the {what} settings") else 7
    return {f.number: _settings(r.row(width, f"the {what} settings of {f.name}")) for f in d.fleets}


def _bins(r: Reader, count: Int, what: str) -> list[float]:
    row = r.row(r.within(count, f"a number of {what}", 1, MOST_BINS), f"the {what}")
    if any(a >= b for a, b in pairwise(row.values)):
        r.fail(row.at, f"The {what} must increase.")
    return row.values


def _lengths(r: Reader, d: Data) -> None:
    method = r.choice("the method for population length bins", (1, 2, 3))
    if method == 2:
        at = r.here
        width, low, high = (r.number(f"the population bins' {x}") for x in ("width", "min", "max"))
        if width <= 0 or not 1 <= (high - low) / width < MOST_BINS:
            r.fail(at, f"The width, minimum and maximum must give 2 to {MOST_BINS} length bins.")
        d.population_bins = [low]
        for _ in range(int((high - low) / width + 1) - 1):  # added up as SS3 does, to match edges
            d.population_bins.append(d.population_bins[-1] + width)
    elif method == 3:
        count = r.count("the number of population length bins", 2)
        d.population_bins = _bins(r, count, "population length bins")
    d.length_layout = r.choice("the switch for length compositions", (0, 1, 2))
    if d.length_layout == 1:
        for number, settings in _settings_by_fleet(r, d, "length composition").items():
            d.length_settings |= {(number, partition): settings for partition in range(3)}
    elif d.length_layout == 2:
        fleets = len(d.fleets)
        for row in r.each(9, "a row of length composition settings"):
            fleet = r.within(row.whole(0), "a fleet", -fleets, fleets)
            keys = [(f, p) for f in range(-fleet, fleets + 1) for p in range(3)]
            if fleet >= 0:
                keys = [(int(fleet), int(r.within(row.whole(1), "a partition", 0, 2)))]
            d.length_settings |= dict.fromkeys(keys, _settings(row, 2))
        d.end_of_length_settings = Place(r.source, r.position - 9)
    if d.length_layout:
        d.length_bins = _bins(r, r.count("the number of length bins", 2), "length bins")
        d.lengths = _observations(r, d, 6 + d.sexes * len(d.length_bins), "a length composition")
    if method == 1:
        d.population_bins = list(d.length_bins)
    if not d.population_bins:
        r.fail(method.at, "Population length bins cannot copy data bins, as there are none.")
    if d.length_bins and d.length_bins[-1] > d.population_bins[-1] + 1e-9:
        r.fail(
            method.at,
            "The data length bins go beyond the population length bins.",
            "Extend the population bins.",
        )


def _ages(r: Reader, d: Data) -> None:
    count = r.count("the number of age bins")
    if not count:
        return
    d.age_bins = _bins(r, count, "age bins")
    for number in range(1, r.count("the number of ageing error definitions") + 1):
        mean, sd = (r.row(d.max_age + 1, f"ageing error {number}'s {x}") for x in ("mean", "sd"))
        d.ageing.append((mean, sd))
    d.age_settings = _settings_by_fleet(r, d, "age composition")
    d.length_class_code = r.whole("the meaning of length classes in age data", 0, 3)
    d.ages = _observations(r, d, 9 + d.sexes * count, "an age composition")


def _sizes(r: Reader, d: Data) -> None:
    what = "the number of size composition methods"
    start = r.here
    code = r.count(what, -1)
    count = r.count(what) if code < 0 else code
    d.size_header = Row([code, count] if code < 0 else [code], start)
    bins, units, scale, constant, samples = (
        r.row(count, f"each size method's {x}")
        for x in ("number of bins", "units", "scale", "added constant", "number of samples")
    )
    # Without the -1 there are no error rows; their place is where they would go.
    error = parameter = Row([0] * count, r.here)
    if code < 0:
        error = r.row(count, "each size method's error type")
        parameter = r.row(count, "each size method's parameter number")
    for i in range(count):
        width = r.within(bins.whole(i), "a number of size bins", 2, MOST_BINS)
        edges = r.row(width, f"the bins of size method {i + 1}")
        d.size_methods.append(
            SizeMethod(
                r.among(units.whole(i), "the units of a size method", (1, 2)),
                r.among(scale.whole(i), "the scale of a size method", (1, 2, 3, 4)),
                constant[i],
                error.whole(i),
                parameter.whole(i),
                edges,
                [],
            )
        )
    for i, method in enumerate(d.size_methods):
        for _ in range(r.within(samples.whole(i), "a number of size samples", 0, 1e7)):
            row = r.row(7 + d.sexes * len(method.bins.values), "a size composition")
            _check_observation(r, d, row, "a size composition", year=1)
            method.rows.append(row)


def _tags(r: Reader, d: Data) -> None:
    code = r.choice("the switch for tag data", (0, 1, 2))
    if not code:
        return
    groups = r.count("the number of tag groups", 1)
    events = r.count("the number of tag recapture rows")
    d.tags = Tags(
        latency=r.whole("the tag mixing period", 0, MOST_YEARS),
        periods=r.whole("the number of periods to follow tags", 0, MOST_YEARS),
        minimum_recaptures=r.whole("the least number of recaptures") if code == 2 else 0,
        releases=r.rows(groups, 8, "a tag release"),
        recaptures=r.rows(events, 5, "a tag recapture"),
    )
    for row in d.tags.releases:
        r.within(row.whole(1), "an area of release", 1, d.areas)
        r.within(row.whole(2), "a year of release", d.first_year, d.last_year + 50)
        r.within(row.whole(3), "a season of release", 1, d.seasons)
        r.within(row.whole(5), "a sex of release", 0, 2)
        r.within(row.whole(6), "an age of release", 0, d.max_age)
    for row in d.tags.recaptures:
        r.within(row.whole(0), "a tag group", 1, groups)
        r.within(row.whole(3), "a fleet", 1, len(d.fleets))
