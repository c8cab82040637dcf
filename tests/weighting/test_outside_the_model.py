import numpy as np
import pandas as pd
import pytest

from steelyard.weighting.indices import add_process_error, lognormal_sd, sdnr_limit, smooth_index
from steelyard.weighting.input_sizes import bootstrap_sizes, percent_process_error, shortcut_size


def hauls(counts, **columns):
    rows = [
        {"haul": haul, "bin": float(x), "count": count}
        for haul, row in enumerate(counts)
        for x, count in enumerate(row)
    ]
    usual = {"fleet": "a", "year": 1, "stratum": "", "sex": "combined"}
    return pd.DataFrame(rows).assign(
        **usual | {"catch": np.nan, "stratum_weight": np.nan} | columns
    )


def sizes(fish):
    return bootstrap_sizes(fish).iloc[0]


def test_process_error_adds_in_quadrature():
    assert add_process_error([0.15, 0.0]) == pytest.approx([0.25, 0.2])
    assert lognormal_sd(np.sqrt(np.e - 1)) == pytest.approx(1)
    assert sdnr_limit(11) == pytest.approx(np.sqrt(18.307 / 10), rel=1e-4)  # from χ² tables


def test_the_smoother_finds_the_scatter_about_a_slow_trend():
    years = np.arange(400)
    trend = 50 * np.exp(np.sin(years / 100))
    smooth, estimate = smooth_index(
        years, trend * np.random.default_rng(1).lognormal(0, 0.2, 400), 0.25
    )
    assert estimate.value == pytest.approx(0.2, rel=0.1)
    assert smooth == pytest.approx(trend, rel=0.15)


def test_the_smoother_says_when_it_has_no_scatter_to_measure():
    assert not smooth_index(range(4), [1, 3, 2, 5], 0.5)[1].defined
    assert "every point" in smooth_index(range(8), 2.0 ** np.arange(8), 0.5)[1].note


def test_hauls_of_identical_fish_count_as_one_fish_each():
    found = sizes(hauls(30 * np.eye(4, dtype=int)[np.arange(40) % 4]))
    assert (found.hauls, found.fish) == (40, 1200)
    assert [found.n_harmonic, found.n_pennington] == pytest.approx([40, 40], rel=0.1)


def test_identical_hauls_count_every_fish():
    found = sizes(hauls([[5, 10, 5]] * 10))
    assert [found.n_harmonic, found.n_pennington] == pytest.approx([200, 200], rel=0.1)


@pytest.mark.parametrize("column", ["catch", "stratum_weight"])
def test_the_expansion_sets_the_size(column):
    fish = hauls([[10, 10]] * 2, stratum=["x", "x", "y", "y"], **{column: [900, 900, 100, 100]})
    found = sizes(fish)
    assert found.n_harmonic == pytest.approx(20 / (0.9**2 + 0.1**2), rel=0.1)
    assert "One haul in stratum x, y" in found.note


def test_fish_of_one_length_give_the_number_of_hauls():
    found = sizes(hauls([[4], [7]]))
    assert found.n_pennington == 2 and "do not vary" in found.note


def test_the_west_coast_shortcut():
    assert [shortcut_size(10, 200), shortcut_size(10, 440)] == pytest.approx([37.6, 70.6])


def test_percent_process_error_of_francis_2017_table_2():
    observation = [116, 937, 261, 89, 150, 323, 193, 146, 327, 245]
    total = [83, 20, 69, 24, 14, 152, 38, 64, 65, 67]
    wanted = [28, 98, 74, 73, 91, 53, 80, 56, 80, 73]
    assert percent_process_error(observation, total).round().tolist() == wanted
