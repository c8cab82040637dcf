"""Reference points and projections against Stock Synthesis's, at its own parameters."""

import pytest
import ss3_forecast_cases as cases
from ss3_advice import GROUPS, advice_at_par, differences, reported, summarised
from ss3_folders import Copy
from support import reference

import steelyard
from steelyard.errors import InputError
from steelyard.workflows.project import project

# SS3 prints six digits, and its search for MSY stops a little short of the top.
CLOSE = 2e-4


def assert_agree(found, tolerance=CLOSE):
    assert found.keys() == GROUPS.keys()
    assert found == pytest.approx(dict.fromkeys(GROUPS, 0.0), abs=tolerance)


@pytest.mark.parametrize("name", ["Simple", "Simple_with_Discard", "BigSkate_2019", "petrale_2023"])
def test_figures_match_the_report(name):
    expected = reference(name) / "expected"
    ours = advice_at_par(reference(name), expected / "ss3.par")
    assert_agree(differences(ours, reported(expected / "Report.sso.gz")))


def test_standard_errors_match():
    expected = reference("Simple") / "expected"
    ours = advice_at_par(reference("Simple"), expected / "ss3.par", hessian=True)
    found = differences(ours, summarised(expected / "ss_summary.sso"), "se")
    # The error of the target's F is 1.6% from SS3's, which differentiates the steps of its search.
    assert found.pop("Target, limit") == pytest.approx(0, abs=0.02)
    assert found == pytest.approx(dict.fromkeys(found, 0.0), abs=5e-3)


# The others each have a structure of their own to compile, and are left to the benchmark.
@pytest.mark.parametrize("name", list(cases.CASES)[:6])
def test_forecast_options_match(name, tmp_path):
    ours = advice_at_par(cases.build(name, tmp_path).path)
    # SS3's search for F0.1 ends while it still swings 0.3% to either side.
    assert_agree(differences(ours, cases.expected(name)), 5e-3 if "f01" in name else CLOSE)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"benchmarks": "1 5\n4\n1 2 3 1\n-9999 1 1 1"}, r"line 2: .*MSY method 5.* 4 \(profit\)"),
        ({"benchmarks": "1 5\n2\n1 2 3 0\n-9999 1 1 1"}, "line 3: .*left out of the search"),
        ({"years": "-12345\n2 1 0 0\n-9999 0 0 0"}, r"line 7: .* 2 \(growth\)"),
        ({"rule": "1 0.1 0.4 1"}, "line 8: .*cutoff 0.4 is not below"),
        ({"targets": "40 0.4"}, "spr target is 40"),
        ({"recruitment": "2 -1"}, "multiplier of 0 or less"),
        ({"fleet_caps": "2 100\n-9999 -1"}, "Fleet 2 is not a fishing fleet"),
        ({"catches": "4\n2002 1 1 10\n-9999 1 1 0"}, "Basis of forecast catches.* 4"),
    ],
)
def test_a_setting_is_refused_for_the_projection_alone(changes, named, tmp_path):
    copy = Copy(tmp_path)
    cases.forecast(copy, **changes)
    steelyard.import_ss3(copy.path, out=tmp_path / "imported")
    for model in (copy.path, tmp_path / "imported"):
        assert steelyard.load(model).stocks[0].projection.unsupported
        with pytest.raises(InputError, match=named):
            project(model)


def test_import_carries_the_settings_over(tmp_path):
    copy = cases.build("areas_caps_and_allocation", tmp_path)
    steelyard.import_ss3(copy.path, out=tmp_path / "imported")
    given = steelyard.load(tmp_path / "imported").stocks[0].projection
    assert given.sharing.groups == [["Shallow_Fishery"], ["Middle_Fishery"]]
    assert (given.settlement_years, given.movement_years) == ((1980, 2000), (1945, 0))
    assert [(row.year, row.value) for row in given.catches] == [(2008, 20)]
