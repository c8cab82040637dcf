import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from projects import MINIMAL, RICH, make

from steelyard.errors import InputError
from steelyard.formats.project.load import load_project, project_files
from steelyard.spec.model import Model


def data(folder, files=MINIMAL, **changed):
    return load_project(make(folder, files, **changed)).stocks[0].data


def refusal(folder, files=MINIMAL, **changed):
    with pytest.raises(InputError) as caught:
        load_project(make(folder, files, **changed))
    return str(caught.value)


def test_a_one_fleet_model_takes_under_thirty_short_lines(tmp_path):
    lines = MINIMAL["model.toml"].splitlines()
    assert len(lines) <= 30
    assert max(map(len, lines)) <= 80
    model = load_project(make(tmp_path, MINIMAL))
    (stock,) = model.stocks
    assert (model.title, model.convention, model.notes) == ("One fleet", "paper", [])
    assert stock.population_bins == [10, 20, 30, 40, 50, 60]
    assert [row.catch for row in stock.data.catches] == [100.5, 101.5, 102.5, 103.5, 104.5]
    assert stock.data.lengths[1].values == [1, 9, 20, 6, 4, 0]


def test_every_table_lands_in_its_bins(tmp_path):
    read = data(tmp_path, RICH)
    assert [(row.sex, row.values) for row in read.lengths] == [
        ("both", [1, 2, 3, 4, 5, 6]),
        ("male", [4, 5, 6]),
        ("combined", [2, 3, 4]),
    ]
    assert [(row.length_min, row.ageing_error) for row in read.ages] == [(20, "reader"), (None, "")]
    assert [(row.series, row.values, row.cv) for row in read.sizes] == [
        ("market", [1, 4], []),
        ("fine", [0, 2, 0], [0, 0.3, 0]),
        ("market", [0, 4], []),
    ]
    assert (read.mean_sizes[0].values, read.mean_sizes[0].n) == ([15, 25, 14, -1], [3, 4, 5, 0])
    assert [row.whole_season for row in read.indices] == [True, None]
    assert [row.se for row in read.catches] == [0.01, 0.05, 0.01]


LONG = [(2001, 20, 5), (2001, 30, 20), (2001, 40, 15), (2001, 50, 10), (2003, 10, 1)]
LONG += [(2003, 50, 4), (2003, 20, 9), (2003, 30, 20), (2003, 40, 6)]


@pytest.mark.parametrize(
    "text",
    [
        '"","Year","Fleet","N","X10","X20","X30","X40","X50","X60"\n'
        '"1",2001,"cote nord",50,NA,5,20,15,10,0\n"2",2003,"CÔTE NORD ",40,1,9,20,6,4,NA\n',
        "Lengths\n\nyr;fleet;Nsamp;l60;l10;l20;l30;l40;l50\n"
        "2001;Cote_Nord;50,0;;0;5;20;15;10\n2003;Cote_Nord;40;0;1;9;20;6;4\n",
        "year,fleet,length,count\n" + "".join(f"{y},Côte Nord,{b},{c}\n" for y, b, c in LONG),
        "year\tfleet\tn\tbin\tvalue\n"
        + "".join(f"{y}\tCôte Nord\t{50 if y == 2001 else 40}\t{b}\t{c}\n" for y, b, c in LONG),
    ],
)
def test_other_layouts_of_a_composition_give_the_same_samples(tmp_path, text):
    assert data(tmp_path / "other", lengths=text) == data(tmp_path / "clean")


def test_a_long_table_joins_sexes_and_parts_repeated_samples(tmp_path):
    rows = ["a,9,F,10,1", "a,9,M,40,2", "b,4,F,10,3"]
    text = "year,fleet,sample,n,bin_sex,length,count\n" + "".join(f"2000,trawl,{r}\n" for r in rows)
    assert [(row.sex, row.n, row.values) for row in data(tmp_path, RICH, lengths=text).lengths] == [
        ("both", 9, [1, 0, 0, 0, 0, 2]),
        ("both", 4, [3, 0, 0, 0, 0, 0]),
    ]


