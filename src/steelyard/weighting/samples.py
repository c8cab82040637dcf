"""The cells of the `fits` table reduced to one row for each composition.

Every composition statistic needs only these few sums, so the cells are passed over once.
"""

import numpy as np
import pandas as pd

from steelyard.weighting.estimate import Convention, Floats

MARGINAL = ("length", "age", "size")
COMPOSITIONS = (*MARGINAL, "conditional")
DATA_SET = ["stock", "fleet", "data"]
SELF_WEIGHTING = frozenset(
    {
        "dirichlet_multinomial",
        "dirichlet_multinomial_saturating",
        "logistic_normal",
        "multivariate_logistic",
        "dirichlet",
    }
)
ONE_BIN = 1e-10  # a smaller variance means that the model puts every fish in one bin

_DESCRIPTION = [
    *DATA_SET,
    *("series", "year", "season", "sex", "partition", "length_min"),
    *("n_input", "n", "n_effective", "weight", "likelihood"),
]


def summarise(fits: pd.DataFrame, convention: Convention) -> pd.DataFrame:
    """One row for each composition that counts in the objective.

    Beside its description: `size` (the effective size if the likelihood has one, else `n`),
    `cells`, the `observed` and `expected` mean bin, the `variance` of the bin under the expected
    proportions, `spread` = ΣP(1 − P), `error` = Σ(O − P)², the `lognormal_*` terms of the
    variance of the mean, and whether it is `empty` of either fish or predictions.
    """
    # The cells of a sample mostly lie together, so text need be compared only once for each run.
    keys = [np.asarray(fits[name]) for name in (*DATA_SET, "sample", "used")]
    changes = np.ones(len(fits), dtype=bool)
    changes[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    run, heads = np.cumsum(changes) - 1, fits.loc[changes, [*_DESCRIPTION, "sample", "used"]]
    counts = (heads["data"].isin(COMPOSITIONS) & heads["used"].astype(bool)).to_numpy()
    cells, heads = counts[run], heads[counts]
    numbers_of_runs = group_numbers(heads, [*DATA_SET, "sample"])
    sample = numbers_of_runs[(np.cumsum(counts) - 1)[run[cells]]]
    first = np.unique(numbers_of_runs, return_index=True)[1]

    def total(values: Floats) -> Floats:
        return np.bincount(sample, values, first.size).astype(float)

    def column(name: str) -> Floats:
        return fits[name].to_numpy(dtype=float)[cells]

    def proportions(name: str) -> tuple[Floats, Floats]:
        values = column(name)
        sums = total(values)
        return values / np.where(sums > 0, sums, 1.0)[sample], sums

    (observed, fish), (expected, predicted) = proportions("observed"), proportions("expected")
    x = column("bin" if convention == "r4ss" else "bin_mid")
    mean = total(expected * x)
    slope = expected * (x - mean[sample])
    samples = heads.iloc[first][_DESCRIPTION].reset_index(drop=True)
    numbers = ["n_input", "n", "n_effective", "weight", "length_min"]
    samples[numbers] = samples[numbers].astype(float)
    return samples.assign(
        size=samples["n_effective"].fillna(samples["n"]),
        cells=np.bincount(sample, minlength=first.size),
        observed=total(observed * x),
        expected=mean,
        variance=total(slope * (x - mean[sample])),
        spread=total(expected * (1 - expected)),
        error=total((observed - expected) ** 2),
        lognormal_unit=total(slope**2),
        lognormal_input=total((slope * column("se_input")) ** 2),
        lognormal_used=total((slope * column("se")) ** 2),
        empty=~((fish > 0) & (predicted > 0) & np.isfinite(fish + predicted + mean)),
    )


def with_fish(samples: pd.DataFrame) -> pd.DataFrame:
    """The compositions that have a positive size and something in them."""
    return samples[(samples["n"] > 0) & (samples["size"] > 0) & ~samples["empty"]]


def group_numbers(frame: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """Each row's group, numbered in the order first met."""
    return frame.groupby(keys, sort=False, dropna=False, observed=True).ngroup().to_numpy()


def merge_as_r4ss(samples: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Merge the compositions that share `keys`, the way r4ss does.

    Proportions are averaged without regard to sample size, and the size is the mean over the
    cells, not the sum. Two equal, independent samples therefore about double the multiplier.
    """
    group = group_numbers(samples, keys)
    first = np.unique(group, return_index=True)[1]
    if first.size == len(samples):
        return samples

    def mean(values: pd.Series, weights: Floats) -> Floats:
        return np.bincount(group, values.to_numpy() * weights) / np.bincount(group, weights)

    equal, cells = np.ones(len(samples)), samples["cells"].to_numpy(dtype=float)
    expected = mean(samples["expected"], equal)
    between = (samples["expected"] - expected[group]) ** 2
    return samples.iloc[first].assign(
        observed=mean(samples["observed"], equal),
        expected=expected,
        variance=mean(samples["variance"] + between, equal),
        **{name: mean(samples[name], cells) for name in ("size", "n", "n_input")},
    )
