"""One stock: its dimensions, biology, fleets and data."""

from typing import Any, Literal

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    PrivateAttr,
    field_validator,
)

from steelyard.spec import limits
from steelyard.spec.advice import Projection, ReferencePoints
from steelyard.spec.base import Section, Sex
from steelyard.spec.biology import Growth, LifeHistory, Movement, SeasonalEffects, SexChange
from steelyard.spec.data import Data
from steelyard.spec.fleets import Fleet
from steelyard.spec.parameters import Parameter
from steelyard.spec.recruitment import Recruitment
from steelyard.spec.sampling import AgeingError, AgeingErrorCurve, SizeSeries, Tagging
from steelyard.spec.settings import Fishing, Numerics, Reporting


class Stock(Section):
    """Ages run from 0. Lengths are in cm, body weights in kg, biomass in tonnes."""

    name: str = "stock"
    """Labels the stock in the results."""
    first_year: int
    """The first year of the model, which starts from an equilibrium."""
    last_year: int
    """The last year of catch and data."""
    max_age: int = Field(ge=2, le=limits.MAX_AGE)
    """The plus group."""
    population_bins: list[PositiveFloat] = Field(min_length=2, max_length=limits.MAX_BINS)
    """Lower edges of the length bins of the population. `{first, last, step}` lists them."""
    length_bins: list[NonNegativeFloat] = Field(default=[], max_length=limits.MAX_BINS)
    """Lower edges for length compositions. The population's if left out."""
    age_bins: list[NonNegativeFloat] = Field(default=[], max_length=limits.MAX_BINS)
    """Lower edges for age compositions. Every age if left out."""
    include_young: bool = True
    """Count fish younger than the first age bin in it. If false they are left out of samples."""
    season_months: list[PositiveFloat] = Field(
        default=[12.0], min_length=1, max_length=limits.MAX_SEASONS
    )
    """One season shorter than 12 months makes every model year that long, with rates still annual
    and every sample taken in its middle."""
    subseasons: int = Field(default=2, ge=2, le=limits.MAX_SUBSEASONS, multiple_of=2)
    """Length at age is updated this often in a season."""
    spawning_month: float = Field(default=1.0, ge=1.0, lt=13.0)
    """When spawning output is measured. 1 is the start of the year."""
    areas: PositiveInt = Field(default=1, le=limits.MAX_AREAS)
    """How many areas there are."""
    biology: dict[str, LifeHistory] = Field(min_length=1)
    """A section for each sex and growth pattern. One sex alone is called `female`."""
    one_sex_spawners: Literal["all", "females"] = "all"
    """With one sex, whether spawning output is multiplied by the fraction female."""
    growth: Growth = Field(default_factory=Growth)
    """The form of growth. Its parameters are in `biology`."""
    seasonal: SeasonalEffects = Field(default_factory=SeasonalEffects)
    """Seasonal changes in growth and weight."""
    sex_change: SexChange | None = None
    """For hermaphrodites."""
    movement: list[Movement] = []
    """One for each route between areas, season and growth pattern."""
    first_movement_age: NonNegativeFloat = 0.0
    """Age since settlement."""
    recruitment: Recruitment
    """The stock-recruit curve and its deviations."""
    fishing: Fishing = Field(default_factory=Fishing)
    """How catches are taken."""
    fleets: dict[str, Fleet] = Field(min_length=1, max_length=limits.MAX_FLEETS)
    """Fisheries, surveys and predators, by the names that the tables use."""
    ageing_errors: dict[str, AgeingError | AgeingErrorCurve] = {}
    """By the names used in the column `ageing_error`."""
    size_series: dict[str, SizeSeries] = {}
    """By the names used in the column `series` of `sizes`."""
    tagging: Tagging | None = None
    """Needed if there are tag releases."""
    spare_parameters: dict[str, Parameter] = {}
    """Parameters that act only through their priors and penalties, or that others link to."""
    priors_on_fixed: bool = False
    """Count the priors of parameters that are not estimated."""
    density_constants: bool = False
    """Add the constants of the densities of catches, indices, recruitment and priors to the
    objective, to compare it with a program that keeps them. No estimate changes."""
    prior_emphasis: NonNegativeFloat = 1.0
    """Multiplies the priors' part of the objective."""
    deviation_emphasis: NonNegativeFloat = 1.0
    """Multiplies the penalty on parameter and selectivity deviations."""
    numerics: Numerics = Field(default_factory=Numerics)
    """Habits of arithmetic, for matching Stock Synthesis."""
    reporting: Reporting = Field(default_factory=Reporting)
    """Definitions of reported quantities."""
    reference_points: ReferencePoints = Field(default_factory=ReferencePoints)
    """How MSY and other reference points are defined."""
    projection: Projection = Field(default_factory=Projection)
    """Fishing in the years after the last."""
    data: Data = Field(default_factory=Data)
    _peeled_to: int | None = PrivateAttr(default=None)

    @field_validator("population_bins", "length_bins", "age_bins", mode="before")
    @classmethod
    def _expand_range(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        numeric = all(isinstance(value, int | float) for value in given.values())
        if set(given) != {"first", "last", "step"} or not numeric or not given["step"] > 0:
            raise ValueError("a range of bins needs `first`, `last` and a positive `step`")
        steps = (given["last"] - given["first"]) / given["step"]
        if not 0 <= steps < limits.MAX_BINS:
            raise ValueError(f"a range of bins must rise, in at most {limits.MAX_BINS} bins")
        return [given["first"] + i * given["step"] for i in range(int(steps + 1e-9) + 1)]

    def life_histories(self) -> dict[tuple[Sex, int], LifeHistory]:
        """The biology sections by sex and growth pattern."""
        return {
            (history.sex or ("male" if name == "male" else "female"), history.pattern): history
            for name, history in self.biology.items()
        }

    @property
    def last_data_year(self) -> int:
        """The last year that informs the fit: `last_year`, except in a retrospective peel."""
        return self.last_year if self._peeled_to is None else self._peeled_to

    def end_data_in(self, year: int) -> None:
        self._peeled_to = year

    @property
    def sexes(self) -> tuple[Sex, ...]:
        two = any(sex == "male" for sex, _ in self.life_histories())
        return ("female", "male") if two else ("female",)

    @property
    def length_edges(self) -> list[float]:
        return self.length_bins or self.population_bins

    @property
    def age_edges(self) -> list[float]:
        return self.age_bins or [float(age) for age in range(self.max_age + 1)]
