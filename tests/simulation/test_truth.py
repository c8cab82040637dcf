import numpy as np
import pytest

from steelyard.simulation import ling
from steelyard.simulation.keys import length_classes
from steelyard.simulation.pooling import pooled
from steelyard.simulation.truth import Truth
from steelyard.spec.data import Data
from steelyard.spec.model import Model
from steelyard.spec.parameters import Scalar
from steelyard.spec.study import Process


def named(truth, x, start):
    return x[[name.startswith(start) for name in truth.engine.parameters.names]]


@pytest.mark.parametrize(
    ("zones", "peak"), [((ling.ONE_TREND,) * 2, 0.133), ((ling.EARLY, ling.LATE), 0.159)]
)
def test_without_deviations_the_peak_trawl_f_is_as_worked_out_independently(zones, peak):
    model = ling.operating_model(*zones)
    model.stocks[0].recruitment.bias_correction = 0.0
    truth = Truth(model, Process(depletion=0.4))
    x = truth.history(np.random.default_rng(0))
    assert named(truth, x, "fleets.Trawl 2.f.").max() == pytest.approx(peak, abs=0.0005)
    assert truth.engine.outputs(x)[0].yearly["depletion"][2012 - 1970] == pytest.approx(0.4)


def test_recruitment_and_fishing_vary_as_asked():
    model = ling.operating_model(ling.ONE_TREND)
    model.stocks[0].recruitment.autocorrelation = Scalar(value=0.6)
    truth = Truth(model, Process(new_recruitment=True, fishing_sd=0.5))
    rng = np.random.default_rng(1)
    drawn = [truth.history(rng) for _ in range(200)]
    deviations = np.array([named(truth, x, "recruitment.main") for x in drawn])
    assert deviations.std() == pytest.approx(0.7, rel=0.04)
    lagged = np.corrcoef(deviations[:, 1:].ravel(), deviations[:, :-1].ravel())[0, 1]
    assert lagged == pytest.approx(0.6, abs=0.03)
    given = named(truth, truth.engine.parameters.start, "fleets.Trawl.f.")
    ratios = np.array([named(truth, x, "fleets.Trawl.f.") for x in drawn]) / given
    assert (ratios.mean(), np.log(ratios).std()) == pytest.approx((1, 0.5), rel=0.025)


def test_zones_are_pooled_by_catch_and_keys_are_added():
    def rows(*values, **fields):
        return [
            {"fleet": fleet, "year": 2000, **fields, **own}
            for fleet, own in zip(("East", "West", "Other"), values, strict=False)
        ]

    key = {"length_min": 10, "length_max": 10}
    data = Data.model_validate(
        {
            "catches": rows({"catch": 30}, {"catch": 10}, {"catch": 7}),
            "indices": rows({"value": 3}, {"value": 0.5}, se=0.1),
            "lengths": rows({"values": [8, 2]}, {"values": [0.4, 0.6]}, n=100),
            "ages": rows({"values": [1, 0], "n": 2}, {"values": [0.5, 0.5], "n": 6}, **key)
            + rows({"values": [0, 1], "n": 5}, length_min=20, length_max=20),
        }
    )
    found = pooled(data, {"Both": ["East", "West"]})
    assert [(row.fleet, row.catch) for row in found.catches] == [("Both", 40), ("Other", 7)]
    # Efforts are 30/3 and 10/0.5.
    assert [(row.value, row.se) for row in found.indices] == [pytest.approx((40 / 30, 0.1))]
    assert found.lengths[0].values == pytest.approx([0.75 * 0.8 + 0.25 * 0.4, 0.3])
    assert found.lengths[0].n == 200
    assert [np.multiply(row.values, row.n).tolist() for row in found.ages] == [[5, 3], [0, 5]]
    assert {row.fleet for row in found.ages} == {"Both"}


def test_the_classes_of_a_key_cover_the_population_bins():
    stock = ling.operating_model(ling.ONE_TREND).stocks[0]
    stock.length_bins = [20, 40, 100]
    assert length_classes(stock) == [(10, 35), (40, 95), (100, 145)]
    stock.length_bins = [20, 42, 100]
    assert length_classes(stock) == []


def test_links_correlate_recruitment_and_index_errors():
    one = ling.operating_model(ling.ONE_TREND).stocks[0]
    stocks, both = [one.model_copy(update={"name": name}, deep=True) for name in "ab"], ["a", "b"]
    links = [
        {"kind": "recruitment", "stocks": both, "correlation": -0.5},
        {"kind": "catch_rate", "stocks": both, "fleet": "Trawl", "correlation": 0.8},
    ]
    truth = Truth(Model(stocks=stocks, links=links), Process(new_recruitment=True))
    rng, deviations, residuals = np.random.default_rng(2), [], []
    for _ in range(20):
        drawn = truth.replicate(rng, rng)
        deviations.append([named(truth, drawn.x, f"{name}.recruitment.main") for name in both])
        expected = [own.fits.indices.expected for own in truth.engine.outputs(drawn.x)]
        observed = [[row.value for row in drawn.data[name].indices] for name in both]
        residuals.append(np.log(np.divide(observed, expected)))
    trawl, other = (np.hstack(own) for own in np.split(np.array(residuals), 2, axis=2))
    found = [np.corrcoef(pair)[0, 1] for pair in (np.hstack(deviations), trawl, other)]
    assert found == pytest.approx([-0.5, 0.8, 0], abs=0.08)
    assert trawl.std(axis=1) == pytest.approx([0.1, 0.1], rel=0.08)
