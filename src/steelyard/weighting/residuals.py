"""Tables behind the figures that show whether compositions are right-weighted."""

import numpy as np
import pandas as pd

from steelyard.weighting.estimate import NO_VARIANCE, Convention, Floats
from steelyard.weighting.francis import annual_means, marginal_means
from steelyard.weighting.samples import DATA_SET, MARGINAL, summarise

FEWEST_YEARS = 3
_MEANS = [
    *DATA_SET,
    "series",
    "year",
    "season",
    "sex",
    "partition",
    "n",
    "observed",
    "expected",
    "se",
    "residual",
]
_SERIES = [*DATA_SET, "series", "partition", "bin_sex"]
_PAIRS = [*_SERIES, "bin", "other_bin", "lag", "samples", "correlation", "multinomial"]


def mean_table(
    fits: pd.DataFrame, *, convention: Convention, weights: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Observed and expected mean length or age: one row for each Francis residual.

    `se` is under the weights in force. Given a table from `weights_table`, `se_tuned` is under
    the sizes that its `francis` and `francis-a` rows ask for. Conditional data have a row a year.
    """
    samples = summarise(fits, convention)
    marginal = samples["data"].isin(MARGINAL)
    years = annual_means(samples[~marginal], convention).assign(sex="combined")
    means = pd.concat([marginal_means(samples[marginal], convention), years], ignore_index=True)
    means = means.assign(n=means["size"])[_MEANS]
    if weights is None:
        return means
    asked = means[DATA_SET].merge(francis_rows(weights), on=DATA_SET, how="left")["multiplier"]
    return means.assign(se_tuned=means["se"] / np.sqrt(asked.astype(float).fillna(1.0)))


def pearson(cells: pd.DataFrame) -> Floats:
    """Of composition cells: (O − P) over its sd, at the effective sample size if there is one."""
    observed, expected, n, effective, cv = (
        cells[name].to_numpy(dtype=float, na_value=np.nan)
        for name in ("observed", "expected", "n", "n_effective", "se")
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        sd = np.sqrt(expected * (1 - expected) / np.where(np.isnan(effective), n, effective))
        # A lognormal composition has a c.v. for each bin where the others have a sample size.
        sd = np.where(cells["likelihood"] == "lognormal", expected * cv, sd)
        return np.where((sd > 0) & (sd < np.inf), (observed - expected) / sd, np.nan)


def francis_rows(weights: pd.DataFrame) -> pd.DataFrame:
    """The one row of each composition data set that allows for correlation: TA1.8 or Francis-A."""
    return weights[weights["method"].isin(("francis", "francis-a"))]


def residual_correlations(fits: pd.DataFrame) -> pd.DataFrame:
    """Correlation across samples between the Pearson residuals of each pair of bins of one sex.

    For marginal compositions, as in Francis (2017, figure 1). Each pair comes once, `bin` below
    `other_bin` and `lag` bins from it, beside the correlation that a `multinomial` would give.
    A pair is left out if it has under three samples, or if a residual does not vary.
    """
    cells = fits[fits["data"].isin(MARGINAL) & fits["used"].astype(bool) & (fits["n"] > 0)]
    totals = cells.groupby([*DATA_SET, "sample"], dropna=False)[["observed", "expected"]].transform(
        "sum"
    )
    observed, expected = (cells[name] / totals[name] for name in ("observed", "expected"))
    variance = (expected * (1 - expected) / cells["n"]).where(lambda v: v > 0)
    cells = cells.assign(expected=expected, residual=(observed - expected) / np.sqrt(variance))
    tables = [
        _pairs(rows).assign(**dict(zip(_SERIES, key, strict=True)))
        for key, rows in cells.dropna(subset="residual").groupby(_SERIES, sort=False, dropna=False)
    ]
    return pd.concat(tables, ignore_index=True)[_PAIRS] if tables else pd.DataFrame(columns=_PAIRS)


def correlation_by_lag(correlations: pd.DataFrame) -> pd.DataFrame:
    """The mean of `residual_correlations` at each lag, for each data set."""
    by_lag = correlations.groupby([*DATA_SET, "series", "lag"], dropna=False, as_index=False)
    return by_lag[["correlation", "multinomial"]].mean()


def _pairs(rows: pd.DataFrame) -> pd.DataFrame:
    residuals = rows.pivot_table(index="sample", columns="bin", values="residual")
    residuals.loc[:, residuals.var() < NO_VARIANCE] = np.nan
    share = rows.groupby("bin")["expected"].mean().to_numpy()
    odds, bins = share / (1 - share), residuals.columns.to_numpy()
    present = residuals.notna().to_numpy(dtype=float)
    low, high = np.triu_indices(bins.size, 1)
    pairs = {
        "bin": bins[low],
        "other_bin": bins[high],
        "lag": high - low,
        "samples": (present.T @ present)[low, high].astype(int),
        "correlation": residuals.corr(min_periods=FEWEST_YEARS).to_numpy()[low, high],
        "multinomial": -np.sqrt(odds[low] * odds[high]),
    }
    return pd.DataFrame(pairs).dropna(subset="correlation")
