"""The weights of a model's data sets: finding them, reading them and changing them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from steelyard.spec.data import Composition
from steelyard.spec.fleets import (
    POOLING,
    CompositionLikelihood,
    CompositionModel,
    Compositions,
    Index,
)
from steelyard.spec.model import Model
from steelyard.spec.naming import walk
from steelyard.spec.parameters import Parameter, Prior, Scalar
from steelyard.spec.stock import Stock

Kind = Literal[
    "length",
    "age",
    "conditional",
    "size",
    "index",
    "discard",
    "mean_weight",
    "mean_size",
    "tag_total",
]

COMPOSITIONS = ("length", "age", "conditional", "size")

# On ln θ, this is close to uniform on θ / (1 + θ), the share of the input size that is kept.
THETA_PRIOR_SD = 1.813

# A smaller constant would stop a likelihood from pooling empty bins, and turn each of them into an
# enormous residual.
_SMALLEST_USEFUL_CONSTANT = 1e-4


@dataclass(frozen=True)
class DataSet:
    """One fleet's data of one kind, named as the table of fits names it. Tags have no fleet."""

    stock: str
    fleet: str
    data: Kind
    series: str = ""

    def __str__(self) -> str:
        return ":".join(part for part in (self.fleet, self.data) if part)

    def match(self, selector: str) -> int:
        """How closely a selector such as `length`, `North` or `North:length` names it; 0 if not."""
        fleet = [self.fleet, f"{self.stock}:{self.fleet}"] if self.fleet else []
        names = [self.data, *fleet, *(f"{name}:{self.data}" for name in fleet)]
        return max((rank for rank, name in enumerate(names, 1) if name == selector), default=0)


def stock_of(model: Model, data_set: DataSet) -> Stock:
    return next(stock for stock in model.stocks if stock.name == data_set.stock)


def data_sets(model: Model) -> list[DataSet]:
    """Every data set with a row that counts, whether or not the input gave it a weight."""
    found = []
    for stock in model.stocks:
        data = stock.data
        present: set[tuple[str, Kind, str]] = set()
        present |= {(r.fleet, "index", "") for r in data.indices if r.used}
        present |= {(r.fleet, "discard", "") for r in data.discards if r.used}
        present |= {(r.fleet, "mean_weight", "") for r in data.mean_weights if r.used}
        present |= {(r.fleet, "mean_size", "") for r in data.mean_sizes if r.used}
        present |= {(r.fleet, "length", "") for r in data.lengths if _counts(r)}
        present |= {(r.fleet, "size", r.series) for r in data.sizes if _counts(r)}
        present |= {
            (r.fleet, "conditional" if r.conditional else "age", "")
            for r in data.ages
            if _counts(r)
        }
        fleets = list(stock.fleets)
        ordered = sorted(present, key=lambda key: (fleets.index(key[0]), *key[1:]))
        found += [DataSet(stock.name, *key) for key in ordered]
        if stock.tagging and data.tag_releases:
            found.append(DataSet(stock.name, "", "tag_total"))
    return found


def composition_sets(model: Model) -> list[DataSet]:
    return [data_set for data_set in data_sets(model) if data_set.data in COMPOSITIONS]


def compositions(model: Model, data_set: DataSet) -> Compositions:
    """The settings of a composition data set. Marginal and conditional ages may share theirs."""
    fleet = stock_of(model, data_set).fleets[data_set.fleet]
    return fleet.compositions(data_set.data, data_set.series)


def index(model: Model, data_set: DataSet) -> Index:
    return stock_of(model, data_set).fleets[data_set.fleet].index


def samples(model: Model, data_set: DataSet) -> list[Composition]:
    """The compositions of a data set that count."""
    data = stock_of(model, data_set).data
    rows: Sequence[Composition]
    if data_set.data == "length":
        rows = data.lengths
    elif data_set.data == "size":
        rows = [row for row in data.sizes if row.series == data_set.series]
    else:
        rows = [row for row in data.ages if row.conditional == (data_set.data == "conditional")]
    return [row for row in rows if row.fleet == data_set.fleet and _counts(row)]


def likelihoods(model: Model, data_set: DataSet) -> list[CompositionModel]:
    """How the data set's samples are modelled: once for each partition that has any."""
    settings = compositions(model, data_set)
    if not settings.partitions:
        return [settings]
    partitions = sorted({row.partition for row in samples(model, data_set)})
    return [settings.model_for(partition) for partition in partitions]


def self_weighting(model: Model, data_set: DataSet) -> bool:
    """Whether the likelihood of a composition data set finds its own weight."""
    return any(
        part.parameters["process_cv"].estimate
        if part.likelihood == "lognormal"
        else part.likelihood not in ("multinomial", "robust_normal")
        for part in likelihoods(model, data_set)
    )


def weights(model: Model) -> dict[DataSet, float]:
    """The multiplier on the sample sizes of each composition data set."""
    return {data_set: compositions(model, data_set).weight for data_set in composition_sets(model)}


