"""The real hake data, and the saved fit to them as docs/hake.md gives it."""

import os
import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from support import SHARED

from steelyard.formats.hake import read_hake
from steelyard.model.engine import Engine
from steelyard.spec.model import Model

PAGE = Path(__file__).parents[1] / "docs" / "hake.md"

# As iSCAM saved them.
OBJECTIVE = -498.626 - 3 * 0.05  # less what it adds for its three uniform priors
COMPONENTS = {
    ("catch", "fishery"): -56.8627,
    ("index", "survey"): 7.5283,
    ("age", "fishery"): -499.842,
    ("age", "survey"): -112.381,
    ("recruitment", ""): 52.7265,
    ("selectivity_curvature", ""): 23.3774,
    ("selectivity_dome", ""): 1.9774,
}
SSB = {1977: 1.04385, 1988: 3.42772, 1999: 0.813354, 2003: 2.41446, 2009: 0.946512}  # million t


def hake_data():
    """Their absence skips the test, except in CI."""
    folder = SHARED / "data" / "hake-1977-2009"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the hake data are not in ../shared")
    return read_hake(folder)


def saved_fit_toml():
    return re.search(r"```toml\n(format_version.*?)```", PAGE.read_text("utf-8"), re.S)[1]


def saved_fit():
    stock = tomllib.loads(saved_fit_toml())
    del stock["format_version"]
    return Model(title=stock.pop("title"), stocks=[stock | {"data": hake_data()}])


def ordinary_start(model):
    """The saved fit's settings, from starting values that owe nothing to its estimates."""
    model = model.editable_copy()
    (stock,) = model.stocks
    recruitment, fishery, survey = stock.recruitment, *stock.fleets.values()
    for series in (recruitment.early, recruitment.main, fishery.age_selectivity):
        series.values = []
    starts = [
        (stock.biology["female"].natural_mortality, 0.23),
        *((recruitment.log_r0, 15.4), (recruitment.log_mean, 15), (recruitment.log_initial, 15.2)),
        *((recruitment.steepness, 0.65), (recruitment.sigma, 1), (survey.index.sd_multiplier, 0.3)),
        *((survey.age_selectivity.inflection, 3), (survey.age_selectivity.width, 3)),
        *((f, 0.1) for f in fishery.f),
    ]
    for parameter, value in starts:
        parameter.value = value
    return model


def at_start(model):
    """The engine's tables at the starting values. They need no gradient, so compile quickly."""
    engine = Engine(model)
    return {name: pd.DataFrame(own) for name, own in engine.tables(engine.parameters.start).items()}


def components(tables):
    """Weighted, by component and fleet."""
    terms = tables["likelihood"].set_index(["component", "fleet"])
    return (terms["value"] * terms["emphasis"]).sort_index()
