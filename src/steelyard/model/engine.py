"""A model as a differentiable function of one vector of parameters."""

from collections import Counter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from steelyard.model.arrays import Array, flags, floats, ints
from steelyard.model.columns import Table, join
from steelyard.model.compiler import compiled
from steelyard.model.fishing import NEVER
from steelyard.model.layout import Layout
from steelyard.model.outputs import Outputs, compute_outputs
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.stock import StockPlan, plan_stock
from steelyard.model.tables import stock_tables
from steelyard.model.time_variation import fill_constants
from steelyard.spec.model import Model
from steelyard.spec.naming import prefix
from steelyard.spec.parameters import Parameter, Series
from steelyard.spec.random_effects import variance_parameters

_LAST_PHASE = NEVER - 1
_traced: Counter[str] = Counter()


class Parameters(NamedTuple):
    """Every parameter, fixed or not."""

    names: tuple[str, ...]
    ss3_labels: tuple[str, ...]
    start: Array
    lower: Array
    upper: Array
    phase: Array  # 0 if it is fixed
    random: Array  # whether it is a random effect
    variance: Array  # whether it sets how much a process or a composition varies


def gradient_compilations() -> int:
    """How often a gradient has been compiled, or fetched from the cache, in this process."""
    return _traced["gradient"]


def _split(x: Array, plans: tuple[StockPlan, ...]) -> list[Array]:
    return jnp.split(x, np.cumsum([len(plan.pool.centred) for plan in plans])[:-1])


def _objective(plans: tuple[StockPlan, ...], x: Array) -> Array:
    stocks = zip(plans, _split(x, plans), strict=True)
    return sum(plan.evaluate(own, _LAST_PHASE).objective for plan, own in stocks)


@compiled(often=True)
def _gradient(x: Array, phase: Array, plans: tuple[StockPlan, ...]) -> tuple[Array, list[Array]]:
    """The objective, its gradient and the derived quantities in one vector; and each stock's F."""
    _traced["gradient"] += 1

    def objective(x: Array) -> tuple[Array, tuple[list[Array], list[Array]]]:
        total, derived, rates = 0.0, [], []
        for plan, own in zip(plans, _split(x, plans), strict=True):
            evaluation = plan.evaluate(own, phase)
            plan = evaluation.plan
            history, unfished = evaluation.history, evaluation.history.start.unfished
            ssb, f = history.spawners.sum(axis=1), plan.catches.annual_f(plan.dynamics, history)
            total += evaluation.objective
            derived += [ssb, history.recruits, ssb / unfished.s0, f, jnp.stack(unfished[1::-1])]
            rates.append(history.steps.harvest.f)
        return total, (derived, rates)

    (value, (derived, rates)), gradient = jax.value_and_grad(objective, has_aux=True)(x)
    return jnp.concatenate([value[None], gradient, *derived]), rates


@compiled(often=False)
def _outputs(x: Array, plans: tuple[StockPlan, ...], shown: list[Array]) -> list[Outputs]:
    stocks = zip(plans, _split(x, plans), shown, strict=True)
    return [compute_outputs(plan, own, _LAST_PHASE, slots) for plan, own, slots in stocks]


