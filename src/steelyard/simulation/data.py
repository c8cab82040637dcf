"""Data drawn from a model whose parameters are known.

The model's own rows are the sampling design: they say what is sampled, when, and how precisely.
Only their values are replaced.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

from steelyard.model.composition_likelihoods import Samples
from steelyard.model.engine import Engine
from steelyard.model.layout import Layout
from steelyard.model.observations.compositions import data_type, sample_size
from steelyard.model.observations.measurements import LEAST_SE
from steelyard.model.outputs import Outputs
from steelyard.simulation.correlation import correlate_indices
from steelyard.simulation.pinning import pinned
from steelyard.simulation.samplers import Floats, sample_compositions
from steelyard.spec.data import Catch, Composition, TagRecapture
from steelyard.spec.fleets import Compositions
from steelyard.spec.model import Model
from steelyard.spec.random_effects import composition_models
from steelyard.spec.stock import Stock

TABLES = {
    "indices": "index",
    "discards": "discard",
    "mean_weights": "mean_weight",
    "mean_sizes": "mean_size",
    "lengths": "length",
    "ages": "age",
    "sizes": "size",
}
DataSet = tuple[str, str, str]  # fleet, data and series, as the table of fits names them


def simulate(truth: Model, rng: np.random.Generator | None = None) -> Model:
    """The model with data that it generates at its starting values; without `rng`, noise-free.

    Errors follow each data set's likelihood, with standard errors and sample sizes as a fit would
    use them. Compositions come as proportions. Catches have no error: where F is a parameter they
    are what it takes, and elsewhere they stay as given.
    """
    known = pinned(truth).editable_copy()
    engine, model = predictor(known), truth.editable_copy()
    stocks = zip(known.stocks, engine.outputs(engine.parameters.start), model.stocks, strict=True)
    for stock, outputs, given in stocks:
        set_expected(stock, outputs)
        if rng:
            add_errors(stock, outputs, rng)
        given.data = stock.data
    if rng:
        correlate_indices(model, engine.outputs(engine.parameters.start))
    return model


def predictor(model: Model) -> Engine:
    """An engine that predicts every bin of a composition as it is, with nothing merged or added."""
    plain = model.editable_copy()
    for stock in plain.stocks:
        for _, settings in composition_models(stock):
            settings.constant, settings.tail = 0.0, None
            settings.merged_top_bins = settings.unsexed_bins = 0
    return Engine(plain)


def set_expected(stock: Stock, outputs: Outputs) -> None:
    """Give the stock new rows that hold a `predictor`'s values. Its further rows are passed by."""
    data, fits = stock.data, outputs.fits
    numbers = {"indices": fits.indices, "discards": fits.discard, "mean_weights": fits.mean_weight}
    for table, fit in numbers.items():
        if fit:
            pairs = zip(getattr(data, table), fit.expected.tolist(), strict=True)
            setattr(data, table, [row.model_copy(update={"value": value}) for row, value in pairs])
    if fits.mean_size:
        means = fits.mean_size.expected.reshape(len(data.mean_sizes), -1)
        given = np.array([row.values for row in data.mean_sizes])
        means = np.where((given > 0) & (np.array([r.n for r in data.mean_sizes]) > 0), means, given)
        pairs = zip(data.mean_sizes, means.tolist(), strict=True)
        data.mean_sizes = [row.model_copy(update={"values": values}) for row, values in pairs]
    if fits.length:
        data.lengths = list(map(with_shares, data.lengths, fits.length.expected))
    if fits.age:
        data.ages = list(map(with_shares, data.ages, fits.age.expected))
    sampled = [name for name in stock.size_series if any(r.series == name for r in data.sizes)]
    shares = {name: iter(own.expected) for name, own in zip(sampled, fits.sizes, strict=True)}
    data.sizes = [with_shares(row, next(shares[row.series])) for row in data.sizes]
    _take_catches(stock, outputs.recorded)
    if fits.tags:
        _recapture(stock, fits.tags.expected)


