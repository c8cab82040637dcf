"""Selectivity, retention and discard mortality.

x is the midpoint of a population length bin, or a whole age. Settings that pick bins (`first`,
`last`, `start`, `end`, `zero_below`, `scale_range`, `span`, `unit_mean`) are compared with lower
edges, or with ages.
"""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from steelyard.spec.base import Axis, Section, Sex
from steelyard.spec.parameters import Parameter, Scalar, Series, fixed


class Dogleg(Section):
    """One sex as a log multiple of the other, linear on either side of `position`.

    Both are then divided by the greater of their maxima.
    """

    sex: Sex = "male"
    """The sex that is multiplied."""
    position: Parameter
    """The x of the bend."""
    at_start: Parameter
    """The log multiple at the first x."""
    at_position: Parameter
    """The log multiple at the bend."""
    at_end: Parameter
    """The log multiple at the last x."""


class Surface(Series):
    """Deviations d over years and bins, which multiply selectivity by exp(sd·d).

    `values` run through the bins of the first year, then those of the next. The penalty is that
    of a normal distribution with this sd, autoregressive in both directions. With `random`, d is
    standard normal, so that `sd` is that of log selectivity.
    """

    first_bin: NonNegativeInt
    """An age, or the number of a population length bin from 1."""
    last_bin: NonNegativeInt
    """The last bin with deviations, counted likewise."""
    sd: list[Scalar] = Field(min_length=1)
    """By bin from the first. The last one serves the remaining bins."""
    year_rho: Annotated[float, Field(gt=-1, lt=1)] | Scalar = 0.0
    """The correlation between successive years."""
    bin_rho: Annotated[float, Field(gt=-1, lt=1)] | Scalar = 0.0
    """The correlation between neighbouring bins."""
    random_walk: bool = False
    """That distribution is of each year's change in d, which starts from 0, and not of d itself."""
    before: Literal["none", "nearest", "mean"] = "none"
    """The deviations used in earlier years."""
    after: Literal["none", "nearest", "mean"] = "none"
    """The deviations used in later years."""
    counted_years: NonNegativeInt | None = None
    """The number of years in the penalty's ln(sd·√2π) term. All of them if left out."""

    def element_keys(self) -> list[str]:
        bins = range(self.first_bin, min(self.last_bin, self.first_bin + 1000) + 1)
        return [f"{year}.{b}" for year in super().element_keys() for b in bins]


class Curve(Section):
    """What any selectivity curve may have."""

    zero_below: float | None = None
    """Selectivity is 0 below this length or age."""
    dogleg: Dogleg | None = None
    """Makes one sex a multiple of the other."""
    surface: Surface | None = None
    """Deviations by year and bin."""
    unit_mean: tuple[float, float] | None = None
    """In each year, divide the curve by its arithmetic mean over this range of lengths or ages."""
    targeting: Scalar | None = None
    """By age only: multiply by each age's biomass at the start of the year to this power, and then
    apply `unit_mean`. The fleet then follows strong cohorts."""


class Window(Curve):
    """1 from `first` to `last`."""

    curve: Literal["window"] = "window"
    first: float | None = None
    """The first length or age selected. No limit if left out."""
    last: float | None = None
    """The last length or age selected. No limit if left out."""
    outside: NonNegativeFloat = 0.0
    """Selectivity elsewhere."""


class Mirror(Section):
    """Another fleet's selectivity, multiplied by `outside` beyond `first` and `last`."""

    curve: Literal["mirror"] = "mirror"
    fleet: str
    """The fleet whose selectivity is copied."""
    first: float | None = None
    """The first length or age copied unchanged. No limit if left out."""
    last: float | None = None
    """The last length or age copied unchanged. No limit if left out."""
    outside: NonNegativeFloat = 0.0
    """The multiplier elsewhere."""


