"""The published experiments, each written as a study file beside the projects that it names."""

from collections.abc import Callable
from importlib.resources import as_file, files
from pathlib import Path

from steelyard.errors import InputError, Problem
from steelyard.formats.output import OutputFolder
from steelyard.formats.project.document import Document
from steelyard.formats.project.load import read_settings
from steelyard.formats.project.write import write_project
from steelyard.formats.study import STUDY_FILE
from steelyard.formats.tables import write_text
from steelyard.simulation import ling
from steelyard.spec.model import Model

_EXAMPLES = files("steelyard.workflows") / "examples"


def _ling() -> dict[str, Model]:
    with as_file(_EXAMPLES / "ling.toml") as path:
        assessment = read_settings(Document(path))
    return {
        "one-zone": ling.operating_model(ling.ONE_TREND),
        "two-zones": ling.operating_model(ling.ONE_TREND, ling.ONE_TREND),
        "two-trends": ling.operating_model(ling.EARLY, ling.LATE),
        "assessment": assessment,
    }


STUDIES: dict[str, Callable[[], dict[str, Model]]] = {"ling-study": _ling}


def write_study(name: str, directory: str | Path, *, data: str | Path | None = None) -> Path:
    """Write one of `STUDIES`, and return the path of its study file."""
    if data is not None:
        raise InputError(Problem(f"The example '{name}' reads no data.", "Leave `data` out."))
    output = OutputFolder(directory)
    if (output.path / STUDY_FILE).exists():
        message = f"This folder already holds a {STUDY_FILE}."
        raise InputError(Problem(message, "Choose a new or empty folder.", str(directory)))
    projects = STUDIES[name]()
    with output.writing() as draft:
        for folder, model in projects.items():
            write_project(model, draft / folder)
        write_text((_EXAMPLES / f"{name}.toml").read_text(encoding="utf-8"), draft / STUDY_FILE)
    return output.path / STUDY_FILE
