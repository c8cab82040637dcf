"""SS3's conventions, on edited copies of the reference models."""

import math

import pytest
from ss3_folders import Copy, line

from steelyard.formats.ss3.translate.options import Refusal

CONTROL, DATA = "control.ss", "data.ss"


@pytest.fixture
def simple(tmp_path):
    return Copy(tmp_path)


def two_blocks(simple):
    simple.replace(CONTROL, "_blocks_per_pattern", "2")
    simple.replace(CONTROL, "^ 1970 1970", "1980 1989 1990 -1")


def test_generated_time_varying_lines(simple):
    two_blocks(simple)
    simple.set(CONTROL, "NatM_uniform_Fem", 13, 1, 0)
    simple.set(CONTROL, "NatM_uniform_Mal", 13, -3, 0)
    simple.set(CONTROL, "Size_inflection_SURVEY1", 8, 201, 23, 1960, 1973, 5, 1, 1)
    rows = ("-1 1 1", "1980 1 1", "1981 1 2", "1982 1 6", "1900 1 50", "-9999 0 0")
    simple.replace(DATA, "_N_environ_variables", "1", *rows)
    stock = simple.stock()
    # Labels and numbers are from SS3 3.30.25's report on these files.
    m = stock.biology["female"].natural_mortality
    assert m.block_effect == "multiply"
    assert [(x.first_year, x.last_year) for x in m.blocks] == [(1980, 1989), (1990, 2001)]
    block = m.blocks[0]
    assert block.ss3_label == "NatM_uniform_Fem_GP_1_BLK1mult_1980"
    expected = (-0.693147, 0.405465, 0.274653)
    assert (block.lower, block.upper, block.prior.sd) == pytest.approx(expected, abs=1e-6)
    final = stock.biology["male"].natural_mortality.trend.final
    assert (final.ss3_label, final.upper) == ("NatM_uniform_Mal_GP_1_TrendFinal_frac_", 0.999)
    assert final.value == pytest.approx(0.5)
    p = stock.fleets["SURVEY1"].length_selectivity.inflection
    assert (p.blocks[1].lower, p.blocks[1].upper) == pytest.approx((-17.6585, 33.3415))
    assert (p.environment.link, p.environment.slope.value) == ("additive", 1)
    assert (p.deviations.link, p.deviations.hold_last) == ("random_walk", True)
    assert p.deviations.ss3_labels[0] == "Size_inflection_SURVEY1(2)_DEVrwalk_1971"
    # SS3 scales by the root of (1 + 4 + 36) / 2 - 3², and leaves out the year 1900.
    values = [row.value for row in stock.data.environment]
    assert values == pytest.approx([x / math.sqrt(11.5) for x in (-2, -1, 3)])


def test_generated_splines(simple):
    simple.selectivity("length", "27 0 0 4", [line(2), *[line(0)] * 10])
    simple.selectivity("age", "27 0 0 3", [line(1), *[line(0)] * 8])
    fleet = simple.stock().fleets["FISHERY"]
    # From SS3 3.30.25's report on these files.
    curve = fleet.length_selectivity
    assert curve.knots == pytest.approx([38.0756, 54.5474, 62.6852, 74.5503], abs=1e-4)
    assert [p.value for p in curve.values] == [-5, -3, -1, 0]
    assert [p.estimate for p in curve.values] == [True, True, False, True]
    assert (curve.first_slope.value, curve.last_slope.value) == (0.1, -0.001)
    assert fleet.age_selectivity.knots == pytest.approx([2.03768, 8.65924, 22.7815], abs=1e-4)


def test_phases(simple):
    simple.set(CONTROL, "CV_old_Fem", 7, 0)
    simple.set("starter.ss", "last_estimation", 1, 1)
    stock = simple.stock()
    # SS3 estimates 14 here: this CV, R0, two catchabilities and ten forecast deviations.
    assert stock.biology["female"].spread_old.estimate
    assert not stock.recruitment.main.estimate
    assert (stock.recruitment.late.estimate, stock.recruitment.late.phase) == (True, 2)
    assert stock.fleets["FISHERY"].length_selectivity.inflection.soft_bounds


