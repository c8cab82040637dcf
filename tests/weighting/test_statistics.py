import numpy as np
import pandas as pd
import pytest
from fits_tables import EXPECTED, OBSERVED, SIZES, compositions, index, joined
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from steelyard.errors import InputError
from steelyard.weighting.estimate import Settings
from steelyard.weighting.francis import additive_sizes, from_residuals
from steelyard.weighting.mcallister_ianelli import effective_sizes
from steelyard.weighting.residuals import correlation_by_lag, mean_table, residual_correlations
from steelyard.weighting.samples import summarise
from steelyard.weighting.table import weights_table

SHAPE = stats.norm.pdf(np.arange(20), 9, 5) / stats.norm.pdf(np.arange(20), 9, 5).sum()
AGED = [
    [0.7, 0.25, 0.05],
    [0.2, 0.5, 0.3],
    [0.4, 0.4, 0.2],
    [0.1, 0.2, 0.7],
    [0.5, 0.4, 0.1],
    [0.15, 0.45, 0.4],
]


def close(values):
    return pytest.approx(values, abs=1e-6)


def by_method(fits, convention="paper", **options):
    return weights_table(fits, convention=convention, **options).set_index("method")


def conditional(**columns):
    columns = {"year": [1, 1, 2, 2, 3, 3], "length_min": [1.0, 2.0] * 3} | columns
    expected = [[0.6, 0.3, 0.1], [0.1, 0.4, 0.5]] * 3
    sizes = [20.0, 10, 10, 30, 20, 20]
    return compositions(AGED, expected, sizes, (1.5, 2.5, 3.5), data="conditional", **columns)


def test_marginal_worked_values():
    rows = by_method(compositions(), interval="chi-square")
    assert rows.loc["francis", ["multiplier", "lower", "upper"]].tolist() == close(
        [0.203284, 0.005147, 0.749888]
    )
    assert rows.multiplier[["mi-harmonic", "mi-arithmetic", "mi-ratio"]].tolist() == close(
        [0.455079, 0.474653, 0.442394]
    )
    assert rows.value["mi-original"] == close(34.527778)
    assert rows.value["francis-additive"] == close(19.336401)
    total = additive_sizes(np.array(SIZES), rows.value["francis-additive"])
    assert total == close([13.943903, 16.203272, 15.572460])


def test_marginal_worked_rows():
    samples = summarise(compositions(), "paper")
    assert effective_sizes(samples) == close([31, 41.333333, 31.25])
    assert samples["variance"].tolist() == close([49, 49, 50])
    means = mean_table(compositions(), convention="paper")
    assert means.observed.tolist() == close([39, 42.5, 39])
    assert means.expected.tolist() == close([41, 41, 40])
    assert means.residual.tolist() == close([-2.020305, 2.142857, -1.264911])
    assert means.residual.var() == close(4.919237)


@pytest.mark.parametrize("convention", ["paper", "r4ss"])
def test_conditional_worked_values(convention):
    rows = by_method(conditional(), convention).multiplier
    methods = ["francis-a", "francis-b", "mi-harmonic", "mi-arithmetic"]
    assert rows[methods].tolist() == close([0.274125, 0.541958, 0.741009, 1.198611])
    assert rows["mi-ratio"] == pytest.approx(0.738486, abs=1e-6 if convention == "paper" else 1e-4)


def test_conditional_worked_rows():
    samples = summarise(conditional(), "paper")
    assert effective_sizes(samples) == close([36, 9.666667, 9, 7.25, 27, 38.666667])
    assert samples.observed.tolist() == close([1.85, 2.6, 2.3, 3.1, 2.1, 2.75])
    means = mean_table(conditional(), convention="paper")
    assert means.observed.tolist() == close([2.1, 2.9, 2.425])
    assert means.expected.tolist() == close([2.3, 2.675, 2.45])
    assert means.se.tolist() == close([0.122020, 0.105178, 0.105475])
    assert means.residual.tolist() == close([-1.639075, 2.139222, -0.237023])


