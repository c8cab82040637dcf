"""The array tools that take short cuts, against the long way round."""

import jax
import numpy as np
import pytest
from scipy.stats import norm

from steelyard.model.arrays import Lookup, binned, normal_cdf
from steelyard.model.fishing import exposure_to


@pytest.mark.parametrize(
    ("n_tables", "n_rows", "batched"),
    [(1, 9, False), (3, 40, False), (7, 20, False), (7, 301, True)],
)
def test_each_row_meets_its_own_table_however_the_rows_are_grouped(n_tables, n_rows, batched):
    rng = np.random.default_rng(n_rows)
    # The last table has a single row, and the first none.
    own = np.append(rng.integers(1, n_tables + 1, n_rows), 1 + n_tables * (n_tables > 1))
    tables, numbers = rng.random((n_tables + 2, 5, 3)), rng.random((len(own), 2, 5))
    lookup, pull = Lookup.of(own.tolist()), rng.random((len(own), 2, 3))
    assert (lookup.batches is not None) == batched

    @jax.jit
    def there_and_back(tables, numbers):
        found, back = jax.vjp(lambda *both: lookup.contract("ab,sa->sb", *both), tables, numbers)
        return found, *back(pull)

    found, on_tables, on_numbers = there_and_back(tables, numbers)
    np.testing.assert_allclose(found, numbers @ tables[own])
    np.testing.assert_allclose(on_numbers, pull @ tables[own].swapaxes(1, 2))
    expected = np.zeros_like(tables)
    np.add.at(expected, own, numbers.swapaxes(1, 2) @ pull)
    np.testing.assert_allclose(on_tables, expected)


def test_exposure_has_the_derivatives_of_its_integral():
    """The nth derivative of ∫ exp(−zt) dt over the season is ∫ (−t)ⁿ exp(−zt) dt."""
    z, duration = 0.7, 0.5
    nodes, weights = np.polynomial.legendre.leggauss(12)
    t, derivative = (nodes + 1) * duration / 2, exposure_to
    for order in range(4):
        integral = duration / 2 * weights @ ((-t) ** order * np.exp(-z * t))
        assert jax.jit(derivative)(z, duration) == pytest.approx(integral, rel=1e-9)
        derivative = jax.grad(derivative)


@pytest.mark.parametrize(("method", "error"), [("exact", 1e-15), ("polynomial", 2e-7)])
def test_bin_shares_are_the_same_in_a_plan_as_in_compiled_code(method, error):
    edges = np.linspace(-4.0, 4.0, 17)
    planned = binned(normal_cdf(edges, method))
    assert isinstance(planned, np.ndarray)
    np.testing.assert_allclose(planned, np.diff([0, *norm.cdf(edges), 1]), atol=error)
    compiled = jax.jit(lambda z: binned(normal_cdf(z, method)))(edges)
    np.testing.assert_allclose(planned, compiled, atol=1e-15)
