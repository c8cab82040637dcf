"""One step of tuning: the weights that one fit asks for, all set together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from steelyard.spec import weights
from steelyard.spec.model import Model
from steelyard.spec.weights import COMPOSITIONS, DataSet
from steelyard.weighting.estimate import Estimate, Settings
from steelyard.weighting.indices import index_residuals
from steelyard.weighting.methods import METHODS, method_for
from steelyard.weighting.procedures import Procedure, Target, pool_of
from steelyard.weighting.samples import summarise

LEAST_SD = 0.001  # the model's own floor on a standard error
LEAST_DISPERSION = 1.001  # the negative binomial needs more variance than the Poisson


@dataclass(frozen=True)
class Update:
    """What one fit says about one data set's weight."""

    data_set: DataSet
    method: str
    applied: float
    """In force at that fit: the multiplier on sample sizes, the sd added, or the dispersion."""
    multiplier: float = 1.0
    """As the statistic gives it."""
    change: float = 1.0
    """The multiplier that is left after caps and floors."""
    note: str = ""

    @property
    def capped(self) -> bool:
        return abs(self.change / self.multiplier - 1) > 1e-9


def propose(
    model: Model, fits: pd.DataFrame, targets: Sequence[Target], procedure: Procedure
) -> tuple[Model, list[Update]]:
    """The model with the weights that its fit asks for, and an account of each."""
    changed = model.editable_copy()
    samples = summarise(fits, procedure.convention)
    settings = Settings(procedure.convention, "chi-square")
    compositions = [t for t in targets if t.first.data in COMPOSITIONS and t.iterative]
    evidence = _evidence(model, samples, compositions, procedure, settings)
    indices, updates = index_residuals(fits), []
    for target in targets:
        first = target.first
        if first.data == "index":
            rows = _rows(indices, [first])
            updates.append(_index(changed, rows, target, procedure, settings))
        elif first.data == "tag_total":
            rows = fits[(fits["stock"] == first.stock) & (fits["data"] == "tag_total")]
            updates.append(_tags(changed, rows[rows["used"].astype(bool)], target, settings))
        elif target.iterative:
            updates += _compositions(changed, samples, target, *evidence[target], procedure.cap)
        else:
            updates += [_untouched(model, samples, target, one) for one in _distinct(target)]
    return changed, updates


def _rows(table: pd.DataFrame, data_sets: Sequence[DataSet]) -> pd.DataFrame:
    chosen = np.zeros(len(table), dtype=bool)
    for one in data_sets:
        keys = ("stock", "fleet", "data", "series") if one.series else ("stock", "fleet", "data")
        chosen |= np.all([np.asarray(table[key]) == getattr(one, key) for key in keys], axis=0)
    return table[chosen]


def _distinct(target: Target) -> list[DataSet]:
    """One data set of each kind: a fleet's size series are reported as one."""
    return list({one.data: one for one in target.data_sets}.values())


def _drivers(target: Target) -> list[tuple[str, ...]]:
    """The kinds of data that could set a weight, in order of preference."""
    kinds = tuple(one.data for one in _distinct(target))
    if target.driver:
        return [(target.driver,)]
    if len(kinds) == 1 or target.method.startswith("mi-"):
        return [kinds]
    # The two kinds give unlike residuals of the mean. As in r4ss, conditional ages come first.
    return [("conditional",), ("age",)]


