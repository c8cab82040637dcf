"""A small stock whose compositions claim five times the sample size that they were drawn with."""

from functools import cache

import numpy as np
import pandas as pd

from steelyard.spec.model import Model

CLAIMED, DRAWN = 200, 40
INDEX_SD, CLAIMED_SD = 0.25, 0.1
YEARS = range(1981, 2021)
LENGTHS, AGES = list(range(10, 70, 5)), list(range(1, 9))


def _free(value, lower, upper):
    return {"value": value, "estimate": True, "lower": lower, "upper": upper}


def _logistic(inflection):
    return {"curve": "logistic", "inflection": _free(inflection, 12, 60), "width": _free(10, 1, 40)}


def _composition(fleet, year, bins, **more):
    return {"fleet": fleet, "year": year, "n": CLAIMED, "values": [1.0] * len(bins), **more}


def design():
    """The true model, with placeholders for its observations."""
    classes = ({"length_min": 10, "length_max": 35}, {"length_min": 40, "length_max": 65})
    catches = np.interp(YEARS, [1981, 1995, 2005, 2020], [50, 330, 230, 130])
    stock = {
        "first_year": YEARS[0],
        "last_year": YEARS[-1],
        "max_age": 10,
        "population_bins": LENGTHS,
        "age_bins": AGES,
        "biology": {
            "female": {
                **{"natural_mortality": 0.25, "length_young": 18, "length_old": 58, "k": 0.3},
                **{"weight_a": 1e-5, "weight_b": 3, "maturity": {"inflection": 35, "slope": -0.3}},
            }
        },
        "recruitment": {"log_r0": _free(7.2, 5, 12), "steepness": 0.75},
        "fleets": {
            "Trawl": {"length_selectivity": _logistic(35)},
            "Survey": {"kind": "survey", "length_selectivity": _logistic(25)},
        },
        "data": {
            "catches": [
                {"fleet": "Trawl", "year": year, "catch": round(catch)}
                for year, catch in zip(YEARS, catches, strict=True)
            ],
            "indices": [
                {"fleet": fleet, "year": year, "value": 1, "se": CLAIMED_SD}
                for fleet in ("Trawl", "Survey")
                for year in YEARS
            ],
            "lengths": [_composition(f, y, LENGTHS) for f in ("Trawl", "Survey") for y in YEARS],
            "ages": [_composition("Trawl", year, AGES) for year in YEARS]
            + [_composition("Survey", year, AGES, **one) for year in YEARS for one in classes],
        },
    }
    return Model.model_validate({"title": "Small [bold]stock", "stocks": [stock]})


@cache
def _sampled():
    from steelyard.model.engine import Engine

    model, rng = design(), np.random.default_rng(1)
    engine, data = Engine(model), model.stocks[0].data
    fits = pd.DataFrame(engine.tables(engine.parameters.start)["fits"])
    for row, mean in zip(data.indices, fits["expected"][fits["data"] == "index"], strict=True):
        row.value = float(mean * rng.lognormal(0, INDEX_SD))
    for rows, kinds in ((data.lengths, ["length"]), (data.ages, ["age", "conditional"])):
        cells = fits[fits["data"].isin(kinds)].groupby(["fleet", "data", "sample"], sort=False)
        for row, (_, own) in zip(rows, cells, strict=True):
            expected = own["expected"] / own["expected"].sum()
            row.values = rng.multinomial(DRAWN, expected).astype(float).tolist()
    return model


def small_model():
    return _sampled().model_copy(deep=True)


def applied(results):
    """The weight in force, by fleet and kind of data."""
    return {(row.fleet, row.data): row.applied for row in results.weights.itertuples()}
