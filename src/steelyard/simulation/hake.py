"""Pacific hake: the operating and estimation models of Martell and Stewart (2014).

The paper (Fisheries Research 158) gives the design and the true values. Where it is silent or its
program, iSCAM, differs from it, the estimation models follow the program. The true recruitment
deviations were never published, so those of a saved iSCAM fit to the real data stand in for them.
"""

from collections.abc import Sequence
from itertools import pairwise, product
from math import log, sqrt
from typing import Any, Literal

import numpy as np

from steelyard.formats.hake import CATCH_SE, FIRST_SAMPLED_AGE, MAX_AGE, MILLION, YEARS
from steelyard.simulation.data import simulate
from steelyard.spec.data import AgeComposition, Catch, Data, Measurement, WeightAtAge
from steelyard.spec.fleets import AnnualF
from steelyard.spec.model import Model
from steelyard.spec.selectivity import Logistic

Settings = dict[str, Any]

_AGES = (1, MAX_AGE)
_SPAN = {"first_year": YEARS[0], "last_year": YEARS[-1]}
_BLOCKS = (1986, 1999, 2001)
_WIDTH = log(19)  # a logistic's width, over its scale
# Cohorts by year of spawning: those aged 15 to 2 in the first year, then each year's at age 1.
_EARLY = {"first_year": YEARS[0] - MAX_AGE, "last_year": YEARS[0] - 2}
_MAIN = {"first_year": YEARS[0] - 1, "last_year": YEARS[-1] - 1}
_DEVIATIONS = (
    *(-3.231, -1.906, -0.666, -0.338, -0.244, 0.249, 0.279, 0.588, 1.781, 0.836, 0.336, 1.655),
    *(0.263, 0.397, -1.376, 1.183, -1.225, -0.351, 2.677, -1.763, -1.729, -1.073, 2.543, -1.326),
    *(-0.372, 1.409, 0.791, -0.429, 0.857, -0.028, -0.673, 0.790, 0.749, 0.289, 0.381, -0.105),
    *(0.566, 2.303, -0.462, -0.211, -1.722, 0.455, -1.005, 1.166, 0.519, -2.836, 0.009),
)


def _model(title: str, data: Data, recruitment: Settings, fleets: Settings, **more: Any) -> Model:
    growth = {"length_young": 14.2, "length_old": 52, "k": 0.32, "weight_a": 5e-6, "weight_b": 3}
    maturity = {"by": "age", "inflection": 3.45, "slope": -1 / 0.35}
    shared = {
        "deviations_from": "mean",
        "unfished_years": (YEARS[0], YEARS[-1]),
        "settlements": [{"age": 1}],
    }
    stock = {
        **_SPAN,
        "name": "hake",
        "max_age": MAX_AGE,
        "population_bins": [10, 40],  # unused, as weights at age are given
        "age_bins": list(range(FIRST_SAMPLED_AGE, MAX_AGE + 1)),
        "include_young": False,
        "spawning_month": 7,
        "growth": {"young_age": 0},
        "biology": {"female": {"natural_mortality": 0.23, **growth, "maturity": maturity}},
        "recruitment": shared | recruitment,
        "fleets": fleets,
        "reference_points": {"biology_years": shared["unfished_years"]},
        "data": data,
        **more,
    }
    return Model.model_validate({"title": title, "stocks": [stock]})


def _free(value: float, lower: float, upper: float, phase: int = 1, **more: Any) -> Settings:
    bounds = {"lower": lower, "upper": upper}
    return {"value": value, "estimate": True, **bounds, "phase": phase, **more}


def _logistic(inflection: Any, width: Any, **more: Any) -> Settings:
    shape = {"curve": "logistic", "inflection": inflection, "width": width}
    return {**shape, "zero_below": 1, "unit_mean": _AGES, **more}


