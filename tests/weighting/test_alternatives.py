import pytest
from tuning_support import design

from steelyard.errors import InputError
from steelyard.spec import weights
from steelyard.spec.checks import check_model
from steelyard.spec.naming import with_values
from steelyard.spec.parameters import Scalar
from steelyard.weighting.alternatives import alternatives


def changed(model, indices=(), drop=(), scale_catch=()):
    (alternative,) = alternatives(model, indices, drop, scale_catch)
    estimates = with_values(model, {"fleets.Trawl.length_selectivity.inflection": 41.0})
    result = alternative.change(model, estimates)
    assert check_model(result) == []
    return result.stocks[0]


def test_dropped_compositions_leave_their_selectivity_fixed_at_its_estimate():
    model = design()
    trawl, survey = changed(model, drop=["Trawl:length"]).fleets.values()
    assert (trawl.lengths.emphasis, trawl.ages.emphasis, survey.lengths.emphasis) == (0, 1, 1)
    inflection = trawl.length_selectivity.inflection
    assert (inflection.value, inflection.estimate) == (41, False)
    assert survey.length_selectivity.inflection.estimate
    assert model == design()


def test_a_subset_of_indices_drops_the_rest_with_their_own_parameters():
    model = design()
    model.stocks[0].fleets["Trawl"].index.extra_sd = Scalar(value=0.1, estimate=True)
    trawl, survey = changed(model, indices=["Survey"]).fleets.values()
    assert (trawl.index.emphasis, survey.index.emphasis) == (0, 1)
    assert not trawl.index.extra_sd.estimate and trawl.length_selectivity.inflection.estimate


def test_one_kind_of_age_can_be_dropped_where_both_share_their_settings():
    model = design()
    for row in model.stocks[0].data.ages:
        row.fleet = "Survey"
    stock = changed(model, drop=["conditional"])
    left = weights.composition_sets(model.model_copy(update={"stocks": [stock]}))
    assert [str(one) for one in left] == ["Trawl:length", "Survey:age", "Survey:length"]
    assert stock.fleets["Survey"].ages.emphasis == 1


def test_catches_are_scaled_in_the_years_named():
    before = design().stocks[0].data.catches
    after = changed(design(), scale_catch=["1.3, Trawl, 1981-1982, 1990"]).data.catches
    ratios = {old.year: new.catch / old.catch for old, new in zip(before, after, strict=True)}
    assert {y: r for y, r in ratios.items() if r != 1} == pytest.approx(
        {1981: 1.3, 1982: 1.3, 1990: 1.3}
    )


def test_every_bad_request_is_named():
    with pytest.raises(InputError) as caught:
        alternatives(
            design(), ["Acoustic"], ["Trawl:size"], ["-1", "nan", "1.2,Longline", "2,1700"]
        )
    assert len(caught.value.problems) == 6
