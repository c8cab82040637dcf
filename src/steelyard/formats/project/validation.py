"""Build sections from a file's values, and say in the file's own terms what is wrong with them."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar, get_args, get_origin

from pydantic import ValidationError

from steelyard.errors import InputError, Problem
from steelyard.formats.project.schema import alternatives, choices, description, is_section, tag
from steelyard.formats.tables import suggest
from steelyard.spec.base import Section
from steelyard.spec.checks import Key
from steelyard.spec.parameters import Parameter

S = TypeVar("S", bound=Section)
Error = Mapping[str, Any]

_EXPECTED = {
    "model_type": "a table of keys, or for a parameter a number",
    "model_attributes_type": "a table of keys",
    "dict_type": "a table of named entries",
    "list_type": "a list in square brackets",
    "tuple_type": "a list of two numbers",
    "string_type": "text in quotes",
    "float_type": "a number",
    "float_parsing": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}


class Origin(Protocol):
    """Where values came from, such as a TOML file."""

    def problem(self, key: Key, message: str, cure: str = "") -> Problem: ...


class _Spot(NamedTuple):
    key: Key
    owner: type[Section]  # the innermost section on the way
    annotation: Any  # of the value at the key; None if the key is unknown


def validate(section: type[S], values: dict[str, Any], document: Origin) -> S:
    """The section that the values describe. Raises `InputError` with everything wrong."""
    try:
        built = section.model_validate(values)
    except ValidationError as failure:
        spots = [(_follow(section, values, error["loc"]), error) for error in failure.errors()]
        found = [(spot, error) for spot, error in spots if spot]
        raise InputError(_explain(found, section, document)) from None
    cure = "Give a number. To estimate it, write { value = ..., estimate = true }."
    flags = list(_flags_for_numbers((), values, built))
    if flags:
        raise InputError(
            document.problem(key, "This cannot be true or false.", cure) for key in flags
        )
    return built


def explain_value(error: Error) -> str:
    """A sentence for an error in one value."""
    if error["type"] in _EXPECTED:
        return f"This must be {_EXPECTED[error['type']]}."
    text = error["msg"].removeprefix("Value error, ").replace(" after validation", "")
    text = text.replace("Input should", "This must").replace("Dictionary should", "This must")
    return f"{text[0].upper()}{text[1:]}."


def _follow(root: type[Section], values: Any, location: Key) -> _Spot | None:
    """Where an error is. None if it is about an alternative that the user did not mean."""
    key: Key = ()
    owner = root
    annotation: Any = root
    for step in location:
        options = alternatives(annotation)
        if step == "[key]":
            break
        if len(options) > 1:
            annotation = _alternative(options, str(step), values)
            if annotation is None:
                return None
            continue
        (annotation,) = options
        if is_section(annotation):
            owner, field = annotation, annotation.model_fields.get(step)
            annotation = field and field.annotation
        else:
            annotation = get_args(annotation)[get_origin(annotation) is dict]
        key = (*key, step)
        try:
            values = values[step]
        except (LookupError, TypeError):
            values = None
    return _Spot(key, owner, annotation)


def _alternative(options: list[Any], step: str, values: Any) -> Any:
    sections = [option for option in options if is_section(option)]
    tagged = {chosen[1]: section for section in sections if (chosen := tag(section))}
    if tagged:
        return tagged.get(step, Parameter)
    plain = [option for option in options if option not in sections]
    if plain and not (sections and isinstance(values, dict)):
        # Of a number, a list and a table, the one meant is that which has the value's shape.
        shapes = [_shape(getattr(get_origin(option), "__name__", "")) for option in plain]
        given = _shape(type(values).__name__)
        meant = shapes.index(given) if given in shapes else 0
        of_section = any(step == section.__name__ for section in sections)
        return plain[meant] if _shape(step) == shapes[meant] and not of_section else None
    values = values if isinstance(values, dict) else {}
    nearest = max(sections, key=lambda section: len(values.keys() & section.model_fields))
    return nearest if step == nearest.__name__ else None


def _shape(name: str) -> str:
    """`list`, `dict` or neither, from a type's name or pydantic's label for it."""
    found = re.search(r"\b(list|tuple|dict)\b", name)
    return found[1].replace("tuple", "list") if found else ""


def _explain(
    errors: Sequence[tuple[_Spot, Error]], root: type[Section], document: Origin
) -> Iterator[Problem]:
    meant = {
        spot.key: difflib.get_close_matches(str(spot.key[-1]).lower(), _keys(spot.owner, root), 1)
        for spot, error in errors
        if error["type"] == "extra_forbidden"
    }
    misspelt = {(*key[:-1], names[0]) for key, names in meant.items() if names}
    for (key, owner, annotation), error in errors:
        kind, name = error["type"], str(key[-1]) if key else ""
        if kind == "extra_forbidden":
            message, cure = f"There is no key `{name}` here.", suggest(name, _keys(owner, root))
            if owner is not root and name in root.model_fields:
                cure = "It belongs at the top of the file, before the first [section]."
        elif kind == "missing":
            if key in misspelt:
                continue
            field = owner.model_fields.get(name)
            message, cure = "This is missing.", f"Add it. {description(field) if field else ''}"
        elif kind.startswith("union_tag"):
            tags = [t for option in alternatives(annotation) if (t := tag(option))]
            key, names = (*key, tags[0][0]), [value for _, value in tags]
            given = str(error["ctx"].get("tag", ""))
            message = f"'{given}' is not an option." if given else "This is missing."
            cure = suggest(given, names)
        elif kind == "literal_error" and (options := choices(annotation)):
            message = f"'{error['input']}' is not an option."
            cure = suggest(str(error["input"]), options)
        else:
            message, cure = explain_value(error), ""
        yield document.problem(key, message, cure.strip())


def _keys(owner: type[Section], root: type[Section]) -> list[str]:
    return [*owner.model_fields, *(("format_version", "title", "convention") * (owner is root))]


def _flags_for_numbers(key: Key, given: Any, built: Any) -> Iterator[Key]:
    """Pydantic reads `steepness = true` as 1, which would be a wrong model that runs."""
    if isinstance(given, bool):
        if not isinstance(built, bool):
            yield key
    elif isinstance(given, list):
        items = built if isinstance(built, list | tuple) else [None] * len(given)
        for position, (item, made) in enumerate(zip(given, items, strict=True)):
            yield from _flags_for_numbers((*key, position), item, made)
    elif isinstance(given, dict):
        if isinstance(built, list) and built and isinstance(built[0], Section):
            built = built[0]  # one table that stands for a run of years
        entries = vars(built) if isinstance(built, Section) else built
        for name, item in given.items():
            made = entries.get(name) if isinstance(entries, dict) else None  # a range of bins
            yield from _flags_for_numbers((*key, name), item, made)