def table(header, *rows):
    return f"year,fleet,{header}\n" + "".join(f"2001,Côte Nord,{row}\n" for row in rows)


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        ({"lengths": table("n,10,20,30,40,50", "5,1,1,1,1,1")}, "no value for bin 60"),
        ({"lengths": table("n,10,20,30,40,50,60,70", "5,1,1,1,1,1,1,1")}, "No bin starts at 70"),
        ({"lengths": table("n,10,20,30,40,50,60", "5,1,1,-1,1,1,1")}, "row 2: '-1'"),
        ({"lengths": table("10,20,30,40,50,60", "1,1,1,1,1,1")}, "no column 'n'"),
        ({"lengths": table("n,10,20,30,40,50,60", "5,0,0,0,0,0,0")}, "row 2: The sample holds no"),
        ({"lengths": table("n", "5")}, "has no bins"),
        ({"lengths": table("length,count", "10,1", "10,2")}, "row 3: The sample already has"),
        ({"lengths": table("length,count", "15,1")}, "No bin starts at 15"),
        ({"lengths": table("length,proportion", "10,0.5", "20,0.5")}, "need a sample size"),
        ({"lengths": table("length,proportion", "10,0.51", "20,0.5")}, "need a sample size"),
        ({"lengths": table("n,length,count", "5,10,1", "6,20,2")}, "row 3: 'n' changes"),
        ({"lengths": table("sex,length,count", "F,10,1")}, "the stock has only one"),
        ({"indices": table("value,se,mnth", "1,0.1,3")}, "Did you mean 'month'?"),
        (
            {"indices": table("month,value,se", "3,1,0.1", "7,0,0.1")},
            "indices.csv, row 3: The value 0",
        ),
        ({"catches": table("catch", "-1")}, "row 2: Column 'catch' must be greater than or equal"),
        ({"catches": table("catch", "1", "2")}, "row 3: This repeats"),
        ({"catches": "year,fleet,catch\n2001,Cote Sud,1\n"}, "Did you mean 'Côte Nord'?"),
        ({"catches": "year,fleet,catch\n2010,Cote Nord,1\n"}, "Use 1999 to 2004"),
        ({"catches": None, "Catch": MINIMAL["catches.csv"]}, "Is this the catches table?"),
        ({"indices": None, "index": MINIMAL["indices.csv"]}, "Is this the indices table?"),
    ],
)
def test_a_bad_table_is_refused_by_row(tmp_path, changed, expected):
    assert expected in refusal(tmp_path, **changed)


def test_values_of_the_wrong_sex_are_refused(tmp_path):
    text = RICH["lengths.csv"].replace("M,9,0", "M,9,7")
    assert "row 3: The sample's sex is 'male'" in refusal(tmp_path, RICH, lengths=text)


def test_a_long_table_in_wider_bins_than_the_model_is_refused(tmp_path):
    text = table("length,count", *(f"{length},1" for length in range(10, 61, 10)))
    message = refusal(tmp_path, lengths=text, model=("step = 10", "step = 5"))
    assert "Only one bin in every 2" in message


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            "steepness",
            "stepness",
            "line 19, recruitment.stepness: There is no key `stepness` here.",
        ),
        ("steepness", "stepness", "Did you mean 'steepness'?"),
        ("title", "titel", "Did you mean 'title'?"),
        ("lower = 1,", "lowr = 1,", "length_selectivity.width.lowr"),
        ('"logistic"', '"logistc"', "line 23, fleets.Côte Nord.length_selectivity.curve"),
        ('"logistic"', '"logistc"', "Did you mean 'logistic'?"),
        ('curve = "logistic"', "", "curve: This is missing. Use one of: window"),
        ("steepness", 'curve = "riker"\nsteepness', "Did you mean 'ricker'?"),
        ("steepness", "areas = 2\nsteepness", "belongs at the top of the file"),
        ("steepness = 0.75", "steepness = true", "cannot be true or false"),
        ("steepness = 0.75", "steepness = 0,75", "line 19, column"),
        ("steepness = 0.75", "steepness = nan", "a finite number"),
        ("steepness = 0.75", "", "line 17, recruitment.steepness: The beverton_holt curve needs"),
        ("value = 30", "value = 70", "line 24, fleets.Côte Nord.length_selectivity.inflection"),
        (
            "= 0.2 ",
            '= { form = "lorenzen", value = 0.2 }',
            "natural_mortality.age: This is missing",
        ),
        ("= 0.2 ", '= { form = "lorentzen" }', "Did you mean 'lorenzen'?"),
        ("format_version = 1", "format_version = 2\nnew = 1", "Install a newer Steelyard."),
        ("format_version = 1", 'convention = "r4s"', "Did you mean 'r4ss'?"),
        ("format_version = 1", "stocks = []", "This is no table of stocks."),
        ("format_version = 1", 'data.lenghts = "a.csv"', "Did you mean 'lengths'?"),
        ("format_version = 1", 'data.ages = "a.csv"', "a.csv: The file does not exist."),
        ("format_version = 1", "data.ages = 3", "This names no file."),
        ("\n[fleets", '\n[fleets."Côte Nord"]\nkind = "survey"\n[fleets', "takes no catch"),
    ],
)
def test_a_bad_key_is_refused_by_line(tmp_path, old, new, expected):
    assert expected in refusal(tmp_path, model=(old, new))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("length_young = 15", "lenght_young = 15", "Did you mean 'length_young'?"),
        ("full_from", "ful_from", "Did you mean 'full_from'?"),
        ("{ sd = [0.1,", "{ sd = [-0.1,", "ageing_errors.reader.sd[1]: This must be greater"),
        ("area = 2\nlog", "area = 3\nlog", "line 55, recruitment.settlements[2].area"),
        ("partitions.discarded", "partitions.discard", "'retained' or 'discarded'"),
    ],
)
def test_one_slip_gives_one_problem(tmp_path, old, new, expected):
    message = refusal(tmp_path, RICH, model=(old, new))
    assert expected in message
    assert "\n" not in message


