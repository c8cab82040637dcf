"""Francis's (2017) alternative models: what to run in place of down-weighting doubtful data."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from steelyard.errors import InputError, Problem
from steelyard.spec import weights
from steelyard.spec.model import Model
from steelyard.spec.naming import walk
from steelyard.spec.parameters import Parameter
from steelyard.spec.stock import Stock
from steelyard.spec.weights import COMPOSITIONS, DataSet
from steelyard.weighting.procedures import unknown_data

_YEARS = re.compile(r"(\d+)(?:-(\d+))?")


@dataclass(frozen=True)
class Alternative:
    name: str
    change: Callable[[Model, Model], Model]
    """Makes it from the base model and the base model at its estimates."""
    note: str = ""
    indices_dropped: tuple[str, ...] = ()


def alternatives(
    model: Model, indices: Sequence[str], drop: Sequence[str], scale_catch: Sequence[str | float]
) -> list[Alternative]:
    """The alternatives that these requests describe. Each request lists its parts with commas."""
    found = weights.data_sets(model)
    surveys = [one for one in found if one.data == "index"]
    made, problems = [], []
    for request in indices:
        kept = _parts(request, surveys)
        problems += [unknown_data(s, surveys) for s in kept if not any(d.match(s) for d in surveys)]
        others = [one for one in surveys if not any(one.match(name) for name in kept)]
        made.append(_without(f"indices: {', '.join(kept)}", model, others))
    for request in drop:
        names = _parts(request, found)
        problems += [unknown_data(s, found) for s in names if not any(d.match(s) for d in found)]
        chosen = [one for one in found if any(one.match(name) for name in names)]
        made.append(_without(f"without {', '.join(names)}", model, chosen))
    for scale in scale_catch:
        try:
            made.append(_scaled(model, str(scale)))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    return list({one.name: one for one in made}.values())


def _parts(request: str, found: Sequence[DataSet]) -> list[str]:
    """A fleet's name may itself hold a comma."""
    whole = any(one.match(request) for one in found)
    return [request] if whole else [part.strip() for part in request.split(",")]


def _without(name: str, model: Model, dropped: Sequence[DataSet]) -> Alternative:
    fleets = dict.fromkeys(fleet for _, fleet in _unsupported_selectivity(model, dropped))
    note = f"Selectivity is fixed at the base estimates for {', '.join(fleets)}." if fleets else ""
    surveys = tuple(one.fleet for one in dropped if one.data == "index")
    return Alternative(name, partial(_drop, dropped), note, surveys)


def _unsupported_selectivity(model: Model, dropped: Sequence[DataSet]) -> list[tuple[str, str]]:
    """The stocks and fleets that lose compositions, or lose data and have no compositions."""
    sampled = {(one.stock, one.fleet) for one in weights.composition_sets(model)}
    return [
        (one.stock, one.fleet)
        for one in dropped
        if (one.data in COMPOSITIONS or (one.stock, one.fleet) not in sampled)
        and any(
            item.estimate and path.startswith(_selectivity(one.fleet))
            for path, item in walk(weights.stock_of(model, one))
        )
    ]


def _selectivity(fleet: str) -> tuple[str, ...]:
    return tuple(f"fleets.{fleet}.{axis}_selectivity." for axis in ("length", "age"))


def _drop(dropped: Sequence[DataSet], base: Model, estimates: Model) -> Model:
    model = base.editable_copy()
    frozen = _unsupported_selectivity(base, dropped)
    for stock, fitted in zip(model.stocks, estimates.stocks, strict=True):
        own = [one for one in dropped if one.stock == stock.name]
        idle = tuple(section for one in own for section in _silence(stock, one, own))
        curves = tuple(
            p for name, fleet in frozen if name == stock.name for p in _selectivity(fleet)
        )
        # A parameter that other data share still has something to inform it.
        shared = {
            item.same_as
            for path, item in walk(stock)
            if isinstance(item, Parameter) and not path.startswith(idle)
        }
        for (path, item), (_, estimate) in zip(walk(stock), walk(fitted), strict=True):
            if path.startswith(curves) or (path.startswith(idle) and path not in shared):
                field = "value" if hasattr(item, "value") else "values"
                setattr(item, field, getattr(estimate, field))
                item.estimate = False
    return model


def _silence(stock: Stock, one: DataSet, dropped: Sequence[DataSet]) -> Iterator[str]:
    """Take a data set out of the objective, and name the sections that only it informed."""
    if one.data == "tag_total":
        for group in stock.tagging.groups.values() if stock.tagging else ():
            group.fleet_emphasis = group.total_emphasis = 0.0
        yield from ("tagging.", *(f"fleets.{name}.tag_reporting." for name in stock.fleets))
        return
    fleet, path = stock.fleets[one.fleet], f"fleets.{one.fleet}"
    if one.data in ("age", "conditional") and fleet.conditional is None:
        # The two kinds share one emphasis, so the rows themselves are switched off.
        kinds = {
            other.data == "conditional"
            for other in dropped
            if other.fleet == one.fleet and other.data in ("age", "conditional")
        }
        if any(
            r.used and r.fleet == one.fleet and r.conditional not in kinds for r in stock.data.ages
        ):
            stock.data.ages = [
                row.model_copy(update={"used": False, "period": ""})
                if row.fleet == one.fleet and row.conditional in kinds
                else row
                for row in stock.data.ages
            ]
            return
    if one.data in COMPOSITIONS:
        fleet.compositions(one.data, one.series).emphasis = 0.0
        yield f"{weights.section_of(stock, one)}."
    else:
        section = {"index": "index"}.get(one.data, f"{one.data}s")
        getattr(fleet, section).emphasis = 0.0
        yield f"{path}.{section}."
        if one.data == "discard":
            yield f"{path}.discarding."


def _scaled(model: Model, request: str) -> Alternative:
    """From a request such as `1.3` or `0.7,North,1900-1980`: a factor, then fleets and years."""
    first, *rest = (part.strip() for part in request.split(","))
    cure = "Give a positive factor, then any fleets and years, as in 1.3,North,1900-1980."
    try:
        factor = float(first)
    except ValueError:
        factor = math.nan
    if not 0 < factor < math.inf:
        raise InputError(Problem(f"Catches cannot be scaled by '{first}'.", cure))
    known = {name for stock in model.stocks for name in stock.fleets}
    fleets = [part for part in rest if part in known]
    years = []
    for part in (part for part in rest if part not in known):
        if not (match := _YEARS.fullmatch(part)):
            raise InputError(Problem(f"'{part}' is neither a fleet nor a range of years.", cure))
        years.append(range(int(match[1]), int(match[2] or match[1]) + 1))

    def chosen(fleet: str, year: int) -> bool:
        return (not fleets or fleet in fleets) and (not years or any(year in y for y in years))

    def change(base: Model, _estimates: Model) -> Model:
        changed = base.editable_copy()
        for stock in changed.stocks:
            stock.data.catches = [
                row.model_copy(update={"catch": row.catch * factor})
                if chosen(row.fleet, row.year)
                else row
                for row in stock.data.catches
            ]
        return changed

    catches = (row for stock in model.stocks for row in stock.data.catches if row.catch > 0)
    if not any(chosen(row.fleet, row.year) for row in catches):
        raise InputError(Problem(f"There is no catch for '{request}' to scale.", cure))
    return Alternative(", ".join([f"catch x {factor:g}", *rest]), change)
