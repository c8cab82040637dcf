"""Parameter lines of the control file, and the further lines that make one vary with time."""

import math
from dataclasses import dataclass, field

from steelyard.formats.ss3.raw.data import Data
from steelyard.formats.ss3.raw.text import Int, Place, Reader, Row

_BLOCK_LABELS = {0: "mult", 1: "add", 2: "repl", 3: "delta"}
_TREND_LABELS = {
    -1: ("Final_LogstOffset", "Infl_LogstOffset", "Width_yrs_"),
    -2: ("Final_direct_", "Infl_yr_", "Width_yr_"),
    -3: ("Final_frac_", "Infl_frac_", "Width_yr_"),
}
_ENVIRONMENT_LINES: dict[int, dict[str, list[float]]] = {
    1: {"mult": [-10, 10, 1, 1, 0.5, 6, 4]},
    2: {"add": [-10, 10, 1, 1, 0.5, 6, 4]},
    3: {"add_constr": [-1.8, 1.8, 1, 1, 0.5, 6, 4]},
    4: {"offset": [-0.9, 0.9, 0, 0, 0.5, 6, 4], "lgst_slope": [-0.9, 0.9, 0, 0, 0.5, 6, 4]},
}
_DEVIATION_LABELS = {
    1: "DEVmult",
    2: "DEVadd",
    3: "DEVrwalk",
    4: "DEV_MR_rwalk",
    5: "DEV_MR_rwalk_bnd",
    6: "DEV_MR_rwalk_pen",
}
_DEVIATION_LINKS = tuple(tens + link for tens in (0, 10, 20, 30) for link in _DEVIATION_LABELS)


@dataclass(eq=False)
class Line:
    """One of SS3's parameters. Deviations and F, which have no line of their own, are also one."""

    label: str
    at: Place
    lower: float
    upper: float
    value: float
    prior_mean: float = 0.0
    prior_sd: float = 0.0
    prior_type: int = 0
    phase: int = -1
    row: Row | None = None  # all 14 columns of a long line
    variation: "Variation | None" = None

    @classmethod
    def of(cls, label: str, row: Row) -> "Line":
        lower, upper, value, mean, sd, prior, phase = row.values[:7]
        long = row if len(row.values) == 14 else None
        return cls(label, row.at, lower, upper, value, mean, sd, int(prior), int(phase), long)

    @property
    def asks_to_vary(self) -> bool:
        return self.row is not None and (self.row[7] != 0 or self.row[8] > 0 or self.row[12] != 0)


@dataclass
class Variation:
    """How a parameter varies: by blocks or a trend, then an environmental link, then deviations."""

    pattern: int  # a block pattern if positive, a kind of trend if negative
    block_form: int
    environment_link: int
    environment_variable: int  # negative for density dependence
    deviation_link: int
    blocks: list[Line] = field(default_factory=list)
    trend: list[Line] = field(default_factory=list)
    environment: list[Line] = field(default_factory=list)
    spread: list[Line] = field(default_factory=list)  # the deviations' sd and autocorrelation
    deviations: dict[int, Line] = field(default_factory=dict)

    @property
    def lines(self) -> list[Line]:
        return [*self.blocks, *self.trend, *self.environment, *self.spread]


@dataclass(frozen=True)
class Timeline:
    """What time-varying lines depend on."""

    data: Data
    horizon: int  # the last forecast year
    blocks: list[list[tuple[int, int]]]
    generate: list[Int]  # for each section: 0 make the lines, 1 read them, 2 make those marked


def read_lines(r: Reader, labels: list[str], width: int = 14) -> list[Line]:
    return [Line.of(label, r.row(width, f"the parameter line {label}")) for label in labels]


def with_variation(lines: list[Line]) -> list[Line]:
    """Base parameters, then the lines that make them vary: SS3's order within a section."""
    return [*lines, *(extra for line in lines if line.variation for extra in line.variation.lines)]


