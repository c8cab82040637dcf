"""Parameters: their bounds, phases, priors, links to one another, and change over time."""

from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from steelyard.spec.base import Section


class Prior(Section):
    """A penalty on one parameter, as a negative log density less its constant."""

    distribution: Literal[
        "normal", "lognormal", "lognormal_mean", "gamma", "beta", "symmetric_beta"
    ] = "normal"
    """`lognormal` has its median at exp(mean) and `lognormal_mean` its mean there. `beta` lies
    between the bounds with this mean and sd. `symmetric_beta` uses `sd` as its exponent."""
    mean: float = 0.0
    """On the log scale for the two lognormal priors."""
    sd: PositiveFloat
    """The standard deviation, on the same scale as `mean`."""


class Estimable(Section):
    """Whether, when and within what bounds something is estimated."""

    estimate: bool = False
    """If false, the value is fixed."""
    phase: PositiveInt = 1
    """Estimation starts in this phase. Until then the value is held."""
    lower: float | None = None
    """The least value that an estimate may take."""
    upper: float | None = None
    """The greatest value that an estimate may take."""

    def require_within_bounds(self, value: float) -> None:
        if not self.estimate:
            return
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise ValueError(f"the lower bound {self.lower} is not below the upper {self.upper}")
        if self.lower is not None and value < self.lower:
            raise ValueError(f"the start {value} is below the lower bound {self.lower}")
        if self.upper is not None and value > self.upper:
            raise ValueError(f"the start {value} is above the upper bound {self.upper}")


class Scalar(Estimable):
    """One number, fixed or estimated. A bare number stands for a fixed one."""

    value: float
    """The fixed value, or where estimation starts."""
    prior: Prior | None = None
    """A penalty on the value."""
    soft_bounds: bool = False
    """Add a slight symmetric beta penalty (exponent 0.001) that keeps it off its bounds."""
    ss3_label: str = ""
    """Its name in Stock Synthesis, which `import` fills in."""

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, given: Any) -> Any:
        return {"value": given} if isinstance(given, int | float) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_within_bounds(self.value)
        beta = self.prior is not None and self.prior.distribution.endswith("beta")
        if (beta or self.soft_bounds) and (self.lower is None or self.upper is None):
            raise ValueError("a beta prior and soft bounds need both `lower` and `upper`")
        return self


class Series(Estimable):
    """One deviation a year, all estimated or all fixed."""

    estimate: bool = True
    """If false, the deviations are fixed at `values`."""
    first_year: int
    """The first year with a deviation."""
    last_year: int
    """The last year with a deviation."""
    values: list[float] = []
    """Starting values in order of year. Zeros if left out."""
    ss3_labels: list[str] = []
    """Their names in Stock Synthesis, which `import` fills in."""
    random: bool = False
    """Make them random effects, which are integrated out so that their sd can be estimated. They
    then have no bounds."""

    def element_keys(self) -> list[str]:
        return [str(year) for year in range(self.first_year, self.last_year + 1)]

    def start(self) -> list[float]:
        return self.values or [0.0] * len(self.element_keys())

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 <= self.last_year - self.first_year < 5000:
            raise ValueError(f"the years {self.first_year} to {self.last_year} are no valid range")
        size = len(self.element_keys())
        for name, given in (("values", self.values), ("ss3_labels", self.ss3_labels)):
            if given and len(given) != size:
                raise ValueError(f"`{name}` has {len(given)} entries, and {size} are needed")
        for value in self.start():
            self.require_within_bounds(value)
        if self.random and not self.estimate:
            raise ValueError("fixed deviations cannot be `random`: remove one of the two settings")
        if self.random and (self.lower is not None or self.upper is not None):
            raise ValueError("random effects have no bounds: remove `lower` and `upper`")
        return self


class Block(Scalar):
    """A parameter's value, or its change, over a run of years. A later block overrides."""

    first_year: int
    """The first year of the block."""
    last_year: int
    """The last year of the block."""

    @property
    def key(self) -> str:
        return str(self.first_year)


