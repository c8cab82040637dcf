"""Every reference assessment at SS3's optimum, against SS3's own results."""

import pytest
from ss3_output import MODELS, assert_matches, summary
from support import reference

from steelyard.model.engine import Engine
from steelyard.workflows.convert import import_ss3
from steelyard.workflows.load import load


@pytest.mark.parametrize("name", MODELS)
def test_the_likelihood_and_spawning_output_are_ss3s_before_and_after_import(name, tmp_path):
    folder, theirs = reference(name), summary(name)
    par = folder / "expected" / "ss3.par"
    engine = Engine(load(folder, par=par))
    stock = engine.model.stocks[0]
    years = range(stock.first_year, stock.last_year + 2)
    ssb = {year: theirs.values[f"SSB_{year}"] for year in years if theirs.values.get(f"SSB_{year}")}
    assert len(ssb) >= len(years) - 1  # a run without a forecast has no year after the last
    total = assert_matches(engine, theirs.likelihood, ssb)
    assert total == pytest.approx(theirs.objective, abs=0.01)

    import_ss3(folder, out=tmp_path / "project", par=par)
    imported = assert_matches(Engine(load(tmp_path / "project")), theirs.likelihood, ssb)
    assert imported == pytest.approx(total, abs=1e-6)
