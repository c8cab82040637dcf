"""The control file's fishing mortality and catchability."""

from dataclasses import dataclass

from steelyard.formats.ss3.raw.data import BYCATCH, Data, Fleet
from steelyard.formats.ss3.raw.lines import (
    Line,
    Timeline,
    note_constant,
    read_lines,
    read_variation,
)
from steelyard.formats.ss3.raw.text import Int, Place, Reader, Row

HYBRID = 99  # the phase of an F that is solved from the catch and never becomes a parameter
Cell = tuple[int, int, int]  # fleet, year, season; the year before the first is the equilibrium
_LINK_LABELS = {
    0: [],
    1: [],
    2: [],
    3: ["power"],
    4: ["mirror_scale"],
    5: ["offset"],
    6: ["offset", "power"],
}


@dataclass
class Catch:
    amount: float
    se: float
    at: Place


@dataclass
class Fishing:
    ballpark: float
    ballpark_year: Int
    method: Int
    maximum: float
    iterations: int
    catch: dict[Cell, Catch]
    initial: dict[tuple[int, int], Line]  # by fleet and season
    rates: dict[Cell, Line]


@dataclass
class Catchability:
    link: Int
    link_info: Int
    bias_adjust: Int
    analytic: Int
    base: Line
    link_lines: list[Line]
    extra_sd: list[Line]

    @property
    def lines(self) -> list[Line]:
        return [self.base, *self.link_lines, *self.extra_sd]


def _catch(d: Data) -> dict[Cell, Catch]:
    """Rows for one cell add up, and a row for season 0 is spread evenly over the seasons."""
    cells: dict[Cell, Catch] = {}
    for row in d.catch:
        year = d.first_year - 1 if row[0] == -999 else int(row[0])
        season = min(int(row[1]), d.seasons)
        seasons = [season] if season > 0 else range(1, d.seasons + 1)
        for s in seasons:
            cell = cells.setdefault((int(row[2]), year, s), Catch(0.0, 0.01, row.at))
            cell.amount += row[3] / len(seasons)
            if season > 0:
                cell.se = row[4]
    return dict(sorted(cells.items()))


def read_fishing(r: Reader, d: Data) -> Fishing:
    ballpark = r.number("the ballpark F")
    year = r.whole("the year of the ballpark F")
    method = r.whole("the F method", 1, 4)
    maximum = r.number("the largest F")
    if maximum <= 0 or (method == 1 and maximum > 0.999):
        r.fail(method.at, "The largest F must be positive, and below 1 for Pope's method.")
    f = Fishing(ballpark, year, method, maximum, 3, _catch(d), {}, {})
    starts: dict[int, tuple[float, int]] = {}
    details: list[Row] = []
    what = "a detailed F (fleet, year, season, F, se, phase)"
    if method == 2:
        start = (r.number("the starting F"), int(r.whole("the phase of F")))
        starts = {fleet.number: start for fleet in d.fleets}
        details = r.rows(r.count("the number of detailed F rows", -9999), 6, what)
        f.iterations = 4
    elif method == 4:
        numbers = tuple(fleet.number for fleet in d.fishing_fleets)
        while (row := r.row(3, "a fleet, its starting F and its phase"))[0] >= 0:
            if 1 <= row[0] <= len(d.fleets):
                starts[r.among(row.whole(0), "a fishing fleet", numbers)] = (row[1], int(row[2]))
    if method in (3, 4):
        f.iterations = int(r.whole("the number of hybrid F iterations", 0, 100))
    if method == 4 and row[0] == -9998:
        details = list(r.each(6, what, lambda fleet: fleet < 0))
    for fleet in d.fleets:
        if fleet.kind == BYCATCH and fleet.number not in starts:
            r.fail(
                method.at,
                f"The bycatch fleet {fleet.name} needs F parameters.",
                "Use F method 2, or list the fleet under F method 4.",
            )
    for season in range(1, d.seasons + 1):
        for fleet in d.fishing_fleets:
            _initial(r, d, f, fleet, season)
    if method in (2, 4):
        _rates(r, d, f, starts, details)
    return f


