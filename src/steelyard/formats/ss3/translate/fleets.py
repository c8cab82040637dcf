"""Each fleet's fishing, catchability, and the settings and weights of its data."""

from typing import Any

from steelyard.formats.ss3.raw.data import (
    BYCATCH,
    FISHERY,
    PREDATOR,
    CompositionSettings,
    Fleet,
    SizeMethod,
)
from steelyard.formats.ss3.raw.fishing import HYBRID, Catchability
from steelyard.formats.ss3.raw.text import Int, Place
from steelyard.formats.ss3.translate import options
from steelyard.formats.ss3.translate.builder import Builder
from steelyard.formats.ss3.translate.observations import series_name
from steelyard.formats.ss3.translate.options import Refusal
from steelyard.formats.ss3.translate.selectivity import discarding, selectivity
from steelyard.formats.ss3.translate.tags import reporting
from steelyard.spec import fleets as spec
from steelyard.spec.parameters import Parameter

Fields = dict[str, Any]


def fleets(b: Builder) -> dict[str, spec.Fleet]:
    tag_reporting = reporting(b)
    multipliers = iter(b.control.biology.groups["catch_multipliers"])
    predation = iter(b.control.biology.groups["predation"])
    result = {}
    for fleet in b.data.fleets:
        length = b.control.selectivity.length[fleet.number - 1]
        age = b.control.selectivity.age[fleet.number - 1]
        fields = _data_sets(b, fleet)
        if fleet.kind in (FISHERY, BYCATCH):
            fields |= _fishing(b, fleet)
            if fleet.catch_multiplier == 1:
                fields["catch_multiplier"] = b.parameter(next(multipliers))
        if fleet.kind == PREDATOR:
            mortality = b.parameter(next(predation))
            seasons = range(b.data.seasons if b.data.seasons > 1 else 0)
            fields["predation"] = b.make(
                spec.Predation,
                fleet.kind.at,
                mortality=mortality,
                seasonal_multipliers=[b.parameter(next(predation)) for _ in seasons],
            )
        result[fleet.name] = b.make(
            spec.Fleet,
            fleet.kind.at,
            fleet.name,
            kind=b.pick(options.FLEET_KIND, fleet.kind),
            area=int(fleet.area),
            length_selectivity=selectivity(b, length) if _selects_lengths(b, fleet) else None,
            age_selectivity=selectivity(b, age),
            discarding=discarding(b, length, age),
            tag_reporting=tag_reporting.get(fleet.number),
            **fields,
        )
    return result


def _selects_lengths(b: Builder, fleet: Fleet) -> bool:
    """SS3 leaves length selectivity out of all samples of a fleet with special index units."""
    d, curves = b.data, b.control.selectivity.length
    curve = curves[fleet.number - 1]
    if fleet.index is None or fleet.index[1] < 30 or not curve.pattern:
        return True
    mirrored = any(c.pattern in (5, 15) and c.special == fleet.number for c in curves)
    if not mirrored and fleet.kind not in (FISHERY, BYCATCH, PREDATOR):
        b.note(
            curve.pattern.at, f"As in SS3, {fleet.name}'s special index has no length selectivity."
        )
        return False
    sampled = d.observed_by([*d.lengths, *d.ages, *d.mean_weights, *d.mean_sizes])
    if fleet.number in sampled or any(_samples(b, method, fleet) for method in d.size_methods):
        b.refuse(Refusal.SPECIAL_INDEX_SELECTIVITY, curve.pattern.at, fleet.name)
    return True


def _samples(b: Builder, method: SizeMethod, fleet: Fleet) -> bool:
    first = b.data.first_year
    return any(row[1] >= first and abs(int(row[3])) == fleet.number for row in method.rows)


def _fishing(b: Builder, fleet: Fleet) -> Fields:
    fishing, rates = b.control.fishing, []
    for (number, year, season), line in fishing.rates.items():
        if number != fleet.number or line.phase >= HYBRID:
            continue
        # An F whose phase never comes stays hybrid, unless it was read from a parameter file.
        if b.from_par:
            rates.append(b.number(spec.AnnualF, line, year=year, season=season, phase=1))
        elif b.estimated(line) or line.phase < 0 or fleet.kind == BYCATCH:
            rates.append(b.number(spec.AnnualF, line, year=year, season=season))
    return {
        "catch_units": b.pick(options.CATCH_UNITS, fleet.catch_units),
        "catch_emphasis": b.schedule.emphasis("catch", fleet.number),
        "initial_catch_emphasis": b.schedule.emphasis("initial_catch", fleet.number),
        "initial_f": [
            b.number(spec.InitialF, line, season=season)
            for (number, season), line in fishing.initial.items()
            if number == fleet.number
        ],
        "f": rates,
    }