def test_a_starter_that_only_evaluates_keeps_the_phases(simple):
    simple.set("starter.ss", "last_estimation", 1, 0)
    model = simple.load()
    assert model.stocks[0].recruitment.main.phase == 2
    assert "only evaluate" in model.notes[0]


def test_the_lambda_of_the_last_phase_holds(simple):
    rows = ("4 1 1 0.1 1", "4 1 3 0.5 1", "4 1 5 7 1", "5 1 3 2 1", "5 1 1 3 1", "10 9 1 0.25 1")
    simple.replace(CONTROL, "^ 1 2 2 1 1", *rows)
    model = simple.load()
    fleet = model.stocks[0].fleets["FISHERY"]
    assert (fleet.lengths.emphasis, fleet.ages.emphasis) == (0.5, 3)
    assert model.stocks[0].recruitment.emphasis == 0.25
    assert "lambda has no effect" in model.notes[0]


def test_a_retrospective_year_switches_off_data_and_ends_the_main_deviations(simple):
    simple.set("starter.ss", "retro_yr", 1, -3)
    stock = simple.stock()
    assert all(row.used == (row.year <= 1998) for row in stock.data.indices + stock.data.ages)
    assert (stock.recruitment.main.last_year, stock.recruitment.late.first_year) == (1998, 1999)
    assert stock.recruitment.late.ss3_labels[2:4] == ["Late_RecrDev_2001", "ForeRecr_2002"]


def test_rows_switched_off_super_periods_and_shared_timing(simple):
    simple.set(DATA, "^ 1971 7 1 3 0 125", 1, -1971)
    simple.set(DATA, "^ 1972 7 1 3 0 125", 2, -7, -1)
    simple.set(DATA, "^ 1973 7 1 3 0 125", 2, -7, 1)
    simple.set(DATA, "^ 1974 7 1 3 0 125", 2, 1009, 1, 2)
    simple.replace(DATA, "^1994 1 1 4000", "{}", "1994 1 1 500 0.2")
    data = simple.stock().data
    first, second, third = data.lengths[:3]
    assert (first.year, first.used, second.used) == (1972, False, True)
    assert first.period == second.period != third.period == ""
    assert (third.month, third.whole_season, third.sex, len(third.values)) == (9, False, "male", 25)
    # The ages of 1974 share the lengths' subseason, and so their timing.
    ages = next(row for row in data.ages if row.year == 1974)
    assert (ages.month, ages.whole_season) == (9, False)
    assert [(x.catch, x.se) for x in data.catches if x.year == 1994] == [(4500, 0.2)]


@pytest.mark.parametrize(
    ("method", "given", "edges"),
    [(1, (3, 4), (14, 16)), (2, (1, -1), (26, 90)), (3, (40, 44), (40, 44)), (3, (-1, 999), None)],
)
def test_length_classes_of_ages(simple, method, given, edges):
    lines = [x.replace(" 2 1 -1 ", " 2 -1 -1 ") for x in simple.lines(DATA)]
    simple.write(DATA, lines)
    simple.set(DATA, "_Lbin_method", 1, method)
    simple.set(DATA, "^ 1971 7 1 3 0 2 -1 -1", 7, *given)
    row = simple.stock().data.ages[0]
    assert (row.length_min, row.length_max) == (edges or (None, None))


def test_offsets_become_links(simple):
    male = simple.stock().biology["male"]
    assert male.length_young.same_as == "biology.female.length_young"
    assert male.length_young.ss3_label == "L_at_Amin_Mal_GP_1"
    simple.set(CONTROL, "_parameter_offset_approach", 1, 3)
    male = simple.stock().biology["male"]
    assert male.k.log_ratio_to == "biology.female.k"
    assert male.natural_mortality.log_ratio_to == "biology.female.natural_mortality"
    assert male.spread_old.log_ratio_to == "biology.male.spread_young"
    assert male.weight_a.log_ratio_to is None


