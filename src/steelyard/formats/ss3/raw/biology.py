"""The control file's first part: population structure, time blocks and biology."""

from dataclasses import dataclass, field

from steelyard.formats.ss3.raw.data import PREDATOR, Data
from steelyard.formats.ss3.raw.lines import Line, Timeline, read_lines, read_variation
from steelyard.formats.ss3.raw.text import Int, Reader, Row

_GROWTH_LABELS = {
    1: ["L_at_Amin", "L_at_Amax", "VonBert_K"],
    2: ["L_at_Amin", "L_at_Amax", "VonBert_K", "Richards"],
    3: ["L_at_Amin", "L_at_Amax", "VonBert_K_young"],
    4: ["L_at_Amin", "L_at_Amax", "VonBert_K_old"],
    5: ["L_at_Amin", "L_at_Amax", "VonBert_K_old"],
    8: ["L_at_Age0", "Linf", "rmax", "Cessation"],
}
_FECUNDITY_LABELS = {
    1: ["Eggs/kg_inter", "Eggs/kg_slope_wt"],
    2: ["Eggs_scalar", "Eggs_exp_len"],
    3: ["Eggs_scalar", "Eggs_exp_wt"],
    4: ["Eggs_intercept", "Eggs_slope_len"],
    5: ["Eggs_intercept", "Eggs_slope_Wt"],
}
# SS3 really does repeat two of these.
_SEASONAL_LABELS = "F-WL1 F-WL2 F-Mat1 F-Mat1 F-Fec1 F-Fec1 M-WL1 M-WL2 L1 VBK"


@dataclass
class Structure:
    empirical_weights: Int
    patterns: Int
    platoons: Int
    platoon_ratio: float  # negative if it is a parameter
    platoon_shares: list[float]
    apportioning: Int
    interaction: Int
    settlements: list[Row]  # growth pattern, month, area, age
    first_moving_age: float
    moves: list[Row]  # season, growth pattern, from, to, first age, second age

    @property
    def timings(self) -> list[tuple[float, int]]:
        """The distinct months and ages of settlement."""
        return list(dict.fromkeys((row[1], int(row[3])) for row in self.settlements))


@dataclass
class Morph:
    """The parameters of one sex and growth pattern."""

    sex: int
    pattern: int
    mortality: list[Line]
    growth: list[Line]
    spread: list[Line]
    weight: list[Line]
    maturity: list[Line]
    fecundity: list[Line]


@dataclass
class Biology:
    mortality: Int
    mortality_ages: list[float]  # breakpoints, or Lorenzen's reference ages
    mortality_at_age: list[Row]
    mortality_option: int
    growth: Int
    growth_ages: Row  # the ages of the two lengths, and the decay within the plus group
    k_ages: list[int]
    added_sd: float
    spread: Int
    maturity: Int
    maturity_rows: list[Row]
    first_mature_age: Int
    fecundity: Int
    sex_change: Int
    sex_change_settings: list[float]  # season.first age, and the share of males in spawning output
    offsets: Int
    lines: list[Line] = field(default_factory=list)  # all long lines, in order
    morphs: list[Morph] = field(default_factory=list)
    groups: dict[str, list[Line]] = field(default_factory=dict)  # the long lines after the morphs'
    seasonal: dict[int, list[Line]] = field(default_factory=dict)


def read_structure(r: Reader, d: Data) -> Structure:
    empirical = r.whole("the switch for empirical weight at age", 0, 1)
    patterns = r.whole("the number of growth patterns", 1, 20)
    platoons = r.choice("the number of platoons", (1, 3, 5))
    ratio, shares = 1.0, [1.0]
    if platoons > 1:
        ratio = r.number("the ratio of sd within to between platoons")
        shares = r.row(platoons, "the platoons' shares").values
        if shares[0] < 0:
            shares = [0.15, 0.7, 0.15] if platoons == 3 else [0.031, 0.237, 0.464, 0.237, 0.031]
        if min(shares) < 0 or sum(shares) <= 0:
            r.fail(platoons.at, "The platoons' shares must be positive.")
    apportioning = r.choice("the method of apportioning recruits", (2, 3, 4))
    r.whole("the unused switch for stock-recruit curves by area")
    count = r.count("the number of settlement events", 1)
    interaction = r.whole("the switch for interactions in apportioning")
    settlements = r.rows(count, 4, "a settlement event (growth pattern, month, area, age)")
    for row in settlements:
        r.within(row.whole(0), "a growth pattern", 1, patterns)
        r.within(row.whole(1), "a month of settlement", 0, 120)
        r.within(row.whole(2), "an area", 1, d.areas)
        r.within(row.whole(3), "an age of settlement", 0, d.max_age)
    if apportioning == 4 and count > 1:
        r.fail(count.at, "Apportioning method 4 allows one settlement event.", "Use method 3.")
    first_age, moves = 0.0, []
    if d.areas > 1 and (count := r.count("the number of movement definitions")):
        first_age = r.number("the first age that moves")
        moves = r.rows(count, 6, "a movement definition")
    for row in moves:
        r.within(row.whole(0), "a season", 1, d.seasons)
        r.within(row.whole(1), "a growth pattern", 1, patterns)
        r.within(row.whole(2), "an area", 1, d.areas)
        r.within(row.whole(3), "an area", 1, d.areas)
    shares = [share / sum(shares) for share in shares]
    return Structure(
        empirical, patterns, platoons, ratio, shares, apportioning, interaction, settlements,
        first_age, moves,
    )  # fmt: skip