def _weighting(b: Builder, fleet: Fleet, kind: str, field: str, method: int = 0) -> Fields:
    """The lambda and the variance adjustment of one data set."""
    fields = {"emphasis": b.schedule.emphasis(kind, fleet.number, method)}
    for row in b.control.adjustments:
        if options.ADJUSTMENT.supported[int(row[0])] == kind and int(row[1]) == fleet.number:
            fields[field] = row[2]
    return fields


def _weights_at(b: Builder, fleet: Fleet) -> Place:
    """Where to look if one of the fleet's weights is negative."""
    rows = [x for x in b.control.adjustments if x[0] > 3 and x[2] < 0]
    rows += [x for x in b.control.lambdas if x[3] < 0]
    return next((x.at for x in rows if int(x[1]) == fleet.number), fleet.kind.at)


def _data_sets(b: Builder, fleet: Fleet) -> Fields:
    d, number, at = b.data, fleet.number, _weights_at(b, fleet)
    fields: Fields = {}

    def data_set(kind: type[Any], name: str, field: str, method: int = 0, **more: Any) -> Any:
        subject = f"{fleet.name}'s {name.replace('_', ' ')} data:"
        return b.make(kind, at, subject, **_weighting(b, fleet, name, field, method), **more)

    if number in b.control.catchability:
        index = _index(b, fleet, b.control.catchability[number])
        fields["index"] = data_set(spec.Index, "index", "added_sd", **index)
        if index["quantity"] == "parameter_deviation":
            _name_deviations(b, fields["index"], b.control.catchability[number].link_info)
    if number in d.observed_by(d.discards):
        fields["discards"] = data_set(spec.Discards, "discard", "added_sd", **_discards(b, fleet))
    if number in d.observed_by(d.mean_weights):
        fields["mean_weights"] = data_set(
            spec.MeanWeights, "mean_weight", "added_cv", degrees_of_freedom=d.mean_weight_df
        )
    if number in d.observed_by(d.lengths):
        fields["lengths"] = data_set(spec.Compositions, "length", "weight", **_lengths(b, fleet))
    if number in d.observed_by(d.ages):
        settings = _composition(b, d.age_settings[number], len(d.age_bins))
        fields["ages"] = data_set(spec.Compositions, "age", "weight", **settings)
    if number in d.observed_by(d.mean_sizes):
        fields["mean_sizes"] = data_set(spec.MeanSizes, "mean_size", "weight")
    fields["sizes"] = {
        series_name(i): data_set(
            spec.Compositions,
            "size",
            "weight",
            i,
            constant=method.constant,
            **_likelihood(b, method.error, method.parameter),
        )
        for i, method in enumerate(d.size_methods, 1)
        if _samples(b, method, fleet)
    }
    return fields


def _index(b: Builder, fleet: Fleet, q: Catchability) -> Fields:
    assert fleet.index is not None
    code = fleet.index.whole(2)
    fields: Fields = {
        "quantity": b.pick(options.INDEX_UNITS, fleet.index.whole(1)),
        "error": b.pick(options.INDEX_ERROR, code),
        "extra_sd": b.scalar(q.extra_sd[0]) if q.extra_sd else None,
        **({"degrees_of_freedom": float(code)} if code > 1 else {}),
    }
    link = b.pick(options.CATCHABILITY_LINK, q.link)
    if q.analytic:
        if q.analytic != 1 or code == -1:
            message = f"{fleet.name}'s float option must be 0, or 1 with a lognormal error."
            b.problem(q.analytic.at, message, "Set it to 0.")
        if link != "simple" or q.base.variation:
            message = (
                f"As in SS3, {fleet.name}'s analytic catchability has no link or time variation."
            )
            b.note(q.link.at, message)
        if q.base.variation:  # its lines may still carry priors and penalties
            base = Parameter(value=q.base.value)
            if b.prior_counts(q.base):
                b.refuse(Refusal.ANALYTIC_VARYING_PRIOR, q.base.at, q.base.label)
        else:
            base = b.parameter(q.base)
        return fields | {"catchability": base, "analytic": "mean" if q.bias_adjust else "median"}
    names = {"mirror_offset": "catchability_offset", "offset_power": "offset power"}
    if q.link_lines:
        fields |= b.parameters(names.get(link, link), q.link_lines)
    mirrors = link.startswith("mirror")
    return fields | {"catchability": _mirrored(b, fleet, q) if mirrors else b.parameter(q.base)}


