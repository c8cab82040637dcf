"""The report's figures by name, to show in a notebook or save as PNG or SVG."""

import io
import re
import unicodedata
from collections.abc import Iterator, Mapping
from functools import partial

import matplotlib
from matplotlib.figure import Figure

from steelyard.formats.results import Results
from steelyard.report.content import Chart, charts_in
from steelyard.report.sections import sections
from steelyard.report.view import View

_LONGEST_NAME = 80


class Figures(Mapping[str, Figure]):
    """Figures by name, each drawn when it is asked for. Printing it lists them."""

    def __init__(self, charts: dict[str, Chart], warning: str) -> None:
        self._charts, self._warning = charts, warning

    def __getitem__(self, name: str) -> Figure:
        if name not in self._charts:
            raise KeyError(f"There is no figure {name}. There are: {', '.join(self)}.")
        chart = self._charts[name]
        figure = chart.canvas.figure(chart.title, self._warning)
        # Without this a notebook shows a figure only after pyplot has been used.
        vars(figure)["_repr_png_"] = partial(image, figure, "png")
        return figure

    def __iter__(self) -> Iterator[str]:
        return iter(self._charts)

    def __len__(self) -> int:
        return len(self._charts)

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        lines = (f"  {name:{width}}  {chart.title}" for name, chart in self._charts.items())
        return "\n".join(["Figures", *lines])


def figures(results: Results) -> Mapping[str, Figure]:
    """Every figure of the report, marked if the fit did not converge or was only evaluated.

    They are Matplotlib figures. Their names differ, and are safe as file names on any system.
    """
    view = View(results)
    found: dict[str, Chart] = {}
    for chart in charts_in(block for section in sections(view) for block in section.blocks):
        plain = unicodedata.normalize("NFKD", chart.name).encode("ascii", "ignore").decode()
        name = stem = re.sub(r"[^a-z0-9]+", "-", plain.lower())[:_LONGEST_NAME].strip("-")
        copy = 1
        while name in found:
            name = f"{stem}-{(copy := copy + 1)}"
        found[name] = chart
    return Figures(found, view.warning)


def image(figure: Figure, kind: str) -> bytes:
    """A file of the figure, whatever the user's Matplotlib settings. Text in SVG stays text."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "savefig.bbox": None}):
        figure.savefig(buffer, format=kind, dpi=150)
    return buffer.getvalue()
