"""Write a model as a project, or a user's own project with new weights."""

import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import tomlkit

from steelyard.formats.project.document import Document
from steelyard.formats.project.frames import to_frame
from steelyard.formats.project.joint import Elsewhere, find_stocks, folder_names, is_joint
from steelyard.formats.project.load import model_file, read_settings
from steelyard.formats.project.sources import MODEL_FILE, find_sources, listed_path
from steelyard.formats.project.text import inline, joint_text, model_text
from steelyard.formats.tables import write_table, write_text
from steelyard.spec.base import Section
from steelyard.spec.data import Data
from steelyard.spec.model import Model
from steelyard.spec.parameters import Scalar
from steelyard.spec.stock import Stock


def write_project(model: Model, destination: str | Path) -> None:
    """Write `model.toml` and its tables into a folder. Reading them gives the same model.

    Each of several stocks becomes a project in a folder of its own.
    """
    if len(model.stocks) == 1:
        write_tables(model.stocks[0], destination)
        write_text(model_text(model), Path(destination) / MODEL_FILE)
        return
    folders = folder_names(stock.name for stock in model.stocks)
    for name, folder in folders.items():
        write_project(model.alone(name), Path(destination) / folder)
    write_text(joint_text(model, folders), Path(destination) / MODEL_FILE)


def write_tables(stock: Stock, destination: str | Path) -> None:
    for name in Data.model_fields:
        if getattr(stock.data, name):
            write_table(to_frame(name, stock), Path(destination) / f"{name}.csv")


def write_tuned(
    source: str | Path,
    model: Model,
    destination: str | Path,
    write_ss3: Callable[[Path, str, Path], object] | None = None,
) -> None:
    """Copy a project, changing only those keys in which `model` differs from it.

    `source` is its folder or TOML file. Comments, layout and tables stay as the user has them.
    A stock that is kept elsewhere comes to a folder of its name. For one that is a Stock Synthesis
    folder, `write_ss3` is given that folder, the name and the new folder; by default the stock
    becomes a project.
    """
    document, destination = Document(model_file(source)), Path(destination)
    edited = tomlkit.parse(document.text)
    sources = find_stocks(document) if is_joint(document) else {model.stocks[0].name: document}
    folders = folder_names(sorted(sources, key=lambda name: isinstance(sources[name], Elsewhere)))
    in_place = []
    for stock in model.stocks:
        own, folder = sources[stock.name], destination / folders[stock.name]
        if isinstance(own, Document):
            in_place.append(own)
            (before,) = read_settings(own).stocks
            after = stock.model_copy(update={"data": before.data, "name": before.name})
            for path, value in _changes(own.key, before, after, own.values):
                _assign(edited, path, value)
            continue
        if own.kind == "project":
            write_tuned(own.entry, model.alone(stock.name), folder)
        elif write_ss3:
            write_ss3(own.entry.parent, stock.name, folder)
        else:
            write_project(model.alone(stock.name), folder)
        if document.values["stocks"][stock.name] != folder.name:
            _assign(edited, ("stocks", stock.name), folder.name)
    # Stocks that are kept elsewhere may set the convention, and may change their format here.
    unsaid = "paper" if len(in_place) == len(sources) else None
    if model.convention != document.values.get("convention", unsaid):
        _assign(edited, ("convention",), model.convention)
    _copy_tables(in_place, edited, destination)
    write_text(tomlkit.dumps(edited), destination / MODEL_FILE)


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


def _copy_tables(stocks: list[Document], edited: Any, destination: Path) -> None:
    """Copy the tables to where they were beside the model. Those kept elsewhere come to `data/`."""
    if not stocks:
        return
    document, folder = stocks[0], stocks[0].path.parent.absolute()
    paths = [path for stock in stocks for path in find_sources(stock).paths]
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

    for stock in stocks:
        for table, entry in stock.values.get("data", {}).items():
            if moved(entry) != entry:
                _assign(edited, (*stock.key, "data", table), moved(entry))
