"""Pink ling, fished by trawl and by line: the one-zone operating model of Punt (2017).

The paper (Fisheries Research 192: 52–65) gives the design, steepness and recruitment variability.
M, K and length at maturity are from Punt, Smith and Smith (2011, ICES Journal of Marine Science
68: 972–981). Other biology, selectivity and the course of F are assumed.
"""

from functools import cache
from itertools import product
from math import log
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from steelyard.model.engine import Engine
from steelyard.simulation.data import simulate
from steelyard.spec.data import AgeComposition, Composition, Data, Measurement
from steelyard.spec.fleets import AnnualF
from steelyard.spec.model import Model

YEARS = range(1970, 2013)
DEPLETION = 0.4  # at the start of the last year
SIGMA = 0.7
_F_SHARES = {"Trawl": 1.0, "Non-trawl": 0.5}
_F_SHAPE = np.interp(YEARS, (1970, 1995, 2002, 2012), (0.05, 1.0, 1.0, 0.6))
_F_RANGE = (0.001, 1.0)
_BINS = range(10, 150, 5)
_MAX_AGE = 30
_AGED = 500  # fish of each sex in one age-length key
_LENGTH_N = 100


def operating_model(deviations: NDArray[np.float64], bias_correction: float = 1.0) -> Model:
    """The truth under these recruitment deviations, as yet with no fishing and no data."""
    shared = {"natural_mortality": 0.23, "length_young": 30, "k": 0.135}
    shared |= {"weight_a": 2.93e-6, "weight_b": 3.139}
    maturity = {"inflection": 71.2, "slope": -log(19) / 15}
    dome = {"peak": 60, "ascending": log(2 * 10**2), "descending": log(2 * 25**2), "gap": 0.01}
    curves: dict[str, dict[str, Any]] = {
        "Trawl": {"curve": "double_normal", **dome},
        "Non-trawl": {"curve": "logistic", "inflection": 75, "width": 15},
    }
    # A Dirichlet of concentration n − 1 has the variance of a multinomial sample of n fish.
    lengths = {"likelihood": "dirichlet", "parameters": {"log_theta": log(1 - 1 / _LENGTH_N)}}
    sampling = {"index": {"catchability": log(0.001)}, "lengths": lengths}
    years = {"first_year": YEARS[0], "last_year": YEARS[-1]}
    stock = {
        **years,
        "name": "ling",
        "max_age": _MAX_AGE,
        "population_bins": list(_BINS),
        "growth": {"young_age": 1, "old_age": 20},
        "biology": {
            "female": {**shared, "length_old": 115, "maturity": maturity},
            "male": {**shared, "length_old": 100},
        },
        "recruitment": {
            "log_r0": log(1000),
            "steepness": 0.75,
            "sigma": SIGMA,
            "main": {**years, "values": deviations.tolist()},
            "bias_correction": bias_correction,
        },
        "fleets": {name: {"length_selectivity": curves[name], **sampling} for name in _F_SHARES},
    }
    return Model.model_validate({"stocks": [stock]})


def deplete(truth: Model) -> float | None:
    """Scale the fleets' F until the stock ends at `DEPLETION`. Gives the peak F of the trawl, or
    None if recruitment is such that no F does it."""

    def fish(peak: float) -> None:
        for name, share in _F_SHARES.items():
            rates = zip(YEARS, peak * share * _F_SHAPE, strict=True)
            truth.stocks[0].fleets[name].f = [AnnualF(year=year, value=f) for year, f in rates]

    fish(1.0)
    engine = Engine(truth)
    start, is_f = engine.parameters.start, [".f." in name for name in engine.parameters.names]

    @cache
    def excess(peak: float) -> float:
        history = engine.tables(np.where(is_f, peak * start, start))["timeseries"]
        return log(history["depletion"][history["year"] == YEARS[-1]].item() / DEPLETION)

    if not excess(_F_RANGE[0]) > 0 > excess(_F_RANGE[1]):
        return None
    peak = float(brentq(excess, *_F_RANGE, xtol=1e-6))
    fish(peak)
    return peak


def simulate_ling(rng: np.random.Generator) -> Model:
    """One replicate: the truth, holding the data that were drawn from it."""
    pairs = list(product(_F_SHARES, YEARS))
    keyed = [pairs[i] for i in sorted(rng.choice(len(pairs), len(pairs) // 2, replace=False))]
    while True:
        truth = operating_model(rng.normal(0.0, SIGMA, len(YEARS)))
        truth.stocks[0].data = _design(pairs, keyed)
        if deplete(truth) is not None:
            break
    # A random sample of the catch by age and length is one of lengths, then of ages given length.
    by_sex = [row for row in simulate(truth).stocks[0].data.lengths if row.sex != "combined"]
    counts = np.concatenate([rng.multinomial(_AGED, row.values) for row in by_sex])
    for row, count in zip(truth.stocks[0].data.ages, counts, strict=True):
        row.n = float(count)
    model = simulate(truth, rng)
    data = model.stocks[0].data
    data.lengths = [row for row in data.lengths if row.used]
    data.ages = [row for row in data.ages if row.n > 0]
    for row in data.ages:
        row.values = np.rint(np.multiply(row.values, row.n)).tolist()
    return model


def _design(pairs: list[tuple[str, int]], keyed: list[tuple[str, int]]) -> Data:
    """What is sampled, with stand-ins for values. Lengths by sex only serve to draw the keys."""
    everywhere: list[dict[str, Any]] = [{"fleet": fleet, "year": year} for fleet, year in pairs]
    keys: list[dict[str, Any]] = [
        {"fleet": fleet, "year": year, "sex": sex}
        for (fleet, year), sex in product(keyed, ("female", "male"))
    ]
    lengths, ages = [1.0] * len(_BINS), [1.0] * (_MAX_AGE + 1)
    return Data(
        indices=[Measurement(**row, whole_season=False, value=1, se=0.1) for row in everywhere],
        lengths=[Composition(**row, n=_LENGTH_N, values=lengths) for row in everywhere]
        + [Composition(**row, used=False, n=_AGED, values=lengths) for row in keys],
        ages=[
            AgeComposition(**row, length_min=edge, length_max=edge, n=1, values=ages)
            for row, edge in product(keys, _BINS)
        ],
    )
