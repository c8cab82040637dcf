"""The pieces that a report is made of."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from steelyard.report.canvas import Canvas
from steelyard.report.grid import Shared, lay_out
from steelyard.report.panel import Panel

Tone = Literal["good", "warn", "bad", "plain"]


class Badge(NamedTuple):
    """A verdict. Its words carry the meaning, and its colour only repeats it."""

    text: str
    tone: Tone


Cell = str | Badge | list[tuple[str, str]]
"""Text, whose second line is set small; a verdict; or subjects, each with its evidence."""


@dataclass(frozen=True)
class Chart:
    kind: ClassVar[str] = "chart"
    name: str
    title: str
    aid: str
    """One line on how to read it."""
    canvas: Canvas


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    title: str
    aid: str
    header: Sequence[str]
    align: str
    """A letter for each column: `l` word, `n` name, `s` aside, `r` number, `p` prose, `e` list."""
    rows: Sequence[Sequence[Cell]]
    total: bool = False
    """Whether the last row sums the others."""


@dataclass(frozen=True)
class Note:
    kind: ClassVar[str] = "note"
    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Fold:
    """Detail that stays closed until it is asked for, or printed."""

    kind: ClassVar[str] = "fold"
    title: str
    blocks: Sequence["Block"]


Block = Chart | Table | Note | Fold


def charts(
    name: str,
    title: str,
    aid: str,
    panels: Iterable[Panel],
    *,
    columns: int = 2,
    tall: float = 170,
    shared: Shared = "",
) -> list[Chart]:
    """The panels that have something to show, in as many figures as they need."""
    shown = [panel for panel in panels if panel.marks]
    if not shown:
        return []
    # A few wide panels may stretch to fill the row, but small multiples keep their size.
    across = min(columns, max(len(shown), columns - 1))
    across = 2 if (across, len(shown)) == (3, 4) else across
    canvases = lay_out(shown, across, tall, shared)
    if len(canvases) == 1:
        return [Chart(name, title, aid, canvases[0])]
    return [
        Chart(f"{name}-{part}", f"{title} ({part} of {len(canvases)})", aid, canvas)
        for part, canvas in enumerate(canvases, start=1)
    ]


def fold(title: str, blocks: Iterable[Block]) -> list[Block]:
    inside = list(blocks)
    return [Fold(title, inside)] if inside else []


def charts_in(blocks: Iterable[Block]) -> Iterator[Chart]:
    for block in blocks:
        if isinstance(block, Chart):
            yield block
        elif isinstance(block, Fold):
            yield from charts_in(block.blocks)
