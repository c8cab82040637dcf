"""`project` on a stock so small that its equilibrium can be worked out here."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm

import steelyard
from steelyard.advice.reference_points import msy
from steelyard.cli.main import main
from steelyard.errors import InputError
from steelyard.model.engine import Engine
from steelyard.spec.advice import FixedCatch
from steelyard.workflows.project import project

M, H, SIGMA = 0.3, 0.7, 0.5
WEIGHT = np.array([0.1, 0.5, 1.2, 2.0, 2.6, 3.0])
EGGS = WEIGHT * [0, 0, 0.5, 1, 1, 1]
SELECTED = 1 / (1 + 19 ** -((np.arange(6) - 1.8) / 1.5))
CATCHES = [500, 700, 900, 900, 800, 600]
MODEL = f"""
first_year = 2000
last_year = 2005
max_age = 5
population_bins = [10, 20, 30]
reporting.f = "apical"
reference_points = {{ biomass_limit = 0.2 }}
[biology.female]
natural_mortality = {M}
length_young = 12
length_old = 28
k = 0.3
weight_a = 1e-5
weight_b = 3
maturity = {{ inflection = 20, slope = -0.3 }}
[recruitment]
log_r0 = {{ value = 7, estimate = true, lower = 5, upper = 10 }}
steepness = {H}
sigma = {SIGMA}
main = {{ first_year = 2000, last_year = 2005, estimate = false }}
bias_correction = 0
[fleets.Trawl]
age_selectivity = {{ curve = "logistic", inflection = 1.8, width = 1.5 }}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stock")
    kinds = (("fecundity", "", EGGS), ("start", "", WEIGHT), ("catch", "Trawl", WEIGHT))
    files = {
        "model.toml": [MODEL],
        "catches.csv": ["year,fleet,catch"]
        + [f"{2000 + i},Trawl,{catch}" for i, catch in enumerate(CATCHES)],
        "indices.csv": ["year,fleet,value,se"]
        + [f"{2000 + i},Trawl,{value},0.1" for i, value in enumerate([10, 9, 8, 6, 5.5, 5])],
        "weight_at_age.csv": ["year,kind,fleet,0,1,2,3,4,5"]
        + [f"2000,{kind},{fleet},{','.join(map(str, row))}" for kind, fleet, row in kinds],
    }
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")
    return folder


@pytest.fixture(scope="module")
def results(folder):
    return project(folder, p_star=0.4)


def equilibrium(f):
    """Catch and spawning output for an R0 of 1, and spawning output per recruit."""

    def per_recruit(f):
        z = M + f * SELECTED
        alive = np.exp(-np.append(0, np.cumsum(z[:-1])))
        alive[-1] /= 1 - np.exp(-z[-1])
        return alive @ (WEIGHT * f * SELECTED * (1 - np.exp(-z)) / z), alive @ EGGS

    catch, phi = per_recruit(f)
    recruits = (4 * H - (1 - H) * per_recruit(0)[1] / phi) / (5 * H - 1)
    return recruits * catch, recruits * phi, phi


def log_r0(results):
    return results.parameters.set_index("name").loc["recruitment.log_r0"]


def test_reference_points_are_those_of_the_equations(results):
    points, r0 = results.reference_points.set_index("point"), np.exp(log_r0(results).value)
    unfished = equilibrium(0)[1]
    rates = {
        "msy": minimize_scalar(lambda f: -equilibrium(f)[0], (0.1, 0.3), tol=1e-10).x,
        "spr": brentq(lambda f: equilibrium(f)[2] - 0.4 * unfished, 0, 2),
        "target": brentq(lambda f: equilibrium(f)[1] - 0.4 * unfished, 0, 2),
        "limit": brentq(lambda f: equilibrium(f)[1] - 0.2 * unfished, 0, 2),
    }
    for name, f in rates.items():
        expected = [f, *(r0 * np.array(equilibrium(f)[:2]))]
        assert points.loc[name, ["f", "catch", "ssb"]].tolist() == pytest.approx(expected, rel=1e-6)
    assert results.yield_curve["catch"].max() == pytest.approx(points.catch["msy"], rel=2e-3)
    # R0 is the only parameter, and scales the yield but not F.
    assert points.catch_se["msy"] / points.catch["msy"] == pytest.approx(log_r0(results).se, 1e-4)
    assert points.f_se["msy"] < 1e-6


def test_msy_alone_needs_no_fit(folder):
    model = steelyard.load(folder)
    (found,) = msy(model, Engine(model).parameters.start)
    catch, ssb, _ = np.exp(7) * np.array(equilibrium(found.multiplier))
    assert found[2:] == pytest.approx((catch, ssb, np.exp(7) * equilibrium(0)[1]))


def test_a_projected_catch_does_what_a_recorded_one_does(folder, results):
    future = project(folder, catch=450).projection
    assert future["catch"].tolist() == pytest.approx([450] * 10)
    longer = steelyard.load(folder)
    stock = longer.stocks[0]
    stock.last_year, stock.recruitment.log_r0.value = 2015, log_r0(results).value
    stock.fishing.iterations, row = 12, stock.data.catches[0]
    stock.data.catches += [row.model_copy(update={"year": y, "catch": 450}) for y in future.year]
    recorded = steelyard.fit(longer, evaluate=True).timeseries.set_index("year").loc[future.year]
    for name in ("ssb", "recruits", "f"):
        assert future[name].tolist() == pytest.approx(recorded[name].tolist(), rel=1e-4)


