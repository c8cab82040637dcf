"""The pool of values: parameters after blocks, trends, environment, deviations and links."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.nn import sigmoid

from steelyard.model.arrays import (
    Array,
    T,
    choice,
    choose,
    flags,
    floats,
    ints,
    map_slots,
    normal_cdf,
    plan,
    static,
)
from steelyard.model.densities import CENTRING
from steelyard.model.parameter_table import ParameterTable
from steelyard.spec.parameters import Parameter


@plan
class _Rows:
    """Some of the parameters that vary, each with its formula and bounds."""

    rows: Array
    names: tuple[str, ...] = static()
    which: Array
    lower: Array
    upper: Array

    def on_logit_scale(self, values: Array, shift: Array) -> Array:
        # Rows that use another formula are kept inside the bounds, to stay finite.
        inside = jnp.clip(values, self.lower, self.upper)
        logit = jnp.log((inside - self.lower + 1e-7) / (self.upper - inside + 1e-7))
        return self.lower + (self.upper - self.lower) * sigmoid(logit + shift)


def _rows(table: ParameterTable, parameters: list[Parameter], formulas: list[str]) -> _Rows:
    names, which = choice(formulas)
    bounds = floats(
        (0.0, 1.0) if p.lower is None or p.upper is None else (p.lower, p.upper) for p in parameters
    )
    rows = ints(table.row(parameter) for parameter in parameters)
    return _Rows(rows, names, which[:, None], bounds[:, :1], bounds[:, 1:])


@plan
class _Blocks:
    positions: Array  # [row, block]
    counted: Array  # [row, year, block]
    keeps_base: Array  # [row, year]
    multiplies: Array  # [row, 1]

    def apply(self, values: Array, x: Array) -> Array:
        effect = (self.counted * x[self.positions][:, None, :]).sum(axis=2)
        scaled = values * self.keeps_base * jnp.exp(self.multiplies * effect)
        return scaled + (1 - self.multiplies) * effect


def _plan_blocks(table: ParameterTable) -> _Blocks | None:
    most = max(len(parameter.blocks) for parameter in table.derived)
    if not most:
        return None
    positions = np.zeros((len(table.derived), most), dtype=np.int32)
    counted, keeps_base = [], []
    for row, parameter in enumerate(table.derived):
        positions[row, : len(parameter.blocks)] = [table.position(b) for b in parameter.blocks]
        block = table.block_of(parameter)
        compare = np.less_equal if parameter.block_effect == "accumulate" else np.equal
        counted.append(compare(np.arange(most), block[:, None]))
        keeps_base.append((block < 0) | (parameter.block_effect != "replace"))
    multiplies = floats([parameter.block_effect == "multiply"] for parameter in table.derived)
    return _Blocks(positions, floats(counted), floats(keeps_base), multiplies)


@plan
class _Trends:
    of: _Rows
    positions: Array  # [final, inflection or width; row; 1]
    years: Array  # held at the first and last model years outside them
    cdf: str = static()

    def apply(self, values: Array, x: Array) -> Array:
        of, base = self.of, values[self.of.rows, :1]
        final, inflection, width = x[self.positions]
        first, span = self.years[0], self.years[-1] - self.years[0]
        final_formulas = {
            "direct": lambda: final,
            "fraction": lambda: of.lower + (of.upper - of.lower) * final,
            "logit_offset": lambda: of.on_logit_scale(base, 2 * final),
        }
        inflection_formulas = {
            "direct": lambda: inflection,
            "fraction": lambda: first + span * inflection,
            "logit_offset": lambda: first + span * sigmoid(2 * inflection + np.log(2)),
        }
        middle = choose(of.names, of.which, inflection_formulas)
        curve = normal_cdf((self.years - middle) / width, self.cdf)
        share = (curve - curve[:, :1]) / (curve[:, -1:] - curve[:, :1])
        change = choose(of.names, of.which, final_formulas) - base
        return values.at[of.rows].set(base + change * share)


def _plan_trends(table: ParameterTable) -> _Trends | None:
    found = [(p, p.trend) for p in table.derived if p.trend]
    if not found:
        return None
    stock = table.stock
    return _Trends(
        _rows(table, [p for p, _ in found], [trend.scale for _, trend in found]),
        ints(table.bases([t.final, t.inflection, t.width]) for _, t in found).T[:, :, None],
        floats(np.clip(table.years, stock.first_year, stock.last_year)),
        stock.numerics.normal_cdf,
    )


@plan
class _Environment:
    of: _Rows
    positions: Array  # [slope or offset, row, 1]
    series: Array  # [row, year]

    def apply(self, values: Array, x: Array) -> Array:
        of, base = self.of, values[self.of.rows]
        slope, offset = x[self.positions]
        effect = slope * self.series
        formulas = {
            "exponential": lambda: base * jnp.exp(effect),
            "additive": lambda: base + effect,
            "bounded": lambda: of.on_logit_scale(base, effect),
            "logistic": lambda: base * 2 * sigmoid(effect - slope * offset),
        }
        return values.at[of.rows].set(choose(of.names, of.which, formulas))


def _plan_environment(table: ParameterTable) -> _Environment | None:
    found = [(p, p.environment) for p in table.derived if p.environment]
    if not found:
        return None
    return _Environment(
        _rows(table, [p for p, _ in found], [link.link for _, link in found]),
        ints(table.bases([e.slope, e.offset or e.slope]) for _, e in found).T[:, :, None],
        floats(table.environment(link.variable)[0] for _, link in found),
    )


@plan
class _Deviations:
    of: _Rows
    positions: Array  # [row, year]
    within: Array  # [row, year]
    sd: Array
    rho: Array
    reverts: Array
    walks: Array
    any_walk: bool = static()
    source_year: Array  # [row, year]: its own, or the last with a deviation

    def apply(self, values: Array, x: Array) -> Array:
        of, base = self.of, values[self.of.rows]
        effect = x[self.positions] * self.within * x[self.sd][:, None]
        if self.any_walk:
            rho = self.reverts * x[self.rho] + self.walks
            walk = lax.scan(lambda w, d: (rho * w + d,) * 2, jnp.zeros_like(rho), effect.T)[1]
            effect = walk.T * self.within
        formulas = {
            "multiplicative": lambda: base * jnp.exp(effect),
            "additive": lambda: base + effect,
            "bounded": lambda: of.on_logit_scale(base, effect),
        }
        changed = choose(of.names, of.which, formulas)
        return values.at[of.rows].set(jnp.take_along_axis(changed, self.source_year, axis=1))


def _plan_deviations(table: ParameterTable) -> _Deviations | None:
    parameters = [p for p in table.derived if p.deviations]
    series = [p.deviations for p in parameters if p.deviations]
    if not series:
        return None
    years = table.years
    formulas = [s.link if s.link in ("multiplicative", "bounded") else "additive" for s in series]
    reverts = floats(s.reverts for s in series)
    walks = floats(s.link == "random_walk" for s in series)
    held = [np.minimum(years, max(s.last_year, years[0])) if s.hold_last else years for s in series]
    return _Deviations(
        of=_rows(table, parameters, formulas),
        positions=ints(table.positions(s).take(years - s.first_year, mode="clip") for s in series),
        within=floats((years >= s.first_year) & (years <= s.last_year) for s in series),
        sd=table.bases(s.sd for s in series),
        rho=table.bases(s.rho for s in series),
        reverts=reverts,
        walks=walks,
        any_walk=bool(reverts.any() or walks.any()),
        source_year=ints(held) - int(years[0]),
    )


@plan
class _Links:
    """A linked parameter is the root of its chain times exp of the log ratios along the way."""

    roots: Array
    ratios: Array  # [row, link] rows, padded with the one past the last

    def apply(self, values: Array, _: Array) -> Array:
        # A product with zeros would spread one parameter's undefined derivative to all the others.
        log_ratio = jnp.pad(values, [(0, 1), (0, 0)])[self.ratios].sum(axis=1)
        return values[self.roots] * jnp.exp(log_ratio)


def _plan_links(table: ParameterTable) -> _Links | None:
    if not any(table.link(parameter) for parameter in table.derived):
        return None
    roots, chains = [], []
    for parameter in table.derived:
        chain = []
        while target := table.link(parameter):
            if parameter.log_ratio_to:
                chain.append(table.row(parameter))
            parameter = target
        roots.append(table.row(parameter))
        chains.append(chain)
    longest = max(1, *map(len, chains))
    return _Links(ints(roots), ints(own + [len(chains)] * (longest - len(own)) for own in chains))


@plan
class Pool:
    centred: Array  # [parameter] 1 where a deviation is one of those that sum to zero
    bases: Array
    n_years: int = static()
    stages: tuple[_Blocks | _Trends | _Environment | _Deviations | _Links, ...]
    constants: Array

    def fill(self, x: Array) -> tuple[Array, Array]:
        """The pool, and a penalty that pins down the mean which centring takes away."""
        mean = (self.centred * x).sum() / jnp.maximum(self.centred.sum(), 1)
        # Not a product: one fixed parameter with no derivative would spoil the whole gradient.
        x = jnp.where(self.centred > 0, x - mean, x)
        values = jnp.broadcast_to(x[self.bases][:, None], (len(self.bases), self.n_years))
        for stage in self.stages:
            values = stage.apply(values, x)
        return jnp.concatenate([x, values.ravel(), self.constants]), CENTRING * mean**2


def fill_constants(node: T, pool: Pool) -> T:
    """Puts in the values of fields that hold only constants, so no derivative is taken of them."""
    first = len(pool.centred) + len(pool.bases) * pool.n_years
    return map_slots(lambda s: pool.constants[s - first] if np.all(s >= first) else s, node)


def read_slots(node: T, pool: Array) -> T:
    """Puts in all other values. One look-up serves them all, as each costs time to compile."""
    wanted: list[Array] = []
    map_slots(wanted.append, node)
    wanted = [slots.ravel() for slots in wanted if slots.dtype != float]
    parts = iter(lax.split(pool[jnp.concatenate(wanted)], [len(slots) for slots in wanted]))
    return map_slots(lambda s: s if s.dtype == float else next(parts).reshape(s.shape), node)


def plan_pool(table: ParameterTable) -> Pool:
    """To be called last, when the other plans have asked for their constants."""
    planners = (_plan_blocks, _plan_trends, _plan_environment, _plan_deviations, _plan_links)
    stages = [planner(table) for planner in planners] if table.derived else []
    recruitment = table.stock.recruitment
    main = recruitment.main if recruitment.sum_to_zero else None
    return Pool(
        centred=flags(owner is main and owner.estimate for owner in table.owners).astype(float),
        bases=ints(table.position(parameter) for parameter in table.derived),
        n_years=len(table.years),
        stages=tuple(stage for stage in stages if stage),
        constants=floats(table.constants),
    )
