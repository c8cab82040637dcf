"""Which parameter the user means to profile, and whether its grid can be used."""

import math
from collections.abc import Iterable
from dataclasses import replace

from steelyard.diagnostics.profile import Profiled
from steelyard.errors import InputError, Problem
from steelyard.formats.tables.names import suggest
from steelyard.model.engine import Engine
from steelyard.report.words import some
from steelyard.spec.checks import check_model
from steelyard.spec.model import Model
from steelyard.spec.naming import prefix, walk, with_values
from steelyard.spec.parameters import Parameter, Series
from steelyard.spec.stock import Stock


def choose(model: Model, name: str | None, values: Iterable[float] | None) -> Profiled:
    """The parameter of this name, or else the first stock's ln R0. Without values it has none."""
    first = model.stocks[0]
    if name is None and first.recruitment.log_r0 is None:
        raise InputError(Problem("The model has no ln R0 to profile.", "Name a parameter."))
    given = Engine(model).parameters
    name = prefix(model, first) + "recruitment.log_r0" if name is None else name
    place = _place(name, given.names, given.ss3_labels)
    profiled = _described(model, given.names[place], place)
    if values is not None:
        return replace(profiled, values=_grid(model, profiled, values))
    lower, upper = profiled.bounds
    if not (lower < upper and lower <= given.start[place] <= upper):
        message = (
            f"{profiled.name} is fixed with no room between its bounds, {lower:g} and {upper:g}."
        )
        raise InputError(Problem(message, "Give it bounds around its value."))
    return profiled


def _place(name: str, names: tuple[str, ...], labels: tuple[str, ...]) -> int:
    """By its name or its label, exactly or in any case, or else by the end of its name."""
    wanted = name.strip()
    for matches in (
        lambda own, label: wanted in (own, label),
        lambda own, label: wanted.lower() in (own.lower(), label.lower()),
        lambda own, _: own.lower().endswith(f".{wanted.lower()}"),
    ):
        pairs = enumerate(zip(names, labels, strict=True))
        found = [place for place, pair in pairs if wanted and matches(*pair)]
        if len(found) == 1:
            return found[0]
        if found:
            cure = f"Use one of: {some((names[place] for place in found), 8)}."
            raise InputError(Problem(f"'{name}' could be {len(found)} parameters.", cure))
    ends = [own.rpartition(".")[2] for own in names]
    hint = suggest(wanted, [*names, *filter(None, labels), *ends])
    cure = "The file parameters.csv of any fit lists the names and labels."
    cure = f"{hint} {cure}" if hint.endswith("?") else cure
    raise InputError(Problem(f"The model has no parameter '{name}'.", cure))


def _described(model: Model, name: str, place: int) -> Profiled:
    for stock in model.stocks:
        for path, owner in walk(stock):
            own = prefix(model, stock) + path
            keys = owner.element_keys() if isinstance(owner, Series) else None
            if name not in ([own] if keys is None else [f"{own}.{key}" for key in keys]):
                continue
            if isinstance(owner, Parameter) and owner.same_as:
                cure = f"Profile {owner.same_as}."
                raise InputError(Problem(f"{name} only copies another parameter.", cure))
            if any(
                f.index.analytic and f.index.catchability is owner for f in stock.fleets.values()
            ):
                cure = "Make it an ordinary parameter first."
                raise InputError(Problem(f"{name} is found analytically, so cannot be held.", cure))
            if any(owner is fixed for fixed in _built_in(stock)):
                cure = "Edit it in the model, and fit that."
                message = f"{name} also converts weights to lengths, so it cannot be profiled."
                raise InputError(Problem(message, cure))
            return Profiled(name, place, stock, owner)
    raise InputError(Problem(f"{name} belongs to no stock, so it cannot be profiled."))


def _built_in(stock: Stock) -> list[Parameter]:
    """Parameters whose values are read once, before a fit, and so would not follow a grid."""
    by_weight = any(series.measure == "weight" for series in stock.size_series.values())
    curves = (fleet.age_selectivity for fleet in stock.fleets.values())
    if not (by_weight or any(getattr(curve, "at_mean_length", False) for curve in curves)):
        return []
    return [p for history in stock.biology.values() for p in (history.weight_a, history.weight_b)]


def _grid(model: Model, profiled: Profiled, values: Iterable[float]) -> tuple[float, ...]:
    name, (lower, upper) = profiled.name, profiled.bounds
    try:
        grid = sorted({float(value) for value in values})
    except (TypeError, ValueError):
        grid = [math.nan]
    if isinstance(values, str) or not all(map(math.isfinite, grid)):
        raise InputError(Problem(f"The values for {name} are not a list of finite numbers."))
    if len(grid) < 2:
        raise InputError(Problem(f"A profile over {name} needs at least two values."))
    for value, bound, side, outside in (
        (grid[0], lower, "below its lower", grid[0] < lower),
        (grid[-1], upper, "above its upper", grid[-1] > upper),
    ):
        if outside:
            message = f"The value {value:g} for {name} is {side} bound, {bound:g}."
            raise InputError(Problem(message, "Narrow the grid, or widen the bounds."))
        if problems := check_model(with_values(model, {name: value})):
            message = f"{name} cannot be held at {value:g}. {problems[0].message}"
            raise InputError(Problem(message, "Narrow the grid."))
    return tuple(grid)
