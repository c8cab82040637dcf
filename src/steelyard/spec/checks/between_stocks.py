"""Links between stocks. The stocks themselves must be sound before these checks are made."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import combinations, groupby

import numpy as np

from steelyard.spec import links as spec
from steelyard.spec.checks.findings import Finding, Findings, Key, known
from steelyard.spec.model import Model
from steelyard.spec.naming import walk
from steelyard.spec.parameters import Parameter
from steelyard.spec.selectivity import DoubleNormal, Logistic, NormalPlateau
from steelyard.spec.stock import Stock

_DROP = "Take the stock out of the link."


def check_links(model: Model) -> Findings:
    """Keys start at the model's `links`."""
    stocks = {stock.name: stock for stock in model.stocks}
    taken: dict[object, int] = {}
    for place, link in enumerate(model.links):
        key = ("links", place)
        if unknown := list(_check_names(key, link, stocks)):
            yield from unknown
            continue
        members = [stocks[name] for name in link.stocks]
        found = list(_check_link(key, link, members))
        yield from found
        others = {taken.setdefault(subject, place) for subject in _subjects(link, members)}
        if not found and others - {place}:
            message = f"Link {min(others) + 1} already joins some of the same quantities."
            yield Finding(key, message, "Make them one link. Fleets that mirror have one curve.")


def _check_names(key: Key, link: spec.Link, stocks: dict[str, Stock]) -> Findings:
    for name, count in Counter(link.stocks).items():
        yield from known((*key, "stocks"), "stock", name, stocks, "[stocks]")
        if count > 1:
            yield Finding((*key, "stocks"), f"The stock '{name}' is listed twice.", "Keep one.")
    if isinstance(link, spec.Shrinkage) and link.better_known:
        at = (*key, "better_known")
        for name in link.better_known:
            yield from known(at, "linked stock", name, link.stocks, "the link's `stocks`")
        if len(set(link.better_known)) < 2:
            yield Finding(at, "One stock has no spread.", "List two or more.")
    at, fleet = (*key, "fleet"), getattr(link, "fleet", None)
    if isinstance(fleet, dict) and set(fleet) != set(link.stocks):
        message = f"It names fleets for {', '.join(fleet) or 'no stock'}."
        yield Finding(at, message, f"Name one for each of {', '.join(link.stocks)}.")
    elif fleet is not None:
        for name in filter(stocks.__contains__, link.stocks):
            fleets, what = stocks[name].fleets, f"fleet of stock '{name}' named"
            yield from known(at, what, link.fleet_of(name), fleets, f"these: {', '.join(fleets)}")


def _check_link(key: Key, link: spec.Link, stocks: list[Stock]) -> Findings:
    if isinstance(link, spec.ExploitationLink) and link.last_year <= link.first_year:
        yield Finding((*key, "last_year"), "A trend needs two years or more.", "Correct the years.")
        return
    for stock in stocks:
        for fault, cure in _faults(link, stock):
            yield Finding(key, f"Stock '{stock.name}' {fault}.", cure)
    if isinstance(link, spec.Correlation):
        if link.emphasis > 1:
            message = "Above 1, a correlation's penalty is no density and may have no minimum."
            yield Finding((*key, "emphasis"), message, "Use 0 to 1, and change `correlation`.")
        yield from _check_correlation((*key, "correlation"), link)
        years = [_deviation_years(link, stock) for stock in stocks]
        for stock, own in zip(stocks, years, strict=True):
            if own and not any(set(own) & set(other) for other in years if other is not own):
                message = f"Stock '{stock.name}' shares no year with the others."
                yield Finding(key, message, _DROP)


