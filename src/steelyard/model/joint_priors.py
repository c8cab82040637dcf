"""Priors on functions of several parameters: a fleet's mean F, and the partition of variance."""

from math import lgamma, log

import jax.numpy as jnp
import numpy as np

from steelyard.model.arrays import Array, floats, plan, slots
from steelyard.model.normalisers import LOG_ROOT_TWO_PI
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.term import Term
from steelyard.spec.fleets import AnnualF, MeanF
from steelyard.spec.recruitment import VariancePartition


@plan
class _MeanF:
    f: Array = slots()
    counted: Array
    guess: Array
    sd: Array

    def total(self) -> Array:
        logs = jnp.log(jnp.where(self.counted, self.f / self.guess, 1.0))
        distance = logs.sum() / jnp.maximum(self.counted.sum(), 1)
        return 0.5 * (distance / self.sd) ** 2 + jnp.log(self.sd) + LOG_ROOT_TWO_PI


def _plan_mean_f(table: ParameterTable, rates: list[AnnualF], prior: MeanF) -> _MeanF:
    counted = np.array([rate.year <= table.stock.last_data_year for rate in rates])
    return _MeanF(table.bases(rates), counted, np.float64(prior.f), np.float64(prior.sd))


@plan
class _Partition:
    sds: Array = slots()  # of the index, and of recruitment
    power: Array
    shapes: Array  # of the beta, then the gamma's shape and rate
    constant: Array

    def total(self) -> Array:
        parts = self.sds**self.power
        precision = 1 / parts.sum()
        beta = (self.shapes[:2] - 1) @ jnp.log(parts * precision)
        gamma = (self.shapes[2] - 1) * jnp.log(precision) - self.shapes[3] * precision
        return self.constant - beta - gamma


def _plan_partition(table: ParameterTable, prior: VariancePartition) -> _Partition:
    stock, (a, b), (shape, rate) = table.stock, prior.share_beta, prior.precision_gamma
    index_sd = stock.fleets[prior.fleet].index.sd_multiplier or 1.0
    constant = lgamma(a) + lgamma(b) - lgamma(a + b) + lgamma(shape) - shape * log(rate)
    return _Partition(
        sds=table.bases([index_sd, stock.recruitment.sigma]),
        power=np.float64(2 if prior.splits == "variance" else 1),
        shapes=floats([a, b, shape, rate]),
        constant=np.float64(constant),
    )


@plan
class JointPriors:
    mean_f: tuple[_MeanF, ...]
    partition: _Partition | None
    emphasis: Array

    def terms(self) -> dict[str, Term]:
        totals = {}
        if self.mean_f:
            totals["mean_f"] = sum(prior.total() for prior in self.mean_f)
        if self.partition:
            totals["variance_partition"] = self.partition.total()
        return {name: Term(total, self.emphasis) for name, total in totals.items()}


def plan_joint_priors(table: ParameterTable) -> JointPriors:
    stock, partition = table.stock, table.stock.recruitment.variance_partition
    return JointPriors(
        tuple(_plan_mean_f(table, f.f, f.mean_f) for f in stock.fleets.values() if f.mean_f),
        _plan_partition(table, partition) if partition else None,
        np.float64(stock.prior_emphasis),
    )