class Engine:
    """Engines of models with the same structure share their compiled code."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._layouts = [Layout(stock) for stock in model.stocks]
        self._tables = [ParameterTable(stock) for stock in model.stocks]
        self._plans = tuple(map(plan_stock, self._layouts, self._tables))
        self._on_device = jax.device_put(tuple(map(_as_argument, self._plans)))
        self._offsets = np.cumsum([0] + [len(table.names) for table in self._tables])[:-1]
        self._latest: tuple[bytes, list[Outputs]] = b"", []
        owners = [owner for table in self._tables for owner in table.owners]
        names = tuple(prefix(model, t.stock) + name for t in self._tables for name in t.names)
        self.parameters = Parameters(
            names=names,
            ss3_labels=tuple(label for table in self._tables for label in table.labels),
            start=floats(value for table in self._tables for value in table.start),
            lower=floats(-np.inf if owner.lower is None else owner.lower for owner in owners),
            upper=floats(np.inf if owner.upper is None else owner.upper for owner in owners),
            phase=ints(owner.phase * owner.estimate for owner in owners),
            random=flags(isinstance(owner, Series) and owner.random for owner in owners),
            variance=flags(map(variance_parameters(model).__contains__, names)),
        )
        # Sets of parameters whose mean is taken off before they are used.
        self.centring = [
            offset + np.flatnonzero(plan.pool.centred)
            for plan, offset in zip(self._plans, self._offsets, strict=True)
            if plan.pool.centred.any()
        ]
        self.derived_names = tuple(name for own in self._layouts for name in _derived_names(own))

    def _run(self, x: Array, phase: int) -> tuple[Array, list[Array]]:
        return _gradient(np.asarray(x, dtype=float), np.int32(phase), self._on_device)

    def evaluate(self, x: Array, phase: int | None = None) -> tuple[float, Array, Array]:
        """The objective, its gradient, and the quantities that `derived_names` lists."""
        packed = np.array(self._run(x, _LAST_PHASE if phase is None else phase)[0])
        return float(packed[0]), packed[1 : 1 + len(x)], packed[1 + len(x) :]

    def enter_phase(self, x: Array, phase: int) -> Array:
        """Each F that becomes a parameter in this phase starts from the F that takes its catch."""
        x = np.array(x, dtype=float)
        entering = [plan.dynamics.fishing.f_phase == phase for plan in self._plans]
        if phase <= 1 or not any(cells.any() for cells in entering):
            return x
        rates = self._run(x, phase - 1)[1]
        for plan, offset, cells, f in zip(self._plans, self._offsets, entering, rates, strict=True):
            cells[-len(plan.dynamics.calendar.durations) :] = False  # the repeat of the last year
            own = offset + plan.dynamics.fishing.f[cells]
            lower, upper = self.parameters.lower[own], self.parameters.upper[own]
            solved = np.asarray(f)[cells]
            x[own] = np.where(np.isfinite(solved), np.clip(solved, lower, upper), x[own])
        return x

    def outputs(self, x: Array) -> list[Outputs]:
        x = np.asarray(x, dtype=float)
        if self._latest[0] != x.tobytes():
            shown = [_shown_slots(table) for table in self._tables]
            self._latest = x.tobytes(), jax.device_get(_outputs(x, self._on_device, shown))
        return self._latest[1]

    def reported(self, x: Array) -> Array:
        """The parameters after centring, analytic catchability and `same_as`."""
        return np.concatenate([outputs.values for outputs in self.outputs(x)])

    def traceable(self) -> jax.tree_util.Partial:
        """The objective of the last phase as a function of x, for use inside a compiled one."""
        return jax.tree_util.Partial(_objective, self._on_device)

    def tables(self, x: Array, *names: str) -> dict[str, Table]:
        """The named result tables, or else all, each as its columns."""
        parts = zip(self._layouts, self._plans, self.outputs(x), strict=True)
        stocks = [stock_tables(*part, names) for part in parts]
        return {name: join([tables[name] for tables in stocks]) for name in stocks[0]}


def _as_argument(plan: StockPlan) -> StockPlan:
    """Unsigned indices spare the compiler a test for negative ones at every look-up."""
    arrays = jax.tree.map(np.asarray, fill_constants(plan, plan.pool))
    return jax.tree.map(lambda a: a.astype(np.uint32) if _is_index(a) else a, arrays)


def _is_index(array: Array) -> bool:
    return array.dtype.kind == "i" and bool((array >= 0).all())


def _shown_slots(table: ParameterTable) -> Array:
    return ints(
        table.base(owner) if isinstance(owner, Parameter) and owner.same_as else place
        for place, owner in enumerate(table.owners)
    )


def _derived_names(layout: Layout) -> list[tuple[str, str, int | None]]:
    stock, years = layout.stock.name, layout.years.tolist()
    yearly = [(stock, name, year) for name in ("ssb", "recruits", "depletion") for year in years]
    fishing = [(stock, "f", year) for year in years[:-1]]
    return [*yearly, *fishing, (stock, "ssb_unfished", None), (stock, "recruits_unfished", None)]
