import numpy as np
import pytest
from projects import MINIMAL, make

import steelyard
from steelyard.advice.rules import buffer, ramp, shared
from steelyard.spec.advice import ControlRule, Sharing

SSB = np.array([5.0, 10.0, 25.0, 34.0, 40.0, 90.0])


def test_the_40_10_rule_ramps_the_catch():
    # Catch is about F times biomass, so at 25% it is half of that at 40%: (0.5 × 40) / 25 of F.
    expected = [0, 0, 0.8, 0.8 * 40 / 34, 1, 1]
    assert ramp(ControlRule(), SSB, 100.0, smooth=False) == pytest.approx(expected)
    assert ramp(ControlRule(), SSB, 100.0, smooth=True) == pytest.approx(expected, abs=2e-4)


def test_the_20_48_rule_ramps_f_and_a_closure_cuts_it():
    rule = ControlRule(ramp="f", cutoff=0.2, inflection=0.48)
    assert ramp(rule, SSB, 100.0, False) == pytest.approx([0, 0, 5 / 28, 0.5, 20 / 28, 1])
    rule.closure = 0.3
    assert ramp(rule, SSB, 100.0, False) == pytest.approx([0, 0, 0, 0.5, 20 / 28, 1])


def test_a_buffer_holds_until_the_next():
    rule = ControlRule(buffers=[{"year": 2010, "value": 0.8}, {"year": 2005, "value": 0.9}])
    assert [buffer(rule, year) for year in (2004, 2005, 2009, 2030)] == [1, 0.9, 0.9, 0.8]


def test_caps_are_kept_and_allocation_keeps_the_total(tmp_path):
    stock = steelyard.load(make(tmp_path / "model", MINIMAL)).stocks[0]
    stock.fleets = dict.fromkeys("abc", stock.fleets["Côte Nord"])
    catch = np.random.default_rng(1).uniform(0, 10, (50, 2, 3))
    stock.projection.sharing = Sharing(first_year=2006, fleet_caps={"a": 8}, area_caps=[25])
    assert (shared(stock, list("abc"), 2005, catch) == catch).all()
    by_fleet = np.minimum(catch.sum(axis=1), [8, np.inf, np.inf])
    expected = by_fleet * np.minimum(1, 25 / by_fleet.sum(axis=1, keepdims=True))
    assert shared(stock, list("abc"), 2006, catch).sum(axis=1) == pytest.approx(expected)

    allocations = [{"year": 2006, "shares": [3, 1]}]
    stock.projection.sharing = Sharing(groups=[["a"], ["b"]], allocations=allocations)
    found, total = shared(stock, list("abc"), 2007, catch).sum(axis=1), catch.sum(axis=1)
    assert found[:, :2] == pytest.approx(np.outer(total[:, :2].sum(axis=1), [0.75, 0.25]))
    assert found[:, 2] == pytest.approx(total[:, 2])
