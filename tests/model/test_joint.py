"""Stocks that share compiled code, and the penalties that link them."""

from itertools import cycle, pairwise

import jax
import numpy as np
import pandas as pd
import pytest
from joint_support import LINKS, YEARS, design, three_stocks
from scipy.stats import multivariate_normal, norm

from steelyard.model.engine import Engine
from steelyard.model.links import Offered, find_entries, plan_links
from steelyard.model.member import plan_members
from steelyard.model.padding import pad_alike
from steelyard.spec.model import Model
from steelyard.spec.sampling import AgeingError


def tables(engine, x):
    return {name: pd.DataFrame(columns) for name, columns in engine.tables(x).items()}


@pytest.fixture(scope="module")
def engine():
    return Engine(three_stocks())


@pytest.fixture(scope="module")
def x(engine):
    given = engine.parameters
    return given.start + np.random.default_rng(0).normal(0, 0.1, len(given.names)) * (
        given.phase > 0
    )


@pytest.fixture(scope="module")
def found(engine, x):
    return tables(engine, x)


def penalty(found, kind):
    terms = found["likelihood"]
    return terms["value"][terms["component"] == f"link_{kind}"].sum()


def groups(model):
    members = plan_members(model.stocks)
    padded = pad_alike([own.plan for own in members], [own.table for own in members])
    return [group.places for group in padded]


@pytest.mark.parametrize(("place", "stock"), [(1, "fair"), (2, "poor")])
def test_padding_changes_no_result(engine, x, found, place, stock):
    padded = engine.alone(place)
    own, plain = x[engine.parts[place]], Engine(padded.model)
    assert padded.members[0].argument.dynamics.settlement.at_age.shape == (1, 13)
    for name, table in tables(plain, own).items():
        mine = found[name][found[name]["stock"] == stock]
        mine = mine[~mine["component"].str.startswith("link")] if name == "likelihood" else mine
        pd.testing.assert_frame_equal(mine.reset_index(drop=True), table, rtol=1e-10, atol=1e-10)
    assert padded.reported(own) == pytest.approx(plain.reported(own))


def test_padding_keeps_each_batch_of_ages_with_its_ageing_error():
    model, names = design(), "abcde"
    model.stocks, model.links = model.stocks[:2], []
    for stock, count in zip(model.stocks, (230, 170), strict=True):
        ages = stock.max_age + 1
        stock.ageing_errors = {n: AgeingError(sd=[0.2 + k] * ages) for k, n in enumerate(names)}
        rows = zip(range(count), cycle(stock.data.ages), cycle(names + "a"))
        stock.data.ages = [row.model_copy(update={"ageing_error": name}) for _, row, name in rows]
    assert groups(model) == [[0, 1]]
    small = plan_members(model.stocks)[1]
    true_ages = np.random.default_rng(0).random((170, 1, 9))
    own, padded = small.plan.ages.ageing, small.argument.ages.ageing
    assert len(padded.rows.batches.table) > len(own.rows.batches.table)
    (found,) = jax.jit(type(padded).read)(padded, np.pad(true_ages, [(0, 60), (0, 0), (4, 0)]))
    sd = 0.2 + np.resize([0, 1, 2, 3, 4, 0], 170)[:, None, None]
    below = norm.cdf([*range(2, 9), np.inf], np.arange(9)[:, None] + 0.5, sd)
    np.testing.assert_allclose(found[:170, :, 4:], true_ages @ np.diff(below), atol=1e-6)


def test_stocks_stay_apart_where_padding_would_change_them():
    model = design()
    assert groups(model) == [[0, 1, 2]]
    for stock in model.stocks:
        stock.biology["female"].maturity.by = "age"
    assert groups(model) == [[0], [1], [2]]
    model = design()
    model.stocks[1].first_year -= 1
    assert groups(model) == [[0, 2], [1]]


def test_the_gradient_passes_through_every_link(engine, x):
    gradient, rng = engine.evaluate(x)[1], np.random.default_rng(1)
    for part in engine.parts:
        step = np.zeros(x.size)
        step[part] = 1e-6 * rng.normal(size=x.size)[part] * (engine.parameters.phase[part] > 0)
        change = engine.evaluate(x + step)[0] - engine.evaluate(x - step)[0]
        assert gradient @ step == pytest.approx(change / 2, rel=1e-5)


