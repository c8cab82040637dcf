"""Nine stocks and six fleets of the upper slope off south-east Australia.

Punt, Smith and Smith (2011, ICES Journal of Marine Science 68: 972–981) give M, K, maturity,
steepness, recruitment variability, the amount and precision of the data, the links and the five
scenarios. Their data are not public. Everything else is assumed, and describes no real stock.
"""

from collections.abc import Iterator
from math import exp, log, log1p, sqrt
from typing import Any, NamedTuple

import numpy as np

from steelyard.simulation.data import simulate
from steelyard.spec.fleets import CompositionLikelihood
from steelyard.spec.model import Model

YEARS = range(1968, 2008)
RATE_SD = 0.14  # of each log exploitation rate about the fleet's effort
HIGHEST_RATE = 0.9
SCENARIOS = {
    1: "no links",
    2: "linked exploitation trends",
    3: "no links, and no catch rates of mirror dory",
    4: "linked exploitation trends, and no catch rates of mirror dory",
    5: "linked exploitation trends, and linked selectivity of pink ling",
}
WITHOUT_DORY_INDEX = (3, 4)

# Fleets go by their number in the tables below, from 1. They fish in this order.
FLEETS = ("east_summer", "east_winter", "west", "spawning", "east_line", "west_line")
_EFFORT_YEARS = (1968, 1977, 1982, 1987, 1992, 1998, 2002, 2007)
_EFFORT = (
    (0.05, 0.3, 0.5, 0.7, 0.8, 1, 1, 0.6),
    (0.1, 0.7, 1, 1, 0.5, 0.15, 0.1, 0.1),
    (0, 0, 0.1, 0.3, 0.5, 0.9, 1, 0.6),
    (0, 0, 0, 0.1, 0.2, 0.9, 1, 0.8),
    (0, 0, 0, 0, 0.2, 0.6, 1, 0.9),
    (0, 0, 0, 0, 0.1, 0.4, 0.9, 1),
)
_BINS = 25
_WIDTH = 0.2  # of every logistic curve, from 50% to 95%, as a share of its length at 50%
_DOME = (12, 25)  # its sd on either side


class _Life(NamedTuple):
    m: tuple[float, float]  # females, then males
    k: tuple[float, float]
    asymptote: float
    max_age: int
    maturity: float
    spawning: float  # the share of mature females that spawn
    steepness: float
    sigma: float
    first_deviation: int
    log_r0: float  # what makes unfished spawning biomass the round figure beside it


class _Fishery(NamedTuple):
    rate: float
    shares: dict[int, float]
    curves: dict[tuple[int, ...], tuple[str, float]]  # by the fleets that share one
    retention: float


class _Sampling(NamedTuple):
    catch_rates: dict[int, tuple[int, float]]  # years and c.v.
    discards: tuple[int, int]  # fleets, and points in all
    ages: dict[int, tuple[int, int]]  # years and sample size
    lengths: dict[int, tuple[int, int]]


