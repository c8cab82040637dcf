"""The sheets of an Excel or OpenDocument workbook, as grids of cells."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from xml.etree import ElementTree

from steelyard.errors import InputError, Problem
from steelyard.formats.tables.names import match_name, suggest
from steelyard.spec.limits import MAX_TABLE_BYTES, MAX_TABLE_CELLS

MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DAMAGE = (OSError, EOFError, LookupError, ValueError, RuntimeError, SyntaxError, zlib.error)
_UNCALCULATED = "#NOT CALCULATED"


class Workbook:
    def __init__(self, raw: bytes, file: str) -> None:
        self._raw, self._file = raw, file

    def sheets(self, only: str | None) -> Iterator[tuple[str, list[list[object]]]]:
        """Each sheet's name and rows, counted from its top left corner."""
        from python_calamine import CalamineError, CalamineWorkbook

        try:
            parts = self._parts()
            book = CalamineWorkbook.from_filelike(io.BytesIO(self._raw))
            names = book.sheet_names
            if only is not None:
                if (name := match_name(only, names)) is None:
                    raise self._error(f"There is no sheet '{only}'.", suggest(only, names))
                names = [name]
            for name in names:
                sheet = book.get_sheet_by_name(name)
                failed = list(self._failed_formulas(parts.get(name)))
                corners = [sheet.end or (0, 0), *(cell[:2] for cell in failed)]
                last_row, last_column = map(max, zip(*corners, strict=True))
                if (last_row + 1) * (last_column + 1) > MAX_TABLE_CELLS:
                    raise self._too_many_cells()
                grid: list[list[object]] = list(map(list, sheet.to_python(skip_empty_area=False)))
                for row, column, text in failed:
                    grid += [[""] * (last_column + 1) for _ in range(len(grid), row + 1)]
                    grid[row] += [""] * (column + 1 - len(grid[row]))
                    grid[row][column] = text
                yield name, grid
        except (CalamineError, zipfile.BadZipFile, *_DAMAGE) as error:
            if "Cell limit" in str(error):
                raise self._too_many_cells() from None
            cure = "Save it again as xlsx, without a password, or as CSV."
            raise self._error(f"The workbook cannot be read: {error}.", cure) from None

    def _parts(self) -> dict[str, str]:
        """Where each sheet is kept in an xlsx file. Other kinds of workbook have no such parts."""
        if not self._raw.startswith(MARKS[0]):
            return {}
        with zipfile.ZipFile(io.BytesIO(self._raw)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_TABLE_BYTES:
                message = f"Unpacked, the workbook is larger than {MAX_TABLE_BYTES // 10**6} MB."
                raise self._error(message, "Save the sheets that are needed on their own.")
            if "xl/workbook.xml" not in archive.namelist():
                return {}
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        return {
            sheet.get("name", ""): "xl/" + targets[link].removeprefix("/").removeprefix("xl/")
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for attribute, link in sheet.items()
            if attribute.endswith("}id")
        }

    def _failed_formulas(self, part: str | None) -> Iterator[tuple[int, int, str]]:
        """Cells such as #DIV/0!. The library gives them as empty, which would take a default."""
        if part is None:
            return
        with zipfile.ZipFile(io.BytesIO(self._raw)) as archive, archive.open(part) as sheet:
            for _, cell in ElementTree.iterparse(sheet):
                if cell.tag.endswith("}row"):
                    cell.clear()
                elif cell.tag.endswith("}c") and (text := _failure(cell)):
                    letters, row = re.findall(r"([A-Z]{1,3})(\d+)", cell.get("r", "A1"))[0]
                    column = sum(26**i * (ord(x) - 64) for i, x in enumerate(reversed(letters)))
                    yield int(row) - 1, column - 1, text

    def _too_many_cells(self) -> InputError:
        cure = "Delete whatever lies far below or to the right of the table."
        return self._error(f"A sheet spans more than {MAX_TABLE_CELLS:,} cells.", cure)

    def _error(self, message: str, cure: str) -> InputError:
        return InputError(Problem(message, cure, self._file))


def _failure(cell: ElementTree.Element) -> str:
    """The error that a cell shows. R and Python write formulas without working them out."""
    value = cell.findtext("{*}v", "")
    if cell.get("t") == "e":
        return value
    is_formula = cell.find("{*}f") is not None
    return _UNCALCULATED if is_formula and not value and cell.get("t") != "str" else ""
