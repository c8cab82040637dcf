"""What integrating over random effects needs of a model."""

from steelyard.spec.checks.findings import Finding, Findings, Key
from steelyard.spec.model import Model
from steelyard.spec.naming import walk
from steelyard.spec.parameters import Deviations, Scalar
from steelyard.spec.random_effects import (
    LEAST_SD,
    Process,
    composition_models,
    has_random_effects,
    processes,
)
from steelyard.spec.selectivity import PenalisedSpline, Surface
from steelyard.spec.stock import Stock

_NOT_A_DENSITY = "Random effects need their whole density, which this would change."


def check_random_effects(model: Model, stock: Stock) -> Findings:
    named = list(walk(stock))
    keys = {id(item): _key(name) for name, item in named}
    for name, item in named:
        for rho in (item.year_rho, item.bin_rho) if isinstance(item, Surface) else ():
            if isinstance(rho, Scalar) and not abs(rho.value) < 1:
                message = f"A correlation is {rho.value:g}."
                yield Finding(_key(name), message, "Use a value between -1 and 1.")
    if not has_random_effects(model):
        return
    for process in processes(stock):
        if process.name == "recruitment":
            yield from _check_recruitment(stock, process, keys)
        elif process.random:
            yield from _check_deviations(process)
        # A spline's sds are checked with the rest of it.
        if process.random and not isinstance(process.series[0], PenalisedSpline):
            yield from _check_distribution(process, keys)
    weighted = (item.random for _, item in named if isinstance(item, Deviations | Surface))
    if stock.deviation_emphasis != 1 and any(weighted):
        yield Finding(("deviation_emphasis",), _NOT_A_DENSITY, "Remove it.")
    for fleet, settings in composition_models(stock):
        if settings.likelihood == "multivariate_logistic" and not settings.parameters:
            message = "With random effects the multivariate logistic's own variance can run to 0."
            cure = "Give it a parameter: parameters.log_sigma = { value = -1, estimate = true }."
            yield Finding(("fleets", fleet), message, cure)


def _key(name: str) -> Key:
    return tuple(name.split("."))


def _check_recruitment(stock: Stock, process: Process, keys: dict[int, Key]) -> Findings:
    given = stock.recruitment
    for series in process.series:
        if not series.random:
            message = "With any random effects, all estimated recruitment deviations are random."
            yield Finding(keys[id(series)], message, "Add random = true, and remove any bounds.")
    for field in ("emphasis", "late_emphasis"):
        if getattr(given, field) != 1:
            yield Finding(("recruitment", field), _NOT_A_DENSITY, "Remove it.")
    if given.sum_to_zero and given.deviations_from != "curve":
        yield Finding(("recruitment", "sum_to_zero"), _NOT_A_DENSITY, "Remove it.")


def _check_deviations(process: Process) -> Findings:
    series, key = process.series[0], _key(process.name)
    if isinstance(series, Deviations) and series.penalty != "standard":
        yield Finding((*key, "penalty"), _NOT_A_DENSITY, "Remove it.")
    if isinstance(series, Surface) and series.counted_years is not None:
        yield Finding((*key, "counted_years"), _NOT_A_DENSITY, "Remove it.")


def _check_distribution(process: Process, keys: dict[int, Key]) -> Findings:
    for sd in process.sds:
        if sd.estimate and not (sd.lower or 0) > 0:
            message = "An estimated sd needs a lower bound above 0."
            yield Finding(keys[id(sd)], message, f"Set lower = {LEAST_SD}.")
    for rho in process.correlations:
        ends = (rho.lower, rho.upper) if rho.estimate else (rho.value,)
        if not all(end is not None and abs(end) < 1 for end in ends):
            message = "A correlation must be kept strictly between -1 and 1."
            cure = "Set lower = -0.99 and upper = 0.99." if rho.estimate else "Change it."
            yield Finding(keys[id(rho)], message, cure)
