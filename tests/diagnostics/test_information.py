"""Weak directions of known Hessians, and ramps fitted to known standard errors."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from known_problems import quadratic

from steelyard.diagnostics.bias_ramp import fit_ramp, obstacle, shares, with_fitted_ramp
from steelyard.diagnostics.directions import Label, describe, find_directions, labels
from steelyard.inference.optimise import minimise
from steelyard.inference.uncertainty import measure_uncertainty
from steelyard.simulation.ling import ONE_TREND, YEARS, operating_model
from steelyard.spec.fleets import AnnualF
from steelyard.spec.parameters import Block, Deviations


def directions(hessian, status, **bounds):
    size = len(hessian)
    problem = quadratic(hessian, np.zeros(size), **bounds)
    uncertainty = measure_uncertainty(problem, minimise(problem, np.zeros(size)))
    found = find_directions(uncertainty, problem.parameters, np.array([status], dtype=float))
    return {(one.kind, *sorted(one.places.tolist())): one for one in found}


def test_separate_flat_directions_are_named_apart():
    # The data see only x0 + x1, x2 − 50 x3, and x5. Status is x2 + x5.
    seen = np.array([[1, 1, 0, 0, 0, 0], [0, 0, 1, -50, 0, 0], [0, 0, 0, 0, 0, 1.0]])
    found = directions(seen.T @ seen, [0, 0, 1, 0, 0, 1])
    assert {key: one.status_share for key, one in found.items()} == {
        ("flat", 0, 1): 0,
        ("flat", 2, 3): 1,
        ("flat", 4): 0,
    }
    assert found["flat", 0, 1].loadings == pytest.approx([1, -1])


def test_weak_and_confounded_directions():
    sd, correlation = np.array([6, 1, 0.1, 0.1, 2]), np.eye(5)
    correlation[0, 1] = correlation[1, 0] = -0.8
    correlation[2, 3] = correlation[3, 2] = 0.99
    hessian = np.linalg.inv(correlation * np.outer(sd, sd))
    found = directions(hessian, [0, 1, 0, 0, 0], lower=-10, upper=10)
    assert list(found) == [("weak", 0, 1), ("confounded", 2, 3)]
    assert found["weak", 0, 1].loadings == pytest.approx([1, -0.8], abs=1e-4)
    assert found["weak", 0, 1].status_share == pytest.approx(0.8**2, abs=1e-4)
    assert not directions(np.eye(3), [1, 0, 0], lower=-10, upper=10)


def test_parameters_are_named_by_fleet_and_year():
    model = operating_model(ONE_TREND)
    fleets = model.stocks[0].fleets
    fleets["N.S.W."] = fleet = fleets.pop("Trawl")
    fleet.f = [AnnualF(year=1999, value=0.1)]
    fleet.length_selectivity.peak.blocks = [Block(value=50, first_year=1980, last_year=1990)]
    fleet.length_selectivity.peak.deviations = Deviations(first_year=1990, last_year=1997, sd=1)
    known, peak = labels(model), "fleets.N.S.W..length_selectivity.peak"
    assert known["fleets.N.S.W..f.1999.1"] == Label("ling", "N.S.W.", "f", 1999)
    assert known[f"{peak}.blocks.1980"].year == 1980
    names = [*(f"{peak}.deviations.{y}" for y in (1992, 1990, 1997, 1991)), "recruitment.log_r0"]
    assert describe([known[name] for name in names], several_stocks=False) == (
        "N.S.W. length_selectivity.peak.deviations (1990–1992, 1997); recruitment.log_r0"
    )


@settings(max_examples=10, phases=[Phase.generate], deadline=None, derandomize=True)
@given(st.floats(0, 25), st.floats(3, 30), st.floats(4, 35), st.floats(3, 8), st.floats(0.3, 0.99))
def test_a_ramp_is_recovered_from_the_standard_errors_that_it_implies(start, up, top, down, height):
    years = np.arange(1900, 2001)
    corners = 1900 + np.cumsum([start, up, top, down])
    wanted = np.interp(years, corners, [0, height, height, 0])
    ramp = fit_ramp(years, 0.6 * np.sqrt(1 - wanted), 0.6)
    assert shares(ramp, years) == pytest.approx(wanted, abs=0.01)


def test_a_model_takes_its_fitted_ramp():
    model = operating_model(ONE_TREND)
    se = {f"recruitment.main.{year}": 0.35 if year < 2005 else 0.7 for year in YEARS}
    ramp = with_fitted_ramp(model, se).stocks[0].recruitment.bias_correction
    assert shares(ramp, [1970, 2004, 2005]) == pytest.approx([0.75, 0.75, 0], abs=0.01)
    assert model.stocks[0].recruitment.bias_correction == 1
    assert "Fewer than 5" in obstacle(model, model.stocks[0], dict.fromkeys(se, np.nan))
    model.stocks[0].recruitment.main.random = True
    assert with_fitted_ramp(model, se).stocks[0].recruitment.bias_correction == 1
