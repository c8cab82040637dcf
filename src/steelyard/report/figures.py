"""The report's figures by name, to save as PNG or SVG."""

import io
import re
import unicodedata

import matplotlib
from matplotlib.figure import Figure

from steelyard.formats.results import Results
from steelyard.report.content import charts_in
from steelyard.report.sections import sections
from steelyard.report.view import View

_LONGEST_NAME = 80


def figures(results: Results) -> dict[str, Figure]:
    """Every figure under its title, marked if the fit did not converge or was only evaluated.

    The names differ, and are safe as file names on any system.
    """
    view = View(results)
    found: dict[str, Figure] = {}
    for chart in charts_in(block for section in sections(view) for block in section.blocks):
        plain = unicodedata.normalize("NFKD", chart.name).encode("ascii", "ignore").decode()
        name = stem = re.sub(r"[^a-z0-9]+", "-", plain.lower())[:_LONGEST_NAME].strip("-")
        copy = 1
        while name in found:
            name = f"{stem}-{(copy := copy + 1)}"
        found[name] = chart.canvas.figure(chart.title, view.warning)
    return found


def image(figure: Figure, kind: str) -> bytes:
    """A file of the figure, whatever the user's Matplotlib settings. Text in SVG stays text."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "savefig.bbox": None}):
        figure.savefig(buffer, format=kind, dpi=150)
    return buffer.getvalue()
