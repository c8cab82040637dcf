"""Changes to the text of SS3 files that leave everything else in them as it was."""

import re
from collections.abc import Iterable
from pathlib import Path

from steelyard.formats.ss3.raw.text import Place, Source


def numbers(values: Iterable[float]) -> str:
    """The shortest text that reads back as the same values."""
    return " ".join(repr(float(value)).removesuffix(".0") for value in values)


class Edits:
    def __init__(self) -> None:
        self._changes: dict[Path, tuple[Source, list[tuple[int, int, str]]]] = {}

    def _change(self, source: Source, start: int, end: int, text: str) -> None:
        ending = re.search(r"\r\n|\r|\n", source.text)
        text = text.replace("\n", ending.group() if ending else "\n")
        self._changes.setdefault(source.path, (source, []))[1].append((start, end, text))

    def replace(self, at: Place, text: str) -> None:
        self._change(at.source, *at.span, text)

    def replace_word(self, at: Place, text: str) -> None:
        start = at.span[0]
        self._change(at.source, start, start + len(at.source.fields[at.index].split("#")[0]), text)

    def insert_before(self, at: Place, lines: list[str]) -> None:
        """Whole lines, just above the value."""
        start, text = at.span[0], "".join(f"{line}\n" for line in lines)
        if _starts_line(at):
            start = _line_start(at.source, at.line)
        self._change(at.source, start, start, text if _starts_line(at) else f"\n{text}")

    def insert_after(self, at: Place, lines: list[str]) -> None:
        """Whole lines, just below the value, which is not the last of its file."""
        following = Place(at.source, at.index + 1)
        if not _starts_line(following):
            self.insert_before(following, lines)
            return
        start = _line_start(at.source, at.line + 1)
        self._change(at.source, start, start, "".join(f"{line}\n" for line in lines))

    def remove(self, at: Place, count: int) -> None:
        """Values, with their lines if they have those to themselves."""
        last = Place(at.source, at.index + count - 1)
        if _starts_line(at) and _starts_line(Place(at.source, at.index + count)):
            ends = (_line_start(at.source, at.line), _line_start(at.source, last.line + 1))
            self._change(at.source, *ends, "")
        else:
            for index in range(at.index, last.index + 1):
                self.replace(Place(at.source, index), "")

    def content(self, path: Path) -> bytes:
        """The file with its changes, in its own encoding."""
        if path not in self._changes:
            return path.read_bytes()
        source, changes = self._changes[path]
        pieces, done = [], 0
        for start, end, text in sorted(changes, key=lambda change: change[:2]):
            pieces += [source.text[done:start], text]
            done = end
        text = "".join([*pieces, source.text[done:]])
        return source.mark + text.encode(source.encoding, errors="replace")


def _starts_line(at: Place) -> bool:
    return at.index == 0 or at.source.line_of[at.index - 1] != at.line


def _line_start(source: Source, line: int) -> int:
    return sum(map(len, source.lines[: line - 1]))
