"""The advice of Francis (2017) and Punt (2017) on weighting, as checks on one fit."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from steelyard.spec.model import Model
from steelyard.spec.naming import prefix, walk
from steelyard.spec.parameters import Deviations
from steelyard.spec.selectivity import Surface
from steelyard.weighting.indices import FEWEST, index_residuals, sdnr_limit
from steelyard.weighting.residuals import francis_rows
from steelyard.weighting.samples import COMPOSITIONS, DATA_SET, SELF_WEIGHTING

SIGNIFICANT = 0.05
INFLATED_SD = 1.5
MATERIAL = 2.0  # a smaller change in sample size rarely matters (Francis 2017)
LARGEST_CATCH_SD = 0.05
_ADDITIVE = ("francis-additive", "francis-lognormal")

Key = tuple[str, str, str]  # stock, fleet, data


class Finding(NamedTuple):
    rule: str
    subject: str
    verdict: Literal["pass", "warn", "fail", "info"]
    figure: str
    advice: str = ""


def check_rules(
    fits: pd.DataFrame,
    weights: pd.DataFrame,
    *,
    tuned_with: str | Mapping[Key, str] | None = None,
    updates: int | None = None,
    indices_dropped: Collection[str] = (),
    weightings_compared: int | None = None,
    model: Model | None = None,
) -> pd.DataFrame:
    """A verdict, the figure behind it and what to do, for each rule and each subject it bears on.

    `weights` is `weights_table(fits)` with all methods. A rule whose input is not given is left
    out, never passed.

    - `tuned_with`: the method that set the composition weights, for all or for each data set;
      `updates`: how many times it changed them.
    - `indices_dropped`: fleets without whose index the model has also been run.
    - `weightings_compared`: under how many weightings estimates and standard errors are shown.
    - `model`: the model at its estimates, for its catches and its random processes.
    """
    several = fits["stock"].nunique() > 1
    indices = list(_indices(fits, several, indices_dropped))
    likelihoods = _likelihoods(fits)
    compositions: list[Finding] = []
    for row in francis_rows(weights).itertuples():
        key = (row.stock, row.fleet, row.data)
        method = tuned_with.get(key) if isinstance(tuned_with, Mapping) else tuned_with
        subject = _subject(key, several)
        compositions += _composition(row, subject, method, likelihoods[key])
    findings = [
        *indices,
        *compositions,
        *_conflict(indices, weights, several),
        *_catches(_catch_rows(model) if model else fits, several),
        *_totals(fits, several),
        *_compared(weightings_compared),
        *(_processes(model) if model else ()),
        *_record(fits, updates),
    ]
    order = list(dict.fromkeys(finding.rule for finding in findings))
    findings.sort(key=lambda finding: order.index(finding.rule))
    return pd.DataFrame(findings, columns=list(Finding._fields))


def runs_test(residuals: np.ndarray) -> float:
    """The exact chance of so few runs of one sign, given how many there are of each sign."""
    signs = residuals[residuals != 0] > 0
    above, below = int(signs.sum()), int((~signs).sum())
    if not above or not below:
        return min(1.0, 2 * 0.5**signs.size)  # the chance that all fall on one side
    runs = 1 + int((signs[1:] != signs[:-1]).sum())
    ways = sum(
        math.comb(above - 1, first - 1) * math.comb(below - 1, count - first - 1)
        for count in range(2, runs + 1)
        for first in (count // 2, count - count // 2)
    )
    return ways / math.comb(above + below, above)


def _subject(key: Key, several_stocks: bool) -> str:
    return " ".join(map(str, key if several_stocks else key[1:]))


def _judge(rule: str, subject: str, bad: bool, figure: str, advice: str) -> Finding:
    return Finding(rule, subject, "warn" if bad else "pass", figure, advice if bad else "")


def _likelihoods(fits: pd.DataFrame) -> dict[Key, str]:
    """Each data set's likelihood; a self-weighting one, if any of its samples has that."""
    distinct = fits.loc[fits["used"].astype(bool), [*DATA_SET, "likelihood"]].drop_duplicates()
    rows = sorted(distinct.itertuples(index=False), key=lambda row: row[3] in SELF_WEIGHTING)
    return {(stock, fleet, data): likelihood for stock, fleet, data, likelihood in rows}