def with_shares(row: Any, cells: Floats) -> Any:
    """A composition with these values, which are laid out by sex and bin as the model has them."""
    first = len(row.values) * (row.sex == "male")
    shares = cells[first : first + len(row.values)]
    # Where there are no fish to catch there is no sample.
    return row.model_copy(update={"values": shares.tolist(), "used": row.used and any(shares)})


def _take_catches(stock: Stock, recorded: Floats) -> None:
    layout = Layout(stock)
    rows = {(row.fleet, row.year, row.season): row for row in stock.data.catches}
    for place, name in enumerate(layout.removers):
        fleet, before = stock.fleets[name], stock.first_year - 1
        times = [(f.year, f.season) for f in fleet.f]
        for f in fleet.initial_f:
            # Without a catch, an initial F is left to the other data.
            if (row := rows.get((name, before, f.season))) and row.catch > 0:
                times.append((before, f.season))
        for year, season in times:
            key = name, year, season
            row = rows.get(key) or Catch(fleet=name, year=year, season=season, catch=0.0)
            taken = float(recorded[layout.step(year + 1, season - 1), place])
            rows[key] = row.model_copy(update={"catch": taken})
    stock.data.catches = list(rows.values())


def _recapture(stock: Stock, numbers: Floats) -> None:
    """`numbers` is [group, season at liberty, fleet]. The last season holds all later ones."""
    layout, rows = Layout(stock), []
    for release, own in zip(stock.data.tag_releases, numbers, strict=True):
        for liberty, by_fleet in enumerate(own):
            years, season = divmod(release.season - 1 + liberty, layout.n_seasons)
            when: dict[str, Any] = {"year": release.year + years, "season": season + 1}
            for fleet in layout.removers if when["year"] <= stock.last_year else ():
                if number := float(by_fleet[layout.fleets[fleet]]):
                    rows.append(
                        TagRecapture(group=release.group, fleet=fleet, number=number, **when)
                    )
    stock.data.tag_recaptures = rows


def add_errors(stock: Stock, outputs: Outputs, rng: np.random.Generator) -> None:
    """Draw new values, in place, about those that `set_expected` gave."""
    for (fleet, data, series), places in sorted(data_sets(stock).items()):
        table = next((t for t, kind in TABLES.items() if kind == data), "ages")
        rows = [getattr(stock.data, table)[place] for place in places]
        if isinstance(rows[0], Composition):
            _draw_compositions(rows, stock.fleets[fleet].compositions(data, series), rng)
        elif data == "mean_size" and (fit := outputs.fits.mean_size):
            _draw_mean_sizes(rows, fit.se[places].reshape(len(rows), -1), rng)
        else:
            _draw_measurements(stock, data, rows, outputs, places, rng)
    if tags := outputs.fits.tags:
        # A negative binomial total, whose variance is its mean times the dispersion, is then split.
        mean, dispersion = tags.expected.sum(axis=2), tags.dispersion[:, None]
        total = rng.negative_binomial(mean / (dispersion - 1), 1 / dispersion)
        _recapture(stock, rng.multinomial(total, tags.expected / mean[:, :, None]).astype(float))


def add_catch_errors(stock: Stock, rng: np.random.Generator) -> None:
    stock.data.catches = [
        row.model_copy(update={"catch": row.catch * rng.lognormal(0.0, row.se)})
        for row in stock.data.catches
    ]


def data_sets(stock: Stock) -> dict[DataSet, list[int]]:
    """The places of each data set's rows in their table."""
    places: dict[DataSet, list[int]] = {}
    for table, data in TABLES.items():
        for place, row in enumerate(getattr(stock.data, table)):
            kind = data_type(row) if table == "ages" else data
            places.setdefault((row.fleet, kind, vars(row).get("series", "")), []).append(place)
    return places