def _evidence(
    model: Model,
    samples: pd.DataFrame,
    targets: Sequence[Target],
    procedure: Procedure,
    settings: Settings,
) -> dict[Target, tuple[str, Estimate]]:
    """For each weight, the statistic that sets it, with a note on the data behind that."""

    @cache
    def statistic(target: Target, kind: str) -> str:
        likelihood = weights.likelihoods(model, target.first)[0].likelihood
        return method_for(target.method, kind, likelihood) or target.method

    found = {}
    for target in targets:
        first = target.first
        for kinds in _drivers(target):
            name = statistic(target, kinds[0])
            ages = name.startswith("mi-") and not target.driver and first.data in _AGES
            members = [
                one
                for other in targets
                for one in other.data_sets
                if one.stock == first.stock
                and one.fleet in pool_of(procedure, first.fleet)
                and statistic(other, one.data) == name
                and (one.data in kinds or (ages and one.data in _AGES and _joins(target, other)))
            ]
            estimate = METHODS[name].compute(_rows(samples, members), settings)
            if estimate.defined:
                break
        notes = [estimate.note]
        if others := dict.fromkeys(one.fleet for one in members if one.fleet != first.fleet):
            notes.append(f"Pooled with {', '.join(others)}.")
        if len(_distinct(target)) > 1:
            source = "both" if len(kinds) > 1 else f"the {_AGES[kinds[0]]} ones"
            notes.append(f"Marginal and conditional ages share this weight; {source} set it.")
        found[target] = name, replace(estimate, note=_join(*notes))
    return found


_AGES = {"age": "marginal", "conditional": "conditional"}


def _joins(target: Target, other: Target) -> bool:
    """Whether either of two weights for ages serves both kinds, so that a pool takes in both."""
    return len(_distinct(target)) > 1 or len(_distinct(other)) > 1


def _compositions(
    model: Model,
    samples: pd.DataFrame,
    target: Target,
    name: str,
    estimate: Estimate,
    cap: float | None,
) -> list[Update]:
    """Set one weight for compositions, in place."""
    rows = _rows(samples, target.data_sets)
    every = list(
        {id(s): s for s in (weights.compositions(model, d) for d in target.data_sets)}.values()
    )
    applied, change, note = every[0].weight, estimate.multiplier, estimate.note
    if not METHODS[name].scales and name != "francis-lognormal":
        applied = _share(rows, "n")
    limit = math.inf if cap is None else cap
    if estimate.defined and name.startswith("francis") and estimate.count == 2:
        # A higher weight draws the model through two points, which then ask for more, without end.
        limit = min(limit, max(applied, 1.0))
        note = _join(note, "So it may fall, but not rise beyond the input sample sizes.")
    if not estimate.defined:
        change = 1.0
    elif name == "francis-lognormal":
        for part in (p for one in target.data_sets for p in weights.likelihoods(model, one)):
            part.parameters["process_cv"].value = estimate.value
    elif name == "francis-additive":
        for settings in every:
            settings.weight, settings.n = 1.0, None
            settings.process_n = estimate.value if math.isfinite(estimate.value) else None
    elif name == "mi-original":
        size = min(estimate.value, limit * float(rows["n_input"].mean()))
        change *= size / estimate.value
        for settings in every:
            settings.weight, settings.process_n, settings.n = 1.0, None, size
    else:
        change = min(change, limit / max(settings.weight for settings in every))
        for settings in every:
            settings.weight *= change
        if _all_at_floor(model, rows, target) and change < 1:
            note = _join(note, "Every sample is at the minimum size, so it is lowered no further.")
            for settings in every:
                settings.weight /= change
            change = 1.0
    if cap is not None and limit == cap and change < estimate.multiplier:
        note = _join(note, f"Held at the cap of {cap:g}.")
    return [
        Update(one, name, applied, estimate.multiplier, change, note) for one in _distinct(target)
    ]


def _all_at_floor(model: Model, rows: pd.DataFrame, target: Target) -> bool:
    floor = max(p.minimum_n for one in target.data_sets for p in weights.likelihoods(model, one))
    return bool((rows["n"] <= floor).all())


def _untouched(model: Model, samples: pd.DataFrame, target: Target, one: DataSet) -> Update:
    note = target.held
    if weights.self_weighting(model, one):
        share = _share(_rows(samples, [one]), "size")
        note = _join(note, f"Effective sample sizes are {share:.3g} of those supplied.")
    return Update(one, target.method, weights.compositions(model, one).weight, note=note)


