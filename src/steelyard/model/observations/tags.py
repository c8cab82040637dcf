"""Tagged fish: followed as cohorts from release, with their recaptures by fleet and season."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.nn import sigmoid
from jax.scipy.special import gammaln

from steelyard.model.arrays import Array, flags, floats, ints, plan, slots
from steelyard.model.dynamics import Dynamics, History
from steelyard.model.fishing import exposure_to
from steelyard.model.layout import Layout
from steelyard.model.mixing import Mixing
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.term import Term


class TagFit(NamedTuple):
    by_fleet: Term
    total: Term
    expected: Array  # [group, seasons at liberty, F]
    dispersion: Array


@plan
class Tags:
    step: Array  # [seasons at liberty, group]
    age: Array
    within: Array  # whether that step is one of the model's
    pooled: Array  # [seasons at liberty]: the same, up to the last that is told apart
    released: Array  # [group, P, M] 1 where fish are tagged
    number: Array
    group_values: Array = slots()  # [initial loss, chronic loss or dispersion; group]
    fleet_values: Array = slots()  # [reporting or decay, R]
    observed: Array  # [group, pooled seasons, F]
    counted: Array  # [group, pooled seasons]
    fleet_emphasis: Array
    total_emphasis: Array

    def _recaptures(self, dynamics: Dynamics, history: History) -> Array:
        """[seasons at liberty, group, R]"""
        steps, conditions = history.steps, history.conditions
        initial_loss, loss = sigmoid(self.group_values[:2])

        def own(by_step: Array | None) -> Array:
            """Each group's step and age, from [T, ..., A]."""
            if by_step is None:
                return None
            return jnp.moveaxis(by_step, -1, 1)[self.step, self.age][..., None]

        tagged = own(steps.numbers)[0] * self.released[..., None]
        tagged /= tagged.sum(axis=(1, 2, 3), keepdims=True)
        tagged *= (self.number * (1 - initial_loss))[:, None, None, None]
        duration = dynamics.calendar.durations[dynamics.season[self.step]][..., None, None, None]
        loss = loss[:, None, None, None]
        z = own(steps.harvest.z) + loss
        exposure = exposure_to(z, duration)
        if dynamics.fishing.pope:
            exposure = jnp.exp(-0.5 * duration * (own(conditions.background) + loss))

        def survive(alive: Array, now: tuple[Array, Mixing]) -> tuple[Array, Array]:
            return now[1].apply(alive * now[0]), alive

        seasons = jnp.exp(-z * duration), Mixing(*map(own, conditions.mixing))
        met = dynamics.fishing.seen_by_fleets(lax.scan(survive, tagged, seasons)[1] * exposure)
        caught = (met * own(conditions.numbers.retained)).sum(axis=(3, 4))
        reporting, decay = self.fleet_values
        reported = sigmoid(reporting) * jnp.exp(self.pooled[:, None, None] * decay)
        return caught * steps.harvest.f[self.step] * reported * self.within[:, :, None]

    def fit(self, dynamics: Dynamics, history: History) -> TagFit:
        _, seasons, fleets = self.observed.shape
        in_season = self.pooled[:, None] == jnp.arange(seasons)
        of_fleet = dynamics.biology.removers[:, None] == jnp.arange(fleets)
        recaptures = self._recaptures(dynamics, history)
        expected = jnp.einsum("tgr,ts,rf->gsf", recaptures, in_season * 1.0, of_fleet * 1.0) + 1e-6
        mean, count = expected.sum(axis=2), self.observed.sum(axis=2)
        split = -(self.observed * jnp.log(expected / mean[:, :, None])).sum(axis=2)
        # Negative binomial, with variance = dispersion · mean.
        dispersion = self.group_values[2]
        size = mean / (dispersion[:, None] - 1)
        density = gammaln(count + size) - gammaln(size) - gammaln(count + 1)
        density += count * jnp.log(mean / (size + mean)) - size * jnp.log(dispersion[:, None])
        return TagFit(
            Term((split * self.counted).sum(axis=1), self.fleet_emphasis),
            Term(-(density * self.counted).sum(axis=1), self.total_emphasis),
            expected,
            dispersion,
        )


def plan_tags(layout: Layout, table: ParameterTable) -> Tags | None:
    stock = layout.stock
    tagging, releases = stock.tagging, stock.data.tag_releases
    if tagging is None or not releases:
        return None
    groups = [tagging.groups[release.group] for release in releases]
    first = ints(layout.step(release.year, release.season - 1) for release in releases)
    end = layout.n_steps - layout.n_seasons
    liberty = np.arange(end - first.min())
    step = np.minimum(first + liberty[:, None], end - 1)
    years_on = step // layout.n_seasons - first // layout.n_seasons
    observed = np.zeros((len(releases), tagging.last_season + 1, len(layout.fleets)))
    places = {release.group: place for place, release in enumerate(releases)}
    for row in stock.data.tag_recaptures:
        group = places[row.group]
        season = min(layout.step(row.year, row.season - 1) - first[group], tagging.last_season)
        observed[group, season, layout.fleets[row.fleet]] += row.number
    mixed = np.arange(tagging.last_season + 1) >= tagging.mixing_seasons
    enough = observed[:, mixed].sum(axis=(1, 2)) >= tagging.minimum_recaptures
    sexes = np.array(stock.sexes)[layout.morph_index("sex")]
    reporting = [stock.fleets[name].tag_reporting for name in layout.removers]
    return Tags(
        step=ints(step),
        age=ints(np.minimum(ints(r.age for r in releases) + years_on, stock.max_age)),
        within=first + liberty[:, None] < layout.step(stock.last_data_year + 1, 0),
        pooled=ints(np.minimum(liberty, tagging.last_season)),
        released=floats(
            np.outer(np.arange(stock.areas) == r.area - 1, (sexes == r.sex) | (r.sex == "combined"))
            for r in releases
        ),
        number=floats(release.number for release in releases),
        group_values=ints(
            table.bases([g.initial_loss, g.chronic_loss, g.dispersion]) for g in groups
        ).T,
        fleet_values=ints(
            table.bases([r.logit, r.decay] if r else [999.0, 0.0]) for r in reporting
        ).T,
        observed=observed,
        counted=flags(np.outer(enough, mixed)),
        fleet_emphasis=floats(group.fleet_emphasis for group in groups),
        total_emphasis=floats(group.total_emphasis for group in groups),
    )
