"""MSY and the other equilibria, each found as a multiplier of the fleets' relative F."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_minimum, find_root

from steelyard.advice.cases import Cases, plan_stocks
from steelyard.model.arrays import Array
from steelyard.spec.advice import Basis
from steelyard.spec.model import Model

# Where the search for a multiplier of continuous F ends, and the grid that brackets it.
_GREATEST = 40.0
_GRID = np.append(0.0, np.geomspace(1e-4, 1.0, 24))
_NUDGE = 1e-4  # of a multiplier, for a slope


class Point(NamedTuple):
    """An equilibrium. Each is [case]."""

    multiplier: Array
    f: Array
    spr: Array
    ssb: Array
    recruits: Array
    summary_biomass: Array
    catch: Array
    dead_catch: Array
    retained_catch: Array


class Msy(NamedTuple):
    f: float  # as the stock reports it
    multiplier: float  # the sum of the fleets' F
    catch: float
    ssb: float
    ssb_unfished: float  # with the benchmark's biology


def msy(model: Model, x: Array) -> list[Msy]:
    """Each stock's MSY at these parameters, as its `reference_points` define it."""
    found = []
    for stock, planned, own in plan_stocks(model, project=False):
        search = Equilibria(Cases(stock, planned, np.asarray(x, dtype=float)[None, own]))
        best = search.msy
        figures = best.f, best.multiplier, best.catch, best.ssb, search.unfished.ssb
        found.append(Msy(*(float(figure[0]) for figure in figures)))
    return found


class Equilibria:
    def __init__(self, cases: Cases) -> None:
        self.cases, self.settings = cases, cases.stock.reference_points
        years, fishing = self.settings.relative_f_years, cases.stock.fishing
        self._relative_f = cases.relative_f(None if years == "projection" else years)
        self._unfished_per_recruit = cases.equilibrium(0 * self._relative_f).spawners
        self.unfished = self._point(np.zeros(cases.count), 0 * self._relative_f)
        self.greatest = np.full(cases.count, _GREATEST)
        if fishing.method != "continuous":
            self.greatest = fishing.limit / self._relative_f.max(axis=(1, 2))
        self._grid = Point(*np.stack([self.at(share * self.greatest) for share in _GRID], axis=1))

    def _point(self, multiplier: Array, f: Array) -> Point:
        each = self.cases.equilibrium(f)
        recruits, catch = each.recruits, each.catch.sum(axis=(2, 3))
        return Point(
            multiplier,
            each.f,
            each.spawners / self._unfished_per_recruit,
            each.spawners * recruits,
            recruits,
            each.summary_biomass * recruits,
            self.cases.counted_catch(each) * recruits,
            catch[:, 0] * recruits,
            catch[:, 1] * recruits,
        )

    def at(self, multiplier: Array) -> Point:
        return self._point(multiplier, self.cases.fishing(multiplier, self._relative_f))

    def _by_case(self, function: Callable[[Array], Array]) -> Callable[[Array, Array], Array]:
        """SciPy drops the cases that have converged, but the compiled equilibrium takes all."""

        def of_some(multipliers: Array, places: Array) -> Array:
            every = self.greatest.copy()
            every[places] = multipliers
            return function(every)[places]

        return of_some

    def _crossing(self, function: Callable[[Array], Array], on_grid: Array) -> Point:
        """Where a falling function first reaches 0, or else the nearer end of the search."""
        below, places = on_grid <= 0, np.arange(self.cases.count)
        high = np.where(below.any(axis=0), below.argmax(axis=0), len(_GRID) - 1)
        ends = self._grid.multiplier[[np.maximum(high - 1, 0), high], places]
        found = find_root(
            self._by_case(function), ends, args=(places,), tolerances={"xrtol": 1e-12}
        )
        return self.at(np.where(found.success, found.x, ends[1]))

    def _reaching(self, quantity: str, level: Array) -> Point:
        return self._crossing(
            lambda multiplier: getattr(self.at(multiplier), quantity) - level,
            getattr(self._grid, quantity) - level,
        )

    @cached_property
    def spr(self) -> Point:
        return self._reaching("spr", self.settings.spr_target)

    @cached_property
    def target(self) -> Point:
        if self.settings.target == "biomass":
            level = self.settings.biomass_target * self.basis(self.settings.target_basis)
            return self._reaching("ssb", level)

        def per_recruit(multiplier: Array) -> Array:
            f = self.cases.fishing(multiplier, self._relative_f)
            return self.cases.counted_catch(self.cases.equilibrium(f))

        def slope(multiplier: Array) -> Array:
            low = multiplier * (1 - _NUDGE)
            high = np.where(multiplier > 0, multiplier * (1 + _NUDGE), self.settings.origin_step)
            return (per_recruit(high) - per_recruit(low)) / (high - low)

        slopes = np.stack([slope(multiplier) for multiplier in self._grid.multiplier])
        return self._crossing(lambda own: slope(own) - slopes[0] / 10, slopes - slopes[0] / 10)

    @cached_property
    def msy(self) -> Point:
        if self.settings.msy == "last_year":
            return self.at(self.cases.total_f((0, 0)))
        if self.settings.msy != "maximum":
            return self.spr if self.settings.msy == "spr" else self.target

        def loss(multiplier: Array) -> Array:
            return -getattr(self.at(multiplier), self.settings.maximise)

        places = np.arange(self.cases.count)
        best = np.nan_to_num(getattr(self._grid, self.settings.maximise)).argmax(axis=0)
        around = np.clip(best, 1, len(_GRID) - 2) + np.array([[-1], [0], [1]])
        bracket = self._grid.multiplier[around, places]
        found = find_minimum(
            self._by_case(loss), bracket, args=(places,), tolerances={"xrtol": 1e-6}
        )
        rough = np.where(found.success, found.x, self._grid.multiplier[best, places])
        # A flat top hides its place from comparisons; a parabola finds it finely enough.
        left, middle, right = (loss(rough * (1 + side * _NUDGE)) for side in (-1, 0, 1))
        bend = left - 2 * middle + right
        shift = np.divide(left - right, 2 * bend, out=0 * bend, where=found.success & (bend > 0))
        return self.at(np.minimum(rough * (1 + _NUDGE * np.clip(shift, -1, 1)), self.msy_ceiling))

    @cached_property
    def msy_ceiling(self) -> Array:
        """[case] where the search for MSY ends."""
        if self.settings.msy != "maximum" or not (times := self.settings.msy_ceiling):
            return self.greatest
        return np.minimum(times * self.target.multiplier, self.greatest)

    def basis(self, name: Basis) -> Array:
        """[case] the spawning output that a level is a share of."""
        if name == "msy":
            return self.msy.ssb
        return self.cases.outlook.ssb_unfished if name == "unfished" else self.unfished.ssb

    def points(self) -> dict[str, Point]:
        found = {"unfished": self.unfished, "msy": self.msy, "spr": self.spr, "target": self.target}
        if share := self.settings.biomass_limit:
            level = share * self.basis(self.settings.limit_basis)
            found["limit"] = self._reaching("ssb", level)
        return found
