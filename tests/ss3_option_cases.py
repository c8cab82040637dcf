"""Edits of the Simple assessment that switch on the options no reference assessment uses.

Each case changes several independent things, as every new structure takes seconds to compile.
"""

import numpy as np
from ss3_folders import line

from steelyard.spec.naming import walk, with_values
from steelyard.spec.parameters import Series

C, D = "control.ss", "data.ss"
CASES = {}


def case(edit):
    CASES[edit.__name__] = edit
    return edit


def with_deviations(model):
    """Deviations start at zero, which would hide how they act. These follow a sine wave."""
    values = {}
    for name, series in walk(model.stocks[0]):
        if isinstance(series, Series):
            for place, key in enumerate(series.element_keys()):
                values[f"{name}.{key}"] = round(0.3 * np.sin(1.0 + place), 3)
    return with_values(model, values)


def lines(*values):
    return [line(value, lower=-2000, upper=2000) for value in values]


def numbers(values):
    return " ".join(f"{value:.5f}" for value in values)


def fishery(c, length, length_values, age, age_values):
    c.selectivity("length", length, lines(*length_values))
    c.selectivity("age", age, lines(*age_values))


def survey_ages(c, setup, *values):
    c.replace(C, "minage@sel=1_SURVEY1")
    c.replace(C, "maxage@sel=1_SURVEY1", *lines(*values))
    c.replace(C, "^ 11 0 0 0 # 2 SURVEY1", setup)


def survey_lengths(c, setup, *values):
    c.replace(C, "Size_inflection_SURVEY1")
    c.replace(C, "Size_95%width_SURVEY1", *lines(*values))
    c.replace(C, "^ 1 0 0 0 # 2 SURVEY1", setup)


def after_k(c, *values):
    for sex in ("Fem", "Mal"):
        c.replace(C, f"VonBert_K_{sex}", "{}", *lines(*values))


def age_specific_k(c, code, ages):
    c.set(C, "# GrowthModel", 1, code)
    c.replace(C, "_placeholder for future growth", "{}", "2", ages)
    after_k(c, 1.2, 0.7)


def mortality_table(c, code):
    rows = [numbers(0.08 + first / (1 + age) for age in range(41)) for first in (0.2, 0.3)]
    c.replace(C, "_natM_type", str(code), *rows)
    for sex in ("Fem", "Mal"):
        c.replace(C, f"NatM_uniform_{sex}")


def stock_recruit(c, code, *values):
    """With an initial F, so that the curve's equilibrium counts too."""
    c.set(C, "_Spawner-Recruitment", 1, code)
    c.set(C, "use steepness in initial", 1, 1)
    c.replace(C, "SR_BH_steep", *lines(*values))
    c.set(D, "^-999 1 1 0 0.01", 4, 500, 0.2)
    c.replace(C, "N iterations for tuning", "{}", "0 1 0.03 0 0 0 1")


def no_mean_sizes(c):
    """Where an age is not selected at all, the likelihood of its mean size is rounding noise."""
    c.replace(C, "^ 1 2 2 1 1", "7 1 1 0 1", "7 2 1 0 1", "{}")


def dev(link, block="0 0", environment=0):
    return f"{environment} {link} 1980 1990 5 {block}".split()


@case
def log_linear_random_walk_richards_ricker(c):
    no_mean_sizes(c)
    steps = (-1000, -1000, 0.5, -999, 0.2, -0.3, 0)
    fishery(c, "6 0 0 7", (30.3, 80.1, -6, -4, -2, -1, 0, -0.5, -1), "17 0 0 6", steps)
    survey_lengths(c, "8 0 0 0", 45, 0.01, 0.2, -1.5, -0.5, 0.3, -2, 6)
    c.set(C, "# GrowthModel", 1, 2)
    c.set(C, "for L1 .aka Amin", 1, 1.3)
    c.set(C, "_exponential decay", 1, 0.15)
    after_k(c, 0.6)
    c.set(C, "_CV_Growth_Pattern", 1, 1)
    c.set(C, "CV_old_Fem", 3, 0.07)
    c.set(C, "_fecundity_at_length", 1, 3)
    c.set(C, "Eggs/kg_slope", 3, 1.1)
    stock_recruit(c, 2, 1.2)


