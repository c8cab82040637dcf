"""Tuning procedures: which method sets which weight, decided before anything is fitted."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from steelyard.errors import InputError, Problem
from steelyard.spec import weights
from steelyard.spec.fleets import CompositionLikelihood
from steelyard.spec.model import Model
from steelyard.spec.weights import COMPOSITIONS, DataSet
from steelyard.weighting.estimate import Convention
from steelyard.weighting.methods import METHODS, method_for

Stop = Literal["both", "biomass", "weights"]

ITERATIVE = tuple(name for name, one in METHODS.items() if set(one.data) & set(COMPOSITIONS))
INDEX_METHODS = ("index-sd", "index-extra-variance")

# Each is a likelihood, and the order of its autoregression.
SELF_WEIGHTING: dict[str, tuple[CompositionLikelihood, int]] = {
    "dirichlet-multinomial": ("dirichlet_multinomial", 0),
    "dirichlet-multinomial-saturating": ("dirichlet_multinomial_saturating", 0),
    "dirichlet": ("dirichlet", 0),
    "logistic-normal": ("logistic_normal", 0),
    "logistic-normal-ar1": ("logistic_normal", 1),
    "logistic-normal-ar2": ("logistic_normal", 2),
    "multivariate-logistic": ("multivariate_logistic", 0),
}

# Punt's (2017) five procedures tune indices too. These are their methods for compositions.
PUNT = {
    "punt-mi-1": "mi-arithmetic",
    "punt-mi-2": "mi-harmonic",
    "punt-francis-a": "francis",
    "punt-francis-b": "francis-b",
    "punt-francis-b-star": "francis-b",
}

NAMES = (*ITERATIVE, *SELF_WEIGHTING, *PUNT, "none")


@dataclass(frozen=True)
class Procedure:
    """What the user asked of tuning. `steelyard.tune` describes the fields."""

    method: str = "francis"
    methods: Mapping[str, str] = field(default_factory=dict)
    pools: Sequence[Sequence[str]] = ()
    cap: float | None = None
    tune_index_sd: bool = False
    min_index_sd: float = 0.0
    tune_tag_dispersion: bool = False
    reset_weights: bool = False
    steps: int | None = None
    stop: Stop = "both"
    convention: Convention = "paper"


@dataclass(frozen=True)
class Target:
    """One weight, the data sets that it serves, and the method that sets it."""

    data_sets: tuple[DataSet, ...]
    method: str
    driver: str = ""
    """Of marginal and conditional ages that share the weight, the kind that the user named."""
    held: str = ""
    """Why it is left as it is, if it is."""

    @property
    def first(self) -> DataSet:
        return self.data_sets[0]

    @property
    def iterative(self) -> bool:
        return not self.held and self.method not in SELF_WEIGHTING


def plan(model: Model, procedure: Procedure) -> tuple[Model, list[Target]]:
    """The model that tuning starts from, and what is done with each of its weights."""
    if problems := list(_problems(model, procedure)):
        raise InputError(problems)
    targets = [target for shared in _shared(model) if (target := _choose(shared, procedure))]
    start = model
    if procedure.reset_weights:
        chosen = [t for t in targets if t.first.data in COMPOSITIONS and t.method != "none"]
        start = weights.with_unit_weights(start, [one for t in chosen for one in t.data_sets])
    for (name, *_), group in _switches(model, procedure, targets).items():
        if name == "francis-lognormal":
            start = weights.with_likelihood(start, group, "lognormal")
        else:
            start = weights.with_likelihood(start, group, *SELF_WEIGHTING[name])
    return start, [Target(t.data_sets, t.method, t.driver, _why_held(start, t)) for t in targets]


def pool_of(procedure: Procedure, fleet: str) -> tuple[str, ...]:
    return next((tuple(pool) for pool in procedure.pools if fleet in pool), (fleet,))


def _shared(model: Model) -> list[tuple[DataSet, ...]]:
    """Data sets grouped by the weight that they share. A fleet's size series move together."""
    groups: dict[tuple[object, ...], list[DataSet]] = {}
    for one in weights.data_sets(model):
        kind: object = one.data
        if one.data in ("age", "conditional"):
            kind = id(weights.compositions(model, one))
        elif one.data == "size":
            kind = ("size", weights.self_weighting(model, one), weights.switched_off(model, one))
        groups.setdefault((one.stock, one.fleet, kind), []).append(one)
    return [tuple(group) for group in groups.values()]


