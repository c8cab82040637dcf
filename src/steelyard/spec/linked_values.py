"""The value of a parameter that may be linked to another."""

import math
from collections.abc import Callable

from steelyard.spec.naming import walk
from steelyard.spec.parameters import Parameter
from steelyard.spec.stock import Stock


def value_of(
    stock: Stock, parameter: Parameter, read: Callable[[Parameter], float] = lambda own: own.value
) -> float:
    """After `same_as` and `log_ratio_to`, and before any change over time."""
    link = parameter.same_as or parameter.log_ratio_to
    target = dict(walk(stock)).get(link) if link else None
    if not isinstance(target, Parameter):
        return read(parameter)
    ratio = math.exp(read(parameter)) if parameter.log_ratio_to else 1.0
    return ratio * value_of(stock, target, read)
