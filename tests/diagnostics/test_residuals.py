"""Residuals against arithmetic, against the likelihoods' own values, and on simulated data."""

import math
from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from steelyard.diagnostics import quantiles
from steelyard.diagnostics.residuals import residual_table, residual_tests
from steelyard.formats.fits import complete
from steelyard.model.composition_likelihoods import Samples, effective_size, logistic_normal
from steelyard.simulation.ling import ONE_TREND, operating_model
from steelyard.simulation.samplers import sample_compositions
from steelyard.spec.fleets import Compositions

SHAPE = np.array([1, 3, 8, 12, 6, 2, 2, 5, 11, 9, 4, 1]) / 64
SEXES = np.arange(12) // 6
CASES = {
    "multinomial": {},
    "dirichlet_multinomial": {"log_theta": -1.0},
    "dirichlet_multinomial_saturating": {"log_theta": 2.5},
    "dirichlet": {"log_theta": 0.3},
    "logistic_normal": {"log_sigma": -0.7, "phi1": 0.7, "phi2": -0.3},
    "multivariate_logistic": {},
}


def model_with(likelihood="multinomial", **parameters):
    model = operating_model(ONE_TREND)
    settings = Compositions(likelihood=likelihood, parameters=parameters)
    model.stocks[0].fleets["Trawl"].lengths = settings
    return model


def table(**columns):
    return complete([pd.DataFrame({"stock": "ling", "fleet": "Trawl", **columns})])


def design(n):
    expected = np.tile(SHAPE, (len(n), 1))
    return Samples(expected, expected, expected > 0, SEXES, n, n > 0, 0 * expected)


def cells(samples, likelihood, effective=np.nan):
    rows = len(samples.n)
    each = partial(np.repeat, repeats=12)
    return table(
        data="length",
        sample=each(np.arange(rows)),
        year=each(np.arange(rows)),
        sex="both",
        bin_sex=np.tile(np.array(["female", "male"])[SEXES], rows),
        bin=np.tile(np.arange(12.0) % 6, rows),
        bin_mid=np.tile(np.arange(12.0) % 6, rows),
        observed=samples.observed.ravel(),
        expected=samples.expected.ravel(),
        n=each(samples.n),
        n_effective=each(effective * np.ones(rows)),
        likelihood=likelihood,
    )


def simulated(likelihood, rows=500):
    rng, parameters = np.random.default_rng(1), CASES[likelihood]
    samples = design(rng.integers(5, 120, rows).astype(float))
    drawn = sample_compositions(likelihood, rng, samples, {"log_sigma": -1.0, **parameters})
    samples = samples._replace(observed=drawn)
    effective = np.nan
    if likelihood.startswith("dirichlet"):
        effective = np.asarray(effective_size(likelihood, samples, parameters))
    return model_with(likelihood, **parameters), cells(samples, likelihood, effective)


@pytest.mark.parametrize("likelihood", CASES)
def test_residuals_of_the_true_model_are_independent_and_standard_normal(likelihood):
    scores = residual_table(*simulated(likelihood))["osa"].to_numpy().reshape(-1, 12)
    assert np.isnan(scores[:, -1]).all()
    scores = scores[:, :-1]
    assert stats.kstest(scores.ravel(), "norm").pvalue > 0.01
    assert scores.std() == pytest.approx(1, abs=0.03)  # three standard errors
    between_bins = np.corrcoef(scores.T)[np.triu_indices(11, 1)]
    assert np.abs(between_bins).max() < 3.7 / math.sqrt(500)


def test_too_much_weight_is_flagged():
    model, fits = simulated("dirichlet_multinomial", rows=40)
    wrong = fits.assign(likelihood="multinomial", n_effective=np.nan)
    right, heavy = (
        residual_tests(residual_table(own, rows), rows).iloc[0]
        for own, rows in ((model, fits), (model_with(), wrong))
    )
    assert (right["count"], right["verdict"]) == (40 * 11, "pass")
    assert heavy["verdict"] == "warn"
    assert heavy["sdnr"] > 1.5


