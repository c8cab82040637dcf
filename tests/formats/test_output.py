from pathlib import Path

import pytest

from steelyard.errors import InputError
from steelyard.formats.output import OutputFolder

FIRST = {"summary.json": "1", "history.csv": "1", "tuned/control.ss": "1"}


def write(out, files, **options):
    with OutputFolder(out, **options).writing() as draft:
        for name, text in files.items():
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_text(text)


def contents(out):
    files = (p for p in out.rglob("*") if p.is_file() and "manifest" not in p.name)
    return {p.relative_to(out).as_posix(): p.read_text() for p in files}


def test_a_run_replaces_the_last_and_keeps_the_users_files(tmp_path):
    write(tmp_path, FIRST)
    (tmp_path / "notes.txt").write_text("mine")
    write(tmp_path, {"summary.json": "2"})
    assert contents(tmp_path) == {"summary.json": "2", "notes.txt": "mine"}


def test_what_the_user_made_or_edited_is_set_aside_when_its_name_is_needed(tmp_path):
    write(tmp_path, FIRST)
    (tmp_path / "fits.csv").write_text("mine")
    (tmp_path / "tuned/control.ss").write_text("edited")
    write(tmp_path, {"fits.csv": "2", "tuned/control.ss": "2"})
    assert contents(tmp_path) == {
        "fits.csv": "2",
        "fits-kept-1.csv": "mine",
        "tuned/control.ss": "2",
        "tuned-kept-1/control.ss": "edited",
    }


def test_an_input_inside_the_folder_stays_where_it_is(tmp_path):
    write(tmp_path, FIRST)
    inputs = [tmp_path / "tuned/control.ss"]
    with pytest.raises(InputError, match="`tuned`, which is an input"):
        OutputFolder(tmp_path, inputs, writes=["tuned"])
    with pytest.raises(InputError, match="`tuned`, which is an input"):
        write(tmp_path, {"tuned/control.ss": "2"}, inputs=inputs)
    write(tmp_path, {"summary.json": "2"}, inputs=inputs)
    assert contents(tmp_path) == {"summary.json": "2", "tuned/control.ss": "1"}


def test_places_that_are_not_ours_are_refused_at_once(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    for out, inputs, expected in [
        (tmp_path, [], "not Steelyard's"),
        (tmp_path, [tmp_path], "is the input"),
        (tmp_path / "thesis.tex", [], "is a file"),
        (tmp_path / "thesis.tex" / "out", [], "cannot be written"),
    ]:
        with pytest.raises(InputError, match=expected):
            OutputFolder(out, inputs)
    OutputFolder(tmp_path / "new" / "out", [tmp_path])
    assert [p.name for p in tmp_path.iterdir()] == ["thesis.tex"]


def test_a_failed_first_run_leaves_no_folder(tmp_path):
    with pytest.raises(KeyboardInterrupt), OutputFolder(tmp_path / "out").writing() as draft:
        (draft / "summary.json").write_text("half")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("failure", [KeyboardInterrupt, PermissionError])
@pytest.mark.parametrize("failing_move", range(7))  # four entries leave and three arrive
def test_a_failure_at_any_move_leaves_the_earlier_results(
    tmp_path, monkeypatch, failure, failing_move
):
    write(tmp_path, FIRST)
    rename, moves = Path.rename, iter(range(100))

    def unreliable(source, target):
        if next(moves) == failing_move:
            raise failure
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", unreliable)
    with pytest.raises(InputError if failure is PermissionError else failure):
        write(tmp_path, {"summary.json": "2", "fits.csv": "2"})
    assert contents(tmp_path) == FIRST
    write(tmp_path, {"summary.json": "3"})
    assert contents(tmp_path) == {"summary.json": "3"}