def test_francis_a_by_sex_is_francis_b_when_each_sex_has_one_class():
    rows = by_method(conditional(sex=["female", "male"] * 3)).multiplier
    assert rows[["francis-a", "francis-a-by-sex"]].tolist() == close([0.274125, 0.541958])


def test_the_tuned_standard_errors_right_weight_the_means():
    weights = weights_table(compositions(), convention="paper")
    means = mean_table(compositions(), convention="paper", weights=weights)
    assert ((means.observed - means.expected) / means.se_tuned).var() == pytest.approx(1)


@settings(derandomize=True, deadline=None, max_examples=10)
@given(st.floats(0.01, 50), st.floats(0.1, 10))
def test_the_new_weight_depends_on_neither_the_old_nor_the_units(weight, unit):
    mids = np.array([30, 40, 50]) * unit + 7
    rows = by_method(compositions(n=np.array(SIZES) * weight, mids=mids, weight=weight))
    assert rows.recommended[["francis", "mi-harmonic"]].tolist() == close([0.203284, 0.455079])
    assert rows.value["francis-additive"] == close(19.336401)


def test_r4ss_merges_two_samples_of_a_year_without_adding_their_sizes():
    twice = joined(compositions(), compositions(sample=[3, 4, 5], season=2))
    assert by_method(twice, "r4ss").multiplier["francis"] == close(0.203284)
    # Six residuals with twice the sum of squares of the three: 2 · 2 · 4.919237 / 5.
    assert by_method(twice).multiplier["francis"] == close(5 / (4 * 4.919237))


def test_a_joint_sample_adds_the_sexes_within_each_bin():
    halves = np.hstack([OBSERVED, OBSERVED]) / 2, np.hstack([EXPECTED, EXPECTED]) / 2
    fits = compositions(*halves, mids=(30, 40, 50) * 2, sex="both")
    assert by_method(fits).multiplier["francis"] == close(0.203284)


def test_pooled_fleets_share_one_multiplier():
    fits = compositions(fleet=["a", "a", "b"])
    alone = weights_table(fits, convention="paper", methods=["francis"])
    assert alone.status.tolist() == ["ok", "undefined"]
    pooled = weights_table(fits, convention="paper", methods=["francis"], pools=[["a", "b"]])
    assert pooled.multiplier.tolist() == close([0.203284] * 2)
    assert "Pooled with b" in pooled.note[0]


def test_a_method_name_is_read_for_each_kind_of_data():
    fits = joined(compositions(), conditional(), index([0.1, -0.2, 0.3]))
    assert by_method(fits, methods=["francis"]).index.tolist() == ["francis", "francis-a"]
    assert by_method(fits, methods=["francis-b"]).index.tolist() == ["francis", "francis-b"]


def test_bad_options_are_all_named():
    with pytest.raises(InputError) as caught:
        weights_table(compositions(), convention="r", methods=["frances"], pools=[["x", "x"]])
    for text in ("convention 'r'", "method 'frances'", "named 'x'", "pooled twice"):
        assert text in str(caught.value)


def test_a_self_weighting_data_set_is_only_a_diagnostic_on_its_effective_size():
    fits = compositions(likelihood="dirichlet_multinomial", n_effective=[25.0, 50.0, 40.0])
    rows = by_method(fits)
    assert rows.multiplier["francis"] == pytest.approx(2 * 0.203284, rel=1e-5)
    assert set(rows.status) == {"diagnostic"} and set(rows.recommended) == {1.0}
    assert rows.note.str.contains("never applied").all()


def test_unused_empty_and_sizeless_rows_are_left_out():
    observed = [*OBSERVED, [1, 0, 0], [0, 0, 0], [1, 0, 0], [1, 0, 0]]
    used = [True] * 3 + [False] + [True] * 3
    fits = compositions(observed, EXPECTED + EXPECTED[:1] * 4, [*SIZES, 9, 9, 0, -5], used=used)
    assert by_method(fits).multiplier[["francis", "mi-ratio"]].tolist() == close(
        [0.203284, 0.442394]
    )


