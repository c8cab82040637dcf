"""The `project` command."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option, Typer

from steelyard.cli import options as o
from steelyard.cli.conclusion import conclude
from steelyard.cli.terminal import progress_bar, say, table

if TYPE_CHECKING:
    from steelyard.formats.results import Results

commands = Typer()
_MOST_ROWS = 15


@commands.command()
def project(
    model: o.Model,
    out: o.Out = None,
    years: Annotated[
        int | None, Option(metavar="N", help="Years to project; 0 for reference points alone.")
    ] = None,
    catch: Annotated[
        float | None, Option(metavar="TONNES", help="Take this dead catch every year.")
    ] = None,
    f: Annotated[
        float | None, Option("--f", metavar="F", help="Fish at this F, as the model reports F.")
    ] = None,
    rule: Annotated[
        Literal["40-10", "20-48"] | None,
        Option(help="Follow a control rule: 40-10, or a 20% limit and a 48% target."),
    ] = None,
    p_star: Annotated[
        float | None,
        Option(metavar="P", help="Also discount each catch for uncertainty, as in 0.45."),
    ] = None,
    par: o.Par = None,
    hessian: o.Hessian = True,
) -> None:
    """Give reference points, and project the stock under future fishing.

    With no --catch, --f or --rule, the model's own settings or its forecast file apply.
    """
    out = o.results_folder(out, model, "project")
    with progress_bar("Reading the model") as progress:
        from steelyard.workflows.project import project

        results = project(
            model,
            out=out,
            years=years,
            catch=catch,
            f=f,
            rule=rule,
            p_star=p_star,
            par=par,
            hessian=hessian,
            progress=progress,
        )
    conclude(results, out, _show)


def _show(results: "Results") -> None:
    from steelyard.cli.outcome import number

    def cell(row: dict[str, Any], name: str) -> str:
        digits = 3 if name in ("f", "depletion") else 4
        se = row.get(f"{name}_se", 0)
        # What is left of an exact 0 by differencing is not shown.
        return number(row[name], digits) + f" ± {number(se, 2)}" * (se > 1e-5 * abs(row[name]))

    figures = {"catch": "Catch (t)", "f": "F", "ssb": "Spawning output", "depletion": "Depletion"}
    stocks = results.summary["projection"]["fishing"]
    for stock, fishing in stocks.items():
        owner = f"{stock}: " * (len(stocks) > 1)
        for name, title, label in (
            ("reference_points", "Reference points (± standard error)", "definition"),
            ("projection", f"Projection at {fishing}", "year"),
        ):
            found = results.tables.get(name)
            rows = [] if found is None else found[found["stock"] == stock].to_dict("records")
            if not rows:
                continue
            shown = figures | {"discounted_catch": "Discounted catch"}
            shown = {key: heading for key, heading in shown.items() if key in rows[0]}
            say(f"\n{owner}{title}", "bold")
            cells = [
                [f"{row[label]}{_mark(row)}", *(cell(row, key) for key in shown)] for row in rows
            ]
            table(["", *shown.values()], cells[:_MOST_ROWS], "<" + ">" * len(shown))
            if len(rows) > _MOST_ROWS:
                say(f"  … and {len(rows) - _MOST_ROWS} more years in {name}.csv", "dim")


def _mark(row: dict[str, Any]) -> str:
    """What says that a row is not what its heading promises."""
    marks = {
        "fixed catch": row.get("fixed"),
        "missed": row.get("missed"),
        "not reached": not row.get("reached", True),
    }
    return "".join(f" ({mark})" for mark, applies in marks.items() if applies)