@case
def two_sex_random_walk_rising_k_hockey_stick(c):
    knots = (20, 25, 30, 75, -5, -1, 0, -0.5, 50, 0, -0.2, -0.5)
    fishery(c, "43 0 1 4", knots, "44 0 0 3", (1, 2, 4, -0.2, 0.5, -999, 0.1, -1000, 0.3, -999))
    survey_lengths(c, "22 0 0 0", 42, -1, 4, 7)
    survey_ages(c, "16 0 0 0", -2.5, 1.5)
    age_specific_k(c, 3, "3 8")
    c.set(C, "_CV_Growth_Pattern", 1, 3)
    for name in ("young_Fem", "young_Mal", "old_Fem", "old_Mal"):
        c.replace(C, f"CV_{name}", line(3 if "young" in name else 6))
    c.set(C, "_maturity_option", 1, 2)
    c.replace(C, "Mat50%_Fem", line(6))
    c.set(C, "_fecundity_at_length", 1, 4)
    c.set(C, "Eggs/kg_inter", 3, -2, 1, 1, 0)
    c.set(C, "Eggs/kg_slope", 3, 0.07)
    stock_recruit(c, 5, 0.7, 0.1)


@case
def discard_mortality_falling_k_shepherd(c):
    curve = (55, -2, 5, 5, -1003, -1035, 40, 3, 3, 1, 30, 4, 0.4, 0, 2, 0.1, 0.1, 0, 0.9)
    fishery(c, "24 2 4 0", curve, "45 0 0 3", (1, 2, 3, -0.2, -9, -999, 1, -1000, 0, -999))
    survey_lengths(c, "25 0 0 0", 0.2, 0.45, 0.1)
    survey_ages(c, "18 0 0 0", 4, 0.05, 0.1, 1.2, -0.5, 0.2, 0.3, 5)
    age_specific_k(c, 4, "8 3")
    c.set(C, "_CV_Growth_Pattern", 1, 4)
    c.set(C, "_SD_add_to_LAA", 1, 0.01)
    c.set(C, "_fecundity_at_length", 1, 5)
    c.set(C, "Eggs/kg_inter", 3, -0.2)
    c.set(C, "Eggs/kg_slope", 3, 1)
    c.replace(D, "_N_fleets_with_discard", "1", "1 2 -3", "1980 7 1 0.02 0.5", "-9999 0 0 0 0")
    stock_recruit(c, 8, 0.7, 1.4)


@case
def spline_k_by_age_ricker_power(c):
    no_mean_sizes(c)
    spline = (20, 25, 10, 0.1, -0.01, 30, 50, 70, -4, 0, -0.5)
    fishery(c, "42 0 0 3", spline, "214 0 0 0", (0, 1, -5, -2, -999, 1, *[-999] * 35))
    survey_lengths(c, "23 0 0 0", 42, -1, 4, 7, -4, 1.3)
    survey_ages(c, "13 0 0 0", 4.2, 0.05, 0.1, 1.2, -0.5, 0.2, 0.3, 5)
    age_specific_k(c, 5, "8 3")
    mortality_table(c, 3)
    c.replace(C, "_maturity_option", "3", numbers(min(age / 8, 1) for age in range(41)))
    stock_recruit(c, 9, 0.7, 1.3)


