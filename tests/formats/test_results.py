import copy
import json
import tempfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from steelyard.errors import InputError
from steelyard.formats.results import Results, load_results, save_results


def sample():
    table = pd.DataFrame(
        {
            "fleet": ["NA", "", "007", "=1+1", 'a,"b"\nå'],
            "year": [1, 2, 3, 4, 5],
            "value": [0.1 + 0.2, np.nan, np.inf, -np.inf, 2.0],
            "used": [True, False, True, True, False],
            "peel": pd.array([1, None, 2, 3, 4], dtype="Int64"),
            "note": [""] * 5,
        }
    )
    summary = {"objective": np.float64(1.5), "converged": np.False_, "se": [np.nan, np.inf]}
    return Results(summary, {"fits": table, "none": table.iloc[:0, :4], "notes": table[["note"]]})


def test_types_and_empty_text_survive(tmp_path):
    save_results(sample(), tmp_path)
    loaded = load_results(tmp_path)
    assert list(loaded.tables) == ["fits", "none", "notes"]
    for name, table in sample().tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_exact=True)


def test_summary_is_strict_json(tmp_path):
    save_results(sample(), tmp_path)
    json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert load_results(tmp_path / "summary.json").summary == {
        "format_version": 1,
        "objective": 1.5,
        "converged": False,
        "se": [None, None],
    }


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.text(st.characters(codec="utf-8", exclude_characters="\0")),
            st.floats(),
            st.integers(-(2**53), 2**53),
        ),
        min_size=1,
    )
)
def test_any_table_survives(rows):
    table = pd.DataFrame(rows, columns=["text", "number", "integer"])
    with tempfile.TemporaryDirectory() as folder:
        save_results(Results({}, {"table": table}), folder)
        pd.testing.assert_frame_equal(load_results(folder).table, table, check_exact=True)


def test_tables_are_attributes_and_the_repr_owns_up():
    results = copy.deepcopy(sample())
    assert results.fits is results.tables["fits"]
    assert "DID NOT CONVERGE" in repr(results)
    with pytest.raises(AttributeError, match="fits, none, notes"):
        _ = results.history
    assert "not estimated" in repr(Results({"evaluated_only": True, "converged": False}))


@pytest.mark.parametrize(
    ("file", "text", "expected"),
    [
        ("summary.json", '{"format_version": 2}', "Upgrade"),
        ("summary.json", '{"format_ver', "damaged"),
        ("summary.json", "[]", "not a summary"),
        ("summary.json", '{"format_version": 1, "tables": {"../x": {}}}', "list of tables"),
        ("fits.csv", "fleet,year\nA,1\n", "no column `value`"),
        ("fits.csv", "fleet,year\nA,soon\n", "not as it was saved"),
    ],
)
def test_damage_is_named(tmp_path, file, text, expected):
    save_results(sample(), tmp_path)
    (tmp_path / file).write_text(text)
    with pytest.raises(InputError, match=expected) as caught:
        load_results(tmp_path)
    assert caught.value.problems[0].file.endswith(file)


def test_a_folder_without_results_is_refused(tmp_path):
    with pytest.raises(InputError, match="no results"):
        load_results(tmp_path)
