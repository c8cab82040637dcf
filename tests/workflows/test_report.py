import xml.etree.ElementTree as ET

import pytest
from report_support import make_assessment, make_results

from steelyard.errors import InputError
from steelyard.formats.results import save_results
from steelyard.report.page import render
from steelyard.workflows.report import report


def test_saved_results_give_the_same_page(tmp_path):
    results = make_assessment(fleets=["=Côte", "NA"], years=3)
    save_results(results, tmp_path)
    page = report(tmp_path)
    assert page == tmp_path / "report.html"
    assert page.read_bytes().decode("utf-8") == render(results)


def test_figures_are_saved_with_their_warning(tmp_path):
    results = make_results(fleets=["A$ <1> $_"], data=["index"])
    results.summary["converged"] = False
    report(results, tmp_path, figures="svg")
    files = sorted((tmp_path / "figures").iterdir())
    assert {"index.svg", "spawning-output.svg"} <= {file.name for file in files}
    for file in files:
        assert any("DID NOT CONVERGE" in text for text in ET.parse(file).getroot().itertext())
    assert "A$ <1> $_" in ET.parse(tmp_path / "figures" / "index.svg").getroot().itertext()


def test_png(tmp_path):
    results = make_results(data=["index"])
    results.tables = {"fits": results.tables["fits"]}
    report(results, tmp_path, figures="png")
    assert (tmp_path / "figures" / "index.png").read_bytes().startswith(b"\x89PNG")


def test_bad_requests_are_refused(tmp_path):
    results = make_results(data=["index"])
    with pytest.raises(InputError, match="Give `out`"):
        report(results)
    with pytest.raises(InputError, match="Use png or svg"):
        report(results, tmp_path, figures="gif")
    with pytest.raises(InputError, match="no results to read"):
        report(tmp_path)
    assert not list(tmp_path.iterdir())


def test_edited_results_are_refused_and_the_old_page_kept(tmp_path):
    results = make_results(data=["index"])
    results.summary["likelihood"] = "edited"
    save_results(results, tmp_path)
    (tmp_path / "report.html").write_text("old")
    with pytest.raises(InputError, match="cannot be drawn"):
        report(tmp_path)
    assert (tmp_path / "report.html").read_text() == "old"


def test_figures_do_not_outlive_the_results_that_they_show(tmp_path):
    results = make_results(data=["index"])
    results.tables = {"fits": results.tables["fits"]}
    save_results(results, tmp_path)
    report(tmp_path, figures="svg")
    report(results, tmp_path, figures="png")
    assert {"index.png", "index.svg"} <= {path.name for path in (tmp_path / "figures").iterdir()}
    assert (tmp_path / "fits.csv").exists()
    save_results(results, tmp_path)
    assert sorted(path.name for path in tmp_path.glob("[!.]*")) == ["fits.csv", "summary.json"]


def test_a_page_never_replaces_the_users_own_or_that_of_another_run(tmp_path):
    results = make_results(data=["index"])
    results.tables = {"fits": results.tables["fits"]}
    for file, figures in (("report.html", None), ("figures/index.svg", "svg")):
        mine = tmp_path / str(figures) / file
        mine.parent.mkdir(parents=True)
        mine.write_text("mine")
        with pytest.raises(InputError, match="not Steelyard's"):
            report(results, tmp_path / str(figures), figures=figures)
        assert mine.read_text() == "mine"
    assert report(results, tmp_path / "page") == report(results, tmp_path / "page")
    save_results(results, tmp_path / "saved")
    results.summary["objective"] += 1
    with pytest.raises(InputError, match="another run"):
        report(results, tmp_path / "saved")
