"""A TOML file as plain values, with the line that each key is on."""

import copy
import re
import tomllib
from collections import Counter
from functools import cached_property
from pathlib import Path
from typing import Any

from steelyard.errors import InputError, Problem
from steelyard.formats.tables.decoding import decode
from steelyard.spec.checks import Key, dotted
from steelyard.spec.limits import MAX_TEXT_BYTES

FORMAT_VERSION = 1

_PART = r"""\s*(?:[\w-]+|"(?:[^"\\]|\\.)*"|'[^']*')\s*"""
_DOTTED = rf"{_PART}(?:\.{_PART})*"
_HEADER = re.compile(rf"\s*(\[\[?)({_DOTTED})\]\]?\s*(#.*)?$")
_ASSIGNMENT = re.compile(rf"({_DOTTED})=")
_SYNTAX_CURE = (
    "Text needs straight quotes, a path / for \\, decimals a point, and each key one value."
)


class Document:
    """A model file of a format version that can be read. `values` holds all its other keys."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.key: tuple[str, ...] = ()  # of the part of the file that `values` holds
        self.text = self._read()
        try:
            self.values: dict[str, Any] = tomllib.loads(self.text)
        except (ValueError, RecursionError) as error:
            reason, _, place = str(error).removesuffix(")").partition(" (at ")
            problem = Problem(f"This is not valid TOML: {reason}.", _SYNTAX_CURE, str(path), place)
            raise InputError(problem) from None
        self._check_version(self.values.pop("format_version", FORMAT_VERSION))

    def stock(self, name: str) -> "Document":
        """The part that describes one of several stocks."""
        part = copy.copy(self)
        part.key, part.values = ("stocks", name), self.values["stocks"][name]
        return part

    def beside(self) -> list[Path]:
        """Where tables are found by name. One of several stocks has a folder of its name."""
        folder = self.path.parent
        if self.key:
            own = [path for path in folder.iterdir() if path.name == self.key[1] and path.is_dir()]
            return [path for inner in own for path in inner.iterdir()]
        return list(folder.iterdir())

    def place(self, key: Key) -> str:
        """The key, after the line of as much of it as the file has."""
        key = (*self.key, *key)
        for size in range(len(key), 0, -1):
            if line := self._lines.get(key[:size]):
                return f"line {line}, {dotted(key)}"
        return dotted(key)

    def problem(self, key: Key, message: str, cure: str = "") -> Problem:
        return Problem(message, cure, str(self.path), self.place(key))

    def _read(self) -> str:
        try:
            if self.path.stat().st_size <= MAX_TEXT_BYTES:
                return decode(self.path.read_bytes())[0]
            message, cure = f"The file is larger than {MAX_TEXT_BYTES // 10**6} MB.", ""
        except OSError as error:
            message, cure = f"The file cannot be read: {error.strerror}.", "Check its permissions."
        except UnicodeError:
            message, cure = "This is not a text file.", "Save it as UTF-8."
        raise InputError(Problem(message, cure, str(self.path)))

    def _check_version(self, version: object) -> None:
        if type(version) is int and version == FORMAT_VERSION:
            return
        if type(version) is int and version > FORMAT_VERSION:
            message = f"The project has format {version}, and this release reads {FORMAT_VERSION}."
            cure = "Install a newer Steelyard."
        else:
            message, cure = "This is no format version.", f"Write {FORMAT_VERSION}, without quotes."
        raise InputError(self.problem(("format_version",), message, cure))

    @cached_property
    def _lines(self) -> dict[Key, int]:
        """TOML parsers keep no positions, so keys are found again by how their lines start."""
        lines: dict[Key, int] = {}
        items: Counter[Key] = Counter()
        section: Key = ()
        key: Key = ()
        for number, line in enumerate(self.text.split("\n"), start=1):
            if header := _HEADER.match(line):
                section = ()
                for part in _split(header[2]):
                    section += (items[section] - 1, part) if items[section] else (part,)
                found = key = section
                if header[1] == "[[":
                    items[section] += 1
                    found = section = (*section, items[section] - 1)
            elif assignment := _ASSIGNMENT.match(line):
                found = key = (*section, *_split(assignment[1]))
            elif line.lstrip().startswith("{"):
                items[key] += 1
                found = (*key, items[key] - 1)
            else:
                continue
            for size in range(1, len(found) + 1):
                lines.setdefault(found[:size], number)
        return lines


def _split(key: str) -> list[str]:
    try:
        node = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:  # a line of a long string, which only looks like a key
        return [key]
    parts = []
    while isinstance(node, dict):
        ((part, node),) = node.items()
        parts.append(part)
    return parts
