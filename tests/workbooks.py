"""The least that makes an xlsx file."""

import zipfile
from xml.sax.saxutils import escape


class Xml(str):
    """A cell as it is stored, with `{}` for its place."""


def workbook(path, sheets):
    main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    links = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    package = '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">'

    def cell(place, value):
        if isinstance(value, Xml):
            return value.format(place)
        if isinstance(value, str):
            return f'<c r="{place}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
        return f'<c r="{place}"><v>{value}</v></c>'

    def cells(number, row):
        return "".join(cell(f"{chr(66 + i)}{number}", value) for i, value in enumerate(row))

    with zipfile.ZipFile(path, "w") as book:
        listed = targets = ""
        for i, (name, rows) in enumerate(sheets.items(), start=1):
            listed += f'<sheet name="{name}" sheetId="{i}" r:id="s{i}"/>'
            targets += (
                f'<Relationship Id="s{i}" Type="{links}/worksheet" Target="worksheets/{i}.xml"/>'
            )
            body = "".join(
                f'<row r="{r}">{cells(r, row)}</row>' for r, row in enumerate(rows, start=1)
            )
            sheet = f'<worksheet xmlns="{main}"><sheetData>{body}</sheetData></worksheet>'
            book.writestr(f"xl/worksheets/{i}.xml", sheet)
        top = f'<workbook xmlns="{main}" xmlns:r="{links}"><sheets>{listed}</sheets></workbook>'
        book.writestr("xl/workbook.xml", top)
        book.writestr("xl/_rels/workbook.xml.rels", f"{package}{targets}</Relationships>")
        root = f'<Relationship Id="b" Type="{links}/officeDocument" Target="xl/workbook.xml"/>'
        book.writestr("_rels/.rels", f"{package}{root}</Relationships>")
    return path