def _initial(r: Reader, d: Data, f: Fishing, fleet: Fleet, season: int) -> None:
    catch = f.catch.get((fleet.number, d.first_year - 1, season))
    if catch is None or catch.amount == 0:
        return
    (line,) = read_lines(r, [f"InitF_seas_{season}_flt_{fleet.number}{fleet.name}"], 7)
    if catch.amount < 0:
        line.value, line.phase = 0.0, -1
    elif line.value <= 0:
        r.fail(line.at, f"{fleet.name} has an equilibrium catch, so its initial F must be above 0.")
    f.initial[fleet.number, season] = line


def _rates(
    r: Reader, d: Data, f: Fishing, starts: dict[int, tuple[float, int]], details: list[Row]
) -> None:
    fleets = {fleet.number: fleet for fleet in d.fishing_fleets}
    for (number, year, season), catch in f.catch.items():
        if number in fleets and year >= d.first_year and catch.amount > 0:
            value, phase = starts.get(number, (0.05, HYBRID))
            phase = -1 if phase < 0 else min(phase or HYBRID, HYBRID)
            phase = 1 if fleets[number].kind == BYCATCH else phase
            label = f"F_fleet_{number}_YR_{year}_s_{season}"
            f.rates[number, year, season] = Line(
                label, f.method.at, 0.0, f.maximum, value, phase=phase
            )
    for row in details:
        number = int(r.within(row.whole(0), "a fleet", 1, len(d.fleets)))
        first = max(abs(int(row[1])), d.first_year)
        for year in range(first, min(int(row[1]) if row[1] > 0 else d.last_year, d.last_year) + 1):
            # SS3 gives the value to the row's season, but the se and the phase to all seasons.
            for season in range(1, d.seasons + 1):
                if line := f.rates.get((number, year, season)):
                    line.value = row[3] if season == row[2] else line.value
                    line.phase = line.phase if row[5] == -999 else int(row[5])
                    if row[4] != -999:
                        f.catch[number, year, season].se = row[4]


def read_catchability(r: Reader, timeline: Timeline) -> dict[int, Catchability]:
    d = timeline.data
    observed = d.observed_by(d.indices)
    setup = {}
    for row in r.each(6, "a row of catchability settings", lambda fleet: fleet <= 0):
        number = int(r.within(row.whole(0), "a fleet", 1, len(d.fleets)))
        if number not in observed:
            r.fail(
                row.at,
                f"{d.fleets[number - 1].name} has catchability settings but no index.",
                "Remove the row and its parameter lines.",
            )
        setup[number] = row
    for number in sorted(observed - setup.keys()):
        r.fail(
            Place(r.source, r.position - 1),
            f"{d.fleets[number - 1].name} has an index but no catchability settings.",
            "Add a row for it, and its parameter line.",
        )
    result = {}
    for number, row in sorted(setup.items()):
        fleet = d.fleets[number - 1]
        who = f"{fleet.name}({number})"
        link = r.among(row.whole(1), "a catchability link", tuple(_LINK_LABELS))
        normal = fleet.index is not None and fleet.index[2] == -1
        result[number] = Catchability(
            link,
            row.whole(2),
            bias_adjust=row.whole(4),
            analytic=row.whole(5),
            base=read_lines(r, [f"{'Q' if normal else 'LnQ'}_base_{who}"])[0],
            link_lines=read_lines(r, [f"Q_{name}_{who}" for name in _LINK_LABELS[link]]),
            extra_sd=read_lines(r, [f"Q_extraSD_{who}"] if row[3] > 0 else []),
        )
    for number, q in result.items():
        index = d.fleets[number - 1].index
        depletion = index is not None and index[1] == 34
        if depletion and q.analytic == 1:
            q.analytic = Int(0).placed(q.analytic.at)
        if (depletion or q.analytic == 1) and q.base.phase >= 0:
            q.base.phase = -1
        read_variation(r, q.base, timeline, 2)
        note_constant(r, q.lines[1:])
    return result
