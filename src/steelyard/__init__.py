"""Integrated fisheries stock assessment that weighs its data.

The names here are the whole public interface. Each is imported when it is first used, so that
reading or checking a model does not wait for JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from steelyard.errors import InputError
    from steelyard.formats.results import Results, load_results
    from steelyard.report.figures import figures
    from steelyard.spec.model import Model
    from steelyard.workflows.assess import assess
    from steelyard.workflows.check import check
    from steelyard.workflows.compare import compare
    from steelyard.workflows.convert import import_ss3
    from steelyard.workflows.example import example
    from steelyard.workflows.fit import fit
    from steelyard.workflows.frames import data_tables, with_data
    from steelyard.workflows.jitter import jitter
    from steelyard.workflows.load import load
    from steelyard.workflows.profile import profile
    from steelyard.workflows.project import project
    from steelyard.workflows.report import report as write_report
    from steelyard.workflows.retro import retro
    from steelyard.workflows.sample import sample
    from steelyard.workflows.simulate import simulate
    from steelyard.workflows.study import study
    from steelyard.workflows.tune import tune
    from steelyard.workflows.weights import weights

    __version__: str

__all__ = [
    "InputError",
    "Model",
    "Results",
    "__version__",
    "assess",
    "check",
    "compare",
    "data_tables",
    "example",
    "figures",
    "fit",
    "import_ss3",
    "jitter",
    "load",
    "load_results",
    "profile",
    "project",
    "retro",
    "sample",
    "simulate",
    "study",
    "tune",
    "weights",
    "with_data",
    "write_report",
]

# No public name may be that of a subpackage, which would replace it on being imported.
_HOMES = {
    "InputError": "errors:InputError",
    "Model": "spec.model:Model",
    "Results": "formats.results:Results",
    "assess": "workflows.assess:assess",
    "check": "workflows.check:check",
    "compare": "workflows.compare:compare",
    "data_tables": "workflows.frames:data_tables",
    "example": "workflows.example:example",
    "figures": "report.figures:figures",
    "fit": "workflows.fit:fit",
    "import_ss3": "workflows.convert:import_ss3",
    "jitter": "workflows.jitter:jitter",
    "load": "workflows.load:load",
    "load_results": "formats.results:load_results",
    "profile": "workflows.profile:profile",
    "project": "workflows.project:project",
    "retro": "workflows.retro:retro",
    "sample": "workflows.sample:sample",
    "simulate": "workflows.simulate:simulate",
    "study": "workflows.study:study",
    "tune": "workflows.tune:tune",
    "weights": "workflows.weights:weights",
    "with_data": "workflows.frames:with_data",
    "write_report": "workflows.report:report",
}


def _find(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, attribute = _HOMES[name].split(":")
    return getattr(import_module(f"{__name__}.{module}"), attribute)


if not TYPE_CHECKING:  # or a type checker would accept any name at all
    __getattr__ = _find


def __dir__() -> list[str]:
    return list(__all__)
