import importlib
import inspect
import json
import os
import pkgutil
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from projects import MINIMAL, make
from support import reference
from tuning_support import small_model
from typer.main import get_command

import steelyard
from steelyard.cli import options, terminal
from steelyard.cli.commands import app
from steelyard.cli.main import main
from steelyard.formats.project.write import write_project
from steelyard.inference import optimise

COMMANDS = get_command(app).commands


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder, for its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code, *capsys.readouterr()

    return run


def separately(*arguments, **environment):
    command = [sys.executable, "-X", "importtime", "-m", "steelyard", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, check=True, env=os.environ | environment)
    imported = set(re.findall(rb"\| +(\w+)\r?$", done.stderr, re.MULTILINE))
    return done.stdout, {name.decode() for name in imported}


def test_help_imports_neither_jax_nor_pandas():
    shown, imported = separately("--help")
    assert all(name.encode() in shown for name in COMMANDS)
    assert "typer" in imported and not imported & {"jax", "pandas", "numpy"}


def test_check_and_weights_need_no_jax_and_survive_a_console_that_is_only_ascii(tmp_path):
    shown, imported = separately("check", make(tmp_path / "m", MINIMAL), PYTHONIOENCODING="ascii")
    assert b"C?te Nord" in shown and "pandas" in imported and "jax" not in imported
    run = reference("Simple") / "expected"
    shown, imported = separately("weights", run, "--out", tmp_path / "w", PYTHONIOENCODING="ascii")
    assert re.search(rb"FISHERY length +francis +1\.53 ", shown) and "jax" not in imported


def test_version(run):
    assert run("--version")[:2] == (0, f"steelyard {version('steelyard')}\n")
    assert steelyard.__version__ == version("steelyard")


def test_public_names_resolve_and_no_subpackage_hides_one():
    subpackages = {module.name for module in pkgutil.iter_modules(steelyard.__path__)}
    assert not subpackages & set(steelyard.__all__)
    for name in set(steelyard.__all__) - {"__version__"}:
        assert callable(getattr(steelyard, name))
    for name in ("fit", "tune", "compare", "assess", "weights", "import_ss3"):
        _, *rest = inspect.signature(getattr(steelyard, name)).parameters.values()
        assert all(parameter.kind is parameter.KEYWORD_ONLY for parameter in rest)
    with pytest.raises(AttributeError):
        steelyard.tuned  # noqa: B018


def test_every_option_is_in_the_manual():
    pages = (Path(__file__).parents[2] / "docs").glob("*.md")
    page = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    for command in COMMANDS.values():
        for parameter in command.params:
            flags = [f for f in (*parameter.opts, *parameter.secondary_opts) if f.startswith("--")]
            assert not flags or any(flag in page for flag in flags)


@pytest.mark.parametrize(
    "command", ["check", "fit", "tune", "compare", "assess", "weights", "report"]
)
def test_a_missing_input_is_a_plain_message_and_status_2(run, command, tmp_path):
    status, shown, errors = run(command, "no[/such]")
    assert (status, shown) == (2, "")
    assert "such]" in errors and "Traceback" not in errors
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tune", "--method", "best"], "mi-harmonic"),
        (["tune", "--use", "francis"], "North:length=mi-harmonic"),
        (["tune", "--restarts", "-1"], "0 or more"),
        (["tune", "--stop", "never"], "biomass"),
        (["compare", "--weighting", "francis,best"], "untuned"),
        (["assess", "--drop", "Trawl"], "Côte Nord:length"),
        (["assess", "--out", "m"], "inputs are never changed"),
    ],
)
def test_bad_options_are_refused_before_any_fit(run, tmp_path, arguments, message):
    status, _, errors = run(*arguments, make(tmp_path / "m", MINIMAL))
    assert status == 2 and message in errors and "Compiling" not in errors


@pytest.mark.parametrize(
    ("error", "status", "traceback"),
    [
        (KeyboardInterrupt(), 130, False),
        (PermissionError(13, "Permission denied", "a.csv"), 2, False),
        (MemoryError(), 2, False),
        (ZeroDivisionError(), 3, True),
    ],
)
def test_whatever_stops_a_command_has_its_own_status(run, monkeypatch, error, status, traceback):
    def fail(_model):
        raise error

    monkeypatch.setattr(importlib.import_module("steelyard.workflows.check"), "check", fail)
    found, _, errors = run("check", "m")
    assert (found, "Traceback" in errors) == (status, traceback)


@pytest.mark.parametrize("given", ["cod", "cod/model.toml", "cod/starter.ss", "cod/data/.."])
def test_results_are_named_after_the_input_by_default(tmp_path, given):
    assert options.results_folder(None, tmp_path / given, "fit") == Path(
        "steelyard-results/cod-fit"
    )


def test_a_terminal_shows_users_text_as_text(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with terminal.progress_bar("Reading") as progress:
        progress("half", 1, 2)
        progress("without [/x] :fish:", 12, None)
    terminal.say("[bold]North[/x] \x1b[2J")
    shown, errors = capsys.readouterr()
    assert shown == "[bold]North[/x]  [2J\n"
    assert "without [/x] :fish: (12 gradients)" in errors


def test_import_then_check(run):
    assert run("import", reference("Simple"), "--out", "my cod")[0] == 0
    status, shown, _ = run("check", "my cod")
    assert status == 0 and "Estimated: 54" in shown


@pytest.mark.parametrize(
    ("off", "left"),
    [(["ages"], {"length"}), (["lengths"], {"age", "conditional"}), (["lengths", "ages"], set())],
)
def test_lengths_only_ages_only_and_no_compositions(run, tmp_path, off, left):
    model = small_model()
    for table in off:
        # Rows that are switched off keep the model's shape, and so save a compilation.
        rows = getattr(model.stocks[0].data, table) if left else []
        setattr(model.stocks[0].data, table, [r.model_copy(update={"used": False}) for r in rows])
    if not left:
        for fleet in model.stocks[0].fleets.values():
            curve = fleet.length_selectivity
            curve.inflection.estimate = curve.width.estimate = False
    write_project(model, tmp_path / "m")
    status, shown, errors = run("assess", "m", "--restarts", "0")
    out = Path("steelyard-results/m-assess")
    assert status == 0 and shown.startswith("Converged") and "Compiling" in errors
    assert set(steelyard.load_results(out).history["data"]) == left
    assert run("compare", "m", "--weighting", "francis", "--no-hessian")[0] == 0
    assert run("weights", out)[0] == run("check", out / "tuned")[0] == 0
    (out / "report.html").unlink()
    assert run("report", out)[0] == 0 and (out / "report.html").exists()


@pytest.mark.parametrize("command", ["fit", "tune"])
def test_a_fit_that_fails_is_written_and_marked_with_status_1(run, tmp_path, monkeypatch, command):
    # A descent that goes nowhere fails every start, however it is phased.
    monkeypatch.setattr(optimise, "descend", lambda _, point, hessian, *__: (point, hessian, ""))
    write_project(small_model(), tmp_path / "m")
    status, shown, _ = run(command, "m", "--out", "out", "--no-hessian")
    summary = json.loads(Path("out/summary.json").read_text(encoding="utf-8"))
    assert status == 1 and shown.startswith("DID NOT CONVERGE") and not summary["converged"]
    assert summary.get("tuning", {"steps": 0})["steps"] == 0


def test_evaluating_is_not_a_failure(run, tmp_path):
    write_project(small_model(), tmp_path / "m")
    status, shown, _ = run("fit", "m", "--evaluate")
    assert status == 0 and shown.startswith("Evaluated, not estimated")
