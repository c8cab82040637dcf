"""The control file: its sections in order, then tag parameters, data weights and lambdas."""

from dataclasses import dataclass

from steelyard.formats.ss3.raw.biology import (
    Biology,
    Structure,
    read_biology,
    read_blocks,
    read_structure,
)
from steelyard.formats.ss3.raw.data import Data
from steelyard.formats.ss3.raw.fishing import Catchability, Fishing, read_catchability, read_fishing
from steelyard.formats.ss3.raw.forecast import Forecast
from steelyard.formats.ss3.raw.lines import (
    Line,
    Timeline,
    note_constant,
    read_lines,
    with_variation,
)
from steelyard.formats.ss3.raw.recruitment import Recruitment, read_recruitment
from steelyard.formats.ss3.raw.selectivity import Selectivity, read_selectivity
from steelyard.formats.ss3.raw.text import Int, Place, Reader, Row

# The five kinds of tag parameter, and the line that SS3 makes for each when none is given.
_TAG_DEFAULTS: dict[str, list[float]] = {
    "loss_init": [-10, 10, -7, -7, 0.001, 1],
    "loss_chronic": [-10, 10, -7, -7, 0.001, 1],
    "overdispersion": [1, 10, 2, 2, 0.001, 1],
    "report_fleet:": [-10, 10, 7, 7, 0.001, 1],
    "rpt_decay_fleet:": [-4, 0, 0, 0, 2, 6],
}


@dataclass
class Control:
    structure: Structure
    timeline: Timeline
    bounding: Int  # how time-varying values are kept within their base parameter's bounds
    biology: Biology
    recruitment: Recruitment
    fishing: Fishing
    catchability: dict[int, Catchability]
    selectivity: Selectivity
    tags_given: Int
    tags: dict[str, list[Line]]
    adjustments: list[Row]  # kind, fleet, value
    end_of_adjustments: Place
    last_lambda_phase: int
    sd_offset: Row
    lambdas: list[Row]  # component, fleet, phase, value, size method

    def vectors(self) -> list[tuple[str, list[Line]]]:
        """Every parameter, in the order and under the names of the parameter file."""
        recruitment, fishing = self.recruitment, self.fishing
        seasonal = [line for lines in self.biology.seasonal.values() for line in lines]
        catchability = [line for q in self.catchability.values() for line in q.lines]
        vectors = [
            ("MGparm", with_variation(self.biology.lines) + seasonal),
            ("SRparm", with_variation(recruitment.lines)),
            ("recdev_cycle_parm", recruitment.cycle),
            ("recdev_early", list(recruitment.early.values())),
            (f"recdev{min(recruitment.deviation_type, 2)}", list(recruitment.main.values())),
            ("Fcast_recruitments", list(recruitment.late.values())),
            ("Fcast_impl_error", list(recruitment.implementation.values())),
            ("init_F", list(fishing.initial.values())),
            ("F_rate", list(fishing.rates.values())),
            ("Q_parm", with_variation(catchability)),
            ("selparm", self.selectivity.lines),
            ("TG_parm", [line for lines in self.tags.values() for line in lines]),
        ]
        varying = [line.variation for _, lines in vectors for line in lines if line.variation]
        vectors += [("parm_dev", list(v.deviations.values())) for v in varying]
        vectors += [("parm_dev", list(s.deviations.values())) for s in self.selectivity.surfaces]
        return [(name, lines) for name, lines in vectors if lines]

    def parameters(self) -> list[Line]:
        return [line for _, lines in self.vectors() for line in lines]


def read_control(r: Reader, d: Data, forecast: Forecast, last_used: int) -> Control:
    horizon = d.last_year + forecast.years
    structure = read_structure(r, d)
    blocks = read_blocks(r, d, horizon)
    bounding = r.choice("the method of bounding time-varying parameters", (1, 2, 3))
    generate = [r.whole("a switch for generating time-varying lines", 0, 2) for _ in range(5)]
    timeline = Timeline(d, horizon, blocks, generate)
    biology = read_biology(r, structure, timeline)
    recruitment = read_recruitment(r, timeline, forecast, last_used)
    fishing = read_fishing(r, d)
    catchability = read_catchability(r, timeline)
    selectivity = read_selectivity(r, timeline)
    tags_given = r.choice("the switch for tag parameters", (0, 1))
    tags = _tags(r, d, tags_given)
    adjustments = []
    for row in r.each(3, "a variance adjustment (kind, fleet, value)"):
        r.within(row.whole(0), "a kind of variance adjustment", 1, 7)
        r.within(row.whole(1), "a fleet", 1, len(d.fleets))
        adjustments.append(row)
    end = Place(r.source, r.position - 3)
    last_lambda_phase = max(int(r.whole("the last phase with lambdas of its own")), 1)
    sd_offset = r.row(1, "the sd offset")
    lambdas = list(r.each(5, "a lambda (component, fleet, phase, value, size method)"))
    _extra_reporting(r)
    r.end_marker()
    return Control(
        structure, timeline, bounding, biology, recruitment, fishing, catchability, selectivity,
        tags_given, tags, adjustments, end, last_lambda_phase, sd_offset, lambdas,
    )  # fmt: skip


def _tags(r: Reader, d: Data, given: Int) -> dict[str, list[Line]]:
    if d.tags is None:
        return {}
    tags = {}
    for name, default in _TAG_DEFAULTS.items():
        numbers = list(range(1, len(d.tags.releases) + 1))
        if "fleet" in name:
            numbers = [fleet.number for fleet in d.fishing_fleets]
        labels = [f"TG_{name}_{number}" for number in numbers]
        if given:
            tags[name] = read_lines(r, labels)
            note_constant(r, tags[name])
        else:
            tags[name] = [
                Line.of(
                    label, Row([*default, -1000 if i and name != "loss_chronic" else -4], given.at)
                )
                for i, label in enumerate(labels)
            ]
    for line in tags["overdispersion"]:
        line.lower = 1.001 if line.lower < 1 else line.lower
        line.value = 1.001 if line.value < 1 else line.value
    return tags


def _extra_reporting(r: Reader) -> None:
    """Requests for more standard errors in SS3's report: read only to find the end marker."""
    option = r.choice("the switch for extra standard errors", (0, 1, 2))
    if not option:
        return
    # 3.30.15 and 3.30.16 have no switches for dynamic unfished and summary biomass.
    count = 9 if option == 1 else 11 if r.layout else 13
    given = [r.whole("a setting of extra standard errors") for _ in range(count)] + [Int(0)] * 2
    for wanted, size in (
        (given[0] > 0, given[3]),
        (given[4] > 0, given[5]),
        (given[6] != 0, given[8]),
        (given[9] > 0, given[10]),
    ):
        if wanted:
            r.row(max(size, 0), "the bins or ages with extra standard errors")
