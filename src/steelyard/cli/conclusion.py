"""How a command that has results ends: its account, and its exit status."""

from pathlib import Path
from typing import TYPE_CHECKING

from typer import Exit

if TYPE_CHECKING:
    from steelyard.formats.results import Results

NOT_CONVERGED = 1


def conclude(results: "Results", out: Path) -> None:
    from steelyard.cli.outcome import show

    show(results, out)
    if results.summary.get("converged") is False and not results.summary["evaluated_only"]:
        raise Exit(NOT_CONVERGED)
