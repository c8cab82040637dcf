"""Catches, the measures of fishing that are reported, and the penalties on both."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from steelyard.model.arrays import Array, flags, floats, plan, static
from steelyard.model.dynamics import Dynamics, History
from steelyard.model.fishing import observed_catches
from steelyard.model.layout import Layout
from steelyard.model.term import Term


class Removals(NamedTuple):
    """[T, R]"""

    landed: Array
    selected_weight: Array
    retained_weight: Array
    dead_weight: Array
    dead_numbers: Array


def removals(dynamics: Dynamics, history: History) -> Removals:
    steps, conditions = history.steps, history.conditions
    met = dynamics.fishing.seen_by_fleets(steps.fished * steps.harvest.exposure)
    if steps.harvest.left is not None:
        met = met * steps.harvest.left
    fates = conditions.landed, *conditions.weights, conditions.numbers.dead
    return Removals(*(steps.harvest.f * (met * fate).sum(axis=(2, 3)) for fate in fates))


@plan
class Catches:
    observed: Array  # [S + T, R]
    se: Array
    fitted: Array
    constant: Array  # [R]
    emphasis: Array  # [R]
    initial_emphasis: Array
    crash_emphasis: Array
    measure: str = static()
    summary_ages: Array  # [A] 1 from the youngest in summary biomass
    f_ages: tuple[int, int] = static()
    ballpark: Array | None  # year, F and emphasis

    def summary(self, dynamics: Dynamics, history: History) -> tuple[Array, Array]:
        """[Y] biomass and numbers of the summary ages at the start of each year."""
        numbers = dynamics.by_year(history.steps.fished)[:, 0].sum(axis=1) * self.summary_ages
        weight = dynamics.by_year(history.conditions.weight)[:, 0]
        return (numbers * weight).sum(axis=(1, 2)), numbers.sum(axis=(1, 2))

    def _mean_f(self, dynamics: Dynamics, history: History) -> Array:
        """From the survivors of the chosen ages, against those of natural mortality alone."""
        low, high = self.f_ages[0], self.f_ages[1] + 1
        numbers = dynamics.by_year(history.steps.fished)[:, 0]
        m = dynamics.by_year(history.conditions.background)
        hazard = (m * dynamics.calendar.durations[:, None, None, None]).sum(axis=1)
        unfished = (numbers * jnp.exp(-hazard))[:-1, ..., low:high].sum(axis=(1, 2))
        left = numbers[1:, ..., low + 1 : high + 1].sum(axis=(1, 2))
        if self.measure == "unweighted_mean":
            return jnp.log(unfished / left).mean(axis=1)
        return jnp.log(unfished.sum(axis=1) / left.sum(axis=1))

    def _apical_f(self, dynamics: Dynamics, history: History) -> Array:
        f = dynamics.by_year(history.steps.harvest.f).sum(axis=2)[:-1]
        return f.sum(axis=1) if dynamics.fishing.pope else f @ dynamics.calendar.durations

    def annual_f(self, dynamics: Dynamics, history: History) -> Array:
        """[Y − 1] by the measure that was asked for."""
        if self.measure == "apical":
            return self._apical_f(dynamics, history)
        if self.measure.endswith("mean"):
            return self._mean_f(dynamics, history)
        taken, (biomass, numbers) = removals(dynamics, history), self.summary(dynamics, history)
        by_weight = self.measure == "exploitation"
        dead, stock = (taken.dead_weight, biomass) if by_weight else (taken.dead_numbers, numbers)
        return (dynamics.by_year(dead).sum(axis=(1, 2)) / stock)[:-1]

    def recorded(self, dynamics: Dynamics, history: History) -> Array:
        """[S + T, R] the catches that would be recorded, from the initial equilibrium on."""
        fishing, start = dynamics.fishing, history.start
        initial = jnp.zeros_like(start.conditions.predation[0])
        if fishing.initial_f is not None:
            exposed = start.initial.numbers * start.initial.exposure
            met = fishing.met(exposed, fishing.initial_f, start.conditions.numbers.dead[0])
            vulnerable = (met * start.conditions.landed[0]).sum(axis=(2, 3))
            initial = fishing.initial_f * vulnerable
        landed = jnp.concatenate([initial, removals(dynamics, history).landed])
        return landed * fishing.multiplier

    def terms(self, dynamics: Dynamics, history: History) -> dict[str, Term]:
        seasons, terms = len(dynamics.calendar.durations), {}
        if dynamics.fishing.pope:
            excess = history.steps.harvest.penalty[:-seasons].sum()
            crash = (1 + 1000 * excess / (1000 + excess)) ** 2 - 1
            terms["crash"] = Term(crash, self.crash_emphasis)
        else:
            # A share of the catch on both sides keeps the logarithm finite when none is taken.
            observed = jnp.where(self.fitted, self.observed, 1.0)
            constant = jnp.where(self.fitted, self.constant, 1.0)
            ratio = (self.recorded(dynamics, history) / observed + constant) / (1 + constant)
            values = 0.5 * (jnp.log(ratio) / self.se) ** 2 * self.fitted
            terms["catch"] = Term(values[seasons:].sum(axis=0), self.emphasis)
            terms["initial_catch"] = Term(values[:seasons].sum(axis=0), self.initial_emphasis)
        if self.ballpark is not None:
            year, guess, emphasis = self.ballpark
            measure = self._apical_f if dynamics.fishing.pope else self._mean_f
            f = measure(dynamics, history)[year.astype(int)]
            terms["f_ballpark"] = Term(0.5 * jnp.log((guess + 1e-6) / (f + 1e-6)) ** 2, emphasis)
        return terms


def plan_catches(layout: Layout) -> Catches:
    stock, (observed, se) = layout.stock, observed_catches(layout)
    fleets = [stock.fleets[name] for name in layout.removers]
    guess, middle = stock.fishing.ballpark, stock.max_age // 2
    return Catches(
        observed=observed,
        se=se,
        fitted=(observed > 0) & flags(fleet.kind == "fishery" for fleet in fleets),
        constant=floats(fleet.catch_constant for fleet in fleets),
        emphasis=floats(fleet.catch_emphasis for fleet in fleets),
        initial_emphasis=floats(fleet.initial_catch_emphasis for fleet in fleets),
        crash_emphasis=np.float64(stock.fishing.crash_emphasis),
        measure=stock.reporting.f,
        summary_ages=floats(layout.ages >= stock.reporting.summary_age),
        f_ages=stock.reporting.f_ages or (middle, middle),
        ballpark=floats([guess.year - stock.first_year, guess.f, guess.emphasis])
        if guess
        else None,
    )
