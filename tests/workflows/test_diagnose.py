"""The quick diagnostics of real fits, through to their sections of the report."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from ss3_output import summary
from support import reference
from tuning_support import CLAIMED, DRAWN, small_model

import steelyard
from steelyard.diagnostics.residuals import residual_table, residual_tests
from steelyard.formats.results import save_results
from steelyard.model.engine import Engine
from steelyard.report import information
from steelyard.report.content import Table, charts_in
from steelyard.report.residuals import residuals
from steelyard.report.view import View
from steelyard.spec.fleets import Compositions
from steelyard.weighting.table import weights_table
from steelyard.workflows.diagnose import _judge_residuals, add_bias_ramp, add_hessian, add_residuals
from steelyard.workflows.job import Job


def diagnosed(model, hessian=True, converged=True):
    job = Job("assess", model, None, None, hessian, 0, 0, None)
    fit = job.first_fit()
    fit.optimum = replace(fit.optimum, converged=converged and fit.converged)
    results = job.results(fit, "")
    for add in (add_residuals, add_hessian, add_bias_ramp):
        add(job, fit, results)
    return results, {one["analysis"]: one for one in results.summary["verdicts"]}


def test_simple_whose_data_were_simulated_by_stock_synthesis(tmp_path):
    results, verdicts = diagnosed(reference("Simple"))
    assert [one["verdict"] for one in verdicts.values()] == ["pass", "pass", "warn"]
    assert results.residuals["osa"].std() == pytest.approx(1, abs=0.05)
    theirs = [se for label, se in summary("Simple").se.items() if label.startswith("Main_RecrDev")]
    implied = 1 - (np.array(theirs) / 0.6) ** 2
    assert results.bias_ramp["implied"].to_numpy() == pytest.approx(implied, abs=0.01)

    save_results(results, tmp_path)
    view = View(steelyard.load_results(tmp_path))
    names = {chart.name for chart in charts_in([*residuals(view), *information.bias_ramp(view)])}
    assert {"residual-quantiles", "residual-series", "osa-FISHERY, ages", "bias-ramp"} <= names
    assert "positive definite" in next(information.hessian(view)).text


def test_a_fit_that_did_not_converge_passes_nothing():
    verdicts = diagnosed(reference("Simple"), converged=False)[1].values()
    assert [one["verdict"] for one in verdicts] == ["info", "info", "warn"]
    assert all(one["detail"].startswith("The fit did not converge") for one in verdicts)


def test_spread_that_cannot_be_tested_is_not_called_sound():
    model = steelyard.load(reference("Simple"))
    fits = steelyard.fit(model, hessian=False).fits
    model.stocks[0].fleets["FISHERY"].ages.likelihood = "robust_normal"
    detail = _judge_residuals(residual_tests(residual_table(model, fits), fits))[2]
    assert detail.endswith("Spread was not tested in 1 data set.")


def test_overstated_sample_sizes_show_in_the_spread():
    model = small_model()
    heavy, verdicts = diagnosed(model, hessian=False)
    assert [one["verdict"] for one in verdicts.values()] == ["warn", "info", "info"]
    assert "Trawl index" in verdicts["Residuals"]["detail"]
    assert (heavy.residual_tests["verdict"] == "warn").all()
    for fleet in model.stocks[0].fleets.values():
        fleet.lengths.weight = fleet.ages.weight = DRAWN / CLAIMED
    scores = diagnosed(model, hessian=False)[0].residuals.query("data != 'index'")["osa"]
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.06)


def test_parameters_that_the_data_cannot_see_are_named():
    model = small_model()
    # At a steepness of 1, maturity changes depletion and nothing that is observed.
    female = model.stocks[0].biology["female"]
    female.maturity.slope.estimate = female.maturity.inflection.estimate = True
    female.maturity.slope.lower, female.maturity.slope.upper = -1.0, -0.1
    female.maturity.inflection.lower, female.maturity.inflection.upper = 20.0, 50.0
    model.stocks[0].recruitment.steepness.value = 1.0
    results, verdicts = diagnosed(model)
    assert verdicts["Hessian"]["verdict"] == "fail"
    assert "biology.female.maturity.inflection" in verdicts["Hessian"]["detail"]
    flat = results.weak_directions.query("kind == 'flat'")
    assert set(flat["name"]) == {f"biology.female.maturity.{p}" for p in ("slope", "inflection")}
    (table,) = information.hessian(View(results))
    assert isinstance(table, Table) and table.rows[0][-1] == "moves along it"


def test_lognormal_compositions_have_their_cv_in_residuals_and_weights():
    model = small_model()
    stock = model.stocks[0]
    stock.fleets["Trawl"].ages = Compositions(
        likelihood="lognormal", parameters={"process_cv": 0.4}, constant=0.01
    )
    for row in stock.data.ages:
        row.cv = [0.3] * 8 if row.fleet == "Trawl" else row.cv
    engine = Engine(model)
    fits = pd.DataFrame(engine.tables(engine.parameters.start)["fits"])
    own = fits["likelihood"].eq("lognormal") & fits["data"].eq("age")
    assert fits.loc[own, "se"].to_numpy() == pytest.approx(0.5)
    variance = np.log(1.25)
    scores = (np.log(fits["observed"] / fits["expected"])[own] + variance / 2) / np.sqrt(variance)
    assert residual_table(model, fits)["osa"][own].to_numpy() == pytest.approx(scores.to_numpy())
    weights = weights_table(fits, convention="paper").query("method == 'francis-lognormal'")
    assert weights["status"].tolist() != ["undefined"] and len(weights) == 1
