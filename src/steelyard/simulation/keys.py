"""Age-length keys: a random sample of the catch is one of lengths, then of ages given length."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from steelyard.model.outputs import Outputs
from steelyard.simulation.data import with_shares
from steelyard.spec.data import AgeComposition, Composition, Data
from steelyard.spec.stock import Stock
from steelyard.spec.study import Keys

Occasion = tuple[str, int]  # a fleet or a pool, and a year


class KeyDesign:
    """Rows for every key that could be drawn. They follow the stock's own rows in its engine, so
    that one engine serves whichever years a replicate chooses."""

    def __init__(self, stock: Stock, keys: Keys, pools: dict[str, list[str]]) -> None:
        self.keys = keys
        self._sexes = stock.sexes if len(stock.sexes) == 2 else ("combined",)
        self._classes = length_classes(stock)
        self._first = len(stock.data.lengths), len(stock.data.ages)
        fished = {(row.fleet, row.year) for row in stock.data.catches if row.catch > 0}
        fished |= {(name, f.year) for name, own in stock.fleets.items() for f in own.f if f.value}
        self._samples: dict[Occasion, list[int]] = {}
        self.rows = Data()
        years = range(stock.first_year, stock.last_year + 1)
        for name, year in product(keys.fleets, years):
            for fleet in pools.get(name, [name]):
                if (fleet, year) in fished or stock.fleets[fleet].kind == "survey":
                    self._add(stock, (name, year), fleet)

    def _add(self, stock: Stock, occasion: Occasion, fleet: str) -> None:
        lengths, ages = [1.0] * len(stock.length_edges), [1.0] * len(stock.age_edges)
        for sex in self._sexes:
            where: dict[str, Any] = {"fleet": fleet, "year": occasion[1], "sex": sex, "n": 1}
            self._samples.setdefault(occasion, []).append(len(self.rows.lengths))
            self.rows.lengths.append(Composition(**where, used=False, values=lengths))
            where |= {"values": ages, "ageing_error": self.keys.ageing_error}
            self.rows.ages += [
                AgeComposition(**where, length_min=low, length_max=high)
                for low, high in self._classes
            ]

    def choose(self, rng: np.random.Generator) -> list[Occasion]:
        every = list(self._samples)
        count = min(max(round(self.keys.share * len(every)), 1), len(every))
        return [every[place] for place in sorted(rng.choice(len(every), count, replace=False))]

    def draw(
        self, chosen: list[Occasion], outputs: Outputs, rng: np.random.Generator
    ) -> Iterator[AgeComposition]:
        """A row for each length class that holds fish: their number, and their expected ages."""
        if not (outputs.fits.length and outputs.fits.age):
            return
        lengths = outputs.fits.length.expected[self._first[0] :]
        ages, classes = outputs.fits.age.expected[self._first[1] :], len(self._classes)
        for sample in (sample for occasion in chosen for sample in self._samples[occasion]):
            shares = with_shares(self.rows.lengths[sample], lengths[sample]).values
            counts = rng.multinomial(self.keys.fish, shares)
            for place in np.flatnonzero(counts):
                row = sample * classes + place
                aged = with_shares(self.rows.ages[row], ages[row])
                aged.n = float(counts[place])
                yield aged


def length_classes(stock: Stock) -> list[tuple[float, float]]:
    """The first and last population bin of each data bin; none if a data bin splits one."""
    edges, inner = np.array(stock.population_bins), np.array(stock.length_edges[1:])
    starts = np.searchsorted(edges, inner - 1e-9)
    if not all(0 < start < len(edges) for start in starts) or not np.allclose(edges[starts], inner):
        return []
    bounds = zip([0, *starts], [*starts, len(edges)], strict=True)
    return [(float(edges[first]), float(edges[end - 1])) for first, end in bounds]
