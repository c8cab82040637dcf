"""Tables with a value for each bin, laid out wide (a column a bin) or long (a row a bin)."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from steelyard.formats.project.layout import BINNED, bin_edges, plain_number, sample_sex
from steelyard.formats.tables import Table
from steelyard.spec.limits import MAX_TABLE_CELLS
from steelyard.spec.stock import Stock

Record = tuple[int, dict[str, Any]]  # the position of its first row, and its fields
VALUE_NAMES = ("count", "number", "frequency", "proportion")

# R puts X before a header that starts with a digit.
_HEADER = re.compile(
    r"(?:(cv|n)_)?(?:(f|m|female|male)_?)?(?:(?:x|l|a|len|length|age)_?)?(\d+(?:\.\d+)?)\+?", re.A
)
_SEXES = ("combined", "female", "male")


class _Cells(NamedTuple):
    """The cells of one record, with NaN for an empty one."""

    rows: NDArray[np.intp]
    second: NDArray[np.bool_]  # of the list that goes with `values`
    sex: NDArray[np.intp]  # position in _SEXES
    edge: NDArray[np.float64]
    value: NDArray[np.float64]


def is_long(table: Table) -> bool:
    return "bin" in table


def bin_columns(name: str, table: Table) -> list[str]:
    """The columns that hold or label the binned values."""
    second = BINNED[name].second
    if is_long(table):
        return ["bin", "bin_sex", "sample", "value", *filter(None, [second])]
    matches = map(_HEADER.fullmatch, table.columns)
    return [match[0] for match in matches if match and match[1] in (None, second)]


def gather(name: str, table: Table, records: list[Record], stock: Stock) -> list[Record]:
    """The records with their lists filled in. Problems are noted in the table."""
    samples = list((_long if is_long(table) else _wide)(name, table, records))
    table.check()
    if samples:
        most = max(len(bin_edges(name, fields, stock)) for (_, fields), _ in samples)
        if (size := len(samples) * most * len(stock.sexes)) > MAX_TABLE_CELLS:
            message = f"Samples × bins is {size:,}, and the limit is {MAX_TABLE_CELLS:,}."
            _refuse(table, [0], message, "Pool the samples of a fleet and year.")
            table.check()
    met: dict[tuple[float, ...], set[float]] = {}
    for (position, fields), cells in samples:
        if name != "mean_sizes":
            sexed = cells.sex.any() and name != "weight_at_age"
            unsexed = "female" if name == "weight_at_age" else "combined"
            fields.setdefault("sex", "both" if sexed else unsexed)
        if name == "weight_at_age":
            cells = _with_unsettled_ages(cells, stock)
        edges = bin_edges(name, fields, stock)
        _fill(name, table, fields, cells, np.array(edges), sample_sex(name, fields, stock))
        met.setdefault(tuple(edges), set()).update(cells.edge.tolist())
        if "n" not in fields and BINNED[name].second == "cv":
            fields["n"] = sum(fields["values"])
            if any(x % 1 for x in fields["values"]):
                _refuse(table, [position], "Proportions need a sample size.", "Add a column 'n'.")
    table.check()
    for bins, seen in met.items():
        _refuse_coarser_bins(table, np.array(bins), seen, BINNED[name].setting)
    return [record for record, _ in samples]


def _wide(name: str, table: Table, records: list[Record]) -> Iterator[tuple[Record, _Cells]]:
    headers = [match for c in bin_columns(name, table) if (match := _HEADER.fullmatch(c))]
    if not headers:
        cure = (
            f"Head a column with each bin's lower edge, or add '{BINNED[name].axis}' and 'value'."
        )
        _refuse(table, [0] if records else [], "The table has no bins.", cure)
        return
    least = -math.inf if name == "mean_sizes" else 0.0
    values = np.column_stack([table.numbers(h[0], math.nan, minimum=least) for h in headers])
    second = np.array([bool(h[1]) for h in headers])
    sex = np.array([" fm".index((h[2] or " ")[0]) for h in headers])
    edge = np.array([float(h[3]) for h in headers])
    for record in records:
        yield record, _Cells(np.full(len(headers), record[0]), second, sex, edge, values[record[0]])


def _long(name: str, table: Table, records: list[Record]) -> Iterator[tuple[Record, _Cells]]:
    least = -math.inf if name == "mean_sizes" else 0.0
    lists = [table.numbers("value", math.nan if "value" in table else None, minimum=least)]
    if BINNED[name].second in table:
        lists.append(table.numbers(BINNED[name].second, math.nan, minimum=0.0))
    edge = table.numbers("bin")
    sexes = table.sexes("bin_sex", "combined")
    table.refuse([sex == "both" for sex in sexes], "A bin has one sex.", "Write female or male.")
    sex = np.array([_SEXES.index(s) if s in _SEXES else 0 for s in sexes], dtype=np.intp)
    groups: dict[tuple[Any, ...], list[int]] = {}
    for (position, fields), label in zip(records, table.texts("sample", ""), strict=True):
        key = (label, *(value for column, value in fields.items() if column != "n"))
        groups.setdefault(key, []).append(position)
    for members in groups.values():
        record = records[members[0]]
        differing = [row for row in members if records[row][1].get("n") != record[1].get("n")]
        if differing and not table.problems:
            cure = "Repeat one sample size in its rows, or tell samples apart in a 'sample' column."
            _refuse(table, differing[:1], "'n' changes within a sample.", cure)
        rows = np.tile(members, len(lists))
        second = np.arange(len(rows)) >= len(members)
        value = np.concatenate([column[members] for column in lists])
        yield record, _Cells(rows, second, sex[rows], edge[rows], value)


def _with_unsettled_ages(cells: _Cells, stock: Stock) -> _Cells:
    """Ages before recruitment have no fish, so a table of weights may leave them out."""
    youngest = min(stock.max_age, *(settlement.age for settlement in stock.recruitment.settlements))
    ages = np.setdiff1d(np.arange(youngest), cells.edge[~np.isnan(cells.value)])
    zeros = np.zeros(len(ages), dtype=np.intp)
    added = _Cells(zeros + cells.rows[0], zeros > 0, zeros + cells.sex[0], 1.0 * ages, 0.0 * ages)
    return _Cells._make(map(np.append, cells, added))


def _fill(
    name: str,
    table: Table,
    fields: dict[str, Any],
    cells: _Cells,
    edges: NDArray[np.float64],
    sex: str,
) -> None:
    """Put the cells in the record's lists. A combined sample pools whatever sexes it is given."""
    setting, second = BINNED[name].setting, BINNED[name].second
    place, in_bins = _place(cells.edge, edges)
    filled = ~np.isnan(cells.value)
    holds = filled & (cells.value != 0)
    for cell in np.flatnonzero(holds & ~in_bins)[:1]:
        message = f"No bin starts at {plain_number(cells.edge[cell])}."
        _refuse(table, [cells.rows[cell]], message, f"Use the lower edges that `{setting}` gives.")
    allowed = {"both": (1, 2), "female": (0, 1), "male": (0, 2)}.get(sex, (0, 1, 2))
    if name == "mean_sizes" and sex == "combined":
        allowed = (0, 1)
    of_sex = np.isin(cells.sex, allowed)
    for cell in np.flatnonzero(holds & ~of_sex)[:1]:
        message = f"The sample's sex is '{sex}', but it has {_SEXES[cells.sex[cell]]} values."
        cure = "A sample of both sexes needs columns such as f20 and m20, or 'bin_sex' if long."
        _refuse(table, [cells.rows[cell]], message, cure)
    kept = in_bins & of_sex
    size = len(edges) * (1 + (sex == "both"))
    slot = place + len(edges) * ((cells.sex == 2) & (sex == "both"))
    # Only counts can be added up: any other list takes one cell for each of its entries.
    counts = ~cells.second & (second == "cv")
    identity = (slot * 3 + cells.sex * counts) * 2 + cells.second
    candidates = np.flatnonzero(kept & filled)
    firsts = np.unique(identity[candidates], return_index=True)[1]
    for cell in np.delete(candidates, firsts)[:1]:
        message = f"The sample already has a value for bin {plain_number(cells.edge[cell])}."
        cure = "Keep one; or, in a long table, tell samples apart in a 'sample' column."
        _refuse(table, [cells.rows[cell]], message, cure)
    for field, chosen in (("values", kept & ~cells.second), (second, kept & cells.second)):
        given = chosen & filled
        if field == "" or (field == "cv" and not given.any()):
            continue
        fields[field] = np.bincount(slot[given], cells.value[given], size).astype(float).tolist()
        needed = given if name == "weight_at_age" else chosen
        absent = np.setdiff1d(np.arange(size), slot[needed])
        if len(absent) and (not is_long(table) or name == "weight_at_age" or len(absent) == size):
            what = "value" if field == "values" else f"'{field}'"
            who = f" of {_SEXES[1 + absent[0] // len(edges)]}s" if sex == "both" else ""
            message = (
                f"There is no {what} for bin {plain_number(edges[absent[0] % len(edges)])}{who}."
            )
            _refuse(table, cells.rows[:1], message, f"Add it, or change `{setting}`.")


def _place(given: NDArray[np.float64], edges: NDArray[np.float64]) -> tuple[Any, Any]:
    """The nearest bin to each edge, and whether it starts there."""
    place = np.searchsorted((edges[1:] + edges[:-1]) / 2, given)
    return place, np.isclose(given, edges[place], rtol=1e-9, atol=1e-6)


def _refuse_coarser_bins(
    table: Table, edges: NDArray[np.float64], seen: set[float], setting: str
) -> None:
    """Bins left out of a long table are empty, unless the table has wider bins than the model."""
    place, in_bins = _place(np.array(sorted(seen)), edges)
    steps = np.diff(np.unique(place[in_bins]))
    if len(steps) >= 4 and (step := np.gcd.reduce(steps)) > 1:
        message = f"Only one bin in every {step} appears in the table."
        _refuse(table, [0], message, f"Set `{setting}` to its bins, or add a row of 0 for another.")


def _refuse(table: Table, positions: Any, message: str, cure: str) -> None:
    mask = np.zeros(len(table), dtype=bool)
    mask[positions] = True
    table.refuse(mask, message, cure)
