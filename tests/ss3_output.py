"""What Stock Synthesis computed, read from its ss_summary.sso."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest
from support import reference

MODELS = (
    "Simple",
    "Simple_NoCPUE",
    "Simple_with_Discard",
    "BigSkate_2019",
    "petrale_2023",
    "Empirical_Wtatage_Age_Selex",
    "Hake_2018",
    "Hake_2019_semi-parametric_selex",
    "Sablefish2015",
    "Simple_Lorenzen_tv_trend",
    "Simple_with_DM_sizefreq",
    "Spinydogfish_2011",
    "growth_timevary",
    "hawaii_uku_2020",
    "iberian_sardine_2025",
    "platoons",
    "sedar84_stoplight_parrotfish",
    "tagging_mirrored_sel",
    "three_area_nomove",
    "two_morph_seas_areas",
    "vermillion_snapper",
    "vermillion_snapper_F4",
)

# Stock Synthesis's name for each component of the objective, and ours.
COMPONENTS = {
    "Catch": "catch",
    "Equil_catch": "initial_catch",
    "Survey": "index",
    "Discard": "discard",
    "Mean_body_wt": "mean_weight",
    "Length_comp": "length",
    "Age_comp": "age",
    "Size_at_age": "mean_size",
    "Gen_Size_Comp": "size",
    "Tag_Data_1": "tag_fleet",
    "Tag_Data_2": "tag_total",
    "Recruitment": "recruitment",
    "InitEQ_regime": "initial_regime",
    "Forecast_Recruitment": "late_recruitment",
    "Parm_priors": "priors",
    "Parm_softbounds": "soft_bounds",
    "Parm_devs": "parameter_deviations",
    "F_Ballpark": "f_ballpark",
    "Crash_Pen": "crash",
}


class Summary(NamedTuple):
    objective: float  # in full, from the parameter file
    likelihood: dict[str, float]  # by our names
    values: dict[str, float]  # parameters and derived quantities, by label
    se: dict[str, float]


def read_summary(folder: Path) -> Summary:
    values, se = {}, {}
    for line in (folder / "ss_summary.sso").read_text(errors="replace").splitlines():
        words = line.split()
        try:
            values.setdefault(words[0], float(words[1]))
            se.setdefault(words[0], float(words[2]))
        except (IndexError, ValueError):
            continue
    header = (folder / "ss3.par").read_text().split("Objective function value =")[1]
    likelihood = {ours: values[label] for label, ours in COMPONENTS.items() if label in values}
    return Summary(float(header.split()[0]), likelihood, values, se)


def summary(name: str) -> Summary:
    return read_summary(reference(name) / "expected")


def assert_matches(engine, likelihood, ssb):
    """Components within 0.01 or SS3's sixth digit; spawning output, by year, within 0.01%."""
    tables = engine.tables(engine.parameters.start)
    parts = pd.DataFrame(tables["likelihood"])
    ours = (parts.value * parts.emphasis).groupby(parts.component).sum(skipna=False)
    for name in {*ours.index, *likelihood}:
        theirs = likelihood.get(name, 0.0)
        last_digit = 10.0 ** (len(f"{abs(theirs):.0f}") - 6)
        assert ours.get(name, 0.0) == pytest.approx(theirs, abs=max(0.01, last_digit)), name
    by_year = dict(zip(tables["timeseries"]["year"], tables["timeseries"]["ssb"], strict=True))
    assert ssb
    for year, theirs in ssb.items():
        assert by_year[int(year)] == pytest.approx(theirs, rel=1e-4), year
    return ours.sum()
