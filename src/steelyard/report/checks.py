"""The checks of a fit: each with its verdict, the figure behind it and what to do."""

from collections import Counter
from collections.abc import Iterator

import pandas as pd

from steelyard.report import words
from steelyard.report.content import Badge, Block, Cell, Table, fold
from steelyard.report.view import View, groups, records, text

VERDICTS = {
    "fail": Badge("Fail", "bad"),
    "warn": Badge("Warning", "warn"),
    "info": Badge("Note", "plain"),
    "pass": Badge("Pass", "good"),
}


def checks(view: View) -> Iterator[Block]:
    table = view.table("checks")
    if table.empty:
        return
    counts = Counter(table["verdict"])
    tally = (
        f"{counts['fail']} failed, {words.count(counts['warn'], 'warning')}, "
        f"{words.count(counts['info'], 'note')} and {counts['pass']} passed."
    )
    aid = f"The advice of Francis (2017) and Punt (2017), applied to this fit: {tally}"
    passed = table["verdict"] == "pass"
    if passed.all():
        yield _listing("Every check passed", aid, table)
        return
    yield _listing("What needs attention", aid, table[~passed])
    if passed.any():
        listing = _listing("Passed", "With the figure behind each.", table[passed])
        yield from fold(f"{words.count(counts['pass'], 'check')} passed", [listing])


def _listing(title: str, aid: str, table: pd.DataFrame) -> Table:
    """The gravest first, with one row for all the subjects that have the same advice."""
    gravity = {verdict: place for place, verdict in enumerate(VERDICTS)}
    table = table.assign(advice=table["advice"].map(text))
    table = table.sort_values("verdict", key=lambda verdict: verdict.map(gravity), kind="stable")
    rows: list[list[Cell]] = []
    for (verdict, rule, advice), own in groups(table, ["verdict", "rule", "advice"]):
        evidence = [(text(row["subject"]), text(row["figure"])) for row in records(own)]
        rows.append([VERDICTS.get(verdict, verdict), rule, evidence, advice])
    header = ["Verdict", "Rule", "Evidence", "What to do"]
    columns = 4 if table["advice"].str.len().any() else 3
    return Table(title, aid, header[:columns], "lpep", [row[:columns] for row in rows])
