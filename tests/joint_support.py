"""Three small stocks that differ in ages, fleets and data, and a link of every kind."""

from functools import cache

import numpy as np

from steelyard.spec.model import Model

YEARS = range(2001, 2021)
LINKS = [
    {"kind": "exploitation", "stocks": ["rich", "poor"], "fleet": {"rich": "Trawl", "poor": "Net"}}
    | {"first_year": 2005, "last_year": 2020, "sd": 0.1},
    {"kind": "selectivity", "stocks": ["rich", "fair"], "fleet": "Trawl", "sd": 4},
    {"kind": "steepness", "stocks": ["rich", "fair", "poor"], "sd": 0.5},
    {"kind": "recruitment", "stocks": ["rich", "fair", "poor"], "correlation": 0.4},
    {"kind": "catch_rate", "stocks": ["rich", "fair"], "fleet": "Trawl", "correlation": -0.3},
]


def _free(value, lower, upper):
    return {"value": value, "estimate": True, "lower": lower, "upper": upper}


def _stock(name, max_age, steepness, first_deviation, fleets, data):
    effort = np.interp(YEARS, [2001, 2010, 2020], [30, 160, 90])
    catches = [
        {"fleet": fleet, "year": year, "catch": round(catch / (1 + place))}
        for place, fleet in enumerate(fleets)
        for year, catch in zip(YEARS, effort, strict=True)
    ]
    growth = {"length_young": 18, "length_old": 58, "k": 0.3, "weight_a": 1e-5, "weight_b": 3}
    maturity = {"inflection": 35, "slope": -0.3}
    return {
        "name": name,
        "first_year": YEARS[0],
        "last_year": YEARS[-1],
        "max_age": max_age,
        "population_bins": list(range(10, 70, 5)),
        "age_bins": list(range(2, max_age + 1)),
        "include_young": False,
        "biology": {"female": {"natural_mortality": 0.25, **growth, "maturity": maturity}},
        "recruitment": {
            "log_r0": _free(7.3, 5, 11),
            "steepness": steepness,
            "sigma": 0.4,
            "main": {"first_year": first_deviation, "last_year": 2018},
        },
        "fleets": {fleet: {"length_selectivity": curve} for fleet, curve in fleets.items()},
        "data": {"catches": catches, **data},
    }


def _rows(fleet, years, **columns):
    return [{"fleet": fleet, "year": year, **columns} for year in years]


def design():
    """The truth, with placeholders for its observations."""
    rising = {"curve": "logistic", "inflection": _free(32, 12, 60), "width": 8}
    dome = {"curve": "double_normal", "peak": _free(42, 20, 60), "ascending": 4.5, "descending": 6}
    index, lengths = {"value": 1, "se": 0.15}, {"n": 60, "values": [1.0] * 12}
    rich = {
        "indices": _rows("Trawl", YEARS, **index) + _rows("Line", YEARS[10:], **index),
        "lengths": _rows("Trawl", YEARS, **lengths),
        "ages": _rows("Line", YEARS, n=60, values=[1.0] * 11),
    }
    fair = {
        "indices": _rows("Trawl", YEARS[6:], **index),
        "lengths": _rows("Trawl", YEARS[12:], **lengths),
        "ages": _rows("Trawl", YEARS[12:], n=40, values=[1.0] * 7),
    }
    poor = {"lengths": _rows("Net", YEARS[12:], **lengths)}
    mirror = {"curve": "mirror", "fleet": "Line"}
    stocks = [
        _stock("rich", 12, _free(0.7, 0.2, 1), 2001, {"Line": rising, "Trawl": mirror}, rich),
        _stock("fair", 8, 0.8, 1997, {"Trawl": dome}, fair),
        _stock("poor", 10, 0.6, 2010, {"Net": rising}, poor),
    ]
    return Model.model_validate({"title": "Three stocks", "stocks": stocks, "links": LINKS})


@cache
def _sampled():
    from steelyard.simulation.data import simulate

    return simulate(design(), np.random.default_rng(2))


def three_stocks():
    return _sampled().model_copy(deep=True)