@pytest.mark.parametrize("convention", ["paper", "r4ss"])
@pytest.mark.parametrize("data", ["length", "conditional"])
@pytest.mark.parametrize(
    "changes",
    [
        {"observed": EXPECTED},
        {"observed": np.zeros((3, 3))},
        {"expected": [0, 1, 0]},
        {"expected": np.nan},
        {"n": 0.0},
        {"n": -3.0},
    ],
)
def test_degenerate_data_leave_the_weight_and_say_why(changes, data, convention):
    rows = by_method(compositions(data=data, weight=0.5, **changes), convention)
    assert set(rows.multiplier) == {1.0} and set(rows.recommended) == {0.5}
    assert rows.note.str.contains("stays as it was").all()


def test_one_year_is_enough_for_mcallister_ianelli_but_not_for_francis():
    rows = by_method(compositions(OBSERVED[:1], EXPECTED[:1], 50.0))
    assert rows.multiplier[["francis", "mi-harmonic"]].tolist() == close([1, 0.62])
    assert "One residual" in rows.note["francis"]


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.lists(
        st.lists(st.sampled_from([0, 1e-9, 0.5, 1]), min_size=7, max_size=7), min_size=1, max_size=4
    ),
    st.sampled_from(["length", "conditional"]),
    st.sampled_from(["paper", "r4ss"]),
)
def test_no_data_give_a_multiplier_that_cannot_be_used(rows, data, convention):
    rows = np.array(rows)
    fits = compositions(rows[:, :3], rows[:, 3:6], 100 * rows[:, 6], data=data)
    multiplier = by_method(fits, convention).multiplier
    assert (np.isfinite(multiplier) & (multiplier > 0)).all()


def simulated(observed, n=400.0, **columns):
    return compositions(observed, SHAPE, n, np.arange(20.0), **columns)


