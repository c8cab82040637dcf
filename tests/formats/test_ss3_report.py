import functools
import gzip
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import reference

from steelyard.errors import InputError
from steelyard.formats.ss3.report import read_run
from steelyard.weighting.table import weights_table

WITH_FRANCIS = """BigSkate_2019
Empirical_Wtatage_Age_Selex Hake_2018 Hake_2019_semi-parametric_selex
Sablefish2015 Simple Simple_Lorenzen_tv_trend Simple_NoCPUE Simple_with_Discard Spinydogfish_2011
growth_timevary iberian_sardine_2025 petrale_2023 platoons sedar84_stoplight_parrotfish
tagging_mirrored_sel three_area_nomove vermillion_snapper vermillion_snapper_F4"""
KINDS = {"4": ["length"], "5": ["age", "conditional"], "6": ["size"]}


@functools.cache
def text(model, name="Report.sso"):
    return gzip.decompress((reference(model) / "expected" / f"{name}.gz").read_bytes()).decode()


@functools.cache
def fits(model):
    return read_run(reference(model) / "expected").fits


@functools.cache
def weights(model):
    return weights_table(fits(model), convention="r4ss")


def rewritten(folder, model, report=str, compositions=str):
    (folder / "Report.sso").write_bytes(report(text(model)).encode())
    (folder / "CompReport.sso").write_bytes(compositions(text(model, "CompReport.sso")).encode())
    return folder


def without_column(report, first_words, column):
    """Each table whose header starts so, as a version that lacked this column wrote it."""
    lines, position = [], None
    for line in report.splitlines():
        words = line.split()
        if line.startswith(first_words) and column in words:
            position = words.index(column)
        elif not words or not words[0].isdigit():
            position = None
        lines.append(
            line if position is None else " ".join(words[:position] + words[position + 1 :])
        )
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("model", WITH_FRANCIS.split())
def test_francis_multipliers_match_r4ss(model):
    wanted = pd.read_csv(reference(model) / "expected" / "r4ss_weights.csv")
    both = wanted.merge(weights(model), on=["fleet", "data", "method"], how="left")
    assert both.multiplier_y.tolist() == pytest.approx(both.multiplier_x.tolist(), rel=1e-3)


@pytest.mark.parametrize("model", [*WITH_FRANCIS.split(), "hawaii_uku_2020"])
def test_the_ratio_of_means_matches_what_ss3_recommends(model):
    listed = re.findall(r"\n([456]) \d+ (\S+) # .* (\S+)(?=\n)", text(model))
    assert listed
    ratios = weights(model).query("method == 'mi-ratio'")
    for kind, recommended, fleet in listed:
        ours = ratios.recommended[(ratios.fleet == fleet) & ratios.data.isin(KINDS[kind])]
        assert len(ours) and ours.to_numpy() == pytest.approx(float(recommended), rel=1e-3)


def test_generalised_size_compositions():
    ratio = weights("hawaii_uku_2020").query("method == 'mi-ratio'")
    assert ratio.data.tolist() == ["size"]
    assert ratio.multiplier.iloc[0] == pytest.approx(1.187, abs=5e-4)


def test_single_sex_conditional_rows_count_once():
    rows = weights("BigSkate_2019").query("method in ['francis-a', 'francis-b']")
    assert rows.multiplier.tolist() == pytest.approx(
        [1.008559, 8.058938, 1.004259, 5.515437], rel=1e-5
    )


@pytest.mark.parametrize("model", ["Sablefish2015", "Simple_with_Discard", "hawaii_uku_2020"])
def test_the_table_gives_back_ss3s_likelihoods(model):
    used = fits(model).query("used")
    labels = {"Length_comp": ["length"], "Age_comp": KINDS["5"], "SizeFreq": ["size"]}
    for label, kinds in labels.items():
        cells = used[used.data.isin(kinds)]
        ours = (cells.n * cells.observed * np.log(cells.observed / cells.expected)).sum()
        listed = re.search(rf"\n{label} (\S+)", text(model))
        assert ours == pytest.approx(float(listed[1]) if listed else 0, rel=1e-4)


