"""When observations are made, and how they group into super-periods."""

from typing import Any

from steelyard.formats.ss3.raw.data import SURVEY, Data
from steelyard.formats.ss3.raw.text import Row
from steelyard.formats.ss3.translate.builder import Builder


def season_months(d: Data) -> list[float]:
    total = sum(d.months.values)
    return [x * 12 / total for x in d.months.values] if total >= 11.9 else d.months.values


def season_and_subseason(d: Data, month: float) -> tuple[int, int]:
    if sum(d.months.values) < 11.9:
        return 1, d.subseasons // 2 + 1
    end = 0.0
    for season, months in enumerate(season_months(d), 1):
        for subseason in range(1, d.subseasons + 1):
            end += months / 12 / d.subseasons
            if end > (month - 1) / 12 + 1e-9:
                return season, subseason
    return d.seasons, d.subseasons


class Clock:
    """In SS3 a fleet's first observation in a subseason sets the timing of all the others."""

    def __init__(self, b: Builder) -> None:
        self.b = b
        self._first: dict[tuple[int, int, int, int], tuple[float, bool]] = {}

    def _timing(self, row: Row, start: int) -> tuple[tuple[int, int, int, int], float, bool]:
        d = self.b.data
        fleet, month = d.fleets[abs(int(row[start + 2])) - 1], abs(row[start + 1])
        whole = fleet.whole_season and month < 1000
        month = max(month % 1000, 1.0)
        season, subseason = season_and_subseason(d, month)
        slot = (
            fleet.number,
            int(row[start]),
            season,
            d.subseasons // 2 + 1 if whole else subseason,
        )
        return slot, month, whole

    def slot(self, row: Row) -> tuple[int, int, int, int]:
        """The row's fleet, year, season and subseason."""
        return self._timing(row, 0)[0]

    def observations(
        self, rows: list[Row], start: int = 0, periods: bool = True
    ) -> list[tuple[Row, dict[str, Any]]]:
        """The rows within the model's years, each with the fields that all observations have.

        `start` is the column of the year.
        """
        d = self.b.data
        result = []
        open_periods: dict[int, list[tuple[Row, dict[str, Any]]]] = {}
        for row in rows:
            if row[start] < d.first_year:
                continue
            slot, month, whole = self._timing(row, start)
            first_month, first_whole = self._first.setdefault(slot, (month, whole))
            if not (whole and first_whole):
                month, whole = first_month, first_whole
            fleet = d.fleets[slot[0] - 1]
            fields = {
                "fleet": fleet.name,
                "year": slot[1],
                "month": month,
                "whole_season": None if whole == (fleet.kind != SURVEY) else whole,
                "used": row[start + 2] > 0
                and slot[1] <= min(self.b.files.last_used_year, d.last_year),
            }
            marked = periods and row[start + 1] < 0
            if fleet.number in open_periods:
                open_periods[fleet.number].append((row, fields))
                if marked:
                    self._close(open_periods.pop(fleet.number))
            elif marked:
                open_periods[fleet.number] = [(row, fields)]
            if slot[1] <= d.last_year:
                result.append((row, fields))
        for members in open_periods.values():
            cure = "Give its last row a negative month too."
            self.b.problem(members[0][0].at, "This super-period never ends.", cure)
        return result

    def _close(self, members: list[tuple[Row, dict[str, Any]]]) -> None:
        first, fields = members[0]
        used = sum(fields["used"] for _, fields in members)
        if used > 1:
            message = f"This super-period has {used} rows that are in use."
            self.b.problem(first.at, message, "Make the fleet negative in all but one.")
        elif used:
            label = f"{fields['year']} from line {first.at.line}"
            for _, member in members:
                member["period"] = label
