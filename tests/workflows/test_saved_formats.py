"""A project and its results as format version 1 saved them. These files are never made again."""

import shutil
from pathlib import Path

import pytest

import steelyard

SAVED = Path(__file__).resolve().parents[1] / "saved" / "format_1"


def test_the_results_open_and_give_their_report(tmp_path):
    folder = shutil.copytree(SAVED / "results", tmp_path / "results")
    results = steelyard.load_results(folder)
    assert results.summary["format_version"] == 1
    assert results.timeseries["depletion"].iloc[-1] == pytest.approx(0.235094, abs=1e-6)
    page = steelyard.write_report(folder).read_text(encoding="utf-8")
    assert all(text in page for text in ("Bay bream", "0.235", "tuned (francis)"))
    weights = steelyard.weights(folder).weights.set_index("method")
    assert weights["multiplier"]["francis"] == pytest.approx(0.997631, abs=1e-6)


def test_the_project_gives_its_results_again_and_may_replace_them(tmp_path):
    folder = shutil.copytree(SAVED / "results", tmp_path / "results")
    saved = steelyard.load_results(folder)
    results = steelyard.assess(SAVED / "project", out=folder)
    for key in ("objective", "ssb_unfished", "depletion_status", "depletion_status_se"):
        assert results.summary[key] == pytest.approx(saved.summary[key], rel=1e-3)
    assert set(saved.summary) <= set(results.summary)
    for name, table in saved.tables.items():
        assert set(table.columns) <= set(results.tables[name].columns), name
    assert not list(folder.glob("*kept*"))
