"""Small `fits` tables for the tests of weighting."""

import numpy as np
import pandas as pd

from steelyard.formats.fits import complete

OBSERVED = [[0.30, 0.50, 0.20], [0.15, 0.45, 0.40], [0.25, 0.60, 0.15]]
EXPECTED = [[0.20, 0.50, 0.30], [0.20, 0.50, 0.30], [0.25, 0.50, 0.25]]
SIZES = [50.0, 100.0, 80.0]


def compositions(observed=OBSERVED, expected=EXPECTED, n=SIZES, mids=(30, 40, 50), **columns):
    """A value in `columns` is for the whole table or, as a list, for each sample."""
    observed = np.asarray(observed, float)
    count, bins = observed.shape
    order = list(range(count))
    columns = {"data": "length", "likelihood": "multinomial", "weight": 1.0} | columns
    columns = {"sample": order, "year": order, "n": list(np.broadcast_to(n, count))} | columns
    table = {k: np.repeat(v, bins) if isinstance(v, list) else v for k, v in columns.items()}
    table.setdefault("n_input", table["n"] / table["weight"])
    table |= {
        "bin_mid": np.tile(mids, count),
        "bin": np.tile(mids, count) - 0.5,
        "observed": observed.ravel(),
        "expected": np.broadcast_to(expected, observed.shape).ravel(),
    }
    return complete([pd.DataFrame(table)])


def index(residuals, se=0.2, **columns):
    order = np.arange(len(residuals))
    table = {"data": "index", "fleet": "survey", "likelihood": "lognormal", "weight": 0.0}
    table |= {"sample": order, "year": order, "se": se, "se_input": se}
    table |= {"observed": 100 * np.exp(residuals), "expected": 100.0}
    return complete([pd.DataFrame(table | columns)])


def joined(*tables):
    return pd.concat(tables, ignore_index=True)