# fmt: off
_LIVES = {
    "BG": _Life((0.25, 0.25), (0.2219,) * 2, 100, 20, 70, 0.77, 0.9, 1.0, 1979, 9.5415),  # 50 kt
    "GE": _Life((0.4, 0.6), (0.212, 0.18), 105, 15, 70, 1, 0.5, 0.6, 1968, 9.0741),  # 15 kt
    "LE": _Life((0.23, 0.23), (0.135, 0.135), 125, 20, 71.2, 1, 0.75, 0.75, 1986, 7.0588),  # 7 kt
    "LW": _Life((0.23, 0.23), (0.135, 0.135), 125, 20, 71.2, 1, 0.75, 0.75, 1986, 6.9046),  # 6 kt
    "SW": _Life((0.25, 0.25), (0.372, 0.372), 52, 15, 36.6, 1, 0.75, 0.6, 1986, 9.8808),  # 25 kt
    "MD": _Life((0.3, 0.3), (0.2, 0.2), 60, 15, 18.6, 1, 0.75, 0.6, 1986, 8.6621),  # 5 kt
    "OP": _Life((0.12, 0.12), (0.07, 0.07), 45, 50, 30.7, 1, 0.75, 0.6, 1986, 8.6522),  # 2 kt
    "KD": _Life((0.1, 0.1), (0.1, 0.1), 55, 40, 37.1, 1, 0.75, 0.6, 1986, 7.3449),  # 3 kt
    "GW": _Life((0.4, 0.6), (0.19, 0.19), 105, 15, 60.2, 1, 0.75, 0.6, 1986, 7.7473),  # 4 kt
}
_FISHERIES = {
    "BG": _Fishery(0.178, {1: 0.1, 2: 0.05, 3: 0.25, 4: 0.58, 5: 0.01, 6: 0.01},
                   {(1, 2, 3): ("dome", 65), (4, 5, 6): ("rising", 75)}, 45),
    "GE": _Fishery(0.774, {1: 0.1, 2: 0.85, 5: 0.05},
                   {(1,): ("declining", 60), (2, 5): ("rising", 70)}, 35),
    "LE": _Fishery(0.228, {1: 0.5, 2: 0.2, 5: 0.3},
                   {(1, 2): ("rising", 55), (5,): ("rising", 75)}, 35),
    "LW": _Fishery(0.156, {3: 0.6, 4: 0.1, 6: 0.3},
                   {(3, 4): ("rising", 65), (6,): ("rising", 80)}, 35),
    "SW": _Fishery(0.305, {1: 0.2, 2: 0.15, 3: 0.5, 4: 0.15},
                   {(1, 2): ("rising", 38), (3, 4): ("rising", 42)}, 30),
    "MD": _Fishery(0.295, {1: 0.3, 2: 0.5, 3: 0.2}, {(1, 2, 3): ("rising", 33)}, 28),
    "OP": _Fishery(0.176, {1: 0.6, 2: 0.25, 3: 0.1, 5: 0.05}, {(1, 2, 3, 5): ("rising", 25)}, 22),
    "KD": _Fishery(0.040, {1: 0.1, 2: 0.05, 3: 0.75, 4: 0.1}, {(1, 2, 3, 4): ("rising", 33)}, 25),
    "GW": _Fishery(0.133, {3: 0.85, 4: 0.1, 6: 0.05}, {(3, 4, 6): ("rising", 55)}, 35),
}
_SAMPLING = {
    "BG": _Sampling({3: (22, 0.15), 4: (22, 0.15)}, (4, 36),
                    {1: (17, 25), 2: (13, 25), 3: (16, 25), 4: (12, 25)}, {}),
    "GE": _Sampling({1: (22, 0.1), 2: (21, 0.15)}, (2, 28),
                    {1: (17, 10), 2: (15, 50)}, {1: (15, 10), 2: (15, 50)}),
    "LE": _Sampling({1: (21, 0.2)}, (2, 25), {1: (11, 10), 2: (9, 10), 5: (11, 10)}, {}),
    "LW": _Sampling({3: (22, 0.2), 4: (22, 0.2)}, (2, 11), {3: (11, 10), 6: (3, 10)}, {}),
    "SW": _Sampling(dict.fromkeys((1, 2, 3, 4), (22, 0.2)), (4, 44),
                    {1: (15, 10), 2: (14, 10), 3: (14, 10), 4: (8, 10)}, {}),
    "MD": _Sampling({2: (22, 0.3)}, (3, 42),
                    dict.fromkeys((1, 2, 3), (1, 5)), {1: (15, 5), 2: (18, 5)}),
    "OP": _Sampling({}, (4, 40), {1: (3, 5), 2: (3, 5)}, {1: (7, 5), 2: (6, 5)}),
    "KD": _Sampling({}, (3, 23), {}, {3: (5, 5)}),
    "GW": _Sampling({3: (22, 0.3)}, (1, 14), {}, {3: (5, 5)}),
}
# fmt: on
_SURVEYS = {"egg_survey": (1994, 1995), "acoustic_survey": (2003, 2004)}  # of blue grenadier
_TRENDS = (
    (1, ("LE", "OP"), 1992, 2007),
    (2, ("GE", "MD"), 1977, 1998),
    (3, ("BG", "SW", "KD", "GW", "LW"), 1992, 2007),
)


def operating_model(violation: bool = False) -> Model:
    """The truth with no random factors. Its rows of data say only what is sampled.

    In the `violation`, ocean perch alone meets the summer trawl's effort of 1992-2007 backwards.
    """
    stocks = [_stock(name) for name in _LIVES]
    for stock in stocks:
        fishery = _FISHERIES[stock["name"]]
        for number, share in fishery.shares.items():
            effort = np.interp(YEARS, _EFFORT_YEARS, _EFFORT[number - 1])
            if violation and (stock["name"], number) == ("OP", 1):
                effort[YEARS.index(1992) :] = effort[YEARS.index(1992) :][::-1]
            rates = zip(YEARS, (fishery.rate * share * effort).tolist(), strict=True)
            fleet = stock["fleets"][FLEETS[number - 1]]
            fleet["f"] = [{"year": year, "value": rate} for year, rate in rates if rate]
            fleet["index"] = {"catchability": log(0.001)}
    stocks[0]["fleets"]["acoustic_survey"]["index"]["catchability"] = log(0.5)
    return Model.model_validate({"title": "Nine slope stocks: the truth", "stocks": stocks})


