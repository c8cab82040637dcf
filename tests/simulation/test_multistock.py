"""The nine-stock fishery: its dynamics, its objective, and the identities of linked fits."""

import numpy as np
import pandas as pd
import plain_sequential
import pytest

import steelyard
from steelyard.inference.optimise import minimise
from steelyard.model.engine import Engine
from steelyard.model.member import gradient_compilations
from steelyard.simulation.multistock import operating_model
from steelyard.spec.naming import with_values
from steelyard.weighting.separate import minimise_from_start

NAMES = ["BG", "GE", "LE", "LW", "SW", "MD", "OP", "KD", "GW"]
UNFISHED = [50000, 15000, 7000, 6000, 25000, 5000, 2000, 3000, 4000]
DEPLETION = [0.55, 0.33, 0.35, 0.50, 0.50, 0.60, 0.25, 0.70, 0.65]


def table(engine, x, name):
    return pd.DataFrame(engine.tables(x, name)[name])


def plain(engine, x):
    model = with_values(engine.model, dict(zip(engine.parameters.names, x, strict=True)))
    return {stock.name: plain_sequential.run(stock) for stock in model.stocks}


def trends(engine, x):
    terms = table(engine, x, "likelihood")
    return terms["value"][terms["component"] == "link_exploitation"].sum()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return steelyard.example("multistock", tmp_path_factory.mktemp("multistock")).parent


@pytest.fixture(scope="module")
def engines(folder):
    return {n: Engine(steelyard.load(folder / f"scenario-{n}.toml")) for n in range(1, 6)}


@pytest.fixture(scope="module")
def optima(engines):
    separate = minimise_from_start(engines[1])
    return {1: separate, 2: minimise(engines[2], separate.x, phased=False)}


def test_the_fishery_without_random_factors_ends_at_the_specified_depletion():
    truth = operating_model()
    for stock in truth.stocks:
        stock.recruitment.bias_correction = 0.0
    engine = Engine(truth)
    history = table(engine, engine.parameters.start, "timeseries").set_index(["year", "stock"])
    assert history["ssb"][1968][NAMES].tolist() == pytest.approx(UNFISHED, rel=1e-4)
    assert history["depletion"][2007][NAMES].tolist() == pytest.approx(DEPLETION, abs=0.005)


def test_the_violation_reverses_the_effort_on_ocean_perch_alone():
    for shared, broken in zip(operating_model().stocks, operating_model(True).stocks, strict=True):
        if shared.name == "OP":
            old, new = ([f.value for f in s.fleets["east_summer"].f] for s in (shared, broken))
            assert new == old[:-16] + old[-16:][::-1] != old
        else:
            assert shared == broken


def test_the_example_has_the_data_and_scenarios_of_the_paper(folder, engines):
    model = steelyard.load(folder)
    assert not model.notes
    counts = [
        [len(getattr(s.data, kind)) for s in model.stocks] for kind in ("indices", "discards")
    ]
    assert counts == [[48, 43, 21, 44, 88, 22, 0, 0, 22], [36, 28, 25, 11, 44, 42, 40, 23, 14]]
    assert [len(engine.model.links) for engine in engines.values()] == [0, 3, 0, 3, 5]
    dory = [e.model.stocks[5].fleets["east_winter"].index.emphasis for e in engines.values()]
    assert dory == [1, 1, 0, 0, 1]
    for written, generated in zip(model.links, engines[2].model.links, strict=True):
        assert written.sd == pytest.approx(50**-0.5, abs=1e-4)
        assert written.model_copy(update={"sd": generated.sd}) == generated


def test_all_stocks_and_scenarios_share_one_gradient(engines):
    before = gradient_compilations()
    for engine in (*engines.values(), engines[2].alone(7)):
        engine.evaluate(engine.parameters.start)
    assert gradient_compilations() - before <= 1


def test_the_objective_is_that_of_the_equations(engines):
    engine, rng = engines[5], np.random.default_rng(0)
    x = engine.parameters.start + 0.1 * rng.normal(size=len(engine.parameters.names)) * (
        engine.parameters.phase > 0
    )
    stocks, value = plain(engine, x), dict(zip(engine.parameters.names, x, strict=True))
    rates = {name: own[2] for name, own in stocks.items()}
    expected = sum(own[0] for own in stocks.values())
    expected += sum(plain_sequential.trend_penalty(k, rates) for k in engine.model.links[:3])
    for east, west in (("east_summer", "west"), ("east_line", "west_line")):
        gap = value[f"LE.fleets.{east}.length_selectivity.inflection"]
        gap -= value[f"LW.fleets.{west}.length_selectivity.inflection"]
        expected += gap**2 / (4 * 5**2)
    assert engine.evaluate(x)[0] == pytest.approx(expected, abs=1e-4)
    terms = table(engine, x, "likelihood")
    assert (terms["value"] * terms["emphasis"]).sum() == pytest.approx(expected, abs=1e-4)


def test_the_objective_under_the_robust_normal_is_that_of_the_equations(folder):
    engine = Engine(steelyard.load(folder / "scenario-1-robust.toml"))
    assert engine.model.stocks[0].fleets["west"].ages.likelihood == "robust_normal"
    terms = table(engine, engine.parameters.start, "likelihood")
    found = (terms["value"] * terms["emphasis"]).groupby(terms["stock"]).sum().to_dict()
    expected = {name: own[0] for name, own in plain(engine, engine.parameters.start).items()}
    assert found == pytest.approx(expected, abs=1e-4)


def test_a_catch_that_the_stock_cannot_supply_is_capped_and_penalised(engines):
    engine = engines[1].alone(6)
    x = engine.parameters.start.copy()
    assert table(engine, x, "likelihood").set_index("component")["value"]["crash"] == 0
    x[engine.parameters.names.index("recruitment.log_r0")] -= 2
    catches = table(engine, x, "catches")
    assert 0.94 < catches["f"].max() <= 0.95
    assert (catches["retained"] < 0.9 * catches["observed"]).any()
    assert table(engine, x, "likelihood").set_index("component")["value"]["crash"] > 1000
    assert np.isfinite(engine.evaluate(x)[1]).all()


def test_without_links_the_joint_fit_is_nine_separate_fits(engines, optima):
    engine, joint = engines[1], optima[1]
    assert joint.converged
    separate = [
        minimise(engine.alone(k), joint.x[part], phased=False)
        for k, part in enumerate(engine.parts)
    ]
    assert all(fit.converged for fit in separate)
    assert joint.objective == pytest.approx(sum(fit.objective for fit in separate), abs=1e-4)
    by_equations = sum(own[0] for own in plain(engine, joint.x).values())
    assert joint.objective == pytest.approx(by_equations, abs=1e-4)


def test_links_lower_their_penalty_at_a_cost_to_the_data(engines, optima):
    linked, (first, second) = engines[2], (optima[n].x for n in (1, 2))
    assert optima[2].converged
    assert trends(linked, second) < trends(linked, first)
    assert engines[1].evaluate(second)[0] > engines[1].evaluate(first)[0]
