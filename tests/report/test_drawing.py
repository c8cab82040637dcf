import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.image import imread
from report_support import ROW, make_results

from steelyard.report import style, words
from steelyard.report.canvas import Canvas, Pen
from steelyard.report.figures import figures
from steelyard.report.grid import lay_out
from steelyard.report.lettering import Label, shorten, width
from steelyard.report.observations import error_bars, standardised
from steelyard.report.panel import Panel
from steelyard.report.samples import cells_of, mean_ages, pooled
from steelyard.report.scale import Axis, fit_scale
from steelyard.report.view import lognormal_interval

quick = settings(derandomize=True, max_examples=60, deadline=None)


def rows(*samples, **shared):
    tables = [
        pd.DataFrame({**ROW, **shared, **sample, "sample": place})
        for place, sample in enumerate(samples)
    ]
    return pd.concat(tables, ignore_index=True)


def pixels(figure):
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=72)
    buffer.seek(0)
    return imread(buffer)[..., :3]


LENGTHS = {"data": "length", "bin": [25.0, 35], "bin_mid": [30.0, 40], "expected": [0.2, 0.8]}


@pytest.mark.parametrize(
    ("sizes", "residual"),
    [
        ({"n": 100.0}, 2.5),  # 0.1 / √(0.2 × 0.8 / 100)
        ({"n": 100.0, "n_effective": 16.0}, 1.0),  # 0.1 / √(0.2 × 0.8 / 16)
        ({"n": 100.0, "likelihood": "lognormal", "se": 0.25}, 2.0),  # 0.1 / (0.2 × 0.25)
        ({"n": 0.0}, np.nan),
    ],
)
def test_pearson_residuals(sizes, residual):
    cells = cells_of(rows({"observed": [0.3, 0.7]} | sizes, **LENGTHS))
    assert cells.residual[0] == pytest.approx(residual, nan_ok=True)


def test_compositions_are_pooled_by_sample_size():
    samples = {"observed": [1.0, 0], "n": 30.0}, {"observed": [0.0, 1], "n": 10.0}
    ((_, edges, observed, expected),) = pooled(cells_of(rows(*samples, **LENGTHS)))
    assert edges.tolist() == [25, 35, 45]
    assert observed == pytest.approx([0.75, 0.25])
    assert expected == pytest.approx([0.2, 0.8])


def test_mean_age_at_length():
    shared = {"data": "conditional", "bin": [1.0, 2, 3], "bin_mid": [1.5, 2.5, 3.5]}
    shared |= {"length_min": 30.0, "length_max": 30.0, "expected": [0.6, 0.3, 0.1]}
    samples = {"observed": [0.7, 0.25, 0.05], "n": 20.0}, {"observed": [0.4, 0.4, 0.2], "n": 10.0}
    found = np.concatenate(mean_ages(cells_of(rows(*samples, **shared))))
    # The samples' means are 1.35 and 1.8; the expected variance is 2.7 − 1.5².
    assert found == pytest.approx([30, (20 * 1.35 + 10 * 1.8) / 30, 1.5, np.sqrt(0.45 / 30)])


def test_errors_follow_each_likelihoods_scale():
    table = rows(
        {"likelihood": ["lognormal"]},
        {"likelihood": ["student_t"]},
        {"likelihood": ["student_t"], "data": "discard"},
        {"likelihood": ["normal"]},
        **{"observed": 2.0, "expected": 1.0, "se": 0.5},
    )
    assert standardised(table) == pytest.approx([2 * np.log(2), 2 * np.log(2), 2, 2])
    high = [2 * np.exp(0.98), 2 * np.exp(0.98), 2.98, 2.98]
    assert error_bars(table, "se")[1] == pytest.approx(high, rel=1e-4)


def test_lognormal_interval():
    # A c.v. of √(e − 1) is an sd of 1 on the log scale.
    low, high = lognormal_interval(np.array([10.0]), np.array([10 * np.sqrt(np.e - 1)]))
    assert [*low, *high] == pytest.approx(10 * np.exp([-1.96, 1.96]), rel=1e-4)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        *((22.906, "22.9"), (0.99996, "1.00"), (-0.004567, "−0.00457"), (1234567.8, "1,234,568")),
        *((0, "0"), (None, "–"), (np.nan, "–"), (np.inf, "∞"), (2e12, "2.00\u202f×\u202f10¹²")),
    ],
)
def test_numbers(value, text):
    assert words.number(value) == text


