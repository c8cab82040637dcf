"""The compiled unit: one stock. Stocks of one structure run the same executable."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from steelyard.model.arrays import Array, ints
from steelyard.model.compiler import compiled
from steelyard.model.fishing import NEVER
from steelyard.model.layout import Layout
from steelyard.model.links import Offered, offer
from steelyard.model.outputs import Outputs, compute_outputs, cropped
from steelyard.model.padding import pad_alike
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.stock import StockPlan, plan_stock
from steelyard.model.time_variation import fill_constants
from steelyard.spec.parameters import Parameter
from steelyard.spec.stock import Stock

LAST_PHASE = NEVER - 1


@compiled(often=True)
def _gradient(x: Array, phase: Array, plan: StockPlan, pull: Array | None) -> tuple[Array, Array]:
    """In one vector the stock's objective, a gradient and the derived quantities; and F.

    `pull` is the gradient of the links' penalties with respect to the stock's offer. The gradient
    includes what that adds, so it is the whole model's.
    """

    def objective(x: Array) -> tuple[Array, tuple[Array, list[Array], Array]]:
        evaluation = plan.evaluate(x, phase)
        own, history = evaluation.plan, evaluation.history
        ssb, f = history.spawners.sum(axis=1), own.catches.annual_f(own.dynamics, history)
        unfished, value = history.start.unfished, evaluation.objective
        rest = [ssb, history.recruits, ssb / unfished.s0, f, jnp.stack(unfished[1::-1])]
        pulled = value if pull is None else value + pull @ offer(evaluation)
        return pulled, (value, rest, history.steps.harvest.f)

    gradient, (value, rest, rates) = jax.grad(objective, has_aux=True)(x)
    return jnp.concatenate([value[None], gradient, *rest]), rates


@compiled(often=True)
def _offer(x: Array, phase: Array, plan: StockPlan) -> Array:
    return offer(plan.evaluate(x, phase))


@compiled(often=False)
def _outputs(x: Array, plan: StockPlan, shown: Array) -> Outputs:
    return compute_outputs(plan, x, LAST_PHASE, shown)


def gradient_compilations() -> int:
    """How often a gradient has been compiled, or fetched from the cache, in this process."""
    return _gradient.compilations


class Run(NamedTuple):
    objective: float  # the stock's own
    gradient: Array
    derived: Array
    f: Array


class Member:
    """A stock with its own plan, and the padded one that the compiled code takes as `argument`.

    It remembers its last run. While a Hessian is differenced, or one stock's parameters move for
    any other reason, only that stock and those linked to it are run again.
    """

    def __init__(
        self,
        layout: Layout,
        table: ParameterTable,
        plan: StockPlan,
        argument: StockPlan,
        *,
        offers: bool,
    ) -> None:
        self.layout, self.table, self.plan = layout, table, plan
        self.argument: StockPlan = jax.device_put(argument)
        self.size, self.padded_size = len(table.names), len(argument.pool.centred)
        self.offer_size = Offered.at(0, layout, table, argument).end if offers else 0
        self._no_pull = np.zeros(self.offer_size) if offers else None
        self._ran: tuple[object, Run] | None = None
        self._offered: tuple[object, Array] | None = None

    def padded(self, x: Array) -> Array:
        return np.concatenate([x, np.zeros(self.padded_size - self.size)])

    def run(self, x: Array, phase: int, pull: Array | None = None) -> Run:
        key, latest = (x.tobytes(), phase, pull is None or pull.tobytes()), self._ran
        if not latest or latest[0] != key:
            pull = self._no_pull if pull is None else pull
            packed, f = _gradient(self.padded(x), np.int32(phase), self.argument, pull)
            value, gradient, derived = np.split(np.asarray(packed), [1, 1 + self.padded_size])
            self._ran = latest = key, Run(value.item(), gradient[: self.size], derived, f)
        return latest[1]

    def offer(self, x: Array, phase: int) -> Array:
        key, latest = (x.tobytes(), phase), self._offered
        if not latest or latest[0] != key:
            offered = _offer(self.padded(x), np.int32(phase), self.argument)
            self._offered = latest = key, np.asarray(offered)
        return latest[1]

    def enter_phase(self, x: Array, phase: int) -> Array:
        """Each F that becomes a parameter in this phase is the F that takes its catch."""
        dynamics, x = self.plan.dynamics, x.copy()
        cells = dynamics.fishing.f_phase == phase
        if phase > 1 and cells.any():
            cells[-len(dynamics.calendar.durations) :] = False  # the repeat of the last year
            solved = np.asarray(self.run(x, phase - 1).f)[:, : cells.shape[1]][cells]
            own = dynamics.fishing.f[cells]
            x[own] = np.where(np.isfinite(solved), solved, x[own])
        return x

    def outputs(self, x: Array) -> Outputs:
        table, added = self.table, self.padded_size - self.size
        shown = ints(
            table.base(owner) + added if isinstance(owner, Parameter) and owner.same_as else place
            for place, owner in enumerate([*table.owners, *[None] * added])
        )
        return cropped(jax.device_get(_outputs(self.padded(x), self.argument, shown)), self.plan)


def plan_members(stocks: Sequence[Stock]) -> list[Member]:
    layouts, tables = list(map(Layout, stocks)), list(map(ParameterTable, stocks))
    plans = list(map(plan_stock, layouts, tables))
    members = {}
    for places, stacked in pad_alike(plans, tables):
        stacked = _as_arguments(stacked)
        for row, k in enumerate(places):
            argument = jax.tree.map(lambda array, row=row: array[row], stacked)
            members[k] = Member(layouts[k], tables[k], plans[k], argument, offers=len(stocks) > 1)
    return [members[place] for place in range(len(stocks))]


def _as_arguments(stacked: StockPlan) -> StockPlan:
    """Unsigned indices spare the compiler a test for negative ones at every look-up."""
    pool = jax.tree.map(lambda array: array[0], stacked.pool)  # they have the same constants
    arrays = fill_constants(stacked, pool)
    return jax.tree.map(lambda a: a.astype(np.uint32) if _is_index(a) else a, arrays)


def _is_index(array: Array) -> bool:
    return array.dtype.kind == "i" and bool((array >= 0).all())
