"""Which deviations are random effects, and how a model is turned into one that has them."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from steelyard.errors import InputError, Problem
from steelyard.spec.fleets import CompositionModel
from steelyard.spec.model import Model
from steelyard.spec.naming import prefix, walk
from steelyard.spec.parameters import Deviations, Parameter, Scalar, Series
from steelyard.spec.selectivity import PenalisedSpline, Surface
from steelyard.spec.stock import Stock

KINDS = ("recruitment", "selectivity")
LEAST_SD = 0.001
"""The lower bound that an sd is given when it comes to be estimated."""


class Process(NamedTuple):
    """Deviations that share one distribution, and the parameters of that distribution."""

    name: str
    series: list[Series]
    sds: list[Scalar]
    correlations: list[Scalar]

    @property
    def random(self) -> bool:
        return any(series.random for series in self.series)


def processes(stock: Stock) -> Iterator[Process]:
    """Each process that has deviations to estimate, recruitment first."""
    given = stock.recruitment
    if parts := [s for s in (given.early, given.main, given.late) if s and s.estimate]:
        rho = [given.autocorrelation] if given.autocorrelation else []
        yield Process("recruitment", parts, [given.sigma], rho)
    for name, item in walk(stock):
        if isinstance(item, Deviations) and item.estimate:
            yield Process(name, [item], [item.sd], [item.rho])
        elif isinstance(item, Surface) and item.estimate:
            rho = [value for value in (item.year_rho, item.bin_rho) if isinstance(value, Scalar)]
            yield Process(name, [item], item.sd, rho)
        elif isinstance(item, PenalisedSpline) and item.estimate:
            sds = item.curvature_sd, item.year_change_sd, item.year_curvature_sd
            if any(sds):
                yield Process(name, [item], list(filter(None, sds)), [])


def has_random_effects(model: Model) -> bool:
    return any(process.random for stock in model.stocks for process in processes(stock))


def composition_models(stock: Stock) -> Iterator[tuple[str, CompositionModel]]:
    """Each likelihood of compositions, with the name of its fleet."""
    for name, fleet in stock.fleets.items():
        for data in filter(
            None, (fleet.lengths, fleet.ages, fleet.conditional, *fleet.sizes.values())
        ):
            yield from ((name, one) for one in (data, *data.partitions.values()))


def variance_parameters(model: Model) -> set[str]:
    """The names of the parameters that set how much the processes and the data vary.

    Left free beside the deviations themselves, any of them may collapse to no variance at all.
    """
    names = set()
    for stock in model.stocks:
        found = [p for process in processes(stock) for p in (*process.sds, *process.correlations)]
        found += [p for _, one in composition_models(stock) for p in one.parameters.values()]
        found += filter(None, (fleet.index.sd_multiplier for fleet in stock.fleets.values()))
        own = set(map(id, found))
        names |= {prefix(model, stock) + name for name, item in walk(stock) if id(item) in own}
    return names


def full_correction(model: Model) -> Model:
    """The model with true densities in place of penalties, as integrating over it needs.

    Every estimated recruitment deviation takes the whole bias correction and the whole ln σ term.
    Other deviations change only if their distribution is estimated. No parameter comes or goes.
    """
    changed = model.editable_copy()
    for stock in changed.stocks:
        for process in processes(stock):
            series = process.series[0]
            if process.name == "recruitment":
                changed.notes += _random_recruitment(stock, process)
            elif not any(p.estimate for p in (*process.sds, *process.correlations)):
                continue
            elif isinstance(series, Surface):
                series.counted_years = None
            else:
                changed.notes += _random_deviations(stock, series)
    return changed


def with_random_effects(model: Model, kinds: Collection[str]) -> Model:
    """The model with these kinds of deviation as random effects, and with their sds estimated.

    Recruitment deviations become random whichever kind is named; their sd only if they are named.
    """
    if unknown := [kind for kind in kinds if kind not in KINDS]:
        message = f"There are no random effects called '{unknown[0]}'."
        raise InputError(Problem(message, f"Use {' or '.join(KINDS)}."))
    changed, missing = model.editable_copy(), list(kinds)
    for stock in changed.stocks if kinds else ():
        for process in processes(stock):
            kind = _kind(process)
            if kind == "recruitment":
                changed.notes += _random_recruitment(stock, process)
                if stock.recruitment.sum_to_zero:
                    stock.recruitment.sum_to_zero = False
                    changed.notes.append(
                        "As random effects, recruitment deviations need not sum to zero."
                    )
            elif kind in kinds:
                changed.notes += _random_deviations(stock, process.series[0])
            if kind in kinds:
                missing = [other for other in missing if other != kind]
                for sd in process.sds:
                    _estimate(sd, max(series.phase for series in process.series))
    if missing:
        message = f"The model estimates no {missing[0]} deviations that could be random effects."
        raise InputError(Problem(message, f"Add some, or leave '{missing[0]}' out."))
    changed.notes = list(dict.fromkeys(changed.notes))
    return changed


def _kind(process: Process) -> str:
    curve = process.series[0]
    if isinstance(curve, PenalisedSpline) and len(curve.set_names()) == 1:
        return process.name  # It has no deviations.
    steps = set(process.name.split("."))
    selects = steps & {"length_selectivity", "age_selectivity", "discarding"}
    return "selectivity" if selects else process.name


def _make_random(series: Series) -> None:
    series.random, series.lower, series.upper = True, None, None


def _random_recruitment(stock: Stock, process: Process) -> Iterator[str]:
    given = stock.recruitment
    for series in process.series:
        _make_random(series)
    if (given.emphasis, given.late_emphasis) != (1, 1):
        given.emphasis = given.late_emphasis = 1.0
        yield "The emphasis on recruitment deviations was set to 1, as a density needs."


def _random_deviations(stock: Stock, series: Series) -> Iterator[str]:
    if isinstance(series, Surface) and not series.random:
        # Penalised, its sd acts twice.
        sds = [sd.value for sd in series.sd]
        n_bins = series.last_bin - series.first_bin + 1
        series.values = [
            d / sds[min(i % n_bins, len(sds) - 1)] for i, d in enumerate(series.values)
        ]
        series.counted_years = None
        for sd in series.sd:
            sd.value, sd.prior, sd.lower, sd.upper = sd.value**2, None, None, None
            sd.soft_bounds = False
    if isinstance(series, Deviations) and not series.random:
        if series.penalty == "standard" and not series.reverts:
            series.rho.value, series.rho.estimate = 0.0, False
        series.penalty = "standard"
    _make_random(series)
    if stock.deviation_emphasis != 1 and not isinstance(series, PenalisedSpline):
        stock.deviation_emphasis = 1.0
        yield "The emphasis on parameter deviations was set to 1, as a density needs."


def _estimate(sd: Scalar, phase: int) -> None:
    """The bounds of a fixed sd have had no effect, so they are kept only if they hold its value."""
    if isinstance(sd, Parameter) and sd.same_as:
        return
    sd.value = max(sd.value, 10 * LEAST_SD)
    if sd.lower is None or not LEAST_SD < sd.lower < sd.value:
        sd.lower = LEAST_SD
    if sd.upper is not None and sd.upper <= sd.value:
        sd.upper = 10 * sd.value
    sd.estimate, sd.phase = True, sd.phase if sd.estimate else phase
