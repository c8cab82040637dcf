"""Each future year's catch: the fishing asked for, the control rule, fixed catches and caps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from steelyard.advice.cases import Cases
from steelyard.advice.reference_points import Equilibria, Point
from steelyard.advice.rules import buffer, ramp, shared
from steelyard.model.account import MEASURES, Account
from steelyard.model.arrays import Array
from steelyard.model.dynamics import State

_MOST_STEPS = 200
_TOLERANCE = 1e-11  # fine enough for the delta method to difference
_FIRST_F = 1e-3


class Year(NamedTuple):
    """One projected year of every case."""

    before: State
    after: State
    f: Array  # [case, S, R]
    account: Account
    missed: Array  # [case] whether no F could give the fishing asked for


class Luck(NamedTuple):
    """[case, year] multipliers that no parameter of the model stands for."""

    recruits: Array
    catch: Array


class Projector:
    def __init__(
        self, cases: Cases, search: Equilibria, points: dict[str, Point], luck: Luck
    ) -> None:
        self.cases, self.luck = cases, luck
        self.settings = given = cases.stock.projection
        self.relative_f = cases.relative_f(None)
        self._limit = cases.stock.fishing.limit
        self._measure = MEASURES.index(given.sharing.basis)
        rule = given.control_rule
        self._basis = search.basis(rule.basis) if rule else None
        if given.fishing in points:
            multiplier = points[given.fishing].multiplier
        elif given.fishing == "recent":
            multiplier = cases.total_f(given.relative_f_years)
        else:
            start = given.level if given.fishing == "multiplier" else _FIRST_F
            multiplier = np.full(cases.count, start)
        if given.smooth:
            multiplier = multiplier + (self._limit - multiplier) * expit(
                30 * (multiplier - self._limit)
            )
        self._multiplier = multiplier

    def fish(self, state: State, year: int, f: Array, deviates: bool) -> Year:
        """One year at given rates."""
        f = np.minimum(f, self._limit)
        strength = self.luck.recruits[:, year] ** deviates
        after, account = self.cases.advance(state, year, f, deviates=deviates, strength=strength)
        return Year(state, after, f, account, np.zeros(len(f), dtype=bool))

    def _adjust(
        self, tried: Year, year: int, deviates: bool, wanted: Callable[[Account], Array]
    ) -> Year:
        """Scale each F until `wanted`, the ratio of its aim to its result, is 1."""
        for _ in range(_MOST_STEPS):
            ratio = wanted(tried.account)
            f = np.minimum(tried.f * ratio, self._limit)
            if not (np.abs(f - tried.f) > _TOLERANCE * tried.f).any():
                break
            tried = self.fish(tried.before, year, f, deviates)
        return tried._replace(missed=((np.abs(ratio - 1) > 1e-3) & (tried.f > 0)).any(axis=(1, 2)))

    def _take(self, tried: Year, year: int, deviates: bool, catch: Array) -> Year:
        """Take catch[case, S, R], in the measure that catches are shared in."""
        return self._adjust(
            tried, year, deviates, lambda a: _ratio(catch, a.catch[:, self._measure])
        )

    def _unrestrained(self, state: State, year: int, deviates: bool) -> Year:
        cases, given = self.cases, self.settings
        tried = self.fish(state, year, cases.fishing(self._multiplier, self.relative_f), deviates)
        if given.fishing not in ("f", "catch"):
            return tried

        def wanted(account: Account) -> Array:
            result = account.f if given.fishing == "f" else cases.counted_catch(account)
            return np.where(cases.scaled, _ratio(given.level, result)[:, None, None], 1.0)

        return self._adjust(tried, year, deviates, wanted)

    def _with_fixed_catches(self, state: State, year: int, f: Array, deviates: bool) -> Year:
        stock, f = self.cases.stock, f.copy()
        aims = np.full((len(MEASURES), *f.shape[1:]), np.nan)
        for row in self.settings.catches:
            if row.year == stock.last_year + 1 + year:
                season, fleet = row.season - 1, self.cases.fleets.index(row.fleet)
                f[:, season, fleet] = row.value if row.basis == "f" else _FIRST_F * (row.value > 0)
                if row.basis != "f":
                    measure = MEASURES.index(f"{row.basis}_{stock.fleets[row.fleet].catch_units}")
                    aims[measure, season, fleet] = row.value
        aimed = ~np.isnan(aims)

        def wanted(account: Account) -> Array:
            return np.where(aimed, _ratio(aims, account.catch), 1.0).prod(axis=1)

        found = self._adjust(self.fish(state, year, f, deviates), year, deviates, wanted)
        nothing = ((aims > 0) & (found.account.catch == 0)).any(axis=(1, 2, 3))
        return found._replace(missed=found.missed | nothing)

    def decide(self, state: State, year: int, deviates: bool) -> tuple[Year, Year]:
        """The year as it would be before any restraint, and as it is planned."""
        cases, rule = self.cases, self.settings.control_rule
        calendar_year = cases.stock.last_year + 1 + year
        free = self._unrestrained(state, year, deviates)
        of_f, of_catch = np.ones(cases.count), 1.0
        if rule:
            of_f = ramp(rule, free.account.spawners, self._basis, self.settings.smooth)
            if rule.buffer_on == "f":
                of_f = of_f * buffer(rule, calendar_year)
            else:
                of_catch = buffer(rule, calendar_year)
        f = free.f * np.where(cases.scaled, of_f[:, None, None], 1.0)
        tried = self._with_fixed_catches(state, year, f, deviates)
        catch = tried.account.catch[:, self._measure] * np.where(cases.scaled, of_catch, 1.0)
        catch = shared(cases.stock, cases.fleets, calendar_year, catch)
        planned = self._take(tried, year, deviates, catch)
        return free, planned._replace(missed=planned.missed | tried.missed | free.missed)

    def run(self) -> tuple[list[Year], list[Year]]:
        """Every year before any restraint, and as it turns out."""
        given, state = self.settings, self.cases.outlook.state
        free, planned = [], []
        for year in range(given.years):
            unrestrained, decided = self.decide(state, year, given.deviations == "known")
            free.append(unrestrained)
            planned.append(decided)
            state = decided.after
        if given.deviations != "unforeseen" and not given.implementation_sd:
            return free, planned
        state, deviates, taken = self.cases.outlook.state, given.deviations != "none", []
        for year, plan in enumerate(planned):
            catch = plan.account.catch[:, self._measure] * self.luck.catch[:, year, None, None]
            found = self._take(self.fish(state, year, plan.f, deviates), year, deviates, catch)
            taken.append(found._replace(missed=found.missed | plan.missed))
            state = found.after
        return free, taken


def _ratio(aim: Array, result: Array) -> Array:
    """1 where there is no result to scale, as for the retained catch of a fleet that keeps none."""
    return np.where(result > 0, aim / np.where(result > 0, result, 1.0), 1.0)
