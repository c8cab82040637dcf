"""The whole specification: what a project or a Stock Synthesis folder becomes."""

from typing import Literal

from pydantic import Field

from steelyard.spec.base import Section
from steelyard.spec.stock import Stock


class Model(Section):
    title: str = ""
    """Heads the report."""
    convention: Literal["paper", "r4ss"] = "paper"
    """How weighting statistics merge rows."""
    stocks: list[Stock] = Field(min_length=1)
    notes: list[str] = Field(default=[], exclude=True)
    """Warnings raised while the input was read."""

    def editable_copy(self) -> "Model":
        """A copy whose settings can be changed freely. Its data rows are shared, not copied."""
        stocks = []
        for stock in self.stocks:
            settings = stock.model_copy(update={"data": None}).model_copy(deep=True)
            stocks.append(settings.model_copy(update={"data": stock.data.model_copy()}))
        return self.model_copy(update={"stocks": stocks, "notes": list(self.notes)})