def _spline(name: str) -> Settings:
    # The program divides both curvature penalties by the number of ages.
    over_years = {"year_curvature_sd": sqrt(MAX_AGE / 2)}
    by_length = {"at_mean_length": True, "rescale_each_year": True, "ends": "flat"}
    own: dict[str, Settings] = {
        "a": by_length,
        "b": {**by_length, **over_years, "blocks": _BLOCKS},
        "c": {**over_years, "annual": True, "ends": "flat"},
        "d": {**over_years, "year_knots": 12},
    }
    shape = {"curve": "penalised_spline", **_SPAN, "span": _AGES, "knots": 7, "zero_below": 1}
    return {**shape, "phase": 2, "curvature_sd": 0.2 * sqrt(MAX_AGE), "dome_sd": 0.2, **own[name]}


def estimation_model(data: Data, name: Literal["a", "b", "c", "d"]) -> Model:
    """Fishery selectivity is (a) fixed, (b) in blocks, (c) annual or (d) bicubic."""
    billion = log(MILLION)  # in thousands
    level: Settings = {"lower": billion - 5, "upper": billion + 15}
    recruitment = {
        "log_r0": _free(billion + 1.6, **level, phase=3, prior={"mean": billion + 1.6, "sd": 0.5}),
        "steepness": _free(
            0.65, 0.2, 1, 3, prior={"distribution": "beta", "mean": 0.68, "sd": 0.16}
        ),
        "sigma": _free(1.12, 0.01, 10, 3),
        "log_mean": _free(billion + 1.2, **level),
        "log_initial": _free(billion + 1.4, **level),
        "shrinkage_sd": 2,
        "early": {**_EARLY, "phase": 2},
        "main": {**_MAIN, "phase": 2},
        "variance_partition": {
            "fleet": "survey",
            "share_beta": (5.76465, 80.3464),
            "precision_gamma": (14.87652, 20),
        },
    }
    ages = {"likelihood": "multivariate_logistic", "emphasis": 2}
    fishery = {
        "catch_constant": 0,
        "f": {**_SPAN, **_free(0.1, 1e-4, 5)},
        "mean_f": {"f": 0.2, "sd": 2},
        "age_selectivity": _spline(name),
        "ages": ages,
    }
    survey = {
        "kind": "survey",
        "age_selectivity": _logistic(_free(3, 0.01, 20, 2), _free(3, 0.05, 30, 2)),
        "index": {
            "catchability": {"value": 0, "prior": {"sd": 0.75}},
            "analytic": "unweighted",
            "sd_multiplier": _free(0.3, 0.01, 10, 3),
        },
        "ages": ages,
    }
    fleets = {"fishery": fishery, "survey": survey}
    whole = {"priors_on_fixed": True, "density_constants": True}
    return _model(f"Pacific hake, model {name}", data, recruitment, fleets, **whole)


def _in_blocks(first: float, *later: float) -> Settings:
    spans = pairwise((*_BLOCKS, YEARS[-1] + 2))
    blocks = [
        {"first_year": start, "last_year": end - 1, "value": value}
        for (start, end), value in zip(spans, later, strict=True)
    ]
    return {"value": first, "blocks": blocks}


