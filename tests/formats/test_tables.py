import math

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from workbooks import Xml, workbook

from steelyard.errors import InputError
from steelyard.formats.tables import match_name, normalise_sex, read_table, write_table

CLEAN = "year,fleet,catch\n1990,Pêche côtière,12.5\n1991,Trawl,1234.125\n1992,Trawl,\n"
FLEETS = ["Pêche côtière", "Trawl"]
COLUMNS = ("year", "fleet", "catch")
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN.encode(),
    "utf8 mark": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "mac roman": CLEAN.replace("\n", "\r").encode("mac_roman"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "semicolons": SEMICOLONS.encode(),
    "declared": f"sep=;\n{SEMICOLONS}".encode(),
    "grouped": SEMICOLONS.replace("1234", "1.234").encode(),
    "title": f"Catch, tonnes\n\n{CLEAN}".encode(),
    "padded title": f"Catch by year,,\n,,\n{CLEAN},,\n\n".encode(),
    "NA": CLEAN.replace(",\n", ",NA\n").encode(),
    "spelling": b" Year ,FLEET, Catch\n1990, peche  COTIERE ,12.5\n"
    b"1991,trawl,1234.125\n1992,TRAWL,",
    "write.csv": '"","year","fleet","catch"\n"1",1990,"Pêche côtière",12.5\n'
    '"2",1991,"Trawl",1234.125\n"3",1992,"Trawl",NA\n'.encode(),
    "write.table": '"year" "fleet" "catch"\n"1" 1990 "Pêche côtière" 12.5\n'
    '"2" 1991 "Trawl" 1234.125\n"3" 1992 "Trawl" NA\n'.encode(),
}


def saved(folder, content, name="catch.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def assert_clean(table):
    assert table.columns == COLUMNS
    assert table.integers("year").tolist() == [1990, 1991, 1992]
    assert table.names("fleet", FLEETS) == ["Pêche côtière", "Trawl", "Trawl"]
    assert table.numbers("catch", -1.0).tolist() == [12.5, 1234.125, -1.0]
    table.check()


@pytest.mark.parametrize("expect", [COLUMNS, ()])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(tmp_path, form, expect):
    assert_clean(read_table(saved(tmp_path, FORMS[form]), expect=expect))


def test_a_workbook_is_read_from_the_sheet_that_has_the_columns(tmp_path):
    rows = [
        ["Catch"],
        [],
        COLUMNS,
        [1990, FLEETS[0], 12.5],
        [1991, "Trawl", 1234.125],
        [1992, "Trawl"],
    ]
    path = workbook(tmp_path / "catch.xlsx", {"Notes": [["From logbooks"]], "Data": rows})
    table = read_table(path, expect=COLUMNS)
    assert_clean(table)
    assert table.rows == (4, 5, 6)
    with pytest.raises(InputError, match="any of the sheets Notes, Data"):
        read_table(path)
    assert_clean(read_table(path, sheet="data"))


@pytest.mark.parametrize(
    "cell", ['<c r="{}" t="e"><f>1/0</f><v>#DIV/0!</v></c>', '<c r="{}"><f>A1/2</f></c>']
)
def test_a_formula_with_no_result_does_not_take_the_default(tmp_path, cell):
    rows = [["year", "se"], [1990, Xml('<c r="{}"><f>1/5</f><v>0.2</v></c>')], [1991, Xml(cell)]]
    table = read_table(workbook(tmp_path / "a.xlsx", {"Catch": rows}), sheet="Catch")
    assert table.numbers("se", 0.01)[0] == 0.2
    with pytest.raises(InputError, match=r"sheet 'Catch', row 3: .* is a formula with no result"):
        table.check()


@pytest.mark.parametrize(("name", "page"), [("Донный трал", "cp1251"), ("Włok łodzi", "cp1250")])
def test_known_names_settle_the_code_page(tmp_path, name, page):
    table = read_table(saved(tmp_path, f"year,fleet\n1990,{name}\n".encode(page)))
    assert table.names("fleet", [name, "Other"]) == [name]


@pytest.mark.parametrize(
    "text",
    [
        'year,catch\n1990,2.5\n1991,"1,234"\n',
        "year;catch\n1990;25\n1991;1,234\n",
        "year;catch\n1990;2,5\n1991;1.234\n",
    ],
)
def test_a_number_with_two_readings_is_refused_by_file_and_row(tmp_path, text):
    table = read_table(saved(tmp_path, text))
    table.numbers("catch")
    with pytest.raises(InputError, match=r"catch\.csv, row 3: '1.234' .* is ambiguous"):
        table.check()


def test_a_stray_windows_letter_in_utf8_does_not_split_a_name(tmp_path):
    content = b"year,fleet\n" + "1,côtière\n".encode() * 5 + "2,cô".encode() + b"ti\xe8re\n"
    assert set(read_table(saved(tmp_path, content)).texts("fleet")) == {"côtière"}


def test_other_cells_settle_the_decimal_mark(tmp_path):
    table = read_table(saved(tmp_path, "cv;catch\n0,2;1,234\n"))
    assert table.numbers("catch").tolist() == [1.234]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,catch\n1990,5\n1991,1,234\n", "row 3: '234' is under no header"),
        ("year,catch\n1990,5,5\n1991,1,2\n", "row 2: '5' is under no header"),
        ("year,catch,cv\n1990,5,1\n1991,1\n", "row 3: The row has 2 cells"),
        ("year,Catch,catch\n1990,5,5\n", "'catch' 2 times"),
        ("\n\n", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text or Excel table"),
        (b"PK\x03\x04 cut short", "workbook cannot be read"),
    ],
)
def test_a_broken_table_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(tmp_path, content), expect=COLUMNS)


