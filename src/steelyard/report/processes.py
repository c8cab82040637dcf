"""Process variances, which are shown beside the data weights."""

from collections.abc import Iterator
from typing import Any

from steelyard.report.content import Badge, Block, Cell, Table
from steelyard.report.view import View, records, text
from steelyard.report.words import known, number


def process_variances(view: View) -> Iterator[Block]:
    table = view.table("processes")
    if table.empty:
        return
    rows: list[list[Cell]] = [
        [
            row["parameter"],
            f"{row['deviations']} {'random effects' if row['random'] else 'penalised'}",
            number(row["value"]),
            f"{number(row['lower'])} to {number(row['upper'])}" if known(row["lower"]) else "",
            _standing(row),
        ]
        for row in records(table)
    ]
    aid = "These share the total error with the data weights: "
    aid += "a process that is too stiff makes good data look noisy."
    header = ["Parameter", "Deviations", "Value", "95% interval", "Set by"]
    yield Table("Process variances", aid, header, "nlrrl", rows)


def _standing(row: dict[str, Any]) -> Cell:
    if not row["estimated"]:
        return "the author"
    if not row["random"]:
        return Badge("a penalised fit, which biases it", "warn")
    if flag := text(row["flag"]):
        return Badge("a bound" if flag.startswith("at_") else "the data, weakly", "warn")
    return "the data"