def operating_model(
    data: Data, scenario: Literal[1, 2, 3], deviations: Sequence[float] = _DEVIATIONS
) -> Model:
    """The truth that takes these catches at these weights, with both fleets sampled every year.

    Fishery selectivity is (1) fixed in length, (2) in blocks, or (3) drawn to strong cohorts.
    """
    recruitment = {
        "log_r0": log(3.353 * MILLION),
        "steepness": 0.727,
        "sigma": 1.12,
        "log_mean": log(1.3 * MILLION),
        "log_initial": log(0.428 * MILLION),
        "early": {**_EARLY, "values": deviations[: MAX_AGE - 1]},
        "main": {**_MAIN, "values": deviations[MAX_AGE - 1 :]},
    }
    widths = (_WIDTH * scale for scale in (2.5, 1.9, 2.5, 3.0))
    curve = {
        1: _logistic(40, 1.5 * _WIDTH),
        2: _logistic(_in_blocks(45, 40, 50, 40), _in_blocks(*widths)),
        3: _logistic(40, 1.5 * _WIDTH, targeting=0.25),
    }[scenario]
    ages = {"likelihood": "logistic_normal", "parameters": {"log_sigma": log(0.3)}, "constant": 0}
    survey = {
        "kind": "survey",
        "age_selectivity": _logistic(2.5, 0.5 * _WIDTH),
        "index": {"error": "lognormal_mean", "catchability": 0, "sd_multiplier": 0.3},
        "ages": ages,
    }
    fleets = {
        "fishery": {"age_selectivity": curve | {"at_mean_length": True}, "ages": ages},
        "survey": survey,
    }
    even = [1.0] * (MAX_AGE + 1 - FIRST_SAMPLED_AGE)
    design = Data(
        catches=data.catches,
        weight_at_age=data.weight_at_age,
        indices=[Measurement(fleet="survey", year=y, month=1, value=1, se=1) for y in YEARS],
        ages=[
            AgeComposition(fleet=fleet, year=year, whole_season=True, n=1, values=even)
            for fleet, year in product(fleets, YEARS)
        ],
    )
    return _model(f"Pacific hake, scenario {scenario}", design, recruitment, fleets)


def invented_data(rng: np.random.Generator) -> Data:
    """Catches and weights at age like hake's, for use where the real ones are not at hand."""
    years, ages = np.array(YEARS), np.arange(1, MAX_AGE + 1)
    catches = np.interp(years, (1977, 1992, 2009), (1e5, 2.7e5, 2.3e5))
    catches *= rng.lognormal(0.0, 0.15, len(years))
    # Fish grow better in some decades than in others, and each year's samples have some error.
    condition = 0.12 * np.sin((years[:, None] - years[0]) / 4.5)
    noise = rng.normal(0.0, 0.03, (len(years), len(ages)))
    weights = 5e-6 * (52 * -np.expm1(-0.32 * (ages + 1))) ** 3 * np.exp(condition + noise)
    return Data(
        catches=[
            Catch(fleet="fishery", year=year, catch=round(catch), se=CATCH_SE)
            for year, catch in zip(YEARS, catches.tolist(), strict=True)
        ],
        weight_at_age=[
            WeightAtAge(year=year, values=[0.0, *own])
            for year, own in zip(YEARS, weights.round(4).tolist(), strict=True)
        ],
    )


def hake_like_truth(rng: np.random.Generator) -> Model:
    """An invented stock, whose fishery moves from old fish to young ones and back."""
    sigma = 1.0
    deviations = rng.normal(0.0, sigma, len(_DEVIATIONS))
    truth = operating_model(invented_data(rng), 1, deviations.tolist())
    (stock,) = truth.stocks
    recruitment, fishery = stock.recruitment, stock.fleets["fishery"]
    recruitment.sigma.value, recruitment.deviations_from = sigma, "curve"
    recruitment.log_mean = recruitment.log_initial = None
    years = np.array(YEARS)
    drift = {**_SPAN, "link": "additive", "sd": 1, "estimate": False}
    drift["values"] = (1.2 * np.cos(2 * np.pi * (years - years[0]) / 28)).tolist()
    fishery.age_selectivity = Logistic.model_validate(
        _logistic({"value": 4, "deviations": drift}, 2.5)
    )
    rates = np.interp(years, (1977, 1995, 2009), (0.04, 0.24, 0.16))
    rates *= rng.lognormal(0.0, 0.12, len(years))
    fishery.f = [AnnualF(year=y, value=f) for y, f in zip(YEARS, rates.tolist(), strict=True)]
    data = stock.data
    data.catches = []
    data.indices = [row.model_copy(update={"month": 7.0}) for row in data.indices[::2]]
    data.ages = [row for row in data.ages if row.fleet == "fishery" or row.year % 2]
    return truth


def simulate_hake_like(rng: np.random.Generator) -> Model:
    """That truth, holding data drawn from it."""
    return simulate(hake_like_truth(rng), rng)