def simulate_multistock(rng: np.random.Generator, violation: bool = False) -> Model:
    """One replicate: the truth, holding the data that were drawn from it."""
    truth = operating_model(violation)
    for stock in truth.stocks:
        if main := stock.recruitment.main:
            main.values = rng.normal(0.0, stock.recruitment.sigma.value, len(main.start())).tolist()
        for f in (f for fleet in stock.fleets.values() for f in fleet.f):
            f.value = min(f.value * exp(rng.normal(-(RATE_SD**2) / 2, RATE_SD)), HIGHEST_RATE)
    return simulate(truth, rng)


def estimation_model(
    scenario: int,
    f_variance: float = 1 / 50,
    sampled: Model | None = None,
    likelihood: CompositionLikelihood = "robust_normal",
) -> Model:
    """The assessment of the data that `sampled` holds, or else of noise-free ones.

    A scenario without the trends' links has them at an emphasis of 0, so that they are reported.
    The robust normal is the paper's `likelihood`. In samples this small it biases depletion down.
    """
    stocks = [_estimated(_stock(name), likelihood) for name in _LIVES]
    links: list[dict[str, Any]] = [
        {"kind": "exploitation", "stocks": names, "fleet": FLEETS[number - 1]}
        | {"first_year": first, "last_year": last, "sd": sqrt(f_variance)}
        | {"emphasis": float(scenario not in (1, 3))}
        for number, names, first, last in _TRENDS
    ]
    links[2]["better_known"] = ["BG", "SW", "LW"]
    if scenario == 5:
        pairs = ({"LE": "east_summer", "LW": "west"}, {"LE": "east_line", "LW": "west_line"})
        links += [{"kind": "selectivity", "stocks": list(p), "fleet": p, "sd": 5} for p in pairs]
    title = f"Nine slope stocks (simulated), scenario {scenario}: {SCENARIOS[scenario]}"
    model = Model.model_validate({"title": title, "stocks": stocks, "links": links})
    sampled = sampled or simulate(operating_model())
    for stock, source in zip(model.stocks, sampled.stocks, strict=True):
        stock.data = source.data.model_copy()
        if stock.name == "MD" and scenario in WITHOUT_DORY_INDEX:
            stock.fleets["east_winter"].index.emphasis = 0.0
    return model


def _stock(name: str) -> dict[str, Any]:
    """What the truth and the assessment have in common."""
    life, fishery = _LIVES[name], _FISHERIES[name]
    biology: dict[str, dict[str, Any]] = {
        sex: {"natural_mortality": m, "k": k, "weight_a": 1e-5, "weight_b": 3}
        # Recruits settle at age 1, which is 1.5 years past the curve's length of zero.
        | {"length_young": round(life.asymptote * (1 - exp(-1.5 * k)), 4)}
        | {"length_old": life.asymptote}
        for sex, m, k in zip(("female", "male"), life.m, life.k, strict=True)
    }
    slope = round(-log(19) / (_WIDTH * life.maturity), 6)
    biology["female"] |= {"maturity": {"inflection": life.maturity, "slope": slope}}
    biology["female"] |= {"fecundity": {"a": life.spawning}}
    kept = {
        "inflection": fishery.retention,
        "width": round(_WIDTH * fishery.retention / log(19), 5),
    }
    curves = {}
    for (first, *others), curve in fishery.curves.items():
        curves[first] = _curve(*curve)
        curves |= dict.fromkeys(others, {"curve": "mirror", "fleet": FLEETS[first - 1]})  # noqa: RUF024
    fleets: dict[str, dict[str, Any]] = {
        FLEETS[number - 1]: {
            "length_selectivity": curves[number],
            "discarding": {"retention": kept},
            "discards": {"quantity": "fraction", "error": "lognormal"},
        }
        for number in fishery.shares
    }
    if name == "BG":
        fleets |= {
            s: {"kind": "survey", "index": {"quantity": "spawning_output"}} for s in _SURVEYS
        }
        fleets["egg_survey"]["index"]["catchability"] = 0.0
    step = 1.25 * life.asymptote / _BINS
    return {
        "name": name,
        "first_year": YEARS[0],
        "last_year": YEARS[-1],
        "max_age": life.max_age,
        # The first bin starts as near to 0 as a bin may.
        "population_bins": [round(k * step, 2) or 0.01 for k in range(_BINS)],
        "age_bins": list(range(1, life.max_age + 1)),
        "growth": {"young_age": 0},
        "biology": biology,
        "recruitment": {
            "log_r0": life.log_r0,
            "steepness": life.steepness,
            "sigma": life.sigma,
            "main": {"first_year": life.first_deviation, "last_year": 2006},
            "settlements": [{"age": 1}],
        },
        "fishing": {"method": "sequential", "maximum": 0.95},
        "fleets": fleets,
        "ageing_errors": {"otoliths": {"sd": [age / 10 for age in range(life.max_age + 1)]}},
        "reporting": {"spawning_units": "t"},
        "reference_points": {"biomass_target": 0.48, "biomass_limit": 0.2},
        "data": _design(name),
    }


