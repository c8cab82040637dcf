import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known_problems import Known, quadratic
from scipy.optimize import lsq_linear, nnls, rosen, rosen_der

from steelyard.inference.curvature import Curvature
from steelyard.inference.optimise import minimise, minimise_guided, stay
from steelyard.inference.restarts import jitter, jittered_fit, restart


def rosenbrock(size, **options):
    return Known(lambda x: (rosen(x), rosen_der(x)), size, **options)


def test_rosenbrock_from_its_classic_start():
    optimum = minimise(rosenbrock(2), np.array([-1.2, 1.0]))
    assert optimum.converged
    assert optimum.x == pytest.approx([1, 1], abs=1e-3)


def test_a_bound_holds_a_parameter_exactly_and_its_gradient_is_left_out():
    # With x ≤ 0.5 the valley y = x² ends at (0.5, 0.25), where the slope in x is −1.
    optimum = minimise(rosenbrock(2, upper=[0.5, 9]), np.array([-1.2, 1.0]))
    assert optimum.x[0] == 0.5
    assert optimum.x[1] == pytest.approx(0.25, abs=1e-6)
    assert optimum.converged
    assert optimum.max_gradient < 1e-4


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 10_000), st.integers(1, 60))
def test_badly_scaled_least_squares_in_a_box(seed, size):
    generator = np.random.default_rng(seed)
    design = generator.normal(size=(2 * size, size)) + generator.normal(size=(2 * size, 1))
    data = design @ generator.normal(size=size)
    answer = lsq_linear(design, data, (-1, 1), method="bvls", tol=1e-14)
    unit = 10 ** generator.uniform(-4, 4, size)

    def squares(x):
        residual = design @ (x / unit) - data
        return residual @ residual / 2, design.T @ residual / unit

    problem = Known(squares, size, -unit, unit, phase=generator.integers(1, 4, size))
    optimum = minimise(problem, unit * generator.choice([-1, 0, 0.3, 1], size))
    assert optimum.converged
    assert optimum.objective == pytest.approx(answer.cost, abs=1e-6)
    assert optimum.evaluations == len(problem.calls)


def test_phases_free_parameters_in_turn_and_fixed_ones_never_move():
    problem = quadratic(np.eye(3), [1, 2, 3], phase=[1, 3, 0])
    optimum = minimise(problem, np.zeros(3))
    assert problem.entered == [1, 3]
    assert {x[1] for x, phase in problem.calls if phase == 1} == {0}
    assert {x[2] for x, _ in problem.calls} == {0}
    assert optimum.x == pytest.approx([1, 2, 0], abs=1e-4)


def test_a_poor_start_is_also_fitted_without_phases():
    # Held at 3, y drags x over the ridge at 0 and into the shallow well; y itself belongs at −1.
    def wells(z):
        x, y = z
        pull = np.exp(-((y - 3) ** 2) * 50)
        value = 10 * (x**2 - 1) ** 2 + x - 30 * x * pull + 1000 * (y + 1) ** 2
        slope_y = 3000 * x * pull * (y - 3) + 2000 * (y + 1)
        return value, np.array([40 * x * (x**2 - 1) + 1 - 30 * pull, slope_y])

    problem = Known(wells, 2, [-2, -5], [2, 5], phase=[1, 2])
    optimum = minimise(problem, np.array([-1.0, 3.0]))
    assert max(x[0] for x, phase in problem.calls if phase == 1) > 1
    assert optimum.x == pytest.approx([-1.012, -1], abs=1e-3)
    assert optimum.evaluations == len(problem.calls)


def test_a_refit_from_the_last_curvature_needs_no_new_hessian():
    root = np.random.default_rng(0).normal(size=(160, 80))
    first = minimise(quadratic(root.T @ root, np.ones(80)), np.zeros(80))
    changed = quadratic(1.2 * root.T @ root, np.full(80, 1.1), phase=[0] + [1] * 79)
    start = np.r_[1.1, first.x[1:]]
    again = minimise(changed, start, curvature=first.curvature, phased=False)
    assert again.x == pytest.approx(1.1, abs=1e-5)
    assert again.evaluations < 40
    assert not changed.entered