def _suits(method: str, data_set: DataSet) -> bool:
    if data_set.data in COMPOSITIONS:
        return method in (*ITERATIVE, *SELF_WEIGHTING, "none")
    if data_set.data == "index":
        return method in (*INDEX_METHODS, "none")
    return data_set.data == "tag_total" and method in ("tag-dispersion", "none")


def _choose(shared: tuple[DataSet, ...], procedure: Procedure) -> Target | None:
    """The closest selector wins. Of two that are as close, that for conditional ages does."""
    matches = [
        (one.match(selector), one.data, selector, method)
        for one in shared
        for selector, method in procedure.methods.items()
        if one.match(selector) and _suits(method, one)
    ]
    if matches:
        _, data, selector, method = max(matches)
        named = not all(one.match(selector) for one in shared)
        return Target(shared, method, data if named else "")
    data = shared[0].data
    if data in COMPOSITIONS:
        return Target(shared, PUNT.get(procedure.method, procedure.method))
    if data == "index" and (procedure.tune_index_sd or procedure.method in PUNT):
        return Target(shared, "index-sd")
    if data == "tag_total" and procedure.tune_tag_dispersion:
        return Target(shared, "tag-dispersion")
    return None


def _switches(
    model: Model, procedure: Procedure, targets: Sequence[Target]
) -> dict[tuple[str, str, str, tuple[str, ...]], list[DataSet]]:
    """The data sets that need another likelihood, grouped by the parameters they will share."""
    groups: dict[tuple[str, str, str, tuple[str, ...]], list[DataSet]] = {}
    for target in targets:
        first = target.first
        if first.data not in COMPOSITIONS or weights.switched_off(model, first):
            continue
        parts = [part for one in target.data_sets for part in weights.likelihoods(model, one)]
        fleets = pool_of(procedure, first.fleet)
        if target.method == "francis-lognormal":
            needed = any(part.likelihood != "lognormal" for part in parts)
        elif target.method in SELF_WEIGHTING:
            likelihood, order = SELF_WEIGHTING[target.method]
            needed = len(fleets) > 1 or any(
                part.likelihood != likelihood
                or sum(name.startswith("phi") for name in part.parameters) != order
                for part in parts
            )
        else:
            needed = False
        if needed and first.data == "size" and model.convention == "r4ss" and len(fleets) == 1:
            # Stock Synthesis has one likelihood for each size series, whichever fleet it is from.
            for one in target.data_sets:
                series = f"size {one.series}"
                groups.setdefault((target.method, one.stock, series, ()), []).append(one)
        elif needed:
            key = (target.method, first.stock, first.data, fleets)
            groups.setdefault(key, []).extend(target.data_sets)
    return groups


def _why_held(model: Model, target: Target) -> str:
    first = target.first
    if target.method == "none":
        return "Left as it is, as asked."
    if weights.switched_off(model, first):
        return "Its emphasis or weight is 0, so it is not tuned."
    if first.data == "tag_total":
        if any(one.estimate for one in weights.dispersions(weights.stock_of(model, first))):
            return "The model estimates the dispersion, so it is not tuned."
        return ""
    if first.data == "index":
        if weights.index(model, first).sd_multiplier:
            return "`sd_multiplier` sets its sd, so it is not tuned."
        extra = weights.index(model, first).extra_sd
        return "Its extra sd is estimated, so it is not tuned." if extra and extra.estimate else ""
    if target.method in SELF_WEIGHTING:
        return ""
    if any(weights.self_weighting(model, one) for one in target.data_sets):
        return "Its likelihood finds its own weight, so no other is put on top of it."
    likelihood = weights.likelihoods(model, first)[0].likelihood
    if method_for(target.method, first.data, likelihood) is None:
        return f"{target.method} does not apply to the {likelihood} likelihood, so it is not tuned."
    return ""


