import re
import runpy
from pathlib import Path

from projects import make

from steelyard.workflows.check import check

DOCS = Path(__file__).resolve().parents[2] / "docs"


def test_the_reference_is_current():
    written = runpy.run_path(str(DOCS / "make_reference.py"))["reference"]()
    page = (DOCS / "reference.md").read_text(encoding="utf-8")
    assert page == written, "Run: python docs/make_reference.py"


def test_the_guide_shows_a_valid_project_and_valid_parameters(tmp_path):
    page = (DOCS / "project.md").read_text(encoding="utf-8")
    files = dict(re.findall(r"^`([\w.]+)`\n\n```\w+\n(.*?)```", page, re.M | re.S))
    understood = check(make(tmp_path, files))
    assert list(understood.data["data"]) == ["catches", "index", "length"]
    assert understood.n_parameters == 1 + 4 + 2
    additions = re.findall(r"\| add `(.*?)` \|", page)
    assert len(additions) == 4
    change = ("k = 0.3", f"k = {{ value = 0.3, estimate = true, {', '.join(additions)} }}")
    assert check(make(tmp_path, files, model=change)).n_parameters == 7 + 1 + 1 + 4
