"""Data drawn from a model whose parameters are known.

The model's own rows are the sampling design: they say what is sampled, when, and how precisely.
Only their values are replaced.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from steelyard.errors import InputError, Problem
from steelyard.model.composition_likelihoods import Samples
from steelyard.model.engine import Engine
from steelyard.model.observations.compositions import data_type, sample_size
from steelyard.simulation.samplers import sample_compositions
from steelyard.spec.data import Catch, Composition
from steelyard.spec.fleets import CompositionModel, Compositions
from steelyard.spec.model import Model
from steelyard.spec.stock import Stock

_TABLES = {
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
    if problems := [p for stock in truth.stocks for p in _obstacles(stock, noise=bool(rng))]:
        raise InputError(problems)
    model = truth.editable_copy()
    tables = _predict(model)
    for stock in model.stocks:
        for name in _TABLES:
            setattr(stock.data, name, [row.model_copy() for row in getattr(stock.data, name)])
        _take_catches(stock, tables["catches"])
        for (_, data, _), rows, cells in _data_sets(stock, tables["fits"]):
            _set_values(data, rows, cells["expected"].to_numpy())
    if rng is None:
        return model
    # Some standard errors are a share of the observed value, so they are found afresh.
    fits = _predict(model)["fits"]
    for stock in model.stocks:
        for (fleet, data, series), rows, cells in _data_sets(stock, fits):
            if isinstance(rows[0], Composition):
                _draw_compositions(rows, stock.fleets[fleet].compositions(data, series), rng)
            else:
                _set_values(data, rows, _draw_numbers(stock, fleet, data, cells, rng))
    return model


def _predict(model: Model) -> dict[str, pd.DataFrame]:
    """The engine's tables at the starting values, with every bin of a composition as it is."""
    plain = model.editable_copy()
    for stock in plain.stocks:
        for _, settings in _composition_models(stock):
            settings.constant, settings.tail = 0.0, None
            settings.merged_top_bins = settings.unsexed_bins = 0
    engine = Engine(plain)
    tables = engine.tables(engine.parameters.start)
    return {name: pd.DataFrame(columns) for name, columns in tables.items()}


def _composition_models(stock: Stock) -> Iterator[tuple[str, CompositionModel]]:
    for name, fleet in stock.fleets.items():
        for settings in (fleet.lengths, fleet.ages, fleet.conditional, *fleet.sizes.values()):
            if settings:
                yield from ((name, model) for model in (settings, *settings.partitions.values()))


def _obstacles(stock: Stock, noise: bool) -> Iterator[Problem]:
    cure = "Take it out of the model that is the truth."
    if stock.data.tag_recaptures:
        yield Problem("Tag recaptures cannot be simulated.", cure, place="tag_recaptures")
    if any(row.year < stock.first_year and row.catch > 0 for row in stock.data.catches):
        yield Problem("The initial equilibrium's catch cannot be simulated.", cure, place="catches")
    for fleet, settings in _composition_models(stock) if noise else ():
        parameters, place = settings.parameters.values(), f"fleets.{fleet}"
        if settings.likelihood == "multivariate_logistic":
            message = "The multivariate logistic has no sd of its own to simulate with."
            yield Problem(message, "Use logistic_normal.", place=place)
        elif any(p.varies or p.same_as or p.log_ratio_to for p in parameters):
            message = "A likelihood's parameter that varies or is linked cannot be simulated."
            yield Problem(message, "Give it one value.", place=place)


def _take_catches(stock: Stock, catches: pd.DataFrame) -> None:
    rows = {(row.fleet, row.year, row.season): row for row in stock.data.catches}
    own = catches[catches["stock"] == stock.name]
    taken = own.set_index(["fleet", "year", "season"])["retained"].to_dict()
    for name, fleet in stock.fleets.items():
        for f in fleet.f:
            key = name, f.year, f.season
            row = rows.get(key) or Catch(fleet=name, year=f.year, season=f.season, catch=0.0)
            rows[key] = row.model_copy(update={"catch": taken[key]})
    stock.data.catches = list(rows.values())


def _data_sets(
    stock: Stock, fits: pd.DataFrame
) -> Iterator[tuple[DataSet, list[Any], pd.DataFrame]]:
    """Each data set's rows, and their cells of the table of fits in the same order."""
    rows: dict[DataSet, list[Any]] = {}
    for table, data in _TABLES.items():
        for row in getattr(stock.data, table):
            kind = data_type(row) if table == "ages" else data
            rows.setdefault((row.fleet, kind, vars(row).get("series", "")), []).append(row)
    for key, cells in fits[fits["stock"] == stock.name].groupby(["fleet", "data", "series"]):
        if key in rows:
            yield key, rows[key], cells


def _set_values(data: str, rows: list[Any], values: Any) -> None:
    remaining = iter(values.tolist())
    for row in rows:
        if isinstance(row, Composition):
            row.values = [next(remaining) for _ in row.values]
        elif data == "mean_size":
            pairs = zip(row.values, row.n, strict=True)
            row.values = [next(remaining) if size > 0 and n > 0 else size for size, n in pairs]
        else:
            row.value = next(remaining)


def _draw_numbers(
    stock: Stock, fleet: str, data: str, cells: pd.DataFrame, rng: np.random.Generator
) -> Any:
    expected, se = cells["expected"].to_numpy(), cells["se"].to_numpy()
    error, of = cells["likelihood"].iloc[0], stock.fleets[fleet]
    settings: Mapping[str, Any] = {"index": of.index, "discard": of.discards}
    freedom = settings.get(data, of.mean_weights).degrees_of_freedom
    shape = stats.t(freedom) if error == "student_t" else stats.norm()
    if error.startswith("lognormal") or (data, error) == ("index", "student_t"):
        shift = se**2 / 2 * (error == "lognormal_mean")
        return expected * np.exp(se * shape.rvs(len(se), random_state=rng) - shift)
    # Only an index can be negative, and a truncated fraction cannot pass 1.
    low = 0.0 if data == "index" else shape.cdf(-expected / se)
    high = shape.cdf((1 - expected) / se) if error == "truncated_normal" else 1.0
    drawn = expected + se * shape.ppf(low + (high - low) * rng.random(len(se)))
    return np.where(np.isnan(se), expected, drawn)  # a mean size that does not count has no se


def _draw_compositions(
    rows: list[Composition], settings: Compositions, rng: np.random.Generator
) -> None:
    """Rows hold their expected proportions. Unused ones, and those of size 0, keep them."""
    bins = len(rows[0].values) // (1 + (rows[0].sex == "both"))
    for model in (settings, *settings.partitions.values()):
        own = [row for row in rows if settings.model_for(row.partition) is model]
        expected, cv = np.zeros((2, len(own), 2 * bins))
        active = np.zeros(expected.shape, dtype=bool)
        for i, row in enumerate(own):
            first = bins * (row.sex == "male")
            active[i, first : first + len(row.values)] = True
            expected[i, active[i]], cv[i, active[i]] = row.values, row.cv or 0.0
        n = np.array([sample_size(row, settings) for row in own])
        used = np.array([row.used for row in own], dtype=bool)
        block = np.arange(2 * bins) // bins
        columns: list[Any] = [expected, expected, active, block, n, used, cv]
        samples = Samples(*columns)
        parameters = {name: parameter.value for name, parameter in model.parameters.items()}
        drawn = sample_compositions(model.likelihood, rng, samples, parameters)
        for row, shares, sampled in zip(own, drawn, active, strict=True):
            if shares.any():
                row.values = shares[sampled].tolist()