def test_a_count_falls_within_its_step_of_the_binomial():
    # Of 4 fish, 1 is in a bin of chance 1/2; then 2 of the other 3 in one of chance 0.3 / 0.5.
    observed, expected = np.array([0.25, 0.5, 0.25]), np.array([0.5, 0.3, 0.2])
    same = partial(np.full, 3)
    scores = quantiles.multinomial(same(0), observed, expected, same(4.0), same(np.inf), same(0.25))
    first = 1 / 16 + 0.75 * 4 / 16
    second = 0.4**3 + 3 * 0.6 * 0.4**2 + 0.75 * 3 * 0.6**2 * 0.4
    assert stats.norm.cdf(scores[:2]) == pytest.approx([first, second])


def test_weighted_counts_are_not_rounded_away():
    # Shares as precise as 7.3 fish, of which most bins hold less than half a fish.
    rng = np.random.default_rng(2)
    samples = design(np.full(500, 7.3))._replace(observed=rng.dirichlet(6.3 * SHAPE, 500))
    scores = residual_table(model_with(), cells(samples, "multinomial"))["osa"]
    assert abs(scores.mean()) < 0.05
    # Of 1.5 fish, 0.4 are in a bin of chance 1/2. Less 0.1, that is 0.3 of the way from F(0) to
    # F(1): 0.5 to 1 for one fish, and 0.25 to 0.75 for two.
    same, observed = partial(np.full, 2), np.array([0.4, 1.1]) / 1.5
    found = quantiles.multinomial(same(0), observed, same(0.5), same(1.5), same(np.inf), same(0.1))
    assert stats.norm.cdf(found[0]) == pytest.approx((0.65 + 0.4) / 2)


def test_squared_residuals_are_those_of_the_logistic_normal_likelihood():
    """With zeros to pool. The likelihood is S / σ² + d ln σ + constant, so two σ give S."""
    rng, parameters = np.random.default_rng(3), CASES["logistic_normal"]
    observed = rng.multinomial(25, SHAPE, 6) / 25
    observed[0] = [0] * 6 + [0.5, 0, 0.3, 0.2, 0, 0]
    samples = design(np.arange(10.0, 70, 10))._replace(observed=observed)
    model = model_with("logistic_normal", **parameters)
    scores = residual_table(model, cells(samples, "logistic_normal"))["osa"]
    likelihood = jax.jit(logistic_normal)
    here, doubled = (
        float(likelihood(samples, parameters | {"log_sigma": -0.7 + step}).sum())
        for step in (0, math.log(2))
    )
    assert scores.count() == (observed > 0).sum() - 6
    squares = (here - doubled + scores.count() * math.log(2)) / (0.5 - 0.125)
    assert (scores**2).sum() == pytest.approx(squares)


def test_the_options_of_the_multivariate_logistic():
    observed = np.array([[1, 3, 8, 12, 6, 2, 0, 7, 11, 9, 4, 1], SHAPE[::-1] * 64]) / 64
    fits = cells(design(np.ones(2))._replace(observed=observed), "multivariate_logistic")
    model = model_with("multivariate_logistic", log_sigma=math.log(0.5))
    settings = model.stocks[0].fleets["Trawl"].lengths
    settings.pool_below = 1.5 / 64
    # In the first sample, pooling makes the observed and the expected the same in every bin.
    first = residual_table(model, fits)["osa"][:12]
    assert first.dropna().to_dict() == pytest.approx(dict.fromkeys([1, 2, 3, 4, 5, 7, 8, 9], 0))
    settings.pool_below = 0.0
    second = residual_table(model, fits)["osa"][12:]
    assert (second**2).sum() == pytest.approx(12 * np.log(SHAPE[::-1] / SHAPE).var() / 0.25)
    settings.parameters, settings.variance_by_sample = {}, True
    other = fits.assign(expected=np.tile(np.roll(SHAPE, 1), 2))
    squares = residual_table(model, other).eval("square = osa ** 2").groupby("sample")["square"]
    assert squares.mean().tolist() == pytest.approx([1, 1])


