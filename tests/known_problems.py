"""Objectives with known answers, in the form that inference takes."""

from types import SimpleNamespace

import numpy as np


class Known:
    """Records its calls, and fails the test if one is outside the bounds."""

    def __init__(self, function, size, lower=-np.inf, upper=np.inf, phase=1, derived=None):
        self.function = function
        self.derived = derived or (lambda _: [])
        self.parameters = SimpleNamespace(
            lower=np.full(size, lower, dtype=float),
            upper=np.full(size, upper, dtype=float),
            phase=np.full(size, phase),
            random=np.zeros(size, dtype=bool),
            variance=np.zeros(size, dtype=bool),
        )
        self.calls, self.entered = [], []

    def evaluate(self, x, phase=None):
        assert ((self.parameters.lower <= x) & (x <= self.parameters.upper)).all()
        self.calls.append((x, phase))
        return *self.function(x), np.array(self.derived(x), dtype=float)

    def enter_phase(self, x, phase):
        self.entered.append(phase)
        return x


def quadratic(hessian, centre, **options):
    hessian = np.array(hessian, dtype=float)

    def function(x):
        gradient = hessian @ (x - centre)
        return (x - centre) @ gradient / 2, gradient

    return Known(function, len(centre), **options)