def read_blocks(r: Reader, d: Data, horizon: int) -> list[list[tuple[int, int]]]:
    counts = r.row(r.count("the number of block patterns"), "the number of blocks in each pattern")
    patterns = []
    for i in range(len(counts.values)):
        count = r.within(counts.whole(i), "a number of blocks", 0, r.remaining)
        row = r.row(2 * count, f"the first and last years of block pattern {i + 1}")
        blocks = []
        for j in range(0, 2 * count, 2):
            first, last = int(row[j]), int(row[j + 1])
            last = min({-1: int(d.last_year), -2: horizon}.get(last, last), horizon)
            first = int(d.first_year) if first < d.first_year - 1 else first
            if last < first:
                r.fail(
                    row.place(j),
                    f"The block {row[j]:g} to {row[j + 1]:g} covers none of the model's years.",
                )
            blocks.append((first, last))
        patterns.append(blocks)
    return patterns


def read_biology(r: Reader, s: Structure, timeline: Timeline) -> Biology:
    b = _options(r, s, timeline.data)
    for sex in range(1, timeline.data.sexes + 1):
        for pattern in range(1, s.patterns + 1):
            parts = [read_lines(r, labels) for labels in _morph_labels(b, sex, pattern)]
            b.morphs.append(Morph(sex, pattern, *parts))
            b.lines += [line for part in parts for line in part]
    for group, labels in _group_labels(b, s, timeline.data).items():
        b.groups[group] = read_lines(r, labels)
        b.lines += b.groups[group]
    cohort = b.groups["cohort_growth"][0]
    if cohort.value == 0 or cohort.lower == cohort.upper:
        cohort.lower, cohort.upper, cohort.value = 0.1, 10.0, 1.0
        cohort.prior_mean, cohort.prior_sd, cohort.prior_type, cohort.phase = 1.0, 1.0, 0, -1
    for line in b.lines:
        read_variation(r, line, timeline, 0)
    switches = r.row(10, "the switches for seasonal effects on biology")
    for i, name in enumerate(_SEASONAL_LABELS.split()):
        if switches[i] > 0:
            labels = [f"{name}_seas_{season + 1}" for season in range(timeline.data.seasons)]
            b.seasonal[i] = read_lines(r, labels, 7)
    return b


def _options(r: Reader, s: Structure, d: Data) -> Biology:
    mortality = r.whole("the natural mortality option", 0, 6)
    ages, at_age, option = [], [], 0
    if mortality == 1:
        ages = r.row(r.count("the number of mortality breakpoints", 1), "the breakpoints").values
    elif mortality in (2, 6):
        count = 1 if mortality == 2 else 2
        ages = [r.number("a reference age of Lorenzen mortality") for _ in range(count)]
    elif mortality in (3, 4):
        at_age = r.rows(s.patterns * d.sexes, d.max_age + 1, "natural mortality at age")
    elif mortality == 5:
        option = r.choice("the option of maturity-linked mortality", (1, 2, 3))
    growth = r.choice("the growth model", tuple(_GROWTH_LABELS))
    at = r.here
    names = ("the age of the first length", "the age of the second length", "the plus-group decay")
    growth_ages = Row([r.number(name) for name in names], at)
    r.number("the placeholder after the plus-group decay")
    k_ages = []
    if growth in (3, 4, 5):
        row = r.row(r.count("the number of K multipliers"), "the ages of the K multipliers")
        k_ages = [
            int(r.within(row.whole(i), "an age", 0, d.max_age)) for i in range(len(row.values))
        ]
    added_sd = r.number("the sd added to length at age")
    spread = r.whole("the option for variability in length at age", 0, 4)
    maturity = r.whole("the maturity option", 1, 6)
    maturity_rows = []
    if maturity in (3, 4, 6):
        width = len(d.population_bins) if maturity == 6 else d.max_age + 1
        maturity_rows = r.rows(s.patterns, width, "the maturity or fecundity schedule")
    first_mature_age = r.whole("the first mature age", 0, d.max_age)
    fecundity = r.choice("the fecundity option", tuple(_FECUNDITY_LABELS))
    sex_change = r.choice("the hermaphroditism option", (-1, 0, 1))
    changing = ("the season of sex change", "the share of males in spawning output")
    settings = [r.number(what) for what in changing if sex_change]
    offsets = r.choice("the parameter offset method", (1, 2, 3))
    return Biology(
        mortality, ages, at_age, option, growth, growth_ages, k_ages, added_sd, spread, maturity,
        maturity_rows, first_mature_age, fecundity, sex_change, settings, offsets,
    )  # fmt: skip


