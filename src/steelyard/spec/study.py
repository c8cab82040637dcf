"""A simulation study: the truths, the assessments of them, and what is measured."""

from typing import Any, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from steelyard.spec.base import Section


class Keys(Section):
    """Age-length keys: random samples of a fleet's catch, by length and age together."""

    fleets: list[str] = Field(min_length=1)
    """The fleets that are sampled. Naming a pool samples each of its fleets, in the same years."""
    fish: PositiveInt
    """Aged in one key. A stock of two sexes has a key for each."""
    share: float = Field(default=1.0, gt=0.0, le=1.0)
    """Of the years in which each fleet fishes, the share with a key. They are chosen at random."""
    ageing_error: str = ""
    """A name in the model's `ageing_errors`. Ages are exact if left out."""


class Process(Section):
    """What differs from one replicate of a truth to the next, and how it is sampled."""

    new_recruitment: bool = False
    """Draw the recruitment deviations afresh. F is then held, and the catches follow from it."""
    fishing_sd: NonNegativeFloat = 0.0
    """Multiply each F by a lognormal variable of mean 1, whose log has this sd."""
    depletion: PositiveFloat | None = None
    """Scale every F so that spawning output in the last year is this share of unfished."""
    catch_error: bool = False
    """Record catches with lognormal error, by their `se`. Otherwise they are exact."""
    keys: Keys | None = None
    """Age-length keys to draw, beside the model's own rows."""
    pools: dict[str, list[str]] = {}
    """Fleets, usually of different areas, whose data are handed over as those of one fleet."""


class Variant(Section):
    model: str
    """A project or a Stock Synthesis folder, from the folder of the study file."""
    fit: str | None = None
    """The results folder of a fit of that model, whose estimates replace its starting values."""
    changes: dict[str, Any] = {}
    """Keys of `model.toml` to change."""


class OperatingModel(Process, Variant):
    """A truth: a model at its starting values. Its tables say what is sampled, and how well."""


class EstimationModel(Variant):
    """An assessment. The simulated catches and observations replace any of its own."""

    start: str = "given"
    """Where its estimates start: `given`, `truth`, or the name of another estimation model, listed
    before it, whose untuned fit they start from."""
    restarts: NonNegativeInt = 0
    """Jittered starts in each replicate. A fit that does not converge always gets two."""


class TuningProcedure(Section):
    """How the data are weighted. The keys are the arguments of `steelyard.tune`."""

    method: str
    """A method of `steelyard tune`, or `none`."""
    methods: dict[str, str] = {}
    """Other methods for some data, as in `{ "North:length" = "mi-harmonic" }`."""
    pools: list[list[str]] = []
    """Fleets that are weighted together."""
    cap: float | None = None
    """The greatest weight for compositions."""
    tune_index_sd: bool = False
    """Tune the sd of indices too."""
    min_index_sd: float = 0.0
    """A floor on a tuned index sd."""
    tune_tag_dispersion: bool = False
    """Tune the dispersion of tag recaptures too."""
    reset_weights: bool = False
    """Start from composition weights of 1."""
    steps: int | None = None
    """Update the weights exactly this often."""
    stop: Literal["both", "biomass", "weights"] = "both"
    """Without `steps`, what must have settled."""


class Cross(Section):
    """Cells: every combination of three lists of names. A list that is left out has them all."""

    operating_models: list[str] | None = Field(default=None, min_length=1)
    """The truths."""
    estimation_models: list[str] | None = Field(default=None, min_length=1)
    """The assessments of each."""
    procedures: list[str] | None = Field(default=None, min_length=1)
    """The ways in which each is tuned."""


class Chains(Section):
    """Two chains of the No-U-Turn sampler for each cell, at ten or more gradients a draw."""

    replicates: PositiveInt = 1
    """How many replicates are sampled."""
    draws: int = Field(default=500, ge=20)
    """Kept from each chain."""
    warmup: int = Field(default=100, ge=20)
    """Draws before those."""


class Measures(Section):
    """What is recorded of each cell's final fit, beyond its estimates."""

    standard_errors: bool = True
    """For interval coverage. They cost one gradient for each parameter."""
    peels: NonNegativeInt = 0
    """Retrospective fits, with the final weights."""
    dic: bool = False
    """Compare the cells of each truth by DIC. It suits models that weight the same data alike."""
    mcmc: Chains | None = None
    """Also find DIC from the posterior, in the first few replicates."""
    msy: bool = False
    """Compare MSY, and the F and spawning output that go with it."""
    weight_formulas: list[str] = []
    """Weighting statistics to compare with the true weights, such as `francis` or `index-sd`."""


class Study(Section):
    title: str = ""
    """Heads the report."""
    replicates: PositiveInt
    """Data sets from each operating model."""
    seed: NonNegativeInt = 0
    """With its own number, this seeds a replicate."""
    operating_models: dict[str, OperatingModel] = Field(min_length=1)
    """By name."""
    estimation_models: dict[str, EstimationModel] = Field(min_length=1)
    """By name."""
    procedures: dict[str, TuningProcedure] = Field(
        default_factory=lambda: {"untuned": TuningProcedure(method="none")}, min_length=1
    )
    """By name. If left out, the weights stay as they are given."""
    cells: list[Cross] = Field(default_factory=lambda: [Cross()], min_length=1)
    """The combinations to run. All of them if left out."""
    measures: Measures = Field(default_factory=Measures)
    """What is recorded."""
