"""Text in figures: measured, made to fit, and drawn exactly as written."""

import re
from functools import cache
from typing import Literal, NamedTuple

from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ft2font import LoadFlags
from matplotlib.text import Text
from matplotlib.transforms import IdentityTransform

from steelyard.report.style import MUTED, TICK_SIZE

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_BEFORE_ANCHOR = {"left": 0.0, "center": 0.5, "right": 1.0}


class Label(NamedTuple):
    """One line of text, anchored on its baseline. An upright label reads from bottom to top."""

    x: float
    y: float
    text: str
    align: Literal["left", "center", "right"] = "left"
    size: float = TICK_SIZE
    colour: str = MUTED
    bold: bool = False
    upright: bool = False


class Labels(Artist):
    """All the text of a figure in one artist.

    It takes a tenth of the time of a `Text` for each label, and never reads `$` as mathematics.
    """

    def __init__(self, labels: list[Label]) -> None:
        super().__init__()
        self.labels = labels

    def draw(self, renderer: RendererBase) -> None:
        places = self.get_transform().transform([(label.x, label.y) for label in self.labels])
        pixels = float(renderer.points_to_pixels(1.0))  # type: ignore[arg-type]
        height = renderer.get_canvas_width_height()[1]
        pen = renderer.new_gc()
        # Vector formats take their anchor from this, so text stays aligned in any typeface.
        anchor = Text(transform=IdentityTransform(), rotation_mode="anchor")
        for label, (x, y) in zip(self.labels, places, strict=True):
            anchor.set_position((x, y))
            anchor.set_horizontalalignment(label.align)
            lead = _BEFORE_ANCHOR[label.align] * width(label.text, label.size, label.bold) * pixels
            x, y = (x, y - lead) if label.upright else (x - lead, y)
            pen.set_foreground(label.colour)
            renderer.draw_text(
                pen,
                x,
                height - y if renderer.flipy() else y,
                _CONTROL.sub(" ", label.text),
                _font(label.size, label.bold),
                90.0 if label.upright else 0.0,
                mtext=anchor,
            )
        pen.restore()


def width(text: str, size: float = TICK_SIZE, bold: bool = False) -> float:
    """The width in DejaVu Sans. Browsers' own typefaces are narrower, so what fits here fits."""
    return size * sum(_advance(character, bold) for character in text)


def shorten(text: str, room: float, size: float = TICK_SIZE, bold: bool = False) -> str:
    """Cut from the middle, because long names tend to differ at their ends."""
    short, kept = text, min(len(text), int(room / size * 4))
    while kept > 1 and width(short, size, bold) > room:
        kept -= 1
        short = f"{text[: kept - kept // 2]}…{text[len(text) - kept // 2 :]}"
    return short


def wrap(text: str, room: float, size: float = TICK_SIZE) -> list[str]:
    """At most two lines that fit."""
    if width(text, size) <= room:
        return [text] if text else []
    words = text.split(" ")
    halves = [(" ".join(words[:n]), " ".join(words[n:])) for n in range(1, len(words))]
    lines = min(halves, key=lambda pair: max(map(width, pair))) if halves else (text,)
    return [shorten(line, room, size) for line in lines]


@cache
def _font(size: float, bold: bool) -> FontProperties:
    return FontProperties(
        family=["DejaVu Sans", "sans-serif"], size=size, weight="bold" if bold else "normal"
    )


@cache
def _advance(character: str, bold: bool) -> float:
    face = get_font(findfont(_font(TICK_SIZE, bold)))
    if not face.get_char_index(ord(character)):
        return 1.0
    face.set_size(100, 72)
    return face.load_char(ord(character), LoadFlags.NO_HINTING).linearHoriAdvance / 65536 / 100
