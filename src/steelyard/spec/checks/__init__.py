"""Checks across the sections of a model, after which the engine may take it as valid."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain

from steelyard.errors import Problem
from steelyard.spec.checks.between_stocks import check_links
from steelyard.spec.checks.biology import check_biology, check_dimensions
from steelyard.spec.checks.data import check_data, check_ignored_rows
from steelyard.spec.checks.findings import Finding, Key, dotted
from steelyard.spec.checks.fleets import check_fleets
from steelyard.spec.checks.notes import notes_on
from steelyard.spec.checks.parameters import Links
from steelyard.spec.checks.random_effects import check_random_effects
from steelyard.spec.checks.recruitment import check_recruitment
from steelyard.spec.checks.size import check_size
from steelyard.spec.model import Model
from steelyard.spec.stock import Stock

__all__ = ["Key", "check_model", "dotted", "notes_on"]

MAX_ALIKE = 10  # rows of one table listed for the same fault before the rest are only counted


def check_model(
    model: Model, where: Callable[[Key], tuple[str, str]] | None = None
) -> list[Problem]:
    """Everything that is wrong with the model.

    A project passes `where`, which gives the file and place of a key. It is then also refused rows
    that would have no effect, which Stock Synthesis passes over.
    """
    for key, message, cure in check_size(model):
        return [Problem(message, cure, *(where(key) if where else ()))]
    problems = []
    names = [stock.name for stock in model.stocks]
    if len(set(names)) < len(names):
        problems.append(Problem("Two stocks have the same name.", "Rename one.", place="name"))
    for stock in model.stocks:
        owner = f"{stock.name}: " if len(names) > 1 else ""
        alike: Counter[tuple[str | int, str]] = Counter()
        findings = _findings(stock, native=where is not None)
        for key, message, cure in chain(findings, check_random_effects(model, stock)):
            if key[0] == "data" and len(key) > 2:
                alike[key[1], cure] += 1
                if alike[key[1], cure] > MAX_ALIKE:
                    continue
            file, place = where(key) if where else ("", owner + _place(stock, key))
            problems.append(Problem(message, cure, file, place))
        for (table, cure), count in alike.items():
            if count > MAX_ALIKE:
                file, place = where(("data", table)) if where else ("", f"{owner}{table}")
                message = f"{count - MAX_ALIKE} more rows have the same fault."
                problems.append(Problem(message, cure, file, place))
    return problems or [
        Problem(text, cure, place=dotted(k)) for k, text, cure in check_links(model)
    ]


def _findings(stock: Stock, native: bool) -> Iterator[Finding]:
    links = Links(stock)
    yield from check_dimensions(stock)
    yield from links.check()
    yield from check_biology(stock, links)
    yield from check_recruitment(stock, links)
    yield from check_fleets(stock, links)
    yield from check_data(stock)
    if native:
        yield from check_ignored_rows(stock)


def _place(stock: Stock, key: Key) -> str:
    match key:
        case ("data", str(table), int(position)):
            row = vars(getattr(stock.data, table)[position])
            labels = [str(row[name]) for name in ("group", "fleet", "year") if row.get(name)]
            return f"{table} row {position + 1} ({', '.join(labels)})"
    return dotted(key)
