"""A sheet of marks that becomes a Matplotlib figure.

A report has hundreds of panels, and an `Axes` for each would take longer than the fit. So marks of
one appearance are joined into one path, whichever panel they are in.
"""

from collections import defaultdict
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike, NDArray

from steelyard.report import style
from steelyard.report.lettering import Label, Labels, shorten

Floats = NDArray[np.float64]
_STRIP = 22.0


class Pen(NamedTuple):
    """How a mark looks. Lower layers are drawn first, and `width` is a dot's diameter."""

    kind: Literal["line", "area", "dot"]
    colour: str
    width: float = 1.0
    layer: int = 0
    opacity: float = 1.0
    dashes: tuple[float, ...] = ()


class Canvas:
    """Marks and labels, placed from the top left corner."""

    def __init__(self) -> None:
        self.height = 0.0
        self.labels: list[Label] = []
        self._marks: dict[Pen, list[Floats]] = defaultdict(list)

    def draw(self, pen: Pen, x: ArrayLike, y: ArrayLike) -> None:
        """Add a line, an outline to fill, or dots. NaN lifts the pen."""
        x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        points = np.full((x.size + 1, 2), np.nan)
        points[:-1, 0], points[:-1, 1] = x, y
        self._marks[pen].append(points)

    def figure(self, heading: str = "", warning: str = "") -> Figure:
        """The figure, under a strip for each of a heading and a warning if they are given."""
        strips = [
            (text, colour)
            for text, colour in ((heading, style.INK), (warning, style.ALARM))
            if text
        ]
        tall = np.ceil(self.height) + _STRIP * len(strips)
        figure = Figure(figsize=(style.WIDTH / 72, tall / 72), facecolor="white")
        figure.set_layout_engine("none")
        flip = Affine2D().translate(0, -np.ceil(self.height)).scale(1 / 72, -1 / 72)
        place = flip + figure.dpi_scale_trans
        for pen in sorted(self._marks, key=lambda pen: pen.layer):
            if (patch := _patch(pen, np.concatenate(self._marks[pen]))) is not None:
                patch.set_transform(place)
                figure.add_artist(patch)
        labels = [label._replace(x=round(label.x, 1), y=round(label.y, 1)) for label in self.labels]
        for row, (text, colour) in enumerate(strips, start=-len(strips)):
            text = shorten(text, style.WIDTH - 8, 13, bold=True)
            labels.append(Label(4, row * _STRIP + 15, text, "left", 13, colour, bold=True))
        lettering = Labels(labels)
        lettering.set_transform(place)
        lettering.set_zorder(10)
        figure.add_artist(lettering)
        return figure


def _patch(pen: Pen, points: Floats) -> PathPatch | None:
    drawn = np.isfinite(points).all(axis=1)
    if not drawn.any():
        return None
    # Finer places cannot be seen, and would double the size of the page.
    vertices = points[drawn].round(1)
    starts = ~np.roll(drawn, 1)[drawn]
    if pen.kind == "dot":
        # A very short stroke with round ends takes a tenth of the space of a circle's curves.
        vertices = np.repeat(vertices, 2, axis=0)
        vertices[1::2, 0] += 0.1
        starts = np.arange(len(vertices)) % 2 == 0
    path = Path(vertices, np.where(starts, Path.MOVETO, Path.LINETO))
    path.should_simplify = False
    filled = pen.kind == "area"
    return PathPatch(
        path,
        facecolor=pen.colour if filled else "none",
        edgecolor="none" if filled else pen.colour,
        linewidth=0 if filled else pen.width,
        linestyle=(0, pen.dashes) if pen.dashes else "solid",
        capstyle="round" if pen.kind == "dot" else "butt",
        joinstyle="round",
        alpha=pen.opacity if pen.opacity < 1 else None,
        snap=False,
    )
