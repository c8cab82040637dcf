"""The `sample` command."""

from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

from steelyard.cli import options as o
from steelyard.cli.conclusion import conclude
from steelyard.cli.terminal import progress_bar, say, table

if TYPE_CHECKING:
    from steelyard.formats.results import Results

commands = Typer()


@commands.command()
def sample(
    model: o.Model,
    out: o.Out = None,
    chains: Annotated[int, Option(metavar="N", help="How many chains.")] = 4,
    draws: Annotated[int, Option(metavar="N", help="Draws that each chain keeps.")] = 1000,
    warmup: Annotated[int, Option(metavar="N", help="Iterations of tuning before those.")] = 400,
    target_accept: Annotated[
        float, Option(metavar="P", help="Raise it towards 1 if draws diverge.")
    ] = 0.9,
    workers: o.Workers = None,
    seed: o.Seed = 0,
) -> None:
    """Sample the posterior by MCMC (the No-U-Turn sampler)."""
    out = o.results_folder(out, model, "sample")
    with progress_bar("Reading the model") as progress:
        from steelyard.workflows.sample import sample

        results = sample(
            model,
            out=out,
            chains=chains,
            draws=draws,
            warmup=warmup,
            target_accept=target_accept,
            workers=workers,
            seed=seed,
            progress=progress,
        )
    conclude(results, out, _show)


def _show(results: "Results") -> None:
    from steelyard.cli.outcome import number
    from steelyard.report.posterior import dic_account, status_rows

    if "posterior" not in results.tables:
        return
    mcmc = results.summary["mcmc"]
    heading = f"\nPosterior, from {mcmc['chains']} chains of {mcmc['draws']} draws"
    if mcmc["converged"]:
        say(heading, "bold")
    else:
        say(f"{heading} that DID NOT CONVERGE", "bold red")
    rows = [
        [
            label,
            number(row["median"], 4),
            f"{number(row['lower'], 4)} to {number(row['upper'], 4)}",
            *(number(row["r_hat"], 4), number(row["ess_bulk"])),
        ]
        for label, row in status_rows(results.posterior)
    ]
    table(["", "Median", "95% interval", "R-hat", "ESS"], rows, "<><>>")
    say(f"  {dic_account(mcmc)}")