class LogisticOffset(Section):
    """What one sex adds to the parameters, and the maximum that it reaches."""

    sex: Sex = "male"
    """The sex that is offset."""
    inflection: Parameter = fixed(0.0)
    """Added to the inflection."""
    width: Parameter = fixed(0.0)
    """Added to the width."""
    scale: Parameter = fixed(1.0)
    """That sex's greatest selectivity."""


class Logistic(Curve):
    """1 / (1 + exp(−ln 19·(x − inflection) / width)). A negative width makes it decline."""

    curve: Literal["logistic"] = "logistic"
    inflection: Parameter
    """The x at which half are selected."""
    width: Parameter
    """The distance from 50% to 95%."""
    offset: LogisticOffset | None = None
    """How one sex differs."""
    at_mean_length: bool = False
    """In `age_selectivity`: x is the length that has that year's weight in `weight_at_age`."""


class DoubleNormalOffset(Section):
    """What one sex adds to the parameters, and the maximum that it reaches."""

    sex: Sex = "male"
    """The sex that is offset."""
    peak: Parameter = fixed(0.0)
    """Added to `peak`."""
    ascending: Parameter = fixed(0.0)
    """Added to `ascending`."""
    descending: Parameter = fixed(0.0)
    """Added to `descending`."""
    final: Parameter = fixed(0.0)
    """Added to `final`."""
    scale: Parameter = fixed(1.0)
    """That sex's greatest selectivity."""


class DoubleNormal(Curve):
    """Two half normal curves and a plateau, joined smoothly."""

    curve: Literal["double_normal"] = "double_normal"
    peak: Parameter
    """The x at which the plateau begins."""
    top: Parameter = fixed(-15.0)
    """The logit of the plateau's share of the way from peak + `gap` to 0.99 of the last x."""
    ascending: Parameter
    """ln(2·sd²) of the rising side."""
    descending: Parameter
    """ln(2·sd²) of the falling side."""
    initial: Parameter | None = None
    """The logit of selectivity at `start` (by age: at age 0). −999 switches it off in a block."""
    final: Parameter | None = None
    """Selectivity at the last x, on `final_scale`. −999 switches it off in a block."""
    final_scale: Literal["relative_logit", "logit", "direct"] = "relative_logit"
    """The logit of its share of the sex's maximum, its own logit, or the value itself."""
    gap: PositiveFloat | None = None
    """The least width of the plateau. One bin if left out."""
    start: float | None = None
    """Where the rising side begins. The first bin if left out."""
    below_start: Literal["quadratic", "negligible"] = "quadratic"
    """Below `start` selectivity falls as x², or is 10⁻⁶."""
    end: float | None = None
    """Selectivity is constant beyond it."""
    offset: DoubleNormalOffset | None = None
    """How one sex differs."""


class NormalPlateau(Curve):
    """Two half normal curves and a plateau, with no smoothing of the joins."""

    curve: Literal["normal_plateau"] = "normal_plateau"
    peak: Parameter
    """The x at which the plateau begins."""
    top: Parameter
    """The logit of the plateau's share of the way to 0.99 of the last lower edge."""
    ascending: Parameter
    """ln(2·sd²) of the rising side."""
    descending: Parameter
    """ln(2·sd²) of the falling side."""


class HalfNormal(Curve):
    """A half normal curve rising to a flat top."""

    curve: Literal["half_normal"] = "half_normal"
    peak: Parameter
    """The logit of the peak's share of the last x."""
    ascending: Parameter
    """ln(2·sd²) of the rising side."""


class DoubleLogistic(Curve):
    """Logistic limbs on both sides of a plateau. Slopes are logs by length, and plain by age."""

    curve: Literal["double_logistic"] = "double_logistic"
    peak: Parameter
    """The x at which the plateau begins."""
    initial: Parameter
    """Selectivity in the first bin."""
    ascending_inflection: Parameter
    """The logit of its share of the way to the peak."""
    ascending_slope: Parameter
    """The slope of the rising limb."""
    final: Parameter
    """The logit of selectivity at the last x."""
    descending_inflection: Parameter
    """The logit of its share of the way from the plateau's end to the last x."""
    descending_slope: Parameter
    """The slope of the falling limb."""
    plateau: Parameter
    """The width of the plateau."""
    smooth: bool = True
    """If false the limbs meet the plateau at whole ages."""


