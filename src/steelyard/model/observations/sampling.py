"""The fish that a fleet samples at one time, by age and length.

A sample's numbers at age and length factor into a part by age, the age-length key, and a part by
length. Every kind of data is a sum over that product, so the full table is never formed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from steelyard.model.arrays import Array, Lookup, flags, floats, ints, number, plan
from steelyard.model.dynamics import Dynamics, History
from steelyard.model.layout import Layout, Moment
from steelyard.model.selectivity import Curves
from steelyard.spec.data import Observation


class _Sample(NamedTuple):
    fleet: str
    year: int
    moment: Moment
    whole_season: bool
    partition: str


class Sampled(NamedTuple):
    by_age: Array  # [sample, M, A]
    by_length: Array  # [sample, sex, L]
    lengths: Array  # [sample, sex, L] summed over ages
    weight_at_length: Array  # [sample, sex, L]; the first growth pattern's serves them all
    keys: Array

    def morph_ages(self, samples: Array, keys: Lookup, of_length: Array) -> Array:
        """[row, sex, morph, A]: numbers, each fish counted as `of_length`[row, sex or 1, L]."""
        sexes = self.by_length.shape[1]
        tables = self.keys.reshape(len(self.keys), sexes, -1, *self.keys.shape[2:])
        chance = keys.contract("smal,sl->sma", tables, self.by_length[samples] * of_length)
        return chance * self.by_age[samples].reshape(chance.shape)

    def ages(self, samples: Array, keys: Lookup, of_length: Array) -> Array:
        """[row, sex, A]"""
        return self.morph_ages(samples, keys, of_length).sum(axis=2)


@plan
class Sampling:
    step: Array
    area: Array
    fleet: Array
    remover: Array
    period: Array
    season: Array
    elapsed: Array
    whole_season: Array
    present: Array  # [sample, M, A]
    keys: Lookup
    # [sample, 1, 1] on each axis: a fish is in the sample with chance constant + slope·retention.
    age_partition: tuple[Array, Array]
    length_partition: tuple[Array, Array]
    first_history: Array  # [sex]

    def _chance(
        self, curves: Curves, partition: tuple[Array, Array], shape: tuple[int, ...]
    ) -> Array:
        own = self.period, self.fleet
        chance = jnp.ones(shape) if curves.selected is None else curves.selected[own]
        if curves.retained is None:
            return chance
        return chance * (partition[0] + partition[1] * curves.retained[own])

    def draw(self, history: History) -> Sampled:
        steps, periods, own = history.steps, history.start.periods, (self.step, self.area)
        (count, morphs, ages), sexes = self.present.shape, len(self.first_history)
        surviving = jnp.exp(-steps.harvest.z[own] * self.elapsed[:, None, None])
        exposure = steps.harvest.exposure_of(*own, self.remover)
        alive = jnp.where(self.whole_season[:, None, None], exposure, surviving)
        chance = self._chance(periods.by_age, self.age_partition, (count, sexes, ages))
        by_age = steps.numbers[own] * alive * self.present
        by_age *= jnp.repeat(chance, morphs // sexes, axis=1)
        shape = (count, sexes, history.keys.shape[-1])
        by_length = self._chance(periods.by_length, self.length_partition, shape)
        lengths = self.keys.contract("mal,ma->ml", history.keys, by_age)
        lengths = lengths.reshape(count, sexes, morphs // sexes, -1).sum(axis=2) * by_length
        weight = periods.body.weight[:, :, self.first_history][self.period, self.season]
        return Sampled(by_age, by_length, lengths, weight, history.keys)


class Samples:
    """Collects the distinct samples that the data sets ask for."""

    def __init__(self, layout: Layout, dynamics: Dynamics) -> None:
        self.layout, self.dynamics = layout, dynamics
        self._samples: dict[_Sample, int] = {}

    def moment(self, row: Observation) -> Moment:
        return self.layout.moment(row.month, self._whole_season(row))

    def step(self, row: Observation) -> int:
        return self.layout.step(row.year, self.moment(row).season)

    def _whole_season(self, row: Observation) -> bool:
        if row.whole_season is None:
            return self.layout.stock.fleets[row.fleet].kind != "survey"
        return row.whole_season

    def add(self, rows: Sequence[Observation], partition: str = "") -> Array:
        """Each row's sample. The partition is the row's own unless one is given."""
        places = []
        for row in rows:
            discards = self.layout.stock.fleets[row.fleet].discarding
            part = (partition or getattr(row, "partition", "all")) if discards else "all"
            sample = _Sample(row.fleet, row.year, self.moment(row), self._whole_season(row), part)
            places.append(self._samples.setdefault(sample, len(self._samples)))
        return ints(places)

    def _key(self, sample: _Sample) -> int:
        season = sample.moment.season
        step = self.layout.step(sample.year, season) if self.dynamics.growth.varies else season
        return step * self.layout.n_subseasons + sample.moment.subseason

    def keys(self, places: Array) -> Lookup:
        """The age-length keys of these samples."""
        samples = list(self._samples)
        return Lookup.of(self._key(samples[place]) for place in places)

    def _partition(self, by: str) -> tuple[Array, Array]:
        chances = {"all": (1, 0), "retained": (0, 1), "discarded": (1, -1)}
        fleets = self.layout.stock.fleets
        pairs = floats(
            chances[s.partition if getattr(fleets[s.fleet].discarding, "by", "") == by else "all"]
            for s in self._samples
        )
        return pairs[:, 0, None, None], pairs[:, 1, None, None]

    def finish(self) -> Sampling | None:
        layout, samples = self.layout, list(self._samples)
        if not samples:
            return None
        season = ints(s.moment.season for s in samples)
        present = layout.present[season, ints(s.moment.subseason for s in samples)]
        return Sampling(
            step=ints(layout.step(s.year, s.moment.season) for s in samples),
            area=ints(layout.stock.fleets[s.fleet].area - 1 for s in samples),
            fleet=ints(layout.fleets[s.fleet] for s in samples),
            remover=ints(layout.remover(s.fleet) for s in samples),
            period=self.dynamics.period[ints(s.year - layout.stock.first_year for s in samples)],
            season=season,
            elapsed=floats(s.moment.elapsed for s in samples),
            whole_season=flags(s.whole_season for s in samples),
            present=layout.by_platoon(present, axis=1),
            keys=self.keys(range(len(samples))),
            age_partition=self._partition("age"),
            length_partition=self._partition("length"),
            first_history=ints(
                range(0, len(layout.histories), len(layout.histories) // layout.n_sexes)
            ),
        )


@plan
class SuperPeriods:
    """Replaces each prediction by the weighted mean over its super-period."""

    group: Array
    share: Array

    def average(self, expected: Array) -> Array:
        share = self.share.reshape(-1, *[1] * (expected.ndim - 1))
        return jnp.zeros_like(expected).at[self.group].add(share * expected)[self.group]


def plan_super_periods(rows: Sequence[Observation], shares: Array) -> SuperPeriods | None:
    """`shares` are the weights of the rows that are not used. A used row has a weight of 1."""
    if not any(row.period for row in rows):
        return None
    _, group = number((row.fleet, row.period or place) for place, row in enumerate(rows))
    share = np.where(flags(row.used or not row.period for row in rows), 1.0, shares)
    return SuperPeriods(group, share / np.maximum(np.bincount(group, share), 1e-300)[group])