def _indices(fits: pd.DataFrame, several: bool, dropped: Collection[str]) -> Iterator[Finding]:
    residuals = index_residuals(fits).dropna(subset="residual")
    for key, rows in residuals.groupby(DATA_SET, sort=False):
        subject = _subject(key, several)
        fit = _index_fit(rows.sort_values(["year", "season", "month"]), subject)
        yield fit
        given, used = rows["se_input"].mean(), rows["se"].mean()
        inflated = used > INFLATED_SD * given
        advice = (
            "A free sd lets the model excuse a poor fit to abundance. Set it outside the model, "
            "from added process error or the scatter about a smooth."
        )
        figure = f"mean sd {used:.3g} in force, {given:.3g} supplied"
        yield _judge("Index weights are set outside the model", subject, inflated, figure, advice)
        if inflated or fit.verdict == "fail":
            absent = key[1] not in dropped
            figure = f"{'no' if absent else 'a'} run without this index"
            advice = "Do not down-weight a doubtful index: run the model with it and without it."
            yield _judge("A doubtful index is run in and out", subject, absent, figure, advice)


def _index_fit(rows: pd.DataFrame, subject: str) -> Finding:
    rule = "Abundance data fit well"
    standardised = (rows["residual"] / rows["se"]).to_numpy()
    if standardised.size < FEWEST:
        return Finding(rule, subject, "info", f"{standardised.size} of the {FEWEST} points needed")
    sdnr, limit = np.std(standardised, ddof=1), sdnr_limit(standardised.size)
    chance = runs_test(standardised)
    figure = f"SDNR {sdnr:.2f} (limit {limit:.2f}); runs test p = {chance:.2g}"
    if sdnr > limit:
        advice = "Check that the sd includes process error; if so, restructure the model to fit."
        return Finding(rule, subject, "fail", figure, advice)
    advice = "The model misses a trend. Look at catchability, and at compositions that pull away."
    return _judge(rule, subject, chance < SIGNIFICANT, figure, advice)


def _composition(row: Any, subject: str, method: str | None, likelihood: str) -> Iterator[Finding]:
    estimated = likelihood in SELF_WEIGHTING
    method = likelihood if estimated else method
    rule = "Composition weights allow for correlation"
    francis = "Tune with the Francis method."
    if row.status == "undefined":
        yield Finding("Compositions are right-weighted", subject, "info", "no estimate", row.note)
        return
    asked = f"Francis multiplier {row.multiplier:.3g} ({row.lower:.3g} to {row.upper:.3g})"
    if method is None and row.applied != 1:
        yield Finding(rule, subject, "info", f"weight {row.applied:.3g}, set by an unknown method")
    elif method is None:
        yield Finding(rule, subject, "warn", "weight 1: not tuned", francis)
    elif method.startswith("francis") or method == "logistic_normal":
        advice = "Francis-B takes length classes as independent: prefer Francis-A."
        bad = method == "francis-b" and row.data == "conditional"
        yield _judge(rule, subject, bad, f"weighted by {method}", advice)
    elif method in ("mi-arithmetic", "mi-original"):
        advice = "The arithmetic mean is biased upward: use Francis or the harmonic mean."
        yield Finding(rule, subject, "fail", f"weighted by {method}", advice)
    else:
        advice = "This method misses correlation among bins: compare with Francis weights."
        yield _judge(rule, subject, row.upper < 1, f"weighted by {method}; {asked}", advice)
    yield _right_weighted(row, subject, asked, estimated)
    if row.n_input > 0 and likelihood != "multivariate_logistic":  # which ignores those sizes
        figure = f"median size {row.n:.3g} in force, {row.n_input:.3g} supplied"
        advice = "If the input sizes measure sampling error, the model is over-fitted: stiffen it."
        bad = row.n > row.n_input * 1.001
        yield _judge("Tuned sizes do not exceed the input", subject, bad, figure, advice)
    if method in _ADDITIVE:
        advice = "Bootstrap the input sizes, or use the multiplicative Francis method."
        figure = f"{method} takes the input sizes to measure sampling error"
        yield Finding("Additive methods need measured sizes", subject, "info", figure, advice)


def _right_weighted(row: Any, subject: str, figure: str, estimated: bool) -> Finding:
    rule = "Compositions are right-weighted"
    if row.lower <= 1 <= row.upper:
        return Finding(rule, subject, "pass", figure)
    material = not 1 / MATERIAL < row.multiplier < MATERIAL
    advice = f"These data have too {'much' if row.multiplier < 1 else 'little'} weight"
    advice += ". " if material else ", by less than the factor of 2 that tends to matter. "
    advice += "Compare with Francis weights on a multinomial." if estimated else "Tune them."
    return Finding(rule, subject, "fail" if material else "warn", figure, advice)


