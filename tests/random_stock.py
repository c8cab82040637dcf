"""A small stock whose recruitment and selectivity vary at random, with data drawn from it."""

import numpy as np

from steelyard.simulation.data import simulate
from steelyard.spec.model import Model
from steelyard.spec.naming import with_values

YEARS, MAX_AGE, AGES = range(1991, 2021), 6, range(1, 4)
COHORTS = range(YEARS[0] - 4, YEARS[-1] + 1)
SIGMA = "recruitment.sigma"
SURFACE = "fleets.trawl.age_selectivity.surface"
INFLECTION = "fleets.line.age_selectivity.inflection.deviations"

# The true sd of the trawl's surface, its correlations, and how the line's inflection moves.
CASES = {
    "independent": (0.3, 0.0, 0.0, "additive"),
    "random walk": (0.15, 0.0, 0.0, "random_walk"),
    "autoregressive": (0.4, 0.6, 0.5, "mean_reverting"),
}


def free(value, lower, upper):
    return {"value": value, "estimate": True, "lower": lower, "upper": upper}


def design(case, aged=400):
    """The model at its true parameters, as yet with no deviations and with stand-ins for data."""
    sd, year_rho, bin_rho, link = CASES[case]
    years = {"first_year": YEARS[0], "last_year": YEARS[-1]}
    surface = {
        **years,
        "random": True,
        "first_bin": AGES[0],
        "last_bin": AGES[-1],
        "sd": [free(sd, 0.01, 2)],
        "year_rho": {**free(year_rho, -0.95, 0.95), "estimate": bool(year_rho)},
        "bin_rho": {**free(bin_rho, -0.95, 0.95), "estimate": bool(bin_rho)},
        "random_walk": case == "random walk",
    }
    moves = {**years, "random": True, "link": link, "sd": free(sd / 2, 0.01, 2), "rho": year_rho}

    def logistic(inflection, **more):
        curve = {"inflection": {**free(inflection, 0, 8), **more}, "width": free(2, 0.3, 6)}
        return {"curve": "logistic", **curve}

    def rows(*fleets):
        return [{"fleet": fleet, "year": year} for fleet in fleets for year in YEARS]

    life = {"natural_mortality": 0.3, "length_young": 15, "length_old": 60, "k": 0.3}
    life |= {"weight_a": 1e-5, "weight_b": 3, "maturity": {"inflection": 40, "slope": -0.3}}
    stock = {
        **years,
        "max_age": MAX_AGE,
        "population_bins": [10, 30, 50, 70],
        "growth": {"young_age": 0},
        "fishing": {"method": "pope"},
        "biology": {"female": life},
        "recruitment": {
            "log_r0": free(9, 6, 12),
            "steepness": 0.8,
            "autocorrelation": 0,
            "sigma": free(0.6, 0.05, 2),
            "main": {"first_year": COHORTS[0], "last_year": COHORTS[-3], "random": True},
            "late": {"first_year": COHORTS[-2], "last_year": COHORTS[-1], "random": True},
        },
        "fleets": {
            "trawl": {"age_selectivity": {**logistic(2.5), "surface": surface}},
            "line": {"age_selectivity": logistic(3.5, deviations=moves)},
            "survey": {
                "kind": "survey",
                "age_selectivity": logistic(1),
                "index": {"catchability": 0},
            },
        },
        "data": {
            "catches": [{**row, "catch": 300} for row in rows("trawl", "line")],
            "indices": [{**row, "value": 1, "se": 0.15} for row in rows("survey")],
            "ages": [
                {**row, "n": aged, "values": [1] * (MAX_AGE + 1)}
                for row in rows("trawl", "line", "survey")
            ],
        },
    }
    return Model.model_validate({"stocks": [stock]})


def correlations(size, rho):
    return rho ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


def draw(case, seed, aged=400):
    """A model to fit, which starts away from the truth, and the truth itself."""
    rng, truth = np.random.default_rng(seed), design(case, aged)
    stock, (_, year_rho, bin_rho, _) = truth.stocks[0], CASES[case]
    recruits = rng.normal(0, 0.6, len(COHORTS)).tolist()
    stock.recruitment.main.values, stock.recruitment.late.values = recruits[:-2], recruits[-2:]
    covariance = np.kron(correlations(len(YEARS), year_rho), correlations(len(AGES), bin_rho))
    surface = np.linalg.cholesky(covariance) @ rng.normal(size=len(covariance))
    if case == "random walk":
        surface = surface.reshape(len(YEARS), -1).cumsum(axis=0).ravel()
    stock.fleets["trawl"].age_selectivity.surface.values = surface.tolist()
    line = stock.fleets["line"].age_selectivity.inflection
    line.deviations.values = rng.normal(size=len(YEARS)).tolist()
    starts = {SIGMA: 1.0, f"{SURFACE}.sd.1": 0.1, f"{INFLECTION}.sd": 0.5}
    starts |= {f"{SURFACE}.year_rho": 0, f"{SURFACE}.bin_rho": 0, "recruitment.log_r0": 9.5}
    model = with_values(design(case), starts)
    model.stocks[0].data = simulate(truth, rng).stocks[0].data
    return model, truth
