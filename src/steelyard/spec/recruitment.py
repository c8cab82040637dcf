"""Recruitment: the stock-recruit curve, its deviations, and where and when recruits settle."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from steelyard.spec.base import Section
from steelyard.spec.parameters import Parameter, Scalar, Series, fixed


class BiasRamp(Section):
    """The share of the lognormal bias correction taken in each year (Methot and Taylor 2011)."""

    none_until: float
    """The last early year with no correction."""
    full_from: float
    """The first year with the maximum."""
    full_until: float
    """The last year with the maximum."""
    none_from: float
    """The first recent year with no correction."""
    maximum: float = 1.0
    """The share at the top of the ramp."""


class LateMean(Section):
    """Expected recruitment after the main deviations end."""

    basis: Literal["curve", "unfished", "recent"] = "curve"
    """The stock-recruit curve, unfished recruitment, or the mean of some years."""
    multiplier: PositiveFloat = 1.0
    """Multiplies that basis."""
    first_year: int | None = None
    """With `recent`, the years whose recruitment is averaged."""
    last_year: int | None = None
    """The last of those years."""


class Settlement(Section):
    """One way into the population: a growth pattern, a time and an area."""

    pattern: PositiveInt = 1
    """The growth pattern, from 1."""
    month: float = Field(default=1.0, ge=1.0)
    """When they settle. 1 is the start of the year."""
    age: NonNegativeInt = 0
    """Their age when they settle."""
    area: PositiveInt = 1
    """Counted from 1."""
    log_shares: list[Parameter] = []
    """Its share of recruits is proportional to exp of their sum."""


class VariancePartition(Section):
    """A joint prior on `sigma` and on an index's `sd_multiplier` s, by their total variance."""

    fleet: str
    """The fleet of that index."""
    share_beta: tuple[PositiveFloat, PositiveFloat]
    """The two shapes of a beta prior on the index's share, s² / (s² + σ²)."""
    precision_gamma: tuple[PositiveFloat, PositiveFloat]
    """The shape and rate of a gamma prior on the precision, 1 / (s² + σ²)."""
    splits: Literal["variance", "sd"] = "variance"
    """With `sd`, the share is s / (s + σ) and the precision 1 / (s + σ)."""


class Recruitment(Section):
    """Recruits are counted in thousands."""

    curve: Literal[
        "beverton_holt",
        "beverton_holt_flat_top",
        "beverton_holt_ab",
        "ricker",
        "ricker_power",
        "shepherd",
        "hockey_stick",
        "survival",
        "constant",
    ] = "beverton_holt"
    """The stock-recruit curve."""
    log_r0: Parameter | None = None
    """Log of unfished recruitment. Every curve but `beverton_holt_ab` needs it."""
    steepness: Parameter | None = None
    """For `ricker` the log slope at the origin, for `hockey_stick` the depletion at the bend, and
    for `survival` the fraction of pre-recruit mortality that is density dependent."""
    shape: Parameter | None = None
    """The third parameter of `ricker_power`, `shepherd`, `hockey_stick` and `survival`."""
    log_alpha: Parameter | None = None
    """`beverton_holt_ab` is αS / (1 + βS)."""
    log_beta: Parameter | None = None
    """The log of that β, as `log_alpha` is of α."""
    sigma: Scalar = fixed(0.6)
    """The sd of log deviations."""
    autocorrelation: Scalar | None = None
    """Of successive early and main deviations, in their penalty."""
    regime: Parameter | None = None
    """A log offset from the curve. If it varies, its value in the year before the first also
    shifts the initial equilibrium."""
    initial_steepness: bool = False
    """Let the initial F lower initial recruitment along the curve."""
    early: Series | None = None
    """Deviations just before `main`. Years before the first shape the initial ages."""
    main: Series | None = None
    """The log deviations of the years that the data inform."""
    late: Series | None = None
    """Deviations just after `main`. They may run on past the last year."""
    sum_to_zero: bool = False
    """Centre the main deviations, when they are estimated."""
    deviations_from: Literal["curve", "unfished", "mean"] = "curve"
    """With `unfished` early and main deviations multiply R0, and with `mean` exp(`log_mean`). The
    penalty then falls on the distance of the result from the curve."""
    log_mean: Scalar | None = None
    """With `mean`, the log of the recruitment that deviations multiply."""
    log_initial: Scalar | None = None
    """The log of the recruitment that the first year's ages are built on, for a start that is not
    in equilibrium with the curve. If left out it is `log_mean`, or else ln R0."""
    shrinkage_sd: PositiveFloat | None = None
    """With `mean`, the sd of a wide normal penalty on the deviations themselves. Cohorts born
    before the first year then take this penalty in place of that of `sigma`."""
    unfished_years: tuple[int, int] | None = None
    """Unfished spawning output uses the mean fecundity and natural mortality of these years, from
    the first to the last. If left out, it uses those of the first year."""
    variance_partition: VariancePartition | None = None
    """A prior on how variance is shared between recruitment and an index."""
    penalise_sum: bool = False
    """With `unfished`, also penalise the square of the sum of those distances."""
    bias_correction: BiasRamp | NonNegativeFloat = 1.0
    """The share of σ²/2 taken off in years with a deviation."""
    uncorrected_years: list[int] = []
    """Years with a deviation but no bias correction."""
    late_mean: LateMean | None = None
    """Expected recruitment after `main`. The curve if left out."""
    cycle: list[Scalar] = []
    """Log multipliers that repeat from the first year."""
    settlements: list[Settlement] = Field(default_factory=lambda: [Settlement()], min_length=1)
    """When and where recruits join. By default at age 0, at the start of the year."""
    emphasis: NonNegativeFloat = 1.0
    """Multiplies the penalty on early and main deviations."""
    late_emphasis: NonNegativeFloat = 1.0
    """Multiplies the penalty on late deviations up to the last year."""
    regime_emphasis: NonNegativeFloat = 1.0
    """Multiplies the penalty on the initial regime."""
