"""Links between stocks: penalties through which one stock borrows from the others."""

from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, PositiveFloat

from steelyard.spec.base import Section
from steelyard.spec.parameters import Parameter
from steelyard.spec.selectivity import Mirror
from steelyard.spec.stock import Stock

Fleets = str | dict[str, str]


class Link(Section):
    stocks: list[str] = Field(min_length=2)
    """The names of the stocks that it links."""
    emphasis: NonNegativeFloat = 1.0
    """Multiplies its penalty. At 0 the link is only reported."""

    def fleet_of(self, stock: str) -> str:
        """Empty for a link that concerns no fleet."""
        fleet: Fleets = getattr(self, "fleet", "")
        return fleet if isinstance(fleet, str) else fleet[stock]


class Shrinkage(Link):
    """Draws a quantity towards its plain mean over the stocks."""

    better_known: list[str] = []
    """The stocks from whose separate fits the results estimate `sd`. All if left out."""


class Correlation(Link):
    """Makes deviations of one year multivariate normal, where they would be independent."""

    correlation: float | list[list[float]]
    """Of every pair of stocks, or a matrix in the order of `stocks`."""

    def matrix(self) -> NDArray[np.float64]:
        if isinstance(self.correlation, list):
            return np.array(self.correlation, dtype=float)
        return np.where(np.eye(len(self.stocks), dtype=bool), 1.0, self.correlation)


class ExploitationLink(Shrinkage):
    """A fleet's exploitation rate follows a similar trend in each stock, at any level."""

    kind: Literal["exploitation"] = "exploitation"
    fleet: Fleets
    """Its name, or a table of its name in each stock."""
    first_year: int
    """The first year of the trend. Each stock needs a catch in every year of it."""
    last_year: int
    """The last year of the trend."""
    sd: PositiveFloat
    """Of each rate over its mean in those years, about the stocks' common trend."""


class SelectivityLink(Shrinkage):
    """The length at which a rising curve selects half of the fish is similar in each stock."""

    kind: Literal["selectivity"] = "selectivity"
    fleet: Fleets
    """Its name, or a table of its name in each stock."""
    sd: PositiveFloat
    """Of that length among the stocks, in cm."""


class SteepnessLink(Shrinkage):
    """Beverton-Holt steepness h is similar in each stock."""

    kind: Literal["steepness"] = "steepness"
    sd: PositiveFloat
    """Of logit((h − 0.2) / 0.8) among the stocks."""


class RecruitmentLink(Correlation):
    """Early and main recruitment deviations are correlated among the stocks."""

    kind: Literal["recruitment"] = "recruitment"


class CatchRateLink(Correlation):
    """The residuals of an index are correlated among the stocks."""

    kind: Literal["catch_rate"] = "catch_rate"
    fleet: Fleets
    """The fleet of the index, or a table of its name in each stock."""


AnyLink = Annotated[
    ExploitationLink | SelectivityLink | SteepnessLink | RecruitmentLink | CatchRateLink,
    Field(discriminator="kind"),
]


def curve_owner(stock: Stock, fleet: str) -> str:
    """The fleet whose selectivity by length this one has: itself, unless it mirrors another."""
    while isinstance(curve := stock.fleets[fleet].length_selectivity, Mirror):
        fleet = curve.fleet
    return fleet


def original(parameter: Parameter, named: Mapping[str, object]) -> Parameter:
    """The parameter that this one is the same as, or itself."""
    while isinstance(source := named.get(parameter.same_as or ""), Parameter):
        parameter = source
    return parameter


def fished_years(stock: Stock, fleet: str) -> set[int]:
    """Those in which the fleet lands some of the stock."""
    given = stock.fleets[fleet]
    if given.kind in ("survey", "predator") or (
        given.discarding and not given.discarding.retention
    ):
        return set()
    caught = {row.year for row in stock.data.catches if row.fleet == fleet and row.catch > 0}
    return caught | {f.year for f in given.f if f.value > 0 and not f.estimate}
