"""A project whose tables are saved as people save them has the clean project's objective."""

import csv
import io

import pandas as pd
import pytest
from projects import MINIMAL, make
from workbooks import workbook

import steelyard

FLEET = "Côte Nord"
BINS = [10, 20, 30, 40, 50, 60]
MALE = """[biology.male]
natural_mortality = 0.25
length_young = 20
length_old = 45
k = 0.3
weight_a = 1e-5
weight_b = 3

[recruitment]"""
MODEL = MINIMAL["model.toml"].replace("[recruitment]", MALE)
SAMPLES = [(2001, "female", [0, 5, 20, 15, 10, 0]), (2003, "male", [1, 9, 20, 6, 4, 0])]
CLEAN = {
    "catches": [["year", "fleet", "catch"], *([2000 + i, FLEET, 1100.5 - i] for i in range(5))],
    "indices": [
        ["year", "fleet", "value", "se", "used"],
        [2000, FLEET, 1.5, 0.2, "TRUE"],
        [2002, FLEET, 9.5, 0.2, "FALSE"],
        [2004, FLEET, 1.125, 0.25, "TRUE"],
    ],
    "lengths": [
        ["year", "fleet", "sex", "n", *BINS],
        *([year, FLEET, sex, sum(counts), *counts] for year, sex, counts in SAMPLES),
    ],
}


def text(rows, separator=",", decimal=".", **options):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator, **options).writerows(
        [str(cell).replace(".", decimal) if isinstance(cell, float) else cell for cell in row]
        for row in rows
    )
    return buffer.getvalue()


def each(save):
    return {f"{name}.csv": save(rows) for name, rows in CLEAN.items()}


def swapped(cells):
    return each(lambda rows: text([[cells.get(cell, cell) for cell in row] for row in rows]))


def one(name, rows):
    return each(text) | {f"{name}.csv": text(rows)}


def as_r_writes(rows):
    header = [f"X{name}" if isinstance(name, int) else name for name in rows[0]]
    body = ([str(number), *row] for number, row in enumerate(rows[1:], start=1))
    return text([["", *header], *body], quoting=csv.QUOTE_NONNUMERIC)


def long(header, cells):
    rows = [
        [year, FLEET, sex, edge, *cells(count, sum(counts))]
        for year, sex, counts in SAMPLES
        for edge, count in zip(BINS, counts, strict=True)
        if count
    ]
    return one("lengths", [["year", "fleet", "sex", "length", *header], *rows])


def scaled(total):
    rows = [[*row[:4], *(total * x / row[3] for x in row[4:])] for row in CLEAN["lengths"][1:]]
    return one("lengths", [CLEAN["lengths"][0], *rows])


FORMS = {
    "commas and LF": each(lambda rows: text(rows, lineterminator="\n")),
    "semicolons": each(lambda rows: text(rows, ";")),
    "semicolons and decimal commas": each(lambda rows: text(rows, ";", ",")),
    "quoted decimal commas": each(lambda rows: text(rows, ",", ",")),
    "tabs": {f"{name}.txt": text(rows, "\t") for name, rows in CLEAN.items()},
    "xlsx": {f"{name}.xlsx": {"Sheet1": rows} for name, rows in CLEAN.items()},
    "one workbook": {
        "data.xlsx": {"Read me": [["From the port office"]], **CLEAN},
        "model.toml": f"{MODEL}[data]\n"
        + "".join(f'{name} = {{ file = "data.xlsx", sheet = "{name}" }}\n' for name in CLEAN),
    },
    "UTF-8 with a mark": each(lambda rows: text(rows).encode("utf-8-sig")),
    "UTF-16": each(lambda rows: text(rows, "\t").encode("utf-16")),
    "code page 1252": each(lambda rows: text(rows).encode("cp1252")),
    "code page 850": each(lambda rows: text(rows).encode("cp850")),
    "a title": each(lambda rows: text([["Bream, by year and fleet", "", ""], [], *rows])),
    "empty rows": each(lambda rows: text([[], *rows[:2], [""] * 3, [], *rows[2:], [""] * 3])),
    "row names of R": each(as_r_writes),
    "headers in any case": swapped({"year": " YEAR", "fleet": "Fleet ", "n": "N", "se": "Sé"}),
    "a fleet in capitals": swapped({FLEET: "CÔTE NORD"}),
    "a fleet with spaces and no accent": swapped({FLEET: " cote  nord "}),
    "NA for no fish": swapped({0: "NA"}),
    "empty for no fish": swapped({0: ""}),
    "NA for a year with no index": one("indices", [*CLEAN["indices"], [2001, FLEET, *["NA"] * 3]]),
    "empty for a year with no sample": one(
        "lengths", [*CLEAN["lengths"], [2002, FLEET, *[""] * 8]]
    ),
    "F and M": swapped({"female": "F", "male": "M"}),
    "f and m": swapped({"female": "f", "male": "m"}),
    "Female and MALE": swapped({"female": "Female", "male": "MALE"}),
    "true and false in German": swapped({"TRUE": "WAHR", "FALSE": "FALSCH"}),
    "wide proportions": scaled(1),
    "wide percentages": scaled(100),
    "long counts": long(["count"], lambda count, _: [count]),
    "long proportions": long(["n", "proportion"], lambda count, n: [n, count / n]),
    "a column of catch for each fleet": one(
        "catches", [["Year", "Côte.Nord"], [1999, "NA"], *(r[::2] for r in CLEAN["catches"][1:])]
    ),
}


