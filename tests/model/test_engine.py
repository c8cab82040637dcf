"""The engine against a plain model, against finite differences, and as one compiled function."""

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_model import plain_model
from support import reference

from steelyard.model.engine import Engine
from steelyard.model.member import gradient_compilations
from steelyard.model.stock_recruit import FORMS, Curve
from steelyard.spec.model import Model
from steelyard.workflows.cache import enable_cache
from steelyard.workflows.load import load

EDGES, YEARS = np.arange(10.0, 100.0, 5.0), range(2001, 2013)
CATCHES = np.linspace(20.0, 120.0, len(YEARS))


def small_model(p, deviations):
    life = {
        "natural_mortality": p["m"],
        "length_young": p["l0"],
        "length_old": p["linf"],
        "k": p["k"],
        "spread_young": p["cv"],
        "spread_old": p["cv"],
        "weight_a": 1e-5,
        "weight_b": 3,
        "maturity": {"inflection": 45, "slope": -0.3},
    }
    main = {"first_year": YEARS[0], "last_year": YEARS[-1], "values": list(deviations)}
    rows = [{"fleet": "trawl", "year": year} for year in YEARS]
    curve = {"curve": "logistic", "inflection": p["l50"], "width": 10}
    stock = {
        "first_year": YEARS[0],
        "last_year": YEARS[-1],
        "max_age": 12,
        "population_bins": list(EDGES),
        "biology": {"female": life},
        "growth": {"young_age": 0},
        "recruitment": {"log_r0": np.log(p["r0"]), "steepness": p["h"], "main": main},
        "fishing": {"iterations": 8},
        "fleets": {"trawl": {"length_selectivity": curve, "lengths": {"constant": 0}}},
        "data": {
            "catches": [{**row, "catch": c} for row, c in zip(rows, CATCHES, strict=True)],
            "lengths": [{**row, "n": 10, "values": [1] * len(EDGES)} for row in rows],
        },
    }
    return Model.model_validate({"stocks": [stock]})


RANGES = {
    "m": (0.1, 0.4),
    "l0": (12, 20),
    "linf": (60, 85),
    "k": (0.15, 0.4),
    "cv": (0.06, 0.15),
    "l50": (30, 50),
    "r0": (2000, 9000),
    "h": (0.4, 1.0),
}


@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(
    st.fixed_dictionaries({name: st.floats(*ends) for name, ends in RANGES.items()}),
    st.lists(st.floats(-1, 1), min_size=len(YEARS), max_size=len(YEARS)),
)
def test_the_engine_agrees_with_a_plain_model(p, deviations):
    engine = Engine(small_model(p, deviations))
    tables = engine.tables(engine.parameters.start)
    spawners, f, lengths = plain_model(p, EDGES, 12, CATCHES, deviations)
    np.testing.assert_allclose(tables["timeseries"]["ssb"], spawners, rtol=1e-6)
    np.testing.assert_allclose(tables["catches"]["f"], f, rtol=1e-5)
    np.testing.assert_allclose(tables["fits"]["expected"], lengths.ravel(), atol=1e-7)


@pytest.mark.parametrize(
    "name", ["Simple_with_Discard", "petrale_2023", "BigSkate_2019", "growth_timevary"]
)
def test_the_gradient_agrees_with_finite_differences(name):
    enable_cache()
    engine, rng = Engine(load(reference(name))), np.random.default_rng(1)
    given = engine.parameters
    free = given.phase > 0
    room = np.where(free, np.minimum(given.start - given.lower, given.upper - given.start), 0.0)
    scale = np.minimum(room, 1.0)
    x = given.start + 0.02 * scale * rng.uniform(-1, 1, len(free))
    gradient = engine.evaluate(x)[1]
    assert np.isfinite(gradient[free]).all()
    for place in rng.permutation(np.flatnonzero(scale > 1e-3))[:40]:
        step = np.eye(len(x))[place] * scale[place] * 1e-5
        difference = engine.evaluate(x + step)[0] - engine.evaluate(x - step)[0]
        slope = difference / (2 * step[place])
        assert gradient[place] == pytest.approx(slope, rel=1e-4, abs=1e-4), given.names[place]


def test_other_weights_and_free_parameters_reuse_the_compiled_gradient():
    enable_cache()
    model = load(reference("Simple_with_Discard"))
    engine = Engine(model)
    x = engine.parameters.start
    before, compilations = engine.evaluate(x)[0], gradient_compilations()
    parts = pd.DataFrame(engine.tables(x)["likelihood"])
    fleet = model.stocks[0].fleets["FISHERY"]
    own = parts.query("component == 'length' and fleet == 'FISHERY'").value.item()
    fleet.lengths.weight *= 0.5
    model.stocks[0].recruitment.log_r0.estimate = False
    assert Engine(model).evaluate(x)[0] == pytest.approx(before - own / 2, abs=1e-8)
    assert gradient_compilations() == compilations


@pytest.mark.parametrize("name", sorted(set(FORMS) - {"beverton_holt_ab"}))
def test_a_stock_recruit_curve_passes_through_the_unfished_state_and_its_equilibria(name):
    form, curve = FORMS[name], Curve(r0=100.0, s0=5000.0, steepness=0.7, shape=0.9)
    with jax.disable_jit():
        assert float(form.recruits(curve, 5000.0)) == pytest.approx(100.0, rel=1e-5)
        recruits = float(form.equilibrium(curve, 40.0))
        assert float(form.recruits(curve, 40.0 * recruits)) == pytest.approx(recruits, rel=1e-5)


def test_lorenzen_mortality_over_a_range_of_ages_has_that_mean_and_falls_with_length():
    p = {name: np.mean(ends) for name, ends in RANGES.items()}
    form = {"form": "lorenzen", "value": 0.2, "age": 2, "last_age": 9}
    engine = Engine(small_model({**p, "m": form}, np.zeros(len(YEARS))))
    m = engine.tables(engine.parameters.start)["growth"]["natural_mortality"]
    # M is c / L, integrated over a year of von Bertalanffy growth from the mid-year length.
    length = p["linf"] + (p["l0"] - p["linf"]) * np.exp(-p["k"] * (np.arange(13) + 0.5))
    shape = np.log(1 + p["linf"] * (np.exp(p["k"]) - 1) / length)
    np.testing.assert_allclose(m, 0.2 * shape / shape[2:10].mean(), rtol=1e-10)
