"""One update from given fits. The lengths and the ages at length are worked by hand."""

import numpy as np
import pandas as pd
import pytest
from fits_tables import EXPECTED, OBSERVED, SIZES, compositions, index, joined
from hypothesis import given, settings
from hypothesis import strategies as st
from tuning_support import design

from steelyard.errors import InputError
from steelyard.formats.fits import complete
from steelyard.spec.data import TagRelease
from steelyard.spec.parameters import Parameter, Scalar
from steelyard.spec.sampling import Tagging
from steelyard.weighting.procedures import Procedure, plan
from steelyard.weighting.updates import propose

FRANCIS, HARMONIC, FRANCIS_A, FRANCIS_B = 0.203284, 0.455079, 0.274125, 0.541958


def lengths(fleet="Trawl", weight=1.0, data="length", rows=slice(None)):
    sizes = [weight * n for n in SIZES[rows]]
    return compositions(
        OBSERVED[rows], EXPECTED[rows], sizes, fleet=fleet, data=data, weight=weight
    )


def conditional(fleet="Survey", rows=slice(None)):
    observed = [[0.7, 0.25, 0.05], [0.2, 0.5, 0.3], [0.4, 0.4, 0.2]]
    observed += [[0.1, 0.2, 0.7], [0.5, 0.4, 0.1], [0.15, 0.45, 0.4]]
    return compositions(
        observed[rows],
        ([[0.6, 0.3, 0.1], [0.1, 0.4, 0.5]] * 3)[rows],
        [20, 10, 10, 30, 20, 20][rows],
        mids=(1.5, 2.5, 3.5),
        fleet=fleet,
        data="conditional",
        year=[1, 1, 2, 2, 3, 3][rows],
        length_min=([10.0, 40.0] * 3)[rows],
    )


def step(model, *tables, **options):
    """The fleets after one update, and the account of each data set."""
    procedure = Procedure(**options)
    start, targets = plan(model, procedure)
    changed, updates = propose(start, joined(*tables).assign(stock="stock"), targets, procedure)
    return changed.stocks[0].fleets, {str(update.data_set): update for update in updates}


def with_both_kinds_of_age():
    model = design()
    for row in model.stocks[0].data.ages:
        row.fleet = "Survey"
    return model


@pytest.mark.parametrize(
    ("method", "length", "at_length"),
    [
        ("francis", FRANCIS, FRANCIS_A),
        ("francis-b", FRANCIS, FRANCIS_B),
        ("mi-harmonic", HARMONIC, 0.741009),
        ("mi-arithmetic", 0.474653, 1.198611),
        ("mi-ratio", 0.442394, 0.738486),
        ("punt-mi-1", 0.474653, 1.198611),
        ("punt-mi-2", HARMONIC, 0.741009),
        ("punt-francis-a", FRANCIS, FRANCIS_A),
        ("punt-francis-b", FRANCIS, FRANCIS_B),
    ],
)
def test_each_method_sets_the_weights_worked_by_hand(method, length, at_length):
    residuals = index([0.3, -0.3, 0.3, -0.3], fleet="Survey")
    fleets, _ = step(design(), lengths(), conditional(), residuals, method=method)
    assert fleets["Trawl"].lengths.weight == pytest.approx(length, abs=1e-6)
    assert fleets["Survey"].ages.weight == pytest.approx(at_length, abs=1e-6)
    assert fleets["Survey"].index.sd == (pytest.approx(0.3) if "punt" in method else None)


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.floats(0.01, 100))
def test_the_new_weight_is_the_old_times_the_multiplier_and_so_forgets_the_old(old):
    model = design()
    model.stocks[0].fleets["Trawl"].lengths.weight = old
    fleets, updates = step(model, lengths(weight=old))
    update = updates["Trawl:length"]
    assert fleets["Trawl"].lengths.weight == pytest.approx(FRANCIS, abs=1e-6)
    assert update.applied * update.multiplier == pytest.approx(FRANCIS, abs=1e-6)
    assert model.stocks[0].fleets["Trawl"].lengths.weight == old