@case
def linear_selectivity_survival_recruitment_late_spawning(c):
    ages = (5, -2, 2, 5, -3, -1020, 1, 0.1, 0.1, 0, 0.9)
    fishery(c, "21 0 0 3", (30, 50, 80, 0.1, 1, 0.6), "120 0 3 0", ages)
    survey_lengths(c, "2 0 3 0", 42, -1, 4, 6, -4, -1, 2, 0.1, -0.2, 0.3, 0.8)
    survey_ages(c, "19 0 0 0", 2, 1.5, 12, 0.3, 1, 1)
    c.replace(C, "_maturity_option", "4", numbers(age**1.2 / 20 for age in range(41)))
    c.replace(C, "_natM_type", "5", "3")
    for sex in ("Fem", "Mal"):
        c.replace(C, f"NatM_uniform_{sex}", *lines(0.12, -1, 50, 0.09, 52, -0.3))
    c.set(D, "_spawn_month", 1, 5)
    c.set(C, "maxage@sel=1_SURVEY2", 3, 1)
    c.replace(C, "^ 1 1 1 0", "1 1 1 1")
    stock_recruit(c, 7, 0.6, 1.5)


@case
def logistic_product_alpha_beta_sex_change(c):
    no_mean_sizes(c)
    steps = (3, 6, 0, 1, 0.5, 0.2, *[-999] * 3, 0, *[-999] * 13, 10, 0, -0.2, -0.3)
    fishery(c, "9 0 0 0", (50, 0.2, 30, 0.1, 3, 1), "41 0 2 -20", steps)
    survey_ages(c, "26 0 0 0", 1.1, 0.15, 0.05)
    c.replace(C, "_maturity_option", "6", numbers(min(place / 30, 1) for place in range(43)))
    c.replace(C, "_hermaphroditism", "1", "-1.2", "0.4")
    c.replace(C, "Wtlen_2_Mal", "{}", *lines(12, 4, 0.3))
    stock_recruit(c, 10, 0.7, -0.2, -9.3)


@case
def blocks_environment_trend_retrospective(c):
    c.replace(C, "_blocks_per_pattern", "2")
    c.replace(C, "^ 1970 1970", "1970 1979 1990 -1")
    c.set(C, "NatM_uniform_Fem", 13, 1, 0)
    c.set(C, "NatM_uniform_Mal", 3, 0)
    c.set(C, "SR_regime", 13, 1, 1)
    c.set(C, "Size_inflection_SURVEY1", 8, 201, 14, 1960, 1990, 5, -2, 0)
    c.replace(
        D, "_N_environ_variables", "1", "-1 1 1", "1980 1 1", "1981 1 2", "1982 1 6", "-9999 0 0"
    )
    c.set("starter.ss", "retro_yr", 1, -3)
    c.set("forecast.ss", "Forecast base rec", 1, 2)
    c.set("forecast.ss", "multiplier on base", 1, 0.7)
    c.set(C, "_recdev_early_start", 1, -6)
    c.replace(C, "_read_recdevs", "2", "1968 .5", "2000 .3")
    c.set(C, "^ +3 +1 +0 +0 +0 +0 +#", 2, 4, 2)
    c.replace(C, "LnQ_base_SURVEY2", "{}", line(-7))
    c.set(C, "ballpark year", 1, 2001)


@case
def super_periods_tails_f_parameters_autocorrelation(c):
    c.set(D, "^ 1972 7 1 3 0 125", 2, -7, -1)
    c.set(D, "^ 1973 7 1 3 0 125", 2, -7, 1)
    c.set(D, "^ 1974 7 1 3 0 125", 2, 1009, 1, 2)
    c.set(D, "^ 1975 7 1 3 0 125", 4, 0)
    c.set(D, "_Lbin_method", 1, 2)
    c.set(D, "^0 1e-07 0 0 0 0 1 #_fleet:1", 1, -1, 1e-4, 3, 4, 1, 1, 200)
    c.replace(C, "maxage@sel=1_SURVEY2", "{}", line(1, phase=2))
    c.set(C, "# F_Method", 1, 2)
    details = "1 1980 1 0.1 0.2 -1", "1 -2000 1 0.4 -999 99"
    c.replace(C, "N iterations for tuning", "0.05 1 2", *details)
    c.set(C, "^ +2 +1 +0 +1 +0 +0 +#", 5, 1, 1)
    c.set(C, "_max_bias_adj", 1, -1)
    c.set(C, "SR_autocorr", 1, -1, 1, 0.3)
    c.set(C, "_recdev_early_start", 1, -4)