def with_unit_weights(model: Model, chosen: Iterable[DataSet] | None = None) -> Model:
    """A copy in which compositions have their input sample sizes. One switched off stays off."""
    changed = model.editable_copy()
    for data_set in composition_sets(model) if chosen is None else chosen:
        if not switched_off(model, data_set):
            _reset(compositions(changed, data_set))
    return changed


def switched_off(model: Model, data_set: DataSet) -> bool:
    """Whether an index, tags or compositions have been given no say in the fit."""
    if data_set.data == "tag_total":
        tagging = stock_of(model, data_set).tagging
        return not tagging or not any(group.total_emphasis for group in tagging.groups.values())
    if data_set.data == "index":
        return index(model, data_set).emphasis == 0
    settings = compositions(model, data_set)
    return settings.emphasis == 0 or settings.weight == 0


def with_likelihood(
    model: Model,
    group: Sequence[DataSet],
    likelihood: CompositionLikelihood,
    correlations: int = 0,
) -> Model:
    """A copy in which these data sets have this likelihood, one set of its parameters and weight 1.

    `correlations` is the order of the logistic-normal's autoregression.
    """
    changed = model.editable_copy()
    sizes = [row.n for data_set in group for row in samples(model, data_set)]
    parameters = _new_parameters(likelihood, correlations, sum(sizes) / len(sizes))
    stock = stock_of(changed, group[0])
    if any(isinstance(item, Scalar) and item.soft_bounds for _, item in walk(stock)):
        # Stock Synthesis gives these soft bounds too, and must be able to confirm the objective.
        for new in parameters.values():
            new.soft_bounds = new.estimate
    paths = {section_of(stock, data_set): compositions(changed, data_set) for data_set in group}
    owner = next(iter(paths))
    for path, settings in paths.items():
        _reset(settings)
        for part in (settings, *settings.partitions.values()):
            _release(stock, path, settings, part)
            part.likelihood = likelihood
            owns = path == owner and part is settings
            part.parameters = {
                name: new if owns else Parameter(value=0.0, same_as=f"{owner}.parameters.{name}")
                for name, new in parameters.items()
            }
            if likelihood in POOLING and part.constant < _SMALLEST_USEFUL_CONSTANT:
                part.constant = 0.0
    return changed


def dispersions(stock: Stock) -> list[Parameter]:
    """The parameters that hold the tag groups' dispersions, less those that copy another."""
    groups = stock.tagging.groups.values() if stock.tagging else []
    return [group.dispersion for group in groups if not group.dispersion.same_as]


def _counts(row: Composition) -> bool:
    return row.used and row.n > 0 and any(row.values)


def _reset(settings: Compositions) -> None:
    settings.weight, settings.process_n, settings.n = 1.0, None, None


def section_of(stock: Stock, data_set: DataSet) -> str:
    """The dotted path of a composition data set's settings."""
    own = stock.fleets[data_set.fleet].conditional is not None
    section = {
        "length": "lengths",
        "age": "ages",
        "conditional": "conditional" if own else "ages",
        "size": f"sizes.{data_set.series}",
    }[data_set.data]
    return f"fleets.{data_set.fleet}.{section}"


def _release(stock: Stock, path: str, settings: Compositions, part: CompositionModel) -> None:
    """Before a likelihood's parameters go, hand each to the first other data set that shares it."""
    partition = next((name for name, own in settings.partitions.items() if own is part), None)
    where = f"{path}.partitions.{partition}" if partition else path
    for name, old in part.parameters.items():
        heirs = [
            (other, item)
            for other, item in walk(stock)
            if isinstance(item, Parameter) and item.same_as == f"{where}.parameters.{name}"
        ]
        for place, (_, item) in enumerate(heirs):
            if place == 0:
                vars(item).update(vars(old.model_copy(deep=True)))
            else:
                item.same_as = heirs[0][0]


def _new_parameters(likelihood: str, correlations: int, mean_n: float) -> dict[str, Parameter]:
    def free(value: float, lower: float, upper: float, prior: Prior | None = None) -> Parameter:
        return Parameter(value=value, lower=lower, upper=upper, prior=prior, estimate=True, phase=2)

    if likelihood == "dirichlet_multinomial":
        return {"log_theta": free(0.0, -5.0, 20.0, Prior(sd=THETA_PRIOR_SD))}
    if likelihood == "dirichlet_multinomial_saturating":
        # β is θ times the sample size, so the customary prior moves by the log of that size.
        centre = min(max(math.log(mean_n), -4.0), 19.0)
        return {"log_theta": free(centre, -5.0, 20.0, Prior(mean=centre, sd=THETA_PRIOR_SD))}
    if likelihood == "dirichlet":
        return {"log_theta": free(0.0, -10.0, 10.0)}
    if likelihood == "logistic_normal":
        phi = {f"phi{lag + 1}": free(0.0, -0.99, 0.99) for lag in range(correlations)}
        return {"log_sigma": free(0.0, -7.0, 4.0), **phi}
    if likelihood == "lognormal":
        return {"process_cv": Parameter(value=0.0)}
    return {}
