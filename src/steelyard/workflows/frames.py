"""A model's data as data frames, out and in."""

from pathlib import Path

import pandas as pd

from steelyard.errors import InputError, Problem
from steelyard.formats.project.edited import checked_copy
from steelyard.formats.project.frames import to_frame
from steelyard.formats.project.layout import plain_fields
from steelyard.formats.project.records import records_in, table_columns
from steelyard.formats.project.schema import alternatives
from steelyard.formats.tables import match_name, read_table, suggest
from steelyard.spec.checks.data import check_ignored_rows
from steelyard.spec.data import Data
from steelyard.spec.model import Model
from steelyard.spec.stock import Stock
from steelyard.workflows.load import load


def data_tables(model: str | Path | Model, *, stock: str | None = None) -> dict[str, pd.DataFrame]:
    """The tables that a model has, by name, as a project's files would hold them.

    They are copies: `with_data` puts changed ones back. A joint model needs `stock`.
    """
    chosen = _choose(load(model), stock)
    names = [name for name in Data.model_fields if getattr(chosen.data, name)]
    return {name: _typed(name, to_frame(name, chosen)) for name in names}


def with_data(
    model: str | Path | Model, *, stock: str | None = None, **tables: pd.DataFrame | None
) -> Model:
    """A copy of the model in which these tables, such as `catches=frame`, replace its own.

    A frame may have any layout that a project's file may. `None` leaves a table out.
    """
    changed = (model if isinstance(model, Model) else load(model)).editable_copy()
    chosen = _choose(changed, stock)
    # The old rows go first: the new ones may be for other bins, years or fleets.
    for name in tables.keys() & Data.model_fields:
        setattr(chosen.data, name, [])
    changed = checked_copy(changed, across_sections=False)
    chosen = _choose(changed, stock)
    problems: list[Problem] = []
    for name, frame in tables.items():
        if name not in Data.model_fields:
            problems.append(
                Problem(f"There is no table `{name}`.", suggest(name, Data.model_fields))
            )
        elif isinstance(frame, pd.DataFrame):
            try:
                table = read_table(frame, expect=table_columns(name, chosen), label=name)
                records = records_in(name, table, chosen, changed.notes)
                setattr(chosen.data, name, [record for _, record in records])
            except InputError as error:
                problems += error.problems
        elif frame is not None:
            problems.append(Problem(f"`{name}` is not a data frame.", "Give one, or None."))
    if not problems:
        problems = [
            Problem(message, cure, str(key[1]), f"row {int(key[2]) + 1}")
            for key, message, cure in check_ignored_rows(chosen)
        ]
    if problems:
        raise InputError(problems)
    return checked_copy(changed)


def _typed(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Each column in the type of its field, so that whole catches can be edited to fractions."""
    fields = plain_fields(name)
    columns = {}
    for column, cells in frame.items():
        kind = alternatives(fields[column].annotation)[0] if column in fields else float
        if kind is bool:
            columns[column] = cells.map({"true": True, "false": False})
        else:
            columns[column] = cells.astype(kind if kind in (int, float) else str)
    return pd.DataFrame(columns)


def _choose(model: Model, name: str | None) -> Stock:
    stocks = {stock.name: stock for stock in model.stocks}
    if name is None and len(stocks) == 1:
        return model.stocks[0]
    if name is None:
        cure = f"Give `stock`, as one of: {', '.join(stocks)}."
        raise InputError(Problem("The model has several stocks.", cure))
    if (found := match_name(name, stocks)) is None:
        raise InputError(Problem(f"There is no stock '{name}'.", suggest(name, stocks)))
    return stocks[found]
