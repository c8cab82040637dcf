"""The layout of the `fits` table: observed and expected values, one row for each."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

# Each column, in order, and what it holds where the source has nothing to say.
DEFAULTS: dict[str, str | float | bool] = {
    "stock": "stock",
    "fleet": "fleet",
    "data": "",
    "series": "",
    "sample": 0,
    "year": 0,
    "month": math.nan,
    "season": 1,
    "sex": "combined",
    "bin_sex": "combined",
    "partition": "all",
    **dict.fromkeys(
        ("length_min", "length_max", "bin", "bin_mid", "observed", "expected"), math.nan
    ),
    **dict.fromkeys(
        ("se_input", "se", "extra_sd", "n_input", "n", "n_effective", "weight"), math.nan
    ),
    "likelihood": "",
    "used": True,
}


def complete(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """One `fits` table from parts that each have some of its columns."""
    whole = [
        part.assign(**{name: fill for name, fill in DEFAULTS.items() if name not in part})
        for part in parts
        if len(part)
    ]
    if not whole:
        return pd.DataFrame(DEFAULTS, index=[0]).iloc[:0]
    fits = pd.concat([part[list(DEFAULTS)] for part in whole], ignore_index=True)
    return fits.astype({name: type(fill) for name, fill in DEFAULTS.items()})


def midpoints(lower: pd.Series, edges: ArrayLike = ()) -> pd.Series:
    """The middle of each bin, given its lower edge. The last bin is as wide as the one before."""
    known = np.union1d(lower.dropna(), edges)
    widths = np.diff(known) if known.size > 1 else np.ones(1)
    return lower + lower.map(dict(zip(known, [*widths, widths[-1]], strict=False))) / 2
