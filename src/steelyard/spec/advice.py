"""Settings of reference points and projections. They have no effect on a fit."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from steelyard.spec.base import Section

MAX_YEARS = 500

Years = tuple[int, int]
Fraction = Annotated[float, Field(gt=0, lt=1)]
Basis = Literal["benchmark_unfished", "unfished", "msy"]


class Bycatch(Section):
    """How a fleet that does not aim at the stock enters reference points and projections."""

    counted: bool = True
    """Whether its catch is part of the yield."""
    f: NonNegativeFloat | None = None
    """Hold its F at this in every season. Otherwise it rises and falls with the other fleets'."""
    f_years: Years | None = None
    """Hold its F at the mean of these years."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.f is not None and self.f_years:
            raise ValueError("give `f` or `f_years`, not both")
        return self


class ReferencePoints(Section):
    """Equilibria under constant fishing. A pair of years is the first and last of those averaged;
    0 stands for the last year of the model, -1 for the year before, and so on."""

    spr_target: Fraction = 0.4
    """Spawning output per recruit, as a share of that with no fishing."""
    target: Literal["biomass", "f0.1"] = "biomass"
    """The target is a level of spawning output, or the F at which the slope of yield per recruit
    is a tenth of that at the origin."""
    origin_step: PositiveFloat = 1e-6
    """The F over which the slope at the origin is measured. Stock Synthesis uses 0.001."""
    biomass_target: Fraction = 0.4
    """The target level, as a share of `target_basis`."""
    target_basis: Literal["benchmark_unfished", "unfished"] = "benchmark_unfished"
    """Unfished spawning output with the biology of `biology_years`, or of the first year."""
    biomass_limit: PositiveFloat | None = None
    """A limit to spawning output, as a share of `limit_basis`."""
    limit_basis: Basis = "benchmark_unfished"
    """As `target_basis`, or spawning output at MSY."""
    msy: Literal["maximum", "spr", "target", "last_year"] = "maximum"
    """The greatest yield, or a proxy: that at the SPR target, the target or the last year's F."""
    msy_ceiling: PositiveFloat | None = None
    """Look for the greatest yield only up to this multiple of the target's F, and warn if it lies
    beyond. Stock Synthesis uses 3."""
    maximise: Literal["catch", "dead_catch", "retained_catch"] = "catch"
    """The yield: the dead weight of the fleets that are counted, that of all, or what all keep."""
    biology_years: Years | None = None
    """For growth, weight, fecundity and natural mortality. If left out, the recruitment's
    `unfished_years`, or else the last year."""
    selectivity_years: Years = (0, 0)
    """For selectivity, retention and discard mortality."""
    relative_f_years: Years | Literal["projection"] = (0, 0)
    """For the shares of F among fleets and seasons, or else take those of the projection."""
    distribution_years: Years = (0, 0)
    """For movement, and the shares of recruits among areas and morphs."""
    curve_years: Years = (0, 0)
    """For the parameters of the stock-recruit curve."""
    curve_biology: Literal["fitted", "benchmark"] = "fitted"
    """Keep the curve as fitted, so that other biology moves the unfished stock along it; or let R0
    and steepness hold under `biology_years`, as they always do if the curve's parameters vary."""
    bycatch: dict[str, Bycatch] = {}
    """By fleet."""


class Buffer(Section):
    year: int
    """It holds from this year until the next that is listed."""
    value: NonNegativeFloat
    """The multiplier."""


