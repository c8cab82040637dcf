"""The deviance information criterion, with the deviance twice the whole objective."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Dic(NamedTuple):
    dic: float
    effective_parameters: float
    mean_deviance: float
    effective_parameters_by_variance: float
    """Half the variance of the deviance. Unlike the other, it holds on a curved ridge."""


def dic(objectives: ArrayLike, objective_at_mean: float) -> Dic:
    """From the objective at each draw, and at the posterior mean of the parameters."""
    deviances = 2 * np.asarray(objectives, dtype=float)
    mean = float(deviances.mean())
    effective = mean - 2 * objective_at_mean
    return Dic(mean + effective, effective, mean, float(deviances.var(ddof=1)) / 2)