def _draw_measurements(
    stock: Stock,
    data: str,
    rows: list[Any],
    outputs: Outputs,
    places: list[int],
    rng: np.random.Generator,
) -> None:
    fleet, expected = stock.fleets[rows[0].fleet], np.array([row.value for row in rows])
    error: str
    if data == "index" and (fit := outputs.fits.indices):
        error, freedom, se = fleet.index.error, fleet.index.degrees_of_freedom, fit.se[places]
    elif data == "discard":
        given = fleet.discards
        se = np.array([row.se for row in rows]) * (expected if given.se_is_cv else 1)
        error, freedom = given.error, given.degrees_of_freedom
        se = np.maximum(se + given.added_sd, LEAST_SE)
    else:
        cv = np.array([row.cv for row in rows]) + fleet.mean_weights.added_cv
        error, freedom = "student_t", fleet.mean_weights.degrees_of_freedom
        se = np.where(cv > 0, cv, LEAST_SE) * expected
    shape = stats.t(freedom) if error == "student_t" else stats.norm
    if error.startswith("lognormal") or (data, error) == ("index", "student_t"):
        shift = se**2 / 2 * (error == "lognormal_mean")
        drawn = expected * np.exp(se * shape.rvs(size=len(se), random_state=rng) - shift)
    else:
        # Only an index can be negative, and a truncated fraction cannot pass 1.
        low = 0.0 if data == "index" else shape.cdf(-expected / se)
        high = shape.cdf((1 - expected) / se) if error == "truncated_normal" else 1.0
        drawn = expected + se * shape.ppf(low + (high - low) * rng.random(len(se)))
    for row, value in zip(rows, drawn.tolist(), strict=True):
        row.value = value


def _draw_mean_sizes(rows: list[Any], se: Floats, rng: np.random.Generator) -> None:
    """A mean that does not count has no standard error, and is left as it is."""
    means = np.array([row.values for row in rows])
    counted = (means > 0) & np.array([np.multiply(row.n, row.used) > 0 for row in rows])
    low = stats.norm.cdf(-means / se)
    drawn = means + se * stats.norm.ppf(low + (1 - low) * rng.random(means.shape))
    for row, values in zip(rows, np.where(counted, drawn, means).tolist(), strict=True):
        row.values = values


def _draw_compositions(
    rows: list[Composition], settings: Compositions, rng: np.random.Generator
) -> None:
    """Rows hold their expected proportions. Unused ones, and those of size 0, keep them."""
    for own, likelihood, samples, parameters in as_samples(rows, settings):
        drawn = sample_compositions(likelihood, rng, samples, parameters)
        for row, shares, sampled in zip(own, drawn, samples.active, strict=True):
            if shares.any():
                row.values = shares[sampled].tolist()


def as_samples(
    rows: list[Composition], settings: Compositions
) -> Iterator[tuple[list[Composition], str, Samples, dict[str, float]]]:
    """For each likelihood of a data set: its rows, its name, their values and its parameters."""
    bins = len(rows[0].values) // (1 + (rows[0].sex == "both"))
    for model in (settings, *settings.partitions.values()):
        own = [row for row in rows if settings.model_for(row.partition) is model]
        expected, cv = np.zeros((2, len(own), 2 * bins))
        active = np.zeros(expected.shape, dtype=bool)
        for i, row in enumerate(own):
            first = bins * (row.sex == "male")
            cells = i, slice(first, first + len(row.values))
            active[cells], expected[cells], cv[cells] = True, row.values, row.cv or 0.0
        n = np.array([sample_size(row, settings) for row in own])
        used = np.array([row.used for row in own], dtype=bool)
        columns: list[Any] = [expected, expected, active, np.arange(2 * bins) // bins, n, used, cv]
        parameters = {name: parameter.value for name, parameter in model.parameters.items()}
        yield own, model.likelihood, Samples(*columns), parameters
