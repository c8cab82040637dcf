import subprocess
import sys

import pytest
from projects import MINIMAL, RICH, make
from support import REFERENCE, reference

from steelyard.errors import InputError
from steelyard.spec.naming import walk
from steelyard.workflows.check import check
from steelyard.workflows.convert import import_ss3
from steelyard.workflows.load import load, locate

ASSESSMENTS = sorted(path.parent.name for path in REFERENCE.glob("*/starter.ss")) or ["Simple"]


def test_a_project_is_found_by_its_folder_or_its_file(tmp_path):
    folder = make(tmp_path / "a", MINIMAL)
    assert load(folder) == load(str(folder / "model.toml"))
    source = locate(folder)
    assert (source.kind, source.folder, len(source.files)) == ("project", folder, 4)
    assert locate(make(tmp_path / "b", MINIMAL)).digest() == source.digest()
    other = make(tmp_path / "c", MINIMAL, catches=MINIMAL["catches.csv"].replace("100.5", "100.6"))
    assert locate(other).digest() != source.digest()


def test_what_is_no_model_is_refused(tmp_path):
    for path, expected in ((tmp_path / "none", "no such folder"), (tmp_path, "no model here")):
        with pytest.raises(InputError, match=expected):
            load(path)
    make(tmp_path, MINIMAL)
    with pytest.raises(InputError, match="not a model"):
        load(tmp_path / "catches.csv")
    with pytest.raises(InputError, match="only with a Stock Synthesis folder"):
        load(tmp_path, par="ss3.par")
    with pytest.raises(InputError, match="a project already"):
        import_ss3(tmp_path, out=tmp_path / "out")
    make(tmp_path, {"starter.ss": ""})
    with pytest.raises(InputError, match="holds both"):
        load(tmp_path)


def test_a_model_changed_in_memory_is_checked_again(tmp_path):
    model = load(make(tmp_path, MINIMAL))
    model.stocks[0].last_year = 2002
    with pytest.raises(InputError, match="The year 2003 is outside"):
        load(model)


def test_check_echoes_the_model(tmp_path):
    understood = check(make(tmp_path, RICH))
    assert list(understood.fleets["kind"]) == ["fishery", "survey"]
    assert understood.fleets["total_catch"][0] == pytest.approx(10.3)
    discards = understood.data.set_index("data").loc["discard"]
    assert (discards["rows"], discards["used"]) == (2, 1)
    # k and one F; 2 + 2 + 9 recruitments; 3 shares; 2 years by 2 ages of selectivity
    assert understood.n_parameters == 2 + 13 + 3 + 4
    for words in ("2000 to 2002", "female and male", "same as biology.female", "Note: No fleet"):
        assert words in str(understood)


def test_check_does_not_import_jax(tmp_path):
    code = "from steelyard.workflows.check import check; import sys; str(check(sys.argv[1]));"
    code += "sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, make(tmp_path, MINIMAL)]).returncode == 0


@pytest.mark.parametrize("name", ASSESSMENTS)
def test_an_imported_assessment_is_the_same_model(tmp_path, name):
    model = import_ss3(reference(name), out=tmp_path)
    project = load(tmp_path)
    assert project.model_copy(update={"notes": model.notes}) == model
    assert list(project.stocks[0].fleets) == list(model.stocks[0].fleets)
    assert project.convention == "r4ss"


def test_import_takes_values_from_a_parameter_file(tmp_path):
    par = reference("Simple") / "expected" / "ss3.par"
    import_ss3(reference("Simple"), out=tmp_path, par=par)
    lines = par.read_text().splitlines()
    log_r0 = float(lines[lines.index("# SRparm[1]:") + 1])
    assert dict(walk(load(tmp_path).stocks[0]))["recruitment.log_r0"].value == log_r0


def test_import_never_replaces_a_project(tmp_path):
    import_ss3(reference("Simple"), out=tmp_path)
    with pytest.raises(InputError, match="already holds a model"):
        import_ss3(reference("Simple"), out=tmp_path)
