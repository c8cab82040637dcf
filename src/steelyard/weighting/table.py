"""The rows of weights.csv: every weighting statistic of every data set, from one fit."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import get_args

import pandas as pd

from steelyard.errors import InputError, Problem
from steelyard.weighting.estimate import Convention, Estimate, Interval, Settings
from steelyard.weighting.indices import index_residuals
from steelyard.weighting.methods import METHODS, method_for
from steelyard.weighting.samples import COMPOSITIONS, DATA_SET, SELF_WEIGHTING, summarise

COLUMNS = [
    *DATA_SET,
    *("method", "multiplier", "lower", "upper", "applied", "recommended", "value"),
    *("count", "n_input", "n", "status", "note"),
]
_AGES = {"age", "conditional"}


@dataclass(frozen=True, eq=False)
class _DataSet:
    stock: str
    fleet: str
    data: str
    rows: pd.DataFrame
    likelihood: str
    applied: float
    estimated: bool  # the model estimates this weight itself


def weights_table(
    fits: pd.DataFrame,
    *,
    convention: Convention,
    methods: Collection[str] | None = None,
    pools: Iterable[Collection[str]] = (),
    seed: int = 0,
    interval: Interval = "bootstrap",
) -> pd.DataFrame:
    """One row for each data set and each of `methods` that applies to it; by default all.

    Each pool names fleets whose compositions of one kind are judged together and so get the same
    multiplier. The columns that are not self-evident:

    - `multiplier`, `lower`, `upper`: the change asked for at this fit, and its 95% interval.
    - `applied`: the weight in force; for an index, the sd added.
    - `recommended`: the new weight, for a method that scales it; for `index-sd`, the sd to add.
    - `value`: what a method that does not scale gives instead, such as an sd or N_proc.
    - `count`: residuals or samples behind it. `n_input`, `n`: median sample sizes, as supplied and
      in force (the effective size under a self-weighting likelihood).
    - `status`: `ok`; `diagnostic`, never to be applied; or `undefined`, with multiplier 1.
    """
    pools = [list(pool) for pool in pools]
    _check(fits, convention, methods, pools, seed, interval)
    settings = Settings(convention, interval, seed)
    data_sets = list(_data_sets(fits, convention))
    known: dict[tuple[object, ...], Estimate] = {}
    rows = []
    for one in data_sets:
        for name in _methods_for(one, methods):
            members = _judged_with(
                one, data_sets, pools, convention == "r4ss" and name == "mi-ratio"
            )
            if (key := (name, *members)) not in known:
                together = pd.concat([m.rows for m in members], ignore_index=True)
                known[key] = METHODS[name].compute(together, settings)
            notes = [known[key].note, *_remarks(one, name, members, data_sets, convention)]
            rows.append(_row(one, name, replace(known[key], note=" ".join(filter(None, notes)))))
    return pd.DataFrame(rows, columns=COLUMNS)


def with_muted(
    weights: pd.DataFrame, fits: pd.DataFrame, *, convention: Convention, seed: int = 0
) -> pd.DataFrame:
    """`weights` and, as diagnostics, the rows of compositions whose emphasis is 0."""
    muted = fits[fits["muted"] & fits["data"].isin(COMPOSITIONS)]
    if muted.empty:
        return weights
    extra = weights_table(muted.assign(used=True), convention=convention, seed=seed)
    extra["status"] = extra["status"].replace("ok", "diagnostic")
    extra["recommended"] = extra["applied"]
    extra["note"] = ("Its emphasis is 0, so it is not fitted. " + extra["note"]).str.strip()
    return extra if weights.empty else pd.concat([weights, extra], ignore_index=True)


def _check(
    fits: pd.DataFrame,
    convention: str,
    methods: Collection[str] | None,
    pools: Sequence[list[str]],
    seed: int,
    interval: str,
) -> None:
    choices = [
        ("convention", convention, get_args(Convention)),
        ("interval", interval, get_args(Interval)),
    ]
    choices += [("weighting method", name, tuple(METHODS)) for name in methods or ()]
    pooled = [fleet for pool in pools for fleet in pool]
    if pooled:
        fleets = tuple(fits.loc[fits["data"].isin(COMPOSITIONS), "fleet"].unique())
        choices += [("fleet with compositions named", fleet, fleets) for fleet in pooled]
    problems = [
        Problem(f"There is no {kind} '{name}'.", f"Use one of: {', '.join(allowed)}.")
        for kind, name, allowed in choices
        if name not in allowed
    ]
    for fleet in dict.fromkeys(pooled):
        if pooled.count(fleet) > 1:
            problems.append(Problem(f"The fleet '{fleet}' is pooled twice.", "Name it once."))
    if seed < 0:
        problems.append(Problem(f"The seed, {seed}, is negative.", "Use 0 or more."))
    if problems:
        raise InputError(problems)


def _data_sets(fits: pd.DataFrame, convention: Convention) -> Iterator[_DataSet]:
    tags = fits[fits["data"].isin(("tag_total", "tag_increment")) & fits["used"].astype(bool)]
    for table in (summarise(fits, convention), index_residuals(fits), tags):
        for (stock, fleet, data), rows in table.groupby(DATA_SET, sort=False, dropna=False):
            likelihoods = list(rows["likelihood"].unique())
            likelihood = next((x for x in likelihoods if x in SELF_WEIGHTING), likelihoods[0])
            estimated = likelihood in SELF_WEIGHTING or (
                data == "index" and bool(rows["extra_sd"].notna().any())
            )
            applied = _median(rows["weight"], 0.0 if data == "index" else 1.0)
            yield _DataSet(stock, fleet, data, rows, likelihood, applied, estimated)


def _median(values: pd.Series, otherwise: float = math.nan) -> float:
    return float(values.median()) if values.notna().any() else otherwise


def _methods_for(one: _DataSet, asked: Collection[str] | None) -> list[str]:
    meant = (
        method_for(name, one.data, one.likelihood) for name in (METHODS if asked is None else asked)
    )
    names = {name for name in meant if name}
    if asked is None and "francis-a-by-sex" in names and one.rows["sex"].nunique() == 1:
        names.remove("francis-a-by-sex")
    return [name for name in METHODS if name in names]


def _judged_with(
    one: _DataSet, data_sets: list[_DataSet], pools: list[list[str]], join_ages: bool
) -> list[_DataSet]:
    if one.data not in COMPOSITIONS or one.estimated:
        return [one]
    fleets = next((pool for pool in pools if one.fleet in pool), [one.fleet])
    kinds = _AGES if join_ages and one.data in _AGES else {one.data}
    return [
        other
        for other in data_sets
        if other.stock == one.stock
        and other.fleet in fleets
        and other.data in kinds
        and (other.data == one.data or other.fleet != one.fleet or other.applied == one.applied)
        and not other.estimated
        and (other.likelihood == "lognormal") == (one.likelihood == "lognormal")
    ]


def _remarks(
    one: _DataSet,
    name: str,
    members: list[_DataSet],
    data_sets: list[_DataSet],
    convention: Convention,
) -> Iterator[str]:
    if one.estimated:
        why = "Its extra sd is estimated" if one.data == "index" else "Its likelihood weights it"
        yield f"{why} ({one.likelihood}): this is a diagnostic, never applied."
    if others := dict.fromkeys(m.fleet for m in members if m.fleet != one.fleet):
        yield f"Pooled with {', '.join(others)}."
    if len({member.data for member in members}) > 1:
        yield "From marginal and conditional ages together, which share one weight in SS3."
    elif convention == "r4ss" and (name, one.data) == ("francis", "age"):
        fleet = [s.data for s in data_sets if (s.stock, s.fleet) == (one.stock, one.fleet)]
        if "conditional" in fleet:
            yield "In SS3 these ages share a weight with the conditional ones, which r4ss tunes by."


def _row(one: _DataSet, name: str, estimate: Estimate) -> tuple[object, ...]:
    status = "diagnostic" if one.estimated or name == "sdnr" else "ok"
    if not estimate.defined:
        status = "undefined"
    recommended = math.nan
    if status != "ok":
        recommended = one.applied
    elif METHODS[name].scales:
        recommended = one.applied * estimate.multiplier
    elif name == "index-sd":
        recommended = one.applied + estimate.value * (1 - 1 / estimate.multiplier)
    sizes = [
        _median(one.rows[n]) if one.data in COMPOSITIONS else math.nan for n in ("n_input", "size")
    ]
    return (
        *(one.stock, one.fleet, one.data, name),
        *(estimate.multiplier, estimate.lower, estimate.upper, one.applied, recommended),
        *(estimate.value, estimate.count, *sizes, status, estimate.note),
    )
