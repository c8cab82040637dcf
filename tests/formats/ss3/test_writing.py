"""Tuned models written back as SS3 files."""

import difflib

import pytest
from ss3_folders import MODELS, Copy
from support import reference

from steelyard.errors import InputError
from steelyard.formats.ss3.load import load_ss3
from steelyard.formats.ss3.write import write_tuned
from steelyard.spec.weights import DataSet, with_likelihood


def changes(before, after):
    """The lines, as bytes, that were removed and added."""
    old, new = (path.read_bytes().decode("latin-1").splitlines(True) for path in (before, after))
    lines = [x for x in difflib.unified_diff(old, new, n=0) if not x.startswith(("---", "+++"))]
    return [x[1:] for x in lines if x[0] == "-"], [x[1:] for x in lines if x[0] == "+"]


def headings_and_values(path):
    lines = path.read_text().splitlines()[1:]
    values = [float(x) for line in lines if line[0] != "#" for x in line.split()]
    return [line for line in lines if line[0] == "#"], values


@pytest.mark.parametrize("name", MODELS)
def test_an_untuned_model_comes_back_as_it_was_with_ss3s_own_par_file(name, tmp_path):
    folder = reference(name)
    par = folder / "expected" / "ss3.par"
    write_tuned(folder, load_ss3(folder, par), tmp_path / "tuned", 12.5, 1e-5)
    for path in (tmp_path / "tuned").iterdir():
        assert path.name == "ss3.par" or path.read_bytes() == (folder / path.name).read_bytes()
    headings, values = headings_and_values(tmp_path / "tuned" / "ss3.par")
    assert headings == headings_and_values(par)[0]
    assert values == pytest.approx(headings_and_values(par)[1], abs=1e-9)
    count = par.read_text().split()[5]
    header = f"# Number of parameters = {count} Objective function value = 12.5 "
    assert (tmp_path / "tuned" / "ss3.par").read_text().startswith(header)


