"""The process variances of a fit, which share the total error with the data weights."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from steelyard.spec.model import Model
from steelyard.spec.naming import prefix, walk
from steelyard.spec.random_effects import processes
from steelyard.weighting.estimate import Z95

_COLUMNS = "stock process random deviations parameter kind estimated value se lower upper flag"


def process_table(model: Model, parameters: pd.DataFrame) -> pd.DataFrame:
    """A row for each sd of deviations that are estimated, and for each correlation in use."""
    return pd.DataFrame(_rows(model, parameters.set_index("name")), columns=_COLUMNS.split())


def _rows(model: Model, parameters: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    for stock in model.stocks:
        names = {id(item): prefix(model, stock) + name for name, item in walk(stock)}
        for process in processes(stock):
            count = sum(len(series.element_keys()) for series in process.series)
            about = stock.name, process.name, process.random, count
            for kind, scalars in (("sd", process.sds), ("correlation", process.correlations)):
                for name in (names[id(scalar)] for scalar in scalars):
                    row = parameters.loc[name]
                    if kind == "sd" or row.estimated or row.value:
                        ends = _interval(kind, row.value, row.se)
                        yield *about, name, kind, row.estimated, row.value, row.se, *ends, row.flag


def _interval(kind: str, value: float, se: float) -> tuple[float, float]:
    """95%, symmetric in the log of an sd and in Fisher's z of a correlation."""
    if not se > 0 or not (value > 0 if kind == "sd" else abs(value) < 1):
        return np.nan, np.nan
    spread = Z95 * se * np.array([-1, 1])
    with np.errstate(over="ignore"):
        if kind == "sd":
            low, high = value * np.exp(spread / value)
        else:
            low, high = np.tanh(np.arctanh(value) + spread / (1 - value**2))
    return low, high


def process_notes(model: Model) -> Iterator[str]:
    """What random effects do to the weighting statistics, and to the bias ramp."""
    others = (
        one for stock in model.stocks for one in processes(stock) if one.name != "recruitment"
    )
    if any(one.random for one in others):
        yield (
            "Random effects take up some of the sampling error too, so the weighting statistics "
            "ask for too much weight. Do not tune a sample size above its input."
        )
    for stock in model.stocks:
        given = stock.recruitment
        random = any(one.random and one.name == "recruitment" for one in processes(stock))
        if random and (given.bias_correction != 1 or given.uncorrected_years):
            yield (
                f"{prefix(model, stock).replace('.', ': ')}Random recruitment deviations take the "
                "full bias correction in every year, so the bias ramp is not used."
            )
