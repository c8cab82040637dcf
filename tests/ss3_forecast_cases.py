"""Edits of reference assessments that switch on the forecast options that none of them uses.

advice/ss3_figures.json has what Stock Synthesis 3.30.25 gives for each, with no estimation.
`python tests/ss3_forecast_cases.py SS3_EXECUTABLE [CASE ...]` writes it again.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import ss3_option_cases as options
from ss3_advice import GROUPS, reported
from ss3_folders import Copy, line
from support import reference

FIGURES = Path(__file__).parent / "advice" / "ss3_figures.json"
C, D, STARTER = "control.ss", "data.ss", "starter.ss"
CASES = {}
_FORECAST = {
    "benchmarks": "1 2",
    "targets": "0.4 0.342",
    "benchmark_years": "0 0 0 0 0 0 -999 0 -999 0",
    "benchmark_relative_f": "1",
    "method": "1 10 0.2",
    "years": "0 0 -10 0 -999 0\n0",
    "rule": "1 0.4 0.1 0.75",
    "loops": "3 3",
    "recruitment": "0 1",
    "anchor": "2",
    "first_shared": "2002 0 0 1999 2002",
    "shares": "1 2",
    "fleet_caps": "-9999 -1",
    "area_caps": "-9999 -1",
    "groups": "-9999 -1",
    "catches": "2\n-9999 1 1 0",
}


def forecast(c, **changes):
    assert changes.keys() <= _FORECAST.keys()
    c.write("forecast.ss", [*(_FORECAST | changes).values(), "999"])


def case(base="Simple", from_par=True):
    def register(edit):
        CASES[edit.__name__] = base, from_par, edit
        return edit

    return register


def build(name, folder):
    base, from_par, edit = CASES[name]
    c = Copy(folder, base)
    if from_par:
        (c.path / "ss3.par").write_bytes((reference(base) / "expected" / "ss3.par").read_bytes())
        c.set(STARTER, "init_values_src", 1, 1)
    edit(c)
    return c


def expected(name):
    return pd.DataFrame({"value": json.loads(FIGURES.read_text())[name]})


def future_deviations(c):
    text = (c.path / "ss3.par").read_text()
    values = "0.9 -0.6 0.7 0.5 -0.8 0.3 0 0.2 -0.4 0.6"
    (c.path / "ss3.par").write_text(re.sub(r"(Fcast_recruitments:\s*\n).*", rf"\1 {values}", text))


@case()
def f_ramp_on_msy_with_limit(c):
    forecast(c, benchmarks="3 2", targets="0.35 0.3 0.5", method="2 10 0", rule="2 -1 0.05 0.9")


@case()
def f01_with_closure_and_buffers_on_catch(c):
    rule = "4 0.3 -0.05 0.13 -1\n2002 0.9\n2006 0.7\n-9999 0"
    catches = "2\n2003 1 1 300\n-9999 1 1 0"
    forecast(c, benchmarks="2 3", method="3 10 0", rule=rule, anchor="1", catches=catches)


@case()
def recent_f_with_fixed_catches_and_a_cap(c):
    catches = "-1\n2002 1 1 0 2\n2003 1 1 0.15 99\n2004 1 1 900 3\n-9999 1 1 0 2"
    forecast(
        c,
        benchmarks="3 1",
        targets="0.45 0.4 -0.25",
        method="4 10 0",
        rule="0 0.4 0.1 0.5",
        first_shared="2006 0 0 1999 2002",
        shares="1 5",
        fleet_caps="1 400\n-9999 -1",
        catches=catches,
    )


@case()
def given_f_in_one_loop(c):
    forecast(c, method="5 10 0.08", loops="1 3", catches="2\n2002 1 1 50\n-9999 1 1 0")
    future_deviations(c)


@case()
def unforeseen_deviations(c):
    forecast(c, recruitment="1 0.8")
    future_deviations(c)


@case()
def known_deviations_around_unfished_recruitment(c):
    forecast(c, loops="2 1", recruitment="2 0.6", rule="3 0.4 0.1 0.8")
    future_deviations(c)


@case("three_area_nomove", from_par=False)
def areas_caps_and_allocation(c):
    control = "three_area_nomove_ctl.ss"
    c.replace(control, "_N_movement_definitions", "1", "1", "1 1 1 2 2 10")
    c.replace(control, r"^ \d{4} \d{4}\s*$", "1995 2012")
    c.set(control, "# autogen", 1, 1, 1, 1, 1, 1)
    c.set(control, "RecrDist_Area_2", 13, 1, 2)
    c.replace(control, "CohortGrowDev", "{}", line(-3), line(-2, more="0 0 0 0 0 1 2"))
    c.replace(control, "FracFemale", "{}", "-4 4 1.6 0 0 0 -1", "-4 4 -3.5 0 0 0 -1")
    forecast(
        c,
        benchmark_years="0 0 0 0 -4 0 1990 2001 -999 0",
        benchmark_relative_f="2",
        method="2 5 0",
        years="-12345\n4 1 1980 2000\n5 1 -999 0\n10 1 0 0\n11 1 -3 0\n-9999 -1 -1 -1",
        first_shared="2009 0 0 1999 2002",
        shares="2 2\n1 1 0.3\n1 2 0.6\n-9999 0 0",
        fleet_caps="1 60\n-9999 -1",
        area_caps="2 150\n-9999 -1",
        groups="1 1\n2 2\n-9999 -1\n2008 0.5 0.5\n2011 0.7 0.3\n-9999 0 0",
        catches="2\n2008 1 1 20\n-9999 1 1 0",
    )


def blocks(c, *changed):
    """A block from 1996 to 2005, which is into the forecast, for each of these parameters."""
    c.set(C, "SR_LN.R0", 3, 9.3)
    c.replace(C, "^ 1970 1970", "1996 2005")
    c.set(C, "# autogen", 1, 1, 1, 1, 1, 1)
    for pattern, _ in changed:
        c.set(C, pattern, 13, 1, 2)
    for after, kinds in (("FracFemale", "Fem"), ("maxage@sel=1_SURVEY2", "FISHERY")):
        values = [f"0 100 {value} 0 0 0 -1" for pattern, value in changed if kinds in pattern]
        c.replace(C, after, "{}", *values)


@case(from_par=False)
def changing_biology_runs_on(c):
    blocks(c, ("NatM_uniform_Fem", 0.13), ("VonBert_K_Fem", 0.18), ("Size_inflection_FISHERY", 45))
    years = "1990 2001 1993 1998 0 0 -999 0 -999 0"
    forecast(c, benchmark_years=years, years="0 0 -10 0 -999 0\n1")
    c.set(STARTER, "F_std_units", 1, "5 10 20")


@case(from_par=False)
def changing_biology_is_averaged(c):
    blocks(c, ("NatM_uniform_Fem", 0.13), ("Mat50%_Fem", 50), ("Size_inflection_FISHERY", 45))
    years = "-12345\n1 1 1990 0\n10 1 -8 0\n11 1 -3 0\n12 1 1980 1990\n-9999 -1 -1 -1"
    benchmark = "1990 2001 1993 1998 0 0 -999 0 -999 0"
    forecast(c, benchmark_years=benchmark, years=years, recruitment="4 0.9", anchor="1")
    c.set(STARTER, "Compatibility", 1, 1)
    c.set(STARTER, "_depl_basis", 1, 1)


@case(from_par=False)
def changing_growth_with_mean_mortality(c):
    blocks(c, ("NatM_uniform_Fem", 0.13), ("L_at_Amax_Fem", 76))
    forecast(c, years="-12345\n1 1 1990 0\n11 1 -3 0\n-9999 -1 -1 -1")
    c.set(STARTER, "Compatibility", 1, 1)


@case(from_par=False)
def changing_curve(c):
    blocks(c)
    c.replace(C, "^1996 2005", "1996 2011")
    c.set(C, "SR_LN.R0", 13, 1, 2)
    c.replace(C, "SR_autocorr", "{}", "0 100 9.0 0 0 0 -1")
    forecast(c, benchmark_years="0 0 0 0 0 0 0 0 0 0")


@case(from_par=False)
def pope_and_ricker(c):
    c.set(C, "SR_LN.R0", 3, 9.2)
    c.set(C, "# F_Method", 1, 1)
    c.set(C, "# max F", 1, 0.9)
    c.replace(C, "N iterations for tuning")
    c.set(C, "_Spawner-Recruitment; Options", 1, 2)
    c.replace(C, "SR_BH_steep", line(1.1))
    c.set(STARTER, "F_std_units", 1, 2)
    forecast(c, rule="1 0.7 0.1 0.9", catches="2\n2002 1 1 1500\n-9999 1 1 0")


@case()
def late_spawning(c):
    c.set(D, "_spawn_month", 1, 7)
    c.replace(C, "^ 1 1 1 0", "1 1 1 1")
    forecast(c, rule="1 0.7 0.1 0.9")
    future_deviations(c)


@case(from_par=False)
def seasons_under_pope(c):
    options.seasons_dome_retention_pope_interpolated_mortality(c)
    shares, catches = "2 2\n1 1 0.3\n2 1 0.7\n-9999 0 0", "3\n2003 2 1 900\n-9999 1 1 0"
    forecast(c, benchmark_relative_f="2", shares=shares, catches=catches)


@case(from_par=False)
def seasons_with_changing_growth(c):
    options.lorenzen_late_settlement_one_spawning_season_on(c)
    shares = "2 2\n1 1 0.2\n2 1 0.5\n3 1 0.3\n-9999 0 0"
    forecast(c, benchmark_relative_f="2", shares=shares, rule="3 0.9 0.1 0.8", recruitment="1 0.8")


@case(from_par=False)
def sex_change_and_alpha_beta(c):
    options.logistic_product_alpha_beta_sex_change(c)


@case("Simple_with_Discard")
def retained_yield_and_catches(c):
    forecast(
        c,
        benchmarks="1 5\n3\n1 0 1 1\n-9999 1 1 1",
        method="2 10 0",
        shares="1 3",
        area_caps="1 700\n-9999 -1",
        catches="3\n2002 1 1 400\n-9999 1 1 0",
    )


@case("vermillion_snapper")
def bycatch_at_a_given_f_and_not_counted(c):
    c.replace("vermilion.dat", "^ 4 1 3 2011", "4 2 2 0.1 0 999")
    c.set("forecast.ss", "Do_MSY", 1, 1)


@case("vermillion_snapper")
def bycatch_that_scales(c):
    c.replace("vermilion.dat", "^ 4 1 3 2011", "4 2 1 0 0 999")


def _run(executable, name):
    with tempfile.TemporaryDirectory() as folder:
        c = build(name, Path(folder))
        command = [executable, "-modelname", "ss3", "-stopph", "0", "-nohess"]
        subprocess.run(command, cwd=c.path, check=True, stdout=subprocess.DEVNULL)
        last, figures = c.stock().last_year, reported(c.path / "Report.sso")["value"]
    kept = figures[figures.index.str.fullmatch("|".join(GROUPS.values()))]
    return {
        key: value for key, value in kept.items() if not key[-4:].isdigit() or int(key[-4:]) > last
    }


if __name__ == "__main__":
    found = json.loads(FIGURES.read_text()) if FIGURES.exists() else {}
    for wanted in sys.argv[2:] or CASES:
        found[wanted] = _run(sys.argv[1], wanted)
        rows = [f"{json.dumps(key)}: {json.dumps(found[key])}" for key in CASES if key in found]
        FIGURES.write_text("{\n" + ",\n".join(rows) + "\n}\n")
