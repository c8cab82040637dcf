"""Read a model without fitting it, and echo what was understood."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from steelyard.formats.project.text import inline
from steelyard.spec.checks.data import OBSERVATIONS
from steelyard.spec.fleets import Fleet
from steelyard.spec.model import Model
from steelyard.spec.naming import prefix, walk
from steelyard.spec.parameters import Parameter, Scalar, Series
from steelyard.spec.selectivity import Mirror, Selectivity
from steelyard.spec.stock import Stock
from steelyard.workflows.load import load

Row = dict[str, Any]
_DATA_COLUMNS = ("stock", "fleet", "data", "rows", "used", "years", "likelihood", "weight")
_DATA_NAMES = {"indices": "index", "discards": "discard"}  # the others only lose their plural


@dataclass(frozen=True, repr=False)
class Understood:
    """What a valid model says. Printing it gives the whole echo."""

    model: Model
    structure: pd.DataFrame
    fleets: pd.DataFrame
    data: pd.DataFrame
    parameters: pd.DataFrame
    """One row for each parameter, or for each series of deviations."""

    @property
    def notes(self) -> list[str]:
        return self.model.notes

    @property
    def n_parameters(self) -> int:
        """How many numbers a fit estimates."""
        return int(self.parameters["count"][self.parameters["estimated"]].sum())

    def __repr__(self) -> str:
        estimated = self.parameters[self.parameters["estimated"]]
        fixed = self.parameters[~self.parameters["estimated"]]
        parts = [
            self.model.title,
            self._text(self.structure, header=False),
            f"Fleets\n{self._text(self.fleets)}",
            f"Data\n{self._text(self.data)}",
            f"Estimated: {self.n_parameters}\n{self._text(estimated.drop(columns='estimated'))}",
            f"Fixed\n{self._text(fixed[['name', 'value', 'detail']])}",
            "\n".join(f"Note: {note}" for note in self.notes),
        ]
        return "\n\n".join(filter(None, parts))

    def _text(self, frame: pd.DataFrame, header: bool = True) -> str:
        if frame.empty:
            return "  none"
        if len(self.model.stocks) == 1:
            frame = frame.drop(columns="stock", errors="ignore")
        columns = [[name] * header + list(map(_cell, frame[name])) for name in frame]
        padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
        return "\n".join("  " + "  ".join(row).rstrip() for row in zip(*padded, strict=True))


def check(model: str | Path | Model) -> Understood:
    """Read and validate a model. Raises `InputError` with every problem that it has."""
    loaded = load(model)
    stocks = loaded.stocks
    structure = [(s.name, *item) for s in stocks for item in _structure(s).items()]
    structure += [("", f"Link {n}", inline(link)) for n, link in enumerate(loaded.links, start=1)]
    return Understood(
        loaded,
        pd.DataFrame(structure, columns=["stock", "item", "value"]),
        pd.DataFrame([_fleet(s, name, fleet) for s in stocks for name, fleet in s.fleets.items()]),
        pd.DataFrame([row for s in stocks for row in _data_sets(s)], columns=_DATA_COLUMNS),
        pd.DataFrame([_parameter(prefix(loaded, s) + n, p) for s in stocks for n, p in walk(s)]),
    )


def _cell(value: object) -> str:
    return "" if pd.isna(value) else f"{value:.6g}" if isinstance(value, float) else str(value)


def _bins(edges: list[float]) -> str:
    return f"{len(edges)}, with lower edges from {edges[0]:g} to {edges[-1]:g}"


def _structure(stock: Stock) -> dict[str, str]:
    recruitment = stock.recruitment
    series = [s for s in (recruitment.early, recruitment.main, recruitment.late) if s]
    deviations = f"{series[0].first_year} to {series[-1].last_year}" if series else "none"
    return {
        "Years": f"{stock.first_year} to {stock.last_year}",
        "Seasons": f"{' + '.join(f'{months:g}' for months in stock.season_months)} months",
        "Areas": str(stock.areas),
        "Sexes": " and ".join(stock.sexes) if len(stock.sexes) == 2 else "one",
        "Growth patterns": str(len(stock.biology) // len(stock.sexes)),
        "Ages": f"0 to {stock.max_age}+",
        "Population bins": f"{_bins(stock.population_bins)} cm",
        "Length bins": f"{_bins(stock.length_edges)} cm",
        "Age bins": _bins(stock.age_edges),
        "Growth": stock.growth.curve,
        "Weight at age": "from its table" if stock.data.weight_at_age else "from growth",
        "Recruitment": f"{recruitment.curve}; deviations: {deviations}",
        "Fishing": stock.fishing.method,
    }


def _curve(curve: Selectivity | None) -> str:
    return f"as {curve.fleet}" if isinstance(curve, Mirror) else curve.curve if curve else ""


def _fleet(stock: Stock, name: str, fleet: Fleet) -> Row:
    rows = [r for r in stock.data.catches if r.fleet == name and r.year >= stock.first_year]
    fishes = fleet.kind in ("fishery", "bycatch")
    return {
        "stock": stock.name,
        "fleet": name,
        "kind": fleet.kind,
        "area": fleet.area,
        "total_catch": sum(row.catch for row in rows) if fishes else None,
        "units": ("t" if fleet.catch_units == "weight" else "1000 fish") if fishes else "",
        "by_length": _curve(fleet.length_selectivity),
        "by_age": _curve(fleet.age_selectivity),
        "discards": "yes" if fleet.discarding else "",
    }


def _data_sets(stock: Stock) -> Iterator[Row]:
    groups: dict[tuple[str, str, str], list[Any]] = {}
    for table, rows in vars(stock.data).items():
        name = _DATA_NAMES.get(table, table.removesuffix("s")) if table in OBSERVATIONS else table
        for row in rows:
            data = "conditional" if table == "ages" and row.conditional else name
            fleet = row.fleet if table in (*OBSERVATIONS, "catches") else ""
            groups.setdefault((fleet, data, vars(row).get("series", "")), []).append(row)
    for (fleet, data, series), rows in groups.items():
        years = [row.year for row in rows]
        found = {
            "stock": stock.name,
            "fleet": fleet,
            "data": f"{data} {series}".strip(),
            "rows": len(rows),
            "used": sum(vars(row).get("used", True) for row in rows),
            "years": f"{min(years)} to {max(years)}",
        }
        if data in ("length", "age", "conditional", "size"):
            settings = stock.fleets[fleet].compositions(data, series)
            found |= {"likelihood": settings.likelihood, "weight": settings.weight}
        elif data in ("index", "discard"):
            of = stock.fleets[fleet]
            found["likelihood"] = (of.index if data == "index" else of.discards).error
        yield found


def _parameter(name: str, item: Scalar | Series) -> Row:
    details = []
    if isinstance(item, Series):
        details.append(f"{item.first_year} to {item.last_year}")
    elif item.prior:
        details.append(f"{item.prior.distribution} prior ({item.prior.mean:g}, {item.prior.sd:g})")
    follows = isinstance(item, Parameter) and item.same_as
    if isinstance(item, Parameter):
        details += [f"same as {item.same_as}"] * bool(item.same_as)
        details += [f"log ratio to {item.log_ratio_to}"] * bool(item.log_ratio_to)
        details += ["changes over time"] * item.varies
    return {
        "name": name,
        "count": len(item.start()) if isinstance(item, Series) else 1,
        "value": item.value if isinstance(item, Scalar) and not follows else None,
        "estimated": item.estimate,
        "lower": item.lower,
        "upper": item.upper,
        "phase": item.phase if item.estimate else 0,
        "detail": "; ".join(details),
    }