def test_all_problems_come_at_once(tmp_path):
    bad = {"catches": table("catch", "x"), "indices": table("value,se", "0,1")}
    message = refusal(tmp_path, model=("steepness = 0.75", ""), **bad)
    assert message.startswith("3 problems")


def test_the_data_section_names_other_files_and_leaves_tables_out(tmp_path):
    section = '[data]\nindices = []\ncatches = ["catches.csv", "..\\\\old.csv"]\n[recruitment]'
    (tmp_path / "old.csv").write_text(table("catch", "7"), encoding="utf-8")
    catches = "year,fleet,catch\n2000,Côte Nord,3\n"
    folder = make(tmp_path / "model", MINIMAL, model=("[recruitment]", section), catches=catches)
    model = load_project(folder)
    assert [row.catch for row in model.stocks[0].data.catches] == [3, 7]
    assert model.stocks[0].data.indices == []
    assert "not read: indices.csv" in model.notes[0]
    names = [path.name for path in project_files(folder)]
    assert names == ["model.toml", "catches.csv", "old.csv", "lengths.csv"]


def test_remarks_are_passed_over_and_an_empty_table_is_noted(tmp_path):
    indices, lengths = table("value,se,Notes", "2,0.1,new vessel"), "year,fleet,n,10\n"
    model = load_project(make(tmp_path, MINIMAL, indices=indices, lengths=lengths))
    assert [row.value for row in model.stocks[0].data.indices] == [2]
    assert model.notes == ["lengths.csv has no rows."]


def test_two_files_for_one_table_are_refused(tmp_path):
    files = MINIMAL | {"Catches.tsv": MINIMAL["catches.csv"]}
    assert "Both Catches.tsv and catches.csv" in refusal(tmp_path, files)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_model_file_may_be_saved_by_notepad(tmp_path, encoding):
    clean = load_project(make(tmp_path, MINIMAL))
    text = MINIMAL["model.toml"].replace("\n", "\r\n")
    (tmp_path / "model.toml").write_bytes(text.encode(encoding))
    assert load_project(tmp_path) == clean


@settings(
    derandomize=True, max_examples=300, deadline=None, suppress_health_check=list(HealthCheck)
)
@given(
    name=st.sampled_from(["model.toml"] * 10 + list(RICH)),
    place=st.integers(0, 10**6),
    word=st.sampled_from(["", "0", "-1", "99", "1e400", "nan", "true", '"x"', "[]", "{}", "1.5"]),
    cut=st.booleans(),
)
def test_damage_gives_a_model_or_a_clear_error(tmp_path, name, place, word, cut):
    tokens = list(re.finditer(r'"[^"\n]*"|\[[^]\[\n]*]|{[^}{\n]*}|[\w.-]+', RICH[name]))
    start, end = tokens[place % len(tokens)].span()
    text = RICH[name][:start] + word + ("" if cut and not word else RICH[name][end:])
    try:
        assert isinstance(load_project(make(tmp_path, RICH | {name: text})), Model)
    except InputError as error:
        assert all(problem.file and problem.message for problem in error.problems)
