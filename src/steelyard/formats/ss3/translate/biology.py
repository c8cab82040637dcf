"""Mortality, growth, maturity, sex change, settlement and movement."""

from typing import Any

from steelyard.formats.ss3.raw.biology import Morph
from steelyard.formats.ss3.raw.lines import Line
from steelyard.formats.ss3.translate import options
from steelyard.formats.ss3.translate.builder import Builder
from steelyard.formats.ss3.translate.options import Refusal
from steelyard.spec import biology as spec
from steelyard.spec.parameters import Parameter
from steelyard.spec.recruitment import Settlement

_SEASONAL = {
    0: "female_weight_a",
    1: "female_weight_b",
    6: "male_weight_a",
    7: "male_weight_b",
    9: "k",
}


def biology_fields(b: Builder) -> dict[str, Any]:
    """The fields of a stock that describe the fish."""
    structure = b.control.structure
    histories = {}
    for morph in b.control.biology.morphs:
        sex = "female" if morph.sex == 1 else "male"
        name = sex if structure.patterns == 1 else f"{sex}_{morph.pattern}"
        histories[name] = _life_history(b, morph, sex if structure.patterns > 1 else None)
    return {
        "biology": histories,
        "one_sex_spawners": "females" if b.data.sex_code < 0 else "all",
        "growth": _growth(b),
        "seasonal": _seasonal(b),
        "sex_change": _sex_change(b),
        "movement": _movement(b),
        "first_movement_age": max(structure.first_moving_age, 0.0),
    }


def _female(b: Builder, morph: Morph) -> Morph:
    return b.control.biology.morphs[morph.pattern - 1]


def _offsets(b: Builder) -> str:
    return b.pick(options.OFFSETS, b.control.biology.offsets)


def _direct(b: Builder, morph: Morph, part: str, i: int) -> Parameter:
    """Without offsets, a male value fixed at 0 stands for the female one."""
    line: Line = getattr(morph, part)[i]
    if _offsets(b) == "direct" and morph.sex == 2 and b.given[line] == 0 and line.phase < 0:
        return b.same_as(getattr(_female(b, morph), part)[i], line)
    return b.parameter(line)


def _life_history(b: Builder, morph: Morph, sex: str | None) -> spec.LifeHistory:
    bio = b.control.biology
    first = bio.morphs[0]
    ratios = _offsets(b) != "direct" and morph is not first
    curve = len(morph.growth) - len(bio.k_ages)
    growth = [
        b.parameter(line, first.growth[i])
        if ratios and i < curve
        else _direct(b, morph, "growth", i)
        for i, line in enumerate(morph.growth)
    ]
    fields: dict[str, Any] = dict(
        zip(("length_young", "length_old", "k", "shape"), growth[:curve], strict=False)
    )
    if morph.sex == 1:
        fields |= _reproduction(b, morph)
        fields["fraction_female"] = b.parameter(bio.groups["fraction_female"][morph.pattern - 1])
    return b.make(
        spec.LifeHistory,
        morph.growth[0].at,
        sex=sex,
        pattern=morph.pattern,
        natural_mortality=_mortality(b, morph),
        k_multipliers=growth[curve:],
        spread_young=_spread(b, morph, 0),
        spread_old=_spread(b, morph, 1),
        **b.parameters("weight_a weight_b", morph.weight),
        **fields,
    )


def _spread(b: Builder, morph: Morph, i: int) -> Parameter:
    line, first = morph.spread[i], b.control.biology.morphs[0]
    if line.variation:
        b.refuse(Refusal.VARYING_SPREAD, line.at, line.label)
    method = _offsets(b)
    if method == "from_previous" and i == 1:
        return b.parameter(line, morph.spread[0])
    if morph is first:
        return b.parameter(line)
    if method != "direct":
        return b.parameter(line, first.spread[i])
    if line.value <= 0 and not b.estimated(line):
        return b.same_as(first.spread[i], line)
    return b.parameter(line)


