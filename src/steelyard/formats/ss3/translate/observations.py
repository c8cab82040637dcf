"""The rows of the data file."""

import math
from typing import Any

from steelyard.formats.ss3.raw.data import BYCATCH, FISHERY, PREDATOR
from steelyard.formats.ss3.raw.text import Place, Row
from steelyard.formats.ss3.translate import options
from steelyard.formats.ss3.translate.builder import Builder, variable_name
from steelyard.formats.ss3.translate.timing import Clock
from steelyard.spec import data as spec
from steelyard.spec.sampling import AgeingError, AgeingErrorCurve, SizeSeries

Fields = dict[str, Any]
_UNITS = {"kg": 1.0, "pounds": 0.4536, "cm": 1.0, "inches": 2.54}


def series_name(number: int) -> str:
    return f"method_{number}"


def _ageing_name(number: int) -> str:
    return f"definition_{number}"


class Observations:
    """Builds each table. Their order matters, because it settles the timing that they share."""

    def __init__(self, b: Builder, discarding: set[str]) -> None:
        self.b, self.d, self.clock = b, b.data, Clock(b)
        self._discarding = discarding  # the fleets that have a retention curve
        self._warned: set[str] = set()
        self._ageing: set[int] = set()

    def tables(self) -> Fields:
        return {
            "catches": self._catches(),
            "indices": self._indices(),
            "discards": self._discards(),
            "mean_weights": self._mean_weights(),
            "lengths": self._lengths(),
            "ages": self._ages(),
            "mean_sizes": self._mean_sizes(),
            "sizes": self._sizes(),
            "environment": self._environment(),
        }

    def _note_once(self, at: Place, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self.b.note(at, message)

    def _catches(self) -> list[spec.Catch]:
        fishing, rows = self.b.control.fishing, []
        for (number, year, season), catch in fishing.catch.items():
            fleet = self.d.fleets[number - 1]
            if catch.amount <= 0:
                continue
            if fleet.kind not in (FISHERY, BYCATCH):
                self._note_once(catch.at, f"{fleet.name} does not fish: its catches are unused.")
                continue
            unused_se = catch.se <= 0 and (fishing.method == 1 or fleet.kind == BYCATCH)
            fields = {"fleet": fleet.name, "year": year, "season": season, "catch": catch.amount}
            se = 0.01 if unused_se else abs(catch.se)
            rows.append(self.b.make(spec.Catch, catch.at, "Catch", se=se, **fields))
        return rows

    def _one_each(self, rows: list[Row], what: str) -> list[tuple[Row, Fields]]:
        """SS3 predicts only the first index or discard of a fleet in a subseason."""
        seen, result = set(), self.clock.observations(rows)
        for row, fields in result:
            slot = self.clock.slot(row)
            if slot in seen and fields["used"]:
                message = f"{fields['fleet']} has a second {what} at this time of {slot[1]}."
                self.b.problem(row.at, message, "Remove one, or use more subseasons.")
            seen.add(slot)
        return result

    def _indices(self) -> list[spec.Measurement]:
        rows = []
        for row, fields in self._one_each(self.d.indices, "index"):
            number = abs(int(row[2]))
            index = self.d.fleets[number - 1].index
            if self.b.control.catchability[number].analytic and fields.pop("period", ""):
                message = (
                    f"As in SS3, {fields['fleet']}'s analytic catchability undoes super-periods."
                )
                self._note_once(row.at, message)
            if fields["used"] and row[3] <= 0 and index is not None and index[2] >= 0:
                message = f"An index with lognormal error must be above 0, but is {row[3]:g}."
                self.b.problem(row.at, message, "Correct it, or make the fleet negative.")
            rows.append(
                self.b.make(spec.Measurement, row.at, "Index", value=row[3], se=row[4], **fields)
            )
        return rows

    def _discards(self) -> list[spec.Measurement]:
        rows = []
        for row, fields in self._one_each(self.d.discards, "discard"):
            slot = self.clock.slot(row)
            fleet, catch = self.d.fleets[slot[0] - 1], self.b.control.fishing.catch.get(slot[:3])
            fields["used"] = fields["used"] and row[3] >= 0  # an old way to switch a row off
            if fleet.kind != PREDATOR and fleet.name not in self._discarding:
                message = f"{fleet.name} has discard data but no retention."
                self.b.problem(row.at, message, "Give it a discard option in the control file.")
            if fields["used"] and fleet.kind != PREDATOR and not (catch and catch.amount > 0):
                fields["used"] = False
                self.b.note(
                    row.at,
                    f"{fleet.name} has no catch here, so this discard does not count. "
                    "SS3 compares it with -1, which adds a constant to its objective.",
                )
            se = 0.001 if fields["used"] and row[4] == 0 else row[4]
            rows.append(
                self.b.make(spec.Measurement, row.at, "Discard", value=abs(row[3]), se=se, **fields)
            )
        return rows

    def _partition(self, row: Row, column: int, fleet: str) -> str:
        partition = self.b.pick(options.PARTITION, row.whole(column))
        if fleet in self._discarding or partition == "all":
            return partition
        if partition == "retained":
            message = f"{fleet} has no retention, so its retained samples are of the whole catch."
            self._note_once(row.at, message)
        else:
            cure = "Give it a discard option in the control file, or set the partition to 0."
            self.b.problem(row.at, f"{fleet} has samples of discards but no retention.", cure)
        return "all"

    def _mean_weights(self) -> list[spec.MeanWeight]:
        return [
            self.b.make(
                spec.MeanWeight,
                row.at,
                "Mean body size",
                partition=self._partition(row, 3, fields["fleet"]),
                measure=self.b.pick(options.MEAN_SIZE_TYPE, row.whole(4)),
                value=row[5],
                cv=max(row[6], 0.0),
                **fields,
            )
            for row, fields in self.clock.observations(self.d.mean_weights, periods=False)
            if fields["used"] or row[5] > 0
        ]

    def _compositions(self, rows: list[Row], bins: int, start: int = 0) -> list[tuple[Row, Fields]]:
        result = []
        for row, fields in self.clock.observations(rows, start):
            cells = row.values[-bins * self.d.sexes :]
            sex = self.b.pick(options.SEX, row.whole(start + 3))
            if self.d.sexes == 1:
                sex = "combined"
            elif sex != "both":  # SS3 drops the male columns even of a combined sample
                cells = cells[bins:] if sex == "male" else cells[:bins]
            if not any(cells) and fields["used"]:
                cure = "Check the sex code, or make the fleet negative."
                self.b.problem(row.at, f"This {sex} sample holds no fish.", cure)
            elif not any(cells) and "period" not in fields:
                continue
            fields |= {
                "sex": sex,
                "partition": self._partition(row, start + 4, fields["fleet"]),
                "n": row[-bins * self.d.sexes - 1],
                "values": cells,
            }
            result.append((row, fields))
        return result

    def _lengths(self) -> list[spec.Composition]:
        rows = self._compositions(self.d.lengths, len(self.d.length_bins))
        return [self.b.make(spec.Composition, row.at, "Composition", **f) for row, f in rows]

    def _ageing_error(self, row: Row, number: int) -> str:
        if not 1 <= number <= len(self.d.ageing):
            cure = f"The data file defines {len(self.d.ageing)}."
            self.b.problem(row.at, f"There is no ageing error definition {number:g}.", cure)
            return ""
        self._ageing.add(number)
        return _ageing_name(number)

    def _length_class(self, row: Row) -> Fields:
        edges, code = self.b.edges, self.d.length_class_code
        listed = self.d.length_bins if code == 2 else edges
        low, high = row[6], row[7]
        if code == 3:
            low, high = low if low > 0 else edges[0], high if 0 < high < edges[-1] else edges[-1]
        elif listed and low < len(listed) + 1:
            low = listed[max(int(low), 1) - 1]
            high = listed[int(high) - 1] if 1 <= high <= len(listed) else listed[-1]
        else:
            low = math.inf
        found = [
            next((x for x in edges if abs(x - (y or 0.001)) < 1e-6), None) for y in (low, high)
        ]
        if found[0] is None or found[1] is None or found[0] > found[1]:
            self.b.problem(
                row.at,
                f"The length class {row[6]:g} to {row[7]:g} is not a run of population bins.",
                "Check whether these columns hold lengths or bin numbers.",
            )
            return {}
        if found == [edges[0], edges[-1]]:
            return {}
        # As in r4ss, a class wider than 4 cm is not weighted as conditional.
        return {"length_min": found[0], "length_max": found[1], "marginal": found[1] - found[0] > 4}

    def _ages(self) -> list[spec.AgeComposition]:
        return [
            self.b.make(
                spec.AgeComposition,
                row.at,
                "Composition",
                ageing_error=self._ageing_error(row, int(row[5])),
                **self._length_class(row),
                **fields,
            )
            for row, fields in self._compositions(self.d.ages, len(self.d.age_bins))
        ]

    def _mean_sizes(self) -> list[spec.MeanSize]:
        cells = self.d.sexes * len(self.d.age_bins)
        return [
            self.b.make(
                spec.MeanSize,
                row.at,
                "Mean size at age",
                partition=self._partition(row, 4, fields["fleet"]),
                measure="length" if row[5] > 0 else "weight",
                ageing_error=self._ageing_error(row, abs(int(row[5]))),
                values=row.values[7 : 7 + cells],
                n=[max(n, 0.0) for n in row.values[7 + cells :]],
                share=row[6] if "period" in fields else 1.0,
                **fields,
            )
            for row, fields in self.clock.observations(self.d.mean_sizes)
        ]

    def _sizes(self) -> list[spec.SizeComposition]:
        rows = []
        for number, method in enumerate(self.d.size_methods, 1):
            for row, fields in self._compositions(method.rows, len(method.bins.values), 1):
                if row[0] != number:
                    message = f"This row is among those of method {number}, but names {row[0]:g}."
                    self.b.problem(row.at, message, "Check each method's number of samples.")
                fields["series"] = series_name(number)
                rows.append(self.b.make(spec.SizeComposition, row.at, "Composition", **fields))
        return rows

    def _environment(self) -> list[spec.EnvironmentValue]:
        first, last, rows = self.d.first_year - 1, self.b.control.timeline.horizon, []
        for number in range(1, self.d.environment_count + 1):
            own = [row for row in self.d.environment if int(row[1]) == number]
            kept = [row for row in own if first <= int(row[0]) <= last]
            n = len(kept)
            # A row for year -2 asks to centre the variable, and one for year -1 to scale it too.
            flags = [int(row[0]) for row in own if row[0] <= -1]
            mean, sd = sum(row[2] for row in kept) / n if flags and n else 0.0, 1.0
            if -1 in flags and n:
                # SS3's own estimate, which is not quite the usual one.
                variance = sum(row[2] * row[2] for row in kept) / max(n - 1, 1) - mean * mean
                if n == 1 or not variance > 0:
                    message = f"Environmental variable {number} does not vary, so cannot be scaled."
                    self.b.problem(kept[0].at, message, "Remove its row for year -1.")
                    continue
                sd = math.sqrt(variance)
            name = variable_name(number)
            for year, row in {int(row[0]): row for row in kept}.items():
                fields = {"variable": name, "year": year, "value": (row[2] - mean) / sd}
                rows.append(self.b.make(spec.EnvironmentValue, row.at, **fields))
            if not kept:
                rows.append(spec.EnvironmentValue(variable=name, year=first + 1, value=0.0))
        return rows

    def ageing_errors(self) -> dict[str, AgeingError | AgeingErrorCurve]:
        """The definitions that the rows built so far refer to."""
        b = self.b
        result: dict[str, AgeingError | AgeingErrorCurve] = {}
        for number in sorted(self._ageing):
            mean, sd = self.d.ageing[number - 1]
            if sd[0] < 0:
                start, *lines = b.control.biology.groups["ageing"]
                names = "bias_start bias_end bias_curvature sd_start sd_end sd_curvature"
                result[_ageing_name(number)] = b.make(
                    AgeingErrorCurve,
                    start.at,
                    start_age=b.setting(start),
                    **b.parameters(names, lines),
                )
                continue
            unbiased = [age + 0.5 for age in range(len(mean.values))]
            means = [x if x > -1 else age for x, age in zip(mean.values, unbiased, strict=True)]
            result[_ageing_name(number)] = b.make(
                AgeingError,
                sd.at,
                "Ageing error",
                mean=[] if means == unbiased else means,
                sd=sd.values,
            )
        return result

    def size_series(self) -> dict[str, SizeSeries]:
        result = {}
        for number, method in enumerate(self.d.size_methods, 1):
            unit = self.b.pick(options.SIZE_SCALE, method.scale)
            first, *rest = method.bins.values
            result[series_name(number)] = self.b.make(
                SizeSeries,
                method.bins.at,
                "Size",
                bins=[x * _UNITS[unit] for x in (abs(first), *rest)],
                measure="weight" if unit in ("kg", "pounds") else "length",
                tally=self.b.pick(options.SIZE_UNITS, method.units),
                include_small=first < 0,
            )
        return result
