"""Panels laid out in rows under one legend, with margins measured from their labels."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from steelyard.report import style
from steelyard.report.canvas import Canvas, Floats, Pen
from steelyard.report.lettering import Label, shorten, width, wrap
from steelyard.report.panel import Mark, Panel
from steelyard.report.scale import Scale, fit_scale
from steelyard.report.style import LABEL_SIZE, TICK_SIZE, WIDTH

Shared = Literal["", "y", "xy"]
"""The scales that panels have in common: `x` over all of them, and `y` along each row."""
_GRID = Pen("line", style.GRID, 0.8, -1)
_FRAME = Pen("line", style.GREY, 0.8, 2)
_RULE = Pen("line", style.MUTED, 0.9, 2, dashes=style.DASHED)
_LINE = 14.0
_TITLE = 20.0
_TICKS = 18.0
_RIGHT = 10.0
_OVERHANG = 8.0
_LONGEST_NAME = 290.0


class _Box(NamedTuple):
    left: float
    top: float
    wide: float
    tall: float

    def across(self, shares: Floats) -> Floats:
        return self.left + self.wide * shares

    def down(self, shares: Floats) -> Floats:
        return self.top + self.tall * (1 - shares)


def lay_out(panels: Sequence[Panel], columns: int, tall: float, shared: Shared) -> list[Canvas]:
    """As many canvases as it takes for each to fit a printed page. `tall` is a panel's height."""
    xs = _scales(panels, "x", len(panels) if "x" in shared else 1)
    ys = _scales(panels, "y", columns if "y" in shared else 1)
    pitch = tall + _TITLE + (8 if "x" in shared else _TICKS + _LINE + 10)
    rows = math.ceil(len(panels) / columns)
    pages = math.ceil(rows / max(1, int((style.TALLEST - 70) // pitch)))
    step = columns * math.ceil(rows / pages)
    parts = (slice(start, start + step) for start in range(0, len(panels), step))
    return [_page(panels[part], xs[part], ys[part], columns, tall, shared) for part in parts]


def _scales(panels: Sequence[Panel], name: str, together: int) -> list[Scale]:
    def fitted(group: Sequence[Panel]) -> Scale:
        marks = [mark for panel in group for mark in panel.marks]
        firm = [getattr(mark, name) for mark in marks if not mark.interval]
        firm += [np.array([at]) for panel in group for axis, at in panel.rules if axis == name]
        intervals = [getattr(mark, name) for mark in marks if mark.interval]
        return fit_scale(getattr(group[0], name), firm, intervals)

    scales = [fitted(panels[at : at + together]) for at in range(0, len(panels), together)]
    return [scales[place // together] for place in range(len(panels))]


def _page(
    panels: Sequence[Panel],
    xs: list[Scale],
    ys: list[Scale],
    columns: int,
    tall: float,
    shared: Shared,
) -> Canvas:
    canvas = Canvas()
    rows = math.ceil(len(panels) / columns)
    y_ticks = {scale: scale.ticks(max(3, int(tall / 28))) for scale in set(ys)}
    names = [text for _, texts in y_ticks.values() for text in texts]
    gutter = min(max(map(width, names), default=0.0), _LONGEST_NAME) + 9
    one_y_label = len({panel.y.label for panel in panels}) == 1 and (rows > 1 or "y" in shared)
    one_x_label = len({panel.x.label for panel in panels}) == 1 and "x" in shared
    room = rows * (tall + _TITLE) if one_y_label else tall + _TITLE
    y_labels = [wrap(panel.y.label, room, LABEL_SIZE) for panel in panels]
    label_room = max(map(len, y_labels)) * _LINE + 6
    between = 16 + (0 if "y" in shared else gutter) + (0 if one_y_label else label_room)
    left = label_room + gutter
    wide = (WIDTH - left - _RIGHT - between * (columns - 1)) / columns
    x_ticks = {scale: _spaced_ticks(scale, wide) for scale in set(xs)}
    above = _TITLE if any(panel.title or panel.note for panel in panels) else 10.0
    below = 8 if "x" in shared else _TICKS + _LINE + 10
    top = _legend(canvas, panels, min(left, 70))

    for place, (panel, x, y) in enumerate(zip(panels, xs, ys, strict=True)):
        row, column = divmod(place, columns)
        y_top = top + above + row * (above + tall + below)
        box = _Box(left + column * (wide + between), y_top, wide, tall)
        _heading(canvas, box, panel)
        _marks(canvas, box, panel, x, y)
        x_named = "x" not in shared or place + columns >= len(panels)
        _x_axis(canvas, box, *x_ticks[x], x_named, gridded=bool(y.axis.names))
        _y_axis(canvas, box, *y_ticks[y], "y" not in shared or column == 0, not y.axis.names)
        if x_named and not one_x_label:
            text = shorten(panel.x.label, wide + 14, LABEL_SIZE)
            _axis_label(canvas, box.left + wide / 2, y_top + tall + _TICKS + _LINE, text)
        if not one_y_label:
            _upright(canvas, box.left - gutter, y_top + tall / 2, y_labels[place])

    bottom = top + rows * (above + tall + below) - below
    if one_x_label:
        used = min(columns, len(panels)) * (wide + between) - between
        _axis_label(canvas, left + used / 2, bottom + _TICKS + _LINE, panels[0].x.label)
    if one_y_label:
        _upright(canvas, label_room, (top + above + bottom) / 2, y_labels[0])
    canvas.height = bottom + _TICKS + _LINE + 6
    return canvas


def _spaced_ticks(scale: Scale, wide: float) -> tuple[Floats, list[str]]:
    """As many ticks as leave room between their labels."""
    for count in range(max(4, int(wide / 48)), 1, -1):
        shares, texts = scale.ticks(count)
        if len(texts) < 2 or np.diff(shares).min() * wide > max(map(width, texts)) + 8:
            break
    return shares, texts


def _heading(canvas: Canvas, box: _Box, panel: Panel) -> None:
    size = LABEL_SIZE if box.wide > 180 else TICK_SIZE
    small = max(size - 1, 10.5)  # any less prints at under 6 points
    room = box.wide
    if panel.note:
        note = shorten(panel.note, room * 0.6, small)
        canvas.labels.append(Label(box.left + box.wide, box.top - 6, note, "right", small))
        room -= width(note, small) + 4
    if panel.title:
        title = shorten(panel.title, room, size, bold=True)
        canvas.labels.append(Label(box.left, box.top - 6, title, "left", size, style.INK, True))


def _marks(canvas: Canvas, box: _Box, panel: Panel, x: Scale, y: Scale) -> None:
    ends = np.array([0.0, 1.0])
    for axis, value in panel.rules:
        at = (x if axis == "x" else y).share(np.full(2, value))
        along, up = (at, ends) if axis == "x" else (ends, at)
        canvas.draw(_RULE, box.across(along), box.down(up))
    for mark in panel.marks:
        if mark.pen.width or mark.pen.kind == "area":
            canvas.draw(mark.pen, box.across(x.share(mark.x)), box.down(y.share(mark.y)))
        if mark.interval and mark.pen.kind == "line":
            _arrowheads(canvas, box, mark, x, y)


def _arrowheads(canvas: Canvas, box: _Box, mark: Mark, x: Scale, y: Scale) -> None:
    """Show that an interval goes on past the edge, where it would otherwise seem to end."""
    right, down = x.beyond(mark.x), -y.beyond(mark.y)
    cut = (right != 0) | (down != 0)
    if not cut.any():
        return
    right, down = right[cut, None], down[cut, None]
    along, aside = np.array([2, -5, -5, np.nan]), np.array([0, -3.5, 3.5, np.nan])
    across = box.across(x.share(mark.x[cut]))[:, None] + right * along + down * aside
    below = box.down(y.share(mark.y[cut]))[:, None] + down * along + right * aside
    canvas.draw(Pen("area", mark.pen.colour, 0, mark.pen.layer), across.ravel(), below.ravel())


def _x_axis(
    canvas: Canvas, box: _Box, shares: Floats, texts: list[str], named: bool, gridded: bool
) -> None:
    floor, places = box.top + box.tall, box.across(shares)
    canvas.draw(_FRAME, [box.left, box.left + box.wide], [floor, floor])
    canvas.draw(_FRAME, np.repeat(places, 3), np.tile([floor, floor + 3, np.nan], len(places)))
    if gridded:
        canvas.draw(_GRID, np.repeat(places, 3), np.tile([box.top, floor, np.nan], len(places)))
    if named:
        for at, text in zip(places.tolist(), texts, strict=True):
            # A label at the very end is drawn in a little, clear of the next panel's first.
            reach = width(text) / 2 - _OVERHANG
            at = min(max(at, box.left + reach), box.left + box.wide - reach)
            canvas.labels.append(Label(at, floor + 15, text, "center"))


def _y_axis(
    canvas: Canvas, box: _Box, shares: Floats, texts: list[str], named: bool, gridded: bool
) -> None:
    places = box.down(shares)
    if gridded:
        ends = np.tile([box.left, box.left + box.wide, np.nan], len(places))
        canvas.draw(_GRID, ends, np.repeat(places, 3))
    if named:
        colour = style.MUTED if gridded else style.INK
        for at, text in zip(places.tolist(), texts, strict=True):
            text = shorten(text, _LONGEST_NAME)
            canvas.labels.append(Label(box.left - 6, at + 4, text, "right", colour=colour))


def _axis_label(canvas: Canvas, x: float, y: float, text: str, upright: bool = False) -> None:
    if text:
        canvas.labels.append(Label(x, y, text, "center", LABEL_SIZE, style.INK, upright=upright))


def _upright(canvas: Canvas, right: float, middle: float, lines: list[str]) -> None:
    for back, text in enumerate(reversed(lines)):
        _axis_label(canvas, right - 6 - back * _LINE, middle, text, upright=True)


def _legend(canvas: Canvas, panels: Sequence[Panel], left: float) -> float:
    """Draw the keys of all the panels, and return the height that they take."""
    keys = {text: pens for panel in panels for text, pens in panel.keys.items()}
    x, y = left, 12.0
    for text, pens in keys.items():
        text = shorten(text, WIDTH / 2)
        if x > left and x + 26 + width(text) > WIDTH:
            x, y = left, y + 18
        for pen in pens:
            if pen.kind == "area":
                canvas.draw(pen, [x + 4, x + 4, x + 20, x + 20], [y - 5, y + 5, y + 5, y - 5])
            elif pen.kind == "line":
                canvas.draw(pen, [x, x + 20], [y, y])
            else:
                canvas.draw(pen, [x + 11], [y])
        canvas.labels.append(Label(x + 25, y + 4, text, colour=style.INK))
        x += 25 + width(text) + 8
    return y + 12 if keys else 2.0
