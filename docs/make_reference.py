"""Write reference.md from the specification: run `python docs/make_reference.py`."""

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic.fields import FieldInfo

from steelyard.formats.project.layout import record_type
from steelyard.formats.project.load import MODEL_KEYS
from steelyard.formats.project.schema import (
    alternatives,
    choices,
    default,
    description,
    is_section,
    tag,
)
from steelyard.formats.project.text import inline
from steelyard.spec.base import Section
from steelyard.spec.data import Data
from steelyard.spec.model import Model
from steelyard.spec.parameters import Parameter, Scalar
from steelyard.spec.stock import Stock

TARGET = Path(__file__).with_name("reference.md")
INTRODUCTION = """\
# Reference: every key and column

[project.md](project.md) is the guide. This page is written by `python docs/make_reference.py` from
the docstrings in `src/steelyard/spec/`; change those, and run it again.

A key whose default is blank may be left out. Start at [the top level](#top-level), or go to
[Parameter](#parameter), [Fleet](#fleet) or [the tables](#tables).
"""
KINDS = {float: "number", int: "whole number", str: "text", bool: "true or false"}


def reference() -> str:
    top = {name: Model.model_fields[name] for name in MODEL_KEYS} | Stock.model_fields
    del top["data"]
    top["links"] = Model.model_fields["links"]
    lines = [INTRODUCTION, "## Top level", "", _summary(Stock), "", *_table("key", top)]
    lines += [
        "| `format_version` | whole number | `1` | The version of the project format. |",
        "| `data` | file names | | For tables that are [not found by name](project.md#tables). |",
        "| `stocks` | paths or sections, by name | | [Several stocks](multistock.md), in place of "
        "one stock's keys. |",
    ]
    found: dict[type[Section], list[str]] = {Parameter: [], Scalar: []}
    _collect("", top, found)
    _collect("Parameter.", Parameter.model_fields, found)
    for section, keys in found.items():
        lines += ["", f"### {section.__name__}", ""]
        if section not in (Parameter, Scalar):
            lines += [f"At {', '.join(f'`{key}`' for key in keys[:3])}.", ""]
        lines += [summary, ""] if (summary := _summary(section)) else []
        lines += _table("key", section.model_fields, tag(section))
    lines += ["", "## Tables", "", "A list of numbers is spread over [bins](project.md#bins)."]
    for name, field in Data.model_fields.items():
        record = record_type(name)
        summary = f"{_summary(record)} {description(field)}".strip()
        lines += ["", f"### {name}.csv", "", *([summary, ""] if summary else [])]
        lines += _table("column", record.model_fields)
    return "\n".join(lines) + "\n"


def _summary(section: type[Section]) -> str:
    return inspect.cleandoc(section.__doc__ or "")


def _collect(path: str, fields: dict[str, FieldInfo], found: dict[Any, list[str]]) -> None:
    """Each section under these fields, with the keys at which it can stand."""
    for name, field in fields.items():
        for key, section in _sections(path + name, field.annotation):
            is_new = section not in found
            found.setdefault(section, []).append(key)
            if is_new:
                _collect(f"{key}.", section.model_fields, found)


def _sections(key: str, annotation: Any) -> Iterator[tuple[str, type[Section]]]:
    for option in alternatives(annotation):
        if is_section(option):
            yield key, option
        elif get_origin(option) is dict:
            yield from _sections(f"{key}.NAME", get_args(option)[1])
        elif get_origin(option) is list:
            yield from _sections(key, get_args(option)[0])


def _table(
    heading: str, fields: dict[str, FieldInfo], chosen: tuple[str, str] | None = None
) -> list[str]:
    lines = [f"| {heading} | holds | default | meaning |", "|---|---|---|---|"]
    for name in sorted(fields, key=lambda name: not chosen or name != chosen[0]):
        field = fields[name]
        chooses = chosen and name == chosen[0]
        if field.is_required() or chooses:
            start = "required"
        else:
            start = "" if default(field) is None else inline(default(field))
            start = "" if start in ("", "[]", "{}", '""') else f"`{start}`"
        meaning = "Chooses this kind of section." if chooses else description(field)
        lines.append(f"| `{name}` | {_kind(field.annotation)} | {start} | {meaning} |")
    return lines


def _kind(annotation: Any) -> str:
    if options := choices(annotation):
        return ", ".join(f"`{option}`" for option in options)
    kinds = []
    for option in alternatives(annotation):
        inner = get_args(option)
        if is_section(option):
            kinds.append(f"[{option.__name__}](#{option.__name__.lower()})")
        elif get_origin(option) is dict:
            kinds.append(f"{_kind(inner[1])}, by {_kind(inner[0]).replace('text', 'name')}")
        elif inner:
            kinds.append(f"{'pair' if get_origin(option) is tuple else 'list'}: {_kind(inner[0])}")
        else:
            kinds.append(KINDS[option])
    return " or ".join(kinds)


if __name__ == "__main__":
    TARGET.write_bytes(reference().encode("utf-8"))
