"""How recruits are shared among areas and morphs, and when they join the population."""

import jax.numpy as jnp
import numpy as np

from steelyard.model.arrays import Array, flags, floats, ints, plan, slots, static
from steelyard.model.layout import Layout
from steelyard.model.parameter_table import ParameterTable, Value


@plan
class Settlement:
    log_shares: Array = slots()  # [Y, settlement, term]
    fraction_female: Array = slots()  # [Y, M]
    male: Array  # [M]
    places: Array  # [settlement, P, M] the platoon's share, where the settlement applies
    at_age: Array  # [M, A] 1 at the age of settlement
    in_season: Array  # [S, M]
    elapsed: Array  # [M] from the start of that season
    delay: Array  # [steps after spawning, 1, M]
    mid_season: bool = static()

    def shares(self) -> Array:
        """[Y, P, M], adding to 1 in each year."""
        female = self.fraction_female
        strength = jnp.exp(self.log_shares.sum(axis=2))
        shares = (strength[:, :, None, None] * self.places).sum(axis=1)
        shares *= jnp.where(self.male, 1 - female, female)[:, None]
        return shares / shares.sum(axis=(1, 2), keepdims=True)

    def as_at_season_start(self, recruits: Array, m: Array) -> Array:
        """[..., P, M, A]: enough fish that natural mortality leaves `recruits` when they settle."""
        settled = recruits[..., None] * self.at_age
        return settled * jnp.exp(m * self.elapsed[:, None]) if self.mid_season else settled


def plan_settlement(layout: Layout, table: ParameterTable) -> Settlement:
    stock, years = layout.stock, layout.years
    settlements = stock.recruitment.settlements
    terms = max(1, *(len(s.log_shares) for s in settlements))
    padded: list[list[Value]] = [
        [*s.log_shares, *[0.0] * (terms - len(s.log_shares))] for s in settlements
    ]
    pattern, timing = layout.morph_index("pattern"), layout.morph_index("timing")
    platoons = np.tile(layout.platoon_shares, len(layout.morphs))
    places = floats(
        np.outer(
            np.arange(stock.areas) == s.area - 1,
            platoons * (pattern == s.pattern) * (timing == layout.timing(s)),
        )
        for s in settlements
    )
    histories = stock.life_histories()
    fractions = [histories["female", p].fraction_female or 0.5 for p in pattern]
    season, age, elapsed, delay, _ = layout.by_platoon(floats(layout.arrivals)).T
    return Settlement(
        log_shares=ints(table.matrix(own, years) for own in padded).transpose(1, 0, 2),
        fraction_female=table.matrix(fractions, years),
        male=flags(layout.morph_index("sex")),
        places=places,
        at_age=floats(age[:, None] == layout.ages),
        in_season=np.arange(layout.n_seasons)[:, None] == season,
        elapsed=elapsed,
        delay=np.arange(int(delay.max()) + 1)[:, None, None] == delay,
        mid_season=bool(elapsed.any()),
    )
