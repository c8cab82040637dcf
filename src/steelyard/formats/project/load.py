"""Read a project into a checked model."""

from pathlib import Path
from typing import Any

from steelyard.errors import InputError, Problem
from steelyard.formats.project.document import Document
from steelyard.formats.project.joint import Elsewhere, find_stocks, is_joint, read_links
from steelyard.formats.project.records import read_records
from steelyard.formats.project.sources import MODEL_FILE, Sources, TableFile, find_sources
from steelyard.formats.project.validation import validate
from steelyard.formats.ss3.raw.folder import read_folder
from steelyard.formats.tables import suggest
from steelyard.spec.checks import Key, check_model, dotted, notes_on
from steelyard.spec.checks.between_stocks import check_links
from steelyard.spec.checks.notes import refresh_notes
from steelyard.spec.checks.random_effects import check_random_effects
from steelyard.spec.checks.size import check_size
from steelyard.spec.model import Model
from steelyard.spec.stock import Stock

MODEL_KEYS = ("title", "convention")
# Other checks refer to these tables, and would mislead if one of them could not be read.
_REFERRED_TO = {"environment", "weight_at_age", "tag_releases"}

Rows = dict[str, list[tuple[TableFile, int]]]  # by table, the file and row of each record


def model_file(path: str | Path) -> Path:
    return Path(path) / MODEL_FILE if Path(path).is_dir() else Path(path)


def project_files(path: str | Path) -> tuple[Path, ...]:
    """The model file, and then every file that it reads."""
    return tuple(dict.fromkeys(_files(Document(model_file(path)))))


def _files(source: Document | Elsewhere) -> list[Path]:
    if isinstance(source, Elsewhere):
        if source.kind == "ss3":
            return list(read_folder(source.entry.parent).paths.values())
        source = Document(source.entry)
    if is_joint(source):
        return [
            source.path,
            *(file for own in find_stocks(source).values() for file in _files(own)),
        ]
    return [source.path, *(file for file in find_sources(source).paths if file.is_file())]


def load_project(path: str | Path) -> Model:
    """The model of a project's folder or TOML file. Raises `InputError` with all its problems."""
    document = Document(model_file(path))
    return _load_joint(document) if is_joint(document) else _load_stock(document)


def _load_joint(document: Document) -> Model:
    shared, problems = _read_shared(document)
    parts, links = {}, []
    for name, source in find_stocks(document).items():
        try:
            parts[name] = _load_stock(source)
        except InputError as error:
            problems += error.problems
    try:
        links = read_links(document)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(dict.fromkeys(problems))
    if len(conventions := {part.convention for part in parts.values()}) == 1:
        shared.setdefault("convention", conventions.pop())
    stocks = [part.stocks[0].model_copy(update={"name": name}) for name, part in parts.items()]
    model = Model(stocks=stocks, links=links, **shared)
    too_large = [finding._replace(key=("stocks",)) for finding in check_size(model)]
    # Each stock was checked alone, but random effects in one make demands on the others.
    mixed = [
        found._replace(key=("stocks", stock.name), message=f"{dotted(found.key)}: {found.message}")
        for stock in stocks
        for found in check_random_effects(model, stock)
    ]
    if findings := too_large or mixed or list(check_links(model)):
        raise InputError(document.problem(*finding) for finding in findings)
    for name, part in parts.items():
        renewed = notes_on(part.stocks[0])
        model.notes += [f"{name}: {note}" for note in part.notes if note not in renewed]
    read = {path.resolve() for path in _files(document)}
    if unread := [p.name for p in find_sources(document).paths if p.resolve() not in read]:
        model.notes.append(f"No stock reads these files beside the model: {', '.join(unread)}.")
    refresh_notes(model)
    return model


def _load_stock(document: Document | Elsewhere) -> Model:
    if isinstance(document, Elsewhere):
        if document.kind == "ss3":
            from steelyard.formats.ss3.load import load_ss3

            return load_ss3(document.entry.parent, None)
        document = Document(document.entry)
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
    model.notes = list(sources.notes)
    refresh_notes(model)
    return model


def read_settings(document: Document) -> Model:
    """One stock as its TOML alone gives it: with no data, and not yet cross-checked."""
    shared, problems = _read_shared(document)
    values = {key: own for key, own in document.values.items() if key not in ("data", *MODEL_KEYS)}
    if values.pop("links", None) is not None:
        cure = "List the stocks under [stocks]."
        problems.append(document.problem(("links",), "Links need several stocks.", cure))
    try:
        stock = validate(Stock, values, document)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(problems)
    return Model(stocks=[stock], **shared)


def _read_shared(document: Document) -> tuple[dict[str, Any], list[Problem]]:
    """The keys that belong to the model and not to a stock."""
    shared = {key: document.values[key] for key in MODEL_KEYS if key in document.values}
    problems = []
    if not isinstance(shared.get("title", ""), str):
        problems.append(document.problem(("title",), "This must be text in quotes."))
    if (convention := shared.get("convention", "paper")) not in (options := ("paper", "r4ss")):
        message, cure = f"'{convention}' is not an option.", suggest(str(convention), options)
        problems.append(document.problem(("convention",), message, cure))
    return shared, problems


def _read_tables(stock: Stock, sources: Sources) -> tuple[Rows, dict[str, list[Problem]]]:
    """Fill in the stock's data. Also gives the problems of each table that has any."""
    rows: Rows = {}
    failed: dict[str, list[Problem]] = {}
    for name, files in sources.tables.items():
        for file in files:
            try:
                records = read_records(name, file, stock, sources.notes)
            except InputError as error:
                failed.setdefault(name, []).extend(error.problems)
                continue
            if not records:
                sources.notes.append(f"{file.path.name} has no rows.")
            getattr(stock.data, name).extend(record for _, record in records)
            rows.setdefault(name, []).extend((file, row) for row, _ in records)
    return rows, failed
