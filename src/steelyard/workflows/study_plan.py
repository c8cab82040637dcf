"""From a study file to its experiments, with every problem that can be found before a fit."""

from collections.abc import Iterator
from importlib.util import find_spec
from itertools import product
from pathlib import Path

from steelyard.errors import InputError, Problem
from steelyard.formats.project.document import Document
from steelyard.formats.study import changed
from steelyard.formats.tables import suggest
from steelyard.simulation.experiment import Assessment, Experiment, mismatches
from steelyard.simulation.truth import check_process
from steelyard.spec.model import Model
from steelyard.spec.study import Process, Study, Variant
from steelyard.weighting.methods import METHODS
from steelyard.workflows.load import load, locate
from steelyard.workflows.simulate import at_fit

_FORMULAS = [
    name
    for name, method in METHODS.items()
    if name == "index-sd" or (method.scales and not name.startswith("tag"))
]


def plan_study(study: Study, document: Document) -> tuple[list[Experiment], list[Path]]:
    """An experiment for each operating model, and the files and folders that they come from."""
    reader = _Reader(document)
    truths = {n: reader.read("operating_models", n, v) for n, v in study.operating_models.items()}
    models = {n: reader.read("estimation_models", n, v) for n, v in study.estimation_models.items()}
    problems = reader.problems
    for name, truth in truths.items():
        for key, message, cure in (
            check_process(truth, study.operating_models[name]) if truth else ()
        ):
            problems.append(document.problem(("operating_models", name, *key), message, cure))
    problems += _check_measures(study, [truth for truth in truths.values() if truth], document)
    _refuse(problems)
    assessments = {
        name: Assessment(model, given.start, given.restarts)
        for name, given in study.estimation_models.items()
        if (model := models[name])
    }
    experiments = [
        _experiment(study, n, truth, assessments) for n, truth in truths.items() if truth
    ]
    _refuse([document.problem(*found) for one in experiments for found in mismatches(one)])
    return experiments, reader.inputs


def _refuse(problems: list[Problem]) -> None:
    if problems:
        raise InputError(dict.fromkeys(problems))


class _Reader:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.inputs = [document.path, document.path.parent]
        self.problems: list[Problem] = []
        self._loaded: dict[Path, Model] = {}

    def read(self, group: str, name: str, variant: Variant) -> Model | None:
        folder = self.document.path.parent
        path = folder / variant.model
        try:
            if not path.exists():
                message, cure = f"There is no {path}.", "Give its path from this file's folder."
                raise InputError(self.document.problem((group, name, "model"), message, cure))
            if path not in self._loaded:
                self._loaded[path], source = load(path), locate(path)
                self.inputs += [source.folder, *source.files]
            model = self._loaded[path]
            if variant.fit is not None:
                model = at_fit(model, folder / variant.fit)
                self.inputs.append(folder / variant.fit)
            return changed(model, variant.changes, self.document, (group, name, "changes"))
        except InputError as error:
            self.problems += error.problems
            return None


def _check_measures(study: Study, truths: list[Model], document: Document) -> Iterator[Problem]:
    for name in study.measures.weight_formulas:
        if name not in _FORMULAS:
            message = f"'{name}' is not a formula for a weight or for an index's sd."
            yield document.problem(
                ("measures", "weight_formulas"), message, suggest(name, _FORMULAS)
            )
    if study.measures.mcmc and not find_spec("blackjax"):
        cure = 'Install it with: pip install ".[mcmc]", in a copy of the repository.'
        yield document.problem(("measures", "mcmc"), "This needs BlackJAX.", cure)
    spans = [stock.last_year - stock.first_year for truth in truths for stock in truth.stocks]
    if spans and study.measures.peels >= min(spans):
        message, cure = "So many peels leave no years to fit.", f"Use fewer than {min(spans)}."
        yield document.problem(("measures", "peels"), message, cure)


def _experiment(
    study: Study, name: str, truth: Model, assessments: dict[str, Assessment]
) -> Experiment:
    """It holds only what its cells use, so that a change elsewhere keeps its saved replicates."""
    cells = dict.fromkeys(
        cell
        for cross in study.cells
        if name in (cross.operating_models or study.operating_models)
        for cell in product(
            cross.estimation_models or assessments, cross.procedures or study.procedures
        )
    )
    needed = {assessment for assessment, _ in cells}
    for own in reversed(assessments):
        if own in needed:
            needed.add(assessments[own].start)
    given = study.operating_models[name]
    return Experiment(
        name=name,
        model=truth,
        process=Process(**{key: getattr(given, key) for key in Process.model_fields}),
        seed=study.seed,
        assessments={own: one for own, one in assessments.items() if own in needed},
        procedures={procedure: study.procedures[procedure] for _, procedure in cells},
        cells=list(cells),
        measures=study.measures,
    )
