"""Which file holds which table: by its name, unless the `[data]` section says otherwise."""

import difflib
from dataclasses import dataclass, field
from pathlib import Path

from steelyard.errors import Problem
from steelyard.formats.project.document import Document
from steelyard.formats.tables import name_key, suggest
from steelyard.spec.data import Data

MODEL_FILE = "model.toml"
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
_OTHER_NAMES = {
    "indices": ("index", "indexes", "cpue"),
    "catches": ("landings",),
    "lengths": ("length_comps", "length_compositions"),
    "ages": ("age_comps", "age_compositions"),
}


@dataclass(frozen=True)
class TableFile:
    path: Path
    sheet: str | None = None

    def __str__(self) -> str:
        return str(self.path) if self.sheet is None else f"{self.path}, sheet '{self.sheet}'"


@dataclass
class Sources:
    """The files of each table of `Data`, and what was amiss in looking for them."""

    tables: dict[str, list[TableFile]] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def paths(self) -> list[Path]:
        return list(dict.fromkeys(file.path for files in self.tables.values() for file in files))


def find_sources(document: Document) -> Sources:
    sources = Sources()
    _add_listed(sources, document)
    try:
        beside = sorted(path for path in document.beside() if _is_table(path))
    except OSError as error:
        message = f"The folder cannot be listed: {error.strerror}."
        sources.problems.append(Problem(message, "Check its permissions.", str(document.path)))
        return sources
    listed = {path.resolve() for path in sources.paths}
    beside = [path for path in beside if path.resolve() not in listed]
    for name in Data.model_fields:
        found = [path for path in beside if name_key(path.stem) == name]
        if found and name not in sources.tables:
            sources.tables[name] = [TableFile(found[0])]
            beside = [path for path in beside if path not in found]
            if len(found) > 1:
                message = f"Both {found[0].name} and {found[1].name} could be the {name} table."
                cure = f'Remove one, or write {name} = "{found[0].name}" under [data].'
                sources.problems.append(Problem(message, cure, str(document.path)))
    _account_for(beside, sources)
    return sources


def _is_table(path: Path) -> bool:
    hidden = path.name.startswith((".", "~$"))  # Excel locks an open workbook with ~$name
    return path.suffix.lower() in _SUFFIXES and not hidden and path.is_file()


def _add_listed(sources: Sources, document: Document) -> None:
    listed = document.values.get("data", {})
    if not isinstance(listed, dict):
        cure = 'Name files under [data], as in catches = "landings.csv".'
        sources.problems.append(document.problem(("data",), "This must be a section.", cure))
        return
    for name, given in listed.items():
        key = ("data", name)
        if name not in Data.model_fields:
            cure = suggest(name, Data.model_fields)
            sources.problems.append(document.problem(key, f"There is no table `{name}`.", cure))
            continue
        sources.tables[name] = []
        for entry in given if isinstance(given, list) else [given]:
            entry = entry if isinstance(entry, dict) else {"file": entry}
            texts = all(isinstance(value, str) and "\0" not in value for value in entry.values())
            if not texts or entry.keys() - {"sheet"} != {"file"}:
                cure = (
                    'Write "name.csv", { file = "name.xlsx", sheet = "name" }, or a list of them.'
                )
                sources.problems.append(document.problem(key, "This names no file.", cure))
                continue
            file = TableFile(listed_path(document, entry["file"]), entry.get("sheet"))
            if file in sources.tables[name]:
                sources.problems.append(
                    document.problem(key, "A file is listed twice.", "Keep one.")
                )
            else:
                sources.tables[name].append(file)


def listed_path(document: Document, name: str) -> Path:
    return document.path.parent / name.replace("\\", "/")


def _account_for(unread: list[Path], sources: Sources) -> None:
    """A table under a slightly wrong name must not drop out of an assessment unnoticed."""
    absent = {
        spelling: name
        for name in Data.model_fields
        if name not in sources.tables
        for spelling in (name, *_OTHER_NAMES.get(name, ()))
    }
    others = []
    for path in unread:
        stem = name_key(path.name.partition(".")[0])
        if near := difflib.get_close_matches(stem, absent, n=1, cutoff=0.82):
            name = absent[near[0]]
            cure = (
                f'Rename it {name}{path.suffix}. Or, under [data], write {name} = "{path.name}" '
                f"to read it, or {name} = [] to leave it out."
            )
            sources.problems.append(Problem(f"Is this the {name} table?", cure, str(path)))
        elif path.suffix.lower() != ".txt":
            others.append(path.name)
    if others:
        sources.notes.append(f"These files beside the model are not read: {', '.join(others)}.")
