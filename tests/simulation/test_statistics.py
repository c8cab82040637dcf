import numpy as np
import pandas as pd
import pytest

from steelyard.simulation.statistics import counted, median, summarise, with_error


def records(errors, se=1.0):
    """One truth of 100, and for each procedure its error in each replicate; NaN for a failure."""
    rows = pd.DataFrame(
        {"operating_model": "om", "estimation_model": "em", "procedure": name, "replicate": number}
        | {"stock": "s", "truth": 100.0, "estimate": 100 + error}
        for name, own in errors.items()
        for number, error in enumerate(own, start=1)
    )
    converged = rows["estimate"].notna()
    runs = rows.iloc[:, :4].assign(converged=converged, fits=1, failed=1 - converged)
    rows = rows[converged]
    return {
        "runs": runs,
        "estimates": rows.assign(quantity="depletion", se=se),
        "trajectories": rows.assign(year=2000),
        "measures": rows.assign(measure="dic", of="", value=rows["estimate"]),
        "multipliers": rows.assign(fleet="f", data="length", method="francis"),
    }


def test_each_statistic_by_hand():
    tables = summarise(records({"a": [-4, 1, 2, 3, -0.5], "b": [5, 6, 7, 8, 9]}))
    a = tables["errors"].iloc[0]
    assert (a["median_error"], a["mare"]) == pytest.approx((1, 2))
    assert a["coverage"] == 2 / 5  # only 1 and −0.5 are within 1.96
    rms = ((16 + 1 + 4 + 9 + 0.25) / 5) ** 0.5
    assert (a["rmse"], tables["discrepancies"]["discrepancy"][0]) == pytest.approx((rms, rms))
    assert tables["yearly_errors"].loc[1, ["q25", "q75"]].tolist() == pytest.approx([6, 8])
    gaps = tables["mean_measures"].query("of == 'above_lowest'")
    assert gaps["mean"].tolist() == pytest.approx([0, (9 + 5 + 5 + 5 + 9.5) / 5])
    assert gaps["mad"].iloc[1] == pytest.approx((2.3 + 3 * 1.7 + 2.8) / 5)
    assert tables["ranks"]["rank"].tolist() == [1, 2, 1, 2]


def test_the_monte_carlo_error_of_a_median_is_that_of_theory():
    rng = np.random.default_rng(3)
    found = [with_error("m", median, rng.normal(0, 2, 400))["m_se"] for _ in range(20)]
    assert np.mean(found) == pytest.approx(2 * (np.pi / 2 / 400) ** 0.5, rel=0.12)
    assert np.isnan(with_error("m", median, [1.0])["m_se"])


def test_pairing_makes_a_small_steady_difference_a_sure_rank():
    noise = np.random.default_rng(4).normal(0, 10, 50)
    tables = summarise(records({"a": 1.01 * noise, "b": noise}))
    assert abs(np.diff(tables["errors"]["mare"])) < tables["errors"]["mare_se"].min() / 5
    assert tables["ranks"].query("criterion == 'depletion'")["first"].tolist() == [0, 1]


def test_a_failure_costs_every_cell_its_replicate_unless_the_cell_is_hopeless():
    nan = np.nan
    runs = records({"a": [1, 1, 1, 1], "b": [1, nan, 1, 1], "c": [nan, nan, 1, nan]})["runs"]
    assert counted(runs).to_numpy().reshape(3, 4).tolist() == [[1, 0, 1, 1]] * 2 + [[0] * 4]
    assert "errors" not in summarise(records({"a": [nan]}))