def test_the_seed_decides_the_random_part():
    model, fits = simulated("multinomial", rows=3)
    first, again, other = (residual_table(model, fits, seed) for seed in (4, 4, 5))
    pd.testing.assert_frame_equal(first, again)
    assert first["pearson"].equals(other["pearson"])
    assert not first["osa"].equals(other["osa"])


@pytest.mark.parametrize(
    ("data", "likelihood", "observed", "pearson", "osa"),
    [
        ("index", "lognormal", 0.5 * math.exp(0.4), 2, 2),
        ("index", "lognormal_mean", 0.5 * math.exp(0.4), 2.1, 2.1),
        ("index", "normal", 0.3, -1, -1),
        # 2.0423 is the 97.5% point of t with 30 degrees of freedom, on the log scale for an index.
        ("index", "student_t", 0.5 * math.exp(0.2 * 2.0423), 2.0423, 1.96),
        ("mean_weight", "student_t", 0.5 - 0.2 * 2.0423, -2.0423, -1.96),
        # (Φ(2) − Φ(−2.5)) / (Φ(2.5) − Φ(−2.5)) = 0.97104 / 0.98758 = Φ(2.126)
        ("discard", "truncated_normal", 0.9, 2, 2.126),
    ],
)
def test_single_numbers(data, likelihood, observed, pearson, osa):
    fits = table(data=data, likelihood=likelihood, observed=[observed], expected=0.5, se=0.2)
    (row,) = residual_table(model_with(), fits).itertuples()
    assert (row.pearson, row.osa) == pytest.approx((pearson, osa), abs=1e-3)


def test_tag_recaptures_are_standard_normal():
    rng = np.random.default_rng(6)
    counts = rng.poisson(rng.gamma(3 / 1.5, 1.5, 3000))  # mean 3, and variance 2.5 times that
    totals = table(data="tag_total", likelihood="negative_binomial", observed=counts, expected=3.0)
    shares = table(
        data="tag_fleet",
        likelihood="multinomial",
        fleet=["Trawl", "Non-trawl"] * 3000,
        sample=np.arange(6000) // 2,
        observed=rng.multinomial(4, [0.3, 0.7], 3000).ravel() / 4,
        expected=[0.3, 0.7] * 3000,
        n=4.0,
    )
    fits = pd.concat([totals.assign(weight=1 / 2.5), shares])
    for _, rows in residual_table(model_with(), fits).groupby("data"):
        assert rows["osa"].count() == 3000
        assert stats.kstest(rows["osa"].dropna(), "norm").pvalue > 0.01
        assert rows["pearson"].std() == pytest.approx(1, abs=0.06)


def test_a_trend_fails_the_runs_test_whatever_the_order_of_the_rows():
    years = np.random.default_rng(7).permutation(10)
    observed = np.exp(0.1 * np.sign(years - 4.5))
    fits = table(data="index", likelihood="lognormal", year=years, observed=observed, expected=1.0)
    fits = fits.assign(se=0.1)
    (row,) = residual_tests(residual_table(model_with(), fits), fits).itertuples()
    assert row.runs_p == pytest.approx(2 / math.comb(10, 5))
    assert (row.sdnr, row.verdict) == (pytest.approx(math.sqrt(10 / 9)), "warn")


def test_empty_and_unused_samples_and_the_robust_normal_have_no_score():
    samples = design(np.array([10.0, 0.0, 10.0, 10.0]))
    samples.observed[2] = 0
    fits = cells(samples._replace(expected=design(samples.n).expected), "multinomial")
    fits.loc[fits["sample"] == 3, "used"] = False
    counts = residual_table(model_with(), fits).groupby("sample")["osa"].count()
    assert counts.to_dict() == {0: 11, 1: 0, 2: 0}
    robust = residual_table(model_with("robust_normal"), fits.assign(likelihood="robust_normal"))
    assert (robust["osa"].count(), robust["pearson"].count()) == (0, 12)