@case
def breakpoints_chained_offsets_mirror_surface(c):
    c.set(C, "_parameter_offset_approach", 1, 3)
    c.replace(C, "_natM_type", "1", "2 3 10")
    c.replace(C, "NatM_uniform_Fem", line(0.15), line(-0.3))
    c.replace(C, "NatM_uniform_Mal", line(0.1), line(-0.2))
    for name in ("L_at_Amin", "L_at_Amax", "VonBert_K", "CV_young", "CV_old"):
        c.replace(C, f"{name}_Mal", line(0.03))
    c.replace(C, "CV_old_Fem", line(0.03))
    survey_lengths(c, "5 0 0 1", 5, -1)
    sds = "0 2 .5 1 1 0 -1", "0 2 .4 1 1 0 -1"
    c.replace(C, "use 2D_AR1", "1", "1 1980 1984 10 14 11 0 1 3 1 3", *sds, "-9999" + " 0" * 10)
    c.set(C, "#do_recdev", 1, 3)
    stock_recruit(c, 6, 0.7)


@case
def empirical_weights_with_length_selectivity(c):
    c.set(C, "0 means do not read wtatage", 1, 1)
    rows = ["-1971 -1 1 1 1 -2 0 .3 1 3", "-1971 -1 2 1 1 -2 .1 .4 1 2.5"]
    c.write("wtatage.ss", ["3", *rows, "-1985 1 2 1 1 1 .1 .5 1.2 2", "-9999" + " 1" * 9])
    c.set(C, "#do_recdev", 1, 4)
    c.replace(C, "_period of cycles", "2")
    c.replace(C, "_read_recdevs", "{}", line(0.1), line(-0.15))
    c.set(D, "^2 1 0 1 # SURVEY1", 3, 5)
    c.set(D, "^3 0 0 0 # SURVEY2", 2, 32, 1)
    c.set(C, "LnQ_base_SURVEY2", 1, -15, 5, -9)


@case
def deviation_links_priors_varying_growth(c):
    c.replace(D, "_N_environ_variables", "1", "1982 1 1", "1983 1 -0.5", "1990 1 2", "-9999 0 0")
    c.replace(C, "^ 1970 1970", "1985 1994")
    c.set(C, "L_at_Amin_Fem", 8, *dev(2))
    c.set(C, "VonBert_K_Fem", 8, *dev(21))
    c.set(C, "L_at_Amax_Mal", 8, *dev(0, environment=301))
    c.set(C, "CohortGrowDev", 8, *dev(1))
    c.set(C, "Wtlen_2_Mal", 8, *dev(0, "1 3"))
    c.set(C, "Size_inflection_FISHERY", 8, *dev(5, environment=401))
    c.set(C, "Size_95%width_FISHERY", 8, *dev(6, "-1 0"))
    c.set(C, "Size_inflection_SURVEY1", 8, *dev(3, "-3 0"))
    c.set(C, "Size_95%width_SURVEY1", 8, *dev(4, environment=101))
    c.set(C, "^ +2 +1 +0 +1 +0 +0 +#", 2, 6)
    c.replace(C, "LnQ_base_SURVEY1", "{}", line(500, upper=1000), line(-0.05))
    c.set(D, "^3 0 0 0 # SURVEY2", 2, 35, -1)
    c.set(C, "^ +3 +1 +0 +0 +0 +0 +#", 2, 5, 1)
    c.replace(C, "LnQ_base_SURVEY2", line(1.5), line(3))
    c.set(C, "NatM_uniform_Fem", 4, 0.11, 0.03, 5, 3)
    c.set(C, "NatM_uniform_Mal", 4, -2.2, 0.3, 4, 3)
    c.set(C, "SR_BH_steep", 5, 0.1, 2)


