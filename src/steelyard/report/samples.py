"""The cells of compositions as plain arrays, which split into hundreds of panels quickly."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from steelyard.report.canvas import Floats
from steelyard.report.view import column, times
from steelyard.weighting.residuals import pearson


@dataclass(frozen=True)
class Cells:
    """One entry for each bin of each composition."""

    sample: Floats
    year: Floats
    season: Floats
    time: Floats
    sex: NDArray[np.str_]
    """Of the bin."""
    length: Floats
    """The middle of the lower edges of a conditional sample's length class."""
    edge: Floats
    middle: Floats
    observed: Floats
    expected: Floats
    size: Floats
    """The effective size under a self-weighting likelihood, and otherwise the size as used."""
    residual: Floats
    used: NDArray[np.bool_]

    def __getitem__(self, chosen: np.ndarray) -> "Cells":
        return Cells(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def split(self, name: str) -> list["Cells"]:
        """The cells of each value of a field, in rising order."""
        values = getattr(self, name)
        order = np.argsort(values, kind="stable")
        starts = np.unique(values[order], return_index=True)[1]
        return [self[part] for part in np.split(order, starts[1:]) if part.size]


def cells_of(rows: pd.DataFrame) -> Cells:
    """Rows of `fits`, with their Pearson residuals."""
    observed, expected = column(rows, "observed"), column(rows, "expected")
    effective = column(rows, "n_effective")
    size = np.where(np.isnan(effective), column(rows, "n"), effective)
    # Ages are drawn centred on the whole age.
    shift = 0.5 * rows["data"].isin(("age", "conditional")).to_numpy()
    return Cells(
        sample=column(rows, "sample"),
        year=column(rows, "year"),
        season=column(rows, "season"),
        time=times(rows),
        sex=rows["bin_sex"].to_numpy(dtype=str),
        length=(column(rows, "length_min") + column(rows, "length_max")) / 2,
        edge=column(rows, "bin") - shift,
        middle=column(rows, "bin_mid") - shift,
        observed=observed,
        expected=expected,
        size=size,
        residual=pearson(rows),
        used=rows["used"].to_numpy(dtype=bool),
    )


def pooled(cells: Cells) -> list[tuple[str, Floats, Floats, Floats]]:
    """For each sex: bin edges, and observed and expected proportions averaged by sample size."""
    size = cells.size if (cells.size > 0).any() else np.ones(cells.size.size)
    size = np.where(size > 0, size, 0.0)
    total = size[np.unique(cells.sample, return_index=True)[1]].sum()
    parts = []
    for sex in np.unique(cells.sex):
        own = cells.sex == sex
        lower, first, place = np.unique(cells.edge[own], return_index=True, return_inverse=True)
        edges = np.append(lower, 2 * cells.middle[own][first[-1]] - lower[-1])
        observed, expected = (
            np.bincount(place, (size * values)[own]) / total
            for values in (cells.observed, cells.expected)
        )
        parts.append((str(sex), edges, observed, expected))
    return parts


def mean_ages(cells: Cells) -> tuple[Floats, Floats, Floats, Floats]:
    """Each length class of conditional cells, its observed and expected mean age, and the s.e."""
    cells = cells[cells.size > 0]
    _, first, sample = np.unique(cells.sample, return_index=True, return_inverse=True)

    def mean(proportions: Floats, values: Floats) -> Floats:
        return np.bincount(sample, proportions * values) / np.bincount(sample, proportions)

    observed, expected = mean(cells.observed, cells.middle), mean(cells.expected, cells.middle)
    variance = mean(cells.expected, (cells.middle - expected[sample]) ** 2)
    lengths, place = np.unique(cells.length[first], return_inverse=True)
    # One sex has only its share of a sample of both.
    size = cells.size[first] * np.bincount(sample, cells.expected)
    fish = np.bincount(place, size)
    observed, expected, variance = (
        np.bincount(place, size * values) / fish for values in (observed, expected, variance)
    )
    return lengths, observed, expected, np.sqrt(variance / fish)