def read_variation(r: Reader, base: Line, timeline: Timeline, section: int) -> None:
    """Read, or make as SS3 would, the short lines that `base` asks for."""
    row = base.row
    if row is None or not base.asks_to_vary:
        return
    generate, d = timeline.generate[section], timeline.data

    def short(suffix: str, default: list[float]) -> Line:
        label = f"{base.label}_{suffix}"
        if generate >= 1:
            given = r.row(7, f"the short parameter line {label}")
            if generate != 2 or given[0] != -12345:
                return Line.of(label, given)
        if not all(map(math.isfinite, default)):
            r.fail(
                base.at,
                f"The line for {label} cannot be generated from this value and these bounds.",
                "Give the line yourself, or change the bounds.",
            )
        return Line.of(label, Row(default, base.at))

    link, variable = divmod(int(abs(row[7])), 100)
    pattern = r.within(row.whole(12), "a block pattern or trend", -3, len(timeline.blocks))
    v = base.variation = Variation(
        int(pattern), int(row[13]), link, variable if row[7] > 0 else -variable, int(row[8])
    )
    if pattern > 0:
        form = r.among(row.whole(13), f"the block form of {base.label}", tuple(_BLOCK_LABELS))
        for first, _ in timeline.blocks[pattern - 1]:
            suffix = f"BLK{pattern}{_BLOCK_LABELS[form]}_{first}"
            v.blocks.append(short(suffix, _block_default(base, form)))
    elif pattern < 0:
        defaults = _trend_defaults(base, pattern, d)
        v.trend = [
            short(f"Trend{name}", default)
            for name, default in zip(_TREND_LABELS[pattern], defaults, strict=True)
        ]
    if row[7]:
        if link not in _ENVIRONMENT_LINES or (
            row[7] > 0 and not 1 <= variable <= d.environment_count
        ):
            r.fail(
                row.at,
                f"The environmental link {row[7]:g} of {base.label} is not a link from 1 to 4 "
                f"followed by the two digits of one of {d.environment_count} variables.",
            )
        v.environment = [short(f"ENV_{x}", line) for x, line in _ENVIRONMENT_LINES[link].items()]
    if row[8] > 0:
        r.among(row.whole(8), f"the deviation link of {base.label}", _DEVIATION_LINKS)
        v.spread = [
            short("dev_se", [0.0001, 2, 0.5, 0.5, 0.5, 6, -5]),
            short("dev_autocorr", [-0.99, 0.99, 0, 0, 0.5, 6, -6]),
        ]
        name = f"{base.label}_{_DEVIATION_LABELS[v.deviation_link % 10]}"
        years = range(max(int(row[9]), d.first_year), min(int(row[10]), timeline.horizon) + 1)
        if not years:
            r.fail(row.at, f"The deviations of {base.label} cover none of the model's years.")
        v.deviations = {
            year: Line(f"{name}_{year}", row.at, -10, 10, 0.0, phase=int(row[11])) for year in years
        }


def _block_default(base: Line, form: int) -> list[float]:
    if form == 2:
        return _columns(base)
    low, high = base.lower - base.value, base.upper - base.value
    if form == 0:
        low, high = (
            math.log(bound / base.value) if base.value and bound / base.value > 0 else math.nan
            for bound in (base.lower, base.upper)
        )
    return [low, high, 0, 0, (high - low) / 4, 6, 4]


def _trend_defaults(base: Line, pattern: int, d: Data) -> list[list[float]]:
    width: list[float] = [1, 20, 3, 3, 3, 6, 4]
    if pattern == -1:
        return [[-4, 4, 0, 0, 0.5, 6, 4], [-4, 4, 0, 0, 0.5, 6, 4], width]
    if pattern == -2:
        middle = (d.first_year + d.last_year) / 2
        return [_columns(base), [d.first_year, d.last_year, middle, middle, 0.5, 6, 4], width]
    span = base.upper - base.lower
    now = (base.value - base.lower) / span if span else math.nan
    return [[0.0001, 0.999, now, now, 0.5, 6, 4], [0.0001, 0.999, 0.5, 0.5, 0.5, 6, 4], width]


def _columns(x: Line) -> list[float]:
    return [x.lower, x.upper, x.value, x.prior_mean, x.prior_sd, x.prior_type, x.phase]


def note_constant(r: Reader, lines: list[Line]) -> None:
    """SS3 reads no further lines for these parameters and keeps them constant."""
    r.notes += [
        line.at.problem(f"{line.label} cannot vary with time in SS3, and stays constant here too.")
        for line in lines
        if line.asks_to_vary
    ]
