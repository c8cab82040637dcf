import re
from collections import Counter

import numpy as np
import pytest

from steelyard.errors import InputError
from steelyard.simulation.ling import ONE_TREND, operating_model
from steelyard.spec.naming import walk
from steelyard.workflows.example import example
from steelyard.workflows.fit import fit
from steelyard.workflows.load import load


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return example("ling", tmp_path_factory.mktemp("ling"))


def test_the_data_follow_the_design(project):
    model = load(project)
    data = model.stocks[0].data
    assert model.notes == []
    assert len(data.catches) == len(data.indices) == len(data.lengths) == 2 * 43
    aged = Counter()
    for row in data.ages:
        assert sum(row.values) == row.n
        aged[row.fleet, row.year, row.sex] += row.n
    assert list(aged.values()) == [500] * 43 * 2


def test_the_comments_give_the_true_values_and_no_start_is_one(project):
    true = dict(walk(operating_model(ONE_TREND).stocks[0]))
    starts = {n: p for n, p in walk(load(project).stocks[0]) if p.estimate and "main" not in n}
    stated = re.findall(r"^\w.*estimate = true.*# ([\d.]+)$", project.read_text(), re.M)
    assert list(map(float, stated)) == pytest.approx([true[n].value for n in starts], rel=1e-4)
    assert all(start.value != true[name].value for name, start in starts.items())


def test_the_fit_converges_near_the_truth(project):
    results = fit(project)
    assert results.summary["converged"]
    assert results.summary["at_bounds"] == []
    assert abs(results.summary["depletion"] - 0.4) < 3 * results.summary["depletion_se"]
    true = dict(walk(operating_model(ONE_TREND).stocks[0]))
    found = results.tables["parameters"].query("estimated").set_index("name")
    errors = [(found.value[n] - true[n].value) / found.se[n] for n in found.index if n in true]
    assert len(errors) == 17
    assert np.abs(errors).max() < 3.5


def test_an_example_never_replaces_a_project_and_a_wrong_name_is_helped(project, tmp_path):
    with pytest.raises(InputError, match="already holds"):
        example("ling", project.parent)
    with pytest.raises(InputError, match="Did you mean 'ling'"):
        example("lng", tmp_path)
