"""A problem with some of its parameters held, which needs no change to the model."""

from copy import deepcopy

import numpy as np
from numpy.typing import ArrayLike

from steelyard.inference.problem import Array, Problem


class Held:
    """The parameters at `places` stay wherever a fit starts them."""

    def __init__(self, problem: Problem, places: ArrayLike) -> None:
        self._problem, self._places = problem, np.asarray(places, dtype=int)
        self.parameters = deepcopy(problem.parameters)
        self.parameters.phase[self._places] = 0
        self.parameters.random[self._places] = False

    def evaluate(self, x: Array, phase: int | None = None) -> tuple[float, Array, Array]:
        return self._problem.evaluate(x, phase)

    def enter_phase(self, x: Array, phase: int) -> Array:
        entered = np.array(self._problem.enter_phase(x, phase))
        entered[self._places] = x[self._places]
        return entered
