from pathlib import Path

from report_support import Page, make_results

from steelyard.cli.outcome import show
from steelyard.formats.results import load_results
from steelyard.report.comparison import comparison
from steelyard.report.page import render
from steelyard.report.view import View

VERDICTS = [
    {
        "analysis": "Jitter",
        "verdict": "pass",
        "headline": "9 of 9",
        "detail": "Fine.",
        "anchor": "x",
    },
    {
        "analysis": "Runs",
        "verdict": "fail",
        "headline": "<b>Trawl</b>",
        "detail": "Look.",
        "anchor": "indices",
    },
]


def with_verdicts():
    results = make_results(fleets=["Trawl"], data=["index"])
    results.summary["verdicts"] = VERDICTS
    return results


def test_verdicts_are_on_the_first_screen_with_the_gravest_first():
    html = render(with_verdicts())
    assert "Fail Runs <b>Trawl</b> Look. Pass Jitter 9 of 9 Fine." in Page(html).text("summary")
    assert '<a href="#indices">Runs</a>' in html
    assert 'href="#x"' not in html  # there is no such section


def test_verdicts_are_printed(tmp_path, capsys):
    show(with_verdicts(), tmp_path, lambda _: None)
    assert "FAIL  Runs: <b>Trawl</b>\n        Look." in capsys.readouterr().out


def test_figures_of_the_first_of_several_stocks_name_it(tmp_path, capsys):
    folder = Path(__file__).resolve().parents[1] / "saved" / "format_1"
    single, joint = (load_results(folder / name) for name in ("results", "joint"))
    joint.tables["comparison"] = single.comparison
    first = joint.stocks["stock"][0]
    show(joint, tmp_path)
    assert f"Comparison of spawning output of {first}\n" in capsys.readouterr().out
    assert f"depletion of {first} in" in repr(joint)
    assert next(comparison(View(joint))).title == f"Estimates of {first} under each alternative"
    assert next(comparison(View(single))).title == "Estimates under each alternative"
