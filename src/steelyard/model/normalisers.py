"""The constants that the objective leaves out of its densities, for `density_constants`."""

from math import lgamma, log, pi

import numpy as np

from steelyard.model.arrays import Array
from steelyard.model.observations.catches import Catches
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.recruitment import Recruitment
from steelyard.spec.parameters import Prior, Scalar

LOG_ROOT_TWO_PI = 0.5 * log(2 * pi)


def _of_prior(scalar: Scalar, prior: Prior) -> float:
    """A lognormal is taken as a density of the log, and a beta of the share between the bounds."""
    if prior.distribution in ("gamma", "symmetric_beta"):
        return 0.0
    if prior.distribution != "beta":
        return log(prior.sd) + LOG_ROOT_TWO_PI
    # The penalty is 0 at the mean, so the constant is the negative log density there.
    lower, upper = scalar.lower or 0.0, scalar.upper or 0.0
    share = (prior.mean - lower) / (upper - lower)
    concentration = (prior.mean - lower) * (upper - prior.mean) / prior.sd**2 - 1
    a, b = concentration * share, concentration * (1 - share)
    return lgamma(a) + lgamma(b) - lgamma(a + b) - (a - 1) * log(share) - (b - 1) * log(1 - share)


def plan_normalisers(
    table: ParameterTable, catches: Catches, recruitment: Recruitment
) -> dict[str, Array]:
    """What each component gains. Indices keep theirs with their rows."""
    stock, seasons = table.stock, len(table.stock.season_months)
    if not stock.density_constants:
        return {}
    by_catch = (np.log(catches.se) + LOG_ROOT_TWO_PI) * catches.fitted
    by_catch[(stock.last_data_year + 2 - stock.first_year) * seasons :] = 0.0  # dropped by a peel
    priors = sum(
        _of_prior(item, item.prior)
        for item in table.named.values()
        if isinstance(item, Scalar) and item.prior and (item.estimate or stock.priors_on_fixed)
    )
    # The density of random deviations is whole already.
    cohorts = recruitment.log_sd_weight * (not recruitment.density.counted.any())
    return {
        "catch": by_catch[seasons:].sum(axis=0),
        "initial_catch": by_catch[:seasons].sum(axis=0),
        "recruitment": LOG_ROOT_TWO_PI * cohorts,
        "priors": np.float64(priors),
    }
