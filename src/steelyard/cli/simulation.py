"""The `simulate` and `study` commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

from steelyard.cli import options as o
from steelyard.cli.conclusion import NOT_CONVERGED
from steelyard.cli.terminal import progress_bar, say, table

if TYPE_CHECKING:
    from steelyard.formats.results import Results

commands = Typer()
_MOST_ROWS = 40


@commands.command()
def simulate(
    model: o.Model,
    out: o.Out = None,
    fit: Annotated[
        Path | None, Option(metavar="DIR", help="Results of a fit of MODEL, to be the truth.")
    ] = None,
    par: Annotated[
        Path | None, Option(metavar="FILE", help="An SS3 parameter file, to be the truth.")
    ] = None,
    new_recruitment: Annotated[
        bool, Option("--new-recruitment", help="Draw new deviations. F is held; catches follow.")
    ] = False,
    depletion: Annotated[
        float | None, Option(metavar="D", help="Scale F to end at this share of unfished.")
    ] = None,
    catch_error: Annotated[
        bool, Option("--catch-error", help="Record catches with error, by their se.")
    ] = False,
    noise: Annotated[bool, Option("--noise/--no-noise", help="Add sampling error.")] = True,
    seed: o.Seed = 0,
) -> None:
    """Draw new data from a model, and write them as a project."""
    out = o.results_folder(out, model, "simulate")
    with progress_bar("Simulating data"):
        from steelyard.workflows.simulate import simulate

        simulate(
            model,
            out=out,
            fit=fit,
            par=par,
            new_recruitment=new_recruitment,
            depletion=depletion,
            catch_error=catch_error,
            noise=noise,
            seed=seed,
        )
    say(f"Wrote the project {out}. The true history and parameters are in {out / 'truth'}.")


@commands.command()
def study(
    file: Annotated[Path, Argument(metavar="FILE", help="A study's TOML file, or its folder.")],
    out: o.Out = None,
    replicates: Annotated[
        int | None, Option(metavar="N", help="In place of the file's number.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="In place of the file's seed.")] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Processes to start. By default one a processor.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this Dask scheduler's workers instead.")
    ] = None,
) -> None:
    """Run a simulation study. Run it again to go on from where it stopped."""
    named = file.absolute().parent if file.name.lower() == "study.toml" else file
    out = o.results_folder(out, named, "study")
    with progress_bar("Reading the study") as progress:
        from steelyard.workflows.study import study

        results = study(
            file,
            out=out,
            replicates=replicates,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    _show(results)
    say(f"\nReport: {out / 'report.html'}")
    if not results.summary["complete"]:
        raise Exit(NOT_CONVERGED)


def _show(results: "Results") -> None:
    from steelyard.report.study import plus_or_minus

    summary = results.summary
    say(summary["title"], "bold")
    for verdict in summary["verdicts"]:
        say(f"{verdict['analysis']}: {verdict['headline']}. {verdict['detail']}")
    if "errors" in results.tables:
        errors = results.errors[results.errors["quantity"] == "depletion"]
        names = ["operating_model", "estimation_model", "procedure", "stock", "replicates"]
        rows = [
            [str(row[name]) for name in names]
            + [plus_or_minus(row, name) for name in ("median_error", "mare")]
            for row in errors.head(_MOST_ROWS).to_dict("records")
        ]
        say("\nRelative error of depletion in the last year (%), ± its Monte Carlo error", "bold")
        header = ["truth", "assessment", "procedure", "stock", "replicates", "median", "MARE"]
        table(header, rows, "<<<<>>>")
        if len(errors) > _MOST_ROWS:
            say(f"  and {len(errors) - _MOST_ROWS} more rows in the report")
    for warning in summary["warnings"]:
        say(f"Warning: {warning}", "yellow")
