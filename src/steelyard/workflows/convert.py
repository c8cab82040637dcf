"""Turn a Stock Synthesis folder into a project."""

from pathlib import Path

from steelyard.errors import InputError, Problem
from steelyard.formats.output import OutputFolder
from steelyard.formats.project.load import load_project
from steelyard.formats.project.sources import MODEL_FILE
from steelyard.formats.project.write import write_project
from steelyard.spec.model import Model
from steelyard.workflows.load import load, locate


def import_ss3(folder: str | Path, *, out: str | Path, par: str | Path | None = None) -> Model:
    """Write the folder's model as a project in `out`, and return it.

    With `par`, the project starts from the values of that parameter file.
    """
    source = locate(folder)
    if source.kind != "ss3":
        cure = "Give a folder that holds starter.ss."
        raise InputError(Problem("This is a project already.", cure, str(folder)))
    output = project_folder(out, [source.folder, *source.files])
    model = load(folder, par)
    with output.writing() as draft:
        write_project(model, draft)
        if load_project(draft).model_dump() != model.model_dump():
            message = "The project, read back, is not the same model."
            raise InputError(Problem(message, "Fit the folder as it is.", str(folder)))
    return model


def project_folder(path: str | Path, inputs: list[Path]) -> OutputFolder:
    """A folder for a new project. One that has a project is refused: it may have been edited."""
    output = OutputFolder(path, inputs)
    if (output.path / MODEL_FILE).exists():
        message = f"This folder already holds a {MODEL_FILE}."
        raise InputError(Problem(message, "Choose a new or empty folder.", str(path)))
    return output
