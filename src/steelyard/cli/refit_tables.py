"""What `profile`, `retro` and `jitter` print before their verdicts."""

from typing import Any

from steelyard.cli.outcome import number
from steelyard.cli.terminal import say, table
from steelyard.formats.results import Results, of_first_stock
from steelyard.report.profile import AXES, parameter_name
from steelyard.report.refits import fit_state
from steelyard.report.retro import QUANTITIES, STATISTICS
from steelyard.report.view import records
from steelyard.report.words import known


def _fixed(value: Any, decimals: int = 3) -> str:
    return f"{value:z.{decimals}f}" if known(value) else ""


def _remark(row: dict[str, Any]) -> str:
    return f"{'' if row['converged'] else fit_state(row)} {row['note']}".strip()


def _figures(row: dict[str, Any]) -> list[str]:
    objectives = [_fixed(row["objective"]), _fixed(row["delta"])]
    return [*objectives, number(row["ssb_unfished"], 4), number(row["depletion_status"])]


def profile_tables(results: Results) -> None:
    names = [parameter_name(name) for name in results.summary["profile"]["parameters"]]
    rows = [
        [*(f"{row[axis]:g}" for axis in AXES[: len(names)]), *_figures(row), _remark(row)]
        for row in records(results.profile)
    ]
    whose = f", with the status of {results.summary['profile']['stock']}"
    say("\nProfile" + whose * ("stocks" in results.tables), "bold")
    header = [*names, "Objective", "Rise", "Unfished", "Depletion", ""]
    table(header, rows, ">" * (len(header) - 1) + "<")


def retro_tables(results: Results) -> None:
    for stock, peels in results.retro_peels.groupby("stock", sort=False):
        several = len(peels) < len(results.retro_peels)
        say(f"\nRetrospective of {stock}" if several else "\nRetrospective", "bold")
        rows = [
            [
                *(str(row["peel"]), str(row["last_year"])),
                *(number(row["ssb_unfished"], 4), number(row["ssb"], 4)),
                *(_fixed(row["ssb_difference"]), _remark(row)),
            ]
            for row in records(peels)
        ]
        header = ["Peel", "Last year", "Unfished", "Spawning output", "Relative difference", ""]
        table(header, rows, ">>>>><")
        rows = [
            [QUANTITIES[row["quantity"]], *(_fixed(row[name]) for name in STATISTICS)]
            for row in records(results.retro_statistics)
            if row["stock"] == stock
        ]
        say()
        table(["", "Mohn's rho", "Mean absolute", "Omega"], rows, "<>>>")


def jitter_tables(results: Results) -> None:
    """The starts that did not reach the fit's optimum: the verdict counts the others."""
    rows = [
        [str(row["start"]), *_figures(row), _remark(row) or row["outcome"]]
        for row in records(results.jitter.sort_values("objective", kind="stable"))
        if row["outcome"] not in ("same", "not run")
    ]
    if rows:
        whose = of_first_stock(results)
        say("\nStarts that ended elsewhere" + (whose and f", with the status{whose}"), "bold")
        table(["Start", "Objective", "Change", "Unfished", "Depletion", ""], rows, ">>>>><")