def _morph_labels(b: Biology, sex: int, pattern: int) -> list[list[str]]:
    who = f"{'Fem' if sex == 1 else 'Mal'}_GP_{pattern}"
    linked = ["juv", "power", "infl", "mature", "L50", "slope"]
    mortality = {
        0: ["uniform_"],
        1: [f"break_{i + 1}_" for i in range(len(b.mortality_ages))],
        2: ["Lorenzen_"],
        5: [f"{name}_" for name in linked[: 6 if b.mortality_option == 3 else 4]],
        6: ["Lorenzen_average"],
    }.get(b.mortality, [])
    multiplier = "each" if b.growth == 5 else "mult"
    spread = [["CV_young", "CV_old"], ["SD_young", "SD_old"], ["lnSD_young", "LnSD_old"]]

    def labels(names: list[str]) -> list[str]:
        return [f"{name}_{who}" for name in names]

    return [
        [f"NatM_{name}{who}" for name in mortality],
        labels(_GROWTH_LABELS[b.growth]) + [f"Age_K_{multiplier}_{who}_a_{a}" for a in b.k_ages],
        labels(spread[b.spread // 2]),
        labels(["Wtlen_1", "Wtlen_2"]),
        labels(["Mat50%", "Mat_slope"] if sex == 1 else []),
        labels(_FECUNDITY_LABELS[b.fecundity] if sex == 1 else []),
    ]


def _group_labels(b: Biology, s: Structure, d: Data) -> dict[str, list[str]]:
    apportioning = []
    if s.apportioning == 2:
        apportioning = [
            *(f"RecrDist_GP_{i + 1}" for i in range(s.patterns)),
            *(f"RecrDist_Area_{i + 1}" for i in range(d.areas)),
            *(f"RecrDist_month_{int(month)}" for month, _ in s.timings),
        ]
    elif s.apportioning == 3:
        apportioning = [
            f"RecrDist_GP_{int(x[0])}_area_{int(x[2])}_month_{int(x[1])}" for x in s.settlements
        ]
    seasons = ["", *(f"_s{i + 1}" for i in range(d.seasons) if d.seasons > 1)]
    predators = sum(fleet.kind == PREDATOR for fleet in d.fleets)
    estimated_ageing = any(sd[0] < 0 for _, sd in d.ageing)
    return {
        "sex_change": ["Herm_Infl_age", "Herm_stdev", "Herm_asymptote"] if b.sex_change else [],
        "apportioning": apportioning,
        "cohort_growth": ["CohortGrowDev"],
        "movement": [
            f"MoveParm_{end}_seas_{int(x[0])}_GP_{int(x[1])}from_{int(x[2])}to_{int(x[3])}"
            for x in s.moves
            for end in "AB"
        ],
        "platoon_ratio": ["Platoon_SD_Ratio"] if s.platoon_ratio < 0 else [],
        "ageing": [f"AgeKeyParm{i + 1}" for i in range(7) if estimated_ageing],
        "catch_multipliers": [
            f"Catch_Mult:_{f.number}_{f.name}" for f in d.fishing_fleets if f.catch_multiplier == 1
        ],
        "fraction_female": [f"FracFemale_GP_{i + 1}" for i in range(s.patterns)],
        "predation": [f"M2_pred{i + 1}{season}" for i in range(predators) for season in seasons],
    }
