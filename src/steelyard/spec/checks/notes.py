"""Things that a model may say but that are more often slips: warned of, never refused."""

from collections.abc import Iterator

from steelyard.spec.base import Axis
from steelyard.spec.checks.advice import check_advice
from steelyard.spec.checks.data import OBSERVATIONS
from steelyard.spec.checks.findings import dotted
from steelyard.spec.model import Model
from steelyard.spec.parameters import Parameter
from steelyard.spec.selectivity import DoubleNormal, Logistic
from steelyard.spec.stock import Stock


class _OfTheModel(str):
    """A note that an edit of the model can outdate, unlike one on how its files were read."""


def notes_on(stock: Stock) -> list[str]:
    """Warnings about a stock that has passed `check_model`."""
    kinds = (_retained_samples, _missing_catch, _odd_values, _status_assumptions, _advice)
    return [_OfTheModel(note) for kind in kinds for note in kind(stock)]


def refresh_notes(model: Model) -> None:
    """Give a checked model the notes that are true of it now, each naming its stock if need be."""
    notes = [note for note in model.notes if not isinstance(note, _OfTheModel)]
    for stock in model.stocks:
        owner = f"{stock.name}: " if len(model.stocks) > 1 else ""
        notes += [_OfTheModel(owner + note) for note in notes_on(stock)]
    model.notes = list(dict.fromkeys(notes))


def _status_assumptions(stock: Stock) -> Iterator[str]:
    """What the status in the year after the data assumes."""
    if stock.spawning_month > 1:
        yield (
            f"Spawning is in month {stock.spawning_month:g}, so the status in "
            f"{stock.last_year + 1} depends on fishing before it in that year. That is taken to "
            f"be as in {stock.last_year}."
        )


def _advice(stock: Stock) -> Iterator[str]:
    for key, message, _ in check_advice(stock):
        if key[0] != "fleets":
            yield f"This can be fitted but not projected. {dotted(key)}: {message}"


def _retained_samples(stock: Stock) -> Iterator[str]:
    rows = [row for table in OBSERVATIONS for row in getattr(stock.data, table)]
    marked = {row.fleet for row in rows if vars(row).get("partition") == "retained"}
    for name, fleet in stock.fleets.items():
        if name in marked and fleet.discarding is None:
            yield (
                f"{name} has samples marked as retained but discards nothing: "
                "they are compared with its whole catch."
            )


def _missing_catch(stock: Stock) -> Iterator[str]:
    fishing = {name: fleet for name, fleet in stock.fleets.items() if fleet.kind == "fishery"}
    years = {row.year for row in stock.data.catches if row.fleet in fishing}
    years |= {f.year for fleet in fishing.values() for f in fleet.f}
    catching = {row.fleet for row in stock.data.catches}
    for name, fleet in fishing.items():
        if name not in catching and not fleet.f:
            yield f'{name} is a fishery with no catch. If it is a survey, set kind = "survey".'
    if years and (gaps := sorted(set(range(min(years), stock.last_year + 1)) - years)):
        listed = ", ".join(map(str, gaps[:8])) + (" and later years" if len(gaps) > 8 else "")
        yield f"No fleet has a catch for {listed}: it is taken as zero."


def _own_value(parameter: Parameter | None) -> float | None:
    linked = parameter is None or parameter.same_as or parameter.log_ratio_to
    return None if linked or parameter is None else parameter.value


def _far_out(name: str, parameter: Parameter | None, by: Axis, stock: Stock) -> Iterator[str]:
    bins = stock.population_bins
    low, high = (bins[0], bins[-1]) if by == "length" else (0, stock.max_age)
    value = _own_value(parameter)
    if value is not None and not low / 2 <= value <= high * 1.5:
        yield f"{name} is {value:g}, far outside the {by}s ({low:g} to {high:g}). Check its unit."


def _odd_values(stock: Stock) -> Iterator[str]:
    for name, history in () if stock.data.weight_at_age else stock.biology.items():
        yield from _far_out(f"biology.{name}.length_old", history.length_old, "length", stock)
        if maturity := history.maturity:
            key = f"biology.{name}.maturity"
            yield from _far_out(f"{key}.inflection", maturity.inflection, maturity.by, stock)
            if (_own_value(maturity.slope) or 0) > 0:
                yield f"{key}.slope is positive, so maturity falls with {maturity.by}."
    for name, fleet in stock.fleets.items():
        q = fleet.index.catchability
        if q and q.prior and fleet.index.analytic and not stock.priors_on_fixed:
            yield f"The prior on {name}'s analytic catchability counts only with `priors_on_fixed`."
        axes: tuple[Axis, ...] = ("length", "age")
        for by in axes:
            key, curve = f"fleets.{name}.{by}_selectivity", getattr(fleet, f"{by}_selectivity")
            if isinstance(curve, Logistic) and not curve.at_mean_length:
                yield from _far_out(f"{key}.inflection", curve.inflection, by, stock)
            elif isinstance(curve, DoubleNormal):
                yield from _far_out(f"{key}.peak", curve.peak, by, stock)
    steepness = _own_value(stock.recruitment.steepness)
    beverton_holt = stock.recruitment.curve.startswith("beverton_holt")
    if beverton_holt and steepness is not None and not 0.2 <= steepness <= 1:
        yield f"recruitment.steepness is {steepness:g}, outside its range of 0.2 to 1."
