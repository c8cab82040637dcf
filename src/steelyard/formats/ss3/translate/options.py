"""What each of SS3's codes means here, and what is refused. The options page is made from this."""

from dataclasses import dataclass, field
from enum import Enum


@dataclass(frozen=True)
class Codes:
    """One SS3 option: the name that each supported code has here, and what the others are."""

    name: str
    supported: dict[int, str]
    refused: dict[int, str] = field(default_factory=dict)
    higher: str = ""  # the meaning of every code above those listed


FLEET_KIND = Codes("Fleet type", {1: "fishery", 2: "bycatch", 3: "survey", 4: "predator"})
CATCH_UNITS = Codes("Catch units", {1: "weight", 2: "numbers"})
INDEX_UNITS = Codes(
    "Index units",
    {
        0: "numbers",
        1: "biomass",
        2: "effort",
        30: "spawning_output",
        31: "recruitment_multiplier",
        32: "spawners_times_multiplier",
        33: "recruits",
        34: "depletion",
        35: "parameter_deviation",
        36: "recruitment_deviation",
    },
)
INDEX_ERROR = Codes(
    "Index error",
    {-1: "normal", 0: "lognormal", 1: "lognormal_mean"},
    {-2: "gamma, which SS3 does not compute"},
    higher="student_t",
)
DISCARD_UNITS = Codes("Discard units", {1: "amount", 2: "fraction", 3: "numbers"})
DISCARD_ERROR = Codes(
    "Discard error",
    {-3: "truncated_normal", -2: "lognormal", -1: "normal", 0: "normal"},
    higher="student_t",
)
MEAN_SIZE_TYPE = Codes("Mean body size type", {1: "length", 2: "weight"})
SEX = Codes("Sample sex", {0: "combined", 1: "female", 2: "male", 3: "both"})
PARTITION = Codes("Sample partition", {0: "all", 1: "discarded", 2: "retained"})
COMPOSITION_ERROR = Codes(
    "Composition error",
    {0: "multinomial", 1: "dirichlet_multinomial", 2: "dirichlet_multinomial_saturating"},
    {3: "multivariate Tweedie, which SS3 does not compute"},
)
SIZE_UNITS = Codes("Size composition units", {1: "biomass", 2: "numbers"})
SIZE_SCALE = Codes("Size composition scale", {1: "kg", 2: "pounds", 3: "cm", 4: "inches"})
APPORTIONING = Codes("Recruitment distribution", {2: "main_effects", 3: "each_event", 4: "none"})
MORTALITY = Codes(
    "Natural mortality",
    {
        0: "constant",
        1: "breakpoints",
        2: "lorenzen",
        3: "by_age",
        4: "by_age",
        5: "maturity_linked",
        6: "lorenzen",
    },
)
GROWTH = Codes(
    "Growth model",
    {
        1: "von_bertalanffy",
        2: "richards",
        3: "von_bertalanffy",
        4: "von_bertalanffy",
        5: "von_bertalanffy",
        8: "cessation",
    },
)
SPREAD = Codes(
    "Variability of length",
    {0: "cv by length", 1: "cv by age", 2: "sd by length", 3: "sd by age", 4: "log_sd by age"},
)
MATURITY = Codes(
    "Maturity",
    {
        1: "logistic by length",
        2: "logistic by age",
        3: "table by age",
        4: "fecundity by age",
        5: "empirical by age",
        6: "table by length",
    },
)
FECUNDITY = Codes(
    "Fecundity",
    {
        1: "per_weight",
        2: "length_power",
        3: "weight_power",
        4: "length_linear",
        5: "weight_linear",
    },
)
SEX_CHANGE = Codes("Hermaphroditism", {-1: "female", 1: "male"})
OFFSETS = Codes("Parameter offsets", {1: "direct", 2: "from_first", 3: "from_previous"})
PRIOR = Codes(
    "Prior type",
    {
        1: "symmetric_beta",
        2: "beta",
        3: "lognormal",
        4: "lognormal_mean",
        5: "gamma",
        6: "normal",
    },
)
BLOCK_FORM = Codes("Block form", {0: "multiply", 1: "add", 2: "replace", 3: "accumulate"})
TREND = Codes("Trend", {-3: "fraction", -2: "direct", -1: "logit_offset"})
ENVIRONMENT_LINK = Codes(
    "Environmental link", {1: "exponential", 2: "additive", 3: "bounded", 4: "logistic"}
)
DEVIATION_LINK = Codes(
    "Deviation link (last digit)",
    {
        1: "multiplicative",
        2: "additive",
        3: "random_walk",
        4: "mean_reverting",
        5: "bounded",
        6: "mean_reverting",
    },
)
STOCK_RECRUIT = Codes(
    "Stock-recruit curve",
    {
        2: "ricker",
        3: "beverton_holt",
        4: "constant",
        5: "hockey_stick",
        6: "beverton_holt_flat_top",
        7: "survival",
        8: "shepherd",
        9: "ricker_power",
        10: "beverton_holt_ab",
    },
)
RECRUITMENT_DEVIATIONS = Codes(
    "Recruitment deviations",
    {0: "none", 1: "sum_to_zero", 2: "simple", 3: "from_unfished", 4: "from_unfished_with_sum"},
)
LATE_MEAN = Codes("Forecast recruitment", {1: "curve", 2: "unfished", 3: "recent", 4: "recent"})
F_METHOD = Codes("F method", {1: "pope", 2: "continuous", 3: "continuous", 4: "continuous"})
CATCHABILITY_LINK = Codes(
    "Catchability link",
    {
        0: "simple",
        1: "simple",
        2: "mirror",
        3: "power",
        4: "mirror_offset",
        5: "offset",
        6: "offset_power",
    },
)
LENGTH_PATTERN = Codes(
    "Length selectivity pattern",
    {
        0: "none",
        1: "logistic",
        2: "double_normal",
        5: "mirror",
        6: "log_linear",
        8: "double_logistic",
        9: "logistic_product",
        11: "window",
        15: "mirror",
        21: "linear",
        22: "normal_plateau",
        23: "double_normal",
        24: "double_normal",
        25: "exponential_logistic",
        27: "spline",
        42: "spline",
        43: "log_linear",
    },
    dict.fromkeys((3, 4, 7), "discontinued in SS3"),
)
AGE_PATTERN = Codes(
    "Age selectivity pattern",
    {
        0: "none",
        10: "window",
        11: "window",
        12: "logistic",
        13: "double_logistic",
        14: "logit_by_age",
        15: "mirror",
        16: "half_normal",
        17: "random_walk",
        18: "double_logistic",
        19: "logistic_product",
        20: "double_normal",
        26: "exponential_logistic",
        27: "spline",
        41: "random_walk",
        42: "spline",
        44: "random_walk",
        45: "logit_by_age",
    },
)
MALE_OPTION = Codes(
    "Selectivity by sex",
    {0: "same", 1: "male dogleg", 2: "female dogleg", 3: "male offset", 4: "female offset"},
)
DISCARD_OPTION = Codes(
    "Discard option (negative to mirror)",
    {0: "none", 1: "retention", 2: "retention_and_mortality", 3: "all_dead", 4: "dome"},
)
SURFACE_EDGE = Codes("Years outside 2D-AR deviations", {0: "none", 1: "nearest", 3: "mean"})
ADJUSTMENT = Codes(
    "Variance adjustment",
    {1: "index", 2: "discard", 3: "mean_weight", 4: "length", 5: "age", 6: "mean_size", 7: "size"},
)
LAMBDA = Codes(
    "Lambda",
    {
        1: "index",
        2: "discard",
        3: "mean_weight",
        4: "length",
        5: "age",
        6: "size",
        7: "mean_size",
        8: "catch",
        9: "initial_catch",
        10: "recruitment",
        11: "priors",
        12: "parameter_deviations",
        13: "crash",
        15: "tag_fleet",
        16: "tag_total",
        17: "f_ballpark",
        18: "initial_regime",
    },
)
MSY = Codes(
    "MSY method (projections only)",
    {0: "spr", 1: "spr", 2: "maximum", 3: "target", 4: "last_year", 5: "maximum"},
)
MSY_UNITS = Codes(
    "Units of MSY method 5 (projections only)",
    {1: "dead_catch", 2: "catch", 3: "retained_catch"},
    {4: "profit"},
)
FORECAST_METHOD = Codes(
    "Forecast method (projections only)",
    {0: "recent", 1: "spr", 2: "msy", 3: "target", 4: "recent", 5: "multiplier"},
)
FORECAST_AVERAGE = Codes(
    "Quantity averaged in a forecast (projections only)",
    {
        1: "mortality",
        4: "settlement",
        5: "movement",
        10: "selectivity",
        11: "relative_f",
        12: "recruitment",
    },
    {
        2: "growth",
        3: "weight at length",
        6: "ageing error",
        7: "catch multipliers",
        8: "sex change",
        9: "maturity and fecundity",
    },
)
RULE_ANCHOR = Codes(
    "Control rule anchor (projections only)", {1: "unfished", 2: "benchmark_unfished", 3: "msy"}
)
SHARING_BASIS = Codes(
    "Basis of caps and allocations (projections only)",
    {2: "dead_weight", 3: "retained_weight", 5: "dead_numbers", 6: "retained_numbers"},
)
FIXED_CATCH_BASIS = Codes(
    "Basis of forecast catches (projections only)", {2: "dead", 3: "retained", 99: "f"}
)
BYCATCH_F = Codes("F of a bycatch fleet (projections only)", {1: "scaled", 2: "given", 3: "mean"})

