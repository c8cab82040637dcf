"""The retrospective and the profile of a model of several stocks."""

import pytest
from joint_support import three_stocks

from steelyard.diagnostics.peels import peel
from steelyard.model.engine import Engine
from steelyard.model.member import gradient_compilations
from steelyard.workflows.job import Job
from steelyard.workflows.profile import add_profile
from steelyard.workflows.profiled import choose
from steelyard.workflows.retro import add_retro


@pytest.fixture(scope="module")
def fitted():
    job = Job("assess", three_stocks(), None, None, False, 0, 0, None)
    fit = job.first_fit()
    return job, fit, job.results(fit, "")


def test_no_link_lets_later_data_into_a_peel(fitted):
    model = three_stocks()
    for stock in model.stocks:
        for rows, column in ((stock.data.catches, "catch"), (stock.data.indices, "value")):
            for row in rows:
                setattr(row, column, getattr(row, column) * (1.5 if row.year == 2020 else 1))

    def objectives(years):
        engines = (Engine(peel(one, years)) for one in (three_stocks(), model))
        return [engine.evaluate(fitted[1].optimum.x)[0] for engine in engines]

    (whole, changed), (peeled, alike) = objectives(0), objectives(1)
    assert abs(changed - whole) > 1 and peeled == pytest.approx(alike, abs=1e-9)


def test_each_stock_has_its_own_retrospective(fitted):
    job, fit, results = fitted
    compiled = gradient_compilations()
    add_retro(job, fit, results, peels=1)
    assert gradient_compilations() == compiled and results.retro_peels["converged"].all()
    ssb = results.retro.query("year == 2019").pivot(index="stock", columns="peel", values="ssb")
    rho = results.retro_statistics.query("quantity == 'ssb'").set_index("stock")["rho"]
    assert rho.to_dict() == pytest.approx((ssb[1] / ssb[0] - 1).to_dict())
    assert rho.nunique() == 3 and len(results.retro_skill) == 3


def test_the_profile_of_a_later_stock_counts_the_links(fitted):
    job, fit, results = fitted
    own = choose(fit.model, "poor.recruitment.log_r0", None)
    values = fit.optimum.x[own.place], fit.optimum.x[own.place] + 0.2
    add_profile(job, fit, results, profiled=[choose(fit.model, own.name, values)])
    table, parts = results.profile, results.profile_components
    assert table["objective"][0] == pytest.approx(fit.objective, abs=1e-4)
    assert parts.groupby("point")["objective"].sum().tolist() == pytest.approx(table["objective"])
    assert "link_recruitment" in set(parts["component"])
    unfished = fit.spawning_output("poor")[0]
    assert table["ssb_unfished"].tolist() == pytest.approx([unfished, unfished * 1.2214], rel=1e-4)