def _conflict(indices: list[Finding], weights: pd.DataFrame, several: bool) -> Iterator[Finding]:
    rule = "Data sets do not conflict"
    advice = (
        "First restructure the model, then check the fit to abundance and the weights. "
        "Down-weight compositions beyond that only as a last resort."
    )
    poor = [finding.subject for finding in indices if finding.verdict == "fail"]
    heavy = [
        _subject((row.stock, row.fleet, row.data), several)
        for row in francis_rows(weights).itertuples()
        if row.upper < 1
    ]
    if poor and heavy:
        figure = f"poorly fitted beside over-weighted {', '.join(heavy)}"
        yield Finding(rule, ", ".join(poor), "warn", figure, advice)


def _catch_rows(model: Model) -> pd.DataFrame:
    rows = [
        (stock.name, row.fleet, "catch", row.se, 0.0, stock.fleets[row.fleet].kind == "fishery")
        for stock in model.stocks
        for row in stock.data.catches
        if row.catch > 0 and row.year >= stock.first_year
    ]
    return pd.DataFrame(rows, columns=[*DATA_SET, "se", "weight", "used"])


def _catches(fits: pd.DataFrame, several: bool) -> Iterator[Finding]:
    rule = "Catches are not weighted"
    rows = fits[(fits["data"] == "catch") & fits["used"].astype(bool)]
    if rows.empty:
        return
    advice = "Take catches as known (sd 0.01 to 0.05), and bracket doubtful years in other runs."
    loose = False
    for key, own in rows.groupby(DATA_SET, sort=False):
        subject, added = _subject(key, several), own["weight"].abs().max()
        if added > 0:
            yield Finding(rule, subject, "fail", f"sd adjusted by {added:.3g}", advice)
        elif own["se"].max() > LARGEST_CATCH_SD:
            yield Finding(rule, subject, "warn", f"largest sd {own['se'].max():.3g}", advice)
        else:
            continue
        loose = True
    if not loose:
        yield Finding(rule, "catch", "pass", f"largest sd {rows['se'].fillna(0).max():.3g}")


def _totals(fits: pd.DataFrame, several: bool) -> Iterator[Finding]:
    """A model that predicts each composition's total is fitted to numbers at age or length."""
    cells = fits[fits["data"].isin(COMPOSITIONS) & fits["used"].astype(bool)]
    sums = cells.groupby([*DATA_SET, "sample"], sort=False)[["observed", "expected"]].sum()
    sums = sums[(sums > 0).all(axis=1)]
    numbers = (sums["expected"] > 1.02) & ((sums["observed"] / sums["expected"] - 1).abs() > 0.02)
    for key, flagged in numbers.groupby(level=DATA_SET, sort=False):
        if flagged.any():
            figure = f"observed and expected totals differ in {flagged.sum()} samples"
            advice = "Fit the total as an index or a catch and the proportions apart, by fleet."
            subject = _subject(key, several)
            yield Finding("Totals and proportions are kept apart", subject, "warn", figure, advice)


def _compared(compared: int | None) -> Iterator[Finding]:
    if compared is not None:
        advice = (
            "Compare weightings: they move standard errors as well as estimates. "
            "Never choose among them by likelihood or AIC."
        )
        figure = f"{compared} weighting{'' if compared == 1 else 's'} shown"
        yield _judge("The effect of weighting is shown", "model", compared < 2, figure, advice)


def _processes(model: Model) -> Iterator[Finding]:
    sds = {}
    for stock in model.stocks:
        own, recruitment = prefix(model, stock), stock.recruitment
        if recruitment.main and recruitment.main.estimate:
            sds[f"{own}recruitment"] = recruitment.sigma.value
        for name, item in walk(stock):
            if isinstance(item, Deviations | Surface) and item.estimate:
                sds[own + name] = (item.sd[0] if isinstance(item, Surface) else item.sd).value
    advice = "It shares the total error with the data weights: report them together."
    for name, sd in sds.items():
        yield Finding("Process variances are reported", name, "info", f"sd {sd:.3g}", advice)


def _record(fits: pd.DataFrame, updates: int | None) -> Iterator[Finding]:
    unused = fits.loc[~fits["used"].astype(bool), [*DATA_SET, "sample"]].drop_duplicates()
    counts = unused.groupby(["fleet", "data"], sort=False).size()
    left_out = ", ".join(f"{count} of {fleet} {data}" for (fleet, data), count in counts.items())
    parts = [] if updates is None else [f"{updates} updates of the weights"]
    if left_out:
        parts.append(f"samples left out: {left_out}")
    if parts:
        advice = "Report these. Tuning removes no bias, and agreement of methods proves nothing."
        yield Finding("Tuning is recorded", "model", "info", "; ".join(parts), advice)
