"""The arguments and options that commands share, and how their text is read."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from steelyard.errors import InputError, Problem

RESULTS_FOLDER = "steelyard-results"

Model = Annotated[
    Path,
    Argument(metavar="MODEL", help="A folder with model.toml or starter.ss, or the TOML file."),
]
Out = Annotated[
    Path | None,
    Option(metavar="DIR", help=f"Where results go. By default {RESULTS_FOLDER}/NAME-COMMAND."),
]
Par = Annotated[Path | None, Option(metavar="FILE", help="Start from this SS3 parameter file.")]
Convention = Annotated[
    Literal["r4ss", "paper"] | None,
    Option(help="How weighting statistics merge rows. By default r4ss for SS3, otherwise paper."),
]
Seed = Annotated[int, Option(metavar="N", help="Seeds whatever is drawn at random.")]
Hessian = Annotated[bool, Option("--hessian/--no-hessian", help="Compute standard errors.")]
Restarts = Annotated[
    int, Option(metavar="N", help="Jittered starts to try, after the model's own starting values.")
]

Workers = Annotated[
    int | None, Option(metavar="N", help="How many run at once. By default one for each core.")
]

Method = Annotated[
    str,
    Option(
        metavar="M",
        help="francis, francis-b, francis-additive, mi-harmonic, mi-arithmetic, mi-ratio, "
        "mi-original, dirichlet-multinomial, logistic-normal, punt-francis-a, ... "
        "A name that is not known lists them all.",
    ),
]
Use = Annotated[
    list[str] | None,
    Option(
        metavar="DATA=M",
        help="Another method for some data, as in North:length=mi-harmonic or Survey=none. "
        "May be repeated.",
    ),
]
Pool = Annotated[
    list[str] | None,
    Option(metavar="FLEET,FLEET", help="Fleets that are weighted together. May be repeated."),
]
Cap = Annotated[float | None, Option(metavar="W", help="The greatest weight for compositions.")]
TuneIndexSd = Annotated[bool, Option("--tune-index-sd", help="Tune the sd of indices too.")]
MinIndexSd = Annotated[float, Option(metavar="SD", help="A floor on a tuned index sd.")]
TuneTags = Annotated[
    bool, Option("--tune-tag-dispersion", help="Tune the dispersion of tag recaptures too.")
]
Reset = Annotated[bool, Option("--reset-weights", help="Start from composition weights of 1.")]
Steps = Annotated[int | None, Option(metavar="N", help="Update the weights exactly N times.")]
Stop = Annotated[
    Literal["both", "biomass", "weights"],
    Option(help="Stop when spawning output moves under 1%, the weights under 5%, or both."),
]

Weighting = Annotated[
    list[str] | None,
    Option(metavar="M", help="A tuning method, or untuned, to compare. May be repeated."),
]
Indices = Annotated[
    list[str] | None,
    Option(metavar="FLEET,...", help="Also run with only these indices. May be repeated."),
]
Drop = Annotated[
    list[str] | None,
    Option(
        metavar="DATA,...", help="Also run without these data, as in North:length. May be repeated."
    ),
]
ScaleCatch = Annotated[
    list[str] | None,
    Option(
        metavar="FACTOR,...",
        help="Also run with scaled catches, as in 1.3 or 0.7,North,1900-1980. May be repeated.",
    ),
]


def results_folder(out: Path | None, source: Path, command: str) -> Path:
    """The folder that was asked for, or else one named after the input and the command."""
    if out is not None:
        return out
    full = source.absolute().resolve()
    is_entry = full.name.lower() in ("model.toml", "starter.ss")
    name = full.parent.name if is_entry else full.stem if full.is_file() else full.name
    return Path(RESULTS_FOLDER) / f"{name or 'model'}-{command}"


def methods(uses: list[str] | None) -> dict[str, str]:
    pairs = [use.rpartition("=") for use in uses or ()]
    cure = "Write it as in North:length=mi-harmonic."
    if bad := [method for _, sign, method in pairs if not sign]:
        raise InputError(Problem(f"--use {use} names no data or no method.", cure) for use in bad)
    return {data.strip(): method.strip() for data, _, method in pairs}


def lists(texts: list[str] | None) -> list[list[str]]:
    return [[name.strip() for name in text.split(",")] for text in texts or ()]


def names(texts: list[str] | None) -> list[str] | None:
    """Names given by repeating an option, with commas, or both. None if there are none."""
    return [name for group in lists(texts) for name in group] or None
