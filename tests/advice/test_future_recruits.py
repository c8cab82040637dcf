"""Recruitment in a projection: its mean, its variance, and the risk to a stock with none left."""

from types import SimpleNamespace

import numpy as np
import pytest
from random_stock import draw

from steelyard.advice.estimates import Estimates, _luck
from steelyard.advice.tables import _status
from steelyard.model.outlook import plan_outlook
from steelyard.workflows.project import _below_mean


def test_future_random_deviations_take_no_bias_correction():
    (stock,) = draw("independent", 0)[1].stocks
    late = stock.recruitment.late
    late.last_year, late.values = stock.last_year + 3, []
    bias = plan_outlook(stock, 5).dynamics.recruitment.bias
    # The last two years of data, three with a deviation, and two without.
    assert bias[-7:].tolist() == [1, 1, 0, 0, 0, 0, 0]


def test_future_penalised_deviations_that_lower_recruitment_are_warned_of():
    (stock,) = draw("independent", 0)[1].stocks
    given = stock.recruitment
    given.late.last_year = stock.last_year + 3
    assert not list(_below_mean(stock))
    given.late.random = False
    # exp(−0.6² / 2) is 0.835.
    assert f"{stock.last_year + 3} projected recruitment is 84%" in next(_below_mean(stock))
    given.bias_correction = 0.0
    assert not list(_below_mean(stock))


@pytest.mark.parametrize("covered", [0, 2])
def test_autocorrelated_recruits_have_the_variance_of_sigma_in_every_year(covered):
    (stock,) = draw("independent", 0)[1].stocks
    stock.recruitment.late.last_year = stock.last_year + covered
    free = 5 - covered
    outlook = SimpleNamespace(sigma=np.full(free, 0.6), rho=np.full(free, 0.7))
    luck = _luck(SimpleNamespace(stock=stock, outlook=outlook), np.eye(10)[covered:5])
    root = np.log(luck.recruits)[:, covered:]
    lags = np.abs(np.subtract.outer(range(free), range(free)))
    assert root.T @ root == pytest.approx(0.6**2 * 0.7**lags)


def test_a_stock_that_is_wiped_out_is_surely_below_its_target():
    names = ("ssb", "depletion", "ssb_over_msy", "ssb_over_target")
    value = {("future", name): np.array([1.0, 0.0]) for name in names}
    se = {key: 0.2 * own for key, own in value.items()}
    assert _status(Estimates(value, se, None), "future")["p_below_target"].tolist() == [0.5, 1]
