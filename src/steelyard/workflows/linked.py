"""What the links of a joint fit did: each stock alone beside the same stock linked."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from steelyard.formats.results import Results
from steelyard.inference.optimise import Optimum
from steelyard.inference.problem import Progress, has_random
from steelyard.inference.uncertainty import measure_uncertainty
from steelyard.model.engine import Engine
from steelyard.spec import links as spec
from steelyard.spec.naming import walk
from steelyard.spec.stock import Stock
from steelyard.weighting.separate import fit_separately
from steelyard.workflows.verdicts import add_verdict

LEVEL = 0.01
"""A stock disagrees with its links if either of two tests has a smaller p value."""
_NO_PROOF = "A smaller CV is no proof of accuracy: a link narrows it whether or not it is true."


def add_stocks(
    results: Results, engine: Engine, optimum: Optimum, progress: Progress | None = None
) -> None:
    """For a model of several stocks, the tables that compare them and judge their links."""
    stocks, tables = engine.model.stocks, results.tables
    if len(stocks) == 1:
        return
    rows = [{"stock": stock.name, **_reference_levels(stock)} for stock in stocks]
    tables["stocks"] = pd.DataFrame(rows).join(_status(stocks, tables["timeseries"]))
    if "link_values" not in tables or results.summary["evaluated_only"]:
        return
    separate = fit_separately(engine, optimum, progress)
    with_errors = results.summary["hessian"] != "not computed"
    histories, own = zip(
        *(_alone(engine, k, optimum, fit, with_errors, progress) for k, fit in enumerate(separate)),
        strict=True,
    )
    tables["timeseries_alone"] = history = pd.concat(histories, ignore_index=True)
    x = np.concatenate([fit.x for fit in separate])
    apart = engine.tables(x, "link_values")["link_values"]
    values = tables["link_values"].assign(
        value_alone=apart["value"], penalty_alone=apart["penalty"]
    )
    links = engine.model.links
    tables["link_values"] = values
    tables["links"] = pd.DataFrame(
        _link(k, links[k - 1], rows) for k, rows in values.groupby("link")
    )
    table = tables["stocks"].join(_status(stocks, history).add_suffix("_alone"))
    acting = values[[links[k - 1].emphasis > 0 for k in values["link"]]]
    tables["stocks"] = _judged(table.join(pd.DataFrame(own)), acting)
    if engine.linked:
        _conclude(results)


def _reference_levels(stock: Stock) -> dict[str, float]:
    """As depletions. One that is a share of another quantity than unfished output is left out."""
    points = stock.reference_points
    changing = bool(stock.data.weight_at_age) or any(
        getattr(item, "varies", False)
        for name, item in walk(stock)
        if not name.startswith("fleets.")
    )
    bases = ("unfished",) if changing else ("unfished", "benchmark_unfished")
    by_biomass = points.target != "f0.1" and points.target_basis in bases
    return {
        "limit": (points.limit_basis in bases and points.biomass_limit) or math.nan,
        "target": points.biomass_target if by_biomass else math.nan,
    }


def _status(stocks: list[Stock], timeseries: pd.DataFrame) -> pd.DataFrame:
    by_year, rows = timeseries.set_index(["stock", "year"]), []
    for stock in stocks:
        last, status = (by_year.loc[stock.name, stock.last_year + k] for k in (0, 1))
        rows.append(
            {
                "status_year": stock.last_year + 1,
                "ssb_unfished": last["ssb"] / last["depletion"],
                "depletion": last["depletion"],
                "depletion_cv": last["depletion_se"] / last["depletion"],
                "depletion_status": status["depletion"],
                "depletion_status_cv": status["depletion_se"] / status["depletion"],
            }
        )
    return pd.DataFrame(rows)


def _alone(
    engine: Engine,
    place: int,
    joint: Optimum,
    fit: Optimum,
    with_errors: bool,
    progress: Progress | None,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A stock's history in its separate fit, and what the links cost its own objective."""
    own = engine.alone(place)
    linked = own.evaluate(joint.x[engine.parts[place]])[0]
    values = own.evaluate(fit.x)[2]
    errors, hessian = np.full(len(values), np.nan), "not computed"
    if with_errors and math.isfinite(fit.objective):
        uncertainty = measure_uncertainty(own, fit, progress)
        errors = uncertainty.se(uncertainty.jacobian)
        hessian = "not positive definite" if uncertainty.at_fault.size else "positive definite"
    derived = pd.DataFrame(own.derived_names, columns=["stock", "name", "year"])
    history = derived[derived["name"] == "ssb"].drop(columns="name").astype({"year": int})
    for name in ("ssb", "depletion"):
        history[name], history[f"{name}_se"] = (
            a[derived["name"] == name] for a in (values, errors)
        )
    # With random effects a stock's share of the marginal objective is not defined.
    cost = math.nan if has_random(own.parameters) else linked - fit.objective
    return history, {"converged_alone": fit.converged, "hessian_alone": hessian, "cost": cost}


