"""Read a study file, and make the changes that it asks for in its models."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from steelyard.errors import InputError, Problem
from steelyard.formats.project.document import Document
from steelyard.formats.project.validation import validate
from steelyard.formats.tables import suggest
from steelyard.spec.checks import Key, check_model
from steelyard.spec.model import Model
from steelyard.spec.stock import Stock
from steelyard.spec.study import Study

STUDY_FILE = "study.toml"
_KINDS = ("curve", "form")  # a table that is given another of these has other keys
_OF_LIKELIHOOD = ("parameters", "constant")  # these go back to their defaults with a new one


class _Part(NamedTuple):
    """One table of a document, as the origin of its values."""

    document: Document
    key: Key

    def problem(self, key: Key, message: str, cure: str = "") -> Problem:
        return self.document.problem((*self.key, *key), message, cure)


def read_study(path: str | Path) -> tuple[Study, Document]:
    """From the file, or from the folder that holds it as `study.toml`."""
    file = Path(path) / STUDY_FILE if Path(path).is_dir() else Path(path)
    if not file.exists():
        cure = "`steelyard example ling-study DIR` writes one to start from."
        raise InputError(Problem("There is no such study file.", cure, str(file)))
    document = Document(file)
    if "operating_models" not in document.values and document.values.keys() & {"fleets", "stocks"}:
        cure = "Give a file with [operating_models.NAME] and [estimation_models.NAME]."
        raise InputError(Problem("This is a model, not a study.", cure, str(file)))
    study = validate(Study, document.values, document)
    if problems := list(_unknown_names(study, document)):
        raise InputError(problems)
    return study, document


def _unknown_names(study: Study, document: Document) -> Iterator[Problem]:
    for group in ("operating_models", "estimation_models", "procedures"):
        defined = getattr(study, group)
        for place, cross in enumerate(study.cells):
            for name in getattr(cross, group) or ():
                if name not in defined:
                    message = f"There is no [{group}.{name}]."
                    yield document.problem(("cells", place, group), message, suggest(name, defined))
        used = {name for cross in study.cells for name in getattr(cross, group) or defined}
        if group == "estimation_models":
            used |= {one.start for one in study.estimation_models.values()}
        for name in defined:
            if name not in used:
                cure = "Add it to a [[cells]], or take it out."
                yield document.problem((group, name), "No cell uses this.", cure)
    starts = ["given", "truth"]
    for name, assessment in study.estimation_models.items():
        key = ("estimation_models", name)
        if name in starts:
            yield document.problem(key, "`start` has another use for this name.", "Rename it.")
        if assessment.start not in starts:
            message = f"'{assessment.start}' is not an estimation model listed before this one."
            yield document.problem((*key, "start"), message, f"Use one of: {', '.join(starts)}.")
        starts.append(name)


def changed(model: Model, changes: dict[str, Any], document: Document, key: Key) -> Model:
    """The model with some keys as `changes` has them, which the document holds at `key`.

    With several stocks, a stock's own keys are under `stocks.NAME`.
    """
    if not changes:
        return model
    own = {name: value for name, value in changes.items() if name in Model.model_fields}
    rest = {name: value for name, value in changes.items() if name not in own}
    by_stock = own.pop("stocks", {})
    names = [stock.name for stock in model.stocks]
    parts: dict[str, tuple[Key, Any]] = {names[0]: (key, rest)}
    if len(names) > 1 or by_stock:
        sound = isinstance(by_stock, dict) and all(isinstance(v, dict) for v in by_stock.values())
        if rest or not sound or by_stock.keys() - set(names):
            cure = f"Put a stock's keys under stocks.NAME, where NAME is one of {', '.join(names)}."
            raise InputError(document.problem(key, "These changes are of no stock.", cure))
        parts = {name: ((*key, "stocks", name), values) for name, values in by_stock.items()}
    stocks = []
    for stock in model.stocks:
        at, values = parts.get(stock.name, (key, {}))
        if "data" in values:
            cure = "Change the tables in a copy of the project, and name that as the model."
            raise InputError(document.problem((*at, "data"), "Data cannot be changed here.", cure))
        merged = _merge(stock.model_dump(exclude={"data"}), values)
        stocks.append(validate(Stock, merged, _Part(document, at)))
        stocks[-1].data = stock.data
    shared = _merge(model.model_dump(exclude={"stocks"}), own)
    result = validate(Model, {**shared, "stocks": stocks}, _Part(document, key))
    if problems := check_model(result):
        message = "With these changes the model has a fault."
        raise InputError(document.problem(key, message, str(problem)) for problem in problems)
    return result


def _merge(old: Any, new: Any) -> Any:
    """Tables are merged key by key. A number, a list or another kind of curve replaces the old."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    # Stock-recruit curves, and forms of growth, share their keys.
    shared = old.keys() & {"log_r0", "young_age"}
    if not shared and any(kind in new and new[kind] != old.get(kind) for kind in _KINDS):
        return new
    if "likelihood" in old and new.get("likelihood", old["likelihood"]) != old["likelihood"]:
        old = {name: value for name, value in old.items() if name not in _OF_LIKELIHOOD}
    return old | {name: _merge(old.get(name), value) for name, value in new.items()}
