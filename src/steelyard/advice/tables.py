"""A stock's advice as tidy tables."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from steelyard.advice.estimates import OPTIONS, Estimates, advice_year, fixed_years
from steelyard.model.account import MEASURES
from steelyard.model.arrays import Array
from steelyard.model.layout import Layout
from steelyard.spec.stock import Stock

_EQUILIBRIUM = (
    *("catch", "f", "ssb", "depletion", "spr", "recruits", "summary_biomass"),
    *("retained_catch", "dead_catch", "multiplier"),
)
_BASES = {
    "benchmark_unfished": "unfished",
    "unfished": "the first year's unfished",
    "msy": "that at MSY",
}
_PROXIES = {"spr": "the SPR target", "target": "the target", "last_year": "the last year's F"}


def advice_tables(stock: Stock, found: Estimates, p_star: float | None) -> dict[str, pd.DataFrame]:
    tables = {
        "reference_points": _reference_points(stock, found),
        "yield_curve": pd.DataFrame(found.curve._asdict()),
        "kobe": _kobe(stock, found),
    }
    if stock.projection.years:
        tables["projection"] = _projection(stock, found, p_star)
        tables["projection_fleets"] = _fleets(stock, found)
    if (year := advice_year(stock)) is not None:
        tables["catch_options"] = pd.DataFrame(
            {
                "option": OPTIONS,
                "year": stock.last_year + 1 + year,
                **_columns(found, ("options",), "catch", "retained_catch", "f", "f_over_msy"),
                **{f"next_{name}": own for name, own in _status(found, "options").items()},
            }
        )
    for table in tables.values():
        table.insert(0, "stock", stock.name)
    return tables


def _columns(found: Estimates, place: tuple[str, ...], *names: str) -> dict[str, Array]:
    """Each figure, and then its standard error."""
    columns = {}
    for name in names:
        columns[name], columns[f"{name}_se"] = found.value[*place, name], found.se[*place, name]
    return columns


def _log_sd(value: Array, se: Array) -> Array:
    """Of the lognormal with this coefficient of variation."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(np.log1p((se / value) ** 2))


def _status(found: Estimates, place: str) -> dict[str, Array]:
    columns = _columns(found, (place,), "ssb", "depletion", "ssb_over_msy")
    for level in ("target", "limit"):
        key = place, f"ssb_over_{level}"
        ratio, se = found.value.get(key, np.nan), found.se.get(key, np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            chance = ndtr(-np.log(ratio) / _log_sd(ratio, se))
        columns[f"p_below_{level}"] = (
            np.where(ratio == 0, 1.0, chance) if key in found.value else np.nan
        )
    return columns


def _definitions(stock: Stock) -> dict[str, str]:
    given = stock.reference_points

    def level(share: float, basis: str) -> str:
        return f"Spawning output at {100 * share:g}% of {_BASES[basis]}"

    found = {
        "unfished": "No fishing",
        "msy": "Greatest yield" if given.msy == "maximum" else f"Proxy: {_PROXIES[given.msy]}",
        "spr": f"SPR of {100 * given.spr_target:g}%",
        "target": level(given.biomass_target, given.target_basis),
    }
    if given.target == "f0.1":
        found["target"] = "F0.1"
    if given.biomass_limit:
        found["limit"] = level(given.biomass_limit, given.limit_basis)
    return found


def _reference_points(stock: Stock, found: Estimates) -> pd.DataFrame:
    rows = []
    for name, definition in _definitions(stock).items():
        figures = _columns(found, ("point", name), *_EQUILIBRIUM)
        reached = name == "unfished" or not found.value["point", name, "at_end"]
        rows.append(
            {"point": name, "definition": definition, "reached": reached}
            | {key: float(value) for key, value in figures.items()}
        )
    return pd.DataFrame(rows)


def _kobe(stock: Stock, found: Estimates) -> pd.DataFrame:
    places = ["past", "future"] if stock.projection.years else ["past"]
    parts = [pd.DataFrame(_columns(found, (own,), "ssb_over_msy", "f_over_msy")) for own in places]
    # The past has the year after the last for its spawning output alone.
    parts[0] = parts[0][:-1]
    table = pd.concat(parts, ignore_index=True)
    table.insert(0, "year", stock.first_year + np.arange(len(table)))
    table["projected"] = table["year"] > stock.last_year
    return table


def _projection(stock: Stock, found: Estimates, p_star: float | None) -> pd.DataFrame:
    years = stock.last_year + 1 + np.arange(stock.projection.years)
    free = _columns(found, ("unrestrained",), "catch")
    table = pd.DataFrame(
        {
            "year": years,
            **_columns(found, ("future",), "catch", "retained_catch"),
            **{f"unrestrained_{name}": values for name, values in free.items()},
            **_columns(found, ("future",), "f", "f_over_msy", "recruits", "summary_biomass"),
            **_status(found, "future"),
            "fixed": np.isin(years, fixed_years(stock)),
            "missed": found.value["future", "missed"] > 0,
        }
    )
    if p_star is not None:
        discount = np.exp(ndtri(p_star) * _log_sd(table["ssb"], table["ssb_se"]))
        table["discount"] = discount.mask(table["fixed"], 1.0)
        table["discounted_catch"] = table["discount"] * table["catch"]
    return table


def _fleets(stock: Stock, found: Estimates) -> pd.DataFrame:
    f, catch = found.value["fleets", "f"], found.value["fleets", "catch"]
    year, season, fleet = np.indices(f.shape).reshape(3, -1)
    table = pd.DataFrame(
        {
            "year": stock.last_year + 1 + year,
            "season": season + 1,
            "fleet": np.array(Layout(stock).removers)[fleet],
            "f": f.ravel(),
            **{name: catch[:, place].ravel() for place, name in enumerate(MEASURES)},
        }
    )
    fishes = [stock.fleets[name].kind != "predator" for name in table["fleet"]]
    return table[fishes].reset_index(drop=True)