def _freedom(rows: pd.DataFrame) -> int:
    """Of one stock's values in one link. A trend's average 1."""
    return len(rows) - int(rows["kind"].iloc[0] == "exploitation")


def _link(number: int, link: spec.AnyLink, rows: pd.DataFrame) -> dict[str, Any]:
    alone = rows.fillna({"year": 0}).pivot(index="year", columns="stock", values="value_alone")
    row: dict[str, Any] = {
        "link": number,
        "kind": link.kind,
        "stocks": ", ".join(link.stocks),
        "fleet": ", ".join(dict.fromkeys(map(link.fleet_of, link.stocks))),
        "emphasis": link.emphasis,
        "penalty": rows["penalty"].sum(),
        "penalty_alone": rows["penalty_alone"].sum(),
    }
    if isinstance(link, spec.Correlation):
        pairs = list(combinations(alone, 2))
        matrix, place = link.matrix(), link.stocks.index
        found = pd.Series([alone[a].corr(alone[b], min_periods=3) for a, b in pairs], dtype=float)
        given = pd.Series([matrix[place(a), place(b)] for a, b in pairs], dtype=float).mean()
        return row | {"given": given, "estimate": found.mean(), "estimated_from": row["stocks"]}
    names = list(dict.fromkeys(link.better_known or link.stocks))
    freedom = (len(names) - 1) * _freedom(rows[rows["stock"] == names[0]])
    squares = (alone[names].sub(alone[names].mean(axis=1), axis=0) ** 2).sum(axis=None)
    estimate = math.sqrt(np.sum(squares) / freedom) if freedom else math.nan
    return row | {"given": link.sd, "estimate": estimate, "estimated_from": ", ".join(names)}


def _judged(stocks: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    """A stock may resist its links, give way at a cost to its fit, or be moved far by them."""
    names = stocks["stock"]
    squares = names.map((values["residual"] ** 2).groupby(values["stock"]).sum())
    parts = list(values.groupby(["stock", "link"]))
    freedom = [sum(_freedom(rows) for (own, _), rows in parts if own == name) for name in names]
    misfit = squares + 2 * stocks["cost"].fillna(0.0).clip(lower=0)
    alone, cv = stocks["depletion_status_alone"], stocks["depletion_status_cv_alone"]
    shift = np.log(stocks["depletion_status"] / alone) / cv.where(cv > 0)
    p_misfit = np.where(np.greater(freedom, 0), chdtrc(freedom, misfit), np.nan)
    p_shift = 2 * ndtr(-shift.abs().to_numpy())
    disagrees = (p_misfit < LEVEL) | (p_shift < LEVEL)
    judged = stocks.assign(misfit=misfit, freedom=freedom, p_misfit=p_misfit, shift=shift)
    return judged.assign(disagrees=disagrees).drop(columns="status_year_alone")


def _conclude(results: Results) -> None:
    table = results.tables["stocks"]
    results.summary["warnings"] += _warnings(table)
    if names := table["stock"][table["disagrees"]].tolist():
        detail = f"Their own data resist the links: judge them alone too. {_NO_PROOF}"
        add_verdict(results, "Links", "warn", f"Disagree: {', '.join(names)}", detail, "stocks")
    else:
        detail = f"Poor data cannot show that a link is false. {_NO_PROOF}"
        add_verdict(results, "Links", "info", "No disagreement found", detail, "stocks")


def _warnings(table: pd.DataFrame) -> Iterator[str]:
    for row in table[table["disagrees"]].itertuples():
        yield (
            f"The data of {row.stock} disagree with its links: its depletion in {row.status_year} "
            f"is {row.depletion_status_alone:.3f} alone and {row.depletion_status:.3f} linked, and "
            f"its misfit is {row.misfit:.1f} on {row.freedom} degrees of freedom. Check that the "
            "link is true of this stock, and loosen or drop it if not."
        )
    if failed := table["stock"][~table["converged_alone"]].tolist():
        yield f"The separate fit did not converge for {', '.join(failed)}, so it is no yardstick."
