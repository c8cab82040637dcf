"""The size of a whole model, which is checked before anything that takes time or memory."""

from steelyard.spec import limits
from steelyard.spec.checks.findings import Finding, Findings
from steelyard.spec.model import Model
from steelyard.spec.naming import walk
from steelyard.spec.parameters import Series
from steelyard.spec.stock import Stock


def check_size(model: Model) -> Findings:
    """A fault of the stocks together is laid at the first one's `last_year`."""
    key, stocks = ("last_year",), model.stocks
    if len(stocks) > limits.MAX_STOCKS:
        message = f"There are {len(stocks)} stocks, and the limit is {limits.MAX_STOCKS}."
        yield Finding(key, message, "Fit them in smaller groups.")
    elif any(stock.last_year - stock.first_year >= limits.MAX_YEARS for stock in stocks):
        return  # `check_dimensions` says so more plainly
    elif message := limits.too_large(*map(_dimensions, stocks)):
        yield Finding(key, message, limits.CURE)
    elif (count := sum(map(_count_parameters, stocks))) > limits.MAX_PARAMETERS:
        message = f"There are {count:,} parameters, and the limit is {limits.MAX_PARAMETERS:,}."
        yield Finding(key, message, "Look for a mistyped year in a series of deviations.")


def _dimensions(stock: Stock) -> limits.Dimensions:
    cohorts = {(s.pattern, s.month, s.age) for s in stock.recruitment.settlements}
    platoons = len(stock.growth.platoons.shares) if stock.growth.platoons else 1
    return limits.Dimensions(
        years=stock.last_year - stock.first_year + 1,
        seasons=len(stock.season_months),
        subseasons=stock.subseasons,
        areas=stock.areas,
        fleets=len(stock.fleets),
        morphs=len(stock.sexes) * len(cohorts) * platoons,
        ages=stock.max_age + 1,
        bins=len(stock.population_bins),
    )


def _count_parameters(stock: Stock) -> int:
    return sum(len(item.start()) if isinstance(item, Series) else 1 for _, item in walk(stock))
