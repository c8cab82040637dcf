"""A stock's reference points, projection and catch options, with the delta method's errors."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from steelyard.advice.cases import Cases, plan_stocks
from steelyard.advice.projection import Luck, Projector, Year
from steelyard.advice.reference_points import Equilibria, Point
from steelyard.inference.problem import Progress
from steelyard.inference.uncertainty import Uncertainty
from steelyard.model.arrays import Array, flags
from steelyard.model.engine import Engine
from steelyard.model.outlook import OutlookPlan
from steelyard.spec.stock import Stock

_TOGETHER = 16  # cases in each call: one size, so that it is compiled once
_STEP = 1e-5  # of a standard error
_CURVE_POINTS = 64

OPTIONS = ("projection", "no_fishing", "recent", "msy", "spr", "target")

Key = tuple[str, ...]
Figures = dict[Key, Array]


class Estimates(NamedTuple):
    value: Figures
    se: Figures
    curve: Point  # [multiplier] equilibria from no fishing to beyond MSY


def fixed_years(stock: Stock) -> list[int]:
    """Those with a fixed catch for every fishery that had a catch in the last year."""
    rows, given = stock.data.catches, stock.projection.catches
    fishing = {row.fleet for row in rows if row.year == stock.last_year and row.catch > 0}
    fisheries = {name for name in fishing if stock.fleets[name].kind == "fishery"}
    years = sorted({row.year for row in given})
    return [year for year in years if fisheries <= {row.fleet for row in given if row.year == year}]


def advice_year(stock: Stock) -> int | None:
    """The first year of the projection, from 0, whose catch is still open."""
    fixed, years = fixed_years(stock), range(stock.projection.years)
    return next((year for year in years if stock.last_year + 1 + year not in fixed), None)


def estimate(
    engine: Engine, x: Array, uncertainty: Uncertainty | None, progress: Progress | None = None
) -> list[Estimates]:
    """For each stock."""
    derived = engine.evaluate(x)[2]
    slopes = uncertainty.jacobian if uncertainty else np.zeros((len(derived), len(x)))
    found = []
    for stock, planned, own in plan_stocks(engine.model, project=True):
        past = {}
        for name in ("ssb", "f"):
            rows = flags(key[:2] == (stock.name, name) for key in engine.derived_names)
            past[name] = derived[rows], np.nan_to_num(slopes[rows, own])
        found.append(_estimate(stock, planned, x, own, past, uncertainty, progress))
    return found


def _estimate(
    stock: Stock,
    planned: OutlookPlan,
    x: Array,
    own: slice,
    past: dict[str, tuple[Array, Array]],
    uncertainty: Uncertainty | None,
    progress: Progress | None,
) -> Estimates:
    """`own` is the stock's part of `x`. `past` has the fit's own figures, and their derivatives."""
    size, years = len(x[own]), stock.projection.years + 1
    # Parameters, then standard normal deviations of recruitment and of catch in each year.
    base = np.concatenate([x[own], np.zeros(2 * years)])
    moves, firm = np.zeros((0, len(base))), 0
    if uncertainty:
        erring = np.full(years, stock.projection.implementation_sd > 0)
        lucky = size + np.flatnonzero(np.append(_without_deviation(stock, years), erring))
        root, loose = (
            np.pad(_directions(matrix[own]), [(0, 0), (0, 2 * years)])
            for matrix in (uncertainty.root, uncertainty.loose)
        )
        moves, firm = np.vstack([root, np.eye(len(base))[lucky], loose]), len(root) + len(lucky)
    together = _TOGETHER if len(moves) else 1
    points = np.tile(base, (-(-(1 + len(moves)) // together) * together, 1))
    points[1 : 1 + len(moves)] += _STEP * moves

    parts = []
    for first in range(0, len(points), together):
        if progress:
            progress("Reference points and projections", first, len(points))
        chunk = points[first : first + together]
        cases = Cases(stock, planned, chunk[:, :size])
        change = chunk[:, :size] - base[:size]
        history = {name: value + change @ slope.T for name, (value, slope) in past.items()}
        with np.errstate(divide="ignore", invalid="ignore"):
            parts.append(_figures(cases, _luck(cases, chunk[:, size:]), history))

    values, errors = {}, {}
    for key in parts[0]:
        every = np.concatenate([part[key] for part in parts]).astype(float)
        values[key], errors[key] = every[0], np.full(every.shape[1:], np.nan)
        if uncertainty:
            rise = (every[1 : 1 + len(moves)] - every[0]).reshape(len(moves), every[0].size)
            unit = np.eye(len(moves))
            se = replace(uncertainty, root=unit[:, :firm], loose=unit[:, firm:]).se(rise.T / _STEP)
            errors[key] = se.reshape(every.shape[1:])
    copies = Cases(stock, planned, np.tile(x[own], (together, 1)))
    return Estimates(values, errors, _yield_curve(copies, values))


def _directions(root: Array) -> Array:
    """As few independent moves as have the covariance root @ root.T, as rows.

    One parameter moved alone will not do. In a stock with a long history of catches it can move a
    figure by hundreds of standard errors, which the other parameters must then cancel exactly.
    """
    moving = root.any(axis=1)
    rows = np.linalg.qr(root[moving].T, mode="r")
    moves = np.zeros((len(rows), len(root)))
    moves[:, moving] = rows
    return moves


def _without_deviation(stock: Stock, years: int) -> Array:
    """The future years whose recruitment varies, but for which the model has no parameter."""
    given = stock.recruitment
    series = [own for own in (given.early, given.main, given.late) if own]
    later = stock.last_year + 1 + np.arange(years)
    covered = flags(any(s.first_year <= year <= s.last_year for s in series) for year in later)
    return ~covered & bool(given.main)


def _luck(cases: Cases, normals: Array) -> Luck:
    recruits, catch = np.split(normals.copy(), 2, axis=1)
    sigma, rho = cases.outlook.sigma[:, None], cases.outlook.rho
    # The first year without a parameter starts a stationary series.
    first = int(_without_deviation(cases.stock, recruits.shape[1]).argmax())
    recruits[:, first + 1 :] *= np.sqrt(1 - rho[:, None] ** 2)
    for year in range(1, recruits.shape[1]):
        recruits[:, year] += rho * recruits[:, year - 1]
    return Luck(np.exp(sigma * recruits), np.exp(cases.stock.projection.implementation_sd * catch))


def _figures(cases: Cases, luck: Luck, history: dict[str, Array]) -> Figures:
    """Everything that is reported, each along a leading axis of cases."""
    search = Equilibria(cases)
    points, unfished = search.points(), cases.outlook.ssb_unfished
    found: Figures = {}
    for name, point in points.items():
        found |= {("point", name, key): values for key, values in point._asdict().items()}
        found["point", name, "depletion"] = point.ssb / search.unfished.ssb
        end = search.msy_ceiling if name == "msy" else search.greatest
        found["point", name, "at_end"] = (point.multiplier == 0) | (point.multiplier == end)

    def status(*place: str, ssb: Array, f: Array) -> None:
        """From [case, row]."""
        found[*place, "ssb"], found[*place, "f"] = ssb, f
        found[*place, "depletion"] = ssb / unfished[:, None]
        found[*place, "f_over_msy"] = f / points["msy"].f[:, None]
        for name in points.keys() & {"unfished", "msy", "target", "limit"}:
            found[*place, f"ssb_over_{name}"] = ssb / points[name].ssb[:, None]

    def catches(*place: str, years: list[Year]) -> None:
        for key, measure in (("catch", 0), ("retained_catch", 1)):
            totals = [cases.counted_catch(year.account, measure) for year in years]
            found[*place, key] = np.column_stack(totals)

    def column(years: list[Year], name: str) -> Array:
        return np.stack([getattr(year.account, name) for year in years], axis=1)

    # The year after the last has no F yet.
    status("past", ssb=history["ssb"], f=np.pad(history["f"], [(0, 0), (0, 1)]))
    if not cases.stock.projection.years:
        return found
    projector = Projector(cases, search, points, luck)
    free, taken = projector.run()
    status("future", ssb=column(taken, "spawners"), f=column(taken, "f"))
    catches("future", years=taken)
    catches("unrestrained", years=free)
    found |= {("future", name): column(taken, name) for name in ("recruits", "summary_biomass")}
    found["future", "missed"] = np.column_stack([year.missed for year in taken])
    found["fleets", "catch"] = column(taken, "catch")
    found["fleets", "f"] = np.stack([year.f for year in taken], axis=1)

    if (year := advice_year(cases.stock)) is not None:
        deviates = cases.stock.projection.deviations != "none"
        rates = [
            cases.fishing(multiplier, projector.relative_f)
            for multiplier in (
                np.zeros(cases.count),
                cases.total_f(cases.stock.projection.relative_f_years),
                *(points[name].multiplier for name in OPTIONS[3:]),
            )
        ]
        state = taken[year].before
        first = [taken[year], *(projector.fish(state, year, f, deviates) for f in rates)]
        second = [projector.fish(own.after, year + 1, own.f, deviates) for own in first]
        status("options", ssb=column(second, "spawners"), f=column(first, "f"))
        catches("options", years=first)
    return found


def _yield_curve(copies: Cases, values: Figures) -> Point:
    search = Equilibria(copies)
    reach = max(values["point", name, "multiplier"] for name in ("msy", "spr", "target"))
    multipliers = min(4 * reach, search.greatest[0]) * np.linspace(0, 1, _CURVE_POINTS) ** 1.5
    return Point(*np.hstack([search.at(own) for own in multipliers.reshape(-1, copies.count)]))
