"""Life history: mortality, growth, weight, maturity, fecundity, sex change and movement."""

from typing import Annotated, Any, Literal

from pydantic import (
    Discriminator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    Tag,
)

from steelyard.spec.base import Axis, Section, Sex
from steelyard.spec.parameters import Parameter, Scalar, fixed


class BreakpointMortality(Section):
    """Linear in age between breakpoints, and constant outside them."""

    form: Literal["breakpoints"] = "breakpoints"
    ages: list[float] = Field(min_length=1)
    """The breakpoints, rising."""
    values: list[Parameter]
    """M at each of them."""


class LorenzenMortality(Section):
    """Inversely related to length (Lorenzen 2000)."""

    form: Literal["lorenzen"] = "lorenzen"
    value: Parameter
    """M at `age` in the middle of the first season, or its mean from `age` to `last_age`."""
    age: NonNegativeInt
    """The reference age."""
    last_age: NonNegativeInt | None = None
    """The end of a range of reference ages."""


class TabulatedMortality(Section):
    """One value for each age from 0."""

    form: Literal["by_age"] = "by_age"
    values: list[NonNegativeFloat]
    """M per year."""
    interpolate: bool = False
    """Move towards the next age's value as the seasons pass."""


class MaturityLinkedMortality(Section):
    """A power of length in young fish, moving to an adult value along a logistic curve."""

    form: Literal["maturity_linked"] = "maturity_linked"
    juvenile: Parameter
    """M of an immature fish of `reference_length`."""
    exponent: Parameter
    """The M of immature fish is proportional to length to this power."""
    reference_length: Parameter
    """The length at which immature fish have the `juvenile` M."""
    adult: Parameter
    """M of a mature fish."""
    inflection: Parameter
    """The length at which M is half way to the adult value."""
    slope: Parameter
    """Negative, as for maturity."""


def _mortality_form(given: Any) -> str:
    if isinstance(given, dict):
        return str(given.get("form", "constant"))
    return str(getattr(given, "form", "constant"))


Mortality = Annotated[
    Annotated[Parameter, Tag("constant")]
    | Annotated[BreakpointMortality, Tag("breakpoints")]
    | Annotated[LorenzenMortality, Tag("lorenzen")]
    | Annotated[TabulatedMortality, Tag("by_age")]
    | Annotated[MaturityLinkedMortality, Tag("maturity_linked")],
    Discriminator(_mortality_form),
]


class Maturity(Section):
    """Logistic, 1 / (1 + exp(slope·(x − inflection))), or a table of `values`."""

    by: Axis = "length"
    """Whether x is length or age."""
    inflection: Parameter | None = None
    """The x at which half are mature."""
    slope: Parameter | None = None
    """Negative: −ln(19) / (x at 95% − x at 50%)."""
    values: list[NonNegativeFloat] = []
    """One for each age from 0, or for each population length bin."""
    first_age: NonNegativeInt = 1
    """Younger fish never spawn."""


class Fecundity(Section):
    """The spawning output of one mature female. By default her weight."""

    form: Literal[
        "per_weight", "length_power", "weight_power", "length_linear", "weight_linear", "by_age"
    ] = "per_weight"
    """W(a + bW); aLᵇ; aWᵇ; a + bL; a + bW; or `values`, which include maturity."""
    a: Parameter = fixed(1.0)
    """The coefficient a in the formula that `form` names."""
    b: Parameter = fixed(0.0)
    """The coefficient b in that formula."""
    values: list[NonNegativeFloat] = []
    """For `by_age`: one for each age from 0."""


class LifeHistory(Section):
    """The biology of one sex of one growth pattern."""

    sex: Sex | None = None
    """Needed unless the section is itself named `female` or `male`."""
    pattern: PositiveInt = 1
    """The growth pattern, from 1."""
    natural_mortality: Mortality
    """M per year: one parameter for all ages, or a section with a `form`."""
    length_young: Parameter
    """Mean length (cm) at `growth.young_age`."""
    length_old: Parameter
    """Mean length at `growth.old_age`, or the asymptotic length if that is left out."""
    k: Parameter
    """Growth coefficient per year. For growth cessation, the greatest growth rate in cm a year."""
    shape: Parameter | None = None
    """The Richards exponent, or how abruptly growth ceases."""
    k_multipliers: list[Parameter] = []
    """One for each of `growth.k_ages`."""
    spread_young: Parameter = fixed(0.1)
    """Variability of length at the young age, in the measure that `growth.spread` names."""
    spread_old: Parameter = fixed(0.1)
    """The same at the old age."""
    weight_a: Parameter
    """Weight in kg is weight_a · length^weight_b."""
    weight_b: Parameter
    """The exponent of length in weight."""
    maturity: Maturity | None = None
    """Females only."""
    fecundity: Fecundity | None = None
    """Females only."""
    fraction_female: Parameter | None = None
    """Of recruits; females only. A half if left out."""


