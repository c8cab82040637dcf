"""A tidy table of observed and expected values, from any program, as the `fits` table."""

import math

import numpy as np
import pandas as pd

from steelyard.formats.fits import DEFAULTS, complete, midpoints
from steelyard.formats.tables import Table, name_key
from steelyard.spec.weights import COMPOSITIONS

SPELLINGS = {
    "year": ("yr",),
    "season": ("seas",),
    "fleet": ("fleet_name", "survey"),
    "data": ("type", "kind", "data_type"),
    "observed": ("obs",),
    "expected": ("exp", "predicted", "pred", "fitted"),
    "n": ("sample_size", "nsamp", "nsamp_adj"),
    "n_input": ("nsamp_in",),
    "se": ("sd",),
}
COLUMNS = (*DEFAULTS, "length", "age", "cv")

_KINDS = (
    *COMPOSITIONS,
    *(
        "index",
        "discard",
        "mean_weight",
        "catch",
        "mean_size",
        "tag_total",
        "tag_fleet",
        "tag_increment",
    ),
)
_OTHER_NAMES = {"len": "length", "caal": "conditional", "cpue": "index", "survey": "index"}
_DATA_SET = ["stock", "fleet", "data"]
_WHEN = ["series", "year", "month", "season", "partition", "length_min", "length_max"]


def read_observed_expected(table: Table) -> pd.DataFrame:
    """Only `year`, `observed` and `expected` are always needed.

    Compositions add `n` and their bin: `length`, `age`, both for conditional data, or `bin`.
    Indices add `se` or `cv`. Any other column of `fits` may be given, so fits.csv reads back.
    """
    table.alias(SPELLINGS)
    table.ignore_other_columns(COLUMNS)
    fits = _typed(table)
    table.check()
    composition = fits["data"].isin(COMPOSITIONS)
    _fill_errors(fits, composition)
    if "sample" not in table:
        _number_samples(fits, composition, "bin_sex" in table)
    _check(table, fits, composition)
    ages = fits["data"].isin(("age", "conditional"))
    sizes = fits[composition & ~ages].groupby([*_DATA_SET, "series"])["bin"].transform(midpoints)
    fits["bin_mid"] = fits["bin_mid"].fillna((fits["bin"] + 0.5).where(ages)).fillna(sizes)
    return complete([fits])


def _typed(table: Table) -> pd.DataFrame:
    def numbers(name: str, minimum: float = -math.inf) -> np.ndarray:
        return table.numbers(name, math.nan, minimum=minimum)

    for name in ("observed", "expected"):
        if name not in table:
            table.numbers(name)
    fits = pd.DataFrame(
        {
            "stock": table.labels("stock", "stock"),
            "fleet": table.labels("fleet") if "fleet" in table else "fleet",
            "series": table.labels("series", ""),
            "sample": table.integers("sample") if "sample" in table else 0,
            "year": table.integers("year"),
            "season": table.integers("season", 1),
            "sex": table.sexes("sex", "combined"),
            "bin_sex": table.sexes("bin_sex", "combined"),
            "partition": table.names("partition", ("all", "retained", "discarded"), "all"),
            "likelihood": [name_key(name) for name in table.labels("likelihood", "")],
            "used": table.flags("used", True),
        }
        | {name: numbers(name) for name in ("month", "length_min", "length_max", "bin", "bin_mid")}
        | {name: numbers(name) for name in ("observed", "expected", "n", "n_input", "weight")}
        | {name: numbers(name) for name in ("se", "se_input", "extra_sd", "n_effective")}
        | {"cv": numbers("cv", 0)}
    )
    length, age = (pd.Series(numbers(name)) for name in ("length", "age"))
    fits["bin"] = fits["bin"].fillna(age).fillna(length)
    fits["length_min"] = fits["length_min"].fillna(length.where(age.notna()))
    fits["length_max"] = fits["length_max"].fillna(fits["length_min"])
    scalar = fits["bin"].isna() & (fits["n"].isna() | fits["bin"].isna().all())
    implied = np.select(
        [scalar, fits["length_min"].notna(), age.notna()],
        ["index", "conditional", "age"],
        "length",
    )
    stated = pd.Series(table.names("data", (*_KINDS, *_OTHER_NAMES), "")).replace(_OTHER_NAMES)
    fits["data"] = stated.where(stated != "", implied)
    fits.loc[(fits["data"] == "age") & fits["length_min"].notna(), "data"] = "conditional"
    if "bin_sex" not in table:
        fits["bin_sex"] = fits["sex"].replace("both", "combined")
    return fits


