"""The densities of random effects, against SciPy's multivariate normal."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from random_stock import correlations, design
from scipy import stats

from steelyard.model.densities import CENTRING, RecruitmentDensity, plan_smoothing
from steelyard.model.layout import Layout
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.selectivity_curves import Grid
from steelyard.model.selectivity_splines import plan_spline
from steelyard.spec.selectivity import PenalisedSpline


def normal(values, covariance):
    return -stats.multivariate_normal.logpdf(values, cov=covariance, allow_singular=True)


@pytest.mark.parametrize("rho", [0.0, 0.7, -0.4])
def test_recruitment_is_a_stationary_autoregression_that_restarts_after_a_gap(rho):
    deviations = np.random.default_rng(1).normal(size=8)
    density = RecruitmentDensity(np.array([0.0, 1, 1, 1, 0, 1, 1, 0]), 0.0)
    expected = sum(
        normal(run, 0.5**2 * correlations(len(run), rho))
        for run in (deviations[1:4], deviations[5:7])
    )
    found = density.by_cohort(deviations, 0.5, rho).sum() + density.centring(0.5, rho)
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("rho", [0.0, 0.7, -0.4])
def test_centred_deviations_have_the_density_given_a_sum_of_zero(rho):
    raw = np.random.default_rng(2).normal(size=8) / 10
    centred, covariance = raw - raw.mean(), 0.5**2 * correlations(8, rho)
    given = covariance - np.outer(covariance.sum(1), covariance.sum(1)) / covariance.sum()
    # The length of `raw` along the vector of ones has a normal density of its own.
    along = normal(np.sqrt(8) * raw.mean(), 8 / (2 * CENTRING))
    density = RecruitmentDensity(np.ones(8), 8.0)
    found = density.by_cohort(centred, 0.5, rho).sum() + density.centring(0.5, rho)
    assert found + CENTRING * raw.mean() ** 2 == pytest.approx(normal(centred, given) + along)


@pytest.mark.parametrize("sds", [(0.2, 0.7), (3.0, 0.01)])
def test_two_curvature_penalties_are_normalised_over_the_shapes_that_they_penalise(sds):
    over_age = np.kron(np.eye(5), np.diff(np.eye(4), 2, axis=0))
    over_time = np.kron(np.diff(np.eye(5), 2, axis=0), np.eye(4))
    precision = over_age.T @ over_age / sds[0] ** 2 + over_time.T @ over_time / sds[1] ** 2
    # Four shapes are straight both ways: 1, age, year and their product.
    values = np.linalg.eigvalsh(precision)[4:]
    found = plan_smoothing(over_age, over_time).normaliser(*sds)
    assert found == pytest.approx(np.log(2 * np.pi / values).sum() / 2)


@pytest.mark.parametrize(
    ("years", "form"),
    [("year_change_sd", {"annual": True}), ("year_curvature_sd", {"year_knots": 3})],
)
def test_the_penalties_of_random_knots_are_their_normal_density(years, form):
    """Whatever the sds, a normal density at 0 is set by the determinant of its own Hessian."""
    stock = design("independent").stocks[0]
    settings = {"first_year": 2001, "last_year": 2005, "span": (1, 6), "knots": 4, **form}
    curve = PenalisedSpline(**settings, random=True, curvature_sd=0.7, **{years: 0.2})
    stock.fleets["line"].age_selectivity = curve
    layout, table = Layout(stock), ParameterTable(stock)
    grid = Grid("age", layout.ages, layout.ages)
    spline = plan_spline(layout, table, layout.years, grid, 1, curve, None)
    spline = replace(spline, sd=np.array([0.7, 1.0, 0.2, 0.2]))

    def penalty(knots):
        return replace(spline, knots=knots.reshape(-1, 4)).penalties().sum()

    knots = np.random.default_rng(3).normal(size=spline.knots.size)
    precision = np.array(jax.jit(jax.hessian(penalty))(knots))
    values = np.linalg.eigvalsh(precision)
    normaliser = np.log(2 * np.pi / values[values > 1e-6]).sum() / 2
    assert jax.jit(penalty)(knots) == pytest.approx(knots @ precision @ knots / 2 + normaliser)
