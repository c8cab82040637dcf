"""How well each peel predicts the next year's indices, against assuming that nothing changes."""

import numpy as np
import pandas as pd

PREDICTIONS = ["stock", "fleet", "peel", "year", "month", "observed", "predicted", "naive"]
ERRORS = ["error", "naive_error"]


def predictions(full: pd.DataFrame, peeled: pd.DataFrame, ends: dict[str, int]) -> pd.DataFrame:
    """Each index's observations of the year after the peel's last, from two tables of fits.

    The naive prediction is the last one that the peel knew, of the same season if there is one.
    Errors are on the log scale, unless the index has normal error.
    """
    full, peeled = (t[t["data"] == "index"].reset_index(drop=True) for t in (full, peeled))
    rows = []
    for row in full[full["used"] & (full["year"] == full["stock"].map(ends) + 1)].itertuples():
        known = peeled[peeled["used"] & (peeled["stock"] == row.stock)]
        known = known[known["fleet"] == row.fleet].sort_values(["year", "month"], kind="stable")
        if known.empty:
            continue  # the peel has no catchability for it
        alike = known[known["season"] == row.season]
        naive = (known if alike.empty else alike)["observed"].iloc[-1]
        values = np.array([row.observed, peeled.loc[row.Index, "expected"], naive])
        scaled = values if row.likelihood == "normal" else np.log(values)
        rows.append((row.stock, row.fleet, row.year, row.month, *values, *(scaled[0] - scaled[1:])))
    return pd.DataFrame(rows, columns=[name for name in PREDICTIONS + ERRORS if name != "peel"])


def skill(predicted: pd.DataFrame) -> pd.DataFrame:
    """Each index's mean absolute scaled error. Below 1, the model beats the naive prediction."""
    rows = []
    for key, own in predicted.groupby(["stock", "fleet"], sort=False):
        error, naive = (own[name].abs().mean() for name in ERRORS)
        rows.append((*key, len(own), error, naive, error / naive if naive > 0 else np.nan))
    return pd.DataFrame(rows, columns=["stock", "fleet", "count", *ERRORS, "mase"])
