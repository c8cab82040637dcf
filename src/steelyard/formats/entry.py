"""Which kind of model a path leads to."""

from pathlib import Path
from typing import Literal

from steelyard.errors import InputError, Problem
from steelyard.formats.project.sources import MODEL_FILE
from steelyard.formats.ss3.raw.folder import find

Kind = Literal["ss3", "project"]


def find_entry(path: Path) -> tuple[Kind, Path]:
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
