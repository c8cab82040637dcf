"""Commands on a model of several stocks."""

import numpy as np
import pytest
from joint_support import LINKS, three_stocks
from support import reference

import steelyard
from steelyard.formats.project.write import write_project
from steelyard.formats.results import load_results
from steelyard.model.engine import Engine
from steelyard.report.page import render
from steelyard.workflows.job import Job
from steelyard.workflows.load import locate
from steelyard.workflows.tuned import tuned_files


@pytest.fixture(scope="module")
def fitted():
    return steelyard.fit(three_stocks())


def test_each_stock_is_shown_alone_and_linked(fitted):
    assert fitted.summary["converged"] and fitted.summary["hessian"] == "positive definite"
    assert sum(fitted.summary["likelihood"].values()) == pytest.approx(fitted.summary["objective"])
    stocks = fitted.stocks.set_index("stock")
    assert stocks["converged_alone"].all() and not stocks["disagrees"].any()
    assert (stocks["cost"] >= 0).all()
    assert stocks["depletion_cv"]["poor"] < stocks["depletion_cv_alone"]["poor"]
    unlinked = steelyard.fit(three_stocks().model_copy(update={"links": []})).stocks
    for name in ("depletion", "depletion_cv", "ssb_unfished"):
        assert stocks[f"{name}_alone"].tolist() == pytest.approx(unlinked[name].tolist(), rel=1e-3)


def test_the_sd_of_a_link_is_estimated_from_the_separate_fits(fitted):
    values = fitted.link_values.query("link == 1").pivot(index="year", columns="stock")
    first, second = values["value_alone"].to_numpy().T
    assert first.mean() == pytest.approx(1)
    # Two stocks lie half their difference from their mean, and 16 years have 15 contrasts.
    expected = np.sqrt(2 * (((first - second) / 2) ** 2).sum() / 15)
    assert fitted.links["estimate"][0] == pytest.approx(expected)


def test_a_stock_whose_data_resist_a_link_is_warned_of():
    model = three_stocks()
    model.links = [{**LINKS[1], "sd": 0.2}]
    for row in model.stocks[1].data.lengths:
        row.values = [0.0, 0.0, *row.values[:-3], sum(row.values[-3:])]
    results = steelyard.fit(model)
    assert results.stocks["disagrees"].tolist()[1:] == [True, False]
    assert any(w.startswith("The data of fair disagree") for w in results.summary["warnings"])
    page = render(results)
    assert "disagrees with its links" in page and "no proof of accuracy" in page


def test_a_joint_project_is_tuned_and_compared(tmp_path):
    write_project(three_stocks(), tmp_path / "project")
    out = tmp_path / "results"
    steelyard.assess(
        tmp_path / "project", out=out, steps=1, restarts=0, weightings=[], hessian=False
    )
    results, tuned = load_results(out), steelyard.load(out / "tuned")
    assert results.summary["converged"] and tuned.links == three_stocks().links
    weights = results.weights.set_index(["stock", "fleet", "data"])["applied"]
    for stock, fleet in zip(tuned.stocks, ("Trawl", "Trawl", "Net"), strict=True):
        weight = stock.fleets[fleet].lengths.weight
        assert 1 != weight == pytest.approx(weights[stock.name, fleet, "length"])
    assert set(results.comparison_timeseries["stock"]) == {"rich", "fair", "poor"}


def test_two_stock_synthesis_folders_are_linked_as_they_are(tmp_path):
    folders = [reference(name).as_posix() for name in ("Simple", "Simple_NoCPUE")]
    fleet = "{ a = 'FISHERY', b = 'FISHERY1' }"
    (tmp_path / "model.toml").write_text(
        f"[stocks]\na = '{folders[0]}'\nb = '{folders[1]}'\n[[links]]\nkind = 'exploitation'\n"
        f"stocks = ['a', 'b']\nfleet = {fleet}\nfirst_year = 1980\nlast_year = 2001\nsd = 0.1\n",
        encoding="utf-8",
    )
    before = locate(tmp_path).digest()
    job = Job("tune", tmp_path, tmp_path / "out", None, False, 0, 0, None)
    assert job.convention == "r4ss" and Engine(job.model).linked == [0, 1]
    job.model.stocks[1].fleets["FISHERY1"].lengths.weight = 0.5
    tuned_files(job, job.model).write(tmp_path / "out")
    assert locate(tmp_path).digest() == before
    assert (tmp_path / "out" / "tuned" / "b" / "starter.ss").exists()
    tuned = steelyard.load(tmp_path / "out" / "tuned")
    assert tuned.links == job.model.links
    assert tuned.stocks[1].fleets["FISHERY1"].lengths.weight == 0.5