def _fill_errors(fits: pd.DataFrame, composition: pd.Series) -> None:
    """Work out the sizes, sds and likelihoods that were left out from those that were given."""
    no_size = fits["n"].isna() & fits["n_input"].isna()
    lognormal = ~composition | (no_size & fits["cv"].notna())
    usual = np.where(lognormal, "lognormal", "multinomial")
    fits["likelihood"] = fits["likelihood"].where(fits["likelihood"] != "", usual)
    sd = np.sqrt(np.log1p(fits["cv"] ** 2))
    sd = sd.where(fits["likelihood"] != "normal", fits["cv"] * fits["observed"].abs())
    fits["se"] = fits["se"].fillna(fits["cv"].where(composition, sd))
    added = fits["weight"].where(~composition).fillna(0.0)
    fits["se"] = fits["se"].fillna(fits["se_input"] + added + fits["extra_sd"].fillna(0.0))
    fits["se_input"] = fits["se_input"].fillna(fits["se"] - added - fits["extra_sd"].fillna(0.0))
    scale = fits["weight"].fillna(fits["n"] / fits["n_input"].where(fits["n_input"] > 0))
    fits["weight"] = fits["weight"].fillna(scale.fillna(1.0).where(composition))
    fits["n"] = fits["n"].fillna(fits["n_input"] * fits["weight"])
    fits["n_input"] = fits["n_input"].fillna(fits["n"] / fits["weight"].where(fits["weight"] > 0))


def _number_samples(fits: pd.DataFrame, composition: pd.Series, sexes_stated: bool) -> None:
    when = fits.groupby([*_DATA_SET, *_WHEN], sort=False, dropna=False).ngroup()
    if not sexes_stated:
        # Females and males whose expected proportions sum to 1 between them are one sample.
        sexed = fits["bin_sex"] != "combined"
        both = fits["bin_sex"].where(sexed).groupby(when).transform("nunique") == 2
        total = fits["expected"].where(sexed).groupby(when).transform("sum")
        whole = np.isclose(total, 1, rtol=0.02)
        fits.loc[composition & sexed & both & whole, "sex"] = "both"
    fits["sample"] = fits.groupby([when, "sex"], sort=False).ngroup()


def _check(table: Table, fits: pd.DataFrame, composition: pd.Series) -> None:
    used, index = fits["used"], fits["data"] == "index"
    cells, lognormal = composition & used, fits["likelihood"] == "lognormal"
    for name in ("observed", "expected"):
        table.refuse(
            cells & fits[name].isna(), f"'{name}' has no value.", "Write 0 for an empty bin."
        )
        table.refuse(cells & (fits[name] < 0), f"'{name}' is negative in a composition.")
        positive = index & used & (fits["likelihood"] != "normal") & (fits[name] <= 0)
        cure = "Give the index itself, not its logarithm, or set `likelihood` to normal."
        table.refuse(positive, f"'{name}' must be above 0 in a lognormal index.", cure)
    table.refuse(
        composition & fits["bin"].isna(), "A composition needs a bin.", "Add `length` or `age`."
    )
    table.refuse(
        cells & ~lognormal & fits["n"].isna(), "A composition needs a sample size.", "Add `n`."
    )
    cure = "Add `se` or `cv`. If this is a composition, add `length` or `age`."
    table.refuse(index & used & fits["se"].isna(), "An index needs a standard error.", cure)
    sample = [*_DATA_SET, "sample"]
    first = fits.groupby(sample)["n"].transform("first")
    message = "The sample size differs from that of this composition's first row."
    table.refuse(
        cells & fits["n"].notna() & (fits["n"] != first), message, "Repeat it on each row."
    )
    cure = (
        "Delete it, or tell the samples apart with a `sample`, `fleet`, `season` or `sex` column."
    )
    repeated = fits.duplicated([*sample, "bin_sex", "bin"]) & (composition | index)
    table.refuse(repeated, "This repeats an earlier row's fleet, year and bin.", cure)
    table.check()
