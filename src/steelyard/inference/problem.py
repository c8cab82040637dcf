"""What inference needs to know of a model, and the view of it that the algorithms work on."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Progress = Callable[[str, int, int | None], None]

WORKER = "steelyard-refit"
"""How the names of threads that fit side by side begin."""

_MIN_REACH = 3.0  # Parameters near zero are mostly logs and logits, which roam about this far.


class Parameters(Protocol):
    """Every parameter, fixed ones too. A bound may be infinite. Phase 0 means fixed."""

    @property
    def lower(self) -> Array: ...
    @property
    def upper(self) -> Array: ...
    @property
    def phase(self) -> NDArray[np.integer]: ...
    @property
    def random(self) -> NDArray[np.bool_]:
        """Which are random effects. Those have no bounds."""

    @property
    def variance(self) -> NDArray[np.bool_]:
        """Which set a variance, and so mean little until random effects are integrated out."""


def has_random(parameters: Parameters) -> bool:
    return bool((parameters.random & (parameters.phase > 0)).any())


class Problem(Protocol):
    """A negative log likelihood of the full vector of parameters, in natural units."""

    @property
    def parameters(self) -> Parameters: ...

    def evaluate(self, x: Array, phase: int | None = None) -> tuple[float, Array, Array]:
        """The objective, its gradient and the derived quantities. None is the last phase."""

    def enter_phase(self, x: Array, phase: int) -> Array:
        """The values to start this phase from."""


class Point(NamedTuple):
    """One evaluation, over the free parameters. A failed one has an infinite value."""

    x: Array
    value: float
    gradient: Array
    derived: Array


@dataclass
class Objective:
    """The problem in one phase, as a function of the parameters that are free in it."""

    problem: Problem
    held: Array
    """The full vector, which supplies the parameters that are not free."""
    free: Indices
    phase: int | None = None
    task: str = ""
    progress: Progress | None = None
    expected_evaluations: int | None = None
    evaluations: int = 0

    def __post_init__(self) -> None:
        self.lower = self.problem.parameters.lower[self.free]
        self.upper = self.problem.parameters.upper[self.free]

    def __call__(self, x: Array) -> Point:
        value, gradient, derived = self.problem.evaluate(self.full(x), self.phase)
        gradient = np.asarray(gradient)[self.free]
        self.evaluations += 1
        if self.progress:
            total = self.expected_evaluations
            self.progress(self.task, min(self.evaluations, total or self.evaluations), total)
        usable = np.isfinite(value) and np.isfinite(gradient).all()
        return Point(x, float(value) if usable else np.inf, gradient, np.asarray(derived))

    def full(self, x: Array) -> Array:
        values = self.held.copy()
        values[self.free] = x
        return values

    def is_held(self, point: Point) -> NDArray[np.bool_]:
        """Which parameters lie on a bound that the gradient presses them against."""
        x, gradient = point.x, point.gradient
        return ((x <= self.lower) & (gradient > 0)) | ((x >= self.upper) & (gradient < 0))

    def projected_gradient(self, point: Point) -> Array:
        return np.where(self.is_held(point), 0.0, point.gradient)

    def span(self, x: Array) -> Array:
        low, high = neighbourhood(x, self.lower, self.upper)
        return high - low


def neighbourhood(x: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The plausible range of each parameter: its bounds, unless those are absent or very wide."""
    reach = np.maximum(np.abs(x), _MIN_REACH)
    return np.maximum(lower, x - reach), np.minimum(upper, x + reach)


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep linear algebra on one thread: on a busy machine, waking more dwarfs the work."""
    # The limit is the whole process's, so whoever starts the workers sets it for them.
    if threading.current_thread().name.startswith(WORKER):
        yield
        return
    with threadpool_limits(limits=1, user_api="blas"):
        yield