def test_indices_have_ss3s_rmse_and_its_adjustments():
    tuned = weights("Simple_with_Discard").query("method == 'index-sd'").set_index("fleet")
    assert tuned.value[["SURVEY1", "SURVEY2"]].tolist() == pytest.approx(
        [0.312385, 0.713517], rel=1e-4
    )
    assert tuned.recommended["SURVEY2"] == pytest.approx(0.0135174, abs=1e-5)
    survey = fits("Hake_2018").query("data == 'index' and used")
    assert (survey.se_input + survey.extra_sd).to_numpy() == pytest.approx(survey.se.to_numpy())
    assert set(weights("Hake_2018").status) == {"diagnostic"}


def test_tags():
    tags = fits("tagging_mirrored_sel").query("data == 'tag_total'")
    assert tags.iloc[0][["series", "year", "observed", "expected"]].tolist() == [
        "1",
        1953,
        1,
        1.2258,
    ]
    years = tags.query("used").groupby("year")[["observed", "expected"]].sum().query("expected > 0")
    d = ((years.observed - years.expected) / np.sqrt(years.expected)).var()
    row = weights("tagging_mirrored_sel").query("method == 'tag-dispersion'")
    assert row.value.tolist() == pytest.approx([d])


def test_an_earlier_version_with_windows_line_ends_gives_the_same_weights(tmp_path):
    def report(new):
        old = without_column(new, "Fleet Fleet_Name", "Nsamp_DM").replace("err_method", "unknown")
        old = without_column(old, "Fleet Fleet_name", "SE_input").replace("Fleet fleet_type", "#")
        return re.sub(r" report:\d+.*", "", old).replace("Fleet_name", "Name").replace("\n", "\r\n")

    def compositions(new):
        old = without_column(new, "Yr Month", "Nsamp_in").replace("Nsamp_adj", "N")
        return old.replace(" Sexes ", " Pick_gender ").replace(" Sex ", " Gender ")

    old = read_run(rewritten(tmp_path, "Hake_2018", report, compositions)).fits
    ours, wanted = weights_table(old, convention="r4ss"), weights("Hake_2018")
    assert ours[["fleet", "method", "status"]].equals(wanted[["fleet", "method", "status"]])
    assert ours.multiplier.tolist() == pytest.approx(wanted.multiplier.tolist(), rel=1e-4)


def test_wide_length_classes_are_conditional_only_outside_r4ss(tmp_path):
    folder = rewritten(
        tmp_path, "Hake_2018", compositions=lambda t: t.replace(" 10 70 ", " 10 20 ")
    )
    assert "conditional" not in set(read_run(folder).fits.data)
    assert "age" not in set(read_run(folder, classes_as_r4ss=False).fits.data)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ({"compositions": lambda t: t[: len(t) // 2]}, "cut short"),
        ({"compositions": lambda t: t.replace("StartTime: ", "StartTime: 1")}, "different runs"),
        (
            {"compositions": lambda t: t.replace(" 0.032 ", " -nan(ind) ", 1)},
            "where a number belongs",
        ),
        ({"report": lambda t: t.replace("V3.30", "V3.24")}, "not a report of SS3 version 3.30"),
        ({"report": lambda t: t[:3000]}, "cut short"),
    ],
)
def test_a_damaged_run_is_refused(tmp_path, damage, message):
    with pytest.raises(InputError, match=message):
        read_run(rewritten(tmp_path, "Simple", **damage))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"no Report\.sso"):
        read_run(tmp_path)
    (rewritten(tmp_path, "Simple") / "CompReport.sso").unlink()
    with pytest.raises(InputError, match=r"no CompReport\.sso"):
        read_run(tmp_path)


def test_an_unconverged_run_is_marked(tmp_path):
    rewritten(
        tmp_path, "Simple", lambda t: t.replace("Convergence_Level: 0", "Convergence_Level: 3.5")
    )
    assert "gradient was 3.5" in read_run(tmp_path).warnings[0]


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(0, 2500), st.sampled_from(["", "nan", "x", "-1", "1 2 3 4", '"', "1e999"]))
def test_a_changed_word_gives_weights_or_a_message(tmp_path_factory, position, word):
    def damaged(whole):
        words = whole.split(" ")
        words[position % len(words)] = word
        return " ".join(words)

    folder = rewritten(
        tmp_path_factory.mktemp("run"), "sedar84_stoplight_parrotfish", compositions=damaged
    )
    try:
        assert weights_table(read_run(folder).fits, convention="r4ss").multiplier.notna().all()
    except InputError as error:
        assert error.problems[0].file.endswith(".sso")
