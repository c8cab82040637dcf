"""The names of parameters, which are their dotted paths within a stock."""

from collections.abc import Iterator, Mapping

from steelyard.spec.base import Section
from steelyard.spec.model import Model
from steelyard.spec.parameters import Scalar, Series
from steelyard.spec.stock import Stock


def walk(stock: Stock) -> Iterator[tuple[str, Scalar | Series]]:
    """Every parameter and every series of deviations, with its name.

    An item of a list is named by its `key` (a block's first year), or else its place from 1.
    """
    for field in Stock.model_fields:
        if field != "data":
            yield from _walk(field, getattr(stock, field))


def _walk(name: str, node: object) -> Iterator[tuple[str, Scalar | Series]]:
    if isinstance(node, Scalar | Series):
        yield name, node
    if isinstance(node, Section):
        for field, child in vars(node).items():
            if isinstance(child, Section | dict | list):
                yield from _walk(f"{name}.{field}", child)
    elif isinstance(node, dict):
        for key, child in node.items():
            yield from _walk(f"{name}.{key}", child)
    elif isinstance(node, list) and node and isinstance(node[0], Section):
        seen = set()
        for place, child in enumerate(node, start=1):
            key = getattr(child, "key", str(place))
            # Two blocks may start in the same year.
            yield from _walk(f"{name}.{key}-{place}" if key in seen else f"{name}.{key}", child)
            seen.add(key)


def prefix(model: Model, stock: Stock) -> str:
    """What sets a stock's parameter names apart: nothing, when it is the only one."""
    return f"{stock.name}." if len(model.stocks) > 1 else ""


def with_values(model: Model, values: Mapping[str, float]) -> Model:
    """A copy of the model that starts from these values. Other parameters keep theirs."""
    changed = model.editable_copy()
    for stock in changed.stocks:
        for path, item in walk(stock):
            name = prefix(changed, stock) + path
            if isinstance(item, Scalar):
                item.value = float(values.get(name, item.value))
            else:
                pairs = zip(item.element_keys(), item.start(), strict=True)
                item.values = [float(values.get(f"{name}.{key}", old)) for key, old in pairs]
    return changed
