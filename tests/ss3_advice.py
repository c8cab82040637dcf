"""Our advice under Stock Synthesis's labels, beside its own."""

import gzip
import re

import numpy as np
import pandas as pd

from steelyard.advice.estimates import estimate
from steelyard.advice.tables import advice_tables
from steelyard.inference.optimise import stay
from steelyard.inference.uncertainty import measure_uncertainty
from steelyard.model.engine import Engine
from steelyard.workflows.load import load

GROUPS = {
    "MSY": "Dead_Catch_MSY",
    "F at MSY": "annF_MSY",
    "Output at MSY": "SSB_MSY",
    "SPR target": "(SSB|annF|Dead_Catch)_SPR",
    "Target, limit": "(SSB|annF|Dead_Catch)_(Btgt|F01|Blim)|SSB_unfished",
    "Catches": r"ForeCatch(ret)?_\d+",
    "OFL": r"OFLCatch_\d+",
    "Future output": r"SSB_\d+",
}
_YEARLY = {
    "ForeCatch": "catch",
    "ForeCatchret": "retained_catch",
    "OFLCatch": "unrestrained_catch",
    "SSB": "ssb",
}


def advice_at_par(folder, par=None, hessian=False):
    model = load(folder, par)
    assert not model.stocks[0].projection.unsupported, model.stocks[0].projection.unsupported
    engine = Engine(model)
    x = engine.parameters.start
    uncertainty = measure_uncertainty(engine, stay(engine, x)) if hessian else None
    (found,) = estimate(engine, x, uncertainty)
    return labelled(advice_tables(model.stocks[0], found, None), model.stocks[0].reference_points)


def labelled(tables, settings):
    found = {}
    names = {"unfished": "unfished", "msy": "MSY", "spr": "SPR", "target": "Btgt", "limit": "Blim"}
    for row in tables["reference_points"].to_dict("records"):
        point = "F01" if row["definition"] == "F0.1" else names[row["point"]]
        # At MSY its `Dead_Catch` is whichever yield it maximised.
        catch = settings.maximise if point == "MSY" else "dead_catch"
        # At F0.1 its `SSB` is a share of unfished.
        ssb = "depletion" if point == "F01" else "ssb"
        for label, name in (("SSB", ssb), ("annF", "f"), ("Dead_Catch", catch)):
            found[f"{label}_{point}"] = row[name], row[f"{name}_se"]
    for row in tables.get("projection", pd.DataFrame()).to_dict("records"):
        for label, name in _YEARLY.items():
            found[f"{label}_{row['year']}"] = row[name], row[f"{name}_se"]
    return pd.DataFrame(found, index=["value", "se"]).T


def _figures(text, start, end):
    section = re.search(rf"^{start}.*?^{end}", text, re.M | re.S).group()
    rows = re.findall(r"^(\S+) +(-?\d\S*)(?: +(\d\S*))?", section, re.M)
    found = {label: (float(value), float(se or "nan")) for label, value, se in rows}
    return pd.DataFrame(found, index=["value", "se"]).T


def reported(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        return _figures(file.read(), "SSB_Virgin", r"\S+ report:\d+")


def summarised(path):
    return _figures(path.read_text() + "\n#_end", "SSB_Virgin", "#_(survey_stdev|end)")


def differences(ours, theirs, column="value"):
    """The relative difference that is furthest from 0, in each group of figures that SS3 gives."""
    both = ours.index.intersection(theirs.index)
    # A catch that is fixed has no standard error, but for rounding.
    both = both[theirs[column][both] > 1e-6 * theirs["value"][both].abs()]
    # Where a stock is wiped out, SS3 leaves a trace.
    both = both[(theirs["value"][both] > 1e-5) | (ours["value"][both] > 0)]
    relative = ours[column][both] / theirs[column][both] - 1
    found = {name: relative[both.str.fullmatch(pattern)] for name, pattern in GROUPS.items()}
    return {
        name: own.iloc[np.argmax(own.abs().to_numpy())] for name, own in found.items() if len(own)
    }
