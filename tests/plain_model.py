"""A slow, plain model of one sex and one fleet, written from the equations as a second opinion."""

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm


def plain_model(p, edges, max_age, catches, deviations):
    """Spawning biomass at the start of each year and the next, F, and the catch's lengths."""
    ages, middles = np.arange(max_age + 1), edges + (edges[1] - edges[0]) / 2

    def key(at):
        mean = p["linf"] + (p["l0"] - p["linf"]) * np.exp(-p["k"] * at)
        below = norm.cdf(edges[1:], mean[:, None], p["cv"] * mean[:, None])
        return np.diff(below, prepend=0.0, append=1.0)

    weight = 1e-5 * middles**3
    selected = 1 / (1 + np.exp(-np.log(19) * (middles - p["l50"]) / 10))
    output = key(ages) @ (weight / (1 + np.exp(-0.3 * (middles - 45)))) * (ages >= 1)
    at_age, yield_at_age = key(ages + 0.5) @ selected, key(ages + 0.5) @ (selected * weight)
    numbers = p["r0"] * np.exp(-p["m"] * ages)
    numbers[-1] /= 1 - np.exp(-p["m"])
    unfished, h = numbers @ output, p["h"]
    spawners, rates, lengths = [], [], []
    for catch, deviation in zip(catches, deviations, strict=True):
        s = numbers @ output
        numbers[0] = 4 * h * p["r0"] * s / (unfished * (1 - h) + (5 * h - 1) * s)
        numbers[0] *= np.exp(deviation - 0.6**2 / 2)

        def met(f, numbers=numbers):
            z = p["m"] + f * at_age
            return numbers * (1 - np.exp(-z)) / z

        f = brentq(lambda f, catch=catch: f * met(f) @ yield_at_age - catch, 0, 4, xtol=1e-14)
        caught = met(f) @ key(ages + 0.5) * selected
        spawners.append(s)
        rates.append(f)
        lengths.append(caught / caught.sum())
        left = numbers * np.exp(-p["m"] - f * at_age)
        numbers = np.concatenate([[0.0], left[:-2], [left[-2] + left[-1]]])
    return np.append(spawners, numbers @ output), np.array(rates), np.array(lengths)