def test_future_recruitment_adds_its_variance(results):
    first = results.projection.iloc[0]
    known = results.timeseries.iloc[-1]
    assert first.recruits_se == pytest.approx(
        np.hypot(known.recruits_se, SIGMA * first.recruits), 1e-4
    )
    assert first.ssb_se == pytest.approx(known.ssb_se, rel=1e-4)


def test_the_discount_is_a_quantile_of_a_lognormal(results):
    future = results.projection
    sd = np.sqrt(np.log(1 + (future.ssb_se / future.ssb) ** 2))
    assert norm.cdf(np.log(future.discounted_catch / future.catch) / sd) == pytest.approx(0.4)


def test_catch_options_and_the_kobe_table(results):
    options, points = (
        results.catch_options.set_index("option"),
        results.reference_points.set_index("point"),
    )
    assert options.catch["no_fishing"] == 0
    assert options.f["recent"] == pytest.approx(results.timeseries.f.iloc[-2])
    assert options.next_ssb["projection"] == pytest.approx(results.projection.ssb[1])
    assert options.sort_values("catch").next_ssb.round(6).is_monotonic_decreasing
    sd = np.sqrt(np.log(1 + (options.next_depletion_se / options.next_depletion) ** 2))
    chance = norm.cdf(np.log(0.4 / options.next_depletion) / sd)
    assert options.next_p_below_target.tolist() == pytest.approx(chance, rel=1e-4)
    past = results.kobe[~results.kobe.projected]
    assert past.f_over_msy.tolist() == pytest.approx(results.timeseries.f[:-1] / points.f["msy"])
    assert past.ssb_over_msy.tolist() == pytest.approx(
        results.timeseries.ssb[:-1] / points.ssb["msy"]
    )


def test_the_20_48_rule(folder):
    model = steelyard.load(folder)
    model.stocks[0].projection.catches = [FixedCatch(year=2006, fleet="Trawl", value=1, basis="f")]
    found = project(model, rule="20-48")
    target = brentq(lambda f: equilibrium(f)[1] - 0.48 * equilibrium(0)[1], 0, 2)
    share = np.clip((found.projection.depletion[1:] - 0.2) / 0.28, 0, 1)
    assert 0 < share[1] < 1
    assert found.projection.f.tolist() == pytest.approx([1, *(target * share)], rel=1e-6)


def test_a_fixed_catch_moves_the_advice_on_a_year(folder):
    model = steelyard.load(folder)
    model.stocks[0].projection.catches = [FixedCatch(year=2006, fleet="Trawl", value=123)]
    found = project(model, f=0.15, p_star=0.3)
    assert found.projection.discounted_catch[0] == pytest.approx(123)
    assert found.projection.f[1:].tolist() == pytest.approx([0.15] * 9)
    assert set(found.catch_options.year) == {2007}
    assert model.stocks[0].projection.fishing == "msy"


def test_a_catch_that_cannot_be_taken_is_reported(folder):
    found = project(folder, catch=1e5, hessian=False)
    assert found.projection.missed.all() and (found.projection.catch < 1e4).all()
    assert found.summary["verdicts"][0]["verdict"] == "warn"
    assert "No F gives the fishing asked for in 2006" in found.summary["warnings"][-1]


def test_a_ceiling_on_the_search_for_msy_is_reported(folder):
    model = steelyard.load(folder)
    model.stocks[0].reference_points.msy_ceiling = 1.1
    found = project(model, hessian=False)
    points = found.reference_points.set_index("point")
    assert points.f["msy"] == pytest.approx(1.1 * points.f["target"])
    assert "1.1 times the target's F" in found.summary["verdicts"][0]["detail"]


def test_a_yield_with_no_maximum_is_reported(folder):
    model = steelyard.load(folder)
    model.stocks[0].recruitment.steepness.value = 1.0
    for row in model.stocks[0].data.weight_at_age:
        row.values = [1.0] * 6  # with no growth to wait for, more F always takes more
    found = project(model, hessian=False)
    assert not found.reference_points.set_index("point").reached["msy"]
    assert any("was not reached" in warning for warning in found.summary["warnings"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"catch": -1}, "`catch` is -1"),
        ({"f": float("nan")}, "`f` is nan"),
        ({"f": 0.1, "rule": "40-10"}, "only one"),
        ({"rule": "30-5"}, "no rule"),
        ({"years": 501}, "0 to 500"),
        ({"p_star": 0.6}, "at most 0.5"),
        ({"p_star": 0.4, "hessian": False}, "needs standard errors"),
    ],
)
def test_bad_options(folder, arguments, message):
    with pytest.raises(InputError, match=message):
        project(folder, **arguments)


def test_bad_settings_are_all_listed(folder):
    model = steelyard.load(folder)
    model.stocks[0].reference_points.biology_years = (1990, 0)
    model.stocks[0].projection.catches = [FixedCatch(year=2005, season=2, fleet="Trawls", value=1)]
    with pytest.raises(InputError) as caught:
        project(model)
    assert len(caught.value.problems) == 4
    assert "Did you mean 'Trawl'" in str(caught.value)


def test_the_command(folder, tmp_path, capsys):
    with pytest.raises(SystemExit) as stopped:
        main(["project", str(folder), "--out", str(tmp_path / "out"), "--rule", "40-10"])
    assert not stopped.value.code
    assert "under a 40-10 control rule" in capsys.readouterr().out
    saved = steelyard.load_results(tmp_path / "out")
    assert {"kobe", "projection"} <= steelyard.figures(saved).keys()
    assert "Catch options for 2006" in (tmp_path / "out" / "report.html").read_text("utf-8")
