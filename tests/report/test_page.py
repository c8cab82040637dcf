import numpy as np
import pandas as pd
import pytest
from report_support import ALL_DATA, Page, make_assessment, make_results

from steelyard.formats.results import Results
from steelyard.report.page import render

AWKWARD = ("<script>alert(1)</script>", r"$\bad{ & $_x", 'Pêche "côtière" id="a"', "延縄")


@pytest.fixture(scope="module")
def page():
    return Page(render(make_assessment()))


def small(**summary):
    results = make_results(fleets=["Trawl"], data=["index"])
    results.summary |= summary
    return results


def test_convergence_is_answered_with_its_evidence(page):
    text = page.text("convergence")
    assert "Did it converge? Yes" in text
    assert "Largest gradient 2.5\u202f×\u202f10⁻⁶" in text
    assert "Hessian positive definite Parameters at bounds none" in text


def test_status_names_its_year_and_has_an_interval(page):
    text = page.text("status")
    assert "status in 2007? 40.0%" in text
    assert "95% interval 30.2–49.8%" in text  # 0.4 ± 1.96 × 0.05
    assert "400 (322–478)" in text  # 400 ± 1.96 × 40


def test_the_change_that_weighting_made_is_answered(page):
    text = page.text("weighting")
    assert "50.0% → 40.0%" in text
    assert "Unfished spawning output +25.0%" in text  # 1000 / 800
    assert "Sample sizes multiplied by 0.50" in text  # from 100 to 50
    # The third weighting gave 30%, but did not converge.
    assert "Status under 2 weightings 40.0–50.0% Weightings that did not converge 1" in text


def test_raw_multiplier_cap_and_weight_are_shown_apart(page):
    assert ["Trawl, lengths", "Francis", "2.00", "0.500", "3.00", "held at 1", "1.00"] in page.rows


def test_only_rows_that_differ_in_the_other_convention_are_listed(page):
    differing = [row[0] for row in page.rows if row[-1] == "+100.0%"]
    assert differing == ["Trawl, lengths", "Line, lengths"]


def test_an_alternative_that_did_not_converge_is_marked_wherever_it_appears(page):
    assert [row[1] for row in page.rows if row[0] == "mi-harmonic"] == ["DID NOT CONVERGE"]
    labels = [text for texts in page.figures.values() for text in texts if "mi-harmonic" in text]
    assert labels == ["DID NOT CONVERGE: mi-harmonic"] * 2


def test_the_comparison_shows_how_standard_errors_move(page):
    row = next(row for row in page.rows if row[:2] == ["francis", "converged"])
    assert row[2:6] == ["1,000", "+25.0%", "50.0", "+100.0%"]


def test_likelihoods_are_shown_after_emphasis(page):
    assert ["Trawl", "1.50", "1.50"] in page.rows  # 3 × 0.5
    assert ["All fleets", "3.00", "3.00"] in page.rows


def test_the_contents_list_every_section_and_nothing_is_fetched(page):
    links = [a["href"] for tag, a in page.tags if tag == "a"]
    sections = [a["id"] for tag, a in page.tags if tag == "section"]
    assert links == [f"#{name}" for name in ("summary", *sections)]
    assert len(sections) == 21
    assert not [a for _, a in page.tags if "src" in a or "xlink:href" in a]
    ids = [a["id"] for _, a in page.tags if "id" in a]
    assert len(ids) == len(set(ids))


@pytest.mark.parametrize(
    ("summary", "mark"),
    [
        ({"converged": False}, "DID NOT CONVERGE"),
        ({"converged": False, "evaluated_only": True}, "NOT ESTIMATED"),
    ],
)
def test_a_fault_is_in_every_answer_section_and_figure(summary, mark):
    html = render(small(**summary))
    page = Page(html)
    assert f"<title>{mark}: Ling" in html
    assert "Yes" not in page.text("convergence")
    sections = [a["id"] for tag, a in page.tags if tag == "section"]
    assert all(mark in page.text(part) for part in ("status", "weighting", *sections))
    assert page.figures
    assert all(any(mark in text for text in texts) for texts in page.figures.values())
    assert mark not in render(small())


def test_a_small_gradient_is_not_enough_without_a_sound_hessian():
    results = small(hessian="not positive definite", at_bounds=["a", "b"], warnings=["Mind <b>."])
    page = Page(render(results))
    assert "In doubt" in page.text("convergence")
    assert "Parameters at bounds 2" in page.text("convergence")
    assert "Mind <b>." in page.text("summary")


