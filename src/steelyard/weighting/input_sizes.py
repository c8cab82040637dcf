"""Input sample sizes from the raw hauls or trips, and how much of the total error they explain."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from steelyard.weighting.estimate import Floats
from steelyard.weighting.samples import DATA_SET

REPLICATES = 1000
_NO_SPREAD = 1e-20


def bootstrap_sizes(fish: pd.DataFrame, *, seed: int = 0) -> pd.DataFrame:
    """Observation-error sample sizes for each fleet and year (Stewart and Hamel 2014).

    `fish` has `fleet, year, stratum, haul, sex, bin, count`, the `catch` of the haul in numbers
    (NaN: the fish measured) and the `stratum_weight` (NaN: the stratum's hauls are summed;
    otherwise their mean is multiplied by it). Hauls are resampled within strata, then fish within
    hauls, and the expansion is done again. `n_harmonic` matches the variance of the proportions
    and `n_pennington` that of the mean; `n_shortcut` is the US West Coast rule for fisheries.
    """
    rng = np.random.default_rng(seed)
    rows = [
        {"fleet": fleet, "year": year, **_one_composition(measured, rng)}
        for (fleet, year), measured in fish[fish["count"] > 0].groupby(["fleet", "year"])
    ]
    columns = ["fleet", "year", "hauls", "fish", "n_harmonic", "n_pennington", "n_shortcut", "note"]
    return pd.DataFrame(rows, columns=columns)


def shortcut_size(trips: int, fish: int) -> float:
    """Trips plus 0.138 a fish, up to 44 fish a trip."""
    return trips + 0.138 * fish if fish < 44 * trips else 7.06 * trips


def percent_process_error(n_observation: ArrayLike, n_total: ArrayLike) -> Floats:
    """The share of a composition's error that sampling does not explain (Francis 2017).

    Both are median Pennington sizes: from the raw data, and from TA1.8. A negative value
    suggests that the model is over-fitted.
    """
    return 100 * (1 - np.asarray(n_total, dtype=float) / np.asarray(n_observation, dtype=float))


def process_error_table(weights: pd.DataFrame) -> pd.DataFrame:
    """Percent process error of each marginal data set, from the rows of `weights_table`.

    It means something only where the input sizes measure observation error.
    """
    rows = weights[(weights["method"] == "francis") & (weights["status"] != "undefined")]
    rows = rows.assign(n_total=rows["n"] * rows["multiplier"])[rows["n_input"] > 0]
    percent = percent_process_error(rows["n_input"], rows["n_total"])
    return rows[[*DATA_SET, "n_input", "n_total"]].assign(percent=percent).reset_index(drop=True)


def _one_composition(fish: pd.DataFrame, rng: np.random.Generator) -> dict[str, object]:
    counts = fish.pivot_table("count", ["stratum", "haul"], ["sex", "bin"], "sum", fill_value=0)
    hauls = fish.groupby(["stratum", "haul"])[["catch", "stratum_weight"]].first()
    x = counts.columns.get_level_values("bin").to_numpy(dtype=float)
    original, resampled = np.zeros(x.size), np.zeros((REPLICATES, x.size))
    lone = []
    for stratum, members in hauls.groupby("stratum"):
        sampled = counts.loc[members.index].to_numpy(dtype=np.int64)
        measured = sampled.sum(axis=1)
        raised = np.nan_to_num(members["catch"].to_numpy() / measured, nan=1.0)
        raised *= np.nan_to_num(members["stratum_weight"].to_numpy() / measured.size, nan=1.0)
        original += raised @ sampled
        picks = rng.multinomial(
            measured.size, np.full(measured.size, 1 / measured.size), REPLICATES
        )
        for haul, size in enumerate(measured):
            # A haul picked m times yields m samples, whose sum is one sample m times the size.
            resampled += raised[haul] * rng.multinomial(picks[:, haul] * size, sampled[haul] / size)
        if measured.size == 1:
            lone.append(str(stratum))
    original /= original.sum()
    resampled /= resampled.sum(axis=1, keepdims=True)
    total = int(fish["count"].sum())
    notes = []
    if lone:
        where = f" in stratum {', '.join(lone)}" if any(lone) else ""
        notes.append(f"One haul{where} shows no variance among hauls, so the sizes are too high.")
    spreads = original @ (1 - original), original @ (x - original @ x) ** 2
    errors = ((resampled - original) ** 2).sum(axis=1).mean(), np.var(resampled @ x, ddof=1)
    if min(errors) < _NO_SPREAD:
        notes.append("The resamples do not vary, so the number of hauls stands in.")
    harmonic, pennington = (
        float(spread / error if error >= _NO_SPREAD else len(hauls))
        for spread, error in zip(spreads, errors, strict=True)
    )
    return {
        "hauls": len(hauls),
        "fish": total,
        "n_harmonic": harmonic,
        "n_pennington": pennington,
        "n_shortcut": shortcut_size(len(hauls), total),
        "note": " ".join(notes),
    }
