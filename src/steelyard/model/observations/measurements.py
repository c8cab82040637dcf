"""Data that are one number each: indices, discards and mean weights."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from steelyard.model.arrays import (
    Array,
    Lookup,
    choice,
    choose,
    flags,
    floats,
    ints,
    normal_cdf,
    number,
    plan,
    slots,
    static,
)
from steelyard.model.dynamics import History
from steelyard.model.normalisers import LOG_ROOT_TWO_PI
from steelyard.model.observations.sampling import Sampled, Samples, SuperPeriods, plan_super_periods
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.term import Term
from steelyard.spec.data import Measurement
from steelyard.spec.fleets import Discards, Index
from steelyard.spec.parameters import Parameter

# Standard errors and c.v.s that are adjusted to nothing are put here.
LEAST_SE = 0.001


class Fit(NamedTuple):
    term: Term
    expected: Array
    se: Array


@plan
class _Errors:
    names: tuple[str, ...] = static()
    which: Array
    freedom: Array
    log_sd_terms: Array
    used: Array
    emphasis: Array
    cdf: str = static()

    def term(self, observed: Array, expected: Array, se: Array) -> Term:
        """On the log scale already, where the error is."""
        residual = (observed - expected) / se
        log_sd = self.log_sd_terms * jnp.log(se)

        def truncated() -> Array:
            own = self.which == self.names.index("truncated_normal")
            centre = jnp.where(own, expected, 0.5)
            inside = normal_cdf((1 - centre) / se, self.cdf) - normal_cdf(-centre / se, self.cdf)
            return 0.5 * residual**2 - jnp.log(inside)

        nu = self.freedom
        formulas = {
            "normal": lambda: 0.5 * residual**2 + log_sd,
            "lognormal": lambda: 0.5 * residual**2 + log_sd,
            "lognormal_mean": lambda: 0.5 * (residual + 0.5 * se) ** 2 + log_sd,
            "student_t": lambda: 0.5 * (nu + 1) * jnp.log1p(residual**2 / nu) + log_sd,
            "truncated_normal": truncated,
        }
        return Term(
            jnp.where(self.used, choose(self.names, self.which, formulas), 0.0), self.emphasis
        )


def _plan_errors(table: ParameterTable, errors: list[str], settings: list, used: Array) -> _Errors:  # type: ignore[type-arg]
    numerics = table.stock.numerics
    return _Errors(
        *choice(errors),
        freedom=floats(own.degrees_of_freedom for own in settings),
        log_sd_terms=np.float64(numerics.log_sd_terms),
        used=used,
        emphasis=floats(own.emphasis for own in settings),
        cdf=numerics.normal_cdf,
    )


@plan
class Indices:
    quantities: tuple[str, ...] = static()
    quantity: Array
    sample: Array
    keys: Lookup
    step: Array
    year: Array
    fleet: Array
    remover: Array
    area: Array
    spawning_year: Array  # of the latest spawning; 0 is the initial equilibrium
    deviation: Array = slots()
    values: Array = slots()  # [catchability, its offset, offset, power or extra sd; row]
    sd_multiplier: Array | None = slots()
    transformed: bool = static()
    logged: Array
    observed: Array  # on the log scale where the error is
    se: Array
    constant: Array
    super_periods: SuperPeriods | None
    errors: _Errors
    series: Array  # [fleet with an index, row]
    analytic: Array
    mean_corrected: Array
    unweighted: Array | None
    normaliser: Array | None
    # Catchability parameters that take their value from a row, for their priors and the report.
    q_positions: Array
    q_rows: Array

    def _quantity(self, history: History, sampled: Sampled, recruit_deviations: Array) -> Array:
        start, deviation = history.start, recruit_deviations[self.year]
        lengths = sampled.lengths[self.sample]
        recruits = jnp.append(start.initial_recruits, history.recruits)[self.spawning_year]
        spawners = jnp.append(start.initial.spawners, history.spawners.sum(axis=1))
        spawners = in_area = spawners[self.spawning_year]
        if history.spawners.shape[1] > 1:
            in_area = history.spawners[self.year, self.area]

        def biomass() -> Array:
            if given := start.periods.empirical:
                weight = given.catch.reshape(-1, *given.catch.shape[2:])[self.step, self.fleet]
                ages = sampled.morph_ages(self.sample, self.keys, 1.0)
                return (ages.reshape(weight.shape) * weight).sum(axis=(1, 2))
            return (lengths * sampled.weight_at_length[self.sample]).sum(axis=(1, 2))

        effort = history.steps.harvest.f + history.conditions.predation
        formulas = {
            "biomass": biomass,
            "numbers": lambda: lengths.sum(axis=(1, 2)),
            "effort": lambda: effort[self.step, self.remover],
            "spawning_output": lambda: in_area,
            "depletion": lambda: (in_area + self.constant) / (start.unfished.s0 + self.constant),
            "recruits": lambda: recruits,
            "recruitment_multiplier": lambda: jnp.exp(deviation),
            "recruitment_deviation": lambda: deviation,
            "spawners_times_multiplier": lambda: spawners * jnp.exp(deviation),
            "parameter_deviation": lambda: self.deviation,
        }
        return choose(self.quantities, self.quantity, formulas)

    def fit(self, history: History, sampled: Sampled, deviations: Array) -> tuple[Fit, Array]:
        """Also each row's catchability."""
        q, q_offset, offset, power, extra_sd = self.values
        se = self.se if self.sd_multiplier is None else self.se * self.sd_multiplier
        q, se = q + q_offset, se + extra_sd
        amount = self._quantity(history, sampled, deviations)
        if self.transformed:
            amount += offset
            amount *= jnp.where(amount > 0, amount, 1.0) ** power
        constant = jnp.where(self.analytic & (amount > 0), 0.0, self.constant)
        scaled = jnp.where(
            self.logged, jnp.log(jnp.where(self.logged, amount + constant, 1)), amount
        )
        precision = self.errors.used / se**2
        if self.unweighted is not None:
            precision = jnp.where(self.unweighted, self.errors.used, precision)
        residual = jnp.where(self.errors.used, self.observed - scaled, 0.0)
        totals = self.series @ (precision * residual + 0.5 * self.mean_corrected * self.errors.used)
        best = totals / jnp.maximum(self.series @ precision, 1e-30)
        q = jnp.where(self.analytic, best @ self.series, q)
        expected = jnp.where(self.logged, q + scaled, q * scaled)
        if self.super_periods:
            expected = self.super_periods.average(expected)
        natural = jnp.where(self.logged, jnp.exp(expected * self.logged), expected)
        term = self.errors.term(self.observed, expected, se)
        if self.normaliser is not None:
            term = term._replace(values=term.values + self.normaliser * self.errors.used)
        return Fit(term, natural, se), q