def test_steps_into_undefined_ground_are_taken_back():
    def barrier(x):  # x − 0.001·ln x has its minimum at 0.001
        return (np.nan, x * np.nan) if x[0] <= 0 else (x[0] - 1e-3 * np.log(x[0]), 1 - 1e-3 / x)

    problem = Known(barrier, 1)
    optimum = minimise(problem, np.array([5.0]))
    assert any(x[0] <= 0 for x, _ in problem.calls)
    assert optimum.converged
    assert optimum.x[0] == pytest.approx(1e-3, rel=1e-3)
    lost = minimise(problem, np.array([-1.0]))
    assert (lost.converged, lost.objective) == (False, np.inf)


def test_a_small_gradient_in_large_units_is_not_mistaken_for_convergence():
    optimum = minimise(quadratic([[1e-12]], [5e6]), np.array([1.0]))
    assert optimum.x[0] == pytest.approx(5e6, rel=1e-4)


def test_a_very_stiff_parameter_converges_although_rounding_leaves_it_a_gradient():
    def stiff(x):  # No float squares to exactly 2, so the gradient is at least 1.
        miss = x**2 - 2
        return 1e15 * miss[0] ** 2, 4e15 * miss * x

    optimum = minimise(Known(stiff, 1, 1, 2), np.array([1.5]))
    assert optimum.x[0] == pytest.approx(np.sqrt(2), abs=1e-14)
    assert optimum.max_gradient > 1
    assert optimum.converged


def test_kinks_on_the_way_are_crossed():
    def kinked(x):  # Right of the kinks at 0 the slope is 2(x − 2) + 1.
        return ((x - 2) ** 2 + np.abs(x)).sum(), 2 * (x - 2) + np.sign(x)

    optimum = minimise(Known(kinked, 5), -np.arange(5.0))
    assert optimum.converged
    assert optimum.x == pytest.approx(1.5, abs=1e-4)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: (-x[0], -np.ones(1)),
        lambda x: (x[0] ** 2, 2 * x + 1),
        lambda x: (-x[0] if x[0] < 2 else np.nan, -np.ones(1)),
    ],
    ids=["no minimum", "wrong gradient", "cliff"],
)
def test_failure_is_not_called_convergence(function):
    optimum = minimise(Known(function, 1), np.array([1.0]))
    assert not optimum.converged
    assert optimum.max_gradient > 0.1


def test_nothing_to_estimate_and_nothing_estimated():
    assert minimise(quadratic([[2]], [1], phase=[0]), np.zeros(1)).objective == 1
    stayed = stay(quadratic([[2]], [1]), np.zeros(1))
    assert (stayed.objective, stayed.max_gradient, stayed.converged) == (1, 2, False)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.integers(0, 10_000), st.floats(0.01, 2))
def test_jitter_moves_every_estimated_value_and_stays_inside(seed, spread):
    lower = np.array([0, 0, 0, -np.inf, -1e9, 0, 0])
    upper = np.array([1, 1, 1, np.inf, 1e9, np.inf, 1])
    x = np.array([0, 1e-9, 1, 9, 0.5, 0, 0.5])
    parameters = Known(None, 7, lower, upper, [1] * 6 + [0]).parameters
    moved = jitter(parameters, x, np.random.default_rng(seed), spread)
    assert ((lower < moved) & (moved < upper)).all()
    assert (np.abs(moved - x)[:6] > 1e-6).all()
    assert (np.abs(moved - x) <= np.maximum(np.abs(x), 3)).all()
    assert moved[6] == 0.5


