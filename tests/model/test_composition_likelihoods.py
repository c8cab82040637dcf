import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from steelyard.model.composition_likelihoods import LIKELIHOODS, Samples, effective_size

jax.config.update("jax_enable_x64", True)

OBSERVED = np.array([[0.30, 0.50, 0.20], [0.15, 0.45, 0.40], [0.25, 0.60, 0.15]])
EXPECTED = np.array([[0.20, 0.50, 0.30], [0.20, 0.50, 0.30], [0.25, 0.50, 0.25]])
SIZES = np.array([50.0, 100.0, 80.0])
PARAMETERS = {"log_theta": -0.7, "log_sigma": -1.0, "phi1": 0.6, "phi2": -0.3, "process_cv": 0.2}


def samples(observed=OBSERVED, expected=EXPECTED, n=SIZES, **changes):
    shape = np.shape(observed)
    fields = {
        "active": np.ones(shape, bool),
        "block": np.zeros(shape[1], int),
        "used": np.ones(shape[0], bool),
        "cv": np.full(shape, 0.3),
    }
    fields |= {"observed": observed, "expected": expected, "n": n} | changes
    return Samples(**{name: jnp.asarray(value) for name, value in fields.items()})


def value(name, data, **parameters):
    return np.asarray(jax.jit(LIKELIHOODS[name])(data, parameters))


def test_multinomial_is_n_times_the_divergence():
    by_hand = 50 * (0.3 * np.log(0.3 / 0.2) + 0.2 * np.log(0.2 / 0.3))
    assert value("multinomial", samples())[0] == pytest.approx(by_hand)
    empty_bin = samples([[0.0, 1.0]], [[0.25, 0.75]], [8.0])
    assert value("multinomial", empty_bin)[0] == pytest.approx(-8 * np.log(0.75))


def test_dirichlet_multinomial_worked_values():
    parameters = {"log_theta": np.log(0.5)}
    name = "dirichlet_multinomial"
    assert value(name, samples(), **parameters)[0] == pytest.approx(5.821698, abs=1e-6)
    assert effective_size(name, samples(), parameters)[0] == pytest.approx(17.333333, abs=1e-6)


@pytest.mark.parametrize("beta", [0.5, 25.0, 3e4, 1e5])
def test_saturating_form_matches_scipy(beta):
    counts = np.rint(OBSERVED * SIZES[:, None])
    wanted = -stats.dirichlet_multinomial.logpmf(counts, beta * EXPECTED, SIZES)
    got = value("dirichlet_multinomial_saturating", samples(), log_theta=np.log(beta))
    assert got == pytest.approx(wanted, abs=1e-8)


def test_dirichlet_multinomial_is_the_multinomial_at_a_huge_theta():
    wanted = -stats.multinomial.logpmf(np.rint(OBSERVED * SIZES[:, None]), SIZES, EXPECTED)
    assert value("dirichlet_multinomial", samples(), log_theta=25.0) == pytest.approx(
        wanted, abs=1e-8
    )


@pytest.mark.parametrize(("phi", "wanted"), [({}, -6.914559), ({"phi1": 0.5}, -6.498433)])
def test_logistic_normal_worked_values(phi, wanted):
    got = value("logistic_normal", samples(), log_sigma=np.log(0.3), **phi)
    assert got.sum() == pytest.approx(wanted, abs=1e-6)


def test_logistic_normal_with_gaps_and_two_sexes_matches_the_papers_matrices():
    rng = np.random.default_rng(1)
    block, n = np.repeat([0, 1], 6), np.array([20.0, 50.0, 30.0, 60.0])
    active = rng.random((4, 12)) < 0.7
    observed, expected = (x / x.sum(1, keepdims=True) for x in rng.random((2, 4, 12)) * active)
    rho = [1.0, 0.78 / 1.3]  # φ1 = 0.6 (1 + 0.3), φ2 = −0.3
    for _ in range(10):
        rho.append(0.78 * rho[-1] - 0.3 * rho[-2])
    lag = np.abs(np.subtract.outer(np.arange(12), np.arange(12)))
    covariance = np.exp(-2.0) * np.array(rho)[lag] * np.equal.outer(block, block)
    got = value(
        "logistic_normal", samples(observed, expected, n, active=active, block=block), **PARAMETERS
    )
    for row, on in enumerate(active):
        k = np.column_stack([np.eye(on.sum() - 1), -np.ones(on.sum() - 1)])
        v = k @ covariance[np.ix_(on, on)] @ k.T * n.mean() / n[row]
        d = k @ np.log(observed[row, on] / expected[row, on])
        wanted = np.log(observed[row, on]).sum() - stats.multivariate_normal(cov=v).logpdf(d)
        assert got[row] == pytest.approx(wanted)


