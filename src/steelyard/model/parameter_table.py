"""A stock's parameters as one vector, and where each one's value is found in each year.

The model reads every value from one *pool*: the vector, then the yearly values of parameters that
vary or are linked, then constants. A position in the pool is a *slot*. Years in which a parameter
cannot differ share a slot, which is how a curve comes to be computed once for each block.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from steelyard.model.arrays import Array, floats, ints, number
from steelyard.spec.naming import walk
from steelyard.spec.parameters import Parameter, Scalar, Series
from steelyard.spec.stock import Stock

Value = Scalar | float


class ParameterTable:
    def __init__(self, stock: Stock, later_years: int = 1) -> None:
        self.stock = stock
        self.named = dict(walk(stock))
        self.names: list[str] = []
        self.labels: list[str] = []
        self.owners: list[Scalar | Series] = []
        self.start: list[float] = []
        self._position: dict[int, int] = {}
        for name, item in self.named.items():
            self._add(name, item)
        # The year before the first belongs to the initial equilibrium.
        self.years = np.arange(stock.first_year - 1, stock.last_year + later_years + 1)
        self.derived = self._find_derived()
        self._row = {id(parameter): row for row, parameter in enumerate(self.derived)}
        self._columns: dict[int, Array] = {}
        self.constants: list[float] = []

    def _add(self, name: str, item: Scalar | Series) -> None:
        self._position[id(item)] = len(self.names)
        if isinstance(item, Scalar):
            names, labels, start = [name], [item.ss3_label], [item.value]
        else:
            names = [f"{name}.{key}" for key in item.element_keys()]
            labels, start = item.ss3_labels or [""] * len(names), item.start()
        self.names += names
        self.labels += labels
        self.start += start
        self.owners += [item] * len(names)

    def _find_derived(self) -> list[Parameter]:
        parameters = [item for item in self.named.values() if isinstance(item, Parameter)]
        targets = {id(self.link(parameter)) for parameter in parameters}
        return [p for p in parameters if p.varies or self.link(p) or id(p) in targets]

    def link(self, parameter: Parameter) -> Parameter | None:
        """The parameter that this one copies, or is a ratio to."""
        name = parameter.same_as or parameter.log_ratio_to
        target = self.named[name] if name else None
        return target if isinstance(target, Parameter) else None

    def row(self, parameter: Parameter) -> int:
        return self._row[id(parameter)]

    def position(self, item: Scalar | Series) -> int:
        """Its place in the vector, or that of a series' first element."""
        return self._position[id(item)]

    def positions(self, series: Series) -> Array:
        return self.position(series) + np.arange(len(series.element_keys()), dtype=np.int32)

    def constant(self, value: float) -> int:
        if value not in self.constants:
            self.constants.append(value)
        return len(self.names) + len(self.derived) * len(self.years) + self.constants.index(value)

    def base(self, value: Value) -> int:
        """The slot of a value before any change over time."""
        if not isinstance(value, Scalar):
            return self.constant(value)
        if isinstance(value, Parameter) and self.link(value):
            return int(self.slots(value, self.years[:1])[0])
        return self.position(value)

    def bases(self, values: Iterable[Value]) -> Array:
        return ints(self.base(value) for value in values)

    def slots(self, value: Value, years: Array) -> Array:
        """The slot of a value in each of these years."""
        if id(value) not in self._row:
            return np.full(len(years), self.base(value), dtype=np.int32)
        row = self._row[id(value)]
        columns = self._columns_of(row)[np.asarray(years) - self.years[0]]
        return ints(len(self.names) + row * len(self.years) + columns)

    def slot(self, value: Value, year: int) -> int:
        return int(self.slots(value, [year])[0])

    def matrix(self, values: Sequence[Value], years: Array) -> Array:
        """[year, value]"""
        slots = ints(self.slots(value, years) for value in values)
        return slots.reshape(len(values), len(years)).T

    def block_of(self, parameter: Parameter) -> Array:
        """The block in force in each year, or −1."""
        found = np.full(len(self.years), -1)
        for place, block in enumerate(parameter.blocks):
            found[(self.years >= block.first_year) & (self.years <= block.last_year)] = place
        return found

    def environment(self, variable: str) -> tuple[Array, Array]:
        """A variable in each year, and whether the year is within the span of its data."""
        given = {e.year: e.value for e in self.stock.data.environment if e.variable == variable}
        span = (self.years >= min(given)) & (self.years <= max(given))
        return floats(given.get(year, 0.0) for year in self.years.tolist()), span

    def state(self, parameter: Parameter) -> Array:
        """For each year a number, which is equal in years where the value must be."""
        columns = [self.block_of(parameter)]
        if parameter.trend:
            columns.append(np.minimum(self.years, self.stock.last_year))
        if parameter.environment:
            columns.append(self.years * self.environment(parameter.environment.variable)[1])
        if series := parameter.deviations:
            last = series.last_year if series.hold_last else 0
            within = np.where(self.years > series.last_year, last, self.years)
            columns.append(within * (self.years >= series.first_year))
        if target := self.link(parameter):
            columns.append(self.state(target))
        return number(zip(*columns, strict=True))[1]

    def _columns_of(self, row: int) -> Array:
        if row not in self._columns:
            state = self.state(self.derived[row])
            self._columns[row] = np.unique(state, return_index=True)[1][state]
        return self._columns[row]

    def changes(self, values: Iterable[Value | None]) -> Array:
        """For each model year, whether any of these may differ from the year before."""
        changed = np.zeros(len(self.years) - 1, dtype=bool)
        for value in values:
            if isinstance(value, Parameter) and id(value) in self._row:
                changed |= np.diff(self.state(value)) != 0
        return changed
