"""Ready projects with simulated data."""

from importlib.resources import files
from pathlib import Path

import numpy as np

from steelyard.errors import InputError, Problem
from steelyard.formats.project.sources import MODEL_FILE
from steelyard.formats.project.write import write_tables
from steelyard.formats.tables import suggest, write_text
from steelyard.simulation.ling import simulate_ling
from steelyard.spec.data import Data
from steelyard.workflows.cache import enable_cache
from steelyard.workflows.convert import project_folder

EXAMPLES = {"ling": simulate_ling}


def example(name: str, directory: str | Path, *, seed: int = 0) -> Path:
    """Write a commented project with simulated data, and return the path of its `model.toml`."""
    if name not in EXAMPLES:
        raise InputError(Problem(f"There is no example '{name}'.", suggest(name, EXAMPLES)))
    if seed < 0:
        raise InputError(Problem(f"The seed {seed} is negative.", "Use 0 or more."))
    output = project_folder(directory, [])
    enable_cache()
    (stock,) = EXAMPLES[name](np.random.default_rng(seed)).stocks
    _round(stock.data)
    settings = files("steelyard.workflows") / "examples" / f"{name}.toml"
    with output.writing() as draft:
        write_tables(stock, draft)
        write_text(settings.read_text(encoding="utf-8"), draft / MODEL_FILE)
    return output.path / MODEL_FILE


def _round(data: Data) -> None:
    """To the digits that a person would record."""
    for catch in data.catches:
        catch.catch = round(catch.catch, 2)
    for index in data.indices:
        index.value = float(f"{index.value:.4g}")
    for sample in data.lengths:
        sample.values = [round(share, 4) for share in sample.values]