TABLES = [table for table in list(globals().values()) if isinstance(table, Codes)]


class Refusal(Enum):
    """Options and combinations that the specification cannot express: what, and what to do."""

    DENSITY_DEPENDENCE = (
        "A density-dependent link (a negative environmental link)",
        "Set the link to 0 and remove its parameter line.",
    )
    MORPH_COMPOSITIONS = ("Morph composition data", "Switch the section off.")
    PROFILE_PHASE = (
        "Phase -9999, which takes a value from profilevalues.ss",
        "Give the value on the line itself.",
    )
    APPORTIONING_INTERACTION = (
        "The interaction switch of recruitment distribution method 2",
        "Use method 3, which has a parameter for each settlement event.",
    )
    SINGLE_SETTLEMENT_ELSEWHERE = (
        "Recruitment distribution method 4 with settlement outside growth pattern 1 and area 1",
        "Use method 3.",
    )
    VARYING_SPREAD = ("Time-varying variability of length at age", "Keep it constant.")
    CHANGING_SETTING = (
        "Estimating or varying a parameter that is a setting (a knot, a bin, an age or a switch)",
        "Give it a negative phase and no time variation.",
    )
    VARYING_CODE = (
        "Time variation to or from a code such as -999 or -1000, "
        "other than -999 at the ends of a double normal",
        "Give ordinary values in all years.",
    )
    LATE_MEAN_WITHOUT_DEVIATIONS = (
        "A forecast recruitment option that acts before the last year, with no main deviations",
        "Set the last year of main deviations to the last year of the model.",
    )
    FORECAST_RECRUITMENT = (
        "In projections only: a forecast recruitment option with a multiplier of 0 or less, "
        "or with no main deviations",
        "Use option 0, or a positive multiplier.",
    )
    FLEET_HELD_AT_MSY = (
        "In projections only: MSY method 5 with a fleet left out of the search",
        "Include every fleet, or make it a bycatch fleet.",
    )
    MIRRORED_VARYING_Q = (
        "Mirroring a catchability that is time-varying, analytic or itself offset from another",
        "Mirror a constant catchability parameter.",
    )
    MIRRORED_Q_PRIOR = (
        "A prior that counts on a mirrored catchability",
        "Put the prior on the catchability that is mirrored.",
    )
    ANALYTIC_VARYING_PRIOR = (
        "A prior that counts on a catchability that is both analytic and time-varying",
        "Remove the time variation, which SS3 does not apply to it.",
    )
    SPECIAL_INDEX_SELECTIVITY = (
        "Samples from a fleet with index units of 30 or more whose length selectivity also "
        "shapes a catch or another fleet's selectivity",
        "Give the special index a fleet of its own.",
    )
    DOUBLE_LOGISTIC_TO_LINF = (
        "Length pattern 8 with a special value other than 0",
        "Set it to 0, or use pattern 24.",
    )
    CROWDED_KNOTS = (
        "Length patterns 6 and 43 with no bin midpoint between two knots",
        "Use fewer knots or narrower population bins.",
    )
    SCALE_BEYOND_PARAMETERS = (
        "Age patterns 41, 44 and 45 scaled over ages that have no parameter",
        "Keep the range within the ages with parameters.",
    )
    ALTERED_MIRROR = (
        "Mirrored selectivity with 2D-AR deviations, or by age with a sex offset",
        "Give the fleet a pattern of its own.",
    )
    SURFACE_SD_AND_CORRELATION = (
        "2D-AR deviations with both autocorrelation and more than one sd",
        "Use one sd, or no autocorrelation.",
    )
    AGE_RETENTION_WITH_LENGTH = (
        "Retention by age together with selectivity or retention by length",
        "Use retention by length.",
    )
    DOME_AGE_RETENTION = ("Dome-shaped retention by age", "Use retention by length.")
    EMPIRICAL_WITH_LENGTH = (
        "Empirical weight at age with retention by length",
        "Use retention by age.",
    )
    EMPIRICAL_WITH_PLATOONS = ("Empirical weight at age with platoons", "Use one platoon.")
    VARYING_DIRICHLET = (
        "A time-varying Dirichlet-multinomial parameter",
        "Keep it constant, as SS3's likelihood does.",
    )
    TAGS_WITH_SURVEY_FIRST = (
        "Tag data where a survey or predator is listed before a fishing fleet",
        "List the fishing fleets first.",
    )
