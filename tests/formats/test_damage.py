"""Damaged files give a clear error or a model that the engine takes, and nothing else."""

import re
import tempfile
from datetime import timedelta
from pathlib import Path

import bream
import own_ss3
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from projects import MINIMAL, RICH, make
from workbooks import workbook

import steelyard
from steelyard.formats.study import read_study
from steelyard.model.engine import Engine
from steelyard.workflows.study_plan import plan_study

MODELS = {
    "Stock Synthesis": own_ss3.FILES,
    "minimal": MINIMAL,
    "rich": RICH,
    "advice": bream.ADVICE,
    "joint": bream.JOINT,
    "study": bream.STUDY,
}
VALUE = re.compile(r'"[^"\n]*"|[\w.+-]+')
NUMBERS = ("0", "1", "2", "3", "-1", "0.5", "99", "-999", "2002", "1e-300", "1e300", "9" * 30)
JUNK = (*NUMBERS, "nan", "NaN", "inf", "NA", "true", "x", '"x"', '""', "[]", "{}", "[1]", "1,5")
QUICK = settings(
    derandomize=True,
    database=None,
    deadline=timedelta(seconds=60),
    suppress_health_check=list(HealthCheck),
)


def damage(text, random):
    """The text cut short, or with a line or a value dropped, repeated, swapped or replaced."""
    text = re.sub(r"#.*", "", text)
    values, lines = list(VALUE.finditer(text)), text.splitlines(keepends=True)
    how = random.choice(["cut", "line", "drop", "swap", "replace", "replace", "replace"])
    if how == "cut" or len(values) < 2:
        return text[: random.randrange(len(text) + 1)]
    if how == "line":
        place = random.randrange(len(lines))
        lines[place] *= random.choice([0, 2])
        return "".join(lines)
    # A key of TOML is damaged only by being dropped or swapped: any other key is plainly unknown.
    free = [v for v in values if how != "replace" or not text[v.end() :].startswith(" =")]
    first = random.choice(free or values)
    new = "" if how == "drop" else random.choice(JUNK)
    if how == "swap" and (later := [v for v in values if v.start() > first.start()]):
        second = random.choice(later[:4])
        text, new = text[: second.start()] + first[0] + text[second.end() :], second[0]
    return text[: first.start()] + new + text[first.end() :]


def damaged(files, random):
    files = dict(files)
    for _ in range(random.choice([1, 1, 1, 2])):
        (name,) = random.choices(list(files), [len(text) + 100 for text in files.values()])
        files[name] = damage(files[name], random)
    return files


def read(folder):
    """The engine of a valid model, which is planned but not compiled."""
    try:
        if (folder / "study.toml").exists():
            plan_study(*read_study(folder))
        understood = steelyard.check(folder)
    except steelyard.InputError as error:
        assert error.problems and all(p.file and p.message for p in error.problems)
        return None
    assert "Estimated" in repr(understood)
    assert steelyard.load(understood.model).stocks == understood.model.stocks
    return Engine(understood.model)


@pytest.mark.parametrize("name", MODELS)
def test_the_undamaged_models_are_valid(tmp_path, name):
    assert read(make(tmp_path, MODELS[name]))


@pytest.mark.parametrize("name", MODELS)
@settings(QUICK, max_examples=40)
@given(random=st.randoms(use_true_random=True))
def test_damaged_text(name, random):
    with tempfile.TemporaryDirectory() as folder:
        read(make(Path(folder), damaged(MODELS[name], random)))


@settings(QUICK, max_examples=40)
@given(random=st.randoms(use_true_random=True))
def test_a_damaged_workbook(random):
    with tempfile.TemporaryDirectory() as folder:
        make(Path(folder), MINIMAL, catches=None)
        rows = [row.split(",") for row in MINIMAL["catches.csv"].splitlines()]
        path = workbook(Path(folder) / "catches.xlsx", {"Catch": rows})
        raw = path.read_bytes()
        start, length = random.randrange(len(raw)), random.choice([1, 4, len(raw)])
        path.write_bytes(raw[:start] + random.randbytes(length % len(raw)) + raw[start + length :])
        read(Path(folder))


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("joint", "[0.5, 1]]", '["x", 1]]', "correlation[2][1]: This must be a number."),
        ("joint", "correlation = 0.3", 'correlation = "x"', "correlation: This must be a number."),
        ("joint", 'fleet = "Survey"', "fleet = { a = 1 }", "fleet.a: This must be text in quotes."),
        ("joint", 'fleet = "Survey"', "fleet = [1]", "fleet: This must be text in quotes."),
        ("advice", "years = 4", 'selectivity_years = [1, "x"]', "[2]: This must be a whole"),
        ("advice", "years = 4", 'selectivity_years = "parameter"', "Did you mean 'parameters'?"),
    ],
)
def test_a_slip_in_a_key_that_takes_several_shapes(tmp_path, name, old, new, expected):
    with pytest.raises(steelyard.InputError) as caught:
        steelyard.load(make(tmp_path, MODELS[name], model=(old, new)))
    (problem,) = caught.value.problems
    assert expected in str(problem)
