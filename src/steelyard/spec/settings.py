"""Settings of a stock's fishing, arithmetic and reporting."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from steelyard.spec.base import Section


class Ballpark(Section):
    """A weak lognormal penalty on the distance of one year's F from a guess."""

    year: int
    """The year whose F is judged."""
    f: PositiveFloat
    """The guess."""
    emphasis: NonNegativeFloat = 1.0
    """Multiplies the penalty."""


class Fishing(Section):
    method: Literal["continuous", "pope", "sequential"] = "continuous"
    """`continuous` is the Baranov equation, with each F solved from its catch (the hybrid method)
    unless the fleet has it as a parameter. `pope` takes catches at mid-season. So does
    `sequential`, but by one fleet after another in the order of `fleets`."""
    maximum: PositiveFloat | None = None
    """The greatest F (4 if left out), or the greatest harvest rate (0.9)."""
    iterations: int = Field(default=4, ge=0, le=20)
    """Steps that refine each F from its first approximation."""
    ballpark: Ballpark | None = None
    """A penalty that draws one year's F towards a guess."""
    crash_emphasis: NonNegativeFloat = 1.0
    """Multiplies the penalty for a harvest rate above the maximum."""

    @property
    def limit(self) -> float:
        return self.maximum or (4.0 if self.method == "continuous" else 0.9)


class Numerics(Section):
    """Habits of arithmetic that change results. The defaults are the exact forms."""

    normal_cdf: Literal["exact", "polynomial"] = "exact"
    """`polynomial` is Abramowitz and Stegun's 26.2.17, which Stock Synthesis uses."""
    spawner_constant: NonNegativeFloat = 0.0
    """Added to spawning output in the stock-recruit curve. Stock Synthesis adds 0.1."""
    index_constant: NonNegativeFloat = 0.0
    """Added to an index's quantity before its log is taken. Stock Synthesis adds 10⁻⁶."""
    log_sd_terms: bool = True
    """Keep ln(sd) in normal likelihoods. Needed to estimate any sd."""
    bin_split: Literal["proportional", "two_bins"] = "proportional"
    """`two_bins` shares a population length bin between at most two data bins, as Stock Synthesis
    does. They differ only where data bins are the narrower, or their first edges disagree."""
    size_constant_on_both_sexes: bool = False
    """In size compositions, also add the constant to the observed bins of a sex that was not
    sampled before scaling to 1, as Stock Synthesis does."""


class Reporting(Section):
    """Definitions of reported quantities."""

    summary_age: NonNegativeInt = 1
    """The youngest age in summary biomass."""
    f: Literal["exploitation", "exploitation_numbers", "apical", "mean", "unweighted_mean"] = (
        "exploitation"
    )
    """Dead catch over summary biomass or numbers; the sum of the fleets' F; or the mean F over
    `f_ages`, weighted by numbers or not."""
    f_ages: tuple[NonNegativeInt, NonNegativeInt] | None = None
    """The middle age if left out."""
    ratio_basis: Literal[
        "unfished", "first_year", "last_year", "msy", "dynamic_unfished", "benchmark_unfished"
    ] = "unfished"
    """The spawning output that Stock Synthesis's `Bratio` is divided by."""
    ratio_fraction: PositiveFloat = 1.0
    """The fraction of that basis."""
    spawning_units: str = ""
    """For axis labels. Tonnes if fecundity is weight."""