def test_methods_that_replace_sample_sizes():
    fleets, _ = step(design(), lengths(), method="francis-additive")
    assert fleets["Trawl"].lengths.process_n == pytest.approx(19.336401)
    fleets, _ = step(design(), lengths(), method="mi-original")
    assert fleets["Trawl"].lengths.n == pytest.approx(34.527778)


def test_a_cap_is_shown_apart_from_the_raw_multiplier():
    fleets, updates = step(design(), lengths(), conditional(), method="mi-arithmetic", cap=1.0)
    update = updates["Survey:conditional"]
    assert (fleets["Survey"].ages.weight, update.capped) == (1.0, True)
    assert update.multiplier == pytest.approx(1.198611)
    assert not updates["Trawl:length"].capped


def test_the_closest_selector_chooses_the_method():
    methods = {"length": "mi-harmonic", "Survey": "francis-b", "Survey:length": "none"}
    fleets, _ = step(design(), lengths(), lengths("Survey"), conditional(), methods=methods)
    assert fleets["Trawl"].lengths.weight == pytest.approx(HARMONIC, abs=1e-6)
    assert fleets["Survey"].lengths.weight == 1
    assert fleets["Survey"].ages.weight == pytest.approx(FRANCIS_B, abs=1e-6)


def test_pooled_fleets_get_one_weight_from_all_their_residuals():
    tables = lengths(rows=slice(2)), lengths("Survey", rows=slice(2, 3))
    fleets, updates = step(design(), *tables, pools=[["Trawl", "Survey"]])
    assert [fleet.lengths.weight for fleet in fleets.values()] == pytest.approx(
        [FRANCIS] * 2, abs=1e-6
    )
    assert "Pooled with Trawl" in updates["Survey:length"].note


def test_one_year_leaves_the_weight_and_says_why():
    fleets, updates = step(design(), lengths(rows=slice(1)))
    assert fleets["Trawl"].lengths.weight == 1
    assert "stays as it was" in updates["Trawl:length"].note


def test_two_years_may_lower_a_weight_but_not_raise_it_past_one():
    fleets, _ = step(design(), lengths(rows=slice(2)))
    # The residuals are −2.020305 and 2.142857.
    assert fleets["Trawl"].lengths.weight == pytest.approx(2 / 4.163162**2)
    fleets, updates = step(design(), lengths(rows=slice(0, 3, 2)))
    update = updates["Trawl:length"]
    assert update.multiplier == pytest.approx(2 / (2.020305 - 1.264911) ** 2, rel=1e-5)
    assert fleets["Trawl"].lengths.weight == 1 and update.capped and "not rise" in update.note


@pytest.mark.parametrize(
    ("at_length", "methods", "weight", "driver"),
    [
        (slice(None), {}, FRANCIS_A, "the conditional ones"),
        (slice(2), {}, FRANCIS, "the marginal ones"),
        (slice(None), {"age": "francis"}, FRANCIS, "the marginal ones"),
        (slice(None), {"Survey": "mi-harmonic"}, 9 / (3 / HARMONIC + 6 / 0.741009), "both"),
    ],
)
def test_a_weight_shared_by_both_kinds_of_age_says_what_drove_it(
    at_length, methods, weight, driver
):
    tables = lengths("Survey", data="age"), conditional(rows=at_length)
    fleets, updates = step(with_both_kinds_of_age(), *tables, methods=methods)
    assert fleets["Survey"].ages.weight == pytest.approx(weight, abs=1e-6)
    assert all(f"{driver} set it" in updates[f"Survey:{d}"].note for d in ("age", "conditional"))


def test_no_weight_is_stacked_on_a_self_weighting_likelihood():
    model, _ = plan(design(), Procedure(methods={"Trawl:length": "dirichlet-multinomial"}))
    fleets, updates = step(model, lengths(), lengths("Survey"))
    assert fleets["Trawl"].lengths.weight == 1
    assert "finds its own weight" in updates["Trawl:length"].note
    assert fleets["Survey"].lengths.weight == pytest.approx(FRANCIS, abs=1e-6)


