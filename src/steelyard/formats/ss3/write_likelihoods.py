"""Switching compositions between the multinomial and the Dirichlet-multinomial in SS3's files."""

from steelyard.formats.ss3.edits import Edits, numbers
from steelyard.formats.ss3.raw.folder import Files
from steelyard.formats.ss3.raw.text import Int, Place
from steelyard.formats.ss3.translate import options
from steelyard.formats.ss3.translate.observations import series_name
from steelyard.spec.fleets import CompositionModel
from steelyard.spec.naming import walk
from steelyard.spec.parameters import Parameter
from steelyard.spec.stock import Stock

Slot = tuple[str, int, int]  # SS3's word for the data; the fleet or size method; the partition
_ERRORS = {name: code for code, name in options.COMPOSITION_ERROR.supported.items()}
_PRIORS = {name: code for code, name in options.PRIOR.supported.items()}


def thetas(stock: Stock) -> dict[str, Parameter]:
    """The Dirichlet-multinomial parameter behind each of the stock's `log_theta`, by name."""
    named = {name: item for name, item in walk(stock) if isinstance(item, Parameter)}
    found = {name: item for name, item in named.items() if name.endswith(".parameters.log_theta")}
    for name in found:
        for _ in named:  # a chain of links is no longer than this
            if found[name].same_as not in named:
                break
            found[name] = named[found[name].same_as or ""]
    return found


def _likelihoods(files: Files, stock: Stock) -> tuple[dict[Slot, tuple[int, int]], list[Parameter]]:
    """Each slot's error type and parameter number, and the parameters in SS3's order."""
    models: dict[Slot, CompositionModel] = {}
    fleets = list(enumerate(stock.fleets.values(), 1))
    for number, fleet in fleets:
        own = {str(name): model for name, model in fleet.lengths.partitions.items()}
        for code, partition in options.PARTITION.supported.items():
            models["Len", number, code] = own.get(partition, fleet.lengths)
    models |= {("Age", number, 0): fleet.ages for number, fleet in fleets}
    for method in range(1, len(files.data.size_methods) + 1):
        sampled = (
            f.sizes[series_name(method)] for _, f in fleets if series_name(method) in f.sizes
        )
        models["Sz", method, 0] = next(sampled, CompositionModel())
    named = dict(walk(stock))
    behind = {id(named[name]): theta for name, theta in thetas(stock).items()}
    order: dict[int, Parameter] = {}
    slots = {}
    for slot, model in models.items():
        error, number = _ERRORS.get(model.likelihood, 0), 0
        if error:
            theta = behind[id(model.parameters["log_theta"])]
            order.setdefault(id(theta), theta)
            number = list(order).index(id(theta)) + 1
        slots[slot] = error, number
    return slots, list(order.values())


def edit_likelihoods(files: Files, before: Stock, after: Stock, edits: Edits) -> list[Parameter]:
    """Rewrite the settings and parameter lines if they differ; return the parameters written."""
    old_slots, old = _likelihoods(files, before)
    slots, parameters = _likelihoods(files, after)
    if slots == old_slots and [_setup(p) for p in old] == [_setup(p) for p in parameters]:
        return []
    d = files.data

    def settle(slot: Slot, error: Int, number: Int) -> None:
        for value, wanted in zip((error, number), slots.get(slot, (0, 0)), strict=True):
            if value != wanted:
                edits.replace(value.at, str(wanted))

    added = []
    for (fleet, partition), s in sorted(d.length_settings.items()):
        wanted = slots.get(("Len", fleet, partition), (0, 0))
        if d.end_of_length_settings is None and partition == 0:
            settle(("Len", fleet, 0), s.error, s.parameter)
        elif d.end_of_length_settings and wanted != (s.error, s.parameter):
            # One row of the list may serve several fleets; a later row overrides it.
            shape = (s.tail, s.constant, s.combine_sexes, s.compress_bins)
            added.append(numbers((fleet, partition, *shape, *wanted, s.minimum_size)))
    if d.end_of_length_settings and added:
        edits.insert_before(d.end_of_length_settings, added)
    for fleet, s in d.age_settings.items():
        settle(("Age", fleet, 0), s.error, s.parameter)
    sizes = [slots["Sz", i + 1, 0] for i in range(len(d.size_methods))]
    if d.size_header and d.size_header[0] < 0:
        for i, method in enumerate(d.size_methods, 1):
            settle(("Sz", i, 0), method.error, method.parameter)
    elif d.size_header and any(error for error, _ in sizes):
        edits.insert_before(d.size_header.at, ["-1 # the methods below have error types"])
        errors, indices = (numbers(column) for column in zip(*sizes, strict=True))
        first = d.size_methods[0].bins.at
        edits.insert_after(
            Place(first.source, first.index - 1),
            [f"{errors} # error type per method", f"{indices} # error parameter per method"],
        )

    selectivity = files.control.selectivity
    for lines in selectivity.composition.values():
        for line in lines:
            edits.remove(line.at, 14)
    end = selectivity.end_of_long_lines
    edits.insert_after(
        Place(end.source, end.index - 1),
        [
            f"{numbers([*_setup(p)[:2], p.value, *_setup(p)[2:], *[0] * 7])} "
            f"# Dirichlet-multinomial parameter {number}"
            for number, p in enumerate(parameters, 1)
        ],
    )
    return parameters


def _setup(p: Parameter) -> list[float]:
    """A parameter line's first seven columns, less the value."""
    lower, upper = -5.0 if p.lower is None else p.lower, 20.0 if p.upper is None else p.upper
    prior = [p.prior.mean, p.prior.sd, _PRIORS[p.prior.distribution]] if p.prior else [0, 0, 0]
    return [lower, upper, *prior, p.phase if p.estimate else -1]
