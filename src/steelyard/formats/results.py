"""What a run found, and how it is saved: `summary.json` and one CSV file for each table."""

import json
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from steelyard.errors import InputError, Problem
from steelyard.formats.output import OutputFolder
from steelyard.formats.tables import write_table, write_text
from steelyard.formats.tables.cells import unguard

if TYPE_CHECKING:
    from steelyard.spec.model import Model

FORMAT_VERSION = 1
_TABLE_NAME = re.compile(r"[a-z][a-z0-9_]*")
_RUN_AGAIN = "Run the command that wrote it again."


@dataclass(repr=False, eq=False)
class Results:
    """A summary and named tables. `results.timeseries` is `results.tables["timeseries"]`."""

    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    model: "Model | None" = None
    """The model at its estimates and with the weights in force. It is not saved."""

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(f"There is no table `{name}`. There are: {', '.join(tables)}.")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        summary, whose = self.summary, of_first_stock(self)
        lines = [f"Results: {summary['title']}" if summary.get("title") else "Results"]
        if summary.get("evaluated_only"):
            lines.append("evaluated at the given values, not estimated")
        elif "converged" in summary:
            lines.append("converged" if summary["converged"] else "DID NOT CONVERGE")
        for key, label in (
            ("objective", "objective"),
            ("max_gradient", "largest gradient"),
            ("ssb_unfished", f"unfished spawning output{whose}"),
            ("depletion_status", f"depletion{whose} in {summary.get('status_year')}"),
        ):
            if summary.get(key) is not None:
                se = summary.get(f"{key}_se")
                lines.append(f"{label}: {summary[key]:.6g}" + (f" (se {se:.3g})" if se else ""))
        lines += [f"warning: {warning}" for warning in summary.get("warnings", ())]
        lines.append(f"tables: {', '.join(self.tables) or 'none'}")
        return "\n  ".join(lines)


def of_first_stock(results: Results) -> str:
    """Words such as ` of Ling`, where figures are those of only the first of several stocks."""
    return f" of {results.summary['stock']}" if "stocks" in results.tables else ""


def save_results(
    results: Results,
    out: str | Path | OutputFolder,
    also: Callable[[Path], object] | None = None,
) -> None:
    """Replace the results in `out`, all at once.

    `also` is given the draft folder, to add files that must arrive with the rest. In the summary a
    number that is not finite is saved as null; in a table missing text is saved as empty.
    """
    folder = out if isinstance(out, OutputFolder) else OutputFolder(out)
    with folder.writing() as draft:
        columns = {}
        for name, table in results.tables.items():
            if not _TABLE_NAME.fullmatch(name):
                raise ValueError(f"A table cannot be called {name!r}.")
            columns[name] = {column: _kind(table[column]) for column in table}
            write_table(table, draft / f"{name}.csv")
        summary = {"format_version": FORMAT_VERSION, **results.summary, "tables": columns}
        text = json.dumps(_plain(summary), indent=2, allow_nan=False, ensure_ascii=False)
        write_text(text + "\n", draft / "summary.json")
        if also is not None:
            also(draft)


def load_results(path: str | Path) -> Results:
    """Read a folder of results, given the folder or its `summary.json`."""
    path = Path(path)
    folder = path.parent if path.name == "summary.json" else path
    summary = _read_summary(folder / "summary.json")
    tables, problems = {}, []
    for name, kinds in summary.pop("tables").items():
        file = folder / f"{name}.csv"
        try:
            tables[name] = _read_table(file, kinds)
        except OSError as error:
            message = f"The table cannot be read: {error.strerror}."
            problems.append(Problem(message, _RUN_AGAIN, str(file)))
        except (ValueError, TypeError) as error:
            message = f"The table is not as it was saved: {str(error).strip().rstrip('.')}."
            problems.append(Problem(message, _RUN_AGAIN, str(file)))
    if problems:
        raise InputError(problems)
    return Results(summary, tables)


def _read_summary(file: Path) -> dict[str, Any]:
    def refusal(message: str, cure: str) -> InputError:
        return InputError(Problem(message, cure, str(file)))

    cure = "Give the `--out` folder of an earlier run."
    try:
        summary = json.loads(file.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise refusal(f"There are no results to read: {error.strerror}.", cure) from None
    except ValueError as error:
        raise refusal(f"The summary is damaged: {error}.", _RUN_AGAIN) from None
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if not isinstance(version, int) or version < 1:
        raise refusal("This is not a summary that Steelyard wrote.", cure)
    if version > FORMAT_VERSION:
        message = f"These results have format {version}; this Steelyard reads {FORMAT_VERSION}."
        raise refusal(message, "Upgrade Steelyard.")
    tables = summary.get("tables")
    if not isinstance(tables, dict) or not all(
        _TABLE_NAME.fullmatch(name) and isinstance(kinds, dict) for name, kinds in tables.items()
    ):
        raise refusal("The summary's list of tables is damaged.", _RUN_AGAIN)
    return summary


def _kind(column: pd.Series) -> str:
    inferred = pd.api.types.infer_dtype(column, skipna=True)
    if inferred in ("floating", "mixed-integer-float"):
        return "number"
    return inferred if inferred in ("integer", "boolean") else "text"


def _read_table(file: Path, kinds: Mapping[str, str]) -> pd.DataFrame:
    if not kinds:
        return pd.DataFrame()
    types = {"integer": "Int64", "boolean": "boolean"}
    table = pd.read_csv(
        file,
        dtype={name: types.get(kind, str) for name, kind in kinds.items()},
        keep_default_na=False,  # A fleet may be called NA.
        na_values={name: [""] for name, kind in kinds.items() if kind != "text"},
        skip_blank_lines=False,
    ).rename(columns=unguard)
    if missing := [name for name in kinds if name not in table]:
        raise ValueError(f"it has no column `{missing[0]}`")
    for name, kind in kinds.items():
        column = table[name]
        if kind == "text":
            texts = column.fillna("")
            table[name] = texts.map({text: unguard(text) for text in texts.unique()}).astype(str)
        elif kind == "number":
            # Python's parser gives back every bit; that of older pandas does not.
            table[name] = column.to_numpy(dtype=object).astype(float)
        elif not column.hasnans:
            table[name] = column.astype(np.int64 if kind == "integer" else bool)
    return table


def _plain(value: object) -> object:
    """The value in the types of strict JSON."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value