def two_wells():
    # (x² − 1)² + 0.3x has wells near 0.96 and, deeper, near −1.036; the ridge is at 0.075.
    return Known(lambda x: ((x[0] ** 2 - 1) ** 2 + 0.3 * x[0], 4 * x * (x**2 - 1) + 0.3), 1, -3, 3)


def test_restarts_leave_a_local_optimum_and_repeat_with_the_seed():
    wells, start = two_wells(), np.array([0.3])
    local = minimise(wells, start)
    found = restart(wells, start, count=8, seed=1, best=local)
    assert local.x[0] == pytest.approx(0.96, abs=0.001)
    assert found.best.x[0] == pytest.approx(-1.036, abs=0.001)
    assert found.best.evaluations == len(wells.calls)
    assert restart(wells, start, count=3, seed=1).objectives == found.objectives[:3]


def test_a_known_optimum_does_not_draw_jitters_out_of_their_own_basins():
    wells, start = two_wells(), np.array([0.3])
    local, ends = minimise(wells, start), []
    for number in range(12):
        wells.calls.clear()
        found = jittered_fit(wells, start, number, known=local)
        began = wells.calls[0][0][0]
        assert found.x[0] == pytest.approx(0.96 if began > 0.075 else -1.036, abs=0.001)
        assert found.evaluations == len(wells.calls)
        ends.append(found.x[0])
    assert min(ends) < 0 < max(ends)


@pytest.mark.parametrize("number", [0, 1])
def test_a_known_optimum_spares_a_jitter_measuring_curvature(number):
    generator = np.random.default_rng(0)
    design, centre = generator.normal(size=(400, 200)), generator.uniform(-1, 1, 200)
    problem = quadratic(design.T @ design, centre, lower=-3, upper=3, phase=[1, 2] * 100)
    known = minimise(problem, np.zeros(200))
    found = jittered_fit(problem, np.zeros(200), number, known=known)
    assert found.x == pytest.approx(centre, abs=1e-5)
    assert found.evaluations < 200  # which measuring alone would take


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 10_000), st.integers(1, 30), st.booleans())
def test_a_guide_that_is_nothing_like_the_problem_changes_only_the_way(seed, size, phased):
    generator = np.random.default_rng(seed)
    design, other = generator.normal(size=(2, 2 * size, size))
    centre, wrong = generator.uniform(-1, 1, size), other * 10 ** generator.uniform(-5, 5, size)
    phase = generator.integers(1, 4, size)
    problem = quadratic(design.T @ design, centre, lower=-3, upper=3, phase=phase)
    guide = Curvature(np.arange(size), wrong.T @ wrong)
    found = minimise_guided(problem, np.zeros(size), guide, phased=phased)
    assert found.converged
    assert found.objective == pytest.approx(0, abs=1e-6)
    assert found.evaluations == len(problem.calls)


def test_a_guided_jitter_that_does_not_converge_is_fitted_again_from_its_start(monkeypatch):
    problem = quadratic(np.eye(2), [1, 2])
    known = minimise(problem, np.zeros(2))
    stuck = "steelyard.inference.restarts.minimise_guided"
    monkeypatch.setattr(stuck, lambda problem, x, *_, **__: stay(problem, x))
    problem.calls.clear()
    found = jittered_fit(problem, np.zeros(2), 0, known=known)
    assert found.converged
    assert found.x == pytest.approx([1, 2], abs=1e-4)
    assert found.evaluations == len(problem.calls)


def test_hundreds_of_parameters_at_their_bounds():
    generator = np.random.default_rng(0)
    design = generator.normal(size=(800, 400))
    data = design @ generator.normal(size=400)
    centre = np.linalg.lstsq(design, data)[0]
    problem = quadratic(design.T @ design, centre, lower=0, upper=9)
    optimum = minimise(problem, np.ones(400))
    assert optimum.converged
    assert optimum.x == pytest.approx(nnls(design, data)[0], abs=1e-5)
    assert (optimum.x == 0).sum() > 150
    assert optimum.evaluations < 400 + 150
