"""Everything that is reported about a stock and that the objective does not need."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from steelyard.model.arrays import Array, take
from steelyard.model.observations.catches import Removals, removals
from steelyard.model.selectivity import Curves
from steelyard.model.stock import Fits, StockPlan
from steelyard.model.term import Term


class Biometry(NamedTuple):
    """[G, A] at the start of the last year."""

    length: Array
    length_sd: Array
    weight: Array
    natural_mortality: Array
    fecundity: Array


class Outputs(NamedTuple):
    terms: dict[str, Term]
    fits: Fits
    values: Array  # of the parameters, as they are reported
    yearly: dict[str, Array]  # each [Y], or [Y − 1]
    numbers: Array  # [Y, P, M, A]
    recorded: Array  # [S + T, R]
    removals: Removals
    f: Array
    biometry: Biometry
    curves: dict[str, Curves]
    stock_recruit: tuple[Array, Array]


def compute_outputs(plan: StockPlan, x: Array, phase: Array, shown: Array) -> Outputs:
    """`shown` has the slot of each parameter's reported value, if not its own place."""
    evaluation = plan.evaluate(x, phase)
    plan, dynamics = evaluation.plan, evaluation.plan.dynamics
    history, recruitment, by_year = evaluation.history, dynamics.recruitment, dynamics.by_year
    start, pool, unfished = history.start, evaluation.pool, history.start.unfished
    conditions = jax.tree.map(by_year, history.conditions)
    spawners, numbers = history.spawners.sum(axis=1), by_year(history.steps.numbers)[:, 0]

    def spawning_ratio(year: Array, shares: Array, f: Array) -> Array:
        fished, left_alone = jax.vmap(dynamics.steady, in_axes=(None, None, 0))(
            year, shares, jnp.stack([f, jnp.zeros_like(f)])
        ).spawners
        return fished / left_alone

    spr = jax.vmap(spawning_ratio)(conditions, start.shares, by_year(history.steps.harvest.f))
    yearly = {
        "ssb": spawners,
        "recruits": history.recruits,
        "depletion": spawners / unfished.s0,
        "f": plan.catches.annual_f(dynamics, history),
        "spr": spr[:-1],
        "total_biomass": (numbers * conditions.weight[:, 0, None]).sum(axis=(1, 2, 3)),
        "summary_biomass": plan.catches.summary(dynamics, history)[0],
        "expected_recruits": recruitment.on_curve(history.curves, spawners),
        "deviation": recruitment.deviations(),
    }
    platoons, last = dynamics.biology.n_platoons, take(conditions, -2)
    middle = slice(platoons // 2, None, platoons)
    lengths = (by_year(history.lengths)[-2] if dynamics.growth.varies else history.lengths)[0, 0]
    biometry = Biometry(
        lengths,
        dynamics.length_key.sd(start.spreads[0, 0], lengths),
        last.weight[0, middle],
        last.natural[0, middle],
        last.output[dynamics.calendar.spawning_season, middle],
    )
    grid = jnp.linspace(0.0, 1.05, 106) * jnp.maximum(unfished.s0, spawners.max())
    return Outputs(
        terms=evaluation.terms,
        fits=evaluation.fits,
        values=jnp.where(shown < len(x), evaluation.values, pool[shown]),
        yearly=yearly,
        numbers=numbers,
        recorded=plan.catches.recorded(dynamics, history),
        removals=removals(dynamics, history),
        f=history.steps.harvest.f,
        biometry=biometry,
        curves={"length": start.periods.by_length, "age": start.periods.by_age},
        stock_recruit=(grid, recruitment.on_curve(unfished, grid)),
    )


def cropped(outputs: Outputs, plan: StockPlan) -> Outputs:
    """The outputs of a padded plan, as those of the stock's own plan would be."""
    dynamics = plan.dynamics
    ages, removers = dynamics.settlement.at_age.shape[1], len(dynamics.fishing.area)
    fleets = len(dynamics.biology.by_length.present)
    fits: dict[str, Any] = {}
    for name, own in (("indices", plan.indices), ("discard", plan.discards)):
        fits[name] = own and _first(getattr(outputs.fits, name), len(own.se))
    for name, binned in (("length", plan.lengths), ("age", plan.ages)):
        fits[name] = binned and _cells(getattr(outputs.fits, name), binned.data.active.shape)
    sizes = zip(outputs.fits.sizes, plan.sizes, strict=True)
    own_fits = outputs.fits._replace(
        **fits, sizes=tuple(_cells(f, p.data.active.shape) for f, p in sizes)
    )
    terms = {name: term for name, term in outputs.terms.items() if name not in outputs.fits.terms()}
    terms |= {name: _first(terms[name], removers) for name in terms if name.endswith("catch")}
    terms |= own_fits.terms()
    by_fleet = jax.tree.map(lambda curves: curves[:, :fleets], outputs.curves)
    return outputs._replace(
        terms={name: terms[name] for name in outputs.terms if name in terms},
        fits=own_fits,
        values=outputs.values[: len(plan.pool.centred)],
        numbers=outputs.numbers[..., -ages:],
        recorded=outputs.recorded[:, :removers],
        removals=jax.tree.map(lambda taken: taken[:, :removers], outputs.removals),
        f=outputs.f[:, :removers],
        biometry=jax.tree.map(lambda at_age: at_age[:, -ages:], outputs.biometry),
        curves=by_fleet,
    )


def _first(tree: Any, count: int) -> Any:
    return jax.tree.map(lambda rows: rows[:count], tree)


def _cells(fit: Any, shape: tuple[int, int, int]) -> Any:
    rows, sexes, bins = shape
    fit = _first(fit, rows)
    return fit._replace(
        expected=fit.expected.reshape(rows, sexes, -1)[..., -bins:].reshape(rows, -1)
    )
