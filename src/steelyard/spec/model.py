"""The whole specification: what a project or a Stock Synthesis folder becomes."""

from typing import Literal

from pydantic import Field

from steelyard.spec.base import Section
from steelyard.spec.links import AnyLink
from steelyard.spec.stock import Stock


class Model(Section):
    title: str = ""
    """Heads the report."""
    convention: Literal["paper", "r4ss"] = "paper"
    """How weighting statistics merge rows."""
    stocks: list[Stock] = Field(min_length=1)
    links: list[AnyLink] = []
    """Penalties through which stocks borrow from one another."""
    notes: list[str] = Field(default=[], exclude=True)
    """Warnings raised while the input was read."""

    def alone(self, name: str) -> "Model":
        """The model of one of its stocks, with no links. It shares the stock itself."""
        stock = next(stock for stock in self.stocks if stock.name == name)
        return Model(title=name, convention=self.convention, stocks=[stock])

    def editable_copy(self) -> "Model":
        """A copy whose settings can be changed freely. Its data rows are shared, not copied."""
        stocks = []
        for stock in self.stocks:
            settings = stock.model_copy(update={"data": None}).model_copy(deep=True)
            stocks.append(settings.model_copy(update={"data": stock.data.model_copy()}))
        links = [link.model_copy(deep=True) for link in self.links]
        return self.model_copy(update={"stocks": stocks, "links": links, "notes": list(self.notes)})
