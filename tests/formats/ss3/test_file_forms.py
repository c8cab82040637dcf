"""Files as people keep them, and files that are damaged."""

import re
import shutil

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from ss3_folders import Copy
from support import reference

from steelyard.errors import InputError
from steelyard.formats.ss3.load import load_ss3
from steelyard.spec.checks import check_model

FILES = ("starter.ss", "data.ss", "control.ss", "forecast.ss")


@pytest.fixture
def simple(tmp_path):
    return Copy(tmp_path)


@pytest.fixture(scope="module")
def plain():
    return load_ss3(reference("Simple")).stocks[0]


def bare(text):
    return re.sub(r"#.*", "", text).split()


FORMS = {
    "windows": lambda t: t.replace("\n", "\r\n").encode(),
    "old mac": lambda t: t.replace("\n", "\r").encode(),
    "tabs": lambda t: t.replace(" ", "\t").encode(),
    "byte order mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "latin-1": lambda t: f"# Año 5 \x85 6 é\n{t}".encode("latin-1"),
    "one line": lambda t: " ".join(bare(t)).encode(),
    "one value a line": lambda t: "\n".join(bare(t)).encode(),
    "six a line": lambda t: re.sub(r"((?:\S+ ){6})", "\\1\n", " ".join(bare(t))).encode(),
    "touching comments": lambda t: re.sub(r"(?m)^([^#\n]*\d) +#.*", r"\1#a note", t).encode(),
    "after the end": lambda t: f"{t.rstrip()}#end\nENDDATA and 5 words\x1a".encode(),
    "commas": lambda t: re.sub(r"(?m)^( *\d+) ", r"\1, ", t).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_the_text_changes_nothing(simple, plain, form):
    for file in FILES:
        path = simple.path / file
        path.write_bytes(FORMS[form](path.read_text()))
    assert simple.stock() == plain


def test_numbers_after_a_touching_comment_are_read_as_ss3_reads_them(simple, plain):
    simple.replace("data.ss", "#_Nseas")
    simple.replace("data.ss", "months/season", "1#seasons 12")
    assert simple.stock() == plain


def test_file_names_in_another_case(simple, plain):
    for file in FILES:
        (simple.path / file).rename(simple.path / file.upper())
    assert simple.stock() == plain


def test_missing_files_are_named_together(simple):
    (simple.path / "data.ss").unlink()
    (simple.path / "forecast.ss").unlink()
    first, second = simple.problems()
    assert "data.ss" in first.message
    assert first.place == f"line {simple.find('starter.ss', 'datfile')}"
    assert "forecast.ss" in second.message


@pytest.mark.parametrize("dropped", [1, 2, 3, 4])
def test_older_starter_files(simple, plain, dropped):
    for comment in ("_Compatibility", "_seed", "_MCMC_output", "ALK tol")[:dropped]:
        simple.replace("starter.ss", comment)
    assert simple.stock() == plain


def test_older_layouts_of_the_other_files(simple, plain):
    simple.replace("forecast.ss", "^ 2001 2001 2001", "0 0 0 0 0 0")
    simple.replace("forecast.ss", "^ 0 0 -10 0", "0 0 -10 0")
    simple.replace("forecast.ss", "Forecast selectivity")
    lines = [re.sub(r" 1 (#_fleet:)", r" \1", x) for x in simple.lines("data.ss")]
    simple.write("data.ss", [re.sub(r"^(\d \d 0) \d( # [FS])", r"\1\2", x) for x in lines])
    simple.set("control.ss", "read specs for more stddev", 1, 2)
    simple.replace("control.ss", "Numbers-at-age:", "{}", "0 0 # natural mortality")
    model = simple.load()
    # The years that the older layout lacks are taken to be the last.
    assert model.stocks[0].reference_points.curve_years == (0, 0)
    model.stocks[0].reference_points = plain.reference_points
    assert model.stocks[0] == plain
    assert sum("early SS3 3.30" in note for note in model.notes) == 5


def test_a_3_24_model_is_told_how_to_convert(simple):
    for comment in ("_Compatibility", "_seed", "_MCMC_output", "ALK tol"):
        simple.replace("starter.ss", comment)
    simple.replace("starter.ss", "#_final", "999")
    (problem,) = simple.problems()
    assert "3.24" in problem.message
    assert "ss_trans" in problem.cure


def drop_rows(simple, width):
    """Remove the observations that have this many values."""
    lines = simple.lines("data.ss")
    simple.write("data.ss", [x for x in lines if len(bare(x)) != width or "-9999" in x])


def test_lengths_only_ages_only_and_empty_sections(simple):
    drop_rows(simple, 7 + 4 * 17)
    drop_rows(simple, 9 + 2 * 17)
    data = simple.stock().data
    assert (len(data.lengths), data.ages, data.mean_sizes) == (40, [], [])
    drop_rows(simple, 6 + 2 * 25)
    assert simple.stock().data.lengths == []


def test_ages_with_the_length_section_switched_off(simple):
    lines = simple.lines("data.ss")
    start, end = simple.find("data.ss", "use length comp"), simple.find("data.ss", "_N_age_bins")
    simple.write("data.ss", [*lines[: start - 1], "0", *lines[end - 1 :]])
    data = simple.stock().data
    assert (data.lengths, len(data.ages)) == ([], 40)


def test_retained_samples_of_a_fleet_without_retention_are_the_whole_catch(simple):
    simple.set("data.ss", "^ 1992 7 1 3 0 125", 5, 2)
    model = simple.load()
    assert {row.partition for row in model.stocks[0].data.lengths} == {"all"}
    assert "FISHERY has no retention" in model.notes[0]


@pytest.mark.parametrize("name", ["ss.par", "SS3.par"])
def test_the_starter_file_can_ask_for_the_par_file(simple, name):
    simple.set("starter.ss", "init_values_src", 1, 1)
    assert "ss3.par or ss.par" in simple.problems()[0].message
    par = reference("Simple") / "expected" / "ss3.par"
    shutil.copyfile(par, simple.path / name)
    assert simple.stock() == load_ss3(reference("Simple"), par).stocks[0]


def test_older_and_bare_par_files(tmp_path):
    folder, par = reference("Simple"), tmp_path / "ss.par"
    text = (folder / "expected" / "ss3.par").read_text()
    expected = load_ss3(folder, folder / "expected" / "ss3.par").stocks
    old = text.replace("SRparm", "SR_parm").split("# checksum999")[0]
    old = old.replace("# Q_parm[1]", "# Fcast_impl_error:\n" + " 0" * 10 + "\n# Q_parm[1]")
    for form in (old, " ".join(bare(text))):
        par.write_text(form)
        assert load_ss3(folder, par).stocks == expected


def test_the_par_file_of_another_model_is_refused():
    with pytest.raises(InputError, match="has 31 values of recdev2, but the file has"):
        load_ss3(reference("Simple"), reference("petrale_2023") / "expected" / "ss3.par")


@pytest.mark.parametrize(
    ("file", "pattern", "expected"),
    [
        ("data.ss", "^ 1992 7 1 3 0 125", "56 values for a length composition"),
        ("data.ss", "^1994 1 1 4000", "5 values for a row of catch"),
        ("control.ss", "VonBert_K_Fem", "14 values for the parameter line VonBert_K_Fem_GP_1"),
    ],
)
@pytest.mark.parametrize("new", [[""], [1, 1]])
def test_a_missing_or_extra_value_is_reported_at_its_line(simple, file, pattern, expected, new):
    number = simple.set(file, pattern, 4, " ".join(map(str, new)))
    problem = simple.problems()[0]
    assert (problem.file, problem.place) == (str(simple.path / file), f"line {number}")
    assert expected in problem.message


def test_a_cut_off_file_says_what_was_expected(simple):
    number = simple.find("control.ss", "SR_BH_steep")
    simple.write("control.ss", simple.lines("control.ss")[:number])
    (problem,) = simple.problems()
    assert problem.place == f"line {number}"
    assert "ends where value 1 of 14 in the parameter line SR_sigmaR" in problem.message


@pytest.mark.parametrize(
    ("file", "pattern"),
    [
        *(("data.ss", x) for x in ("_EndYr", "_Nages", "_Nfleets", "_N_LengthBins", "_Nareas")),
        *(("control.ss", x) for x in ("_Nblock_Patterns", "blocks_per_pattern", "_read_recdevs")),
        ("forecast.ss", "N forecast years"),
    ],
)
@pytest.mark.parametrize("value", ["2000000000", "NaN", "9" * 400])
def test_absurd_counts_are_refused_where_they_stand(simple, file, pattern, value):
    number = simple.set(file, pattern, 1, value)
    assert simple.problems()[-1].place == f"line {number}"


DAMAGED = ("Simple_with_Discard", "two_morph_seas_areas", "Hake_2018", "tagging_mirrored_sel")
JUNK = ("", "NaN", "inf", "x", "0", "1", "2", "3", "-1", "0.5", "27", "-999", "-9999", "1e300")


@settings(
    derandomize=True,
    max_examples=100,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(st.sampled_from(DAMAGED), st.randoms(use_true_random=False))
def test_damage_gives_an_input_error_or_a_valid_model(tmp_path_factory, name, random):
    copy = Copy(tmp_path_factory.mktemp("damaged"), name)
    file = random.choice(sorted(path.name for path in copy.path.iterdir()))
    lines = [fields for x in copy.lines(file) if (fields := bare(x))]
    # Short lines hold the switches, whose damage reaches furthest.
    row = random.choice([x for x in lines if len(x) < 15] if random.random() < 0.8 else lines)
    column, how = random.randrange(len(row)), random.random()
    if how < 0.1:
        lines = lines[: random.randrange(len(lines))]
    elif how < 0.3:
        row[column], row[column - 1] = row[column - 1], row[column]
    else:
        row[column] = random.choice(JUNK)
    copy.write(file, [" ".join(x) for x in lines])
    try:
        model = copy.load()
    except InputError as error:
        assert error.problems
        assert all(problem.file and problem.place for problem in error.problems)
    else:
        assert not check_model(model)
        assert type(model).model_validate(model.model_dump()).stocks == model.stocks