def test_codes_in_a_random_walk(simple):
    simple.selectivity("age", "17 0 0 -4", map(line, (-1000, -1000, 0.5, -999, -0.2)))
    curve = simple.stock().fleets["FISHERY"].age_selectivity
    assert (curve.zero_below, curve.beyond) == (2, "zero")
    assert [p.same_as or p.value for p in curve.values] == [
        0,
        0.5,
        "fleets.FISHERY.age_selectivity.values.2",
        -0.2,
    ]


def test_codes_in_a_double_normal(simple):
    simple.selectivity("length", "24 0 0 0", map(line, (50, -2, 4, 4, -1003, -1030)))
    curve = simple.stock().fleets["FISHERY"].length_selectivity
    # Population bins run 10, 12, ...: the third starts at 14 and the thirtieth at 68.
    assert (curve.start, curve.below_start, curve.end, curve.gap) == (14, "negligible", 68, 2)
    assert curve.initial is curve.final is None


def test_a_retention_asymptote_bounded_at_zero_is_a_proportion(simple):
    retention = [line(40), line(2), line(0.8, lower=0, upper=1), line(0)]
    simple.selectivity("length", "1 1 0 0", [line(50), line(10), *retention])
    asymptote = simple.stock().fleets["FISHERY"].discarding.retention.asymptote
    assert (asymptote.value, asymptote.lower) == (pytest.approx(math.log(4)), -10)


def test_detailed_f(simple):
    simple.set(CONTROL, "# F_Method", 1, 2)
    details = ("1 1980 1 0.3 0.2 -1", "1 -2000 1 0.4 -999 99")
    simple.replace(CONTROL, "N iterations for tuning", "0.1 3 2", *details)
    stock = simple.stock()
    rates = {f.year: f for f in stock.fleets["FISHERY"].f}
    assert (rates[1980].value, rates[1980].estimate) == (0.3, False)
    assert (rates[1981].ss3_label, rates[1981].phase) == ("F_fleet_1_YR_1981_s_1", 3)
    assert max(rates) == 1999
    assert next(x.se for x in stock.data.catches if x.year == 1980) == 0.2


def test_a_parameter_that_nothing_informs_is_fixed_with_a_note(simple):
    simple.set(CONTROL, "_Spawner-Recruitment;", 1, 4)
    assert simple.stock().spare_parameters["SR_SCAA_null"].estimate  # it has a prior
    simple.set(CONTROL, "SR_BH_steep", 6, 0)
    model = simple.load()
    assert not model.stocks[0].spare_parameters
    assert "SR_SCAA_null affects nothing" in model.notes[0]


def test_weight_at_age_fills_years_and_fleets(tmp_path):
    hake = Copy(tmp_path, "Hake_2018")
    rows = ["2", "-1966 -1 1 1 1 -2 1 2 3", "1990 1 1 1 1 2 4 5 6", "-9999"]
    hake.write("wtatage.ss", rows)
    table = hake.stock().data.weight_at_age
    survey = [(x.year, x.values[:4]) for x in table if x.fleet == "Acoustic_Survey"]
    assert survey == [(1966, [1, 2, 3, 3]), (1990, [4, 5, 6, 6])]
    assert {x.kind for x in table} == {"fecundity", "start", "middle", "catch"}
    hake.write("wtatage.ss", ["2", "1966 -1 1 1 1 -2 1 2 3", "1968 -1 1 1 1 -2 1 2 3", "-9999"])
    assert "fleet -2 in season 1 of 1967" in hake.problems()[0].message


def test_empirical_weights_go_with_selectivity_but_not_retention_by_length(simple):
    simple.set(CONTROL, "0 means do not read wtatage", 1, 1)
    simple.write("wtatage.ss", ["1", "-1971 -1 1 1 1 -2 0 1", "-1971 -1 2 1 1 -2 0 1", "-9999"])
    assert "shapes samples but no catch" in simple.load().notes[0]
    simple.selectivity("length", "0 3 0 0", [])
    assert Refusal.EMPIRICAL_WITH_LENGTH.value[0] in simple.problems()[0].message


