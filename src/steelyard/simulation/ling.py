"""Pink ling, fished by trawl and by line: the operating models of Punt (2017).

The paper (Fisheries Research 192: 52–65) gives the design, steepness and recruitment variability.
M, K and length at maturity are from Punt, Smith and Smith (2011, ICES Journal of Marine Science
68: 972–981). Other biology, selectivity and the course of F are assumed.
"""

from itertools import product
from math import log
from typing import Any

import numpy as np

from steelyard.simulation.truth import Truth
from steelyard.spec.model import Model
from steelyard.spec.naming import with_values
from steelyard.spec.study import Keys, Process

Course = dict[int, float]  # F relative to its peak, which is linear between these years

YEARS = range(1970, 2013)
ONE_TREND: Course = {1970: 0.05, 1995: 1.0, 2002: 1.0, 2012: 0.6}
EARLY: Course = {1970: 0.05, 1985: 1.0, 1995: 1.0, 2012: 0.3}
LATE: Course = {1970: 0.05, 1990: 0.05, 2005: 1.0, 2012: 1.0}
_PEAK_F = {"Trawl": 0.14, "Non-trawl": 0.07}  # before scaling
_BINS = range(10, 150, 5)
_LENGTH_N = 100


def operating_model(*zones: Course) -> Model:
    """The truth, with no recruitment deviations and with stand-ins for the values of its data.

    Zones are areas that share the recruits equally. The fleets of the second are `Trawl 2` and
    `Non-trawl 2`.
    """
    shared = {"natural_mortality": 0.23, "length_young": 30, "k": 0.135}
    shared |= {"weight_a": 2.93e-6, "weight_b": 3.139}
    maturity = {"inflection": 71.2, "slope": -log(19) / 15}
    fleets = {
        name + f" {area}" * (area > 1): _fleet(name, area, course)
        for area, course in enumerate(zones, start=1)
        for name in _PEAK_F
    }
    rows = [{"fleet": fleet, "year": year} for fleet, year in product(fleets, YEARS)]
    years = {"first_year": YEARS[0], "last_year": YEARS[-1]}
    stock = {
        **years,
        "name": "ling",
        "max_age": 30,
        "areas": len(zones),
        "population_bins": list(_BINS),
        "growth": {"young_age": 1, "old_age": 20},
        "biology": {
            "female": {**shared, "length_old": 115, "maturity": maturity},
            "male": {**shared, "length_old": 100},
        },
        "recruitment": {
            "log_r0": log(1000),
            "steepness": 0.75,
            "sigma": 0.7,
            "main": years,
            "settlements": [{"area": area + 1} for area in range(len(zones))],
        },
        "fleets": fleets,
        "data": {
            "indices": [{**row, "whole_season": False, "value": 1, "se": 0.1} for row in rows],
            "lengths": [{**row, "n": _LENGTH_N, "values": [1] * len(_BINS)} for row in rows],
        },
    }
    return Model.model_validate({"stocks": [stock]})


def _fleet(name: str, area: int, course: Course) -> dict[str, Any]:
    dome = {"peak": 60, "ascending": log(2 * 10**2), "descending": log(2 * 25**2), "gap": 0.01}
    curves: dict[str, dict[str, Any]] = {
        "Trawl": {"curve": "double_normal", **dome},
        "Non-trawl": {"curve": "logistic", "inflection": 75, "width": 15},
    }
    rates = _PEAK_F[name] * np.interp(YEARS, list(course), list(course.values()))
    return {
        "area": area,
        "f": [{"year": year, "value": round(f, 12)} for year, f in zip(YEARS, rates, strict=True)],
        "length_selectivity": curves[name],
        "index": {"catchability": log(0.001)},
        # A Dirichlet of concentration n − 1 has the variance of a multinomial sample of n fish.
        "lengths": {"likelihood": "dirichlet", "parameters": {"log_theta": log(1 - 1 / _LENGTH_N)}},
    }


def simulate_ling(rng: np.random.Generator) -> Model:
    """One replicate of the one-zone truth, holding the data that were drawn from it."""
    keys = Keys(fleets=list(_PEAK_F), fish=500, share=0.5)
    process = Process(new_recruitment=True, depletion=0.4, keys=keys)
    drawn = Truth(operating_model(ONE_TREND), process).replicate(rng, rng)
    for row in drawn.sampled.stocks[0].data.ages:
        row.values = np.rint(np.multiply(row.values, row.n)).tolist()
    values = zip(drawn.engine.parameters.names, drawn.x.tolist(), strict=True)
    return with_values(drawn.sampled, dict(values))
