"""The manual's commands: those of the tutorial are run, and all the others are parsed."""

import ast
import inspect
import re
import shlex
from pathlib import Path

import matplotlib
import pytest
from projects import make
from typer.main import get_command

import steelyard
from steelyard.cli.commands import app
from steelyard.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
PAGES = {
    path.name: path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
}
COMMANDS = get_command(app).commands
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.M | re.S)
NUMBER = r"-?\d[\d.]*"


def blocks(page, *languages):
    return [text for language, text in FENCED.findall(PAGES[page]) if language in languages]


def commands_in(block):
    lines = re.findall(r"^ *(?:\$ )?steelyard +(.*)", block.replace("\\\n", " "), re.M)
    return [shlex.split(line, comments=True) for line in lines]


@pytest.fixture
def bream(tmp_path, monkeypatch):
    files = re.findall(r"^`([\w.]+)`\n\n```\w+\n(.*?)```", PAGES["tutorial.md"], re.M | re.S)
    monkeypatch.chdir(tmp_path)
    return make(tmp_path / "bream", dict(files))


@pytest.mark.usefixtures("bream")
def test_the_tutorial_runs_and_prints_what_it_says(capsys):
    printed, ran = [], []
    for language, block in FENCED.findall(PAGES["tutorial.md"]):
        for arguments in commands_in(block):
            with pytest.raises(SystemExit) as stopped:
                main(arguments)
            assert stopped.value.code == 0
            printed = capsys.readouterr().out.splitlines()
            ran.append(arguments[0])
        for line in filter(None, block.splitlines()) if language == "text" else ():
            words = re.sub(NUMBER, "0", line).split()
            alike = [other for other in printed if re.sub(NUMBER, "0", other).split() == words]
            stated = pytest.approx(list(map(float, re.findall(NUMBER, line))), rel=0.01)
            assert any(list(map(float, re.findall(NUMBER, x))) == stated for x in alike), line
    assert ran == ["check", "assess", "compare", "report"]
    assert Path("results/figures/index.png").exists()


def test_the_notebook_runs_and_its_edits_take_effect(bream):
    matplotlib.use("agg")
    cells = {}
    for block in blocks("python.md", "python"):
        exec(block, cells)
    first, tuned, second, third = (cells[name] for name in ("first", "tuned", "second", "third"))
    assert all(results.summary["converged"] for results in (first, tuned, second, third))
    assert cells["model"] == steelyard.load(bream)
    again = steelyard.fit(tuned.model, evaluate=True).summary["objective"]
    assert again == pytest.approx(tuned.summary["objective"], abs=1e-8)
    assert second.parameters.set_index("name")["value"]["recruitment.steepness"] == 0.6
    assert second.summary["n_parameters"] == tuned.summary["n_parameters"] + 1
    assert second.weights["applied"].max() == tuned.weights["applied"].max() < 0.1
    assert third.catches["observed"].iloc[0] == pytest.approx(1.3 * 60)
    assert cells["figures"]["index"]._repr_png_().startswith(b"\x89PNG")
    assert "spawning-output" in repr(cells["figures"])
    assert Path("index.png").exists() and Path("second/figures/index.svg").exists()


@pytest.mark.parametrize("page", PAGES)
def test_every_command_in_a_block_is_one_that_the_program_takes(page):
    for block in blocks(page, "", "sh", "bash", "console"):
        for name, *arguments in commands_in(block):
            COMMANDS[name].make_context(name, arguments)


@pytest.mark.parametrize("page", PAGES)
def test_every_command_and_flag_in_the_prose_exists(page):
    for span in re.findall(r"`steelyard +([a-z][^`]*)`", FENCED.sub("", PAGES[page])):
        name, *words = span.split()
        flags = {flag for p in COMMANDS[name].params for flag in (*p.opts, *p.secondary_opts)}
        assert {word for word in words if word.startswith("--")} <= {*flags, "--help"}, span


@pytest.mark.parametrize("page", PAGES)
def test_every_python_call_fits_its_function(page):
    for block in blocks(page, "python"):
        for call in ast.walk(ast.parse(inspect.cleandoc("\n" + block))):
            if isinstance(call, ast.Call) and re.fullmatch(
                r"steelyard\.\w+", ast.unparse(call.func)
            ):
                signature = inspect.signature(getattr(steelyard, call.func.attr))
                signature.bind(*call.args, **{k.arg: k.value for k in call.keywords if k.arg})


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_to_a_page_and_a_heading(page):
    folder = ROOT if page == "README.md" else ROOT / "docs"
    links = re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", FENCED.sub("", PAGES[page]))
    for file, anchor in links:
        target = folder / (file or page)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8").lower(), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings}, file
