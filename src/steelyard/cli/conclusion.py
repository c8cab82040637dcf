"""How a command that has results ends: its account, and its exit status."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from typer import Exit

if TYPE_CHECKING:
    from steelyard.formats.results import Results

NOT_CONVERGED = 1
INTERRUPTED = 130


def conclude(results: "Results", out: Path, own: Callable[["Results"], None] | None = None) -> None:
    """`own` prints a command's own tables, between the stock's status and the verdicts."""
    from steelyard.cli.outcome import show

    show(results, out, own)
    if results.summary.get("interrupted"):
        raise Exit(INTERRUPTED)
    if results.summary.get("converged") is False and not results.summary["evaluated_only"]:
        raise Exit(NOT_CONVERGED)
    if results.summary.get("mcmc", {}).get("converged") is False:
        raise Exit(NOT_CONVERGED)
    # A jittered start that fails is no loss, but a peel or a profile point leaves a hole.
    for counts in filter(None, map(results.summary.get, ("retro", "profile"))):
        if counts["converged"] < counts["asked"]:
            raise Exit(NOT_CONVERGED)
