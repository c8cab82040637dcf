"""The commands that refit a model to test it: `profile`, `retro` and `jitter`."""

from fractions import Fraction
from typing import Annotated

from typer import Option, Typer

from steelyard.cli import options as o
from steelyard.cli.conclusion import conclude
from steelyard.cli.terminal import progress_bar
from steelyard.errors import InputError, Problem

commands = Typer()
_MOST_VALUES = 10_000


@commands.command()
def profile(
    model: o.Model,
    out: o.Out = None,
    parameter: Annotated[
        str | None,
        Option(
            metavar="NAME", help="Its name, the end of that, or its SS3 label. By default ln R0."
        ),
    ] = None,
    values: Annotated[
        str | None,
        Option(
            metavar="GRID",
            help="FIRST:LAST:STEP, or a list with commas. By default nine around the estimate.",
        ),
    ] = None,
    parameter2: Annotated[
        str | None, Option(metavar="NAME", help="A second parameter, for a two-way grid.")
    ] = None,
    values2: Annotated[str | None, Option(metavar="GRID", help="Those of the second.")] = None,
    prior: Annotated[
        bool, Option("--prior/--no-prior", help="Count the prior of what is profiled.")
    ] = True,
    hessian: o.Hessian = True,
    workers: o.Workers = None,
) -> None:
    """Hold a parameter at several values, and show what each data set wants."""
    out = o.results_folder(out, model, "profile")
    grids = grid(values), grid(values2)
    with progress_bar("Reading the model") as progress:
        from steelyard.cli.refit_tables import profile_tables
        from steelyard.workflows.profile import profile

        results = profile(
            model,
            out=out,
            parameter=parameter,
            values=grids[0],
            parameter2=parameter2,
            values2=grids[1],
            prior=prior,
            hessian=hessian,
            workers=workers,
            progress=progress,
        )
    conclude(results, out, profile_tables)


@commands.command()
def retro(
    model: o.Model,
    out: o.Out = None,
    peels: Annotated[int, Option(metavar="N", help="The most years to drop.")] = 5,
    retune: Annotated[
        str | None,
        Option(
            metavar="M", help="Tune the full fit and each peel by this method, such as francis."
        ),
    ] = None,
    like_ss3: Annotated[
        bool,
        Option("--like-ss3", help="As SS3 does: keep later catches, the bias ramp and the blocks."),
    ] = False,
    hessian: o.Hessian = True,
    workers: o.Workers = None,
) -> None:
    """Refit without the last years: Mohn's rho, cohorts and hindcasts."""
    out = o.results_folder(out, model, "retro")
    with progress_bar("Reading the model") as progress:
        from steelyard.cli.refit_tables import retro_tables
        from steelyard.workflows.retro import retro

        results = retro(
            model,
            out=out,
            peels=peels,
            retune=retune,
            like_ss3=like_ss3,
            hessian=hessian,
            workers=workers,
            progress=progress,
        )
    conclude(results, out, retro_tables)


@commands.command()
def jitter(
    model: o.Model,
    out: o.Out = None,
    starts: Annotated[int, Option(metavar="N", help="How many other starts to try.")] = 20,
    spread: Annotated[
        float, Option(metavar="SHARE", help="The sd of a move, as a share of the plausible range.")
    ] = 0.1,
    seed: o.Seed = 0,
    hessian: o.Hessian = True,
    workers: o.Workers = None,
) -> None:
    """Refit from other starting values, and save any better optimum."""
    out = o.results_folder(out, model, "jitter")
    with progress_bar("Reading the model") as progress:
        from steelyard.cli.refit_tables import jitter_tables
        from steelyard.workflows.jitter import jitter

        results = jitter(
            model,
            out=out,
            starts=starts,
            spread=spread,
            seed=seed,
            hessian=hessian,
            workers=workers,
            progress=progress,
        )
    conclude(results, out, jitter_tables)


def grid(text: str | None) -> list[float] | None:
    """The values of `FIRST:LAST:STEP`, or of a list with commas."""
    if text is None:
        return None
    cure = "Write it as in 8.5:9.5:0.25 (first, last and step), or 0.6,0.7,0.9."
    refusal = InputError(Problem(f"'{text}' is not a grid.", cure))
    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        first, last, step = map(Fraction, text.split(":"))  # so that 0.1 + 0.2 is 0.3
        if 0 <= (steps := (last - first) / step) < _MOST_VALUES:
            return [float(first + n * step) for n in range(int(steps) + 1)]
    except (ValueError, ArithmeticError):
        raise refusal from None
    raise refusal
