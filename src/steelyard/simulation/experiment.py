"""One operating model with the cells that assess it: all that a worker needs for a replicate."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version

from steelyard.errors import InputError
from steelyard.simulation.data import TABLES
from steelyard.simulation.truth import stand_in
from steelyard.spec.checks import check_model
from steelyard.spec.data import Data
from steelyard.spec.model import Model
from steelyard.spec.stock import Stock
from steelyard.spec.study import Measures, Process, TuningProcedure
from steelyard.weighting.procedures import Procedure, plan

_SIMULATED = ("catches", *TABLES, "tag_releases", "tag_recaptures")
_SHARED = ("first_year", "last_year", "season_months", "sexes")
_BINS = {"lengths": "length_edges", "ages": "age_edges", "mean_sizes": "age_edges"}


@dataclass(frozen=True)
class Assessment:
    model: Model
    start: str
    restarts: int


@dataclass(frozen=True, eq=False)
class Experiment:
    name: str
    model: Model
    process: Process
    seed: int
    assessments: dict[str, Assessment]
    procedures: dict[str, TuningProcedure]
    cells: list[tuple[str, str]]
    """The names of an assessment and of a procedure."""
    measures: Measures
    release: str = version("steelyard")

    @cached_property
    def digest(self) -> str:
        """A hash of everything that a replicate's results depend on, but for its number."""

        def plain(item: object) -> object:
            if isinstance(item, Assessment):
                return vars(item)
            return item.model_dump(mode="json", exclude_defaults=True)  # type: ignore[attr-defined]

        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return hashlib.sha256(json.dumps(fields, default=plain).encode()).hexdigest()[:20]


Job = tuple[Experiment, int]
"""An experiment, and the number of one of its replicates."""


def with_data(model: Model, data: dict[str, Data]) -> Model:
    """An assessment of simulated data. It keeps its own weights at age and environment."""
    model = model.editable_copy()
    for stock in model.stocks:
        for table in _SIMULATED:
            setattr(stock.data, table, getattr(data[stock.name], table))
    return model


def procedure_for(model: Model, given: TuningProcedure) -> Procedure:
    return Procedure(**given.model_dump(), convention=model.convention)


def mismatches(experiment: Experiment) -> Iterator[tuple[tuple[str, str], str]]:
    """What would stop a cell, found with stand-in data: where it is in the study, and what."""
    data = stand_in(experiment.model, experiment.process)
    truths = {s.name: s.model_copy(update={"data": data[s.name]}) for s in experiment.model.stocks}
    for name, assessment in experiment.assessments.items():
        faults = [fault for s in assessment.model.stocks for fault in _differences(s, truths)]
        if not faults:
            model = with_data(assessment.model, data)
            faults = [str(problem) for problem in check_model(model)[:3]]
        for fault in faults:
            yield ("estimation_models", name), f"It cannot assess '{experiment.name}'. {fault}"
        for procedure in [p for own, p in experiment.cells if own == name and not faults]:
            try:
                plan(model, procedure_for(model, experiment.procedures[procedure]))
            except InputError as error:
                yield from ((("procedures", procedure), str(one)) for one in error.problems)


def _differences(stock: Stock, truths: dict[str, Stock]) -> Iterator[str]:
    if stock.name not in truths:
        yield f"The stock '{stock.name}' is not among the truth's: {', '.join(truths)}."
        return
    truth = truths[stock.name]
    sampled = [edges for table, edges in _BINS.items() if getattr(truth.data, table)]
    for key in dict.fromkeys([*_SHARED, *sampled]):
        if getattr(stock, key) != getattr(truth, key):
            yield f"They differ in `{key.replace('edges', 'bins')}`. Make that the same in both."
    for series in {row.series for row in truth.data.sizes}:
        if stock.size_series.get(series) != truth.size_series[series]:
            yield f"They differ in the size series '{series}'. Make it the same in both."
