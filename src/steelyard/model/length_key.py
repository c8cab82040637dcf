"""The distribution of length at age."""

import jax.numpy as jnp
import numpy as np

from steelyard.model.arrays import Array, binned, ints, normal_cdf, plan, slots, static
from steelyard.model.growth import GrowthYear
from steelyard.model.layout import Layout
from steelyard.model.parameter_table import ParameterTable


@plan
class LengthKey:
    measure: str = static()
    by_length: bool = static()
    n_platoons: int = static()
    cdf: str = static()
    values: Array = slots()  # [young or old, G, 1]
    sd_ratio: Array = slots()
    age_share: Array  # [S, subseason, G, A] of the way from the young age to the old
    added_sd: Array
    inner_edges: Array

    def spreads(self, first: GrowthYear, lengths: Array) -> Array:
        """[S, subseason, G, A]. They are set by the first year's lengths, and kept."""
        young, old = self.values
        share = jnp.clip(self.age_share, 0.0, 1.0)
        if self.by_length:
            between = (self.age_share >= 0) & (self.age_share < 1)
            share = jnp.where(between, (lengths - first.young) / (first.old - first.young), share)
        return young + share * (old - young)

    def sd(self, spreads: Array, lengths: Array) -> Array:
        return self.added_sd + (spreads * lengths if self.measure == "cv" else spreads)

    def shares(self, spreads: Array, lengths: Array) -> Array:
        """[..., M, A, L] from mean lengths [..., G, A]. The end bins hold the tails."""
        sd = self.sd(spreads, lengths)
        if self.n_platoons > 1:
            ratio = self.sd_ratio
            between = jnp.repeat(sd, self.n_platoons, axis=-2) / jnp.sqrt(1 + ratio**2)
            places = np.tile(np.arange(self.n_platoons) - self.n_platoons // 2, lengths.shape[-2])
            lengths = jnp.repeat(lengths, self.n_platoons, axis=-2) + places[:, None] * between
            sd = ratio * between
        edges = self.inner_edges
        if self.measure == "log_sd":
            edges, lengths = jnp.log(edges), jnp.log(lengths) - 0.5 * sd**2
        return binned(normal_cdf((edges - lengths[..., None]) / sd[..., None], self.cdf))


def plan_length_key(layout: Layout, table: ParameterTable) -> LengthKey:
    stock, form = layout.stock, layout.stock.growth
    histories = [layout.histories[morph.history] for morph in layout.morphs]
    old_age = min(form.old_age or stock.max_age, stock.max_age)
    return LengthKey(
        measure=form.spread,
        by_length=form.spread_by == "length",
        n_platoons=layout.n_platoons,
        cdf=stock.numerics.normal_cdf,
        values=ints(table.bases([h.spread_young, h.spread_old]) for h in histories).T[:, :, None],
        sd_ratio=np.int32(table.base(form.platoons.sd_ratio if form.platoons else 1.0)),
        age_share=(layout.real_age - form.young_age) / (old_age - form.young_age),
        added_sd=np.float64(form.added_sd),
        inner_edges=layout.edges[1:],
    )
