"""What the specification's types say about the keys of a file."""

from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from steelyard.spec.base import Section


def alternatives(annotation: Any) -> list[Any]:
    """The types that a key can hold, without their constraints and without None."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [member for option in get_args(annotation) for member in alternatives(option)]
    return [] if annotation is NoneType else [annotation]


def is_section(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, Section)


def choices(annotation: Any) -> tuple[Any, ...]:
    """The named options of a key, if that is what it holds."""
    literals = [a for a in alternatives(annotation) if get_origin(a) is Literal]
    return tuple(choice for literal in literals for choice in get_args(literal))


def tag(section: type[Section]) -> tuple[str, str] | None:
    """The key and value that choose this section among others, as `curve = "logistic"` does."""
    for name, field in section.model_fields.items():
        if len(options := choices(field.annotation)) == 1:
            return name, options[0]
    return None


def default(field: FieldInfo) -> Any:
    return field.get_default(call_default_factory=True)


def description(field: FieldInfo) -> str:
    return " ".join((field.description or "").split())
