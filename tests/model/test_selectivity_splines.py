import jax
import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from ss3_output import summary
from support import reference

from steelyard.inference.optimise import minimise
from steelyard.model.conditions import find_periods
from steelyard.model.engine import Engine
from steelyard.model.layout import Layout
from steelyard.model.parameter_table import ParameterTable
from steelyard.model.selectivity_splines import spline_terms
from steelyard.model.stock import plan_stock
from steelyard.model.time_variation import read_slots
from steelyard.simulation.hake import estimation_model, invented_data
from steelyard.spec.checks import check_model
from steelyard.spec.selectivity import PenalisedSpline
from steelyard.workflows.load import load

SPLINE = {"first_year": 1980, "last_year": 2005, "span": (2, 11), "knots": 4}
SDS = {"curvature_sd": 0.5, "dome_sd": 0.2, "year_change_sd": 0.3, "year_curvature_sd": 0.7}
FORMS = [{}, {"blocks": [1990, 2004]}, {"annual": True}, {"year_knots": 5}]
YEARS = np.arange(1977, 2011)
DATA = invented_data(np.random.default_rng(0))


def planned(end=None, **settings):
    """A spline with random knots: its plan with values in place, and its curves by year."""
    curve = PenalisedSpline(**SPLINE | SDS | settings)
    curve.values = np.random.default_rng(1).normal(size=len(curve.start())).tolist()
    (stock,) = estimation_model(DATA, "d").stocks
    stock.fleets["fishery"].age_selectivity = curve
    if not curve.at_mean_length:
        stock.data = stock.data.model_copy(update={"weight_at_age": []})
    if end:
        stock.end_data_in(end)
    layout, table = Layout(stock), ParameterTable(stock)
    plan = plan_stock(layout, table)
    pool = np.concatenate([table.start, table.constants])
    (spline,) = read_slots(plan.dynamics.biology.by_age, pool).splines()
    return spline, np.asarray(spline.curves())[find_periods(layout, table)[1], 0]


def through(knots, shares, ends="natural"):
    return CubicSpline(np.linspace(0, 1, len(knots)), knots, bc_type=ends)(np.clip(shares, 0, 1))


def scaled(logs):
    return np.exp(logs) / np.exp(logs[:, 2:12]).mean(axis=1, keepdims=True)


@pytest.mark.parametrize("end", [2005, 2001])
@pytest.mark.parametrize("form", FORMS)
def test_curves_and_penalties_follow_their_definitions(form, end):
    spline, curves = planned(end, **form)
    knots, held = np.asarray(spline.knots), np.clip(YEARS, 1980, end)
    if "year_knots" in form:
        by_year, idle = through(knots, (held - 1980) / (end - 1980)), knots[:0]
    else:
        starts = range(1981, 2006) if "annual" in form else form.get("blocks", [])
        own = [sum(start <= year for start in starts) for year in held]
        by_year, idle = knots[own], knots[own[-1] + 1 :]
    expected = scaled(np.array([through(k, (np.arange(16) - 2) / 9) for k in by_year]))
    assert curves == pytest.approx(expected)

    u = np.log(expected[1980 - 1977 : end + 1 - 1977, 2:12])
    penalties = [
        ((u[:, 2:] - 2 * u[:, 1:-1] + u[:, :-2]) ** 2).sum() / (2 * 0.5**2),
        (np.maximum(u[:, :-1] - u[:, 1:], 0) ** 2).sum() / (2 * 0.2**2),
        ((u[1:] - u[:-1]) ** 2).sum() / (2 * 0.3**2)
        + ((u[2:] - 2 * u[1:-1] + u[:-2]) ** 2).sum() / (2 * 0.7**2),
        1e4 * (knots.mean(axis=1) ** 2).sum() + 0.5 * (idle**2).sum(),
    ]
    assert [term.total() for term in spline_terms([spline]).values()] == pytest.approx(penalties)


@pytest.mark.parametrize("form", FORMS)
def test_a_peel_keeps_the_structure(form):
    whole, peeled = (jax.tree.map(np.shape, planned(end, **form)[0]) for end in (None, 1999))
    assert whole == peeled


@pytest.mark.parametrize("axis", [{}, {"knot_lengths": (30, 45)}, {"rescale_each_year": True}])
def test_knots_in_mean_length_span_all_years_or_given_lengths_or_each_year(axis):
    spline, curves = planned(at_mean_length=True, ends="flat", **axis)
    lengths = (np.array([row.values[2:12] for row in DATA.weight_at_age]) / 5e-6) ** (1 / 3)
    low, high = axis.get("knot_lengths") or (lengths[3:29].min(), lengths[3:29].max())
    if "rescale_each_year" in axis:
        low, high = lengths.min(axis=1, keepdims=True), lengths.max(axis=1, keepdims=True)
    v = np.exp(through(np.asarray(spline.knots)[0], (lengths - low) / (high - low), "clamped"))
    assert curves[:-1, 2:12] == pytest.approx(v / v.mean(axis=1, keepdims=True))


def test_splines_replace_the_curves_of_a_stock_synthesis_model():
    model = load(reference("Simple"))
    (stock,) = model.stocks
    fishery, survey, _ = stock.fleets.values()
    shared = {"first_year": 1971, "last_year": 2001, "knots": 5, "phase": 2, "dome_sd": 0.2}
    fishery.length_selectivity = PenalisedSpline(
        **shared, span=(26, 74), year_knots=3, curvature_sd=0.5, year_change_sd=0.2
    )
    survey.length_selectivity = None
    survey.age_selectivity = PenalisedSpline(**shared, span=(1, 9), blocks=[1989], zero_below=1)
    assert check_model(model) == []
    engine = Engine(model)
    optimum = minimise(engine, engine.parameters.start)
    assert optimum.converged
    tables = engine.tables(optimum.x)
    curves, depletion = tables["selectivity"], tables["timeseries"]["depletion"]
    for name, by, periods in zip(stock.fleets, ("length", "age"), (31, 2), strict=False):
        own = (curves["fleet"] == name) & (curves["by"] == by)
        assert len(set(curves["first_year"][own])) == periods
    logistic = summary("Simple").values
    assert depletion[-2] == pytest.approx(logistic["SSB_2001"] / logistic["SSB_Virgin"], abs=0.1)
