import numpy as np
import pytest
from pydantic import ValidationError

from steelyard.simulation.hake import estimation_model, invented_data, operating_model
from steelyard.spec.checks import check_model
from steelyard.spec.fleets import Compositions, Fleet
from steelyard.spec.model import Model

SPLINE = "fleets/fishery/age_selectivity"
YEARS = {"first_year": 2001, "last_year": 2003}
BY_LENGTH = {"curve": "penalised_spline", **YEARS, "span": (10, 40), "knots": 2}


@pytest.fixture(scope="module")
def model():
    design = operating_model(invented_data(np.random.default_rng(0)), 1).stocks[0].data
    return estimation_model(design, "d")


def problems(model, changes):
    stock = model.stocks[0].model_dump(exclude={"data"}) | {"data": model.stocks[0].data}
    for path, value in changes.items():
        *parents, last = path.split("/")
        node = stock
        for parent in parents:
            node = node[parent]
        node[last] = value
    return [f"{p.place}: {p.message}" for p in check_model(Model(stocks=[stock]))]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({f"{SPLINE}/annual": True}, "two ways to change over time"),
        ({f"{SPLINE}/year_knots": None}, "same in every year cannot use `year_curvature_sd`"),
        ({f"{SPLINE}/year_knots": 34}, "more sets of knots than the 33 years"),
        ({f"{SPLINE}/year_knots": None, f"{SPLINE}/blocks": [1977]}, "can start in 1977"),
        ({f"{SPLINE}/last_year": 2012}, "2012 is outside"),
        ({f"{SPLINE}/span": (1, 5)}, "7 knots, and only 5 ages"),
        ({f"{SPLINE}/span": (9, 2)}, "span: No age"),
        ({f"{SPLINE}/unit_mean": (0, 0)}, "Nothing is selected"),
        ({f"{SPLINE}/upper": 0}, "upper: Knots have a mean of 0"),
        ({f"{SPLINE}/zero_below": 15}, "hides the whole spline"),
        (
            {f"{SPLINE}/at_mean_length": True, f"{SPLINE}/knot_lengths": (200, 600)},
            "No age has a mean length",
        ),
        ({f"{SPLINE}/dome_sd": 0}, "dome_sd: This sd can be 0"),
        ({f"{SPLINE}/rescale_each_year": True}, "needs `at_mean_length`"),
        ({f"{SPLINE}/targeting": 0.25}, "needs `unit_mean`"),
        ({"fleets/survey/length_selectivity": BY_LENGTH}, "no effect on the catch"),
        (
            {f"{SPLINE}/at_mean_length": True, "biology/female/weight_b/estimate": True},
            "known and constant",
        ),
        ({"fleets/fishery/f": []}, "needs `f`"),
        ({"fleets/fishery/f": {**YEARS, "value": 0.1, "estimate": True}}, "has no log"),
        ({"fleets/survey/index/sd_multiplier": None}, "needs `sd_multiplier`"),
        ({"recruitment/variance_partition/fleet": "Survey"}, "no index of the fleet 'Survey'"),
        ({"recruitment/log_mean": None}, "needs `log_mean`"),
        ({"recruitment/deviations_from": "curve", "recruitment/log_mean": None}, "shrinkage_sd"),
        ({"recruitment/initial_steepness": True}, "cannot use `log_initial`"),
        ({"recruitment/unfished_years": (1990, 1980)}, "unfished_years: The year 1980"),
        (
            {
                "recruitment/shrinkage_sd": None,
                "recruitment/early": None,
                "recruitment/main": {"first_year": 1977, "last_year": 2008},
            },
            "Nothing separates the mean",
        ),
        ({"biology/female/maturity/by": "length"}, "needs maturity by age"),
    ],
)
def test_a_setting_that_cannot_work_is_refused(model, changes, expected):
    assert problems(model, {}) == []
    assert expected in "\n".join(problems(model, changes))


def test_a_run_of_years_lists_each_f():
    rates = Fleet(f={**YEARS, "values": [0.1, 0.2, 0.3], "estimate": True}).f
    assert [(f.year, f.value) for f in rates] == [(2001, 0.1), (2002, 0.2), (2003, 0.3)]
    assert all(f.estimate for f in rates)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"value": 0.1}, "first_year"),
        (YEARS, "either `value` or `values`"),
        ({**YEARS, "values": [0.1]}, "must list 3"),
        ({**YEARS, "value": 0.1, "uper": 3}, "`uper`"),
    ],
)
def test_a_bad_run_of_years_is_one_error(given, expected):
    with pytest.raises(ValidationError, match=expected) as failure:
        Fleet(f=given)
    assert failure.value.error_count() == 1


def test_the_multivariate_logistic_pools_zeros_unless_given_a_constant():
    assert Compositions(likelihood="multivariate_logistic").constant == 0
    assert Compositions(likelihood="multivariate_logistic", constant=0.001).constant == 0.001
    for option in ({"pool_below": 0.02}, {"variance_by_sample": True}):
        with pytest.raises(ValidationError, match="needs"):
            Compositions(**option)
