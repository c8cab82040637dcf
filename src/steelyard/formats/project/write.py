"""Write a model as a project, or a user's own project with new weights."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomlkit

from steelyard.errors import InputError, Problem
from steelyard.formats.project.document import Document
from steelyard.formats.project.frames import to_frame
from steelyard.formats.project.load import model_file, read_settings
from steelyard.formats.project.sources import MODEL_FILE, find_sources, listed_path
from steelyard.formats.project.text import inline, model_text
from steelyard.formats.tables import write_table, write_text
from steelyard.spec.base import Section
from steelyard.spec.data import Data
from steelyard.spec.model import Model
from steelyard.spec.parameters import Scalar
from steelyard.spec.stock import Stock


def write_project(model: Model, destination: str | Path) -> None:
    """Write `model.toml` and its tables into a folder. Reading them gives the same model."""
    stock = _only_stock(model)
    write_tables(stock, destination)
    write_text(model_text(model), Path(destination) / MODEL_FILE)


def write_tables(stock: Stock, destination: str | Path) -> None:
    for name in Data.model_fields:
        if getattr(stock.data, name):
            write_table(to_frame(name, stock), Path(destination) / f"{name}.csv")


def write_tuned(source: str | Path, model: Model, destination: str | Path) -> None:
    """Copy a project, changing only those keys in which `model` differs from it.

    `source` is its folder or TOML file. Comments, layout and tables stay as the user has them.
    """
    document = Document(model_file(source))
    edited = tomlkit.parse(document.text)
    (before,) = read_settings(document).stocks
    after = _only_stock(model).model_copy(update={"data": before.data})
    for path, value in _changes((), before, after, document.values):
        _assign(edited, path, value)
    if model.convention != document.values.get("convention", "paper"):
        _assign(edited, ("convention",), model.convention)
    _copy_tables(document, edited, Path(destination))
    write_text(tomlkit.dumps(edited), Path(destination) / MODEL_FILE)


def _only_stock(model: Model) -> Stock:
    if len(model.stocks) > 1:
        raise InputError(Problem("A project holds one stock.", "Write each as its own project."))
    return model.stocks[0]


def _changes(
    path: tuple[str, ...], old: Any, new: Any, written: Any
) -> Iterator[tuple[tuple[str, ...], Any]]:
    """The innermost keys to set, or with None to remove. `written` is what the file has there."""
    if old == new:
        return
    by_key = type(old) is type(new) and isinstance(new, Section | dict)
    if not by_key or (isinstance(new, Scalar) and not isinstance(written, dict)):
        yield path, new
        return
    written = written or {}
    olds, news = (vars(old), vars(new)) if isinstance(new, Section) else (old, new)
    for name in dict.fromkeys([*news, *olds]):
        yield from _changes((*path, name), olds.get(name), news.get(name), written.get(name))


def _assign(edited: Any, path: tuple[str, ...], value: Any) -> None:
    node = edited
    while len(path) > 1 and path[0] in node:
        node, path = node[path[0]], path[1:]
    if value is None:
        node.pop(path[0], None)
        return
    for name in reversed(path[1:]):
        value = {name: value}
    node[path[0]] = tomlkit.value(inline(value))


def _copy_tables(document: Document, edited: Any, destination: Path) -> None:
    """Copy the tables to where they were beside the model. Those kept elsewhere come to `data/`."""
    folder, paths = document.path.parent.absolute(), find_sources(document).paths
    inside = {p: p.absolute().relative_to(folder) for p in paths if folder in p.absolute().parents}
    names = {path: inner.as_posix() for path, inner in inside.items() if ".." not in inner.parts}
    for path in paths:
        name = path.name
        while path not in names:
            if f"data/{name}".lower() not in map(str.lower, names.values()):
                names[path] = f"data/{name}"
            name = f"_{name}"
        (destination / names[path]).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, destination / names[path])

    def moved(entry: Any) -> Any:
        if isinstance(entry, list):
            return [moved(item) for item in entry]
        if isinstance(entry, dict):
            return entry | {"file": moved(entry["file"])}
        return names[listed_path(document, entry)]

    for table, entry in document.values.get("data", {}).items():
        if moved(entry) != entry:
            _assign(edited, ("data", table), moved(entry))
