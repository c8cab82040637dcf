import os
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest
from projects import MINIMAL, make

from steelyard.errors import InputError
from steelyard.formats.results import load_results
from steelyard.inference import optimise
from steelyard.workflows import cache
from steelyard.workflows import fit as fit_module
from steelyard.workflows.fit import fit
from steelyard.workflows.load import load

LOG_R0 = "log_r0 = { value = 8, estimate = true }"
WITH_PRIOR = LOG_R0.replace(" }", ", prior = { mean = 8, sd = 0.5 } }")


@pytest.fixture
def project(tmp_path):
    return make(tmp_path / "model", MINIMAL, model=(LOG_R0, WITH_PRIOR))


def test_a_fit_writes_what_it_returns(project, tmp_path):
    results = fit(project, out=tmp_path / "out")
    summary, saved = results.summary, load_results(tmp_path / "out")
    assert (summary["converged"], summary["hessian"]) == (True, "positive definite")
    assert saved.summary == summary
    for name in ("timeseries", "parameters", "weights", "fits", "checks"):
        pd.testing.assert_frame_equal(saved.tables[name], results.tables[name], check_dtype=False)
    assert "One fleet" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert sum(summary["likelihood"].values()) == pytest.approx(summary["objective"], abs=1e-8)

    series = results.timeseries.set_index("year")
    assert summary["status_year"] == 2005
    assert summary["ssb_final"] == pytest.approx(series.ssb[2004])
    assert summary["depletion_status"] == pytest.approx(series.ssb[2005] / summary["ssb_unfished"])
    parameters = results.parameters.set_index("name")
    assert (parameters.se[~parameters.estimated] == 0).all()
    # Biology is fixed, so unfished spawning output is a constant times exp(ln R0).
    cv = summary["ssb_unfished_se"] / summary["ssb_unfished"]
    assert cv == pytest.approx(parameters.se["recruitment.log_r0"], rel=1e-4)


def test_evaluating_estimates_nothing_and_says_so(project):
    model = load(project)
    model.notes.append("A note from the reader.")
    results = fit(model, evaluate=True)
    summary, free = results.summary, results.parameters.query("estimated")
    assert (summary["evaluated_only"], summary["converged"]) == (True, False)
    assert summary["warnings"][0].startswith("Nothing was estimated")
    assert summary["warnings"][-1] == "A note from the reader."
    assert free.value.tolist() == free.start.tolist()
    assert free.se.isna().all()


def test_without_the_hessian_there_are_no_standard_errors(project):
    results = fit(project, hessian=False)
    assert results.summary["hessian"] == "not computed"
    assert results.summary["ssb_status_se"] is None
    assert results.timeseries.ssb_se.isna().all()


def test_a_fit_that_fails_is_restarted_and_then_owned_up_to(project, monkeypatch):
    monkeypatch.setattr(optimise, "descend", lambda _, point, hessian, *__: (point, hessian, ""))
    summary = fit(project, hessian=False).summary
    assert not summary["converged"]
    assert len(summary["start_objectives"]) == 4
    assert summary["objective"] == min(summary["start_objectives"])
    assert summary["warnings"][0].startswith("The fit did not converge")


def test_an_idle_parameter_and_one_at_a_bound_are_named(project):
    model = load(project)
    stock = model.stocks[0]
    stock.biology["female"].maturity.slope.estimate = True
    stock.recruitment.steepness.value = 1.0  # Now nothing depends on spawning output.
    width = stock.fleets["Côte Nord"].length_selectivity.width
    width.lower = width.value = 29.0
    results = fit(model)
    summary = results.summary
    assert summary["converged"]
    assert summary["hessian"] == "not positive definite"
    assert summary["hessian_at_fault"] == ["biology.female.maturity.slope"]
    assert summary["at_bounds"] == ["fleets.Côte Nord.length_selectivity.width"]
    assert "maturity.slope" in summary["warnings"][0]
    assert results.timeseries.ssb_se.isna().all()
    assert (results.timeseries.recruits_se > 0).all()


def test_a_catch_that_the_stock_cannot_supply_is_reported(project):
    model = load(project)
    assert not any("cannot supply" in w for w in fit(model, evaluate=True).summary["warnings"])
    model.stocks[0].data.catches[-1].catch = 1e6
    warnings = fit(model, evaluate=True).summary["warnings"]
    assert "The stock cannot supply the catch of Côte Nord in 2004:" in warnings[1]


def test_a_start_with_no_objective_is_bad_input(project, monkeypatch):
    monkeypatch.setattr(fit_module.Engine, "evaluate", lambda _, x, __=None: (np.nan, x, x))
    with pytest.raises(InputError, match="not a number at the starting values"):
        fit(project)


def test_bad_options_and_a_bad_folder_are_refused_before_any_fitting(project, monkeypatch):
    monkeypatch.setattr(fit_module, "Engine", None)
    with pytest.raises(InputError, match="is the input"):
        fit(project, out=project)
    with pytest.raises(InputError, match="3 problems"):
        fit(project, seed=-1, restarts=-1, convention="mine")


def test_a_fit_turns_the_compile_cache_on(project, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("STEELYARD_CACHE", str(tmp_path / "cache"))
        fit(project, evaluate=True)
        assert jax.config.jax_compilation_cache_dir == str(tmp_path / "cache" / "compiled")
    cache.enable_cache()


@pytest.mark.parametrize("writable", [True, False])
def test_the_compile_cache_is_used_if_it_can_be(project, tmp_path, writable):
    folder = tmp_path / "cache" if writable else project / "model.toml" / "cache"
    code = (
        "import jax; from steelyard.workflows.cache import enable_cache; enable_cache();"
        "jax.config.update('jax_persistent_cache_min_compile_time_secs', 0);"
        "print(jax.jit(lambda x: x + 1)(1))"
    )
    environment = {**os.environ, "STEELYARD_CACHE": str(folder)}
    run = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    assert run.stdout.strip() == "2", run.stderr
    assert "cache" not in run.stderr
    assert bool(list(tmp_path.rglob("jit_*"))) == writable
