"""The deviance information criterion, with the deviance twice the whole objective."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Dic(NamedTuple):
    dic: float
    effective_parameters: float
    mean_deviance: float


def dic(objectives: ArrayLike, objective_at_mean: float) -> Dic:
    """From the objective at each draw, and at the posterior mean of the parameters."""
    mean = 2 * float(np.asarray(objectives).mean())
    effective = mean - 2 * objective_at_mean
    return Dic(mean + effective, effective, mean)
