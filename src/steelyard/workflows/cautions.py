"""What a reader must be told before trusting a fit, or its weights."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from steelyard.inference.optimise import GRADIENT_LIMIT
from steelyard.report.words import some
from steelyard.spec import weights
from steelyard.spec.model import Model
from steelyard.spec.stock import Stock
from steelyard.spec.weights import THETA_PRIOR_SD
from steelyard.weighting.procedures import Procedure
from steelyard.weighting.refitting import DOUBT
from steelyard.weighting.tuning import Tuning

_FULL_WEIGHT = 5.0  # above this ln θ, the Dirichlet-multinomial is in effect the multinomial
_NAMED = 6  # in a list, before the rest are only counted
_SHORTFALL = 0.05  # Solving for F leaves a smaller share of a catch untaken than this.


def cautions(
    model: Model, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
) -> list[str]:
    """The warnings of a fit, the gravest first. The model is at its estimates."""
    shortfalls = [
        text
        for stock in model.stocks
        for text in _shortfalls(stock, tables["catches"], named=len(model.stocks) > 1)
    ]
    if (
        capped := tables["likelihood"]
        .query("component == 'crash' and value > 1e-6")["stock"]
        .tolist()
    ):
        shortfalls.append(
            f"A harvest rate of {some(capped, _NAMED)} is held at its maximum, so the estimate is "
            "the least stock that could supply the catch and its standard error is too small."
        )
    thetas = dict.fromkeys(runaway_thetas(model))
    return [*_estimation(summary, tables["parameters"]), *shortfalls, *thetas, *model.notes]


def _estimation(summary: Mapping[str, Any], parameters: pd.DataFrame) -> Iterator[str]:
    if summary["evaluated_only"]:
        yield "Nothing was estimated: these are the results at the values given."
        return
    if not summary["converged"]:
        largest = summary["max_gradient"]
        where = parameters["name"][(parameters["gradient"].abs() - largest).abs().idxmin()]
        yield (
            f"The fit did not converge: the largest gradient is {largest:.2g}, for {where}. Do not "
            "use these results. Try other starting values, or fix that parameter."
        )
    elif summary["max_gradient"] > GRADIENT_LIMIT:
        yield (
            f"The largest gradient is {summary['max_gradient']:.2g}, but the fit is at a minimum: "
            "the objective has a kink or a very sharp bend there."
        )
    if names := summary["hessian_at_fault"]:
        yield (
            "The Hessian is not positive definite: the data do not determine "
            f"{some(names, _NAMED)}. Standard errors that depend on these are left out. "
            "Fix them or give them priors."
        )
    if names := summary["at_bounds"]:
        yield f"At a bound, where a standard error means little: {some(names, _NAMED)}."
    if names := summary["weak_parameters"]:
        listed = some(names, _NAMED)
        yield f"Weakly determined (no se, or one over a quarter of the range): {listed}."


def _shortfalls(stock: Stock, catches: pd.DataFrame, named: bool) -> Iterator[str]:
    who = stock.name if named else "The stock"
    se = {(row.fleet, row.year, row.season): row.se for row in stock.data.catches}
    short = catches[
        (catches["stock"] == stock.name)
        & (catches["year"] >= stock.first_year)
        & (catches["retained"] < (1 - _SHORTFALL) * catches["observed"])
    ]
    for name, rows in short.groupby("fleet", sort=False):
        fleet = stock.fleets[name]
        # Where F is a parameter the catch is only fitted, as closely as its standard error asks.
        fitted = {(f.year, f.season) for f in fleet.f}
        shares = {
            row.year: row.retained / row.observed
            for row in rows.itertuples()
            if (row.year, row.season) not in fitted
            or row.retained < row.observed / (1 + se[name, row.year, row.season]) ** 4
        }
        years = some(map(str, shares), _NAMED)
        if shares and fleet.kind == "fishery":
            yield (
                f"{who} cannot supply the catch of {name} in {years}: "
                f"the model takes as little as {min(shares.values()):.0%} of it. Check the catch "
                "and its units, the fleet's selectivity, and the bounds on unfished recruitment."
            )


def runaway_thetas(model: Model) -> Iterator[str]:
    """Why a Dirichlet-multinomial parameter has run away, and what to do."""
    for one in weights.composition_sets(model):
        for part in weights.likelihoods(model, one):
            theta = part.parameters.get("log_theta")
            if not (part.likelihood.startswith("dirichlet_m") and theta and theta.estimate):
                continue
            full = _FULL_WEIGHT
            if part.likelihood.endswith("saturating"):
                full += math.log(max(row.n for row in weights.samples(model, one)))
            lower, upper = theta.lower, theta.upper
            if theta.value > min(full, math.inf if upper is None else upper - 0.01):
                text = (
                    f"The Dirichlet-multinomial parameter of {one} ran to {theta.value:.3g}: these "
                    "data want their full input sample size or more, which it cannot give. Use the "
                    "multinomial, or larger input sizes"
                )
                prior = f", or a normal prior on ln theta (mean 0, sd {THETA_PRIOR_SD})"
                yield f"{text}{'' if theta.prior else prior}."
            elif lower is not None and theta.value < lower + 0.01:
                yield (
                    f"The Dirichlet-multinomial parameter of {one} is at its lower bound: the "
                    "input sample sizes are far too large. Scale them down, or lower the bound."
                )


def tuning_cautions(tuning: Tuning, procedure: Procedure) -> Iterator[str]:
    """The warnings of a tuning, which follow those of its final fit."""
    if not tuning.final.converged:
        yield f"Tuning stopped after {tuning.updates} updates: {tuning.stopped}."
    elif not tuning.settled:
        cure = "Use more steps." if procedure.steps is not None else "See history.csv for which."
        yield f"The weights had not settled after {tuning.updates} updates. {cure}"
    if drift := tuning.drifting():
        yield (
            f"These weights keep moving one way without slowing: {', '.join(map(str, drift))}. "
            "The model bends to fit them or gives them up: pool, cap or fix them."
        )
    if DOUBT in tuning.restarts[-1]:
        yield DOUBT
