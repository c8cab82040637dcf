"""The Laplace approximation, on problems whose integrals are known."""

import numpy as np
import pytest
from known_problems import Known
from scipy import optimize, stats

from steelyard.inference.laplace import Integral
from steelyard.inference.optimise import minimise
from steelyard.inference.restarts import restart
from steelyard.inference.uncertainty import measure_uncertainty

HALF_LOG_2PI = np.log(2 * np.pi) / 2


def with_random(function, size, variances, fixed_effects=1, **options):
    """The vector holds the fixed effects, then the sds, then the random effects."""
    problem = Known(function, size, **options)
    sds = slice(fixed_effects, fixed_effects + variances)
    problem.parameters.variance[sds] = problem.parameters.random[sds.stop :] = True
    problem.parameters.lower[sds] = 0.001
    return problem


class Linear:
    """y = mean + Z u + e, with u ~ N(0, a²) and e ~ N(0, b²). Derived: mean + the first u."""

    def __init__(self, seed, groups=12, rows=60, sd=1.0):
        rng = np.random.default_rng(seed)
        self.z = rng.normal(size=(rows, groups))
        self.y = 2 + self.z @ rng.normal(0, sd, groups) + rng.normal(0, 0.5, rows)
        self.problem = with_random(self.joint, 3 + groups, 2, derived=lambda x: [x[0] + x[3]])
        self.start = np.r_[0.0, 0.3, 2.0, np.zeros(groups)]

    def joint(self, x):
        (mean, a, b), u = x[:3], x[3:]
        e = self.y - mean - self.z @ u
        value = u @ u / 2 / a**2 + u.size * np.log(a) + e @ e / 2 / b**2 + e.size * np.log(b)
        outer = [-e.sum() / b**2, u.size / a - u @ u / a**3, e.size / b - e @ e / b**3]
        gradient = np.r_[outer, u / a**2 - self.z.T @ e / b**2]
        return value + (u.size + e.size) * HALF_LOG_2PI, gradient

    def covariance(self, theta):
        return theta[1] ** 2 * self.z @ self.z.T + theta[2] ** 2 * np.eye(self.y.size)

    def exact(self, theta):
        return -stats.multivariate_normal.logpdf(self.y - theta[0], cov=self.covariance(theta))

    def best_prediction(self, theta):
        return theta[1] ** 2 * self.z.T @ np.linalg.solve(self.covariance(theta), self.y - theta[0])


def counts(seed, years=25):
    """Poisson counts whose log mean is level + sd·(a random walk). The effects are its steps."""
    rng = np.random.default_rng(seed)
    y = rng.poisson(np.exp(2 + 0.3 * np.cumsum(rng.normal(size=years))))

    def joint(x):
        walk = np.cumsum(x[2:])
        log_mean = x[0] + x[1] * walk
        excess = np.exp(log_mean) - y
        gradient = np.r_[excess.sum(), excess @ walk, x[2:] + x[1] * np.cumsum(excess[::-1])[::-1]]
        return (np.exp(log_mean) - y * log_mean).sum() + x[2:] @ x[2:] / 2, gradient

    return with_random(joint, 2 + years, 1)


def expand(problem, theta):
    x = np.zeros(problem.parameters.phase.size)
    x[: len(theta)] = theta
    return Integral(problem, x, "", None).expand(x)


def slopes(function, theta, step=1e-4):
    moves = step * np.eye(len(theta))
    return np.array([function(theta + move) - function(theta - move) for move in moves]) / 2 / step


