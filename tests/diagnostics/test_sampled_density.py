"""What the chains are given to sample, on a model whose objective is replaced by a known one."""

import jax
import numpy as np
import pytest

from steelyard.diagnostics.directions import labels
from steelyard.diagnostics.posterior import Settings, draw_posterior
from steelyard.inference import nuts
from steelyard.inference.optimise import stay
from steelyard.inference.uncertainty import Uncertainty
from steelyard.model.engine import Engine
from steelyard.simulation.hake import estimation_model, invented_data, operating_model
from steelyard.spec.parameters import Deviations, Scalar
from steelyard.weighting.refitting import Fit


class CaughtError(Exception):
    """Carries the target out, before any chain runs."""


def hake(letter):
    design = operating_model(invented_data(np.random.default_rng(0)), 1).stocks[0].data
    return estimation_model(design, letter)


def target_of(model, monkeypatch):
    """The parameters' names and the target, with an objective that is flat and errors of 0.001."""
    monkeypatch.setattr(Engine, "evaluate", lambda _, x, _phase: (0.0, 0 * x, np.zeros(0)))
    monkeypatch.setattr(Engine, "traceable", lambda _: jax.tree_util.Partial(lambda _x: 0.0))
    monkeypatch.setattr("steelyard.diagnostics.posterior.approximate", lambda *_: (None, None))

    def stop(target, *_):
        raise CaughtError(target)

    monkeypatch.setattr(nuts, "Chain", stop)
    engine = Engine(model)
    start = engine.parameters.start
    nothing = np.zeros((start.size, 0))
    known = Uncertainty(1e-3 * np.eye(start.size), nothing, nothing.T, np.zeros(0, dtype=int), 0)
    with pytest.raises(CaughtError) as stopped:
        draw_posterior(Fit(model, engine, stay(engine, start)), Settings(), known)
    return engine.parameters.names, stopped.value.args[0]


def test_an_f_that_is_fitted_to_a_catch_is_uniform_in_its_log(monkeypatch):
    names, target = target_of(hake("a"), monkeypatch)
    x = target.density.coordinates.origin
    doubled = np.where(np.array(names) == "fleets.fishery.f.1990.1", 2 * x, x)
    # The density 1/F halves, both for the chains and in the search for their start.
    for objective in (target.objective, lambda x: target.density.problem.evaluate(x)[0]):
        assert objective(doubled) - objective(x) == pytest.approx(np.log(2))


def test_a_rho_that_the_fit_ignored_is_not_sampled_with(monkeypatch):
    model = hake("a")
    model.stocks[0].biology["female"].natural_mortality.deviations = Deviations(
        first_year=1990,
        last_year=1999,
        sd=Scalar(value=0.1, estimate=True, lower=0.01, upper=1),
        rho=Scalar(value=0.5),
    )
    names, target = target_of(model, monkeypatch)
    place = names.index("biology.female.natural_mortality.deviations.rho")
    assert target.density.coordinates.origin[place] == 0


def test_the_numbers_of_bicubic_knots_are_not_taken_for_years():
    years = {one.year for one in labels(hake("d")).values()} - {None}
    assert min(years) > 1900
