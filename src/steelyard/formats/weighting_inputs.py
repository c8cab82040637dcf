"""Tables from which a weight is set with no assessment: hauls, an index series, and tags."""

import math

import numpy as np
import pandas as pd

from steelyard.formats.fits import complete
from steelyard.formats.tables import Table

SPELLINGS = {
    "haul": ("trip", "tow", "set", "haul_id", "trip_id"),
    "index": ("cpue",),
    "recaptures": ("recaptured", "tags_found"),
    "group": ("release_class", "size_class"),
}
HAULS = (
    "fleet",
    "year",
    "stratum",
    "haul",
    "sex",
    "length",
    "age",
    "count",
    "catch",
    "stratum_weight",
)
INDEX = ("fleet", "year", "index", "cv")
RECAPTURES = (
    *("fleet", "year", "season", "area", "subset", "bin", "length", "age"),
    *("recaptures", "expected", "scanned", "tag_rate", "weight"),
)
INCREMENTS = (
    "fleet",
    "tag",
    "group",
    "release_length",
    "recapture_length",
    "expected",
    "sd",
    "weight",
)
MAX_FISH = 10**9


def read_hauls(table: Table) -> pd.DataFrame:
    """Fish measured or aged, one to a row or with a `count`, by haul or trip."""
    table.ignore_other_columns(HAULS)
    if "length" in table and "age" in table:
        message = "A composition is of lengths or of ages, and the table has both."
        table.refuse(np.arange(len(table)) == 0, message, "Delete one of the two columns.")
    fish = pd.DataFrame(
        {
            "fleet": _fleets(table),
            "year": table.integers("year"),
            "stratum": table.labels("stratum") if "stratum" in table else "",
            "haul": table.labels("haul"),
            "data": "age" if "age" in table else "length",
            "sex": table.sexes("sex", "combined"),
            "bin": table.numbers("age" if "age" in table else "length", minimum=0),
            "count": table.integers("count", minimum=0, maximum=MAX_FISH)
            if "count" in table
            else 1,
        }
    )
    for name, keys in (("catch", ["stratum", "haul"]), ("stratum_weight", ["stratum"])):
        fish[name] = table.numbers(name, minimum=0) if name in table else math.nan
        first = fish.groupby(["fleet", "year", *keys])[name].transform("first")
        differs = fish[name].notna() & (fish[name] != first)
        table.refuse(differs, f"'{name}' differs from the first row of this {keys[-1]}.")
        table.refuse(
            (fish[name] == 0) & (fish["count"] > 0), f"'{name}' is 0, yet fish were measured."
        )
    table.check()
    return fish


def read_index_series(table: Table) -> pd.DataFrame:
    """An abundance index by year, with or without its observation c.v."""
    table.ignore_other_columns(INDEX)
    series = pd.DataFrame(
        {
            "fleet": _fleets(table),
            "year": table.numbers("year"),
            "index": table.numbers("index", math.nan),
            "cv": table.numbers("cv", math.nan, minimum=0),
        }
    )
    table.refuse(series["index"] <= 0, "An index must be above 0.", "Leave a missing year empty.")
    table.refuse_repeats({"fleet": series["fleet"], "year": [f"{y:.10g}" for y in series["year"]]})
    table.check()
    if (series["year"] % 1 == 0).all() and (series["year"].abs() < 1e9).all():
        series["year"] = series["year"].astype(int)
    return series.dropna(subset="index").sort_values("year", kind="stable")


def read_recaptures(table: Table) -> pd.DataFrame:
    """Tags found and expected, as `fits` rows. A subset is a year, season, area and `subset`."""
    table.ignore_other_columns(RECAPTURES)
    if "expected" in table or "scanned" not in table:
        expected = table.numbers("expected", minimum=0)
    else:
        rate = table.numbers("tag_rate", minimum=0, maximum=1)
        expected = table.numbers("scanned", minimum=0) * rate
    subsets = zip(table.labels("area", ""), table.labels("subset", ""), strict=True)
    rows = pd.DataFrame(
        {
            "year": table.integers("year", 0 if "subset" in table else None),
            "season": table.integers("season", 1),
            "observed": table.numbers("recaptures", minimum=0),
            "expected": expected,
            "subset": [repr(subset) for subset in subsets],
        }
    )
    sums = rows.groupby(["year", "season", "subset"])["expected"].transform("sum")
    message = "Tags were found in a subset where none are expected."
    table.refuse((sums == 0) & (rows["observed"] > 0), message, "Check the predictions.")
    return _tag_rows(table, rows, "tag_total")


def read_increments(table: Table) -> pd.DataFrame:
    """Lengths at recapture and their predictions, as `fits` rows; `series` is the group."""
    table.ignore_other_columns(INCREMENTS)
    rows = {
        "series": table.labels("group"),
        "observed": table.numbers("recapture_length"),
        "expected": table.numbers("expected"),
        "se": table.numbers("sd", minimum=0),
    }
    return _tag_rows(table, pd.DataFrame(rows), "tag_increment")


def _fleets(table: Table) -> list[str]:
    return table.labels("fleet") if "fleet" in table else ["fleet"] * len(table)


def _tag_rows(table: Table, rows: pd.DataFrame, data: str) -> pd.DataFrame:
    weight = table.numbers("weight", 1.0, minimum=0)
    rows = rows.assign(fleet=_fleets(table), data=data, sample=range(len(rows)), weight=weight)
    table.check()
    fits = complete([rows])
    return fits.assign(subset=rows["subset"]) if "subset" in rows else fits
