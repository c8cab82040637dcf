import pytest
from ss3_fits import errors, moved
from support import reference

from steelyard.workflows.fit import fit
from steelyard.workflows.load import load


@pytest.mark.parametrize("start", ["control file", "moved"])
@pytest.mark.parametrize(
    "name", ["Simple", "Simple_NoCPUE", "Simple_with_Discard", "BigSkate_2019", "petrale_2023"]
)
def test_the_fit_is_that_of_stock_synthesis(name, start):
    model = load(reference(name))
    results = fit(moved(model) if start == "moved" else model)
    miss = errors(results, name)
    assert results.summary["converged"]
    assert results.summary["max_gradient"] < 1e-3
    assert results.summary["hessian"] == "positive definite"
    assert miss.objective <= 0.01
    assert miss.ssb <= 0.001
    assert miss.se <= 0.02, miss.worst_se
