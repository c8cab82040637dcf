"""Which parameters SS3 estimates in which phase, and the lambdas of its last phase."""

from steelyard.formats.ss3.raw.fishing import HYBRID
from steelyard.formats.ss3.raw.folder import Files
from steelyard.formats.ss3.raw.lines import Line
from steelyard.formats.ss3.translate.options import LAMBDA

_BY_FLEET = {"index", "discard", "mean_weight", "length", "age", "size", "mean_size"}
_BY_FLEET |= {"catch", "initial_catch", "tag_fleet", "tag_total"}
# With a depletion index, these are left out of phase 1.
_SILENCED = (_BY_FLEET - {"catch"}) | {"recruitment", "f_ballpark"}


class Schedule:
    def __init__(self, files: Files) -> None:
        control = files.control
        self._control = control
        self.depletion_fleet, mode = 0, 2
        for number, q in control.catchability.items():
            index = files.data.fleets[number - 1].index
            if index is not None and index[1] == 34:
                self.depletion_fleet, mode = number, q.link_info
        # A depletion index gives R0 a first phase of its own (0), or makes that the only one (1).
        self._shift = int(mode < 2)
        # A last phase of 0 or less only tells SS3 to evaluate; the model keeps its phases.
        self.limit = files.starter.last_phase if files.starter.last_phase > 0 else 2**31
        self.limit = 1 if mode == 1 else self.limit

        recruitment = control.recruitment
        after_last = [*recruitment.late.values(), *recruitment.implementation.values()]
        after_last = after_last if recruitment.forecast_phase == 0 else []
        self.phases = {line: self._phase(line) for line in control.parameters()}
        for line in control.fishing.rates.values():
            if line.phase >= HYBRID:
                self.phases[line] = 0
        if self._shift:
            self.phases[recruitment.lines[0]] = 1
        self.phases |= dict.fromkeys(after_last, 0)
        self.last = max(1, *self.phases.values())
        if after_last and mode != 1:
            self.last += 1
            self.phases |= dict.fromkeys(after_last, self.last)
        self._lambda_phase = min(self.last, max(control.last_lambda_phase, 1 + self._shift))

    def _phase(self, line: Line) -> int:
        """From 1, or 0 if it is not estimated. SS3 estimates phase 0 along with phase 1."""
        phase = line.phase + self._shift if line.phase > 0 else line.phase
        return max(phase, 1) if 0 <= phase <= self.limit else 0

    def emphasis(self, component: str, fleet: int = 0, method: int = 0) -> float:
        """`fleet` is a tag group for tag data; `method` is that of size compositions."""
        value = 1.0
        if self._shift and self._lambda_phase == 1 and component in _SILENCED:
            value = float(component == "index" and fleet == self.depletion_fleet)
        for row in self._control.lambdas:
            if (
                LAMBDA.supported.get(int(row[0])) == component
                and (component not in _BY_FLEET or int(row[1]) == fleet)
                and (component != "size" or int(row[4]) == method)
                and int(row[2]) <= self._lambda_phase
            ):
                value = row[3]
        return value
