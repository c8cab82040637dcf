"""The verdict on chains, and the refusal of a posterior that does not exist."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from known_problems import quadratic

from steelyard.diagnostics.chains import faults, statistics
from steelyard.diagnostics.posterior import Settings, draw_posterior
from steelyard.errors import InputError
from steelyard.inference.optimise import minimise


def reasons(draws, divergences=0):
    names = {"stock": "ling", "quantity": ["parameter", "ssb"], "name": ["m", ""]}
    table = pd.DataFrame({**names, "year": pd.array([None, 2001]), **statistics(draws, 1)})
    return " ".join(reason for reason, _ in faults(table, divergences))


def test_each_fault_of_a_chain_is_named():
    draws = np.random.default_rng(0).normal(5, 1, (4, 500, 2))
    assert not reasons(draws)
    assert reasons(draws, 3) == "3 of the draws diverged"
    apart = draws + np.array([0, 0, 0, 0.5])[:, None, None] * [0, 1]
    assert re.match(r"R-hat is 1\.0\d\d for ssb in 2001", reasons(apart))
    assert "effective sample size" in reasons(draws[:, :60])


def test_a_constant_is_a_fault_only_in_a_parameter():
    draws = np.random.default_rng(0).normal(5, 1, (4, 500, 2))
    assert not reasons(draws * [1, 1e-15] + [0, 1])
    assert reasons(draws * [0, 1]) == "R-hat is inf for m"


def test_a_parameter_that_nothing_confines_is_refused_by_name():
    problem = quadratic(np.diag([1.0, 0, 0]), np.zeros(3), lower=-1, upper=[1, 1, np.inf])
    problem.parameters.names = ("known", "bounded", "adrift")
    fit = SimpleNamespace(engine=problem, optimum=minimise(problem, np.zeros(3)), converged=True)
    with pytest.raises(InputError, match="confine adrift") as refusal:
        draw_posterior(fit, Settings())
    assert "bounded" not in str(refusal.value)
