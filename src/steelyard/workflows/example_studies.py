"""The published experiments, each written as a study file beside the projects that it names."""

from dataclasses import replace
from functools import partial
from importlib.resources import as_file, files
from pathlib import Path

import numpy as np

from steelyard.errors import InputError, Problem
from steelyard.formats.hake import read_hake
from steelyard.formats.output import OutputFolder
from steelyard.formats.project.document import Document
from steelyard.formats.project.load import read_settings
from steelyard.formats.project.write import write_project
from steelyard.formats.study import STUDY_FILE
from steelyard.formats.tables import write_text
from steelyard.simulation import hake, ling, multistock
from steelyard.simulation.experiment import with_data
from steelyard.simulation.truth import stand_in
from steelyard.spec.checks import check_model
from steelyard.spec.model import Model
from steelyard.spec.study import Process

_EXAMPLES = files("steelyard.workflows") / "examples"
_INVENTED = " (invented catches and weights)"  # in the titles of the hake's files


def _ling() -> dict[str, Model]:
    with as_file(_EXAMPLES / "ling.toml") as path:
        assessment = read_settings(Document(path))
    return {
        "one-zone": ling.operating_model(ling.ONE_TREND),
        "two-zones": ling.operating_model(ling.ONE_TREND, ling.ONE_TREND),
        "two-trends": ling.operating_model(ling.EARLY, ling.LATE),
        "assessment": assessment,
    }


def _hake(folder: str | Path | None) -> dict[str, Model]:
    data = hake.invented_data(np.random.default_rng(0)) if folder is None else read_hake(folder)
    truths = {f"scenario-{n}": hake.operating_model(data, n) for n in (1, 2, 3)}
    design = truths["scenario-1"].stocks[0].data
    models = {f"model-{m}": hake.estimation_model(design, m) for m in ("a", "b", "c", "d")}
    if problems := [problem for truth in truths.values() for problem in check_model(truth)]:
        raise InputError(dict.fromkeys(replace(p, file=str(folder)) for p in problems))
    return truths | models


def _multistock() -> dict[str, Model]:
    shared = multistock.operating_model()
    design = with_data(shared, stand_in(shared, Process()))
    models = {f"scenario-{n}": multistock.estimation_model(n, sampled=design) for n in range(1, 6)}
    for n in range(1, 5):
        plain = multistock.estimation_model(n, sampled=design, likelihood="multinomial")
        models[f"multinomial-{n}"] = plain
    return {
        "shared-trends": shared,
        "violation": multistock.operating_model(violation=True),
        **models,
        "tight": multistock.estimation_model(2, 1 / 5000, design),
    }


STUDIES = ("ling-study", "hake-study", "multistock-study")


def write_study(name: str, directory: str | Path, *, data: str | Path | None = None) -> Path:
    """Write one of `STUDIES`, and return the path of its study file.

    `data` is a folder with the hake's catches and weights at age. Without it they are invented.
    """
    if data is not None and name != "hake-study":
        raise InputError(Problem(f"The example '{name}' reads no data.", "Leave `data` out."))
    output = OutputFolder(directory, [data] if data else [])
    if (output.path / STUDY_FILE).exists():
        message = f"This folder already holds a {STUDY_FILE}."
        raise InputError(Problem(message, "Choose a new or empty folder.", str(directory)))
    projects = (_ling, partial(_hake, data), _multistock)[STUDIES.index(name)]()
    with output.writing() as draft:
        for folder, model in projects.items():
            write_project(model, draft / folder)
        for file in (_EXAMPLES / name).iterdir():
            text = file.read_text(encoding="utf-8")
            write_text(text if data is None else text.replace(_INVENTED, ""), draft / file.name)
    return output.path / STUDY_FILE