@pytest.mark.parametrize("seed", range(4))
def test_a_linear_gaussian_model_has_its_exact_marginal_likelihood_and_gradient(seed):
    case, theta = Linear(seed), np.random.default_rng(seed).uniform(0.3, 2, 3)
    found = expand(case.problem, theta)
    assert found.value == pytest.approx(case.exact(theta), abs=1e-9)
    assert found.x[3:] == pytest.approx(case.best_prediction(theta), abs=1e-9)
    assert found.gradient[:3] == pytest.approx(slopes(case.exact, theta), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_agrees_with_finite_differences_where_the_hessian_moves_with_the_mode(seed):
    problem, theta = counts(seed), np.array([1.5, 0.4])
    expected = slopes(lambda at: expand(problem, at).value, theta)
    assert expand(problem, theta).gradient[:2] == pytest.approx(expected, abs=1e-5)


def test_the_integral_of_a_gamma_kernel_is_stirlings_formula():
    # ∫ exp(k·u − exp u) du = Γ(k), and its Laplace approximation is √(2π/k)·(k/e)^k.
    def joint(x):
        return np.exp(x[1]) - x[0] * x[1], np.array([-x[1], np.exp(x[1]) - x[0]])

    found = expand(with_random(joint, 2, 0), [5.0])
    assert -found.value == pytest.approx(HALF_LOG_2PI + 4.5 * np.log(5) - 5, abs=1e-6)
    assert -found.gradient[0] == pytest.approx(np.log(5) - 1 / 10, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_estimates_and_standard_errors_are_those_of_the_exact_likelihood(seed):
    case = Linear(seed)
    exact = optimize.minimize(case.exact, [2, 1, 0.5], method="Nelder-Mead", tol=1e-9)
    optimum = minimise(case.problem, case.start)
    assert optimum.converged
    assert optimum.objective == pytest.approx(exact.fun, abs=1e-6)
    assert optimum.objective == pytest.approx(case.joint(optimum.x)[0] + optimum.laplace)
    assert optimum.x[:3] == pytest.approx(exact.x, abs=1e-3)

    theta = optimum.x[:3]
    covariance = np.linalg.inv(slopes(lambda at: slopes(case.exact, at), theta))
    carried = np.vstack([np.eye(3), slopes(case.best_prediction, theta).T])
    whole = carried @ covariance @ carried.T
    whole[3:, 3:] += np.linalg.inv(case.z.T @ case.z / theta[2] ** 2 + np.eye(12) / theta[1] ** 2)
    found = measure_uncertainty(case.problem, optimum)
    assert found.se(np.eye(15)) == pytest.approx(np.sqrt(np.diag(whole)), rel=2e-3)
    derived = np.sqrt(whole[0, 0] + whole[3, 3] + 2 * whole[0, 3])
    assert found.se(found.jacobian) == pytest.approx([derived], rel=2e-3)


def test_a_variance_that_the_data_do_not_want_ends_on_its_bound():
    case = Linear(0, sd=0.0)
    case.y -= case.z @ np.linalg.lstsq(case.z, case.y - 2)[0]
    optimum = minimise(case.problem, case.start)
    assert optimum.converged
    assert optimum.x[1] == 0.001
    se = measure_uncertainty(case.problem, optimum).se(np.eye(15))
    assert se[1] == 0
    assert se[0] == pytest.approx(optimum.x[2] / np.sqrt(60), rel=0.01)


def test_an_sd_that_is_only_just_unwanted_does_not_crawl_to_its_bound():
    # y = sd·u + e, with u and e standard normal, and y a little less variable than e alone.
    y = np.sqrt(0.98) * (-1.0) ** np.arange(20)

    def joint(x):
        e = y - x[0] * x[1:]
        return (e @ e + x[1:] @ x[1:]) / 2, np.r_[-e @ x[1:], x[1:] - x[0] * e]

    optimum = minimise(with_random(joint, 21, 1, fixed_effects=0), np.r_[1.0, np.zeros(20)])
    assert optimum.converged
    assert optimum.x[0] < 0.003
    assert optimum.evaluations < 40 * 3 * 20


def test_refits_and_restarts_reach_the_same_marginal_optimum():
    problem, start = counts(0), np.r_[0.0, 1.0, np.zeros(25)]
    first = minimise(problem, start)
    again = minimise(problem, first.x, curvature=first.curvature, phased=False)
    assert first.converged
    assert again.converged
    assert again.evaluations < first.evaluations / 2
    others = restart(problem, start, count=2).objectives
    assert [again.objective, *others] == pytest.approx([first.objective] * 3, abs=1e-5)


def test_random_effects_with_no_mode_give_no_objective():
    def joint(x):
        return (x[0] ** 2 - x[1] ** 2) / 2, x * [1, -1]

    optimum = minimise(with_random(joint, 2, 0), np.array([1.0, 0.0]))
    assert not optimum.converged
    assert optimum.objective == np.inf
