import numpy as np
import pandas as pd
import pytest
from hake_support import at_start

from steelyard.report.scale import Axis
from steelyard.report.selectivity_map import selectivity_map
from steelyard.simulation.hake import hake_like_truth
from steelyard.workflows.example import example
from steelyard.workflows.fit import fit


def test_the_example_recovers_its_truth_and_maps_its_selectivity(tmp_path):
    results = fit(example("hake-like", tmp_path / "hake"), out=tmp_path / "fit")
    assert results.summary["converged"]
    assert results.summary["at_bounds"] == []
    true = at_start(hake_like_truth(np.random.default_rng(0)))["timeseries"]
    found = results.tables["timeseries"]
    assert ((found["ssb"] - true["ssb"]) / found["ssb_se"]).abs().max() < 3
    curves = results.tables["selectivity"].query("fleet == 'fishery'")
    curves = curves.pivot(index="first_year", columns="x", values="selectivity")
    for year, half in ((1977, 5.2), (1991, 2.8), (2005, 5.2)):
        rising = curves.loc[year, :8] / curves.loc[year, 8:].mean()
        assert np.interp(0.5, rising, rising.index) == pytest.approx(half, abs=0.6)
    assert "Selectivity over year and age" in (tmp_path / "fit" / "report.html").read_text("utf-8")


def test_the_map_colours_each_cell_by_its_share_of_the_years_greatest():
    rows = pd.DataFrame(
        {
            "first_year": [2000, 2000, 2003, 2003],
            "last_year": [2002, 2002, 2003, 2003],
            "x": [0, 1, 0, 1],
            "selectivity": [0.2, 2.0, 3.0, 3.0],
        }
    )
    panel = selectivity_map("", rows, Axis())
    assert list(panel.keys) == ["5–20%", "95–100%"]
    low, high = (np.c_[m.x, m.y].reshape(-1, 5, 2)[:, [0, 2]].tolist() for m in panel.marks)
    assert low == [[[1999.5, -0.5], [2002.5, 0.5]]]
    assert high == [[[1999.5, 0.5], [2002.5, 1.5]], [[2002.5, -0.5], [2003.5, 1.5]]]
    assert selectivity_map("", rows.assign(selectivity=[1, 2, 2, 4]), Axis()).marks == []
