"""How fish are measured: ageing error, size series and tagging."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from steelyard.spec.base import Section
from steelyard.spec.parameters import Parameter


class AgeingError(Section):
    """The normal distribution of the age read, for each true age from 0."""

    mean: list[float] = []
    """True age + 0.5, which is unbiased, if left out."""
    sd: list[NonNegativeFloat]
    """One for each true age from 0."""


class AgeingErrorCurve(Section):
    """Bias and sd that run from `start_age` to the oldest age. A curvature of 0 is a line."""

    start_age: NonNegativeFloat
    """Below it ages are unbiased, and the sd falls in proportion to age + 0.5."""
    bias_start: Parameter
    """Mean age read less true age + 0.5, at `start_age`."""
    bias_end: Parameter
    """The same at the oldest age."""
    bias_curvature: Parameter
    """c, in a change that follows 1 − exp(−c·(age − start_age))."""
    sd_start: Parameter
    """The sd of the age read, at `start_age`."""
    sd_end: Parameter
    """The same at the oldest age."""
    sd_curvature: Parameter
    """As `bias_curvature`, for the sd."""


class SizeSeries(Section):
    """Size compositions in bins of their own."""

    bins: list[NonNegativeFloat] = Field(min_length=2)
    """Lower edges, in cm or kg."""
    measure: Literal["length", "weight"] = "length"
    """What the bins are of."""
    tally: Literal["numbers", "biomass"] = "numbers"
    """Biomass needs bins of weight."""
    include_small: bool = True
    """Count fish below the first bin in it."""


class TagGroup(Section):
    initial_loss: Parameter
    """The logit of the share of tags lost at release."""
    chronic_loss: Parameter
    """The logit of the annual rate of loss."""
    dispersion: Parameter
    """The variance of the number recaptured over its mean: above 1."""
    fleet_emphasis: NonNegativeFloat = 1.0
    """On the split of recaptures among fleets."""
    total_emphasis: NonNegativeFloat = 1.0
    """On their number in each season."""


class Tagging(Section):
    groups: dict[str, TagGroup]
    """By the name that the tables of releases and recaptures use."""
    mixing_seasons: NonNegativeInt = 0
    """Recaptures count from this many seasons after release."""
    last_season: PositiveInt
    """Later recaptures are pooled with those this many seasons after release."""
    minimum_recaptures: NonNegativeFloat = 0.0
    """A group with fewer does not count."""
