"""Weights for tagging data: recaptures, and growth between release and recapture."""

from dataclasses import replace

import numpy as np
import pandas as pd

from steelyard.weighting.estimate import Estimate, Settings, undefined
from steelyard.weighting.francis import from_residuals

FEW_EXPECTED = 5


def dispersion(rows: pd.DataFrame, settings: Settings) -> Estimate:
    """Francis's (2017, appendix A) d (the `value`), by which the log-likelihood is divided.

    d = Var[(m − e)/√e], with m and e the `observed` and `expected` recaptures summed over each
    subset: the rows that share a `year`, a `season` and, if there is such a column, a `subset`.
    It replaces the d in force, which is 1/`weight`.
    """
    keys = [name for name in ("year", "season", "subset") if name in rows]
    subsets = rows.groupby(keys, dropna=False)[["observed", "expected"]].sum()
    found, expected = subsets["observed"].to_numpy(), subsets["expected"].to_numpy()
    possible = expected > 0
    if found[~possible].any():
        return undefined("Tags were found where the model expects none", int(possible.sum()))
    found, expected = found[possible], expected[possible]
    estimate = from_residuals((found - expected) / np.sqrt(expected), settings)
    if not estimate.defined:
        return estimate
    d = 1 / estimate.multiplier
    notes = [f"Dispersion d = {d:.4g}.", estimate.note]
    if few := int((expected < FEW_EXPECTED).sum()):
        notes.append(f"{few} of {expected.size} subsets expect under {FEW_EXPECTED} recaptures.")
    return _relative(replace(estimate, value=d, note=" ".join(filter(None, notes))), rows)


def increment_weight(rows: pd.DataFrame, settings: Settings) -> Estimate:
    """The weight (the `value`) for the likelihood of recapture lengths, by analogy with TA1.8.

    Each row is a fish, with its `observed` length at recapture and the model's `expected` length
    and its `se`. Each `series`, such as a release size class, gives one residual of the mean.
    """
    sums = (
        rows.assign(variance=rows["se"] ** 2)
        .groupby("series")[["observed", "expected", "variance"]]
        .sum()
    )
    sums = sums[sums["variance"] > 0]
    residuals = (sums["observed"] - sums["expected"]) / np.sqrt(sums["variance"])
    estimate = from_residuals(residuals.to_numpy(), settings)
    if not estimate.defined:
        return estimate
    return _relative(replace(estimate, value=estimate.multiplier), rows)


def _relative(estimate: Estimate, rows: pd.DataFrame) -> Estimate:
    """These residuals ignore the weight in force, so the change asked for is relative to it."""
    weight = float(rows["weight"].median()) if (rows["weight"] > 0).all() else 1.0
    return replace(
        estimate,
        multiplier=estimate.multiplier / weight,
        lower=estimate.lower / weight,
        upper=estimate.upper / weight,
    )
