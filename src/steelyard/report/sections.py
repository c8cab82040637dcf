"""The report's sections, in order. One that has nothing to show is left out."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from steelyard.report import (
    advice,
    biology,
    checks,
    comparison,
    compositions,
    information,
    jitter,
    observations,
    parameters,
    population,
    posterior,
    profile,
    residuals,
    retro,
    right_weighting,
    stocks,
    study,
    weights,
)
from steelyard.report.content import Block
from steelyard.report.view import View


class Section(NamedTuple):
    anchor: str
    title: str
    blocks: list[Block]


_SECTIONS: dict[str, tuple[str, Callable[[View], Iterable[Block]]]] = {
    "summary": ("Summary", population.status),
    "stocks": ("Stocks and their links", stocks.stocks),
    **study.SECTIONS,
    "checks": ("Checks", checks.checks),
    "weights": ("Weights", weights.weights),
    "comparison": ("Comparison", comparison.comparison),
    "advice": ("Reference points and projections", advice.advice),
    "posterior": ("Posterior", posterior.posterior),
    "retro": ("Retrospective", retro.retro),
    "profile": ("Likelihood profile", profile.profile),
    "jitter": ("Jitter", jitter.jitter),
    "biomass": ("Biomass and recruitment", population.biomass),
    "catch": ("Catch", population.catch),
    "fishing": ("Fishing intensity", population.fishing),
    "stock-recruit": ("Stock-recruit curve", population.stock_recruit),
    "bias-ramp": ("Bias ramp", information.bias_ramp),
    "growth": ("Growth", biology.growth),
    "likelihood": ("Likelihood", parameters.likelihood),
    "indices": ("Indices", observations.indices),
    "discards": ("Discards", observations.discards),
    "mean-size": ("Mean weight and size", observations.mean_sizes),
    "tags": ("Tags", observations.tags),
    "lengths": ("Length compositions", partial(compositions.marginal, data="length")),
    "sizes": ("Size compositions", partial(compositions.marginal, data="size")),
    "ages": ("Age compositions", partial(compositions.marginal, data="age")),
    "conditional": ("Conditional age at length", compositions.conditional),
    "means": ("Mean length and age", right_weighting.means),
    "correlations": ("Residual correlations", right_weighting.correlations),
    "residuals": ("Residuals", residuals.residuals),
    "selectivity": ("Selectivity and retention", biology.selectivity),
    "hessian": ("Weak directions", information.hessian),
    "parameters": ("Parameters", parameters.parameters),
}


def sections(view: View) -> list[Section]:
    # A failed fit is full of NaN and infinities, which are drawn as gaps.
    with np.errstate(all="ignore"):
        built = [Section(key, title, list(make(view))) for key, (title, make) in _SECTIONS.items()]
    return [section for section in built if section.blocks or section.anchor == "summary"]
