"""Options that no reference assessment uses, against what SS3 3.30.25 gave for the same files.

SS3 evaluated each case without fitting, at the values that `with_deviations` sets.
"""

import json
from pathlib import Path

import pytest
from ss3_folders import Copy
from ss3_option_cases import CASES, with_deviations
from ss3_output import assert_matches

from steelyard.model.engine import Engine

RESULTS = json.loads(Path(__file__).with_name("ss3_option_results.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_an_edited_assessment_gives_ss3s_likelihood_and_spawning_output(name, tmp_path):
    copy = Copy(tmp_path)
    CASES[name](copy)
    engine = Engine(with_deviations(copy.load()))
    theirs = RESULTS[name]
    total = assert_matches(engine, theirs["likelihood"], theirs["ssb"])
    assert total == pytest.approx(theirs["objective"], abs=0.01)