def _mortality_value(b: Builder, morph: Morph, i: int) -> Parameter:
    line, first = morph.mortality[i], b.control.biology.morphs[0]
    method = _offsets(b)
    if method == "from_previous" and i > 0:
        return b.parameter(line, morph.mortality[i - 1])
    if morph is first:
        return b.parameter(line)
    if method != "direct":
        return b.parameter(line, first.mortality[i])
    if line.value < 0:
        return b.same_as(first.mortality[i], line)
    return _direct(b, morph, "mortality", i)


def _mortality(b: Builder, morph: Morph) -> Any:
    bio = b.control.biology
    form, at, ages = b.pick(options.MORTALITY, bio.mortality), bio.mortality.at, bio.mortality_ages
    values = [_mortality_value(b, morph, i) for i in range(len(morph.mortality))]
    if form == "constant":
        return values[0]
    if form == "breakpoints":
        return b.make(spec.BreakpointMortality, at, ages=ages, values=values)
    if form == "lorenzen":
        last = int(ages[1]) if len(ages) == 2 else None
        if last is not None and morph.sex == morph.pattern == 1:
            b.note(
                at,
                "Lorenzen mortality over a range of ages has the shape of option 2, as in SS3 "
                "3.30.24. SS3 3.30.25 reverses the sign of K in it and gives other values.",
            )
        return b.make(spec.LorenzenMortality, at, value=values[0], age=int(ages[0]), last_age=last)
    if form == "by_age":
        row = bio.mortality_at_age[
            (morph.sex - 1) * b.control.structure.patterns + morph.pattern - 1
        ]
        return b.make(
            spec.TabulatedMortality, row.at, values=row.values, interpolate=bio.mortality == 4
        )
    if len(values) == 4:
        values += [b.same_as(line) for line in _female(b, morph).maturity]
    names = ("juvenile", "exponent", "reference_length", "adult", "inflection", "slope")
    return b.make(spec.MaturityLinkedMortality, at, **dict(zip(names, values, strict=True)))


def _reproduction(b: Builder, morph: Morph) -> dict[str, Any]:
    bio = b.control.biology
    kind, _, axis = b.pick(options.MATURITY, bio.maturity).partition(" by ")
    at = bio.maturity.at
    table = bio.maturity_rows[morph.pattern - 1] if bio.maturity_rows else None
    if kind == "empirical":
        if not b.control.structure.empirical_weights:
            cure = "Switch on empirical weight at age at the top of the control file."
            b.problem(at, "Maturity option 5 takes fecundity from wtatage.ss.", cure)
        return {}
    if kind == "fecundity" and table:
        return {"fecundity": b.make(spec.Fecundity, table.at, form="by_age", values=table.values)}
    curve: dict[str, Any] = (
        {"values": table.values} if table else b.parameters("inflection slope", morph.maturity)
    )
    return {
        "maturity": b.make(
            spec.Maturity,
            table.at if table else at,
            "Maturity",
            by=axis,
            first_age=int(bio.first_mature_age),
            **curve,
        ),
        "fecundity": b.make(
            spec.Fecundity,
            at,
            form=b.pick(options.FECUNDITY, bio.fecundity),
            **b.parameters("a b", morph.fecundity),
        ),
    }


def _growth(b: Builder) -> spec.Growth:
    bio, structure = b.control.biology, b.control.structure
    curve = b.pick(options.GROWTH, bio.growth)
    young, old, decay = bio.growth_ages.values
    if curve == "cessation":
        young, old = 0.0, 999.0
    if old != 999 and old > b.data.max_age:
        message = f"The age of the second length, {old:g}, is above the oldest age."
        b.note(bio.growth_ages.place(1), f"{message} It is used as given; SS3 3.30.25 refuses it.")
    spread, _, axis = b.pick(options.SPREAD, bio.spread).partition(" by ")
    (cohort,) = bio.groups["cohort_growth"]
    platoons = None
    if structure.platoons > 1:
        lines = bio.groups["platoon_ratio"]
        platoons = b.make(
            spec.Platoons,
            structure.platoons.at,
            shares=structure.platoon_shares,
            sd_ratio=b.parameter(lines[0]) if lines else Parameter(value=structure.platoon_ratio),
        )
    return b.make(
        spec.Growth,
        bio.growth_ages.at,
        "Growth",
        curve=curve,
        young_age=young,
        old_age=None if old == 999 else old,
        k_ages=bio.k_ages,
        k_rule={4: "downwards", 5: "each"}.get(bio.growth, "upwards"),
        spread=spread,
        spread_by=axis,
        added_sd=bio.added_sd,
        plus_group="decay" if decay > 0.0001 else "linear" if decay == -999 else "none",
        **({"plus_group_decay": decay} if decay > 0.0001 else {}),
        update_plus_group=decay != -998,
        cohort_multiplier=b.parameter(cohort) if cohort.variation else None,
        platoons=platoons,
    )


