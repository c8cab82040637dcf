"""Data from a known truth, as a project that can be fitted."""

from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import ValidationError

from steelyard.errors import InputError, Problem
from steelyard.formats.project.validation import explain_value
from steelyard.formats.project.write import write_project
from steelyard.formats.results import load_results
from steelyard.formats.tables import write_table
from steelyard.simulation.truth import Truth, check_process
from steelyard.spec.model import Model
from steelyard.spec.naming import prefix, walk, with_values
from steelyard.spec.parameters import Scalar
from steelyard.spec.study import Process
from steelyard.workflows.cache import enable_cache
from steelyard.workflows.convert import project_folder
from steelyard.workflows.load import load, locate


def simulate(
    model: str | Path | Model,
    *,
    out: str | Path | None = None,
    fit: str | Path | None = None,
    par: str | Path | None = None,
    new_recruitment: bool = False,
    depletion: float | None = None,
    catch_error: bool = False,
    noise: bool = True,
    seed: int = 0,
) -> Model:
    """The model with new data, drawn from it at its starting values, and starting at that truth.

    Args:
        model: A project, a Stock Synthesis folder, or a model in memory. Its tables say what is
            sampled, and how precisely.
        out: A folder for the project, with the true history in its subfolder `truth`.
        fit: The results folder of a fit of this model, whose estimates are then the truth.
        par: A Stock Synthesis parameter file, likewise.
        new_recruitment: Draw the recruitment deviations afresh. F is held, and catches follow.
        depletion: Scale every F so that the last year's spawning output is this share of unfished.
        catch_error: Record catches with error, by their `se`. Otherwise they are exact.
        noise: If false, the data are exactly as the truth predicts them.
        seed: For everything that is drawn.
    """
    process = _process(new_recruitment, depletion, catch_error)
    conflicts = (
        (seed < 0, f"The seed {seed} is negative.", "Use 0 or more."),
        (catch_error and not noise, "Data with no noise have no catch error.", "Ask for one."),
        (fit and par, "Both a fit and a parameter file are given as the truth.", "Give one."),
    )
    if problems := [Problem(message, cure) for wrong, message, cure in conflicts if wrong]:
        raise InputError(problems)
    given = load(model, par)
    source = None if isinstance(model, Model) else locate(model)
    if fit is not None:
        given = at_fit(given, Path(fit))
    if findings := list(check_process(given, process)):
        where = str(source.folder) if source else ""
        raise InputError(Problem(message, cure, where) for _, message, cure in findings)
    inputs = [*([source.folder, *source.files] if source else []), *([Path(fit)] if fit else [])]
    output = None if out is None else project_folder(out, inputs)

    enable_cache()
    nature, sampling = np.random.default_rng(seed).spawn(2)
    drawn = Truth(given, process).replicate(nature, sampling if noise else None)
    names, values = drawn.engine.parameters.names, drawn.engine.reported(drawn.x)
    simulated = with_values(given, dict(zip(names, values.tolist(), strict=True)))
    _start_within_bounds(simulated)
    for stock in simulated.stocks:
        stock.data = drawn.data[stock.name]
    if output is not None:
        with output.writing() as draft:
            write_project(simulated, draft)
            history = drawn.engine.tables(drawn.x, "timeseries")["timeseries"]
            write_table(pd.DataFrame(history), draft / "truth" / "timeseries.csv")
            parameters = pd.DataFrame({"name": names, "value": values})
            write_table(parameters, draft / "truth" / "parameters.csv")
    return simulated


def at_fit(model: Model, folder: Path) -> Model:
    """The model, starting from the estimates in a folder of results."""
    results = load_results(folder)
    if "parameters" not in results.tables:
        cure = "Give the results of `fit`, `tune` or `assess`."
        raise InputError(Problem("These results have no parameters.", cure, str(folder)))
    if not (results.summary.get("converged") or results.summary.get("evaluated_only")):
        cure = "Fit the model until it converges."
        raise InputError(Problem("This fit did not converge, so is no truth.", cure, str(folder)))
    values = dict(zip(results.parameters["name"], results.parameters["value"], strict=True))
    names = {
        prefix(model, stock) + path + end
        for stock in model.stocks
        for path, item in walk(stock)
        for end in ([""] if isinstance(item, Scalar) else [f".{k}" for k in item.element_keys()])
    }
    if odd := sorted(names ^ values.keys()):
        message = f"This is a fit of another model: only one of the two has `{odd[0]}`."
        cure = "Name the model that was fitted. After tuning, that is `tuned` among the results."
        raise InputError(Problem(message, cure, str(folder)))
    return with_values(model, values)


def _process(new_recruitment: bool, depletion: float | None, catch_error: bool) -> Process:
    try:
        return Process(
            new_recruitment=new_recruitment, depletion=depletion, catch_error=catch_error
        )
    except ValidationError as failure:
        errors = failure.errors()
        raise InputError(
            Problem(explain_value(e), place=str(e["loc"][0])) for e in errors
        ) from None


def _start_within_bounds(model: Model) -> None:
    """A deviation that was drawn, or an F that was scaled, may lie outside them."""
    for item in (item for stock in model.stocks for _, item in walk(stock) if item.estimate):
        low = -np.inf if item.lower is None else item.lower
        high = np.inf if item.upper is None else item.upper
        if isinstance(item, Scalar):
            item.value = min(max(item.value, low), high)
        else:
            item.values = [min(max(value, low), high) for value in item.values]
