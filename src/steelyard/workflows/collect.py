"""From an optimum to the tables and the summary that every command reports."""

from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from steelyard.diagnostics.rules import check_rules
from steelyard.formats.results import FORMAT_VERSION, Results
from steelyard.inference.optimise import Optimum
from steelyard.inference.problem import Array, Progress
from steelyard.inference.uncertainty import Uncertainty, flags, measure_uncertainty
from steelyard.model.engine import DerivedName, Engine, status_names
from steelyard.spec.model import Model
from steelyard.spec.naming import with_values
from steelyard.spec.stock import Stock
from steelyard.weighting.estimate import Convention
from steelyard.weighting.table import weights_table, with_muted
from steelyard.workflows.cautions import cautions
from steelyard.workflows.linked import add_stocks
from steelyard.workflows.load import Source
from steelyard.workflows.processes import process_notes, process_table

# Values and standard errors by stock, quantity and year.
Derived = dict[DerivedName, tuple[float, float]]


def collect(
    model: Model,
    engine: Engine,
    optimum: Optimum,
    *,
    command: str = "fit",
    source: Source | None = None,
    hessian: bool | Uncertainty = True,
    evaluated_only: bool = False,
    convention: Convention | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Results:
    """The results at an optimum. The summary's stock status is that of the first stock.

    `hessian` says whether to measure the uncertainty, or is the one that has been measured.
    """
    convention = convention or model.convention
    uncertainty = hessian if isinstance(hessian, Uncertainty) else None
    if hessian is True and not evaluated_only:
        uncertainty = measure_uncertainty(engine, optimum, progress)
    if progress:
        progress("Collecting results", 0, None)
    _, gradient, values = engine.evaluate(optimum.x)
    errors = uncertainty.se(uncertainty.jacobian) if uncertainty else np.full(len(values), np.nan)
    pairs = zip(values.tolist(), errors.tolist(), strict=True)
    derived: Derived = dict(zip(engine.derived_names, pairs, strict=True))

    tables = {name: pd.DataFrame(columns) for name, columns in engine.tables(optimum.x).items()}
    _add_errors(tables["timeseries"], derived)
    gradient = gradient + optimum.laplace_gradient
    tables["parameters"] = parameters = _parameters(engine, optimum.x, gradient, uncertainty)
    tables["processes"] = process_table(model, parameters)
    if optimum.laplace:
        term = {"component": "laplace", "value": optimum.laplace, "emphasis": 1.0}
        tables["likelihood"].loc[len(tables["likelihood"])] = {"stock": "", "fleet": "", **term}
    weights = weights_table(tables["fits"], convention=convention, seed=seed)
    tables["weights"] = with_muted(weights, tables["fits"], convention=convention, seed=seed)
    estimated = with_values(model, dict(zip(engine.parameters.names, optimum.x, strict=True)))
    tables["checks"] = check_rules(tables["fits"], weights, model=estimated)

    terms = tables["likelihood"]
    weighted = (terms["value"] * terms["emphasis"]).where(terms["emphasis"] != 0, 0.0)
    status, at_fault, evaluations = "not computed", [], optimum.evaluations
    if uncertainty:
        evaluations += uncertainty.evaluations
        at_fault = [engine.parameters.names[place] for place in uncertainty.at_fault]
        status = "not positive definite" if at_fault else "positive definite"
    summary = {
        "format_version": FORMAT_VERSION,
        "version": version("steelyard"),
        "input_hash": source.digest() if source else None,
        "title": model.title,
        "source": source.kind if source else "project",
        "command": command,
        "convention": convention,
        "evaluated_only": evaluated_only,
        "converged": optimum.converged,
        "objective": optimum.objective,
        "likelihood": weighted.groupby(terms["component"], sort=False).sum().to_dict(),
        "max_gradient": optimum.max_gradient,
        "n_parameters": int((parameters["estimated"] & ~parameters["random"]).sum()),
        "n_random_effects": int(parameters["random"].sum()),
        "gradient_evaluations": evaluations,
        "hessian": status,
        "hessian_at_fault": at_fault,
        "at_bounds": parameters["name"][parameters["flag"].str.startswith("at_")].tolist(),
        "weak_parameters": parameters["name"][parameters["flag"] == "weak"].tolist(),
        **_status(model.stocks[0], derived),
    }
    summary["warnings"] = [*cautions(estimated, summary, tables), *process_notes(model)]
    results = Results(summary, tables, estimated)
    add_stocks(results, engine, optimum, progress)
    return results


def _add_errors(timeseries: pd.DataFrame, derived: Derived) -> None:
    rows = list(zip(timeseries["stock"], timeseries["year"], strict=True))
    for quantity in ("ssb", "recruits", "depletion", "f"):
        errors = [derived.get((stock, quantity, year), (np.nan, np.nan))[1] for stock, year in rows]
        timeseries.insert(timeseries.columns.get_loc(quantity) + 1, f"{quantity}_se", errors)


def _parameters(
    engine: Engine, x: Array, gradient: Array, uncertainty: Uncertainty | None
) -> pd.DataFrame:
    given = engine.parameters
    estimated = given.phase > 0
    values = engine.reported(x)
    se = np.full(x.size, np.nan)
    if uncertainty:
        reporting = np.eye(x.size)
        for group in engine.centring:
            reporting[np.ix_(group, group)] -= 1 / len(group)
        se = uncertainty.se(reporting)
    # A value that the model works out, such as an analytic catchability, is not a fixed one.
    se = np.where(estimated, se, np.where(values == x, 0.0, np.nan))
    flag = flags(x, se, given.lower, given.upper, measured=uncertainty is not None)
    return pd.DataFrame(
        {
            "name": given.names,
            "value": values,
            "se": se,
            "estimated": estimated,
            "lower": np.where(np.isfinite(given.lower), given.lower, np.nan),
            "upper": np.where(np.isfinite(given.upper), given.upper, np.nan),
            "ss3_label": given.ss3_labels,
            "start": given.start,
            "phase": given.phase,
            "gradient": np.where(estimated, gradient, np.nan),
            "flag": np.where(estimated, flag, ""),
            "random": given.random,
        }
    )


def _status(stock: Stock, derived: Derived) -> dict[str, Any]:
    year = stock.last_year + 1
    status: dict[str, Any] = {
        "stock": stock.name,
        "first_year": stock.first_year,
        "last_year": stock.last_year,
        "status_year": year,
        "spawning_units": stock.reporting.spawning_units or _spawning_units(stock),
        "f_basis": stock.reporting.f,
    }
    for key, name in status_names(stock).items():
        status[key], se = derived[name]
        status[f"{key}_se"] = se if np.isfinite(se) else None

    basis, fraction = stock.reporting.ratio_basis, stock.reporting.ratio_fraction
    if (basis, fraction) != ("unfished", 1.0):
        base = {
            "unfished": status["ssb_unfished"],
            "first_year": derived[stock.name, "ssb", stock.first_year][0],
            "last_year": status["ssb_final"],
        }.get(basis)
        value = status["ssb_status"] / (fraction * base) if base else None
        status["bratio"] = {"value": value, "basis": basis, "fraction": fraction}
    return status


def _spawning_units(stock: Stock) -> str:
    """Tonnes where a female's output is her weight. Otherwise only the author knows."""
    for history in stock.biology.values():
        if eggs := history.fecundity:
            shape = (eggs.form, eggs.a.value, eggs.b.value)
            if shape not in (("per_weight", 1, 0), ("weight_power", 1, 1), ("weight_linear", 0, 1)):
                return ""
    return "" if stock.data.weight_at_age else "t"
