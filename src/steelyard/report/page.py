"""`report.html`: one file that needs no network, drawn from results alone."""

import io
import re

import matplotlib
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.backends.backend_svg import FigureCanvasSVG

from steelyard.formats.results import Results
from steelyard.report.content import Badge, Chart
from steelyard.report.overview import answers, verdicts
from steelyard.report.sections import sections
from steelyard.report.view import View

# Identifiers would repeat from figure to figure, and the page's style sheet sets the typeface.
_NEEDLESS = re.compile(r""" id="[^"]*"|font-family: [^;"]*;? ?| transform="rotate\(-0 [^"]*\"""")
_TAG = re.compile(r"<(?:g|text) [^>]*>")


def render(results: Results) -> str:
    """The page. The same results give the same text."""
    view = View(results)
    templates = Environment(
        loader=PackageLoader("steelyard.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.tests["badge"] = lambda cell: isinstance(cell, Badge)
    templates.filters["svg"] = lambda chart: _svg(chart, view.warning)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        return templates.get_template("page.html").render(
            title=view.summary.get("title") or "Stock assessment",
            summary=view.summary,
            fault=view.fault,
            warning=view.warning,
            answers=answers(view),
            verdicts=verdicts(view),
            sections=sections(view),
        )


def _svg(chart: Chart, warning: str) -> Markup:
    """The figure as an element of the page. Matplotlib has escaped its text."""
    figure, buffer = chart.canvas.figure(warning=warning), io.StringIO()
    FigureCanvasSVG(figure).print_svg(buffer, metadata={"Date": None})  # type: ignore[no-untyped-call]
    document = buffer.getvalue()
    marks = document[document.index("<g ") :].replace(" \nL ", " ").replace(" \nM ", "M")
    marks = _TAG.sub(lambda tag: _NEEDLESS.sub("", tag[0]), marks)
    wide, tall = (round(72 * inches) for inches in figure.get_size_inches())
    opening = Markup('<svg viewBox="0 0 {} {}" role="img" aria-label="{}">')
    return opening.format(wide, tall, chart.title) + Markup(marks)
