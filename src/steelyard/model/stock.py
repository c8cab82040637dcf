"""One stock's objective: its dynamics, its data and its penalties, put together."""

from typing import NamedTuple

import jax.numpy as jnp

from steelyard.model.arrays import Array, plan
from steelyard.model.dynamics import Dynamics, History, plan_dynamics
from steelyard.model.joint_priors import JointPriors, plan_joint_priors
from steelyard.model.layout import Layout
from steelyard.model.normalisers import plan_normalisers
from steelyard.model.observations import compositions, measurements
from steelyard.model.observations.catches import Catches, plan_catches
from steelyard.model.observations.compositions import CompositionFit
from steelyard.model.observations.mean_sizes import MeanSizes, plan_mean_sizes
from steelyard.model.observations.measurements import Fit
from steelyard.model.observations.sampling import Samples, Sampling
from steelyard.model.observations.tags import TagFit, Tags, plan_tags
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.penalties import Penalties, plan_penalties
from steelyard.model.selectivity_splines import spline_terms
from steelyard.model.term import Term
from steelyard.model.time_variation import Pool, plan_pool, read_slots


class Fits(NamedTuple):
    indices: Fit | None = None
    discard: Fit | None = None
    mean_weight: Fit | None = None
    mean_size: Fit | None = None
    length: CompositionFit | None = None
    age: CompositionFit | None = None
    sizes: tuple[CompositionFit, ...] = ()
    tags: TagFit | None = None

    def terms(self) -> dict[str, Term]:
        names = ("index", "discard", "mean_weight", "mean_size", "length", "age")
        terms = {name: fit.term for name, fit in zip(names, self[:6], strict=True) if fit}
        if self.sizes:
            parts = zip(*(fit.term for fit in self.sizes), strict=True)
            terms["size"] = Term(*map(jnp.concatenate, parts))
        if self.tags:
            terms |= {"tag_fleet": self.tags.by_fleet, "tag_total": self.tags.total}
        return terms


class Evaluation(NamedTuple):
    objective: Array
    terms: dict[str, Term]
    history: History
    fits: Fits
    values: Array  # the parameters, centred and with analytic catchabilities filled in
    pool: Array
    plan: "StockPlan"  # with values in place of slots


@plan
class StockPlan:
    dynamics: Dynamics
    catches: Catches
    indices: measurements.Indices | None
    discards: measurements.DiscardData | None
    mean_weights: measurements.MeanWeights | None
    mean_sizes: MeanSizes | None
    lengths: compositions.BinnedLengths | None
    ages: compositions.Ages | None
    sizes: tuple[compositions.BinnedLengths, ...]
    tags: Tags | None
    sampling: Sampling | None
    penalties: Penalties
    joint_priors: JointPriors
    normalisers: dict[str, Array]
    pool: Pool

    def _fits(self, history: History, values: Array) -> tuple[Fits, Array]:
        fits = Fits(
            discard=self.discards.fit(history) if self.discards else None,
            tags=self.tags.fit(self.dynamics, history) if self.tags else None,
        )
        if self.sampling is None:
            return fits, values
        sampled = self.sampling.draw(history)
        if self.indices:
            deviations = self.dynamics.recruitment.deviations()
            fit, q = self.indices.fit(history, sampled, deviations)
            fits = fits._replace(indices=fit)
            values = values.at[self.indices.q_positions].set(q[self.indices.q_rows])
        return fits._replace(
            mean_weight=self.mean_weights.fit(sampled) if self.mean_weights else None,
            mean_size=self.mean_sizes.fit(sampled) if self.mean_sizes else None,
            length=self.lengths.fit(sampled) if self.lengths else None,
            age=self.ages.fit(sampled) if self.ages else None,
            sizes=tuple(series.fit(sampled) for series in self.sizes),
        ), values

    def evaluate(self, x: Array, phase: Array) -> Evaluation:
        pool, centring = self.pool.fill(x)
        return read_slots(self, pool)._evaluate(pool, len(x), phase, centring)

    def _evaluate(self, pool: Array, size: int, phase: Array, centring: Array) -> Evaluation:
        dynamics, biology = self.dynamics, self.dynamics.biology
        history = dynamics.run(phase)
        fits, values = self._fits(history, pool[:size])
        on_curve = dynamics.recruitment.on_curve(history.curves, history.spawners.sum(axis=1))
        last_m = dynamics.by_year(history.conditions.natural)[-2, 0, 0]
        surfaces = biology.by_length.penalty() + biology.by_age.penalty()
        terms = {
            **self.catches.terms(dynamics, history),
            **fits.terms(),
            **dynamics.recruitment.terms(
                history.recruits / on_curve, last_m[(len(last_m) - 1) // 2]
            ),
            **self.penalties.terms(values, surfaces),
            **self.joint_priors.terms(),
            **spline_terms(biology.by_length.splines() + biology.by_age.splines()),
        }
        for name in filter(terms.__contains__, self.normalisers):
            terms[name] = terms[name]._replace(values=terms[name].values + self.normalisers[name])
        objective = centring + sum(term.total() for term in terms.values())
        return Evaluation(objective, terms, history, fits, values, pool, self)


def plan_stock(layout: Layout, table: ParameterTable) -> StockPlan:
    dynamics = plan_dynamics(layout, table)
    samples, catches = Samples(layout, dynamics), plan_catches(layout)
    # The order matters at the end: the samples and the pool serve the plans before them.
    return StockPlan(
        dynamics=dynamics,
        catches=catches,
        indices=measurements.plan_indices(samples, table),
        discards=measurements.plan_discards(samples, table),
        mean_weights=measurements.plan_mean_weights(samples, table),
        mean_sizes=plan_mean_sizes(samples, table),
        lengths=compositions.plan_lengths(samples, table),
        ages=compositions.plan_ages(samples, table),
        sizes=compositions.plan_sizes(samples, table),
        tags=plan_tags(layout, table),
        sampling=samples.finish(),
        penalties=plan_penalties(table),
        joint_priors=plan_joint_priors(table),
        normalisers=plan_normalisers(table, catches, dynamics.recruitment),
        pool=plan_pool(table),
    )
