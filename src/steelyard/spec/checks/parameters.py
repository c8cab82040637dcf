"""Parameters and the links between them."""

from collections.abc import Iterator, Mapping

from steelyard.spec.base import Section
from steelyard.spec.checks.findings import Finding, Findings, Key, dotted, known
from steelyard.spec.naming import walk
from steelyard.spec.parameters import Parameter, Scalar, Series
from steelyard.spec.stock import Stock


class Links:
    """A stock's parameters by name, and what each one depends on."""

    def __init__(self, stock: Stock) -> None:
        self._stock = stock
        self._named = list(walk(stock))
        self.parameters = {name: item for name, item in self._named if isinstance(item, Parameter)}

    def chain(self, parameter: Scalar | None) -> list[Scalar]:
        """The parameter and those it follows, up to an unknown name or a circle."""
        chain: list[Scalar] = []
        while parameter is not None and not any(parameter is met for met in chain):
            chain.append(parameter)
            parameter = self.parameters.get(_target(parameter))
        return chain

    def varies(self, *parameters: Scalar | None) -> bool:
        """Whether any of them changes over time, itself or through its links."""
        return any(isinstance(p, Parameter) and p.varies for q in parameters for p in self.chain(q))

    def estimated(self, parameter: Scalar) -> bool:
        return any(p.estimate for p in self.chain(parameter))

    def constant(self, key: Key, entries: Mapping[str, object]) -> Findings:
        """For parameters of which the model reads one value only."""
        for name, entry in entries.items():
            if isinstance(entry, Scalar) and self.varies(entry):
                yield Finding((*key, name), "This cannot change over time.", "Make it constant.")

    def check(self) -> Findings:
        variables = {row.variable for row in self._stock.data.environment}
        settings = {name: node for name, node in vars(self._stock).items() if name != "data"}
        places: dict[int, Key] = {}
        names: set[str] = set()
        for (name, item), key in zip(self._named, _keys((), settings), strict=True):
            if (first := places.setdefault(id(item), key)) != key:
                message = f"This is the same object as {dotted(first)}."
                yield Finding(key, message, "Use a copy, or link the two with `same_as`.")
            if name in names:
                message = f"Two parameters are named '{name}'."
                yield Finding(key, message, "Rename the section that holds one of them.")
            names.add(name)
            if isinstance(item, Parameter):
                yield from self._check_parameter(key, item, variables)

    def _check_parameter(self, key: Key, parameter: Parameter, variables: set[str]) -> Findings:
        if target := _target(parameter):
            at = (*key, "same_as" if parameter.same_as else "log_ratio_to")
            yield from known(
                at, "parameter to link to named", target, self.parameters, "`steelyard check`"
            )
            if self.parameters.get(_target(self.chain(parameter)[-1])) is parameter:
                message = f"The link to '{target}' leads back to this parameter."
                yield Finding(at, message, "Give one parameter of the circle a value of its own.")
        for position, block in enumerate(parameter.blocks):
            if block.last_year < block.first_year:
                message = f"The block ends in {block.last_year}, before it starts."
                yield Finding((*key, "blocks", position), message, "Correct its years.")
        if link := parameter.environment:
            at = (*key, "environment", "variable")
            home = "the environment table"
            yield from known(at, "environmental variable", link.variable, variables, home)


def _target(parameter: Scalar) -> str:
    if isinstance(parameter, Parameter):
        return parameter.same_as or parameter.log_ratio_to or ""
    return ""


def _keys(key: Key, node: object) -> Iterator[Key]:
    """The key of each parameter and series, in the order that `walk` names them."""
    if isinstance(node, Scalar | Series):
        yield key
    if isinstance(node, Section | dict):
        for name, child in (node if isinstance(node, dict) else vars(node)).items():
            if isinstance(child, Section | dict | list):
                yield from _keys((*key, name), child)
    elif isinstance(node, list) and node and isinstance(node[0], Section):
        for position, child in enumerate(node):
            yield from _keys((*key, position), child)