def _seasonal(b: Builder) -> spec.SeasonalEffects:
    effects = {}
    for i, lines in b.control.biology.seasonal.items():
        name = _SEASONAL.get(i, "")
        if name and (b.data.sexes == 2 or not name.startswith("male")):
            effects[name] = [b.scalar(line) for line in lines]
        else:
            b.note(lines[0].at, f"{lines[0].label} and its fellows have no effect, as in SS3.")
    return b.make(spec.SeasonalEffects, b.control.biology.offsets.at, **effects)


def _sex_change(b: Builder) -> spec.SexChange | None:
    bio = b.control.biology
    if not bio.sex_change:
        return None
    when, share = bio.sex_change_settings
    # The first decimal of the season is the first age that can change.
    tenths = when - int(when) if when > 0 else abs(when) - 1
    return b.make(
        spec.SexChange,
        bio.sex_change.at,
        "Sex change",
        to=b.pick(options.SEX_CHANGE, bio.sex_change),
        first_age=int(min(tenths, 99) * 10 + 1e-6),
        season=None if int(when) == -1 else int(when),
        male_spawning_share=share,
        **b.parameters("inflection sd maximum", bio.groups["sex_change"]),
    )


def _movement(b: Builder) -> list[spec.Movement]:
    lines = b.control.biology.groups["movement"]

    def strength(i: int) -> Parameter:
        line = lines[i]
        if line.value == -9999 and i > 1 and b.coded(line):
            return b.same_as(lines[i % 2], line)
        if line.value == -9998 and i % 2 and b.coded(line):
            return b.same_as(lines[i - 1] if lines[i - 1].value != -9999 else lines[0], line)
        return b.parameter(line)

    return [
        b.make(
            spec.Movement,
            row.at,
            season=int(row[0]),
            pattern=int(row[1]),
            source=int(row[2]),
            destination=int(row[3]),
            young_age=row[4],
            old_age=row[5],
            young=strength(2 * i),
            old=strength(2 * i + 1),
        )
        for i, row in enumerate(b.control.structure.moves)
    ]


def settlements(b: Builder) -> list[Settlement]:
    s, lines = b.control.structure, b.control.biology.groups["apportioning"]
    method = b.pick(options.APPORTIONING, s.apportioning)
    if method == "main_effects" and s.interaction == 1:
        b.refuse(Refusal.APPORTIONING_INTERACTION, s.interaction.at)
    # An event that is listed twice counts once, with its last parameter.
    events = {(int(x[0]), x[1], int(x[2]), int(x[3])): i for i, x in enumerate(s.settlements)}
    result = []
    for (pattern, month, area, age), i in events.items():
        at = s.settlements[i].at
        if method == "none" and (pattern, area) != (1, 1):
            b.refuse(Refusal.SINGLE_SETTLEMENT_ELSEWHERE, at)
        places = [i]
        if method == "main_effects":
            timing = s.patterns + b.data.areas + s.timings.index((month, age))
            places = [pattern - 1, s.patterns + area - 1, timing]
        shares = [b.parameter(lines[place]) for place in places if len(events) > 1]
        result.append(
            b.make(
                Settlement,
                at,
                "Settlement",
                pattern=pattern,
                month=month,
                area=area,
                age=age,
                log_shares=shares,
            )
        )
    return result