def test_a_weight_is_not_lowered_once_every_sample_is_at_the_floor():
    model = design()
    model.stocks[0].fleets["Trawl"].lengths.minimum_n = 100
    fleets, updates = step(model, lengths())
    assert fleets["Trawl"].lengths.weight == 1 and updates["Trawl:length"].capped


def test_an_ss3_model_gets_its_index_sd_as_an_addition():
    model = design()
    model.convention = "r4ss"
    fleets, _ = step(model, index([0.3, -0.3, 0.3], fleet="Survey"), tune_index_sd=True)
    assert (fleets["Survey"].index.sd, fleets["Survey"].index.added_sd) == (
        None,
        pytest.approx(0.1),
    )
    residuals, se = np.array([0.1, -0.05, 0.02]), np.array([0.1, 0.6, 0.8])
    fleets, _ = step(model, index(residuals, se, fleet="Survey"), tune_index_sd=True)
    tuned = se + fleets["Survey"].index.added_sd
    assert (tuned > 0).all() and np.mean((residuals / tuned) ** 2) == pytest.approx(1)


def test_an_index_sd_has_a_floor_and_is_left_alone_if_an_extra_sd_is_estimated():
    model = design()
    model.stocks[0].fleets["Trawl"].index.extra_sd = Scalar(value=0.1, estimate=True)
    tables = (index([0.03, -0.03, 0.03], fleet=fleet) for fleet in ("Trawl", "Survey"))
    fleets, updates = step(model, *tables, tune_index_sd=True, min_index_sd=0.1)
    assert fleets["Trawl"].index.sd is None and "estimated" in updates["Trawl:index"].note
    assert fleets["Survey"].index.sd == 0.1 and updates["Survey:index"].capped


@pytest.mark.parametrize(("found", "dispersion"), [([130, 70, 100], 9), ([101, 99, 100], 1.001)])
def test_tag_dispersion_is_the_variance_of_the_residuals_and_stays_above_one(found, dispersion):
    model = design()
    group = {"initial_loss": -5, "chronic_loss": -5, "dispersion": Parameter(value=2)}
    model.stocks[0].tagging = Tagging(groups={"1": group}, last_season=3)
    model.stocks[0].data.tag_releases = [TagRelease(group="1", year=2000, age=2, number=1000)]
    columns = {"data": "tag_total", "year": [1, 2, 3], "observed": found, "expected": 100.0}
    fits = complete([pd.DataFrame(columns | {"weight": 1.0, "likelihood": "negative_binomial"})])
    procedure = Procedure("none", tune_tag_dispersion=True)
    changed, _ = propose(model, fits.assign(stock="stock"), plan(model, procedure)[1], procedure)
    assert changed.stocks[0].tagging.groups["1"].dispersion.value == pytest.approx(dispersion)


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"min_index_sd": 0.2}, {"tune_index_sd": True}),
        ({"min_index_sd": 0.2}, {"method": "punt-mi-2"}),
        ({"method": "dirichlet-multinomial", "cap": 1.0}, {"methods": {"length": "francis"}}),
    ],
)
def test_a_limit_that_no_method_would_heed_is_refused(options, cure):
    with pytest.raises(InputError, match=r"no index is tuned|cap has no effect"):
        plan(design(), Procedure(**options))
    assert plan(design(), Procedure(**options | cure))[1]


def test_every_fault_in_a_procedure_is_reported_at_once():
    procedure = Procedure(
        "frances",
        methods={"Longline": "francis", "Trawl:index": "francis", "age": "francis-lognormal"},
        pools=[["Trawl", "Nobody"], ["Trawl"]],
        cap=-1,
        steps=-2,
        tune_tag_dispersion=True,
    )
    with pytest.raises(InputError) as caught:
        plan(design(), procedure)
    for words in (
        "frances",
        "Longline",
        "index-sd",
        "c.v.",
        "Nobody",
        "twice",
        "cap",
        "steps",
        "tag",
    ):
        assert words in str(caught.value)
