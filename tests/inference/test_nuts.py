"""The sampler on a posterior whose marginals are known."""

from dataclasses import replace
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from steelyard.diagnostics.chains import statistics
from steelyard.inference.dic import dic
from steelyard.inference.nuts import Chain, Target, run_chains, whitening
from steelyard.inference.unbounded import Unbounded, approximate, coordinates
from steelyard.model.compiler import compiled

INF = np.inf
# A narrow ridge; a mode on a bound; no information; a skewed one; and one that is fixed.
LOWER, UPPER = np.array([-INF, -50, 0, 2, 0, 0.0]), np.array([INF, 50, INF, 7, 1, 9.0])
MODE, SE = np.array([1, -2, 0, 3, 0.2, 4.0]), np.array([3, 3, 0, np.nan, 0.15, 0])
MARGINALS = [
    stats.norm(1, 3),
    stats.norm(-2, np.hypot(3, 0.03)),
    stats.expon(scale=0.01),
    stats.uniform(2, 5),
    stats.beta(2, 5),
]
JIT = compiled(often=False)


def objective(x):
    ridge = ((x[0] - 1) / 3) ** 2 + ((x[1] - x[0] + 3) / 0.03) ** 2
    return ridge / 2 + 25 * x[5] * x[2] - jnp.log(x[4]) - 4 * jnp.log1p(-x[4])


class Problem:
    parameters = SimpleNamespace(lower=LOWER, upper=UPPER, phase=np.array([1, 1, 1, 1, 1, 0]))
    _both = staticmethod(jax.jit(jax.value_and_grad(objective)))

    def evaluate(self, x, _phase=None):
        value, gradient = self._both(x)
        return float(value), np.asarray(gradient), np.zeros(0)


@pytest.fixture(scope="module")
def target():
    density = Unbounded(Problem(), coordinates(Problem(), MODE, SE), np.zeros(5, dtype=bool))
    return Target(density, jax.tree_util.Partial(objective), JIT, np.copy, *approximate(density))


def run(target, draws, workers=2, progress=None, seed=0):
    chains = [Chain(target, number, seed, 100, 0.9) for number in range(3)]
    finished = run_chains(chains, 100, draws, workers, progress)
    return finished, [np.array([x for x, _ in chain.draws]) for chain in chains], chains


@pytest.mark.parametrize("misjudged", [1, 30])
def test_the_draws_have_the_known_marginals(target, misjudged):
    """Also from a covariance that is far too small in one direction, which the warm-up mends."""
    target = replace(target, root=target.root / [misjudged, 1, 1, 1, 1])
    _, draws, chains = run(target, 700)
    draws = np.array(draws)
    found = statistics(draws, 5)
    assert found["r_hat"][:5].max() < 1.01
    assert not any(step.diverging for chain in chains for _, step in chain.draws)
    for place, marginal in enumerate(MARGINALS):
        assert stats.kstest(draws[:, ::4, place].ravel(), marginal.cdf).pvalue > 0.005
    assert (draws[..., 1] - draws[..., 0]).std() == pytest.approx(0.03, rel=0.08)
    assert (draws[..., 5] == 4).all()
    assert np.isnan(found["r_hat"][5])


def test_the_seed_decides_the_draws_and_the_workers_do_not(target):
    alone, together, other = (
        np.array(run(target, 10, workers, seed=seed)[1])
        for workers, seed in ((1, 0), (3, 0), (3, 1))
    )
    assert (alone == together).all()
    assert (alone[..., 0] != other[..., 0]).all()
    assert (alone[0, :, 0] != alone[1, :, 0]).all()


def test_an_interruption_keeps_the_draws_of_every_chain(target):
    def progress(_task, done, _total):
        if done == 150:
            raise KeyboardInterrupt

    finished, draws, _ = run(target, 1000, 1, progress)
    assert not finished
    assert (np.array(draws) == np.array(run(target, 50)[1])).all()


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.floats(-6, 6), min_size=5, max_size=5))
def test_the_jacobian_and_the_gradient_match_differences(u):
    own, u, steps = coordinates(Problem(), MODE, SE), np.array(u), 1e-6 * np.eye(5)
    density = Unbounded(Problem(), own, np.zeros(5, dtype=bool))

    def slopes(u):
        return (own.natural(u + 1e-5) - own.natural(u - 1e-5)) / 2e-5

    change = own.log_slope(u) - own.log_slope(0 * u)
    assert np.log(slopes(u) / slopes(0 * u)) == pytest.approx(change, abs=1e-5)
    differences = [(density.evaluate(u + s)[0] - density.evaluate(u - s)[0]) / 2e-6 for s in steps]
    assert density.evaluate(u)[1] == pytest.approx(differences, rel=1e-4, abs=1e-2)
    assert own.natural(own.start())[[0, 1, 3, 4]] == pytest.approx(MODE[[0, 1, 3, 4]])


def test_a_normal_covariance_is_learnt_from_draws_and_gradients():
    covariance = np.array([[4.0, 1.8], [1.8, 1.0]])
    z = np.random.default_rng(0).multivariate_normal([5, 5], covariance, 2000)
    root = whitening(z, -(z - 5) @ np.linalg.inv(covariance))
    assert root @ root.T == pytest.approx(covariance, rel=0.01)


def test_dic():
    # The mean deviance is 26, and that at the mean 20. Its variance is (16 + 4 + 36) / 2.
    assert dic([11, 12, 16], 10) == (32, 6, 26, 14)
