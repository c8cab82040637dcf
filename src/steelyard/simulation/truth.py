"""An operating model: one population history after another, and the data that each gives.

A history is a vector of the model's parameters, so every replicate uses one engine. Drawing it is
apart from sampling it, which lets a caller change the later years of one and sample it again.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from math import exp, log

import numpy as np
from scipy.optimize import brentq

from steelyard.errors import InputError, Problem
from steelyard.model.engine import Engine
from steelyard.simulation.correlation import correlate, correlate_indices
from steelyard.simulation.data import add_catch_errors, add_errors, predictor, set_expected
from steelyard.simulation.keys import KeyDesign, Occasion, length_classes
from steelyard.simulation.pinning import obstacles, pinned
from steelyard.simulation.pooling import UNPOOLED, pooled
from steelyard.simulation.samplers import Floats
from steelyard.spec.checks.findings import Finding, known
from steelyard.spec.data import Catch, Data
from steelyard.spec.links import RecruitmentLink
from steelyard.spec.model import Model
from steelyard.spec.naming import prefix
from steelyard.spec.stock import Stock
from steelyard.spec.study import Process

_DRAWS = 50  # of recruitment, before a target depletion is given up
_DOUBLINGS = 12  # of F, up or down, in search of that target


@dataclass(frozen=True)
class Replicate:
    engine: Engine
    x: Floats
    """The true parameters."""
    sampled: Model
    """The operating model with the data that were drawn, fleet by fleet."""
    data: dict[str, Data]
    """Each stock's data as an assessment gets them."""


class Truth:
    def __init__(self, model: Model, process: Process) -> None:
        self.process = process
        holds_f = process.new_recruitment or process.fishing_sd > 0 or bool(process.depletion)
        self.model = pinned(model, fishing=holds_f).editable_copy()
        for stock in self.model.stocks if process.new_recruitment else ():
            _free_recruitment(stock)
        self._keys = _key_designs(self.model, process)
        self.engine = predictor(_with_keys(self.model, self._keys))

    def replicate(
        self, nature: np.random.Generator, sampling: np.random.Generator | None
    ) -> Replicate:
        """`nature` draws the history. Without `sampling` the data have no error, nor any keys."""
        designs = self._keys.items()
        chosen = {name: design.choose(sampling) for name, design in designs} if sampling else {}
        return self.sample(self.history(nature), chosen, sampling)

    def history(self, rng: np.random.Generator) -> Floats:
        process, stocks = self.process, self.model.stocks
        for _ in range(_DRAWS if process.new_recruitment else 1):
            x = self.engine.parameters.start.copy()
            if process.new_recruitment:
                self._recruit(x, rng)
            for stock in stocks if (sd := process.fishing_sd) else ():
                annual = self._places(stock, [f"fleets.{name}.f." for name in stock.fleets])
                x[annual] *= rng.lognormal(-(sd**2) / 2, sd, len(annual))
            target = process.depletion
            if not target or all(self._deplete(x, place, target) for place in range(len(stocks))):
                return x
        message = f"No scaling of F gives a depletion of {target:g}."
        raise InputError(Problem(message, "Choose another target."))

    def sample(
        self, x: Floats, keyed: dict[str, list[Occasion]], rng: np.random.Generator | None
    ) -> Replicate:
        model = self.model.editable_copy()
        for stock, outputs in zip(model.stocks, self.engine.outputs(x), strict=True):
            set_expected(stock, outputs)
            if rng is None:
                continue
            if stock.name in keyed:
                keys = self._keys[stock.name].draw(keyed[stock.name], outputs, rng)
                stock.data.ages = [*stock.data.ages, *keys]
            add_errors(stock, outputs, rng)
            if self.process.catch_error:
                add_catch_errors(stock, rng)
        if rng:
            correlate_indices(model, self.engine.outputs(x))
        data = {stock.name: pooled(stock.data, self.process.pools) for stock in model.stocks}
        return Replicate(self.engine, x, model, data)

    def _places(self, stock: Stock, paths: list[str]) -> list[int]:
        """Of the stock's parameters whose names start with any of these, in that order."""
        starts = [prefix(self.model, stock) + path for path in paths]
        names = list(enumerate(self.engine.parameters.names))
        return [place for start in starts for place, name in names if name.startswith(start)]

    def _recruit(self, x: Floats, rng: np.random.Generator) -> None:
        places, draws = {}, {}
        for stock in self.model.stocks:
            series = [f"recruitment.{name}." for name in ("early", "main", "late")]
            places[stock.name] = own = self._places(stock, series)
            years = (int(self.engine.parameters.names[at].rpartition(".")[2]) for at in own)
            draws[stock.name] = dict(zip(years, rng.standard_normal(len(own)), strict=True))
        for link in self.model.links:
            if isinstance(link, RecruitmentLink) and link.emphasis:
                correlate(link, [draws[name] for name in link.stocks])
        for stock in self.model.stocks:
            given, values = stock.recruitment, list(draws[stock.name].values())
            rho = given.autocorrelation.value if given.autocorrelation else 0.0
            for year in range(1, len(values)):
                values[year] = rho * values[year - 1] + (1 - rho**2) ** 0.5 * values[year]
            x[places[stock.name]] = np.multiply(given.sigma.value, values)

    def _deplete(self, x: Floats, place: int, target: float) -> bool:
        """Scale one stock's F in place, if any scale meets the target."""
        stock = self.model.stocks[place]
        paths = [f"fleets.{name}.{key}." for name in stock.fleets for key in ("f", "initial_f")]
        rates = self._places(stock, paths)

        @cache
        def excess(log_scale: float) -> float:
            scaled = x.copy()
            scaled[rates] *= exp(log_scale)
            depletion = self.engine.outputs(scaled)[place].yearly["depletion"][-2]
            return log(max(depletion, 1e-300) / target)

        step = log(2) * np.sign(excess(0.0))
        for doubling in range(_DOUBLINGS if np.isfinite(step) else 0):
            near, far = doubling * step, (doubling + 1) * step
            if excess(near) * excess(far) <= 0:
                x[rates] *= exp(brentq(excess, near, far, xtol=1e-9))
                return True
        return False


