"""One stock at several vectors of parameters, side by side.

Advice is worked out in NumPy on arrays with a leading axis of *cases*, so that the many nearby
vectors of the delta method share each call of the compiled equilibrium and year.
"""

from collections.abc import Iterator

import jax
import numpy as np

from steelyard.model.account import Account
from steelyard.model.arrays import Array, flags
from steelyard.model.dynamics import State
from steelyard.model.layout import Layout
from steelyard.model.outlook import (
    Outlook,
    OutlookPlan,
    advance,
    equilibria,
    look_ahead,
    plan_outlook,
    year_weights,
)
from steelyard.spec.advice import Bycatch, Years
from steelyard.spec.model import Model
from steelyard.spec.stock import Stock


def plan_stocks(model: Model, project: bool) -> Iterator[tuple[Stock, OutlookPlan, slice]]:
    """Each stock, with its plan and its part of the vector of parameters."""
    end = 0
    for stock in model.stocks:
        # The catch table looks at the year after its catch.
        planned = plan_outlook(stock, stock.projection.years * project + 1)
        start, end = end, end + len(planned.pool.centred)
        yield stock, jax.device_put(planned), slice(start, end)


class Cases:
    def __init__(self, stock: Stock, planned: OutlookPlan, points: Array) -> None:
        """`points` is [case, parameter]."""
        self.stock, self.count = stock, len(points)
        self.fleets = Layout(stock).removers
        distinct = {x.tobytes(): x for x in points}
        found = {key: look_ahead(planned, x) for key, x in distinct.items()}
        each = [found[x.tobytes()] for x in points]
        self.outlook: Outlook = jax.tree.map(
            lambda *leaves: np.array(list(map(np.asarray, leaves))), *each
        )
        self._benchmark, self._future = jax.device_put(self.outlook[:2])

        bycatch = [stock.reference_points.bycatch.get(name, Bycatch()) for name in self.fleets]
        self.fishes = flags(stock.fleets[name].kind != "predator" for name in self.fleets)
        self.counted = self.fishes & flags(own.counted for own in bycatch)
        self.scaled = self.fishes & flags(own.f is None and not own.f_years for own in bycatch)
        # [case, S, R] the F of the fleets that are not scaled.
        self.held_f = np.zeros_like(self.outlook.f[:, 0])
        for place, own in enumerate(bycatch):
            mean = self.mean_f(own.f_years)[..., place] if own.f_years else None
            self.held_f[..., place] = (own.f or 0.0) if mean is None else mean

    def mean_f(self, years: Years) -> Array:
        """[case, S, R]"""
        return np.einsum("y,cysr->csr", year_weights(self.stock, years), self.outlook.f)

    def total_f(self, years: Years) -> Array:
        """[case] the multiplier of relative F that these years had."""
        return (self.mean_f(years) * self.scaled).sum(axis=(1, 2))

    def relative_f(self, years: Years | None) -> Array:
        """[case, S, R] the shares of F in these years or, with None, in the projection."""
        given = self.stock.projection
        f = self.mean_f(years or given.relative_f_years) * self.scaled
        if years is None and given.relative_f:
            f[:] = 0.0
            for row in given.relative_f:
                f[:, row.season - 1, self.fleets.index(row.fleet)] = row.value
        # With no fishing to go by, the first fleet fishes in the first season.
        f[~f.any(axis=(1, 2)), 0, np.argmax(self.scaled)] = 1.0
        return f / f.sum(axis=(1, 2), keepdims=True)

    def fishing(self, multiplier: Array, relative_f: Array) -> Array:
        """[case, S, R] from a multiplier for each case."""
        return np.where(self.scaled, multiplier[:, None, None] * relative_f, self.held_f)

    def counted_catch(self, account: Account, measure: int = 0) -> Array:
        """[case]"""
        return (account.catch[:, measure] * self.counted).sum(axis=(1, 2))

    def equilibrium(self, f: Array) -> Account:
        """Per recruit, but for the recruits themselves."""
        return Account(*map(np.asarray, equilibria(self._benchmark, f)))

    def advance(
        self, state: State, year: int, f: Array, *, deviates: bool, strength: Array
    ) -> tuple[State, Account]:
        """Fish one year of the projection, counted from 0. See `Future.advance`."""
        state, account = advance(self._future, state, year, f, deviates, strength)
        return state, Account(*map(np.asarray, account))