def _mirrored(b: Builder, fleet: Fleet, q: Catchability) -> Parameter | None:
    if b.prior_counts(q.base):
        b.refuse(Refusal.MIRRORED_Q_PRIOR, q.base.at, q.base.label)
    source, number = q, fleet.number
    while source is q or source.link == 2:
        if source.link_info >= number or source.link_info not in b.control.catchability:
            message = (
                f"{fleet.name} must mirror the catchability of an earlier fleet with an index."
            )
            b.problem(source.link_info.at, message, "Correct the link information.")
            return None
        number = source.link_info
        source = b.control.catchability[number]
    if source.analytic or source.link == 4 or source.base.variation:
        b.refuse(Refusal.MIRRORED_VARYING_Q, q.link.at, fleet.name)
    return b.same_as(source.base, q.base)


def _name_deviations(b: Builder, index: spec.Index, number: Int) -> None:
    lines = [x for x in b.control.parameters() if x.variation and x.variation.deviations]
    if 1 <= number <= len(lines):
        b.name_later(index, "deviations_of", lines[number - 1])
    else:
        message = f"The index is of deviation series {number}, but the model has {len(lines)}."
        b.problem(number.at, message, "Correct the link information.")


def _discards(b: Builder, fleet: Fleet) -> Fields:
    if fleet.discard is None:
        message = f"{fleet.name} has discard data but no discard settings."
        b.problem(fleet.kind.at, message, "List it among the fleets with discards.")
        return {}
    code = fleet.discard.whole(2)
    return {
        "quantity": b.pick(options.DISCARD_UNITS, fleet.discard.whole(1)),
        "error": b.pick(options.DISCARD_ERROR, code),
        "se_is_cv": code >= 0 or code == -3,
        **({"degrees_of_freedom": float(code)} if code > 0 else {}),
    }


def _likelihood(b: Builder, error: Int, number: Int) -> Fields:
    likelihood = b.pick(options.COMPOSITION_ERROR, error)
    if likelihood == "multinomial":
        return {}
    lines = b.control.selectivity.composition.get(number)
    if not lines:
        message = f"There is no Dirichlet-multinomial parameter {number:g}."
        b.problem(number.at, message, "Number them from 1, in the order of their first use.")
        return {}
    if lines[0].variation:
        b.refuse(Refusal.VARYING_DIRICHLET, lines[0].at, lines[0].label)
    return {"likelihood": likelihood, "parameters": {"log_theta": b.parameter(lines[0])}}


def _composition(b: Builder, s: CompositionSettings, bins: int) -> Fields:
    return {
        "constant": s.constant,
        "tail": s.tail if s.tail >= 0 else None,
        "merged_top_bins": min(max(s.compress_bins, 0), bins - 1),
        "unsexed_bins": min(max(s.combine_sexes, 0), bins) if b.data.sexes == 2 else 0,
        "minimum_n": s.minimum_size,
        **_likelihood(b, s.error, s.parameter),
    }


def _lengths(b: Builder, fleet: Fleet) -> Fields:
    """The settings of the first partition that is sampled, and of others where they differ."""
    d = b.data
    curves = b.control.selectivity
    retains = curves.length[fleet.number - 1].discard or curves.age[fleet.number - 1].discard
    rows = [x for x in d.lengths if x[0] >= d.first_year and abs(int(x[2])) == fleet.number]
    sampled = sorted({int(x[4]) if retains and 0 <= x[4] < 3 else 0 for x in rows})
    if missing := [p for p in sampled if (fleet.number, p) not in d.length_settings]:
        message = f"{fleet.name} has no length composition settings for partition {missing[0]}."
        b.problem(rows[0].at, message, "Add a row to their list.")
        return {}
    # SS3 takes the floor on sample size from partition 0, and only for the multinomial.
    whole = d.length_settings.get((fleet.number, 0))
    floor = {"minimum_n": 0.001 if whole is None else 0.0 if whole.error else whole.minimum_size}
    first = d.length_settings[fleet.number, sampled[0]]
    fields: Fields = _composition(b, first, len(d.length_bins)) | floor | {"partitions": {}}
    for partition in sampled:
        s = d.length_settings[fleet.number, partition]
        if bool(s.error) != bool(whole and whole.error):
            message = (
                "SS3's objective differs by a constant: it takes this likelihood's offset from"
            )
            b.note(s.error.at, f"{message} {fleet.name}'s partition 0.")
        if s != first:
            own = _composition(b, s, len(d.length_bins)) | floor
            name = options.PARTITION.supported[partition]
            fields["partitions"][name] = b.make(spec.CompositionModel, s.error.at, **own)
    return fields
