from report_support import Page, make_results

from steelyard.cli.outcome import show
from steelyard.report.page import render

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
