"""How much the data say: the Hessian's weak directions, and the bias ramp."""

from collections.abc import Iterator

from steelyard.report import style, words
from steelyard.report.content import Badge, Block, Cell, Note, Table, charts
from steelyard.report.panel import Panel
from steelyard.report.scale import YEARS, Axis
from steelyard.report.view import View, groups, records

_MOST_DIRECTIONS = 40
_MOST_NAMES = 4
_KINDS = {
    "flat": Badge("Flat", "bad"),
    "weak": Badge("Weak", "warn"),
    "confounded": Badge("Confounded", "plain"),
}
_RAMP = {
    "none_until": "Last early year with none",
    "full_from": "First full year",
    "full_until": "Last full year",
    "none_from": "First recent year with none",
    "maximum": "Maximum",
}


def hessian(view: View) -> Iterator[Block]:
    table = view.table("weak_directions")
    if "kind" not in table:
        return
    if table.empty:
        yield Note("The Hessian is positive definite, with no weak or confounded direction.")
        return
    rows: list[list[Cell]] = []
    for _, own in groups(table, ["direction"]):
        members = records(own)
        first, rest = members[0], len(members) - _MOST_NAMES
        moves = [(one["name"], words.fixed(one["loading"])) for one in members[:_MOST_NAMES]]
        status = f"{words.percent(first['status_share'], 0)} of its variance"
        if first["kind"] == "flat":
            status = "moves along it" if first["status_share"] else "not affected"
        more = [(f"and {rest} more", "")] * (rest > 0)
        rows.append([_KINDS[first["kind"]], first["description"], moves + more, status])
    aid = (
        "Along a flat direction the objective does not rise: fix one of its parameters or give it "
        "a prior. A weak one has a standard error above a quarter of its range. Confounded ones "
        "are known better together than apart. A loading is a move beside that of the first."
    )
    if len(rows) > _MOST_DIRECTIONS:
        aid += f" Shown: {_MOST_DIRECTIONS} of {len(rows)}; all are in weak_directions.csv."
    header = ["Kind", "What", "Parameters and loadings", "Stock status"]
    yield Table("Where the data say little", aid, header, "lpel", rows[:_MOST_DIRECTIONS])


def bias_ramp(view: View) -> Iterator[Block]:
    panels = []
    for (stock,), rows in groups(view.table("bias_ramp"), ["stock"]):
        panel = Panel(view.name(stock), YEARS, Axis("Share of the correction", True, covers=(1,)))
        panel.points(rows["year"], rows["implied"], key="1 − (se / σ)²", size=4)
        panel.line(rows["year"], rows["fitted"], key="Fitted ramp")
        panel.line(rows["year"], rows["applied"], style.VERMILION, "In force", dashes=style.DASHED)
        panels.append(panel)
    aid = "A well-known year class needs the whole lognormal correction, and an unknown one none."
    yield from charts("bias-ramp", "Bias correction of recruitment", aid, panels, columns=1)
    if ramps := view.summary.get("bias_ramp"):
        numbers: list[list[Cell]] = [
            [label, key, *(f"{ramp[key]:g}" for ramp in ramps)] for key, label in _RAMP.items()
        ]
        aid = (
            "This fit does not use it. Copy it to [recruitment.bias_correction], or in this order "
            "to the five bias adjustment lines of a Stock Synthesis control file."
        )
        header = ["", "Key", *(view.name(ramp["stock"]) or "Value" for ramp in ramps)]
        yield Table("The fitted ramp", aid, header, "ls" + "r" * len(ramps), numbers)
