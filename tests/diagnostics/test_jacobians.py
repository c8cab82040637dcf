"""The sampler's density is that of ln F, the share and the precision."""

import jax
import numpy as np
import pytest
from scipy.optimize import approx_fprime

from steelyard.diagnostics.jacobians import WithJacobians
from steelyard.model.engine import Engine
from steelyard.simulation.hake import estimation_model, invented_data, operating_model
from steelyard.spec.parameters import Prior


@pytest.mark.parametrize(("splits", "power"), [("variance", 2), ("sd", 1)])
def test_the_density_gains_the_determinant_of_the_change_of_scale(splits, power, monkeypatch):
    design = operating_model(invented_data(np.random.default_rng(0)), 1).stocks[0].data
    model = estimation_model(design, "a")
    (stock,) = model.stocks
    stock.recruitment.variance_partition.splits = splits
    # One F has a prior of its own, one a catch that says little, and one no catch.
    stock.fleets["fishery"].catch_constant, stock.data.catches[-2].se = 0.1, 1
    stock.fleets["fishery"].f[0].prior = Prior(mean=0.1, sd=1)
    stock.data.catches = stock.data.catches[:-1]
    monkeypatch.setattr(Engine, "evaluate", lambda _, x, _phase: (0.0, np.zeros(x.size), None))
    monkeypatch.setattr(Engine, "traceable", lambda _: jax.tree_util.Partial(lambda _x: 0.0))
    engine = Engine(model)
    density = WithJacobians(engine)
    names = ["fleets.survey.index.sd_multiplier", "recruitment.sigma"]
    names += [f"fleets.fishery.f.{year}.1" for year in range(1978, 2008)]
    places = [engine.parameters.names.index(name) for name in names]

    def rescaled(values):
        index, recruits = values[:2] ** power
        return np.r_[index / (index + recruits), 1 / (index + recruits), np.log(values[2:])]

    rng, gaps = np.random.default_rng(1), []
    for _ in range(3):
        x = rng.uniform(0.1, 2, engine.parameters.start.size)
        value, gradient, _ = density.evaluate(x)
        gaps.append(value + np.linalg.slogdet(approx_fprime(x[places], rescaled))[1])
        slopes = approx_fprime(x, lambda x: density.evaluate(x)[0])
        assert gradient == pytest.approx(slopes, abs=1e-4)
        assert jax.jit(lambda f, x: f(x))(density.traceable(), x) == pytest.approx(value)
    assert np.ptp(gaps) < 1e-4
