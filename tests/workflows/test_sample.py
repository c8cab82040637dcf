"""Short chains on a real model. docs/mcmc.md has the figures for the default length."""

import numpy as np
import pytest
from report_support import Page
from support import reference

import steelyard
from steelyard.cli.main import main
from steelyard.diagnostics.chains import import_arviz
from steelyard.formats.project.write import write_project
from steelyard.model.engine import Engine
from steelyard.spec.naming import with_values
from steelyard.workflows import sample as workflow


def simple():
    model = steelyard.load(reference("Simple"))
    recruitment = model.stocks[0].recruitment
    recruitment.sum_to_zero, recruitment.bias_correction.maximum = True, 0.3
    return model


def test_short_chains_are_saved_and_marked_as_not_converged(tmp_path, capsys):
    project, out = tmp_path / "model", tmp_path / "out"
    project.mkdir()
    write_project(simple(), project)
    short = ["--chains", "2", "--draws", "40", "--warmup", "30", "--target-accept", "0.8"]
    with pytest.raises(SystemExit) as stopped:
        main(["sample", str(project), "--out", str(out), *short])
    assert stopped.value.code == 1
    assert "that DID NOT CONVERGE" in capsys.readouterr().out
    results = steelyard.load_results(out)
    summary, mcmc, table = results.summary, results.summary["mcmc"], results.posterior
    assert (summary["converged"], mcmc["converged"], mcmc["fit_converged"]) == (False, False, True)
    assert [one["verdict"] for one in summary["verdicts"]] == ["fail"]
    assert not table["converged"].any()
    assert "Do not use" in Page((out / "report.html").read_text("utf-8")).text("posterior")

    draws = import_arviz().from_netcdf(out / "posterior.nc")
    posterior = draws.posterior
    assert posterior.attrs["converged"] == 0
    assert posterior["parameter"].shape == (2, 40, summary["n_parameters"])
    status = posterior["depletion"].sel(stock=summary["stock"], year=2002).to_numpy()
    assert status.ravel().tolist() == results.draws["depletion_status"].tolist()
    assert status.std() == pytest.approx(summary["depletion_status_se"], rel=0.4)

    # The draws are of the model with no ramp, whose objective lacks only a density's constant.
    def unramped(values):
        model = with_values(simple(), values.to_series())
        recruitment = model.stocks[0].recruitment
        recruitment.bias_correction, recruitment.uncorrected_years = 1.0, []
        engine = Engine(model)
        objective, _, derived = engine.evaluate(engine.parameters.start)
        return objective, derived[engine.derived_names.index((summary["stock"], "depletion", 2002))]

    values, objectives = posterior["parameter"], results.draws["objective"]
    first, last = unramped(values.sel(chain=1, draw=1)), unramped(values.sel(chain=2, draw=40))
    assert (first[1], last[1]) == pytest.approx((status[0, 0], status[-1, -1]))
    constant = objectives.iloc[0] - first[0]
    assert objectives.iloc[-1] == pytest.approx(last[0] + constant, abs=1e-6)
    at_mean = unramped(values.mean(["chain", "draw"]))[0] + constant
    assert mcmc["dic"] == pytest.approx(4 * objectives.mean() - 2 * at_mean)
    main_deviations = values.sel(name=values["name"].str.startswith("recruitment.main"))
    assert main_deviations.sum("name").to_numpy() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("stage", "kept"), [("Warming up: 0", 0), ("Sampling: 30", 30)])
def test_an_interrupted_run_keeps_what_it_has(stage, kept):
    def progress(task, _done, _total):
        if task.startswith(stage):
            raise KeyboardInterrupt

    results = workflow.sample(simple(), chains=2, warmup=20, target_accept=0.7, progress=progress)
    assert results.summary["interrupted"]
    assert (results.summary["converged"], results.summary["mcmc"]["draws"]) == (False, kept)
    assert len(results.tables.get("draws", ())) == 2 * kept


def test_bad_settings_and_a_missing_extra_are_refused_before_any_work(monkeypatch):
    with pytest.raises(steelyard.InputError, match=r"(?s)`chains` is 1.*`target_accept` is nan"):
        workflow.sample("nowhere", chains=1, target_accept=np.nan)
    with pytest.raises(steelyard.InputError, match="40,000,001,600 iterations"):
        workflow.sample("nowhere", draws=10**10)
    monkeypatch.setattr(workflow, "find_spec", lambda _name: None)
    with pytest.raises(steelyard.InputError, match=r"pip install .*\[mcmc\]"):
        workflow.sample("nowhere")


def test_a_sampler_that_breaks_down_does_not_lose_the_fit(monkeypatch):
    def overflow(_chain, until, _checkpoint=None):
        if until > 1:
            raise np.linalg.LinAlgError("Eigenvalues did not converge")

    monkeypatch.setattr("steelyard.inference.nuts.Chain.advance", overflow)
    summary = workflow.sample(simple(), chains=2).summary
    assert summary["mcmc"] == {"converged": False, "fit_converged": True, "draws": 0}
    assert not summary["converged"]
    assert "interrupted" not in summary
    assert "Eigenvalues did not converge" in summary["warnings"][0]
