"""Making deviations random, and the settings that random effects cannot go with."""

import numpy as np
import pytest
from pydantic import ValidationError
from random_stock import INFLECTION, SIGMA, SURFACE, design
from support import reference

from steelyard.errors import InputError
from steelyard.spec.checks import check_model
from steelyard.spec.naming import walk
from steelyard.spec.parameters import Series
from steelyard.spec.random_effects import (
    full_correction,
    has_random_effects,
    processes,
    variance_parameters,
    with_random_effects,
)
from steelyard.workflows.load import load


@pytest.mark.parametrize("setting", [{"estimate": False}, {"lower": -5}, {"upper": 5}])
def test_random_effects_are_neither_fixed_nor_bounded(setting):
    with pytest.raises(ValidationError, match="random"):
        Series(first_year=1, last_year=2, random=True, **setting)


@pytest.mark.parametrize(
    ("path", "field", "value", "place"),
    [
        ("recruitment.late", "random", False, "recruitment.late"),
        ("recruitment", "emphasis", 0.5, "recruitment.emphasis"),
        ("recruitment", "late_emphasis", 100, "recruitment.late_emphasis"),
        ("", "deviation_emphasis", 0.5, "deviation_emphasis"),
        (SIGMA, "lower", 0, SIGMA),
        (SIGMA, "lower", None, SIGMA),
        (INFLECTION, "penalty", "with_log_sd", f"{INFLECTION}.penalty"),
        (SURFACE, "counted_years", 3, f"{SURFACE}.counted_years"),
        (f"{SURFACE}.year_rho", "upper", 1, f"{SURFACE}.year_rho"),
        ("line", "likelihood", "multivariate_logistic", "fleets.line"),
    ],
)
def test_a_setting_that_would_spoil_the_density_is_refused_by_name(path, field, value, place):
    model = design("autoregressive")
    stock = model.stocks[0]
    assert not check_model(model)
    sections = {"": stock, "recruitment": stock.recruitment, "line": stock.fleets["line"].ages}
    setattr((sections | dict(walk(stock)))[path], field, value)
    assert [problem.place for problem in check_model(model)] == [place]


def test_the_variances_are_the_sds_and_correlations_of_the_deviations():
    surface = {f"{SURFACE}.{name}" for name in ("sd.1", "year_rho", "bin_rho")}
    rest = {SIGMA, "recruitment.autocorrelation", f"{INFLECTION}.sd", f"{INFLECTION}.rho"}
    assert variance_parameters(design("independent")) == surface | rest


def test_an_ss3_model_takes_random_recruitment_and_is_itself_left_alone():
    model = load(reference("Simple"))
    given = model.model_dump()
    changed = with_random_effects(model, ["recruitment"])
    recruitment = changed.stocks[0].recruitment
    assert not check_model(changed)
    assert (recruitment.main.random, recruitment.late.random) == (True, True)
    assert (recruitment.sigma.estimate, recruitment.sum_to_zero) == (True, False)
    assert not full_correction(model).stocks[0].recruitment.sigma.estimate
    assert model.model_dump() == given
    assert not has_random_effects(model)


@pytest.mark.parametrize(
    ("kind", "message"), [("growth", "no random effects called"), ("selectivity", "estimates no")]
)
def test_a_kind_that_is_unknown_or_absent_is_refused(kind, message):
    with pytest.raises(InputError, match=message):
        with_random_effects(load(reference("Simple")), [kind])


def test_a_penalised_surface_keeps_its_effect_and_its_spread_when_it_is_made_random():
    model = design("independent")
    before = dict(walk(model.stocks[0]))[SURFACE]
    before.random, before.values = False, np.linspace(-1, 1, len(before.start())).tolist()
    stock = with_random_effects(model, ["selectivity"]).stocks[0]
    after = dict(walk(stock))[SURFACE]
    assert all(process.random for process in processes(stock))
    assert after.sd[0].value == pytest.approx(0.3 * 0.3)
    assert after.sd[0].value * np.array(after.values) == pytest.approx(
        0.3 * np.array(before.values)
    )
