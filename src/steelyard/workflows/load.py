"""Find a model's files, whichever kind they are, and read them."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from steelyard.errors import InputError, Problem
from steelyard.formats.entry import Kind, find_entry
from steelyard.formats.project.edited import checked_copy
from steelyard.formats.project.load import load_project, project_files
from steelyard.formats.ss3.raw.folder import read_folder
from steelyard.spec.model import Model


@dataclass(frozen=True)
class Source:
    """Where a model is kept. The first file is its `model.toml` or `starter.ss`."""

    kind: Kind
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
    kind, entry = find_entry(Path(path))
    if kind == "project":
        return Source(kind, entry.parent, project_files(entry))
    return Source(kind, entry.parent, tuple(read_folder(entry.parent).paths.values()))


def load(path: str | Path | Model, par: str | Path | None = None) -> Model:
    """Read and check a model; one already in memory is checked and copied.

    `par` is a Stock Synthesis parameter file, whose values replace those of the control file.
    """
    if isinstance(path, Model):
        _refuse_par(par)
        return checked_copy(path)
    kind, entry = find_entry(Path(path))
    if kind == "project":
        _refuse_par(par)
        return load_project(entry)
    from steelyard.formats.ss3.load import load_ss3

    return load_ss3(entry.parent, None if par is None else Path(par))


def _refuse_par(par: str | Path | None) -> None:
    if par is not None:
        message = "A parameter file can be read only with a Stock Synthesis folder."
        raise InputError(Problem(message, "Give it to `steelyard import` instead.", str(par)))
