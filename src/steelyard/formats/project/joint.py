"""The top of a project of several stocks: where each stock is, and the links between them."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from steelyard.errors import InputError, Problem
from steelyard.formats.entry import Kind, find_entry
from steelyard.formats.project.document import Document
from steelyard.formats.project.sources import listed_path
from steelyard.formats.project.validation import validate
from steelyard.formats.tables import suggest
from steelyard.spec.base import Section
from steelyard.spec.limits import MAX_STOCKS
from steelyard.spec.links import AnyLink
from steelyard.spec.stock import Stock

_KEYS = ("title", "convention", "stocks", "links")
_CURE = 'Under [stocks], write NAME = "folder" for each, or give it a section [stocks.NAME].'


class Elsewhere(NamedTuple):
    """A stock that is a project or a Stock Synthesis folder of its own."""

    kind: Kind
    entry: Path


class _Links(Section):
    links: list[AnyLink] = []


def is_joint(document: Document) -> bool:
    return "stocks" in document.values and not document.key


def find_stocks(document: Document) -> dict[str, Document | Elsewhere]:
    """Each stock by its name. Raises `InputError` if any cannot be found."""
    listed = document.values["stocks"]
    if not isinstance(listed, dict) or not listed:
        raise InputError(document.problem(("stocks",), "This is no table of stocks.", _CURE))
    if len(listed) > MAX_STOCKS:
        message = f"There are {len(listed)} stocks, and the limit is {MAX_STOCKS}."
        raise InputError(document.problem(("stocks",), message, "Fit them in smaller groups."))
    found: dict[str, Document | Elsewhere] = {}
    problems = list(_stray_keys(document))
    for name in listed:
        try:
            found[name] = _find_stock(document, name)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    return found


def _stray_keys(document: Document) -> Iterable[Problem]:
    for key in document.values:
        if key not in _KEYS:
            own = key in Stock.model_fields
            cure = "Put it under [stocks.NAME]." if own else suggest(key, _KEYS)
            message = f"A project with `stocks` has no key `{key}` at its top."
            yield document.problem((key,), message, cure)


def _find_stock(document: Document, name: str) -> Document | Elsewhere:
    key, given = ("stocks", name), document.values["stocks"][name]
    if not name.strip():
        raise InputError(document.problem(key, "A stock has no name.", "Give it one."))
    if isinstance(given, dict):
        cure = "A stock is named by its section, and the rest belongs at the top of the file."
        if misplaced := [own for own in ("name", *_KEYS) if own in given]:
            message = "One of several stocks cannot have this key."
            raise InputError(document.problem((*key, own), message, cure) for own in misplaced)
        return document.stock(name)
    if not isinstance(given, str):
        raise InputError(document.problem(key, "This is neither a path nor a section.", _CURE))
    try:
        found = Elsewhere(*find_entry(listed_path(document, given)))
    except InputError as error:
        (problem,) = error.problems
        raise InputError(
            document.problem(key, f"'{given}': {problem.message}", problem.cure)
        ) from None
    if found.kind == "project" and is_joint(Document(found.entry)):
        message = f"'{given}' is itself a project of several stocks."
        raise InputError(document.problem(key, message, "List each of its stocks here."))
    return found


def read_links(document: Document) -> list[AnyLink]:
    return validate(_Links, {"links": document.values.get("links", [])}, document).links


def folder_names(stocks: Iterable[str]) -> dict[str, str]:
    """For each stock a folder's name that is safe, and its own, on any system."""
    names: dict[str, str] = {}
    for stock in stocks:
        name = re.sub(r"[^\w-]+", "_", stock)[:50]
        reserved = re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d|data", name, re.IGNORECASE)
        name += "_" * bool(reserved)
        while name.lower() in map(str.lower, names.values()):
            name += "_"
        names[stock] = name
    return names
