"""A model's settings as TOML that a person can read and edit."""

import re
import textwrap
from collections.abc import Iterator
from typing import Any

import tomlkit

from steelyard.formats.project.document import FORMAT_VERSION
from steelyard.formats.project.schema import default, description, tag
from steelyard.spec.base import Section
from steelyard.spec.model import Model
from steelyard.spec.parameters import Parameter, Scalar
from steelyard.spec.stock import Stock

_WIDTH = 100
_LEADING = (
    "curve",
    "form",
    "kind",
    "stocks",
    "same_as",
    "year",
    "season",
    "first_year",
    "last_year",
    "value",
)
_GUIDE = (
    "A bare number is a fixed parameter; { value = ..., estimate = true } is an estimated one. "
    "The data are in the tables beside this file. Keys at their default are left out."
)
_JOINT_GUIDE = "Each stock is a project of its own. They are fitted together, joined by the links."


def model_text(model: Model) -> str:
    """The `model.toml` of a model of one stock. Each key is explained where it first appears."""
    (stock,) = model.stocks
    return "\n".join([*_heading(model, _GUIDE), *_table((), stock, set())]) + "\n"


def joint_text(model: Model, paths: dict[str, str]) -> str:
    """The `model.toml` of a model whose stocks are projects at these paths."""
    lines = [*_heading(model, _JOINT_GUIDE), "[stocks]", *_table(("stocks",), paths, set())]
    explained: set[str] = set()
    for link in model.links:
        lines += ["", "[[links]]", *_table(("links",), link, explained)]
    return "\n".join(lines) + "\n"


def _heading(model: Model, guide: str) -> list[str]:
    return [
        *_comment(guide),
        *(line for note in model.notes for line in _comment(f"Note: {note}")),
        f"format_version = {FORMAT_VERSION}",
        f"title = {inline(model.title)}",
        *_comment(description(Model.model_fields["convention"])),
        f"convention = {inline(model.convention)}",
        "",
    ]


def settings(section: Section) -> dict[str, Any]:
    """The keys that a file must give to get this section back."""
    kind = type(section)
    chosen = (tag(kind) or ("",))[0]
    given = {
        name: getattr(section, name)
        for name, field in kind.model_fields.items()
        if name == chosen or field.is_required() or getattr(section, name) != default(field)
    }
    if isinstance(section, Parameter) and section.same_as and section.value == 0:
        del given["value"]
    if isinstance(section, Stock):
        given.pop("data", None)
        given |= {name: _as_range(given[name]) for name in given if name.endswith("_bins")}
        return given
    return {name: given[name] for name in (*_LEADING, *given) if name in given}


def inline(value: Any) -> str:
    """Any value on one line."""
    if isinstance(value, Section):
        given = settings(value)
        bare = isinstance(value, Scalar) and given.keys() == {"value"}
        return inline(given["value"] if bare else given)
    if isinstance(value, dict):
        pairs = ", ".join(f"{_key(name)} = {inline(item)}" for name, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, str):
        # tomlkit writes the escape character as \e, which TOML 1.0 does not have.
        parts = (tomlkit.string(part).as_string()[1:-1] for part in value.split("\x1b"))
        return '"' + "\\u001b".join(parts) + '"'
    return str(value).lower()


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.A) else inline(name)


def _as_range(edges: list[float]) -> list[float] | dict[str, float]:
    step = edges[1] - edges[0] if len(edges) > 4 else 0
    if step > 0 and all(edge == edges[0] + i * step for i, edge in enumerate(edges)):
        return {"first": edges[0], "last": edges[-1], "step": step}
    return edges


def _comment(text: str) -> list[str]:
    printable = "".join(c if c.isprintable() else " " for c in text)
    return textwrap.wrap(printable, _WIDTH, initial_indent="# ", subsequent_indent="# ")


def _is_inline(value: Any) -> bool:
    """Constant parameters and short groups of them take one line; the rest get a [section]."""
    if isinstance(value, list):
        return all(_is_inline(item) for item in value if isinstance(item, Section))
    if isinstance(value, dict):
        return not any(isinstance(item, Section) for item in value.values())
    if isinstance(value, Scalar) and not (isinstance(value, Parameter) and value.varies):
        return True
    return not isinstance(value, Section) or len(inline(value)) < _WIDTH - 25


def _table(path: tuple[str, ...], node: Any, explained: set[str]) -> Iterator[str]:
    """The lines under a header: first its own keys, and then the sections inside it."""
    entries = settings(node) if isinstance(node, Section) else node

    def explain(name: str) -> list[str]:
        text = description(type(node).model_fields[name]) if isinstance(node, Section) else ""
        is_new = text not in explained
        explained.add(text)
        return _comment(text) if is_new else []

    nested = {}
    for name, value in entries.items():
        heads_a_topic = isinstance(value, Section) and (
            not path or path in (("fleets",), ("biology",))
        )
        if heads_a_topic or not _is_inline(value):
            nested[name] = value
        else:
            yield from explain(name)
            yield from _assignment(name, value)
    for name, value in nested.items():
        inner = (*path, name)
        header = ".".join(map(_key, inner))
        for item in value if isinstance(value, list) else [value]:
            comment = explain(name)
            body = list(_table(inner, item, explained))
            if isinstance(value, list):
                yield from ["", *comment, f"[[{header}]]", *body]
            elif body[:1] == [""]:  # it holds only other sections, whose headers imply it
                yield from ["", *comment, *body[1:]]
            else:
                yield from ["", *comment, f"[{header}]", *body]


def _assignment(name: str, value: Any) -> Iterator[str]:
    line = f"{_key(name)} = {inline(value)}"
    if len(line) <= _WIDTH or not isinstance(value, list):
        yield line
        return
    yield f"{_key(name)} = ["
    row = ""
    for item in value:
        text = f" {inline(item)},"
        if row and (isinstance(item, Section) or len(row + text) > _WIDTH - 3):
            yield f"   {row}"
            row = ""
        row += text
    yield from (f"   {row}", "]")
