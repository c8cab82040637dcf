"""Fleets: how each one fishes, and how each of its data sets is modelled and weighted."""

from typing import Any, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    field_validator,
    model_validator,
)

from steelyard.spec import limits
from steelyard.spec.base import Partition, Section
from steelyard.spec.parameters import Parameter, Scalar
from steelyard.spec.selectivity import Discarding, Selectivity

CompositionLikelihood = Literal[
    "multinomial",
    "dirichlet_multinomial",
    "dirichlet_multinomial_saturating",
    "logistic_normal",
    "multivariate_logistic",
    "dirichlet",
    "robust_normal",
    "lognormal",
]

# The parameters that each composition likelihood must have, and those that it may have.
_LIKELIHOOD_PARAMETERS: dict[str, tuple[set[str], set[str]]] = {
    "dirichlet_multinomial": ({"log_theta"}, set()),
    "dirichlet_multinomial_saturating": ({"log_theta"}, set()),
    "dirichlet": ({"log_theta"}, set()),
    "logistic_normal": ({"log_sigma"}, {"phi1", "phi2"}),
    "multivariate_logistic": (set(), {"log_sigma"}),
    "lognormal": ({"process_cv"}, set()),
}
# These take logarithms of the observed proportions, and so pool empty bins.
POOLING = ("logistic_normal", "multivariate_logistic", "dirichlet", "lognormal")


class DataSet(Section):
    emphasis: NonNegativeFloat = 1.0
    """Multiplies the data set's negative log-likelihood (lambda)."""


class Index(DataSet):
    """An index is q·(quantity + offset)^(1 + power)."""

    quantity: Literal[
        "biomass",
        "numbers",
        "effort",
        "spawning_output",
        "depletion",
        "recruits",
        "recruitment_multiplier",
        "recruitment_deviation",
        "spawners_times_multiplier",
        "parameter_deviation",
    ] = "biomass"
    """Biomass and numbers are those selected and retained. Effort is the fleet's F. The
    recruitment multiplier is exp(deviation)."""
    deviations_of: str | None = None
    """For `parameter_deviation`, the name of the parameter."""
    error: Literal["lognormal", "lognormal_mean", "student_t", "normal"] = "lognormal"
    """`lognormal_mean` predicts the mean and not the median. `student_t` is on the log scale."""
    degrees_of_freedom: PositiveFloat = 30.0
    """For `student_t`."""
    catchability: Parameter | None = None
    """ln q, or q itself with normal error. If left out, it is found analytically."""
    analytic: Literal["median", "mean", "unweighted"] | None = None
    """Find ln q analytically although `catchability` is given, which then holds only its prior and
    label. `mean` adds the lognormal bias correction, and `unweighted` ignores standard errors."""
    catchability_offset: Parameter | None = None
    """Added to `catchability`, usually where that is the same as another fleet's."""
    offset: Parameter | None = None
    """Added to the quantity. 0 if left out."""
    power: Parameter | None = None
    """Makes the index non-linear in the quantity. 0 if left out."""
    sd: PositiveFloat | None = None
    """Replaces the standard error of every observation."""
    process_sd: NonNegativeFloat = 0.0
    """Then its square is added to the variance."""
    added_sd: float = 0.0
    """Then this is added to the standard error."""
    sd_multiplier: Scalar | None = None
    """Then the standard error is multiplied by this, which can be estimated."""
    extra_sd: Scalar | None = None
    """Last, this is added, which can also be estimated."""


class Discards(DataSet):
    quantity: Literal["amount", "fraction", "numbers"] = "amount"
    """The amount and the fraction are in the fleet's catch units."""
    error: Literal["normal", "student_t", "lognormal", "truncated_normal"] = "normal"
    """The distribution of an observation. `truncated_normal` lies between 0 and 1."""
    degrees_of_freedom: PositiveFloat = 30.0
    """For `student_t`."""
    se_is_cv: bool = False
    """Multiply each `se` by its observed value."""
    added_sd: float = 0.0
    """Then this is added to the standard error."""