class Trend(Section):
    """A move along a normal distribution function, from the base value to a final one."""

    scale: Literal["direct", "fraction", "logit_offset"] = "direct"
    """How `final` and `inflection` are given: as a value and a year; as fractions of the way
    between the bounds and through the years; or as offsets on a logistic scale within those."""
    final: Scalar
    """The value that it moves to."""
    inflection: Scalar
    """When half of the move has been made."""
    width: Scalar
    """The standard deviation of the move, in years."""


class EnvironmentLink(Section):
    """A parameter's dependence on an environmental variable x, which is 0 in years without data."""

    variable: str
    """Its name in the table `environment`."""
    link: Literal["exponential", "additive", "bounded", "logistic"] = "exponential"
    """p·exp(slope·x); p + slope·x; additive on the logit scale between the bounds; or
    2p / (1 + exp(−slope·(x − offset)))."""
    slope: Scalar
    """The strength of the link."""
    offset: Scalar | None = None
    """For the logistic link only: the x at which the parameter is unchanged."""

    @model_validator(mode="after")
    def _check_offset(self) -> Self:
        if (self.link == "logistic") != (self.offset is not None):
            raise ValueError("`offset` goes with the logistic link, and only with it")
        return self


class Deviations(Series):
    """Annual standard normal deviations d of a parameter, which act as sd·d."""

    link: Literal["multiplicative", "additive", "random_walk", "mean_reverting", "bounded"] = (
        "multiplicative"
    )
    """p·exp(sd·d); p + sd·d; p + w, with w = last w + sd·d; the same with w = rho·(last w) + sd·d;
    or that walk on the logit scale between the bounds."""
    sd: Scalar
    """Scales the deviations."""
    rho: Scalar = Field(default_factory=lambda: Scalar(value=0.0))
    """Their autocorrelation, where `link` or `penalty` uses one. With `random` it always acts, and
    only once: in the last two links, and otherwise between successive d."""
    penalty: Literal["standard", "with_log_sd", "unit_variance"] = "standard"
    """½Σd², with autocorrelation rho for the last two links. `with_log_sd` always uses rho and adds
    n·ln sd. `unit_variance` uses rho and adds 100(1 − mean d²)². With `random` the normal density
    takes its place."""
    hold_last: bool = False
    """Keep the last year's value in later years."""

    @property
    def reverts(self) -> bool:
        return self.link in ("mean_reverting", "bounded")


class Parameter(Scalar):
    """A number that may change over time: by blocks or a trend, then environment, then deviations.

    Links use parameter names as `parameters.csv` lists them, such as `biology.female.k`.
    """

    same_as: str | None = None
    """Take another parameter's value in every year, in place of `value`."""
    log_ratio_to: str | None = None
    """The result is the named parameter times exp(this one)."""
    blocks: list[Block] = []
    """Runs of years with another value."""
    block_effect: Literal["replace", "add", "multiply", "accumulate"] = "replace"
    """A block's value b gives b, p + b, p·exp(b), or the block before it plus b."""
    trend: Trend | None = None
    """A smooth move to another value, in place of blocks."""
    environment: EnvironmentLink | None = None
    """A dependence on an environmental variable."""
    deviations: Deviations | None = None
    """Changes from year to year."""

    @property
    def varies(self) -> bool:
        return bool(self.blocks or self.trend or self.environment or self.deviations)

    @model_validator(mode="before")
    @classmethod
    def _link_needs_no_value(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("same_as"):
            return {"value": 0.0, **given}
        return given

    @model_validator(mode="after")
    def _check_changes(self) -> Self:
        if self.blocks and self.trend:
            raise ValueError("a parameter has blocks or a trend, not both")
        if self.same_as and (self.estimate or self.varies or self.log_ratio_to):
            raise ValueError("with `same_as` a parameter cannot be estimated, vary or be a ratio")
        needs_bounds = (
            (self.trend and self.trend.scale != "direct")
            or (self.environment and self.environment.link == "bounded")
            or (self.deviations and self.deviations.link == "bounded")
        )
        if needs_bounds and (self.lower is None or self.upper is None):
            raise ValueError("this way of changing over time needs both `lower` and `upper`")
        return self


def fixed(value: float) -> Any:
    """The default of a field that holds a parameter."""
    return Field(default_factory=lambda: Parameter(value=value))
