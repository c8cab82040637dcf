"""Each year's recruits: the curve, regimes, deviations, their bias correction and their penalty."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid

from steelyard.model.arrays import Array, floats, ints, plan, slots, static
from steelyard.model.densities import RecruitmentDensity, plan_recruitment_density
from steelyard.model.layout import Layout
from steelyard.model.parameter_table import ParameterTable, Value
from steelyard.model.stock_recruit import FORMS, Curve
from steelyard.model.term import Term
from steelyard.spec.recruitment import BiasRamp, LateMean


class Cohort(NamedTuple):
    """Recruits are on_curve·curve + on_r0·R0 + on_recent·(the mean of the recent years)."""

    on_curve: Array
    on_r0: Array
    on_recent: Array
    recent_share: Array  # this year's weight in that mean


@plan
class _AboutMean:
    """Deviations that multiply a mean of their own."""

    log_mean: Array = slots()
    # By cohort.
    main: Array
    shrunk: Array
    shrinkage_sd: Array | None

    def shrinkage(self, deviation: Array) -> Array:
        sd = self.shrinkage_sd
        return self.shrunk @ (0.5 * (deviation / sd) ** 2 + jnp.log(np.sqrt(2 * np.pi) * sd))


@plan
class Recruitment:
    form: str = static()
    from_unfished: bool = static()  # or from a mean: in either case not from the curve
    correlated: bool = static()
    uses_recent: bool = static()
    initial_steepness: bool = static()
    curve_varies: bool = static()
    n_initial: int = static()  # cohorts born before the first year
    # Columns: ln R0, steepness, shape. Rows: base, the initial equilibrium, then each year.
    curve_values: Array = slots()
    reference_year: Array  # [Y] the year whose biology sets S0
    regime: Array = slots()  # [1 + Y] from the initial equilibrium on
    about_mean: _AboutMean | None
    log_initial: Array | None = slots()
    cycle: Array = slots()  # [Y]
    sigma: Array = slots()
    rho: Array = slots()
    # By cohort, from the oldest at the start to the last that has a deviation.
    deviation: Array = slots()
    bias: Array
    fitted: Array  # early or main
    penalised: Array  # those of them that take the penalty of σ
    late: Array
    future: Array
    late_basis: Array  # [curve, R0 or recent; Y]
    recent_share: Array
    spawner_constant: Array
    # The weights of ln σ, of the squared sum, and of the fitted, late and regime penalties.
    log_sd_weight: Array
    penalise_sum: Array
    emphasis: Array
    late_emphasis: Array
    regime_emphasis: Array
    density: RecruitmentDensity

    def curve(self, rows: Array, unfished_per_recruit: Array) -> Curve:
        log_r0, steepness, shape = self.curve_values[rows].T
        r0 = jnp.exp(log_r0)
        if self.form == "beverton_holt_ab":
            r0 = (jnp.exp(steepness) - 1 / unfished_per_recruit) / jnp.exp(shape)
        return Curve(r0, r0 * unfished_per_recruit, steepness, shape)

    def _years(self, by_cohort: Array) -> Array:
        return by_cohort[self.n_initial : self.n_initial + len(self.cycle)]

    def _correction(self) -> Array:
        return self.bias * 0.5 * self.sigma**2

    def _mean_multiplier(self) -> Array:
        regime = 0.0 if self.form == "survival" else self.regime[1:]
        return jnp.exp(regime + self.cycle - self._years(self._correction()))

    def deviations(self) -> Array:
        """[Y]"""
        return self._years(self.deviation)

    def cohorts(self) -> Cohort:
        """[Y]"""
        strength = jnp.exp(self.deviations())
        on_curve, on_r0, on_recent = self.late_basis * strength
        on_curve *= self._mean_multiplier()
        on_r0 *= jnp.exp(-self._years(self._correction()))
        on_recent *= jnp.exp(-self._years(self._correction() * self.density.counted))
        if self.from_unfished:
            fitted = self._years(self.fitted)
            if self.about_mean:
                strength *= jnp.exp(self.about_mean.log_mean - self.curve_values[2:, 0])
            on_curve, on_r0 = on_curve * (1 - fitted), on_r0 + fitted * strength
        return Cohort(on_curve, on_r0, on_recent, self.recent_share)

    def on_curve(self, curve: Curve, spawners: Array) -> Array:
        return FORMS[self.form].recruits(curve, spawners + self.spawner_constant)

    def recruits(self, curve: Curve, cohort: Cohort, spawners: Array, recent: Array) -> Array:
        recruits = cohort.on_curve * self.on_curve(curve, spawners) + cohort.on_r0 * curve.r0
        if self.uses_recent:
            recruits += cohort.on_recent * recent
        if self.form == "survival":
            # No more young survive than were born.
            born = spawners + self.spawner_constant
            recruits = born + (recruits - born) * sigmoid(100 * (1 - recruits / born))
        return recruits

    def initial_recruits(self, unfished: Curve, per_recruit: Array) -> Array:
        """Of the equilibrium before the first year, given its spawning output per recruit."""
        own = self.curve(1, unfished.s0 / unfished.r0)
        recruits = own.r0 if self.log_initial is None else jnp.exp(self.log_initial)
        if self.initial_steepness:
            curve = own._replace(r0=unfished.r0, s0=unfished.s0)
            recruits = FORMS[self.form].equilibrium(curve, per_recruit)
        return recruits * jnp.exp(self.regime[0])

    def initial_strengths(self) -> Array:
        """[A] multipliers of the equilibrium numbers at age."""
        log_strength = self.deviation - (0 if self.from_unfished else self._correction())
        if mean := self.about_mean:
            log_strength += mean.main * (mean.log_mean - self.log_initial)
        return jnp.exp(jnp.pad(log_strength[: self.n_initial][::-1], (1, 0)))

    def terms(self, above_curve: Array, typical_m: Array) -> dict[str, Term]:
        """`above_curve` is each year's recruits over the curve's."""
        sigma, given = self.sigma, self.deviation
        deviation = given
        if self.from_unfished:
            distance = jnp.log(above_curve / self._mean_multiplier())
            deviation = given.at[self.n_initial : self.n_initial + len(distance)].set(distance)
        fitted, late = deviation**2, given**2 * (self.late_emphasis * self.late + self.future)
        if self.correlated:
            rho = self.rho
            follows = jnp.pad(self.penalised[:-1], (1, 0))
            fitted = _innovations(deviation, rho * follows)
            late += _innovations(given, rho) * (self.late + self.future) - given**2 * self.future
        penalty = (fitted * self.penalised).sum() / (2 * sigma**2)
        penalty += self.log_sd_weight * jnp.log(sigma)
        # The initial regime is the mean of about as many cohorts as the mean age.
        regime = 0.5 * (self.regime[0] * (1 / typical_m - 0.5) / sigma) ** 2
        regime += self.penalise_sum * (deviation * self.fitted).sum() ** 2
        if self.from_unfished:  # The initial cohorts have had no correction taken off.
            deviation = deviation.at[: self.n_initial].add(self._correction()[: self.n_initial])
        penalty, late = self.density.replace(
            (penalty, late.sum() / (2 * sigma**2)),
            jnp.where(self.fitted, deviation, given),
            1 - self.fitted,
            sigma,
            self.rho,
        )
        terms = {
            "recruitment": Term(penalty, self.emphasis),
            "initial_regime": Term(regime, self.regime_emphasis),
            "late_recruitment": Term(late, 1.0),
        }
        if self.about_mean and self.about_mean.shrinkage_sd is not None:
            terms["recruitment_shrinkage"] = Term(self.about_mean.shrinkage(given), 1.0)
        return terms


def _innovations(deviation: Array, rho: Array) -> Array:
    return (deviation - rho * jnp.pad(deviation[:-1], (1, 0))) ** 2 / (1 - rho**2)


def _bias(layout: Layout, years: Array, has_deviation: Array) -> Array:
    given = layout.stock.recruitment
    ramp = given.bias_correction
    if isinstance(ramp, BiasRamp):
        with np.errstate(divide="ignore", invalid="ignore"):
            rising = (years - ramp.none_until) / np.float64(ramp.full_from - ramp.none_until)
            falling = (ramp.none_from - years) / np.float64(ramp.none_from - ramp.full_until)
        stages = [ramp.none_until, ramp.full_from, ramp.full_until, ramp.none_from]
        share = np.select([years <= end for end in stages], [0.0, rising, 1.0, falling])
        ramp = ramp.maximum * share * (years <= layout.stock.last_year)
    corrected = has_deviation & ~np.isin(years, given.uncorrected_years)
    return floats(ramp * corrected * (given.curve != "constant"))


def _late_basis(layout: Layout) -> tuple[Array, Array]:
    given, years = layout.stock.recruitment, layout.years
    mean = given.late_mean or LateMean()
    late = years > (given.main.last_year if given.main else layout.stock.last_year)
    basis = floats(
        late * mean.multiplier * (mean.basis == b) for b in ("curve", "unfished", "recent")
    )
    basis[0] += ~late
    recent = (years >= (mean.first_year or years[0])) & (years <= (mean.last_year or years[-1]))
    return basis, recent * ~late / max((recent * ~late).sum(), 1)


def plan_recruitment(layout: Layout, table: ParameterTable) -> Recruitment:
    stock, given = layout.stock, layout.stock.recruitment
    last = max(int(layout.years[-1]), given.late.last_year if given.late else 0)
    cohorts = np.arange(stock.first_year - stock.max_age, last + 1)
    deviation = np.full(len(cohorts), table.constant(0.0), dtype=np.int32)
    within = {}
    for name, series in (("early", given.early), ("main", given.main), ("late", given.late)):
        within[name] = np.zeros(len(cohorts), dtype=bool)
        if series:
            within[name] = (cohorts >= series.first_year) & (cohorts <= series.last_year)
            deviation[within[name]] = table.positions(series)[: within[name].sum()]
    fitted, has_penalty = within["early"] | within["main"], bool(given.early or given.main)
    curve: list[Value] = [
        given.log_r0 or 0.0,
        given.log_alpha or given.steepness or 1.0,
        given.log_beta or given.shape or 1.0,
    ]
    changes = table.changes(curve)
    regime = table.slots(given.regime or 0.0, table.years)
    if not (given.regime and given.regime.varies):
        regime[0] = table.constant(0.0)
    basis, recent_share = _late_basis(layout)
    places = np.arange(len(layout.years))
    density = plan_recruitment_density(given, cohorts)
    bias = np.where(density.counted, 1.0, _bias(layout, cohorts, fitted | within["late"]))
    penalised, log_sd_weight, about_mean = fitted, bias.sum(), None
    if given.log_mean:
        # Cohorts that settle after the data are left on the curve, and inform nothing.
        seen = fitted & (cohorts + min(s.age for s in given.settlements) <= stock.last_data_year)
        sd = given.shrinkage_sd
        penalised = fitted & ((cohorts >= stock.first_year) | (sd is None))
        log_sd_weight = (penalised & seen).sum()
        about_mean = _AboutMean(
            log_mean=np.int32(table.base(given.log_mean)),
            main=floats(within["main"]),
            shrunk=seen * (1 - density.counted),
            shrinkage_sd=None if sd is None else np.float64(sd),
        )
    log_initial = given.log_initial or given.log_mean
    return Recruitment(
        form=given.curve,
        from_unfished=given.deviations_from != "curve",
        correlated=given.autocorrelation is not None,
        uses_recent=bool(basis[2].any()),
        initial_steepness=given.initial_steepness,
        curve_varies=bool(changes.any()),
        n_initial=stock.max_age,
        curve_values=np.vstack([table.bases(curve), table.matrix(curve, table.years)]),
        reference_year=ints(np.maximum.accumulate(places * changes)),
        regime=regime,
        about_mean=about_mean,
        log_initial=np.int32(table.base(log_initial)) if log_initial else None,
        cycle=table.bases(given.cycle or [0.0]).take(places, mode="wrap"),
        sigma=np.int32(table.base(given.sigma)),
        rho=np.int32(table.base(given.autocorrelation or 0.0)),
        deviation=deviation,
        bias=bias,
        fitted=floats(fitted),
        penalised=floats(penalised),
        late=floats(within["late"] & (cohorts <= stock.last_data_year)),
        future=floats(within["late"] & (cohorts > stock.last_data_year)),
        late_basis=basis,
        recent_share=recent_share,
        spawner_constant=np.float64(stock.numerics.spawner_constant),
        log_sd_weight=np.float64(stock.numerics.log_sd_terms * log_sd_weight),
        penalise_sum=np.float64(given.penalise_sum),
        emphasis=np.float64(given.emphasis),
        late_emphasis=np.float64(given.late_emphasis),
        regime_emphasis=np.float64(given.regime_emphasis * has_penalty),
        density=density,
    )
