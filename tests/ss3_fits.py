"""How a fit compares with Stock Synthesis's, for the tests and the benchmark."""

from typing import NamedTuple

import numpy as np
from ss3_output import summary

from steelyard.model.engine import Engine
from steelyard.spec.naming import with_values


class Errors(NamedTuple):
    objective: float  # ours less Stock Synthesis's
    ssb: float  # the worst relative error of any year
    se: float  # the worst relative error, or NaN if Stock Synthesis gives none
    worst_se: str  # the label of that quantity


def moved(model, seed=0):
    """The model with each estimated parameter a fifth of the way to one of its bounds."""
    given = Engine(model).parameters
    upward = np.random.default_rng(seed).random(len(given.names)) < 0.5
    bound = np.where(upward, given.upper, given.lower)
    bound = np.where(np.isfinite(bound), bound, given.start + np.where(upward, 5, -5))
    start = np.where(given.phase > 0, given.start + (bound - given.start) / 5, given.start)
    return with_values(model, dict(zip(given.names, start, strict=True)))


def errors(results, name):
    theirs = summary(name)
    ssb = {"SSB_Virgin": results.summary["ssb_unfished"]}
    se = {"SSB_Virgin": results.summary["ssb_unfished_se"]}
    series = results.timeseries
    if f"SSB_{series.year.max()}" not in theirs.values:  # With no forecast it stops a year short.
        series = series[:-1]
    for row in series.itertuples():
        ssb[f"SSB_{row.year}"] = row.ssb
        se |= {f"SSB_{row.year}": row.ssb_se, f"Recr_{row.year}": row.recruits_se}
    # For a flagged parameter Stock Synthesis's figure reflects how it transforms the bounds.
    plain = results.parameters.query("estimated and flag == ''")
    se |= dict(zip(plain.ss3_label, plain.se, strict=True))
    misses = {
        label: abs(ours / theirs.se[label] - 1) if ours and ours > 0 else np.inf
        for label, ours in se.items()
        if theirs.se[label] > 0
    }
    worst = max(misses, key=misses.get, default="")
    return Errors(
        results.summary["objective"] - theirs.objective,
        max(abs(ours / theirs.values[label] - 1) for label, ours in ssb.items()),
        misses.get(worst, np.nan),
        worst,
    )
