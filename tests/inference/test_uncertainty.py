import numpy as np
import pytest
from known_problems import Known, quadratic

from steelyard.inference.optimise import minimise, stay
from steelyard.inference.uncertainty import flags, measure_uncertainty


def fitted(problem, start):
    return measure_uncertainty(problem, minimise(problem, np.array(start, dtype=float)))


def test_a_normal_sample_has_the_textbook_standard_errors():
    data = np.random.default_rng(0).normal(5000, 0.02, 50)

    def likelihood(x):
        z = (data - x[0]) / x[1]
        return 50 * np.log(x[1]) + z @ z / 2, np.array([-z.sum(), 50 - z @ z]) / x[1]

    problem = Known(likelihood, 2, [0, 1e-4], [1e5, 10], derived=lambda x: [x[1] ** 2, 7])
    found = fitted(problem, [4999, 1])
    sd = data.std()
    assert found.se(np.eye(2)) ** 2 == pytest.approx([sd**2 / 50, sd**2 / 100], rel=1e-3)
    assert found.se(found.jacobian) == pytest.approx([sd**2 * np.sqrt(2 / 50), 0], rel=1e-3)


def test_fixed_parameters_and_those_held_by_a_bound_have_no_variance():
    hessian = [[4, 1, 1], [1, 2, 0], [1, 0, 2]]
    found = fitted(quadratic(hessian, [0, 5, 0], upper=1, phase=[1, 1, 0]), [0, 0, 0.5])
    assert found.root @ found.root.T == pytest.approx(np.diag([1 / 4, 0, 0]), abs=1e-6)


def test_nearly_confounded_parameters_are_still_resolved():
    def ridge(x):  # The sum has variance 1 and the difference 10⁷.
        total, gap = x[0] + x[1] - 1, x[0] - x[1]
        value = np.exp(total) - total + 1e-7 * gap**2 / 2
        return value, np.exp(total) - 1 + 1e-7 * gap * np.array([1, -1])

    problem = Known(ridge, 2, derived=lambda x: [x[0] + x[1], x[0] - x[1]])
    found = measure_uncertainty(problem, stay(problem, np.array([0.5, 0.5])))
    assert found.se(found.jacobian) == pytest.approx([1, np.sqrt(1e7)], rel=1e-3)


def test_confounded_and_unused_parameters_are_named():
    def product(x):  # Only x₀·x₂ is known, and x₃ plays no part.
        miss = x[0] * x[2] - 6
        return 50 * miss**2 + x[1] ** 2, np.array(
            [100 * miss * x[2], 2 * x[1], 100 * miss * x[0], 0]
        )

    found = fitted(Known(product, 4, derived=lambda x: [x[0] * x[2], x[0] + x[1]]), [1, 1, 4, 1])
    assert sorted(found.at_fault) == [0, 2, 3]
    assert found.se(np.eye(4)) == pytest.approx([np.nan, 0.5**0.5, np.nan, np.nan], nan_ok=True)
    assert found.se(found.jacobian) == pytest.approx([0.1, np.nan], rel=1e-3, nan_ok=True)


@pytest.mark.parametrize(
    ("slope", "se"), [(lambda x: 1e-14 * np.sign(x), np.nan), (lambda x: 1e-8 * x, 1e4)]
)
def test_rounding_in_the_gradient_is_told_from_slight_curvature(slope, se):
    problem = Known(lambda x: (x[0] ** 2 / 2, np.array([x[0], slope(x[1])])), 2)
    found = measure_uncertainty(problem, stay(problem, np.zeros(2)))
    assert found.se(np.eye(2)) == pytest.approx([1, se], nan_ok=True)


def test_a_saddle_is_not_positive_definite():
    problem = quadratic([[1, 0, 0], [0, 1, 2], [0, 2, 1]], [0, 0, 0])
    assert sorted(measure_uncertainty(problem, stay(problem, np.zeros(3))).at_fault) == [1, 2]


def test_flags():
    x = np.array([0.009, 0.011, 9.991, 5, 5, 0, 5])
    se = np.array([9, 1, np.nan, 2.6, 2.4, 0, 100])
    upper = np.array([10] * 5 + [np.inf] * 2)
    expected = ["at_lower_bound", "", "at_upper_bound", "weak", "", "at_lower_bound", ""]
    assert flags(x, se, np.zeros(7), upper) == expected


def test_a_small_value_that_the_data_keep_clear_of_its_bound_is_not_flagged():
    found = flags(np.full(2, 0.002), np.array([1e-4, 0.01]), np.zeros(2), np.full(2, 4.0))
    assert found == ["", "at_lower_bound"]


@pytest.mark.parametrize("size", [2, 30])
def test_a_minimum_on_a_kink_converges_and_has_the_curvature_of_its_sides(size):
    # Σ(x − c)² + 3|x₀ − x₁| with c = 1, 2, …: the kink holds x₀ = x₁ = 1.5, where the slope is ±1.
    centre, normal = np.arange(1.0, size + 1), np.r_[1, -1, np.zeros(size - 2)]

    def kinked(x):
        side = 1 if x @ normal > 0 else -1
        value = ((x - centre) ** 2).sum() + 3 * abs(x @ normal)
        return value, 2 * (x - centre) + 3 * side * normal

    problem = Known(kinked, size)
    optimum = minimise(problem, np.zeros(size))
    assert optimum.converged
    assert optimum.x == pytest.approx(np.r_[1.5, 1.5, centre[2:]], abs=1e-4)
    found = measure_uncertainty(problem, optimum)
    assert found.se(np.eye(size)) == pytest.approx(np.sqrt(1 / 2), rel=1e-3)


def test_a_parameter_along_which_the_objective_is_flat_is_weak():
    given = np.array([1.3]), np.array([np.nan]), np.array([1.0]), np.array([1.6])
    assert flags(*given) == ["weak"]
    assert flags(*given, measured=False) == [""]