def test_every_refusal_is_listed_at_once_with_its_line(simple):
    two_blocks(simple)
    expected = {
        simple.selectivity("length", "7 0 0 0", [line(1)] * 8): "Length selectivity pattern 7",
        simple.set(CONTROL, "NatM_uniform_Fem", 8, -201): "density-dependent",
        simple.set(CONTROL, "CV_old_Fem", 13, 1, 2): "Time-varying variability",
        simple.set(CONTROL, "SR_sigmaR", 7, -9999): "profilevalues.ss",
    }
    expected = {(CONTROL, number): text for number, text in expected.items()}
    expected[DATA, simple.set(DATA, "^2 1 0 1 # SURVEY1", 3, -2)] = "Index error -2"
    morphs = ("1", "1 1 0.001", "1980 7 1 0 10 1")
    expected[DATA, simple.replace(DATA, "morphcomp data", *morphs)] = "Morph composition"
    found = {(p.file, p.place): p.message for p in simple.problems()}
    assert len(found) == len(expected)
    for (file, number), text in expected.items():
        assert text in found[str(simple.path / file), f"line {number}"]


BLOCKED = "0 0 0 0 0 1 2"
OGIVE = [line(3), line(1), line(5), line(0)]


@pytest.mark.parametrize(
    ("axis", "setup", "lines", "refusal"),
    [
        ("length", "8 0 0 1", [line(1)] * 8, Refusal.DOUBLE_LOGISTIC_TO_LINF),
        ("length", "6 0 0 9", [line(30), line(34), *[line(0)] * 9], Refusal.CROWDED_KNOTS),
        ("length", "21 0 0 2", [line(30, phase=2), *[line(40)] * 3], Refusal.CHANGING_SETTING),
        ("age", "17 0 0 1", [line(0), line(-999, more=BLOCKED)], Refusal.VARYING_CODE),
        ("age", "41 0 0 1", map(line, (0, 5, 0, 0)), Refusal.SCALE_BEYOND_PARAMETERS),
        ("age", "0 1 0 0", OGIVE, Refusal.AGE_RETENTION_WITH_LENGTH),
        ("age", "0 4 0 0", OGIVE * 2 + OGIVE[:3], Refusal.DOME_AGE_RETENTION),
    ],
)
def test_selectivity_that_cannot_be_expressed(simple, axis, setup, lines, refusal):
    simple.selectivity(axis, setup, lines)
    assert any(refusal.value[0] in problem.message for problem in simple.problems())


@pytest.mark.parametrize(
    ("file", "pattern", "column", "value", "message"),
    [
        (DATA, "^ 1992 7 1 3 0 125", 5, 1, "samples of discards but no retention"),
        (DATA, "^ 1992 7 1 3 0 125", 2, -7, "super-period never ends"),
        (DATA, "^ 1992 7 1 3 0 125", 9, -4, "Composition values is -4"),
        (DATA, "^ 1977 7 1 3 0 2 1 -1", 6, 3, "no ageing error definition 3"),
        (DATA, "^1998 7 3 1.36", 4, 0, "must be above 0"),
        (CONTROL, "L_at_Amax_Fem", 1, 95, "lower bound 95.0 is not below"),
        (CONTROL, "SR_sigmaR", 3, 0, "sd of deviations is not positive"),
    ],
)
def test_bad_values_are_reported_at_their_line(simple, file, pattern, column, value, message):
    number = simple.set(file, pattern, column, value)
    assert any(p.place == f"line {number}" and message in p.message for p in simple.problems())


def test_values_that_older_versions_of_ss3_took_are_still_read(simple):
    simple.set(DATA, "_Use_MeanSize-at-Age_obs", 1, 15)
    simple.set(CONTROL, "for L2 .aka Amax", 1, 45)
    model = simple.load()
    assert len(model.stocks[0].data.mean_sizes) == 4
    assert model.stocks[0].growth.old_age == 45
    assert "above the oldest age" in model.notes[0]