class Platoons(Section):
    """Groups within each morph that stay small or large for life."""

    shares: list[PositiveFloat] = Field(min_length=3)
    """An odd number of them, from the smallest fish to the largest."""
    sd_ratio: Parameter
    """The sd of length within a platoon over that between platoons."""


class Growth(Section):
    """The form of growth, which all sexes and patterns share."""

    curve: Literal["von_bertalanffy", "richards", "cessation"] = "von_bertalanffy"
    """The curve of mean length at age."""
    young_age: float = 1.0
    """Age since settlement. Below it, length rises linearly from the first population bin."""
    old_age: PositiveFloat | None = None
    """The age of `length_old`. If left out, that is the asymptotic length."""
    k_ages: list[NonNegativeInt] = []
    """Ages at which von Bertalanffy K is multiplied."""
    k_rule: Literal["upwards", "downwards", "each"] = "upwards"
    """A multiplier applies from its age upwards, from its age downwards, or at that age alone."""
    spread: Literal["cv", "sd", "log_sd"] = "cv"
    """With `log_sd`, length at age is lognormal."""
    spread_by: Axis = "length"
    """Between the young and old ages the spread is linear in mean length, or in age."""
    added_sd: NonNegativeFloat = 0.0
    """Added to the sd of length at every age."""
    plus_group: Literal["none", "decay", "linear"] = "none"
    """Growth within the oldest age at the start: none; along the curve, with numbers falling at
    `plus_group_decay`; or linear towards the asymptote, with numbers falling at 0.2."""
    plus_group_decay: PositiveFloat = 0.2
    """The yearly rate at which numbers fall, where `plus_group` is `decay`."""
    update_plus_group: bool = True
    """When growth varies, mix the lengths of fish joining the oldest age with those in it."""
    cohort_multiplier: Parameter | None = None
    """Multiplies a cohort's growth increments for life, by year of birth. It must vary."""
    platoons: Platoons | None = None
    """Splits each morph into groups of smaller and larger fish."""


class SeasonalEffects(Section):
    """Log multipliers, one for each season."""

    k: list[Scalar] = []
    """On the growth coefficient."""
    female_weight_a: list[Scalar] = []
    """On the `weight_a` of females."""
    female_weight_b: list[Scalar] = []
    """On the `weight_b` of females."""
    male_weight_a: list[Scalar] = []
    """On the `weight_a` of males."""
    male_weight_b: list[Scalar] = []
    """On the `weight_b` of males."""


class SexChange(Section):
    """Hermaphroditism: the chance of changing sex rises with age as a normal distribution."""

    to: Sex = "male"
    """The sex that fish become."""
    inflection: Parameter
    """The mean of that distribution, as an age."""
    sd: Parameter
    """Its standard deviation, in years."""
    maximum: Parameter
    """The chance that the curve reaches at the oldest age."""
    first_age: NonNegativeInt = 0
    """Younger fish never change."""
    season: PositiveInt | None = None
    """The season at whose end fish change. Every season if left out."""
    male_spawning_share: NonNegativeFloat = 0.0
    """The share of male biomass that counts as spawning output."""


class Movement(Section):
    """Movement at the end of a season, as a log strength against 0 for staying."""

    source: PositiveInt
    """The area that fish leave."""
    destination: PositiveInt
    """The area that they go to."""
    season: PositiveInt = 1
    """The season at whose end they move."""
    pattern: PositiveInt = 1
    """The growth pattern that moves."""
    young_age: float
    """The last age at the `young` strength."""
    old_age: float
    """The first age at the `old` strength."""
    young: Parameter
    """The log strength up to `young_age`. It is linear in age from there to `old_age`."""
    old: Parameter
    """The log strength from `old_age` on."""
