"""Observations, one record to a row of a table."""

from typing import Literal

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from steelyard.spec.base import Partition, Section, Sex


class Catch(Section):
    """Retained catch. The year before the first holds the catch of the initial equilibrium."""

    fleet: str
    """The fleet that took it."""
    year: int
    """The year in which it was taken."""
    season: PositiveInt = 1
    """Counted from 1."""
    catch: NonNegativeFloat
    """In the fleet's `catch_units`."""
    se: PositiveFloat = 0.01
    """On the log scale."""


class Observation(Section):
    fleet: str
    """The fleet that sampled."""
    year: int
    """The year of the sample."""
    month: float = 7.0
    """1 is the start of the year and 7 its middle."""
    whole_season: bool | None = None
    """Sampled from the season's catch, not at one instant. By default, true unless a survey."""
    used: bool = True
    """If false it is predicted but does not count."""
    period: str = ""
    """Rows of one fleet with the same label form a super-period. Its one used row is compared with
    a weighted mean of their predictions: weight 1 for itself, and for the others their standard
    error or sample size as used."""


class Measurement(Observation):
    """An index or a discard."""

    value: float
    """Of the `quantity` that the fleet's `index` or `discards` section names."""
    se: NonNegativeFloat
    """The standard error: of the logarithm, where the error is on that scale."""


class MeanWeight(Observation):
    partition: Partition = "all"
    """The part of the catch that was sampled."""
    measure: Literal["weight", "length"] = "weight"
    """What the mean is of."""
    value: PositiveFloat
    """In kg or cm."""
    cv: NonNegativeFloat
    """Its standard error over its value."""


class Composition(Observation):
    sex: Literal["combined", "female", "male", "both"] = "combined"
    """`combined` is unsexed. `both` is one sample of two sexes, which also fits their ratio."""
    partition: Partition = "all"
    """The part of the catch that was sampled."""
    n: NonNegativeFloat
    """The input sample size."""
    values: list[NonNegativeFloat]
    """Counts or proportions, one for each bin. For `both`: the female bins, then the male."""
    cv: list[NonNegativeFloat] = []
    """The c.v. of each proportion, for the lognormal likelihood."""


class AgeComposition(Composition):
    """Conditional on length if `length_min` and `length_max` are given."""

    ageing_error: str = ""
    """Ages are exact if left out."""
    length_min: float | None = None
    """The lower edge of the first population length bin that was sampled."""
    length_max: float | None = None
    """The lower edge of the last."""
    marginal: bool = False
    """Weight it with the marginal ages, although its lengths are limited."""

    @property
    def conditional(self) -> bool:
        return self.length_min is not None and not self.marginal


class SizeComposition(Composition):
    series: str
    """Its name in `size_series`."""


class MeanSize(Observation):
    """Mean size in each age bin: for females, and then for males if the stock has two sexes."""

    partition: Partition = "all"
    """The part of the catch that was sampled."""
    measure: Literal["length", "weight"] = "length"
    """What the means are of."""
    ageing_error: str = ""
    """Ages are exact if left out."""
    values: list[float]
    """The means, in cm or kg."""
    n: list[NonNegativeFloat]
    """Fish measured. A bin counts if both this and its value are positive."""
    share: NonNegativeFloat = 1.0
    """Its weight in a super-period, if it is not the used row."""


class WeightAtAge(Section):
    """Empirical values for each age from 0. A row holds until the next year that has one."""

    year: int
    """The first year that it holds for."""
    season: PositiveInt = 1
    """Counted from 1."""
    sex: Sex = "female"
    """In a stock of one sex, `female`."""
    pattern: PositiveInt = 1
    """The growth pattern, from 1."""
    settlement: PositiveInt = 1
    """Counts the distinct times of settlement, in the order that they are listed."""
    kind: Literal["all", "fecundity", "start", "middle", "catch"] = "all"
    """`all` is one weight that serves every kind with no row of its own; spawning output is then
    that weight times maturity by age. The others: maturity times fecundity; weight at the start or
    middle of the season; weight in `fleet`."""
    fleet: str = ""
    """For the kind `catch` only."""
    values: list[NonNegativeFloat]
    """One for each age from 0. Weights are in kg."""


class EnvironmentValue(Section):
    variable: str
    """The name that a parameter's `environment` refers to."""
    year: int
    """In a year with no row the variable is 0."""
    value: float
    """The variable in that year."""


class TagRelease(Section):
    group: str
    """Its name in `tagging.groups`."""
    area: PositiveInt = 1
    """The area of release, from 1."""
    year: int
    """The year of release."""
    season: PositiveInt = 1
    """The season of release, from 1."""
    sex: Literal["combined", "female", "male"] = "combined"
    """The sex of the fish tagged."""
    age: NonNegativeInt
    """Their age at release."""
    number: PositiveFloat
    """Tags released."""


class TagRecapture(Section):
    group: str
    """The group that they were released in."""
    fleet: str
    """The fleet that reported them."""
    year: int
    """The year of recapture."""
    season: PositiveInt = 1
    """The season of recapture, from 1."""
    number: NonNegativeFloat
    """Tags reported."""


class Data(Section):
    catches: list[Catch] = []
    indices: list[Measurement] = []
    discards: list[Measurement] = []
    mean_weights: list[MeanWeight] = []
    lengths: list[Composition] = []
    ages: list[AgeComposition] = []
    sizes: list[SizeComposition] = []
    mean_sizes: list[MeanSize] = []
    weight_at_age: list[WeightAtAge] = []
    """If there is any, it replaces the weights and fecundity that follow from growth."""
    environment: list[EnvironmentValue] = []
    tag_releases: list[TagRelease] = []
    tag_recaptures: list[TagRecapture] = []