def test_weights_are_edited_in_place_or_added(tmp_path):
    simple, out = Copy(tmp_path), tmp_path / "tuned"
    simple.replace("control.ss", "-9999   1    0", "4 1 9", "4\t1\t0.50#Año 2", "{}")
    control = simple.path / "control.ss"
    control.write_bytes(control.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    model = simple.load()
    fleets = model.stocks[0].fleets
    fleets["FISHERY"].lengths.weight = 0.125
    fleets["SURVEY1"].ages.weight = 1 / 3
    fleets["SURVEY2"].index.added_sd = 0.25
    write_tuned(simple.path, model, out, 0, 0)
    assert changes(control, out / "control.ss") == (
        ["4\t1\t0.50#Año 2\r\n"],
        [
            "4\t1\t0.125#Año 2\r\n",
            "1 3 0.25 # SURVEY2 index\r\n",
            "5 2 0.3333333333333333 # SURVEY1 age\r\n",
        ],
    )
    assert load_ss3(out).stocks == model.stocks


@pytest.mark.parametrize("given", [True, False])
def test_tag_dispersion(tmp_path, given):
    tags, out = Copy(tmp_path, "tagging_mirrored_sel"), tmp_path / "tuned"
    if not given:
        tags.set("control.ss", "TG_custom", 1, 0)
        lines = tags.lines("control.ss")
        tags.write("control.ss", [x for x in lines if "TG_custom" in x or "# TG_" not in x])
    model = tags.load()
    model.stocks[0].tagging.groups["1"].dispersion.value = 12.5
    write_tuned(tags.path, model, out, 0, 0)
    for par in (None, out / "ss3.par"):
        groups = load_ss3(out, par).stocks[0].tagging.groups
        assert groups["1"].dispersion.value == 12.5
        assert groups["2"].dispersion.same_as == "tagging.groups.1.dispersion"


@pytest.mark.parametrize("listed", [False, True])
def test_switching_to_the_dirichlet_multinomial(tmp_path, listed):
    simple, out = Copy(tmp_path), tmp_path / "tuned"
    if listed:
        simple.set("data.ss", "use length composition", 1, 2)
        simple.replace("data.ss", "#_fleet:1", "-1 0 0 1e-07 0 0 0 0 1", "-9999 0 0 0 0 0 0 0 0")
        simple.replace("data.ss", "#_fleet:2")
        simple.replace("data.ss", "#_fleet:3")
    ages = [DataSet("stock", fleet, "age") for fleet in ("FISHERY", "SURVEY1")]
    model = with_likelihood(simple.load(), ages, "dirichlet_multinomial")
    model = with_likelihood(model, [DataSet("stock", "SURVEY1", "length")], "dirichlet_multinomial")
    model.stocks[0].fleets["FISHERY"].ages.parameters["log_theta"].value = 1.5
    write_tuned(simple.path, model, out, 0, 0)
    assert changes(simple.path / "control.ss", out / "control.ss") == (
        [],
        [
            "-5 20 0 0 1.813 6 2 0 0 0 0 0 0 0 # Dirichlet-multinomial parameter 1\n",
            "-5 20 1.5 0 1.813 6 2 0 0 0 0 0 0 0 # Dirichlet-multinomial parameter 2\n",
        ],
    )
    fleets = load_ss3(out, out / "ss3.par").stocks[0].fleets
    theta = fleets["FISHERY"].ages.parameters["log_theta"]
    assert (theta.ss3_label, theta.value) == ("ln(DM_theta)_Age_P2", 1.5)
    assert fleets["SURVEY1"].ages.parameters["log_theta"].same_as
    assert fleets["FISHERY"].lengths.likelihood == "multinomial"


def test_size_compositions_switch_likelihood_too(tmp_path):
    folder, out = reference("hawaii_uku_2020"), tmp_path / "tuned"
    sizes = DataSet("stock", "Catch_Com_DSH", "size", "method_1")
    write_tuned(
        folder, with_likelihood(load_ss3(folder), [sizes], "dirichlet_multinomial"), out, 0, 0
    )
    theta = load_ss3(out).stocks[0].fleets[sizes.fleet].sizes["method_1"].parameters["log_theta"]
    assert theta.ss3_label == "ln(DM_theta)_Sz_P1"


def test_switching_back_to_the_multinomial(tmp_path):
    folder, out = reference("Hake_2018"), tmp_path / "tuned"
    model = with_likelihood(load_ss3(folder), [DataSet("stock", "Fishery", "age")], "multinomial")
    write_tuned(folder, model, out, 0, 0)
    fleets = load_ss3(out).stocks[0].fleets
    assert fleets["Fishery"].ages.likelihood == "multinomial"
    theta = fleets["Acoustic_Survey"].ages.parameters["log_theta"]
    assert theta.ss3_label == "ln(DM_theta)_Age_P1"


def test_a_file_from_outside_the_folder_moves_in(tmp_path):
    simple = Copy(tmp_path)
    (simple.path / "data.ss").rename(tmp_path / "common.dat")
    simple.set("starter.ss", "datfile", 1, "..\\common.dat")
    write_tuned(simple.path, simple.load(), tmp_path / "a" / "tuned", 0, 0)
    assert load_ss3(tmp_path / "a" / "tuned").stocks == simple.load().stocks


def test_what_ss3_cannot_express_is_refused_and_nothing_is_written(tmp_path):
    folder = reference("Simple")
    model = with_likelihood(load_ss3(folder), [DataSet("stock", "FISHERY", "age")], "robust_normal")
    model.stocks[0].fleets["SURVEY1"].lengths.process_n = 50
    with pytest.raises(InputError) as caught:
        write_tuned(folder, model, tmp_path / "tuned", 0, 0)
    assert [problem.place for problem in caught.value.problems] == [
        "fleets.FISHERY.ages.likelihood",
        "fleets.SURVEY1.lengths.process_n",
    ]
    assert not list(tmp_path.iterdir())


def test_the_input_is_never_overwritten(tmp_path):
    simple = Copy(tmp_path)
    with pytest.raises(InputError, match="holds the input"):
        write_tuned(simple.path, simple.load(), simple.path, 0, 0)
