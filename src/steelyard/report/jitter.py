"""Where fits from other starting values ended."""

from collections.abc import Iterator

from steelyard.report import style, words
from steelyard.report.content import Block, Cell, Table, charts, fold
from steelyard.report.panel import Panel
from steelyard.report.population import DEPLETION
from steelyard.report.refits import fit_badge
from steelyard.report.scale import Axis
from steelyard.report.view import NOT_CONVERGED, View, records, text
from steelyard.report.words import fixed, number

_OUTCOMES = {
    "same": ("The same optimum", style.BLUE),
    "better": ("A better optimum", style.VERMILION),
    "worse": ("A worse optimum", style.GREY),
    "not converged": (NOT_CONVERGED, style.ALARM),
}


def jitter(view: View) -> Iterator[Block]:
    table = view.table("jitter")
    if table.empty:
        return
    start = Axis("Start", whole=True, margin=0.6)
    panels = {
        "delta": Panel("", start, Axis("Objective, less the fit’s", covers=(-1, 1))),
        "depletion_status": Panel(view.name(view.summary["stock"]), start, DEPLETION),
    }
    for outcome, (key, colour) in _OUTCOMES.items():
        own = table[table["outcome"] == outcome]
        for name, panel in panels.items():
            panel.points(own["start"], own[name], colour, key, size=8, hollow=key == NOT_CONVERGED)
    panels["delta"].rule("y", 0)
    if words.known(status := view.summary.get("depletion_status")):
        panels["depletion_status"].rule("y", float(status))  # type: ignore[arg-type]
    aid = "The dashes mark the fit. A converged start below them on the left has beaten it."
    yield from charts("jitter", "Where each start ended", aid, panels.values(), tall=190)
    rows: list[list[Cell]] = [
        [
            *(str(row["start"]), fit_badge(row), row["outcome"] if row["converged"] else ""),
            *(fixed(row["objective"]), fixed(row["delta"]), number(row["max_gradient"], 2)),
            *(number(row["ssb_unfished"]), number(row["depletion_status"]), text(row["note"])),
        ]
        for row in records(table)
    ]
    header = ["Start", "Fit", "Optimum", "Objective", "Less the fit’s", "Largest gradient"]
    header += [name + view.of_first_stock for name in ("Unfished spawning output", "Depletion")]
    aid = "Objectives within 0.01 are taken for the same optimum."
    listing = Table("Every start", aid, [*header, ""], "rllrrrrrs", rows)
    yield from fold(words.count(len(table), "start"), [listing])