def project(folder, files):
    make(folder, {"model.toml": MODEL})
    for name, content in files.items():
        if isinstance(content, dict):
            workbook(folder / name, content)
        else:
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def objective(model):
    return steelyard.fit(model, evaluate=True).summary["objective"]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return objective(project(tmp_path_factory.mktemp("clean"), each(text)))


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_objective(tmp_path, clean, form):
    assert objective(project(tmp_path, FORMS[form])) == pytest.approx(clean, rel=1e-12)


def test_data_frames_give_the_clean_objective(tmp_path, clean):
    frames = {name: pd.DataFrame(rows[1:], columns=rows[0]) for name, rows in CLEAN.items()}
    frames["catches"] = frames["catches"].pivot(index="year", columns="fleet", values="catch")
    model = steelyard.with_data(project(tmp_path, {}), **frames)
    assert objective(model) == pytest.approx(clean, rel=1e-12)


@pytest.mark.parametrize("cells", [{1100.5: 1200.5}, {1.125: 1.25}, {"male": "female"}, {9: 8}])
def test_the_objective_would_show_a_misreading(tmp_path, clean, cells):
    assert objective(project(tmp_path, swapped(cells))) != pytest.approx(clean, rel=1e-6)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (swapped({1099.5: "1,099"}), r"catches\.csv, row 3: '1,099' .* is ambiguous"),
        (swapped({2004: 2000}), r"catches\.csv, row 6: This repeats an earlier row \(.*year 2000"),
        (swapped({2004: 2000}), r"indices\.csv, row 4: This repeats an earlier fleet and year"),
        (swapped({1099.5: "NA"}), r"catches\.csv, row 3: Column 'catch' has no value"),
        (swapped({0.25: "NA"}), r"indices\.csv, row 4: Column 'se' has no value"),
        (swapped({"male": 2}), r"lengths\.csv, row 3: '2' in column 'sex' is not a sex"),
        (swapped({30: "30-39"}), r"lengths\.csv, row 1: .*'30-39'.* its lower edge alone"),
        (one("catches", [["year", FLEET, "Total"], [2000, 1, 1]]), "'Total' is not known"),
    ],
)
def test_what_is_ambiguous_is_refused_by_file_row_and_cause(tmp_path, files, message):
    with pytest.raises(steelyard.InputError, match=message):
        steelyard.check(project(tmp_path, files))


@pytest.mark.parametrize(
    ("files", "note"),
    [
        (FORMS["NA for a year with no index"], "indices.csv, row 5: left out"),
        (one("lengths", [*CLEAN["lengths"], CLEAN["lengths"][1]]), "lengths.csv, row 4: the fleet"),
    ],
)
def test_a_row_left_out_or_repeated_is_noted(tmp_path, files, note):
    (found,) = steelyard.check(project(tmp_path, files)).notes
    assert found.startswith(note)
