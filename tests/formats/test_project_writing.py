import difflib
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from projects import MINIMAL, RICH, make

from steelyard.formats.project.load import load_project
from steelyard.formats.project.write import write_project, write_tuned
from steelyard.spec.data import WeightAtAge
from steelyard.spec.fleets import Compositions
from steelyard.spec.parameters import Parameter


def round_trip(model, folder):
    write_project(model, folder)
    return load_project(folder).model_copy(update={"notes": model.notes})


@pytest.mark.parametrize("files", [MINIMAL, RICH])
def test_a_written_project_is_the_same_model(tmp_path, files):
    model = load_project(make(tmp_path / "source", files))
    assert round_trip(model, tmp_path / "copy") == model


def test_weight_at_age_comes_back(tmp_path):
    model = load_project(make(tmp_path / "source", MINIMAL))
    kinds = [("fecundity", ""), ("start", ""), ("catch", "Côte Nord")]
    model.stocks[0].data.weight_at_age = [
        WeightAtAge(year=1990, kind=kind, fleet=fleet, values=[0, 1 / 3, 1, 2, 3])
        for kind, fleet in kinds
    ]
    assert round_trip(model, tmp_path / "copy") == model


def test_defaults_are_left_out_and_keys_explained(tmp_path):
    write_project(load_project(make(tmp_path / "source", MINIMAL)), tmp_path / "copy")
    text = (tmp_path / "copy" / "model.toml").read_text(encoding="utf-8")
    assert "# The plus group.\nmax_age = 4\n" in text
    assert "population_bins = { first = 10, last = 60, step = 10 }" in text
    assert "log_r0 = { value = 8, estimate = true }" in text
    assert "sigma" not in text
    lengths = (tmp_path / "copy" / "lengths.csv").read_text(encoding="utf-8")
    assert lengths == MINIMAL["lengths.csv"]


@settings(derandomize=True, max_examples=60, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    name=st.sampled_from(["NA", "# 1", "=1+1", "a,b;c", 'a "b"', "1", "a.b", " x ", "'q", "é\\"]),
    title=st.text(st.characters(exclude_categories=["Cs"])),
    number=st.floats(min_value=1e-300, max_value=1e300),
)
def test_any_name_and_number_come_back(tmp_path, name, title, number):
    model = load_project(make(tmp_path / "source", MINIMAL))
    (stock,) = model.stocks
    model.title, model.notes = title, [title]
    stock.fleets = {name: stock.fleets["Côte Nord"]}
    for row in (*stock.data.catches, *stock.data.indices, *stock.data.lengths):
        row.fleet = name
    stock.data.catches[0].catch = stock.data.lengths[0].values[0] = number
    stock.biology["female"].k.value = number
    assert round_trip(model, tmp_path / "copy") == model


FLEET = '[fleets."Côte Nord"'


@pytest.mark.parametrize(
    "settings_text",
    [
        "",
        f"{FLEET}]\nlengths.weight = 2  # a guess\n",
        f"{FLEET}]\nlengths = {{ tail = 0.001 }}  # a guess\nindex = {{ sd = 0.3 }}\n",
        f"{FLEET}.lengths]\nweight = 2  # a guess\n\n{FLEET}.index]\nsd = 0.3\n",
        f"{FLEET}.lengths.partitions.retained]\ntail = 0.01\n",
        f"{FLEET}]\nlengths.tail = 0.01\narea = 1\nlengths.constant = 0.01\nindex.sd = 0.3\n",
        f"{FLEET}]\nlengths = {{ partitions.all.tail = 0.1 }}\nindex = {{}}\n",
        f'{FLEET}.ages]\nlikelihood = "logistic_normal"\n{FLEET}.ages.parameters.log_sigma]\n'
        "value = 1\n",
        f"{FLEET}.index]\r\nsd = 0.3\r\n[fleets.Other]\r\n{FLEET}.lengths]",
        f"[fishing]\nmaximum = 3\n\n{FLEET}.lengths]\nweight = 2\n[fleets.Other]\n",
    ],
)
def test_tuned_files_keep_all_but_the_weights(tmp_path, settings_text):
    before = MINIMAL["model.toml"] + settings_text
    source = make(tmp_path / "source", MINIMAL | {"model.toml": before})
    model = load_project(source)
    fleet = model.stocks[0].fleets["Côte Nord"]
    fleet.lengths.weight, fleet.index.sd, fleet.index.added_sd = 1 / 3, None, 0.05
    fleet.conditional = Compositions(weight=0.25)
    fleet.ages.likelihood = "dirichlet_multinomial"
    fleet.ages.parameters = {"log_theta": Parameter(value=0, estimate=True)}
    write_tuned(source, model, tmp_path / "tuned")
    assert load_project(tmp_path / "tuned") == model
    after = (tmp_path / "tuned" / "model.toml").read_text(encoding="utf-8")
    lost = [x for x in difflib.ndiff(before.splitlines(), after.splitlines()) if x[0] == "-"]
    assert all(
        re.search("weight|lengths|index|sd|likelihood|log_sigma|value = 1$", x) for x in lost
    )
    assert after.count("#") == before.count("#")
    for name in MINIMAL.keys() - {"model.toml"}:
        assert (tmp_path / "tuned" / name).read_bytes() == (source / name).read_bytes()


@pytest.mark.parametrize(
    "fleets",
    [
        'fleets."Côte Nord".area = 1\nareas = 1\nfleets.Other.area = 1\n',
        'fleets = { "Côte Nord" = { area = 1 }, Other.area = 1 }\n',
    ],
)
def test_fleets_without_sections_can_be_tuned(tmp_path, fleets):
    text = fleets + MINIMAL["model.toml"].partition("[fleets")[0]
    source = make(tmp_path / "source", MINIMAL | {"model.toml": text})
    model = load_project(source)
    model.convention = "r4ss"
    for fleet in model.stocks[0].fleets.values():
        fleet.lengths.weight, fleet.lengths.process_n, fleet.ages.weight = 0.5, 30, 0.25
    write_tuned(source, model, tmp_path / "tuned")
    assert load_project(tmp_path / "tuned") == model


def test_a_tuned_project_takes_along_tables_kept_elsewhere(tmp_path):
    make(tmp_path, {"landings.csv": MINIMAL["catches.csv"]})
    change = ("format_version = 1", 'data.catches = { file = "../landings.csv" }')
    source = make(tmp_path / "source", MINIMAL, catches=None, model=change)
    model = load_project(source)
    write_tuned(source / "model.toml", model, tmp_path / "out" / "tuned")
    assert load_project(tmp_path / "out" / "tuned") == model
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["tuned"]


def test_a_tuned_dispersion_replaces_a_bare_number(tmp_path):
    source = make(tmp_path / "source", RICH)
    model = load_project(source)
    model.stocks[0].tagging.groups["1"].dispersion.value = 3.5
    model.stocks[0].fleets["Trawl"].sizes["market"].weight = 0.1
    model.stocks[0].fleets["=Survey"].lengths.weight = 0.1
    write_tuned(source, model, tmp_path / "tuned")
    assert load_project(tmp_path / "tuned") == model
