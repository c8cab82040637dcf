"""One stock of the nine-stock fishery, written slowly from its equations as an independent check.

Ages run from 1, fleets fish one after another at mid-year, and the full table of age by length is
formed for each.
"""

import numpy as np
from scipy.stats import norm


def _logistic(x, half, width):
    return 1 / (1 + np.exp(-np.log(19) * (x - half) / width))


def _selectivity(stock, name, x):
    curve = stock.fleets[name].length_selectivity
    if curve.curve == "mirror":
        return _selectivity(stock, curve.fleet, x)
    if curve.curve == "logistic":
        return _logistic(x, curve.inflection.value, curve.width.value)
    twice_variance = np.exp(
        np.where(x < curve.peak.value, curve.ascending.value, curve.descending.value)
    )
    return np.exp(-((x - curve.peak.value) ** 2) / twice_variance)


def _shares(edges, mean, sd):
    below = norm.cdf(edges[1:], mean[..., None], sd[..., None])
    return np.diff(below, prepend=0, append=1)


def _composition(row, expected, likelihood):
    observed, expected = (
        (p / p.sum() + 1e-7) / (1 + 1e-7 * len(p)) for p in (np.array(row.values), expected)
    )
    if likelihood == "multinomial":
        return row.n * (observed * np.log(observed / expected)).sum()
    variance = (expected * (1 - expected) + 0.1 / len(expected)) / row.n
    density = np.exp(-((observed - expected) ** 2) / (2 * variance)) + 0.01
    return (0.5 * np.log(2 * np.pi * variance) - np.log(density)).sum()


def _lognormal(rows, expected, analytic=False):
    se = np.array([row.se for row in rows])
    residual = np.log([row.value for row in rows]) - np.log(expected)
    residual -= analytic * np.average(residual, weights=se**-2)
    return (np.log(se) + residual**2 / (2 * se**2)).sum()


def run(stock):
    """The objective, depletion by year, and the exploitation rate by fleet and year."""
    edges, ages = np.array(stock.population_bins), np.arange(1, stock.max_age + 1)
    x = edges + np.append(np.diff(edges), edges[-1] - edges[-2]) / 2
    weight, sexes = 1e-5 * x**3, list(stock.biology.values())
    m = np.array([[sex.natural_mortality.value] for sex in sexes])

    def key(age):
        mean = np.array(
            [
                s.length_old.value
                + (s.length_young.value - s.length_old.value) * np.exp(-s.k.value * (age - 1))
                for s in sexes
            ]
        )
        return _shares(edges, mean, 0.1 * mean)

    maturity, given = sexes[0].maturity, stock.recruitment
    mature = 1 / (1 + np.exp(maturity.slope.value * (x - maturity.inflection.value)))
    fecundity, phi = sexes[0].fecundity.a.value * key(ages)[0] @ (mature * weight), key(ages + 0.5)
    r0, h, sigma = np.exp(given.log_r0.value), given.steepness.value, given.sigma.value
    deviation = dict(enumerate(given.main.start(), start=given.main.first_year))
    n = 0.5 * r0 * np.exp(-m * (ages - 1))
    n[:, -1] /= 1 - np.exp(-m[:, 0])
    unfished, catches = fecundity @ n[0], {(c.fleet, c.year): c.catch for c in stock.data.catches}
    spawners, vulnerable, rate, landed, discarded = {}, {}, {}, {}, {}
    for year in range(stock.first_year, stock.last_year + 1):
        s = spawners[year] = fecundity @ n[0]
        left = n * np.exp(-m / 2)
        for name, fleet in stock.fleets.items():
            if fleet.kind == "survey":
                continue
            at, kept = (name, year), fleet.discarding.retention
            selected = _selectivity(stock, name, x)
            retained = _logistic(x, kept.inflection.value, kept.width.value * np.log(19))
            met = left[:, :, None] * phi * selected
            vulnerable[at] = (met * retained * weight).sum()
            rate[at] = catches.get(at, 0.0) / vulnerable[at]
            landed[at] = met * retained
            discarded[at] = rate[at] * (met * (1 - retained) * weight).sum()
            left = left * (1 - rate[at] * (phi @ selected))
        left *= np.exp(-m / 2)
        recruits = 4 * h * r0 * s / ((1 - h) * unfished + (5 * h - 1) * s)
        recruits *= np.exp(deviation[year] - sigma**2 / 2) if year in deviation else 1
        n = np.column_stack([[recruits / 2] * 2, left[:, :-1]])
        n[:, -1] += left[:, -1]

    # The ln σ term is a constant, as σ is fixed.
    total = sum(d**2 / (2 * sigma**2) + np.log(sigma) for d in deviation.values())
    for name, fleet in stock.fleets.items():
        if rows := [row for row in stock.data.indices if row.fleet == name]:
            survey = fleet.kind == "survey"
            seen = [spawners[row.year] if survey else vulnerable[name, row.year] for row in rows]
            total += _lognormal(rows, seen, analytic=fleet.index.catchability is None)
    places = [(row.fleet, row.year) for row in stock.data.discards]
    shares = [discarded[at] / (discarded[at] + catches[at]) for at in places]
    total += _lognormal(stock.data.discards, shares)
    misread = _shares(ages - 0.5, 1.0 * ages, 0.1 * ages)
    for row in stock.data.ages:
        expected = landed[row.fleet, row.year].sum(axis=(0, 2)) @ misread
        total += _composition(row, expected, stock.fleets[row.fleet].ages.likelihood)
    for row in stock.data.lengths:
        expected = landed[row.fleet, row.year].sum(axis=(0, 1))
        total += _composition(row, expected, stock.fleets[row.fleet].lengths.likelihood)
    return total, {year: s / unfished for year, s in spawners.items()}, rate


def trend_penalty(link, rates):
    """`rates` has each stock's, by fleet and year."""
    years = range(link.first_year, link.last_year + 1)
    f = np.array([[rates[stock][link.fleet, year] for year in years] for stock in link.stocks])
    trend = f / f.mean(axis=1, keepdims=True)
    return ((trend - trend.mean(axis=0)) ** 2).sum() / (2 * link.sd**2)
