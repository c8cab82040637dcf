"""The inputs of the Pacific hake experiment, from long tables in millions of tonnes."""

from pathlib import Path

import numpy as np

from steelyard.formats.tables import read_table
from steelyard.spec.data import AgeComposition, Catch, Data, Measurement, WeightAtAge

YEARS = range(1977, 2010)
MAX_AGE = 15
FIRST_SAMPLED_AGE = 2
CATCH_SE = 0.0707
MILLION = 1e6


def read_hake(folder: str | Path) -> Data:
    """Reads `catch.csv`, `index.csv`, `age_comps.csv` and `weight_at_age.csv`."""
    folder = Path(folder)
    weights = _by_age(folder / "weight_at_age.csv", 1)
    return Data(
        catches=_catches(folder / "catch.csv"),
        indices=_indices(folder / "index.csv"),
        ages=[
            AgeComposition(
                fleet=fleet, year=year, whole_season=True, n=1, values=values[FIRST_SAMPLED_AGE:]
            )
            for (fleet, year), values in _by_age(
                folder / "age_comps.csv", FIRST_SAMPLED_AGE, by_fleet=True
            ).items()
        ],
        weight_at_age=[WeightAtAge(year=year, values=own) for (_, year), own in weights.items()],
    )


def _catches(path: Path) -> list[Catch]:
    table = read_table(path)
    years = table.integers("year", minimum=YEARS[0], maximum=YEARS[-1]).tolist()
    catches = MILLION * table.numbers("value", minimum=0)
    table.refuse_repeats({"year": years})
    table.check()
    pairs = zip(years, catches.tolist(), strict=True)
    return [Catch(fleet="fishery", year=year, catch=catch, se=CATCH_SE) for year, catch in pairs]


def _indices(path: Path) -> list[Measurement]:
    """Standard errors are relative: the model's `sd_multiplier` sets their level."""
    table = read_table(path)
    years = table.integers("year", minimum=YEARS[0], maximum=YEARS[-1]).tolist()
    values = MILLION * table.numbers("value", minimum=1e-12)
    weights = table.numbers("relative_weight", 1.0, minimum=1e-12)
    months = 1 + 12 * table.numbers("timing", 0.5, minimum=0, maximum=0.999)
    table.check()
    return [
        Measurement(fleet="survey", year=year, month=month, value=value, se=np.mean(weights) / w)
        for year, month, value, w in zip(years, months, values, weights, strict=True)
    ]


def _by_age(
    path: Path, first_age: int, by_fleet: bool = False
) -> dict[tuple[str, int], list[float]]:
    """For each fleet and year, a value for every age from 0."""
    table = read_table(path)
    fleets = table.names("fleet", ("fishery", "survey")) if by_fleet else [""] * len(table)
    years = table.integers("year", minimum=YEARS[0], maximum=YEARS[-1]).tolist()
    ages = table.integers("age", minimum=first_age, maximum=MAX_AGE).tolist()
    values = table.numbers("value", minimum=0).tolist()
    table.refuse_repeats({"fleet": fleets, "year": years, "age": ages})
    table.check()
    found: dict[tuple[str, int], list[float]] = {}
    for fleet, year, age, value in zip(fleets, years, ages, values, strict=True):
        found.setdefault((fleet, year), [0.0] * (MAX_AGE + 1))[age] = value
    return found
