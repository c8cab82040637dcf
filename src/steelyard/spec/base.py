"""What every section of a specification shares."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

Sex = Literal["female", "male"]
Axis = Literal["length", "age"]
Partition = Literal["all", "retained", "discarded"]

_WIDTH = 100


class Section(BaseModel):
    """A group of settings. An unknown key is an error, so that no option is ever ignored."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    def __repr__(self) -> str:
        """For reading only: the keys that are not at their default, each in brief."""
        if len(line := _in_line(self, _WIDTH)) <= _WIDTH and "..." not in line:
            return line
        keys = (
            f"    {name}={_in_line(value, _WIDTH - 6 - len(name))},\n"
            for name, value in _shown(self).items()
        )
        return f"{type(self).__name__}(\n{''.join(keys)})"

    __str__ = __repr__


def _shown(section: Section) -> dict[str, Any]:
    shown = {}
    for name, field in type(section).model_fields.items():
        value, default = getattr(section, name), field.get_default(call_default_factory=True)
        if type(value) is not type(default) or value != default or name in ("curve", "form"):
            shown[name] = value
    return {name: shown[name] for name in ("curve", "form", "value", *shown) if name in shown}


def _in_line(value: Any, room: int) -> str:
    """As much of a value as fits. Of a dictionary, all its names and little else."""
    if isinstance(value, Section):
        opening, closing = f"{type(value).__name__}(", ")"
        items = [(f"{name}=", item) for name, item in _shown(value).items()]
    elif isinstance(value, dict):
        return f"{{{', '.join(f'{name!r}: {_in_line(item, 0)}' for name, item in value.items())}}}"
    elif isinstance(value, list) and len(value) > 3 and isinstance(value[0], Section):
        return f"[{len(value)} × {type(value[0]).__name__}]"
    elif isinstance(value, list):
        opening, closing, items = "[", "]", [("", item) for item in value]
    else:
        return repr(value)
    room -= len(opening) + len(closing)
    parts: list[str] = []
    for label, item in items:
        part = label + _in_line(item, room - len(label) - 2)
        if len(part) > room - 5 * (len(parts) + 1 < len(items)):
            parts.append("...")
            break
        parts.append(part)
        room -= len(part) + 2
    return opening + ", ".join(parts) + closing
