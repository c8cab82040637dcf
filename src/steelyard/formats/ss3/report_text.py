"""The text of SS3's output files, and the tables in it."""

import gzip
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from steelyard.errors import InputError, Problem

MAX_BYTES = 1_000_000_000
# Column names of earlier 3.30 versions, lower-cased, and what they became.
_RENAMED = {
    "year": "yr",
    "pick_gender": "sexes",
    "pick_sex": "sexes",
    "gender": "sex",
    "rep": "repl.",
    "used?": "use",
    "used": "use",
    "name": "fleet_name",
    "fleetname": "fleet_name",
    "mkt": "part",
}


def column_names(header: str) -> list[str]:
    return [_RENAMED.get(name, name) for name in header.lower().split()]


def find_output(folder: Path, name: str) -> Path | None:
    """The file of this name in any case, gzipped or not."""
    files = {path.name.lower(): path for path in folder.iterdir() if path.is_file()}
    return files.get(name.lower()) or files.get(f"{name.lower()}.gz")


@dataclass(frozen=True)
class Output:
    """One of SS3's output files."""

    file: str
    text: str

    @classmethod
    def read(cls, path: Path) -> "Output":
        try:
            with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as stream:
                raw = stream.read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            problem = Problem(f"The file cannot be read: {error}.", "Copy it again.", str(path))
            raise InputError(problem) from None
        if len(raw) > MAX_BYTES:
            raise InputError(Problem("The file is larger than 1 GB.", file=str(path)))
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = raw.decode("cp1252", errors="replace")
        return cls(str(path), text.replace("\r", ""))

    def damaged(self, message: str, place: str = "") -> InputError:
        cure = "Run SS3 3.30 to its end, with detailed output (1) in starter.ss."
        return InputError(Problem(message, cure, self.file, place))

    def sections(self, keyword: str) -> Iterator[list[str]]:
        """The lines under each heading with this keyword, down to the next empty line."""
        heading = rf"\n{keyword}(?: +report:\d+[^\n]*| *)\n+((?:[^\n]*\S[^\n]*\n)+)"
        return (match[1].splitlines() for match in re.finditer(heading, self.text))

    def section(self, keyword: str) -> list[str]:
        return next(self.sections(keyword), [])

    def table(self, keyword: str) -> pd.DataFrame:
        """The table under a heading, as text."""
        return table_of(self.section(keyword))

    def by_fleet(self, fleets: pd.Series, label: str, otherwise: float) -> pd.Series:
        """For each fleet number, its value on the line that has this label and one per fleet."""
        found = re.search(rf"\n{label} +(?:_ +)?(.*)", self.text)
        values = pd.to_numeric(pd.Series(found[1].split() if found else []), errors="coerce")
        return fleets.map(dict(enumerate(values, start=1))).astype(float).fillna(otherwise)

    def numbers(self, table: pd.DataFrame, column: str, *, required: bool = False) -> pd.Series:
        """A column as numbers; NaN where SS3 left a placeholder, or where it is absent."""
        if column not in table:
            if required and len(table):
                raise self.damaged(f"A table lacks the column '{column}'.")
            return pd.Series(float("nan"), index=table.index)
        values = pd.to_numeric(table[column], errors="coerce").astype(float)
        if required and not (finite := values.abs() < float("inf")).all():
            found = table.loc[~finite, column].iloc[0]
            raise self.damaged(f"The column '{column}' holds '{found}' where a number belongs.")
        return values


def table_of(lines: list[str]) -> pd.DataFrame:
    """The rows that start with a number, under the first header that names a fleet column."""
    names: list[str] = []
    rows = []
    for line in lines:
        words = line.split()
        if not names and "fleet" in column_names(line)[:3] and not line.startswith(("#", "NOTE")):
            names = column_names(line)
        elif names and re.match(r"-?\d", words[0]):
            rows.append((words + [""] * len(names))[: len(names)])
    table = pd.DataFrame(rows, columns=names, dtype=object)
    return table.loc[:, ~table.columns.duplicated()]
