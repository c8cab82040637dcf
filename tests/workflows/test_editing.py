"""A model changed in Python: its checks, its notes, its data frames and how it prints."""

import pandas as pd
import pytest
from projects import MINIMAL, RICH, make

import steelyard
from steelyard import InputError


@pytest.fixture
def model(tmp_path):
    return steelyard.load(make(tmp_path, MINIMAL))


def test_what_a_file_may_say_can_be_assigned(model, tmp_path):
    stock = model.stocks[0]
    stock.recruitment.steepness = 0.6
    stock.biology["female"].k = {"value": 0.3, "estimate": True}
    stock.population_bins = {"first": 10, "last": 60, "step": 10}
    text = MINIMAL["model.toml"].replace("0.75", "0.6")
    text = text.replace("k = 0.3", "k = { value = 0.3, estimate = true }")
    assert steelyard.load(model) == steelyard.load(make(tmp_path, {"model.toml": text}))
    assert stock.recruitment.steepness == 0.6


def test_every_slip_is_named_by_its_path(model):
    stock = model.stocks[0]
    stock.fleets["Côte Nord"].length_selectivity.width.value = 99
    stock.recruitment.curve = "riker"
    stock.biology["female"].k.value = True
    stock.data.catches[1].catch = -5
    stock.data.indices = pd.DataFrame({"year": [2000]})
    with pytest.raises(InputError) as caught:
        steelyard.check(model)
    assert len(caught.value.problems) == 5
    for text in (
        "length_selectivity.width: The start 99.0 is above the upper bound 30.0",
        "model.stocks[0].recruitment.curve: 'riker' is not an option. Did you mean 'ricker'?",
        "k.value: This cannot be true or false",
        "model.stocks[0].data.catches[1].catch: This must be greater",
        "steelyard.with_data",
    ):
        assert text in str(caught.value)


def test_a_loaded_copy_shares_nothing(model):
    copy = steelyard.load(model)
    copy.stocks[0].data.lengths[0].values[0] = 7
    copy.stocks[0].population_bins[0] = 5
    assert model.stocks[0].data.lengths[0].values[0] == 0
    assert model.stocks[0].population_bins[0] == 10


def test_notes_follow_the_edits(model):
    model.stocks[0].biology["female"].maturity.inflection = 350  # in mm
    model = steelyard.load(model)
    assert "maturity.inflection is 350, far outside" in model.notes[0]
    model.stocks[0].biology["female"].maturity.inflection = 35
    assert steelyard.check(model).notes == []


def test_every_table_goes_out_and_comes_back(tmp_path):
    model = steelyard.load(make(tmp_path, RICH))
    tables = steelyard.data_tables(model)
    assert {f"{name}.csv" for name in tables} == set(RICH) - {"model.toml"}
    assert tables["discards"]["used"].tolist() == [True, False]
    assert tables["tag_releases"]["number"].dtype == float
    assert steelyard.with_data(model, **tables) == model


def test_bins_and_their_table_change_together(model):
    model.stocks[0].length_bins = {"first": 10, "last": 40, "step": 30}
    frame = pd.DataFrame({"year": [2001], "fleet": "cote nord", "n": 9, 10: 4, 40: 5})
    data = steelyard.with_data(model, lengths=frame, indices=None).stocks[0].data
    assert (data.lengths[0].values, data.indices) == ([4, 5], [])
    assert len(model.stocks[0].data.indices) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"catch": None}, "Did you mean 'catches'"),
        ({"catches": [1, 2]}, "not a data frame"),
        ({"stock": "cod"}, "There is no stock 'cod'"),
        ({"catches": pd.DataFrame()}, "catches: The table is empty"),
        ({"catches": pd.DataFrame({"year": [2000, 2001], "Côte Nord": [1, -1]})}, "catches, row 2"),
        ({"catches": pd.DataFrame({"year": [2030], "Côte Nord": [1]})}, "2030 is outside"),
    ],
)
def test_a_bad_frame_is_refused(model, arguments, message):
    with pytest.raises(InputError, match=message):
        steelyard.with_data(model, **arguments)


def test_a_model_prints_briefly(model):
    stock = model.stocks[0]
    assert repr(stock.recruitment.log_r0) == "Parameter(value=8.0, estimate=True)"
    assert "catches=[5 × Catch]" in repr(stock.data)
    assert "fleets={'Côte Nord': Fleet(...)}" in repr(stock)
    assert len(repr(model)) < 300
