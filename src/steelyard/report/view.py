"""Results as the report reads them: any table may be absent, and most may be empty."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from steelyard.formats.results import Results, of_first_stock
from steelyard.report import words
from steelyard.report.canvas import Floats
from steelyard.weighting.estimate import Z95, Convention

NOT_CONVERGED = "DID NOT CONVERGE"
NOT_ESTIMATED = "NOT ESTIMATED"


class View:
    def __init__(self, results: Results) -> None:
        self.summary = results.summary
        self._tables = results.tables
        self.of_first_stock = of_first_stock(results)
        named = (self.table(name).get("stock", ()) for name in ("timeseries", "fits", "weights"))
        self.stocks: list[str] = list(
            dict.fromkeys(stock for column in named for stock in pd.Series(column).unique())
        )
        self._fits = {data: rows for (data,), rows in groups(self.table("fits"), ["data"])}

    def table(self, name: str) -> pd.DataFrame:
        return self._tables.get(name, pd.DataFrame())

    def fits(self, data: str) -> pd.DataFrame:
        return self._fits.get(data, pd.DataFrame())

    @property
    def tuning(self) -> dict[str, Any]:
        return self.summary.get("tuning") or {}

    @property
    def convention(self) -> Convention:
        return "r4ss" if self.summary.get("convention") == "r4ss" else "paper"

    @property
    def fitted(self) -> bool:
        """False for statistics of another program's fit, of which little is known."""
        return "converged" in self.summary

    @property
    def fault(self) -> str:
        """Why these are not estimates, in a word or two. Empty if they are."""
        if self.summary.get("evaluated_only"):
            return NOT_ESTIMATED
        return NOT_CONVERGED if self.fitted and not self.summary["converged"] else ""

    @property
    def warning(self) -> str:
        """The line that heads every figure and section of a fit that has a fault."""
        if self.fault == NOT_ESTIMATED:
            return f"{NOT_ESTIMATED}: the model was only evaluated at the values given"
        return self.fault and f"{NOT_CONVERGED}: do not use these results"

    @property
    def spawning_units(self) -> str:
        return self.summary.get("spawning_units") or "model units"

    @property
    def spawning_label(self) -> str:
        return f"Spawning output ({self.spawning_units})"

    def name(self, stock: str, *parts: str) -> str:
        """A title, which names the stock only where there are several."""
        return ", ".join(filter(None, (stock if len(self.stocks) > 1 else "", *parts)))

    def data_set(self, stock: str, fleet: str, data: str) -> str:
        return self.name(stock, fleet, words.data_name(data))


def groups(
    table: pd.DataFrame, keys: Sequence[str]
) -> Iterator[tuple[tuple[Any, ...], pd.DataFrame]]:
    """The rows of each combination of keys, in the order first met."""
    if not table.empty:
        yield from table.groupby(list(keys), sort=False, dropna=False, observed=True)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.to_dict("records")


def column(table: pd.DataFrame, name: str) -> Floats:
    """A column of numbers, which is all NaN if the table lacks it."""
    if name not in table:
        return np.full(len(table), np.nan)
    return table[name].to_numpy(dtype=float, na_value=np.nan)


def text(value: object) -> str:
    """A cell of text, which may be missing."""
    return value if isinstance(value, str) else ""


def interval(value: ArrayLike, se: ArrayLike) -> tuple[Floats, Floats]:
    """The 95% normal interval of a quantity that cannot be negative."""
    middle, half = np.asarray(value, dtype=float), Z95 * np.asarray(se, dtype=float)
    return np.maximum(middle - half, 0), middle + half


def lognormal_interval(value: Floats, se: Floats) -> tuple[Floats, Floats]:
    """The 95% interval of a lognormal with this median and this c.v., se / value."""
    factor = np.exp(Z95 * np.sqrt(np.log1p((se / value) ** 2)))
    return value / factor, value * factor


def times(rows: pd.DataFrame) -> Floats:
    """Years, with the part of the year added only where it is needed to tell rows apart."""
    year, month = column(rows, "year"), column(rows, "month")
    part = (month - 1) / 12
    if np.isnan(month).any():
        season = np.nan_to_num(column(rows, "season"), nan=1.0)
        part = (season - 1) / season.max(initial=1)
    return year + part if np.unique(year + part).size > np.unique(year).size else year


def units(rows: pd.DataFrame, otherwise: str) -> str:
    found = [text(unit) for unit in rows["units"].unique()] if "units" in rows else []
    return " or ".join(filter(None, found)) or otherwise
