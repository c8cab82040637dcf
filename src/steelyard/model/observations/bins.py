"""From the population's length bins to the bins of the data."""

import numpy as np

from steelyard.model.arrays import Array, floats
from steelyard.model.layout import Layout
from steelyard.model.reproduction import seasonal_weight_effects
from steelyard.spec.sampling import SizeSeries


def _proportional(low: Array, high: Array, edges: Array, include_small: bool) -> Array:
    below = np.clip((edges - low[:, None]) / (high - low)[:, None], 0.0, 1.0)
    below[:, 0] *= not include_small
    return np.diff(below, append=1.0)


def _two_bins(low: Array, high: Array, edges: Array, include_small: bool) -> Array:
    """Walks up the population bins, and moves on by at most one data bin for each."""
    shares = np.zeros((len(low), len(edges)))
    first = 0 if include_small else int(np.searchsorted(high, edges[0]))
    place, last = 0, len(edges) - 1
    for row in range(first, len(low)):
        if row > first and place < last and low[row] >= edges[place + 1]:
            place += 1
        spill = 0.0
        if place < last and (high[row] > edges[place + 1] or (place and low[row] < edges[place])):
            spill = shares[row, place + 1] = (high[row] - edges[place + 1]) / (high[row] - low[row])
        shares[row, place] = 1 - spill
    return shares


def _split(layout: Layout, bounds: Array, edges: Array, include_small: bool) -> Array:
    """[L, bin] from the L + 1 bounds of the population bins."""
    split = _two_bins if layout.stock.numerics.bin_split == "two_bins" else _proportional
    return split(bounds[:-1], bounds[1:], edges, include_small)


def _bounds(layout: Layout) -> Array:
    return np.append(layout.edges, layout.edges[-1] + layout.widths[-1])


def length_shares(layout: Layout) -> Array:
    """[1, sex, L, bin]"""
    shares = _split(layout, _bounds(layout), floats(layout.stock.length_edges), True)
    if layout.stock.numerics.bin_split == "two_bins":
        shares[(shares[:, 0] < 1) & (shares[:, 0] != 0), 0] = 0.0  # as Stock Synthesis drops it
    return np.tile(shares, (1, layout.n_sexes, 1, 1))


def size_shares(layout: Layout, series: SizeSeries) -> Array:
    """[S, sex, L, bin]. Weight at length is fixed wherever sizes are weights."""
    edges, bounds = floats(series.bins), _bounds(layout)
    shares = np.zeros((layout.n_seasons, layout.n_sexes, len(layout.edges), len(edges)))
    for season, sex in np.ndindex(shares.shape[:2]):
        if series.measure == "length":
            shares[season, sex] = _split(layout, bounds, edges, series.include_small)
            continue
        history = layout.histories[sex * len(layout.histories) // layout.n_sexes]
        effects = (own[season] for own in seasonal_weight_effects(layout, sex))
        scales = np.exp([getattr(effect, "value", 0.0) for effect in effects])
        a, b = scales * (history.weight_a.value, history.weight_b.value)
        own = _split(layout, a * bounds**b, edges, series.include_small)
        if series.tally == "biomass":
            own = own * _mean_weights(own, a * bounds**b, a * layout.midpoints**b)
        shares[season, sex] = own
    return shares


def _mean_weights(shares: Array, bounds: Array, at_midpoint: Array) -> Array:
    """Of the fish from each population bin that fall in each data bin."""
    middle = np.cumsum(shares, axis=1) - shares / 2
    part = bounds[:-1, None] + middle * np.diff(bounds)[:, None]
    return np.where(shares == 1, at_midpoint[:, None], part)
