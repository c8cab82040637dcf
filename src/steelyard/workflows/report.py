"""The report again, from results in memory or on disk."""

from pathlib import Path
from typing import Literal, get_args

from steelyard.errors import InputError, Problem
from steelyard.formats.results import Results, load_results
from steelyard.formats.tables.writing import write_bytes, write_text
from steelyard.report import figures as drawing
from steelyard.report.page import render

FigureFormat = Literal["png", "svg"]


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
    write_text(_page(results, source), folder / "report.html")
    if figures:
        for name, figure in drawing.figures(results).items():
            write_bytes(drawing.image(figure, figures), folder / "figures" / f"{name}.{figures}")
    return folder / "report.html"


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
