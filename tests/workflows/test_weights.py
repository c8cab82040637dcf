import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from fits_tables import compositions
from support import reference

from steelyard.errors import InputError
from steelyard.workflows.weights import weights


def worked():
    return compositions().rename(columns={"bin_mid": "length"})[
        ["year", "length", "observed", "expected", "n"]
    ]


def by_method(source, **options):
    return weights(source, **options).weights.set_index("method")


def test_a_run_is_weighed_and_its_fits_table_gives_the_same_again(tmp_path):
    first = weights(reference("Simple_with_Discard") / "expected" / "Report.sso.gz", out=tmp_path)
    assert first.summary["convention"] == "r4ss"
    saved = pd.read_csv(tmp_path / "weights.csv").query("method == 'francis'")
    assert saved.multiplier.iloc[0] == pytest.approx(1.504665, rel=1e-3)
    again = weights(tmp_path / "fits.csv", convention="r4ss")
    pd.testing.assert_frame_equal(again.weights, first.weights)
    with pytest.raises(InputError, match="would overwrite"):
        weights(tmp_path, out=tmp_path)


def test_five_columns_are_enough_and_jax_is_not_loaded(tmp_path):
    worked().to_csv(tmp_path / "fit.csv", index=False)
    code = (
        "import sys; from steelyard.workflows.weights import weights;"
        "print(round(weights(sys.argv[1]).weights.multiplier[0], 6), 'jax' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "fit.csv"], capture_output=True, text=True
    )
    assert done.stdout.split() == ["0.203284", "False"]


def test_another_programs_table_with_counts_and_spare_columns(tmp_path):
    table = worked().assign(
        observed=lambda t: t.observed * t.n, Pearson=0.5, Fleet=["Trawl", "trawl ", "TRAWL"] * 3
    )
    table = table.rename(
        columns={"year": "Yr", "observed": "Obs", "expected": "Pred", "n": "Sample size"}
    )
    table.to_csv(tmp_path / "fit.csv", sep=";", decimal=",", encoding="utf-16")
    result = weights(tmp_path / "fit.csv", methods=["francis"], pools=[["trawl"]])
    assert result.weights.fleet.tolist() == ["Trawl"]
    assert result.weights.multiplier[0] == pytest.approx(0.203284, abs=1e-6)
    assert "not used: Pearson" in result.summary["warnings"][0]
    assert result.process_error.percent[0] == pytest.approx(100 * (1 - 0.203284), abs=1e-4)


@pytest.mark.parametrize(("share", "residuals"), [(0.5, 3), (1.0, 6)])
def test_sexes_are_one_sample_only_if_they_sum_to_one_together(share, residuals):
    half = worked().assign(
        observed=lambda t: t.observed * share, expected=lambda t: t.expected * share
    )
    table = pd.concat([half.assign(sex="F"), half.assign(sex="m")])
    assert by_method(table)["count"]["francis"] == residuals


def test_age_with_length_is_conditional():
    table = worked().rename(columns={"length": "age"}).assign(length=40)
    assert by_method(table).multiplier["francis-a"] == pytest.approx(0.203284, abs=1e-6)


def test_a_table_without_bins_is_an_index():
    table = pd.DataFrame({"year": [1, 2, 3], "obs": np.exp([0.3, -0.4, 0]), "pred": 1.0, "cv": 0.5})
    row = by_method(table).loc["index-sd"]
    assert row.value == pytest.approx(0.5 / np.sqrt(3))
    assert row.multiplier == pytest.approx(row.value / np.sqrt(np.log(1.25)))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (worked().drop(columns="n"), "needs a sample size"),
        (worked().drop(columns="observed"), "no column 'observed'"),
        (worked().assign(n=range(9)), "row 2: The sample size differs"),
        (worked().assign(year=1, n=5), "row 4: This repeats"),
        (worked().assign(observed=-1), "negative"),
        (worked().assign(fleeet="a"), "Did you mean 'fleet'"),
        (worked().replace({"length": {30: np.nan}}), "row 1: A composition needs a bin"),
        (worked().iloc[:0], "no rows"),
        (pd.DataFrame({"year": [1], "catch": [2]}), "no table that can be weighed"),
        (pd.DataFrame({"year": [1, 1], "index": [2, 3]}), "repeats row 1"),
        (pd.DataFrame({"year": [1], "recaptures": [2], "expected": [0]}), "none are expected"),
        (pd.DataFrame({"year": 1, "haul": 1, "age": [1, 2], "catch": [5, 6]}), "'catch' differs"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(table, message):
    with pytest.raises(InputError, match=message):
        weights(table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"span": 0.9}, "only to a table of an index series"),
        ({"process_cv": 0.3}, "only to a table of an index series"),
        ({"methods": ["tag-dispersion"]}, "These do: francis"),
    ],
)
def test_an_option_that_would_do_nothing_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        weights(worked(), **options)


def test_a_starter_file_stands_for_its_folder(tmp_path):
    (tmp_path / "starter.ss").write_text("data.ss\ncontrol.ss\n")
    with pytest.raises(InputError, match=r"no Report\.sso here"):
        weights(tmp_path / "starter.ss")


def test_a_table_of_trips_gives_sample_sizes(tmp_path):
    table = pd.DataFrame({"year": 2020, "trip": np.repeat(range(40), 5)})
    weights(table.assign(length=table.trip % 4), out=tmp_path)
    sizes = pd.read_csv(tmp_path / "sample_sizes.csv").iloc[0]
    assert (sizes.hauls, sizes.fish) == (40, 200)
    assert sizes.n_pennington == pytest.approx(40, rel=0.1)


def test_an_index_series_is_smoothed_and_given_process_error():
    table = pd.DataFrame({"year": range(60), "CPUE": np.exp(np.tile([0.3, -0.3], 30)), "cv": 0.15})
    result = weights(table)
    assert result.weights.method.tolist() == ["index-smoother", "index-process-error"]
    assert result.weights.value.tolist() == pytest.approx([0.3, np.sqrt(np.log(1.0625))], rel=0.02)
    assert result.tables["index"].cv_total.tolist() == pytest.approx([0.25] * 60)
    assert by_method(table.iloc[:3, :2]).multiplier.tolist() == [1]


def test_tag_recaptures_give_the_dispersion():
    # Each area expects 2 × 200 × 0.04 = 16 tags, so the residuals are 2, −1 and −1.
    table = pd.DataFrame({"year": 1, "area": list("aabbcc"), "scanned": 200, "tag_rate": 0.04})
    row = by_method(table.assign(recaptures=[20, 4, 6, 6, 5, 7], weight=0.5)).loc["tag-dispersion"]
    assert [row.value, row.multiplier, row.recommended] == pytest.approx([3, 2 / 3, 1 / 3])


def test_tag_increments_give_a_weight():
    # The mean of four fish with sd 2 has se 1, so the residuals are 2, −2 and 0.
    table = pd.DataFrame({"group": np.repeat([20, 30, 40], 4), "expected": 50, "sd": 2})
    row = by_method(table.assign(recapture_length=np.repeat([52, 48, 50], 4))).loc["tag-increment"]
    assert row.multiplier == pytest.approx(0.25)