class ControlRule(Section):
    """Less fishing when spawning output is low. The defaults are the 40-10 rule."""

    ramp: Literal["catch", "f"] = "catch"
    """What falls in a straight line from the inflection to 0 at the cutoff."""
    cutoff: NonNegativeFloat = 0.1
    """As a share of `basis`."""
    inflection: PositiveFloat = 0.4
    """Likewise. Above it, fishing is not reduced."""
    closure: PositiveFloat | None = None
    """Likewise. Below it there is no fishing, wherever the cutoff is."""
    basis: Basis = "benchmark_unfished"
    """Unfished spawning output with the benchmark's biology or the first year's, or that at MSY."""
    buffer: NonNegativeFloat = 1.0
    """A further multiplier, at any spawning output."""
    buffers: list[Buffer] = []
    """Changes to it."""
    buffer_on: Literal["f", "catch"] = "f"
    """What it multiplies. With `catch`, that includes fixed catches."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cutoff >= self.inflection:
            raise ValueError(f"the cutoff {self.cutoff} is not below the inflection")
        return self


class RelativeF(Section):
    fleet: str
    """Its name."""
    season: PositiveInt = 1
    """Counted from 1."""
    value: NonNegativeFloat
    """The values are scaled to add to 1."""


class FixedCatch(Section):
    """A catch that is already decided, in place of the one that the projection would set."""

    year: int
    """A year of the projection."""
    season: PositiveInt = 1
    """Counted from 1."""
    fleet: str
    """Its name."""
    value: NonNegativeFloat
    """In the fleet's catch units, or an F."""
    basis: Literal["dead", "retained", "f"] = "dead"
    """What the value is."""


class Allocation(Section):
    year: int
    """It holds from this year until the next that is listed."""
    shares: list[NonNegativeFloat] = Field(min_length=1)
    """One for each group. They are scaled to add to 1."""


class Sharing(Section):
    """Adjustments to each year's catches: caps by fleet, then by area, then allocation."""

    first_year: int | None = None
    """They apply from this year; from the first if left out."""
    basis: Literal["dead_weight", "retained_weight", "dead_numbers", "retained_numbers"] = (
        "dead_weight"
    )
    """The measure of catch, both here and where a planned catch is taken."""
    fleet_caps: dict[str, PositiveFloat] = {}
    """The greatest annual catch, by fleet."""
    area_caps: list[NonNegativeFloat] = []
    """The same for each area in order, with 0 for no cap."""
    groups: list[list[str]] = []
    """The fleets of each group whose share of the catch is set."""
    allocations: list[Allocation] = []
    """The groups' shares. They are equal until the first."""


class Projection(Section):
    """The years after the last. Pairs of years are read as for reference points."""

    years: int = Field(default=10, ge=0, le=MAX_YEARS)
    """How many. With 0 there are only reference points."""
    fishing: Literal["msy", "spr", "target", "recent", "multiplier", "f", "catch"] = "msy"
    """Before any control rule: the F of a reference point; the mean F of `relative_f_years`; or
    `level`, as the sum of the fleets' F, as F is reported, or as the year's dead catch."""
    level: NonNegativeFloat | None = None
    """For `multiplier`, `f` and `catch`."""
    control_rule: ControlRule | None = None
    """Reduces that fishing."""
    relative_f_years: Years = (0, 0)
    """For the shares of F among fleets and seasons."""
    relative_f: list[RelativeF] = []
    """Those shares, in place of the years. As in Stock Synthesis, a bycatch fleet whose F is held
    keeps that F, and a share given to it only lowers the others'."""
    selectivity_years: Years | Literal["parameters"] = (0, 0)
    """For selectivity, retention and discard mortality; or let their parameters run on."""
    mortality_years: Years | None = None
    """For natural mortality. If left out, its parameters run on, as those of growth always do."""
    movement_years: Years | None = None
    """For movement, likewise."""
    settlement_years: Years | None = None
    """For the shares of recruits among areas and morphs, likewise."""
    catches: list[FixedCatch] = []
    """Catches that are already decided."""
    sharing: Sharing = Field(default_factory=Sharing)
    """Caps and allocations."""
    deviations: Literal["known", "unforeseen", "none"] = "known"
    """Future recruitment deviations: each year's catch responds to them; all catches are planned
    without them and then taken with them; or there are none."""
    implementation_sd: NonNegativeFloat = 0.0
    """The sd of the log of the catch taken over the catch planned. It adds to standard errors."""
    smooth: bool = False
    """Round the corners of the control rule and of the greatest F, as Stock Synthesis does."""
    unsupported: list[str] = []
    """Settings of a forecast file that `import` could not carry over. While any is listed, the
    model can be fitted but not projected."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.fishing in ("multiplier", "f", "catch")) != (self.level is not None):
            raise ValueError("`level` goes with `multiplier`, `f` and `catch`, and only with them")
        return self