class MeanWeights(DataSet):
    """Mean weight or length of the catch, with Student's t error."""

    degrees_of_freedom: PositiveFloat = 30.0
    """Of the t distribution."""
    added_cv: float = 0.0
    """Added to every c.v."""


class MeanSizes(DataSet):
    """Mean length or weight at age."""

    weight: NonNegativeFloat = 1.0
    """Multiplies sample sizes."""


class CompositionModel(Section):
    """How compositions are prepared and compared with the model."""

    likelihood: CompositionLikelihood = "multinomial"
    """The distribution of the observed proportions."""
    parameters: dict[str, Parameter] = {}
    """The likelihood's own: `log_theta`; `log_sigma`, `phi1`, `phi2`; or `process_cv`."""
    constant: NonNegativeFloat = 1e-7
    """Added to every observed and expected proportion. For `multivariate_logistic` the default is
    0, so that empty bins are pooled."""
    pool_below: float = Field(default=0.0, ge=0, lt=0.5)
    """Where a likelihood pools empty bins, also pool those with no more than this share."""
    variance_by_sample: bool = False
    """For `multivariate_logistic`: each sample has a variance of its own."""
    tail: float | None = None
    """End bins are merged inwards while they hold no more than this share of the sample."""
    merged_top_bins: NonNegativeInt = 0
    """At least this many of the highest bins are merged into the one below."""
    unsexed_bins: NonNegativeInt = 0
    """In two-sex samples, males in this many of the lowest bins are counted with females."""
    minimum_n: NonNegativeFloat = 0.0
    """A floor on the sample size, after weighting."""

    @model_validator(mode="before")
    @classmethod
    def _pool_by_default(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("likelihood") == "multivariate_logistic":
            return {"constant": 0.0, **given}
        return given

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        if self.pool_below and self.likelihood not in POOLING:
            raise ValueError(f"`pool_below` needs one of the likelihoods {', '.join(POOLING)}")
        concentrated = self.likelihood == "multivariate_logistic" and not self.parameters
        if self.variance_by_sample and not concentrated:
            raise ValueError("`variance_by_sample` needs multivariate_logistic without `log_sigma`")
        needed, optional = _LIKELIHOOD_PARAMETERS.get(self.likelihood, (set(), set()))
        if not needed <= set(self.parameters) <= needed | optional:
            names = ", ".join(sorted(needed) + [f"optionally {p}" for p in sorted(optional)])
            raise ValueError(f"the {self.likelihood} likelihood takes {names or 'no parameters'}")
        return self


class Compositions(CompositionModel, DataSet):
    n: PositiveFloat | None = None
    """Replaces the input size of every sample that has one."""
    weight: NonNegativeFloat = 1.0
    """Multiplies sample sizes. This is what tuning changes."""
    process_n: PositiveFloat | None = None
    """Additive process error: the size used is 1 / (1 / (weight·n) + 1 / process_n)."""
    partitions: dict[Partition, CompositionModel] = {}
    """Another model for the samples of one partition. They keep the same weight and emphasis."""

    def model_for(self, partition: Partition) -> CompositionModel:
        return self.partitions.get(partition, self)


class InitialF(Scalar):
    """F in one season of the equilibrium before the first year."""

    season: PositiveInt = 1
    """Counted from 1."""

    @property
    def key(self) -> str:
        return str(self.season)


class AnnualF(InitialF):
    """F as a parameter. Before its phase, the F that takes the catch is used instead."""

    year: int
    """The year that it applies to."""

    @property
    def key(self) -> str:
        return f"{self.year}.{self.season}"


class MeanF(Section):
    """A lognormal penalty on the geometric mean of a fleet's F parameters."""

    f: PositiveFloat
    """The guess."""
    sd: PositiveFloat
    """On the log scale."""


class Predation(Section):
    """Natural mortality at full selectivity."""

    mortality: Parameter
    """The rate per year."""
    seasonal_multipliers: list[Parameter] = []
    """One for each season. 1 if left out."""


class TagReporting(Section):
    logit: Parameter
    """The logit of the share of recaptures that is reported."""
    decay: Parameter
    """The change in the log of that share with each season at liberty."""


class Fleet(Section):
    """A fishery, a survey or a predator."""

    kind: Literal["fishery", "bycatch", "survey", "predator"] = "fishery"
    """A bycatch fleet has F as parameters, and its catches are not fitted."""
    area: PositiveInt = 1
    """Where it fishes or samples, from 1."""
    catch_units: Literal["weight", "numbers"] = "weight"
    """Tonnes, or thousands of fish."""
    catch_multiplier: Parameter | None = None
    """Recorded catch is this times the true catch."""
    catch_emphasis: NonNegativeFloat = 1.0
    """Multiplies the negative log-likelihood of its catches."""
    catch_constant: NonNegativeFloat = 0.1
    """This share of each catch is added to it and to its prediction before their logs are compared.
    With 0 the error is plainly lognormal."""
    initial_catch_emphasis: NonNegativeFloat = 1.0
    """The same for the catch of the initial equilibrium."""
    initial_f: list[InitialF] = []
    """Its F before the first year. 0 if left out."""
    f: list[AnnualF] = []
    """Seasons that are not listed get the F that takes their catch. One table with `first_year` and
    `last_year` in place of `year` lists a run of years, and may give `values` for `value`."""
    mean_f: MeanF | None = None
    """Draws the mean of `f` towards a guess."""
    predation: Predation | None = None
    """For a predator only: the mortality that it causes."""
    length_selectivity: Selectivity | None = None
    """1 if left out. The two selectivities multiply."""
    age_selectivity: Selectivity | None = None
    """1 at every age if left out."""
    discarding: Discarding | None = None
    """If left out, it keeps all that it catches."""
    index: Index = Field(default_factory=Index)
    """Settings for its rows of `indices`."""
    discards: Discards = Field(default_factory=Discards)
    """Settings for its rows of `discards`."""
    mean_weights: MeanWeights = Field(default_factory=MeanWeights)
    """Settings for its rows of `mean_weights`."""
    lengths: Compositions = Field(default_factory=Compositions)
    """Settings for its length compositions."""
    ages: Compositions = Field(default_factory=Compositions)
    """Settings for its age compositions."""
    conditional: Compositions | None = None
    """For ages at given lengths. If left out they share `ages`, and so its one weight."""
    sizes: dict[str, Compositions] = {}
    """By the name of the size series."""
    mean_sizes: MeanSizes = Field(default_factory=MeanSizes)
    """Settings for its rows of `mean_sizes`."""
    tag_reporting: TagReporting | None = None
    """If left out, every recapture is reported."""

    @field_validator("f", mode="before")
    @classmethod
    def _expand_years(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        shared = dict(given)
        first, last = shared.pop("first_year", None), shared.pop("last_year", None)
        if not (
            isinstance(first, int)
            and isinstance(last, int)
            and 0 <= last - first < limits.MAX_YEARS
        ):
            raise ValueError(
                "give a list, or one table with a `first_year` and a later `last_year`"
            )
        if "year" in shared or ("value" in shared) == ("values" in shared):
            raise ValueError("a run of years takes either `value` or `values`, and no `year`")
        years = range(first, last + 1)
        values = shared.pop("values", [shared.get("value")] * len(years))
        if not isinstance(values, list) or len(values) != len(years):
            raise ValueError(f"`values` must list {len(years)} numbers, one for each year")
        listed = [
            shared | {"year": year, "value": f} for year, f in zip(years, values, strict=True)
        ]
        try:
            return [AnnualF.model_validate(one) for one in listed]
        except ValidationError as failure:
            # A fault in the shared keys would otherwise be listed once for every year.
            error = failure.errors()[0]
            key = "".join(f"`{step}`: " for step in error["loc"])
            raise ValueError(key + error["msg"].removeprefix("Value error, ")) from None

    def compositions(self, data: str, series: str = "") -> Compositions:
        """The settings in force for `length`, `age`, `conditional` or `size` data."""
        if data == "size":
            return self.sizes[series]
        if data == "conditional":
            return self.conditional or self.ages
        return self.lengths if data == "length" else self.ages
