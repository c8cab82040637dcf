import numpy as np
import pytest

from steelyard.inference.optimise import minimise
from steelyard.model.engine import Engine
from steelyard.simulation.data import simulate
from steelyard.spec.checks import check_model
from steelyard.spec.model import Model
from steelyard.workflows.load import load

YEARS = range(2000, 2012)
BINS = list(range(10, 70, 5))
DEVIATIONS = [0.4, -0.5, 0.1, 0.7, -0.3, -0.6, 0.2, 0.5, -0.2, 0.3]


def free(value, spread=0.5):
    bounds = sorted([value * (1 - spread), value * (1 + spread)])
    return {"value": value, "estimate": True, "lower": bounds[0], "upper": bounds[1]}


def rows(fleet, **fields):
    return [{"fleet": fleet, "year": year, **fields} for year in YEARS]


@pytest.fixture(scope="module")
def truth():
    """Every kind of data that can be simulated. With no recruitment penalty and no ln(sd) terms,
    each part of the objective is least where it fits exactly."""
    body = {"length_young": free(18), "k": free(0.3), "weight_a": 1e-5, "weight_b": 3}
    female = {"natural_mortality": free(0.3), "length_old": free(55), "spread_young": free(0.12)}
    male = {"natural_mortality": 0.35, "length_old": free(48)}
    trawl = {
        "f": [{"year": year, "value": 0.1 + 0.04 * i} for i, year in enumerate(YEARS)],
        "length_selectivity": {"curve": "logistic", "inflection": free(28), "width": free(8)},
        "discarding": {"retention": {"inflection": free(30), "width": 2}},
        "discards": {"se_is_cv": True},
        "lengths": {"tail": 0.01, "constant": 0.001, "weight": 0.5},
        "sizes": {"market": {}},
    }
    ages = [1] * 7
    data = {
        "indices": rows("Survey", value=1, se=0.2),
        "discards": rows("Trawl", value=1, se=0.1),
        "mean_weights": rows("Trawl", partition="retained", value=1, cv=0.05),
        "mean_sizes": rows("Survey", values=[0, 1, 1, 1, 1, 1, 1] * 2, n=[20] * 14),
        "lengths": rows("Trawl", sex="both", n=100, values=[1] * 24)
        + rows("Survey", sex="male", n=40, values=[1] * 12),
        "ages": rows("Survey", n=100, values=ages)
        + rows("Survey", sex="female", length_min=30, length_max=40, n=30, values=ages),
        "sizes": rows("Trawl", series="market", n=50, values=[1] * 3),
    }
    stock = {
        "first_year": 2000,
        "last_year": 2011,
        "max_age": 6,
        "population_bins": BINS,
        "biology": {
            "female": body | female | {"maturity": {"inflection": 35, "slope": -0.3}},
            "male": body | male,
        },
        "recruitment": {
            "log_r0": free(8),
            "steepness": 0.7,
            "main": {"first_year": 2000, "last_year": 2009, "values": DEVIATIONS},
            "emphasis": 0,
        },
        "fleets": {"Trawl": trawl, "Survey": {"kind": "survey", "index": {"catchability": -1}}},
        "size_series": {"market": {"bins": [10, 30, 45]}},
        "numerics": {"log_sd_terms": False},
        "data": data,
    }
    return load(Model.model_validate({"stocks": [stock]}))


def test_noise_free_data_give_back_the_true_parameters(truth):
    model = simulate(truth)
    model.stocks[0].fleets["Trawl"].f = []  # the fit knows only the catches
    assert check_model(model) == []
    engine = Engine(model)
    true, estimated = engine.parameters.start, engine.parameters.phase > 0
    start = np.where(estimated, true * (1 + 0.1 * (-1) ** np.arange(len(true))), true)
    start[[name.startswith("recruitment.main") for name in engine.parameters.names]] = 0
    optimum = minimise(engine, start)
    assert engine.evaluate(start)[0] > 100
    assert optimum.converged
    assert optimum.objective == pytest.approx(0, abs=1e-5)
    assert optimum.x == pytest.approx(true, rel=1e-4, abs=1e-4)


def test_errors_have_the_stated_size(truth):
    exact = simulate(truth).stocks[0].data
    rng = np.random.default_rng(1)
    drawn = [simulate(truth, rng).stocks[0].data for _ in range(25)]

    def pairs(table, field="value", chosen=slice(None)):
        observed = [[getattr(r, field) for r in getattr(d, table)[chosen]] for d in drawn]
        return np.array(observed), np.array(
            [getattr(r, field) for r in getattr(exact, table)[chosen]]
        )

    # 300 draws give an sd to about 4%, and a mean to 0.06 sd. A t with 30 df has variance 30/28.
    observed, expected = pairs("indices")
    residuals = [np.log(observed / expected) / 0.2]
    for table, cv in (("discards", 0.1), ("mean_weights", 0.05 * (30 / 28) ** 0.5)):
        observed, expected = pairs(table)
        residuals.append((observed / expected - 1) / cv)
    for residual in residuals:
        assert residual.std() == pytest.approx(1, abs=0.12)
        assert residual.mean() == pytest.approx(0, abs=0.18)
    # The squared errors of multinomial shares sum to (1 − Σp²)/n on average; n is as weighted.
    first, second = slice(12), slice(12, None)
    sets = [("lengths", first, 50), ("lengths", second, 40), ("ages", second, 30)]
    for table, chosen, n in sets:
        observed, expected = pairs(table, "values", chosen)
        assert observed * n == pytest.approx(np.rint(observed * n))
        squares = ((observed - expected) ** 2).sum(axis=2).mean()
        assert squares == pytest.approx((1 - (expected**2).sum(axis=1).mean()) / n, rel=0.12)
    # Mean length at age 3 of 20 males whose lengths have a c.v. of 0.1, within 5 cm bins.
    observed, expected = (values[..., 10] for values in pairs("mean_sizes", "values"))
    se = np.sqrt(((0.1 * expected) ** 2 + 5**2 / 12) / 20)
    assert ((observed - expected) / se).std() == pytest.approx(1, abs=0.12)


def test_a_seed_repeats_its_data_and_the_truth_is_untouched(truth):
    before = truth.model_dump()
    first, again, other = (simulate(truth, np.random.default_rng(seed)) for seed in (1, 1, 2))
    assert first == again != other
    assert first.stocks[0].data.catches == other.stocks[0].data.catches
    assert truth.model_dump() == before
