"""Writing to the terminal. Nothing here reads markup: names in a model are the user's own text."""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

Report = Callable[[str, int, int | None], None]

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def plain(text: str) -> str:
    """The text without the characters that would command a terminal."""
    return _CONTROL.sub(" ", text)


def say(text: str = "", style: str = "") -> None:
    """Print on standard output. The terminal wraps it, so a path can be copied whole."""
    _console().print(Text(plain(text), style), soft_wrap=True)


def table(header: Sequence[str], rows: Sequence[Sequence[str]], align: str) -> None:
    """Print columns, each aligned `<` or `>`. Nothing is cut to fit: a cut number misleads."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        cells = (f"{c:{side}{width}}" for c, side, width in zip(row, align, widths, strict=True))
        say(f"  {'  '.join(cells)}".rstrip(), "dim" if row is header else "")


@contextmanager
def progress_bar(first: str) -> Iterator[Report]:
    """Show progress on standard error: a bar on a terminal, and in a log a line for each stage."""
    console = _console(stderr=True)
    if not console.is_terminal:
        yield _log()
        return
    columns = (
        TimeElapsedColumn(),
        BarColumn(bar_width=20),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=console, transient=True, refresh_per_second=5) as bar:
        line = bar.add_task(first, total=None)

        def report(task: str, done: int, total: int | None) -> None:
            count = f" ({done} gradients)" if done and total is None else ""
            # `update` can set a total but not take it away, and a full bar would stop the clock.
            bar.tasks[0].total = None if total is None else total + 1
            bar.update(line, description=plain(task) + count, completed=done)

        yield report


def _log() -> Report:
    last = ""

    def report(task: str, _done: int, _total: int | None) -> None:
        nonlocal last
        if (stage := task.partition(": ")[0]) != last:
            last = stage
            print(plain(stage), file=sys.stderr, flush=True)

    return report
