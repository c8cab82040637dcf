"""A model that was changed in Python, held to the same rules as a file."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from steelyard.errors import InputError, Problem
from steelyard.formats.project.validation import validate
from steelyard.spec.base import Section
from steelyard.spec.checks import Key, check_model, dotted
from steelyard.spec.checks.notes import refresh_notes
from steelyard.spec.model import Model


@dataclass(frozen=True)
class _Within:
    """Places a problem by its path from the model, as Python spells it."""

    path: Key

    def problem(self, key: Key, message: str, cure: str = "") -> Problem:
        parts = (f"[{part}]" if isinstance(part, int) else part for part in (*self.path, *key))
        return Problem(message, cure, place=dotted(("model", *parts)).replace(".[", "["))


def checked_copy(model: Model, *, across_sections: bool = True) -> Model:
    """A copy that shares nothing with the model. Raises `InputError` with all its problems.

    Whatever a file may say can be assigned: a bare number for a fixed parameter, or a dictionary
    for a section.
    """
    found: list[Problem] = []
    # A section that is in two places stays one, so that `check_model` can object.
    copies: dict[int, Section] = {}

    def rebuilt(path: Key, node: Any) -> Any:
        if isinstance(node, pd.DataFrame):
            cure = "Use steelyard.with_data(model, catches=frame), and so for any table."
            found.append(_Within(path).problem((), "A data frame cannot be assigned.", cure))
            return []
        if isinstance(node, list) and node and isinstance(node[0], Section | dict):
            return [rebuilt((*path, position), item) for position, item in enumerate(node)]
        if isinstance(node, dict):
            return {name: rebuilt((*path, name), item) for name, item in node.items()}
        if not isinstance(node, Section):
            return node
        if id(node) not in copies:
            before = len(found)
            values, copies[id(node)] = rebuilt(path, vars(node)), node
            try:
                if len(found) == before:  # its validators take its parts to be sound
                    copies[id(node)] = validate(type(node), values, _Within(path))
            except InputError as error:
                found.extend(error.problems)
        return copies[id(node)]

    copy: Model = rebuilt((), model)
    if problems := found or (check_model(copy) if across_sections else []):
        raise InputError(problems)
    copy.notes = list(model.notes)
    if across_sections:
        refresh_notes(copy)
    return copy
