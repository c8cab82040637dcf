"""What the sections on refits share."""

from typing import Any

from steelyard.report.content import Badge, Cell
from steelyard.report.view import NOT_CONVERGED
from steelyard.report.words import known


def fit_state(row: dict[str, Any]) -> str:
    """What became of a refit. One with no objective failed or was not run, as its note says."""
    if row["converged"]:
        return "converged"
    return NOT_CONVERGED if known(row["objective"]) else "NO RESULT"


def fit_badge(row: dict[str, Any]) -> Cell:
    return fit_state(row) if row["converged"] else Badge(fit_state(row), "bad")
