"""What a study records of a fit, beside the truth where there is one."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from steelyard.advice.reference_points import msy
from steelyard.diagnostics.retrospective import pattern, peel_fits, ssb_differences
from steelyard.inference.uncertainty import measure_uncertainty
from steelyard.model.composition_likelihoods import effective_size
from steelyard.model.engine import DerivedName, status_names
from steelyard.simulation.data import as_samples, data_sets
from steelyard.simulation.samplers import Floats
from steelyard.simulation.truth import Replicate
from steelyard.spec.model import Model
from steelyard.spec.naming import prefix, walk
from steelyard.spec.parameters import Parameter
from steelyard.spec.stock import Stock
from steelyard.spec.study import Chains, Measures
from steelyard.spec.weights import COMPOSITIONS
from steelyard.weighting.indices import index_residuals
from steelyard.weighting.refitting import Fit, Fitter
from steelyard.weighting.table import weights_table

Record = dict[str, Any]

_LOGISTIC = ("logistic_normal", "multivariate_logistic")


class Recorder:
    """Compares fits with the one replicate that they are of."""

    def __init__(
        self, drawn: Replicate, pools: dict[str, list[str]], measures: Measures, fitter: Fitter
    ) -> None:
        self.drawn, self.pools, self.measures, self.fitter = drawn, pools, measures, fitter
        self._true: dict[DerivedName, float] = {}
        self._parameters: dict[tuple[str, str], float] = {}
        names, values = drawn.engine.parameters.names, drawn.engine.reported(drawn.x).tolist()
        reported = dict(zip(names, values, strict=True))
        for stock, outputs in zip(drawn.sampled.stocks, drawn.engine.outputs(drawn.x), strict=True):
            yearly = {name: outputs.yearly[name].tolist() for name in ("ssb", "depletion")}
            for name, series in yearly.items():
                years = enumerate(series, start=stock.first_year)
                self._true |= {(stock.name, name, year): value for year, value in years}
            self._true[stock.name, "ssb_unfished", None] = yearly["ssb"][0] / yearly["depletion"][0]
            for path, item in walk(stock):
                if isinstance(item, Parameter):
                    self._parameters[stock.name, path] = reported[
                        prefix(drawn.sampled, stock) + path
                    ]

    def record(self, fit: Fit, number: int) -> tuple[dict[str, list[Record]], list[bool]]:
        """The records of each table, and whether each retrospective fit converged."""
        values = fit.engine.evaluate(fit.optimum.x)[2].tolist()
        derived = dict(zip(fit.engine.derived_names, values, strict=True))
        peels = peel_fits(fit, self.measures.peels, self.fitter)
        measures = [*self._goodness(fit), *_residuals(fit), *_retrospective(fit, peels)]
        if (chains := self.measures.mcmc) and number <= chains.replicates:
            measures += _posterior(fit, chains, self.fitter.seed)
        tables = {
            "estimates": list(self._estimates(fit, derived)),
            "trajectories": [
                {"stock": key[0], "year": key[2], "truth": self._true[key], "estimate": value}
                for key, value in derived.items()
                if key[1] == "ssb"
            ],
            "multipliers": list(self._multipliers(fit)),
            "measures": [
                {"stock": stock, "measure": measure, "of": of, "value": float(value)}
                for stock, measure, of, value in measures
            ],
        }
        return tables, [one.converged for one in peels]

    def _estimates(self, fit: Fit, derived: dict[DerivedName, float]) -> Iterator[Record]:
        engine, names = fit.engine, fit.engine.parameters.names
        errors: dict[object, float] = defaultdict(lambda: math.nan)
        if self.measures.standard_errors:
            found = measure_uncertainty(engine, fit.optimum)
            self.fitter.evaluations += found.evaluations
            errors |= zip(derived, found.se(found.jacobian).tolist(), strict=True)
            errors |= zip(names, found.se(np.eye(len(names))).tolist(), strict=True)
        values = dict(zip(names, fit.optimum.x.tolist(), strict=True))
        yields = _msy(fit.model, fit.optimum.x) if self.measures.msy else {}
        for stock in fit.model.stocks:
            rows = [
                (q, self._true[k], derived[k], errors[k]) for q, k in status_names(stock).items()
            ]
            for quantity, value in yields.get(stock.name, {}).items():
                rows.append((quantity, self._true_msy[stock.name][quantity], value, math.nan))
            for path, item in walk(stock):
                if isinstance(item, Parameter) and item.estimate:
                    name, truth = prefix(fit.model, stock) + path, (stock.name, path)
                    if truth in self._parameters:
                        rows.append((path, self._parameters[truth], values[name], errors[name]))
            for row in rows:
                columns = zip(("quantity", "truth", "estimate", "se"), row, strict=True)
                yield {"stock": stock.name, **dict(columns)}

    @cached_property
    def _true_msy(self) -> dict[str, dict[str, float]]:
        return _msy(self.drawn.sampled, self.drawn.x)

    def _goodness(self, fit: Fit) -> Iterator[tuple[str, str, str, float]]:
        count = int((fit.engine.parameters.phase > 0).sum())
        yield "", "objective", "", fit.objective
        yield "", "parameters", "", count
        if self.measures.dic:
            yield "", "dic", "", 2 * fit.objective + 2 * count
        terms = pd.DataFrame(fit.engine.tables(fit.optimum.x, "likelihood")["likelihood"])
        for component, value in terms.groupby("component", sort=False)["value"].sum().items():
            yield "", "likelihood", str(component), value

    def _multipliers(self, fit: Fit) -> Iterator[Record]:
        """The weight on the input sample sizes that each formula asks for; for an index, the sd."""
        if not (formulas := self.measures.weight_formulas):
            return
        table = weights_table(
            fit.fits, convention=fit.model.convention, methods=formulas, interval="chi-square"
        )
        for row in table[table["status"] == "ok"].itertuples():
            yield {
                **{name: getattr(row, name) for name in ("stock", "fleet", "data", "method")},
                "truth": self._true_weights.get((row.stock, row.fleet, row.data), math.nan),
                "estimate": row.value if row.data == "index" else row.recommended,
            }

    @cached_property
    def _true_weights(self) -> dict[tuple[str, str, str], float]:
        """Effective over input sample size, as the data were drawn; or the sd of an index."""
        pool_of = {fleet: name for name, fleets in self.pools.items() for fleet in fleets}
        sums: dict[tuple[str, str, str], Any] = defaultdict(lambda: np.zeros(2))
        drawn = self.drawn
        for stock, outputs in zip(drawn.sampled.stocks, drawn.engine.outputs(drawn.x), strict=True):
            for (fleet, data, series), places in data_sets(stock).items():
                key = stock.name, pool_of.get(fleet, fleet), data
                if data in COMPOSITIONS:
                    sums[key] += _sample_sizes(stock, fleet, data, series, places)
                elif data == "index" and outputs.fits.indices and fleet not in pool_of:
                    sums[key] += np.sqrt(np.mean(outputs.fits.indices.se[places] ** 2)), 1
        return {key: float(true / given) for key, (true, given) in sums.items() if given}


def _msy(model: Model, x: Floats) -> dict[str, dict[str, float]]:
    """F is the sum of the fleets' F, on the scale of their selectivity."""
    return {
        stock.name: {"f_msy": found.multiplier, "msy": found.catch, "ssb_msy": found.ssb}
        for stock, found in zip(model.stocks, msy(model, x), strict=True)
    }


