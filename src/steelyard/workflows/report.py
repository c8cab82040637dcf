"""The report again, from results in memory or on disk."""

import shutil
from contextlib import nullcontext
from pathlib import Path
from typing import Literal, get_args

from steelyard.errors import InputError, Problem
from steelyard.formats.output import OutputFolder, holds_results
from steelyard.formats.results import Results, load_results
from steelyard.formats.tables.writing import write_bytes
from steelyard.report import figures as drawing
from steelyard.report.page import render

FigureFormat = Literal["png", "svg"]
_PAGE = "report.html"


def report(
    results: Results | str | Path,
    out: str | Path | None = None,
    *,
    figures: FigureFormat | None = None,
) -> Path:
    """Write `report.html`, and return its path.

    Args:
        results: The results of a command, or the folder that it saved them in.
        out: The folder to write to. By default, the one that the results were read from.
        figures: Also save each figure in this format, in the subfolder `figures`.
    """
    if figures not in (None, *get_args(FigureFormat)):
        raise InputError(Problem(f"Figures cannot be saved as '{figures}'.", "Use png or svg."))
    source = ""
    if not isinstance(results, Results):
        path = Path(results)
        results = load_results(path)
        source = str(path if path.is_dir() else path.parent)
    if out is None and not source:
        raise InputError(Problem("These results are not in a folder.", "Give `out`."))
    folder = Path(source if out is None else out)
    is_source = bool(source) and folder.exists() and folder.samefile(source)
    if not is_source:
        _refuse_others_files(folder, results, with_figures=bool(figures))
    files = {_PAGE: _page(results, source).encode("utf-8")}
    if figures:
        for name, figure in drawing.figures(results).items():
            files[f"figures/{name}.{figures}"] = drawing.image(figure, figures)
    # Listed with the results, the figures go when a later run replaces those.
    listed = holds_results(folder)
    with OutputFolder(folder).writing(add=True) if listed else nullcontext(folder) as draft:
        if listed and figures and (folder / "figures").is_dir():
            shutil.copytree(folder / "figures", draft / "figures")
        for name, content in files.items():
            write_bytes(content, draft / name)
    return folder / _PAGE


def _refuse_others_files(folder: Path, results: Results, with_figures: bool) -> None:
    page, message = folder / _PAGE, ""
    if holds_results(folder):
        if (folder / "summary.json").exists() and not _is_saved(results, folder):
            message = "This folder holds the results of another run."
    elif page.is_file():
        if b"<p>Steelyard" not in page.read_bytes():
            message = f"This folder holds a {_PAGE} that is not Steelyard's."
    elif with_figures and any((folder / "figures").glob("*")):
        message = "This folder holds figures that are not Steelyard's."
    if message:
        raise InputError(Problem(message, "Choose a new or empty folder.", str(folder)))


def _is_saved(results: Results, folder: Path) -> bool:
    saved = load_results(folder).summary
    keys = ("command", "input_hash", "objective")
    return all(saved.get(key) in (None, results.summary.get(key)) for key in keys)


def _page(results: Results, source: str) -> str:
    try:
        return render(results)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        if not source:
            raise
        # Saved results may have been edited since; those in memory are our own.
        message = f"The saved results cannot be drawn ({type(error).__name__}: {error})."
        cure = "If they were edited, run the command that wrote them again."
        raise InputError(Problem(message, cure, source)) from error