def _curve(shape: str, length: float) -> dict[str, Any]:
    if shape == "dome":
        sides = {"ascending": log(2 * _DOME[0] ** 2), "descending": log(2 * _DOME[1] ** 2)}
        return {"curve": "normal_plateau", "peak": length, "top": -99, **sides}
    width = _WIDTH * length * (1 if shape == "rising" else -1)
    return {"curve": "logistic", "inflection": length, "width": width}


def _estimated(stock: dict[str, Any], likelihood: str) -> dict[str, Any]:
    """Unfished recruitment, selectivity and the deviations, from starts that are not the truth."""

    def free(start: float, *ends: float, phase: int = 2) -> dict[str, Any]:
        bounds = {"lower": round(min(ends), 1), "upper": round(max(ends), 1)}
        return {"value": round(start, 1), "estimate": True, "phase": phase, **bounds}

    recruitment, longest = stock["recruitment"], _LIVES[stock["name"]].asymptote
    log_r0 = recruitment["log_r0"]
    recruitment["log_r0"] = free(log_r0 + 0.5, log_r0 - 3, log_r0 + 3, phase=1)
    recruitment["main"]["phase"] = 2
    for fleet in stock["fleets"].values():
        curve = fleet.get("length_selectivity", {})
        for key in {"inflection", "peak"} & curve.keys():
            curve[key] = free(0.9 * curve[key], 0.15 * longest, longest)
        for key in {"ascending", "descending"} & curve.keys():
            curve[key] = free(6.5, 3, 10)
        if width := curve.get("width"):
            curve["width"] = free(1.3 * width, 0.1 * width, 5 * width)
        if curve:
            fleet |= {data: {"likelihood": likelihood} for data in ("ages", "lengths")}
    return stock


def _design(name: str) -> dict[str, list[dict[str, Any]]]:
    """What is sampled, with stand-ins for values."""
    sampling, shares = _SAMPLING[name], _FISHERIES[name].shares

    def latest(number: int, count: int, last: int = YEARS[-1]) -> Iterator[dict[str, Any]]:
        return ({"fleet": FLEETS[number - 1], "year": last - k} for k in reversed(range(count)))

    def measured(row: dict[str, Any], cv: float) -> dict[str, Any]:
        return {**row, "value": 0.1, "se": round(sqrt(log1p(cv**2)), 4)}

    def samples(design: dict[int, tuple[int, int]], bins: int) -> Iterator[dict[str, Any]]:
        for number, (count, n) in design.items():
            last = 1998 if (name, number) == ("GE", 2) else YEARS[-1]  # that fishery closed
            for row in latest(number, count, last):
                yield {**row, "partition": "retained", "n": n, "values": [1.0] * bins}

    series = sampling.catch_rates.items()
    indices = [measured(row, cv) for number, (count, cv) in series for row in latest(number, count)]
    for survey, years in _SURVEYS.items() if name == "BG" else ():
        indices += [measured({"fleet": survey, "year": year, "month": 1}, 0.3) for year in years]
    count, points = sampling.discards
    largest = sorted(shares, key=shares.__getitem__, reverse=True)[:count]
    spread = zip(largest, map(len, np.array_split(np.arange(points), count)), strict=True)
    ages = samples(sampling.ages, _LIVES[name].max_age)
    return {
        "indices": indices,
        "discards": [measured(row, 1.0) for pair in sorted(spread) for row in latest(*pair)],
        "ages": [{**row, "ageing_error": "otoliths"} for row in ages],
        "lengths": list(samples(sampling.lengths, _BINS)),
    }
