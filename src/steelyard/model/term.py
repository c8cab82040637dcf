"""One component of the objective."""

from typing import NamedTuple

from steelyard.model.arrays import Array


class Term(NamedTuple):
    values: Array  # negative log-likelihoods or penalties: one, or one for each row
    emphasis: Array  # what multiplies each in the objective

    def total(self) -> Array:
        return (self.values * self.emphasis).sum()