def test_the_traceable_objective_is_the_same(engine, x):
    value = jax.jit(lambda objective, x: objective(x))(engine.traceable(), x)
    assert value == pytest.approx(engine.evaluate(x)[0], abs=1e-8)


def test_under_continuous_fishing_the_rate_is_catch_over_mid_year_biomass(engine, x, found):
    """Which is Pope's harvest rate: F·(1 − exp(−Z)) / Z over exp(−M/2), averaged over ages."""
    rates = engine.members[2].offer(x[engine.parts[2]], 1)
    places = Offered.at(
        0, *(getattr(engine.members[2], n) for n in ("layout", "table", "argument"))
    )
    catches = found["catches"].query("stock == 'poor'")
    f, rates = catches["f"].to_numpy(), rates[places.rates[:-1, 0]]
    unselected, selected = (f * -np.expm1(-z) / z * np.exp(0.125) for z in (0.25, 0.25 + f))
    assert (selected < rates).all() and (rates < unselected).all()
    assert rates == pytest.approx(selected, rel=0.03)


def test_shrinkage_penalties(engine, x, found):
    value = dict(zip(engine.parameters.names, x, strict=True))
    peak = value["fair.fleets.Trawl.length_selectivity.peak"]
    gap = value["rich.fleets.Line.length_selectivity.inflection"] - (
        peak - np.sqrt(np.log(2) * np.exp(4.5))
    )
    assert penalty(found, "selectivity") == pytest.approx(gap**2 / (4 * 4**2))
    h = np.array([value["rich.recruitment.steepness"], 0.8, 0.6])
    logit = np.log((h - 0.2) / (1 - h))
    assert penalty(found, "steepness") == pytest.approx(3 * logit.var() / (2 * 0.5**2), rel=2e-3)


def added_by_correlation(z, correlation):
    """`z` is [year, stock], with gaps."""
    total = 0.0
    for row in (year.dropna().to_numpy() for _, year in z.iterrows()):
        matrix = np.where(np.eye(len(row)), 1, correlation)
        total += norm.logpdf(row).sum() - multivariate_normal(cov=matrix).logpdf(row)
    return total


def test_correlations_make_deviations_multivariate_normal(engine, x, found):
    rows = [
        (name.split(".")[0], name.split(".")[-1], value / 0.4)
        for name, value in zip(engine.parameters.names, x, strict=True)
        if ".main." in name
    ]
    z = pd.DataFrame(rows).pivot(index=1, columns=0, values=2)
    assert penalty(found, "recruitment") == pytest.approx(added_by_correlation(z, 0.4))
    fits = found["fits"].query("data == 'index' and fleet == 'Trawl'")
    fits = fits.assign(z=np.log(fits["observed"] / fits["expected"]) / 0.15)
    z = fits.pivot(index="year", columns="stock", values="z")
    assert penalty(found, "catch_rate") == pytest.approx(added_by_correlation(z, -0.3))


def test_a_trend_link_sees_only_relative_rates(engine):
    model = Model(stocks=engine.model.stocks, links=LINKS[:1])
    ends = np.cumsum([0] + [own.offer_size for own in engine.members])
    places = [
        Offered.at(at, m.layout, m.table, m.argument)
        for at, m in zip(ends, engine.members, strict=False)
    ]
    links = plan_links(model.links, find_entries(model.links, places))
    offers = np.random.default_rng(0).uniform(0.01, 0.5, ends[-1])
    rich, poor = places[0].rates[4:20, 1], places[2].rates[4:20, 0]
    first, second = (offers[own] / offers[own].mean() for own in (rich, poor))
    before = links.total(offers)
    assert before == pytest.approx(((first - second) ** 2).sum() / (4 * 0.1**2))
    for start, end in pairwise(ends):
        offers[start:end] *= 3.7
        assert abs(links.total(offers) - before) < 1e-10
    offers[poor] = 0.2 * offers[rich]
    assert links.total(offers) < 1e-10


def test_a_peel_ends_the_links_with_the_data(engine):
    model = engine.model.editable_copy()
    for stock in model.stocks:
        stock.end_data_in(YEARS[-5])
    peeled = Engine(model)
    years = peeled.tables(peeled.parameters.start, "link_values")["link_values"]["year"]
    assert np.nanmax(years) == YEARS[-5]