def test_all_problems_are_listed_at_once(tmp_path):
    text = (
        "year,fleet,catch,sex,cvv\n1990.5,Trawll,-1,F,1\n\n1991,Trawl,12 t,3,1\n1991,Trawl,,m,1\n"
    )
    table = read_table(saved(tmp_path, text))
    table.refuse_repeats({"year": table.integers("year"), "fleet": table.names("fleet", FLEETS)})
    table.numbers("catch", minimum=0)
    table.sexes("sex")
    table.numbers("cv")
    table.refuse_other_columns([*COLUMNS, "sex", "cv"])
    with pytest.raises(InputError) as caught:
        table.check()
    expected = [
        "row 2: '1990.5' in column 'year' is not a whole number",
        "Did you mean 'Trawl'?",
        "row 5: This repeats row 4 (year 1991, fleet Trawl)",
        "row 2: '-1' in column 'catch' is below 0",
        "row 4: '12 t' in column 'catch' is not a number",
        "row 5: Column 'catch' has no value",
        "row 4: '3' in column 'sex' is not a sex",
        "row 1: There is no column 'cv'",
        "'cvv' is not known. Did you mean 'cv'?",
    ]
    for problem, text in zip(caught.value.problems, expected, strict=True):
        assert text in str(problem)


def test_names_and_sexes():
    assert match_name(" non trawl", ["Trawl", "Non-Trawl"]) == "Non-Trawl"
    assert match_name("TRAWL", ["Trawl", "trawl"]) is None
    assert [normalise_sex(s) for s in ("F", "f ", "Female", "M", "1")] == [
        *["female"] * 3,
        "male",
        None,
    ]


def test_formulas_are_written_as_text_and_read_back(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", "'=d", "'e", "NA", "a;b", 'say "x", y', "a\r=b"]
    write_table(pd.DataFrame({"fleet": names, "value": -1.5}), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[1] == "'=1+1,-1.5"
    assert read_table(tmp_path / "out.csv").texts("fleet") == names
    assert [path.name for path in tmp_path.iterdir()] == ["out.csv"]


@settings(derandomize=True, deadline=None, max_examples=50)
@given(
    st.lists(
        st.floats(allow_infinity=False) | st.sampled_from([1.234, math.nan]), min_size=1, max_size=8
    )
)
def test_floats_come_back_exactly(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    frame = pd.DataFrame({"row": range(len(values)), "value": values, "used": True, "note": "x"})
    write_table(frame, path)
    table = read_table(path)
    columns = {"row": table.integers("row"), "value": table.numbers("value", math.nan)}
    columns |= {"used": table.flags("used"), "note": table.texts("note")}
    table.check()
    pd.testing.assert_frame_equal(pd.DataFrame(columns), frame, check_exact=True)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.sampled_from(list(FORMS.values())),
    st.integers(0, 90),
    st.integers(0, 90),
    st.binary(max_size=3),
)
def test_damage_gives_a_table_or_a_message(tmp_path_factory, content, start, length, patch):
    path = saved(
        tmp_path_factory.getbasetemp(), content[:start] + patch + content[start + length :]
    )
    try:
        table = read_table(path, expect=COLUMNS if start % 2 else ())
        for name in table.columns:
            assert len(table.texts(name, "")) == len(table.numbers(name, math.nan)) == len(table)
        table.check()
    except InputError as error:
        assert all(problem.file == str(path) for problem in error.problems)
