"""The directions in which the data say little, named by parameter, fleet and year."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import qr
from scipy.sparse.csgraph import connected_components

from steelyard.inference.problem import Array, Indices, Parameters
from steelyard.inference.uncertainty import WEAK, Uncertainty
from steelyard.spec.fleets import AnnualF
from steelyard.spec.model import Model
from steelyard.spec.naming import prefix, walk
from steelyard.spec.parameters import Block, Series
from steelyard.spec.selectivity import PenalisedSpline

CONFOUNDED = 0.95
"""A correlation above this ties two parameters together."""
_FOLLOWS = 0.7  # the correlation at which a parameter is named with a weak one
_MOVES = 0.1  # the least part in a flat direction, beside the leading parameter's 1
COLUMNS = [
    *("direction", "kind", "description", "status_share"),
    *("name", "stock", "fleet", "year", "loading"),
]


class Label(NamedTuple):
    """What a parameter is. `what` is shared by the years of one series."""

    stock: str = ""
    fleet: str = ""
    what: str = ""
    year: int | None = None


class Direction(NamedTuple):
    kind: str  # flat, weak or confounded
    places: Indices  # the leading parameter first
    loadings: Array
    status_share: float
    """Of the variance of status that goes with it. If flat: 1 if status moves along it, or 0."""


def find_directions(
    uncertainty: Uncertainty, parameters: Parameters, status: Array
) -> list[Direction]:
    """The gravest first. `status` has a row of derivatives for the status of each stock."""
    flat = list(_flat(uncertainty, status))
    root = uncertainty.root.copy()
    root[[place for one in flat for place in one.places]] = 0.0
    spread = status @ uncertainty.root
    weak = list(_weak(root, parameters.upper - parameters.lower, spread))
    named = {place for one in weak for place in one.places}
    tied = [one for one in _confounded(root, spread) if not named.issuperset(one.places)]
    return [*flat, *weak, *tied]


def _flat(uncertainty: Uncertainty, status: Array) -> Iterator[Direction]:
    """Any mixture of flat directions is flat. These are the ones that each move few parameters."""
    loose, faulty = uncertainty.loose, uncertainty.at_fault
    if not loose.size:
        return
    # The parameters at fault, each in units of its own greatest move.
    scale = np.linalg.norm(loose[faulty], axis=1)
    scaled = loose[faulty] / scale[:, None]
    pivots = qr(scaled.T, mode="r", pivoting=True)[1][: loose.shape[1]]
    for pivot, mixture in zip(pivots, np.linalg.pinv(scaled[pivots]).T, strict=True):
        loadings = scaled @ mixture
        order = [pivot, *(p for p in np.argsort(-np.abs(loadings), kind="stable") if p != pivot)]
        kept = [place for place in order if abs(loadings[place]) >= _MOVES]
        move = loose @ mixture / np.linalg.norm(mixture)
        alone = Uncertainty(uncertainty.root, move[:, None], status, faulty, 0)
        yield Direction(
            "flat", faulty[kept], loadings[kept], np.isnan(alone.se(status)).any() * 1.0
        )


def _weak(root: Array, ranges: Array, spread: Array) -> Iterator[Direction]:
    """Take the vaguest parameter with those that follow it, suppose it known, and look again."""
    se = np.linalg.norm(root, axis=1)
    reach = np.where(ranges > 0, ranges, np.inf)
    while (vague := np.linalg.norm(root, axis=1) / reach).max(initial=0.0) > WEAK:
        leader = int(vague.argmax())
        unit = root[leader] / np.linalg.norm(root[leader])
        along = root @ unit
        loadings = along / np.where(se > 0, se, np.inf)
        others = np.argsort(-np.abs(loadings), kind="stable")
        places = np.r_[leader, others[(np.abs(loadings[others]) >= _FOLLOWS) & (others != leader)]]
        yield Direction("weak", places, loadings[places], _share(spread, unit))
        root = root - np.outer(along, unit)


def _confounded(root: Array, spread: Array) -> Iterator[Direction]:
    free = np.flatnonzero(root.any(axis=1))
    units = root[free] / np.linalg.norm(root[free], axis=1, keepdims=True)
    correlation = units @ units.T
    tied = np.abs(correlation) > CONFOUNDED
    groups = connected_components(tied, directed=False)[1]
    for group in np.flatnonzero(np.bincount(groups) > 1):
        members = np.flatnonzero(groups == group)
        leader = members[tied[members].sum(axis=1).argmax()]
        members = members[np.argsort(-np.abs(correlation[leader, members]), kind="stable")]
        share = _share(spread, units[leader])
        yield Direction("confounded", free[members], correlation[leader, members], share)


def _share(spread: Array, unit: Array) -> float:
    variance = (spread**2).sum(axis=1)
    return float(((spread @ unit) ** 2 / np.where(variance > 0, variance, np.inf)).max())


def labels(model: Model) -> dict[str, Label]:
    """What each parameter of the stocks is, by its name."""
    found = {}
    for stock in model.stocks:
        own = prefix(model, stock)
        for path, item in walk(stock):
            # A fleet's name may hold a full stop.
            fleets = (name for name in stock.fleets if path.startswith(f"fleets.{name}."))
            fleet = max(fleets, key=len, default="")
            what = path.removeprefix(f"fleets.{fleet}.")
            if isinstance(item, Series):
                # The knots of a bicubic spline are numbered, and lie between the years.
                dated = not (isinstance(item, PenalisedSpline) and item.year_knots)
                for key in item.element_keys():
                    year = int(key.partition(".")[0]) if dated else None
                    found[f"{own}{path}.{key}"] = Label(stock.name, fleet, what, year)
            elif isinstance(item, AnnualF):
                found[own + path] = Label(stock.name, fleet, "f", item.year)
            elif isinstance(item, Block):
                found[own + path] = Label(
                    stock.name, fleet, what.rpartition(".")[0], item.first_year
                )
            else:
                found[own + path] = Label(stock.name, fleet, what)
    return found


def describe(members: Sequence[Label], several_stocks: bool, most: int = 4) -> str:
    """In words, as in `Trawl age_selectivity.surface (1990–1994, 1997)`."""
    years: dict[str, set[int]] = {}
    for one in members:
        name = " ".join(filter(None, (one.stock * several_stocks, one.fleet, one.what)))
        years.setdefault(name, set()).update([] if one.year is None else [one.year])
    parts = [f"{name} ({_runs(sorted(own))})" if own else name for name, own in years.items()]
    return "; ".join(parts[:most]) + (f"; and {len(parts) - most} more" * (len(parts) > most))


def _runs(years: list[int]) -> str:
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def directions_table(
    model: Model, names: Sequence[str], directions: Sequence[Direction]
) -> pd.DataFrame:
    """A row for each parameter of each direction."""
    known, rows = labels(model), []
    for number, one in enumerate(directions, start=1):
        members = {names[p]: known.get(names[p], Label(what=names[p])) for p in one.places}
        description = describe(list(members.values()), len(model.stocks) > 1)
        rows += [
            (number, one.kind, description, one.status_share, name, stock, fleet, year, loading)
            for (name, (stock, fleet, _, year)), loading in zip(
                members.items(), one.loadings, strict=True
            )
        ]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"year": "Int64"})
