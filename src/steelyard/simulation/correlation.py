"""Draws that a link between stocks says are correlated."""

from typing import Any

import numpy as np

from steelyard.model.outputs import Outputs
from steelyard.spec.links import CatchRateLink, Correlation
from steelyard.spec.model import Model


def correlate(link: Correlation, draws: list[dict[int, float]]) -> None:
    """Mix independent standard normal draws in place. Each linked stock has them by year."""
    matrix = link.matrix()
    for year in set().union(*draws):
        present = [place for place, own in enumerate(draws) if year in own]
        root = np.linalg.cholesky(matrix[np.ix_(present, present)])
        mixed = root @ [draws[place][year] for place in present]
        for place, value in zip(present, mixed.tolist(), strict=True):
            draws[place][year] = value


def correlate_indices(model: Model, outputs: list[Outputs]) -> None:
    """Correlate the errors that the indices were given, in place."""
    stocks = {stock.name: (stock, own) for stock, own in zip(model.stocks, outputs, strict=True)}
    for link in model.links:
        if not (isinstance(link, CatchRateLink) and link.emphasis):
            continue
        draws: list[dict[int, float]] = []
        cells: list[tuple[Any, dict[int, float], bool, float, float]] = []
        for name in link.stocks:
            (stock, own), fleet = stocks[name], link.fleet_of(name)
            error, fit = stock.fleets[fleet].index.error, own.fits.indices
            logged = error != "normal"
            draws.append({})
            rows = zip(stock.data.indices, fit.expected, fit.se, strict=True) if fit else ()
            for row, expected, se in rows:
                if row.fleet == fleet and row.used:
                    middle, value = (
                        np.log([expected, row.value]) if logged else (expected, row.value)
                    )
                    middle -= se**2 / 2 * (error == "lognormal_mean")
                    draws[-1][row.year] = (value - middle) / se
                    cells.append((row, draws[-1], logged, middle, se))
        correlate(link, draws)
        for row, mixed, logged, middle, se in cells:
            value = middle + se * mixed[row.year]
            row.value = float(np.exp(value) if logged else value)
