"""What `assess` runs after tuning, and what it keeps when it cannot run everything."""

import pytest
from tuning_support import small_model

import steelyard
from steelyard.workflows import assess, sample

QUICK = {"restarts": 0, "steps": 1, "weightings": ["untuned"]}


def verdicts(results):
    return {one["analysis"]: one for one in results.summary["verdicts"]}


def test_full_adds_every_analysis_of_the_tuned_fit_even_without_the_mcmc_extra(monkeypatch):
    monkeypatch.setattr(sample, "find_spec", lambda _: None)
    results = steelyard.assess(small_model(), full=True, **QUICK)
    found = verdicts(results)
    assert set(found) >= {"Residuals", "Advice", "Retrospective", "Hindcast", "Profile", "Jitter"}
    assert found["MCMC"]["headline"] == "not run" and "extra `mcmc`" in found["MCMC"]["detail"]
    assert results.retro_peels["objective"][0] == results.summary["objective"]
    assert results.profile["objective"].min() > results.summary["objective"] - 0.01
    assert len(results.jitter) == 20 and results.summary["gradient_compilations"] <= 1


def test_an_interrupted_comparison_leaves_the_tuned_fit(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(assess, "run_weightings", interrupt)
    results = steelyard.assess(small_model(), hessian=False, **QUICK)
    assert results.summary["interrupted"] and results.summary["converged"]
    assert results.comparison["alternative"].tolist() == ["tuned (francis)"]
    assert {one["headline"] for one in results.summary["verdicts"]} == {"not run"}
    assert "Retrospective" not in verdicts(results)


def test_workers_need_full():
    with pytest.raises(steelyard.InputError, match="no effect without"):
        steelyard.assess(small_model(), workers=2)
