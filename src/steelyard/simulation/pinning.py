"""Fixing what a model works out from its data, so that it can be the truth behind other data."""

from collections.abc import Iterator
from math import log
from typing import Any

import numpy as np
import pandas as pd

from steelyard.errors import InputError, Problem
from steelyard.model.composition_likelihoods import Samples, conditional_variance
from steelyard.model.engine import Engine
from steelyard.model.layout import Layout
from steelyard.model.outputs import Outputs
from steelyard.spec.fleets import AnnualF, CompositionModel, Index
from steelyard.spec.model import Model
from steelyard.spec.naming import with_values
from steelyard.spec.parameters import Parameter
from steelyard.spec.random_effects import composition_models
from steelyard.spec.stock import Stock


def pinned(model: Model, *, fishing: bool = False) -> Model:
    """The model with values for its analytic catchabilities, the linked parameters of its
    likelihoods and the sd of a multivariate logistic; and with `fishing`, for every F."""
    if problems := [problem for stock in model.stocks for problem in obstacles(stock)]:
        raise InputError(problems)
    if not any(_depends_on_data(stock, fishing) for stock in model.stocks):
        return model
    model = model.editable_copy()
    for index in (index for stock in model.stocks for index in _analytic(stock)):
        # The engine reports a catchability only where there is a parameter to hold it.
        index.catchability = index.catchability or Parameter(value=0.0)
        index.analytic = index.analytic or "median"
    engine = Engine(model)
    x, names = engine.parameters.start, engine.parameters.names
    model = with_values(model, dict(zip(names, engine.reported(x).tolist(), strict=True)))
    for stock, outputs in zip(model.stocks, engine.outputs(x), strict=True):
        for index in _analytic(stock):
            index.analytic = None
        if fishing:
            _pin_fishing(stock, outputs)
        if any(_lacks_sd(settings) for _, settings in composition_models(stock)):
            fits = pd.DataFrame(engine.tables(x, "fits")["fits"])
            _pin_logistic_sd(stock, fits[(fits["stock"] == stock.name) & fits["used"]])
    return model


def obstacles(stock: Stock) -> Iterator[Problem]:
    """Why data cannot be drawn from this stock."""
    for fleet, settings in composition_models(stock):
        if any(p.varies or p.log_ratio_to for p in settings.parameters.values()):
            message = "A likelihood's parameter that varies or is a ratio cannot be simulated."
            yield Problem(message, "Give it one value.", place=f"fleets.{fleet}")


def _analytic(stock: Stock) -> list[Index]:
    indices = (stock.fleets[name].index for name in {row.fleet for row in stock.data.indices})
    return [index for index in indices if index.catchability is None or index.analytic]


def _lacks_sd(settings: CompositionModel) -> bool:
    return settings.likelihood == "multivariate_logistic" and not settings.parameters


def _depends_on_data(stock: Stock, fishing: bool) -> bool:
    given = {(name, f.year, f.season) for name, fleet in stock.fleets.items() for f in fleet.f}
    solved = (
        row.catch > 0 and (row.fleet, row.year, row.season) not in given
        for row in stock.data.catches
    )
    likelihoods = (
        _lacks_sd(s) or any(p.same_as for p in s.parameters.values())
        for _, s in composition_models(stock)
    )
    return bool(_analytic(stock)) or any(likelihoods) or (fishing and any(solved))


def _pin_fishing(stock: Stock, outputs: Outputs) -> None:
    layout = Layout(stock)
    for place, name in enumerate(layout.removers):
        if stock.fleets[name].kind == "predator":
            continue
        rates = outputs.f[: -layout.n_seasons, place].reshape(-1, layout.n_seasons)
        stock.fleets[name].f = [
            AnnualF(year=stock.first_year + year, season=season + 1, value=rates[year, season])
            for year, season in np.argwhere(rates > 0).tolist()
        ]


def _pin_logistic_sd(stock: Stock, fits: pd.DataFrame) -> None:
    """The sampler takes as `log_sigma` the sd that the likelihood finds from its residuals."""
    cells: dict[int, tuple[CompositionModel, list[pd.DataFrame]]] = {}
    for (fleet, data, series, part), own in fits.groupby(["fleet", "data", "series", "partition"]):
        if own["likelihood"].iloc[0] == "multivariate_logistic":
            settings = stock.fleets[fleet].compositions(data, series).model_for(part)
            if _lacks_sd(settings):
                cells.setdefault(id(settings), (settings, []))[1].append(own)
    for settings, parts in cells.values():
        table = pd.concat(parts).pivot(index=["data", "sample"], columns=["bin_sex", "bin"])
        observed, expected = (
            table[name].sort_index(axis=1).to_numpy(float) for name in ("observed", "expected")
        )
        block = pd.factorize(table["observed"].sort_index(axis=1).columns.get_level_values(0))[0]
        every = np.ones(len(table))
        columns: list[Any] = [observed, expected, ~np.isnan(observed), block, every, every > 0]
        variance = conditional_variance(Samples(*columns, *columns[:1]))[1]
        settings.parameters = {"log_sigma": Parameter(value=0.5 * log(variance))}