def test_multivariate_logistic_pools_zeros_with_the_next_bin_of_the_same_sex():
    observed = [[0, 0.3, 0.2, 0, 0, 0.5, 0]]
    data = samples(observed, [[0.1, 0.1, 0.2, 0.2, 0.1, 0.2, 0.1]], [9.0], block=[0] * 4 + [1] * 3)
    eta = np.log(np.array([0.3, 0.2, 0.5]) / [0.2, 0.4, 0.4])
    tau2 = ((eta - eta.mean()) ** 2).sum() / 2
    assert value("multivariate_logistic", data)[0] == pytest.approx(2 / 2 * np.log(tau2))


def test_dirichlet_matches_scipy():
    wanted = -stats.dirichlet.logpdf(OBSERVED[1], 0.4 * 100 * EXPECTED[1])
    assert value("dirichlet", samples(), log_theta=np.log(0.4))[1] == pytest.approx(wanted)


def test_robust_normal_by_hand():
    variance = (np.array([0.16, 0.25, 0.21]) + 0.1 / 3) / 50
    density = np.exp(-np.array([0.01, 0, 0.01]) / (2 * variance)) + 0.01
    wanted = (0.5 * np.log(2 * np.pi * variance) - np.log(density)).sum()
    assert value("robust_normal", samples())[0] == pytest.approx(wanted)


def test_lognormal_matches_scipy_but_for_constants():
    spread = 1 + 0.3**2 + 0.4**2
    density = stats.lognorm(np.sqrt(np.log(spread)), scale=EXPECTED / np.sqrt(spread))
    wanted = -(density.logpdf(OBSERVED) + np.log(OBSERVED * np.sqrt(2 * np.pi))).sum(axis=1)
    assert value("lognormal", samples(), process_cv=0.4) == pytest.approx(wanted)


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_masked_cells_and_unused_rows_change_nothing_to_the_third_derivative(name):
    def padded(array, fill):
        return np.pad(array, ((0, 2), (1, 1)), constant_values=fill)

    active = padded(np.ones((3, 3), bool), False)
    active[3] = True
    messy = samples(
        padded(OBSERVED, np.nan),
        padded(EXPECTED, np.nan),
        [*SIZES, np.nan, 0.0],
        active=active,
        used=[True] * 3 + [False] * 2,
        cv=padded(np.full((3, 3), 0.3), np.nan),
    )

    def total(step):
        tilt = step * jnp.array([[0.0, 0.1, -0.3, 0.2, 0.0]])
        parameters = {key: start + step for key, start in PARAMETERS.items()}
        return LIKELIHOODS[name](messy._replace(expected=messy.expected + tilt), parameters).sum()

    rows = value(name, messy, **PARAMETERS)
    assert rows == pytest.approx([*value(name, samples(), **PARAMETERS), 0, 0])
    second_and_third = jax.jit(lambda x: jax.jvp(jax.jacfwd(jax.grad(total)), (x,), (1.0,)))
    differenced = (second_and_third(1e-5)[0] - second_and_third(-1e-5)[0]) / 2e-5
    assert float(second_and_third(0.0)[1]) == pytest.approx(float(differenced), rel=1e-5)


def test_only_self_weighting_likelihoods_have_an_effective_size():
    without = {n for n in LIKELIHOODS if np.isnan(effective_size(n, samples(), PARAMETERS)).all()}
    assert without == {"multinomial", "robust_normal", "lognormal"}


def test_the_multivariate_logistic_with_an_sd_is_a_normal_density_of_centred_residuals():
    residual = np.log(OBSERVED / EXPECTED)
    squares = ((residual - residual.mean(axis=1, keepdims=True)) ** 2).sum()
    name, best = "multivariate_logistic", 0.5 * np.log(squares / 6)
    by_hand = 6 * np.log(0.4) + squares / (2 * 0.4**2) - 6 / 2
    assert value(name, samples(), log_sigma=np.log(0.4)).sum() == pytest.approx(by_hand)
    at_best = value(name, samples(), log_sigma=best).sum()
    assert at_best == pytest.approx(value(name, samples()).sum())