def _sample_sizes(
    stock: Stock, fleet: str, data: str, series: str, places: list[int]
) -> tuple[float, float]:
    """The sums of a data set's effective and input sizes."""
    table = getattr(stock.data, {"length": "lengths", "size": "sizes"}.get(data, "ages"))
    rows, true = [table[place] for place in places], 0.0
    settings = stock.fleets[fleet].compositions(data, series)
    for _, likelihood, samples, parameters in as_samples(rows, settings):
        sizes = samples.n
        if likelihood in ("multivariate_logistic", "lognormal"):  # these have no sample size
            sizes = sizes * math.nan
        elif likelihood not in ("multinomial", "robust_normal"):
            sizes = effective_size(likelihood, samples, parameters)  # type: ignore[arg-type]
        true += float(np.asarray(sizes)[np.asarray(samples.used & (samples.n > 0))].sum())
    return true, sum(row.n for row in rows if row.used)


def _residuals(fit: Fit) -> Iterator[tuple[str, str, str, float]]:
    """The sd of log residuals: of recruits, of each index, and of logistic compositions."""
    history = pd.DataFrame(fit.engine.tables(fit.optimum.x, "timeseries")["timeseries"])
    for name, own in history[history["deviation"].notna()].groupby("stock", sort=False):
        residuals = np.log(own["recruits"] / own["expected_recruits"])
        yield str(name), "residual_sd", "recruitment", residuals.std()
    keys, fits = ["stock", "fleet", "data"], fit.fits
    cells = fits[fits["likelihood"].isin(_LOGISTIC)]
    cells = cells[cells["used"] & (cells["observed"] > 0)]
    ratios = np.log(cells["observed"] / cells["expected"])
    centred = ratios - ratios.groupby([cells[key] for key in (*keys, "sample")]).transform("mean")
    for rows in (index_residuals(fits), cells.assign(residual=centred)):
        for (stock, fleet, data), sd in rows.groupby(keys, sort=False)["residual"].std().items():
            yield stock, "residual_sd", f"{fleet}:{data}", sd


def _posterior(fit: Fit, chains: Chains, seed: int) -> Iterator[tuple[str, str, str, float]]:
    from steelyard.diagnostics.posterior import Settings, draw_posterior

    settings = Settings(chains=2, draws=chains.draws, warmup=chains.warmup, seed=seed, workers=1)
    if posterior := draw_posterior(fit, settings):
        yield "", "dic", "mcmc", posterior.dic.dic
        yield "", "dic", "effective_parameters", posterior.dic.effective_parameters
        # From the means of ten batches of the chains' deviance.
        batches = [2 * part.mean() for part in np.array_split(posterior.objective.ravel(), 10)]
        yield "", "dic", "effective_parameters_error", float(np.std(batches, ddof=1)) / 10**0.5
        yield "", "dic", "divergences", posterior.steps["diverging"].sum()


def _retrospective(fit: Fit, peels: list[Fit]) -> Iterator[tuple[str, str, str, float]]:
    """In percent. A pattern that lacked a peel would not be the same statistic, so has none."""
    if peels and all(one.converged for one in peels):
        for stock, differences in ssb_differences(fit, peels).items():
            for name, share in pattern(differences)._asdict().items():
                yield stock, "retrospective", name, 100 * share
