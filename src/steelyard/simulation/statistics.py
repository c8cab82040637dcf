"""A study's records reduced to its statistics, each with its Monte Carlo standard error.

The errors are from a bootstrap over replicates. All the cells of an operating model are resampled
together, because they were fitted to the same data: that is what makes ranks and differences
more certain than the statistics themselves.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import rankdata

from steelyard.weighting.estimate import Z95

Floats = NDArray[np.float64]
Statistic = Callable[[Floats], Floats]  # along the last axis

CELL = ["operating_model", "estimation_model", "procedure"]
RESAMPLES = 500


def median(values: Floats) -> Floats:
    return np.median(values, axis=-1)


def mean(values: Floats) -> Floats:
    return np.mean(values, axis=-1)


def median_absolute(values: Floats) -> Floats:
    return median(np.abs(values))


def root_mean_square(values: Floats) -> Floats:
    return np.sqrt(mean(values**2))


def mean_deviation(values: Floats) -> Floats:
    return mean(np.abs(values - mean(values)[..., None]))


def resamples(count: int) -> NDArray[np.int64]:
    """[resample, replicate], the same for every statistic of that many replicates."""
    return np.random.default_rng(0).integers(count, size=(RESAMPLES, count))


def with_error(name: str, statistic: Statistic, values: Any) -> dict[str, float]:
    """A statistic of the values that are known, under `name`, and its error under `name_se`."""
    values = np.asarray(values, dtype=float)
    values = values[np.isfinite(values)]
    value = float(statistic(values)) if values.size else np.nan
    se = float(statistic(values[resamples(values.size)]).std()) if values.size > 1 else np.nan
    return {name: value, f"{name}_se": se}


def counted(runs: pd.DataFrame) -> pd.Series:
    """Which runs enter the statistics. A failure drops that replicate from all the cells of its
    operating model, unless the cell fails more often than not: then only the cell is dropped."""
    sound = runs.groupby(CELL, sort=False)["converged"].transform("mean") >= 0.5
    spoils = sound & ~runs["converged"]
    return sound & ~spoils.groupby([runs["operating_model"], runs["replicate"]]).transform("any")


def summarise(records: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The records, each marked with whether it is `counted`, and the tables of statistics."""
    runs = records["runs"].assign(counted=counted(records["runs"]))
    marks = runs[[*CELL, "replicate", "counted"]]
    tables = {name: own.merge(marks) for name, own in records.items() if len(own)} | {"runs": runs}
    kept = {name: own[own["counted"]] for name, own in tables.items() if own["counted"].any()}
    tables["cells"] = _reduce(runs, CELL, _failures)
    if "estimates" not in kept:
        return tables
    estimates, measures = _with_errors(kept["estimates"]), _with_dic_gaps(kept["measures"])
    tables["errors"] = _reduce(estimates, [*CELL, "stock", "quantity"], _errors)
    yearly = _with_errors(kept["trajectories"])
    tables["yearly_errors"] = _reduce(yearly, [*CELL, "stock", "year"], _spread)
    tables["mean_measures"] = _reduce(measures, [*CELL, "stock", "measure", "of"], _means)
    if "multipliers" in kept:
        keys = [*CELL, "stock", "fleet", "data", "method"]
        tables["discrepancies"] = _reduce(kept["multipliers"], keys, _discrepancy)
    if ranks := list(_ranks(estimates, measures)):
        tables["ranks"] = pd.DataFrame(ranks)
    return tables


def _reduce(
    table: pd.DataFrame, keys: list[str], reduce: Callable[[pd.DataFrame], dict[str, Any]]
) -> pd.DataFrame:
    return pd.DataFrame(
        {**dict(zip(keys, key, strict=True)), "replicates": len(own), **reduce(own)}
        for key, own in table.groupby(keys, sort=False)
    )


def _with_errors(table: pd.DataFrame) -> pd.DataFrame:
    """Relative errors, in percent."""
    size = table["truth"].abs()
    return table.assign(error=100 * (table["estimate"] - table["truth"]) / size.where(size > 0))


def _with_dic_gaps(measures: pd.DataFrame) -> pd.DataFrame:
    """With each DIC less the lowest of its data set, which leaves out the noise that they share."""
    dic = measures[(measures["measure"] == "dic") & (measures["of"] == "")]
    lowest = dic.groupby(["operating_model", "replicate"])["value"].transform("min")
    return pd.concat([measures, dic.assign(of="above_lowest", value=dic["value"] - lowest)])


def _failures(runs: pd.DataFrame) -> dict[str, Any]:
    return {name: int(runs[name].sum()) for name in ("converged", "counted", "fits", "failed")}


def _errors(rows: pd.DataFrame) -> dict[str, Any]:
    intervals = rows[rows["se"].notna()]
    inside = int(
        ((intervals["estimate"] - intervals["truth"]).abs() <= Z95 * intervals["se"]).sum()
    )
    count = len(intervals) or np.nan
    # One more hit and one more miss keep the error from vanishing when every interval covers.
    chance = (inside + 1) / (count + 2)
    return {
        **with_error("median_error", median, rows["error"]),
        **with_error("mare", median_absolute, rows["error"]),
        **with_error("rmse", root_mean_square, rows["error"]),
        "intervals": len(intervals),
        "coverage": inside / count,
        "coverage_se": (chance * (1 - chance) / count) ** 0.5,
    }


def _spread(rows: pd.DataFrame) -> dict[str, Any]:
    errors = rows["error"].to_numpy()
    ends = zip(("q05", "q25", "q75", "q95"), np.percentile(errors, [5, 25, 75, 95]), strict=True)
    return {**with_error("median_error", median, errors), **dict(ends)}


def _means(rows: pd.DataFrame) -> dict[str, Any]:
    values = rows["value"]
    return with_error("mean", mean, values) | with_error("mad", mean_deviation, values)


def _discrepancy(rows: pd.DataFrame) -> dict[str, Any]:
    return {
        "truth": rows["truth"].mean(),
        **with_error("mean", mean, rows["estimate"]),
        **with_error("median", median, rows["estimate"]),
        **with_error("discrepancy", root_mean_square, rows["estimate"] - rows["truth"]),
    }


def _ranks(estimates: pd.DataFrame, measures: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """The cells of each operating model by each criterion, of which less is better."""
    derived = estimates[~estimates["quantity"].str.contains(".", regex=False)]
    judged = measures[measures["of"].isin(("above_lowest", "omega"))]
    criteria = (
        (derived.assign(criterion=derived["quantity"], value=derived["error"]), median_absolute),
        (judged.assign(criterion=judged["measure"]), mean),
    )
    keys = ["operating_model", "stock", "criterion"]
    for table, statistic in criteria:
        for key, own in table.groupby(keys, sort=False):
            wide = own.pivot_table("value", "replicate", CELL[1:], sort=False).dropna()
            if len(wide.columns) < 2 or wide.empty:
                continue
            values = wide.to_numpy().T
            drawn = rankdata(statistic(values[:, resamples(len(wide))]), "min", axis=0)
            several = len(wide) > 1
            for cell, rank, ranks in zip(
                wide, rankdata(statistic(values), "min"), drawn, strict=True
            ):
                yield {
                    **dict(zip([*keys, *CELL[1:]], [*key, *cell], strict=True)),
                    "replicates": len(wide),
                    "rank": int(rank),
                    "rank_se": ranks.std() if several else np.nan,
                    "first": (ranks == 1).mean() if several else np.nan,
                }
