"""An SS3 3.30 folder as a model."""

from dataclasses import replace
from pathlib import Path

from steelyard.errors import InputError, Problem
from steelyard.formats.ss3.raw.folder import Files, find, read_folder
from steelyard.formats.ss3.raw.par import read_par
from steelyard.formats.ss3.raw.text import read_file
from steelyard.formats.ss3.translate.builder import Builder
from steelyard.formats.ss3.translate.splines import generate_splines
from steelyard.formats.ss3.translate.stock import stock
from steelyard.spec.checks import check_model
from steelyard.spec.checks.notes import refresh_notes
from steelyard.spec.model import Model


def load_ss3(folder: Path, par: Path | None = None) -> Model:
    """Read the model whose starter.ss is in `folder`.

    Parameters start from `par` if it is given, from the folder's own parameter file if the starter
    file asks for that, and otherwise from the control file.
    """
    return translate(read_folder(folder), par)


def translate(files: Files, par: Path | None = None) -> Model:
    """The model in `files`, whose parameter lines are left holding the starting values."""
    generate_splines(files.data, files.control)
    given = {line: line.value for line in files.control.parameters()}
    par = par or starter_par(files)
    if par:
        read_file(par, lambda r: read_par(r, files.control), files.notes)
    b = Builder(files, given, from_par=par is not None)
    result = stock(b)
    if b.problems:
        raise InputError(_briefly(b.problems))
    model = Model(
        title=files.folder.resolve().name,
        convention="r4ss",
        stocks=[result],
        notes=[str(replace(note, file=Path(note.file).name)) for note in _briefly(b.notes)],
    )
    if problems := check_model(model, lambda key: b.where(result, key)):
        raise InputError(problems)
    refresh_notes(model)
    return model


def starter_par(files: Files) -> Path | None:
    """The parameter file that SS3 would read, if the starter file asks for one."""
    if not files.starter.use_par:
        return None
    if path := find(files.folder, "ss3.par") or find(files.folder, "ss.par"):
        return path
    raise InputError(
        files.starter.use_par.at.problem(
            "The starter file asks for starting values from ss3.par or ss.par; neither is here.",
            "Add the file, or set this to 0 to start from the control file.",
        )
    )


def _briefly(problems: list[Problem]) -> list[Problem]:
    """One entry for a fault that many rows share."""
    groups: dict[tuple[str, str], list[Problem]] = {}
    for problem in dict.fromkeys(problems):
        groups.setdefault((problem.file, problem.message), []).append(problem)
    return [
        replace(first, place=f"{first.place} and {len(rest)} more") if rest else first
        for first, *rest in groups.values()
    ]