class LogisticProduct(Curve):
    """A rising logistic times a falling one, scaled to a maximum of 1."""

    curve: Literal["logistic_product"] = "logistic_product"
    ascending_inflection: Parameter
    """The x at which the rising logistic is a half."""
    ascending_slope: Parameter
    """The slope of the rising logistic."""
    descending_inflection: Parameter
    """Where the falling logistic is a half, measured as `relative` says."""
    descending_slope: Parameter
    """The slope of the falling logistic, as a positive number."""
    relative: Parameter = fixed(0.0)
    """1 measures the descending inflection from the ascending one, and 0 from zero."""
    start: float | None = None
    """Selectivity is 10⁻⁶ below it."""


class ExponentialLogistic(Curve):
    """Thompson's (1994) dome."""

    curve: Literal["exponential_logistic"] = "exponential_logistic"
    rate: Parameter
    """How steeply it rises."""
    peak: Parameter
    """As a share of the range of x."""
    dome: Parameter
    """Between 0 and 1. The greater it is, the faster selectivity falls past the peak."""


class Knotted(Curve):
    """A curve through values at fixed knots."""

    knots: list[float] = Field(min_length=2)
    """Lengths or ages, rising."""
    values: list[Parameter]
    """One for each knot: selectivity for `linear`, and otherwise its log."""


class Linear(Knotted):
    """Straight lines from the origin through the knots, read at the bins' lower edges."""

    curve: Literal["linear"] = "linear"


class LogLinear(Knotted):
    """Straight lines in log selectivity, starting from −10 at the first x."""

    curve: Literal["log_linear"] = "log_linear"
    scale_range: tuple[float, float] | None = None
    """The mean log selectivity over it is 0. If left out, the maximum is."""


class Spline(Knotted):
    """A cubic spline in log selectivity, constant from the first x past the last knot."""

    curve: Literal["spline"] = "spline"
    first_slope: Parameter | None = None
    """If left out, the curvature at that end is 0."""
    last_slope: Parameter | None = None
    """The same at the last knot."""
    zero_before_knots: bool = False
    """Selectivity is 0 below the first knot."""
    scale_range: tuple[float, float] | None = None
    """The mean log selectivity over it is 0. If left out, the maximum is."""


class PenalisedSpline(Series, Curve):
    """A cubic spline in log selectivity through evenly spaced knots, which may change over time.

    It has one set of knots unless `blocks`, `annual` or `year_knots` is given. Each year's curve is
    scaled to a mean of 1 over `unit_mean`, or else over `span`. A penalty is the sum, over its
    years and its span, of squared differences in log selectivity over twice its sd squared.
    """

    curve: Literal["penalised_spline"] = "penalised_spline"
    estimate: bool = True
    """If false, the knots are fixed at `values`."""
    first_year: int
    """The first year that the penalties count. Earlier years have its knots."""
    last_year: int
    """The last such year. Later years have its knots."""
    values: list[float] = []
    """Log selectivity at the knots: the earliest set from young to old, then the next set. Zeros
    if left out."""
    span: tuple[float, float]
    """The first and last length or age of the spline. It is constant outside them."""
    knots: int = Field(ge=2, le=200)
    """How many there are in one set."""
    ends: Literal["natural", "flat"] = "natural"
    """At the first and last knot of a set, the curvature is 0 or the slope is."""
    blocks: list[int] = []
    """Years in which a new set of knots takes over."""
    annual: bool = False
    """A set of knots for every year."""
    year_knots: int | None = Field(default=None, ge=2, le=1000)
    """This many sets, evenly spaced over the years, with a natural cubic spline through them."""
    at_mean_length: bool = False
    """In `age_selectivity`: a spline in the length that has that year's weight in `weight_at_age`.
    `span` is still in ages."""
    knot_lengths: tuple[float, float] | None = None
    """With `at_mean_length`, the lengths of the first and last knot. If left out, the least and
    greatest of all years."""
    rescale_each_year: bool = False
    """With `at_mean_length`, spread the knots over each year's own range of lengths."""
    curvature_sd: Scalar | None = None
    """Penalises second differences between neighbouring bins."""
    dome_sd: Scalar | None = None
    """Penalises falls from one bin to the next."""
    year_change_sd: Scalar | None = None
    """Penalises first differences between years, as a random walk does."""
    year_curvature_sd: Scalar | None = None
    """Penalises second differences between years, which leaves steady trends free."""

    def set_names(self) -> list[str]:
        """A name for each set of knots: its first year, or for `year_knots` its place from 1."""
        if self.year_knots:
            return [str(place + 1) for place in range(self.year_knots)]
        if self.annual:
            return super().element_keys()
        return [str(year) for year in (self.first_year, *self.blocks)]

    def element_keys(self) -> list[str]:
        return [f"{name}.{knot + 1}" for name in self.set_names() for knot in range(self.knots)]


