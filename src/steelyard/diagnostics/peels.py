"""A model as it would have been some years earlier, and that model's forecast.

A peel keeps every year, row and parameter, so that it shares the full model's compiled code. What
came after its last year is switched off, and has no effect on its objective.
"""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from steelyard.errors import InputError, Problem
from steelyard.inference.holding import Held
from steelyard.inference.optimise import minimise
from steelyard.inference.problem import Array, Progress
from steelyard.model.engine import Engine
from steelyard.spec.data import Data, Observation
from steelyard.spec.fleets import AnnualF
from steelyard.spec.model import Model
from steelyard.spec.naming import prefix, walk
from steelyard.spec.parameters import Block, Parameter, Series
from steelyard.spec.recruitment import BiasRamp, Recruitment
from steelyard.spec.selectivity import Surface
from steelyard.spec.stock import Stock
from steelyard.weighting.refitting import Fit

Row = TypeVar("Row", bound=Observation)

# A later catch would say that the stock was large enough to give it. None at all would change the
# compiled structure, and leave an index of effort with the logarithm of zero.
_NO_CATCH = {"catch": 1e-6, "se": 1e9}


def last_years(model: Model, years: int) -> dict[str, int]:
    """Each stock's last year in a peel. Stocks that end in different years are cut in the same."""
    cut = max(stock.last_year for stock in model.stocks) - years
    return {stock.name: min(stock.last_year, cut) for stock in model.stocks}


def peel(model: Model, years: int, *, like_ss3: bool = False) -> Model:
    """The model without its last `years` years.

    `like_ss3` does only what Stock Synthesis's retrospective year does: observations are dropped,
    and main recruitment deviations end no later than the data.
    """
    peeled, ends = model.editable_copy(), last_years(model, years)
    for stock in peeled.stocks:
        end = ends[stock.name]
        if end == stock.last_year:
            continue
        main, back = stock.recruitment.main, stock.last_year - end
        name = stock.name if len(model.stocks) > 1 else "the stock"
        if end <= stock.first_year:
            raise _too_many(years, f"no years of {name} to fit")
        if main and main.estimate and stock.recruitment.deviations_from != "mean":
            last = min(main.last_year, end) if like_ss3 else main.last_year - back
            if last < main.first_year:
                raise _too_many(years, f"{name} with no main recruitment deviations")
            _end_main_deviations(stock, main, last)
        for table, rows in observations(stock.data):
            setattr(stock.data, table, _known(rows, end, whole_periods=not like_ss3))
        if ballpark := stock.fishing.ballpark:
            ballpark.year = min(ballpark.year, end)
        if not like_ss3:
            stock.end_data_in(end)
            _drop_catches_and_tags(stock.data, end)
            _move_expectations(stock.recruitment, stock, back)
            _fix_later_parameters(stock, end)
    return peeled


def observations(data: Data) -> Iterator[tuple[str, list[Observation]]]:
    """Each table whose rows can be switched off."""
    for table, rows in vars(data).items():
        if rows and isinstance(rows[0], Observation):
            yield table, rows


def _too_many(years: int, left: str) -> InputError:
    return InputError(Problem(f"A peel of {years} years leaves {left}.", "Use fewer peels."))


def _known(rows: Sequence[Row], end: int, *, whole_periods: bool) -> list[Row]:
    """A super-period that runs past the end holds later fish, so it goes too."""
    later = {(row.fleet, row.period) for row in rows if row.period and row.year > end}

    def dropped(row: Row) -> bool:
        return row.year > end or (whole_periods and (row.fleet, row.period) in later)

    return [row.model_copy(update={"used": False}) if dropped(row) else row for row in rows]


def _drop_catches_and_tags(data: Data, end: int) -> None:
    data.catches = [
        row.model_copy(update=_NO_CATCH) if row.year > end and row.catch > 0 else row
        for row in data.catches
    ]
    data.tag_recaptures = [row for row in data.tag_recaptures if row.year <= end]