def _share(rows: pd.DataFrame, column: str) -> float:
    supplied = float(rows["n_input"].sum())
    return float(rows[column].sum()) / supplied if supplied > 0 else 1.0


def _index(
    model: Model, rows: pd.DataFrame, target: Target, procedure: Procedure, settings: Settings
) -> Update:
    """Set the sd of one index, in place."""
    index = weights.index(model, target.first)
    rows = rows[rows["residual"].notna()]
    residual, se = rows["residual"].to_numpy(), rows["se"].to_numpy(dtype=float)
    applied = float(np.mean(se - rows["se_input"].to_numpy(dtype=float))) if se.size else 0.0
    if target.held:
        return Update(target.first, target.method, applied, note=target.held)
    estimate = METHODS[target.method].compute(rows, settings)
    if not estimate.defined:
        return Update(target.first, target.method, applied, note=estimate.note)
    floor, mean = max(procedure.min_index_sd, LEAST_SD), float(se.mean())
    fixed = index.extra_sd.value if index.extra_sd else 0.0
    multiplier, note = estimate.multiplier, estimate.note
    if target.method == "index-extra-variance":
        given = rows["se_input"].to_numpy(dtype=float)
        least = math.sqrt(max(procedure.min_index_sd**2 - given.min() ** 2, 0.0))
        index.sd, index.process_sd, index.added_sd = None, max(estimate.value, least), 0.0 - fixed
        floored = least > estimate.value
        change = float(np.hypot(given, least).mean()) / mean if floored else multiplier
    elif model.convention == "r4ss":
        # Stock Synthesis can only add to the sd. With one sd for all years this is the same thing.
        wanted = _shift(residual, se)
        shift = max(wanted, floor - float(se.min()))
        index.added_sd += shift
        multiplier, change, floored = 1 + wanted / mean, 1 + shift / mean, shift > wanted
        note = f"Add {index.added_sd:.4g} to each sd."
    else:
        index.sd, index.process_sd, index.added_sd = max(estimate.value, floor), 0.0, 0.0 - fixed
        change, floored = index.sd / mean, floor > estimate.value
    note = _join(note, f"Held at the least sd of {floor:g}." if floored else "")
    return Update(target.first, target.method, applied, multiplier, change, note)


def _shift(residual: np.ndarray, se: np.ndarray) -> float:
    """What to add to every sd for the standardised residuals to have a mean square of 1."""

    def excess(shift: float) -> float:
        return float(np.mean((residual / (se + shift)) ** 2)) - 1

    low = -float(se.min()) * (1 - 1e-9)
    return low if excess(low) <= 0 else float(brentq(excess, low, np.abs(residual).max()))


def _tags(model: Model, rows: pd.DataFrame, target: Target, settings: Settings) -> Update:
    """Set one dispersion for all of a stock's tag groups, in place."""
    parameters = weights.dispersions(weights.stock_of(model, target.first))
    applied = float(np.median([one.value for one in parameters]))
    if target.held:
        return Update(target.first, target.method, applied, note=target.held)
    estimate = METHODS[target.method].compute(rows, settings)
    if not estimate.defined:
        return Update(target.first, target.method, applied, note=estimate.note)
    least = max(LEAST_DISPERSION, *(one.lower or 0.0 for one in parameters))
    most = min(one.upper or math.inf for one in parameters)
    dispersion = min(max(estimate.value, least), max(most, least))
    for one in parameters:
        one.value = dispersion
    held = f"Held at its bound of {dispersion:g}." if dispersion != estimate.value else ""
    multiplier, change = applied / estimate.value, applied / dispersion
    return Update(
        target.first, target.method, applied, multiplier, change, _join(estimate.note, held)
    )


def _join(*notes: str) -> str:
    return " ".join(filter(None, notes))
