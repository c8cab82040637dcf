"""The parameter file, ss3.par or ss.par."""

import re
from itertools import groupby

from steelyard.errors import InputError, Problem
from steelyard.formats.ss3.raw.control import Control
from steelyard.formats.ss3.raw.lines import Line
from steelyard.formats.ss3.raw.text import Place, Reader

_HEADING = re.compile(r"\s*#\s*([A-Za-z_0-9]+)(?:\[\d+\])?:\s*$")
_OLD_NAMES = {"SR_parm": "SRparm"}
_CURE = "Use the parameter file of a run of this same model."
# Written as one value under each numbered heading; the other vectors take one line each.
_NUMBERED = (
    "MGparm",
    "SRparm",
    "recdev_cycle_parm",
    "init_F",
    "F_rate",
    "Q_parm",
    "selparm",
    "TG_parm",
)


def read_par(r: Reader, control: Control) -> None:
    """Give every parameter its value from the file."""
    values = r.row(r.remaining, "the parameter values").values
    wanted: dict[str, list[Line]] = {}
    for name, lines in control.vectors():
        wanted.setdefault(name, []).extend(lines)
    parameters = control.parameters()
    # SS3 goes by position alone: a dummy, the parameters, and 999.
    if len(values) == len(parameters) + 2 and values[-1] == 999:
        found = _sections(r)
        if not all(name in found for name in wanted):
            for line, value in zip(parameters, values[1:], strict=False):
                line.value = value
            return
    problems = []
    found = _sections(r)
    end = Place(r.source, len(values))
    for name in {**wanted, **found}:
        lines, given = wanted.get(name, []), found.get(name, [])
        # Older releases wrote implementation errors whether or not the model had them.
        spare = name in ("dummy_parm", "checksum999", "Fcast_impl_error") and not lines
        if len(given) == len(lines):
            for line, index in zip(lines, given, strict=True):
                line.value = values[index]
        elif not spare and not _unused(name, lines, [values[i] for i in given], control):
            at = Place(r.source, given[0]) if given else end
            message = f"The model has {len(lines)} values of {name}, but the file has {len(given)}."
            problems.append(at.problem(message, _CURE))
    if problems:
        raise InputError(problems if found.keys() - {""} else _unlabelled(end, values, parameters))


def _unused(name: str, lines: list[Line], given: list[float], control: Control) -> bool:
    """Whether a vector that only older or only newer releases write can be passed over."""
    if name == "Fcast_recruitments":
        return not lines and not any(given)
    # F method 4 once left out the fleets that stay hybrid, whose values are never used.
    estimated = [line for line in lines if line.phase < 99]
    if name == "F_rate" and control.fishing.method == 4 and len(given) == len(estimated):
        for line, value in zip(estimated, given, strict=True):
            line.value = value
        return True
    return False


def _unlabelled(end: Place, values: list[float], parameters: list[Line]) -> Problem:
    return end.problem(
        f"Expected {len(parameters) + 2} values ending in 999, but found {len(values)}.", _CURE
    )


def _sections(r: Reader) -> dict[str, list[int]]:
    """The positions of the values under each heading."""
    headings, name = [], ""
    for line in r.source.lines:
        if match := _HEADING.match(line):
            name = _OLD_NAMES.get(match[1], match[1])
        headings.append(name)
    sections: dict[str, list[int]] = {}
    for index, number in enumerate(r.source.line_of):
        sections.setdefault(headings[number - 1], []).append(index)
    return sections


def par_text(control: Control, objective: float, max_gradient: float) -> str:
    """A parameter file holding the present values, as SS3 3.30.25 lays it out."""
    estimated = sum(0 < line.phase < 99 for line in control.parameters())
    # For these, phase 0 means the one after the last.
    late = [*control.recruitment.late.values(), *control.recruitment.implementation.values()]
    estimated += sum(line.phase == 0 for line in late)
    out = [
        f"# Number of parameters = {estimated} Objective function value = {objective:.15g}  "
        f"Maximum gradient component = {max_gradient:.15g}",
        "# dummy_parm:",
        "1.0",
    ]
    for name, vectors in groupby(control.vectors(), key=lambda vector: vector[0]):
        for number, (_, lines) in enumerate(vectors, 1):
            values = [repr(float(line.value)) for line in lines]
            if name in _NUMBERED:
                out += [f"# {name}[{i}]:\n{value}" for i, value in enumerate(values, 1)]
            else:
                heading = f"{name}[{number}]" if name == "parm_dev" else name
                out += [f"# {heading}:", " " + " ".join(values)]
    return "\n".join([*out, "# checksum999:", "999.0", ""])