class AgeByAge(Curve):
    """One parameter for each age, and optionally another set for males."""

    first_age: NonNegativeInt = 0
    """The age that `values` start from."""
    values: list[Parameter] = Field(min_length=1)
    """In order of age."""
    male_values: list[Parameter] = []
    """Those of males, if they differ."""
    male_log_ratio: Parameter | None = None
    """The selectivity of males is multiplied by exp of this."""
    scale_range: tuple[float, float] | None = None
    """The first and last of the ages that set the curve's level."""


class RandomWalk(AgeByAge):
    """`values` are the steps in log selectivity from each age to the next, from `first_age`.

    The mean log selectivity over `scale_range` is 0, or if that is left out the maximum is.
    """

    curve: Literal["random_walk"] = "random_walk"
    beyond: Literal["constant", "zero"] = "constant"
    """Selectivity after the last step."""


class LogitByAge(AgeByAge):
    """`values` are logits from `first_age`, and the last serves older ages.

    They are shifted to a mean of 8 over `scale_range`, or if that is left out to a maximum of 9.
    """

    curve: Literal["logit_by_age"] = "logit_by_age"


Selectivity = Annotated[
    Window
    | Mirror
    | Logistic
    | DoubleNormal
    | NormalPlateau
    | HalfNormal
    | DoubleLogistic
    | LogisticProduct
    | ExponentialLogistic
    | Linear
    | LogLinear
    | Spline
    | PenalisedSpline
    | RandomWalk
    | LogitByAge,
    Field(discriminator="curve"),
]


class Ogive(Section):
    """1 / (1 + exp(−(x − inflection) / width)), with the inflection moved for males."""

    inflection: Parameter
    """The x at which the ogive is a half."""
    width: Parameter
    """The smaller it is, the steeper the ogive."""
    male_offset: Parameter = fixed(0.0)
    """Added to the inflection for males."""


class Retention(Ogive):
    """The share of selected fish that is kept."""

    asymptote: Parameter = fixed(999.0)
    """As a logit."""
    decline: Ogive | None = None
    """Multiplies retention by one less this ogive, which makes a dome."""


class DiscardMortality(Ogive):
    """The share of discards that die: 1 − (1 − asymptote)·ogive."""

    asymptote: Parameter
    """The share that die where the ogive reaches 1."""


class Discarding(Section):
    """What a fleet throws back. It shares another's curves by `same_as` on their parameters."""

    by: Axis = "length"
    """Whether the curves are in length or age."""
    retention: Retention | None = None
    """If left out, nothing is kept."""
    mortality: DiscardMortality | None = None
    """If left out, all discards die."""