def _index_se(row: Measurement, index: Index) -> float:
    if row.period and not row.used:
        return row.se  # it is a weight in the super-period
    se = float(np.hypot(index.sd or row.se, index.process_sd)) + index.added_sd
    return se if se > 0 else LEAST_SE


def _deviation_slot(table: ParameterTable, index: Index, year: int) -> int:
    parameter = table.named.get(index.deviations_of or "")
    series = parameter.deviations if isinstance(parameter, Parameter) else None
    if series and series.first_year <= year <= series.last_year:
        return table.position(series) + year - series.first_year
    return table.constant(0.0)


def plan_indices(samples: Samples, table: ParameterTable) -> Indices | None:
    layout, stock = samples.layout, table.stock
    if not (rows := stock.data.indices):
        return None
    settings = [stock.fleets[row.fleet].index for row in rows]
    pairs = list(zip(rows, settings, strict=True))
    year = ints(row.year - stock.first_year for row in rows)
    logged = flags(index.error != "normal" for index in settings)
    values, se = floats(row.value for row in rows), floats(_index_se(*pair) for pair in pairs)
    fleets, series = number(row.fleet for row in rows)
    first_rows = np.unique(series, return_index=True)[1]
    resolved = [
        (table.position(q), row)
        for row in first_rows
        if (q := settings[row].catchability) and (settings[row].analytic or q.same_as)
    ]
    spawned = flags(samples.moment(row).season >= layout.spawning.season for row in rows)
    used = flags(row.used for row in rows)
    sample = samples.add(rows, "retained")
    normal = floats(index.error != "student_t" for index in settings)
    multipliers = [index.sd_multiplier for index in settings]
    unweighted = flags(index.analytic == "unweighted" for index in settings)
    return Indices(
        *choice(index.quantity for index in settings),
        sample=sample,
        keys=samples.keys(sample),
        step=ints(samples.step(row) for row in rows),
        year=year,
        fleet=ints(layout.fleets[row.fleet] for row in rows),
        remover=ints(layout.remover(row.fleet) for row in rows),
        area=ints(stock.fleets[row.fleet].area - 1 for row in rows),
        spawning_year=year + spawned,
        deviation=ints(_deviation_slot(table, index, row.year) for row, index in pairs),
        values=ints(
            [
                table.slot(value or 0.0, row.year)
                for value in (i.catchability, i.catchability_offset, i.offset, i.power, i.extra_sd)
            ]
            for row, i in pairs
        ).T,
        sd_multiplier=table.bases(m or 1.0 for m in multipliers) if any(multipliers) else None,
        transformed=any(index.offset or index.power for index in settings),
        logged=logged,
        observed=np.where(logged, np.log(np.where(values > 0, values, 1.0)), values),
        se=se,
        constant=np.float64(stock.numerics.index_constant),
        super_periods=plan_super_periods(rows, se),
        errors=_plan_errors(table, [index.error for index in settings], settings, used),
        series=floats(series == place for place in range(len(fleets))),
        analytic=flags(i.analytic is not None or i.catchability is None for i in settings),
        mean_corrected=floats(index.analytic == "mean" for index in settings),
        unweighted=unweighted if unweighted.any() else None,
        normaliser=LOG_ROOT_TWO_PI * normal if stock.density_constants else None,
        q_positions=ints(position for position, _ in resolved),
        q_rows=ints(row for _, row in resolved),
    )