def test_each_method_recovers_a_known_effective_size():
    observed = np.random.default_rng(1).multinomial(100, SHAPE, 4000) / 100
    rows = by_method(simulated(observed))
    unbiased = ["francis", "francis-additive", "mi-harmonic", "mi-ratio"]
    # The variance of 4000 residuals has a c.v. of 2.2%.
    assert rows.multiplier[unbiased].tolist() == pytest.approx([0.25] * 4, rel=0.05)
    assert rows.value["francis-additive"] == pytest.approx(1 / (1 / 100 - 1 / 400), rel=0.07)
    # N/E is near χ²/ν with ν about 17 here, so the mean of E/N is too high by ν/(ν − 2).
    biased = rows.multiplier[["mi-arithmetic", "mi-original"]].tolist()
    assert biased == pytest.approx([0.25 * 17 / 15] * 2, rel=0.03)
    years = list(np.arange(4000) // 2)
    rows = by_method(simulated(observed, data="conditional", year=years))
    assert rows.multiplier[["francis-a", "francis-b", "mi-harmonic"]].tolist() == pytest.approx(
        [0.25] * 3, rel=0.07
    )


def test_francis_has_the_known_small_sample_bias_and_its_interval_covers():
    observed = np.random.default_rng(2).multinomial(100, SHAPE, 24000) / 100
    residuals = mean_table(simulated(observed), convention="paper").residual.to_numpy()
    found = [from_residuals(r, Settings(interval="chi-square")) for r in residuals.reshape(-1, 12)]
    # The mean of 2000 multipliers has a c.v. of 1.2%.
    assert np.mean([e.multiplier for e in found]) == pytest.approx(0.25 * 11 / 9, rel=0.04)
    assert np.mean([e.lower < 0.25 < e.upper for e in found]) == pytest.approx(0.95, abs=0.015)


def test_the_bootstrap_interval_is_seeded_and_near_the_exact_one():
    fits = simulated(np.random.default_rng(3).multinomial(100, SHAPE, 500) / 100)

    def interval(fits, **options):
        return by_method(fits, methods=["francis"], **options).iloc[0][["lower", "upper"]].tolist()

    assert interval(fits) == interval(fits) != interval(fits, seed=1)
    assert interval(fits) == pytest.approx(interval(fits, interval="chi-square"), rel=0.03)
    assert interval(compositions())[1] == np.inf


def test_francis_gives_less_weight_than_mcallister_ianelli_to_correlated_residuals():
    rng = np.random.default_rng(4)
    lag = np.abs(np.subtract.outer(np.arange(20), np.arange(20)))
    shapes = SHAPE * np.exp(rng.multivariate_normal(np.zeros(20), 0.09 * 0.9**lag, 60))
    fits = simulated(rng.multinomial(400, shapes / shapes.sum(axis=1, keepdims=True)) / 400)
    rows = by_method(fits)
    assert rows.upper["francis"] < rows.multiplier["mi-harmonic"] < rows.multiplier["mi-arithmetic"]
    lags = correlation_by_lag(residual_correlations(fits)).set_index("lag")
    assert lags.correlation[1] > 0.1 > 0 > lags.multinomial[1]


def test_lognormal_compositions_recover_their_process_error():
    noise = np.random.default_rng(5).normal(0, np.hypot(0.1, 0.15), (3000, 20))
    fits = simulated(SHAPE * np.exp(noise), np.nan, likelihood="lognormal", se_input=0.1, se=0.1)
    rows = by_method(fits)
    assert rows.index.tolist() == ["francis-lognormal"]
    assert rows.value.iloc[0] == pytest.approx(0.15, rel=0.05)
    assert by_method(fits.assign(se_input=0.5)).value.iloc[0] == 0


def test_residual_correlations_of_a_multinomial_are_the_multinomials():
    observed = np.random.default_rng(6).multinomial(50, [0.2, 0.5, 0.3], 4000) / 50
    pairs = residual_correlations(compositions(observed, [0.2, 0.5, 0.3], 50.0))
    assert pairs.multinomial[0] == pytest.approx(-np.sqrt(0.2 * 0.5 / (0.8 * 0.5)))
    assert pairs.correlation.tolist() == pytest.approx(pairs.multinomial.tolist(), abs=0.03)
    assert residual_correlations(compositions(OBSERVED[:2], EXPECTED[:2], 50.0)).empty


def test_index_statistics():
    residuals, se = np.array([0.3, -0.4, 0.5, 0.0]), np.array([0.1, 0.2, 0.1, 0.2])
    rows = by_method(index(residuals, se + 0.05, se_input=se, weight=0.05))
    assert rows.value["index-sd"] == pytest.approx(np.sqrt(0.5 / 4))
    assert rows.recommended["index-sd"] == pytest.approx(np.sqrt(0.5 / 4) - 0.15)
    assert np.mean(residuals**2 / (se**2 + rows.value["index-extra-variance"] ** 2)) == close(1)
    assert rows.value["sdnr"] == pytest.approx(np.std([2, -1.6, 10 / 3, 0], ddof=1))
    assert by_method(index(residuals, 1.0)).value["index-extra-variance"] == 0


def test_an_index_is_not_tuned_if_short_exact_or_already_estimated():
    assert set(by_method(index([0.1, -0.1])).status) == {"undefined"}
    assert set(by_method(index([0.0] * 5)).status) == {"undefined"}
    assert set(by_method(index([0.1, -0.1, 0.3], extra_sd=0.1)).status) == {"diagnostic"}


def test_tables_are_empty_where_there_is_nothing_to_weigh():
    nothing = compositions(used=False)
    weights = weights_table(nothing, convention="r4ss")
    tables = [
        weights,
        mean_table(nothing, convention="r4ss", weights=weights),
        residual_correlations(nothing),
    ]
    assert all(isinstance(table, pd.DataFrame) and table.empty for table in tables)
