"""The report in a real browser, as a reader gets it: a file on disk."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright
from report_support import make_assessment
from support import reference

from steelyard.workflows.fit import fit
from steelyard.workflows.report import report

SCREEN = {"width": 1280, "height": 720}
PAPER = {"width": 688, "height": 1017}  # A4 within the page's margins, in CSS pixels
SAVED = Path(__file__).resolve().parents[1] / "saved" / "format_1"
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")

# For each figure: its caption, how many marks of data it has, and its faults of lettering.
FIGURES = """() => [...document.querySelectorAll("figure")].map((figure) => {
  const frame = figure.querySelector("svg").getBoundingClientRect();
  const texts = [...figure.querySelectorAll("text")];
  const boxes = texts.map((text) => text.getBoundingClientRect());
  const scaffold = /#ffffff|#e9ecef|#8b949e|#56616e/;
  const outside = (b) => b.left < frame.left - 1 || b.right > frame.right + 1
    || b.top < frame.top - 1 || b.bottom > frame.bottom + 1;
  const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 3
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3;
  return {
    title: figure.querySelector("b").textContent,
    aid: figure.querySelector(".aid").textContent,
    marks: [...figure.querySelectorAll("path")].filter((path) =>
      !scaffold.test(path.getAttribute("style")) && path.getTotalLength() > 0).length,
    clipped: texts.filter((_, i) => outside(boxes[i])).map((text) => text.textContent),
    overlaid: texts.filter((_, i) => boxes.slice(0, i).some((box) => meet(box, boxes[i])))
      .map((text) => text.textContent),
  };
})"""

# The smallest lettering in points, and whatever runs off the paper or is taller than a page of it.
PRINTED = """() => {
  const all = [...document.querySelectorAll("body *")].filter((node) => node.checkVisibility());
  const hasText = (node) => [...node.childNodes].some((n) => n.nodeType == 3 && n.data.trim());
  const drawn = (svg) => svg.getBoundingClientRect().width / svg.viewBox.baseVal.width;
  const scale = (node) => node.ownerSVGElement ? drawn(node.ownerSVGElement) : node.currentCSSZoom;
  const points = (node) => 0.75 * parseFloat(getComputedStyle(node).fontSize) * scale(node);
  const spills = (node) => node.getBoundingClientRect().right > innerWidth + 1
    || (node.matches("figure") && node.getBoundingClientRect().height > innerHeight);
  return {
    smallest: Math.min(...all.filter(hasText).map(points)),
    cut: all.filter((node) => node.matches("figure, table, p") && spills(node))
      .map((node) => node.textContent.slice(0, 80)),
  };
}"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        places = [*map(shutil.which, BROWSERS), playwright.chromium.executable_path]
        found = next((place for place in places if place and Path(place).exists()), None)
        if found is None:
            reason = "no Chromium was found: install it, or run `playwright install chromium`"
            if os.environ.get("CI"):
                pytest.fail(reason)
            pytest.skip(reason)
        yield playwright.chromium.launch(executable_path=found)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    fit(reference("Simple"), out=out)
    return out / "report.html"


@pytest.fixture
def visit(browser):
    """Opens a page, and afterwards checks that it asked for nothing else and raised no error."""
    page = browser.new_page(viewport=SCREEN)
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))

    def open_file(path):
        page.goto(path.as_uri())
        return page

    yield open_file
    assert (requests, errors) == ([page.url.partition("#")[0]], [])
    page.close()


def assert_sound_figures(page, least=16):
    page.evaluate("document.querySelectorAll('details').forEach((fold) => (fold.open = true))")
    figures = page.evaluate(FIGURES)
    assert len(figures) >= least
    faulty = [f for f in figures if f["clipped"] or f["overlaid"] or not (f["marks"] and f["aid"])]
    assert not faulty, faulty
    assert page.evaluate("document.documentElement.scrollWidth") <= SCREEN["width"]


def assert_legible_in_print(page):
    page.emulate_media(media="print")
    page.set_viewport_size(PAPER)
    printed = page.evaluate(PRINTED)
    assert printed["smallest"] >= 6 and not printed["cut"], printed


def test_the_first_screen_has_the_three_answers(visit, fitted):
    page = visit(fitted)
    for answer, words in (
        ("convergence", ["Yes", "Largest gradient", "positive definite"]),
        ("status", ["status in 2002", "95% interval"]),
        ("weighting", ["As supplied", "Francis multipliers"]),
    ):
        card = page.locator(f"#{answer}")
        box = card.bounding_box()
        assert 0 <= box["y"] < box["y"] + box["height"] <= SCREEN["height"]
        assert 0 <= box["x"] < box["x"] + box["width"] <= SCREEN["width"]
        assert all(word in card.inner_text() for word in words)


def test_no_figure_of_a_real_fit_is_empty_or_clipped(visit, fitted):
    page = visit(fitted)
    assert_sound_figures(page)
    assert_legible_in_print(page)


@pytest.mark.parametrize(
    ("saved", "figures", "words"),
    [
        ("results", 20, "tuned (francis)"),
        ("joint", 20, "=Côte <sud>"),
        ("study", 2, "M too <high>"),
    ],
)
def test_an_assessment_a_joint_fit_and_a_study(visit, tmp_path, saved, figures, words):
    page = visit(report(SAVED / saved, tmp_path))
    assert words in page.locator("body").inner_text()
    assert_sound_figures(page, figures)
    assert_legible_in_print(page)


def test_the_contents_lead_to_the_sections(visit, fitted):
    page = visit(fitted)
    page.get_by_role("link", name="Length compositions").click()
    assert 0 <= page.locator("#lengths > h2").bounding_box()["y"] < 100


def test_folded_detail_is_printed(visit, fitted):
    page = visit(fitted)
    count = "document.querySelectorAll('details[open]').length"
    page.evaluate(f"addEventListener('beforeprint', () => {{ window.printed = {count}; }})")
    assert page.pdf().startswith(b"%PDF")
    assert page.evaluate("window.printed") == page.locator("details").count() > 0
    assert page.evaluate(count) == 0


def test_many_long_names_fit_and_a_failure_stays_in_view(visit, tmp_path):
    fleets = [f"Palangre_<{n}>_$_côtière_" + "très_longue_" * (n % 6) for n in range(25)]
    results = make_assessment(fleets=fleets, data=["index", "length"], years=3)
    for name in ("fits", "fits_before"):
        fits = results.tables[name]
        results.tables[name] = fits[(fits["data"] == "index") | (fits["fleet"] == fleets[5])]
    del results.tables["selectivity"]
    results.summary["converged"] = False
    page = visit(report(results, tmp_path))
    assert_sound_figures(page)
    page.locator("#parameters").scroll_into_view_if_needed()
    banner = page.get_by_role("alert")
    assert "DID NOT CONVERGE" in banner.inner_text()
    assert banner.bounding_box()["y"] == 0
