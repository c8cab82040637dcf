"""Find a model's files, whichever kind they are, and read them."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from steelyard.errors import InputError, Problem
from steelyard.formats.project.load import load_project, project_files
from steelyard.formats.project.sources import MODEL_FILE
from steelyard.formats.ss3.raw.folder import find, read_folder
from steelyard.spec.checks import check_model
from steelyard.spec.model import Model


@dataclass(frozen=True)
class Source:
    """Where a model is kept. The first file is its `model.toml` or `starter.ss`."""

    kind: Literal["ss3", "project"]
    folder: Path
    files: tuple[Path, ...]

    def digest(self) -> str:
        return digest(self.files)


def digest(files: Iterable[Path]) -> str:
    """A SHA-256 hash of what the files hold, wherever they are kept."""
    parts = (hashlib.sha256(file.read_bytes()).digest() for file in files)
    return hashlib.sha256(b"".join(parts)).hexdigest()


def locate(path: str | Path) -> Source:
    """The files of a project (its folder or TOML file) or of a Stock Synthesis folder."""
    kind, entry = _entry(Path(path))
    if kind == "project":
        return Source(kind, entry.parent, project_files(entry))
    return Source(kind, entry.parent, tuple(read_folder(entry.parent).paths.values()))


def load(path: str | Path | Model, par: str | Path | None = None) -> Model:
    """Read and check a model; one already in memory is only checked.

    `par` is a Stock Synthesis parameter file, whose values replace those of the control file.
    """
    if isinstance(path, Model):
        _refuse_par(par)
        if problems := check_model(path):
            raise InputError(problems)
        return path
    kind, entry = _entry(Path(path))
    if kind == "project":
        _refuse_par(par)
        return load_project(entry)
    from steelyard.formats.ss3.load import load_ss3

    return load_ss3(entry.parent, None if par is None else Path(par))


def _refuse_par(par: str | Path | None) -> None:
    if par is not None:
        message = "A parameter file can be read only with a Stock Synthesis folder."
        raise InputError(Problem(message, "Give it to `steelyard import` instead.", str(par)))


def _entry(path: Path) -> tuple[Literal["ss3", "project"], Path]:
    """The kind of model, and the file that its reading starts from."""
    cure = f"Give a folder that holds {MODEL_FILE} or starter.ss."
    try:
        is_file, is_folder = path.is_file(), path.is_dir()
    except (OSError, ValueError):
        is_file = is_folder = False
    if is_file and path.suffix.lower() == ".toml":
        return "project", path
    if is_file and path.name.lower() == "starter.ss":
        return "ss3", path
    if not is_folder:
        message = "This is not a model." if is_file else "There is no such folder or file."
        raise InputError(Problem(message, cure, str(path)))
    project, starter = find(path, MODEL_FILE), find(path, "starter.ss")
    if project and starter:
        message = f"The folder holds both {project.name} and {starter.name}."
        raise InputError(Problem(message, "Give the path of the one you mean.", str(path)))
    if project:
        return "project", project
    if starter:
        return "ss3", starter
    raise InputError(Problem("There is no model here.", cure, str(path)))