def _free_recruitment(stock: Stock) -> None:
    """Recruits scatter about the curve. A bias ramp and centring belong to estimation alone."""
    given = stock.recruitment
    given.bias_correction, given.uncorrected_years = 1.0, []
    given.sum_to_zero, given.deviations_from = False, "curve"
    given.log_mean = given.log_initial = None


def _key_designs(model: Model, process: Process) -> dict[str, KeyDesign]:
    keys = process.keys
    return {s.name: KeyDesign(s, keys, process.pools) for s in model.stocks} if keys else {}


def _with_keys(model: Model, designs: dict[str, KeyDesign]) -> Model:
    """The model with a row for every length class of every key that could be drawn."""
    model = model.editable_copy()
    for stock in model.stocks:
        if design := designs.get(stock.name):
            stock.data.lengths = [*stock.data.lengths, *design.rows.lengths]
            stock.data.ages = [*stock.data.ages, *design.rows.ages]
    return model


def stand_in(model: Model, process: Process) -> dict[str, Data]:
    """Each stock's rows as an assessment would get them, with values that mean nothing."""
    data = {}
    for stock in _with_keys(model, _key_designs(model, process)).stocks:
        caught = {(row.fleet, row.year, row.season): row for row in stock.data.catches}
        for name, f in ((name, f) for name, own in stock.fleets.items() for f in own.f if f.value):
            caught[name, f.year, f.season] = Catch(
                fleet=name, year=f.year, season=f.season, catch=1
            )
        stock.data.catches = list(caught.values())
        data[stock.name] = pooled(stock.data, process.pools)
    return data


def check_process(model: Model, process: Process) -> Iterator[Finding]:
    """Why the model cannot be this truth. The keys are those of `Process`."""
    for stock in model.stocks:
        for problem in obstacles(stock):
            yield Finding(("model",), f"{problem.place}: {problem.message}", problem.cure)
        given = stock.recruitment
        if process.new_recruitment and not (given.early or given.main or given.late):
            message = f"{stock.name} has no recruitment deviations to draw."
            yield Finding(("new_recruitment",), message, "Add `recruitment.main` to the model.")
        yield from _check_pools(stock, process.pools)
        if keys := process.keys:
            pooled_fleets = {fleet for fleets in process.pools.values() for fleet in fleets}
            names = [*process.pools, *(name for name in stock.fleets if name not in pooled_fleets)]
            for name in keys.fleets:
                yield from known(("keys", "fleets"), "fleet", name, names, "[fleets]")
            if len(set(keys.fleets)) < len(keys.fleets):
                yield Finding(("keys", "fleets"), "A fleet is listed twice.", "Name it once.")
            if keys.ageing_error:
                at, errors = ("keys", "ageing_error"), stock.ageing_errors
                yield from known(at, "ageing error", keys.ageing_error, errors, "[ageing_errors]")
            if not length_classes(stock):
                message = "A bin of `length_bins` starts inside one of `population_bins`."
                yield Finding(("keys",), message, "Give keys bins whose edges are among those.")


def _check_pools(stock: Stock, pools: dict[str, list[str]]) -> Iterator[Finding]:
    members = [fleet for fleets in pools.values() for fleet in fleets]
    for name, fleets in pools.items():
        at = ("pools", name)
        if name in stock.fleets and name not in fleets:
            yield Finding(at, "A fleet outside the pool has this name.", "Rename the pool.")
        if not fleets:
            yield Finding(at, "The pool is empty.", "List its fleets.")
        for fleet in dict.fromkeys(fleets):
            yield from known(at, "fleet", fleet, stock.fleets, "[fleets]")
            if members.count(fleet) > 1:
                yield Finding(at, f"'{fleet}' is pooled twice.", "Name it once.")
            if fleet in stock.fleets and stock.fleets[fleet].kind not in ("fishery", "bycatch"):
                yield Finding(at, f"'{fleet}' has no catch to weight its data by.", "Leave it out.")
            for table in UNPOOLED:
                if any(row.fleet == fleet for row in getattr(stock.data, table)):
                    cure = "Take them out of the operating model."
                    yield Finding(at, f"'{fleet}' has {table}, which cannot be pooled.", cure)
        own = [stock.fleets[fleet] for fleet in fleets if fleet in stock.fleets]
        if len({fleet.catch_units for fleet in own}) > 1:
            yield Finding(at, "The fleets' catches are in different units.", "Use one.")