def _end_main_deviations(stock: Stock, main: Series, last: int) -> None:
    """The years that leave the main deviations become late ones, and are treated as those are."""
    recruitment, kept = stock.recruitment, last + 1 - main.first_year
    late, moved = recruitment.late, range(last + 1, main.last_year + 1)
    main.last_year, main.values = last, main.values[:kept]
    main.ss3_labels = main.ss3_labels[:kept]
    if late is None:
        # Only to keep the length of the vector.
        stock.spare_parameters |= {f"peeled_{year}": Parameter(value=0.0) for year in moved}
        return
    late.first_year, late.values, late.ss3_labels = last + 1, [0.0] * len(moved) + late.start(), []
    if not late.estimate:
        recruitment.uncorrected_years = [*recruitment.uncorrected_years, *moved]


def _move_expectations(recruitment: Recruitment, stock: Stock, back: int) -> None:
    """The recent end of the bias ramp, and the years whose mean is the forecast of recruitment."""
    ramp, mean = recruitment.bias_correction, recruitment.late_mean
    if isinstance(ramp, BiasRamp):
        ramp.full_until = max(ramp.full_until - back, ramp.full_from)
        ramp.none_from = max(ramp.none_from - back, ramp.full_until)
    later = range(stock.last_data_year + 1, stock.last_year + 2)
    recruitment.uncorrected_years = sorted({*recruitment.uncorrected_years, *later})
    if mean and mean.basis == "recent":
        mean.first_year = mean.first_year and max(mean.first_year - back, stock.first_year)
        mean.last_year = max((mean.last_year or stock.last_year) - back, stock.first_year)


def _fix_later_parameters(stock: Stock, end: int) -> None:
    """Later deviations need no fixing: with no data they settle where their penalty is nothing."""
    for _, item in walk(stock):
        if isinstance(item, Block):
            item.estimate &= item.first_year <= end
        elif isinstance(item, AnnualF):
            item.estimate &= item.year <= end
        elif isinstance(item, Surface):
            own = item.last_year + 1 - item.first_year
            counted = own if item.counted_years is None else item.counted_years
            item.counted_years = max(counted - max(item.last_year - end, 0), 0)


def forecast(full: Model, fit: Fit, progress: Progress | None = None) -> tuple[Engine, Array]:
    """A peel's estimates run on under the catches that were then taken: an engine and its vector.

    An estimated block that had not begun carries on the last year's value, and so does the F of a
    bycatch fleet.
    """
    model, ahead = fit.model.editable_copy(), []
    values = dict(zip(fit.engine.parameters.names, fit.optimum.x.tolist(), strict=True))
    for stock, whole in zip(model.stocks, full.stocks, strict=True):
        stock.data.catches = whole.data.catches
        own, end = prefix(model, stock), stock.last_data_year
        items = list(walk(whole))
        names = {id(item): own + name for name, item in items}
        for _, item in items:
            if isinstance(item, Parameter):
                values |= _continued_blocks(item, end, names, values)
        for fleet in whole.fleets.values():
            last = {rate.season: names[id(rate)] for rate in fleet.f if rate.year == end}
            for rate in (rate for rate in fleet.f if rate.year > end and rate.estimate):
                if rate.season in last:
                    values[names[id(rate)]] = values[last[rate.season]]
                if fleet.kind == "fishery":
                    ahead.append(names[id(rate)])
    for stock in model.stocks:
        for name, item in walk(stock):
            if isinstance(item, AnnualF) and prefix(model, stock) + name in ahead:
                item.estimate = True
    engine = Engine(model)
    x = np.array([values[name] for name in engine.parameters.names])
    if ahead:
        others = np.flatnonzero(~np.isin(engine.parameters.names, ahead))
        x = minimise(Held(engine, others), x, phased=False, progress=progress).x
    return engine, x


def _continued_blocks(
    parameter: Parameter, end: int, names: dict[int, str], values: dict[str, float]
) -> dict[str, float]:
    effect = parameter.block_effect
    value = values[names[id(parameter)]] if effect == "replace" else 0.0
    for block in parameter.blocks:
        if block.first_year <= end <= block.last_year and effect != "accumulate":
            value = values[names[id(block)]]
    return {names[id(b)]: value for b in parameter.blocks if b.first_year > end and b.estimate}