def _faults(link: spec.Link, stock: Stock) -> Iterator[tuple[str, str]]:
    """Why a stock cannot take part, and the cure."""
    fleet, recruitment = link.fleet_of(stock.name), stock.recruitment
    if isinstance(link, spec.ExploitationLink):
        first, last = link.first_year, link.last_year
        if first < stock.first_year or last > stock.last_year:
            yield f"runs from {stock.first_year} to {stock.last_year}", "Link only those years."
        elif idle := set(range(first, last + 1)) - spec.fished_years(stock, fleet):
            cure = "Link only years in which every stock has a catch."
            yield f"has no catch by '{fleet}' in {_spans(idle)}", cure
    elif isinstance(link, spec.SelectivityLink):
        yield from _curve_faults(stock, fleet)
    elif isinstance(link, spec.SteepnessLink):
        if recruitment.curve not in ("beverton_holt", "beverton_holt_flat_top"):
            yield f"has the {recruitment.curve} curve, and not Beverton and Holt's", _DROP
        elif recruitment.steepness:
            yield from _ratio_faults(stock, [recruitment.steepness])
            h = spec.original(recruitment.steepness, dict(walk(stock)))
            reach = [h.lower, h.upper] if h.estimate else [h.value]
            if not all(end is not None and 0.2 <= end <= 1 for end in reach):
                yield "has a steepness that may lie outside 0.2 to 1", "Bound it within those."
    elif isinstance(link, spec.RecruitmentLink):
        if not _deviation_years(link, stock):
            yield "has no early or main recruitment deviations", _DROP
        if recruitment.autocorrelation or recruitment.deviations_from != "curve":
            yield "has deviations that are autocorrelated, or not taken from the curve", _DROP
    else:
        years = _deviation_years(link, stock)
        if not years:
            yield f"has no index from '{fleet}'", _DROP
        elif repeated := [year for year, count in Counter(years).items() if count > 1]:
            yield f"has several values of the index of '{fleet}' in {_spans(repeated)}", _DROP
        if stock.fleets[fleet].index.error == "student_t":
            yield f"has Student's t error in the index of '{fleet}'", "Use a lognormal error."


def _curve_faults(stock: Stock, fleet: str) -> Iterator[tuple[str, str]]:
    curve = stock.fleets[spec.curve_owner(stock, fleet)].length_selectivity
    if isinstance(curve, Logistic):
        yield from _ratio_faults(stock, [curve.inflection])
        if spec.original(curve.width, dict(walk(stock))).value < 0:
            yield f"has a declining curve for '{fleet}', whose midpoint means another thing", _DROP
    elif isinstance(curve, DoubleNormal | NormalPlateau):
        yield from _ratio_faults(stock, [curve.peak, curve.ascending])
    else:
        has = f"the {curve.curve} curve" if curve else "no selectivity by length"
        yield f"has {has} for '{fleet}'", "Link a logistic, double_normal or normal_plateau curve."


def _ratio_faults(stock: Stock, parameters: list[Parameter]) -> Iterator[tuple[str, str]]:
    named: dict[str, object] = dict(walk(stock))
    if any(spec.original(parameter, named).log_ratio_to for parameter in parameters):
        yield "gives the linked parameter as a log ratio", "Give it a value of its own."


def _check_correlation(key: Key, link: spec.Correlation) -> Findings:
    given, size = link.correlation, len(link.stocks)
    if isinstance(given, list) and [len(row) for row in given] != [size] * size:
        yield Finding(key, f"The matrix is not {size} by {size}.", "Give a row for each stock.")
        return
    matrix = link.matrix()
    if (matrix != matrix.T).any() or (np.diag(matrix) != 1).any():
        yield Finding(key, "This is no correlation matrix.", "Make it symmetric, with 1s down it.")
    elif np.linalg.eigvalsh(matrix)[0] < 1e-6:
        cure = f"Weaken them. One number for all must be above {-1 / (size - 1):.3g} and below 1."
        yield Finding(key, f"No {size} stocks can have these correlations.", cure)


def _deviation_years(link: spec.Link, stock: Stock) -> list[int]:
    if isinstance(link, spec.RecruitmentLink):
        series = filter(None, (stock.recruitment.early, stock.recruitment.main))
        return [year for one in series for year in range(one.first_year, one.last_year + 1)]
    fleet = link.fleet_of(stock.name)
    return [row.year for row in stock.data.indices if row.fleet == fleet and row.used]


def _subjects(link: spec.Link, stocks: list[Stock]) -> Iterator[object]:
    """What no other link may also have. Correlations that overlap need not make a density."""
    fleets = [link.fleet_of(stock.name) for stock in stocks]
    if isinstance(link, spec.SelectivityLink):
        fleets = list(map(spec.curve_owner, stocks, fleets))
    ends = sorted(zip(link.stocks, fleets, strict=True))
    if isinstance(link, spec.Correlation):
        yield from ((type(link), end) for end in ends)
    elif isinstance(link, spec.ExploitationLink):
        years = range(max(link.first_year, stocks[0].first_year), stocks[0].last_year + 1)
        pairs = combinations(ends, 2)
        yield from ((pair, year) for pair in pairs for year in years if year <= link.last_year)
    else:
        yield from ((type(link), pair) for pair in combinations(ends, 2))


def _spans(years: Iterable[int]) -> str:
    runs = groupby(enumerate(sorted(years)), key=lambda pair: pair[1] - pair[0])
    ends = [[year for _, year in run] for _, run in runs]
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in ends)
