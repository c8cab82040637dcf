"""Mean length or weight at each age, as read."""

import jax.numpy as jnp
import numpy as np

from steelyard.model.arrays import Array, Lookup, flags, floats, plan
from steelyard.model.observations.ageing import Ageing, plan_ageing
from steelyard.model.observations.measurements import Fit
from steelyard.model.observations.sampling import Sampled, Samples, SuperPeriods, plan_super_periods
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.term import Term

# Keeps the moments defined in an age bin that holds no fish.
_TRACE = 1e-6


@plan
class MeanSizes:
    sample: Array
    keys: Lookup
    of_weight: Array
    midpoints: Array
    ageing: Ageing
    observed: Array  # [row, sex, age bin]
    n: Array
    counted: Array
    log_sd_terms: Array
    emphasis: Array
    super_periods: SuperPeriods | None

    def fit(self, sampled: Sampled) -> Fit:
        weight = sampled.weight_at_length[self.sample]
        size = jnp.where(self.of_weight[:, None, None], weight, self.midpoints)
        moments = (sampled.ages(self.sample, self.keys, size**power) for power in range(3))
        count, total, squares = (moment + _TRACE for moment in self.ageing.read(*moments))
        mean = total / count
        variance = (squares - total * mean) / count
        # The square root has no derivative at 0, which is the variance of an empty bin.
        varies = self.counted & (variance > 0)
        sd = jnp.sqrt(jnp.where(varies, variance, 1.0)) * varies + _TRACE
        se = sd / jnp.sqrt(jnp.where(self.counted, self.n, 1.0))
        if self.super_periods:
            mean = self.super_periods.average(mean)
        cells = 0.5 * ((self.observed - mean) / se) ** 2 + self.log_sd_terms * jnp.log(se)
        values = jnp.where(self.counted, cells, 0.0).sum(axis=(1, 2))
        return Fit(Term(values, self.emphasis), mean, se)


def plan_mean_sizes(samples: Samples, table: ParameterTable) -> MeanSizes | None:
    stock, layout = table.stock, samples.layout
    if not (rows := stock.data.mean_sizes):
        return None
    settings = [stock.fleets[row.fleet].mean_sizes for row in rows]
    shape = (len(rows), layout.n_sexes, -1)
    observed = floats(row.values for row in rows).reshape(shape)
    n = floats(row.n for row in rows).reshape(shape)
    n *= floats(own.weight for own in settings)[:, None, None]
    sample = samples.add(rows)
    return MeanSizes(
        sample=sample,
        keys=samples.keys(sample),
        of_weight=flags(row.measure == "weight" for row in rows),
        midpoints=layout.midpoints,
        ageing=plan_ageing(layout, table, rows),
        observed=observed,
        n=n,
        counted=(n > 0) & (observed > 0) & flags(row.used for row in rows)[:, None, None],
        log_sd_terms=np.float64(stock.numerics.log_sd_terms),
        emphasis=floats(own.emphasis for own in settings),
        super_periods=plan_super_periods(rows, floats(row.share for row in rows)),
    )
