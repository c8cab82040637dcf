import jax
import numpy as np
import pytest
from scipy.optimize import minimize

from steelyard.model.composition_likelihoods import LIKELIHOODS, Samples, effective_size
from steelyard.simulation.samplers import SAMPLERS, sample_compositions

jax.config.update("jax_enable_x64", True)

ROWS = 3000
SHAPE = np.array([0.06, 0.1, 0.16, 0.22, 0.18, 0.13, 0.09, 0.06])
TRUTH = {
    "dirichlet_multinomial": {"log_theta": np.log(0.25)},
    "dirichlet_multinomial_saturating": {"log_theta": np.log(60.0)},
    "dirichlet": {"log_theta": np.log(0.3)},
    "logistic_normal": {"log_sigma": np.log(0.2), "phi1": 0.6, "phi2": -0.3},
    "multivariate_logistic": {"log_sigma": np.log(0.2)},
    "lognormal": {"process_cv": 0.1},
}


def design(n):
    expected = np.tile(SHAPE, (ROWS, 1))
    everywhere = np.ones(expected.shape, bool)
    block = np.zeros(SHAPE.size, int)
    return Samples(
        expected,
        expected,
        everywhere,
        block,
        np.full(ROWS, n),
        np.ones(ROWS, bool),
        0.1 * everywhere,
    )


def draw(name, data):
    return sample_compositions(name, np.random.default_rng(5), data, TRUTH.get(name, {}))


def estimate(name, data):
    keys = [] if name == "multivariate_logistic" else list(TRUTH[name])
    if not keys:
        return {}
    objective = jax.jit(
        jax.value_and_grad(
            lambda x: LIKELIHOODS[name](data, dict(zip(keys, x, strict=True))).mean()
        )
    )
    bounds = [(-0.95, 0.95) if key.startswith("phi") else (-5, 12) for key in keys]
    best = minimize(objective, np.zeros(len(keys)), jac=True, bounds=bounds)
    return dict(zip(keys, best.x, strict=True))


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_draws_are_proportions_about_the_expected_in_the_active_cells(name):
    data = design(200.0)
    data.active[:, 0] = False
    data.used[0] = False
    drawn = draw(name, data)
    assert not drawn[0].any() and not drawn[:, 0].any()
    assert drawn[1:].sum(axis=1) == pytest.approx(1)
    assert drawn[1:, 1:].mean(axis=0) == pytest.approx(SHAPE[1:] / 0.94, rel=0.03)
    assert set(SAMPLERS) == set(LIKELIHOODS)


@pytest.mark.parametrize("name", [name for name in TRUTH if name != "lognormal"])
def test_a_likelihood_recovers_its_own_parameters_and_the_precision_of_the_mean(name):
    data = design(200.0)
    data = data._replace(observed=draw(name, data))
    found = estimate(name, data)
    assert found == pytest.approx({key: TRUTH[name][key] for key in found}, abs=0.05)
    position = np.arange(SHAPE.size)
    realised = SHAPE @ (position - SHAPE @ position) ** 2 / np.var(data.observed @ position)
    # The variance of 3000 means has a c.v. of 2.6%.
    assert float(effective_size(name, data, found)[0]) == pytest.approx(realised, rel=0.08)


@pytest.mark.parametrize("name", [name for name in TRUTH if name != "lognormal"])
def test_a_likelihood_recovers_the_size_of_multinomial_samples_said_to_be_larger(name):
    data = design(3000.0)._replace(observed=draw("multinomial", design(300.0)))
    # The logistic forms give every bin one log-scale variance, which a multinomial does not.
    tolerance = 0.25 if "logistic" in name else 0.05
    size = float(effective_size(name, data, estimate(name, data))[0])
    assert size == pytest.approx(300, rel=tolerance)
