"""The arithmetic of the retrospective, the hindcast and the profile."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tuning_support import design

from steelyard.diagnostics import hindcast
from steelyard.diagnostics.profile import Profiled, _doubtful, minima
from steelyard.diagnostics.retrospective import pattern
from steelyard.inference.optimise import Optimum
from steelyard.spec.parameters import Scalar


def test_rho_is_the_mean_difference_and_mu2_the_mean_size():
    # (0.3 − 0.1 + 0.1) / 3, (0.3 + 0.1 + 0.1) / 3
    assert pattern([0.3, -0.1, math.nan, 0.1]) == pytest.approx((0.1, 1 / 6, 0.194365), abs=1e-6)
    assert all(map(math.isnan, pattern([math.nan])))


def index(fleet, year, season, observed, expected, likelihood="lognormal"):
    row = {"stock": "s", "data": "index", "fleet": fleet, "year": year, "season": season}
    row |= {"month": 6.0 * season, "observed": observed, "expected": expected}
    return row | {"likelihood": likelihood, "used": True}


def test_a_hindcast_is_scaled_by_the_last_observation_of_the_same_season():
    full = pd.DataFrame(
        [
            *(index("A", 2000, 1, 8.0, 0), index("A", 2001, 2, 100.0, 0)),
            *(index("A", 2002, 1, 2.0, 4.0), index("A", 2003, 1, 1.0, 50.0)),
            index("New", 2002, 1, 3.0, 1.0),
            *(index("N", 2001, 1, -1.0, 0, "normal"), index("N", 2002, 1, 1.0, 4.0, "normal")),
        ]
    )
    found = hindcast.predictions(full, full.assign(used=full["year"] <= 2001), {"s": 2001})
    assert found[["fleet", "year", "naive"]].to_numpy().tolist() == [
        ["A", 2002, 8],
        ["N", 2002, -1],
    ]
    # ln 2 / ln 4, and 3 / 2
    assert hindcast.skill(found)["mase"].tolist() == pytest.approx([0.5, 1.5])


def test_conflict_is_judged_by_what_a_component_gives_up():
    at = np.arange(5.0)
    curves = {
        "index": 3 * (at - 1) ** 2,
        "length": 5 * (at - 3) ** 2,
        "age": -0.1 * at,
        "x": 0 * at,
    }
    parts = pd.concat(
        pd.DataFrame(
            {"point": range(5), "stock": "s", "component": name, "fleet": "", "objective": y}
        )
        for name, y in curves.items()
    )
    totals = pd.DataFrame({"point": range(5), "value": at, "objective": sum(curves.values())})
    found = minima(parts, totals, ["value"])  # the total is least at 2
    assert found["component"].tolist() == ["length", "index", "age"]
    assert found["value"].tolist() == [3, 1, 4]
    assert found["loss"].tolist() == pytest.approx([5, 3, 0.2])
    assert found["conflict"].tolist() == [True, True, False]
    assert found["at_edge"].tolist() == [False, False, True]


def test_a_bump_or_a_failure_is_tried_again_from_its_neighbours():
    heights = [9, 4, 1, 0, 5, 4, 9, 16]
    found = {n: Optimum(np.zeros(1), y, 0, n != 0, 0, None) for n, y in enumerate(heights)}
    profiled = Profiled("p", 0, None, Scalar(value=0), tuple(range(8)))
    again = _doubtful(found, [profiled])
    starts = {point: [one.objective for one in near] for point, near in again.items()}
    assert starts == {0: [4], 3: [1, 5], 4: [0, 4], 5: [5, 9]}


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.floats(0.2, 1), st.floats(1e-4, 10) | st.sampled_from([0, math.nan]))
def test_the_usual_grid_is_inside_the_bounds_and_near_the_value(value, se):
    owner = Scalar(value=value, lower=0.2, upper=1)
    grid = Profiled("p", 0, design().stocks[0], owner).around(value, se).values
    steps = np.diff(grid)
    assert len(grid) == 9 and grid[0] >= 0.2 and grid[-1] <= 1
    assert steps == pytest.approx(steps[0])
    assert grid[0] - steps[0] <= value <= grid[-1] + steps[0]
