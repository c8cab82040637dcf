"""Advice for the models that Stock Synthesis cannot express."""

import numpy as np
import pytest
from hake_support import saved_fit

from steelyard.advice.cases import Cases, plan_stocks
from steelyard.advice.reference_points import msy
from steelyard.model.engine import Engine
from steelyard.simulation.hake import invented_data, operating_model


def test_the_hake_fit_has_its_known_maximum():
    model = saved_fit()
    (found,) = msy(model, Engine(model).parameters.start)
    # The saved parameters are rounded.
    assert found[1:] == pytest.approx((0.6198, 305_350, 1_055_700, 3_887_110), rel=2e-3)


def test_a_fleet_that_targets_cohorts_is_projected_as_it_is_fitted():
    model = operating_model(invented_data(np.random.default_rng(0)), 3)
    stock = model.stocks[0]
    stock.projection.years, stock.projection.selectivity_years = 0, "parameters"
    engine = Engine(model)
    (outputs,) = engine.outputs(engine.parameters.start)
    ((_, planned, _),) = plan_stocks(model, project=True)
    cases = Cases(stock, planned, engine.parameters.start[None])
    # A fit's year after the last repeats the last year's catch.
    _, account = cases.advance(
        cases.outlook.state, 0, outputs.f[None, -1:], deviates=True, strength=np.ones(1)
    )
    assert account.catch[0, 0, 0] == pytest.approx(outputs.removals.dead_weight[-1])
    benchmark = cases.outlook.benchmark.conditions.numbers.selected[0, 0, 0, 0]
    assert benchmark == pytest.approx(outputs.curves["age"].selected[-2, 0, 0])