def test_an_unconverged_fit_before_tuning_is_marked():
    results = make_assessment(data=["length"])
    results.summary["tuning"]["before"]["converged"] = False
    page = Page(render(results))
    assert "Fit as supplied DID NOT CONVERGE" in page.text("weighting")
    assert "Weights as supplied (DID NOT CONVERGE)" in page.text("summary")
    assert "as supplied (DID NOT CONVERGE)" in page.text("means")


def test_bratio_is_shown_beside_depletion():
    page = Page(render(small(bratio={"value": 1.0, "basis": "unfished", "fraction": 0.4})))
    assert "Bratio (to 0.4 × unfished) 1.00" in page.text("status")


def test_no_interval_is_drawn_without_standard_errors():
    results = small(depletion_status_se=None, ssb_status_se=None, ssb_unfished_se=None)
    results.tables["timeseries"][["ssb_se", "depletion_se", "recruits_se", "f_se"]] = np.nan
    page = Page(render(results))
    assert "no interval" in page.text("status")
    for part in ("status", "summary", "biomass", "fishing"):
        assert "95% interval" not in page.text(part)


def test_names_stay_text():
    results = make_assessment(fleets=AWKWARD, data=["index", "length"])
    results.summary["title"] = "</title><img src=x>"
    page = Page(render(results))
    tags = [tag for tag, _ in page.tags]
    assert (tags.count("script"), tags.count("img")) == (1, 0)
    indices = next(texts for (_, title), texts in page.figures.items() if title == "Fit to indices")
    assert set(AWKWARD) <= set(indices)
    assert {f"{name}, lengths" for name in AWKWARD} <= {row[0] for row in page.rows}


SECTION_OF = {
    **{"index": "indices", "discard": "discards", "length": "lengths", "age": "ages"},
    **{"size": "sizes", "conditional": "conditional", "mean_weight": "mean-size"},
    **{"mean_size": "mean-size", "tag_total": "tags", "tag_fleet": "tags"},
}


@pytest.mark.parametrize("data", ALL_DATA)
def test_one_year_of_one_kind_of_data(data):
    page = Page(render(make_results(fleets=["Trawl"], data=[data], years=1)))
    assert set(page.parts) & set(SECTION_OF.values()) == {SECTION_OF[data]}
    assert "nan" not in page.text(SECTION_OF[data]).split()


def test_empty_and_absent_tables_leave_the_answers():
    results = make_assessment(data=["length"])
    emptied = {name: table.iloc[:0] for name, table in results.tables.items()}
    for tables in (emptied, dict.fromkeys(emptied, pd.DataFrame()), {}):
        page = Page(render(Results(results.summary, tables)))
        assert "40.0%" in page.text("status")
        assert not page.figures


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0])
def test_a_fit_that_blew_up_is_still_reported(value):
    results = make_results(fleets=["Trawl"], years=3)
    results.summary |= {"converged": False, "depletion_status": value, "max_gradient": value}
    results.tables["fits"]["expected"] = value
    results.tables["timeseries"][["ssb", "depletion", "recruits", "f", "spr"]] = value
    html = render(results)
    assert "did not converge" in Page(html).text("convergence")
    assert not [a for _, a in Page(html).tags if "nan" in a.get("d", "") + a.get("x", "")]


def test_statistics_of_another_programs_fit_claim_nothing_about_convergence():
    tables = make_results(data=["length"]).tables
    html = render(Results({"title": "run"}, {name: tables[name] for name in ("fits", "weights")}))
    assert "CONVERGE" not in html
    assert "Weighting statistics only" in html
    assert "lengths" in Page(html).parts


def test_stocks_and_seasons_are_told_apart():
    results = make_results(["Trawl"], ["length"], years=2, seasons=4, stocks=["east", "west"])
    page = Page(render(results))
    by_year = {title: texts for (_, title), texts in page.figures.items() if "by year" in title}
    assert list(by_year) == ["east, Trawl: lengths by year", "west, Trawl: lengths by year"]
    assert all({"2001 s1", "2002 s4"} <= set(texts) for texts in by_year.values())
    assert "east’s status" in page.text("status")
    assert "west 40.0% (30.2–49.8%)" in page.text("status")


def test_a_self_weighting_likelihood_is_drawn_at_its_effective_size():
    results = make_results(fleets=["Trawl"], data=["age"])
    results.tables["fits"]["n_effective"] = 17.0
    text = Page(render(results)).text("ages")
    assert "Neff 17" in text
    assert "N 50" not in text


def test_samples_left_off_a_very_large_page_are_owned_up_to(monkeypatch):
    monkeypatch.setattr("steelyard.report.compositions.MOST_CELLS", 50)
    text = Page(render(make_results(fleets=["Trawl"], data=["age"], years=20))).text("ages")
    assert "Shown: 10 of 20" in text  # 20 samples of 5 bins, and room for 50 bins
