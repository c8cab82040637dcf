"""Fits with random effects, on a small stock whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from random_stock import AGES, CASES, COHORTS, INFLECTION, SIGMA, SURFACE, YEARS, correlations, draw
from scipy import stats

from steelyard.formats.results import load_results
from steelyard.inference.laplace import Integral
from steelyard.model.engine import Engine
from steelyard.spec.naming import walk
from steelyard.spec.random_effects import full_correction
from steelyard.spec.recruitment import BiasRamp
from steelyard.workflows.cache import enable_cache
from steelyard.workflows.fit import fit

MANY = 5000  # Fish in an age sample: enough for three data sets to show a bias of 10%.
RAMP = BiasRamp(none_until=1990, full_from=2000, full_until=2010, none_from=2019, maximum=0.8)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("random") / "out"


@pytest.fixture(scope="module")
def results(out):
    model = draw("independent", 0, MANY)[0]
    model.stocks[0].recruitment.bias_correction = RAMP
    return fit(model, out=out)


def tables(model):
    enable_cache()
    engine = Engine(model)
    return {name: pd.DataFrame(own) for name, own in engine.tables(engine.parameters.start).items()}


def normal(values, covariance):
    return -stats.multivariate_normal.logpdf(values, cov=covariance)


@pytest.mark.parametrize("case", CASES)
def test_the_objective_holds_each_process_s_whole_normal_density(case):
    truth, (_, year_rho, bin_rho, _) = draw(case, 1)[1], CASES[case]
    recruitment, named = truth.stocks[0].recruitment, dict(walk(truth.stocks[0]))
    recruitment.autocorrelation.value = 0.4
    found = tables(truth)["likelihood"].groupby("component").value.sum()

    recruits = recruitment.main.values + recruitment.late.values
    expected = normal(recruits, 0.6**2 * correlations(len(COHORTS), 0.4))
    assert found.recruitment + found.late_recruitment == pytest.approx(expected)

    steps = np.arange(1, len(YEARS) + 1)
    walks = case == "random walk"
    over_years = np.minimum.outer(steps, steps) if walks else correlations(len(YEARS), year_rho)
    expected = normal(named[SURFACE].values, np.kron(over_years, correlations(len(AGES), bin_rho)))
    expected += normal(named[INFLECTION].values, np.eye(len(YEARS)))
    assert found.parameter_deviations == pytest.approx(expected)


def test_the_full_correction_replaces_the_ramp_in_every_year_with_a_deviation():
    model = draw("independent", 1)[1]
    recruitment = model.stocks[0].recruitment
    recruitment.main.random = recruitment.late.random = False
    recruitment.bias_correction, recruitment.uncorrected_years = RAMP, [2005]
    assert tables(model)["timeseries"].bias_correction.max() == 0.8
    series = tables(full_correction(model))["timeseries"].set_index("year").loc[list(YEARS)]
    on_curve = series.expected_recruits * np.exp(series.deviation - 0.6**2 / 2)
    assert series.recruits.to_numpy() == pytest.approx(on_curve.to_numpy())


def test_the_marginal_gradient_of_an_assessment_agrees_with_finite_differences():
    enable_cache()
    model, truth = draw("autoregressive", 2)
    truth.stocks[0].data = model.stocks[0].data
    engine = Engine(truth)
    integral = Integral(engine, engine.parameters.start, "", None)
    here = integral.expand(engine.parameters.start[integral.free])
    step = np.zeros(integral.free.size)
    step[integral.outer] = 1e-5 * np.random.default_rng(0).normal(size=integral.outer.size)
    rise = integral.beside(here, step).value - integral.beside(here, -step).value
    assert here.gradient @ step == pytest.approx(rise / 2, rel=1e-4)


def test_variances_are_recovered(results):
    """Against the spread of the deviations that were drawn."""
    ratios = []
    for seed in range(3):
        model, truth = draw("independent", seed, MANY)
        found = fit(model, hessian=False) if seed else results
        assert found.summary["converged"]
        named, values = dict(walk(truth.stocks[0])), found.processes.set_index("parameter").value
        sigma = np.std(named["recruitment.main"].values + named["recruitment.late"].values)
        sd = 0.3 * np.std(named[SURFACE].values)
        ratios.append([values[SIGMA] / sigma, values[f"{SURFACE}.sd.1"] / sd])
    assert np.median(ratios, axis=0) == pytest.approx([1, 1], abs=0.1)


def test_the_results_count_the_random_effects_and_add_up_to_the_marginal_objective(results):
    summary, parameters = results.summary, results.parameters
    assert summary["n_random_effects"] == len(COHORTS) + len(YEARS) * (len(AGES) + 1)
    assert summary["n_parameters"] == 10
    assert summary["hessian"] == "positive definite"
    assert sum(summary["likelihood"].values()) == pytest.approx(summary["objective"])
    assert parameters.gradient.abs().max() < 1e-3
    assert (parameters.se[parameters.estimated] > 0).all()
    assert "ask for too much weight" in summary["warnings"][-2]
    assert "the bias ramp is not used" in summary["warnings"][-1]


def test_process_variances_are_saved_and_reported_with_their_intervals(results, out):
    table = load_results(out).processes.set_index("parameter")
    assert table.value.tolist() == results.processes.value.tolist()
    assert table.index.tolist() == [SIGMA, f"{SURFACE}.sd.1", f"{INFLECTION}.sd"]
    sigma = table.loc[SIGMA]
    assert sigma.lower < 0.6 < sigma.upper
    # Seen without error, each draw from N(−σ²/2, σ²) would carry the information 2/σ² + 1.
    assert 1 < sigma.se * np.sqrt(len(COHORTS) * (2 / sigma.value**2 + 1)) < 1.2
    assert "Process variances" in (out / "report.html").read_text(encoding="utf-8")
