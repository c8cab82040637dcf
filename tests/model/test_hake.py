"""Expected values are those of a fit saved by Martell and Stewart's program, iSCAM."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from hake_support import (
    COMPONENTS,
    OBJECTIVE,
    PAGE,
    SSB,
    at_start,
    components,
    hake_data,
    ordinary_start,
    saved_fit,
    saved_fit_toml,
)
from scipy import stats

from steelyard.diagnostics.peels import peel
from steelyard.errors import InputError
from steelyard.formats.project.write import write_project, write_tables
from steelyard.inference.optimise import minimise
from steelyard.model.engine import Engine
from steelyard.simulation.hake import estimation_model, operating_model
from steelyard.spec.model import Model
from steelyard.workflows.check import check
from steelyard.workflows.load import load
from steelyard.workflows.profiled import choose


@pytest.fixture(scope="module")
def saved():
    return at_start(saved_fit())


def spawning(tables, years):
    return tables["timeseries"].set_index("year")["ssb"][list(years)].to_numpy() / 1e6


def test_the_saved_fit_is_reproduced_at_its_parameters(saved):
    found = components(saved)
    assert {key: found[key] for key in COMPONENTS} == pytest.approx(COMPONENTS, abs=0.02)
    assert found.sum() == pytest.approx(OBJECTIVE, abs=0.02)
    assert spawning(saved, SSB) == pytest.approx(list(SSB.values()), rel=5e-4)
    assert saved["timeseries"].eval("ssb / depletion")[0] == pytest.approx(3.88711e6, rel=1e-5)


def test_a_fit_from_ordinary_starting_values_is_as_good():
    engine = Engine(ordinary_start(saved_fit()))
    optimum = minimise(engine, engine.parameters.start)
    assert optimum.converged
    assert optimum.objective == pytest.approx(OBJECTIVE, abs=0.02)


def test_the_page_shows_a_valid_project_that_survives_being_written(tmp_path):
    model = saved_fit()
    write_tables(model.stocks[0], tmp_path)
    (tmp_path / "model.toml").write_text(saved_fit_toml(), encoding="utf-8")
    assert check(tmp_path).n_parameters == 173
    (copy := tmp_path / "copy").mkdir()
    write_project(load(tmp_path), copy)
    assert load(copy).stocks == model.stocks


@pytest.mark.parametrize(("name", "count"), [("a", 95), ("b", 116), ("c", 319), ("d", 172)])
def test_the_four_models_have_the_papers_numbers_of_parameters(name, count):
    assert check(estimation_model(hake_data(), name)).n_parameters == count


def settings(node, path=""):
    """Every setting, less where and how the search for an estimate goes."""
    if isinstance(node, list | tuple):
        node = dict(enumerate(node))
    if not isinstance(node, dict):
        return {path: f"{node:.4g}" if isinstance(node, float) else node}
    search = ("value", "values", "lower", "upper", "phase") if node.get("estimate") else ()
    parts = (settings(own, f"{path}.{key}") for key, own in node.items() if key not in search)
    return {key: value for part in parts for key, value in part.items()}


@pytest.mark.parametrize("name", "abcd")
def test_the_page_makes_the_four_models(name):
    page, stock = PAGE.read_text("utf-8"), tomllib.loads(saved_fit_toml())
    changes = tomllib.loads(re.search(r"```toml\n(priors_on_fixed.*?)```", page, re.S)[1])
    stock["biology"]["female"] |= changes.pop("biology")["female"]
    stock["recruitment"] |= changes.pop("recruitment")
    stock["fleets"]["survey"]["index"] |= changes.pop("fleets")["survey"]["index"]
    spline = stock["fleets"]["fishery"]["age_selectivity"]
    del spline["year_knots"], spline["values"], stock["format_version"], stock["title"]
    keys = re.findall("`(.*?)`", re.search(rf"^\| {name}, .*", page, re.M)[0])
    spline |= tomllib.loads("\n".join(keys))
    models = Model(stocks=[stock | changes]), estimation_model(hake_data(), name)
    ours, theirs = (m.stocks[0].model_dump(exclude={"data", "name", "growth"}) for m in models)
    assert settings(ours) == settings(theirs)


def test_a_weight_at_length_that_places_the_knots_cannot_be_profiled():
    with pytest.raises(InputError, match="converts weights to lengths"):
        choose(estimation_model(hake_data(), "a"), "weight_b", [2.9, 3.1])


def test_the_variance_partition_is_a_beta_and_a_gamma_density():
    model = saved_fit()
    prior = model.stocks[0].recruitment.variance_partition
    prior.splits, prior.share_beta, prior.precision_gamma = "variance", (5.76, 80.34), (14.87, 20)
    total = 0.409993**2 + 1.26641**2
    density = stats.beta.logpdf(0.409993**2 / total, 5.76, 80.34)
    density += stats.gamma.logpdf(1 / total, 14.87, scale=1 / 20)
    assert components(at_start(model))["variance_partition", ""] == pytest.approx(-density)


def test_small_bins_are_pooled_and_each_sample_may_have_its_own_variance(saved):
    model = saved_fit()
    model.stocks[0].fleets["fishery"].ages.pool_below = 0.02
    model.stocks[0].fleets["survey"].ages.variance_by_sample = True

    def squares(sample, least):
        kept = sample["bin"].where(sample["observed"] > least).bfill().ffill()
        pooled = sample.groupby(kept)[["observed", "expected"]].sum()
        residual = np.log(pooled["observed"] / pooled["expected"])
        return len(pooled) - 1, ((residual - residual.mean()) ** 2).sum()

    def by_year(fleet, least):
        rows = saved["fits"].query(f"data == 'age' and fleet == '{fleet}'")
        return np.array([squares(sample, least) for _, sample in rows.groupby("year")]).T

    found = components(at_start(model))
    n, total = by_year("fishery", 0.02).sum(axis=1)
    assert found["age", "fishery"] == pytest.approx(n * np.log(total / n))
    n, total = by_year("survey", 0)
    assert n.sum() == 162
    assert found["age", "survey"] == pytest.approx(n @ np.log(total / n))


def test_a_peel_is_the_model_cut_short():
    short = saved_fit()
    (stock,) = short.stocks
    recruitment, fishery = stock.recruitment, stock.fleets["fishery"]
    stock.last_year = fishery.age_selectivity.last_year = 2006
    recruitment.unfished_years, fishery.f = (1977, 2006), fishery.f[:-3]
    recruitment.main.last_year, recruitment.main.values = 2005, recruitment.main.values[:-3]
    for name, rows in vars(stock.data).items():
        setattr(stock.data, name, [row for row in rows if row.year <= 2006])
    peeled, cut = at_start(peel(saved_fit(), 3)), at_start(short)
    years = range(1977, 2007)
    assert spawning(peeled, years) == pytest.approx(spawning(cut, years))
    # The three cohorts that no data see are free to move onto the curve, where this is 0.
    unseen = peeled["timeseries"].query("2006 <= year <= 2008")
    distance = np.log(unseen["recruits"] / unseen["expected_recruits"]) / 1.26641
    distance += unseen["bias_correction"] * 1.26641 / 2
    expected = components(cut)
    expected["recruitment", ""] += 0.5 * (distance**2).sum()
    pd.testing.assert_series_equal(components(peeled), expected)


@pytest.mark.parametrize(
    ("scenario", "ssb"), [(2, [1.6884, 5.1538, 1.9207]), (3, [1.6921, 5.1419, 1.9056])]
)
def test_the_operating_model_matches_an_independent_calculation(scenario, ssb):
    tables = at_start(operating_model(hake_data(), scenario))
    assert spawning(tables, [1977, 1988, 2009]) == pytest.approx(ssb, abs=1e-4)
    curves = tables["selectivity"].query("fleet == 'fishery' and x >= 1")
    assert curves.groupby("first_year")["selectivity"].mean().to_numpy() == pytest.approx(1)


def test_targeting_reaches_the_curves_and_the_samples():
    data = hake_data()
    tables = at_start(operating_model(data, 3))
    weight = np.array(next(row.values for row in data.weight_at_age if row.year == 1990)[1:])
    numbers = tables["numbers"].query("year == 1990 and age >= 1")["numbers"].to_numpy()
    curve = (numbers * weight) ** 0.25 / (1 + np.exp(-((weight / 5e-6) ** (1 / 3) - 40) / 1.5))
    curve /= curve.mean()
    shown = tables["selectivity"].query("fleet == 'fishery' and first_year == 1990 and x >= 1")
    assert shown["selectivity"].to_numpy() == pytest.approx(curve)
    z = 0.23 + tables["catches"].query("year == 1990")["f"].item() * curve
    caught = (numbers * curve * -np.expm1(-z) / z)[1:]
    sample = tables["fits"].query("fleet == 'fishery' and year == 1990")
    assert sample["expected"].to_numpy() == pytest.approx(caught / caught.sum())
