"""A stock's calendar, morphs and bins: everything that sets the shape of its arrays."""

from typing import NamedTuple

import numpy as np

from steelyard.model.arrays import Array, floats, ints, number
from steelyard.spec.recruitment import Settlement
from steelyard.spec.stock import Stock


class Moment(NamedTuple):
    season: int
    subseason: int
    elapsed: float  # years since the season began


class Arrival(NamedTuple):
    """When recruits settle."""

    season: int
    age: int
    elapsed: float  # years since the season began
    delay: int  # steps since spawning
    year_fraction: float


class Morph(NamedTuple):
    """A sex of a growth pattern that settles at one time. Platoons divide it further."""

    sex: int
    pattern: int
    timing: int
    history: int


class Layout:
    def __init__(self, stock: Stock, later_years: int = 1) -> None:
        self.stock = stock
        self._moments: dict[tuple[float, bool], Moment] = {}
        # A fit has one more year than the data, for the status at its start.
        self.years = np.arange(stock.first_year, stock.last_year + later_years + 1)
        self.ages = np.arange(stock.max_age + 1, dtype=float)
        self.fleets = {name: place for place, name in enumerate(stock.fleets)}
        self.removers = [name for name, fleet in stock.fleets.items() if fleet.kind != "survey"]
        self.n_sexes = len(stock.sexes)
        self._set_bins()
        self._set_seasons()
        self._set_morphs()

    def _set_bins(self) -> None:
        self.edges = floats(self.stock.population_bins)
        self.widths = np.append(np.diff(self.edges), self.edges[-1] - self.edges[-2])
        self.midpoints = self.edges + self.widths / 2

    def _set_seasons(self) -> None:
        months = floats(self.stock.season_months)
        self.short_year = months.sum() < 11.9
        self.year_months = months.sum() if self.short_year else 12.0
        self.durations = months / (12.0 if self.short_year else months.sum())
        self.starts = np.cumsum(self.durations) - self.durations
        self.n_seasons, self.n_subseasons = len(months), self.stock.subseasons
        self.n_steps = len(self.years) * self.n_seasons
        self.middle = self.n_subseasons // 2
        # [S, subseason]: years from the start of the season.
        self.into_season = np.outer(
            self.durations, np.arange(self.n_subseasons) / self.n_subseasons
        )
        self.spawning = self._locate((self.stock.spawning_month - 1) / self.year_months)

    def _locate(self, fraction: float) -> Moment:
        boundaries = (self.starts[:, None] + self.into_season).ravel()
        place = int(np.searchsorted(boundaries, fraction + 1e-9, side="right")) - 1
        season, subseason = divmod(place, self.n_subseasons)
        return Moment(season, subseason, fraction - self.starts[season])

    def moment(self, month: float, whole_season: bool) -> Moment:
        """When a sample was taken."""
        if (key := (month, whole_season)) not in self._moments:
            self._moments[key] = self._moment(month, whole_season)
        return self._moments[key]

    def _moment(self, month: float, whole_season: bool) -> Moment:
        season = 0
        if not self.short_year:
            found = self._locate(max(1e-5, (month - 1) / 12))
            if not whole_season:
                return found
            season = found.season
        return Moment(season, self.middle, self.durations[season] / 2)

    def step(self, year: int, season: int) -> int:
        """The step of a season counted from 0."""
        return (year - self.stock.first_year) * self.n_seasons + season

    def remover(self, fleet: str) -> int:
        """A fleet's place along R. A survey has none, and gets 0 as a placeholder."""
        return self.removers.index(fleet) if fleet in self.removers else 0

    def _arrival(self, month: float, age: int) -> Arrival:
        next_year = month < self.stock.spawning_month
        season, years = (0, max(1, age)) if next_year else (self.spawning.season, age)
        fraction, start = (month - 1) / self.year_months, self.starts[season]
        while start + self.durations[season] <= fraction:
            start += self.durations[season]
            season = (season + 1) % self.n_seasons
            years += season == 0
        delay = season - self.spawning.season + years * self.n_seasons
        return Arrival(season, age, fraction - start, delay, fraction)

    def timing(self, settlement: Settlement) -> int:
        return self._timings.index((settlement.month, settlement.age))

    def _set_morphs(self) -> None:
        stock, settlements = self.stock, self.stock.recruitment.settlements
        self._timings, _ = number((s.month, s.age) for s in settlements)
        used = sorted({(s.pattern, self.timing(s)) for s in settlements})
        keys, _ = number((sex, pattern) for sex in stock.sexes for pattern, _ in used)
        by_key = stock.life_histories()
        self.histories = [by_key[key] for key in keys]
        # Females come first, and males repeat their order.
        self.morphs = [
            Morph(place, pattern, timing, keys.index((sex, pattern)))
            for place, sex in enumerate(stock.sexes)
            for pattern, timing in used
        ]
        self.arrivals = [self._arrival(*self._timings[morph.timing]) for morph in self.morphs]
        shares = floats(stock.growth.platoons.shares if stock.growth.platoons else [1.0])
        self.platoon_shares = shares / shares.sum()
        self.n_platoons = len(shares)
        self.real_age, self.present = self._ages_since_settlement()

    def _ages_since_settlement(self) -> tuple[Array, Array]:
        """[S, subseason, G, A]: time since settlement, and whether it has happened."""
        within = self.starts[:, None] + self.into_season / (self.year_months / 12)
        calendar = within[:, :, None, None] + self.ages
        fraction = floats(arrival.year_fraction for arrival in self.arrivals)[:, None]
        age = floats(arrival.age for arrival in self.arrivals)[:, None]
        present = (self.ages > age) | ((self.ages == age) & (calendar >= fraction + age))
        return np.where(present, calendar - fraction - age, 0.0), present

    def by_platoon(self, values: Array, axis: int = 0) -> Array:
        """From G to M."""
        return np.repeat(values, self.n_platoons, axis=axis)

    def morph_index(self, attribute: str) -> Array:
        """[M]: each morph's `sex`, `pattern`, `timing` or `history`."""
        return self.by_platoon(ints(getattr(morph, attribute) for morph in self.morphs))
