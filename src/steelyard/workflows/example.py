"""Ready projects with simulated data."""

from collections.abc import Callable
from importlib.resources import files
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from steelyard.errors import InputError, Problem
from steelyard.formats.project.sources import MODEL_FILE
from steelyard.formats.project.text import joint_text, model_text
from steelyard.formats.project.write import write_project, write_tables
from steelyard.formats.tables import suggest, write_table, write_text
from steelyard.model.engine import Engine
from steelyard.simulation import multistock
from steelyard.simulation.hake import simulate_hake_like
from steelyard.simulation.ling import simulate_ling
from steelyard.spec.data import Data
from steelyard.spec.fleets import CompositionLikelihood
from steelyard.spec.model import Model
from steelyard.workflows.cache import enable_cache
from steelyard.workflows.convert import project_folder
from steelyard.workflows.example_studies import STUDIES, write_study


def example(
    name: str, directory: str | Path, *, seed: int = 0, data: str | Path | None = None
) -> Path:
    """Write a commented project with simulated data, or a study, and return the path of its file.

    `data` is a folder of real data, for a study that reads some.
    """
    if name in STUDIES:
        return write_study(name, directory, data=data)
    if name not in EXAMPLES:
        cure = suggest(name, [*EXAMPLES, *STUDIES])
        raise InputError(Problem(f"There is no example '{name}'.", cure))
    if data is not None:
        raise InputError(Problem(f"The example '{name}' reads no data.", "Leave `data` out."))
    if seed < 0:
        raise InputError(Problem(f"The seed {seed} is negative.", "Use 0 or more."))
    output = project_folder(directory, [])
    enable_cache()
    simulate, write = EXAMPLES[name]
    truth = simulate(np.random.default_rng(seed))
    for stock in truth.stocks:
        _round(stock.data)
    settings = files("steelyard.workflows") / "examples" / f"{name}.toml"
    with output.writing() as draft:
        write(truth, draft)
        write_text(settings.read_text(encoding="utf-8"), draft / MODEL_FILE)
    return output.path / MODEL_FILE


def _write_data(truth: Model, folder: Path) -> None:
    write_tables(truth.stocks[0], folder)


def _write_scenarios(truth: Model, folder: Path) -> None:
    """A project for each stock, a file for each scenario that points to them, and the truth."""
    write_project(multistock.estimation_model(2, sampled=truth, likelihood="multinomial"), folder)
    likelihoods: list[CompositionLikelihood] = ["multinomial", "robust_normal"]
    for likelihood, scenario in product(likelihoods, multistock.SCENARIOS):
        model = multistock.estimation_model(scenario, sampled=truth, likelihood=likelihood)
        model.links = [link for link in model.links if link.emphasis]
        robust, paths = likelihood == "robust_normal", {}
        for name in (stock.name for stock in model.stocks):
            dropped = name == "MD" and scenario in multistock.WITHOUT_DORY_INDEX
            variant = "-".join(["robust"] * robust + ["without-catch-rates"] * dropped)
            paths[name] = f"{name}/{variant}.toml" if variant else name
            if variant:
                write_text(model_text(model.alone(name)), folder / paths[name])
        if robust:
            model.title += ", by the robust normal, which is biased here"
        file = f"scenario-{scenario}{'-robust' * robust}.toml"
        write_text(joint_text(model, paths), folder / file)
    engine = Engine(truth)
    history = pd.DataFrame(engine.tables(engine.parameters.start, "timeseries")["timeseries"])
    write_table(history[["stock", "year", "ssb", "depletion"]].round(4), folder / "truth.csv")


# What simulates each example, and what writes all of it but its `model.toml`.
EXAMPLES: dict[
    str, tuple[Callable[[np.random.Generator], Model], Callable[[Model, Path], None]]
] = {
    "ling": (simulate_ling, _write_data),
    "hake-like": (simulate_hake_like, _write_data),
    "multistock": (multistock.simulate_multistock, _write_scenarios),
}


def _round(data: Data) -> None:
    """To the digits that a person would record."""
    for catch in data.catches:
        catch.catch = round(catch.catch, 2) or catch.catch
    for row in (*data.indices, *data.discards):
        row.value = float(f"{row.value:.4g}")
    for sample in (*data.lengths, *data.ages):
        sample.values = [round(share, 4) for share in sample.values]