@case
def predator_age_retention_ageing_curve_varying_r0(c):
    c.set(D, "^ 3 1 1 2 0 SURVEY2", 1, 4, -1)
    c.replace(C, "FracFemale", line(1.1), "{}", line(0.3))
    c.set(D, "^ 1 -1 1 1 0 FISHERY", 5, 1)
    c.set(D, "^3 0 0 0 # SURVEY2", 2, 2)
    c.set(C, "LnQ_base_SURVEY2", 3, 2)
    c.set(C, "^ 0 0 0 0 # 3 SURVEY2", 2, 3)
    fishery(c, "0 0 0 0", (), "12 2 0 0", (4, 2, 3, 0.7, 3, 0.5, 5, 1, 0.4, 0))
    c.set(D, "^ 0.5 0.65 0.67", 1, -1)
    c.replace(C, "CohortGrowDev", "{}", *lines(2, 0.1, -1, 0.05, 0.4, 3, 0))
    discards = "1 3 4", "3 1 -2", "1980 7 1 300 0.5", "1990 7 3 90 0.3", "-9999 0 0 0 0"
    c.replace(D, "_N_fleets_with_discard", "2", *discards)
    c.replace(D, "_use meanbodysize", "1", "8", "1980 7 1 1 1 40 0.1", "-9999 0 0 0 0 0 0")
    c.replace(C, "^ 1970 1970", "1985 1994")
    c.set(C, "SR_LN.R0", 13, 1, 1)
    c.set(C, "NatM_uniform_Fem", 8, 0, 21, 1980, 1990, 5)


@case
def seasons_dome_retention_pope_interpolated_mortality(c):
    c.set(D, "_Nseas", 1, 2)
    c.set(D, "_months/season", 1, 4, 8)
    c.set(D, "_Nsubseasons", 1, 4)
    c.set(C, "for L1 .aka Amin", 1, 0.6)
    c.replace(C, "^ 1 1 1 0", "1 7 1 0")
    mortality_table(c, 4)
    seasonal = [f"-2 2 {value} 0 0 0 -1" for value in (0.05, -0.05, 0.2, -0.1)]
    c.replace(C, "_femwtlen1", "1 0 0 0 0 0 0 0 0 1", *seasonal)
    retention = (35, 3, 3, 1, 75, 5, -2, 30, 4, 0.4, 0)
    fishery(c, "1 4 3 0", (53, 18, *retention, 2, -1, 0.9), "12 0 0 0", (2, 1))
    survey_lengths(c, "27 0 0 3", 0, 1e31, 1e31, 28, 40, 70, -3, 0, -0.5)
    c.set(D, "^3 0 0 0 # SURVEY2", 2, 33)
    c.set(C, "# F_Method", 1, 1)
    c.set(C, "# max F", 1, 0.9)
    c.set(D, "^-999 1 1 0 0.01", 4, 500, 0.2)
    c.replace(C, "N iterations for tuning", "0 1 0.3 0 0 0 1")
    c.set(C, "SR_LN.R0", 3, 10.5)


@case
def short_years_platoons_male_first_constant_recruitment(c):
    c.set(D, "_months/season", 1, 6)
    c.replace(C, "_N_platoons", "3", "-0.6", "0.2 0.6 0.2")
    c.replace(C, "CohortGrowDev", "{}", line(0.8))
    c.replace(C, "_hermaphroditism", "-1", "1", "0")
    c.replace(C, "Wtlen_2_Mal", "{}", *lines(12, 4, 0.1))
    survey_lengths(c, "11 0 0 0", 9, 43)
    survey_ages(c, "27 0 0 3", 0, 0.5, 0, 1, 4, 12, -2, 0, -0.5)
    c.set(D, "^3 0 0 0 # SURVEY2", 2, 36, -1)
    c.set(C, "^ +3 +1 +0 +0 +0 +0 +#", 2, 5)
    c.replace(C, "LnQ_base_SURVEY2", line(1.5), line(3))
    c.set(C, "_Spawner-Recruitment", 1, 4)


