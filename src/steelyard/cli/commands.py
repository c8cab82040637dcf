"""The commands. Each imports its work only when it runs, so that `--help` is quick."""

from importlib.metadata import version as installed
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Exit, Option, Typer

from steelyard.cli import advice, posterior, refits, simulation
from steelyard.cli import options as o
from steelyard.cli.conclusion import NOT_CONVERGED, conclude
from steelyard.cli.terminal import progress_bar, say

app = Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"steelyard {installed('steelyard')}")
        raise Exit


@app.callback()
def _steelyard(
    _version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Integrated fisheries stock assessment that weighs its data.

    MODEL is a Steelyard project or a Stock Synthesis 3.30 folder. To begin:

    \b
      steelyard example ling my-model
      steelyard assess my-model

    Exit status: 0 done; 1 did not converge (results are written, and marked); 2 bad input.
    """


@app.command()
def example(
    name: Annotated[
        str,
        Argument(
            metavar="NAME",
            help="A project: ling, hake-like or multistock. "
            "Or a study: ling-study, hake-study or multistock-study.",
        ),
    ],
    directory: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    seed: o.Seed = 0,
    data: Annotated[
        Path | None,
        Option(metavar="DIR", help="For hake-study: a folder of catches and weights at age."),
    ] = None,
) -> None:
    """Write a commented project with simulated data, or a study."""
    with progress_bar("Simulating data"):
        from steelyard.workflows.example import example

        written = example(name, directory, seed=seed, data=data)
    command, target = ("study", written) if written.name == "study.toml" else ("assess", directory)
    say(f"Wrote {written}. Next: steelyard {command} {_quoted(target)}")


@app.command()
def check(model: o.Model) -> None:
    """Read a model, echo what was understood, and list every problem."""
    from steelyard.workflows.check import check

    say(str(check(model)))
    say("\nNo problems were found.")


@app.command()
def assess(
    model: o.Model,
    out: o.Out = None,
    method: o.Method = "francis",
    use: o.Use = None,
    pool: o.Pool = None,
    cap: o.Cap = None,
    tune_index_sd: o.TuneIndexSd = False,
    min_index_sd: o.MinIndexSd = 0.0,
    tune_tag_dispersion: o.TuneTags = False,
    reset_weights: o.Reset = False,
    steps: o.Steps = None,
    stop: o.Stop = "both",
    weighting: o.Weighting = None,
    indices: o.Indices = None,
    drop: o.Drop = None,
    scale_catch: o.ScaleCatch = None,
    convention: o.Convention = None,
    hessian: o.Hessian = True,
    restarts: o.Restarts = 1,
    seed: o.Seed = 0,
    full: Annotated[
        bool, Option("--full", help="Also run the retrospective, a profile, a jitter and MCMC.")
    ] = False,
    workers: o.Workers = None,
) -> None:
    """Fit, tune, compare weightings, check, and write the report."""
    out = o.results_folder(out, model, "assess")
    with progress_bar("Reading the model") as progress:
        from steelyard.workflows.assess import assess

        results = assess(
            model,
            out=out,
            method=method,
            methods=o.methods(use),
            pools=o.lists(pool),
            cap=cap,
            tune_index_sd=tune_index_sd,
            min_index_sd=min_index_sd,
            tune_tag_dispersion=tune_tag_dispersion,
            reset_weights=reset_weights,
            steps=steps,
            stop=stop,
            weightings=o.names(weighting),
            indices=indices or (),
            drop=drop or (),
            scale_catch=scale_catch or (),
            convention=convention,
            hessian=hessian,
            restarts=restarts,
            seed=seed,
            full=full,
            workers=workers,
            progress=progress,
        )
    conclude(results, out)


@app.command()
def fit(
    model: o.Model,
    out: o.Out = None,
    evaluate: Annotated[
        bool, Option("--evaluate", help="Estimate nothing: give results at the starting values.")
    ] = False,
    par: o.Par = None,
    random: Annotated[
        list[str] | None,
        Option(
            metavar="KIND",
            help="Make the deviations of recruitment or selectivity random effects, and estimate "
            "their sd. May be repeated.",
        ),
    ] = None,
    hessian: o.Hessian = True,
    convention: o.Convention = None,
    restarts: Annotated[
        int | None,
        Option(metavar="N", help="Jittered starts to try. By default three, if the fit fails."),
    ] = None,
    seed: o.Seed = 0,
) -> None:
    """Fit a model once, with the weights that it has."""
    out = o.results_folder(out, model, "fit")
    with progress_bar("Reading the model") as progress:
        from steelyard.workflows.fit import fit

        results = fit(
            model,
            out=out,
            evaluate=evaluate,
            par=par,
            random=o.names(random) or (),
            hessian=hessian,
            convention=convention,
            restarts=restarts,
            seed=seed,
            progress=progress,
        )
    conclude(results, out)


@app.command()
def tune(
    model: o.Model,
    out: o.Out = None,
    method: o.Method = "francis",
    use: o.Use = None,
    pool: o.Pool = None,
    cap: o.Cap = None,
    tune_index_sd: o.TuneIndexSd = False,
    min_index_sd: o.MinIndexSd = 0.0,
    tune_tag_dispersion: o.TuneTags = False,
    reset_weights: o.Reset = False,
    steps: o.Steps = None,
    stop: o.Stop = "both",
    convention: o.Convention = None,
    hessian: o.Hessian = True,
    restarts: o.Restarts = 1,
    seed: o.Seed = 0,
) -> None:
    """Reweight and refit until the answer settles."""
    out = o.results_folder(out, model, "tune")
    with progress_bar("Reading the model") as progress:
        from steelyard.workflows.tune import tune

        results = tune(
            model,
            out=out,
            method=method,
            methods=o.methods(use),
            pools=o.lists(pool),
            cap=cap,
            tune_index_sd=tune_index_sd,
            min_index_sd=min_index_sd,
            tune_tag_dispersion=tune_tag_dispersion,
            reset_weights=reset_weights,
            steps=steps,
            stop=stop,
            convention=convention,
            hessian=hessian,
            restarts=restarts,
            seed=seed,
            progress=progress,
        )
    conclude(results, out)


@app.command()
def compare(
    model: o.Model,
    out: o.Out = None,
    weighting: o.Weighting = None,
    indices: o.Indices = None,
    drop: o.Drop = None,
    scale_catch: o.ScaleCatch = None,
    method: Annotated[
        str, Option(metavar="M", help="How the alternative models are tuned.")
    ] = "francis",
    convention: o.Convention = None,
    hessian: o.Hessian = True,
    restarts: o.Restarts = 0,
    seed: o.Seed = 0,
) -> None:
    """Show several weightings, or alternative models, side by side."""
    out = o.results_folder(out, model, "compare")
    with progress_bar("Reading the model") as progress:
        from steelyard.workflows.compare import compare

        results = compare(
            model,
            out=out,
            weightings=o.names(weighting),
            indices=indices or (),
            drop=drop or (),
            scale_catch=scale_catch or (),
            method=method,
            convention=convention,
            hessian=hessian,
            restarts=restarts,
            seed=seed,
            progress=progress,
        )
    conclude(results, out)
    if not results.tables["comparison"]["converged"].all():
        raise Exit(NOT_CONVERGED)


@app.command()
def weights(
    source: Annotated[
        Path,
        Argument(metavar="SOURCE", help="A finished SS3 run's folder, or a CSV or Excel table."),
    ],
    out: o.Out = None,
    method: Annotated[
        list[str] | None,
        Option(metavar="M", help="Only this method; by default all. May be repeated."),
    ] = None,
    pool: o.Pool = None,
    convention: o.Convention = None,
    interval: Annotated[
        Literal["bootstrap", "chi-square"], Option(help="How a Francis interval is found.")
    ] = "bootstrap",
    span: Annotated[
        float, Option(metavar="SHARE", help="For an index series: the smoother's share of points.")
    ] = 0.5,
    process_cv: Annotated[
        float, Option(metavar="CV", help="For an index series: the process error to add.")
    ] = 0.2,
    seed: o.Seed = 0,
) -> None:
    """Give weighting statistics from a finished run or a table."""
    out = o.results_folder(out, source, "weights")
    with progress_bar("Weighing"):
        from steelyard.workflows.weights import weights

        results = weights(
            source,
            out=out,
            convention=convention,
            methods=o.names(method),
            pools=o.lists(pool),
            seed=seed,
            interval=interval,
            span=span,
            process_cv=process_cv,
        )
    conclude(results, out)


@app.command("import")
def import_(
    folder: Annotated[Path, Argument(metavar="SS3_DIR", help="A folder with starter.ss.")],
    out: Annotated[Path, Option(metavar="DIR", help="A new or empty folder for the project.")],
    par: o.Par = None,
) -> None:
    """Turn a Stock Synthesis folder into a project."""
    from steelyard.workflows.convert import import_ss3

    for note in import_ss3(folder, out=out, par=par).notes:
        say(f"Note: {note}")
    say(f"Wrote {out / 'model.toml'}. Next: steelyard assess {_quoted(out)}")


@app.command()
def report(
    results: Annotated[Path, Argument(metavar="RESULTS", help="The folder of an earlier run.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where the page goes. By default RESULTS.")
    ] = None,
    figures: Annotated[
        Literal["png", "svg"] | None, Option(help="Also save each figure in this format.")
    ] = None,
) -> None:
    """Write the report again, from saved results."""
    with progress_bar("Writing the report"):
        from steelyard.workflows.report import report

        page = report(results, out, figures=figures)
    say(f"Wrote {page}")


for _group in (refits, posterior, advice, simulation):
    app.add_typer(_group.commands)


def _quoted(path: Path) -> str:
    return f'"{path}"' if " " in str(path) else str(path)
