"""Input past the stated limits is refused before memory is taken."""

import re
import tracemalloc
import zipfile
from pathlib import Path

import pytest
from projects import MINIMAL, make
from ss3_folders import Copy
from workbooks import Xml, workbook

from steelyard import InputError, load
from steelyard.spec import limits

TOML = MINIMAL["model.toml"]
LARGE = TOML.replace("first_year = 2000\n", "first_year = 100\n").replace("= 4\n", "= 400\n")
DEVIATIONS = "{ value = 1, deviations = { first_year = 100, last_year = 2004, sd = 1 } }"


def refusal(source):
    tracemalloc.start()
    try:
        with pytest.raises(InputError) as caught:
            load(source)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
    return str(caught.value)


def test_the_manual_states_the_limits_in_force():
    page = (Path(__file__).parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")
    rows = re.findall(r"\| ([\d,]+)( MB)? \|", page)
    stated = [int(number.replace(",", "")) * (10**6 if mb else 1) for number, mb in rows]
    in_force = [value for name, value in vars(limits).items() if name.startswith("MAX_")]
    assert stated == [*in_force[:10], *in_force[9:]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (TOML.replace("last_year = 2004\n", "last_year = 2000000004\n"), "at most 2000"),
        (TOML.replace("max_age = 4", "max_age = 401"), "less than or equal to 400"),
        (TOML.replace("step = 10", "step = 1e-9"), "at most 1000 bins"),
        (f"areas = 51\n{TOML}", "less than or equal to 50"),
        (TOML + "".join(f"[fleets.F{n}]\n" for n in range(500)), "at most 500"),
        # 1905 years × 2 subseasons × 401 ages × 501 bins
        (LARGE.replace("step = 10", "step = 0.1"), "length bins is 765,432,810"),
        # 1905 years × 50 areas × 6 fleets × (401 + 6)
        ("areas = 50\n" + LARGE + "".join(f"[fleets.F{n}]\n" for n in range(5)), "232,600,500"),
        (
            LARGE + "[spare_parameters]\n" + "".join(f"p{n} = {DEVIATIONS}\n" for n in range(11)),
            "parameters, and the limit is 20,000",
        ),
    ],
    ids=["years", "ages", "bins", "areas", "fleets", "keys", "catches", "parameters"],
)
def test_a_project_that_is_too_large(tmp_path, text, expected):
    assert expected in refusal(make(tmp_path, {"model.toml": text}))


def test_too_many_stocks(tmp_path):
    model = load(make(tmp_path, {"model.toml": TOML}))
    model.stocks = [model.stocks[0].model_copy(update={"name": f"s{n}"}) for n in range(101)]
    assert "101 stocks, and the limit is 100" in refusal(model)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"_EndYr": 3971}, "from 1971 to 3970"),
        ({"_Nages": 401}, "from 1 to 400"),
        ({"_Nareas": 51}, "from 1 to 50"),
        ({"_Nfleets": 501}, "from 1 to 500"),
        ({"_N_LengthBins": 1001}, "from 1 to 1000"),
        ({"_EndYr": 3900, "_Nsubseasons": 48}, "The model is too large"),
    ],
)
def test_a_stock_synthesis_model_that_is_too_large(tmp_path, changes, expected):
    simple = Copy(tmp_path)
    lines = [simple.set("data.ss", pattern, 1, value) for pattern, value in changes.items()]
    message = refusal(simple.path)
    assert expected in message and f"data.ss, line {lines[0]}:" in message


@pytest.mark.parametrize(("name", "size"), [("data.ss", 50), ("model.toml", 50), ("ages.csv", 500)])
def test_a_file_that_is_too_large(tmp_path, name, size):
    folder = Copy(tmp_path).path if name == "data.ss" else make(tmp_path, MINIMAL)
    with (folder / name).open("ab") as file:
        file.truncate(size * 10**6 + 1)
    assert f"larger than {size} MB" in refusal(folder)
    (folder / name).unlink()


@pytest.mark.parametrize("kind", ["", ' t="e"'])
def test_a_stray_cell_in_the_far_corner_of_a_sheet(tmp_path, kind):
    stray = Xml(f'<c r="XFD1048576"{kind}><v>{"#REF!" if kind else 1}</v></c>')
    workbook(make(tmp_path, MINIMAL) / "ages.xlsx", {"Ages": [["year"], [stray]]})
    assert "far below or to the right" in refusal(tmp_path)


def test_a_workbook_is_measured_unpacked(tmp_path, monkeypatch):
    path = workbook(make(tmp_path, MINIMAL) / "ages.xlsx", {"Ages": [["year"]]})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sharedStrings.xml", " " * 2_000_000)
    monkeypatch.setattr("steelyard.formats.tables.workbook.MAX_TABLE_BYTES", 10**6)
    assert "Unpacked, the workbook is larger than 1 MB" in refusal(tmp_path)


def test_a_long_table_is_measured_as_it_would_be_wide(tmp_path, monkeypatch):
    rows = "".join(f"2001,Côte Nord,{sample},10,1\n" for sample in range(20))
    monkeypatch.setattr("steelyard.formats.project.binned.MAX_TABLE_CELLS", 119)
    folder = make(tmp_path, MINIMAL, lengths=f"year,fleet,sample,length,count\n{rows}")
    assert "Samples × bins is 120" in refusal(folder)
