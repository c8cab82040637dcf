"""A peel is the shorter model, in the full model's compiled structure."""

import jax
import numpy as np
import pytest
from ss3_folders import MODELS
from support import reference

from steelyard.diagnostics.peels import forecast, peel
from steelyard.errors import InputError
from steelyard.inference.optimise import stay
from steelyard.model.engine import Engine
from steelyard.model.member import gradient_compilations
from steelyard.spec.model import Model
from steelyard.weighting.refitting import Fit
from steelyard.workflows.cache import enable_cache
from steelyard.workflows.load import load

FIRST, LAST, CUT = 2001, 2016, 2012
LENGTHS = [10, 20, 30, 40, 50, 60]


def free(value, lower, upper, **more):
    return {"value": value, "estimate": True, "lower": lower, "upper": upper, **more}


def written_in(last):
    """The model that its author would have written in this year."""
    years = range(FIRST, last + 1)

    def known(rows):
        return [row for row in rows if row.get("year", row.get("first_year")) <= last]

    prior = {"mean": 30, "sd": 5}
    blocks = [
        free(32, 12, 60, first_year=2008, last_year=min(2013, last), prior=prior),
        free(38, 12, 60, first_year=2014, last_year=LAST, prior=prior),
    ]
    walk = {"first_year": FIRST, "last_year": last, "link": "random_walk", "sd": 0.5}
    trawl = {
        "length_selectivity": {
            "curve": "logistic",
            "inflection": free(35, 12, 60, blocks=known(blocks)),
            "width": free(10, 1, 40, deviations=walk | {"penalty": "unit_variance"}),
        },
        "f": [free(0.1, 0, 3, year=year) for year in years],
    }
    releases = [
        {"group": str(year), "year": year, "age": 3, "number": 500} for year in (2005, 2011, 2014)
    ]
    ramp = {"none_until": 1999, "full_from": 2003, "full_until": last - 3, "none_from": last + 2}
    group = {"initial_loss": -3, "chronic_loss": -3, "dispersion": 2}
    stock = {
        "first_year": FIRST,
        "last_year": last,
        "max_age": 6,
        "population_bins": LENGTHS,
        "biology": {
            "female": {
                **{"natural_mortality": 0.25, "length_young": 18, "length_old": 58, "k": 0.3},
                **{"weight_a": 1e-5, "weight_b": 3, "maturity": {"inflection": 35, "slope": -0.3}},
            }
        },
        "recruitment": {
            "log_r0": free(7.2, 5, 12),
            "steepness": 0.75,
            "sigma": free(0.6, 0.1, 2),
            "autocorrelation": 0.3,
            "main": {"first_year": FIRST, "last_year": last - 2},
            "late": {"first_year": last - 1, "last_year": last + 1},
            "sum_to_zero": True,
            "bias_correction": ramp,
            "late_mean": {"basis": "recent", "first_year": last - 8, "last_year": last - 3},
        },
        "fleets": {"Trawl": trawl, "Line": {}, "Survey": {"kind": "survey"}},
        "tagging": {"groups": {row["group"]: group for row in known(releases)}, "last_season": 3},
        "data": {
            "catches": [
                {"fleet": fleet, "year": year, "catch": 40 + 9 * (year % 7), "se": 0.1}
                for fleet in ("Trawl", "Line")
                for year in years
            ],
            "indices": [
                {"fleet": "Survey", "year": year, "value": 5 + year % 3, "se": 0.2}
                for year in years
            ],
            "lengths": [
                {"fleet": "Trawl", "year": year, "n": 20, "values": [1, 2, year % 5, 9, 6, 1]}
                for year in years
            ],
            "tag_releases": known(releases),
            "tag_recaptures": known(
                {"group": row["group"], "fleet": "Trawl", "year": year, "number": 4 + year % 4}
                for row in releases
                for year in range(row["year"], LAST + 1)
            ),
        },
    }
    return Model.model_validate({"stocks": [stock]})


def structure(model):
    leaves, tree = jax.tree.flatten(Engine(model).traceable())
    return tree, [(leaf.shape, leaf.dtype) for leaf in leaves]


@pytest.mark.parametrize("name", MODELS)
def test_a_peel_has_the_compiled_structure_of_its_reference_model(name):
    model = load(reference(name))
    assert structure(peel(model, 5)) == structure(model)


