"""Tuning and comparison on a small simulated stock, whose right weights are known."""

import numpy as np
import pytest
from tuning_support import CLAIMED, DRAWN, INDEX_SD, applied, design, small_model

import steelyard
from steelyard.formats.project.write import write_project
from steelyard.weighting import comparison
from steelyard.weighting.procedures import Procedure, plan
from steelyard.weighting.refitting import Fit, Fitter
from steelyard.workflows.cautions import runaway_thetas

RIGHT = DRAWN / CLAIMED
QUICK = {"hessian": False, "restarts": 0}
# The 99% range of a variance from 40 normal residuals is 0.51 to 1.68 of the truth.
LEAST, MOST = RIGHT / 1.68, RIGHT / 0.51


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    write_project(small_model(), folder)
    with (folder / "model.toml").open("a", encoding="utf-8") as file:
        file.write("\n# Reviewed in May.\n")
    return folder


@pytest.fixture(scope="module")
def tuned(project, tmp_path_factory):
    out = tmp_path_factory.mktemp("tuned")
    return steelyard.tune(project, out=out, tune_index_sd=True, restarts=1), out


def test_francis_recovers_the_sample_size_and_sd_that_the_data_were_drawn_with(tuned):
    results, _ = tuned
    assert results.summary["converged"] and results.summary["tuning"]["settled"]
    weights = results.weights
    compositions = weights[weights["data"] != "index"]
    assert sorted(compositions["method"]) == ["francis", "francis", "francis", "francis-a"]
    assert compositions["applied"].between(LEAST, MOST).all()
    assert np.abs(np.log(weights["multiplier"])).max() < 0.05
    sd = results.fits.query("data == 'index'")["se"]
    assert sd.between(INDEX_SD * 0.51**0.5, INDEX_SD * 1.68**0.5).all()


def test_the_tuned_project_keeps_comments_gives_the_same_fit_and_needs_no_tuning(tuned):
    results, out = tuned
    assert "# Reviewed in May." in (out / "tuned" / "model.toml").read_text(encoding="utf-8")
    again = steelyard.tune(out / "tuned", tune_index_sd=True, **QUICK)
    assert again.summary["tuning"]["steps"] == 0
    assert again.summary["objective"] == pytest.approx(results.summary["objective"], abs=1e-6)
    assert applied(again) == applied(results)


@pytest.mark.parametrize("method", ["francis-additive", "mi-original"])
def test_methods_that_replace_sample_sizes_recover_them(method):
    results = steelyard.tune(small_model(), method=method, **QUICK)
    assert results.summary["tuning"]["settled"]
    assert (
        results.fits.query("data == 'length'")["n"].between(LEAST * CLAIMED, MOST * CLAIMED).all()
    )


@pytest.mark.parametrize(
    ("value", "prior", "said"),
    [
        (20, False, "sd 1.813"),
        (6, True, "full input"),
        (-5, True, "lower bound"),
        (1, False, ""),
    ],
)
def test_a_dirichlet_multinomial_parameter_that_runs_away_is_explained(value, prior, said):
    model, _ = plan(design(), Procedure(methods={"Survey:length": "dirichlet-multinomial"}))
    theta = model.stocks[0].fleets["Survey"].lengths.parameters["log_theta"]
    theta.value, theta.prior = value, theta.prior if prior else None
    text = " ".join(runaway_thetas(model))
    assert said in text and ("Survey:length" in text) == bool(said)
    assert not (prior and "prior" in text)


@pytest.fixture(scope="module")
def compared():
    others = {"indices": ["Survey"], "drop": ["Trawl:length"], "scale_catch": [1.3]}
    return steelyard.compare(small_model(), weightings=comparison.WEIGHTINGS, **others)


def test_a_comparison_has_every_row_and_weights_move_the_standard_errors(compared):
    rows = compared.comparison.set_index("alternative")
    assert rows.index.tolist() == [
        *("as supplied", "untuned", "mi-harmonic", "mi-arithmetic", "francis-a", "francis-b"),
        *("dirichlet-multinomial", "francis", "indices: Survey", "without Trawl:length"),
        "catch x 1.3",
    ]
    assert rows["converged"].all()
    se = rows["depletion_status_se"]
    assert (se.iloc[2:8] > se["as supplied"]).all()
    sizes = compared.comparison_weights.query("data == 'length'").set_index("alternative")
    assert sizes.loc[["mi-harmonic", "francis-a"], "n_effective_ratio"].between(LEAST, MOST).all()
    assert (sizes.loc["dirichlet-multinomial", "n_effective_ratio"] < 0.5).all()
    assert sizes.loc[["without Trawl:length"], "fleet"].tolist() == ["Survey"]


def test_scaling_every_catch_scales_the_stock_and_leaves_its_depletion(compared):
    rows = compared.comparison.set_index("alternative")
    base, scaled = rows.loc["francis"], rows.loc["catch x 1.3"]
    assert scaled["ssb_unfished"] == pytest.approx(1.3 * base["ssb_unfished"], rel=1e-4)
    assert scaled["depletion_status"] == pytest.approx(base["depletion_status"], rel=1e-4)


def test_a_row_that_fails_is_marked_and_the_rest_are_kept(monkeypatch):
    refit = Fitter.refit

    def failing(self, model, near, task):
        if model.stocks[0].fleets["Trawl"].lengths.emphasis == 0:
            raise FloatingPointError("overflow")
        return refit(self, model, near, task)

    monkeypatch.setattr(Fitter, "refit", failing)
    results = steelyard.compare(small_model(), drop=["Trawl:length", "Trawl:age"], **QUICK)
    assert results.comparison["converged"].tolist() == [True, True, False, True]
    assert "overflow" in results.comparison["note"].iloc[2]
    assert any("without Trawl:length" in text for text in results.summary["warnings"])


def test_a_poor_optimum_in_one_row_is_replaced_from_that_of_another(monkeypatch):
    fit = Fitter.fit

    def trapped(self, model, task):
        """As if the starting values led to a local optimum: ln R0 is held too high."""
        held = model.editable_copy()
        held.stocks[0].recruitment.log_r0.value = 7.5
        held.stocks[0].recruitment.log_r0.estimate = False
        found = fit(self, held, task)
        return Fit(model, found.engine, found.optimum, from_start=True)

    right = steelyard.fit(small_model(), hessian=False).summary["ssb_unfished"]
    monkeypatch.setattr(Fitter, "fit", trapped)
    results = steelyard.compare(small_model(), weightings=["francis"], **QUICK)
    supplied = results.comparison.iloc[0]
    assert supplied["ssb_unfished"] == pytest.approx(right, rel=1e-5)
    assert "better optimum" in supplied["note"]
