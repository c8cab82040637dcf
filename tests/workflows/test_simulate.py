import numpy as np
import pandas as pd
import pytest
from projects import MINIMAL, make
from study_support import small_study

from steelyard.cli.main import main
from steelyard.errors import InputError
from steelyard.model.engine import Engine
from steelyard.simulation.truth import Truth
from steelyard.spec.model import Model
from steelyard.spec.study import Process
from steelyard.workflows.fit import fit
from steelyard.workflows.load import load
from steelyard.workflows.simulate import simulate


def test_a_saved_fit_with_new_recruitment_becomes_a_project_that_holds_its_truth(tmp_path):
    project = small_study(tmp_path).with_name("stock")
    simulate(project, out=tmp_path / "first", seed=1)
    fitted = fit(tmp_path / "first", out=tmp_path / "fit")
    options = ["--fit", tmp_path / "fit", "--new-recruitment", "--depletion", 0.5, "--no-noise"]
    with pytest.raises(SystemExit) as stopped:
        main([str(word) for word in ("simulate", project, *options, "--out", tmp_path / "new")])
    assert stopped.value.code == 0
    truth = pd.read_csv(tmp_path / "new" / "truth" / "timeseries.csv").set_index("year")
    assert truth["depletion"][2004] == pytest.approx(0.5)
    assert truth["ssb"][2004] / 0.5 == pytest.approx(fitted.summary["ssb_unfished"])
    assert not np.allclose(truth["deviation"][:-1], fitted.timeseries["deviation"][:-1], atol=0.1)
    again = fit(tmp_path / "new", evaluate=True)
    assert again.timeseries["ssb"].to_numpy() == pytest.approx(truth["ssb"], rel=1e-3)
    assert again.fits["expected"].to_numpy() == pytest.approx(again.fits["observed"], abs=1e-3)

    other = make(tmp_path, MINIMAL, model=("last_year = 2004 }", "last_year = 2003 }"))
    with pytest.raises(InputError, match=r"another model.*recruitment\.main\.2004"):
        simulate(other, fit=tmp_path / "fit")
    with pytest.raises(InputError, match="No scaling of F"):
        simulate(project, depletion=30)
    with pytest.raises(InputError, match=r"depletion: .*greater than 0"):
        simulate(project, depletion=0)


def test_tags_the_initial_catch_and_the_multivariate_logistic(tmp_path):
    values = load(make(tmp_path, MINIMAL)).model_dump()
    stock, fleet = values["stocks"][0], "Côte Nord"
    group = {"initial_loss": -30, "chronic_loss": -30, "dispersion": 3}
    stock["tagging"] = {"groups": {"a": group}, "last_season": 3}
    stock["fleets"][fleet] |= {
        "initial_f": [{"value": 0.1}],
        "f": [{"year": year, "value": 0.3} for year in range(2000, 2005)],
        "length_selectivity": None,
        "lengths": {"likelihood": "multivariate_logistic", "constant": 0},
        "index": {"catchability": 0},
    }
    stock["data"]["catches"].append({"fleet": fleet, "year": 1999, "catch": 1, "se": 0.2})
    stock["data"]["tag_releases"] = [{"group": "a", "year": 2001, "age": 2, "number": 1000}]
    model = load(Model.model_validate(values))
    truth, rng = Truth(model, Process(catch_error=True)), np.random.default_rng(2)
    exact = truth.replicate(rng, None).sampled
    drawn = [truth.replicate(rng, rng).data["stock"] for _ in range(400)]

    # Baranov, with F = 0.3 and M = 0.2 on every fish.
    caught = 1000 * np.exp(-0.5 * np.arange(4)) * 0.3 / 0.5 * (1 - np.exp(-0.5))
    data = exact.stocks[0].data
    assert [row.number for row in data.tag_recaptures] == pytest.approx(caught, rel=1e-6)
    first = np.array([own.tag_recaptures[0].number for own in drawn])
    assert first.mean() == pytest.approx(caught[0], rel=0.02)
    assert first.var() / first.mean() == pytest.approx(3, rel=0.2)

    engine = Engine(exact.editable_copy())
    terms = engine.outputs(engine.parameters.start)[0].terms
    assert data.catches[-1].catch > 100
    assert terms["initial_catch"].total() == pytest.approx(0, abs=1e-12)
    logs = np.log([own.catches[-1].catch / data.catches[-1].catch for own in drawn])
    assert logs.std() == pytest.approx(0.2, rel=0.1)

    # The sd is that of the model's own residuals. Each sample's empty bins join a neighbour.
    squares = 0
    for given, row in zip(model.stocks[0].data.lengths, data.lengths, strict=True):
        seen = np.flatnonzero(given.values)
        merged = np.add.reduceat(row.values, [0, *(seen[:-1] + 1)])
        squares += np.log(np.take(given.values, seen) / merged).var() * len(seen)
    noise = np.log([np.divide(own.lengths[0].values, data.lengths[0].values) for own in drawn])
    assert noise.var(axis=1, ddof=1).mean() == pytest.approx(squares / (3 + 4), rel=0.1)