def test_a_peel_has_the_objective_of_the_model_written_that_year():
    enable_cache()
    full, short = Engine(written_in(LAST)), Engine(written_in(CUT))
    full.evaluate(full.parameters.start)
    short.evaluate(short.parameters.start)
    compiled = gradient_compilations()
    peeled = Engine(peel(full.model, LAST - CUT))
    given, names = short.parameters, list(peeled.parameters.names)
    shared = [names.index(name) for name in given.names if name in names]
    assert len(shared) == len(given.names)
    rng, gaps = np.random.default_rng(0), []
    for _ in range(3):
        x = given.start + (given.phase > 0) * rng.uniform(-0.05, 0.05, len(given.start))
        whole = peeled.parameters.start.copy()
        whole[shared] = x
        # Where their penalty puts the later deviations: each is 0.3 of the one before.
        for year in range(CUT + 2, LAST + 2):
            place = names.index(f"recruitment.late.{year}")
            whole[place] = 0.3 * whole[place - 1]
        (ours, gradient, _), (theirs, expected, _) = peeled.evaluate(whole), short.evaluate(x)
        estimated = given.phase > 0
        assert gradient[shared][estimated] == pytest.approx(expected[estimated], abs=1e-5)
        later = np.setdiff1d(np.flatnonzero(peeled.parameters.phase > 0), shared)
        assert gradient[later] == pytest.approx(0, abs=1e-5)
        gaps.append(ours - theirs)
    assert gaps == pytest.approx([0] * 3, abs=1e-4)
    assert gradient_compilations() == compiled


def test_a_peel_moves_back_deviations_the_ramp_blocks_and_forecast_years():
    model = written_in(LAST)
    (stock,) = peel(model, 4).stocks
    given, trawl = stock.recruitment, stock.fleets["Trawl"]
    assert (given.main.last_year, given.late.first_year) == (2010, 2011)
    assert (given.bias_correction.full_until, given.bias_correction.none_from) == (2009, 2014)
    assert (given.late_mean.first_year, given.late_mean.last_year) == (2004, 2009)
    assert [block.estimate for block in trawl.length_selectivity.inflection.blocks] == [True, False]
    assert max(rate.year for rate in trawl.f if rate.estimate) == CUT
    assert model == written_in(LAST)


def test_like_ss3_only_drops_data_and_caps_the_main_deviations():
    model = written_in(LAST)
    (stock,), (whole,) = peel(model, 4, like_ss3=True).stocks, model.stocks
    assert stock.recruitment.main.last_year == CUT
    assert stock.recruitment.bias_correction == whole.recruitment.bias_correction
    assert (stock.fleets, stock.data.catches) == (whole.fleets, whole.data.catches)
    assert max(row.year for row in stock.data.lengths if row.used) == CUT


def test_without_late_deviations_the_vector_keeps_its_length():
    model = written_in(LAST)
    model.stocks[0].recruitment.late = None
    peeled = peel(model, 3)
    assert peeled.stocks[0].recruitment.main.last_year == LAST - 2 - 3
    assert structure(peeled) == structure(model)


def test_a_super_period_that_runs_past_the_peel_is_dropped():
    model = written_in(LAST)
    for row in model.stocks[0].data.lengths[10:13]:  # 2011 to 2013
        row.period, row.used = "pooled", row.year == 2011
    assert max(row.year for row in peel(model, 4).stocks[0].data.lengths if row.used) == 2010
    assert max(row.year for row in peel(model, 3).stocks[0].data.lengths if row.used) == 2011


def test_a_forecast_takes_the_catch_and_carries_on_the_last_block():
    enable_cache()
    model = written_in(LAST)
    engine = Engine(peel(model, 4))
    fit = Fit(engine.model, engine, stay(engine, engine.parameters.start))
    compiled = gradient_compilations()
    ahead, x = forecast(model, fit)
    assert gradient_compilations() == compiled
    values = dict(zip(ahead.parameters.names, x, strict=True))
    assert values["fleets.Trawl.length_selectivity.inflection.blocks.2014"] == 32
    assert values["recruitment.log_r0"] == 7.2
    catches = ahead.tables(x)["catches"]
    later = catches["year"] > CUT
    taken = [40 + 9 * (year % 7) for year in catches["year"][later]]
    assert catches["retained"][later] == pytest.approx(taken, rel=1e-3)


@pytest.mark.parametrize(
    ("years", "left"), [(14, "no main recruitment deviations"), (15, "no years")]
)
def test_too_many_peels_are_refused(years, left):
    with pytest.raises(InputError, match=f"{left}.*fewer peels"):
        peel(written_in(LAST), years)