@case
def lorenzen_late_settlement_one_spawning_season_on(c):
    c.set(D, "_Nseas", 1, 3)
    c.set(D, "_months/season", 1, 3, 4, 5)
    c.set(D, "_spawn_month", 1, 4)
    c.replace(C, "^ 1 1 1 0", "1 10 1 0")
    c.replace(C, "_natM_type", "2", "5")
    c.set(C, "for L1 .aka Amin", 1, 1)
    c.set(C, "_exponential decay", 1, -997)
    c.set(C, "_fecundity_at_length", 1, 2)
    c.set(C, "Eggs/kg_inter", 3, 0.001)
    c.set(C, "Eggs/kg_slope", 3, 2)
    c.set(C, "L_at_Amax_Fem", 8, *dev(2))
    c.set(D, "^2 1 0 1 # SURVEY1", 2, 30)
    c.set(D, "^3 0 0 0 # SURVEY2", 2, 31)
    c.set(C, "LnQ_base_SURVEY2", 3, 2)
    c.set(C, "last year of main recr_devs", 1, 1997)
    c.set("forecast.ss", "Forecast base rec", 1, 1)
    c.set("forecast.ss", "multiplier on base", 1, 0.8)


@case
def varying_richards_growth(c):
    c.set(C, "# GrowthModel", 1, 2)
    c.set(C, "for L1 .aka Amin", 1, 1.5)
    after_k(c, 1.4)
    for sex in ("Fem", "Mal"):
        c.set(C, f"VonBert_K_{sex}", 3, 0.12)
    c.set(C, "_Age.post-settlement. for L2", 1, 999)
    c.set(C, "L_at_Amin_Fem", 8, *dev(1))
    c.set(C, "L_at_Amax_Mal", 8, *dev(1))
    c.set(C, "^ +3 +1 +0 +0 +0 +0 +#", 2, 0)


@case
def correlated_surface_sizes_by_biomass_recent_recruitment(c):
    surface = (
        "1 1980 1984 2 5 2 1 2 3 3 1",
        "0 2 .5 1 1 0 -1",
        "-1 1 .4 0 1 0 -1",
        "-1 1 .3 0 1 0 -1",
    )
    c.replace(C, "use 2D_AR1", "1", *surface, "-9999" + " 0" * 10)
    methods = "2", "4 4", "1 2", "2 4", "0.001 0.001", "1 3", "-1 3 6 10", "12 16 20 26"
    sizes = [
        "1 1985 7 1 3 0 50 1 5 3 1 2 6 2 1",
        "2 1985 7 1 0 0 40 1 5 3 1 0 0 0 0",
        "2 1986 -7 -1 2 0 2 0 0 0 0 1 1 1 1",
        "2 1987 -7 1 2 0 30 0 0 0 0 2 4 3 1",
    ]
    c.replace(D, "N sizefreq methods", *methods, *sizes)
    c.set(D, "^ 1995 7 1 3 0 1 2", 6, -1)
    c.set(D, "^1977 7 2", 2, -7, -2)
    c.set(D, "^1980 7 2", 2, -7)
    c.set(C, "recr_dist_method", 1, 2)
    c.set(C, "number of recruitment settlement", 1, 2)
    c.replace(C, "^ 1 1 1 0", "{}", "1 6 1 0")
    c.replace(C, "CohortGrowDev", *lines(0, 0, 0.3, -0.4), "{}")
    c.set(C, "last year of main recr_devs", 1, 1997)
    c.set("forecast.ss", "Forecast base rec", 1, 4)
    c.set("forecast.ss", "multiplier on base", 1, 0.8)
    c.set("forecast.ss", "^ 0 0 -10 0 -999 0", 5, 1980, 1990)
    c.set(C, "ballpark year", 1, 1999)
