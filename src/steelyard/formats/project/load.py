"""Read a project into a checked model."""

from pathlib import Path
from typing import Any

from steelyard.errors import InputError, Problem
from steelyard.formats.project.document import Document
from steelyard.formats.project.records import read_records
from steelyard.formats.project.sources import MODEL_FILE, Sources, find_sources
from steelyard.formats.project.validation import validate
from steelyard.formats.tables import suggest
from steelyard.spec.checks import Key, check_model, notes_on
from steelyard.spec.model import Model
from steelyard.spec.stock import Stock

MODEL_KEYS = ("title", "convention")
# Other checks refer to these tables, and would mislead if one of them could not be read.
_REFERRED_TO = {"environment", "weight_at_age", "tag_releases"}

Rows = dict[str, list[tuple[Path, int]]]  # by table, the file and row of each record


def model_file(path: str | Path) -> Path:
    return Path(path) / MODEL_FILE if Path(path).is_dir() else Path(path)


def project_files(path: str | Path) -> tuple[Path, ...]:
    """The model file, and then every table that it reads."""
    document = Document(model_file(path))
    return (document.path, *(file for file in find_sources(document).paths if file.is_file()))


def load_project(path: str | Path) -> Model:
    """The model of a project's folder or TOML file. Raises `InputError` with all its problems."""
    document = Document(model_file(path))
    sources = find_sources(document)
    try:
        model = read_settings(document)
    except InputError as error:
        raise InputError([*error.problems, *sources.problems]) from None
    (stock,) = model.stocks
    rows, failed = _read_tables(stock, sources)
    problems = [*sources.problems, *(problem for found in failed.values() for problem in found)]

    def where(key: Key) -> tuple[str, str]:
        match key:
            case ("data", str(table), int(position)):
                file, row = rows[table][position]
                return str(file), f"row {row}"
            case ("data", str(table)):
                return str(sources.tables[table][0].path), ""
        return str(document.path), document.place(key)

    if not failed.keys() & _REFERRED_TO:
        problems += check_model(model, where)
    if problems:
        raise InputError(problems)
    model.notes = [*sources.notes, *notes_on(stock)]
    return model


def read_settings(document: Document) -> Model:
    """The model as its TOML file alone gives it: with no data, and not yet cross-checked."""
    values = {key: value for key, value in document.values.items() if key != "data"}
    if "stocks" in values:
        message, cure = "A project holds one stock.", "Put its keys at the top level."
        raise InputError(document.problem(("stocks",), message, cure))
    shared: dict[str, Any] = {key: values.pop(key) for key in MODEL_KEYS if key in values}
    problems = []
    if not isinstance(shared.get("title", ""), str):
        problems.append(document.problem(("title",), "This must be text in quotes."))
    if (convention := shared.get("convention", "paper")) not in (options := ("paper", "r4ss")):
        message, cure = f"'{convention}' is not an option.", suggest(str(convention), options)
        problems.append(document.problem(("convention",), message, cure))
    try:
        stock = validate(Stock, values, document)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(problems)
    return Model(stocks=[stock], **shared)


def _read_tables(stock: Stock, sources: Sources) -> tuple[Rows, dict[str, list[Problem]]]:
    """Fill in the stock's data. Also gives the problems of each table that has any."""
    rows: Rows = {}
    failed: dict[str, list[Problem]] = {}
    for name, files in sources.tables.items():
        for file in files:
            try:
                records = read_records(name, file, stock)
            except InputError as error:
                failed.setdefault(name, []).extend(error.problems)
                continue
            if not records:
                sources.notes.append(f"{file.path.name} has no rows.")
            getattr(stock.data, name).extend(record for _, record in records)
            rows.setdefault(name, []).extend((file.path, row) for row, _ in records)
    return rows, failed
