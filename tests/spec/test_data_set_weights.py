import pytest
from projects import RICH, make
from tuning_support import design

from steelyard.spec import weights
from steelyard.spec.checks import check_model
from steelyard.spec.parameters import Parameter
from steelyard.spec.weights import DataSet
from steelyard.workflows.load import load

TRAWL, SURVEY = (DataSet("stock", fleet, "length") for fleet in ("Trawl", "Survey"))


def test_every_data_set_with_a_row_that_counts_is_found(tmp_path):
    found = weights.data_sets(load(make(tmp_path, RICH)))
    assert [(one.fleet, one.data, one.series) for one in found] == [
        *(("Trawl", data, "") for data in ("age", "conditional", "discard", "length")),
        *(("Trawl", "mean_size", ""), ("Trawl", "mean_weight", "")),
        *(("Trawl", "size", "fine"), ("Trawl", "size", "market")),
        *(("=Survey", "index", ""), ("", "tag_total", "")),
    ]


def test_a_longer_selector_is_a_closer_match():
    ranks = [TRAWL.match(s) for s in ("length", "Trawl", "Trawl:length", "stock:Trawl:length")]
    assert ranks == sorted(set(ranks)) and ranks[0] > 0
    assert not any(TRAWL.match(s) for s in ("age", "Survey", "Trawl:age", "trawl", ""))


def test_resetting_leaves_the_input_alone_and_data_that_are_off_off():
    model = design()
    fleets = model.stocks[0].fleets
    fleets["Trawl"].lengths.weight, fleets["Trawl"].lengths.process_n = 0.3, 20
    fleets["Survey"].lengths.weight = 0
    reset = weights.with_unit_weights(model).stocks[0].fleets
    assert (reset["Trawl"].lengths.weight, reset["Trawl"].lengths.process_n) == (1, None)
    assert reset["Survey"].lengths.weight == 0
    assert fleets["Trawl"].lengths.weight == 0.3


def test_the_dirichlet_multinomial_gets_ss3s_bounds_and_prior_and_a_weight_of_one():
    model = design()
    model.stocks[0].fleets["Trawl"].lengths.weight = 0.3
    changed = weights.with_likelihood(model, [TRAWL, SURVEY], "dirichlet_multinomial")
    own, pooled = (weights.compositions(changed, one) for one in (TRAWL, SURVEY))
    theta = own.parameters["log_theta"]
    assert (own.weight, theta.estimate, theta.lower, theta.upper) == (1, True, -5, 20)
    assert (theta.prior.mean, theta.prior.sd) == (0, 1.813)
    assert pooled.parameters["log_theta"].same_as == "fleets.Trawl.lengths.parameters.log_theta"
    assert weights.self_weighting(changed, SURVEY) and not weights.self_weighting(model, SURVEY)
    assert check_model(changed) == []


def test_a_shared_parameter_survives_its_owner_changing_likelihood():
    shared = weights.with_likelihood(design(), [TRAWL, SURVEY], "dirichlet_multinomial")
    changed = weights.with_likelihood(shared, [TRAWL], "multinomial")
    theta = weights.compositions(changed, SURVEY).parameters["log_theta"]
    assert theta.estimate and theta.same_as is None
    assert check_model(changed) == []


@pytest.mark.parametrize(("constant", "kept"), [(1e-7, 0), (1e-3, 1e-3)])
def test_a_tiny_constant_does_not_stop_the_logistic_normal_pooling_zeros(constant, kept):
    model = design()
    weights.compositions(model, TRAWL).constant = constant
    settings = weights.compositions(
        weights.with_likelihood(model, [TRAWL], "logistic_normal", 2), TRAWL
    )
    assert settings.constant == kept
    assert set(settings.parameters) == {"log_sigma", "phi1", "phi2"}


def test_the_lognormal_weights_itself_only_if_its_cv_is_estimated():
    model = weights.with_likelihood(design(), [TRAWL], "lognormal")
    assert not weights.self_weighting(model, TRAWL)
    weights.compositions(model, TRAWL).parameters["process_cv"] = Parameter(value=1, estimate=True)
    assert weights.self_weighting(model, TRAWL)