def _problems(model: Model, procedure: Procedure) -> Iterator[Problem]:
    found = weights.data_sets(model)
    choices = (
        ("tuning method", procedure.method, NAMES),
        ("stopping rule", procedure.stop, get_args(Stop)),
        ("convention", procedure.convention, get_args(Convention)),
    )
    for kind, name, allowed in choices:
        if name not in allowed:
            yield Problem(f"There is no {kind} '{name}'.", f"Use one of: {', '.join(allowed)}.")
    every = (*ITERATIVE, *SELF_WEIGHTING, *INDEX_METHODS, "tag-dispersion", "none")
    for selector, method in procedure.methods.items():
        named = [one for one in found if one.match(selector)]
        if not named:
            yield unknown_data(selector, found)
        elif not any(_suits(method, one) for one in named):
            allowed = tuple(name for name in every if any(_suits(name, one) for one in named))
            cure = f"Use one of: {', '.join(allowed)}." if allowed else "Such data are not tuned."
            yield Problem(f"The method '{method}' is not one for '{selector}'.", cure)
    fleets = dict.fromkeys(one.fleet for one in found if one.data in COMPOSITIONS)
    pooled = [fleet for pool in procedure.pools for fleet in pool]
    for fleet in dict.fromkeys(pooled):
        if fleet not in fleets:
            cure = f"Those that have any: {', '.join(fleets) or 'none'}."
            yield Problem(f"The pooled fleet '{fleet}' has no compositions.", cure)
        elif pooled.count(fleet) > 1:
            yield Problem(f"The fleet '{fleet}' is pooled twice.", "Name it once.")
    if any(len(pool) < 2 for pool in procedure.pools):
        yield Problem("A pool has fewer than two fleets.", "List the fleets that share a weight.")
    if procedure.cap is not None and not 0 < procedure.cap < math.inf:
        yield Problem(f"The cap, {procedure.cap}, is not a positive number.", "1 is customary.")
    if not 0 <= procedure.min_index_sd < math.inf:
        yield Problem(f"The least index sd, {procedure.min_index_sd}, is not 0 or more.")
    if procedure.steps is not None and procedure.steps < 0:
        yield Problem(f"The number of steps, {procedure.steps}, is negative.", "Use 0 or more.")
    if procedure.tune_tag_dispersion and not any(one.data == "tag_total" for one in found):
        yield Problem("The model has no tag data whose dispersion could be tuned.")
    yield from _idle_options(procedure)
    for shared in _shared(model):
        target = _choose(shared, procedure)
        if target is None or shared[0].data not in COMPOSITIONS:
            continue
        rows = [row for one in shared for row in weights.samples(model, one)]
        if target.method == "francis-lognormal" and not all(row.cv for row in rows):
            message = f"francis-lognormal needs a c.v. for each bin, and {shared[0]} has none."
            yield Problem(message, "Supply them, or use francis-additive on sample sizes.")
        if procedure.cap is not None and target.method == "francis-additive" and procedure.cap < 1:
            yield Problem(f"A cap below 1 cannot hold for {shared[0]} under francis-additive.")


def _idle_options(procedure: Procedure) -> Iterator[Problem]:
    """Limits that none of the methods asked for would heed."""
    asked = {procedure.method, *procedure.methods.values()}
    tunes_indices = procedure.tune_index_sd or asked & {*PUNT, *INDEX_METHODS}
    if procedure.min_index_sd > 0 and not tunes_indices:
        cure = "Add --tune-index-sd, or leave it out."
        yield Problem("A least index sd is given, but no index is tuned.", cure)
    uncapped = {*SELF_WEIGHTING, *INDEX_METHODS, "francis-lognormal", "tag-dispersion", "none"}
    if procedure.cap is not None and asked <= uncapped:
        cure = "Leave it out, or use a method that sets sample sizes, such as francis."
        yield Problem(f"A cap has no effect with the method '{procedure.method}'.", cure)


def unknown_data(selector: str, found: Sequence[DataSet]) -> Problem:
    listed = ", ".join(dict.fromkeys(map(str, found))) or "none"
    cure = f"Give a fleet, a kind of data, or both. The model has: {listed}."
    return Problem(f"'{selector}' names none of the model's data.", cure)