@quick
@given(st.lists(st.floats(-1e15, 1e15), min_size=1, max_size=4), st.booleans(), st.integers(2, 9))
def test_tick_labels_say_where_the_ticks_are(values, zero, count):
    scale = fit_scale(Axis(zero=zero), [np.array(values)], [])
    assert scale.low <= min(values) <= max(values) <= scale.high
    shares, texts = scale.ticks(count)
    read = [float(text.replace(",", "").replace("−", "-")) for text in texts]
    assert len(read) >= 2
    assert scale.share(np.array(read)) == pytest.approx(shares, abs=1e-3)


def test_a_wild_interval_does_not_flatten_the_estimates():
    scale = fit_scale(Axis(zero=True), [np.array([5.0, 10])], [np.array([0, 1e9])])
    assert scale.low == 0
    assert 10 < scale.high < 30


@pytest.mark.parametrize(("high", "arrow"), [(12, False), (1e9, True)])
def test_an_interval_that_is_cut_off_ends_in_an_arrow(high, arrow):
    panel = Panel(y=Axis(zero=True))
    panel.points([1, 2], [5, 10])
    panel.whiskers(2, 8, high, "#ff0000")
    (canvas,) = lay_out([panel], 1, 100, "")
    image = pixels(canvas.figure())
    widest = ((image[..., 0] > 0.9) & (image[..., 1] < 0.5)).sum(axis=1).max()
    assert (widest >= 5) == arrow


@quick
@given(st.text(max_size=80), st.floats(40, 400))
def test_shortened_text_fits(text, room):
    short = shorten(text, room)
    assert width(short) <= room
    assert short == text or width(text) > room


def test_bubble_area_is_in_proportion_and_colour_gives_the_sign():
    panel = Panel()
    panel.bubbles([1, 2, 3], 0, [1, 4, -9], unit=5)
    drawn = {mark.x[0]: (mark.pen.width, mark.pen.colour) for mark in panel.marks if mark.pen.width}
    assert drawn == {1: (5, style.BLUE), 2: (10, style.BLUE), 3: (15, style.ORANGE)}


def test_marks_and_text_land_where_they_are_put():
    canvas = Canvas()
    canvas.height = 100
    canvas.draw(Pen("dot", "#ff0000", 10), [200], [20])
    canvas.labels.append(Label(600, 80, "TTTT", "right", colour="#0000ff"))
    image = pixels(canvas.figure())
    down, across = np.nonzero(image[..., 2] < 0.5)
    assert (across.mean(), down.mean()) == pytest.approx((199.5, 19.5), abs=1)
    assert down.size == pytest.approx(np.pi * 25, rel=0.15)
    down, across = np.nonzero(image[..., 0] < 0.5)
    assert (across.max(), down.max()) == pytest.approx((599, 79), abs=2)


def test_many_panels_are_split_over_pages_and_none_is_lost():
    panels = [Panel(f"Fleet {number}") for number in range(25)]
    for panel in panels:
        panel.line([0, 1], [0, 1])
    canvases = lay_out(panels, 2, 170, "")
    assert all(canvas.height <= style.TALLEST for canvas in canvases)
    titles = [label.text for canvas in canvases for label in canvas.labels if label.bold]
    assert titles == [panel.title for panel in panels]


def test_figure_names_are_distinct_and_safe_as_file_names():
    names = list(figures(make_results(fleets=["../Côte", "cote", "延縄"], data=["age"])))
    assert {"age-cote-residuals", "age-cote-residuals-2", "age-residuals"} <= set(names)
    assert all(name.replace("-", "").isalnum() and name.isascii() for name in names)


def test_a_saved_figure_carries_the_warning():
    def alarm(converged):
        results = make_results(data=["index"])
        results.summary["converged"] = converged
        top = pixels(figures(results)["spawning-output"])[:44]
        return (np.abs(top - np.array([0xB3, 0x26, 0x1E]) / 255).max(axis=-1) < 0.05).sum()

    assert alarm(True) == 0
    assert alarm(False) > 200
