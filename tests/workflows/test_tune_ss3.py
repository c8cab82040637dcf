"""Tuning real assessments, against their published weights and r4ss's statistics."""

import pandas as pd
import pytest
from ss3_folders import Copy
from support import reference

import steelyard
from steelyard.spec.weights import weights

QUICK = {"hessian": False, "restarts": 0}


def test_petrale_comes_back_to_its_published_weights_with_one_compilation(tmp_path):
    copy, out = Copy(tmp_path, "petrale_2023"), tmp_path / "out"
    for row in range(1, 8):
        copy.set("petrale_control.ss", f"Variance_adjustment_list{row}", 3, 1)
    results = steelyard.assess(copy.path, out=out, weightings=["untuned"], **QUICK)

    summary = results.summary
    assert summary["gradient_compilations"] <= 1  # none, if an earlier test has fitted petrale
    assert summary["ssb_unfished"] == pytest.approx(22.91, rel=0.01)
    assert summary["convention"] == "r4ss" and summary["tuning"]["settled"]
    assert "Where the papers’ convention would differ" in (out / "report.html").read_text("utf-8")
    assert results.comparison["converged"].all()

    published, tuned = (
        weights(steelyard.load(folder)) for folder in (reference("petrale_2023"), out / "tuned")
    )
    assert len(published) == 7
    assert tuned == pytest.approx(published, rel=0.08)


@pytest.mark.parametrize("name", ["Simple", "petrale_2023", "growth_timevary"])
def test_a_fit_at_ss3s_parameters_gives_r4sss_multipliers(name):
    folder = reference(name)
    results = steelyard.fit(folder, evaluate=True, par=folder / "expected" / "ss3.par")
    expected = pd.read_csv(folder / "expected" / "r4ss_weights.csv")
    both = expected.merge(results.weights, how="left", on=["fleet", "data", "method"])
    assert both["multiplier_y"].tolist() == pytest.approx(both["multiplier_x"].tolist(), rel=0.005)


def test_tuned_ss3_files_hold_the_weights_and_the_optimum(tmp_path):
    first = steelyard.tune(reference("Simple"), out=tmp_path, tune_index_sd=True, **QUICK)
    history = first.history.query("step == 0 and data != 'index'")
    expected = pd.read_csv(reference("Simple") / "expected" / "r4ss_weights.csv")
    both = expected.merge(history, how="left", on=["fleet", "data"])
    assert both["multiplier_y"].tolist() == pytest.approx(both["multiplier_x"].tolist(), rel=0.005)
    tuned = tmp_path / "tuned"
    again = steelyard.fit(tuned, evaluate=True, par=tuned / "ss3.par")
    assert again.summary["objective"] == pytest.approx(first.summary["objective"], abs=1e-5)
    assert first.summary["tuning"]["tuned_format"] == "ss3"


def test_what_ss3s_files_cannot_hold_is_written_as_a_project(tmp_path):
    options = {"method": "mi-original", "steps": 1, **QUICK}
    first = steelyard.tune(reference("Simple"), out=tmp_path, **options)
    assert any("tuned/ is a Steelyard project" in text for text in first.summary["warnings"])
    again = steelyard.fit(tmp_path / "tuned" / "model.toml", evaluate=True)
    assert again.summary["objective"] == pytest.approx(first.summary["objective"], abs=1e-5)