@plan
class DiscardData:
    step: Array
    remover: Array
    area: Array
    by_weight: Array
    fraction: Array
    eaten: Array  # a predator discards all that it takes
    logged: Array
    observed: Array
    se: Array
    super_periods: SuperPeriods | None
    errors: _Errors

    def fit(self, history: History) -> Fit:
        steps, conditions, own = history.steps, history.conditions, (self.step, self.remover)
        rate = (steps.harvest.f + conditions.predation)[own]
        exposure = steps.harvest.exposure_of(self.step, self.area, self.remover)
        met = steps.fished[self.step, self.area] * exposure

        def caught(by_weight: Array, by_number: Array) -> Array:
            fate = jnp.where(self.by_weight[:, None, None], by_weight[own], by_number[own])
            return rate * (met * fate).sum(axis=(1, 2))

        selected = caught(conditions.weights.selected, conditions.numbers.selected)
        retained = caught(conditions.weights.retained, conditions.numbers.retained)
        expected = selected - retained * ~self.eaten
        expected /= jnp.where(self.fraction, selected + 1e-7, 1.0)
        if self.super_periods:
            expected = self.super_periods.average(expected)
        logs = jnp.log(jnp.where(self.logged & self.errors.used, expected, 1.0))
        term = self.errors.term(self.observed, jnp.where(self.logged, logs, expected), self.se)
        return Fit(term, expected, self.se)


def _discard_se(row: Measurement, discards: Discards) -> float:
    return max(row.se * (row.value if discards.se_is_cv else 1) + discards.added_sd, LEAST_SE)


def plan_discards(samples: Samples, table: ParameterTable) -> DiscardData | None:
    stock = table.stock
    if not (rows := stock.data.discards):
        return None
    fleets = [stock.fleets[row.fleet] for row in rows]
    settings = [fleet.discards for fleet in fleets]
    logged, values = flags(d.error == "lognormal" for d in settings), floats(r.value for r in rows)
    eaten = flags(fleet.kind == "predator" for fleet in fleets)
    by_weight = flags(fleet.catch_units == "weight" for fleet in fleets) | eaten
    used = flags(row.used for row in rows)
    return DiscardData(
        step=ints(samples.step(row) for row in rows),
        remover=ints(samples.layout.remover(row.fleet) for row in rows),
        area=ints(fleet.area - 1 for fleet in fleets),
        by_weight=by_weight & flags(own.quantity != "numbers" for own in settings),
        fraction=flags(own.quantity == "fraction" for own in settings) & ~eaten,
        eaten=eaten,
        logged=logged,
        observed=np.where(logged, np.log(np.where(values > 0, values, 1.0)), values),
        se=floats(_discard_se(row, own) for row, own in zip(rows, settings, strict=True)),
        super_periods=plan_super_periods(rows, floats(row.se for row in rows)),
        errors=_plan_errors(table, [own.error for own in settings], settings, used),
    )


@plan
class MeanWeights:
    sample: Array
    of_weight: Array
    midpoints: Array
    observed: Array
    se: Array
    super_periods: SuperPeriods | None
    errors: _Errors

    def fit(self, sampled: Sampled) -> Fit:
        lengths, weight = sampled.lengths[self.sample], sampled.weight_at_length[self.sample]
        size = jnp.where(self.of_weight[:, None, None], weight, self.midpoints)
        expected = (lengths * size).sum(axis=(1, 2)) / (lengths.sum(axis=(1, 2)) + 1e-30)
        if self.super_periods:
            expected = self.super_periods.average(expected)
        return Fit(self.errors.term(self.observed, expected, self.se), expected, self.se)


def plan_mean_weights(samples: Samples, table: ParameterTable) -> MeanWeights | None:
    if not (rows := table.stock.data.mean_weights):
        return None
    settings = [table.stock.fleets[row.fleet].mean_weights for row in rows]
    observed, given_cv = floats(row.value for row in rows), floats(row.cv for row in rows)
    cv = given_cv + floats(own.added_cv for own in settings)
    return MeanWeights(
        sample=samples.add(rows),
        of_weight=flags(row.measure == "weight" for row in rows),
        midpoints=samples.layout.midpoints,
        observed=observed,
        se=np.where(cv > 0, cv, LEAST_SE) * observed,
        super_periods=plan_super_periods(rows, given_cv),
        errors=_plan_errors(
            table, ["student_t"] * len(rows), settings, flags(r.used for r in rows)
        ),
    )
